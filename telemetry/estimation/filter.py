"""The filter's state between reviews: its memory, its variances, and what it expects."""

import numpy as np

from pumptwin.engine.quantities import DAY_S
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.kalman import Posterior, Smoother
from pumptwin.telemetry.estimation.linearization import whitener
from pumptwin.telemetry.estimation.memory import Memory
from pumptwin.telemetry.estimation.novelty import Familiarity
from pumptwin.telemetry.estimation.variances import Variances


class Filter:
    """Steps go in. A review takes a `smoother` of them all, and hands back its posterior."""

    SAVED = {"variances": "variances", "memory": "memory", "narrowed": "_narrowed"}
    SAVED |= {"familiarity": "_familiarity"}

    def __init__(self, twin: Estimator) -> None:
        self._twin = twin
        self.variances = Variances(twin.noise_model, twin.districts, twin.extrapolation.terms)
        self.memory = Memory(twin, self.variances, twin.least_sds)
        self._familiarity = Familiarity(twin.model)
        self._last: Smoother | None = None
        self._narrowed: Floats = np.zeros(0)
        """Without a baseline: the whitened slopes that single steps' limits were narrowed by."""

    def loaded(self) -> None:
        if len(self._narrowed):
            rows = self._narrowed.reshape(-1, len(self._twin.model.parameters))
            self._twin.noise_model.narrow(rows)
        self._twin.operating_points.refresh()

    def add(self, fit: Fit, weight: float) -> None:
        """Take a step."""
        if self._familiarity.admits(fit.frame.point.given):
            self.memory.add(fit, weight)

    def forget(self) -> None:
        """Begin again from the baseline."""
        self.memory.forget()
        self._twin.expect(np.zeros(len(self.variances.names)))

    def smoother(self) -> Smoother | None:
        """Of the blocks in memory; None if there are none."""
        blocks = self.memory.blocks
        given = self._twin.noise_model, self.variances, self._last
        self._last = Smoother(blocks, *given) if blocks else None
        return self._last

    def follow(self, posterior: Posterior, days: int) -> None:
        """Expect of the next steps what a review has found. It teaches for so many days."""
        twin, smoother = self._twin, posterior.smoother
        twin.expect(np.add(*smoother.state(posterior.weighted)))
        if days and smoother.ends_s[-1] - smoother.starts_s[0] > 1.5 * DAY_S:
            self.variances.learn_drift(*posterior.step_since(smoother.ends_s[-1] - DAY_S), days)
        changed = self.variances.widen_steps()
        if twin.model.plant.baseline is None:
            self._narrowed, changed = self._pooled().ravel(), True
        if changed:
            self.loaded()

    def _pooled(self) -> Floats:
        """The whole memory as a few whitened rows, with a drift that is common to it all."""
        slopes = np.vstack([each.slopes for each in self.memory.blocks])
        slopes = self.memory.reducer.directions(slopes) @ slopes
        drifts = slopes * self.variances.drift_sd
        white = whitener(np.eye(len(slopes)) + drifts @ drifts.T)
        return np.asarray(white @ slopes[:, : len(self._twin.model.parameters)])
