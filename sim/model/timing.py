"""When an event or a fault begins and ends, and when it comes again."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import count, pairwise
from math import inf
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.quantities import DAY_S, HOUR_S
from pumptwin.engine.wording import listed

MOST_REPEATS = 100_000
_CLOCK_CHANGE_S = 2 * HOUR_S
"""No zone's summer time moves its clocks by more than this."""


class Timed(s.Table):
    """Something that begins `at` a date or `after` a time, and may end."""

    at: s.DateTime | None = None
    """Local time, unless it has an offset."""
    after_s: s.Duration | None = Field(None, ge=0)
    """Since the start of the run, in place of `at`. With neither, it holds from the start."""
    until: s.DateTime | None = None
    """When it ends; with no `duration` either, never."""
    duration_s: s.Duration | None = Field(None, gt=0)
    ramp_s: s.Duration = Field(0.0, ge=0)
    """How long it takes to reach its full size; a step if absent."""
    every_s: s.Duration | None = Field(None, ge=1)
    """It comes again at this interval, and lasts as long each time."""
    repeat_until: s.DateTime | None = None
    """With `every`: it does not begin again after this."""

    @property
    def is_instant(self) -> bool:
        """Whether it acts once, and so needs no end."""
        return False

    def span_s(self, start: datetime, timezone: str) -> tuple[float, float]:
        """Seconds from the run's `start` to its beginning and to its end, which may be inf."""

        def utc(time: datetime) -> datetime:
            return time.replace(tzinfo=time.tzinfo or ZoneInfo(timezone)).astimezone(UTC)

        begin_s = (utc(self.at) - utc(start)).total_seconds() if self.at else self.after_s or 0.0
        if self.until:
            return begin_s, (utc(self.until) - utc(start)).total_seconds()
        return begin_s, begin_s + (self.duration_s or inf)

    def spans_s(
        self, start: datetime, timezone: str, since_s: float, until_s: float
    ) -> Iterator[tuple[float, float]]:
        """As `span_s`, for each time that it holds between two others, both included."""
        first_s, end_s = self.span_s(start, timezone)
        length_s = 0.0 if self.is_instant else end_s - first_s
        if self.every_s is None:
            if first_s <= until_s and first_s + length_s >= since_s:
                yield first_s, first_s if self.is_instant else end_s
            return
        until_s = min(until_s, self._last_s(start, timezone))
        if first_s > until_s:
            return
        over_s = since_s - first_s - length_s - _CLOCK_CHANGE_S * self._keeps_clock
        past = max(int(over_s // self.every_s), 0)
        for begin_s, next_s in pairwise(self._beginnings_s(start, timezone, first_s, past)):
            if begin_s > until_s:
                return
            # A night that is an hour short can bring the next one forward into this.
            if (end_s := min(begin_s + length_s, next_s)) >= since_s:
                yield begin_s, end_s

    def _last_s(self, start: datetime, timezone: str) -> float:
        if self.repeat_until is None:
            return inf
        zone = ZoneInfo(timezone)
        first, last = (t.replace(tzinfo=t.tzinfo or zone) for t in (start, self.repeat_until))
        return last.timestamp() - first.timestamp()

    @property
    def _keeps_clock(self) -> bool:
        """Whether it comes at the same times of day, far enough apart to stay in order."""
        every_s = self.every_s or 0.0
        return every_s >= _CLOCK_CHANGE_S and not (every_s % DAY_S and DAY_S % every_s)

    def _beginnings_s(
        self, start: datetime, timezone: str, first_s: float, past: int
    ) -> Iterator[float]:
        every_s, zone = self.every_s or inf, ZoneInfo(timezone)
        start_s = start.replace(tzinfo=start.tzinfo or zone).timestamp()
        if self.at and not self.at.tzinfo:
            first = self.at.replace(tzinfo=zone)
        else:
            first = datetime.fromtimestamp(start_s + first_s, zone)
        for k in count(past):
            if not (k and self._keeps_clock):
                yield first_s + k * every_s
                continue
            try:  # Python adds to the wall clock's time.
                yield (first + timedelta(seconds=k * every_s)).timestamp() - start_s
            except OverflowError:
                yield inf

    def faults(self, plant: Any) -> s.Faults:
        for pair in (("at", "after_s"), ("until", "duration_s")):
            if len(keys := self.given(*pair)) == 2:
                yield "", f"has {listed(keys, 'and')}; keep only one"
        try:
            begin_s, end_s = self.span_s(plant.run.start, plant.run.timezone)
        except OverflowError:
            yield "", "is dated outside the calendar; check the year"
            return
        if end_s <= begin_s:
            yield "until", "is no later than the beginning; give a later time"
        elif self.ramp_s > end_s - begin_s:
            yield "ramp", "is longer than the event lasts; shorten it or end the event later"
        if self.every_s is None:
            yield from self.refuses("something that has no `every`", "repeat_until")
            return
        if self._last_s(plant.run.start, plant.run.timezone) < begin_s:
            yield "repeat_until", "is before the first time; give a later one"
        if end_s == inf and not self.is_instant:
            yield "every", "repeats something that never ends; add `duration`"
        elif self.every_s <= end_s - begin_s < inf:
            yield "every", "is no longer than each time lasts; lengthen it, or shorten `duration`"
            if self.until:
                yield "until", "ends the first time; to end the series, write `repeat_until`"
        yield from self.repeat_faults(plant.run.duration_s)

    def repeat_faults(self, run_s: float) -> s.Faults:
        """Whether a run of this length can play it."""
        if self.every_s and run_s / self.every_s > MOST_REPEATS:
            times = f"{run_s / self.every_s:,.0f} times, above the limit of {MOST_REPEATS:,}"
            yield "every", f"would come {times}; lengthen it, or shorten the run"
