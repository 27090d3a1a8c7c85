"""Fill and draw. In `lift/`, both pumps give 31 L/s, until P1 falls to 19 L/s on 8 July."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pumptwin
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.screening.steps import Screen
from pumptwin.telemetry.screening.wet_wells import wet_wells

LIFT = Path(__file__).with_name("lift")
FILE = LIFT / "readings.csv.gz"
SUCTION = {
    "junctions": {"bell": {"elevation": "10 m"}},
    "pipes": {
        "S": {"from": "bell", "to": "wetwell", "length": "2 m"}
        | {"diameter": "200 mm", "roughness": "0.1 mm"}
    },
    "pumps": {"P1": {"from": "bell"}},
}


def lift(**tables):
    return pumptwin.load({"extends": str(LIFT / "plant.toml")} | tables)


def readings(start, end, spoil=lambda table: None):
    table = pd.read_csv(FILE, index_col="time", parse_dates=True)[start:end].astype(float)
    spoil(table)
    times_s = (table.index - pd.Timestamp(0)).total_seconds().to_numpy()
    return Readings.of_columns(table, {k: (times_s, table[k].to_numpy()) for k in table})


def flows_ls(found, pump, **tables):
    steps = Screen(lift(**tables)).steps(found, np.inf)
    return [-1e3 * k.inflow_m3s for step in steps for k in step.draws if k.running == [pump]]


@pytest.mark.parametrize("step", ["1 min", "5 min"])
def test_each_start_gives_its_pumps_flow(step):
    night = readings("2026-07-08 00:00", "2026-07-08 05:50")
    for pump, flow_ls in (("P1", 19), ("P2", 31)):
        found = flows_ls(night, pump, monitor={"step": step})
        assert found == pytest.approx([flow_ls] * len(found), abs=1) and len(found) >= 8


def test_rows_a_minute_apart_are_judged_at_a_step_of_a_minute():
    table = pd.read_csv(FILE, index_col="time", parse_dates=True)["2026-07-06 10":"2026-07-06 13"]
    rows = table[::6]
    # One row for the settling, and three for the rate.
    long_runs = ((rows[["R1", "R2"]].rolling(4).sum() == 4).astype(int).diff() > 0).sum().sum()
    judged = pumptwin.replay(lift(monitor={"step": "1 min"}), rows).coverage.judged
    assert len(rows) * judged[0] == pytest.approx(long_runs, abs=1) and long_runs > 10


def test_a_false_echo_gives_no_flow():
    def echoes(table):
        table.loc[table.index[::7], "LT"] += 0.5

    assert flows_ls(readings("2026-07-08 00:00", "2026-07-08 03:00", echoes), "P1") == []


def test_a_wet_well_is_known_by_what_is_not_metered():
    assert [each.outlets for each in wet_wells(lift())] == [{"P1": -1, "P2": -1}]
    assert [each.outlets for each in wet_wells(lift(**SUCTION))] == [{"S": 1, "P2": -1}]
    for measures in ("force.flow", "wetwell.inflow"):
        assert not wet_wells(lift(sensors={"FT": {"measures": measures, "unit": "L/s"}}))
    assert not wet_wells(lift(sensors={"LT": {"period": "15 min"}}))


def test_a_station_without_a_meter_calibrates_and_shows_its_worn_pump():
    fitted = pumptwin.calibrate(lift(), FILE, end="2026-07-08")
    assert not [each for each in fitted.notices if "alarm" in each]
    (last,) = pumptwin.replay(fitted.plant, FILE, start="2026-07-08").records
    assert (last.kind, last.element, last.active) == ("pump_wear", "P1", True)


def test_an_inflow_that_is_given_as_a_negative_demand_is_one_too():
    sewer = {"from": "inlet", "to": "wetwell", "length": "20 m", "diameter": "400 mm"}
    plant = lift(
        tanks={"wetwell": {"inflow": "0 L/s"}},
        junctions={"inlet": {"elevation": "10 m", "demand": "-12 L/s", "pattern": "dwf"}},
        pipes={"sewer": sewer | {"roughness": "1 mm"}},
    )
    fitted = pumptwin.calibrate(plant, FILE, end="2026-07-08").plant
    (alarm,) = pumptwin.replay(fitted, FILE, start="2026-07-08").records
    assert (alarm.kind, alarm.element) == ("pump_wear", "P1")


def test_a_restart_within_a_run_changes_nothing():
    found, plant = readings("2026-07-06 00:00", "2026-07-06 00:50"), lift()
    whole, first, running = Monitor(plant), Monitor(plant), 3 * 6 * 32
    whole.feed(found)
    first.feed(found[:running])
    second = Monitor(plant, json.loads(json.dumps(first.state(), allow_nan=False)))
    second.feed(found[running:])
    assert second.coverage() == whole.coverage() and whole.coverage()[0].judged > 0
