"""Before a solve, turn settings into bounds and draws; after it, flows into results."""

import math
from typing import Any

from pumptwin.engine.jit import compiled
from pumptwin.engine.laws.curves import curve_at
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Arrays
from pumptwin.engine.solver.losses import LEAST_CAPACITY
from pumptwin.engine.solver.tanks import prepare_tanks


@compiled
def _prepare_pumps(net: Arrays) -> None:
    link = net.link
    for p in range(len(net.pumps)):
        pump = net.pumps[p]
        k, running = pump["link"], pump["on"] * pump["available"] * pump["speed"] > 0.0
        pump["running"] = running
        passing = running or pump["passes"] != 0 or pump["check_valve"] == 0.0
        link[at.OPEN, k] = passing and not pump["stalled"]
        link[at.ONE_WAY, k] = pump["check_valve"] != 0.0 and pump["kind"] != at.CONSTANT_POWER
        if pump["kind"] == at.PISTON:
            filled = pump["head_factor"] * (1.0 - pump["starving"] * pump["starved"])
            link[at.HIGH, k] = pump["displacement"] * pump["speed"] * filled * running


@compiled
def _capacity(net: Arrays, valve: Any, position: float) -> tuple[float, float]:
    """The share of its wide-open flow that a valve passes at a position, and the slope of that."""
    if valve["curve"] == at.NO_CURVE:
        return position, 1.0
    return curve_at(net.curves, valve["curve"], position)


@compiled
def _prepare_float(net: Arrays, valve: Any) -> float:
    """Give its law the capacity at the tank's level, and how that falls as more flows in a step."""
    link, k, store = net.link, valve["link"], net.stores[valve["follows"]]
    stroke = (valve["datum"] - store["level"]) / valve["band"] if valve["active"] else 1.0
    position = min(max(stroke, 0.0), 1.0) * (valve["position"] if valve["active"] else 1.0)
    capacity, slope = _capacity(net, valve, position)
    link[at.SCALE, k] = slope * store["compliance"] / valve["band"] * (stroke < 1.0)
    link[at.OFFSET, k] = capacity + link[at.SCALE, k] * valve["settled"]
    return float(position)


@compiled
def _prepare_valves(net: Arrays) -> None:
    link = net.link
    for v in range(len(net.valves)):
        valve = net.valves[v]
        k, kind, active = valve["link"], valve["kind"], valve["active"] != 0.0
        loss, position = valve["open_loss"], 1.0
        if valve["gate"]:
            continue
        link[at.LOW, k], link[at.HIGH, k], link[at.OFFSET, k] = -math.inf, math.inf, 0.0
        valve["set_point"] = setting = valve["setting"] * valve["factor"]
        if kind == at.FLOATING:
            position = _prepare_float(net, valve)
        elif not active:
            pass
        elif kind == at.THROTTLING:
            position = valve["position"] * (valve["factor"] if math.isnan(setting) else 1.0)
            loss = loss if math.isnan(setting) else setting
            position = min(max(position, 0.0), 1.0)
            loss /= min(max(_capacity(net, valve, position)[0], LEAST_CAPACITY), 1.0) ** 2
        elif kind == at.FLOW_CONTROL:
            link[at.HIGH, k] = math.inf if valve["released"] > 0 else setting
        elif kind == at.BREAKING:
            link[at.OFFSET, k] = setting
        else:
            link[at.LOW, k] = 0.0
        if position <= 0.0:
            link[at.LOW, k] = link[at.HIGH, k] = 0.0
        link[at.RESISTANCE, k] = loss * valve["velocity_head"]
        valve["opening"] = position * link[at.OPEN, k] * link[at.AVAILABLE, k]


