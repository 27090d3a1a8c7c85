"""What a healthy plant does that its file does not say: restless valves, routines and noise."""

import numpy as np
import pytest
from booster import booster, event, hours, observed

import pumptwin
from pumptwin.engine.files.plant.layers import merge

INLET = {
    "run": {"start": "2026-06-01 00:00"},
    "reservoirs": {"source": {"head": "125 m"}},
    "junctions": {"inlet": {"elevation": "106 m"}},
    "patterns": {"day": {"step": "3 h", "factors": [0.4, 0.7, 1.2, 1.6, 1.5, 1.2, 0.8, 0.5]}},
    "tanks": {
        "res": {"elevation": "108 m", "area": "400 m2", "level": "4.2 m", "max_level": "4.8 m"}
        | {"demand": "65 m3/h", "pattern": "day"}
    },
    "pipes": {
        "main": {"from": "source", "to": "inlet", "length": "2.4 km", "diameter": "200 mm"}
        | {"friction_factor": 0.02}
    },
    "valves": {
        "V": {"from": "inlet", "to": "res", "kind": "throttling", "diameter": "200 mm"}
        | {"minor_loss": 8}
    },
    "sensors": {
        "LT": {"measures": "res.level", "unit": "m"},
        "FIN": {"measures": "main.flow", "unit": "m3/h"},
        "FOUT": {"measures": "res.demand", "unit": "m3/h"},
        "PT": {"measures": "inlet.pressure", "unit": "bar"},
    },
}
FLOAT = {"valves": {"V": {"kind": "float", "tank": "res", "opens": "3.75 m", "closes": "4.35 m"}}}


def inlet(*changes):
    document = INLET
    for each in changes:
        document = merge(document, each)
    return pumptwin.load(document)


def after(readings, hour):
    return readings[hours(readings.time_s) >= hour]


def before(readings, hour):
    return readings[hours(readings.time_s) < hour]


def test_an_undeclared_float_is_estimated_and_blunts_nothing_else():
    readings = observed(inlet(FLOAT, event("fouling", "main", 108, factor=1.3)), 144, step_s=300.0)
    result = pumptwin.calibrate(inlet(), before(readings, 72))
    assert result.plant.baseline.restless == ("V",) and len(result.findings) == 1
    changes = result.changes.set_index(["element", "coefficient"]).change
    assert abs(changes["main", "resistance"]) < 3 and abs(changes["PT", "bias"]) < 0.02
    (alarm,) = pumptwin.replay(result.plant, after(readings, 72)).records
    assert "head_loss:main" in alarm.candidates and hours(alarm.raised_s) > 108


def test_a_valve_that_was_throttled_once_is_not_restless():
    readings = observed(booster(event("valve", "V1", 30, position=0.15)), 60, step_s=300.0)
    assert not pumptwin.calibrate(booster(), readings).plant.baseline.restless


def washed(every):
    wash = event("demand", "drain", 2, flow="400 m3/h", duration="20 min", every=every)
    steady = {"patterns": {"day": {"factors": [1.76]}}, "tanks": {"res": {"level": "3 m"}}}
    drain = {
        "from": "res",
        "to": "drain",
        "length": "5 m",
        "diameter": "0.3 m",
        "roughness": "1 mm",
    }
    return steady | {"junctions": {"drain": {"elevation": "100 m"}}, "pipes": {"out": drain}}, wash


@pytest.mark.parametrize(("every", "every_s"), [("1 d", 86400), ("17 h", 61200)])
def test_what_recurs_is_routine_and_hides_no_smaller_leak(every, every_s):
    steady, wash = washed(every)
    steady |= {"sensors": {"LT": {"accuracy": "3 mm"}}}
    extra = {"events": {"burst": {"kind": "demand", "element": "drain", "flow": "50 m3/h"}}}
    extra["events"]["burst"] |= {"after": "126 h"}
    readings = observed(inlet(steady, wash, extra), 135, step_s=150.0)
    result = pumptwin.calibrate(inlet(steady), before(readings, 96))
    (routine,) = result.plant.events.values()
    assert routine.every_s == every_s and routine.duration_s == pytest.approx(1200, abs=150)
    assert routine.flow_m3s * 3600 == pytest.approx(400, rel=0.1)
    assert "routine" in result.findings[0] and "leaves res" in result.findings[0]
    (alarm,) = pumptwin.replay(result.plant, after(readings, 96)).records
    assert "leak:res" in alarm.candidates and hours(alarm.raised_s) > 126
    again = pumptwin.calibrate(result.plant, observed(inlet(steady), 12, step_s=300.0))
    assert not again.plant.events


def test_a_routine_that_single_steps_hardly_show_is_found():
    steady, wash = washed("1 d")
    readings = observed(inlet(steady, wash), 96, step_s=150.0)
    (routine,) = pumptwin.calibrate(inlet(steady), readings).plant.events.values()
    assert routine.flow_m3s * routine.duration_s == pytest.approx(400 / 3, rel=0.2)


def test_draws_at_odd_times_are_no_routine():
    steady = washed("1 d")[0] | {"sensors": {"LT": {"accuracy": "3 mm"}}}
    draw = {"kind": "demand", "element": "drain", "flow": "400 m3/h", "duration": "20 min"}
    draws = {f"at {k}": draw | {"after": f"{k} h"} for k in (3, 11, 40, 47, 69, 90)}
    readings = observed(inlet(steady, {"events": draws}), 96, step_s=300.0)
    assert not pumptwin.calibrate(inlet(steady), readings).plant.events


def test_one_restless_customer_widens_no_other():
    def district(factors):
        document = {"patterns": {"odd": {"step": "10 min", "factors": factors}}}
        for k in "abc":
            pipe = {"from": "town", "to": k, "length": "100 m", "diameter": "0.1 m"}
            document = merge(
                document,
                {
                    "junctions": {k: {"elevation": "0 m", "demand": "10 m3/h"}},
                    "pipes": {f"to {k}": pipe | {"roughness": "0.1 mm"}},
                    "sensors": {f"F{k}": {"measures": f"to {k}.flow", "unit": "m3/h"}},
                },
            )
        return booster(document, {"junctions": {"b": {"pattern": "odd"}}})

    swings = np.random.default_rng(0).uniform(0.1, 1.9, 288).tolist()
    noise = pumptwin.calibrate(district([1.0]), observed(district(swings), 48, step_s=300.0))
    noise = noise.plant.baseline.noise
    assert max(noise.get(f"{k}:junctions/b", 0) for k in ("demand", "district")) > 1.5
    assert noise["demand"] < 1 and noise["district"] < 1
