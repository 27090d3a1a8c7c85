"""Fitted parameters as keys of a plant file, and as a list of changes for people to read."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pumptwin.engine.schema import key_of
from pumptwin.sim.patterns import factors_at, start_of
from pumptwin.telemetry.calibration.regression import Regression
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.estimation.parameters import Parameter
from pumptwin.telemetry.estimation.topology import Place

Document = dict[str, Any]
DETERMINED = 0.7
"""The readings determine a coefficient if they leave less than this share of its uncertainty."""
MOST_LOG_FACTOR = 3.0
"""No coefficient is written as more than 20 times its design, or less than a twentieth."""
_ADDED = ("offset", "skin", "setting", "head", "static head", "well loss")
"""These are added to their designs; the rest multiply them."""
_FACTORS = {"resistance_factor": "resistance", "demand_factor": "demand"}
_CURVE_UNITS = {"flow_m3s": "m3/h", "head_m": "m", "power_w": "kW", "npsh_required_m": "m"}
_SCALES = {"m3/h": 3600.0, "m": 1.0, "kW": 1e-3}


class Change(NamedTuple):
    """One coefficient's distance from design, and the standard deviation of that."""

    element: str
    coefficient: str
    change: float
    uncertainty: float
    unit: str
    determined: bool
    """False where the sensors say little of it, so that it follows its kind or its design."""


def figure(value: float, digits: int = 6) -> float:
    """A number without digits that mean nothing."""
    return float(f"{value:.{digits}g}") + 0.0


def _text(value: float, unit: str, digits: int = 6) -> str:
    return f"{figure(value, digits):.10g} {unit}".strip()


