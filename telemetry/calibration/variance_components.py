"""How much a calibrated plant's residuals really scatter, against what its sensors' ratings say."""

from collections import defaultdict

import numpy as np

from pumptwin.telemetry.calibration.residual_set import ResidualSet
from pumptwin.telemetry.calibration.sums import Block
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.linearization import whitener
from pumptwin.telemetry.estimation.parameters import frozen_wander

LEAST_NOISE = 0.3
"""However quiet a baseline was, this share of the rated noise is still allowed for."""
LEAST_HISTORY = 0.2
NOISE_WEIGHT = 10.0
WANDER_WEIGHT = 2.0
"""The defaults count as so many independent samples."""
BLOCK_S = 12 * 3600.0
ROUNDS = 4


def fit_variances(healthy: ResidualSet) -> tuple[dict[str, float], dict[str, float]]:
    """Multiples of the default noise, and of the default wander, by family.

    Each variance is scaled by its observed over its expected squared score, which converges on
    the maximum of the likelihood (Fellner and Schall's method). Wander is only ever raised,
    except that of the aquifers' history, which says how much was pumped before the baseline.
    """
    twin, noise_model = healthy.twin, healthy.twin.noise_model
    names = sorted({*noise_model.families, *noise_model.row_families})
    place = {name: k for k, name in enumerate(names)}
    families = np.array([place[name] for name in noise_model.families])
    rows = np.array([place[name] for name in noise_model.row_families])
    noise, wander = np.ones(len(names)), np.ones(len(names))

    def rescale() -> tuple[dict[str, float], dict[str, float]]:
        noises, wanders = (dict(zip(names, k.tolist(), strict=True)) for k in (noise, wander))
        noise_model.scale(noises, wanders, {})
        twin.operating_points.refresh()
        return noises, wanders

    for _ in range(ROUNDS):
        seen, expected = _noise_scores(healthy, families, rows, len(names)) / noise_model.correlated
        variance = (seen * noise**2 + NOISE_WEIGHT) / (expected + NOISE_WEIGHT)
        noise = np.maximum(np.sqrt(variance), LEAST_NOISE)
        rescale()
    blocks = _blocks(healthy)
    least = np.where(np.array(names) == "history", LEAST_HISTORY, 1.0)
    for _ in range(ROUNDS if len(blocks) > 3 else 0):
        seen, expected = _wander_scores(healthy, blocks, families, len(names))
        variance = (seen * wander**2 + WANDER_WEIGHT) / (expected + WANDER_WEIGHT)
        wander = np.maximum(np.sqrt(variance), least)
        rescale()
    return rescale()


def _noise_scores(
    healthy: ResidualSet, families: np.ndarray, rows: np.ndarray, count: int
) -> Floats:
    sums, noise_sd = np.zeros((2, count)), healthy.twin.noise_model.noise_sd
    columns = np.flatnonzero(noise_sd)
    for state in healthy.states:
        linear = healthy.linear(state)
        white = whitener(linear.noise_covariance)
        sources = white @ np.hstack(
            [linear.jacobian[:, columns] * noise_sd[columns], np.diag(linear.noise)]
        )
        owners = np.concatenate([families[columns], rows[state.used]])
        scores = np.square(np.array(state.residuals) @ white.T @ sources).sum(axis=0)
        sums[0] += np.bincount(owners, scores, count)
        sums[1] += np.bincount(owners, len(state.steps) * np.square(sources).sum(axis=0), count)
    return sums


def _blocks(healthy: ResidualSet) -> list[tuple[Block, int]]:
    """Sums over half days, of the parameters that drift."""
    drifting = np.flatnonzero(healthy.twin.noise_model.drift_sd)
    parts: dict[float, list[Block]] = defaultdict(list)
    counts: dict[float, int] = defaultdict(int)
    for state in healthy.states:
        linear, residuals = healthy.linear(state), np.array(state.residuals)
        weights, response = linear.weights, linear.weights @ linear.jacobian[:, drifting]
        when = np.array([step.time_s // BLOCK_S for step in state.steps])
        for each in np.unique(when).tolist():
            own = residuals[when == each]
            block = Block(
                linear.slots, weights @ own.sum(axis=0), len(own) * weights, len(own) * response
            )
            parts[each] = [Block.total([*parts[each], block])]
            counts[each] += len(own)
    return [(parts[each][0], counts[each]) for each in parts]


def _wander_scores(
    healthy: ResidualSet, blocks: list[tuple[Block, int]], families: np.ndarray, count: int
) -> Floats:
    noise_model, plant = healthy.twin.noise_model, healthy.twin.model.plant
    drifting, sums = np.flatnonzero(noise_model.drift_sd), np.zeros((2, count))
    for block, steps in blocks:
        # Within the baseline a sensor strays from its own mean, and not yet from a frozen one.
        sources = block.response * noise_model.drift_sd[drifting] / frozen_wander(plant)
        white = whitener(min(steps, noise_model.correlated) * block.weights + sources @ sources.T)
        sources = white @ sources
        sums[0] += np.bincount(families[drifting], np.square(white @ block.score @ sources), count)
        sums[1] += np.bincount(families[drifting], np.square(sources).sum(axis=0), count)
    return sums
