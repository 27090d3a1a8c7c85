"""A span of readings, reduced to a few independent observations of the state in that span."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from pumptwin.telemetry.codec import Floats, pack, unpack
from pumptwin.telemetry.estimation.linearization import whitener

LOUDEST = 10.0
"""In choosing what to keep, no parameter counts for more standard deviations than this."""
FAINTEST = 0.2
"""An observation that the parameters' usual sizes move by less than this is dropped."""


@dataclass(frozen=True, eq=False)
class Block:
    """`data` is `slopes` times the state's mean over the span, plus noise of unit variance."""

    start_s: float
    end_s: float
    slopes: Floats
    data: Floats
    drift_sd: Floats
    """As it was known at the time."""

    @cached_property
    def lengths(self) -> Floats:
        """Of the columns of `slopes`."""
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", self.slopes, self.slopes)))

    @cached_property
    def saved(self) -> list[Any]:
        """As plain data, from which `restored` makes an equal block."""
        slopes = self.slopes.astype(np.float32)
        return [self.start_s, self.end_s, pack(slopes), pack(self.data), pack(self.drift_sd)]

    @classmethod
    def restored(cls, saved: list[Any]) -> "Block":
        start_s, end_s, slopes, data, drift_sd = saved
        values, sds = unpack(data), unpack(drift_sd)
        table = unpack(slopes, np.float32).reshape(len(values), len(sds)).astype(float)
        return cls(start_s, end_s, table, values, sds)

    def blurred(self, errors: Floats) -> "Block":
        """With further noise: each column of `errors` times a number of unit variance."""
        white = whitener(np.eye(len(self.data)) + errors @ errors.T)
        slopes = _rounded(white @ self.slopes)
        return Block(self.start_s, self.end_s, slopes, white @ self.data, self.drift_sd)


class Reducer:
    """Keeps the combinations of observations that say most, by their singular values."""

    def __init__(self, sizes: Floats, most_rows: int) -> None:
        self._sizes, self.most_rows = sizes, most_rows
        # Many columns are first folded into a few, with random signs: a count sketch.
        self._width = min(len(sizes), max(2 * most_rows, 64))
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], len(sizes))

    def directions(self, slopes: Floats) -> Floats:
        """Orthonormal rows that combine some observations into the few worth keeping."""
        lengths = np.sqrt(np.einsum("ij,ij->j", slopes, slopes))
        scales = self._signs * np.minimum(self._sizes, LOUDEST / (lengths + 1e-300))
        seen = np.flatnonzero(np.abs(scales) * lengths > 0.01 * FAINTEST)
        buckets = np.arange(len(seen)) % self._width
        folding = np.zeros((len(scales), min(len(seen), self._width)))
        folding[seen, buckets] = scales[seen]
        sketch = slopes @ folding
        if not sketch.size:
            return np.empty((0, len(slopes)))
        tall = len(sketch) > sketch.shape[1]
        values, vectors = linalg.eigh(
            sketch.T @ sketch if tall else sketch @ sketch.T, check_finite=False, driver="evd"
        )
        kept = np.flatnonzero(values > FAINTEST**2)[-self.most_rows :]
        found = sketch @ vectors[:, kept] / np.sqrt(values[kept]) if tall else vectors[:, kept]
        return np.asarray(found.T)

    def block(
        self, span_s: tuple[float, float], slopes: Floats, data: Floats, drift_sd: Floats
    ) -> Block:
        """Of observations with unit noise."""
        kept = self.directions(slopes)
        return Block(*span_s, _rounded(kept @ slopes), kept @ data, drift_sd)

    def merged(self, first: Block, second: Block, change_sd: Floats) -> Block:
        """Two blocks as one. `change_sd` is how far the state may differ between them."""
        spans = first.end_s - first.start_s, second.end_s - second.start_s
        share = spans[0] / sum(spans)
        moving = np.flatnonzero(change_sd)
        errors = change_sd[moving] * np.vstack(
            [(1 - share) * first.slopes[:, moving], -share * second.slopes[:, moving]]
        )
        white = whitener(np.eye(len(errors)) + errors @ errors.T)
        slopes = white @ np.vstack([first.slopes, second.slopes])
        drift_sd = np.sqrt(share * first.drift_sd**2 + (1 - share) * second.drift_sd**2)
        data = white @ np.append(first.data, second.data)
        return self.block((first.start_s, second.end_s), slopes, data, drift_sd)


def correlations(starts_s: Floats, ends_s: Floats, time_constant_s: float) -> Floats:
    """Of a Gauss-Markov process of unit variance: the covariances of its means over some spans.

    The spans do not overlap, and may have no length.

    >>> correlations(np.array([0.0, 1.0]), np.array([0.0, 1.0]), 1.0).round(3).tolist()
    [[1.0, 0.368], [0.368, 1.0]]
    """
    lengths = np.maximum((ends_s - starts_s) / time_constant_s, 1e-5)
    means = -np.expm1(-lengths) / lengths
    gaps = np.maximum(starts_s[:, None] - ends_s, starts_s - ends_s[:, None]) / time_constant_s
    found = np.outer(means, means) * np.exp(-np.maximum(gaps, 0.0))
    np.fill_diagonal(found, 2 * (1 - means) / lengths)
    return np.asarray(found)


def _rounded(slopes: Floats) -> Floats:
    """To the precision in which they are saved, so that a resumed monitor has the same."""
    return slopes.astype(np.float32).astype(float)
