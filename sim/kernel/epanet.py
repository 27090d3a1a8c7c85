"""EPANET's stepping: flows hold for a whole step, and steps are whole seconds."""

import math

from pumptwin.engine.jit import compiled
from pumptwin.engine.laws.curves import curve_at
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.tanks import mark_limits
from pumptwin.engine.solver.wells import remember
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.kernel.accumulators import integrate, is_tank, set_volume
from pumptwin.sim.kernel.controls import (
    act,
    apply_controls,
    apply_head_controls,
    due_at,
    status_of,
    volume_at,
)
from pumptwin.sim.kernel.layout import RunState
from pumptwin.sim.kernel.patterns import SAME_TIME_S, follow_patterns, follow_speeds
from pumptwin.sim.kernel.regulation import solve_regulated
from pumptwin.sim.kernel.repeats import guess_flows, note_change
from pumptwin.sim.kernel.rules import NO_FLOW_M3S, apply_rules, next_check

# EPANET's 0.0005 ft.
_HEAD_TOLERANCE_M = 0.0005 * 0.3048
_CONTROL_ROUNDS = 10
# A tank this close to its lowest level is empty, so that two cannot empty by turns without end.
_EMPTY_M = 1e-4
_FASTEST_ROUNDED_MS = 0.005
# A solve from afar ends well inside its tolerance. One from a close guess is held to this share.
_GUESSED_TOLERANCE = 0.1


@compiled
def settle(sim: RunState) -> bool:
    """Apply patterns and then controls, and solve."""
    net, clock = sim.net, sim.clock[0]
    repeats = follow_patterns(sim) and len(sim.kept.changes) > 0 and clock["time"] > 0.0
    follow_speeds(sim, True)
    apply_controls(sim, 1.0)
    mark_limits(net, _EMPTY_M, 1e-9, 0.0)
    # Wells look a step ahead: drawdown that lagged a step would make their flows flip.
    net.settings[0]["step"] = min(clock["hydraulic_step"], clock["end"])
    tolerance = net.settings[0]["flow_tolerance"]
    if repeats and guess_flows(sim):
        net.settings[0]["flow_tolerance"] = _GUESSED_TOLERANCE * tolerance
    for _ in range(_CONTROL_ROUNDS):
        if not solve_regulated(sim):
            return False
        if not apply_head_controls(sim, _HEAD_TOLERANCE_M):
            break
    net.settings[0]["flow_tolerance"] = tolerance
    if repeats:
        note_change(sim)
    return True


@compiled
def _time_to(sim: RunState, s: int, level_m: float) -> float:
    """How long a tank takes to reach a level; infinite if it never does."""
    inflow = sim.net.at_store[at.NET_INFLOW, s]
    gap = volume_at(sim.net, sim.net.stores[s], level_m) - sim.kept.volumes[0, s]
    return float(gap / inflow) if abs(inflow) > NO_FLOW_M3S and gap * inflow > 0.0 else math.inf


@compiled
def _sooner(step_s: float, wait_s: float) -> float:
    return float(math.floor(wait_s + 0.5)) if 0.5 <= wait_s < step_s - 0.5 else step_s


@compiled
def _until_limit(sim: RunState, step_s: float) -> float:
    """Shorten a step to where a tank fills or empties.

    EPANET rounds both to a second, and a tank that it leaves just short of empty then supplies
    a whole step from nothing. Here a tank empties at its own time, and so fills a small one.
    """
    net, exact_s = sim.net, math.inf
    for s in range(len(net.stores)):
        store, inflow = net.stores[s], net.at_store[at.NET_INFLOW, s]
        if is_tank(sim, s) and not (store["full"] if inflow > 0.0 else store["empty"]):
            wait_s = _time_to(sim, s, store["high"] if inflow > 0.0 else store["low"])
            if _rounds(sim, s) and wait_s >= 0.5:
                step_s = _sooner(step_s, wait_s)
            else:
                exact_s = min(exact_s, wait_s)
    return min(step_s, exact_s)


