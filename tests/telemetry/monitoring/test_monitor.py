"""The monitor's contract: batching, saved state and operators' actions."""

import json
from itertools import pairwise

import numpy as np
import pytest
from booster import IMPERFECT, START_S, booster, event, observed, sensor_fault

from pumptwin import InputError
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import Readings

THROTTLED = event("restriction", "V1", 3, loss="6 m", flow="220 m3/h")


@pytest.fixture(scope="module")
def troubled():
    faults = THROTTLED, event("leak", "hill", 7, flow="9 m3/h"), sensor_fault("PT0", "frozen", 9)
    return observed(booster(IMPERFECT, *faults), 20)


def outcome(plant, readings, cuts, *, restarting):
    monitor, alarms, predicted = Monitor(plant), {}, []
    for first, last in pairwise([0, *cuts, len(readings)]):
        update = monitor.feed(readings[first:last])
        alarms |= {each.id: each for each in update.alarms}
        predicted += update.comparisons.predicted.tolist()
        if restarting:
            text = json.dumps(monitor.state(), allow_nan=False)
            monitor = Monitor(plant, json.loads(text))
            assert json.dumps(monitor.state()) == text
    return list(alarms.values()), predicted


@pytest.mark.parametrize("fitted", [True, False], ids=["calibrated", "uncalibrated"])
def test_neither_batching_nor_restarts_change_the_result(calibrated, troubled, fitted):
    plant = calibrated if fitted else booster()
    alarms, predicted = outcome(plant, troubled, [], restarting=False)
    assert len(alarms) >= 2
    singly = range(1400, 1600)
    assert outcome(plant, troubled, singly, restarting=False) == (alarms, predicted)
    cuts = sorted(np.random.default_rng(0).integers(len(troubled), size=12).tolist())
    again, near = outcome(plant, troubled, cuts, restarting=True)
    assert again == alarms
    assert near == pytest.approx(predicted, rel=1e-5, abs=1e-6)  # the solver's tolerance


@pytest.fixture
def alarmed(calibrated, troubled):
    monitor = Monitor(calibrated)
    (alarm,) = monitor.feed(troubled.between(START_S, START_S + 4 * 3600)).alarms
    return monitor, alarm


def test_an_edited_plant_keeps_its_alarms(alarmed, troubled):
    monitor, alarm = alarmed
    monitor.acknowledge(alarm.id)
    edited = booster(IMPERFECT, {"sensors": {"PT9": {"measures": "town.pressure", "unit": "bar"}}})
    monitor = Monitor(edited, monitor.state())
    monitor.feed(troubled.between(START_S + 4 * 3600, START_S + 5 * 3600))
    (kept,) = monitor.alarms
    assert kept.id == alarm.id and kept.active and kept.acknowledged_s


def test_a_shelved_alarm_comes_back(alarmed):
    monitor, alarm = alarmed
    with pytest.raises(InputError, match="needs a reason"):
        monitor.shelve(alarm.id, 600, " ")
    (shelved,) = monitor.shelve(alarm.id, 600, "fitter on the way")
    assert shelved.shelved_until_s == monitor.time_s + 600
    (back,) = monitor.feed(Readings.of([]), monitor.time_s + 601).alarms
    assert back.shelved_until_s is None and back.active


def test_a_logged_valve_position_explains_the_loss(calibrated):
    readings = observed(booster(IMPERFECT, event("valve", "V1", 1, position=0.12)), 4)
    monitor = Monitor(calibrated)
    (alarm,) = monitor.feed(readings.between(START_S, START_S + 7200)).alarms
    assert alarm.kind == "head_loss"
    monitor.log_position("V1", 0.12)
    (cleared,) = monitor.feed(readings.between(START_S + 7200, np.inf)).alarms
    assert cleared.id == alarm.id and not cleared.active
    assert monitor.snapshot().logged == {"V1": {"position": 0.12}}


def test_a_logged_outage_raises_nothing(calibrated):
    monitor = Monitor(calibrated)
    monitor.log_outage("rise")
    assert monitor.feed(observed(booster(IMPERFECT, event("close", "rise", 0)), 2)).alarms == []


def test_bad_actions_are_refused(alarmed):
    monitor, _ = alarmed
    for action in (
        lambda: monitor.acknowledge("none"),
        lambda: monitor.log_position("V1", 30),
        lambda: monitor.log_position("rise", 0.5),
        lambda: monitor.log_outage("P9"),
        lambda: Monitor(monitor.plant, {"version": 99}),
    ):
        with pytest.raises(InputError):
            action()


def test_the_snapshot_holds_the_fault(alarmed, troubled):
    snapshot = alarmed[0].snapshot()
    network = snapshot.network
    assert network.read("V1.flow") == pytest.approx(snapshot.sensors["FT1"].measured, rel=0.03)
    stretch = next(each for each in snapshot.stretches if "V1" in each.links)
    expected_m = 6 * (network.read("V1.flow") * 3600 / 220) ** 2
    assert stretch.measured_m - stretch.baseline_m == pytest.approx(expected_m, abs=0.8)
    assert snapshot.elements["pumps", "P2"] == "stopped"


def test_a_clock_put_back_keeps_alarms_and_goes_on(alarmed, troubled):
    monitor, alarm = alarmed
    monitor.feed(Readings.of([]), START_S + 9e8)
    update = monitor.feed(troubled.between(START_S + 4 * 3600, START_S + 5 * 3600))
    assert len(update.comparisons) > 0 and [each.id for each in monitor.alarms] == [alarm.id]


def test_a_failed_solve_is_counted_and_passed(calibrated, troubled, monkeypatch):
    monitor = Monitor(calibrated)
    model = monitor._twin.model
    solve = model._batch.solve_slots
    monkeypatch.setattr(model._batch, "solve_slots", lambda rows: solve(rows) * np.nan)
    monitor.feed(troubled.between(START_S, START_S + 600), START_S + 600)
    monkeypatch.undo()
    assert len(monitor.feed(troubled.between(START_S + 600, START_S + 1800)).comparisons)
    assert "failed in 2 steps" in monitor.snapshot().notices[-1]
