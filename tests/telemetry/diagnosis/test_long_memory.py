"""Slow faults, repairs and dirty data, over weeks. The sizes expected are those put in."""

import json

import numpy as np
import pandas as pd
import pytest
from booster import IMPERFECT, START_S, booster, event, hours, observed

import pumptwin
from pumptwin.engine.files.plant.layers import merge
from pumptwin.engine.files.plant.reader import changed
from pumptwin.telemetry.estimation.kalman import DivergenceError, Smoother
from pumptwin.telemetry.monitoring.monitor import Monitor

AT = {"flow": "220 m3/h"}
SPARSE = {"monitor": {"step": "30 min"}}


def weeks_of(calibrated, days, *faults, **settings):
    readings = observed(booster(IMPERFECT, *faults), 24 * days, step_s=600.0)
    return pumptwin.replay(changed(calibrated, merge(SPARSE, {"monitor": settings})), readings)


def test_wear_that_grows_for_a_month_is_one_alarm_with_its_onset_and_its_rate(calibrated):
    result = weeks_of(calibrated, 32, event("wear", "P1", 120, factor=0.94, ramp="30 d"))
    (alarm,) = result.records
    assert (alarm.kind, alarm.element, alarm.active) == ("pump_wear", "P1", True)
    assert hours(alarm.began_s) / 24 == pytest.approx(5, abs=3) and "grows" in alarm.message
    worn = result.condition.query("kind == 'pump_wear' and element == 'P1'")
    days = (worn.time - pd.Timestamp(START_S, unit="s", tz="UTC")) / pd.Timedelta(days=1)
    assert days.diff().max() < 1.1
    assert (worn["size"] - 0.2 * (days - 5).clip(0)).abs().mean() < 0.5  # percent
    assert worn.rate_per_day.iloc[-1] == pytest.approx(0.2, abs=0.1)


def test_a_change_that_is_too_small_to_matter_is_condition_and_no_alarm(calibrated):
    fault = event("restriction", "V1", 24, loss="2 m", **AT)
    result = weeks_of(calibrated, 4, fault, least_alarm={"head_loss": "4 m"})
    assert result.records == ()
    last = result.condition.query("element == 'V1'").iloc[-1]
    assert (last["size"], last.unit) == (pytest.approx(2, abs=0.5), "m")


def test_a_repair_is_dated_and_a_return_is_called_again(calibrated):
    fault = event("restriction", "V1", 3, loss="5 m", duration="24 h", every="72 h", **AT)
    first, second = weeks_of(calibrated, 4, fault).records
    assert "put right at Tue 2 Jun 0" in first.message and "again" not in first.message
    assert second.element == "V1" and "again" in second.message


@pytest.mark.parametrize(("rates", "kind"), [({}, "head_loss"), ({"sensor": 20}, "sensor")])
def test_the_plant_file_s_rates_choose_between_causes_that_look_alike(rates, kind):
    """At a steady flow, a loss before the last gauge is just like that gauge's drift."""
    pipe = {"from": "source", "to": "works", "length": "1 km", "diameter": "0.2 m"}
    plant = {
        "monitor": {"rates": rates | {"head_loss": 0.1 if rates else 0.5}},
        "reservoirs": {"source": {"head": "50 m"}},
        "junctions": {"works": {"elevation": "0 m", "demand": "20 L/s"}},
        "pipes": {"main": pipe | {"roughness": "0.1 mm"}},
        "sensors": {"FT": {"measures": "works.demand", "unit": "L/s"}},
    }
    plant["sensors"]["PT"] = {"measures": "works.head", "unit": "m"}
    table = pumptwin.emulate(plant, duration="4 d", step="5 min")
    table.loc[table.index[900] :, "PT"] -= 1.2
    fitted = pumptwin.calibrate(plant, table[:800]).plant
    assert [each.kind for each in pumptwin.replay(fitted, table[800:]).records] == [kind]


