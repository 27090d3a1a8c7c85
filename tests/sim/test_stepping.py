"""Exact stepping against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import exp1

import pumptwin
from pumptwin.engine.errors import SolveError
from pumptwin.sim.patterns import factors_at
from pumptwin.sim.simulation import Simulation

G = 9.80665
ORIFICE = {"kind": "throttling", "diameter": "100 mm", "minor_loss": 1}
PIPE = {"length": "10 m", "diameter": "500 mm", "friction_factor": 0.02}


def tank(level, **more):
    return {"elevation": "0 m", "area": "50 m2", "level": f"{level} m", "max_level": "5 m", **more}


def simulate(plant, **span):
    run = pumptwin.simulate(plant, **span)
    assert abs(run.totals.balance_error_m3) <= 1e-7 * run.totals.supplied_m3 + 1e-9
    return run


def seconds_to(run, element, event):
    times = run.events.query("element == @element and event == @event")["time"]
    return list((times - run.head_m.index[0]).dt.total_seconds())


@pytest.mark.parametrize("step", ["10 s", "2 h"])
def test_a_tank_drains_as_torricelli_says_and_stops_at_its_lowest_level(step):
    plant = {
        "tanks": {"T": tank(4, min_level="1 m")},
        "reservoirs": {"sea": {"head": "0 m"}},
        "valves": {"V": {"from": "T", "to": "sea", **ORIFICE}},
    }
    run = simulate(plant, duration="2 h", step=step)
    expected_s = 2 * 50 * (2 - 1) / (math.pi * 0.05**2 * math.sqrt(2 * G))
    assert seconds_to(run, "T", "empty") == pytest.approx([expected_s], rel=1e-4)
    assert run.level_m["T"].iloc[-1] == pytest.approx(1, abs=1e-5)
    assert run.flow_m3s["V"].iloc[-1] == 0


def test_tanks_joined_by_a_wide_pipe_come_to_rest():
    plant = {
        "tanks": {"A": tank(4), "B": tank(1)},
        "pipes": {"L": {"from": "A", "to": "B", **PIPE}},
    }
    run = simulate(plant, duration="1 d", step="1 h")
    assert run.level_m.iloc[1:].to_numpy() == pytest.approx(2.5, abs=1e-5)
    assert run.flow_m3s["L"].iloc[1:].abs().max() < 1e-5


def test_two_brimming_tanks_joined_by_a_pipe_spill_nothing():
    pipe = {"length": "1 km", "diameter": "150 mm", "hazen_williams": 120}
    plant = {
        "tanks": {"A": tank(5), "B": tank(5)},
        "pipes": {"L": {"from": "A", "to": "B", **pipe}},
    }
    run = simulate(plant, duration="4 h")
    assert set(run.events.event) == {"full"}
    assert run.summary["spilled_m3"] < 1e-4


def test_a_full_tank_spills_what_it_cannot_hold():
    run = simulate({"tanks": {"T": tank(4, inflow="50 m3/h")}}, duration="3 h", step="50 min")
    assert seconds_to(run, "T", "overflow") == pytest.approx([3600], abs=0.02)
    assert run.totals.integral("spill")["T"] == pytest.approx(100, abs=1e-3)
    assert run.level_m["T"].max() == 5


def test_empty_tanks_in_a_row_pass_on_just_what_they_get():
    plant = {
        "tanks": {"upper": tank(0, elevation="20 m", inflow="10 m3/h"), "lower": tank(1)},
        "junctions": {"town": {"elevation": "-30 m", "demand": "60 m3/h"}},
        "pipes": {"out": {"from": "lower", "to": "town", **PIPE}},
        "valves": {"V": {"from": "upper", "to": "lower", **ORIFICE}},
    }
    run = simulate(plant, duration="3 h", step="1 h")
    assert seconds_to(run, "town", "unmet_demand") == pytest.approx([3600], abs=0.02)
    assert run.flow_m3s.iloc[-1].to_numpy() * 3600 == pytest.approx(10)
    assert run.totals.integral("unmet")["town"] == pytest.approx(100, abs=1e-3)
    assert len(run.events) == 3


def test_a_full_tank_with_shut_inlets_takes_what_it_gives():
    plant = {
        "reservoirs": {"lake": {"head": "30 m"}},
        "tanks": {"T": tank(4.9, overflow=False, demand="20 m3/h")},
        "valves": {"V": {"from": "lake", "to": "T", **ORIFICE}},
    }
    run = simulate(plant, duration="2 h", step="1 h")
    assert list(run.flow_m3s["V"].iloc[1:] * 3600) == pytest.approx([20, 20])


def test_a_volume_curve_sets_the_level():
    curve = {
        "level": {"values": [0, 2, 5], "unit": "m"},
        "volume": {"values": [0, 20, 320], "unit": "m3"},
    }
    shaped = {
        "elevation": "0 m",
        "curve": "cone",
        "level": "1 m",
        "max_level": "5 m",
        "inflow": "60 m3/h",
    }
    run = simulate(
        {"curves": {"cone": curve}, "tanks": {"T": shaped}}, duration="1 h", step="5 min"
    )
    assert list(run.level_m["T"].iloc[[1, 2, 12]]) == pytest.approx([1.5, 2, 2.5])


def test_a_well_recovers_as_theis_says():
    well = {"aquifer": "A", "x": "0 m", "y": "0 m", "radius": "0.2 m", "static_head": "0 m"}
    plant = {
        "aquifers": {"A": {"transmissivity": "0.005 m2/s", "storativity": 0.001}},
        "wells": {"pumped": well, "watched": well | {"x": "300 m"}},
        "patterns": {"day": {"times": ["00:00", "20:00"], "factors": [1, 0]}},
        "junctions": {"J": {"elevation": "-50 m", "demand": "60 L/s", "pattern": "day"}},
        "pipes": {"L": {"from": "pumped", "to": "J", **PIPE}},
    }
    run = simulate(plant, duration="23 h", step="1 h")
    for name, distance in (("pumped", 0.2), ("watched", 300)):
        function = exp1(distance**2 * 0.001 / (4 * 0.005 * 3600 * np.array([10, 23, 3])))
        expected = 0.06 / (4 * np.pi * 0.005) * np.array([function[0], function[1] - function[2]])
        assert run.drawdown_m[name].iloc[[10, 23]].to_numpy() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("start", "night_hours"), [("2026-03-29", 5), ("2026-10-25", 7)])
def test_patterns_keep_to_the_wall_clock_when_it_changes(start, night_hours):
    plant = pumptwin.load(
        {
            "run": {"start": f"{start} 00:00", "timezone": "Europe/Paris"},
            "patterns": {"night": {"step": "6 h", "factors": [1, 0, 0, 0]}},
            "tanks": {"T": tank(4, demand="10 m3/h", pattern="night")},
        }
    )
    run = simulate(plant, duration="12 h", step="30 min")
    demand = run.table("demand")["T"] * 3600
    assert run.totals.integral("demand")["T"] == pytest.approx(10 * night_hours)
    assert list(demand) == pytest.approx(list(10.0 * (demand.index.hour < 6)))
    epoch_s = [moment.timestamp() for moment in demand.index]
    assert list(10 * factors_at(plant, "night", epoch_s)) == pytest.approx(list(demand))


def test_a_weekly_pattern_begins_on_monday():
    plant = {
        "run": {"start": "2026-06-05 12:00"},  # A Friday.
        "patterns": {"week": {"step": "1 d", "factors": [1, 2, 3, 4, 5, 6, 7]}},
        "tanks": {"T": tank(4, demand="1 m3/d", pattern="week")},
    }
    demand = simulate(plant, duration="3 d", step="1 d").table("demand")["T"]
    assert list(demand * 86400) == pytest.approx([5, 6, 7, 1])


def test_energy_is_priced_by_the_hour_whatever_the_step():
    plant = {
        "reservoirs": {"low": {"head": "0 m"}, "high": {"head": "30 m"}},
        "pumps": {"P": {"from": "low", "to": "high", "power": "8 kW", "efficiency": 0.8}},
        "tariff": {
            "price": 0.2,
            "periods": [{"start": "22:10", "end": "06:10", "price": 0.05}],
            "demand_charge": 3,
        },
    }
    summary = simulate(plant, duration="1 d", step="7 h").summary
    assert summary["energy_kwh"] == pytest.approx(240)
    assert summary["cost"] == pytest.approx(10 * (8 * 0.05 + 16 * 0.2) + 3 * 10)


def test_the_index_runs_from_start_to_end_and_only_chosen_elements_are_kept():
    run = simulate("ourhoud", duration="50 min", step="20 min", record=["header"])
    assert list(run.head_m.index - run.head_m.index[0]) == list(
        pd.to_timedelta([0, 20, 40, 50], "min")
    )
    assert set(run.head_m) == {"header", *run.plant.tanks, *run.plant.reservoirs}
    assert set(run.flow_m3s) == set(run.plant.pumps)


def test_a_failed_solve_gives_its_time_and_no_run():
    sim = Simulation(pumptwin.load("ourhoud"))

    def spoil():
        yield sim.env.timeout(5400)
        sim.set("A", "head_factor", math.nan)

    sim.env.process(spoil())
    with pytest.raises(SolveError, match=r'01:30:00.*link "A"'):
        sim.run()
