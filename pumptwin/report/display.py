"""The units in which a plant's own people read it, and the limits that they read it against."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pumptwin.engine import units
from pumptwin.engine.model.nodes import Tank
from pumptwin.engine.plant import QUANTITIES
from pumptwin.engine.units import Unit, Values
from pumptwin.engine.wording import counted
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.plant import Plant

_USUAL = {"flow": "m3/h", "pressure": "bar", "head": "m"}
_KIND_OF = {name: each.family for name, each in QUANTITIES.items()} | {"elevation": "head"}
_DIMENSION = {"flow": "flow", "pressure": "pressure", "head": "length"}
_US_FLOWS = {"CFS": "ft3/s", "GPM": "gpm", "MGD": "mgd", "IMGD": "imgd", "AFD": "afd"}
_METRIC_FLOWS = {"LPS": "L/s", "LPM": "L/min", "MLD": "ML/d", "CMH": "m3/h", "CMD": "m3/d"}
_SAMPLE = 200
"""Elements of each table that are asked for their units."""


class Display:
    """Converts from SI to the units of the plant's sensors, or else to those of its file."""

    def __init__(self, plant: Plant) -> None:
        self._units = {kind: _chosen(plant, kind) for kind in _USUAL}

    def unit(self, quantity: str) -> str:
        """The unit's name for a flow, a pressure, or any height such as a level."""
        return pretty(self._units[_KIND_OF[quantity]].name)

    def title(self, words: str, quantity: str) -> str:
        """A heading with its unit, such as "Level (m)"."""
        return f"{words} ({self.unit(quantity)})"

    def of(self, quantity: str, value_si: Values) -> Values:
        """A number, an array or a table in that unit."""
        return self._units[_KIND_OF[quantity]].from_si(value_si)


def drawdown_limits_m(plant: Plant) -> dict[str, float | None]:
    """Each well's `max_drawdown`, or else the drawdown at which a protection stops its pump."""
    limits = {name: well.max_drawdown_m for name, well in plant.wells.items()}
    for trip in (trip for station in plant.stations.values() for trip in station.trips):
        table, name, quantity = plant.locate(trip.measures)
        if (table, quantity) == ("wells", "drawdown") and trip.above and limits[name] is None:
            limits[name] = trip.above.head_m(plant.properties.weight_nm3)
    return limits


def common_drawdown_limit_m(plant: Plant) -> dict[str, float | None]:
    """The line to draw across the wells' drawdowns, by its label; none if their limits differ."""
    limits = set(drawdown_limits_m(plant).values())
    return {"limit": limits.pop()} if len(limits) == 1 else {}


def level_limits_m(tank: Tank) -> dict[str, float]:
    """The lines to draw across a tank's level, by their labels."""
    limits = {
        "full": tank.max_level_m,
        "high": tank.high_level_m,
        "low": tank.low_level_m,
        "empty": tank.min_level_m,
    }
    return {label: level_m for label, level_m in limits.items() if level_m is not None}


def cost_title(plant: OperatedPlant) -> str:
    """The heading of costs, with the currency if there is one."""
    return f"Cost ({plant.tariff.currency})" if plant.tariff.currency else "Cost"


def subject(channel: Channel) -> str:
    """What a sensor measures, in words."""
    names = [name for _, name in channel.targets]
    of = (
        (" - " if channel.sensor.minus else " + ").join(names)
        if len(names) < 4
        else f"{len(names)} elements"
    )
    words = channel.signal or channel.quantity.replace("_", " ")
    return f"{of or 'fluid'} {words}" if words else channel.element


def converts(channel: Channel) -> bool:
    """Whether it reads in percent of its span a quantity for which the plant has a unit."""
    return channel.of_span and not channel.signal and _KIND_OF.get(channel.quantity) in _USUAL


def pretty(unit: str) -> str:
    """A unit as it is printed.

    Examples
    --------
    >>> pretty("m3/h"), pretty("degC")
    ('m³/h', '°C')
    """
    for typed, printed in (("m3", "m³"), ("ft3", "ft³"), ("degC", "°C"), ("degF", "°F")):
        unit = unit.replace(typed, printed)
    return unit


def lasting(seconds: float) -> str:
    """A duration as people say it.

    Examples
    --------
    >>> lasting(168 * 3600), lasting(72 * 3600), lasting(36 * 3600)
    ('1 week', '3 days', '36 h')
    """
    for noun, size_s in (("week", 7 * 86400), ("day", 86400)):
        if seconds and seconds % size_s == 0:
            return counted(round(seconds / size_s), noun)
    return f"{seconds / 3600:g} h"


def _chosen(plant: Plant, kind: str) -> Unit:
    direct = [c for c in plant.channels.values() if not c.signal and not c.of_span]
    measured = [c.unit for c in direct if _KIND_OF.get(c.quantity) == kind]
    written = [name for key, name in _written(plant) if _KIND_OF.get(key) == kind]
    for names in (measured, _of_epanet(plant, kind), written):
        for name, _ in Counter(names).most_common():
            try:
                unit = units.unit(name)
            except units.UnitError:
                continue
            if (kind, unit.dimension) == ("pressure", "length"):
                return replace(unit, scale=unit.scale * plant.properties.weight_nm3)
            if unit.dimension == _DIMENSION[kind] and not unit.absolute:
                return unit
    return units.unit(_USUAL[kind])


def _of_epanet(plant: Plant, kind: str) -> list[str]:
    if "epanet" not in plant.document:
        return []
    flows, pressures = plant.epanet.flow_units, plant.epanet.pressure_units
    us = flows in _US_FLOWS
    named = {"PSI": "psi", "KPA": "kPa", "BAR": "bar", "METERS": "m", "FEET": "ft"}
    found = {
        "flow": (_US_FLOWS | _METRIC_FLOWS).get(flows, "m3/s"),
        "pressure": named[pressures or ("PSI" if us else "METERS")],
        "head": "ft" if us else "m",
    }
    return [found[kind]]


def _written(plant: Plant) -> Iterator[tuple[str, str]]:
    """Keys of the plant file, each with the unit that it was written in."""
    for table in (*plant.NODE_TABLES, "curves", "valves"):
        elements: list[dict[str, Any]] = list(plant.document.get(table, {}).values())
        for element in elements[:_SAMPLE]:
            for key, value in element.items():
                if isinstance(value, dict) and "unit" in value:
                    yield key, value["unit"]
                elif isinstance(value, str):
                    yield key, value.partition(" ")[2]
