"""The names by which a network's numbers are set and read."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pumptwin.engine.elements import common
from pumptwin.engine.elements.builder import Builder, Reading, Setter
from pumptwin.engine.errors import PlantError
from pumptwin.engine.plant import QUANTITIES, SETTINGS
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats
from pumptwin.engine.wording import shown

BY_WEIGHT = ("pressure", "suction_pressure", "ecd")
"""The quantities whose readings hold for the file's fluid, and go with the density."""


def _bare(builder: Builder, name: str) -> str:
    """An id without its `node/` or `link/`."""
    prefix, _, rest = name.partition("/")
    known = name in builder.nodes or name in builder.links
    return rest if prefix in ("node", "link") and not known else name


def setter(builder: Builder, name: str, key: str) -> Setter:
    """The places that a setting writes. The id "fluid" has the fluid's properties."""
    name = _bare(builder, name)
    if found := builder.setters.get((name, key)):
        return found
    if name == "fluid" and key in common.FLUID_ROWS:
        return [(("fluid", 0, common.FLUID_ROWS.index(key)), 1.0, 0.0)]
    for index, table, row in SETTINGS[key].stored if key in SETTINGS else ():
        if (i := getattr(builder, index).get(name)) is not None:
            if table == "node" and name in builder.taps:
                i = builder.taps[name][key.startswith("inflow")]
            return [
                ((table, row, i), 1 / builder.fluid.weight_nm3 if key == "pressure" else 1.0, 0.0)
            ]
    raise PlantError(f"{shown(name)} has no setting {shown(key)}")


def reading(builder: Builder, name: str, quantity: str) -> Reading:
    """The places from which a result is computed."""
    name = _bare(builder, name)
    if found := builder.readings.get((name, quantity)):
        return found
    if name == "fluid" and quantity in common.FLUID_ROWS:
        return Reading([(("fluid", 0, common.FLUID_ROWS.index(quantity)), 1.0)])
    if quantity == "running" and name in builder.links and name not in builder.pumps:
        switches = [(("link", row, builder.links[name]), 1.0) for row in (at.OPEN, at.AVAILABLE)]
        return Reading(switches, -1.0, both_on)
    if quantity in _DERIVED and name in builder.links:
        return _DERIVED[quantity](builder, name)
    for index, table, row in QUANTITIES[quantity].stored if quantity in QUANTITIES else ():
        if (i := getattr(builder, index).get(name)) is not None:
            place, weight = (table, row, i), builder.fluid.weight_nm3
            if quantity == "suction_pressure":
                return Reading(
                    [(place, weight)], -weight * builder.records["pumps"][i]["elevation"]
                )
            if quantity == "unmet" and name in builder.taps:
                place = (table, row, builder.taps[name][0])
            elevation_m = builder.elevations[i] if table == "node" else 0.0
            weight, offset = node_scale(builder, quantity, elevation_m)
            return Reading([(place, weight)], offset)
    raise PlantError(f"{shown(name)} has no quantity {shown(quantity)}")


def node_scale(builder: Builder, quantity: str, elevation_m: Any) -> tuple[float, Any]:
    """The weight and offset that turn a stored value into a quantity, at one node or at many."""
    if quantity == "pressure":
        return builder.fluid.weight_nm3, -builder.fluid.weight_nm3 * elevation_m
    return -1.0 if quantity == "inflow" else 1.0, 0.0


def elements_with(builder: Builder, quantity: str) -> list[str]:
    """The ids that have a quantity. Of the stores, only tanks have a level."""
    stored = QUANTITIES[quantity].stored if quantity in QUANTITIES else ()
    homes = [address[0] for address in stored] or ["links"] * (quantity in _DERIVED)
    tanks_only = quantity in ("level", "spill")
    usual = builder.taps if tanks_only else getattr(builder, homes[0]) if homes else ()
    return list(dict.fromkeys([*usual, *(name for name, q in builder.readings if q == quantity)]))


def both_on(switches: Floats) -> Floats:
    """2 or 1. The plain sum passes any threshold between these just when this does."""
    return np.asarray(np.maximum(switches.sum(axis=-1), 1.0))


def _loss(builder: Builder, name: str) -> Reading:
    first, second = (ends[builder.links[name]] for ends in builder.ends)
    return Reading([(("node", at.HEAD, first), 1.0), (("node", at.HEAD, second), -1.0)])


_DERIVED: dict[str, Callable[[Builder, str], Reading]] = {"loss": _loss}
