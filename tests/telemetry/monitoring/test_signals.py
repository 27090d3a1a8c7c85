"""Counters, means, motor current, percent of span, differential pressure and contacts."""

import json

import numpy as np
import pandas as pd
import pytest

import pumptwin
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.screening.steps import Screen
from pumptwin.telemetry.sources.payloads.values import value_of
from pumptwin.telemetry.sources.recorded import read_readings

MOTOR = {"voltage": "400 V", "power_factor": 0.85}
TOTAL = {"measures": "main.volume", "unit": "m3"}
VALVED = {
    "junctions": {"inlet": {"elevation": "0 m"}},
    "pipes": {"main": {"from": "inlet"}},
    "valves": {"V1": {"from": "header", "to": "inlet", "kind": "isolating", "diameter": "250 mm"}},
}
SIGNALS = {
    "LT1": {"unit": "% of span", "range": ["0 m", "8 m"]},
    "FT1": {"sampling": "mean"},
    "FT2": {"measures": "town.volume", "unit": "m3", "resolution": "0.1 m3"},
    "FQ1": TOTAL | {"resolution": "0.1 m3", "rollover": "1000 m3"},
    "EQ1": {"measures": "P1.energy", "unit": "kWh"},
    "IT2": {"measures": "P2.current", "unit": "A"},
    "PDT": {"measures": "header.head", "minus": "tower.head", "unit": "m", "accuracy": "0.05 m"},
}


def starter(sensors, **tables):
    pumps = {"P1": MOTOR, "P2": MOTOR}
    return pumptwin.load({"extends": "starter", "pumps": pumps, "sensors": sensors} | tables)


def channel(**keys):
    return starter({"S": keys}).channels["S"]


def counted(counts, **keys):
    """The rates in m3/h and the notices, of counts five minutes apart. NaN is no reading."""
    plant = starter({"S": TOTAL | keys})
    screen, total = Screen(plant), plant.channels["S"]
    column = 300.0 * np.arange(len(counts)), total.to_si(np.array(counts, float))
    steps = screen.steps(Readings.of_columns(plant.sensors, {"S": column}), np.inf)
    return [3600 * step.values[-1] for step in steps], screen.intervals.notices()


def rates(*values):
    return pytest.approx(list(values), nan_ok=True)


@pytest.mark.parametrize(
    ("measures", "ends", "si"),
    [("tower.level", ["0 m", "8 m"], 5.6), ("header.pressure", ["-1 bar", "9 bar"], 6e5)],
)
def test_percent_of_span_is_of_the_range(measures, ends, si):
    assert channel(measures=measures, unit="% of span", range=ends).to_si(70) == pytest.approx(si)


def test_a_current_is_the_three_phase_power():
    # 1.732 x 400 V x 100 A x 0.85
    assert channel(measures="P1.current", unit="A").to_si(100) == pytest.approx(58_890, rel=1e-4)


@pytest.mark.parametrize(("raw", "is_open"), [(1, 0), ("true", 0), ("closed", 0), ("open", 1)])
def test_a_shut_contact_is_made_when_the_valve_is_shut(raw, is_open):
    contact = starter({"S": {"measures": "V1.shut"}}, **VALVED).channels["S"]
    assert contact.to_si(value_of(raw, contact)) == is_open


def test_a_counter_gives_its_rate_through_a_roll_over():
    found = counted([975, 985, 995, 5, 15], rollover="1000 m3")
    assert found == (rates(np.nan, 120, 120, 120, 120), [])


@pytest.mark.parametrize(("outage", "during"), [([np.nan] * 2, []), ([10] * 2, [np.nan] * 2)])
def test_a_counter_that_catches_up_shows_no_surge(outage, during):
    assert counted([0, 10, *outage, 40, 50])[0] == rates(np.nan, 120, *during, 120, 120)


def test_a_counter_that_stands_reads_no_flow():
    assert counted([0, 10, 10, 10, 10, 10])[0] == rates(np.nan, 120, np.nan, np.nan, 0, 0)


