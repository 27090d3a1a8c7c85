"""Wells: a store for the aquifer at the screen, and a link for the loss from there to the well."""

import math

import numpy as np

from pumptwin.engine.elements.builder import Builder, Reading
from pumptwin.engine.laws.aquifer import RATES_PER_S, exponential_terms
from pumptwin.engine.solver import layout as at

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
