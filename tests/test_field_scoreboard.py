"""The rules by which benchmarks/field.py scores alarms, on series whose answers are plain."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

field = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/field.py")))
DAYS = pd.date_range("2020-01-01", periods=300, freq="D", tz="UTC")


def alarms(*rows):
    spans = [(k, at, DAYS[a], pd.NaT if b is None else DAYS[b]) for k, at, a, b in rows]
    return pd.DataFrame(spans, columns=["kind", "element", "raised", "cleared"])


def test_the_reference_is_the_extra_loss_at_the_baseline_s_flow():
    hours = pd.date_range(DAYS[0], periods=24 * 100, freq="h")
    flow, loss = np.repeat([200.0, 100.0], 1200), np.repeat([1.0, 0.5], 1200)
    flow[::50] = 30_000
    table = pd.DataFrame(
        {"flow": flow, "flush": 0, "well_head": 2, "suction_head": 2 - loss}, hours
    )
    assert field.fouling(table, DAYS[0]).iloc[[20, 80]].tolist() == pytest.approx([0, 1])


def test_each_alarm_stands_for_one_spell_at_most():
    found = field.spells(pd.Series(np.repeat([0, 1, 0, 0.4, 0, 0.8], 50), DAYS))
    assert [peak for _, _, peak in found] == [1, 0.4, 0.8]
    raised = alarms(
        ("head_loss", "collector", 10, 20),
        ("head_loss", "collector", 40, None),
        ("sensor", "flow", 60, 70),
        ("head_loss", "collector", 160, 170),
        ("head_loss", "collector", 160, 260),
    )
    assert field.attribute(raised, found).tolist() == [-1, 0, -1, 1, 2]


def test_the_tracked_loss_is_compared_by_day():
    condition = pd.DataFrame(
        {"time": DAYS[:3].astype(str), "kind": "head_loss", "size": [0.1, 0.7, 9]}
    ).assign(element=["collector", "collector", "other"])
    assert field.tracking_errors(condition, pd.Series(0.5, DAYS)) == pytest.approx([0.4, 0.2])
