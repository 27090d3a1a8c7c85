"""The Kalman filter and smoother over the blocks in memory.

The state is each parameter's error in the baseline, which stays, and two Gauss-Markov drifts. It
has thousands of members in a town, but the blocks hold few observations, so the filter is run in
their space: the Cholesky factor of their covariance, in time order, is its innovations form.
Faults are further states, which are added and taken away without factorising again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from pumptwin.telemetry.codec import Floats, Indices
from pumptwin.telemetry.estimation.blocks import Block, correlations
from pumptwin.telemetry.estimation.noise import NoiseModel
from pumptwin.telemetry.estimation.variances import DRIFT_S, SEASON_S, Variances

FAINT = 0.02
"""A drift that moves no block by this share of its noise is left out."""
_IN_CACHE = 96
"""So many columns of the observations stay in a processor's cache."""


class DivergenceError(ArithmeticError):
    """The observations' covariance has no factor, or holds what is no number."""


class Evidence(NamedTuple):
    """What the observations say of some parameters' means in each block, one at a time."""

    scores: Floats
    """By parameter and block: the slope of the log likelihood."""
    information: Floats
    """By parameter, block and block: its curvature."""

    def of(self, chosen: Indices | list[int]) -> "Evidence":
        return Evidence(self.scores[chosen], self.information[chosen])

    def gains(self, covariances: Floats) -> Floats:
        """Twice the log of the Bayes factor for courses with these prior covariances."""
        system = np.eye(self.scores.shape[-1]) + self.information @ covariances
        solved = np.linalg.solve(system, self.scores[..., None])
        fitted = (self.scores[:, None] @ covariances @ solved)[:, 0, 0]
        return np.asarray(fitted - np.linalg.slogdet(system)[1])

    def estimates(self, factor: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The means and standard deviations of the last two rows of a course's factor."""
        count = self.scores.shape[-1]
        prior = factor @ factor.T * scales[:, None, None] ** 2
        system = np.eye(count) + self.information @ prior[:, :count, :count]
        across = prior[:, :count, -2:]
        sides = np.concatenate([self.scores[..., None], self.information @ across], axis=2)
        found = across.transpose(0, 2, 1) @ np.linalg.solve(system, sides)
        left = np.diagonal(prior[:, -2:, -2:] - found[..., 1:], axis1=1, axis2=2)
        return found[..., 0], np.sqrt(np.maximum(left, 0.0))


class Smoother:
    """The healthy plant's part. `before` is the last one, of whose work it takes what it can."""

    def __init__(
        self,
        blocks: Sequence[Block],
        noise_model: NoiseModel,
        variances: Variances,
        before: "Smoother | None" = None,
    ) -> None:
        self.blocks = tuple(blocks)
        self.starts_s = np.array([each.start_s for each in blocks])
        self.ends_s = np.array([each.end_s for each in blocks])
        counts = [len(each.data) for each in blocks]
        self.edges = np.cumsum([0, *counts])
        self.block_of = np.repeat(np.arange(len(blocks)), counts)
        self.members = (self.block_of == np.arange(len(blocks))[:, None]).astype(float)
        """A row for each block, with a one for each of its observations."""
        self.slopes = np.vstack([each.slopes for each in blocks])
        self.data = np.concatenate([each.data for each in blocks])
        self._prior_sd = np.append(noise_model.baseline_sd, variances.term_priors)
        self._downdate = noise_model.baseline_downdate
        # A spell that was restless stays so, though the element has since grown quiet.
        self._drift_sd = np.maximum([each.drift_sd for each in blocks], variances.drift_sd)
        self._season_sd = variances.season_of(self._drift_sd)
        now_s = self.ends_s[-1]
        spans_s = np.append(self.starts_s, now_s), np.append(self.ends_s, now_s)
        self._drift, self._season = (correlations(*spans_s, each) for each in (DRIFT_S, SEASON_S))
        self._lasting = self._of_baseline(before)
        covariance, ratios = self._lasting.copy(), variances.season_ratios
        felt = (
            np.max([k.lengths for k in blocks] * np.hypot(self._drift_sd, self._season_sd), 0)
            > FAINT
        )
        parts = [
            (self._drift_sd, ratios == ratio, self._drift + ratio**2 * self._season)
            for ratio in np.unique(ratios[ratios > 0])
        ]
        parts += [
            (self._drift_sd, ratios == 0, self._drift),
            (self._season_sd, ratios == 0, self._season),
        ]
        for sds, chosen, table in parts:
            if len(columns := np.flatnonzero(chosen & felt)):
                scaled = self.slopes[:, columns] * np.repeat(sds[:, columns], counts, 0)
                expanded = np.repeat(np.repeat(table[:-1, :-1], counts, 0), counts, 1)
                covariance += np.multiply(scaled @ scaled.T, expanded, out=expanded)
        # Where nothing is known, rounding alone would outweigh the noise.
        covariance.flat[:: len(covariance) + 1] = 1 + (1 + 1e-11) * covariance.diagonal()
        self._covariance = covariance

    def precision(self, lasting: Floats | None = None, passing: Floats | None = None) -> Floats:
        """The inverse of the covariance, with further errors, as columns of unit variance.

        Those that are `passing` are drawn anew for each block.
        """
        covariance = (
            self._covariance.copy() if lasting is None else self._covariance + lasting @ lasting.T
        )
        if passing is not None:
            for own in map(slice, self.edges[:-1], self.edges[1:]):
                covariance[own, own] += passing[own] @ passing[own].T
        factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failed or not np.isfinite(factor.diagonal().sum() + self.data.sum()):
            raise DivergenceError
        lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        full: Floats = lower + lower.T
        full.flat[:: len(full) + 1] = lower.diagonal()
        return full

    def columns(self, parameter: int, courses: Floats) -> Floats:
        """What a parameter does to the observations, for each column of its sizes by block."""
        return np.asarray(self.slopes[:, parameter, None] * courses[self.block_of])

    def by_block(self, values: Floats) -> Floats:
        """Sums over each block's observations."""
        return np.asarray(self.members @ values)

    def state(self, weighted: Floats) -> tuple[Floats, Floats]:
        """The baseline's errors, and the drifts at the end, from the weighted innovations."""
        scores = (self.members * weighted) @ self.slopes
        lasting = self._times_prior(scores.sum(axis=0))
        drift = self._drift[-1, :-1] @ (scores * self._drift_sd) * self._drift_sd[-1]
        return lasting, drift + self._season[-1, :-1] @ (
            scores * self._season_sd
        ) * self._season_sd[-1]

    def _times_prior(self, rows: Floats) -> Floats:
        """The product with the covariance of the baseline's errors."""
        count, found = len(self._downdate), rows * self._prior_sd**2
        found[..., :count] -= rows[..., :count] @ self._downdate @ self._downdate.T
        return np.asarray(found)

    def _of_baseline(self, before: "Smoother | None") -> Floats:
        """The observations' covariance through the baseline's errors."""
        places = np.full(len(self.data), -1)
        for k, block in enumerate(self.blocks):
            if before and block in before.blocks:
                first = before.edges[before.blocks.index(block)]
                places[self.edges[k] : self.edges[k + 1]] = first + np.arange(len(block.data))
        found = before._lasting[places][:, places] if before else np.empty((len(places),) * 2)
        new = np.flatnonzero(places < 0)
        unsure = np.flatnonzero(self._prior_sd)
        rows = self._times_prior(self.slopes[new]).take(unsure, axis=1)
        found[new] = rows @ self.slopes.take(unsure, axis=1).T
        found[:, new] = found[new].T
        return np.ascontiguousarray(found)


class Posterior:
    """The smoother with some faults, each given as columns of unit prior variance."""

    def __init__(self, smoother: Smoother, precision: Floats, faults: Sequence[Floats]) -> None:
        self.smoother, self.precision = smoother, precision
        self._edges = np.cumsum([0, *(each.shape[1] for each in faults)])
        if faults:
            columns = np.hstack(faults)
            weighted = precision @ columns
            try:
                factor = linalg.cholesky(np.eye(columns.shape[1]) + columns.T @ weighted, True)
            except (linalg.LinAlgError, ValueError) as error:
                raise DivergenceError from error
            self._root = lapack.dtrtri(factor, lower=True)[0]
            self._taken = taken = weighted @ self._root.T
            self._means = self._root.T @ (smoother.data @ taken)
            self.precision = precision - taken @ taken.T
        self.weighted: Floats = self.precision @ smoother.data
        """The smoothed innovations, each over its variance."""

    def fault(self, k: int, factor: Floats) -> tuple[Floats, Floats]:
        """The means and standard deviations of a fault, for each row of its course's factor."""
        own = slice(self._edges[k], self._edges[k + 1])
        return factor @ self._means[own], np.linalg.norm(self._root[:, own] @ factor.T, axis=0)

    def response(self, k: int, factor: Floats, parameter: int) -> Floats:
        """The change of those means for a unit of a parameter in each block."""
        own = slice(self._edges[k], self._edges[k + 1])
        weights = self._taken @ (self._root[:, own] @ factor.T)
        return self.smoother.by_block(weights * self.smoother.slopes[:, parameter, None]).T

    def evidence(self, parameters: Indices) -> Evidence:
        """Of each parameter alone."""
        smoother, edges = self.smoother, self.smoother.edges
        count = len(edges) - 1
        scores, information = (
            np.empty((len(parameters), count)),
            np.empty((count, count, len(parameters))),
        )
        for first in range(0, len(parameters), _IN_CACHE):
            some = slice(first, first + _IN_CACHE)
            slopes = smoother.slopes.take(parameters[some], axis=1)
            for k in range(count):
                own, later = slice(edges[k], edges[k + 1]), slice(edges[k], None)
                products = self.precision[later, own] @ slopes[own]
                products *= slopes[later]
                sums = smoother.members[k:, later] @ products
                information[k, k:, some], information[k:, k, some] = sums, sums
            scores[some] = ((smoother.members * self.weighted) @ slopes).T
        return Evidence(scores, np.ascontiguousarray(information.transpose(2, 0, 1)))

    def step_since(self, time_s: float) -> tuple[Floats, Floats]:
        """For every column: the score and information of a step at about this time."""
        smoother = self.smoother
        own = slice(smoother.edges[np.abs(smoother.starts_s - time_s).argmin()], None)
        slopes = smoother.slopes[own]
        information = np.einsum("ij,ij->j", self.precision[own, own] @ slopes, slopes)
        return self.weighted[own] @ slopes, np.maximum(information, 0.0)
