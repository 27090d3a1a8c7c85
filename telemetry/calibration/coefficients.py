"""Fitted parameters as keys of a plant file, and as a list of changes for people to read."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pumptwin.engine.elements.kind import Coefficient
from pumptwin.engine.model.aquifers import Aquifer
from pumptwin.engine.plant import KINDS
from pumptwin.engine.wording import figure, with_unit
from pumptwin.sim.patterns import factors_at, start_of
from pumptwin.telemetry.calibration.regression import Regression
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.estimation.parameters import Parameter
from pumptwin.telemetry.estimation.topology import Place
from pumptwin.telemetry.model.channels import Channel

Document = dict[str, Any]
DETERMINED = 0.7
"""The readings determine a coefficient if they leave less than this share of its uncertainty."""
MOST_LOG_FACTOR = 3.0
"""No coefficient is written as more than 20 times its design, or less than a twentieth."""
_FACTORS = {"resistance_factor": "resistance", "demand_factor": "demand"}


class Change(NamedTuple):
    """One coefficient's distance from design, and the standard deviation of that."""

    element: str
    coefficient: str
    change: float
    uncertainty: float
    unit: str
    determined: bool
    """False where the sensors say little of it, so that it follows its kind or its design."""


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
        for what, place in self.members:
            if not (size := self._written(what, place, sizes)):
                continue
            declared, element = self._declared(what, place)
            change = size * declared.scale(self.plant, element)
            change /= self._mean_factor(element.pattern) if declared.patterned else 1.0
            factor = declared.unit is None
            keys = declared.keys(self.plant, element, math.exp(change) if factor else change)
            home = document
            for key in ("baseline", *place) if place[0] == "sensors" and factor else place:
                home = home.setdefault(key, {})
            home |= keys
            if isinstance(keys.get("curve"), dict):
                home["curve"] = f"{place[1]} calibrated"
                document.setdefault("curves", {})[home["curve"]] = keys["curve"]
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
        members, (declared, element) = self.members[what, place], self._declared(what, place)
        size, least, most = float(sizes[members].sum()), -MOST_LOG_FACTOR, MOST_LOG_FACTOR
        if declared.unit is not None:
            least, most = declared.least(self.plant, element), math.inf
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

    def _declared(self, what: str, place: Place) -> tuple[Coefficient, Any]:
        """A coefficient, and the element that has it."""
        table, id_ = place
        element = getattr(self.plant, table)[id_]
        if table == "sensors":
            return (_bias(self.plant.channels[id_]) if what == "offset" else _GAIN), element
        return (_AQUIFER if table == "aquifers" else KINDS[table].coefficients[what]), element

    def _shown(self, what: str, place: Place, size: float) -> tuple[str, float, float, str]:
        """A coefficient's name, its change, the slope of that with the parameter, and its unit."""
        declared, element = self._declared(what, place)
        scale = declared.scale(self.plant, element)
        if declared.unit is not None:
            return declared.label, size * scale, scale, declared.unit
        factor = math.exp(size * scale)
        return declared.label, 100 * (factor - 1), 100 * factor * scale, "%"

    def _mean_factor(self, pattern: str | None) -> float:
        """Over the first week. An .inp often has a head of 1, and the levels in the pattern."""
        if pattern is None:
            return 1.0
        times_s = start_of(self.plant).timestamp() + np.arange(0.0, 7 * 86400, 900)
        return float(factors_at(self.plant, pattern, times_s).mean()) or 1.0


def _storativity(designed: float, factor: float) -> float:
    return min(designed * factor, 0.99)


def _aquifer(plant: Any, aquifer: Aquifer, factor: float) -> Document:
    """Its diffusivity stays, as that cannot be told from the wells' skin."""
    return {
        "transmissivity": with_unit(aquifer.transmissivity_m2s * factor, "m2/s"),
        "storativity": figure(_storativity(aquifer.storativity, factor)),
    }


def _bias(channel: Channel) -> Coefficient:
    def keys(plant: Any, sensor: Any, more: float) -> Document:
        return {"bias": with_unit(channel.bias / channel.gain + more, channel.unit, 5)}

    return Coefficient("bias", keys, channel.compared_unit, scale=lambda *_: 1 / channel.gain)


_AQUIFER = Coefficient("transmissivity", _aquifer)
_GAIN = Coefficient("gain", lambda plant, sensor, factor: {"gain": figure(factor)})
