"""The best times and speeds near a timetable, by sequential linear programming.

The slopes of the cost and of every limit come from trial runs. HiGHS finds the best step that
they promise within a trust region for each number, and a further run tells whether to take it.
"""

import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from pumptwin.engine.quantities import HOUR_S
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.studies.scheduling.timetable import TimetableSpace
from pumptwin.sim.studies.scheduling.trials import Trials

Descent = Generator[list[Floats], list[Floats | None], tuple[float, Floats]]
"""Yields points, is sent their readings, and returns the merit and point that it ends at."""

# Steps are measured in hours, and in so much of a speed.
_SPEED = 0.08
_LONGEST_STEP, _SHORTEST_STEP = 4.0, 0.002
_PROBES = (0.02, 0.1)
"""The range of the differences that give slopes: well above the noise of adaptive stepping."""
_WARY = 0.2
"""Steps fall below this near a kink, such as where a tank only just fills."""
_TOGETHER_S = 180.0
_MOST_STEPS, _MOST_TRIES = 25, 4
_NO_GAIN = 3e-5
_FINAL, _REPAIRING = 3.0, 100.0
"""Factors on the penalty: that by which results rank, and that of a descent stuck past a limit."""
_MOST_REPAIRS = 3
_HOPED_GAIN = 1e-3
"""From a repair, or from giving up a spell."""
_IDLE, _IDLE_IN_REPAIR = 1e-5, 0.05
"""A price on every move, so that what makes no difference stays put. A repair seeks no saving."""


class Slopes(NamedTuple):
    """A row for each way in which a point may move."""

    moves: Floats
    """What a unit step adds to the point."""
    step_bounds: Floats
    changes: Floats
    """Of the reading, for a unit step."""


def descend(
    space: TimetableSpace,
    trials: Trials,
    point: Floats,
    *,
    radius: float = 1.0,
    repairing: bool = False,
    hope: Callable[[], float] = lambda: math.inf,
) -> Descent:
    """Improve a point until it is at its best, or plainly will not reach the merit of `hope`.

    If `repairing`, it seeks no saving until the limits are kept.
    """
    (values,) = yield [point]
    best = trials.merit(values, _FINAL), point
    strictness = _REPAIRING if repairing else 1.0
    gain, radii, repairs = math.inf, np.full(len(point), radius), 0
    for count in range(_MOST_STEPS):
        if values is None:
            break
        if count >= _MOST_STEPS - _MOST_REPAIRS and trials.limits.penalty(values):
            strictness, radii = _REPAIRING, np.maximum(radii, radius / 4)
        merit, before = trials.merit(values, strictness), point
        slopes = yield from _slopes(space, point, values, radii)
        if not len(slopes.moves):
            break
        slopes = slopes._replace(changes=trials.limits.smooth(slopes.changes))
        point, values = yield from _step(space, trials, point, values, slopes, radii, strictness)
        last, gain = gain, merit - trials.merit(values, strictness)
        penalty = trials.limits.penalty(values)
        best = min(best, (trials.merit(values, _FINAL), point), key=lambda each: each[0])
        if strictness == _REPAIRING:
            if penalty and gain < 0.03 * strictness * penalty:
                break
            strictness, gain = _REPAIRING if penalty else 1.0, _HOPED_GAIN
        elif (bare := _without_stubs(space, before, point)) is not None:
            point, radii, gain = bare, np.maximum(radii, radius / 4), max(gain, _HOPED_GAIN)
            (values,) = yield [point]
        elif count > 1 and merit - gain - 3 * max(gain, last) > hope():
            break
        elif penalty and gain < max(0.2 * penalty, _NO_GAIN) and repairs < _MOST_REPAIRS:
            strictness, radii, repairs = _REPAIRING, np.maximum(radii, radius), repairs + 1
        elif gain < _NO_GAIN:
            break
    return best


