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
from pumptwin.engine.laws.aquifer import RATES_PER_S, exponential_terms
from pumptwin.engine.model.nodes import Well
from pumptwin.engine.schema import key_of
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import with_unit

_LEAST_WELL_FUNCTION = 0.01


def build(builder: Builder) -> None:
    plant = builder.plant
    if not plant.wells:
        return
    for name, well in plant.wells.items():
        node, static_m = builder.nodes[name], well.static_head_m
        builder.elevations[node] = static_m
        screen = builder.node(static_m)
        least = _LEAST_WELL_FUNCTION * plant.aquifers[well.aquifer].unit_response_sm2
        store = builder.record(
            "stores",
            node=screen,
            level=static_m,
            low=-math.inf,
            high=math.inf,
            least_response=least,
        )
        rows = {at.RESISTANCE: well.well_loss_si, at.SCALE: well.skin_loss_si, at.START: 0.01}
        link = builder.link(at.QUADRATIC, screen, node, rows)
        builder.stores[name] = store
        builder.setters[name, "well_loss"] = [(("link", at.RESISTANCE, link), 1.0, 0.0)]
        builder.setters[name, "skin_loss"] = [(("link", at.SCALE, link), 1.0, 0.0)]
        builder.readings[name, "drawdown"] = Reading([(("node", at.HEAD, node), -1.0)], static_m)
        builder.readings[name, "demand"] = Reading([(("at_store", at.NET_INFLOW, store), 1.0)])
    wells = list(plant.wells.values())
    builder.aquifer_terms = np.zeros((len(RATES_PER_S), len(wells), len(wells)))
    for name, aquifer in plant.aquifers.items():
        members = [i for i, well in enumerate(wells) if well.aquifer == name]
        places = np.array([complex(wells[i].x_m, wells[i].y_m) for i in members])
        radii = np.array([wells[i].radius_m for i in members])
        distances = np.maximum(abs(places - places[:, None]), np.maximum.outer(radii, radii))
        terms = exponential_terms(aquifer.response, distances)
        down, across = np.ix_(members, members)
        builder.aquifer_terms[:, down, across] = np.moveaxis(terms, -1, 0)


def _limits(plant: Plant) -> Iterator[Limit]:
    for name, well in plant.wells.items():
        if (most := well.max_drawdown_m) is not None:
            yield Limit(
                name, "drawdown", f"beyond {most:g} m", {"drawdown": 1.0}, most, common.BAND_M
            )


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
