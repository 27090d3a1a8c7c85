"""The primitive links of pipes, under each law of friction."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pumptwin.engine.elements.builder import Builder, Plant, typical_flow_m3s
from pumptwin.engine.elements.ducts import duct_rows
from pumptwin.engine.model.columns import Columns
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats

# EPANET's minor losses use 0.02517 for 8 / (pi^2 g), in feet.
_EPANET_MINOR = 0.02517 * math.pi**2 * 32.2 / 8
_CRACK_DISCHARGE = 0.6
_LAW_KEYS = ("hazen_williams", "roughness_m", "curve", "manning", "friction_factor")


def velocity_head(builder: Builder, diameter_m: Any) -> Any:
    """C such that a loss of one velocity head is C Q^2, for a bore or an array of them."""
    rounding = _EPANET_MINOR if builder.plant.hydraulics.friction == "epanet" else 1.0
    return 8 * rounding / (math.pi**2 * builder.fluid.gravity_ms2 * diameter_m**4)


def build(builder: Builder) -> None:
    pipes, listing = builder.plant.pipes, builder.listing
    lines, muddy = set(lines_of(builder)), _carries_mud(builder.plant)
    keys = [key for key in _LAW_KEYS if listing.pipes.sets(key)]
    special = lines or muddy or listing.pipes.sets("friction") or builder.top_inlets
    if len(keys) == 1 and not special:
        runs = [(keys[0], listing.pipes, *listing.pipe_ends)]
    else:
        plain = ((name, pipe) for name, pipe in pipes.items() if name not in lines)
        by_law = groupby(plain, lambda item: _law_key(item[1], muddy))
        runs = [(key, *_with_ends(builder, Columns(dict(run)))) for key, run in by_law]
    for key, columns, first, second in runs:
        start = _add_pipes(builder, key, columns, first, second)
        builder.links.update(zip(columns.names, range(start, start + len(first)), strict=True))
    for name in listing.pipes.having("leakage"):
        _add_leakage(builder, pipes[name])


def _with_ends(builder: Builder, pipes: Columns) -> tuple[Columns, list[int], list[int]]:
    first = [builder.nodes[name] for name in pipes.values("from_")]
    return pipes, first, [builder.arrival(name) for name in pipes.values("to")]


def lines_of(builder: Builder) -> list[str]:
    """The pipes that are cut into pieces: those with a profile, or with a junction on them."""
    plant = builder.plant
    carriers = [plant.junctions[name].on or "" for name in builder.listing.junctions.having("on")]
    named = builder.listing.pipes.having("profile") + carriers
    return [name for name in dict.fromkeys(named) if name in plant.pipes]


def add_piece(builder: Builder, pipe: Pipe, share: float, first: int, second: int) -> int:
    """An open link with a share of a pipe's friction and minor losses."""
    from pumptwin.engine.laws import friction

    key = _law_key(pipe, _carries_mud(builder.plant))
    bore, length = np.array([pipe.diameter_m]), np.array([share * pipe.length_m])
    law, rows = _friction(builder, key, Columns({"": pipe}), length, bore)
    more = {
        at.START: typical_flow_m3s(bore),
        at.MINOR: share * velocity_head(builder, bore) * pipe.loss_coefficient,
        at.FACTOR: pipe.resistance_factor,
    }
    if law == at.TABLE:
        more[at.RESISTANCE] = share
    elif law == at.HAZEN_WILLIAMS:  # Its own fast loop knows no BEND.
        law, more[at.SCALE], more[at.SHAPE] = at.POWER, 1.0, friction.HAZEN_WILLIAMS_EXPONENT
    return builder.add_links(law, [first], [second], {**rows, **more})


def _carries_mud(plant: Plant) -> bool:
    return plant.fluid.kind not in ("water", "newtonian") or plant.hydraulics.friction == "handbook"


def _law_key(pipe: Pipe, muddy: bool) -> str:
    if pipe.hazen_williams is not None:
        return "hazen_williams"
    if pipe.roughness_m is not None:
        return "mud" if pipe.friction == "handbook" or muddy else "roughness_m"
    if pipe.curve is not None:
        return "curve"
    return "manning" if pipe.manning is not None else "friction_factor"


