"""The table of laws: each link's head loss and its slope, at the link's present flow."""

import math

import numpy as np

from pumptwin.engine.jit import compiled
from pumptwin.engine.laws.curves import curve_at
from pumptwin.engine.laws.friction import HAZEN_WILLIAMS_EXPONENT, darcy
from pumptwin.engine.laws.rheology import mud_loss
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Arrays, Floats
from pumptwin.engine.solver.power import chord_power
from pumptwin.engine.solver.pumping import pump_loss
from pumptwin.engine.solver.wells import thinning_loss

# Far below anything measured; keeps logarithms and negative powers finite.
_TRICKLE_M3S = 1e-14
# Of a valve that is not shut, as a share of that when wide open.
LEAST_CAPACITY = 1e-6


@compiled
def evaluate(net: Arrays, first_pass: bool) -> None:
    """Fill the rows LOSS and SLOPE of the free links at least, without minor losses.

    The first pass of a solve mostly finds the pipes as the last solve left them.
    """
    link, groups = net.link, net.topology.groups
    for g in range(len(groups)):
        law, first, stop = groups[g, 0], int(groups[g, 1]), int(groups[g, 2])
        if law == at.HAZEN_WILLIAMS:
            if not first_pass or _has_moved(link, first, stop):
                _hazen_williams(link, first, stop)
            continue
        for k in range(np.uint64(first), np.uint64(stop)):
            # Valves, gates and weirs are the most common of the rest, and are spared the table.
            if law == at.QUADRATIC and link[at.BEND, k] == 0.0:
                link[at.LOSS, k], link[at.SLOPE, k] = _quadratic(link, k, link[at.FLOW, k])
            elif link[at.STATE, k] == at.FREE:
                link[at.LOSS, k], link[at.SLOPE, k] = _loss(net, law, k, link[at.FLOW, k])


@compiled
def _hazen_williams(link: Floats, first: int, stop: int) -> None:
    """h = RESISTANCE Q^1.852. It has a loop of its own, as whole towns are made of it.

    SCALE and SHAPE keep the resistance and the flow for which the loss was found.
    """
    flow, loss = link[at.FLOW, first:stop], link[at.LOSS, first:stop]
    resistance, factor = link[at.RESISTANCE, first:stop], link[at.FACTOR, first:stop]
    scale, shape = link[at.SCALE, first:stop], link[at.SHAPE, first:stop]
    slope = link[at.SLOPE, first:stop]
    for k in range(len(flow)):
        whole, now = resistance[k] * factor[k], flow[k]
        chord = whole * chord_power(abs(now) + _TRICKLE_M3S)
        loss[k], slope[k] = chord * now, HAZEN_WILLIAMS_EXPONENT * chord
        scale[k], shape[k] = whole, now


@compiled
def _has_moved(link: Floats, first: int, stop: int) -> bool:
    moved = 0
    for k in range(np.uint64(first), np.uint64(stop)):
        whole = link[at.RESISTANCE, k] * link[at.FACTOR, k]
        moved += (whole != link[at.SCALE, k]) | (link[at.FLOW, k] != link[at.SHAPE, k])
    return moved > 0


@compiled
def _loss(net: Arrays, law: int, k: int, flow: float) -> tuple[float, float]:
    link = net.link
    loss, slope = _law(net, law, k, flow)
    if link[at.BEND, k] == 0.0:
        return loss, slope
    minor = (link[at.MINOR, k] + link[at.EXTRA_LOSS, k]) * abs(flow)
    part, share = curve_at(net.curves, int(link[at.BEND, k]) - 1, loss + minor * flow)
    return part - minor * flow, share * (slope + 2.0 * minor) - 2.0 * minor


@compiled
def _quadratic(link: Floats, k: int, flow: float) -> tuple[float, float]:
    """h = RESISTANCE Q^2 + SCALE Q"""
    chord = link[at.RESISTANCE, k] * link[at.FACTOR, k] * (abs(flow) + _TRICKLE_M3S)
    return (chord + link[at.SCALE, k]) * flow, 2.0 * chord + link[at.SCALE, k]


