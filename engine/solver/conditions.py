"""The conditions that each state of a link must meet. A solution is one that meets them all.

Check valves, pumps, flow-control valves, closed links, pressure-driven demands and the links of a
full or empty tank are all one thing: a link with bounds on its flow. Its `push` is the fall in
head along it, less the loss that its law gives. A reducing or sustaining valve also has `room`:
how far its head is on the side of the set point where it may open.

    state        equation          must hold
    FREE         push = 0          floor <= flow <= ceiling, and room >= 0
    AT_FLOOR     flow = floor      push <= 0, or room <= 0
    AT_CEILING   flow = ceiling    push >= 0
    HOLDING      room = 0          flow >= floor, and push >= 0

Where a tank stands at a valve's set point, the room is the way that its level moves. The gate of a
tank at a limit is such a valve. A recycle's room is the flow that its pump lacks.

A starved part lies below every real head, and a part with a
surplus above. An idle part stands at the highest head that a link can give it, as the least leak
would leave it.

In every state a link passes more as the head before it rises, and less as the head after it does.
The network is therefore an M-function (Rheinboldt, 1970), and the flows that meet these conditions
are the same whichever way they are reached.
"""

import math
from typing import Any

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import FLOW_MARGIN_M3S, HEAD_MARGIN_M, STILL_M3S, Arrays
from pumptwin.engine.solver.losses import loss_at
from pumptwin.engine.solver.zones import imbalance, is_anchored, is_flow, part

# A tank's level this near to a valve's set point is at it.
_HELD_LEVEL_M = 1e-4


@compiled
def fall(net: Arrays, source: int, target: int) -> float:
    """The fall in head from one node to another; NaN between parts that are equally starved."""
    above, below = imbalance(net, source), imbalance(net, target)
    if abs(above - below) > 1e-13 * abs(above):
        return math.copysign(math.inf, above - below)
    if above != 0.0 and part(net, source) != part(net, target):
        return math.nan
    return float(net.node[at.TRIAL_HEAD, source] - net.node[at.TRIAL_HEAD, target])


@compiled
def _is_idle(net: Arrays, n: int) -> bool:
    return not is_anchored(net, n) and imbalance(net, n) == 0.0


@compiled
def pushes(net: Arrays, source: int, target: int, loss_m: float, draining: bool) -> bool:
    """Whether more would flow from one node to the other, through a link with this loss.

    An idle part takes from any link, and gives only if `draining`.
    """
    if _is_idle(net, target) and is_anchored(net, source):
        return True
    if _is_idle(net, source) and imbalance(net, target) == 0.0 and not draining:
        return False
    return fall(net, source, target) - loss_m > HEAD_MARGIN_M


@compiled
def wanted_by_bounds(net: Arrays, k: int, draining: bool) -> float:
    """The state that a bounded link should have, at the present heads and flows."""
    link, ends = net.link, net.topology.ends
    state, flow = float(link[at.STATE, k]), link[at.FLOW, k]
    if state == at.SHUT:
        return state
    if state == at.FREE or state == at.HOLDING:
        if is_flow(net, link[at.FLOOR, k] - flow):
            return at.AT_FLOOR
        return at.AT_CEILING if is_flow(net, flow - link[at.CEILING, k]) else state
    side = int(state == at.AT_CEILING)
    loss_m = loss_at(net, k, flow) * (1.0 - 2.0 * side)
    source, target = int(ends[side, k]), int(ends[1 - side, k])
    # Parts that are equally starved are joined, so that a pump in a loop of them always runs.
    opens = pushes(net, source, target, loss_m, draining) or math.isnan(fall(net, source, target))
    return at.FREE if opens else state


@compiled
def room_at(net: Arrays, valve: Any, n: int) -> float:
    """A valve's room, if its head were that of node n."""
    above = float(net.node[at.TRIAL_HEAD, n] - valve["datum"] - valve["set_point"])
    above = math.copysign(math.inf, imbalance(net, n)) if imbalance(net, n) != 0.0 else above
    return above if valve["kind"] == at.SUSTAINING else -above


@compiled
def _far_end(net: Arrays, valve: Any) -> int:
    return int(net.topology.ends[int(valve["kind"] == at.SUSTAINING), valve["link"]])


@compiled
def _takes_head(net: Arrays, k: int) -> bool:
    """Whether a valve that holds loses no less than it would wide open."""
    ends, loss_m = net.topology.ends, loss_at(net, k, max(net.link[at.FLOW, k], 0.0))
    return not fall(net, int(ends[at.FROM, k]), int(ends[at.TO, k])) - loss_m < -HEAD_MARGIN_M


