"""Junctions, with their demands, emitters, leaks and injection wells."""

from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from pumptwin.engine.elements.builder import Builder
from pumptwin.engine.model.nodes import Consumer, Emitter, Junction
from pumptwin.engine.solver import layout as at


def build(builder: Builder) -> None:
    junctions, columns = builder.plant.junctions, builder.listing.junctions
    builder.elevations[1 : len(junctions) + 1] = columns.values("elevation_m")
    flows_m3s = columns.floats("demand_m3s") * builder.plant.hydraulics.demand_factor
    drawing = np.flatnonzero(flows_m3s)
    nodes, bases, patterns = builder.drives["node", at.DEMAND]
    nodes += (drawing + 1).tolist()
    bases += flows_m3s[drawing].tolist()
    patterns += compress(columns.values("pattern"), flows_m3s.tolist())
    for name in columns.having("demands", "inflow_m3s"):
        add_further_draws(builder, junctions[name], builder.nodes[name], builder.nodes[name])
    leaks = {name for name in builder.leaks if name in junctions}
    for name in dict.fromkeys(columns.having("emitter", "leak", "injectivity_si") + sorted(leaks)):
        _add_outlets(builder, name, builder.nodes[name], junctions[name], leaks)
    _make_pressure_driven(builder)


def add_further_draws(builder: Builder, consumer: Consumer, demand: int, inflow: int) -> None:
    """The `demands` and the `inflow` of a junction or a tank, at these nodes."""
    place, scale = ("node", at.DEMAND, demand), builder.plant.hydraulics.demand_factor
    for each in consumer.demands:
        if each.flow_m3s:
            builder.drive(place, each.flow_m3s * scale, each.pattern)
    if consumer.inflow_m3s:
        builder.drive(("node", at.INFLOW, inflow), consumer.inflow_m3s, consumer.inflow_pattern)


def _add_outlets(
    builder: Builder, name: str, node: int, junction: Junction, leaks: set[str]
) -> None:
    weight = builder.fluid.weight_nm3

    def emit(emitter: Emitter, role: float) -> None:
        builder.outlet(
            node,
            role,
            flow_m3s=emitter.flow_m3s,
            head_m=emitter.pressure.head_m(weight),
            exponent=emitter.exponent,
            backflow=emitter.backflow,
        )

    if junction.emitter:
        emit(junction.emitter, at.DELIVERS)
    if junction.leak:
        emit(junction.leak, at.LEAKS)
    if name in leaks:
        link = builder.outlet(node, at.LEAKS, flow_m3s=0.0, head_m=1.0, exponent=0.5)
        builder.setters[name, "leak"] = [(("link", at.SCALE, link), 1.0, 0.0)]
    if junction.injectivity_si:
        per_m, above_m = (
            junction.injectivity_si * weight,
            junction.injection_pressure.head_m(weight),
        )
        link = builder.outlet(
            node, at.DELIVERS, flow_m3s=per_m, head_m=1.0, exponent=1.0, above_m=above_m
        )
        builder.setters[name, "injectivity_factor"] = [(("link", at.SCALE, link), per_m, 0.0)]


def _make_pressure_driven(builder: Builder) -> None:
    """Each demand becomes an outlet, whose flow is bounded by what is asked for."""
    laws, weight = builder.plant.hydraulics, builder.fluid.weight_nm3
    if laws.required_pressure is None:
        return
    least_m = laws.minimum_pressure.head_m(weight)
    nodes, bases, _ = builder.drives["node", at.DEMAND]
    typical = {node: base for node, base in zip(nodes, bases, strict=True) if base > 0}
    rows: dict[int, ArrayLike] = {
        at.VARIANT: at.MEETS_DEMAND,
        at.START: list(typical.values()),
        at.RESISTANCE: laws.required_pressure.head_m(weight) - least_m,
        at.SHAPE: 1 / laws.pressure_exponent,
        at.OFFSET: [builder.elevations[node] + least_m for node in typical],
        at.ONE_WAY: 1.0,
    }
    builder.add_links(at.OUTLET, list(typical), [at.GROUND] * len(typical), rows)
