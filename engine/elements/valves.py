"""Valves."""

import math
from collections.abc import Iterator
from typing import Any

from pumptwin.engine.elements import common
from pumptwin.engine.elements.builder import Builder, Plant, typical_flow_m3s
from pumptwin.engine.elements.kind import (
    Coefficient,
    ElementKind,
    FaultKind,
    Keys,
    Monitored,
    Parameter,
    Quantity,
    Setting,
    Symbol,
    Unknown,
)
from pumptwin.engine.elements.pipe_links import loss_curve, velocity_head
from pumptwin.engine.model.links import Valve
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import figure, with_unit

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


def _no_effect(valve: Valve, event: Any, setting: str) -> str:
    own = valve.own_setting
    other = setting in ("position", "flow", "pressure", "loss_coefficient") and setting != own
    idle = other and (setting, own) != ("loss_coefficient", "position")
    return f"a {valve.kind} valve; change its {own}" if idle else ""


def _inputs(valve: Valve) -> dict[str, str]:
    by_position = valve.kind in ("throttling", "isolating") and valve.loss_coefficient is None
    return {"position": "position"} if by_position and valve.status != "open" else {}


def _parameters(valve: Valve, seen: Monitored) -> Iterator[Parameter | Unknown]:
    if valve.kind == "flow_control":
        yield Unknown("flow", {"flow": max(seen.design("flow"), seen.typical_flow_m3s())}, 0.3)
    elif valve.kind.startswith("pressure"):
        moves = {"pressure": seen.plant.properties.weight_nm3}
        if seen.controlled():
            yield Unknown("setting", moves, 10.0)
        else:
            yield Parameter(
                "setting",
                moves,
                drift_sd=0.01,
                prior=1.0,
                alarm="unexplained",
                log_odds=6.0,
                prior_scale=50.0,
            )
    elif valve.kind != "general":
        capacity = max(valve.position, 0.05) if valve.loss_coefficient is None else 1.0
        area_m2 = capacity * math.pi / 4 * valve.diameter_m**2
        drag = (valve.loss_coefficient or valve.minor_loss) / (2 * 9.81 * area_m2**2)
        if seen.controlled() and valve.loss_coefficient is not None:
            yield Unknown("setting", {"extra_loss": drag}, 3.0)
        elif drag:
            yield Parameter("valve loss", {"extra_loss": drag}, 0.05, drift_sd=0.01, prior=0.2)


def _loss(plant: Plant, valve: Valve, factor: float) -> Keys:
    key = "minor_loss" if valve.loss_coefficient is None else "loss_coefficient"
    return {key: figure(getattr(valve, key) * factor)}


def _held_m(plant: Plant, valve: Any) -> float:
    return float(valve.pressure.head_m(plant.properties.weight_nm3))


_SETTING, _POSITION = (("valves", "valves", "setting"),), (("valves", "valves", "position"),)

VALVES = ElementKind(
    side="link",
    build=build,
    build_order=8,
    quantities=(
        *common.OF_LINKS,
        Quantity(
            "position",
            "-",
            (("valves", "valves", "opening"),),
            "fraction",
            (0.005, 0.0),
            common.ON_OR_OFF,
            commanded=True,
        ),
    ),
    settings=(
        *common.LINK_SETTINGS,
        Setting(
            "position", "-", _POSITION, most=1, least_estimate=0.0, missing_sd=0.1, carried=True
        ),
        Setting("loss_coefficient", "-", _SETTING),
        Setting("flow", "m3/s", _SETTING, least_estimate=0.0),
        Setting("pressure", "Pa", _SETTING, -math.inf),
        Setting("active", "-", (("valves", "valves", "active"),), most=1, public=False),
    ),
    events={"close": "", "open": "", "valve": "", "restriction": ""},
    no_effect=_no_effect,
    limits=common.nothing,
    inputs=_inputs,
    parameters=_parameters,
    coefficients={
        "valve loss": Coefficient("valve loss", _loss),
        "setting": Coefficient(
            "setting",
            lambda plant, valve, more_m: {
                "pressure": with_unit(_held_m(plant, valve) + more_m, "m", 7)
            },
            "m",
            least=lambda plant, valve: -_held_m(plant, valve),
        ),
    },
    faults={
        **common.loss_faults("a throttled {}", "read the position of {}"),
        "setting": FaultKind(
            "a changed setting of {}", "read the setting of {}", "head", common.HIGHER_HEAD
        ),
    },
    in_epanet="own writer",
    symbol=Symbol((("body", "M-8-6V6L8-6V6Z"),), reach=8, rank=2, turns=True),
)