def _add_pipes(
    builder: Builder, key: str, pipes: Columns, first: Sequence[int], second: Sequence[int]
) -> int:
    """Links for pipes whose friction is given by one key. Gives the first one's index."""
    length, bore = pipes.floats("length_m"), pipes.floats("diameter_m")
    law, rows = _friction(builder, key, pipes, length, bore)
    minor = pipes.floats("minor_loss")
    if pipes.sets("fittings"):
        minor = np.array([pipe.loss_coefficient for pipe in pipes.elements])
    common = {
        at.START: typical_flow_m3s(bore),
        at.MINOR: velocity_head(builder, bore) * minor,
        at.FACTOR: pipes.floats("resistance_factor"),
        at.ONE_WAY: pipes.floats("check_valve"),
        at.OPEN: np.fromiter(pipes.values("status"), object, len(first)) == "open",
    }
    return builder.add_links(law, first, second, {**common, **rows})


def _friction(
    builder: Builder, key: str, pipes: Columns, length: Floats, bore: Floats
) -> tuple[int, Mapping[int, ArrayLike]]:
    from pumptwin.engine.laws import friction

    usual = builder.plant.hydraulics.friction
    if key == "curve":
        curves = [loss_curve(builder, name) for name in pipes.values("curve")]
        return at.TABLE, {at.RESISTANCE: 1.0, at.VARIANT: curves}
    if key == "mud":
        ducts = [
            duct_rows(
                builder,
                pipe.friction or usual,
                length_m=pipe.length_m,
                outer_m=pipe.diameter_m,
                inner_m=0.0,
                rough_m=pipe.roughness_m or 0.0,
            )
            for pipe in pipes.elements
        ]
        return at.MUD, {row: [duct.get(row, 0.0) for duct in ducts] for row in set().union(*ducts)}
    given = pipes.floats(key)
    if key == "hazen_williams":
        resistance = friction.hazen_williams_resistance(length, bore, given)
        return at.HAZEN_WILLIAMS, {at.RESISTANCE: resistance}
    if key == "manning":
        return at.QUADRATIC, {at.RESISTANCE: friction.manning_resistance(length, bore, given)}
    per_factor = 8 * length / (math.pi**2 * builder.fluid.gravity_ms2 * bore**5)
    if key == "friction_factor":
        return at.QUADRATIC, {at.RESISTANCE: given * per_factor}
    laws = [friction.LAWS[law or usual] for law in pipes.values("friction")]
    rows = {at.RESISTANCE: per_factor, at.SCALE: 4 / (math.pi * bore), at.SHAPE: given / bore}
    return at.DARCY, {**rows, at.VARIANT: laws}


def loss_curve(builder: Builder, name: str | None) -> int:
    """A user's law of loss against flow. It is made to begin at no loss for no flow."""
    curve = builder.plant.curves[name or ""]
    flows, losses = curve.flow_m3s or (), curve.loss_m or ()
    if flows[0] > 0:
        flows, losses = (0.0, *flows), (0.0, *losses)
    return builder.curve(flows, losses, smooth=curve.shape == "smooth")


def _add_leakage(builder: Builder, pipe: Pipe) -> None:
    """Q = 0.6 sqrt(2 g h) (area + expansion h), shared between the ends that are junctions."""
    ends = [builder.nodes[end] for end in (pipe.from_, pipe.to) if end in builder.plant.junctions]
    if pipe.leakage is None or not ends:
        return
    per_area = _CRACK_DISCHARGE * math.sqrt(2 * builder.fluid.gravity_ms2) / len(ends)
    for size, exponent in ((pipe.leakage.area_m2, 0.5), (pipe.leakage.expansion_m, 1.5)):
        for node in ends if size else ():
            builder.outlet(node, at.LEAKS, flow_m3s=per_area * size, head_m=1.0, exponent=exponent)
