"""Readings that come after their time was judged. `replay` of them all says what is right."""

import json
import time
from contextlib import closing
from types import SimpleNamespace

import pandas as pd
import pytest
from instrumented import SENSORS, START_S, message, plant
from mock_http import mock_http
from servers import wait_for

import pumptwin
from pumptwin.telemetry.emulation.encoder import Encoder
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.monitoring.replay import replay
from pumptwin.telemetry.service import monitor_worker, review
from pumptwin.telemetry.service.service import Service
from pumptwin.telemetry.sources.recorded import read_readings
from pumptwin.telemetry.store.journal import Journal

HOURS = 8
GAUGE = {"element": "P1", "unit": "bar", "typical": "3 bar", "accuracy": "0.02 bar"}
GAUGES = dict.fromkeys("AB", GAUGE | {"high": "5 bar"})
SURGES = {
    "a": {"sensor": "A", "kind": "drift", "size": "6 bar", "after": "2 h", "duration": "1 h"},
    "b": {"sensor": "B", "kind": "drift", "size": "6 bar", "after": "4 h"},
}
THROTTLED = {"kind": "valve", "element": "V1", "position": "8 %", "fault": True, "after": "5 h"}


def surging(**service):
    return plant(SENSORS | GAUGES, sensor_faults=SURGES, service={"lateness": "0 s"} | service)


def emulated(made):
    return read_readings(made, pumptwin.emulate(made, duration=f"{HOURS} h"))[0]


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(review, "HOLD_S", 0.3)
    monkeypatch.setattr(review, "_REST", 0)


@pytest.fixture(scope="module")
def readings():
    return emulated(surging())


def send(folder, readings):
    encoder = Encoder(surging())
    with closing(Journal(folder)) as journal:
        journal.append([message(*encoder.encode(row), time.time()) for row in readings.rows()])


def of(readings, name, from_h=0, to_h=99):
    hours = (readings.time_s - START_S) / 3600
    return (readings.sensor == readings.sensors.index(name)) & (hours >= from_h) & (hours < to_h)


def settle(service, count):
    def idle():
        health = service.health()
        done = service.inspect(lambda monitor: monitor.time_s) == START_S + HOURS * 3600
        return done and health["counts"]["readings"] == count and not health["backlog"]["late_s"]

    wait_for(idle)


def lives(alarms):
    keys = "raised", "diagnosed", "cleared", "kind", "element", "severity", "message"
    return sorted(tuple(alarm[key] or "" for key in keys) for alarm in alarms)


def replayed(made, readings):
    return lives(each.public() for each in replay(made, readings[:-7]).records)


def test_an_hour_over_the_limit_is_found_late_and_other_alarms_stay_as_they_were(
    tmp_path, readings, monkeypatch
):
    held = of(readings, "A", 1.5, 3.5)
    with mock_http(lambda _: (200, None, {})) as mock:
        monkeypatch.setenv("PUMPTWIN_NOTIFY", f"json://{mock.address}")
        with Service(surging(notify_interval="0 s"), tmp_path) as service:
            send(tmp_path, readings[~held])
            settle(service, (~held).sum())
            standing, silent = service.alarms()
            assert (standing["sensors"], silent["kind"]) == (("B",), "sensor")
            service.act("acknowledge", alarm=standing["id"])
            (standing,) = service.alarms(active=True)
            wait_for(lambda: not service.health()["backlog"]["notifications"])
            mock.requests.clear()
            send(tmp_path, readings[held])
            settle(service, len(readings))
            assert lives(service.alarms()) == replayed(surging(), readings)
            same, late = service.alarms()
            assert same == standing
            assert (late["kind"], late["sensors"], late["found_late"]) == ("limit", ("A",), True)
            assert service.actions()[0]["args"]["alarm"] == silent["id"]
            assert service.health()["status"] == "ok"
            (told,) = wait_for(lambda: mock.requests)
            assert json.loads(told.body)["title"].endswith("P1 raised and cleared, found late")
    with Service(surging(), tmp_path) as service:
        service.act("acknowledge", alarm=late["id"])
        service.act("shelve", alarm=standing["id"], duration_s=60, note="known")
        same, late = service.alarms()
        assert (same["id"], same["shelved_reason"]) == (standing["id"], "known")
        assert (late["found_late"], bool(late["acknowledged"])) == (True, True)


