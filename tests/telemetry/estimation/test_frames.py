"""What a step imposes, and which of its rows are judged. Readings come from exact simulations."""

import json

import numpy as np
import pandas as pd
import pytest
from booster import booster

import pumptwin
from pumptwin.telemetry.codec import load, save
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.screening.steps import Screen

WELL = {
    "name": "Well",
    "monitor": {"step": "1 h"},
    "aquifers": {"sand": {"transmissivity": "2000 m2/d", "storativity": 0.2}},
    "wells": {
        "W": {"x": "0 m", "y": "0 m", "aquifer": "sand", "radius": "30 m", "static_head": "5 m"}
    },
    "junctions": {"out": {"elevation": "-3 m", "demand": "200 m3/h"}},
    "pipes": {
        "C": {"from": "W", "to": "out", "length": "250 m"}
        | {"diameter": "250 mm", "roughness": "0.5 mm"}
    },
    "sensors": {
        "Q": {"measures": "out.demand", "unit": "m3/h", "period": "1 h"},
        "H": {"measures": "out.head", "unit": "m", "period": "1 h"},
    },
}
HEAD_M = 3.0


def frames(plant, table, restart_at=None):
    """Each step's frame and solution, and the wells' flows after it."""
    twin, found = Estimator(plant), []
    times_s = (table.index - table.index[0]).total_seconds().to_numpy() + 1_780_272_000
    columns = {k: (times_s, plant.channels[k].to_si(table[k].to_numpy(float))) for k in table}
    for step in Screen(plant).steps(Readings.of_columns(plant.sensors, columns), np.inf):
        if len(found) == restart_at:
            state, twin = json.loads(json.dumps(save(twin.boundary))), Estimator(plant)
            load(twin.boundary, state)
        frame = twin.boundary.frame_of(step)
        solution = twin.model.solve(frame.point, np.zeros(len(twin.model.parameters)))
        twin.boundary.remember(frame, solution)
        found.append((frame, solution, twin.boundary.aquifers.flows))
    return found


def hourly(**columns):
    table = pd.DataFrame(columns)
    return table.set_axis(pd.date_range("2026-06-01", periods=len(table), freq="1h"))


def imposed(flows, heads=HEAD_M, **keys):
    found = frames(pumptwin.load(WELL), hourly(Q=flows, H=heads), **keys)
    given = [3600 * frame.point.given[0] for frame, _, _ in found]
    return given, [3600 * each[0] for _, _, each in found]


def same(*values):
    return pytest.approx(list(values), nan_ok=True)


@pytest.mark.parametrize("spike", [[300], [33374], [450, 700, 950, 1200], [0, 0, 600]])
def test_a_flow_that_the_heads_do_not_follow_is_neither_imposed_nor_pumped(spike):
    given, pumped = imposed([200, 200, *spike, 200], restart_at=3)
    assert given == same(200, 200, *[np.nan] * len(spike), 200)
    assert pumped == pytest.approx([200] * len(pumped))


def test_a_catch_up_ramp_is_not_pumped_while_the_heads_are_missing():
    _, pumped = imposed([200, 200, 450, 700, 950, 200], [HEAD_M] * 2 + [np.nan] * 3 + [HEAD_M])
    assert pumped == pytest.approx([200] * 6)


def test_a_flow_that_the_heads_follow_is_imposed_at_once():
    # By Darcy and Weisbach the pipe loses 1.6 m at 200 m3/h, and 3.5 m at 300.
    assert imposed([200, 200, 300], [HEAD_M, HEAD_M, HEAD_M - 1.9])[0] == same(200, 200, 300)


def test_the_screen_gives_way_to_a_lasting_change_and_says_what_it_missed():
    flows = [200] * 4 + [300] * 4
    assert imposed(flows)[0] == same(*flows[:4], np.nan, np.nan, 300, 300)
    part = pumptwin.replay(pumptwin.load(WELL), hourly(Q=flows, H=HEAD_M)).coverage.iloc[0]
    assert (part.judged, part.no_readings) == (0.75, 0.25)


