"""A data folder whose files are deleted, corrupt or older than they were."""

import shutil
import sqlite3
from contextlib import closing

import paho.mqtt.publish
import pytest
from instrumented import START_S, plant
from servers import wait_for

from pumptwin import InputError
from pumptwin.telemetry.emulation.publisher import publish
from pumptwin.telemetry.readings import Reading, Readings
from pumptwin.telemetry.service.service import Service

PLANT = plant({"A": {}})


def some(first, count):
    return Readings.of([Reading(START_S + k, "A", 1.0) for k in range(first, first + count)])


def stored(service, count):
    wait_for(lambda: len(service.readings(0, 2e9)) == count)


@pytest.fixture
def folder(tmp_path):
    with Service(PLANT, tmp_path / "data") as service:
        service.preload(some(0, 5000))
        assert (service.health()["status"], service.health()["history"]["state"]) == ("ok", "new")
    return tmp_path / "data"


@pytest.mark.parametrize("names", [["history.db"], ["journal.db"], ["history.db", "journal.db"]])
@pytest.mark.parametrize("emptied", [False, True])
def test_a_file_that_is_gone_is_named_through_restarts(folder, names, emptied):
    for name in names:
        (folder / name).write_bytes(b"") if emptied else (folder / name).unlink()
    for _ in range(2):
        with Service(PLANT, folder) as service:
            health = service.health()
        assert health["status"] == "degraded"
        assert [text.split()[:3] for text in health["problems"]] == [[names[0], "was", "deleted"]]


@pytest.mark.parametrize("name", ["history.db", "journal.db"])
def test_a_file_deleted_in_use_is_named_and_the_next_start_has_what_came_since(
    folder, broker, name
):
    with Service(PLANT, folder, broker.url) as service:
        for file in folder.glob(f"{name}*"):
            file.unlink()
        publish(PLANT, some(5000, 10), broker.url)
        health = service.health()
        assert (health["status"], health["disk"]["state"]) == ("failing", "ok")
        assert f"{name} was deleted" in health["problems"][0]
        assert "pumptwin_status 2" in service.metrics()
    with Service(PLANT, folder, broker.url) as service:
        stored(service, 10 if name == "history.db" else 5010)
        assert len(service.health()["problems"]) == 1


def spoil(file, table):
    with closing(sqlite3.connect(file)) as db:
        (page,) = db.execute(
            "SELECT rootpage FROM sqlite_master WHERE name = ?", [table]
        ).fetchone()
        (size,) = db.execute("PRAGMA page_size").fetchone()
    with file.open("r+b") as opened:
        opened.seek((page - 1) * size)
        opened.write(b"\x55" * size)


@pytest.mark.parametrize(
    ("name", "table"), [("history.db", "states"), ("history.db", ""), ("journal.db", "messages")]
)
def test_a_file_too_corrupt_to_start_from_is_refused_by_name(folder, name, table):
    spoil(folder / name, table) if table else (folder / name).write_bytes(b"x" * 9999)
    with pytest.raises(InputError, match=f"{name} is corrupt.*backup"), Service(PLANT, folder):
        pass


def test_corruption_in_a_part_that_nothing_reads_is_found(folder):
    spoil(folder / "history.db", "actions")
    with Service(PLANT, folder) as service:
        wait_for(lambda: service.health()["status"] == "failing")
        assert service.health()["problems"][0].startswith("history.db is corrupt")


def test_a_history_from_a_backup_says_how_much_it_lacks(folder, broker, tmp_path):
    shutil.copy(folder / "history.db", tmp_path / "backup")
    with Service(PLANT, folder, broker.url) as service:
        publish(PLANT, some(5000, 10), broker.url)
        with closing(sqlite3.connect(folder / "journal.db")) as db:
            stored(service, 5010)
            wait_for(lambda: db.execute("SELECT count() FROM messages").fetchall() == [(0,)])
    shutil.copy(tmp_path / "backup", folder / "history.db")
    with Service(PLANT, folder) as service:
        (problem,) = service.health()["problems"]
    assert problem == "history.db is older than journal.db, and lacks 10 messages"


def test_a_session_that_the_broker_forgot_is_a_problem(folder, broker):
    with Service(PLANT, folder, broker.url) as service:
        broker.stop(kill=True)
        broker.start()
        wait_for(lambda: "forgotten the session" in str(service.health()["problems"]))
        assert [each["kind"] for each in service.health()["missing"]] == ["session"]


def test_an_outage_is_listed_as_a_loss_if_messages_come_at_qos_0(folder, broker):
    for count in (5001, 5002):
        with Service(PLANT, folder, broker.url) as service:
            assert service.health()["missing"] == []
            paho.mqtt.publish.single("plant/A", "1", 0, False, "127.0.0.1", broker.port)
            stored(service, count)
            if count == 5002:
                wait_for(lambda: "QoS 0" in str(service.health()["missing"]))
