"""How a district's demand strays from its pattern: by time of day, weekday, weather and season.

Each way is a term of the state beside the plant's parameters. A leak moves all times of day alike,
so it is judged by the hours whose demand strays least, which the filter learns: mostly the night.
"""

from datetime import datetime, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from scipy import sparse

from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.measurement_model import Model

PART_STARTS_H = (0, 2, 5, 7, 10, 14, 18, 22)
PARTS = len(PART_STARTS_H)
SLOTS = 7 * PARTS
"""A slot is one part of one day of the week, counted from Monday."""
_PART_OF_HOUR = (np.searchsorted(PART_STARTS_H, np.arange(24), side="right") - 1).tolist()


class Term(NamedTuple):
    """A share of a district's demand in some slots, and its standard deviations."""

    name: str
    slots: tuple[int, ...]
    noise_sd: float = 0.0
    drift_sd: float = 0.0
    season_sd: float = 0.0
    prior: float = 0.0


BASE = Term("base", tuple(range(SLOTS)), drift_sd=0.015, season_sd=0.04)
"""What is drawn at all hours alike, such as background leakage: a share of the mean demand."""
WEATHER = Term("weather", (), noise_sd=0.1, drift_sd=0.25, season_sd=0.3)
"""A share of what the times of day and week add, as irrigation swells and shrinks."""
TERMS = (
    BASE,  # These two must come first.
    WEATHER,
    *(
        Term(f"{hour} h", tuple(range(k, SLOTS, PARTS)), 0.03, 0.03, 0.05, 0.05)
        for k, hour in enumerate(PART_STARTS_H)
    ),
    *(
        Term(f"weekend {hour} h", (5 * PARTS + k, 6 * PARTS + k), season_sd=0.02, prior=0.1)
        for k, hour in enumerate(PART_STARTS_H)
    ),
    *(Term(f"day {k}", tuple(range(k * PARTS, (k + 1) * PARTS)), prior=0.03) for k in range(7)),
    *(
        Term(f"night {k}", ((k * PARTS - 1) % SLOTS, k * PARTS, k * PARTS + 1), prior=0.08)
        for k in range(7)
    ),
)


def slot_at(time_s: float, zone: tzinfo) -> int:
    """The slot of a time on a plant's clock."""
    local = datetime.fromtimestamp(time_s, zone)
    return PARTS * local.weekday() + int(_PART_OF_HOUR[local.hour])


class Districts:
    """The districts with unmetered demand. Their terms follow the model's parameters, in order."""

    def __init__(self, model: Model) -> None:
        plant, parameters = model.plant, model.parameters
        self._zone = ZoneInfo(plant.run.timezone)
        self.factors = model.districts
        owner = {c: d for d, k in enumerate(self.factors) for c in parameters[k].moves}
        self.of_parameter = np.array(
            [
                owner[next(iter(each.moves))] if each.what in ("district", "demand") else -1
                for each in parameters
            ],
            int,
        )
        self.terms = [
            each._replace(name=f"{each.name}:{'/'.join(parameters[k].place)}")
            for k in self.factors
            for each in TERMS
        ]
        self._gates = np.array([np.isin(np.arange(SLOTS), each.slots) for each in TERMS], float).T
        self._nodes = {e.place[1]: k for k, e in enumerate(parameters) if e.what == "demand"}
        self._steady = np.zeros(len(self.factors))
        self._patterned = np.zeros((len(self.factors), len(model.design)))
        bases = sparse.lil_array((len(self.factors), len(parameters)))
        for k, each in enumerate(parameters):
            if each.what == "demand":
                district, node = self.of_parameter[k], getattr(plant, each.place[0])[each.place[1]]
                mean_m3s = node.demand_m3s + sum(demand.flow_m3s for demand in node.demands)
                name = model.mapping.topology.name(each.place)
                if (column := model.mapping.inputs.get((name, "demand"))) is None:
                    self._steady[district] += mean_m3s
                else:
                    self._patterned[district, column] = 1.0
                bases[district, model.index[f"leak:{'/'.join(each.place)}"]] = mean_m3s
        self._bases = bases.tocsr()
        self._means = self._bases.sum(axis=1)
        self._least = 0.02 * np.abs(self._means) + 1e-12
        self._ones = np.ones(len(parameters))

    def slot(self, time_s: float) -> int:
        """That of a time on the plant's clock; zero if there are no districts."""
        return slot_at(time_s, self._zone) if self.terms else 0

    def weeks(self, state: Floats) -> dict[str, tuple[float, ...]]:
        """By node: its demand over its patterns' in each slot, as a state has it."""
        if not self.terms:
            return {}
        shares = np.array([self.shares(state, k, self._means + 1e-12)[0] for k in range(SLOTS)])
        factors = 1 + state[self.factors] + shares
        return {
            node: tuple(np.maximum(factors[:, self.of_parameter[k]] + state[k], 0.0).tolist())
            for node, k in self._nodes.items()
        }

    def shares(self, state: Floats, slot: int, levels: Floats) -> tuple[Floats, Floats]:
        """As shares of each district's patterns: what its terms add, and what weather acts on."""
        terms = state[len(self._ones) :][: len(self.terms)].reshape(len(levels), -1)
        by_slot = terms[:, 2:] @ self._gates[slot, 2:]
        return by_slot + terms[:, 0] * self._means / levels + terms[:, 1] * by_slot, by_slot

    def levels(self, inputs: Floats) -> Floats:
        """What each district's patterns draw, in m3/s."""
        return np.asarray(np.maximum(self._steady + self._patterned @ inputs, self._least))

    def stretch(self, ratios: Floats) -> Floats:
        """For each parameter, its slope over that at levels that are so many times smaller."""
        return np.append(ratios, 1.0)[self.of_parameter] if len(ratios) else self._ones

    def extended(self, jacobian: Floats, slot: int, demands: Floats) -> Floats:
        """A Jacobian with the columns of the terms after it. `demands` are as a `Fit` has them."""
        if not len(self.factors):
            return jacobian
        ratios, swelling = demands.reshape(2, -1)
        jacobian = jacobian * self.stretch(ratios)
        terms = jacobian[:, self.factors, None] * self._gates[slot]
        terms[:, :, 0] = (self._bases @ jacobian.T).T
        terms[:, :, 1] = jacobian[:, self.factors] * swelling
        return np.hstack([jacobian, terms.reshape(len(jacobian), -1)])
