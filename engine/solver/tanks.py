"""The links of a tank that is empty, or full with no overflow.

Without gates, such a tank shuts the links that would take it past its limit, as in EPANET. With
them it passes on what it gets: the links that draw from an empty tank hang on one gate, which
loses whatever head holds the level, as water does that falls into a part-full pipe. Those that
fill a full tank hang on another, as on a float valve. Links that flow the other way see the level.
"""

import math

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.conditions import is_drawn, pushes
from pumptwin.engine.solver.elimination import entry_of
from pumptwin.engine.solver.layout import STILL_M3S, Arrays
from pumptwin.engine.solver.losses import loss_at
from pumptwin.engine.solver.zones import is_flow


@compiled
def mark_limits(net: Arrays, empty_m: float, full_m: float, band_m: float) -> None:
    """Note which tanks are within these distances of a limit. One stays so for a band more."""
    for s in range(len(net.stores)):
        store = net.stores[s]
        store["empty"] = store["level"] <= store["low"] + empty_m + band_m * store["empty"]
        store["full"] = store["level"] >= store["high"] - full_m - band_m * store["full"]


@compiled
def _blocks(net: Arrays, s: int, leaving: bool) -> bool:
    store = net.stores[s]
    return bool(store["empty"] != 0 if leaving else store["full"] != 0 and not store["spills"])


@compiled
def _surface(net: Arrays, n: int) -> int:
    """The tank's own node, for one behind its gate; else the same node."""
    mark = int(net.node[at.STORE_AT, n])
    return int(net.stores[-mark - 1]["node"]) if mark < 0 else n


@compiled
def _end(net: Arrays, k: int, side: int, direction: float) -> int:
    """The node on which one end of a link hangs, while it flows in a direction."""
    n = _surface(net, int(net.topology.ends[side, k]))
    s, leaving = int(net.node[at.STORE_AT, n]) - 1, (direction > 0.0) == (side == at.FROM)
    if s < 0 or not _blocks(net, s, leaving):
        return n
    return int(net.topology.ends[int(leaving), net.stores[s]["gates"] + int(not leaving)])


@compiled
def _hang(net: Arrays, k: int) -> None:
    """Join a link to the nodes that go with its direction."""
    ends, factor, moved = net.topology.ends, net.factor, False
    for side in range(2):
        n = _end(net, k, side, net.link[at.DIRECTION, k])
        moved |= n != ends[side, k]
        ends[side, k] = n
    if moved:
        first, second = ends[at.FROM, k], ends[at.TO, k]
        ends[at.ENTRY, k] = entry_of(factor.position, factor.start, factor.row, first, second)


@compiled
def _is_gated(net: Arrays, i: int) -> bool:
    """Whether a row of `tank_links` is a link, other than its gates, of a tank that blocks."""
    k, s = int(net.topology.tank_links[i, 0]), int(net.topology.tank_links[i, 1])
    own = 0 <= k - net.stores[s]["gates"] < 2
    return (_blocks(net, s, True) or _blocks(net, s, False)) and not own


@compiled
def prepare_tanks(net: Arrays) -> None:
    """Narrow the bounds of the links of each tank at a limit, and hang them on its gates."""
    link, tank_links = net.link, net.topology.tank_links
    for i in range(len(tank_links)):
        k, s, side = int(tank_links[i, 0]), int(tank_links[i, 1]), tank_links[i, 2]
        gate = k - net.stores[s]["gates"] if net.stores[s]["levels"] else -1
        if not net.settings[0]["gates"]:
            if _blocks(net, s, side == at.TO):
                link[at.FLOOR, k] = 0.0
            if _blocks(net, s, side == at.FROM):
                link[at.CEILING, k] = 0.0
        elif 0 <= gate < 2:
            valve = net.valves[net.stores[s]["gate_valves"] + gate]
            valve["active"], valve["set_point"] = _blocks(net, s, gate == 0), net.stores[s]["level"]
            least = min(net.node[at.DRAW, net.topology.ends[at.TO, k]], 0.0)
            link[at.FLOOR, k] = least if valve["active"] else -math.inf
        else:
            if _is_gated(net, i):
                _point(net, k, _blocks(net, s, side == at.TO))
            _hang(net, k)


@compiled
def _point(net: Arrays, k: int, forward: bool) -> None:
    """Keep a link to one direction: the one that it was last given, or else this one."""
    link = net.link
    forward = forward if link[at.DIRECTION, k] == 0.0 else link[at.DIRECTION, k] > 0.0
    if link[at.CEILING, k] > 0.0 and (forward or link[at.FLOOR, k] >= 0.0):
        link[at.DIRECTION, k], link[at.FLOOR, k] = 1.0, 0.0
    else:
        link[at.DIRECTION, k], link[at.CEILING, k] = -1.0, 0.0


@compiled
def forget_directions(net: Arrays) -> None:
    """After a change, each link sees its tank's level until it has to pass through a gate."""
    for i in range(len(net.topology.tank_links) * (net.settings[0]["step"] == 0.0)):
        net.link[at.DIRECTION, net.topology.tank_links[i, 0]] = 0.0


@compiled
def _would_turn(net: Arrays, k: int) -> bool:
    """Whether a link is still, and would flow the other way: past its gates, and with them open."""
    link, other = net.link, -net.link[at.DIRECTION, k]
    two_way = link[at.ONE_WAY, k] == 0.0 and link[at.LOW, k] < 0.0 and link[at.HIGH, k] > 0.0
    if not two_way or link[at.STATE, k] == at.SHUT:
        return False
    if is_flow(net, abs(link[at.FLOW, k]) - STILL_M3S):
        return False
    side, loss_m = int(other < 0.0), other * loss_at(net, k, 0.0)
    source, target = _end(net, k, side, other), _end(net, k, 1 - side, other)
    if not pushes(net, source, target, loss_m, True):
        return False
    return pushes(net, _surface(net, source), _surface(net, target), loss_m, True)


@compiled
def turn_tank_links(net: Arrays, seed: int) -> bool:
    """Turn round the links of gated tanks that call for it. True if there are any."""
    link, found = net.link, False
    for i in range(len(net.topology.tank_links) * net.settings[0]["gates"]):
        k = int(net.topology.tank_links[i, 0])
        if _is_gated(net, i) and _would_turn(net, k):
            found, net.settings[0]["worst_link"] = True, k
            if is_drawn(k, seed):
                link[at.DIRECTION, k] *= -1.0
                link[at.STATE, k], link[at.FLOW, k] = at.SHUT, 0.0
    return found