def _slopes(
    space: TimetableSpace, point: Floats, values: Floats, radii: Floats
) -> Generator[list[Floats], list[Floats | None], Slopes]:
    """One run serves both ways along a line, except at a kink or where short steps hint at one."""
    ways, probes = [], []
    for line, up, down, kinked in _lines(space, point):
        radius = radii[line != 0].min()
        size = np.clip(radius / 2, *_PROBES)
        both = [
            (room, sign * line) for room, sign in sorted([(up, 1), (down, -1)])[::-1] if room > 0
        ]
        for second, (room, move) in enumerate(both):
            if radius < _WARY or kinked or not second:
                probes.append(_rounded(space, point + move * min(size, max(room, _PROBES[0]))))
            ways.append((move, room, len(probes) - 1))
    readings = yield probes
    rows = []
    for move, room, k in ways:
        place, reading = np.flatnonzero(move)[0], readings[k]
        if (step := (probes[k][place] - point[place]) / move[place]) and reading is not None:
            rows.append((move, room, (reading - values) / step))
    return Slopes(*(np.array([row[i] for row in rows]) for i in range(3)))


def _lines(space: TimetableSpace, point: Floats) -> Iterator[tuple[Floats, float, float, bool]]:
    """Lines to move along, the room up and down each, and whether the point is at a kink of it.

    There is a kink where the price changes, which no step crosses, and where units switch together.
    Those may also move as one.
    """
    times, knots, eye = space.times(point).ravel(), space.knots_s, np.eye(len(point))
    used = np.flatnonzero(~np.isnan(times))
    used = used[times[used].argsort(kind="stable")]
    apart = np.diff(times[used]) > _TOGETHER_S
    for places in np.split(used, np.flatnonzero(apart) + 1):
        at = times[places]
        ups = (knots[np.minimum(knots.searchsorted(at, "right"), len(knots) - 1)] - at) / HOUR_S
        downs = (at - knots[np.maximum(knots.searchsorted(at) - 1, 0)]) / HOUR_S
        kinked = np.isin(at, knots)
        for place, up, down, on_knot in zip(places, ups, downs, kinked, strict=True):
            yield HOUR_S * eye[place], up, down, on_knot or len(places) > 1
        if len(places) > 1 and not kinked.all():
            yield HOUR_S * eye[places].sum(axis=0), ups.min(), downs.min(), bool(kinked.any())
    for place, (low, high) in enumerate(space.speed_ranges, start=len(times)):
        yield (
            _SPEED * eye[place],
            (high - point[place]) / _SPEED,
            (point[place] - low) / _SPEED,
            False,
        )


def _step(
    space: TimetableSpace,
    trials: Trials,
    point: Floats,
    values: Floats,
    slopes: Slopes,
    radii: Floats,
    strictness: float,
) -> Generator[list[Floats], list[Floats | None], tuple[Floats, Floats]]:
    """A better point with its reading, or else the same. It adjusts `radii` for the next step."""
    merit, touched = trials.merit(values, strictness), slopes.moves != 0
    for _ in range(_MOST_TRIES):
        step_bounds = np.minimum(slopes.step_bounds, np.where(touched, radii, np.inf).min(axis=1))
        within, origin, best = (
            slopes._replace(step_bounds=step_bounds),
            values,
            (merit, point, values),
        )
        # A second try allows for the curvature that the first has shown.
        for second in (False, True):
            steps = _programme(space, trials, point, origin, within, strictness)
            moved = _rounded(space, point + steps @ slopes.moves)
            foreseen = values + steps @ slopes.changes
            if not second and (promised := merit - trials.merit(foreseen, strictness)) < 1e-9:
                return point, values
            (reading,) = yield [moved]
            if not second:
                taken, blame = steps @ touched, _blame(trials, slopes, steps, foreseen, reading)
            if reading is None:
                break
            if (found := trials.merit(reading, strictness)) < best[0]:
                best = found, moved, reading
            if merit - found > 0.7 * promised and (promised > 1e-3 or second):
                break
            origin = reading - steps @ slopes.changes
        share = (merit - best[0]) / promised
        # Those to blame for a poor forecast step less far; the others may even stride out.
        worst, others = (1.5, 2.0) if share > 0.7 else (0.6, 2.0) if share > 0.3 else (0.25, 0.8)
        factors = others * (worst / others) ** np.sqrt(blame)
        used = np.where(factors < 1, np.clip(taken, radii / 2, radii), radii)
        radii[:] = np.where(taken > radii / 4, used * factors, radii * np.minimum(factors, 1.0))
        radii.clip(_SHORTEST_STEP, _LONGEST_STEP, out=radii)
        if share > 0.05:
            return best[1], best[2]
    return point, values


