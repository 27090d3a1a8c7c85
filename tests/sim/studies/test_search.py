import pytest
from lifts import AREA_M2, DAY, FLOW_M3H, NIGHT, POWER_KW, direct, lift, staged

import pumptwin
from pumptwin.engine.files.plant.writer import write_document
from pumptwin.sim.studies.scheduling.trials import Trials

# The pump must run 8 h. The tank can take all that the 6 h of night bring.
CHEAPEST = POWER_KW * (6 * NIGHT + 2 * DAY)


def optimize(plant, **options):
    return pumptwin.optimize(plant, **{"workers": 1, "max_starts": 2} | options)


@pytest.mark.parametrize("plant", [lift(), staged()], ids=["a lone pump", "a station"])
def test_the_timetable_is_the_one_worked_by_hand(plant):
    result = optimize(plant, by="timetable")
    assert result.summary["cost"] == pytest.approx(CHEAPEST, rel=1e-3)
    assert result.summary["stopped"] == "stalled"
    assert result.after.summary["works"]
    assert result.after.level_m["tower"].iloc[-1] > 3 - 1e-3


def test_a_high_level_limits_what_the_night_can_take():
    result = optimize(lift(tanks={"tower": {"high_level": "5 m"}}), by="timetable")
    night_h = (2 * AREA_M2 + 6 * 120) / FLOW_M3H
    cost = POWER_KW * (night_h * NIGHT + (8 - night_h) * DAY)
    assert result.summary["cost"] == pytest.approx(cost, rel=1e-3)


def test_a_reserve_makes_the_pump_run_before_the_night():
    plant = lift(run={"start": "2026-01-01 06:00"})
    result = optimize(plant, by="timetable", reserve="20 %", max_starts=1, end_drop="3 m")
    # From 3 m the tank falls to 2 m in 3 h 20 min, and one run must last until it can coast.
    assert result.after.level_m["tower"].min() > 2 - 1e-3
    assert result.after.summary["pumps"]["P"]["hours"] == pytest.approx(8 - 400 / 360, abs=0.01)


def test_a_minimum_run_and_a_single_start_are_kept():
    result = optimize(lift(run={"start": "2026-01-01 03:00"}), max_starts=1, min_run="9 h")
    # Starting at once takes only 3 h of the night, as does ending with the run.
    assert result.summary["cost"] == pytest.approx(POWER_KW * (3 * NIGHT + 6 * DAY), rel=1e-3)
    assert result.after.summary["pumps"]["P"]["hours"] == pytest.approx(9, abs=0.01)


def test_levels_for_each_period_come_close_to_the_best_timetable():
    result = optimize(staged(), by="levels")
    assert CHEAPEST * 0.999 < result.summary["cost"] < CHEAPEST * 1.02
    assert [line["at"] for line in result.changes["stations"]["S"]["timetable"]] == [
        "00:00",
        "06:00",
    ]


def test_speed_falls_until_the_pressure_is_just_enough():
    result = optimize(direct(run={"duration": "4 h"}), by="speed", min_pressure="35 m")
    # 35 m = 52 m s^2 - 12 m (120 / 360)^2, by the affinity laws.
    assert result.after.speed["P"].iloc[1] == pytest.approx(((35 + 12 / 9) / 52) ** 0.5, abs=2e-3)
    assert result.after.summary["unmet_m3"] == 0


def test_a_well_is_not_drawn_down_past_its_limit():
    well = {"aquifer": "A", "x": "0 m", "y": "0 m", "radius": "0.2 m", "static_head": "0 m"}
    plant = lift(
        aquifers={"A": {"transmissivity": "0.02 m2/s", "storativity": 0.001}},
        pumps={"P": {"from": "W", "elevation": "-30 m"}},
        reservoirs={"lake": {}},
        wells={"W": well},
    )
    del plant["reservoirs"]
    free = optimize(plant, max_starts=1).after.summary["wells"]["W"]["max_drawdown_m"]
    plant["wells"]["W"]["max_drawdown"] = f"{free - 0.05} m"
    held = optimize(plant, max_starts=2).after.summary
    assert held["wells"]["W"]["max_drawdown_m"] <= free - 0.05
    assert held["tanks"]["tower"]["end_level_m"] > 3 - 1e-3


@pytest.mark.parametrize("running", [2, 4])
def test_three_pumps_are_chosen_for_the_crude_line(running):
    plant = {"extends": "beni-mansour", "stations": {"main": {"running": running}}}
    assert optimize(plant, duration="1 d").changes["stations"]["main"] == {"running": 3}


