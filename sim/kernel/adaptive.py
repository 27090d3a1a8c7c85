"""Exact stepping: adaptive steps, as long as accuracy allows, which end where something happens.

The mean of every flow over a step is that of the two-step backward formula (BDF2): a share of the
last step's mean, and the rest the flow at the step's end. Tanks and aquifers respond to that flow
inside the solve, so stiff pairs of tanks stay calm, and all volumes add up exactly.
"""

import math

from pumptwin.engine.jit import compiled
from pumptwin.engine.laws.curves import curve_at
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.set_points import keep_refusals
from pumptwin.engine.solver.tanks import mark_limits
from pumptwin.engine.solver.wells import remember
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.kernel.accumulators import (
    integrate,
    is_tank,
    note_extremes,
    set_volume,
    total_power,
)
from pumptwin.sim.kernel.controls import apply_controls, apply_head_controls
from pumptwin.sim.kernel.layout import RunState
from pumptwin.sim.kernel.patterns import SAME_TIME_S, follow_patterns, follow_speeds
from pumptwin.sim.kernel.regulation import solve_regulated
from pumptwin.sim.kernel.throughput import try_counts
from pumptwin.sim.kernel.watches import first_crossing, turn_watches

# The pumps' power is held to `flow_change` too: it changes at a steady flow while a well is drawn.
_LEAST_POWER_W = 100.0
# The shortest step grows with the time since a change, so that a flow which only jitters cannot
# hold the run back.
_SHORTEST_STRIDE_S = (0.5, 5.0)
_SHORTEST_SHARE = 0.01
_CROSSING_S = 0.01
_SPILLING_M3S = 1e-7
_CONTROL_ROUNDS = 10
# A flow is not taken to follow its trend beyond this share of itself.
_MOST_TREND = 0.2


@compiled
def settle(sim: RunState) -> bool:
    """Solve at this instant, after a change, and begin the integration afresh."""
    net, clock = sim.net, sim.clock[0]
    follow_patterns(sim)
    apply_controls(sim, 0.0)
    follow_speeds(sim, False)
    for s in range(len(net.stores)):
        net.stores[s]["compliance"] = 0.0
    mark_limits(net, at.LIMIT_TOLERANCE_M, at.LIMIT_TOLERANCE_M, at.LIMIT_BAND_M)
    net.settings[0]["step"], net.settings[0]["linear"] = 0.0, 1.0
    for _ in range(_CONTROL_ROUNDS):
        if not solve_regulated(sim):
            return False
        if not apply_head_controls(sim, at.LIMIT_TOLERANCE_M):
            break
    integrate(sim, 0.0, 0.0)
    _note_flows(sim)
    _note_trends(sim, math.inf)
    clock["last_step"], clock["settled"] = 0.0, clock["time"]
    return True


@compiled
def _note_flows(sim: RunState) -> None:
    net = sim.net
    sim.clock[0]["power"] = total_power(sim)
    keep_refusals(net)
    for k in range(net.link.shape[1]):
        sim.kept.trends[0, k] = net.link[at.FLOW, k]
    for v in range(len(net.valves)):
        net.valves[v]["settled"] = net.link[at.FLOW, net.valves[v]["link"]]
    for s in range(len(net.stores)):
        net.stores[s]["expected"] = net.at_store[at.NET_INFLOW, s]
        net.stores[s]["previous"] = -net.at_store[at.NET_INFLOW, s]


@compiled
def _note_trends(sim: RunState, step_s: float) -> None:
    flow, trends = sim.net.link[at.FLOW], sim.kept.trends
    for k in range(len(flow)):
        trends[1, k] = (flow[k] - trends[0, k]) / step_s


@compiled
def _follow_trends(sim: RunState, step_s: float) -> None:
    """Start the solve from where the flows are heading, which mostly saves an iteration."""
    flow, trends = sim.net.link[at.FLOW], sim.kept.trends
    for k in range(len(flow)):
        start, change = trends[0, k], step_s * trends[1, k]
        flow[k] += start + change - flow[k] if abs(change) < _MOST_TREND * abs(start) else 0.0


@compiled
def _volume_after(sim: RunState, s: int, step_s: float, memory: float, inflow: float) -> float:
    """A tank's volume after a step that ends with this net inflow, less what spills."""
    net, mean = sim.net, sim.kept.mean
    first = (at.NODE_ROWS - at.HEAD) * net.node.shape[1] + s
    last = mean[first + at.NET_INFLOW * len(net.stores)] - mean[first + at.SPILL * len(net.stores)]
    return float(sim.kept.volumes[0, s] + step_s * (memory * last + (1.0 - memory) * inflow))


@compiled
def _predict(sim: RunState, step_s: float, memory: float) -> None:
    """Put each tank where its present inflow leads, ready to give as that inflow changes."""
    net = sim.net
    net.settings[0]["step"] = step_s
    try_counts(sim, step_s, memory, False)
    for s in range(len(net.stores)):
        store = net.stores[s]
        held = store["full"] and (not store["spills"] or store["expected"] > _SPILLING_M3S)
        if is_tank(sim, s) and not (store["empty"] or held):
            volume = _volume_after(sim, s, step_s, memory, store["expected"])
            store["level"], per_volume = curve_at(net.curves, store["levels"], volume)
            store["compliance"] = (1.0 - memory) * step_s * per_volume


