"""Simple controls, and the actions that they share with rules."""

import math
from typing import Any

from pumptwin.engine.jit import compiled
from pumptwin.engine.laws.curves import curve_at
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Arrays
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.kernel.layout import RunState
from pumptwin.sim.kernel.patterns import SAME_TIME_S

DAY_S = 86400.0


@compiled
def act(net: Arrays, action: Any, really: bool) -> bool:
    """Whether an action changes its link; it is taken only if `really`."""
    opened, setting = 1.0 * (action["status"] != run.CLOSE), action["setting"]
    if action["pump"] >= 0:
        pump = net.pumps[action["pump"]]
        changes = pump["on"] != opened or (opened != 0.0 and pump["speed"] != setting)
        if really:
            pump["on"], pump["speed"] = opened, setting if opened else pump["speed"]
        return bool(changes)
    changes = net.link[at.OPEN, action["link"]] != opened
    if really:
        net.link[at.OPEN, action["link"]] = opened
    if action["valve"] >= 0 and opened:
        valve, active = net.valves[action["valve"]], 1.0 * (action["status"] == run.ACTIVATE)
        by_position = math.isnan(valve["setting"])
        held = valve["position"] if by_position else valve["setting"]
        setting = held if math.isnan(setting) else setting
        changes |= valve["active"] != active or held != setting
        if really:
            valve["active"] = active
            valve["position"] = setting if by_position else valve["position"]
            valve["setting"] = valve["setting"] if by_position else setting
    return bool(changes)


@compiled
def is_on(net: Arrays, subject: Any) -> bool:
    """Whether the link of an action or a clause is commanded to run or to be open."""
    if subject["pump"] >= 0:
        return bool(net.pumps[subject["pump"]]["on"] != 0.0)
    return bool(net.link[at.OPEN, subject["link"]] != 0.0)


@compiled
def status_of(net: Arrays, subject: Any) -> int:
    """The status that EPANET would report for the link of an action or a clause."""
    k = subject["link"]
    state, status = net.link[at.STATE, k], run.OPEN
    if subject["valve"] >= 0 and net.valves[subject["valve"]]["active"] != 0.0:
        valve = net.valves[subject["valve"]]
        if valve["kind"] == at.FLOW_CONTROL:
            if state == at.AT_CEILING and net.link[at.FLOW, k] == valve["set_point"]:
                return run.ACTIVATE
        elif valve["kind"] in (at.THROTTLING, at.BREAKING, at.FLOATING):
            status = run.ACTIVATE
    if state == at.FREE:
        return status
    return run.ACTIVATE if state == at.HOLDING else run.CLOSE


@compiled
def setting_of(net: Arrays, subject: Any) -> float:
    """A pump's speed, which is zero when it is off; a valve's setting, NaN unless in use."""
    if subject["pump"] >= 0:
        return float(net.pumps[subject["pump"]]["speed"] * is_on(net, subject))
    if subject["valve"] < 0 or not is_on(net, subject):
        return math.nan
    valve = net.valves[subject["valve"]]
    if valve["active"] == 0.0:
        return math.nan
    return float(valve["position"] if math.isnan(valve["setting"]) else valve["setting"])


@compiled
def due_at(sim: RunState, control: Any) -> float:
    """When a timed control next acts."""
    return float(control["due"] - sim.clock[0]["local"] * (control["trigger"] == run.DAILY))


@compiled
def volume_at(net: Arrays, store: Any, level_m: float) -> float:
    return curve_at(net.curves, store["volumes"], level_m)[0]


@compiled
def apply_controls(sim: RunState, slack_s: float) -> None:
    """Take the actions due by time or by level; a level counts `slack_s` of flow early."""
    net, clock = sim.net, sim.clock[0]
    for c in range(len(sim.controls)):
        control, acts = sim.controls[c], False
        if control["trigger"] == run.ON_LEVEL:
            s = control["subject"]
            gap = sim.kept.volumes[0, s] - volume_at(net, net.stores[s], control["threshold"])
            acts = control["sign"] * gap >= -1e-9 - slack_s * abs(net.at_store[at.NET_INFLOW, s])
        elif control["trigger"] != run.ON_HEAD:
            acts = clock["time"] + SAME_TIME_S >= due_at(sim, control)
            if acts:
                control["due"] += DAY_S if control["trigger"] == run.DAILY else math.inf
            if clock["adaptive"]:
                clock["change"] = min(clock["change"], due_at(sim, control))
        if acts:
            act(net, sim.actions[c], True)


@compiled
def apply_head_controls(sim: RunState, slack_m: float) -> bool:
    """Take the actions that the solved heads call for; true if one changed anything."""
    changed = False
    for c in range(len(sim.controls)):
        control = sim.controls[c]
        if control["trigger"] == run.ON_HEAD:
            head = sim.net.node[at.HEAD, control["subject"]]
            above = -math.inf if math.isnan(head) else head - control["threshold"]
            if control["sign"] * above >= -slack_m:
                changed |= act(sim.net, sim.actions[c], True)
    return changed
