"""Rules, with the meaning that they have in EPANET."""

import math
from typing import Any

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Arrays
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.kernel.controls import DAY_S, act, is_on, setting_of, status_of, volume_at
from pumptwin.sim.kernel.layout import RunState

# EPANET's 1e-6 cfs.
NO_FLOW_M3S = 1e-6 * 0.3048**3


@compiled
def _total_demand(sim: RunState, first_slot: int) -> float:
    """The sum of all positive demands, whether they are met or not."""
    node, patterns, total = sim.net.node, sim.patterns, 0.0
    for i in range(len(patterns.slots)):
        n = int(patterns.slots[i]) - first_slot
        if 0 <= n < node.shape[1]:
            wanted = patterns.bases[i] * patterns.table[patterns.followed[i]]["value"]
            total += max(wanted * node[at.DEMAND_FACTOR, n], 0.0)
    for n in range(node.shape[1]):
        total += max(node[at.EXTRA_DEMAND, n], 0.0)
    return total


@compiled
def _time_left(sim: RunState, s: int, filling: bool) -> float:
    """Until a tank is full, or empty; NaN if it is not heading there."""
    net = sim.net
    store, inflow = net.stores[s], net.at_store[at.NET_INFLOW, s]
    if (inflow if filling else -inflow) <= NO_FLOW_M3S:
        return math.nan
    limit = volume_at(net, store, store["high"] if filling else store["low"])
    return float((limit - sim.kept.volumes[0, s]) / inflow)


@compiled
def _measured(sim: RunState, clause: Any, time_s: float) -> float:
    """What a clause tests. NaN makes it false."""
    net, what, subject = sim.net, clause["what"], clause["subject"]
    if what == run.RESULT:  # A node that is cut off has the lowest head of all.
        return -math.inf if math.isnan(net.values[subject]) else float(net.values[subject])
    if what == run.FLOW:
        return abs(float(net.link[at.FLOW, clause["link"]]))
    if what == run.STATUS:
        return float(status_of(net, clause))
    if what == run.SETTING:
        return setting_of(net, clause)
    if what == run.TOTAL_DEMAND:
        return _total_demand(sim, subject)
    if what == run.FILL_TIME or what == run.DRAIN_TIME:
        return _time_left(sim, subject, what == run.FILL_TIME)
    clock = sim.clock[0]
    return float(time_s + clock["late"] if what == run.TIME else (time_s + clock["local"]) % DAY_S)


@compiled
def _holds(sim: RunState, clause: Any, time_s: float, since_s: float) -> bool:
    above, relation = _measured(sim, clause, time_s) - clause["value"], clause["relation"]
    if relation == run.AT_LEAST:
        return bool(above >= clause["slack"])
    if relation == run.AT_MOST:
        return bool(above <= clause["slack"])
    equal = abs(above) <= clause["slack"]
    if clause["what"] >= run.TIME:  # A time is equal at the first check that has reached it.
        equal = 0.0 <= (above % DAY_S if clause["what"] == run.CLOCK_TIME else above) < since_s
    return equal == (relation == run.EQUAL) and not math.isnan(above)


@compiled
def _is_met(sim: RunState, rule: Any, time_s: float, since_s: float) -> bool:
    met = True
    for c in range(rule["first"], rule["stop"]):
        clause = sim.clauses[c]
        if not met and not clause["alternative"]:
            break
        if not (met and clause["alternative"]):
            met = _holds(sim, clause, time_s, since_s)
    return met


@compiled
def _take(net: Arrays, action: Any, by_status: bool) -> bool:
    """Take an action if EPANET would: `open` only a closed link, and `close` only another."""
    if action["slack"] >= 0.0:
        needed = not abs(action["setting"] - setting_of(net, action)) <= action["slack"]
    elif action["status"] == run.ACTIVATE:
        needed = not by_status and act(net, action, False)
    else:
        closed = status_of(net, action) == run.CLOSE if by_status else not is_on(net, action)
        needed = closed == (action["status"] == run.OPEN)
    if needed:
        act(net, action, True)
    return needed


@compiled
def apply_rules(sim: RunState, time_s: float, since_s: float) -> bool:
    """Check the rules, `since_s` after the last check. True if an action is taken.

    Of the actions on one link, the first with the highest priority wins.
    """
    actions, taken = sim.actions, False
    for r in range(len(sim.rules)):
        rule = sim.rules[r]
        met = _is_met(sim, rule, time_s, since_s)
        first, stop = (rule["then"], rule["otherwise"]) if met else (rule["otherwise"], rule["end"])
        for a in range(first, stop):
            leader = actions[actions[a]["leader"]]
            if leader["winner"] < 0 or rule["priority"] > leader["priority"]:
                leader["winner"], leader["priority"] = a, rule["priority"]
    for a in range(len(sim.controls), len(actions)):
        if actions[a]["winner"] >= 0:
            taken |= _take(
                sim.net, actions[actions[a]["winner"]], sim.clock[0]["rules_see_status"] != 0
            )
            actions[a]["winner"] = -1
    return taken


@compiled
def next_check(sim: RunState, time_s: float) -> float:
    """The first multiple of the rule step after a time; infinite if there are no rules."""
    step_s = sim.clock[0]["rule_step"]
    return float((math.floor(time_s / step_s + 1e-9) + 1) * step_s) if step_s else math.inf
