"""Reservoirs and tanks."""

import math
from collections.abc import Sequence

import numpy as np

from pumptwin.engine.elements.builder import Builder, Reading
from pumptwin.engine.elements.junctions import add_further_draws
from pumptwin.engine.model.nodes import Reservoir, Tank
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.solver import layout as at


def build(builder: Builder) -> None:
    for name, tank in builder.plant.tanks.items():
        _add_tank(builder, name, tank)
    for name, reservoir in builder.plant.reservoirs.items():
        _add_reservoir(builder, name, reservoir)


def volume_curve(plant: HydraulicPlant, tank: Tank) -> tuple[Sequence[float], Sequence[float]]:
    """Levels and volumes, to be joined by straight lines."""
    if tank.curve is not None:
        curve = plant.curves[tank.curve]
        return curve.level_m or (), curve.volume_m3 or ()
    area_m2 = tank.area_m2 or math.pi / 4 * (tank.diameter_m or 0.0) ** 2
    top_m = tank.max_level_m or 1.0
    return (0.0, top_m), (0.0, top_m * area_m2)


def working_volume_m3(plant: HydraulicPlant, tank: Tank) -> float:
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
    add_further_draws(builder, tank, draw, feed)
    outflows = [(("node", at.OUTFLOW, each), 1.0) for each in (draw, feed)]
    builder.readings[name, "demand"] = Reading(outflows[:1])
    builder.readings[name, "inflow"] = Reading([(outflows[1][0], -1.0)])


def _add_reservoir(builder: Builder, name: str, reservoir: Reservoir) -> None:
    node, head_m = builder.nodes[name], reservoir.head_m
    if head_m is None:
        above_m = reservoir.pressure.head_m(builder.fluid.weight_nm3) if reservoir.pressure else 0.0
        head_m = (reservoir.elevation_m or 0.0) + above_m
    builder.elevations[node] = head_m if reservoir.elevation_m is None else reservoir.elevation_m
    store = builder.record("stores", node=node, level=head_m, low=-math.inf, high=math.inf)
    builder.stores[name] = store
    builder.readings[name, "demand"] = Reading([(("at_store", at.NET_INFLOW, store), 1.0)])
    if reservoir.pattern is not None:
        builder.drive(("stores", "level", store), head_m, reservoir.pattern)
