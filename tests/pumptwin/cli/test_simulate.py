import json
import re
from pathlib import Path

import pandas as pd
import pytest
from rigs import stages, station, tower
from servers import InfluxDB

import pumptwin
from pumptwin.engine.files.plant.writer import write_document


@pytest.fixture
def plant(tmp_path):
    document = tower(1, name="Tower", stations=station(1, tank="tower", stages=stages((4, 6))))
    path = tmp_path / "plant.toml"
    write_document(path, json.loads(json.dumps(document).replace("P1", "=P1")))
    return path


def test_prints_the_verdict_and_the_totals(command, plant):
    outcome = command("simulate", plant, "--duration", "2 h")
    assert outcome.code == 0
    assert outcome.out.startswith(
        "Tower: 2026-06-01 00:00 to 2026-06-01 02:00\nThe schedule works."
    )
    assert re.search(r"Energy +44\.44 +kWh", outcome.out)


def test_steady_solve_prints_flows_and_pressures(command):
    out = command("simulate", "ourhoud", "--duration", "0 s").out
    assert re.search(r"^header +[\d,]+ +234\b", out, re.MULTILINE)


def test_writes_the_files(command, plant, tmp_path):
    out = tmp_path / "a" / "b"
    outcome = command(
        "simulate", plant, "--duration", "2 h", "--step", "1 h", "--out", out, "--json"
    )
    assert json.loads((out / "summary.json").read_text()) == outcome.json
    assert outcome.json == pumptwin.simulate(plant, duration="2 h", step="1 h").summary
    page = (Path(__file__).parents[3] / "docs" / "results.md").read_text(encoding="utf-8")
    names = [path.name for path in out.iterdir()]
    assert len(names) == 13
    keys = [*outcome.json, *outcome.json["pumps"]["=P1"], *outcome.json["tanks"]["tower"]]
    assert [word for word in names + keys if f"`{word}`" not in page] == []
    assert (out / "speed.csv").read_text().splitlines()[:3] == [
        "time,'=P1",
        "2026-06-01T00:00:00+00:00,0",
        "2026-06-01T01:00:00+00:00,1",
    ]
    events = pd.read_csv(out / "events.csv", parse_dates=["time"])
    assert events.columns.tolist() == ["time", "element", "event", "detail"]
    assert events.time.dt.round("s").dt.strftime("%H:%M:%S").tolist() == ["00:33:20", "01:40:00"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--duration", "3"], "duration: 3 has no unit"),
        (["--duration", "-1 h"], "0 s to 200 years"),
        (["--step", "0 s"], "above zero"),
        (["--duration", "1000 d", "--step", "1 s"], "above the limit"),
        (["--bucket", "b"], "needs --influx"),
    ],
)
def test_bad_options_exit_with_2(command, plant, arguments, words):
    outcome = command("simulate", plant, *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_events_outside_the_run_are_named(command):
    outcome = command("simulate", "ain-oussara-scenario", "--duration", "11 d", "--json")
    assert outcome.err == "Note: dated outside this run, so not played: F4-out\n"


def test_out_must_be_a_folder(command, plant):
    outcome = command("simulate", plant, "--out", plant)
    assert outcome.code == 2 and "cannot be used as a folder" in outcome.err


def test_record_keeps_only_what_is_named_and_checks_the_names():
    run = pumptwin.simulate("ourhoud", duration="1 h", record=["QB50"])
    assert sorted(run.pressure_pa) == ["QB50", "tank"]
    with pytest.raises(pumptwin.InputError, match='did you mean "header"'):
        pumptwin.simulate("ourhoud", record="heder")


def test_progress_rises_and_changes_no_result():
    shares = []
    watched = pumptwin.simulate("ain-oussara", duration="2 d", progress=shares.append)
    assert shares == sorted(shares) and 0.98 < shares[-1] < 1
    assert watched.level_m.equals(pumptwin.simulate("ain-oussara", duration="2 d").level_m)


def test_results_reach_influxdb(command, plant, tmp_path):
    with InfluxDB(tmp_path / "influx") as db:
        outcome = command(
            "simulate", plant, "--duration", "1 h", "--influx", db.url, "--bucket", "b"
        )
        rows = db.rows("b", "SELECT level_m FROM simulation")
        assert command("simulate", plant, "--duration", "1 h", "--influx", db.url).code == 0
        assert db.rows("pumptwin", "SELECT level_m FROM simulation") == rows
    assert outcome.code == 0
    assert (len(rows), rows[-1]["level_m"]) == (7, pytest.approx(4.8, abs=1e-3))