def test_an_upload_tag_by_tag_gives_the_alarms_and_comparisons_of_a_file(tmp_path):
    made = plant(SENSORS | GAUGES, events={"v": THROTTLED}, service={"lateness": "0 s"})
    readings = emulated(made)
    with Service(made, tmp_path) as service:
        send(tmp_path, readings.between(0, START_S + 3600))
        for name in made.sensors:
            send(tmp_path, readings[of(readings, name, 1)])
            time.sleep(0.5)
        settle(service, len(readings))
        assert "head_loss" in [alarm["kind"] for alarm in service.alarms()]
        assert lives(service.alarms()) == replayed(made, readings)
        residuals = replay(made, readings[:-7]).residuals.query("sensor == 'PT1'")
        for points, rule in ((1000, "5min"), (8, "1h")):
            trend = service.series("PT1", START_S, START_S + HOURS * 3600, points)["predicted"]
            means = residuals.groupby(pd.Grouper(key="time", freq=rule))["predicted"].mean()
            assert (trend["mean"] / 1e5).tolist() == pytest.approx(means.dropna().tolist())


def test_an_operators_entry_holds_from_its_own_time_in_the_second_judgement(tmp_path):
    made = plant(SENSORS | GAUGES, events={"v": THROTTLED}, service={"lateness": "0 s"})
    readings, entered_s = emulated(made), START_S + 5 * 3600
    held = of(readings, "A", 1, 1.5)
    with Service(made, tmp_path) as service:
        send(tmp_path, readings[~held].between(0, entered_s + 1))
        wait_for(lambda: service.inspect(lambda monitor: monitor.time_s) == entered_s)
        service.act("position", element="V1", position=0.08)
        send(tmp_path, readings.between(entered_s + 1, 2e9))
        settle(service, (~held).sum())
        send(tmp_path, readings[held])
        settle(service, len(readings))
        assert service.alarms() == []
        assert service.inspect(Monitor.snapshot).logged == {"V1": {"position": 0.08}}


def test_late_readings_wait_through_a_restart(tmp_path, readings, monkeypatch):
    held = of(readings, "B", 3.8, 4.5)
    with monkeypatch.context() as patch, Service(surging(), tmp_path) as service:
        patch.setattr(review, "HOLD_S", 1e3)
        send(tmp_path, readings[~held])
        settle(service, (~held).sum())
        (before,) = service.alarms(active=True)
        service.act("shelve", alarm=before["id"], duration_s=3600, note="known")
        send(tmp_path, readings[held])
        wait_for(lambda: service.health()["backlog"]["late_s"] == pytest.approx(4.2 * 3600))
    with Service(surging(), tmp_path) as service:
        settle(service, len(readings))
        (after,) = service.alarms(active=True)
        assert lives(service.alarms()) == replayed(surging(), readings)
        assert (after["id"], after["found_late"]) == (before["id"], True)
        assert (after["raised"] < before["raised"], after["shelved_reason"]) == (True, "known")


def test_readings_too_old_to_go_back_for_are_named(tmp_path, readings):
    held = of(readings, "A", 2, 2.5)
    with Service(surging(look_back="3 h"), tmp_path) as service:
        send(tmp_path, readings[~held])
        settle(service, (~held).sum())
        send(tmp_path, readings[held])
        settle(service, len(readings))
        assert "30 readings came later than `look_back`" in str(service.health()["problems"])


def test_an_alarm_from_the_whole_plants_backlog_is_marked_if_the_plant_was_live(
    tmp_path, readings, monkeypatch
):
    def set_clock(hours):
        monkeypatch.setattr(
            monitor_worker, "time", SimpleNamespace(time=lambda: START_S + hours * 3600)
        )

    set_clock(1)
    with Service(surging(silence="99999 d"), tmp_path) as service:
        service.preload(readings.between(0, START_S + 3600))
        set_clock(4.1)
        service.preload(readings)
        marks = {alarm["sensors"]: alarm["found_late"] for alarm in service.alarms()}
    assert marks == {("A",): True, ("B",): False}
