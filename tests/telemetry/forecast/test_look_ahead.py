import re
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from watched import THROTTLED, TOWN, readings_of, town

import pumptwin
from pumptwin.telemetry.emulation.emulator import Errors, emulate

ALGIERS = ZoneInfo("Africa/Algiers")


def measured(plant, readings):
    frame = readings.frame()
    return frame.apply(lambda column: plant.channels[column.name].from_si(column))


@pytest.fixture(scope="module")
def first_hour():
    """At 01:00 the tower holds 2.5 m, and falls by 0.5 m an hour."""
    return measured(town(), readings_of(town(), hours=1))


def test_without_its_pump_the_tower_is_empty_when_its_volume_says(first_hour):
    found = pumptwin.look_ahead(town(), first_hour, pumps_out="P1")
    (empty,) = [warning for warning in found.warnings if "empty" in warning.event]
    assert abs((empty.time - datetime(2026, 6, 1, 6, tzinfo=ALGIERS)).total_seconds()) < 400
    assert empty.message == f"tower empty at {empty.time:%H:%M}"
    assert found.unchanged.warnings == ()


def test_twice_the_demand_drains_the_tower_twice_as_fast(first_hour):
    run = pumptwin.look_ahead(town(), first_hour, duration="20 min", demand_factor=2).run
    assert run.level_m["tower"].iloc[0] - run.level_m["tower"].iloc[-1] == pytest.approx(
        1 / 3, rel=0.02
    )


def test_new_stages_keep_the_level_between_them(first_hour):
    stages = {"lift": {"stages": [{"start": "1 m", "stop": "1.5 m"}]}}
    levels = pumptwin.look_ahead(town(), first_hour, set_points=stages).run.level_m["tower"]
    assert (levels.iloc[60:].min(), levels.iloc[60:].max()) == pytest.approx((1, 1.5), abs=0.04)


def test_a_pump_that_runs_between_its_levels_goes_on_running():
    run = pumptwin.look_ahead(town(), measured(town(), readings_of(town(), hours=6))).run
    assert 2.1 < run.level_m["tower"].iloc[0] < 5.4
    assert run.speed["P1"].iloc[:12].all()


def test_a_pump_that_stopped_within_the_last_step_stays_stopped():
    plant = town(stations={"lift": {"stages": [{"start": "2 m", "stop": "2.105 m"}]}})
    frame = measured(plant, readings_of(plant, hours=4))
    stopped = frame.index[frame["XS"].diff() < 0][0]
    assert stopped.minute % 5 in (1, 2, 3)
    until = stopped.ceil("5min")
    run = pumptwin.look_ahead(plant, frame[frame.index < until], duration="5 min").run
    assert run.speed["P1"].iloc[0] == 0


def test_a_fault_that_the_monitor_has_found_is_in_the_forecast():
    truth = town(events={"throttled": THROTTLED})
    run = pumptwin.look_ahead(truth, measured(truth, readings_of(truth, hours=18))).run
    real, healthy = (pumptwin.simulate(p, duration="1 d").flow_m3s["P1"] for p in (truth, town()))
    time = run.flow_m3s.index[12]
    assert abs(run.flow_m3s["P1"][time] - real[time]) < 0.2 * abs(healthy[time] - real[time])


def test_what_counts_from_the_start_of_the_run_keeps_its_time():
    plant = town(
        patterns={"shift": {"origin": "start", "step": "5 h", "factors": [1, 0.2]}},
        tanks={"tower": {"pattern": "shift"}},
        events={"works": {"kind": "stop", "element": "P1", "after": "7 h", "duration": "1 h"}},
        controls={"slower": {"link": "intake", "status": "closed", "after": "10 h"}},
    )
    run = pumptwin.look_ahead(
        plant, measured(plant, readings_of(plant, hours=3)), duration="9 h"
    ).run
    real = pumptwin.simulate(plant, duration="13 h").level_m["tower"]
    assert (run.level_m["tower"] - real).abs().max() < 0.08


def test_a_demand_that_keeps_above_its_pattern_stays_there_and_is_certain():
    truth = town(tanks={"tower": {"demand": "230 m3/h"}})
    found = pumptwin.look_ahead(town(), measured(truth, readings_of(truth, hours=6)))
    assert 3600 * found.run.series("tower.demand").iloc[-1] == pytest.approx(230, rel=0.005)
    assert found.lowest_m.equals(found.highest_m)


