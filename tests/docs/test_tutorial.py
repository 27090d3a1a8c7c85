"""The tutorial's steps, as they are written."""

import json
import re
import shlex
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest
from servers import Mosquitto, free_port, wait_for

import pumptwin

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
OFFLINE, _, LIVE = PAGE.partition("## 8. Go live")


def blocks(text):
    return re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)


def shows(printed, excerpt):
    """Whether the excerpt is in what was printed; "..." stands for anything."""
    parts = [re.escape(" ".join(part.split())) for part in excerpt.split("...")]
    return re.search(".*".join(parts), " ".join(printed.split()))


def test_the_steps_find_both_faults_from_a_file_and_live(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    printed = ""
    files = iter(re.findall(r"(?:Add this to the end of|Save this as) `(.+?)`", OFFLINE))
    for language, text in blocks(OFFLINE):
        if language == "sh":
            outcomes = [command(*shlex.split(line)[1:]) for line in text.splitlines()]
            assert not any(each.code for each in outcomes), outcomes
            printed = "".join(each.out for each in outcomes)
        elif language == "toml":
            with Path(next(files)).open("a") as file:
                file.write(f"\n{text}")
        elif language == "csv":
            Path("sample.csv").write_text(text)
        else:
            assert shows(printed, text), printed
    assert all(Path(name).exists() for name in re.findall(r"`(\w+/report.html)`", OFFLINE))
    assert len(Path("replayed/alarms.csv").read_text("utf-8").splitlines()) == 3
    sample = pumptwin.replay("station.toml", "sample.csv")
    assert dict(sample.residuals.groupby("sensor")["measured"].first()) == pytest.approx(
        {"PT1": 4.41, "JT1": 24.2}
    )

    with Mosquitto(tmp_path / "broker") as broker, Path("log").open("w") as log:
        port = free_port()
        live = LIVE.replace(":1883", f":{broker.port}").replace("8000", str(port))
        watch, play = (shlex.split(text) for _, text in blocks(live))

        def logged(words):
            text = Path("log").read_text("utf-8")
            assert monitor.poll() is None, text
            return words in text

        with subprocess.Popen([sys.executable, "-m", *watch], stdout=log, stderr=log) as monitor:
            try:
                wait_for(lambda: logged("The dashboard is at"), "the monitor")
                assert command(*play[1:]).code == 0
                wait_for(lambda: logged("head_loss") and logged("pump_wear"), "the alarms")
                with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/alarms") as answer:
                    alarms = json.load(answer)
            finally:
                monitor.terminate()
    found = sorted((each["kind"], each["element"]) for each in alarms)
    assert found == [("head_loss", "main"), ("pump_wear", "P1")]
    assert monitor.returncode == 0
    assert Path("pumptwin-data").is_dir()