class Coefficients:
    """The fitted parameters of a plant as designed. Factors are fitted by their logarithms."""

    def __init__(self, model: Model) -> None:
        self.model, self.plant = model, model.plant
        keys = list(model.mapping.inputs)
        self.members: dict[tuple[str, Place], list[int]] = {}
        """The parameters summed in each coefficient: a pipe has its own, its kind's and all's."""
        for k, parameter in enumerate(model.parameters):
            for coefficient in self._coefficients(parameter, keys) if parameter.prior else ():
                self.members.setdefault(coefficient, []).append(k)

    def document(self, sizes: Floats) -> Document:
        """The tables that change the designed plant into the fitted one."""
        document: Document = {}
        for what, (table, id_) in self.members:
            if size := self._written(what, (table, id_), sizes):
                element = getattr(self.plant, table)[id_]
                for keys, value in self._keys(what, (table, id_), element, size):
                    home = document
                    for key in keys[:-1]:
                        home = home.setdefault(key, {})
                    home[keys[-1]] = value
        return document

    def changes(self, estimate: Regression) -> list[Change]:
        """Every coefficient that was fitted, as it is written."""
        found, priors = [], self.model.column_of("prior")
        for (what, (table, id_)), members in self.members.items():
            at = estimate.fitted.searchsorted(members)
            size = self._written(what, (table, id_), estimate.sizes)
            sigma = math.sqrt(max(estimate.covariance[np.ix_(at, at)].sum(), 0.0))
            own = members[0]
            prior = priors[own] * estimate.spread.get(self.model.parameters[own].what, 1.0)
            name, change, slope, unit = self._shown(what, (table, id_), size)
            numbers = figure(change, 4), figure(abs(slope) * sigma, 2)
            topology = self.model.mapping.topology
            shared = table != "sensors" and id_ in topology.nodes and id_ in topology.links
            label = topology.name((table, id_)) if shared else id_
            found.append(Change(label, name, *numbers, unit, bool(sigma < DETERMINED * prior)))
            if what == "aquifer":
                old = self.plant.aquifers[id_].storativity
                change = figure(100 * (_storativity(old, math.exp(size)) / old - 1), 4)
                found.append(Change(label, "storativity", change, numbers[1], "%", False))
        return found

    def at_bounds(self, sizes: Floats) -> list[str]:
        """The coefficients that the fit took further than can be written."""
        return [
            f"the {self._shown(what, place, 0.0)[0]} of {place[1]}"
            for (what, place), members in self.members.items()
            if self._written(what, place, sizes) not in (0.0, float(sizes[members].sum()))
        ]

    def _written(self, what: str, place: Place, sizes: Floats) -> float:
        """A coefficient's fitted size within its bounds; zero if it is too small to write."""
        members, element = self.members[what, place], getattr(self.plant, place[0])[place[1]]
        size, least, most = float(sizes[members].sum()), -math.inf, math.inf
        if what == "setting":
            least = -element.pressure.head_m(self.plant.properties.weight_nm3)
        elif what == "well loss":
            least = -element.well_loss_si
        elif what not in _ADDED:
            least, most = -MOST_LOG_FACTOR, MOST_LOG_FACTOR
        matters = abs(size) > 1e-3 * self.model.parameters[members[0]].prior
        return min(max(size, least), most) if matters else 0.0

    def _coefficients(
        self, parameter: Parameter, keys: list[tuple[str, str]]
    ) -> Iterator[tuple[str, Place]]:
        topology = self.model.mapping.topology
        names = [keys[column] for column in parameter.moves]
        if names and names[0][1] in _FACTORS:
            for name, key in names:
                side, _, id_ = name.partition("/")
                yield (
                    _FACTORS[key],
                    ((topology.nodes if side == "node" else topology.links)[id_], id_),
                )
        else:
            yield parameter.what, parameter.place

    def _keys(
        self, what: str, place: Place, element: Any, size: float
    ) -> Iterator[tuple[tuple[str, ...], Any]]:
        factor = 1.0 if what in _ADDED else math.exp(size)
        match what:
            case "resistance":
                yield (*place, "resistance_factor"), figure(element.resistance_factor * factor)
            case "wear":
                yield (*place, "head_factor"), figure(element.head_factor / factor)
            case "capacity":
                name = f"{place[1]} calibrated"
                yield (*place, "curve"), name
                yield ("curves", name), _stretched(self.plant.curves[element.curve], factor)
            case "valve loss":
                key = "minor_loss" if element.loss_coefficient is None else "loss_coefficient"
                yield (*place, key), figure(getattr(element, key) * factor)
            case "setting":
                head_m = element.pressure.head_m(self.plant.properties.weight_nm3)
                yield (*place, "pressure"), _text(head_m + size, "m", 7)
            case "head":
                key = "head" if element.head_m is not None else "elevation"
                size /= self._mean_factor(element.pattern)
                yield (*place, key), _text((getattr(element, f"{key}_m") or 0.0) + size, "m", 7)
            case "injectivity":
                yield (
                    (*place, "injectivity"),
                    _text(3.6e8 * element.injectivity_si / factor, "m3/h/bar"),
                )
            case "demand":
                if element.demand_m3s:
                    yield (*place, "demand"), _text(3600 * element.demand_m3s * factor, "m3/h")
                if element.demands:
                    yield (
                        (*place, "demands"),
                        [
                            {"flow": _text(3600 * each.flow_m3s * factor, "m3/h")}
                            | {
                                key: getattr(each, key)
                                for key in ("pattern", "name")
                                if getattr(each, key)
                            }
                            for each in element.demands
                        ],
                    )
            case "static head":
                yield (*place, "static_head"), _text(element.static_head_m + size, "m")
            case "skin":
                yield (
                    (*place, "skin_loss"),
                    _text(element.skin_loss_si + size * self._response(place), "s/m2"),
                )
            case "well loss":
                yield (*place, "well_loss"), _text(element.well_loss_si + size, "s2/m5")
            case "aquifer":  # its diffusivity stays, as that cannot be told from the wells' skin
                yield (*place, "transmissivity"), _text(element.transmissivity_m2s * factor, "m2/s")
                yield (*place, "storativity"), figure(_storativity(element.storativity, factor))
            case "offset":
                channel = self.plant.channels[place[1]]
                yield (*place, "bias"), _text((channel.bias + size) / channel.gain, channel.unit, 5)
            case _:
                yield ("baseline", *place, "gain"), figure(factor)

    def _shown(self, what: str, place: Place, size: float) -> tuple[str, float, float, str]:
        """A coefficient's name, its change, the slope of that with the parameter, and its unit."""
        if what == "offset":
            channel = self.plant.channels[place[1]]
            return "bias", size / channel.gain, 1 / channel.gain, channel.unit
        if what == "skin":
            return "skin loss", size * self._response(place), self._response(place), "s/m2"
        if what in ("setting", "head", "static head", "well loss"):
            return what, size, 1.0, "s2/m5" if what.endswith("loss") else "m"
        factor = math.exp(-size if what in ("wear", "injectivity") else size)
        names = {
            "wear": "head",
            "capacity": "flow",
            "aquifer": "transmissivity",
            "efficiency": "gain",
        }
        return names.get(what, what), 100 * (factor - 1), 100 * factor, "%"

    def _mean_factor(self, pattern: str | None) -> float:
        """Over the first week. An .inp often has a head of 1, and the levels in the pattern."""
        if pattern is None:
            return 1.0
        times_s = start_of(self.plant).timestamp() + np.arange(0.0, 7 * 86400, 900)
        return float(factors_at(self.plant, pattern, times_s).mean()) or 1.0

    def _response(self, place: Place) -> float:
        aquifer = self.plant.aquifers[self.plant.wells[place[1]].aquifer]
        return 1 / (4 * math.pi * aquifer.transmissivity_m2s)


def _storativity(designed: float, factor: float) -> float:
    return min(designed * factor, 0.99)


def _stretched(curve: Any, factor: float) -> Document:
    """A pump's curves with every point at a greater flow, and the power that that takes."""
    table: Document = {"shape": curve.shape} if curve.shape != "smooth" else {}
    for name, unit in _CURVE_UNITS.items():
        if (values := getattr(curve, name)) is not None:
            scale = _SCALES[unit] * (factor if name in ("flow_m3s", "power_w") else 1.0)
            table[key_of(name)] = {
                "values": [figure(scale * each, 7) for each in values],
                "unit": unit,
            }
    if curve.efficiency is not None:
        table["efficiency"] = {
            "values": [figure(100 * each) for each in curve.efficiency],
            "unit": "%",
        }
    return table
