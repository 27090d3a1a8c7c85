"""What must hold in a run of a random plant: each row's laws, the volumes, and the oracle."""

import math

import numpy as np
import pytest
from plain_solver import pipe_loss, valve_loss
from random_plants import closed_at, random_plant
from state_oracle import ABYSS_M, Oracle

import pumptwin

HEAD_M, FLOW_M3S = 2e-3, 1e-6
# A tank counts as empty or full until it is a millimetre from its limit.
BAND_M = 1.1e-3


def in_force(run, event, hours):
    """The elements for which an event has begun and not been cleared."""
    events, now = run.events, run.head_m.index[hours]
    mine = (events.event == event) | ((events.event == "cleared") & (events.detail == event))
    last = events[mine & (events.time <= now)].drop_duplicates("element", keep="last")
    return set(last.element[last.event == event])


def _may_take_head(plant, link, level, forward):
    """Whether flow this way leaves an empty tank, or enters one that is full or has a top inlet."""
    source, target = (link.from_, link.to) if forward else (link.to, link.from_)
    empty = source in plant.tanks and level[source] < BAND_M
    full = target in plant.tanks and level[target] > 4 - BAND_M and not plant.tanks[target].overflow
    return empty or full or (link.to in plant.tanks and plant.tanks[link.to].inlet_level_m)


def check_link(plant, name, link, head, level, flow, lost):
    """`spare` is the fall in head beyond what its law explains."""
    fluid = plant.properties
    if name in plant.pumps:
        loss, kind = 20000 * flow**2 - 70, "check"
    else:
        law = pipe_loss if name in plant.pipes else valve_loss
        loss, kind = law(link, fluid, flow), getattr(link, "kind", "pipe")
    assert flow > -FLOW_M3S or kind in ("pipe", "flow_control")
    assert kind != "flow_control" or flow < link.flow_m3s + FLOW_M3S or lost
    room = math.inf
    if kind.startswith("pressure"):
        node = link.to if kind == "pressure_reducing" else link.from_
        base = (plant.junctions | plant.tanks)[node].elevation_m
        room = (head[node] - base - link.pressure.value) * (-1 if node == link.to else 1)
        if node == link.to and node in plant.tanks and plant.tanks[node].inlet_level_m:
            return  # It holds the head in the inlet's pipe, which is not recorded.
        assert not room < -HEAD_M or flow < FLOW_M3S or lost
    spare = head[link.from_] - head[link.to] - loss
    if spare > HEAD_M:
        throttles = room < HEAD_M or (kind == "flow_control" and flow > link.flow_m3s - FLOW_M3S)
        assert flow > -FLOW_M3S
        assert (throttles and not lost) or _may_take_head(plant, link, level, True)
    elif spare < -HEAD_M:
        assert flow < FLOW_M3S
        assert kind not in ("pipe", "flow_control") or _may_take_head(plant, link, level, False)


def check_rows(plant, run):
    links = plant.pipes | plant.pumps | plant.valves
    drawn, fed, gained = (run.table(each) for each in ("demand", "inflow", "net_inflow"))
    for name in plant.junctions | plant.tanks:
        signs = [(link.to == name) - (link.from_ == name) for link in links.values()]
        kept = gained[name] - fed[name] if name in plant.tanks else 0.0
        arriving = run.flow_m3s[list(links)] @ signs
        np.testing.assert_allclose(arriving, drawn[name] + kept, atol=FLOW_M3S)
    tables = (run.head_m, run.level_m, run.flow_m3s, run.speed)
    ever_lost = (run.events.event == "set_point_lost").any()
    for hours, rows in enumerate(zip(*(each.to_dict("records") for each in tables), strict=True)):
        head, level, flow, speed = rows
        lost = in_force(run, "set_point_lost", hours) if ever_lost else ()
        for name, link in links.items():
            if name in closed_at(plant, hours) or speed.get(name) == 0:
                assert flow[name] == 0
                continue
            try:
                check_link(plant, name, link, head, level, flow[name], name in lost)
            except AssertionError as error:
                error.add_note(f"{name}, at hour {hours}")
                raise


def check_plant(seed, plain=False):
    """It finishes without chatter, loses nothing, keeps its laws, and does not depend on `step`."""
    plant = pumptwin.load(random_plant(seed, plain))
    run = pumptwin.simulate(plant)
    totals = run.totals
    assert abs(totals.balance_error_m3) <= 1e-6 * totals.supplied_m3 + 1e-3
    assert totals.least("level").min() > -1e-3
    assert totals.most("level").max() < 4 + 1e-3
    assert run.events.value_counts(["element", "event"]).to_numpy().max(initial=0) < 500
    check_rows(plant, run)
    other = pumptwin.simulate(plant, step="7 min").totals
    moved_m3 = totals.supplied_m3 + totals.integral("unmet").sum()
    for quantity in ("power", "demand", "unmet", "spill"):
        first, second = (each.integral(quantity).abs().sum() for each in (totals, other))
        whole = first + 3.6e7 if quantity == "power" else moved_m3 + 100
        assert abs(first - second) <= 1e-3 * whole, quantity
    return run


def check_with_oracle(run, hours, most=1500):
    """Compare one row of a plain plant's run. False if the oracle cannot judge it."""
    plant = run.plant
    level, head, flow = (each.iloc[hours] for each in (run.level_m, run.head_m, run.flow_m3s))
    if any(1e-6 < gap < BAND_M for each in level for gap in (each, 4 - each)):
        return False
    draws = (run.table("demand") + run.table("unmet")).iloc[hours]
    feeds = {name: tank.inflow_m3s for name, tank in plant.tanks.items()}
    stopped = {name for name, speed in run.speed.iloc[hours].items() if speed == 0}
    level = {name: head[name] - tank.elevation_m for name, tank in plant.tanks.items()}
    oracle = Oracle(plant, level, draws, feeds, closed_at(plant, hours) | stopped)
    at_set_point = any(
        each.held in plant.tanks and abs(head[each.held] - each.setting) < HEAD_M
        for each in oracle.branches
        if each.kind != "gate"
    )
    if oracle.combinations > most or at_set_point:
        return False
    solutions = oracle.solutions()
    cut_back = any(run.table("inflow")[name].iloc[hours] < q - 1e-9 for name, q in feeds.items())
    excused = in_force(run, "set_point_lost", hours) | in_force(run, "unmet_demand", hours)
    assert bool(solutions) != bool(excused or cut_back)
    # A dead end beside a tank that passes on what it gets may see either side of its gate.
    gated = any(each.kind == "gate" for each in oracle.branches)
    if solutions:
        # Valves with no loss, side by side, may share their flow in any way.
        assert any(
            dict(flow[list(flows)]) == pytest.approx(flows, abs=2e-5) for _, flows in solutions
        )
        for name in plant.junctions:
            possible = sorted(heads[name] for heads, _ in solutions)
            agrees = [abs(head[name] - each) < HEAD_M for each in possible]
            assert possible[0] < ABYSS_M / 2 or agrees[0] or (gated and any(agrees)), name
    return True
