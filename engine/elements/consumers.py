"""What junctions and tanks share: demands and inflows."""

from collections.abc import Iterator
from math import inf
from typing import Any

from pumptwin.engine.elements.builder import Builder, Plant
from pumptwin.engine.elements.kind import (
    Coefficient,
    Keys,
    Monitored,
    Setting,
    Unknown,
)
from pumptwin.engine.model.nodes import Consumer
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import with_unit

SETTINGS = (
    Setting("demand", "m3/s", (("nodes", "node", at.DEMAND),), public=False),
    Setting("inflow", "m3/s", (("nodes", "node", at.INFLOW),), public=False),
    Setting("demand_factor", "-", (("nodes", "node", at.DEMAND_FACTOR),), least_estimate=0.0),
    Setting("inflow_factor", "-", (("nodes", "node", at.INFLOW_FACTOR),), least_estimate=0.0),
    Setting("extra_demand", "m3/s", (("nodes", "node", at.EXTRA_DEMAND),), -inf, carried=True),
)


def add_further_draws(builder: Builder, consumer: Consumer, demand: int, inflow: int) -> None:
    """The `demands` and the `inflow` of a junction or a tank, at these nodes."""
    place, scale = ("node", at.DEMAND, demand), builder.plant.hydraulics.demand_factor
    for each in consumer.demands:
        if each.flow_m3s:
            builder.drive(place, each.flow_m3s * scale, each.pattern)
    if consumer.inflow_m3s:
        builder.drive(("node", at.INFLOW, inflow), consumer.inflow_m3s, consumer.inflow_pattern)


def no_effect(consumer: Consumer, event: Any, setting: str) -> str:
    idle = setting == "inflow_factor" and not consumer.inflow_m3s
    return "which has no inflow; give `flow`" if idle else ""


def parameters(consumer: Consumer, seen: Monitored) -> Iterator[Unknown]:
    """The monitor adds those of demands, by district."""
    if consumer.inflow_m3s and not seen.imposed("inflow"):
        yield Unknown("inflow", {"inflow_factor": 1.0}, 0.5)


def _demand(plant: Plant, consumer: Consumer, factor: float) -> Keys:
    demands = [
        {"flow": with_unit(3600 * each.flow_m3s * factor, "m3/h")}
        | {key: getattr(each, key) for key in ("pattern", "name") if getattr(each, key)}
        for each in consumer.demands
    ]
    demand = consumer.demand_m3s and with_unit(3600 * consumer.demand_m3s * factor, "m3/h")
    return {key: value for key, value in (("demand", demand), ("demands", demands)) if value}


DEMAND = Coefficient("demand", _demand)
