"""What alarms and findings say, on a station whose physics is not ours."""

import re

import pandas as pd
import pytest
import sewage

import pumptwin

CUT = sewage.START + pd.Timedelta(days=5)
LATER = sewage.START + pd.Timedelta(days=7)


def test_a_worn_pump_that_also_draws_more_power_is_one_alarm_with_its_own_sensors():
    table, _ = sewage.history(13, wear={"P3": 7})
    table.loc[LATER:, "WP3"] *= 1.08
    plant = pumptwin.calibrate(pumptwin.load(sewage.plant()), table[:CUT]).plant
    (alarm,) = [each for each in pumptwin.replay(plant, table[CUT:]).records if each.active]
    assert (alarm.kind, alarm.element) == ("pump_wear", "P3")
    assert re.search(r"also draws [\d.]+ % more power", alarm.message)
    assert alarm.sensors[0] == "FP3"


def test_a_loss_is_given_with_its_flow_and_at_the_usual_flow_as_in_the_condition():
    table, _ = sewage.history(9, blocked={"P2": 7})
    plant = pumptwin.calibrate(pumptwin.load(sewage.plant()), table[:CUT]).plant
    result = pumptwin.replay(plant, table[CUT:])
    (alarm,) = result.records
    found = re.search(r"at (\d+) m3/h; at the usual (\d+) m3/h it is ([\d.]+) m", alarm.message)
    flow, usual, usual_m = map(float, found.groups())
    assert alarm.size == pytest.approx(sewage.BLOCKAGE * (flow / 3600) ** 2, rel=0.1)
    assert usual_m == pytest.approx(sewage.BLOCKAGE * (usual / 3600) ** 2, rel=0.1)
    tracked = result.condition.query("element == 'RP2' and kind == 'head_loss'")["size"]
    assert tracked.iloc[-1] == pytest.approx(usual_m, rel=0.05)


def test_a_wrong_bore_between_two_gauges_may_be_that_of_any_pipe_there():
    drawn = sewage.plant()
    half = drawn["pipes"]["main"] | {"length": "150 m", "minor_loss": 3}
    drawn["junctions"]["mid"] = {"elevation": "0 m"}
    drawn["pipes"] |= {"main": half | {"to": "mid", "diameter": "1100 mm"}}
    drawn["pipes"] |= {"outfall": half | {"from": "mid", "diameter": "1150 mm"}}
    table, _ = sewage.history(5)
    flow = table[["FP1", "FP2", "FP3"]].sum(axis=1) / 3600
    table["PT"] = sewage.OUTFALL_M + sewage.MAIN * flow**2
    gauge = {"measures": "header.head", "unit": "m", "accuracy": "0.02 m"}
    drawn["sensors"]["PT"] = drawn["sensors"]["L"] | gauge
    first = pumptwin.calibrate(pumptwin.load(drawn), table).findings[0]
    assert "main loses" in first and "outfall loses" in first


def test_a_meter_that_creeps_for_weeks_is_not_learnt_as_noise():
    table, _ = sewage.history(26)
    days = ((table.index - LATER) / pd.Timedelta(days=1)).to_numpy().clip(0)
    table["FP1"] *= 1 - 0.005 * days
    plant = pumptwin.calibrate(pumptwin.load(sewage.plant()), table[:CUT]).plant
    (alarm,) = pumptwin.replay(plant, table[CUT:]).records
    assert "sensor:FP1" in alarm.candidates
    assert alarm.began_s == pytest.approx(LATER.timestamp(), abs=3 * 86400)
