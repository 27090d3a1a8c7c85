"""Fitted parameters as keys of a plant file, and as a list of changes for people to read."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from pumptwin.engine.elements.kind import Coefficient
from pumptwin.engine.model.aquifers import Aquifer
from pumptwin.engine.model.series import Curve
from pumptwin.engine.plant import KINDS
from pumptwin.engine.wording import figure, with_unit
from pumptwin.sim.patterns import factors_at, start_of
from pumptwin.telemetry.calibration.regression import Problem, Regression
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.estimation.parameters import Parameter
from pumptwin.telemetry.estimation.topology import Place
from pumptwin.telemetry.model.channels import Channel

Document = dict[str, Any]
DETERMINED = 0.7
"""The readings determine a coefficient if they leave less than this share of its uncertainty."""
FURTHEST, NARROWEST, WIDEST = 16.0, 0.3, 3.0
"""A factor's logarithm is bounded at this many of its prior standard deviations, but at no less
and no more than these: 1.35 and 20 times."""
MISSING_DRAW = 0.02, 0.2
"""The chance that a node gives water which the plant file lacks, and how much of the main flow."""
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
        fitted = {k: each for k, p in enumerate(model.parameters) if (each := self._fitted(p))}
        for k, parameter in fitted.items():
            for coefficient in self._coefficients(parameter, keys):
                self.members.setdefault(coefficient, []).append(k)
        places, sums = np.array(list(fitted), int), np.zeros((len(self.members), len(fitted)))
        for row, members in zip(sums, self.members.values(), strict=True):
            row[places.searchsorted(members)] = 1.0
        self._bounds = {each: self._bound(*each) for each in self.members}
        least, most = np.array(list(self._bounds.values())).reshape(-1, 2).T
        self.problem = Problem(places, list(fitted.values()), sums, least, most)

    def document(self, sizes: Floats) -> Document:
        """The tables that change the designed plant into the fitted one."""
        document: Document = {}
        reshaped: dict[Place, Any] = {}  # the plant, with the changes so far to a pump's curve
        for what, place in self.members:
            if not (size := self._written(what, place, sizes)):
                continue
            if what == "leak":
                event = flow_event(self.model.mapping.topology.name(place), size)
                document.setdefault("events", {})[f"draw at {place[1]}"] = event | self._since
                continue
            declared, element = self._declared(what, place)
            change = size * declared.scale(self.plant, element)
            change /= self._mean_factor(element.pattern) if declared.patterned else 1.0
            factor = declared.unit is None
            plant = reshaped.get(place, self.plant)
            keys = declared.keys(plant, element, math.exp(change) if factor else change)
            home = document
            for key in ("baseline", *place) if place[0] == "sensors" and factor else place:
                home = home.setdefault(key, {})
            home |= keys
            if isinstance(keys.get("curve"), dict):
                home["curve"] = f"{place[1]} calibrated"
                document.setdefault("curves", {})[home["curve"]] = keys["curve"]
                curves = {element.curve: Curve.model_validate(keys["curve"])}
                reshaped[place] = plant.model_copy(update={"curves": curves})
        return document

    def changes(self, estimate: Regression) -> list[Change]:
        """Every coefficient that was fitted, as it is written."""
        found, posterior = [], estimate.posterior
        for (what, (table, id_)), members in self.members.items():
            at = self.problem.fitted.searchsorted(members)
            size = self._written(what, (table, id_), estimate.sizes)
            if not size and self.problem.parameters[at[0]].rare:
                continue
            sigma = math.sqrt(max(posterior.covariance[np.ix_(at, at)].sum(), 0.0))
            prior = posterior.sds[at[0]]
            name, change, slope, unit = self.shown(what, (table, id_), size)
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
        """The factors that the fit would have taken further. Zero is a bound that is no news."""
        return [
            f"the {self.shown(what, place, 0.0)[0]} of {place[1]}"
            for (what, place), bounds in self._bounds.items()
            if self._declared(what, place)[0].unit is None
            and any(
                k and math.isclose(self._written(what, place, sizes), k, rel_tol=1e-4)
                for k in bounds
            )
        ]

    @property
    def _since(self) -> Document:
        """The start of an event that holds throughout the readings, and in any run."""
        baseline = self.plant.baseline
        first_s = min(
            baseline.start_s(self.plant) if baseline else math.inf, start_of(self.plant).timestamp()
        )
        return {"at": datetime.fromtimestamp(first_s - 86400, UTC).isoformat(timespec="minutes")}

    def _fitted(self, parameter: Parameter) -> Parameter | None:
        """Where a node has no demand to fit, the plant file may still lack a draw."""
        demand = replace(parameter, what="demand").name
        if parameter.what == "leak" and not parameter.offsets and demand not in self.model.index:
            chance, share = MISSING_DRAW
            return replace(parameter, rare=(chance, share * parameter.prior_scale))
        return parameter if parameter.prior or parameter.rare else None

    def _bound(self, what: str, place: Place) -> tuple[float, float]:
        declared, element = self._declared(what, place)
        members = [self.model.parameters[k] for k in self.members[what, place]]
        sd = math.hypot(*(each.rare[1] / 2 if each.rare else each.prior for each in members))
        most = math.inf if declared.unit is not None else min(max(FURTHEST * sd, NARROWEST), WIDEST)
        plant = self.plant
        return max(declared.least(plant, element), -most), min(declared.most(plant, element), most)

    def _written(self, what: str, place: Place, sizes: Floats) -> float:
        """A coefficient's fitted size; zero if it is too small to write."""
        members, (least, most) = self.members[what, place], self._bounds[what, place]
        size = min(max(float(sizes[members].sum()), least), most)  # only rounding lies beyond
        return size if abs(size) > 1e-3 * self.model.parameters[members[0]].prior else 0.0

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
        if what == "leak":
            return _DRAW, element
        return (_AQUIFER if table == "aquifers" else KINDS[table].coefficients[what]), element

    def shown(self, what: str, place: Place, size: float) -> tuple[str, float, float, str]:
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


def flow_event(element: str, flow_m3s: float) -> Document:
    """The keys of an event that draws a flow, or brings one."""
    flow = with_unit(3600 * abs(flow_m3s), "m3/h", 4)
    return {"kind": "demand" if flow_m3s > 0 else "inflow", "element": element, "flow": flow}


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
_DRAW = Coefficient("draw", lambda *_: {}, "m3/h", scale=lambda *_: 3600.0, least=lambda *_: 0.0)
_GAIN = Coefficient("gain", lambda plant, sensor, factor: {"gain": figure(factor)})
