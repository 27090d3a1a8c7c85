"""Ragging, on a station whose physics is not ours."""

import json

import numpy as np
import pandas as pd
import pytest
import sewage

import pumptwin
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import Readings

CUT = sewage.START + pd.Timedelta(days=5)


def day(time_s):
    return (time_s - sewage.START.timestamp()) / 86400


def fitted(table):
    return pumptwin.calibrate(pumptwin.load(sewage.plant()), table[:CUT])


def test_a_hunting_drive_is_judged_and_a_clean_station_is_silent():
    table, _ = sewage.history(9)
    result = pumptwin.replay(fitted(table).plant, table[CUT:])
    assert result.alarms.empty
    assert result.coverage.judged.min() > 0.7 and result.coverage.idle.max() < 0.01


def test_a_spell_of_ragging_is_one_alarm_and_hides_no_wear_of_the_next_pump():
    table, runs = sewage.history(19, rags={"P2": (6, 10)}, wear={"P1": 8}, seed=2)
    rags, wear = pumptwin.replay(fitted(table).plant, table[CUT:]).records
    ragged = [run for run in runs if run[3] > 0.25]
    assert (rags.kind, rags.element) == ("pump_wear", "P2") and "ragging" in rags.message
    assert day(rags.began_s) == pytest.approx(ragged[0][1], abs=0.5)
    assert day(rags.cleared_s) == pytest.approx(ragged[-1][2] + 7, abs=0.6)
    assert (wear.kind, wear.element) == ("pump_wear", "P1")
    assert abs(wear.size - 6) < 3 * wear.uncertainty < 3


def test_rags_in_the_baseline_bend_a_curve_only_by_those_of_the_first_half_hour():
    """Those take 0.13 an hour for half an hour at most, where a whole run loses up to half."""
    table, _ = sewage.history(5, rags={"P2": (0, 5), "P3": (0, 5)})
    found = fitted(table)
    assert found.plant.baseline.ragging == ("P2", "P3")
    assert sum("ragging" in each for each in found.findings) == 2
    clean = pumptwin.replay(found.plant, sewage.history(3, seed=1)[0])
    flows = clean.residuals[clean.residuals.sensor.isin(["FP2", "FP3"])].query("measured > 100")
    assert clean.alarms.empty and (flows.residual / flows.measured).abs().median() < 0.065


def test_a_restart_between_a_ragged_run_and_the_next_changes_nothing():
    table, runs = sewage.history(9, rags={"P2": (6, 9)}, seed=2)
    plant, stop = fitted(table).plant, next(run[2] for run in runs if run[3] > 0.25)
    times_s = (table.index - pd.Timestamp(0)).total_seconds().to_numpy()
    columns = {k: (times_s, plant.channels[k].to_si(table[k].to_numpy())) for k in table}
    readings = Readings.of_columns(table, columns)
    start, middle = np.searchsorted(day(readings.time_s), [5, stop + 0.05])
    whole, first = Monitor(plant), Monitor(plant)
    whole.feed(readings[start:])
    first.feed(readings[start:middle])
    second = Monitor(plant, json.loads(json.dumps(first.state(), allow_nan=False)))
    second.feed(readings[middle:])
    assert second.alarms == whole.alarms and "ragging" in whole.alarms[0].message
