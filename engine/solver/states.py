"""Changing the links' states, until they meet their conditions."""

import math

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.boundaries import sum_inflows
from pumptwin.engine.solver.conditions import (
    is_at_level,
    is_drawn,
    wanted_by_bounds,
    wanted_by_gate,
    wanted_by_recycle,
    wanted_by_valve,
)
from pumptwin.engine.solver.layout import Arrays


@compiled
def put(net: Arrays, k: int, state: float) -> None:
    """Give a link a state, and the flow that goes with it."""
    link, ends = net.link, net.topology.ends
    if state == at.AT_FLOOR or state == at.SHUT:
        link[at.FLOW, k] = link[at.FLOOR, k]
    elif state == at.AT_CEILING:
        link[at.FLOW, k] = link[at.CEILING, k]
    elif link[at.FLOW, k] == 0.0 and state == at.FREE and link[at.STATE, k] != at.HOLDING:
        # Most laws are flat at no flow, where Newton's first step would be huge.
        start = link[at.START, k]
        if ends[at.TO, k] == at.GROUND:
            push_m = abs(net.node[at.TRIAL_HEAD, ends[at.FROM, k]] - link[at.OFFSET, k])
            start = (push_m / link[at.RESISTANCE, k]) ** (1.0 / link[at.SHAPE, k])
            start *= link[at.SCALE, k]
        start = -start if link[at.CEILING, k] <= 0.0 else start
        link[at.FLOW, k] = min(max(start, link[at.FLOOR, k]), link[at.CEILING, k])
    link[at.STATE, k] = state


@compiled
def follow_bounds(net: Arrays) -> None:
    """Make the states left by the last solve agree with the present bounds."""
    link, bounded = net.link, net.topology.bounded
    for k in bounded[2 : 2 + bounded[0]]:
        floor, ceiling, state = link[at.FLOOR, k], link[at.CEILING, k], link[at.STATE, k]
        if floor == ceiling:
            state = at.SHUT
        elif state == at.SHUT:
            state = at.FREE
        elif state == at.AT_FLOOR or state == at.AT_CEILING:
            state = state if abs(floor if state == at.AT_FLOOR else ceiling) < math.inf else at.FREE
        elif link[at.FLOW, k] > ceiling + at.FLOW_MARGIN_M3S:
            state = at.AT_CEILING
        elif link[at.FLOW, k] < floor - at.FLOW_MARGIN_M3S:
            state = at.AT_FLOOR
        if state != at.HOLDING and (state != at.FREE or link[at.STATE, k] != at.FREE):
            put(net, k, state)
    for v in net.topology.holds:
        valve = net.valves[v]
        lets_go = valve["active"] == 0.0 or valve["released"] > 0
        s = int(net.node[at.STORE_AT, valve["node"]]) - 1
        if s >= 0 and not valve["gate"] and net.stores[s]["compliance"] == 0.0:
            lets_go |= not is_at_level(net, valve)
        if lets_go and link[at.STATE, valve["link"]] == at.HOLDING:
            put(net, valve["link"], at.FREE)


@compiled
def note_holders(net: Arrays) -> None:
    """Bring the row HOLDER up to date, and put each held head at its set point."""
    node = net.node
    for v in net.topology.holds:
        node[at.HOLDER, net.valves[v]["node"]] = 0.0
    for v in net.topology.holds:
        valve = net.valves[v]
        if net.link[at.STATE, valve["link"]] == at.HOLDING and valve["kind"] != at.RECYCLING:
            node[at.HOLDER, valve["node"]] = v + 1
            node[at.TRIAL_HEAD, valve["node"]] = valve["datum"] + valve["set_point"]


@compiled
def _change(net: Arrays, draining: bool, seed: int) -> bool:
    link, bounded, wanted = net.link, net.topology.bounded, net.link[at.WANTED]
    for k in bounded[2 : 2 + bounded[0]]:
        wanted[k] = wanted_by_bounds(net, k, draining)
    for v in net.topology.holds:
        valve = net.valves[v]
        if valve["active"] != 0.0 and valve["released"] <= 0:
            k = valve["link"]
            if valve["kind"] == at.RECYCLING:
                wanted[k] = wanted_by_recycle(net, valve, wanted[k])
            elif valve["gate"]:
                wanted[k] = wanted_by_gate(net, valve, wanted[k])
            else:
                wanted[k] = wanted_by_valve(net, valve, wanted[k], seed)
            if wanted[k] == at.HOLDING and is_drawn(k, seed):
                net.node[at.HOLDER, valve["node"]] = v + 1
    found = False
    for k in bounded[2 : 2 + bounded[0]]:
        if wanted[k] != link[at.STATE, k]:
            found, net.settings[0]["worst_link"] = True, k
            if is_drawn(int(k), seed):
                put(net, k, wanted[k])
    return found


@compiled
def review(net: Arrays, seed: int) -> bool:
    """Change the states whose conditions are not met; true if there are any."""
    if net.settings[0]["gates"]:
        sum_inflows(net)
    floating = net.settings[0]["floating"] != 0
    return _change(net, False, seed) or (floating and _change(net, True, seed))
