"""The flows of the valves that hold a head, or a pump's flow, found within each linear step.

Each must pass what its held node lacks, which changes its other side and so the other valves'
nodes. That small dense system needs only the rows of the factor above the valves' ends: the reach.
"""

from typing import Any

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.elimination import backward_along, forward_along
from pumptwin.engine.solver.layout import Arrays, Factor, Floats, Indices
from pumptwin.engine.solver.linear import KNOWN
from pumptwin.engine.solver.states import put

# Below this share of a valve's flow reaching its own node, the rest comes back another way.
_NO_GRIP = 1e-8


@compiled
def _link(net: Arrays, i: int) -> int:
    return int(net.valves[net.topology.holding[i]]["link"])


@compiled
def _reach(net: Arrays) -> tuple[Indices, Indices]:
    """The rows of the reach, and their entries.

    `reach` holds the numbers of valves, rows and entries; a mark for each row; and then the lists.
    """
    reach, size = net.factor.reach, len(net.factor.position)
    return reach[3 + size : 3 + size + reach[1]], reach[3 + 2 * size : 3 + 2 * size + reach[2]]


@compiled
def _mark_from(factor: Factor, n: int) -> bool:
    """Mark a node's row, and all that it updates. True if that is new."""
    marked, k = factor.reach[3:], factor.position[n]
    new = marked[k] == 0
    while not marked[k]:
        marked[k] = 1
        if factor.start[k] < factor.start[k + 1]:
            k = factor.position[factor.row[factor.start[k]]]
    return bool(new)


@compiled
def _mark(net: Arrays, count: int) -> bool:
    """Mark from the valves' ends and held nodes, and the ends of recycles' pumps."""
    factor, ends, new = net.factor, net.topology.ends, False
    for i in range(count):
        valve = net.valves[net.topology.holding[i]]
        pump = valve["follows"] if valve["kind"] == at.RECYCLING else valve["link"]
        new |= _mark_from(factor, valve["node"])
        for side in range(2):
            new |= _mark_from(factor, ends[side, valve["link"]])
            new |= _mark_from(factor, ends[side, pump])
    return new


@compiled
def _find_reach(net: Arrays, count: int) -> None:
    """Most valves that may hold do not, so it is found anew when others do."""
    factor, reach, size = net.factor, net.factor.reach, len(net.factor.position)
    if not _mark(net, count) and reach[0] == count:
        return
    for k in range(3 + size):
        reach[k] = 0
    reach[0] = count
    _mark(net, count)
    for k in range(size):
        if reach[3 + k]:
            reach[3 + size + reach[1]] = factor.node[k]
            reach[1] += 1
            for e in range(factor.start[k], factor.start[k + 1]):
                reach[3 + 2 * size + reach[2]] = e
                reach[2] += 1


@compiled
def _add_flow(net: Arrays, i: int, x: Floats, more: float) -> None:
    x[net.topology.ends[at.FROM, _link(net, i)]] -= more
    x[net.topology.ends[at.TO, _link(net, i)]] += more


@compiled
def _pump_excess(net: Arrays, valve: Any, x: Floats, whole: bool) -> float:
    """The change in the flow of a recycle's pump; if `whole`, how far it ends above its least."""
    link, ends, k = net.link, net.topology.ends, valve["follows"]
    conductance = link[at.CONDUCTANCE, k] * (link[at.STATE, k] == at.FREE)
    change = conductance * (x[ends[at.FROM, k]] - x[ends[at.TO, k]])
    left = link[at.FLOW, k] - conductance * link[at.RESIDUAL, k] - valve["set_point"]
    return float(change + left * whole)


@compiled
def _fill_column(net: Arrays, x: Floats, count: int, j: int) -> None:
    """How much too much each valve passes, given a vector that is half solved."""
    topology, (rows, entries) = net.topology, _reach(net)
    backward_along(net.factor, rows, entries, x)
    for i in range(count):
        valve = net.valves[topology.holding[i]]
        excess = KNOWN * x[valve["node"]]
        if valve["kind"] == at.RECYCLING:
            excess = _pump_excess(net, valve, x, j == count)
        topology.dense[i, j] = -excess if valve["kind"] == at.SUSTAINING else excess
    for k in rows:
        x[k] = 0.0


@compiled
def _lets_go(net: Arrays, valve: Any, excess_m3s: float) -> bool:
    """A valve with no grip would open or shut without end, unless there is nothing to mend.

    A gate then stands open. Another valve is tried shut, and holds on if that led back here.
    """
    k, nothing = valve["link"], abs(excess_m3s) <= at.FLOW_MARGIN_M3S
    if nothing and valve["tried"] and abs(net.link[at.FLOW, k]) <= at.FLOW_MARGIN_M3S:
        return False
    valve["tried"] = not valve["gate"]
    put(net, k, at.FREE if (valve["gate"] if nothing else excess_m3s < 0.0) else at.AT_FLOOR)
    return True


@compiled
def balance_valves(net: Arrays) -> bool:
    """Correct the valves' flows, and with them the first vector, which is half solved.

    False if a valve has no grip on its head, and has changed state instead.
    """
    topology, count = net.topology, 0
    matrix, rhs, trial = topology.dense, net.factor.vectors[0], net.factor.vectors[1]
    for v in topology.holds:
        if net.link[at.STATE, net.valves[v]["link"]] == at.HOLDING:
            topology.holding[count] = v
            count += 1
    if count == 0:
        return True
    _find_reach(net, count)
    rows, entries = _reach(net)
    for k in rows:
        trial[k] = rhs[k]
    _fill_column(net, trial, count, count)
    for j in range(count):
        _add_flow(net, j, trial, 1.0)
        forward_along(net.factor, entries, trial)
        _fill_column(net, trial, count, j)
    for p in range(count):
        if abs(matrix[p, p]) < _NO_GRIP:
            if _lets_go(net, net.valves[topology.holding[p]], matrix[p, count]):
                return False
            matrix[p, p] = 1.0
        for i in range(count):
            share = matrix[i, p] / matrix[p, p]
            if i != p and share != 0.0:
                for j in range(p, count + 1):
                    matrix[i, j] -= share * matrix[p, j]
    for j in range(count):
        net.link[at.FLOW, _link(net, j)] -= matrix[j, count] / matrix[j, j]
        _add_flow(net, j, trial, -matrix[j, count] / matrix[j, j])
    forward_along(net.factor, entries, trial)
    for k in rows:
        rhs[k] += trial[k]
    return True
