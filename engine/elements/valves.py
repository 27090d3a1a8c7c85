"""Valves."""

import math
from collections.abc import Iterator
from typing import Any

from pumptwin.engine.elements import common
from pumptwin.engine.elements.builder import Builder, Following, Plant, typical_flow_m3s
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
from pumptwin.engine.model.valves import Valve
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import figure, with_unit

# The other kinds only lose head, as a throttling valve does.
_KINDS = {
    "flow_control": at.FLOW_CONTROL,
    "pressure_reducing": at.REDUCING,
    "pressure_sustaining": at.SUSTAINING,
    "pressure_breaker": at.BREAKING,
    "float": at.FLOATING,
    "recycle": at.RECYCLING,
}
_LAWS = {at.BREAKING: at.BREAKER, at.FLOATING: at.FLOAT}


def build(builder: Builder) -> None:
    for name, valve in builder.plant.valves.items():
        _add(builder, name, valve)


def _add(builder: Builder, name: str, valve: Valve) -> None:
    first, second = builder.nodes[valve.from_], builder.arrival(valve.to)
    kind = _KINDS.get(valve.kind, at.THROTTLING)
    law = _LAWS.get(kind, at.QUADRATIC)
    rows = {
        at.START: typical_flow_m3s(valve.diameter_m),
        at.OPEN: valve.status != "closed",
        at.ONE_WAY: valve.kind == "check",
    }
    open_loss, per_loss = valve.open_loss, velocity_head(builder, valve.diameter_m)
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
    held = first if kind == at.SUSTAINING else second
    builder.links[name] = link = builder.link(law, first, second, rows)
    usual = {
        "link": link,
        "kind": kind,
        "node": held,
        "curve": capacities,
        "active": valve.status != "open",
        "setting": math.nan,
        "factor": 1.0,
        "position": valve.position,
        "datum": builder.elevations[held],
        "open_loss": open_loss,
        "velocity_head": per_loss,
    }
    builder.valves[name] = index = builder.record("valves", **usual | _own_fields(builder, valve))
    if valve.own_setting == "pressure":
        builder.following.append(Following(("valves", "setting", index)))
    if valve.pattern is not None:
        builder.drive(("valves", "factor", index), 1.0, valve.pattern)


def _own_fields(builder: Builder, valve: Valve) -> dict[str, float]:
    """Those of its record that say what it holds or follows."""
    if valve.kind == "float":
        closes_m, opens_m = valve.closes_m or 0.0, valve.opens_m or 0.0
        store = builder.stores[valve.tank or ""]
        return {"follows": store, "datum": closes_m, "band": closes_m - opens_m}
    if valve.pump is not None:
        pump = builder.plant.pumps[valve.pump]
        least_m3s = pump.min_flow_m3s if valve.flow_m3s is None else valve.flow_m3s
        return {"follows": builder.links[valve.pump], "node": at.GROUND, "setting": least_m3s or 0}
    if valve.pressure is not None:
        return {"setting": valve.pressure.head_m(builder.fluid.weight_nm3)}
    setting = valve.flow_m3s if valve.kind == "flow_control" else valve.loss_coefficient
    return {} if setting is None else {"setting": setting}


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
    elif valve.kind == "recycle":
        yield Unknown("flow", {"flow": seen.design("flow")}, 0.05)
    elif valve.kind == "float":
        yield Parameter("valve loss", {"loss_factor": 1.0}, 0.05, drift_sd=0.01, prior=0.2)
        moves, alarm = {"closes": 1.0}, "unexplained"
        yield Parameter("float", moves, 1e-3, 0.002, 0.005, 0.05, alarm, log_odds=6.0)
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
        gravity = seen.plant.properties.gravity_ms2
        area_m2 = capacity * math.pi / 4 * valve.diameter_m**2
        drag = (valve.loss_coefficient or valve.open_loss) / (2 * gravity * area_m2**2)
        if seen.controlled() and valve.loss_coefficient is not None:
            yield Unknown("setting", {"extra_loss": drag}, 3.0)
        elif drag:
            yield Parameter("valve loss", {"extra_loss": drag}, 0.05, drift_sd=0.01, prior=0.2)


def _loss(plant: Plant, valve: Valve, factor: float) -> Keys:
    key = next(key for key in ("loss_coefficient", "kv", "cv", "minor_loss") if getattr(valve, key))
    return {key: figure(getattr(valve, key) * (factor**-0.5 if key in ("kv", "cv") else factor))}


def _moved_float(plant: Plant, valve: Any, more_m: float) -> Keys:
    levels = {"opens": valve.opens_m, "closes": valve.closes_m}
    return {key: with_unit(level_m + more_m, "m", 7) for key, level_m in levels.items()}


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
        Setting("closes", "m", (("valves", "valves", "datum"),), public=False, carried=True),
        Setting("pattern_factor", "-", (("valves", "valves", "factor"),), public=False),
        common.RESISTANCE_FACTOR._replace(name="loss_factor", public=False),
        Setting("active", "-", (("valves", "valves", "active"),), most=1, public=False),
    ),
    events={"close": "", "open": "", "valve": "", "restriction": ""},
    no_effect=_no_effect,
    limits=common.nothing,
    inputs=_inputs,
    parameters=_parameters,
    coefficients={
        "valve loss": Coefficient("valve loss", _loss),
        "float": Coefficient(
            "float level",
            _moved_float,
            "m",
            least=lambda plant, valve: plant.tanks[valve.tank].min_level_m - valve.opens_m,
            most=lambda plant, valve: plant.tanks[valve.tank].max_level_m - valve.closes_m,
        ),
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
        "float": FaultKind(
            "a moved float of {}",
            "look at the float of {}",
            "head",
            "{} shuts at a level {size} {high}er than its baseline",
        ),
        "setting": FaultKind(
            "a changed setting of {}", "read the setting of {}", "head", common.HIGHER_HEAD
        ),
    },
    in_epanet="own writer",
    symbol=Symbol((("body", "M-8-6V6L8-6V6Z"),), reach=8, rank=2, turns=True),
)
