"""Wells: a store for the aquifer at the screen, and a link for the loss from there to the well."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pumptwin.engine.elements import common
from pumptwin.engine.elements.builder import Builder, Plant, Reading
from pumptwin.engine.elements.kind import (
    Coefficient,
    ElementKind,
    FaultKind,
    Keys,
    Limit,
    Monitored,
    Parameter,
    Quantity,
    Setting,
    Symbol,
)
from pumptwin.engine.laws.aquifer import FITTED_TIMES_S, RATES_PER_S, exponential_terms
from pumptwin.engine.model.aquifers import Aquifer, Well
from pumptwin.engine.schema import key_of
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import with_unit

_LEAST_WELL_FUNCTION = 0.01


def build(builder: Builder) -> None:
    plant = builder.plant
    if not plant.wells:
        return
    for name, well in plant.wells.items():
        _add(builder, name, well, plant.aquifers[well.aquifer])
    numbers = {name: i for i, name in enumerate(plant.wells)}
    builder.aquifer_terms = np.zeros((len(RATES_PER_S), len(numbers), len(numbers)))
    for aquifer in plant.aquifers.values():
        if members := [numbers[name] for name in aquifer.wells(plant)]:
            terms = exponential_terms(aquifer.responses(plant, FITTED_TIMES_S))
            down, across = np.ix_(members, members)
            builder.aquifer_terms[:, down, across] = np.moveaxis(terms, -1, 0)
    for i, well in enumerate(plant.wells.values()):
        if well.past_flow_m3s:
            felt = -np.expm1(-RATES_PER_S * (plant.aquifers[well.aquifer].pumped_for_s or 0.0))
            past = enumerate((well.past_flow_m3s * felt).tolist())
            builder.cells += [(("history", k, i), flow_m3s) for k, flow_m3s in past]


def _add(builder: Builder, name: str, well: Well, aquifer: Aquifer) -> None:
    node, static_m, fluid = builder.nodes[name], well.static_head_m, builder.fluid
    builder.elevations[node] = static_m
    screen, followed = builder.node(static_m), builder.stores.get(aquifer.follows or "", 0)
    builder.stores[name] = store = builder.record(
        "stores",
        node=screen,
        level=static_m,
        low=-math.inf,
        high=math.inf,
        least_response=_LEAST_WELL_FUNCTION * aquifer.unit_response_sm2,
        follows=followed,
        share=aquifer.follows_share if aquifer.follows else 0.0,
        usual=builder.records["stores"][followed]["level"] if aquifer.follows else 0.0,
        viscosity=fluid.viscosity_pas / fluid.density_kgm3 if aquifer.temperature_k else 0.0,
    )
    if aquifer.rise_m:
        builder.drive(("stores", "rise", store), aquifer.rise_m, aquifer.pattern)
    rows = {at.RESISTANCE: well.well_loss_si, at.SCALE: well.skin_loss_si, at.START: 0.01}
    law, thickness_m = at.QUADRATIC, aquifer.saturated_thickness_m
    if thickness_m:
        law, rows = at.UNCONFINED, rows | {at.SHAPE: thickness_m, at.VARIANT: store}
    link = builder.link(law, screen, node, rows)
    builder.setters[name, "well_loss"] = [(("link", at.RESISTANCE, link), 1.0, 0.0)]
    builder.setters[name, "skin_loss"] = [(("link", at.SCALE, link), 1.0, 0.0)]
    builder.readings[name, "drawdown"] = Reading([(("node", at.HEAD, node), -1.0)], static_m)
    builder.readings[name, "demand"] = Reading([(("at_store", at.NET_INFLOW, store), 1.0)])


def _limits(plant: Plant) -> Iterator[Limit]:
    down = {"drawdown": 1.0}
    for name, well in plant.wells.items():
        if (most := well.max_drawdown_m) is not None:
            yield Limit(name, "drawdown", f"beyond {most:g} m", down, most, common.BAND_M)
        if thickness_m := plant.aquifers[well.aquifer].saturated_thickness_m:
            detail = f"all but dry, in a saturated thickness of {thickness_m:g} m; pump less"
            yield Limit(name, "drawdown", detail, down, at.DEWATERED * thickness_m, common.BAND_M)


def _no_effect(well: Well, event: Any, setting: str) -> str:
    idle = event.kind == "clogging" and event.factor is not None and not well.well_loss_si
    return "which has no well_loss to multiply; give `loss` and `flow`" if idle else ""


def _response(plant: Plant, well: Well) -> float:
    return plant.aquifers[well.aquifer].unit_response_sm2


def _parameters(well: Well, seen: Monitored) -> Iterator[Parameter]:
    response, flow = _response(seen.plant, well), seen.typical_flow_m3s() or 1e-3
    static, unit_m = {"static_head": 1.0}, response * flow
    yield Parameter("static head", static, noise_sd=0.05 * unit_m, drift_sd=0.05, prior=1.0)
    yield Parameter("history", static, noise_sd=0.1 * unit_m, drift_sd=0.3 * unit_m)
    yield Parameter("skin", {"skin_loss": response}, step=0.05, drift_sd=0.05, prior=1.5)
    yield Parameter(
        "well loss",
        {"well_loss": 1.0},
        step=0.05 / flow**2,
        prior=0.15 * well.well_loss_si + 0.1 / flow**2,
        alarm="well_loss",
        prior_scale=100.0 / flow**2,
    )


def _added(label: str, attribute: str, unit: str) -> Coefficient:
    def keys(plant: Plant, well: Well, more: float) -> Keys:
        return {key_of(attribute): with_unit(getattr(well, attribute) + more, unit)}

    return Coefficient(label, keys, unit)


WELLS = ElementKind(
    side="node",
    build=build,
    build_order=4,
    quantities=(
        *common.OF_NODES,
        common.NET_INFLOW,
        Quantity("drawdown", "m", (), "head", (0.05, 0.0)),
    ),
    settings=(
        Setting("static_head", "m", common.STORE_LEVEL, -math.inf, carried=True),
        Setting("table_rise", "m", (("stores", "stores", "rise"),), -math.inf, public=False),
        Setting("well_loss", "s2/m5", carried=True),
        Setting("skin_loss", "s/m2", least=-math.inf, carried=True),
    ),
    events={"clogging": ""},
    no_effect=_no_effect,
    limits=_limits,
    alarm_limits=lambda plant, well: {"drawdown": (None, well.max_drawdown_m)},
    parameters=_parameters,
    coefficients={
        "static head": _added("static head", "static_head_m", "m"),
        "skin": _added("skin loss", "skin_loss_si", "s/m2")._replace(scale=_response),
        "well loss": _added("well loss", "well_loss_si", "s2/m5")._replace(
            least=lambda plant, well: -well.well_loss_si
        ),
    },
    faults={
        "well loss": FaultKind(
            "clogging of {}",
            "compare the rest and pumping levels of {}",
            "loss",
            "{} draws down {size}{share} {more} than its baseline",
            ("net_inflow", "drawdown"),
        )
    },
    in_epanet="own writer",
    symbol=Symbol(
        (
            ("inside", "M-6-13H6V15H-6Z"),
            ("water", "M-6 1H6V15H-6Z"),
            ("wall", "M-11-13H-6V15H6V-13H11"),
        ),
        reach=14,
        rank=4,
    ),
)