@compiled
def _law(net: Arrays, law: int, k: int, flow: float) -> tuple[float, float]:
    link, size = net.link, abs(flow) + _TRICKLE_M3S
    resistance = link[at.RESISTANCE, k] * link[at.FACTOR, k]
    scale, shape, offset = link[at.SCALE, k], link[at.SHAPE, k], link[at.OFFSET, k]
    variant = int(link[at.VARIANT, k])
    if law == at.DARCY:  # h = f RESISTANCE Q^2; Re = SCALE Q / viscosity; SHAPE is roughness / D.
        factor, elasticity = darcy(variant, scale * size / net.settings[0]["viscosity"], shape)
        return factor * resistance * size * flow, factor * resistance * size * (2.0 + elasticity)
    if law == at.QUADRATIC:
        return _quadratic(link, k, flow)
    if law == at.UNCONFINED:  # Quadratic, for the well VARIANT in a saturated thickness SHAPE.
        loss, slope = thinning_loss(net, variant, shape)
        own, own_slope = _quadratic(link, k, flow)
        return loss + own, slope + own_slope
    if law == at.POWER or law == at.OUTLET:  # h = OFFSET + RESISTANCE (Q / SCALE)^SHAPE
        chord = resistance * (size / max(scale, _TRICKLE_M3S)) ** shape / size
        return offset + chord * flow, shape * chord
    if law == at.TABLE:  # h = RESISTANCE times the curve VARIANT, mirrored for reverse flow.
        loss, slope = curve_at(net.curves, variant, size)
        return math.copysign(resistance * loss, flow), resistance * slope
    if law == at.PUMP:  # VARIANT is the pump.
        return pump_loss(net.curves, net.pumps[variant], flow, link[at.START, k], _weight(net))
    if law == at.MUD:  # BORE and CORE are the diameters, and SHAPE the roughness.
        # SCALE and OFFSET bound the length, and move with the depth of a well.
        length = max(min(link[at.LENGTH, k], scale, offset), 0.0)
        if variant < 0:  # The handbook: h = RESISTANCE length Q^SHAPE.
            chord = resistance * length * size**shape / size
            return chord * flow, shape * chord
        fluid = net.settings[0]
        loss, slope = mud_loss(
            abs(flow),
            length,
            link[at.BORE, k],
            link[at.CORE, k],
            shape,
            fluid["density"],
            fluid["gravity"],
            fluid["yield_stress"],
            fluid["consistency"],
            fluid["flow_index"],
            variant,
        )
        return math.copysign(link[at.FACTOR, k] * loss, flow), link[at.FACTOR, k] * slope
    if law == at.FLOAT:  # h = RESISTANCE (Q / c)^2, with a capacity c of OFFSET - SCALE Q.
        capacity = max(offset - scale * flow, LEAST_CAPACITY, 0.01 * offset)
        closing = scale * flow / capacity * (capacity == offset - scale * flow)
        chord = resistance * size / capacity**2
        return chord * flow, 2.0 * chord * max(1.0 + closing, 0.5)
    # BREAKER: h = OFFSET whichever way it flows, unless the open valve loses more.
    if offset > 0.0 and resistance * size * size <= offset:
        return offset, 0.0
    return resistance * size * flow, 2.0 * resistance * size


@compiled
def _weight(net: Arrays) -> float:
    return float(net.settings[0]["density"] * net.settings[0]["gravity"])


@compiled
def loss_at(net: Arrays, k: int, flow: float) -> float:
    """The whole head loss that link k would have at a flow."""
    link, groups = net.link, net.topology.groups
    low, high = 0, len(groups) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if groups[middle, 2] <= k else (low, middle)
    minor = float(link[at.MINOR, k] + link[at.EXTRA_LOSS, k]) * abs(flow) * flow
    if groups[low, 0] != at.HAZEN_WILLIAMS:
        return minor + _loss(net, groups[low, 0], k, flow)[0]
    power = chord_power(abs(flow) + _TRICKLE_M3S)
    return float(minor + link[at.RESISTANCE, k] * link[at.FACTOR, k] * power * flow)