def test_a_flow_that_the_plant_cannot_deliver_is_withheld_although_it_holds():
    given, _ = imposed([200] + [5000] * 6, np.nan)
    assert given == same(200, *[np.nan] * 6)


def test_a_tank_that_may_have_shut_costs_only_the_rows_that_depend_on_it():
    """P1 fills a tower that is full or nearly so. The town's pressure is the same either way."""
    gauge = {"PT3": {"measures": "town.pressure", "unit": "bar", "accuracy": "0.02 bar"}}
    plant = booster({"tanks": {"tower": {"overflow": False}}, "sensors": gauge})
    values = {"LT": [5.99] * 2, "PT1": 6.2, "FT2": 0, "PT3": 3.5, "XS1": 1, "XS2": 0}
    frame, solution, _ = frames(plant, hourly(**values))[-1]
    names = np.array(Estimator(plant).model.row_names)
    assert names[~np.isnan(frame.measured)].tolist() == ["PT3"]
    assert solution.pump_flows[0] == pytest.approx(0, abs=1e-6)  # as the meter says


@pytest.fixture(scope="module")
def quarters():
    """Means over 15 minutes of a day's exact readings, but for the level, which is an instant's."""
    small = {"tanks": {"tower": {"diameter": "9 m"}}}
    fine = {k: {"period": "5 s"} for k in booster().sensors}
    read = pumptwin.emulate(booster(small, {"sensors": fine}), duration="1 d", noise=0)
    bins = read.resample("15min", closed="right", label="right")
    table = bins.mean().assign(LT=bins["LT"].last())[1:]
    means = {k: {"period": "15 min", "sampling": "mean"} for k in table if k != "LT"}
    means["LT"] = {"period": "15 min"}
    return (small, {"sensors": means, "monitor": {"step": "15 min"}}), table


def test_a_mean_over_a_part_run_is_predicted_as_the_mix_of_its_states(quarters):
    changes, table = quarters
    found = frames(booster(*changes), table)
    partial = [each for each in found if ((each[0].on > 0) & (each[0].on < 1)).sum() == 1]
    assert len(partial) >= 4
    for frame, solution, _ in partial:
        # The level turns within the interval, so its mean is up to 0.1 m off that of its ends.
        assert solution.rows[:3] == pytest.approx(frame.measured[:3], abs=1.1e3)
        assert solution.rows[3:5] == pytest.approx(frame.measured[3:5], abs=1 / 3600)
        assert np.isnan(frame.measured[5])


def test_a_part_run_of_unknown_length_is_left_out(quarters):
    changes, table = quarters
    instants = {"sensors": {k: {"sampling": "instant"} for k in ("XS1", "XS2")}}
    shares = table[["XS1", "XS2"]].sum(axis=1).to_numpy() % 1
    rounded = table.assign(XS1=table.XS1.round(), XS2=table.XS2.round())
    found = frames(booster(*changes, instants), rounded)
    judged = np.array([not np.isnan(frame.measured[3]) for frame, _, _ in found])
    assert judged.any() and not judged[(shares > 0.1) & (shares < 0.9)].any()


@pytest.mark.parametrize(("levels", "judged"), [([5.0, 4.0], True), ([4.0, 5.0], False)])
def test_a_balance_is_left_out_if_a_pump_may_have_run_between_snapshots(levels, judged):
    """The town draws 90 m3/h, or 1.15 m an hour, and a pump starts at 3.5 m."""
    plant = booster({"monitor": {"step": "1 h"}, "tanks": {"tower": {"diameter": "10 m"}}})
    frame, _, _ = frames(plant, hourly(LT=levels, XS1=0, XS2=0))[-1]
    assert np.isnan(frame.measured[-1]) != judged
