"""Float, altitude and recycle valves, Kv and Cv, and settings that follow a pattern."""

import math

import numpy as np
import pytest
from fluids.fittings import Cv_to_K, Kv_to_K
from lifts import staged
from scipy.integrate import solve_ivp

import pumptwin
from pumptwin.engine.errors import PlantError
from pumptwin.engine.files.plant.layers import merge

PER_K = 1 / (2 * 9.80665 * (math.pi * 0.1**2) ** 2)
"""The loss in metres, per K and (m3/s)^2, in a bore of 200 mm."""
MAIN = {"length": "2.4 km", "diameter": "200 mm", "friction_factor": 0.02}
DAY = [0.3, 1.6, 0.0, 1.2]


def fed(kind, area_m2=400, **changes):
    valve = {"from": "inlet", "to": "T", "kind": kind, "diameter": "200 mm", "minor_loss": 8}
    tank = {"elevation": "108 m", "area": f"{area_m2} m2", "level": "3.5 m", "max_level": "4.5 m"}
    plant = {
        "run": {"start": "2026-06-01 00:00", "duration": "1 d", "step": "30 min"},
        "patterns": {"day": {"step": "6 h", "factors": DAY}},
        "reservoirs": {"source": {"head": "125 m"}},
        "junctions": {"inlet": {"elevation": "106 m"}},
        "tanks": {"T": tank | {"demand": "60 m3/h", "pattern": "day"}},
        "pipes": {"main": {"from": "source", "to": "inlet", **MAIN}},
        "valves": {"V": valve | {"tank": "T", "opens": "3.75 m", "closes": "4.35 m"}},
    }
    return merge(plant, changes)


def simulate(plant, **span):
    run = pumptwin.simulate(plant, **span)
    assert abs(run.totals.balance_error_m3) <= 1e-6 * run.totals.supplied_m3
    return run


