"""Every later release must take up the data folders that earlier ones wrote.

A folder here is never rewritten once its version is released. To add one for a new version:

    PYTHONPATH=tests/support python tests/telemetry/store/test_sample_folder.py NEW_FOLDER
"""

import shutil
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from instrumented import SENSORS, START_S, document, message
from servers import wait_for

import pumptwin
from pumptwin.engine.files.plant.writer import write_document
from pumptwin.telemetry.emulation.encoder import Encoder
from pumptwin.telemetry.service.service import Service
from pumptwin.telemetry.sources.recorded import read_readings
from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.store.journal import VERSIONS as JOURNAL
from pumptwin.telemetry.store.journal import Journal
from pumptwin.telemetry.store.schema import VERSIONS as HISTORY


@pytest.mark.parametrize(
    "sample", sorted(Path(__file__).parent.glob("version_*")), ids=lambda p: p.name
)
def test_a_released_folder_keeps_its_history_and_carries_on(sample, tmp_path):
    folder = shutil.copytree(sample, tmp_path / "data")
    with Service(pumptwin.load(folder / "plant.toml"), folder) as service:
        (alarm,) = service.alarms(active=True)
        assert (alarm["kind"], bool(alarm["acknowledged"])) == ("limit", True)
        assert service.actions()[0]["by"] == "operator"
        assert len(service.series("PT1", START_S, START_S + 3600)["predicted"]) >= 5
        wait_for(lambda: not service.alarms(active=True), "the journal's readings to clear it")
        assert [each["id"] for each in service.alarms()] == [alarm["id"]]
        assert service.readings(0, 2e9, ["VT"]).value.tolist() == pytest.approx(
            [0.009] * 30 + [0.002] * 60
        )
        assert service.health()["counts"]["skipped"] == 0


@pytest.mark.parametrize(("name", "scripts"), [("history", HISTORY), ("journal", JOURNAL)])
def test_every_version_has_a_sample(name, scripts, tmp_path):
    found = set()
    for sample in Path(__file__).parent.glob(f"version_*/{name}.db"):
        with closing(sqlite3.connect(shutil.copy(sample, tmp_path))) as db:
            found.update(db.execute("PRAGMA user_version").fetchone())
    assert found == set(range(1, len(scripts) + 1))


def test_a_backlog_is_not_judged_before_a_slow_disk_has_stored_it(tmp_path, monkeypatch):
    save = History.save

    def slowly(self, name, state):
        time.sleep(1.0 if name == "recorder" else 0.0)
        save(self, name, state)

    monkeypatch.setattr(History, "save", slowly)
    folder = shutil.copytree(Path(__file__).parent / "version_1", tmp_path / "data")
    with Service(pumptwin.load(folder / "plant.toml"), folder) as service:
        wait_for(lambda: not service.alarms(active=True), "the backlog to clear it")


def write_sample(folder):
    """Half an hour of too much vibration, acknowledged; the next hour still in the journal."""
    sensors = SENSORS | {"VT": {"element": "P1", "unit": "mm/s", "high": "7 mm/s"}}
    tables = document(sensors, service={"lateness": "0 s"})
    plant = pumptwin.load(write_document(folder / "plant.toml", tables))
    frame = pumptwin.emulate(plant, duration="89 min").assign(VT=[9.0] * 30 + [2.0] * 60)
    readings, _ = read_readings(plant, frame)
    with Service(plant, folder) as service:
        service.preload(readings.between(0, START_S + 1800))
        service.act("acknowledge", by="operator", alarm=service.alarms()[0]["id"])
    rest = readings.between(START_S + 1800, 2e9).rows()
    with closing(Journal(folder)) as journal:
        journal.append(message(*Encoder(plant).encode(row), time.time()) for row in rest)
    (folder / "lock").unlink()
    for file in folder.glob("*.db"):
        with closing(sqlite3.connect(file)) as db:
            db.execute("VACUUM")


if __name__ == "__main__":
    write_sample(Path(sys.argv[1]))
