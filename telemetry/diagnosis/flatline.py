"""Sensors that stand still while the model says that they must move.

This finds a frozen sensor whose healthy signal is too smooth or too coarse for its own noise to
give it away.
"""

import numpy as np

from pumptwin.telemetry.codec import Flags
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.kernels.checks import follow_runs
from pumptwin.telemetry.screening.steps import Screen

MOVED = 4.0
"""How many of its own standard deviations a sensor must have failed to move."""


class Flatline:
    """For each row, how far its prediction has moved since its sensor last did."""

    SAVED = "_runs"

    def __init__(self, screen: Screen, twin: Estimator) -> None:
        self.screen, self.twin, mapping = screen, twin, twin.model.mapping
        self._sensors = np.array([*mapping.predicted, *mapping.balances.values()], int)
        self._first = len(mapping.predicted)
        scales = [each.scale for each in mapping.level_inputs]
        self._volumes = np.array(twin.boundary.volumes.areas_m2) * scales
        self._floors = np.array([mapping.floor(k) for k in self._sensors])
        # When the run began; the prediction then, or a level's missed change; the last step's time.
        self._runs = np.full((3, mapping.row_count), np.nan)

    def find(self, fit: Fit) -> Flags:
        """The sensors found frozen in this step. Those still for long enough are marked so."""
        first, used, runs, sensors = self._first, fit.linear.used, self._runs, self._sensors
        step, rows = fit.frame.step, fit.solution.rows
        found, still = np.zeros(len(self.screen.ids), bool), np.empty(len(rows), bool)
        last_s = runs[2, first:].copy()
        if not follow_runs(self.screen.stats, sensors, first, used, rows, step.time_s, runs, still):
            return found
        stats = {name: self.screen.stats[name][sensors] for name in ("changes", "least_change")}
        start, span_s = runs[1], step.time_s - last_s
        band, missed = np.zeros(len(rows)), np.zeros(len(rows))
        band[used], missed[used] = fit.linear.band, fit.residual
        beyond = np.sign(missed) * np.maximum(np.abs(missed) - band / 4, 0.0) * still
        start[first:] = (
            np.where(np.isnan(start), 0.0, start)[first:] + beyond[first:] * span_s / self._volumes
        )
        moved = np.concatenate([np.abs(rows - start)[:first], np.abs(start[first:])])
        sigmas = np.concatenate([band[:first] / 3, 2 * self._floors[first:]])
        quantum = np.where(stats["changes"] > 5, stats["least_change"], 2 * sigmas)
        still &= moved > MOVED * sigmas + 2 * quantum
        still[:first] &= (np.abs(fit.frame.measured - rows) > band)[:first]
        if not still.any():
            return found
        found[self._sensors[still]] = True
        found &= self.screen.can_freeze()
        ripe = step.end_s - self.screen.stats["run_s"] >= self.screen.settings.frozen_after_s
        # A rounded signal repeats itself by chance, so the run must be long for this sensor.
        runs, longest = self.screen.stats["run"], self.screen.stats["longest_run"]
        ripe &= runs >= np.clip(2 * longest, 8, 24)
        self.screen.stats["frozen"][found & ripe] = 1.0
        return found
