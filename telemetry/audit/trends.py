"""Where an element's condition is heading, and when it was put right."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pumptwin.engine.quantities import DAY_S
from pumptwin.telemetry.audit.figures import Z90
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.outputs import Condition

HORIZON_DAYS = 1095
"""No date is given further ahead than this."""
TREND_DAYS, LEAST_DAYS = 180.0, 10.0
"""A trend is fitted to at most the first of these spans, and to no less than the second."""
LATELY_DAYS, LEAST_RISES = 7, 3
"""The monitor's rate is checked against the last so many daily changes, and no fewer than these."""
WALK_DAYS = 30.0
"""The strength of the random walk is taken from changes over this span."""
SLOPE_SD = 0.5
"""The share by which a rate may differ in future from what it was."""
YEARLY_MOVE = 2.0
"""However quiet it has been, an element may move in a year by this many times the size that
matters. docs/validation/audit.md says how this was chosen."""
FALL_DAYS = 14.0
"""A repair shows in the condition within this many days with readings."""
LEAST_FALL = 0.3
"""And takes at least this share of the degradation away."""


class Mending(NamedTuple):
    """A repair or a cleaning, and the cycle that it ended."""

    began_s: float
    """When the element was last at under a quarter of `before`, or first seen."""
    after_s: float
    by_s: float
    """It was done between these two times."""
    before: float
    after: float


def _columns(history: Sequence[Condition]) -> tuple[Floats, Floats, Floats]:
    times_s, sizes, sds = np.array([(k.time_s, k.size, k.sd) for k in history]).reshape(-1, 3).T
    return times_s, sizes, sds


def mendings(history: Sequence[Condition], least: float) -> Iterator[Mending]:
    """Falls of at least half the size that matters, `least`, which last and are no noise."""
    times_s, sizes, sds = _columns(history)
    first, k, reach = 0, 1, int(FALL_DAYS)
    while k < len(sizes):
        lately = slice(max(k - reach, first), k)
        high = float(np.median(sizes[lately]))
        fall = max(least / 2, LEAST_FALL * high, 3 * float(np.median(sds[lately])))
        if high >= fall and sizes[k] < high - fall:
            later = sizes[k : k + reach]
            if (low := float(np.median(later))) < high - fall:
                up = lately.start + np.flatnonzero(sizes[lately] >= high - fall / 2)[-1]
                clean = np.flatnonzero(sizes[first:up] < high / 4)
                began_s = times_s[first + (clean[-1] if len(clean) else 0)]
                settled = k + int(np.argmax(later <= low + fall / 2))
                # A condition is that of the day before it, and the monitor waits to be sure.
                after_s, by_s = times_s[up] - 2 * DAY_S, times_s[settled]
                yield Mending(float(min(began_s, after_s)), float(after_s), float(by_s), high, low)
                first = k = settled
        k += 1


def _last_jump(days: Floats, sizes: Floats, sds: Floats, least: float) -> float:
    """The day after the last sudden change, which says nothing of the growth to come."""
    if len(days) < 3:
        return -np.inf
    changes, spans = np.diff(sizes), np.diff(days)
    # Against the days around it, or every day of a ramp that follows a calm would be one.
    around = sliding_window_view(np.pad(changes / spans, LATELY_DAYS // 2, "reflect"), LATELY_DAYS)
    odd = np.abs(changes - np.median(around, axis=1) * spans)
    sudden = odd > np.maximum(least / 2, 4 * np.minimum(sds[1:], sds[:-1])) * np.sqrt(
        np.ceil(spans)
    )
    return float(days[1:][sudden][-1]) if sudden.any() else -np.inf


def _borne_out(days: Floats, sizes: Floats, rate: float, sd: float) -> bool:
    """Whether the last days each rose, mostly at half this rate or more, and beyond their noise."""
    rates = np.diff(sizes) / np.diff(days)
    rising = len(rates) >= LEAST_RISES and rates[-LEAST_RISES:].min() > 0
    return bool(rising and np.median(rates) > rate / 2 and rate * -days[0] > 3 * np.sqrt(2) * sd)


class Trend:
    """A straight line through the condition since its last repair or jump, and a random walk.

    After h days the size has the variance  sd^2 + q h + (se^2 + (SLOPE_SD rate)^2) h^2.  The walk's
    strength q comes from the line's own misses, and `se` is what the walk makes of the rate.

    A line lags behind a growth that is new or quickens. So the monitor's present rate replaces a
    slower line if the last week bears it out, and lies within the band in any case.
    """

    def __init__(self, history: Sequence[Condition], least: float) -> None:
        since_s = max((each.by_s for each in mendings(history, least)), default=-np.inf)
        times_s, sizes, sds = _columns([each for each in history if each.time_s >= since_s])
        self.time_s, self.size, self.sd = float(times_s[-1]), float(sizes[-1]), float(sds[-1])
        days = (times_s - self.time_s) / DAY_S
        kept = days >= max(-TREND_DAYS, _last_jump(days, sizes, sds, least))
        days, sizes = days[kept], sizes[kept]
        span = max(float(-days[0]), 1.0)
        self.rate, self.present_rate = 0.0, max(history[-1].rate_per_day, 0.0)
        if span >= LEAST_DAYS and len(days) > 2:
            self.rate = float(np.polyfit(days, sizes, 1)[0])
        lately = days[-LATELY_DAYS - 1 :], sizes[-LATELY_DAYS - 1 :]
        faster = self.present_rate > self.rate and _borne_out(*lately, self.present_rate, self.sd)
        if faster:
            self.rate, (days, sizes) = self.present_rate, lately
            span = max(float(-days[0]), 1.0)
        lag, left = min(WALK_DAYS, span / 3), sizes - self.rate * days
        changes = (left - np.interp(days - lag, days, left))[days - lag >= days[0]]
        least_walk = (YEARLY_MOVE * least / Z90) ** 2 / 365
        self._walk = max(float(np.mean(changes**2)) / lag if len(changes) else 0.0, least_walk)
        self.rate_sd = float(np.sqrt(self._walk / span))

    @property
    def tells(self) -> bool:
        """Whether the growth is more than its walk would give by chance."""
        return self.rate > Z90 * self.rate_sd

    def band(self, days: Floats) -> tuple[Floats, Floats, Floats]:
        """The 5th, 50th and 95th percentiles of the size, so many days on."""
        rate = max(self.rate, 0.0)  # Nothing goes on mending itself.
        rate_sd = np.hypot(min(self.rate_sd, np.sqrt(self._walk / 90)), SLOPE_SD * rate)
        spread = Z90 * np.sqrt(self.sd**2 + self._walk * days + (rate_sd * days) ** 2)
        middle = self.size + rate * days
        present, error = self.size + self.present_rate * days, Z90 * self.sd
        low = np.minimum(middle - spread, present - error)
        return low, middle, np.maximum(middle + spread, present + error)

    def reaches_s(self, limit: float) -> list[float | None]:
        """The earliest, likeliest and latest time; None for one beyond the horizon."""
        days = np.arange(HORIZON_DAYS + 1.0)
        found = (np.flatnonzero(each >= limit) for each in self.band(days)[::-1])
        return [self.time_s + float(k[0]) * DAY_S if len(k) else None for k in found]