def test_a_scenario_s_brief_faults_do_not_call_for_a_fourth_pump():
    assert optimize("beni-mansour-scenario").changes["stations"]["main"] == {"running": 3}


def test_injection_is_not_given_up_to_save_energy():
    well = {"demand": "0 m3/h", "injectivity": "90 m3/h/bar"}
    result = optimize(direct(junctions={"town": well}, run={"duration": "8 h"}), max_starts=1)
    before, after = (run.summary["delivered_m3"] for run in (result.before, result.after))
    assert after >= 0.999 * before > 0


def test_a_seed_repeats_whatever_the_workers():
    one, two = (optimize(lift(), seed=3, max_starts=1, workers=count) for count in (1, 2))
    assert one.changes == two.changes
    assert one.summary["ways"] == two.summary["ways"]


def test_ctrl_c_keeps_the_best_so_far(tmp_path):
    calls = []

    def interrupt(share):
        calls.append(share)
        if len(calls) == 8:
            raise KeyboardInterrupt

    result = optimize(staged(), progress=interrupt, out=tmp_path)
    assert result.summary["stopped"] == "interrupted"
    assert result.summary["cost"] < result.summary["cost_before"]
    assert pumptwin.simulate(tmp_path / "optimized.toml").summary == result.after.summary


def test_an_impossible_limit_is_named_with_its_shortfall(command, tmp_path):
    path = write_document(tmp_path / "plant.toml", lift(tanks={"tower": {"demand": "380 m3/h"}}))
    done = command("optimize", path, "--out", tmp_path, "--max-starts", 1, "--workers", 1)
    assert done.code == 1
    assert f"tower ends {20 * 24 / AREA_M2:g} m below" in done.err
    assert not (tmp_path / "optimized.toml").exists()
    assert pumptwin.load(tmp_path / "closest.toml").name == "lift"


def test_an_inp_gets_one_that_epanet_runs_at_the_same_cost(command, tmp_path):
    pytest.importorskip("epanet")
    from epanet_runs import run_epanet

    plant = staged(tanks={"tower": {"inlet_level": None, "overflow": False}})
    pumptwin.convert(plant, tmp_path / "lift.inp")
    out = tmp_path / "best"
    options = ("--out", out, "--max-starts", 2, "--by", "timetable", "--workers", 1, "--json")
    summary = command("optimize", tmp_path / "lift.inp", *options).json
    theirs = run_epanet(out / "optimized.inp")
    assert theirs.cost == pytest.approx(summary["cost"], rel=2e-3)
    assert theirs.head_m["tower"].iloc[-1] > 33 - 0.01
    assert summary["cost"] < 0.7 * summary["cost_before"]
    assert 'extends = "../lift.inp"' in (out / "optimized.toml").read_text()
    assert "Schedule" in (out / "report.html").read_text()
    again = command("optimize", out / "optimized.toml", "--out", out)
    assert (again.code, "is part of the plant" in again.err) == (2, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "level"}, "levels"),
        ({"budget": "5"}, "no unit"),
        ({"max_starts": 0}, "whole number from 1"),
        ({"min_pressure": "3 kg"}, "--min-pressure"),
        ({"min_speed": 70}, "percentage"),
        ({"workers": 0}, "workers is 0"),
        ({"duration": "0 s"}, "duration"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(pumptwin.InputError, match=words):
        optimize(lift(), **options)


def test_a_plant_with_nothing_to_choose_is_refused():
    with pytest.raises(pumptwin.InputError, match="no pumps"):
        optimize({"reservoirs": {"lake": {"head": "1 m"}}})
    with pytest.raises(pumptwin.InputError, match="drilling"):
        optimize("mud-circuit", duration="5 min")
    with pytest.raises(pumptwin.InputError, match="no pump fills"):
        optimize(direct(), by="levels")


def test_tanks_that_need_more_runs_get_them_within_a_few_descents(reference, monkeypatch):
    """Seven pumps and six tanks, which start nearly full. Changes at random need 10,000 trials."""
    call = Trials.__call__

    def until_within_limits(trials, points):
        if trials.count > 4000 or (trials.best and not trials.best.penalty):
            raise KeyboardInterrupt
        return call(trials, points)

    monkeypatch.setattr(Trials, "__call__", until_within_limits)
    plant = reference / "networks" / "Richmond_skeleton.inp"
    result = optimize(plant, by="timetable", max_starts=3, budget="1 h")
    assert result.summary["broken"] == []
