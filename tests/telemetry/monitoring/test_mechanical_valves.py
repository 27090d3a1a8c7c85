"""The monitor expects what a valve does by itself, and still names a fault beside it."""

import pytest
from booster import booster, event, hours, observed

import pumptwin

VALVE = {"diameter": "150 mm", "minor_loss": 20}
BASIN = {"elevation": "10 m", "area": "100 m2", "level": "2 m", "max_level": "3 m"}


def branch(**valve):
    """The hill also feeds a basin."""
    pipe = {"length": "500 m", "diameter": "100 mm", "roughness": "0.1 mm"}
    return {
        "junctions": {"inlet": {"elevation": "10 m"}},
        "tanks": {"basin": BASIN | {"demand": "25 m3/h", "pattern": "daily"}},
        "pipes": {"spur": {"from": "hill", "to": "inlet", **pipe}},
        "valves": {"V2": {"from": "inlet", "to": "basin", **VALVE, **valve}},
        "sensors": {
            "LT2": {"measures": "basin.level", "unit": "m", "accuracy": "1 cm"},
            "FT3": {"measures": "spur.flow", "unit": "m3/h", "accuracy": "1 %"},
        },
    }


LEVELS = {"tank": "basin", "opens": "2 m", "closes": "2.6 m"}
RECYCLE = {"from": "header", "to": "sump", "kind": "recycle", "pump": "P1", "flow": "260 m3/h"}
PLANTS = {
    "float": branch(kind="float", **LEVELS),
    "altitude": branch(kind="altitude", **LEVELS),
    "pattern": branch(kind="throttling", position=0.1, pattern="daily"),
    "recycle": {"valves": {"V2": VALVE | RECYCLE}},
}


@pytest.mark.parametrize("kind", PLANTS)
def test_it_is_silent_until_a_main_is_restricted(kind):
    fault = event("restriction", "rise", 40, loss="6 m", flow="220 m3/h")
    readings = observed(booster(PLANTS[kind], fault), 60)
    (alarm,) = pumptwin.replay(booster(PLANTS[kind]), readings).records
    assert "head_loss:rise" in alarm.candidates
    assert hours(alarm.raised_s) > 40
