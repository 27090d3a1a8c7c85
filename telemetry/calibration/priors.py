"""A linear regression whose priors have heavy tails, and whose coefficients have bounds.

Most coefficients are about as drawn, and a few are grossly wrong. Each therefore has a choice of
widths for its normal prior, the wider the less likely. The choice is made by marginal likelihood,
one coefficient at a time (Tipping and Faul's method), which puts one gross error in one place.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from pumptwin.telemetry.codec import Floats, Indices

MOST_MOVES = 30
RIVAL = 6.0
"""Twice the log of the odds, 20 to 1, within which the readings do not rule out a rival."""


class Priors(NamedTuple):
    """By coefficient. The first two have a column for each width, the ordinary one first."""

    sds: Floats
    costs: Floats
    """Twice the log of the odds against that width."""
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """Given a choice of widths, and before the bounds."""

    priors: Priors
    choice: Indices
    mean: Floats
    covariance: Floats

    @classmethod
    def of(cls, gram: Floats, products: Floats, priors: Priors, choice: Indices) -> "Posterior":
        """From the normal equations of observations with unit noise."""
        sds = priors.sds[np.arange(len(choice)), choice]
        scales = np.outer(sds, sds)
        covariance = scales * linalg.inv(gram * scales + np.eye(len(sds)), assume_a="pos")
        return cls(priors, choice, covariance @ products, covariance)

    @property
    def sds(self) -> Floats:
        """Of the chosen priors."""
        return np.asarray(self.priors.sds[np.arange(len(self.choice)), self.choice])

    def best(self) -> "Posterior":
        """With the likeliest widths that widening, narrowing and swapping can reach."""
        found = self
        for _ in range(MOST_MOVES):
            gains = found._gains()[0]
            k, width = divmod(int(gains.argmax()), gains.shape[1])
            if gains[k, width] > 0.1:
                found = found._with(k, width)
                continue
            wide = np.flatnonzero(found.choice).tolist()
            swaps = [(each, k) for k in wide for each in found.rivals(k)[:1]]
            if not swaps or max(swaps)[0].gain <= 0.1:
                break
            rival, k = max(swaps)
            found = found._with(k, 0)._with(rival.coefficient, rival.width)
        return found

    def rivals(self, k: int) -> list["Rival"]:
        """Those that could be grossly wrong in place of one that is, the likeliest first."""
        lost = self._gains()[0][k, 0]
        gains, sizes = self._with(k, 0)._gains()
        gains[:, 0] = gains[self.choice > 0] = -np.inf
        able = np.flatnonzero(gains.max(axis=1) > max(-lost - RIVAL, 0.0))
        found = (
            Rival(lost + gains[j, width], j, width, sizes[j, width])
            for j, width in zip(able.tolist(), gains[able].argmax(axis=1).tolist(), strict=True)
        )
        return sorted(found, reverse=True)

    def absent(self, among: Indices) -> list["Rival"]:
        """Of some that were left at zero, those that the readings favour more than the odds do."""
        gains, sizes = self._gains()
        return [
            Rival(gains[k, 1], k, 1, sizes[k, 1])
            for k in among.tolist()
            if not self.choice[k] and gains[k, 1] > -RIVAL
        ]

    def bounded(self, sums: Floats, least: Floats, most: Floats) -> Floats:
        """The likeliest coefficients whose `sums`, a row for each, lie within bounds."""
        found, signs = self.mean, np.zeros(len(sums))
        for _ in range(MOST_MOVES):
            values = sums @ found
            broken = (signs == 0) * ((values < least).astype(float) - (values > most))
            if not broken.any():
                break
            signs += broken
            held = np.flatnonzero(signs)
            rows = sums[held] * signs[held, None]
            short = np.where(signs > 0, least, -most)[held] - rows @ self.mean
            pulls = self.covariance @ rows.T
            scales = np.sqrt(np.diag(rows @ pulls))
            # The dual problem is one of least squares, in multipliers that are not negative.
            root = linalg.cholesky(
                rows @ pulls / np.outer(scales, scales) + 1e-10 * np.eye(len(held))
            )
            target = linalg.solve_triangular(root, short / scales, trans="T")
            found = self.mean + pulls @ (optimize.nnls(root, target)[0] / scales)
        return found

    def _alone(self) -> tuple[Floats, Floats]:
        """Each one's score and information, were it zero and all the others free."""
        variances = np.maximum(np.diag(self.covariance), 1e-16 * self.sds**2)
        return self.mean / variances, np.maximum(1 / variances - self.sds**-2.0, 0.0)

    def _gains(self) -> tuple[Floats, Floats]:
        """For each coefficient and width: twice the log of the odds on it, and the size."""
        priors, (scores, information) = self.priors, self._alone()
        ratios = 1 + information[:, None] * priors.sds**2
        free = scores[:, None] * priors.sds**2 / ratios
        sizes = np.clip(free, priors.least[:, None], priors.most[:, None])
        gains = sizes * (2 * scores[:, None] - sizes * ratios / priors.sds**2)
        gains -= np.log(ratios) + priors.costs
        return gains - np.take_along_axis(gains, self.choice[:, None], 1), sizes

    def _with(self, k: int, width: int) -> "Posterior":
        scores, information = (each[k] for each in self._alone())
        variance = 1 / (information + self.priors.sds[k, width] ** -2.0)
        ties = self.covariance[k] / self.covariance[k, k]
        covariance = self.covariance + np.outer((variance - self.covariance[k, k]) * ties, ties)
        mean, choice = self.mean + ties * (scores * variance - self.mean[k]), self.choice.copy()
        choice[k] = width
        return replace(self, choice=choice, mean=mean, covariance=covariance)


class Rival(NamedTuple):
    """Another coefficient that explains the same."""

    gain: float
    """Twice the log of the odds on it."""
    coefficient: int
    width: int
    size: float
