"""Small plants on which a solver is easily wrong. The right results follow from physics."""

import math
from pathlib import Path

import pytest

import pumptwin
from pumptwin.engine.errors import SolveError

FOLDER = Path(__file__).parent / "faults"
STEPPINGS = pytest.mark.parametrize("stepping", ["epanet", "exact"])


def simulate(name, stepping=None, **changes):
    if stepping:
        changes["run"] = {"stepping": stepping}
    run = pumptwin.simulate({"extends": str(FOLDER / name), **changes})
    assert abs(run.totals.balance_error_m3) <= 1e-5 * run.totals.supplied_m3 + 1e-3
    return run


def hazen_williams_m(length_m, bore_m, flow_m3s):
    return 10.667 * length_m * (flow_m3s / 120) ** 1.852 / bore_m**4.871


@STEPPINGS
def test_a_reducing_valve_holds_also_while_its_zone_draws_nothing(stepping):
    run = simulate("prv-idle-zone.inp", stepping)
    assert run.head_m["outlet"].tolist() == pytest.approx([35] * 6)
    assert run.events.empty


@STEPPINGS
def test_a_sustaining_valve_holds_before_a_reducing_one(stepping):
    run = simulate("psv-then-prv.inp", stepping)
    assert run.head_m["a"].iloc[0] == pytest.approx(86)
    assert hazen_williams_m(1200, 0.25, run.flow_m3s["upper"].iloc[0]) == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize(("name", "valve"), [("prv-empty-tank", "prv"), ("prv-random", "r0")])
def test_an_empty_tank_before_a_reducing_valve_leaves_demand_unmet(name, valve):
    run = simulate(f"{name}.toml")
    assert run.summary["unmet_m3"] > 1
    assert "set_point_lost" not in set(run.events.event)
    link = run.plant.valves[valve]
    uphill = run.head_m[link.to] > run.head_m[link.from_] + 1e-4
    assert (run.flow_m3s[valve][uphill] == 0).all()


def test_a_valve_that_would_only_flood_a_tank_keeps_its_set_point():
    pipe = {"length": "100 m", "diameter": "200 mm", "hazen_williams": 120}
    valve = {"kind": "flow_control", "diameter": "200 mm", "flow": "4 L/s"}
    plant = {
        "reservoirs": {"R": {"head": "60 m"}},
        "junctions": {"town": {"elevation": "0 m", "demand": "10 L/s"}},
        "tanks": {
            "T": {"elevation": "30 m", "area": "21.6 m2", "level": "1 m", "max_level": "3 m"}
        },
        "pipes": {"L": {"from": "town", "to": "T", **pipe}},
        "valves": {"V": {"from": "R", "to": "town", **valve}},
    }
    run = pumptwin.simulate(plant, duration="3 h", step="1 h")
    assert run.flow_m3s["V"].tolist() == pytest.approx([0.004] * 4)
    assert run.summary["unmet_m3"] == pytest.approx(0.006 * 7200, abs=1e-3)
    assert len(run.events) == 2


@STEPPINGS
def test_a_tank_with_no_range_takes_nothing(stepping):
    run = simulate("tank-without-range.inp", stepping)
    assert run.flow_m3s["q"].abs().max() < 1e-9
    expected_m = 60 - hazen_williams_m(600, 0.2, 0.012)
    assert run.head_m["j"].tolist() == pytest.approx([expected_m] * 7, abs=1e-3)


def test_a_tank_with_no_range_passes_on_what_is_drawn_from_it():
    run = simulate("tank-without-range.inp", "exact", tanks={"chamber": {"demand": "5 L/s"}})
    assert run.flow_m3s["q"].tolist() == pytest.approx([0.005] * 7)


def test_tiny_tanks_are_named_by_epanet_s_stepping_and_solved_by_exact_stepping():
    with pytest.raises(SolveError, match=r'millions of steps.*"north" holds only 0.004 m3'):
        simulate("tiny-tanks.inp")
    run = pumptwin.simulate(
        {"extends": str(FOLDER / "tiny-tanks.inp"), "run": {"stepping": "exact"}}
    )
    assert run.flow_m3s["u"].iloc[-1] == pytest.approx(0.02, rel=1e-3)


def test_full_and_empty_tanks_in_a_row_change_only_with_the_demand():
    events = simulate("chatter.toml").events
    assert events[events.event.isin(["empty", "full", "overflow"])].shape[0] < 10
    assert events.time.nunique() < 40  # The pattern alone changes 24 times.


def test_totals_do_not_depend_on_the_step():
    runs = [simulate("step-dependent.toml", run={"step": s}) for s in ("1 min", "1 h", "1 d")]
    first, *others = (run.summary["energy_kwh"] for run in runs)
    assert others == pytest.approx([first] * 2, rel=5e-4)


def test_a_handover_at_the_instant_of_a_further_call_stops_no_pump():
    run = simulate("midnight-handover.toml")
    assert run.summary["works"]
    assert run.events[["element", "event"]].values.tolist() == [["P1", "start"], ["P2", "start"]]


def test_unbuilt_pipes_of_no_bore_leave_the_rest_right():
    head = simulate("placeholder-pipes.inp").head_m["a"].iloc[0]
    assert head == pytest.approx(60 - hazen_williams_m(500, 0.2, 0.022), abs=1e-3)


def test_an_island_is_named_and_the_rest_is_solved():
    run = simulate("island.inp")
    assert run.head_m["j"].iloc[0] == pytest.approx(
        60 - hazen_williams_m(600, 0.2, 0.012), abs=1e-3
    )
    assert run.events.query("event == 'cut_off'").element.tolist() == ["x", "y"]
    assert math.isnan(run.head_m["x"].iloc[0])


def test_a_value_that_trails_a_pump_is_ignored_with_a_notice():
    plant = pumptwin.load(FOLDER / "pump-trailing-value.inp")
    assert plant.pumps["u"].speed == 1
    assert any("'0.09'" in notice for notice in plant.notices)


def test_a_pump_driven_past_run_out_is_a_warning():
    (warning,) = simulate("pump-past-run-out.inp").summary["warnings"]
    assert (warning["element"], warning["event"]) == ("u", "out_of_range")


def test_metres_of_a_light_liquid_are_noticed_in_and_out(tmp_path):
    source, plant = FOLDER / "specific-gravity.inp", tmp_path / "plant.toml"
    assert simulate(source.name).head_m["J2"].iloc[0] == pytest.approx(30)
    for notices in (pumptwin.convert(source, plant), pumptwin.convert(plant, tmp_path / "out.inp")):
        assert any("EPANET 2.2" in notice for notice in notices)


def test_a_tank_that_is_all_but_full_takes_only_its_last_drop():
    levels = simulate("nearly-full.inp").level_m
    assert levels["low"].iloc[-1] == pytest.approx(4 - 0.00005 / 4, abs=1e-6)
