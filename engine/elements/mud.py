"""Links that carry mud: pipes, and the bores, bit and annuli of a well being drilled."""

import math
from typing import Any

import numpy as np

from pumptwin.engine.elements.builder import Builder, Reading, Setter, typical_flow_m3s
from pumptwin.engine.laws import drilling, friction
from pumptwin.engine.model.wellbores import Duct, Wellbore
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats

# Stands for no bound on a length; the solver multiplies some by zero, so it must be finite.
_FAR_M = 1e9


def duct_rows(
    builder: Builder, law: str, *, length_m: float, outer_m: float, inner_m: float, rough_m: float
) -> dict[int, float]:
    """The rows of a link whose law is MUD."""
    rows = {at.LENGTH: length_m, at.SCALE: _FAR_M, at.OFFSET: _FAR_M}
    if law != "handbook":
        rows |= {at.BORE: outer_m, at.CORE: inner_m, at.SHAPE: rough_m}
        return rows | {at.VARIANT: friction.LAWS[law], at.YIELD: 1.0}
    fluid = builder.fluid
    gradient = drilling.handbook_gradient(
        outer_m=outer_m,
        inner_m=inner_m,
        density_kgm3=fluid.density_kgm3,
        viscosity_pas=fluid.viscosity_pas,
    )
    resistance = gradient / fluid.weight_nm3
    return rows | {at.VARIANT: -1, at.RESISTANCE: resistance, at.SHAPE: drilling.HANDBOOK_EXPONENT}


def build(builder: Builder) -> None:
    for name, well in builder.plant.wellbores.items():
        _add_well(builder, name, well)


def _add_well(builder: Builder, name: str, well: Wellbore) -> None:
    """from - bores - bit - bottom - annuli - a weir at the outlet - to."""
    plant, fluid = builder.plant, builder.fluid
    bottom_name = next(key for key, junction in plant.junctions.items() if junction.on == name)
    bottom, law = builder.nodes[bottom_name], well.friction or plant.hydraulics.friction
    depth: Setter = [(("node", at.ELEVATION, bottom), -1.0, well.elevation_m)]
    start_m3s = 10 * typical_flow_m3s(well.string[0].inner_diameter_m)
    links: list[int] = []

    def chain(node: int, ducts: list[Duct]) -> int:
        for duct in ducts:
            rows, moving = _duct(builder, well, law, duct)
            first, node = node, builder.node(well.elevation_m)
            rows |= {at.START: start_m3s, at.FACTOR: well.resistance_factor}
            links.append(builder.link(at.MUD, first, node, rows))
            depth.extend((("link", row, links[-1]), *line) for row, line in moving.items())
        return node

    above_bit = chain(builder.nodes[well.from_], well.bores)
    outlet = chain(bottom, well.annuli)
    resistance = drilling.nozzle_resistance(
        area_m2=well.bit.flow_area_m2,
        coefficient=well.bit.coefficient,
        density_kgm3=fluid.density_kgm3,
        handbook=law == "handbook",
    )
    rows = {at.RESISTANCE: resistance / fluid.weight_nm3, at.START: start_m3s}
    builder.links[name] = builder.link(at.QUADRATIC, above_bit, bottom, rows)
    spill = builder.weir(outlet, builder.arrival(well.to), well.elevation_m, start_m3s)
    builder.keep_full(outlet, well.elevation_m)
    builder.setters[name, "depth"] = depth
    builder.setters[name, "resistance_factor"] = [(("link", at.FACTOR, k), 1.0, 0.0) for k in links]

    def ecd(terms: Floats) -> Any:
        head_m, elevation_m = np.moveaxis(terms, -1, 0)
        return fluid.density_kgm3 * (head_m - elevation_m) / (well.elevation_m - elevation_m)

    head, elevation = ("node", at.HEAD, bottom), ("node", at.ELEVATION, bottom)
    inlet, weight = ("node", at.HEAD, builder.nodes[well.from_]), fluid.weight_nm3
    builder.readings |= {
        (name, "depth"): Reading([(elevation, -1.0)], well.elevation_m),
        (name, "ecd"): Reading([(head, 1.0), (elevation, 1.0)], function=ecd),
        (name, "return_flow"): Reading([(("link", at.FLOW, spill), 1.0)]),
        (name, "loss"): Reading([(inlet, 1.0), (("node", at.HEAD, outlet), -1.0)]),
        (name, "bit_loss"): Reading([(("node", at.HEAD, above_bit), 1.0), (head, -1.0)]),
        (name, "annulus_loss"): Reading([(head, 1.0), (("node", at.HEAD, outlet), -1.0)]),
        (bottom_name, "pressure"): Reading([(head, weight), (elevation, -weight)]),
    }


def _duct(
    builder: Builder, well: Wellbore, law: str, duct: Duct
) -> tuple[dict[int, float], dict[int, tuple[float, float]]]:
    """A duct's rows, and the scale and offset by which two of them follow the depth.

    Its length is the least of three: the shorter of its part of the string and its part of the
    hole, how far the string's part has entered the hole's, and how much of it has yet to leave.
    """
    (near_m, far_m), (top_m, bottom_m), share = duct.above_bit_m, duct.depths_m, duct.share
    rows = duct_rows(
        builder,
        law,
        length_m=share * min(far_m - near_m, bottom_m - top_m, _FAR_M),
        outer_m=duct.outer_m,
        inner_m=duct.inner_m,
        rough_m=well.roughness_m,
    )
    moving = {at.SCALE: (share, -share * (near_m + top_m))}
    if bottom_m + far_m < math.inf:
        moving[at.OFFSET] = (-share, share * (bottom_m + far_m))
    return rows | {row: a * well.depth_m + b for row, (a, b) in moving.items()}, moving
