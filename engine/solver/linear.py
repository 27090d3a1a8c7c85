"""One linear step of the global gradient algorithm (Todini and Pilati, 1988).

The unknowns are corrections to the heads. A known head has a huge conductance to itself, so its
correction is nil, and that correction times the conductance is the node's imbalance of flow.
"""

import math

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Arrays, Floats

KNOWN = 1e30
# Every link loses at least this many metres per m3/s, so that no conductance is infinite.
LEAST_SLOPE = 1e-6
# A link on a bound carries no more flow. This stands for its conductance, where one is needed.
SEEPAGE = 1e-10
_ROUNDING = 1e-15


@compiled
def _brake(link: Floats) -> None:
    """Steepen each concave law whose tangent would carry its flow through zero, to end there.

    RESIDUAL is the rise in head. This is the primal-dual Newton method of Chan, Golub and Mulet
    (1999); without it, flows in loops of mud swing from side to side. It vanishes at the solution.
    """
    for k in range(link.shape[1]):
        flow = abs(link[at.FLOW, k])
        intercept = abs(link[at.LOSS, k]) - link[at.SLOPE, k] * flow
        if link[at.YIELD, k] > 0.0 and intercept > 0.0 and flow > 0.0:
            short = intercept + link[at.RESIDUAL, k] * math.copysign(1.0, link[at.FLOW, k])
            link[at.SLOPE, k] += min(max(short, 0.0), intercept) / flow


@compiled
def linearise(net: Arrays) -> tuple[int, float, float]:
    """Fill RESIDUAL and CONDUCTANCE from the laws.

    Gives how many links miss their law, a bound on the flows' next change, and the flows' sum.
    """
    link, head, tolerance = net.link, net.node[at.TRIAL_HEAD], net.settings[0]["head_tolerance"]
    first, second = net.topology.ends[at.FROM], net.topology.ends[at.TO]
    residual, conductance = link[at.RESIDUAL], link[at.CONDUCTANCE]
    for k in range(len(residual)):
        residual[k] = head[second[k]] - head[first[k]]
    if net.settings[0]["yield_stress"] > 0.0 or net.settings[0]["flow_index"] < 1.0:
        _brake(link)
    missing, change, total = 0, 0.0, 0.0
    for k in range(len(residual)):
        flow, free = link[at.FLOW, k], link[at.STATE, k] == at.FREE
        minor = (link[at.MINOR, k] + link[at.EXTRA_LOSS, k]) * abs(flow)
        error = residual[k] + link[at.LOSS, k] + (minor + LEAST_SLOPE) * flow
        inverse = 1.0 / (max(link[at.SLOPE, k] + 2.0 * minor, 0.0) + LEAST_SLOPE)
        error, inverse = (error if free else 0.0), (inverse if free else SEEPAGE)
        residual[k], conductance[k] = error, inverse
        missing += 1 - ((abs(error) <= tolerance) | (abs(error) * inverse <= 1e-15))
        change += min(abs(error) * inverse, link[at.LAST_CHANGE, k])
        total += abs(flow) + 0.0 * error  # NaN at once if a law gives that.
    return missing, change, total


@compiled
def assemble(net: Arrays) -> None:
    """Fill the matrix, and the first vector with each node's imbalance."""
    node, link, factor, ends = net.node, net.link, net.factor, net.topology.ends
    weights, rhs = factor.weights, factor.vectors[0]
    known, head = weights[len(factor.row) :], node[at.TRIAL_HEAD]
    for e in range(len(weights)):
        weights[e] = 0.0
    for n in range(len(rhs)):
        rhs[n] = -node[at.DRAW, n] * node[at.SHARE, n]
    for k in range(link.shape[1]):
        conductance = link[at.CONDUCTANCE, k]
        flow = link[at.FLOW, k] - conductance * link[at.RESIDUAL, k]
        weights[ends[at.ENTRY, k]] += conductance if link[at.STATE, k] == at.FREE else 0.0
        rhs[ends[at.FROM, k]] -= flow
        rhs[ends[at.TO, k]] += flow
    known[at.GROUND] = KNOWN
    for v in net.topology.holds:
        if link[at.STATE, net.valves[v]["link"]] == at.HOLDING:
            known[net.valves[v]["node"]] = KNOWN
    wells, response = net.settings[0]["wells"], net.aquifer.response
    for s in range(len(net.stores)):
        store, i = net.stores[s], s - (len(net.stores) - wells)
        row = store["node"]
        if i >= 0 and net.settings[0]["step"] > 0.0:
            for j in range(wells):
                known[row] += response[i, j]
                rhs[row] -= response[i, j] * (
                    head[net.stores[s - i + j]["node"]] - response[j, wells]
                )
                if j < i:
                    weights[net.aquifer.entries[i, j]] -= response[i, j]
        elif store["compliance"] > 0.0:
            rise = head[store["node"]] - store["floor"] - store["level"]
            known[row] += 1.0 / store["compliance"]
            rhs[row] -= rise / store["compliance"] + store["expected"]
        else:
            known[row] = KNOWN
    zones = net.topology.zones
    for z in range(net.topology.bounded[1] * net.settings[0]["floating"]):
        if zones[z]["root"] == z and not zones[z]["anchored"]:
            known[zones[z]["pinned"]] = KNOWN


@compiled
def apply_corrections(net: Arrays, share: float) -> bool:
    """Move heads and flows by a share of Newton's step. True if mass is then conserved."""
    link, ends, x = net.link, net.topology.ends, net.factor.vectors[0]
    head, change = net.node[at.TRIAL_HEAD], link[at.LAST_CHANGE]
    x[at.GROUND] = 0.0
    for n in range(len(head)):
        head[n] += share * x[n]
    first, second, moved = ends[at.FROM], ends[at.TO], link[at.WANTED]
    for k in range(len(change)):
        moved[k], change[k] = x[first[k]], x[second[k]]
    # Rounding in a large correction, times a large conductance, is a flow from nowhere.
    largest_m3s = 0.0
    for k in range(len(change)):
        conductance, residual = link[at.CONDUCTANCE, k], link[at.RESIDUAL, k]
        largest_m3s += (abs(moved[k]) + abs(residual)) * conductance
        step = share * conductance * (moved[k] - change[k] - residual)
        step = step if link[at.STATE, k] == at.FREE else 0.0
        link[at.FLOW, k] += step
        change[k] = abs(step)
    settings = net.settings[0]
    settings["rounding"], settings["unsure"] = _ROUNDING * largest_m3s, 0
    return bool(share == 1.0 and settings["rounding"] <= settings["flow_tolerance"])
