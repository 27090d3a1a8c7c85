"""The schema is held to the loader: it takes what loads, and refuses slips that do not."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from small_plant import SMALL, faults

from pumptwin.engine.files.plant.json_schema import json_schema
from pumptwin.engine.files.plant.layers import merge, shipped
from pumptwin.telemetry.model.plant import Plant

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def validator():
    return Draft7Validator(json_schema(Plant))


def complaints(validator, text):
    """An editor gives TOML's dates and times to the schema as text."""
    document = json.loads(json.dumps(tomllib.loads(text), default=str))
    return [f"{each.json_path}: {each.message[:80]}" for each in validator.iter_errors(document)]


def test_the_command_writes_a_valid_schema_with_each_keys_meaning(command, tmp_path):
    assert command("schema", "--out", tmp_path / "plant.json").code == 0
    schema = json.loads((tmp_path / "plant.json").read_text())
    Draft7Validator.check_schema(schema)
    register = schema["definitions"]["sensors.Sensor"]["properties"]["register"]
    assert "40001" in register["description"] and register["maximum"] == 65535
    assert command("schema", "--out", tmp_path / "plant.toml").code == 2


def test_every_plant_that_is_shipped_or_in_the_manual_passes(validator):
    files = [*shipped().values(), *ROOT.glob("tests/telemetry/**/*.toml")]
    texts = {path: path.read_text(encoding="utf-8") for path in files}
    for page in ROOT.glob("docs/*.md"):
        blocks = re.findall(r"```toml\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        texts |= {(page.name, k): block for k, block in enumerate(blocks) if block[0] == "["}
    assert len(texts) > 30
    assert {k: found for k, text in texts.items() if (found := complaints(validator, text))} == {}


@pytest.mark.parametrize(
    ("slip", "place"),
    [
        ({"pipes": {"main": {"lenght": "1 m"}}}, "$.pipes.main"),
        ({"pipes": {"main": {"length": 300}}}, "$.pipes.main.length"),
        ({"pump": {}}, "$"),
        ({"sensors": {"A": {"type": "real"}}}, "$.sensors.A.type"),
        ({"sources": {"a": {"url": "modbus://plc", "device": 300}}}, "$.sources.a.device"),
        ({"service": {"request_rebirth": "perhaps"}}, "$.service.request_rebirth"),
    ],
)
def test_a_slip_that_the_loader_refuses_is_marked_in_its_place(validator, slip, place):
    assert faults(**slip)
    assert [each.json_path for each in validator.iter_errors(merge(SMALL, slip))] == [place]
