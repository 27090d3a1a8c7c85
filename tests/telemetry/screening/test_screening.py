import numpy as np
import pandas as pd
import pytest
from booster import START_S, booster, hours, observed, sensor_fault

import pumptwin
from pumptwin.telemetry.emulation.emulator import Errors
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import BAD, Readings

EXACT = Errors(noise=0, bias=0, wander=0)


def spoiled(sensor, first_hour, last_hour, *, value=None, quality=None, every=1):
    readings = observed(booster(), 8)
    when = hours(readings.time_s)
    own = readings.sensor == readings.sensors.index(sensor)
    rows = np.flatnonzero(own & (when >= first_hour) & (when < last_hour))[2::every]
    if value is not None:
        readings.value[rows] = value
    if quality is not None:
        readings.quality[rows] = quality
    return readings


@pytest.mark.parametrize("sensor", ["PT1", "FT2", "LT"])
@pytest.mark.parametrize("errors", [None, EXACT], ids=["noisy", "exact"])
def test_a_frozen_sensor_raises_one_sensor_alarm_and_no_other(sensor, errors):
    readings = observed(booster(sensor_fault(sensor, "frozen", 1)), 10, errors=errors)
    (alarm,) = pumptwin.replay(booster(), readings).records
    assert (alarm.kind, alarm.element) == ("sensor", sensor) and "frozen" in alarm.message


def test_exact_readings_that_rest_are_not_frozen():
    assert pumptwin.replay(booster(), observed(booster(), 48, errors=EXACT)).records == ()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ({"value": -9e9}, "outside its possible range"),
        ({"value": 4e7}, "`unit`"),
        ({"quality": BAD}, "bad quality"),
        ({"value": 9e5, "every": 5}, "spikes"),
    ],
)
def test_a_failed_sensor_is_reported_and_not_believed(spoil, words):
    (alarm,) = pumptwin.replay(booster(), spoiled("PT1", 1, 3, **spoil)).records
    assert (alarm.kind, alarm.element) == ("sensor", "PT1")
    assert words in alarm.message + alarm.check
    assert not alarm.active


@pytest.mark.parametrize("step_s", [60.0, 300.0])
def test_a_lone_spike_raises_nothing(step_s):
    readings = observed(booster(), 4, step_s=step_s)
    row = np.flatnonzero(readings.sensor == readings.sensors.index("PT1"))[17]
    readings.value[row] *= 3
    assert pumptwin.replay(booster(), readings).records == ()


def test_a_head_of_minus_9999_m_is_not_believed():
    (source,) = booster().reservoirs
    plant = booster({"sensors": {"H": {"measures": f"{source}.head", "unit": "m"}}})
    readings = observed(plant, 4)
    readings.value[np.flatnonzero(readings.sensor == readings.sensors.index("H"))[17]] = -9999
    assert pumptwin.replay(plant, readings).records == ()


def test_what_a_silent_sensor_saw_is_not_monitored():
    silent = {k: {"sensor": k, "kind": "silence", "after": "1 h"} for k in ("PT1", "PT2", "PT0")}
    silent |= {k: {"sensor": k, "kind": "silence", "after": "1 h"} for k in ("FT1", "FT2", "LT")}
    readings, monitor = observed(booster({"sensor_faults": silent}), 3), Monitor(booster())
    monitor.feed(readings.between(START_S, START_S + 3600), START_S + 3600)
    assert monitor.snapshot().elements["pipes", "rise"] == "normal"
    (alarm,) = monitor.feed(readings.between(START_S + 3600, np.inf)).alarms
    assert len(alarm.candidates) == 6
    snapshot = monitor.snapshot()
    assert snapshot.sensors["PT1"].state == "stale"
    assert snapshot.elements["pipes", "rise"] == "not monitored"


def vibration(values, running):
    table = {"element": "P1", "unit": "mm/s", "high": "7 mm/s", "high_high": "11 mm/s"}
    plant = booster({"sensors": {"VT": table | {"deadband": "1 mm/s", "delay": "3 min"}}})
    index = pd.date_range("2026-06-01", periods=len(values), freq="min", tz="UTC")
    return pumptwin.replay(plant, pd.DataFrame({"VT": values, "XS1": running}, index)).records