@pytest.mark.parametrize("keys", [{}, {"rollover": "10000 m3"}])
def test_a_counter_that_runs_backwards_is_named_and_left_out(keys):
    found, (notice,) = counted([500, 510, 0, 530, 540], **keys)
    assert found == rates(np.nan, 120, np.nan, np.nan, 120)
    assert "S ran backwards, from 510 to 0 m3" in notice
    assert "`rollover`" in notice


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"measures": "tower.level", "unit": "% of span"}, "add `range`"),
        (TOTAL | {"unit": "m3/h"}, "not of volume"),
        (TOTAL | {"range": ["0 m3", "9 m3"]}, "`rollover` instead"),
        ({"measures": "main.flow", "unit": "L/s", "rollover": "9 m3"}, "only for a counter"),
        ({"measures": "main.flow", "minus": "supply.flow", "unit": "L/s"}, "only for a difference"),
        ({"measures": ["main.flow", "P1.volume"], "unit": "m3"}, "unlike quantities"),
        ({"measures": "P1.current", "unit": "A"}, "`voltage` and `power_factor`"),
    ],
)
def test_a_wrong_signal_is_refused_with_its_remedy(keys, words):
    with pytest.raises(pumptwin.PlantError, match=words):
        pumptwin.load({"extends": "starter", "sensors": {"S": keys}})


def test_check_names_the_sensors_that_will_not_be_used():
    sensors = {
        "idle": {"unit": "mm/s"},
        "limited": {"unit": "mm/s", "high": "7 mm/s"},
        "daily": TOTAL | {"period": "1 d"},
        "LT1": {"unit": "%", "range": ["0 m", "8 m"]},
    }
    span, idle, daily = pumptwin.check(starter(sensors))["notices"]
    assert "LT1 is read in % of the tank's max_level, 6 m" in span
    assert "not use idle: give it `measures` or a limit" in idle
    assert "not use daily: a mean over more than an hour" in daily


def test_emulated_signals_agree_with_the_demand_and_the_tanks_balance():
    sensors = SIGNALS | {
        "FT2": {"resolution": "1e-6 m3"} | {"measures": "town.volume", "unit": "m3"},
        "FQ1": TOTAL,
        "ET2": {"measures": "P2.power", "unit": "W"},
    }
    read = pumptwin.emulate(starter(sensors), duration="1 d", noise=0)
    level_m, last = 0.08 * read["LT1"], read.iloc[-1]
    pumped_m3 = 24 * 120 + np.pi * 6**2 * (level_m.iloc[-1] - 3)  # The pattern's mean is 1.
    assert last["FT2"] == pytest.approx(24 * 120, rel=1e-3)
    assert last["FQ1"] == pytest.approx(pumped_m3, rel=1e-3)
    assert read["FT1"].iloc[1:].sum() / 12 == pytest.approx(pumped_m3, rel=1e-3)
    assert read["IT2"].to_numpy() == pytest.approx(read["ET2"].to_numpy() / 588.9, rel=1e-4)
    head_m = read["PT1"] * 1e5 / (999.1 * 9.80665)
    assert read["PDT"].to_numpy() == pytest.approx((head_m - 35 - level_m).to_numpy(), abs=0.01)


@pytest.fixture(scope="module")
def fitted():
    plant = starter(SIGNALS)
    return pumptwin.calibrate(plant, pumptwin.emulate(plant, duration="4 d")).plant


def test_a_healthy_plant_raises_no_false_alarm_through_outages(fitted):
    read = pumptwin.emulate(starter(SIGNALS), duration="3 d", seed=1, gaps=0.03)
    replayed = pumptwin.replay(fitted, read)
    # A gap of over `stale_after` is rightly told of.
    assert all("stopped reporting" in each for each in replayed.alarms["message"])
    assert not [each for each in replayed.notices if "backwards" in each]
    rows = replayed.residuals.groupby("sensor", observed=True)
    assert rows.size()[["FT1", "FQ1", "EQ1", "IT2", "PDT"]].min() > 100
    assert 100 < rows["measured"].max()["FQ1"] < 300  # m3/h, on the pumps' curve


def test_a_totaliser_that_reads_low_is_found(fitted):
    fault = {"sensor": "FQ1", "kind": "gain", "size": "-15 %", "after": "1 d"}
    read = pumptwin.emulate(starter(SIGNALS, sensor_faults={"low": fault}), duration="3 d", seed=2)
    alarms = pumptwin.replay(fitted, read).alarms
    assert alarms[["kind", "element"]].to_numpy().tolist() == [["sensor", "FQ1"]]


