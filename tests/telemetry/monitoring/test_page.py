import re
import shlex
import tomllib
from pathlib import Path

from pumptwin.telemetry.model.monitor_tables import MonitorSettings

PAGE = (Path(__file__).parents[3] / "docs/monitoring.md").read_text(encoding="utf-8")


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_commands_shown_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in block("sh").splitlines():
        outcome = command(*shlex.split(line)[1:])
        assert outcome.code == 0, outcome.err
    assert "No alarms." in outcome.out and (tmp_path / "replay/report.html").exists()


def test_the_settings_shown_are_the_defaults():
    shown = MonitorSettings.model_validate(tomllib.loads(block("toml"))["monitor"])
    assert shown.model_dump() == MonitorSettings().model_dump()
