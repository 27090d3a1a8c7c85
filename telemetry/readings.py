"""Readings, one at a time and in columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

GOOD, UNCERTAIN, BAD = 0, 1, 2
QUALITY_NAMES = ("good", "uncertain", "bad")

Column = tuple[NDArray[np.float64], NDArray[np.float64]]
"""One sensor's times in seconds, and its values."""


class Reading(NamedTuple):
    """What one sensor said at one time: seconds since 1970 in UTC, and a value in SI.

    Only a reading of `BAD` quality may have NaN for its value.
    """

    time_s: float
    sensor: str
    value: float
    quality: int = GOOD


class Sample(NamedTuple):
    """A reading as it arrived. `value` is in the sensor's unit, and NaN if a bad one has none."""

    sensor: str
    time_us: int
    value: float
    quality: int
    fresh: bool
    """False for a retained value, which may be of any age."""


@dataclass(frozen=True, eq=False)
class Readings:
    """Many readings, sorted by time and then by sensor, with no sensor twice at one time."""

    sensors: tuple[str, ...]
    time_s: NDArray[np.float64]
    sensor: NDArray[np.int32]
    """Positions in `sensors`."""
    value: NDArray[np.float64]
    quality: NDArray[np.int8]

    @classmethod
    def sorted(
        cls,
        sensors: Iterable[str],
        time_s: ArrayLike,
        sensor: ArrayLike,
        value: ArrayLike,
        quality: ArrayLike = GOOD,
    ) -> Self:
        """Put columns in order. Of two readings of a sensor at one time, the first is kept."""
        times, index = np.asarray(time_s, np.float64), np.asarray(sensor, np.int32)
        order = np.lexsort((index, times))
        times, index = times[order], index[order]
        first = np.ones(len(order), bool)
        first[1:] = (times[1:] != times[:-1]) | (index[1:] != index[:-1])
        qualities = np.broadcast_to(np.asarray(quality, np.int8), order.shape)
        if not first.all():
            times, index, order = times[first], index[first], order[first]
        values = np.asarray(value, np.float64)[order]
        return cls(tuple(sensors), times, index, values, qualities[order])

    @classmethod
    def of(cls, readings: Iterable[Reading], sensors: Iterable[str] = ()) -> Self:
        """Gather single readings. `sensors` fixes the order of the first names.

        >>> Readings.of([Reading(60.0, "b", 2.0), Reading(0.0, "a", 1.0)]).value.tolist()
        [1.0, 2.0]
        """
        rows = list(readings)
        places = {name: place for place, name in enumerate(sensors)}
        index = [places.setdefault(row.sensor, len(places)) for row in rows]
        times, _, values, qualities = zip(*rows, strict=True) if rows else ((),) * 4
        return cls.sorted(places, times, index, values, qualities)

    @classmethod
    def of_columns(
        cls, sensors: Iterable[str], columns: Mapping[str, Column], *, nan_is_bad: bool = False
    ) -> Self:
        """Merge the readings of some of the sensors.

        A value that is not finite is dropped, unless it is a NaN that stands for a bad reading.
        """
        names = tuple(sensors)
        parts = [(k, *columns[name]) for k, name in enumerate(names) if name in columns]
        time_s = np.concatenate([np.empty(0), *(times for _, times, _ in parts)])
        value = np.concatenate([np.empty(0), *(values for _, _, values in parts)])
        sensor = np.repeat([k for k, _, _ in parts], np.array([len(t) for _, t, _ in parts], int))
        known = np.isfinite(time_s) & (~np.isinf(value) if nan_is_bad else np.isfinite(value))
        quality = np.where(np.isnan(value[known]), np.int8(BAD), np.int8(GOOD))
        return cls.sorted(names, time_s[known], sensor[known], value[known], quality)

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> Self:
        columns = self.time_s[rows], self.sensor[rows], self.value[rows], self.quality[rows]
        return type(self)(self.sensors, *columns)

    def between(self, start_s: float, end_s: float) -> Self:
        """The readings from `start_s` up to, but not at, `end_s`."""
        first, last = np.searchsorted(self.time_s, [start_s, end_s])
        return self[first:last]

    def shifted(self, by_s: Mapping[str, float]) -> Self:
        """With each sensor's times so much later."""
        shifts_s = np.array([by_s.get(name, 0.0) for name in self.sensors])
        if not shifts_s.any():
            return self
        time_s = self.time_s + shifts_s[self.sensor]
        return self.sorted(self.sensors, time_s, self.sensor, self.value, self.quality)

    def rows(self) -> Iterable[Reading]:
        """The readings one by one."""
        names = (self.sensors[place] for place in self.sensor.tolist())
        return map(Reading, self.time_s.tolist(), names, self.value.tolist(), self.quality.tolist())

    def frame(self) -> pd.DataFrame:
        """A column of SI values for each sensor, on a UTC index. Bad readings are NaN."""
        times, row = np.unique(self.time_s, return_inverse=True)
        table = np.full((len(times), len(self.sensors)), np.nan)
        table[row, self.sensor] = np.where(self.quality == BAD, np.nan, self.value)
        index = pd.to_datetime(np.round(times * 1e6).astype(np.int64), unit="us", utc=True)
        return pd.DataFrame(table, index=index.rename("time"), columns=list(self.sensors))
