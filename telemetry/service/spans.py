"""Stored readings in spans that are small enough to judge in one go."""

from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.store.archive import Archive

TICK_S = 1e-6
"""The finest difference between stored times."""
_MOST_AT_ONCE = 100_000
_LONGEST_S = 6 * 3600.0
_SHORTEST_S = 0.001


class Spans:
    """Learns how long a span may be from how many readings the last ones held."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._span_s = archive, _LONGEST_S

    def next_s(self, start_s: float, until_s: float) -> float:
        """The time of the first reading from `start_s` on, or else `until_s`."""
        return min([until_s, *self._archive.next_times(start_s)[:1]])

    def take(self, next_s: float, until_s: float) -> tuple[Readings, float]:
        """All the readings from `next_s` up to some time by `until_s`, and that time."""
        while True:
            end_s = min(until_s, next_s + self._span_s)
            limit = _MOST_AT_ONCE if self._span_s > _SHORTEST_S else -1
            readings = self._archive.readings(next_s, end_s, limit=limit)
            if len(readings) != limit:
                break
            self._span_s = max((end_s - next_s) / 4, _SHORTEST_S)
        if len(readings) < _MOST_AT_ONCE / 4:
            self._span_s = min(2 * self._span_s + 1, _LONGEST_S)
        if end_s < until_s and len(readings):
            end_s = float(readings.time_s[-1]) + TICK_S  # what follows may be a leap
        return readings, end_s
