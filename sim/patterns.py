"""Patterns and prices in time, on the plant's wall clock."""

import math
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from itertools import chain, count
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from pumptwin.engine.network.network import Network
from pumptwin.engine.quantities import DAY_S, WEEK_S
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.kernel.layout import PATTERN, Patterns
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.model.run import Tariff

_FIRST_MONDAY_S = 4 * DAY_S  # Of 1970.


class Steps(NamedTuple):
    """Factors that each hold from a knot to the next, at a time since `origin_s`.

    Times are seconds since 1970; if `local`, by the wall clock.
    """

    knots_s: Floats
    factors: Floats
    period_s: float = math.inf
    origin_s: float = 0.0
    local: bool = False


def start_of(plant: OperatedPlant) -> datetime:
    """The start of the plant's run, in its time zone."""
    zone, start = ZoneInfo(plant.run.timezone), plant.run.start
    return start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)


def steps_of(plant: OperatedPlant, name: str, start: datetime) -> Steps:
    """A pattern of a plant whose run begins at `start`."""
    pattern = plant.patterns[name]
    if pattern.file is not None:
        return Steps(*pattern.series(plant.run.timezone, start))
    factors, period_s = np.array(pattern.factors), pattern.period_s
    knots_s = (
        np.array(pattern.times)
        if pattern.times
        else np.arange(len(factors), dtype=float) * (pattern.step_s or 0.0)
    )
    if knots_s[0] > 0:
        knots_s, factors = np.r_[0.0, knots_s], np.r_[factors[-1], factors]
    if pattern.origin == "start":
        return Steps(knots_s, factors, period_s, start.timestamp() - pattern.offset_s)
    midnight = datetime(start.year, start.month, start.day, tzinfo=UTC)
    if period_s % WEEK_S == 0:
        midnight -= timedelta(days=start.weekday())
    return Steps(knots_s, factors, period_s, midnight.timestamp() - pattern.offset_s, True)


def tariff_steps(tariff: Tariff, start: datetime, duration_s: float) -> Steps:
    """The price through a week; if it has seasons, through the months of a run."""
    if all(len(set(period.months)) == 12 for period in tariff.periods):
        return weekly_steps(tariff, start.month)
    first = np.datetime64(start.date(), "D")
    days = np.arange(first, first + math.ceil(duration_s / DAY_S) + 2)
    weeks = [weekly_steps(tariff, month) for month in range(1, 13)]
    clock_s = np.unique(np.concatenate([week.knots_s % DAY_S for week in weeks]))
    knots_s = days.astype(float)[:, None] * DAY_S + clock_s
    months, prices = days.astype("M8[M]").astype(int) % 12, np.empty_like(knots_s)
    for month, week in enumerate(weeks):
        into_s = (knots_s[months == month] - week.origin_s) % WEEK_S
        prices[months == month] = week.factors[week.knots_s.searchsorted(into_s, "right") - 1]
    return Steps(knots_s.ravel(), prices.ravel(), local=True)


def weekly_steps(tariff: Tariff, month: int) -> Steps:
    """The price through a week of a month."""
    periods = [period for period in tariff.periods if month in period.months]
    spans = [(*span, period.price) for period in periods for span in period.spans_s()]
    knots_s = np.unique([0.0, *(t % WEEK_S for at, length, _ in spans for t in (at, at + length))])
    prices = np.full(len(knots_s), tariff.price)
    for begin_s, length_s, price in spans:
        prices[(knots_s - begin_s) % WEEK_S < length_s] = price
    return Steps(knots_s, prices, WEEK_S, _FIRST_MONDAY_S, True)