@pytest.mark.parametrize("step", ["30 min", "6 h"])
@pytest.mark.parametrize("area_m2", [400, 20, 0.5])
def test_a_float_valve_follows_its_differential_equation(area_m2, step):
    def rise(time_s, level):
        opening = np.clip((4.35 - level[0]) / 0.6, 1e-9, 1)
        inflow = math.sqrt((17 - level[0]) / (PER_K * (240 + 8 / opening**2)))
        return [(inflow - 60 / 3600 * DAY[int(time_s // 21600) % 4]) / area_m2]

    run = simulate(fed("float", area_m2), step=step)
    times_s = (run.level_m.index - run.start).total_seconds()
    exact = solve_ivp(rise, (0, 86400), [3.5], "LSODA", times_s, rtol=1e-8, max_step=300)
    assert run.level_m["T"].to_numpy() == pytest.approx(exact.y[0], abs=1e-3)
    opening = np.clip((4.35 - exact.y[0]) / 0.6, 0, 1)
    assert run.series("V.position").to_numpy() == pytest.approx(opening, abs=2e-3)
    assert run.events.empty


def test_an_altitude_valve_switches_at_its_two_levels():
    run = simulate(fed("altitude", 50, patterns={"day": {"factors": [1] * 4}}), step="1 min")
    level, flow = run.level_m["T"].iloc[120:], run.flow_m3s["V"].iloc[120:]
    assert [level.min(), level.max()] == pytest.approx([3.75, 4.35], abs=0.005)
    wide_open = np.sqrt((17 - level) / (PER_K * 248))
    assert flow.to_numpy() == pytest.approx(np.where(flow > 0, wide_open, 0), rel=1e-5)
    assert (flow == 0).mean() == pytest.approx(1 - 60 / 3600 / wide_open.mean(), abs=0.02)


def recycled(**changes):
    """H = 70 - 20000 Q^2, to a town whose demand runs through 30, 5, 0 and 12 L/s."""
    curve = {
        "flow": {"values": [0, 30, 50], "unit": "L/s"},
        "head": {"values": [70, 52, 20], "unit": "m"},
    }
    valve = {"kind": "recycle", "pump": "P", "diameter": "200 mm", "minor_loss": 1000}
    plant = {
        "run": {"duration": "3 h", "step": "1 h"},
        "patterns": {"day": {"step": "1 h", "factors": [30, 5, 0, 12] * 6}},
        "reservoirs": {"sump": {"head": "0 m"}},
        "junctions": {"town": {"elevation": "0 m", "demand": "1 L/s", "pattern": "day"}},
        "curves": {"c": curve},
        "pumps": {"P": {"from": "sump", "to": "town", "curve": "c", "min_flow": "15 L/s"}},
        "valves": {"V": {"from": "town", "to": "sump", **valve}},
    }
    return merge(plant, changes)


def test_a_recycle_passes_what_its_pump_lacks():
    run = simulate(recycled())
    assert list(1000 * run.flow_m3s["V"]) == pytest.approx([0, 10, 15, 3], abs=1e-5)
    assert list(run.head_m["town"]) == pytest.approx([52, 65.5, 65.5, 65.5])
    wide_open = math.sqrt(65.5 / (1000 * PER_K))
    assert run.series("V.position").iloc[2] == pytest.approx(0.015 / wide_open, rel=1e-4)
    assert run.events.empty


def test_a_recycle_that_is_too_small_stands_open_and_the_pump_runs_low():
    run = simulate(recycled(valves={"V": {"minor_loss": 1e4}}))
    assert run.flow_m3s["P"].iloc[2] == pytest.approx(math.sqrt(70 / (20000 + 1e4 * PER_K)))
    assert "low_flow" in set(run.events.event)


def test_a_recycle_shuts_with_its_pump_and_lifts_it_against_a_high_tank():
    tower = {"elevation": "72 m", "area": "1e6 m2", "level": "1 m", "max_level": "5 m"}
    plant = recycled(
        tanks={"tower": tower},
        valves={"V": {"minor_loss": 100}},
        pipes={"main": {"from": "town", "to": "tower", **MAIN}},
        events={"off": {"kind": "stop", "element": "P", "after": "3 h"}},
    )
    run = simulate(plant)
    assert list(1000 * run.flow_m3s["P"])[1:] == pytest.approx([15, 15, 0], abs=1e-5)
    assert run.flow_m3s["V"].iloc[3] == 0


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ({"kv": 300}, Kv_to_K(300, 0.2)),
        ({"kv": "300 m3/h"}, Kv_to_K(300, 0.2)),
        ({"cv": 350}, Cv_to_K(350, 0.2)),
    ],
)
def test_kv_and_cv_give_the_loss_that_their_definitions_do(size, expected):
    plant = fed("altitude", valves={"V": {"minor_loss": 0, **size}})
    flow = pumptwin.simulate(plant, duration="0 s").flow_m3s["V"].iloc[0]
    assert 13.5 / flow**2 / PER_K - 240 == pytest.approx(expected, rel=2e-3)


def test_a_setting_follows_its_pattern_also_after_an_event():
    valve = {"kind": "pressure_reducing", "diameter": "200 mm", "pressure": "40 m"}
    plant = {
        "patterns": {"night": {"step": "1 h", "factors": [1, 0.5] * 12}},
        "reservoirs": {"hill": {"head": "90 m"}},
        "junctions": {"town": {"elevation": "10 m", "demand": "5 L/s"}},
        "valves": {"V": {"from": "hill", "to": "town", "pattern": "night", **valve}},
        "events": {"less": {"kind": "valve", "element": "V", "pressure": "30 m", "after": "2 h"}},
    }
    heads = simulate(plant, duration="3 h", step="1 h").head_m["town"]
    assert list(heads) == pytest.approx([50, 30, 40, 25])


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"opens": "4.4 m"}, "opens is 4.4 m, not below closes 4.35 m"),
        ({"closes": "112.35 m"}, "above the tank's floor"),
        ({"minor_loss": 0}, "give K of the wide-open valve"),
        ({"kv": 100}, "has minor_loss and kv; keep only one"),
        ({"tank": "inlet"}, "is a junction, not a tank"),
        ({"pump": "P"}, 'does not apply to a valve of kind "float"'),
    ],
)
def test_a_faulty_float_valve_is_named_with_its_remedy(keys, says):
    with pytest.raises(PlantError, match=says):
        pumptwin.load(fed("float", valves={"V": keys}))


@pytest.mark.parametrize(("kind", "noted"), [("altitude", False), ("float", True)])
def test_convert_writes_two_level_controls(tmp_path, kind, noted):
    notices = pumptwin.convert(pumptwin.load(fed(kind, 50)), tmp_path / "out.inp")
    assert any("float valve" in notice for notice in notices) == noted
    level = pumptwin.simulate(tmp_path / "out.inp", step="1 min").level_m["T"].iloc[120:]
    assert [level.min(), level.max()] == pytest.approx([3.75, 4.35], abs=0.01)


def test_optimize_leaves_a_station_alone_when_told_to():
    with pytest.raises(pumptwin.InputError, match="S is left as it is: its `optimize` is false"):
        pumptwin.optimize(staged(stations={"S": {"optimize": False}}))
