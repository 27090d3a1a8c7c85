"""The search for set points, by an evolution strategy that varies one station at a time.

A small change of a level shifts every later start, so the cost has no useful slope. Stations are
nearly independent, though, so gains that are found apart can be joined.
"""

import math

import numpy as np

from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.studies.scheduling.set_points import SetPointSpace
from pumptwin.sim.studies.scheduling.trials import Trials

_CHILDREN, _PARENTS = 24, 16
_PATIENCE = 25
"""Generations, and one more for each number of a point, in which the merit must fall."""
_PROGRESS = 5e-4
_STEPS = (0.01, 0.6)
"""The range of a mutation's standard deviation, over which it is log-uniform."""
_MOST_REMEMBERED = 100_000


def search_set_points(space: SetPointSpace, trials: Trials, random: np.random.Generator) -> None:
    """Search until stalled."""
    sizes = [len(each) for each in space.off_peak_shifts]
    owners = np.repeat(np.arange(len(sizes)), sizes)
    tried: set[int] = set()
    parents: list[tuple[float, Floats]] = []
    points, record, since = _first_points(space, random), math.inf, 0
    while since <= _PATIENCE + len(owners):
        keyed = {hash(repr(space.duties(point))): point for point in points}
        points = [point for key, point in keyed.items() if key not in tried]
        tried = tried | set(keyed) if len(tried) < _MOST_REMEMBERED else set(keyed)
        merits = [trials.merit(values) for values in trials(points)]
        ranked = dict([*zip(merits, points, strict=True), *parents])  # Equal merits count once.
        parents = sorted(ranked.items(), key=lambda each: each[0])[:_PARENTS]
        since += 1
        if parents[0][0] < record - _PROGRESS:
            record, since = parents[0][0], 0
        best = [point for _, point in parents]
        points = [_child(best, owners, random) for _ in range(_CHILDREN * bool(len(owners)))]


def _child(parents: list[Floats], owners: np.ndarray, random: np.random.Generator) -> Floats:
    first, second = (parents[int(len(parents) * random.random() ** power)] for power in (3, 1.5))
    child, kind = first.copy(), random.random()
    if kind < 0.3:
        child = np.where((random.random(owners[-1] + 1) < 0.5)[owners], first, second)
    elif kind < 0.45:
        child += random.uniform(-0.5, 1.0) * (first - second)
    if kind >= 0.45 or (child == first).all() or (child == second).all():
        place = random.integers(len(owners))
        varied = (owners == owners[place]) & (random.random(len(owners)) < 0.4)
        varied[place] = True
        child += varied * random.normal(0.0, math.exp(random.uniform(*np.log(_STEPS))), len(child))
    return child.clip(0.0, 1.0)


def _first_points(space: SetPointSpace, random: np.random.Generator) -> list[Floats]:
    """The present set points, then ever bolder shifts of pumping into the cheaper periods."""
    points, half = [], _CHILDREN // 2
    for boldness in np.linspace(0.0, 1.0, _CHILDREN):
        shift = np.concatenate([random.uniform(0.2, 0.8) * each for each in space.off_peak_shifts])
        noise = random.normal(0.0, 0.08, len(shift))
        points.append(space.present + boldness * (shift + noise))
    found = np.clip(points, 0.0, 1.0)
    # What the tariff says nothing of is tried over its whole range.
    for column in np.flatnonzero(np.concatenate(space.off_peak_shifts) == 0):
        found[1::2, column] = (random.permutation(half) + 0.5) / half
    return list(found)
