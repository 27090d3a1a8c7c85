"""Leaks in a looped town, from readings that EPANET makes of a network unlike the model."""

import random
from itertools import product

import numpy as np
import pandas as pd
import pytest
from epanet_runs import run_epanet

import pumptwin

PATTERN = [0.5, 0.4, 0.9, 1.5, 1.2, 1.1, 1.4, 1.0]
DEMAND_M3H = 1.5
METERED = ["1_1", "1_2", "2_1", "2_2"]


def town(side, leaks=None, seed=None):
    """A square grid fed at one corner. With a seed, its roughness is up to 10 % out."""
    rng, cells = random.Random(seed), list(product(range(side), repeat=2))
    ends = [
        (f"{x}_{y}", f"{x + dx}_{y + dy}")
        for (x, y), (dx, dy) in product(cells, [(0, 1), (1, 0)])
        if max(x + dx, y + dy) < side
    ]
    lines = ["[JUNCTIONS]", *(f"{x}_{y} 0" for x, y in cells), "[RESERVOIRS]", "lake 50", "[PIPES]"]
    lines.append(f"inlet lake {side - 1}_{side - 1} 100 300 130")
    for k, (first, second) in enumerate(ends):
        roughness = 120 * rng.uniform(0.9, 1.1) if seed else 120
        lines.append(f"p{k} {first} {second} 100 {8 * side + 20} {roughness}")
    lines += ["[DEMANDS]", *(f"{x}_{y} {DEMAND_M3H} day" for x, y in cells)]
    lines += [f"{node} {flow} flat" for node, flow in (leaks or {}).items()]
    lines += ["[PATTERNS]", "flat 1", f"day {' '.join(map(str, PATTERN))}"]
    lines += ["[TIMES]", "Duration 23:30", "Pattern Timestep 3:00", "Report Timestep 0:30"]
    return "\n".join([*lines, "[OPTIONS]", "Units CMH", "[END]"])


def a_day(path, side, gauges, leaks):
    path.write_text(town(side, leaks, seed=1))
    run = run_epanet(path, converged=True)
    table = run.head_m[gauges].assign(inlet=3600 * run.flow_m3s["inlet"])
    return table.assign(meters=len(METERED) * DEMAND_M3H * np.repeat(PATTERN, 6))


def pipes_between(first, second):
    return sum(
        abs(int(a) - int(b)) for a, b in zip(first.split("_"), second.split("_"), strict=True)
    )


def alarms_of(folder, side, spacing, phases, *, metered):
    """Each phase is some leaks and the days that they last. The first four days are healthy."""
    gauges = [f"{x}_{y}" for x, y in product(range(0, side, spacing), repeat=2)]
    days = [[a_day(folder / "true.inp", side, gauges, leaks)] * n for leaks, n in phases]
    table = pd.concat([day for phase in days for day in phase])
    table += np.random.default_rng(1).normal(0, 0.003, table.shape)
    table.index = pd.date_range("2026-06-01", periods=len(table), freq="30min", tz="UTC")

    (folder / "model.inp").write_text(town(side))
    sensors = {k: {"measures": f"{k}.head", "unit": "m", "accuracy": "0.01 m"} for k in gauges}
    sensors["inlet"] = {"measures": "inlet.flow", "unit": "m3/h", "accuracy": "0.2 %"}
    if metered:
        sensors["meters"] = {"measures": [f"{k}.demand" for k in METERED], "unit": "m3/h"}
    model = {"extends": str(folder / "model.inp"), "run": {"start": "2026-06-01 00:00"}}
    plant = pumptwin.calibrate(pumptwin.load(model | {"sensors": sensors}), table[: 48 * 4]).plant
    return pumptwin.replay(plant, table).alarms


@pytest.mark.parametrize("side", [7, 13], ids=["by differences", "by adjoints"])
def test_leaks_are_placed_and_followed_one_beside_another(tmp_path, side):
    lasting, mended = {"2_1": 8.0}, {f"{side - 2}_1": 20.0}
    phases = [({}, 5), (lasting, 5), (lasting | mended, 3), (lasting, 3)]
    alarms = alarms_of(tmp_path, side, 3, phases, metered=True)
    assert len(alarms) == 2, list(alarms.message)
    first, second = alarms.itertuples()

    for alarm, leak, day in ((first, lasting, 6), (second, mended, 11)):
        ((node, flow),) = leak.items()
        assert (alarm.kind, alarm.raised.day) == ("leak", day)
        assert pipes_between(alarm.element, node) <= 1
        assert alarm.size == pytest.approx(flow, rel=0.25)
    assert f"leak:{next(iter(lasting))}" in first.candidates
    assert pd.isna(first.cleared)
    assert second.cleared.day == 14


def test_a_new_leak_is_not_taken_for_the_growth_of_a_young_one(tmp_path):
    nodes = ["2_2", "2_10", "10_2"]
    phases = [(dict.fromkeys(nodes[:k], 10.0), days) for k, days in enumerate([4, 2, 2, 4])]
    alarms = alarms_of(tmp_path, 13, 4, phases, metered=False)
    assert list(alarms.raised.dt.day) == [5, 7, 9]
    assert max(map(pipes_between, alarms.element, nodes)) <= 1
