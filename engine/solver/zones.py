"""The parts into which the links' states cut the network, and those that no known head anchors.

Such a floating part takes what its bounded links give it. If that is too little it is starved, and
its demands share what there is; if too much, its inflows are cut back. Either way its heads have
no finite value, and its `imbalance` says on which side of all real heads they lie. A part that
balances is idle, and stands at the mean of the heads around it. So every choice of states can be
solved, and no head ever runs away to show that a choice is wrong.
"""

import math

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import FLOW_MARGIN_M3S, STILL_M3S, Arrays, Records

# The imbalance of a part that balances, but whose pump drives a loop at no head in particular.
CIRCULATING = -1e-15
_SEEPING_M3S = 1e-7


@compiled
def _root(zones: Records, z: int) -> int:
    while zones[z]["root"] != z:
        zones[z]["root"] = zones[zones[z]["root"]]["root"]
        z = zones[z]["root"]
    return z


@compiled
def _unite(zones: Records, a: int, b: int) -> None:
    a, b = _root(zones, a), _root(zones, b)
    zones[max(a, b)]["root"] = min(a, b)


@compiled
def update_zones(net: Arrays) -> None:
    """List the links that have a bound, and redraw the zones if one is new."""
    link, topology = net.link, net.topology
    ends, zones, bounded = topology.ends, topology.zones, topology.bounded
    zone, listed = topology.zone[: len(zones)], topology.zone[len(zones) :]
    new = 0
    for k in range(len(listed)):
        limited = (link[at.FLOOR, k] > -math.inf) | (link[at.CEILING, k] < math.inf)
        new += (listed[k] == 0) & limited
    if new == 0 and bounded[1] > 0:
        return
    for n in range(len(zones)):
        zones[n]["root"] = n
    count = 0
    for k in range(len(listed)):
        if listed[k] or link[at.FLOOR, k] > -math.inf or link[at.CEILING, k] < math.inf:
            listed[k], bounded[2 + count] = 1, k
            count += 1
        else:
            _unite(zones, int(ends[at.FROM, k]), int(ends[at.TO, k]))
    bounded[0], bounded[1] = count, 0
    for n in range(len(zones)):
        root = _root(zones, n)
        zone[n] = bounded[1] if root == n else zone[root]
        bounded[1] += root == n


@compiled
def part(net: Arrays, n: int) -> int:
    """The root zone of a node's part."""
    return int(net.topology.zones[net.topology.zone[n]]["root"])


@compiled
def find_parts(net: Arrays, by_command: bool) -> bool:
    """Join zones by the free links, or by those not commanded shut. True if a part floats.

    Outlets join nothing, but a free one anchors its part. So does a held head.
    """
    link, topology = net.link, net.topology
    ends, zone, zones = topology.ends, topology.zone, topology.zones[: topology.bounded[1]]
    links = topology.bounded[2 : 2 + topology.bounded[0]]
    for z in range(len(zones)):
        zones[z]["root"], zones[z]["anchored"], zones[z]["imbalance"] = z, z == 0, 0.0
    for k in links:
        commanded = link[at.OPEN, k] * link[at.AVAILABLE, k] != 0.0
        joins = commanded if by_command else link[at.STATE, k] == at.FREE
        if joins and ends[at.TO, k] != at.GROUND:
            _unite(zones, int(zone[ends[at.FROM, k]]), int(zone[ends[at.TO, k]]))
    for z in range(len(zones)):
        zones[z]["root"] = _root(zones, z)
    for s in range(len(net.stores)):
        zones[part(net, net.stores[s]["node"])]["anchored"] = 1
    for k in links:
        if ends[at.TO, k] == at.GROUND and link[at.STATE, k] == at.FREE:
            fed = not by_command or link[at.FLOW, k] > STILL_M3S
            zones[part(net, int(ends[at.FROM, k]))]["anchored"] |= fed
    for v in topology.holds:
        if link[at.STATE, net.valves[v]["link"]] == at.HOLDING and not by_command:
            zones[part(net, net.valves[v]["node"])]["anchored"] = 1
    for p in range(len(net.pumps) * by_command):
        if net.pumps[p]["stalled"]:
            zones[part(net, int(ends[at.TO, net.pumps[p]["link"]]))]["anchored"] = 1
    floating = False
    for z in range(len(zones)):
        zones[z]["anchored"] = zones[zones[z]["root"]]["anchored"]
        floating |= zones[z]["anchored"] == 0
    return floating


