"""Reservoirs."""

from collections.abc import Iterator
from math import inf

from pumptwin.engine.elements import common
from pumptwin.engine.elements.builder import Builder, Following, Plant, Reading
from pumptwin.engine.elements.kind import (
    Coefficient,
    ElementKind,
    FaultKind,
    Keys,
    Monitored,
    Parameter,
    Setting,
    Symbol,
)
from pumptwin.engine.model.nodes import Reservoir
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import with_unit


def build(builder: Builder) -> None:
    for name, reservoir in builder.plant.reservoirs.items():
        _add_reservoir(builder, name, reservoir)


def _add_reservoir(builder: Builder, name: str, reservoir: Reservoir) -> None:
    node, head_m = builder.nodes[name], reservoir.head_m
    if head_m is None:
        above_m = reservoir.pressure.head_m(builder.fluid.weight_nm3) if reservoir.pressure else 0.0
        head_m = (reservoir.elevation_m or 0.0) + above_m
    builder.elevations[node] = head_m if reservoir.elevation_m is None else reservoir.elevation_m
    store = builder.record("stores", node=node, level=head_m, low=-inf, high=inf)
    builder.stores[name] = store
    builder.readings[name, "demand"] = Reading([(("at_store", at.NET_INFLOW, store), 1.0)])
    if reservoir.pattern is not None:
        builder.drive(("stores", "level", store), head_m, reservoir.pattern)
    elif reservoir.pressure is not None:
        builder.following.append(Following(("stores", "level", store), builder.elevations[node]))


def _parameters(reservoir: Reservoir, seen: Monitored) -> Iterator[Parameter]:
    if not seen.imposed("head"):
        yield Parameter(
            "head",
            {"head": 1.0},
            drift_sd=0.1,
            prior=1.0,
            alarm="unexplained",
            log_odds=8.0,
            prior_scale=50.0,
        )


def _head(plant: Plant, reservoir: Reservoir, more_m: float) -> Keys:
    key = "head" if reservoir.head_m is not None else "elevation"
    return {key: with_unit((getattr(reservoir, f"{key}_m") or 0.0) + more_m, "m", 7)}


RESERVOIRS = ElementKind(
    side="node",
    build=build,
    build_order=3,
    quantities=(*common.OF_NODES, common.NET_INFLOW),
    settings=(Setting("head", "m", common.STORE_LEVEL, -inf, missing_sd=1.0, carried=True),),
    events={},
    limits=common.nothing,
    inputs=lambda reservoir: {"head": "head", "pressure": "head"},
    parameters=_parameters,
    coefficients={"head": Coefficient("head", _head, "m", patterned=True)},
    faults={
        "head": FaultKind(
            "a changed level of {}", "read the level of {}", "head", common.HIGHER_HEAD
        )
    },
    in_epanet="own writer",
    symbol=Symbol(
        (("water", "M-15-5H15L10 10H-10Z"), ("wall", "M-17-11L-10 10H10L17-11")), reach=16, rank=4
    ),
)
