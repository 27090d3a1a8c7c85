import pytest
from watched import town

import pumptwin
from pumptwin.engine.files.plant.reader import changed


def misses(plant, duration="2 h"):
    warnings = pumptwin.simulate(plant, duration=duration).summary["warnings"]
    return [(w["element"], w["detail"]) for w in warnings if w["event"] == "set_point_lost"]


def holding(target):
    return changed(pumptwin.load("beni-mansour"), {"stations": {"main": {"target": target}}})


@pytest.mark.parametrize("duration", ["2 h", "0 s"])
def test_a_flow_beyond_the_pumps_is_a_warning_and_one_within_them_is_not(duration):
    assert misses(holding("900 m3/h"), duration) == [("main", "the flow stays below its target")]
    assert misses(holding("660 m3/h"), duration) == []


def level_held(demand, **station):
    station |= {"pumps": ["P1"], "holds": "tower.level", "target": "4 m"}
    plant = changed(town(tanks={"tower": {"demand": demand}}), {"remove": ["stations.lift"]})
    return changed(plant, {"stations": {"lift": station}})


def test_a_level_on_its_way_to_the_target_is_no_miss_but_one_that_falls_away_is():
    assert misses(level_held("100 m3/h"), "12 h") == []
    assert misses(level_held("400 m3/h")) == [("lift", "tower.level stays below its target")]


def test_a_level_that_rises_at_the_lowest_speed_is_a_miss():
    found = misses(level_held("20 m3/h", min_speed=0.95), "3 h")
    assert found == [("lift", "tower.level stays above its target")]