@compiled
def is_anchored(net: Arrays, n: int) -> bool:
    return bool(net.topology.zones[net.topology.zone[n]]["anchored"] != 0)


@compiled
def imbalance(net: Arrays, n: int) -> float:
    """Of a node's part: its shortfall over its demand, negative, or its surplus over its supply."""
    return float(net.topology.zones[part(net, n)]["imbalance"])


@compiled
def is_flow(net: Arrays, flow_m3s: float) -> bool:
    """Whether a flow is surely above none. If it may be rounding, another iteration must tell."""
    settings = net.settings[0]
    sure = flow_m3s > FLOW_MARGIN_M3S + settings["rounding"]
    settings["unsure"] |= flow_m3s > FLOW_MARGIN_M3S and not sure
    return bool(sure)


@compiled
def _sum_parts(net: Arrays) -> None:
    """Each floating part's fixed demand and supply, what enters it, and the heads around it."""
    node, link, topology = net.node, net.link, net.topology
    zones, head = topology.zones, node[at.TRIAL_HEAD]
    for z in range(topology.bounded[1]):
        whole = zones[z]
        whole["demand"] = whole["supply"] = whole["entering"] = whole["rise"] = 0.0
        whole["neighbours"] = whole["pumped"] = 0
    for n in range(node.shape[1]):
        if not is_anchored(net, n):
            whole = zones[part(net, n)]
            whole["demand"] += max(node[at.DRAW, n], 0.0)
            whole["supply"] += max(-node[at.DRAW, n], 0.0)
            whole["pinned"] = n
    for k in topology.bounded[2 : 2 + topology.bounded[0]]:
        for side in range(2 * (link[at.STATE, k] != at.FREE)):
            n, other = int(topology.ends[side, k]), int(topology.ends[1 - side, k])
            if is_anchored(net, n):
                continue
            whole = zones[part(net, n)]
            whole["entering"] += link[at.FLOW, k] * (2.0 * side - 1.0)
            if is_anchored(net, other):
                whole["rise"] += (link[at.OFFSET, k] if other == 0 else head[other]) - head[n]
                whole["neighbours"] += 1
    for p in range(len(net.pumps)):
        k = net.pumps[p]["link"]
        if net.pumps[p]["running"] and link[at.STATE, k] == at.FREE:
            zones[part(net, int(topology.ends[at.FROM, k]))]["pumped"] = 1


@compiled
def balance_parts(net: Arrays) -> bool:
    """Ration each floating part to the present flows, and level it. True if no share changes."""
    node, zones, settled = net.node, net.topology.zones, True
    _sum_parts(net)
    for n in range(node.shape[1]):
        share, draw = 1.0, node[at.DRAW, n]
        if not is_anchored(net, n):
            whole = zones[part(net, n)]
            excess = whole["entering"] + whole["supply"] - whole["demand"]
            whole["imbalance"] = CIRCULATING * whole["pumped"]
            if is_flow(net, abs(excess)):
                total = whole["demand"] if excess < 0.0 else whole["supply"]
                whole["imbalance"] = excess / max(total, FLOW_MARGIN_M3S)
                share = max(1.0 - abs(whole["imbalance"]), 0.0) if draw * excess < 0.0 else 1.0
            node[at.TRIAL_HEAD, n] += whole["rise"] / max(whole["neighbours"], 1)
        settled &= abs((share - node[at.SHARE, n]) * draw) <= 0.1 * STILL_M3S
        node[at.SHARE, n] = share
    return settled


@compiled
def report_heads(net: Arrays) -> None:
    """Fill the row HEAD: NaN where a part does not balance, or is shut off from every source."""
    node, topology = net.node, net.topology
    for n in range(node.shape[1]):
        node[at.HEAD, n], node[at.STARVED, n] = node[at.TRIAL_HEAD, n], 0.0
    for n in range(node.shape[1] * net.settings[0]["floating"]):
        if imbalance(net, n) != 0.0:
            whole = topology.zones[part(net, n)]
            node[at.HEAD, n] = math.nan
            node[at.STARVED, n] = whole["demand"] * (1.0 + whole["imbalance"]) > STILL_M3S
    floating = find_parts(net, True)
    for n in range(node.shape[1] * floating):
        if not is_anchored(net, n):
            node[at.HEAD, n] = math.nan
    for k in range(net.link.shape[1] * floating):
        cut_off = math.isnan(node[at.HEAD, topology.ends[at.FROM, k]])
        if cut_off and abs(net.link[at.FLOW, k]) < _SEEPING_M3S:
            net.link[at.FLOW, k] = 0.0
