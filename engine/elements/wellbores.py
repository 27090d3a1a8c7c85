"""Wellbores: the bores, bit and annuli of a well being drilled."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pumptwin.engine.elements import common
from pumptwin.engine.elements.builder import Builder, Reading, Setter, typical_flow_m3s
from pumptwin.engine.elements.ducts import FAR_M, duct_rows
from pumptwin.engine.elements.kind import (
    ElementKind,
    FaultKind,
    Monitored,
    Parameter,
    Quantity,
    Setting,
    Symbol,
)
from pumptwin.engine.laws import drilling
from pumptwin.engine.model.wellbores import Duct, Wellbore
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats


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
            ends = [(("node", at.HEAD, first), 1.0), (("node", at.HEAD, node), -1.0)]
            builder.readings[name, f"duct_{len(links) - 1}"] = Reading(ends)
            depth.extend((("link", row, links[-1]), *line) for row, line in moving.items())
        return node

    # A washout joins the two ways at the foot of the top section, where drill pipe is most worn.
    down, up = (sum(d.above_bit_m[1] == math.inf for d in way) for way in (well.bores, well.annuli))
    inside = chain(builder.nodes[well.from_], well.bores[:down])
    above_bit = chain(inside, well.bores[down:])
    outside = chain(bottom, well.annuli[:-up])
    outlet = chain(outside, well.annuli[-up:])
    resistance = drilling.nozzle_resistance(
        area_m2=well.bit.flow_area_m2,
        coefficient=well.bit.coefficient,
        density_kgm3=fluid.density_kgm3,
        handbook=law == "handbook",
    )
    rows = {at.RESISTANCE: resistance / fluid.weight_nm3, at.START: start_m3s}
    builder.links[name] = bit = builder.link(at.QUADRATIC, above_bit, bottom, rows)
    per_area = resistance / fluid.weight_nm3 * well.bit.flow_area_m2**2
    hole = builder.link(at.POWER, inside, outside, {at.RESISTANCE: per_area, at.SHAPE: 2.0})
    builder.setters[name, "washout"] = [(("link", at.SCALE, hole), 1.0, 0.0)]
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
        (name, "flow"): Reading([(("link", at.FLOW, bit), 1.0), (("link", at.FLOW, hole), 1.0)]),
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
        length_m=share * min(far_m - near_m, bottom_m - top_m, FAR_M),
        outer_m=duct.outer_m,
        inner_m=duct.inner_m,
        rough_m=well.roughness_m,
    )
    moving = {at.SCALE: (share, -share * (near_m + top_m))}
    if bottom_m + far_m < math.inf:
        moving[at.OFFSET] = (-share, share * (bottom_m + far_m))
    return rows | {row: a * well.depth_m + b for row, (a, b) in moving.items()}, moving


def _parameters(well: Wellbore, seen: Monitored) -> Iterator[Parameter]:
    moves = {"resistance_factor": seen.design("resistance_factor")}
    yield Parameter("resistance", moves, drift_sd=0.01, prior=0.15)
    yield Parameter("washout", {"washout": well.bit.flow_area_m2}, alarm="leak")


WELLBORES = ElementKind(
    side="link",
    build=build,
    build_order=6,
    quantities=(
        *common.OF_LINKS,
        Quantity("depth", "m", accuracy=(0.1, 0.0), commanded=True),
        Quantity("ecd", "kg/m3", accuracy=(0.0, 0.002)),
        Quantity("return_flow", "m3/s", (), "flow", common.METER),
        Quantity("bit_loss", "m"),
        Quantity("annulus_loss", "m"),
    ),
    settings=(
        *common.LINK_SETTINGS,
        common.RESISTANCE_FACTOR,
        Setting("washout", "m2", least_estimate=0.0, carried=True),
        Setting("depth", "m", public=False, missing_sd=30.0, carried=True),
    ),
    events={"restriction": "", "washout": ""},
    limits=common.nothing,
    inputs=lambda well: {"depth": "depth"},
    parameters=_parameters,
    coefficients={"resistance": common.RESISTANCE},
    faults={
        **common.loss_faults(
            "a plugged nozzle or a pack-off in {}", "check the returns and the bit of {}"
        ),
        "washout": FaultKind(
            "a washout in the string of {}",
            "test the surface lines, then look for a washout or a lost nozzle in {}",
            "share",
            "Mud bypasses the bit of {}, as through a hole of {size} of its nozzles' area",
        ),
    },
    in_epanet="own writer",
    symbol=Symbol(
        (
            ("inside", "M-11-16H11V16H-11Z"),
            ("wall", "M-11 0L0-18L11 0M-6-8H6M-12 0H12M-5 0V16H5V0M0-18V12"),
        ),
        reach=17,
        rank=6,
    ),
)
