"""Tanks."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pumptwin.engine.elements import common, consumers
from pumptwin.engine.elements.builder import Builder, Plant, Reading
from pumptwin.engine.elements.kind import (
    ElementKind,
    FaultKind,
    Limit,
    Quantity,
    Setting,
    Symbol,
)
from pumptwin.engine.model.nodes import Tank
from pumptwin.engine.solver import layout as at


def build(builder: Builder) -> None:
    for name, tank in builder.plant.tanks.items():
        _add_tank(builder, name, tank)


def volume_curve(plant: Plant, tank: Tank) -> tuple[Sequence[float], Sequence[float]]:
    """Levels and volumes, to be joined by straight lines."""
    if tank.curve is not None:
        curve = plant.curves[tank.curve]
        return curve.level_m or (), curve.volume_m3 or ()
    area_m2 = tank.area_m2 or math.pi / 4 * (tank.diameter_m or 0.0) ** 2
    top_m = tank.max_level_m or 1.0
    return (0.0, top_m), (0.0, top_m * area_m2)


def working_volume_m3(plant: Plant, tank: Tank) -> float:
    """Between its lowest and its highest level."""
    low, high = np.interp([tank.min_level_m, tank.max_level_m], *volume_curve(plant, tank))
    return float(high - low)


def _add_tank(builder: Builder, name: str, tank: Tank) -> None:
    node, floor_m = builder.nodes[name], tank.elevation_m
    builder.elevations[node] = floor_m
    levels, volumes = volume_curve(builder.plant, tank)
    # Demand and inflow pass through the gates, so that an empty or a full tank can stop them.
    draw, feed = builder.taps[name] = builder.node(floor_m), builder.node(floor_m)
    gates = builder.add_links(at.QUADRATIC, (node, feed), (draw, node), {})
    gate = {"node": node, "datum": floor_m, "gate": 1}
    gate_valves = builder.record("valves", link=gates, kind=at.SUSTAINING, **gate)
    builder.record("valves", link=gates + 1, kind=at.REDUCING, **gate)
    builder.stores[name] = builder.record(
        "stores",
        node=node,
        gates=gates,
        gate_valves=gate_valves,
        spills=tank.overflow,
        volumes=builder.curve(levels, volumes),
        levels=builder.curve(volumes, levels),
        floor=floor_m,
        level=tank.level_m,
        low=tank.min_level_m,
        high=tank.max_level_m,
    )
    if tank.inlet_level_m is not None:
        builder.top_inlets[name] = floor_m + tank.inlet_level_m
    if tank.demand_m3s:
        flow_m3s = tank.demand_m3s * builder.plant.hydraulics.demand_factor
        builder.drive(("node", at.DEMAND, draw), flow_m3s, tank.pattern)
    consumers.add_further_draws(builder, tank, draw, feed)
    outflows = [(("node", at.OUTFLOW, each), 1.0) for each in (draw, feed)]
    builder.readings[name, "demand"] = Reading(outflows[:1])
    builder.readings[name, "inflow"] = Reading([(outflows[1][0], -1.0)])


def _limits(plant: Plant) -> Iterator[Limit]:
    up, down = {"level": 1.0}, {"level": -1.0}
    for name, tank in plant.tanks.items():
        low, high = tank.min_level_m, tank.max_level_m
        detail = f"at its lowest level, {low:g} m"
        yield Limit(name, "empty", detail, down, -low - at.LIMIT_TOLERANCE_M, at.LIMIT_BAND_M, True)
        detail = f"at its highest level, {high:g} m"
        yield Limit(name, "full", detail, up, high - at.LIMIT_TOLERANCE_M, at.LIMIT_BAND_M, True)
        if tank.overflow:
            detail = f"spilling at {high:g} m"
            yield Limit(
                name, "overflow", detail, {"spill": 1.0}, common.NO_FLOW_M3S, common.NO_FLOW_M3S / 2
            )
        if (level := tank.low_level_m) is not None:
            yield Limit(name, "low_level", f"below {level:g} m", down, -level, common.BAND_M)
        if (level := tank.high_level_m) is not None:
            yield Limit(name, "high_level", f"above {level:g} m", up, level, common.BAND_M)


TANKS = ElementKind(
    side="node",
    build=build,
    build_order=2,
    quantities=(
        *common.OF_NODES,
        common.NET_INFLOW,
        Quantity("level", "m", (("stores", "at_store", at.LEVEL),), "head", (0.02, 0.0)),
        Quantity("fill_time", "s"),
        Quantity("drain_time", "s"),
        Quantity("spill", "m3/s", (("stores", "at_store", at.SPILL),), public=False),
    ),
    settings=(
        *consumers.SETTINGS,
        Setting("level", "m", common.STORE_LEVEL, public=False, least_estimate=0.0, missing_sd=0.5),
    ),
    events={"demand": "", "inflow": "", "leak": "extra_demand"},
    no_effect=consumers.no_effect,
    limits=_limits,
    alarm_limits=lambda plant, tank: {"level": (tank.low_level_m, tank.high_level_m)},
    inputs=lambda tank: (
        dict.fromkeys(("level", "head", "pressure"), "level")
        | {"demand": "demand", "inflow": "inflow"}
    ),
    parameters=consumers.parameters,
    coefficients={"demand": consumers.DEMAND},
    faults={
        "leak": FaultKind(
            "a leak from {}", "run a drop test on {}", "flow", "{size} is lost from {}"
        )
    },
    in_epanet="own writer",
    symbol=Symbol(
        (("inside", "M-15-17H15V17H-15Z"), ("wall", "M-15-18V17H15V-18")), reach=18, rank=6
    ),
)
