"""The variances of the filter's state, which are learnt for each element as readings come.

Each is moved by the score of its innovations (Fellner and Schall's method, made recursive). A
lasting change is an innovation only once, and a steady one is taken off, so no fault can be learnt
away as noise.
"""

import numpy as np

from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.demand import TERMS, Districts, Term
from pumptwin.telemetry.estimation.noise import NoiseModel

DRIFT_S, SEASON_S = 3 * 86400.0, 120 * 86400.0
"""The time constants of the two Gauss-Markov states of each parameter."""
DEMAND_PERSISTENCE_S = 1.5 * 3600.0
SEASON_OF_DRIFT, SEASON_OF_UNKNOWNS = 0.5, 1.5
"""The slow state's standard deviation over the quick one's: of a coefficient or a sensor, and of
what nothing measures, such as demand or a water table."""
SEASON_OF_DEMAND = 4.0
GAIN = 0.1
"""How far a day's innovations move the logarithm of a variance. It is more in the first days."""
LEAN_GAIN, MOST_LEAN = 0.4, 3.0
"""The weight of a day in the running mean of an element's innovations, and the most standard
deviations that it counts for."""
LEAST_LEVERAGE = 0.1
"""An element that makes a smaller share of what is seen of it is learnt more slowly."""
TAIL = 8.0
"""The degrees of freedom of the Student-t that bounds what one outlier teaches."""
LEAST_OF_DEMAND, MOST_OF_WEATHER, MOST = 0.1, 2.0, 30.0
"""Bounds on a standard deviation, over its default. Only a demand's may fall below that."""


