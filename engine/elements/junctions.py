"""Junctions, with their demands, emitters, leaks and injection wells."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

from numpy.typing import ArrayLike

from pumptwin.engine.elements import common, consumers
from pumptwin.engine.elements.builder import Builder, Following, Plant
from pumptwin.engine.elements.kind import (
    Coefficient,
    ElementKind,
    FaultKind,
    Keys,
    Limit,
    Monitored,
    Parameter,
    Setting,
    Symbol,
    Unknown,
)
from pumptwin.engine.model.nodes import Emitter, Junction
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import with_unit

CHOKE_TRIM = 0.05
"""The share by which the choke of a metered well moves its injectivity, as a standard deviation.
Closing it and plugging look alike from upstream, so only their size tells them apart."""


def build(builder: Builder) -> None:
    junctions, columns = builder.plant.junctions, builder.listing.junctions
    builder.elevations[1 : len(junctions) + 1] = columns.values("elevation_m")
    flows_m3s = columns.floats("demand_m3s") * builder.plant.hydraulics.demand_factor
    (drawing,) = flows_m3s.nonzero()
    nodes, bases, patterns = builder.drives["node", at.DEMAND]
    nodes += (drawing + 1).tolist()
    bases += flows_m3s[drawing].tolist()
    patterns += compress(columns.values("pattern"), flows_m3s.tolist())
    for name in columns.having("demands", "inflow_m3s"):
        consumers.add_further_draws(
            builder, junctions[name], builder.nodes[name], builder.nodes[name]
        )
    leaks = {name for name in builder.leaks if name in junctions}
    for name in dict.fromkeys(columns.having("emitter", "leak", "injectivity_si") + sorted(leaks)):
        _add_outlets(builder, name, builder.nodes[name], junctions[name], leaks)
    _make_pressure_driven(builder)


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
        _between_pressures(builder, link, node)


def _between_pressures(builder: Builder, outlet: int, node: int) -> None:
    """Its law is one of pressure, where a hole's is one of head."""
    builder.following.append(Following(("link", at.RESISTANCE, outlet)))
    builder.following.append(Following(("link", at.OFFSET, outlet), builder.elevations[node]))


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
    first = builder.add_links(at.OUTLET, list(typical), [at.GROUND] * len(typical), rows)
    for link, node in enumerate(typical, first):
        _between_pressures(builder, link, node)


def _limits(plant: Plant) -> Iterator[Limit]:
    limited = plant.listing.junctions.having("min_pressure", "max_pressure")
    weight = plant.properties.weight_nm3 if limited else 0.0
    for name in limited:
        junction = plant.junctions[name]
        for event, word, sign, limit in (
            ("low_pressure", "below", -1.0, junction.min_pressure),
            ("high_pressure", "above", 1.0, junction.max_pressure),
        ):
            if limit is not None:
                threshold, weights = sign * limit.pressure_pa(weight), {"pressure": sign}
                yield Limit(
                    name, event, f"{word} {limit}", weights, threshold, common.BAND_M * weight
                )


def _alarm_limits(plant: Plant, junction: Junction) -> dict[str, tuple[float | None, float | None]]:
    weight, ends = plant.properties.weight_nm3, (junction.min_pressure, junction.max_pressure)
    low, high = (None if end is None else end.head_m(weight) * weight for end in ends)
    return {"pressure": (low, high)}


def _no_effect(junction: Junction, event: Any, setting: str) -> str:
    if event.kind == "clogging" and (junction.injectivity_si is None or event.factor is None):
        return "where clogging needs an injectivity and a factor; add them"
    return consumers.no_effect(junction, event, setting)


def _inputs(junction: Junction) -> dict[str, str]:
    """A demand that follows the pressure, or is net of an inflow, is predicted instead."""
    predicted = junction.injectivity_si or junction.emitter or junction.inflow_m3s
    return {"inflow": "inflow"} | ({} if predicted else {"demand": "demand"})


def _parameters(junction: Junction, seen: Monitored) -> Iterator[Parameter | Unknown]:
    yield from consumers.parameters(junction, seen)
    if not junction.injectivity_si:
        return
    if seen.metered():
        yield Unknown("choke", {"injectivity_factor": 1.0}, CHOKE_TRIM, metered=True)
    moves = {"injectivity_factor": -1.0}
    yield Parameter("injectivity", moves, drift_sd=0.01, prior=0.15, alarm="well_loss")


def _injectivity(plant: Plant, junction: Any, factor: float) -> Keys:
    return {"injectivity": with_unit(3.6e8 * junction.injectivity_si * factor, "m3/h/bar")}


JUNCTIONS = ElementKind(
    side="node",
    build=build,
    build_order=1,
    quantities=common.OF_NODES,
    settings=(
        *consumers.SETTINGS,
        Setting("injectivity_factor", least_estimate=0.0),
        Setting("leak", "m3/s", public=False),  # At a pressure head of 1 m.
    ),
    events={"demand": "", "inflow": "", "leak": "", "clogging": "injectivity_factor"},
    no_effect=_no_effect,
    limits=_limits,
    alarm_limits=_alarm_limits,
    inputs=_inputs,
    parameters=_parameters,
    coefficients={
        "demand": consumers.DEMAND,
        "injectivity": Coefficient("injectivity", _injectivity, scale=lambda *_: -1.0),
    },
    faults={
        "leak": FaultKind(
            "a leak near {}", "listen or shut in near {}", "flow", "{size} is lost near {}"
        ),
        "injectivity": FaultKind(
            "clogging of {}",
            "check the choke of {} and run an injection test",
            "share",
            "{} takes {size} {less} flow than its baseline",
        ),
    },
    in_epanet="own writer",
    symbol=Symbol((("point", "M-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0Z"),), reach=4, rank=1),
)