def test_a_monitor_that_is_restarted_between_readings_carries_on_counting():
    plant = starter(SIGNALS)
    read = pumptwin.emulate(plant, duration="3 h")
    time_s = (read.index - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    columns = {k: (time_s, each.to_si(read[k].to_numpy())) for k, each in plant.channels.items()}
    readings = Readings.of_columns(plant.sensors, columns)
    whole, first, half = Monitor(plant), Monitor(plant), len(readings) // 2
    expected = whole.feed(readings).comparisons.measured
    before = first.feed(readings[:half]).comparisons.measured
    second = Monitor(plant, json.loads(json.dumps(first.state())))
    after = second.feed(readings[half:]).comparisons.measured
    assert len(after) > 50
    assert np.concatenate([before, after]).tolist() == expected.tolist()


@pytest.mark.parametrize(("contact", "when_shut"), [("open", 0), ("shut", 1)])
def test_a_contact_explains_a_valve_that_was_shut(contact, when_shut):
    sensors = {"ZS": {"measures": f"V1.{contact}"}}
    shut = {"shut": {"kind": "close", "element": "V1", "after": "2 h"}}
    read = pumptwin.emulate(starter(sensors, events=shut, **VALVED), duration="5 h")
    assert read["ZS"].iloc[[0, -1]].tolist() == [1 - when_shut, when_shut]
    assert pumptwin.replay(starter(sensors, **VALVED), read).alarms.empty


@pytest.mark.parametrize(
    "meter", [TOTAL, {"unit": "% of span", "range": ["0 m3/h", "400 m3/h"]}], ids=["count", "span"]
)
def test_a_leak_is_sized_as_a_flow_whatever_the_meter_reads(meter):
    leak = {"kind": "leak", "element": "town", "flow": "30 m3/h", "after": "1 d"}
    sensors = {"FT1": meter}
    healthy = starter(sensors)
    plant = pumptwin.calibrate(healthy, pumptwin.emulate(healthy, duration="3 d")).plant
    read = pumptwin.emulate(starter(sensors, events={"burst": leak}), duration="2 d", seed=1)
    (alarm,) = pumptwin.replay(plant, read).alarms.itertuples()
    assert (alarm.kind, alarm.unit) == ("leak", "m3/h")
    assert alarm.size == pytest.approx(30, rel=0.25)


@pytest.mark.parametrize(
    "text",
    [
        "time,S,O\n2026-06-01 00:00,closed,closed\n2026-06-01 00:05,Open,open\n"
        "2026-06-01 00:10,1,0\n",
        "time,sensor,value\n2026-06-01 00:00,S,shut\n2026-06-01 00:00,O,closed\n"
        "2026-06-01 00:05,S,open\n2026-06-01 00:05,O,open\n"
        "2026-06-01 00:10,S,true\n2026-06-01 00:10,O,0\n",
    ],
)
def test_words_in_a_file_tell_the_valves_state_for_either_contact(tmp_path, text):
    plant = starter({"S": {"measures": "V1.shut"}, "O": {"measures": "V1.open"}}, **VALVED)
    (tmp_path / "log.csv").write_text(text)
    assert read_readings(plant, tmp_path / "log.csv")[0].value.tolist() == [0, 0, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("counts", "rollover"),
    [([975, 985, 995, 5, 15], "1200 m3"), ([975, 985, 995, 5, 15], "900 m3"), ([5, 15], "10 m3")],
)
def test_a_wrong_rollover_is_named(counts, rollover):
    found, (notice,) = counted(counts, rollover=rollover)
    assert "`rollover`" in notice and np.nanmax(found) == pytest.approx(120)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"measures": "V1.closed"}, 'write "V1.shut"'),
        ({"measures": "header.pressure", "unit": "%"}, "% of span"),
        ({"measures": "header.head - tower.head", "unit": "m"}, "key `minus`"),
        ({"measures": "header.head", "minus": "towr.head", "unit": "m"}, "minus.*towr"),
        ({"measures": "header.head", "minus": "town.pressure", "unit": "m"}, "minus.*two heads"),
    ],
)
def test_a_near_miss_is_told_what_to_write(keys, words):
    with pytest.raises(pumptwin.PlantError, match=words):
        starter({"S": keys}, **VALVED)


def test_a_valve_that_an_event_closes_is_not_running():
    shut = {"kind": "close", "element": "V1", "after": "1 h", "duration": "1 h"}
    run = pumptwin.simulate(
        starter({}, events={"shut": shut}, **VALVED), duration="3 h", step="1 h"
    )
    assert run.series("V1.running").tolist() == [1, 0, 1, 1]
