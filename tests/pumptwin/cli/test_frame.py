import json
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

import pumptwin
from pumptwin.api import plants
from pumptwin.cli import output
from pumptwin.engine.files.plant.layers import shipped


def test_help_imports_no_heavy_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "pumptwin", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "check" in done.stdout
    assert "typer" in imported
    assert not imported & {"numba", "pandas", "scipy", "plotly", "fastapi"}


@pytest.mark.parametrize(
    ("error", "code", "says"),
    [
        (pumptwin.InputError(["one", "two"]), 2, "one\ntwo\n2 faults.\n"),
        (pumptwin.PumptwinError("no answer"), 1, "no answer\n"),
        (PermissionError(13, "Permission denied", "out"), 2, "out: Permission denied\n"),
        (OSError(28, "No space left on device", "out"), 1, "No space left"),
        (KeyError("x"), 1, "A bug in pumptwin"),
    ],
)
def test_errors_set_the_exit_code_and_show_no_traceback(command, monkeypatch, error, code, says):
    def fail(plant, **options):
        raise error

    monkeypatch.delenv("PUMPTWIN_DEBUG")
    monkeypatch.setattr(plants, "load", fail)
    outcome = command("check", "starter")
    assert (outcome.code, outcome.out) == (code, "")
    assert says in outcome.err


def test_an_unknown_command_is_bad_input(command):
    outcome = command("chek")
    assert outcome.code == 2
    assert "check" in outcome.err


def test_text_is_never_markup_or_a_terminal_command(capsys):
    output.table(["[b]id", "flow"], [["[/red] :smile: \x1b[2J", 1234.56], ["b", float("nan")]])
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].split() == ["[b]id", "flow"]
    assert [line.split() for line in lines[2:]] == [
        ["[/red]", ":smile:", "\\x1b[2J", "1,235"],
        ["b", "-"],
    ]


def test_json_is_strict(capsys):
    output.print_json({"a": np.array([1.0, np.nan]), "t": datetime(2026, 1, 1, tzinfo=UTC)})
    assert json.loads(capsys.readouterr().out) == {"a": [1, None], "t": "2026-01-01T00:00:00+00:00"}


@pytest.mark.parametrize("name", shipped())
def test_new_copies_a_shipped_plant_with_its_comments(command, tmp_path, name):
    path = tmp_path / "deep" / f"{name}.toml"
    assert command("new", path, "--from", name).code == 0
    assert pumptwin.load(path).pipes == pumptwin.load(name).pipes
    assert path.read_text("utf-8").count("#") == shipped()[name].read_text("utf-8").count("#")


def test_new_never_overwrites(command, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("mine")
    outcome = command("new", path)
    assert (outcome.code, path.read_text()) == (2, "mine")
    assert "already exists" in outcome.err
    assert 'did you mean "starter"' in command("new", path, "--from", "startr").err


def test_check_gives_json_with_and_without_faults(command, tmp_path):
    path = pumptwin.new(tmp_path / "plant.toml")
    sound = command("check", path, "--json")
    assert (sound.code, sound.json["ok"], sound.json["counts"]["pumps"]) == (0, True, 2)
    path.write_text(path.read_text().replace('"250 mm"', "250"))
    faulty = command("check", path, "--json")
    assert (faulty.code, faulty.json["ok"], len(faulty.json["faults"])) == (2, False, 2)


def test_readings_given_as_the_plant_are_named_as_such(command, tmp_path):
    (tmp_path / "readings.csv").write_text("time,PT1\n")
    outcome = command("replay", tmp_path / "readings.csv", "starter")
    assert outcome.code == 2
    assert "give the plant file first" in outcome.err


def test_a_bucket_with_a_file_of_readings_is_refused(command):
    outcome = command("replay", "starter", "readings.csv", "--bucket", "pumps")
    assert outcome.code == 2
    assert "--bucket needs the URL" in outcome.err