def _blame(
    trials: Trials, slopes: Slopes, steps: Floats, foreseen: Floats, reading: Floats | None
) -> Floats:
    """For each number of the point, up to 1: its sway over the figures that were foreseen worst."""
    if reading is None:
        return np.ones(slopes.moves.shape[1])
    errors = trials.limits.shares(reading) - trials.limits.shares(foreseen)
    sways = abs(slopes.changes) * (steps + 0.2 * steps.max())[:, None]
    blame = sways / (sways.sum(axis=0) + 1e-30) @ np.maximum(errors, 0.0) @ (slopes.moves != 0)
    # A long step may also have left a plateau, where it showed no sway at all.
    taken = steps @ (slopes.moves != 0)
    return np.asarray(np.maximum(blame / (blame.max() or 1.0), (taken / taken.max()) ** 2))


def _programme(
    space: TimetableSpace,
    trials: Trials,
    point: Floats,
    values: Floats,
    slopes: Slopes,
    strictness: float,
) -> Floats:
    """The steps of least promised merit. A limit may be passed, at the price of its penalty."""
    limits, step_bounds = trials.limits, slopes.step_bounds
    rates = slopes.changes * limits.signs * limits.weights
    excess = (limits.excess(values) + limits.margins) * limits.weights
    reach = step_bounds @ np.maximum(rates, 0.0)
    near = (excess + reach > 0) & (reach > 0)
    order, gaps = _spacing(space, point, slopes)
    slack = np.eye(len(gaps) + near.sum(), near.sum())
    matrix = np.hstack([np.vstack([rates[:, near].T, order]), -slack])
    idle = _IDLE_IN_REPAIR if strictness == _REPAIRING else _IDLE
    prices = np.r_[limits.cost(slopes.changes) + idle, np.full(near.sum(), strictness)]
    highs = np.r_[step_bounds, np.full(near.sum(), np.inf)]
    rows = LinearConstraint(matrix, -np.inf, np.r_[-excess[near], gaps])
    opposed = slopes.moves @ slopes.moves.T < 0
    while True:
        bounds = Bounds(0, highs)
        solved = milp(prices, constraints=rows, bounds=bounds, options={"presolve": False})
        steps = np.zeros(len(step_bounds)) if solved.x is None else solved.x[: len(step_bounds)]
        # At a kink, moves that cancel each other may seem to gain: only the longer is allowed.
        ranks = np.where(steps > 1e-7, steps.argsort().argsort() + 1, 0)
        beaten = (opposed * ranks).max(axis=1) > ranks
        if not (beaten & (ranks > 0)).any():
            return steps
        highs[: len(step_bounds)][beaten] = 0.0


def _spacing(space: TimetableSpace, point: Floats, slopes: Slopes) -> tuple[Floats, Floats]:
    """Rows that keep each run and each rest at its least length, in hours."""
    times = space.times(point)
    units, columns = np.nonzero(~np.isnan(times[:, 1:]))
    earlier = units * times.shape[1] + columns
    spare_s = point[earlier + 1] - point[earlier] - space.least_s[units, columns % 2]
    rows = (slopes.moves[:, earlier] - slopes.moves[:, earlier + 1]).T
    return rows / HOUR_S, np.maximum(spare_s, 0.0) / HOUR_S


def _without_stubs(space: TimetableSpace, before: Floats, after: Floats) -> Floats | None:
    """The point without a spell that has stayed at its least length, if it has one."""
    least_s = np.tile(space.least_s, space.runs)[:, :-1] + 1
    short = [np.diff(space.times(each)) <= least_s for each in (before, after)]
    stubs = np.argwhere(short[0] & short[1] & (least_s < space.span_s / 24))
    if not len(stubs):
        return None
    (unit, k), point = stubs[0], after.copy()
    row = space.times(point)[unit]
    row[:] = np.r_[row[:k], row[k + 2 :], np.nan, np.nan]
    return point


def _rounded(space: TimetableSpace, point: Floats) -> Floats:
    """To the seconds and thousandths of a speed that are written."""
    times, speeds = space.times(point), space.speeds(point)
    times[:] = np.floor(times + 0.5 + 1e-4).clip(0, space.span_s)
    speeds[:] = speeds.round(3).clip(*space.speed_ranges.T)
    return point