@compiled
def _correct(sim: RunState, step_s: float, memory: float) -> float:
    """Give the tanks their levels from the solved flows. Above 1, the step was too long."""
    net, volumes, tank_links = sim.net, sim.kept.volumes, sim.net.topology.tank_links
    through, before = sim.kept.through, sim.clock[0]["power"]
    flow_change, level_error_m = sim.clock[0]["flow_change"], sim.clock[0]["level_error"]
    error = abs(total_power(sim) - before) / (flow_change * (before + _LEAST_POWER_W))
    error = max(error, try_counts(sim, step_s, memory, True) / flow_change)
    for s in range(len(net.stores)):
        through[s] = 0.0
    for i in range(len(tank_links)):
        through[tank_links[i, 1]] += abs(net.link[at.FLOW, tank_links[i, 0]])
    for s in range(len(net.stores)):
        store, inflow = net.stores[s], net.at_store[at.NET_INFLOW, s]
        change = abs(inflow - store["expected"])
        relative = change / (flow_change * (abs(inflow) + 0.05 * through[s] + 1e-6))
        if is_tank(sim, s):
            kept = inflow - net.at_store[at.SPILL, s]
            volumes[2, s] = _volume_after(sim, s, step_s, memory, kept)
            level, per_volume = curve_at(net.curves, store["levels"], volumes[2, s])
            net.at_store[at.LEVEL, s] = level
            net.node[at.HEAD, store["node"]] = store["floor"] + level
            error = max(error, min(relative, (change * step_s * per_volume / level_error_m) ** 0.5))
        elif s >= len(net.stores) - net.settings[0]["wells"]:
            error = max(error, relative)
    return float(error)


@compiled
def _until_level(sim: RunState) -> float:
    """How long the present flows take to bring a tank to a level that ends a step."""
    net, soonest_s = sim.net, math.inf
    for w in range(sim.clock[0]["watches"]):
        watch = sim.watches.table[w]
        s = watch["store"]
        if watch["roles"] & run.TERMINAL and s >= 0 and is_tank(sim, s):
            per_volume = curve_at(net.curves, net.stores[s]["levels"], sim.kept.volumes[0, s])[1]
            inflow = net.at_store[at.NET_INFLOW, s] - net.at_store[at.SPILL, s]
            rate = sim.watches.terms[watch["first"], 1] * inflow * per_volume
            wait_s = (-watch["band"] * watch["on"] - watch["excess"]) / rate
            soonest_s = wait_s if 0.0 < wait_s < soonest_s else soonest_s
    return soonest_s


@compiled
def step(sim: RunState, until_s: float) -> bool:
    """Take one step, at most to `until_s`."""
    net, clock = sim.net, sim.clock[0]
    until_s = min(until_s, clock["change"])
    room_s = until_s - clock["time"]
    step_s, shortened = min(clock["stride"], room_s), False
    # Aiming at a level saves the trial that would overshoot it. It is given up if it keeps failing.
    aim_s = _until_level(sim) + 0.5 * _CROSSING_S
    if aim_s < step_s - _CROSSING_S and clock["misses"] < 3:
        step_s, shortened = aim_s, True
        clock["misses"] += 1
    least_s, most_s = _SHORTEST_STRIDE_S
    least_s = min(max(_SHORTEST_SHARE * (clock["time"] - clock["settled"]), least_s), most_s)
    while True:
        memory = step_s / (clock["last_step"] + 2.0 * step_s)
        _predict(sim, step_s, memory)
        _follow_trends(sim, step_s)
        if not solve_regulated(sim):
            return False
        _note_trends(sim, step_s)
        error = _correct(sim, step_s, memory)
        if error > 1.0 and step_s > least_s:
            clock["stride"] = step_s = max(step_s * max(0.7 / error, 0.02), least_s)
            continue
        share = first_crossing(sim)
        if (1.0 - share) * step_s <= _CROSSING_S:
            break
        # Interpolation creeps towards a jump or a kink, so after a few tries it is reined in.
        clock["misses"] += 1
        share = min(max(share, 0.3), 0.7) if clock["misses"] > 6 else share
        step_s, shortened = share * step_s + 0.1 * _CROSSING_S, True
    if share <= 1.0 or not shortened:
        clock["misses"] = 0
    longest_s = max(clock["stride"], 4.0 * step_s)
    clock["stride"] = max(min(0.85 * step_s / max(error, 1e-9), longest_s), least_s)
    clock["time"] = until_s if step_s >= room_s - SAME_TIME_S else clock["time"] + step_s
    clock["last_step"] = step_s
    integrate(sim, step_s, memory)
    remember(net, step_s)
    for s in range(len(net.stores)):
        if is_tank(sim, s):
            set_volume(sim, s, sim.kept.volumes[2, s])
    _note_flows(sim)
    # A watch that wakes a process changes nothing, unless that process does.
    awaited = turn_watches(sim, run.WAKES, step_s)
    turned = turn_watches(sim, run.TERMINAL | run.LOGS, step_s)
    if turned & run.TERMINAL or clock["time"] >= clock["change"]:
        clock["unsettled"] = 1
    if awaited or clock["unsettled"]:
        note_extremes(sim)
    return True
