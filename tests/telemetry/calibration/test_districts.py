"""A district whose demand no meter counts at the houses, by a few lines of hydraulics."""

import numpy as np
import pandas as pd
import pytest

import pumptwin

START, HEAD_M, DEMAND_M3H = pd.Timestamp("2026-03-02"), 60.0, 40.0
NODES = ("a", "b")


def plant():
    pipe = {"length": "800 m", "diameter": "150 mm", "hazen_williams": 120}
    node = {"elevation": "0 m", "demand": f"{DEMAND_M3H / 2} m3/h"}
    gauges = {k: {"measures": f"{k}.head", "unit": "m", "accuracy": "0.05 m"} for k in NODES}
    return pumptwin.load(
        {
            "monitor": {"step": "15 min"},
            "reservoirs": {"tower": {"head": f"{HEAD_M} m"}},
            "junctions": dict.fromkeys(NODES, node),
            "pipes": {"main": pipe | {"from": "tower", "to": "a"}}
            | {"branch": pipe | {"from": "a", "to": "b"}},
            "sensors": gauges | {"FT": {"measures": "main.flow", "unit": "m3/h"}},
        }
    )


def readings(days, swing, tanker=(0, 0)):
    """The plant is as drawn, but for a daily swing of demand and a tanker between two hours."""
    random, hours = np.random.default_rng(1), np.arange(0, 24 * days, 0.25)
    usual = DEMAND_M3H / 2 * (1 - swing * np.cos(2 * np.pi * hours / 24))
    first, second = usual * np.exp(random.normal(0, 0.2, (2, len(hours))))
    second += 1.5 * DEMAND_M3H * ((tanker[0] <= hours) & (hours < tanker[1]))

    def loss_m(flow_m3h):
        return 10.667 * 800 * (flow_m3h / 3600) ** 1.852 / (120**1.852 * 0.15**4.871)

    head_m = HEAD_M - loss_m(first + second)
    table = pd.DataFrame({"a": head_m, "b": head_m - loss_m(second), "FT": first + second})
    table[list(NODES)] += random.normal(0, 0.03, (len(hours), 2))
    return table.set_axis(START + pd.to_timedelta(hours, "h"))


@pytest.mark.parametrize("swing", [0.0, 0.7])
def test_restless_demand_and_a_missing_pattern_bend_neither_meter_nor_pipe(swing):
    fitted = pumptwin.calibrate(plant(), readings(7, swing))
    changes = fitted.changes.set_index(["element", "coefficient"]).change
    assert abs(changes["FT", "gain"]) < 1 and abs(changes["main", "resistance"]) < 5
    assert fitted.findings == ()


def test_the_alarm_of_a_brief_draw_is_over_within_a_day():
    table = readings(12, 0.7, tanker=(8 * 24 + 3, 8 * 24 + 4))
    fitted = pumptwin.calibrate(plant(), table, end="2026-03-09").plant
    (alarm,) = pumptwin.replay(fitted, table, start="2026-03-09").records
    assert alarm.kind == "leak" and alarm.cleared_s - alarm.raised_s < 86400
