"""Thresholds on results, and the log of what passes them."""

import math
from typing import Any

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.kernel.layout import RunState

_NO_SHORTFALL_M3S = 1e-9


@compiled
def add_up(sim: RunState, first: int, stop: int) -> float:
    total, terms = 0.0, sim.watches.terms
    for i in range(first, stop):
        total += terms[i, 1] * sim.net.values[int(terms[i, 0])]
    return total


@compiled
def _excess(sim: RunState, watch: Any) -> float:
    total = add_up(sim, watch["first"], watch["stop"])
    return float(watch["blank"] if math.isnan(total) else total - watch["threshold"])


@compiled
def _crossing(watch: Any, excess: float) -> float:
    """The share of the way from the last look at which the watch turned; above 1 if it did not."""
    mark = -watch["band"] if watch["on"] else 0.0
    if (excess >= mark) == (watch["on"] != 0):
        return 2.0
    share = (mark - watch["excess"]) / (excess - watch["excess"])
    return float(share if 0.0 <= share <= 1.0 else 0.5)


@compiled
def first_crossing(sim: RunState) -> float:
    """The share of the step just tried at which it should have ended; 1 or more if none."""
    share = 2.0
    for w in range(sim.clock[0]["watches"]):
        watch = sim.watches.table[w]
        if watch["roles"] & run.TERMINAL:
            share = min(share, _crossing(watch, _excess(sim, watch)))
    return share


@compiled
def _log(sim: RunState, time_s: float, subject: int, index: int, state: float) -> None:
    clock, log = sim.clock[0], sim.watches.log
    row = clock["logged"]
    log[row, 0], log[row, 1], log[row, 2], log[row, 3] = time_s, subject, index, state
    clock["logged"] += 1


@compiled
def turn_watches(sim: RunState, roles: int, step_s: float) -> int:
    """Update the watches with one of these roles after a step. Gives the roles of those turned."""
    clock, turned = sim.clock[0], 0
    for w in range(clock["watches"]):
        watch = sim.watches.table[w]
        if watch["roles"] & roles:
            excess = _excess(sim, watch)
            share, watch["excess"] = _crossing(watch, excess), excess
            if share <= 1.0:
                watch["on"] = 1 - watch["on"]
                turned |= watch["roles"]
                if watch["roles"] & run.LOGS:
                    ago_s = 0.0 if watch["roles"] & run.TERMINAL else (1.0 - share) * step_s
                    _log(sim, clock["time"] - ago_s, run.OF_WATCH, w, watch["on"])
    return turned


@compiled
def log_states(sim: RunState) -> None:
    """Log the pumps that started or stopped, valves that lost a set point, and nodes left short."""
    net, clock, states = sim.net, sim.clock[0], sim.watches.states
    pumps, valves = len(net.pumps), len(net.valves)
    for i in range(pumps + valves):
        state = 1.0 * (net.pumps[i]["running"] if i < pumps else net.valves[i - pumps]["lost"])
        if state != states[i] and (clock["observed"] or i >= pumps):
            subject, index = (run.OF_PUMP, i) if i < pumps else (run.OF_VALVE, i - pumps)
            _log(sim, clock["time"], subject, index, state)
        states[i] = state
    clock["observed"] = 1
    head, unmet, logged = net.node[at.HEAD], net.node[at.UNMET], states[pumps + valves :]
    starved, news = net.node[at.STARVED], 0
    for n in range(len(logged)):
        news += _node_state(head[n], unmet[n], starved[n]) != logged[n]
    for n in range(len(logged) * (news > 0)):
        if _node_state(head[n], unmet[n], starved[n]) != logged[n]:
            logged[n] = _node_state(head[n], unmet[n], starved[n])
            _log(sim, clock["time"], run.OF_NODE, n, logged[n])


@compiled
def _node_state(head_m: float, unmet_m3s: float, starved: float) -> float:
    short = 1.0 * run.SHORT if unmet_m3s > _NO_SHORTFALL_M3S else 0.0
    return short + (1.0 * run.CUT_OFF if math.isnan(head_m) and not starved else 0.0)
