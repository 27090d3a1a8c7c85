"""How much a calibrated plant's residuals really scatter, against what its sensors' ratings say."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from pumptwin.telemetry.calibration.residual_set import ResidualSet
from pumptwin.telemetry.calibration.sums import Block
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.linearization import whitener
from pumptwin.telemetry.estimation.noise import NoiseModel
from pumptwin.telemetry.estimation.parameters import frozen_wander

LEAST_NOISE = 0.3
"""However quiet a baseline was, this share of the rated noise is still allowed for."""
LEAST_HISTORY = 0.2
NOISE_WEIGHT = 10.0
WANDER_WEIGHT = 2.0
"""The defaults count as so many independent samples."""
BLOCK_S = 12 * 3600.0
ROUNDS = 4
OWN_RATIO, OWN_EVIDENCE = 3.0, 16.0
"""An element has its own variance if that is this many times its family's, by this chi-square."""


def fit_variances(healthy: ResidualSet) -> tuple[dict[str, float], dict[str, float]]:
    """Multiples of the default noise, and of the default wander, by family or by parameter.

    Each variance is scaled by its observed over its expected squared score, which converges on
    the maximum of the likelihood (Fellner and Schall's method). Wander is only ever raised,
    except that of the aquifers' history, which says how much was pumped before the baseline.
    """
    twin, noise_model = healthy.twin, healthy.twin.noise_model
    noise = _Scales(noise_model, NOISE_WEIGHT, lambda _: LEAST_NOISE)
    wander = _Scales(noise_model, WANDER_WEIGHT, lambda k: LEAST_HISTORY if k == "history" else 1.0)

    def rescale() -> None:
        noise_model.scale(noise.found, wander.found, {})
        twin.operating_points.refresh()

    for _ in range(ROUNDS):
        noise.update(_noise_scores(healthy) / noise_model.correlated)
        rescale()
    blocks = _blocks(healthy)
    for _ in range(ROUNDS if len(blocks) > 3 else 0):
        wander.update(_wander_scores(healthy, blocks))
        rescale()
    return noise.found, wander.found


class _Scales:
    """One for each family, and one for each element whose scores stand out from its family's."""

    def __init__(
        self, noise_model: NoiseModel, weight: float, least: Callable[[str], float]
    ) -> None:
        self._names, self._weight, self._least = list(noise_model.model.index), weight, least
        self._owners = [*noise_model.families, *noise_model.row_families]
        self.found = dict.fromkeys(self._owners, 1.0)

    def update(self, scores: Floats) -> None:
        """Take the observed and expected squared scores of each parameter, and then each row."""
        members = defaultdict[str, list[int]](list)
        for k in np.flatnonzero(scores[1]).tolist():
            members[self._owners[k]].append(k)
        for name, own in list(members.items()):
            if name != "history" and not name.startswith("sensor ") and len(own) > 1:
                seen, expected = scores[:, own]
                others = (seen.sum() - seen + self._weight) / (
                    expected.sum() - expected + self._weight
                )
                ratios = np.maximum(seen / (expected * others), 1.0)
                evidence = expected * (ratios - 1 - np.log(ratios)) * (ratios > OWN_RATIO)
                if evidence.max() > OWN_EVIDENCE:
                    k = own.pop(int(evidence.argmax()))
                    self._owners[k] = self._names[k]
                    members[self._names[k]], self.found[self._names[k]] = [k], self.found[name]
        for name, own in members.items():
            seen, expected = scores[:, own].sum(axis=1)
            variance = (seen * self.found[name] ** 2 + self._weight) / (expected + self._weight)
            self.found[name] = max(math.sqrt(variance), self._least(name))


def _noise_scores(healthy: ResidualSet) -> Floats:
    noise_sd = healthy.twin.noise_model.noise_sd
    sums = np.zeros((2, len(noise_sd) + healthy.twin.model.mapping.row_count))
    columns = np.flatnonzero(noise_sd)
    for state in healthy.states:
        linear = healthy.linear(state)
        white = whitener(linear.noise_covariance)
        sources = white @ np.hstack(
            [linear.jacobian[:, columns] * noise_sd[columns], np.diag(linear.noise)]
        )
        owners = np.append(columns, len(noise_sd) + np.flatnonzero(state.used))
        sums[0, owners] += np.square(np.array(state.residuals) @ white.T @ sources).sum(axis=0)
        sums[1, owners] += len(state.steps) * np.square(sources).sum(axis=0)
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


def _wander_scores(healthy: ResidualSet, blocks: list[tuple[Block, int]]) -> Floats:
    noise_model, plant = healthy.twin.noise_model, healthy.twin.model.plant
    drifting, sums = np.flatnonzero(noise_model.drift_sd), np.zeros((2, len(noise_model.drift_sd)))
    for block, steps in blocks:
        # Within the baseline a sensor strays from its own mean, and not yet from a frozen one.
        sources = block.response * noise_model.drift_sd[drifting] / frozen_wander(plant)
        white = whitener(min(steps, noise_model.correlated) * block.weights + sources @ sources.T)
        sources = white @ sources
        sums[0, drifting] += np.square(white @ block.score @ sources)
        sums[1, drifting] += np.square(sources).sum(axis=0)
    return sums
