"""How each demand, metered or estimated, has lately compared with its pattern."""

import math

import numpy as np

from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.boundaries import PatternInputs
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.outputs import DemandRatio

MEMORY_S = 2 * 86400.0
EVERY_S = 1800.0
"""Demand strays over hours, so more frequent samples would add only cost."""


class DemandStatistics:
    """Fading sums of the actual and the expected demands. `sums` is all of its state."""

    def __init__(self, model: Model, patterns: PatternInputs) -> None:
        self._model, self._patterns, mapping = model, patterns, model.mapping
        metered = {each.column for each in mapping.imposed if each.key == "demand"}
        columns = {
            name.removeprefix("node/"): k
            for (name, key), k in sorted(mapping.inputs.items(), key=lambda at: at[1] in metered)
            if key == "demand_factor" or k in metered
        }
        self._nodes, self._columns = list(columns), np.array(list(columns.values()), int)
        self.sums = np.zeros(1 + 5 * len(columns))
        """The time of the last sample; then rows of a, e, a a, a e and e e."""

    def record(self, time_s: float, inputs: Floats, sizes: Floats) -> None:
        """Take a solved step: the inputs of its point, and the sizes of its parameters."""
        elapsed_s = abs(time_s - self.sums.item(0))
        if self._nodes and elapsed_s >= EVERY_S:
            a, e = self._actual_and_expected(time_s, inputs, sizes)
            self.sums *= math.exp(-elapsed_s / MEMORY_S)
            self.sums[0] = time_s
            terms = np.concatenate([a, e, a * a, a * e, e * e])
            self.sums[1:] += np.where(np.isfinite(terms), terms, 0.0)

    def found(self, time_s: float, inputs: Floats, sizes: Floats) -> dict[str, DemandRatio]:
        """By node, given the last solved step."""
        a, e, aa, ae, ee = self.sums[1:].reshape(5, -1)
        actual, expected = self._actual_and_expected(time_s, inputs, sizes)
        with np.errstate(all="ignore"):
            usual = a / e
            scatter = np.sqrt(np.maximum(aa - 2 * usual * ae + usual**2 * ee, 0.0) / ee)
            now = np.where(expected > 0, actual / expected, usual)
        rows = np.maximum(np.column_stack([usual, now, scatter]), 0.0)
        known = np.isfinite(rows).all(axis=1)
        return {self._nodes[k]: DemandRatio(*rows[k].tolist()) for k in np.flatnonzero(known)}

    def _actual_and_expected(
        self, time_s: float, inputs: Floats, sizes: Floats
    ) -> tuple[Floats, Floats]:
        model = self._model
        expected = model.design.copy()
        self._patterns.apply(expected, time_s)
        model.planned.apply(expected, time_s)
        moved = model.moves @ (sizes * model.estimated)
        return inputs[self._columns] + moved[self._columns], expected[self._columns]
