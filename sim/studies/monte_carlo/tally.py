"""Percentiles and chances, gathered in memory that does not grow with the number of members."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv

from pumptwin.engine.solver.layout import Floats

CONFIDENCE = 0.95
_BINS = 512
_BLOCK = 128
"""Rows are binned in blocks of a fixed size, so that the bins do not depend on the workers."""


class Histograms:
    """A histogram for each column of the rows that are added. Its bins widen to hold them all.

    A percentile is the mean of the values in its bin, so it is within 1 % of the column's range.

    >>> tally = Histograms()
    >>> for value in range(1, 101):
    ...     tally.add(np.array([value, 7.0]))
    >>> tally.percentiles([5, 50]).tolist()
    [[5.0, 7.0], [50.0, 7.0]]
    """

    def __init__(self) -> None:
        self._rows: list[Floats] = []
        self._bins = np.empty((2, 0, _BINS))
        """The count and the sum in each bin."""
        self._low = self._width = np.empty(0)

    def add(self, row: Floats) -> None:
        self._rows.append(row)
        if len(self._rows) == _BLOCK:
            self._flush()

    def percentiles(self, percents: Sequence[float]) -> Floats:
        """A row for each percent: the least value with at least that share at or below it."""
        self._flush()
        counts, sums = self._bins
        ranks, columns = counts.cumsum(axis=1), np.arange(len(counts))
        bins = [(ranks >= ranks[:, -1:] * p / 100).argmax(axis=1) for p in percents]
        with np.errstate(invalid="ignore"):
            return np.array([sums[columns, each] / counts[columns, each] for each in bins])

    def means(self) -> Floats:
        self._flush()
        counts, sums = self._bins.sum(axis=2)
        with np.errstate(invalid="ignore"):
            return np.asarray(sums / counts)

    def _flush(self) -> None:
        if not self._rows:
            return
        rows, self._rows = np.array(self._rows), []
        known = np.isfinite(rows)
        rows[~known] = np.nan
        least, most = np.fmin.reduce(rows), np.fmax.reduce(rows)
        if not len(self._low):
            self._bins, self._low = np.zeros((2, len(least), _BINS)), np.nan_to_num(least)
            self._width = np.fmax(most - least, 1e-9) / (_BINS - 1)
        while (narrow := (least < self._low) | (most > self._low + _BINS * self._width)).any():
            self._widen(narrow, least[narrow] < self._low[narrow])
        bins = np.minimum((rows - self._low) / self._width, _BINS - 1)
        places = (bins + np.arange(len(least)) * _BINS)[known].astype(np.intp)
        np.add.at(self._bins[0].ravel(), places, 1.0)
        np.add.at(self._bins[1].ravel(), places, rows[known])

    def _widen(self, columns: np.ndarray, downwards: np.ndarray) -> None:
        merged = self._bins[:, columns, ::2] + self._bins[:, columns, 1::2]
        down = downwards[:, None]
        self._bins[:, columns] = np.concatenate([merged * ~down, merged * down], axis=2)
        self._low[columns] -= downwards * _BINS * self._width[columns]
        self._width[columns] *= 2


def chance(count: int, solved: int, failed: int = 0) -> tuple[float, float, float]:
    """The share of the solved members, and the ends of its exact interval (Clopper and Pearson).

    Members that failed may have gone either way, so they widen the interval at both ends.

    >>> [round(each, 4) for each in chance(5, 100)]
    [0.05, 0.0164, 0.1128]
    """
    total, tail = solved + failed, (1 - CONFIDENCE) / 2
    most = count + failed
    low = betaincinv(count, total - count + 1, tail) if count else 0.0
    high = betaincinv(most + 1, total - most, 1 - tail) if most < total else 1.0
    return count / solved, float(low), float(high)