class Variances:
    """Standard deviations of the parameters, then of the further terms of the state."""

    SAVED = {"scales": ["_noise", "_drift", "_rows", "_applied", "_lean"], "days": "_days"}

    def __init__(self, noise_model: NoiseModel, districts: Districts, others: list[Term]) -> None:
        self._noise_model, self._districts, model = noise_model, districts, noise_model.model
        terms, self._count = districts.terms + others, len(model.parameters)
        self.names = [*model.index, *(each.name for each in terms)]
        self._demand = np.append(
            districts.of_parameter >= 0, np.arange(len(terms)) < len(districts.terms)
        )
        self._noise_sd = np.append(noise_model.noise_sd, [each.noise_sd for each in terms])
        self._drift_sd = np.append(noise_model.drift_sd, [each.drift_sd for each in terms])
        seasons = np.where(model.estimated, SEASON_OF_UNKNOWNS, SEASON_OF_DRIFT)
        self._season_sd = np.append(
            seasons * noise_model.drift_sd, [each.season_sd for each in terms]
        )
        nodes = np.append(model.column_of("what") == "demand", np.zeros(len(terms), bool))
        unknown = np.append(model.estimated, np.ones(len(terms), bool))
        self.season_ratios = np.where(nodes, 1.0, SEASON_OF_DRIFT * ~unknown)
        """Where the slow state is just so many times the quick one; otherwise zero."""
        self._following = np.where(self._demand, SEASON_OF_DEMAND, SEASON_OF_DRIFT)
        self.term_priors = np.array([each.prior for each in terms])
        lasting = max(DEMAND_PERSISTENCE_S / model.plant.monitor.step_s, 1.0)
        self.correlated = np.where(self._demand, lasting, noise_model.correlated)
        """How many steps make one independent sample of each one's noise."""
        owners = np.repeat(np.arange(len(districts.factors)), len(TERMS))
        self._district = np.concatenate([districts.of_parameter, owners, np.full(len(others), -1)])
        weather = np.array([each.startswith("weather:") for each in self.names], bool)
        self._following[weather] = 1.0
        self._most = 2 * np.log(np.where(weather, MOST_OF_WEATHER, MOST))
        self._least = np.where(self._demand, 2 * np.log(LEAST_OF_DEMAND), 0.0)
        # The logarithms of each variance over its default.
        self._noise, self._drift = np.zeros((2, len(self.names)))
        self._lean, self._trending = np.zeros(len(self.names)), ~unknown
        self._rows = np.zeros(model.mapping.row_count)
        self._applied = np.zeros(2 * self._count + len(self._rows))
        self._days = 0.0

    @property
    def noise_sd(self) -> Floats:
        """From step to step."""
        return np.asarray(self._noise_sd * np.exp(self._noise / 2))

    @property
    def drift_sd(self) -> Floats:
        """Over days."""
        return np.asarray(self._drift_sd * np.exp(self._drift / 2))

    @property
    def season_sd(self) -> Floats:
        """Over months. No record is long enough to show it, so it follows the drift upwards."""
        return self.season_of(self.drift_sd)

    def season_of(self, drift_sd: Floats) -> Floats:
        """The slow state's standard deviations that go with these of the quick one."""
        floored = np.maximum(self._season_sd, self._following * drift_sd)
        return np.where(self.season_ratios > 0, self.season_ratios * drift_sd, floored)

    def learn_noise(self, scores: Floats, days: float) -> None:
        """Take sums over some steps, for each column and then each row, of `score_terms`."""
        change = self._change(scores, days, least=1 / LEAST_LEVERAGE)
        own, rows = np.split(change, [len(self._noise)])
        self._noise = np.clip(self._noise + own, self._least, self._most)
        self._rows = np.clip(self._rows + rows, 0.0, 2 * np.log(MOST))

    def learn_drift(self, products: Floats, information: Floats, days: int) -> None:
        """Take the evidence that each column stepped a day ago."""
        shock = 2 * 86400.0 / DRIFT_S * self.drift_sd**2
        # A swing in one part of the day startles all of a district's terms, but is blamed on it.
        surprises = self._detrended(products / np.sqrt(information + 1e-300)) ** 2
        worst = np.zeros(len(self._districts.factors) + 1)
        np.maximum.at(worst, self._district, surprises * (shock * information > 1e-3))
        shared = np.minimum((TAIL + surprises) / (TAIL + worst[self._district]), 1.0)
        surprises = np.where(
            (self._district >= 0) & (surprises > 1), 1 + (surprises - 1) * shared**2, surprises
        )
        scores = score_terms((surprises * information * shock)[None], information * shock)
        change = self._change(scores, 1.0, least=1 / LEAST_LEVERAGE)
        self._drift = np.clip(self._drift + change, self._least, self._most)
        self._days += days

    def widen_steps(self) -> bool:
        """Let single steps allow for what has been learnt. True if that has changed much."""
        count, factors = self._count, self._districts.factors
        wanted = [np.maximum(each[:count], 0.0) for each in (self._noise, self._drift)]
        for scales, now, usual in zip(
            wanted, (self.noise_sd, self.drift_sd), (self._noise_sd, self._drift_sd), strict=True
        ):
            if len(factors):  # A step knows no time of day, so a district stands for its terms.
                most = (
                    now[count:][: len(self._districts.terms)]
                    .reshape(len(factors), -1)[:, 2:]
                    .max(axis=1)
                )
                ratios = (now[factors] ** 2 + most**2) / usual[factors] ** 2
                scales[factors] = np.log(np.maximum(ratios, 1.0))
        applied = np.concatenate([*wanted, self._rows])
        if np.abs(applied - self._applied).max(initial=0.0) < 0.3:
            return False
        self._applied = applied
        self.loaded()
        return True

    def loaded(self) -> None:
        noise, drift, rows = np.split(np.exp(self._applied / 2), [self._count, 2 * self._count])
        count = self._count
        self._noise_model.widen(
            self._noise_sd[:count] * noise, self._drift_sd[:count] * drift, rows
        )

    def _detrended(self, innovations: Floats) -> Floats:
        """A coefficient or a sensor that moves one way day after day is failing, not wandering."""
        about = (innovations - self._lean) * np.sqrt(1 - LEAN_GAIN / 2)
        self._lean += LEAN_GAIN * (np.clip(innovations, -MOST_LEAN, MOST_LEAN) - self._lean)
        return np.where(self._trending, about, innovations)

    def _change(self, scores: Floats, days: float, least: float) -> Floats:
        seen, expected, count = scores
        gain = min(days, 1.0) * max(GAIN, 2 / (self._days + 6))
        return np.asarray(gain * (seen - expected) / (expected + count / least + 1e-12))


def score_terms(squares: Floats, leverages: Floats) -> Floats:
    """From rows of squared scores, and their expected value: their sum, its mean, and the count."""
    bounded = squares * (TAIL + 2.2) * leverages / (TAIL * leverages + squares + 1e-300)
    return np.array([bounded.sum(axis=0), len(squares) * leverages, len(squares) * (leverages > 0)])