@compiled
def is_at_level(net: Arrays, valve: Any) -> bool:
    """Whether a valve's head is that of a tank which, at this instant, stands at its set point."""
    s = int(net.node[at.STORE_AT, valve["node"]]) - 1
    if s < 0 or not net.settings[0]["gates"]:
        return False
    store = net.stores[s]
    off_m = abs(store["floor"] + store["level"] - valve["datum"] - valve["set_point"])
    within = store["levels"] > 0 and not (store["empty"] or store["full"])
    return bool(within and store["compliance"] == 0.0 and off_m < _HELD_LEVEL_M)


@compiled
def _gaining(net: Arrays, valve: Any) -> float:
    """The room of a valve that stands at a tank's level: 1, 0 or -1, as the level moves."""
    inflow = net.at_store[at.NET_INFLOW, int(net.node[at.STORE_AT, valve["node"]]) - 1]
    if not is_flow(net, abs(inflow) - 0.1 * STILL_M3S):
        return 0.0
    return math.copysign(1.0, inflow if valve["kind"] == at.SUSTAINING else -inflow)


@compiled
def wanted_by_valve(net: Arrays, valve: Any, wanted: float, seed: int) -> float:
    """What a reducing or sustaining valve makes of the state that its bounds alone would give."""
    k, n, far = valve["link"], valve["node"], _far_end(net, valve)
    state, room = net.link[at.STATE, k], room_at(net, valve, n)
    still = abs(net.link[at.FLOW, k]) <= FLOW_MARGIN_M3S
    if wanted == at.HOLDING and valve["kind"] == at.SUSTAINING and still and not valve["tried"]:
        valve["tried"] = 1  # Its head may be one that no link would give again.
        return at.AT_FLOOR
    if wanted == at.HOLDING:
        return wanted if _takes_head(net, k) else at.FREE
    if wanted != at.FREE:
        return wanted
    holder, store = int(net.node[at.HOLDER, n]) - 1, int(net.node[at.STORE_AT, n]) - 1
    can_hold = holder < 0 and (store < 0 or net.stores[store]["compliance"] > 0.0)
    if is_at_level(net, valve):
        can_hold, room = holder < 0, _gaining(net, valve)
    if state == at.FREE:
        if room >= -HEAD_MARGIN_M:
            return at.FREE
        # With neither a source nor a flow to hold back, a valve makes a head up: a last resort.
        fed = valve["kind"] == at.REDUCING and not _is_idle(net, far)
        fed = fed or is_flow(net, net.link[at.FLOW, k]) or seed % 2 == 1
        return at.HOLDING if can_hold and fed else at.AT_FLOOR
    if valve["kind"] == at.REDUCING and _is_idle(net, n) and is_anchored(net, far):
        room = math.inf
    # A valve that has only just claimed this head is tried first.
    claimed = holder >= 0 and net.link[at.STATE, net.valves[holder]["link"]] != at.HOLDING
    if room <= HEAD_MARGIN_M or claimed:
        return at.AT_FLOOR
    return at.HOLDING if can_hold and room_at(net, valve, far) < 0.0 else at.FREE


@compiled
def wanted_by_gate(net: Arrays, gate: Any, wanted: float) -> float:
    """The same for a tank's gate. It stands open unless the tank would pass its limit."""
    if wanted == at.HOLDING:
        return wanted if _takes_head(net, gate["link"]) else at.FREE
    can_hold = net.node[at.HOLDER, gate["node"]] == 0.0
    passes_limit = net.link[at.STATE, gate["link"]] != at.FREE or _gaining(net, gate) < 0.0
    return at.HOLDING if wanted == at.FREE and can_hold and passes_limit else wanted


@compiled
def wanted_by_recycle(net: Arrays, valve: Any, wanted: float) -> float:
    """The same for a recycle. Its room is the flow that its pump lacks, while that runs."""
    k, pump = valve["link"], valve["follows"]
    state, lacking = net.link[at.STATE, k], valve["set_point"] - net.link[at.FLOW, pump]
    if wanted == at.SHUT or wanted == at.AT_FLOOR:
        return wanted
    if not net.pumps[int(net.link[at.VARIANT, pump])]["running"]:
        return at.AT_FLOOR
    can_hold = net.link[at.STATE, pump] == at.FREE
    if state == at.HOLDING:
        return state if can_hold and _takes_head(net, k) else at.FREE
    if not is_flow(net, (lacking if state == at.AT_FLOOR else -lacking) - STILL_M3S):
        return float(state)
    return at.HOLDING if can_hold else at.FREE


@compiled
def is_drawn(k: int, seed: int) -> bool:
    """Whether link k is in a random half of the links. With a seed of zero, all are.

    Changing all that is wrong at once is quick, but can go round in a cycle. This breaks it.
    """
    mixed = (7919 * k + 104729 * seed) % 1000003
    return seed == 0 or mixed * mixed * mixed % 1000003 % 2 == 0
