"""The coefficients that best fit a residual set, held near design by their priors."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pumptwin.telemetry.calibration.residual_set import ResidualSet
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.baseline import state_whitener

LEARNT_SPREADS = ("resistance", "kind resistance", "offset", "demand")
"""The families large enough to show how far from design their members lie."""
SPREAD_WEIGHT = 2.0
"""The default spread counts as this many well-seen members."""
GROSS = 5.0
"""A row that still misses by more than this many standard deviations loses weight."""


@dataclass(frozen=True, eq=False)
class Regression:
    """Each parameter's distance from design, by the residual set's list of parameters."""

    sizes: Floats
    covariance: Floats
    """Of the fitted parameters alone."""
    fitted: np.ndarray
    spread: dict[str, float]
    moved: float
    """How far the step changes the rows, in standard deviations of a state's mean."""


def improve(residual_set: ResidualSet, sizes: Floats, spread: dict[str, float]) -> Regression:
    """One Gauss-Newton step from the sizes that the residual set's plant already has."""
    model = residual_set.twin.model
    default = model.column_of("prior")
    fitted = np.flatnonzero(default)
    rows, data = [], []
    for state in residual_set.states:
        linear = residual_set.linear(state)
        white = state_whitener(linear, len(state.steps))
        rows.append(white @ linear.jacobian[:, fitted])
        data.append(white @ np.mean(state.residuals, axis=0))
    slopes, misses = np.vstack(rows), np.concatenate(data)
    targets = misses + slopes @ sizes[fitted]
    whats = np.array([model.parameters[k].what for k in fitted])
    spread, weights = dict(spread), np.ones(len(targets))
    rounds = 6 if len(fitted) < 1000 else 2
    for round_ in range(rounds):
        priors = default[fitted] * [spread.get(what, 1.0) for what in whats]
        scaled = slopes * priors * weights[:, None]
        covariance = linalg.inv(scaled.T @ scaled + np.eye(len(fitted)), assume_a="pos")
        standard = covariance @ (scaled.T @ (weights * targets))
        if round_ == rounds - 1:
            break
        left = np.abs(targets - slopes @ (priors * standard))
        weights = np.minimum(
            1.0, GROSS * max(1.5 * float(np.median(left)), 1.0) / np.maximum(left, 1e-9)
        )
        for what in set(LEARNT_SPREADS) & set(whats):  # MacKay's fixed point for the evidence
            own, scale = whats == what, spread.get(what, 1.0)
            seen = np.sum(1 - np.diag(covariance)[own])
            variance = (np.sum((scale * standard[own]) ** 2) + SPREAD_WEIGHT) / (
                seen + SPREAD_WEIGHT
            )
            spread[what] = float(np.clip(np.sqrt(variance), 0.7, 3.0))
    better = np.zeros(len(sizes))
    better[fitted] = priors * standard
    moved = float(np.abs(slopes @ (better - sizes)[fitted]).max())
    return Regression(better, covariance * np.outer(priors, priors), fitted, spread, moved)
