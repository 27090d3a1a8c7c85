"""The last hours against those before them, which shows a new leak among old ones.

With many leaks known, their sizes can take up nearly all that another would do. But they and the
model's errors hardly change within a day, so what has changed is the new leak's own.
"""

import numpy as np

from pumptwin.telemetry.codec import Floats, Indices
from pumptwin.telemetry.diagnosis.glr import ResidualHistory, Scan, Sums
from pumptwin.telemetry.estimation.linearization import whitener

DRIFT = 0.3
"""The share of a slow parameter's variance by which two means, half a day apart, differ."""
SIZE_DRIFT_SHARE = 0.05
"""The share by which a known fault's size may differ between them."""
LEAST_HOURS = 6


def contrast(history: ResidualHistory, earliest: int, first: int) -> Scan | None:
    """Test each cause as one that set in at the hour `first`. None if too few hours are held."""
    if sum(earliest <= hour < first - 1 for hour in history.hours) < LEAST_HOURS:
        return None
    before, after = history.sums(earliest, first - 1), history.sums(first)
    if before is None or after is None:
        return None
    slots = np.intersect1d(before.block.slots, after.block.slots)
    noise_model = after.latest.noise_model
    (old, old_noise, old_slopes), (new, noise, slopes) = (
        _means(each, slots, before.faults) for each in (before, after)
    )
    changing = noise_model.drift_sd * np.where(noise_model.model.estimated, 1.0, np.sqrt(DRIFT))
    changing[list(before.faults)] += SIZE_DRIFT_SHARE * np.abs(list(before.faults.values()))
    scaled = slopes[:, : len(changing)] * changing
    here, there, misplaced = noise_model.model.misplacements(before.faults)
    moved = slopes - old_slopes
    scaled = np.hstack([scaled, 2 * misplaced * (moved[:, there] - moved[:, here])])
    systematic = noise_model.systematic_covariance(moved)
    white = whitener(noise + old_noise + systematic + scaled @ scaled.T)
    signatures = white @ slopes.take(history.causes.parameters, axis=1)
    information = np.einsum("ij,ij->j", signatures, signatures)
    return history.causes.scan(white @ (new - old) @ signatures, information)


def _means(sums: Sums, slots: Indices, sizes: dict[int, float]) -> tuple[Floats, Floats, Floats]:
    """The mean residual with the faults at these sizes, its noise, and the mean Jacobian."""
    own, score, weights, response = sums.block
    white, at = whitener(weights), np.intersect1d(own, slots, return_indices=True)[1]
    inverse = (white.T @ white)[at]
    slopes = inverse @ response
    score = score + sum(each[own] for each in sums.taken.values())
    residual = inverse @ score - slopes[:, list(sizes)] @ list(sizes.values())
    return residual, min(sums.steps, sums.latest.noise_model.correlated) * inverse[:, at], slopes
