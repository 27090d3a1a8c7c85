"""The share of the time that each part was judged. Expected shares are counted from the rows."""

import json

import numpy as np
import pandas as pd
import pytest
from booster import START_S, booster, observed

import pumptwin
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import Readings

STATION, TOWN, TOWER = "P1 and P2 (at sump and tower)", "supply (at tower)", "tank tower"


def at_rest(hours, every="5 min"):
    """Both pumps stand, and the tower feeds the town."""
    times = pd.date_range("2026-06-01", periods=pd.Timedelta(hours=hours) // pd.Timedelta(every),
                          freq=every)  # fmt: skip
    values = {"LT": 4.0, "PT0": 0.196, "PT2": 1.86, "FT1": 0.0, "FT2": 0.0, "XS1": 0, "XS2": 0}
    return pd.DataFrame(values, index=times)


def shares(table, *changes):
    found = pumptwin.replay(booster(*changes), table).coverage.set_index("part")
    assert found.sum(axis=1).tolist() == pytest.approx([1] * len(found))
    return found


def test_a_gap_is_time_without_readings():
    table = at_rest(10)
    found = shares(table.drop(table.index[24:60]))
    assert list(found.index) == [STATION, TOWN, TOWER]
    assert found.loc[STATION, ["judged", "no_readings"]].tolist() == pytest.approx([0.7, 0.3])


def test_sensors_slower_than_the_step_leave_no_gaps():
    assert shares(at_rest(10, "15 min")).judged[STATION] > 0.97
    table = at_rest(10)
    table.loc[table.index.minute % 15 > 0, ["PT0", "PT2", "FT1", "FT2"]] = np.nan
    assert shares(table).judged[STATION] > 0.97


def test_a_tank_at_its_limit_stops_only_what_its_balance_alone_shows():
    table = at_rest(10)
    table.loc[table.index[72:], "LT"] = 5.99
    assert shares(table).idle[TOWER] == pytest.approx(0.4, abs=0.01)  # it may be spilling
    shutting = {"tanks": {"tower": {"overflow": False}}}
    assert shares(table, shutting).tank_at_a_limit.tolist() == pytest.approx([0, 0.4, 0.4])


def test_a_part_that_no_sensor_shows_says_so():
    found = shares(at_rest(1).drop(columns="LT"), {"sensors": {"LT": {"measures": "sump.head"}}})
    assert found.no_sensor.tolist() == [0, 1, 1]


def test_hourly_snapshots_are_judged_although_a_pump_has_switched():
    table = at_rest(20, "1 h")[["LT", "PT0", "XS1", "XS2"]]
    table.loc[table.index[5::2], "XS1"] = 1
    assert shares(table, {"monitor": {"step": "1 h"}}).judged[STATION] == 1


def test_rows_of_a_pump_that_may_never_have_settled_are_no_all_clear(tmp_path):
    table = at_rest(20, "1 h")[["LT", "PT0", "XS1", "XS2"]]
    table.loc[table.index[5::2], "XS1"] = 1
    slow = booster({"monitor": {"step": "1 h", "settling": "10 min"}})
    result = pumptwin.replay(slow, table, tmp_path)
    written = pd.read_csv(tmp_path / "coverage.csv", index_col="part")
    assert written.loc[STATION, ["judged", "switching"]].tolist() == [0.25, 0.75]
    assert result.residuals.time.nunique() == 5
    assert any("Judged for only" in each and "rest: switching" in each for each in result.notices)
    assert "often not judged" in (tmp_path / "report.html").read_text()


def test_the_shares_outlast_a_restart_and_silence_lowers_them(calibrated):
    readings = observed(booster(), 4)
    whole, first = Monitor(calibrated), Monitor(calibrated)
    assert whole.coverage() == ()
    whole.feed(readings, START_S + 4 * 3600)
    first.feed(readings[:700])
    state = json.loads(json.dumps(first.state()))
    second = Monitor(calibrated, state)
    second.feed(readings[700:], START_S + 4 * 3600)
    assert second.coverage() == whole.coverage()
    whole.feed(Readings.of([]), START_S + 16 * 3600)
    assert whole.coverage()[0].unjudged["no readings"] == pytest.approx(0.75, abs=0.01)
    del state["coverage"]
    assert Monitor(calibrated, state).coverage() == ()
