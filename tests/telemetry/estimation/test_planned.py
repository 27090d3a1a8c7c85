"""The monitor and the look-ahead expect planned events and backwashes."""

import json

import pytest
from booster import FILTERED, booster, event, hours, observed

import pumptwin
from pumptwin.telemetry.monitoring.monitor import Monitor

DRAW = {"flow": "60 m3/h", "duration": "2 h", "every": "12 h"}
WASH = {"duration": "20 min", "flow": "200 m3/h", "source": "tower"}
PLANNED = {
    "draw": ("demand", "hill", DRAW),
    "inflow": ("inflow", "hill", DRAW),
    "closure": ("close", "main", {"duration": "1 h", "every": "12 h"}),
    "throttling": ("valve", "V1", {"position": 0.05, "duration": "3 h", "every": "12 h"}),
}


def planned(name, hour):
    kind, element, keys = PLANNED[name]
    return event(kind, element, hour, **keys)


def alarms(plant, seen):
    found = pumptwin.replay(plant, seen).alarms
    return list(zip(found["kind"], found["element"], strict=True))


def calibrated(plant):
    return pumptwin.calibrate(plant, observed(plant, 30, seed=2)).plant


@pytest.mark.parametrize("name", PLANNED)
def test_a_planned_event_that_is_a_little_late_raises_no_alarm(name):
    seen = observed(booster(planned(name, 1.1)), 30)
    assert alarms(booster(), seen)
    assert not alarms(booster(planned(name, 1)), seen)


def test_a_leak_is_found_beside_a_planned_draw_that_is_early():
    truth = booster(planned("draw", 0.9), event("leak", "hill", 16, flow="30 m3/h"))
    ((kind, _),) = alarms(calibrated(booster(planned("draw", 1))), observed(truth, 40))
    assert kind == "leak"


@pytest.mark.parametrize("when", [{"every": "11 h"}, {"loss": "4 m"}])
def test_backwashes_raise_no_alarm_across_a_restart(when):
    truth = booster(FILTERED, {"filters": {"F": {"backwash": WASH | when}}})
    assert pumptwin.simulate(truth, duration="48 h").summary["wash_water_m3"] > 150
    plant, seen = calibrated(truth), observed(truth, 48)
    early = hours(seen.time_s) < 22.2
    monitor = Monitor(plant)
    changes = monitor.feed(seen[early]).alarms
    monitor = Monitor(plant, json.loads(json.dumps(monitor.state())))
    assert not changes + monitor.feed(seen[~early]).alarms


@pytest.mark.parametrize("when", [{"every": "11 h"}, {"loss": "4 m"}])
def test_a_monitor_that_starts_late_in_a_filters_run_raises_no_alarm(when):
    truth = booster(FILTERED, {"filters": {"F": {"backwash": WASH | when}}})
    seen = observed(truth, 48)
    assert not Monitor(calibrated(truth)).feed(seen[hours(seen.time_s) > 7]).alarms


@pytest.mark.parametrize(
    "change",
    [
        event("demand", "tower", 1, **DRAW),
        {"filters": {"F": {"backwash": WASH | {"after": "1.75 h", "every": "12 h"}}}},
    ],
)
def test_a_look_ahead_from_within_an_event_ends_it_and_plays_the_next(change):
    plant = booster(FILTERED, change)
    seen = pumptwin.emulate(plant, duration="2 h", noise=0)
    ahead = pumptwin.look_ahead(plant, seen, duration="13 h").run
    truth = pumptwin.simulate(plant, duration="16 h", step="5 min")
    drawn = ahead.series("tower.demand")
    assert drawn.max() > 0.01
    assert drawn.to_numpy() == pytest.approx(truth.series("tower.demand")[drawn.index], abs=1e-4)


def test_a_stop_of_the_pumps_is_not_taken_for_a_wash_by_loss():
    truth = booster(FILTERED, {"filters": {"F": {"backwash": WASH | {"loss": "4 m"}}}})
    plant = pumptwin.calibrate(truth, observed(truth, 48, seed=2)).plant
    assert not alarms(plant, observed(truth, 120, seed=4))