@compiled
def _rounds(sim: RunState, s: int) -> bool:
    """Whether a tank fills so slowly that a second's flow may be rounded away."""
    store, inflow = sim.net.stores[s], sim.net.at_store[at.NET_INFLOW, s]
    area_m2 = curve_at(sim.net.curves, store["volumes"], store["high"])[1]
    return bool(0.0 < inflow < _FASTEST_ROUNDED_MS * area_m2)


@compiled
def _length(sim: RunState, until_s: float) -> float:
    net, clock = sim.net, sim.clock[0]
    now = clock["time"]
    elapsed_s = now + clock["late"]
    period = math.floor((elapsed_s + clock["pattern_start"]) / clock["pattern_step"]) + 1
    step_s = min(clock["hydraulic_step"], period * clock["pattern_step"] - elapsed_s)
    step_s = min(step_s, min(until_s, clock["change"]) - now)
    for c in range(len(sim.controls)):
        control, wait_s = sim.controls[c], math.inf
        if control["trigger"] == run.ON_LEVEL:
            if control["sign"] * net.at_store[at.NET_INFLOW, control["subject"]] > 0.0:
                wait_s = _time_to(sim, control["subject"], control["threshold"])
        elif control["trigger"] != run.ON_HEAD:
            wait_s = due_at(sim, control) - now
        if wait_s < step_s:
            action = sim.actions[c]
            if act(net, action, False) or status_of(net, action) != action["status"]:
                step_s = _sooner(step_s, wait_s) if control["trigger"] == run.ON_LEVEL else wait_s
    for w in range(clock["watches"]):
        watch = sim.watches.table[w]
        if watch["roles"] & run.WAKES and watch["store"] >= 0:
            level = watch["threshold"] / sim.watches.terms[watch["first"], 1]
            wait_s = _time_to(sim, watch["store"], level)
            step_s = min(step_s, math.floor(wait_s) + 1.0) if wait_s < step_s else step_s
    return _until_limit(sim, step_s)


@compiled
def _fill(sim: RunState, step_s: float) -> None:
    """Move the tanks' levels by their present flows."""
    net = sim.net
    for s in range(len(net.stores)):
        store, inflow = net.stores[s], net.at_store[at.NET_INFLOW, s] - net.at_store[at.SPILL, s]
        if is_tank(sim, s):
            volume = sim.kept.volumes[0, s] + inflow * step_s
            full = volume_at(net, store, store["high"])
            if volume + inflow >= full and _rounds(sim, s):
                volume = full
            set_volume(sim, s, volume)
            net.node[at.HEAD, store["node"]] = store["floor"] + store["level"]


@compiled
def _follow_rules(sim: RunState, longest_s: float) -> float:
    """Move the levels from check to check, until a rule acts. Gives the time that passed."""
    now, passed_s = sim.clock[0]["time"], 0.0
    while passed_s < longest_s:
        last_s, passed_s = passed_s, min(next_check(sim, now + passed_s) - now, longest_s)
        _fill(sim, passed_s - last_s)
        if apply_rules(sim, now + passed_s, passed_s - last_s):
            break
    return passed_s


@compiled
def step(sim: RunState, until_s: float) -> None:
    """Hold the present flows for one step, at most to `until_s`."""
    net, clock = sim.net, sim.clock[0]
    step_s = _follow_rules(sim, _length(sim, until_s))
    integrate(sim, step_s, 0.0)
    remember(net, step_s)
    time_s = clock["time"] + step_s
    time_s = round(time_s) if abs(round(time_s) - time_s) < SAME_TIME_S else time_s
    clock["time"] = until_s if time_s > until_s - SAME_TIME_S else time_s
    for c in range(len(sim.controls)):  # A control that would change nothing is passed over.
        control = sim.controls[c]
        while control["trigger"] >= run.AFTER and due_at(sim, control) < time_s - SAME_TIME_S:
            control["due"] += 86400.0 if control["trigger"] == run.DAILY else math.inf
    clock["unsettled"] = 1