def test_a_limit_has_a_delay_a_deadband_and_a_severity():
    assert vibration([3] * 10 + [9] * 2 + [3] * 30, 1) == ()
    (alarm,) = vibration([3] * 10 + [9] * 10 + [6.5, 7.5] * 30, 1)
    assert (alarm.kind, alarm.element, alarm.severity, alarm.active) == (
        "limit",
        "P1",
        "medium",
        True,
    )
    (alarm,) = vibration([3] * 10 + [12] * 10 + [3] * 30, 1)
    assert alarm.severity == "high" and not alarm.active


@pytest.mark.parametrize(
    ("value", "severities"),
    [(5, ["high"]), (15, ["medium"]), (40, []), (65, ["medium"]), (85, ["high"])],
)
def test_each_of_the_four_limits_watches_its_own_side(value, severities):
    limits = {"low_low": "10 degC", "low": "20 degC", "high": "60 degC", "high_high": "80 degC"}
    plant = booster({"sensors": {"TT": {"unit": "degC", **limits}}})
    index = pd.date_range("2026-06-01", periods=30, freq="min", tz="UTC")
    found = pumptwin.replay(plant, pd.DataFrame({"TT": value}, index)).records
    assert [each.severity for each in found if each.kind == "limit"] == severities


def test_a_stopped_pump_has_no_limits():
    assert vibration([12] * 30, 0) == ()


def test_a_real_rig_s_coarse_signals_are_not_frozen(reference):
    """SKAB's fault-free run (Katser and Kozitsin, 2020): its pressure has steps of 0.33 bar."""
    path = reference / "telemetry/skab/anomaly-free/anomaly-free.csv.gz"
    table = pd.read_csv(path, sep=";", index_col=0, parse_dates=True)
    for step in ("10 s", "5 min"):
        settings = {"step": step, "frozen_after": "1 min"}
        plant = booster({"monitor": settings, "sensors": {k: {"unit": "x"} for k in table}})
        assert pumptwin.replay(plant, table).records == ()
    table.iloc[5000:, table.columns.get_loc("Current")] = 2.4
    assert [each.element for each in pumptwin.replay(plant, table).records] == ["Current"]


def test_readings_of_unknown_sensors_are_passed_over():
    stray = Readings.sorted(["nobody"], [START_S], [0], [1.0])
    assert len(Monitor(booster()).feed(stray, START_S + 600).comparisons) == 0


def test_a_speed_that_goes_missing_at_rest_is_not_taken_for_zero():
    speeds = {f"ST{k}": {"measures": f"P{k}.speed", "unit": "%"} for k in (1, 2)}
    plant = booster({"sensors": speeds})
    silent = booster({"sensors": speeds}, sensor_fault("ST2", "silence", 1))
    table = observed(silent, 36).frame()
    assert table["XS2"].iloc[:60].max() == 0 < table["XS2"].max()
    (alarm,) = pumptwin.replay(plant, observed(silent, 36)).records
    assert alarm.element == "ST2" and "stopped reporting" in alarm.message


def test_a_stopped_pumps_rest_does_not_mend_its_failed_sensor():
    meter = {"sensors": {"JT1": {"measures": "P1.power", "unit": "kW"}}}
    readings = observed(booster(meter), 48)
    readings.quality[readings.sensor == readings.sensors.index("JT1")] = BAD
    (alarm,) = pumptwin.replay(booster(meter), readings).records
    assert (alarm.element, alarm.active) == ("JT1", True)


def test_a_few_readings_between_silences_do_not_end_the_episode():
    times = pd.date_range("2026-06-01", periods=100, freq="1h")
    table = pd.DataFrame({"PT0": 0.196, "XS1": 0}, index=times)
    table.loc[[time for k, time in enumerate(times) if 10 < k < 70 and k % 12 > 1], "PT0"] = np.nan
    hourly = {"monitor": {"step": "1 h"}, "sensors": {"PT0": {"period": "1 h"}}}
    (alarm,) = pumptwin.replay(booster(hourly), table).records
    assert "stopped reporting" in alarm.message and not alarm.active
