"""The test of single steps: it weighs outliers down, holds back transients, and calls reviews."""

from dataclasses import astuple, dataclass

import numpy as np

from pumptwin.engine.quantities import DAY_S
from pumptwin.telemetry.codec import Floats, Leaf
from pumptwin.telemetry.diagnosis.causes import Causes
from pumptwin.telemetry.estimation.estimator import Fit
from pumptwin.telemetry.kernels import fitting

ALLOWANCE, DECISION = 2.0, 1.5
"""Of Page's cumulative sum, in standard deviations of one step."""
OUTLIER = 3.0
"""A step further than this from both its prediction and the step before has a Student-t weight."""
GROSS = 1.5
"""Past this many times the threshold, slopes cannot be trusted, and full solves are tried."""
SUSPECT = 0.9
"""A cause could have made a miss if it has this share of the best one's evidence."""
SIZE_ERROR = 0.07
"""From one step to the next, a known fault's size may seem to change by this share."""
LEAST_STEPS, MOST_STEPS = 2, 96
"""The bounds of the on-delay."""
LEAST_TRANSIENTS, KEPT_TRANSIENTS = 4, 40
REMEMBERED_S = 730 * DAY_S


@dataclass
class Excursion:
    """Steps that miss their predictions by more than the threshold, and alike."""

    since_s: float
    last_s: float
    steps: int = 1
    gross: bool = False


class StepTest:
    """The standardised innovations of each cause, from step to step."""

    SAVED = {
        "arrays": ["_sums", "_last", "_suspects"],
        "most": "_most",
        "transients": "_transients",
        "excursion": Leaf(
            lambda self: self.excursion and astuple(self.excursion),
            lambda self, data: setattr(self, "excursion", data and Excursion(*data)),
        ),
    }

    def __init__(self, causes: Causes, correlated: float) -> None:
        self._causes, self._rate = causes, 1 / correlated
        self._threshold, self._step_s = causes.limit**0.5, causes.model.plant.monitor.step_s
        self._sums, self._last, self._suspects = np.zeros((3, len(causes.parameters)))
        """For each cause that fits the excursion: its information then, with its sign."""
        self._most = 0.0
        self._transients: list[list[float]] = []  # when each ended, and how many steps it lasted
        self.excursion: Excursion | None = None
        self.passed_s: tuple[float, float] | None = None
        """The span of a transient that the last step has shown to be over."""

    @property
    def on_delay(self) -> float:
        """In steps. Where misses keep coming and going by themselves, one must outlast them."""
        if len(self._transients) < LEAST_TRANSIENTS:
            return LEAST_STEPS
        longest = max(steps for _, steps in self._transients)
        return min(max(1.5 * longest, LEAST_STEPS), MOST_STEPS)

    @property
    def held_since_s(self) -> float:
        """The steps from this time on may be a transient, and are no evidence yet."""
        found = self.excursion
        return found.since_s if found and found.steps < self.on_delay else np.inf

    @property
    def alerted(self) -> bool:
        """Whether the steps since the last `reset` call for a review."""
        return self._most > DECISION and self.held_since_s == np.inf

    @property
    def stirred(self) -> bool:
        """Whether they hint at a change, which a review should then date to the step."""
        return self._most > DECISION / 3

    def reset(self) -> None:
        """What has been seen so far is accounted for."""
        self._sums[:] = self._most = 0.0

    def forget(self) -> None:
        """The model has changed."""
        self.reset()
        self.excursion = None

    def note_transient(self, ended_s: float, steps: float) -> None:
        """Something came and went."""
        if steps <= MOST_STEPS:
            kept = [each for each in self._transients if each[0] > ended_s - REMEMBERED_S]
            self._transients = [*kept[-KEPT_TRANSIENTS:], [ended_s, steps]]

    def judge(self, fit: Fit, sizes: dict[int, float]) -> float:
        """A step's weight. `sizes` are those that the known faults were expected to have."""
        scores, last = self._scores(fit, sizes), self._last
        self._last, self.passed_s = scores, None
        worst, self._most = fitting.accumulate(scores, self._sums, ALLOWANCE, self._rate)
        if worst < OUTLIER and not self.excursion:
            return 1.0
        self._follow(fit, scores)
        apart = min(worst**2, float(np.square(scores - last).max()) / 2)
        return min(1.0, (1 + OUTLIER**2) / (1 + apart))

    def _scores(self, fit: Fit, sizes: dict[int, float]) -> Floats:
        """In standard deviations, for each cause alone. A known fault's is that of its change."""
        found: Floats = fit.residual @ fit.linear.standardiser
        for mode, size in sizes.items():
            if (sigma := fit.linear.fault_sigmas.get(mode)) is not None:
                spread = (sigma**2 + (SIZE_ERROR * size) ** 2) ** 0.5
                found[self._causes.place[mode]] = (fit.faults[mode] - size) / spread
        return found

    def _follow(self, fit: Fit, scores: Floats) -> None:
        """An excursion is over once quiet steps have refuted every cause that could have made it.

        A worn pump is not refuted while its twin runs, so it may wait for that for a day.
        """
        lengths, information = np.abs(scores), fit.linear.information
        worst, now_s, old = float(lengths.max()), fit.frame.step.end_s, self.excursion
        if worst > self._threshold:
            again = scores * np.sign(self._suspects)
            if old and again.min() < -self._threshold:
                old.steps = 0  # It has swung round, as a tank's balance does after a spike.
            elif again.max() < OUTLIER:
                old = None
            self._suspects = np.sign(scores) * information * (lengths > SUSPECT * worst)
            since_s, steps = (old.since_s, old.steps) if old else (now_s - self._step_s, 0)
            self.excursion = Excursion(since_s, now_s, steps + 1, worst > GROSS * self._threshold)
        elif old and (scores * np.sign(self._suspects)).max() > OUTLIER:
            old.steps, old.last_s, old.gross = old.steps + 1, now_s, False
        elif old:
            self._suspects[information > 0.3 * np.abs(self._suspects)] = 0.0
            if not self._suspects.any() and old.steps < self.on_delay:
                self.passed_s = old.since_s, old.last_s
                self.note_transient(now_s, old.steps)
                self.reset()
            if not self._suspects.any() or now_s - old.last_s > DAY_S:
                self.excursion = None
