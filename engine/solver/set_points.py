"""Set points that no state can hold.

A fixed demand is met whatever the pressure. So a valve that throttles the way into a starved part
gives up its set point and stands open, if that lessens the shortfall and sends nothing on to a
tank or a reservoir; likewise on the way out of a part with a surplus. Otherwise the valve holds,
and the part goes short. Valves are tried one at a time, from a solution in which all hold.
"""

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.boundaries import sum_inflows
from pumptwin.engine.solver.conditions import fall, room_at
from pumptwin.engine.solver.layout import FLOW_MARGIN_M3S, HEAD_MARGIN_M, STILL_M3S, Arrays
from pumptwin.engine.solver.zones import CIRCULATING, imbalance

_UNTRIED, _RELEASED, _ON_TRIAL, _NO_HELP, _REFUSED = 0, 1, 2, -1, -2
# Less than this is the solve's own tolerance, at a store that the valve does not reach.
_SAME_M3S = 1e-6


@compiled
def restore_set_points(net: Arrays) -> None:
    """Before a solve, every valve is back at its set point."""
    for v in range(len(net.valves)):
        valve = net.valves[v]
        valve["released"], valve["tried"] = _REFUSED if valve["refused"] else _UNTRIED, 0


@compiled
def keep_refusals(net: Arrays) -> None:
    """After a step: a valve that reached a store holds while its part is short, lest they hunt."""
    for v in range(len(net.valves)):
        net.valves[v]["refused"] = net.valves[v]["released"] == _REFUSED


@compiled
def _remedy(net: Arrays, v: int) -> float:
    """1 if opening a valve could feed a starved part, -1 if it could drain a surplus; else 0."""
    valve, k = net.valves[v], net.valves[v]["link"]
    state, kind = net.link[at.STATE, k], valve["kind"]
    if kind == at.FLOW_CONTROL:
        throttles = state == at.AT_CEILING and net.link[at.FLOW, k] > 0.0
    else:
        holds = (kind == at.REDUCING or kind == at.SUSTAINING) and not valve["gate"]
        throttles = holds and (state == at.HOLDING or state == at.AT_FLOOR)
    source, target = int(net.topology.ends[at.FROM, k]), int(net.topology.ends[at.TO, k])
    if not (throttles and valve["active"] != 0.0 and fall(net, source, target) > 0.0):
        return 0.0
    return 1.0 if imbalance(net, target) < CIRCULATING else -1.0 * (imbalance(net, source) > 0.0)


@compiled
def _ends_trial(net: Arrays) -> bool:
    """Judge the valve that was released last. True if it is taken back, for reaching a store."""
    for v in range(len(net.valves)):
        valve = net.valves[v]
        if valve["released"] == _ON_TRIAL:
            valve["released"] = _RELEASED
            sum_inflows(net)
            for s in range(len(net.stores)):
                gain = net.at_store[at.NET_INFLOW, s] - net.stores[s]["before_trial"]
                if gain * valve["remedy"] > _SAME_M3S:
                    valve["released"] = _REFUSED
                    return True
    return False


@compiled
def release_valves(net: Arrays) -> bool:
    """Release one more valve, or take back those that did not help. True if either is done."""
    if _ends_trial(net):
        return True
    shortfall_m3s, taken_back, floating = 0.0, False, net.settings[0]["floating"]
    for n in range(net.node.shape[1] * floating):
        shortfall_m3s += abs(net.node[at.DRAW, n]) * (1.0 - net.node[at.SHARE, n])
    for v in range(len(net.valves) * (shortfall_m3s > 0.0)):
        valve = net.valves[v]
        if valve["released"] == _UNTRIED and _remedy(net, v) != 0.0:
            valve["remedy"], valve["shortfall"] = _remedy(net, v), shortfall_m3s
            valve["released"] = _ON_TRIAL
            sum_inflows(net)
            for s in range(len(net.stores)):
                net.stores[s]["before_trial"] = net.at_store[at.NET_INFLOW, s]
            return True
    for v in range(len(net.valves) * floating):
        valve = net.valves[v]
        if valve["released"] == _RELEASED and shortfall_m3s > valve["shortfall"] - STILL_M3S:
            valve["released"], taken_back = _NO_HELP, True
    return taken_back


@compiled
def note_lost(net: Arrays) -> None:
    """Mark the released valves that do miss their set points."""
    for v in range(len(net.valves)):
        valve = net.valves[v]
        flow, valve["lost"] = net.link[at.FLOW, valve["link"]], 0
        if valve["released"] == _REFUSED and _remedy(net, v) == 0.0:
            valve["released"] = _UNTRIED
        elif valve["released"] == _RELEASED and valve["kind"] == at.FLOW_CONTROL:
            valve["lost"] = flow > valve["set_point"] + FLOW_MARGIN_M3S
        elif valve["released"] == _RELEASED and flow > FLOW_MARGIN_M3S:
            valve["lost"] = room_at(net, valve, valve["node"]) < -HEAD_MARGIN_M