def clock_offsets(timezone: str, first_s: float, last_s: float) -> Floats:
    """Rows of when an offset from UTC ends, and that offset, between two times since 1970."""
    zone = ZoneInfo(timezone)

    def offset_s(time_s: float) -> float:
        found = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time_s)).astimezone(zone)
        return (found.utcoffset() or timedelta()).total_seconds()

    rows, low = [], math.floor(first_s)
    offset = offset_s(low)
    while low < last_s and timezone != "UTC":
        high = low + 86400
        if offset_s(high) != offset:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset_s(middle) == offset else (low, middle)
            rows.append((high, offset))
            offset = offset_s(high)
        low = high
    return np.array([*rows, (math.inf, offset)])


def factors_at(plant: OperatedPlant, name: str, epoch_s: ArrayLike) -> Floats:
    """A pattern's factors at times in seconds since 1970."""
    steps, times_s = steps_of(plant, name, start_of(plant)), np.asarray(epoch_s, float)
    if steps.local and times_s.size:
        ends, offsets = clock_offsets(plant.run.timezone, times_s.min(), times_s.max()).T
        times_s = times_s + offsets[np.searchsorted(ends, times_s, "right")]
    phase_s = times_s - steps.origin_s
    if steps.period_s < math.inf:
        phase_s = phase_s % steps.period_s
    knots = np.maximum(np.searchsorted(steps.knots_s, phase_s, "right") - 1, 0)
    return np.asarray(steps.factors[knots])


def pack_patterns(
    plant: OperatedPlant, network: Network, start: datetime, duration_s: float
) -> Patterns:
    """The patterns in use, for a run from `start`. Their origins stay those of the plant's run."""
    tariff, pumps = plant.tariff, plant.pumps.values()
    drives = list(network.drives)
    if pumps:
        periods = "" if tariff.periods else tariff.pattern  # No pattern has an empty id.
        followed = [
            p.price_pattern or (periods if p.price is None else tariff.pattern) for p in pumps
        ]
        prices = [
            (1.0 if name == "" else tariff.price) if pump.price is None else pump.price
            for pump, name in zip(pumps, followed, strict=True)
        ]
        slots = network.slot(("pumps", "price", np.arange(len(pumps))))
        drives.append((slots, np.array(prices), followed))
    number = defaultdict[str | None, int](count(1).__next__, {None: 0})
    names = chain.from_iterable(patterns for _, _, patterns in drives)
    numbers = np.fromiter(map(number.__getitem__, names), np.uint32)
    speeds = [(i, number[p.speed_pattern]) for i, p in enumerate(pumps) if p.speed_pattern]
    origin = start_of(plant)
    steps = [Steps(np.zeros(1), np.ones(1))]
    steps += [
        steps_of(plant, n, origin) if n else tariff_steps(tariff, start, duration_s)
        for n in number
        if n is not None
    ]
    begin_s = start.timestamp()
    zone = clock_offsets(plant.run.timezone, begin_s, begin_s + duration_s)
    monday_s = (begin_s + zone[0, 1] - _FIRST_MONDAY_S) // WEEK_S * WEEK_S + _FIRST_MONDAY_S
    zone += (-begin_s, begin_s - monday_s)
    table, first = [], 0
    for each in steps:
        stop, shift_s = (
            first + len(each.knots_s),
            (monday_s if each.local else begin_s) - each.origin_s,
        )
        cuts = each.local or each.period_s == math.inf
        table.append((first, stop, each.local, cuts, each.period_s, shift_s, math.nan, 0.0))
        first = stop
    return Patterns(
        table=np.array(table, PATTERN),
        knots=np.concatenate([each.knots_s for each in steps]),
        factors=np.concatenate([each.factors for each in steps]),
        slots=np.concatenate([(), *(each[0] for each in drives)]).astype(np.uint32),
        bases=np.concatenate([(), *(each[1] for each in drives)]),
        followed=numbers,
        pumps=np.array(speeds, np.uint32).reshape(-1, 2),
        zone=zone,
    )


def longest_period_s(patterns: Patterns) -> float:
    """Of those that repeat; zero if none does."""
    return max((s for s in patterns.table["period"].tolist() if s < math.inf), default=0.0)
