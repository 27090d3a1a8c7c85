"""What an uncalibrated monitor takes from its first day.

Design values are so doubtful that they hide all but gross faults. So the first day's quiet
steps stand in for a baseline: a later change then shows, though a fault that was there from the
start does not. The coefficients found are used for alarms only, and keep a margin of uncertainty.
"""

from typing import Any

import numpy as np

from pumptwin.telemetry.codec import Floats, pack, unpack
from pumptwin.telemetry.estimation.baseline import learn_from, state_whitener
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.frames import Frame
from pumptwin.telemetry.estimation.measurement_model import InputPoint
from pumptwin.telemetry.screening.steps import Step

LEARNING_HOURS = (1, 2, 4, 12, 24)
"""After so many hours of readings, the coefficients are fitted to the samples so far."""
QUARANTINE_S = 1800.0
"""A step is a sample only if nothing suspect follows within this time."""
LEAST_SAMPLES, MOST_SAMPLES = 3, 40
MOST_PASSES = 4


class OnlineCalibration:
    """The first day's samples, and the twin's coefficients as fitted to them."""

    SAVED = {
        "samples": "_samples",
        "counts": ["_trusted", "_first_s", "_stage"],
        "usual": "twin.usual",
    }

    def __init__(self, twin: Estimator) -> None:
        self.twin = twin
        self._samples: list[dict[str, Any]] = []
        self._trusted = 0
        """How many of the samples the coefficients rest on."""
        self._first_s: float | None = None
        self._stage = len(LEARNING_HOURS) if twin.model.plant.baseline else 0

    def consider(self, fit: Fit, *, quiet: bool) -> bool:
        """Take a step; `quiet` if nothing is amiss. True if the coefficients have changed."""
        if self._stage == len(LEARNING_HOURS):
            return False
        now_s = fit.frame.step.end_s
        if self._first_s is None:
            self._first_s = now_s - self.twin.model.plant.monitor.step_s
        if not quiet:
            recent = [each["time_s"] > now_s - QUARANTINE_S for each in self._samples]
            del self._samples[max(len(recent) - sum(recent), self._trusted) :]
            return False
        self._sample(fit, now_s)
        if now_s - self._first_s < 3600 * LEARNING_HOURS[self._stage]:
            return False
        self._stage += 1
        ripe = sum(each["time_s"] <= now_s - QUARANTINE_S for each in self._samples)
        if ripe <= self._trusted or ripe < LEAST_SAMPLES:
            return False
        self._trusted = ripe
        self._fit()
        return True

    def loaded(self) -> None:
        if self._trusted:
            self._narrow()

    def _sample(self, fit: Fit, now_s: float) -> None:
        """Keep a step in a new state of the switches, and one every so often."""
        frame, samples = fit.frame, self._samples
        state = pack(np.ceil(frame.on))
        settled = fit.linear.used.any() and not frame.unsettled.any()
        spacing_s = max(600.0, (now_s - (self._first_s or now_s)) / 5)
        last_s = max((k["time_s"] for k in samples if k["on"] == state), default=-np.inf)
        room = MOST_SAMPLES * (self._stage + 1) / len(LEARNING_HOURS)
        if settled and now_s - last_s >= spacing_s and len(samples) < room:
            point = frame.point
            measured = np.full(len(frame.measured), np.nan)
            measured[fit.linear.used] = fit.measured
            arrays = list(map(pack, (point.inputs, point.given, point.history, measured)))
            samples.append(
                {"time_s": now_s, "on": state, "arrays": arrays, "ignorance": point.initial_sd}
            )

    def _fits(self) -> list[Fit]:
        """Every trusted sample under the present coefficients, whatever came before."""
        twin, fits = self.twin, []
        twin.noise_model.forget()
        twin.operating_points.forget()
        sizes, twin.sizes = twin.sizes, twin.usual
        for each in self._samples[: self._trusted]:
            inputs, given, history, measured = map(unpack, each["arrays"])
            point = InputPoint(twin.model.completed(inputs), given, history, each["ignorance"])
            fits.append(twin.fit(_lone(point, measured, unpack(each["on"]), twin), {}))
        twin.sizes = sizes
        return [fit for fit in fits if fit]

    def _fit(self) -> None:
        twin = self.twin
        acts = [bool(each.moves or each.offsets or each.gains) for each in twin.model.parameters]
        priors = twin.noise_model.prior * acts
        for _ in range(MOST_PASSES):
            fits = self._fits()
            if not fits:
                break
            pairs = [(state_whitener(fit.linear, 1), fit) for fit in fits]
            slopes = np.vstack([white @ fit.linear.jacobian for white, fit in pairs])
            misses = np.concatenate([white @ fit.residual for white, fit in pairs])
            better = priors * _ridge(slopes * priors, misses + slopes @ twin.usual)
            moved, twin.usual = np.abs(slopes @ (better - twin.usual)).max(), better
            if moved < 2.0:
                break
        self._narrow()

    def _narrow(self) -> None:
        learn_from(self.twin, [(fit.linear, 1.0) for fit in self._fits()])
        self.twin.noise_model.keep_margin()
        self.twin.operating_points.forget()


def _ridge(slopes: Floats, data: Floats) -> Floats:
    """Least squares with a unit prior, by the smaller of its two systems."""
    used = np.flatnonzero(slopes.any(axis=0))
    found, part = np.zeros(slopes.shape[1]), slopes[:, used]
    if len(data) < len(used):
        found[used] = part.T @ np.linalg.solve(part @ part.T + np.eye(len(data)), data)
    else:
        found[used] = np.linalg.solve(part.T @ part + np.eye(len(used)), part.T @ data)
    return found


def _lone(point: InputPoint, measured: Floats, on: Floats, twin: Estimator) -> Frame:
    nothing = np.full(len(twin.model.mapping.channels), np.nan)
    step = Step(0.0, 0.0, 0.0, nothing, nothing > 0)
    last = np.full(len(twin.model.mapping.balances), np.nan)
    zones = np.zeros(twin.boundary.row_zones.shape[1], bool)
    return Frame(step, point, measured, on, on < 0, zones, last, zones, zones)
