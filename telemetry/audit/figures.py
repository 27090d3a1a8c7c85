"""Totals over a period, each with its basis, its uncertainty and the share that it covers."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pumptwin.telemetry.audit.trace import Trace
from pumptwin.telemetry.codec import Flags, Floats

Z90 = 1.645
"""Standard deviations in the half-width of a 90 % interval."""
LEAST_COVERAGE = 0.25
"""Readings for a smaller share of a period do not speak for the whole."""
MOSTLY = 0.9
"""A total is measured if meters counted this share of it."""
_MEMORY_S = 6 * 3600.0
"""For so long, a rate that has strayed from its usual day is taken to stay so."""


class Figure(NamedTuple):
    """A number, or None if the readings do not give it."""

    value: float | None
    basis: str
    """`measured`, `estimated`, or why there is no value."""
    uncertainty: float | None = None
    """Half the width of its 90 % interval."""
    coverage: float = 0.0
    """The share of the period that has readings for it."""

    def scaled(self, factor: float) -> "Figure":
        """In another unit."""
        if self.value is None:
            return self
        return self._replace(value=self.value * factor, uncertainty=abs(self.spread * factor))

    @property
    def spread(self) -> float:
        return self.uncertainty or 0.0

    def over(self, other: "Figure") -> "Figure":
        """A ratio, whose parts err independently."""
        if self.value is None or other.value is None:
            return self if self.value is None else other
        if other.value <= 1e-9:
            return Figure(None, "idle", None, other.coverage)
        value = self.value / other.value
        spread = math.hypot(self.spread, value * other.spread) / other.value
        return Figure(value, _basis((self, other)), spread, min(self.coverage, other.coverage))


def summed(figures: Iterable[Figure]) -> Figure:
    """Uncertainties are added whole, since the parts often share a meter or a model."""
    parts = list(figures)
    if missing := [each for each in parts if each.value is None]:
        return missing[0]
    value, spread = sum(k.value or 0.0 for k in parts), sum(k.spread for k in parts)
    return Figure(value, _basis(parts), spread, min((k.coverage for k in parts), default=1.0))


def _basis(parts: Iterable[Figure]) -> str:
    return "measured" if all(k.basis == "measured" or not k.value for k in parts) else "estimated"


def as_json(figures: Mapping[str, Figure]) -> dict[str, Any]:
    """Each value by its name, and under `quality` all else that is known of it."""
    quality = {
        name: {"basis": k.basis, "uncertainty": plain(k.uncertainty), "coverage": plain(k.coverage)}
        for name, k in figures.items()
    }
    return {name: plain(each.value) for name, each in figures.items()} | {"quality": quality}


def plain(value: float | None) -> float | None:
    """Six figures of a number, and None for one that JSON cannot hold."""
    if isinstance(value, int):
        return value
    return float(f"{value:.6g}") + 0.0 if value is not None and math.isfinite(value) else None


class Rate(NamedTuple):
    """Something per second, in each piece of a trace."""

    values: Floats
    """NaN in a gap."""
    measured: Flags
    errors: Floats
    """The standard deviation of each value. They are taken to err together."""

    def at(self, pieces: slice | Flags) -> "Rate":
        return Rate(self.values[pieces], self.measured[pieces], self.errors[pieces])

    def times(self, factors: Floats | float) -> "Rate":
        return Rate(self.values * factors, self.measured, self.errors * np.abs(factors))

    def plus(self, other: "Rate") -> "Rate":
        errors = np.hypot(self.errors, other.errors)
        return Rate(self.values + other.values, self.measured & other.measured, errors)


def estimated(values: Floats, error: float) -> Rate:
    """What the model gives, to within a share."""
    return Rate(values, np.zeros(len(values), bool), error * np.abs(values))


class Calendar:
    """The pieces of a trace on the plant's clock."""

    def __init__(self, trace: Trace) -> None:
        self.trace, self.zone = trace, ZoneInfo(trace.model.plant.run.timezone)
        local = pd.to_datetime(trace.middles_s, unit="s", utc=True).tz_convert(self.zone)
        self.local_s: Floats = local.tz_localize(None).to_numpy("M8[ms]").astype(float) / 1e3
        self.hour = (self.local_s % 86400 // 3600).astype(int)
        days = (self.local_s // 86400).astype(int)
        self.day = days - days.min()
        dates = np.arange(days.min(), days.max() + 1).astype("M8[D]")
        self.dates = pd.DatetimeIndex(dates, name="date")

    def daily(self, values: Floats, among: Flags | bool = True) -> Floats:
        """Each day's mean; NaN for a day that is less than half known."""
        lengths_s = self.trace.lengths_s * among
        known_s, total, whole_s = (
            np.bincount(self.day, np.nan_to_num(each), len(self.dates))
            for each in (lengths_s * np.isfinite(values), lengths_s * values, lengths_s)
        )
        return np.asarray(total / np.where(known_s > whole_s / 2, known_s, np.nan))


class Period:
    """A span of a trace."""

    def __init__(self, calendar: Calendar, start_s: float, end_s: float) -> None:
        self.calendar, self.start_s, self.end_s = calendar, start_s, end_s
        self.pieces = slice(*calendar.trace.middles_s.searchsorted([start_s, end_s]).tolist())
        self.lengths_s, self._hour = (
            calendar.trace.lengths_s[self.pieces],
            calendar.hour[self.pieces],
        )
        self.duration_s = end_s - start_s

    def total(self, rate: Rate) -> Figure:
        """Its integral. A gap is filled with the mean of the same hour on the other days."""
        values, measured, errors = rate.at(self.pieces)
        known, lengths_s, hour = np.isfinite(values), self.lengths_s, self._hour
        known_s = lengths_s * known
        coverage = min(float(known_s.sum() / self.duration_s), 1.0)
        if coverage < LEAST_COVERAGE:
            return Figure(None, "too few readings", None, coverage)
        values, gap_s = np.nan_to_num(values), self.duration_s * (1 - coverage)
        hours_s, mean = np.bincount(hour, known_s, 24), values @ known_s / known_s.sum()
        usual = np.bincount(hour, values * known_s, 24) / np.maximum(hours_s, 1e-9)
        usual = np.where(hours_s > 0, usual, mean)[hour]
        amounts = np.where(known, values, usual) * lengths_s
        scatter = math.sqrt((values - usual) ** 2 @ known_s / known_s.sum())
        sd = math.hypot(
            np.nan_to_num(errors) @ known_s / coverage,
            scatter * math.sqrt(gap_s * min(gap_s, _MEMORY_S)),
            0.1 * mean * gap_s,  # Outages may fall on unusual days.
        )
        sizes = np.abs(amounts) if amounts.any() else lengths_s
        basis = "measured" if sizes @ (measured & known) >= MOSTLY * sizes.sum() else "estimated"
        return Figure(float(amounts.sum()), basis, Z90 * sd, coverage)

    def ratio(self, top: Rate, bottom: Rate) -> Figure:
        """Of two totals, over the time in which both are known, so that gaps do not count."""
        both = np.isfinite(top.values + bottom.values)[self.pieces]
        coverage = min(float(self.lengths_s @ both / self.duration_s), 1.0)
        if coverage < LEAST_COVERAGE:
            return Figure(None, "too few readings", None, coverage)
        parts, lengths_s = [], self.lengths_s[both]
        for rate in (top, bottom):
            values, measured, errors = rate.at(self.pieces).at(both)
            sizes = np.abs(values) * lengths_s
            basis = "measured" if sizes @ measured >= MOSTLY * sizes.sum() else "estimated"
            spread = Z90 * float(np.nan_to_num(errors) @ lengths_s)
            parts.append(Figure(float(values @ lengths_s), basis, spread, coverage))
        return parts[0].over(parts[1])
