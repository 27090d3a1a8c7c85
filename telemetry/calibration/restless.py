"""Valves that keep moving, though no sensor reports their position."""

import numpy as np

from pumptwin.telemetry.calibration.scatter import Scatter
from pumptwin.telemetry.codec import Floats

RANGE = 8.0
"""Between its first and last deciles, in standard deviations. Noise alone gives 2.6."""
JUMPY = 0.2
"""A valve's usual move from step to step is under this share of that range. Noise gives 0.37."""
LEAST_SWINGS = 4
"""A fault and its repair make two."""
_STILL_KINDS = ("check", "isolating")


def restless_valve(scatter: Scatter) -> str | None:
    """The valve whose moving explains most of the scatter, if one does."""
    mapping, found = scatter.model.mapping, []
    for k, cause in enumerate(scatter.causes):
        table, id_ = cause.place
        if table != "valves" or mapping.imposes(cause.place, "position"):
            continue
        kind = mapping.plant.valves[id_].kind
        what = "setting" if kind.startswith("pressure") else "loss"
        if kind in _STILL_KINDS or cause.what != what:
            continue
        series = [each.scores(k) for each in scatter.groups]
        if any(map(_swings, series)) and _is_likeliest(scatter, k):
            found.append((sum(float(each @ each) for each in series), id_))
    return max(found)[1] if found else None


def _swings(scores: Floats) -> bool:
    low, high = np.quantile(scores, [0.1, 0.9])
    if high - low < RANGE or np.median(np.abs(np.diff(scores))) > JUMPY * (high - low):
        return False
    sides = (scores - low) / (high - low) - 0.5
    return bool(np.count_nonzero(np.diff(sides[np.abs(sides) > 0.25] > 0)) >= LEAST_SWINGS)


def _is_likeliest(scatter: Scatter, k: int) -> bool:
    """Whether nothing else, such as a source's level, explains the same swings clearly better."""
    squares, products = np.zeros((2, len(scatter.causes)))
    for group in (each for each in scatter.groups if each.lengths[k]):
        scores = group.scores()
        squares += np.square(scores).sum(axis=0)
        products += scores[:, k] @ scores
    alike = products**2 > 0.5 * squares * squares[k]
    return bool(squares[k] > 0.9 * squares[alike].max())
