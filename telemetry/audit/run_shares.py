"""The share of each interval for which a pump ran, from means of its speed, power or flow."""

import numpy as np
import pandas as pd

from pumptwin.telemetry.codec import Flags, Floats

STEADY = 0.05
"""Means of whole intervals differ from the next by less than this share, more often than not."""
DIP = 0.75
"""Within a run, only a mean below this share of those around it holds a rest."""
LEAST = 0.02
"""A smaller share is the noise of a pump at rest."""


def neighbours(values: Floats) -> tuple[Floats, Floats]:
    """The value before each, and the one after; at the ends, its own."""
    return np.r_[values[:1], values[:-1]], np.r_[values[1:], values[-1:]]


def run_shares(sizes: Floats, on: Flags) -> Floats | None:
    """Each mean over that of the nearest whole intervals; None if runs are too short to have any.

    >>> sizes = np.array([0.0, 10, 40, 40, 40, 40, 30, 0])
    >>> run_shares(sizes, sizes > 20).tolist()
    [0.0, 0.25, 1.0, 1.0, 1.0, 1.0, 0.75, 0.0]
    """
    if not on.any():
        return np.zeros(len(on))
    before, after = neighbours(on.astype(float))
    inner = np.flatnonzero(on * before * after)
    if len(inner) < 2 or np.median(np.abs(np.diff(sizes[inner])) / sizes[inner][1:]) > STEADY:
        return None
    # A median of five follows a change of speed, but not a rest that touches two intervals.
    whole = pd.Series(sizes[inner]).rolling(5, center=True, min_periods=1).median().to_numpy()
    nearest = np.searchsorted((inner[:-1] + inner[1:]) / 2, np.arange(len(on)))
    beside = on + before + after > 0
    idle = 0.0 if beside.all() else np.median(sizes[~beside])
    shares = np.minimum((sizes - idle) / (whole[nearest] - idle), 1.0)
    shares = np.where(beside & (shares > LEAST), shares, 0.0)
    return np.where((np.minimum(*neighbours(shares)) > 0) & (shares > DIP), 1.0, shares)


def show_starts(shares: Floats) -> bool:
    """Whether runs mostly outlast an interval. Each has two part-run intervals, at its ends."""
    return bool(np.sum((shares > 0) & (shares < 1)) <= 4 * np.sum(shares == 1))
