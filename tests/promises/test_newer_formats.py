"""What a later release stored is refused with the remedy, and nothing of it is lost."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import pumptwin
from pumptwin.telemetry.service.service import Service

SAMPLE = Path(__file__).parents[1] / "telemetry" / "store" / "version_1"
KEPT = ("readings", "alarms", "states WHERE name IN ('analyst', 'renewals')")
LATER_STATE = "json_set(json, '$.monitor.version', 99)"


def test_a_newer_baseline_is_refused():
    baseline = {"version": 99, "start": "2026-06-01 00:00", "end": "2026-06-08 00:00"}
    with pytest.raises(pumptwin.PlantError, match=r"baseline.version is 99.*upgrade pumptwin"):
        pumptwin.load({"extends": "starter", "baseline": baseline})


@pytest.mark.parametrize(
    ("file", "change"),
    [
        ("history.db", "PRAGMA user_version = 99"),
        ("journal.db", "PRAGMA user_version = 99"),
        ("history.db", f"UPDATE states SET json = {LATER_STATE} WHERE name = 'analyst'"),
        ("history.db", "INSERT INTO states VALUES ('renewals', json_object('version', 99))"),
    ],
    ids=["history", "journal", "state", "renewals"],
)
def test_a_newer_data_folder_is_refused(tmp_path, file, change):
    def stored():
        with closing(sqlite3.connect(folder / "history.db")) as db:
            return [db.execute(f"SELECT * FROM {k}").fetchall() for k in KEPT]

    folder = shutil.copytree(SAMPLE, tmp_path / "data")
    with closing(sqlite3.connect(folder / file)) as db:
        db.executescript(change)
    before, plant = stored(), pumptwin.load(folder / "plant.toml")
    refusal = pytest.raises(pumptwin.InputError, match=r"version 99.*upgrade pumptwin")
    with refusal, Service(plant, folder):
        pass
    assert stored() == before