def test_a_restless_demand_gives_a_range_of_levels_and_returns_to_its_mean():
    swings = {"step": "2 h", "factors": [0.8, 1.2]}
    truth = town(patterns={"swings": swings}, tanks={"tower": {"pattern": "swings"}})
    found = pumptwin.look_ahead(town(), measured(truth, readings_of(truth, hours=11.9)))
    demand_m3h = 3600 * found.run.series("tower.demand")
    assert demand_m3h.iloc[0] > 230
    assert demand_m3h.iloc[-1] == pytest.approx(200, rel=0.02)
    # A fifth of the demand moves the tower by 0.1 m in an hour.
    spread_m = (found.highest_m - found.lowest_m)["tower"]
    assert spread_m.iloc[0] == 0
    assert 0.3 < spread_m.iloc[72] < 2


def test_the_aquifer_goes_on_from_its_history():
    plant = pumptwin.load("ain-oussara")
    real = pumptwin.simulate(plant, duration="54 h", step="5 min")
    readings = emulate(plant, real, errors=Errors(noise=0, bias=0, wander=0))
    history = readings.between(0, real.level_m.index[48 * 12].timestamp())
    run = pumptwin.look_ahead(plant, measured(plant, history), duration="6 h").run
    # From an aquifer at rest, the first hour's drawdowns would be up to 3 m too small.
    errors_m = (run.drawdown_m - real.drawdown_m).dropna().iloc[:12].abs().median()
    assert errors_m.max() < 0.1


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"duration": "1 year"}, "days at most"),
        ({"duration": "24"}, "duration"),
        ({"pumps_out": ["main"]}, "is a pipe"),
        ({"demand_factor": -1}, "demand_factor"),
        ({"set_points": {"lifts": {"running": 1}}}, "lift"),
        (
            {"set_points": {"lift": {"stages": [{"start": "4 m", "stop": "1 m"}]}}},
            "set_points: lift",
        ),
    ],
)
def test_a_bad_trial_says_what_is_wrong(first_hour, options, reason):
    with pytest.raises(pumptwin.InputError, match=reason):
        pumptwin.look_ahead(town(), first_hour, **options)


def test_the_manual_s_example_runs(capsys):
    manual = (Path(__file__).parents[3] / "docs" / "look-ahead.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert "BC1 empty at" in capsys.readouterr().out
    assert names["saved_kwh"] > 0


def test_a_what_if_tells_of_a_target_that_is_missed_and_of_demand_that_is_not_met():
    readings = pumptwin.emulate("beni-mansour", duration="1 h")

    def holding(target, duration="6 h"):
        points = {"main": {"target": target}}
        return pumptwin.look_ahead("beni-mansour", readings, duration=duration, set_points=points)

    assert "main cannot hold its set point" in holding("900 m3/h").warnings[0].message
    with pytest.raises(pumptwin.InputError, match="zero or more"):
        holding("-50 m3/h")
    stopped = holding("0 m3/h", "72 h").run.summary
    # The refinery draws 616 m3/h, and gets only what its tanks held.
    assert stopped["unmet_m3"] > 7000
    assert stopped["unmet_m3"] + stopped["delivered_m3"] == pytest.approx(616 * 72, rel=0.01)


@pytest.mark.parametrize(("target", "pa_per_unit"), [("4 bar", 1e5), ("40 m", 9790.0)])
def test_a_missed_target_is_told_with_the_pressure_that_is_reached(target, pa_per_unit):
    """At the curve's own point of 245 m3/h, the pump adds 36 m to the lake's 2 m."""
    tables = {key: TOWN[key] for key in ("run", "reservoirs", "curves")}
    plant = pumptwin.load(
        tables
        | {
            "junctions": {"header": {"elevation": "0 m", "demand": "245 m3/h"}},
            "pumps": {"P1": {"from": "lake", "to": "header", "curve": "duty"}},
            "stations": {"boost": {"pumps": ["P1"], "holds": "header.pressure", "target": target}},
            "sensors": {"PT": TOWN["sensors"]["PT"], "XS": TOWN["sensors"]["XS"]},
        }
    )
    points = {"boost": {"target": "9 bar"}}
    readings = measured(plant, readings_of(plant, hours=1))
    ahead = pumptwin.look_ahead(plant, readings, duration="2 h", set_points=points)
    (message,) = [each.message for each in ahead.warnings if each.event == "set_point_lost"]
    value, unit = message.partition("header.pressure stays below its target, at ")[2].split()
    assert unit == target.split()[1]
    assert float(value) * pa_per_unit == pytest.approx(38 * 9790, rel=0.005)
