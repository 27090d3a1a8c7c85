"""Valves."""

import math

from pumptwin.engine.elements.builder import Builder, typical_flow_m3s
from pumptwin.engine.elements.pipes import loss_curve, velocity_head
from pumptwin.engine.model.links import Valve
from pumptwin.engine.solver import layout as at

# The other kinds only lose head, as a throttling valve does.
_KINDS = {
    "flow_control": at.FLOW_CONTROL,
    "pressure_reducing": at.REDUCING,
    "pressure_sustaining": at.SUSTAINING,
    "pressure_breaker": at.BREAKING,
}


def build(builder: Builder) -> None:
    for name, valve in builder.plant.valves.items():
        _add(builder, name, valve)


def _add(builder: Builder, name: str, valve: Valve) -> None:
    first, second = builder.nodes[valve.from_], builder.arrival(valve.to)
    kind = _KINDS.get(valve.kind, at.THROTTLING)
    law = at.BREAKER if kind == at.BREAKING else at.QUADRATIC
    rows = {
        at.START: typical_flow_m3s(valve.diameter_m),
        at.OPEN: valve.status != "closed",
        at.ONE_WAY: valve.kind == "check",
    }
    open_loss, per_loss = valve.minor_loss, velocity_head(builder, valve.diameter_m)
    capacities = at.NO_CURVE
    if valve.kind == "general":
        law, open_loss, per_loss = at.TABLE, 1.0, 1.0
        rows[at.VARIANT] = loss_curve(builder, valve.curve)
    elif valve.curve is not None:
        curve = builder.plant.curves[valve.curve]
        points = {0.0: 0.0, 1.0: 1.0} | dict(
            zip(curve.position or (), curve.capacity or (), strict=True)
        )
        capacities = builder.curve(*zip(*sorted(points.items()), strict=True))
    setting = valve.flow_m3s if kind == at.FLOW_CONTROL else valve.loss_coefficient
    if valve.pressure is not None:
        setting = valve.pressure.head_m(builder.fluid.weight_nm3)
    held = first if kind == at.SUSTAINING else second
    builder.links[name] = link = builder.link(law, first, second, rows)
    builder.valves[name] = builder.record(
        "valves",
        link=link,
        kind=kind,
        node=held,
        curve=capacities,
        active=valve.status != "open",
        setting=math.nan if setting is None else setting,
        position=valve.position,
        datum=builder.elevations[held],
        open_loss=open_loss,
        velocity_head=per_loss,
    )