@compiled
def _prepare_draws(net: Arrays) -> None:
    node, link, groups = net.node, net.link, net.topology.groups
    for n in range(node.shape[1]):
        wanted = node[at.DEMAND, n] * node[at.DEMAND_FACTOR, n] + node[at.EXTRA_DEMAND, n]
        node[at.DRAW, n] = wanted - node[at.INFLOW, n] * node[at.INFLOW_FACTOR, n]
        node[at.SHARE, n] = 1.0
    for g in range(len(groups)):
        if groups[g, 0] == at.OUTLET:
            for k in range(groups[g, 1], groups[g, 2]):
                if link[at.VARIANT, k] == at.MEETS_DEMAND:
                    n = net.topology.ends[at.FROM, k]
                    link[at.SCALE, k] = link[at.HIGH, k] = max(node[at.DRAW, n], 0.0)
                    node[at.DRAW, n] = min(node[at.DRAW, n], 0.0)
                link[at.OPEN, k] = link[at.SCALE, k] > 0.0


@compiled
def prepare(net: Arrays) -> None:
    """Set each node's DRAW, and each link's FLOOR and CEILING."""
    link = net.link
    _prepare_pumps(net)
    _prepare_valves(net)
    _prepare_draws(net)
    for k in range(link.shape[1]):
        low, high = link[at.LOW, k], link[at.HIGH, k]
        low = max(low, 0.0) if link[at.ONE_WAY, k] != 0.0 else low
        shut = link[at.OPEN, k] * link[at.AVAILABLE, k] == 0.0
        link[at.FLOOR, k] = 0.0 if shut else low
        link[at.CEILING, k] = 0.0 if shut else high
    prepare_tanks(net)


@compiled
def sum_inflows(net: Arrays) -> None:
    """Fill the stores' NET_INFLOW. A link that hangs on a gate counts in the gate's flow."""
    inflow, tank_links = net.at_store[at.NET_INFLOW], net.topology.tank_links
    for s in range(len(net.stores)):
        inflow[s] = 0.0
    for i in range(len(tank_links)):
        k, s, side = tank_links[i, 0], tank_links[i, 1], tank_links[i, 2]
        if net.topology.ends[side, k] == net.stores[s]["node"]:
            inflow[s] += net.link[at.FLOW, k] * (2.0 * side - 1.0)


@compiled
def report_nodes(net: Arrays) -> None:
    """Fill the nodes' results, but for their heads, and `at_store`."""
    node, link, groups = net.node, net.link, net.topology.groups
    for n in range(node.shape[1]):
        node[at.OUTFLOW, n] = node[at.DRAW, n] * node[at.SHARE, n]
        node[at.UNMET, n] = max(node[at.DRAW, n] - node[at.OUTFLOW, n], 0.0)
        node[at.LEAKED, n] = 0.0
    for g in range(len(groups)):
        if groups[g, 0] == at.OUTLET:
            for k in range(groups[g, 1], groups[g, 2]):
                n, flow = net.topology.ends[at.FROM, k], link[at.FLOW, k]
                node[at.OUTFLOW, n] += flow
                if link[at.VARIANT, k] == at.MEETS_DEMAND:
                    node[at.UNMET, n] += link[at.SCALE, k] - flow
                elif link[at.VARIANT, k] == at.LEAKS:
                    node[at.LEAKED, n] += flow
    for v in net.topology.holds:
        valve, k = net.valves[v], net.valves[v]["link"]
        if valve["kind"] == at.RECYCLING and link[at.STATE, k] != at.FREE:
            spare_m = node[at.TRIAL_HEAD, net.topology.ends[at.FROM, k]]
            spare_m -= node[at.TRIAL_HEAD, net.topology.ends[at.TO, k]]
            valve["opening"] = link[at.FLOW, k] * math.sqrt(
                link[at.RESISTANCE, k] / max(spare_m, 1e-9)
            )
    sum_inflows(net)
    for s in range(len(net.stores)):
        store, inflow = net.stores[s], net.at_store[at.NET_INFLOW, s]
        net.at_store[at.LEVEL, s] = store["level"]
        net.at_store[at.SPILL, s] = max(inflow, 0.0) * store["full"] * store["spills"]
