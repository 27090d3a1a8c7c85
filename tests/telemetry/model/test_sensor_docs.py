import re
import tomllib
from pathlib import Path

import pytest
from instrumented import START_S, message

import pumptwin
from pumptwin.telemetry.model.plant import ServiceSettings
from pumptwin.telemetry.sources.payloads.decoder import Decoded, Decoder

DOCS = Path(__file__).parents[3] / "docs"


def examples(page):
    return re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("text", examples("sensors.md"), ids=lambda text: text.split("]")[0][-20:])
def test_each_example_loads_and_reads_its_payload(text):
    tables = tomllib.loads(text)
    plant = pumptwin.load({"extends": "starter"} | tables)
    assert set(tables.get("sensors", ())) <= set(plant.channels)
    if text.startswith("# "):
        decoded = Decoded()
        Decoder(plant).decode(message(*text.splitlines()[0][2:].split(" ", 1)), decoded)
        ((_, time_us, value, quality, _),) = decoded.samples
        assert (time_us / 1e6, value, quality) == (START_S, pytest.approx(3.2), 0)


def test_the_settings_shown_are_the_defaults():
    (text,) = examples("service.md")
    shown = ServiceSettings.model_validate(tomllib.loads(text)["service"])
    assert shown.model_dump() == ServiceSettings().model_dump()