def test_no_outlier_clears_or_resizes_an_alarm(calibrated):
    table = pumptwin.emulate(
        booster(IMPERFECT, event("restriction", "V1", 1, loss="5 m", **AT)),
        duration="30 h",
        step="5 min",
    )
    (clean,) = pumptwin.replay(calibrated, table).records
    table.iloc[40::23, table.columns.get_loc("PT1")] -= 0.45  # just what the fault adds
    table.iloc[50::31, table.columns.get_loc("PT1")] += 3.0
    (alarm,) = pumptwin.replay(calibrated, table).records
    assert alarm.active and alarm.size == pytest.approx(clean.size, rel=0.05)


def test_a_district_s_leak_is_told_from_its_summer_by_the_night_flow():
    pipe = {"from": "source", "to": "town", "length": "1 km", "diameter": "0.3 m"}
    plant = {
        "monitor": {"step": "1 h"},
        "reservoirs": {"source": {"head": "50 m"}},
        "junctions": {"town": {"elevation": "0 m", "demand": "20 L/s"}},
        "pipes": {"main": pipe | {"roughness": "0.1 mm"}},
        "sensors": {"FT": {"measures": "main.flow", "unit": "L/s", "period": "1 h"}},
    }
    times = pd.date_range("2026-03-02", periods=24 * 90, freq="h", tz="UTC")
    random, days = np.random.default_rng(1), np.arange(len(times)) / 24
    use = 20 + 8 * np.sin(2 * np.pi * (times.hour - 9) / 24) - 2 * (times.day_of_week > 4)
    heat = np.clip((days - 30) / 20, 0, 1) * np.repeat(random.uniform(0.3, 1, 90), 24)
    use = (use + 20 * heat * (times.hour >= 18)) * random.normal(1, 0.02, len(times))
    table = pd.DataFrame({"FT": use + 4 * (days >= 80)}, times)
    fitted = pumptwin.calibrate(plant, table[: 24 * 14]).plant
    (alarm,) = pumptwin.replay(fitted, table[24 * 14 :]).alarms.itertuples()
    assert (alarm.kind, alarm.element, alarm.size) == ("leak", "town", pytest.approx(4, rel=0.25))
    assert abs(alarm.began - times[24 * 80]) < pd.Timedelta(days=1)


def test_a_signal_suspends_the_comparison(calibrated):
    plant = changed(calibrated, {"sensors": {"flush": {"unit": "m3/h", "suspends": "1 h"}}})
    fault = event("restriction", "V1", 2, loss="8 m", duration="150 min", **AT)
    table = pumptwin.emulate(booster(IMPERFECT, fault), duration="8 h")
    table["flush"] = 30.0 * np.isin(table.index.hour, (2, 3))
    result = pumptwin.replay(plant, table)
    assert result.records == () and not result.residuals.time.dt.hour.isin([2, 3, 4]).any()


def test_the_saved_state_stops_growing(calibrated):
    monitor, sizes = Monitor(changed(calibrated, SPARSE)), []
    readings = observed(booster(IMPERFECT), 24 * 60, step_s=900.0)
    for days in (30, 60):
        monitor.feed(readings.between(monitor.time_s or 0, START_S + 86400 * days))
        sizes.append(len(json.dumps(monitor.state())))
    assert sizes[1] < 1.3 * sizes[0]


def test_a_filter_that_diverges_says_so_and_recovers(calibrated, monkeypatch):
    def broken(*_):
        raise DivergenceError

    monitor, readings = Monitor(calibrated), observed(booster(IMPERFECT), 50)
    monkeypatch.setattr(Smoother, "precision", broken)
    monitor.feed(readings.between(0, START_S + 26 * 3600))
    snapshot = monitor.snapshot()
    assert "diverged" in " ".join(snapshot.notices)
    assert snapshot.elements["pipes", "main"] == "not monitored"
    monkeypatch.undo()
    monitor.feed(readings.between(monitor.time_s, np.inf))
    assert not monitor.snapshot().notices and not monitor.alarms
