"""The search among the shapes of timetables: how many runs each unit has, and in what order.

It is an iterated local search. One of the best timetables so far is changed by a whole run or
rest, and a descent then finds the best times for the new shape. While none keeps the limits, most
changes go where a tank passes one.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.studies.scheduling.descent import Descent, descend
from pumptwin.sim.studies.scheduling.probing import Probe
from pumptwin.sim.studies.scheduling.timetable import TimetableSpace
from pumptwin.sim.studies.scheduling.trials import Found, Trials

_KEPT = 6
_DISTINCT = 3e-4
"""Timetables whose merits are closer than this count as one, and as no progress."""
_PATIENCE = 30
"""Descents with no progress, for each unit, after which the search has stalled."""
_NEAR = 0.02
"""A descent that cannot come this close to the best merit is given up."""
_FIRST_RUNS = 4
_MENDING = 0.75
"""The share of the descents that set out from the nearest miss, while there is only that."""

Grid = np.ndarray
"""Whether each unit runs, minute by minute."""


def search_timetables(
    space: TimetableSpace,
    trials: Trials,
    present: Sequence[Sequence[Sequence[float]]],
    random: np.random.Generator,
) -> None:
    """Search until stalled. `present` has the starts and stops of each unit as it runs now."""
    best: list[tuple[float, Floats]] = []
    seeds = _first_grids(space, _grid(space, present), random)
    done = progress = 0
    probe = Probe(space.base)
    served = [probe.tank_of(unit) for unit in space.units]

    def begin() -> tuple[Descent, list[Floats]]:
        miss = trials.best if best and trials.best and trials.best.penalty else None
        if miss and random.random() < _MENDING:
            point = _mended(space, trials, miss, served, random)
            if point is not None:
                descent = descend(space, trials, point, repairing=True, hope=hope)
                return descent, next(descent)
        if done + len(running) < _KEPT or not best or random.random() < 0.05:
            point = _point(space, next(seeds), space.speed_ranges[:, 1], _FIRST_RUNS, random)
        else:
            point = _varied(space, [each for _, each in best], random)
        descent = descend(space, trials, point, hope=hope)
        return descent, next(descent)

    def hope() -> float:
        return min(best[-1][0], best[0][0] + _NEAR) if len(best) > 1 else math.inf

    # Descents go side by side to fill the workers, and fewer of them where each is long.
    abreast = int(np.clip(32 * space.span_s / space.base.run.duration_s / len(space.units), 2, 8))
    running: list[tuple[Descent, list[Floats]]] = []
    while done - progress < max(_PATIENCE * len(space.units), progress / 2):
        while len(running) < abreast:
            running.append(begin())
        readings = iter(trials([point for _, points in running for point in points]))
        asked, running = running, []
        for descent, points in asked:
            try:
                running.append((descent, descent.send([next(readings) for _ in points])))
            except StopIteration as end:
                done += 1
                if end.value[0] < (best[0][0] if best else math.inf) - _DISTINCT:
                    progress = done
                best = _distinct([*best, end.value])


def _distinct(found: list[tuple[float, Floats]]) -> list[tuple[float, Floats]]:
    kept: list[tuple[float, Floats]] = []
    for merit, point in sorted(found, key=lambda each: each[0]):
        if merit < math.inf and (not kept or merit > kept[-1][0] + _DISTINCT):
            kept.append((merit, point))
    return kept[:_KEPT]


def _first_grids(
    space: TimetableSpace, present: Grid, random: np.random.Generator
) -> Iterator[Grid]:
    """The present timetable; then its hours at the lowest prices, ever more loosely."""
    yield present
    minutes, spread = np.arange(present.shape[1]), np.ptp(space.prices) or 1.0
    shares = present.mean(axis=1, keepdims=True) if present.any() else np.full((1, 1), 0.5)
    for attempt in count():
        waves = random.integers(1, min(space.runs, _FIRST_RUNS) + 1, (len(present), 1))
        phases = minutes / len(minutes) * waves + random.random((len(present), 1))
        scores = space.prices + spread * (0.2, 1.0, 3.0)[attempt % 3] * np.sin(2 * np.pi * phases)
        wanted = shares + 0.25 * (attempt > 1) * random.standard_normal((len(present), 1))
        yield scores.argsort(axis=1).argsort(axis=1) < wanted * len(minutes)


def _mended(
    space: TimetableSpace,
    trials: Trials,
    miss: Found,
    served: Sequence[tuple[str | None, bool]],
    random: np.random.Generator,
) -> Floats | None:
    """A timetable with a new run or rest before each tank passes a limit; None if none does.

    No move of the times can help a tank that needs one more. `served` has each unit's tank, and
    whether the unit fills it.
    """
    passed, spells = list(trials.limits.passed_levels(miss.values)), {}
    for k in random.permutation(len(passed)):
        tank, time_s, too_high = passed[k]
        if units := [unit for unit, (own, _) in enumerate(served) if own == tank]:
            unit = units[random.integers(len(units))]
            spells[tank] = unit, int(time_s // 60), too_high != served[unit][1]
    if not spells:
        return None
    speeds, runs = space.speeds(miss.point), np.full(len(served), space.runs)
    runs[[unit for unit, _, _ in spells.values()]] = max(space.runs - 1, 1)
    grid = _grid_of(space, _point(space, _grid_of(space, miss.point), speeds, runs, random))
    for unit, minute, running in spells.values():
        earlier = (minute - 1 - np.arange(min(minute, grid.shape[1]))) % grid.shape[1]
        if len(wrong := earlier[grid[unit, earlier] != running]):
            last = wrong[int(len(wrong) * random.random() ** 2)]
            length = math.ceil(space.least_s[unit].max() / 60)
            grid[unit, max(last + 1 - length, 0) : max(last + 1, length)] = running
    return _point(space, grid, speeds, space.runs, random)


def _varied(space: TimetableSpace, best: list[Floats], random: np.random.Generator) -> Floats:
    parent = best[int(len(best) * random.random() ** 2)]
    before = _grid_of(space, parent)
    for _ in range(20):
        grid = before.copy()
        for _ in range(random.integers(1, 4)):
            _vary(space, grid, _grid_of(space, best[random.integers(len(best))]), random)
        point = _point(space, grid, space.speeds(parent), space.runs, random)
        if (_grid_of(space, point) != before).any():
            break
    return point


def _vary(space: TimetableSpace, grid: Grid, other: Grid, random: np.random.Generator) -> None:
    units, minutes = grid.shape
    unit, second = random.integers(units, size=2)
    edges = np.r_[0, np.flatnonzero(np.diff(grid[unit])) + 1, minutes]
    window = slice(*np.sort(random.integers(minutes + 1, size=2)))
    kind = random.random()
    if kind < 0.3:  # Give up a run or a rest, most often a short one.
        k = np.argmin(np.diff(edges) * random.exponential(size=len(edges) - 1))
        grid[unit, edges[k] : edges[k + 1]] ^= True
    elif kind < 0.7:  # Add one, often beside a change of price.
        length = int(space.least_s[unit].max() / 60 + random.exponential(minutes / 30))
        middle = random.choice(space.knots_s) // 60 if kind < 0.45 else random.integers(minutes)
        first = int(np.clip(middle - length * random.integers(2), 0, max(minutes - length, 0)))
        grid[unit, first : first + length] = ~grid[unit, min(first + length // 2, minutes - 1)]
    elif kind < 0.8:
        grid[[unit, second], window] = grid[[second, unit], window]
    elif kind < 0.9:
        grid[unit, window] = np.roll(grid[unit, window], random.integers(minutes))
    elif kind < 0.95:
        grid[:, window] = other[:, window]
    else:
        grid[unit] = other[unit]


def _grid(space: TimetableSpace, spells: Sequence[Sequence[Sequence[float]]]) -> Grid:
    grid = np.zeros((len(space.units), len(space.prices)), bool)
    for unit, runs in zip(grid, spells, strict=True):
        for start_s, stop_s in runs:
            unit[round(start_s / 60) : round(stop_s / 60)] = True
    return grid


def _grid_of(space: TimetableSpace, point: Floats) -> Grid:
    return _grid(space, [t[~np.isnan(t)].reshape(-1, 2).tolist() for t in space.times(point)])


def _point(
    space: TimetableSpace, grid: Grid, speeds: Floats, runs: ArrayLike, random: np.random.Generator
) -> Floats:
    """The nearest timetable with at most so many runs a unit, and no spell that is too short."""
    times = np.full((len(grid), 2 * space.runs), np.nan)
    allowed = np.minimum(runs, np.full(len(grid), space.runs))
    for unit, row, least_s, most in zip(grid, times, space.least_s, allowed, strict=True):
        edges = np.minimum(60 * np.flatnonzero(np.diff(np.r_[False, unit, False])), space.span_s)
        while len(edges):
            lengths = np.diff(edges)
            short = lengths < np.resize(least_s, len(lengths))
            if len(edges) <= 2 * most and not short.any():
                break
            k = np.argmin(lengths * (random.exponential(size=len(lengths)) + 0.1) * ~short)
            edges = np.delete(edges, [k, k + 1])
        row[: len(edges)] = edges
    return np.concatenate([times.ravel(), speeds])
