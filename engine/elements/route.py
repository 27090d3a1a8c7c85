"""The stretches of a pipe between the junctions on it, and the ground that each must clear."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pumptwin.engine.elements.builder import Plant
from pumptwin.engine.solver.layout import Floats

# A point that stands less than this above the line between two others is no corner.
_CORNER_M = 0.005


@dataclass(frozen=True)
class Stretch:
    """A length of pipe with one flow."""

    start: str
    end: str
    posts_m: Floats
    ground_m: Floats
    """Empty if the pipe has no profile."""
    least_m: float
    """The pressure head where it runs slack."""

    @property
    def shares(self) -> Floats:
        """Of its length, from its start to each post."""
        return np.asarray((self.posts_m - self.posts_m[0]) / (self.posts_m[-1] - self.posts_m[0]))

    @property
    def crest_m(self) -> float:
        """The head that it takes to pass the summit."""
        return float(self.ground_m.max()) + self.least_m

    def lift(self) -> tuple[Floats, Floats]:
        """Points of the head needed at the start, above the crest, against the loss L when full.

        It is the greatest of ground + share L, less the summit, and the point that gives it is
        the control point. That moves from corner to corner of the ground's hull as L grows.
        """
        hull = corners(self.posts_m, self.ground_m)
        shares, below_m = self.shares[hull], self.ground_m[hull] - self.ground_m.max()
        turns = -np.diff(below_m) / np.diff(shares)
        losses = np.unique(np.concatenate([[turns[0] - 1.0], turns, [turns[-1] + 1.0]]).round(9))
        return losses, (below_m + np.outer(losses, shares)).max(axis=1)

    def gradient(self, start_m: float, end_m: float, loss_m: float) -> Floats:
        """The head at each post, from those at its ends and its loss when full.

        Where it lies below ground + `least_m`, which it does beyond each control point, the
        stretch runs slack.
        """
        way = 1 if loss_m >= 0 else -1
        shares = (self.shares if way > 0 else 1 - self.shares)[::way]
        upper_m, lower_m = (start_m, end_m)[::way]
        lost_m = abs(loss_m) * shares
        needed_m = self.ground_m[::way] + self.least_m + lost_m
        ahead_m = highest_ahead(needed_m)
        heads_m = np.maximum(np.append(ahead_m[1:], -np.inf), lower_m + abs(loss_m))
        if upper_m < ahead_m[0] - 10 * _CORNER_M:  # It stands still, short of the summit.
            heads_m[np.maximum.accumulate(needed_m) <= upper_m] = upper_m
        return np.asarray(heads_m - lost_m)[::way]


def highest_ahead(needed_m: Floats) -> Floats:
    """The hydraulic grade, loss aside: a point needs the head of the most demanding beyond it."""
    return np.maximum.accumulate(needed_m[::-1])[::-1]


def corners(x: Floats, z: Floats) -> list[int]:
    """The points of the upper convex hull: those that a straight line from above can touch.

    >>> corners(np.arange(5.0), np.array([0, 1, 5, 1, 2]))
    [0, 2, 4]
    """
    found = sorted({0, int(np.argmax(z)), len(x) - 1})
    k = 0
    while k < len(found) - 1:
        a, b = found[k : k + 2]
        above = z[a:b] - np.interp(x[a:b], x[[a, b]], z[[a, b]])
        if above.max() > _CORNER_M:
            found.insert(k + 1, a + int(np.argmax(above)))
        else:
            k += 1
    return found


def stretches(plant: Plant, name: str) -> list[Stretch]:
    """Those of a pipe, from `from` to `to`."""
    pipe, fluid = plant.pipes[name], plant.properties
    least_m = (fluid.vapour_pressure_pa - fluid.atmospheric_pressure_pa) / fluid.weight_nm3
    if pipe.min_pressure is not None:
        least_m = pipe.min_pressure.head_m(fluid.weight_nm3)
    stops = [(j.distance_m or 0.0, key) for key, j in plant.junctions.items() if j.on == name]
    stops += zip(pipe.posts_m, (pipe.from_, pipe.to), strict=True)
    x = np.array(pipe.profile.distance_m if pipe.profile else ())
    found = []
    for (first_m, start), (last_m, end) in pairwise(sorted(stops)):
        posts_m = np.concatenate([[first_m], x[(x > first_m) & (x < last_m)], [last_m]])
        ground_m = np.interp(posts_m, x, pipe.profile.elevation_m) if pipe.profile else x
        found.append(Stretch(start, end, posts_m, ground_m, least_m))
    return found
