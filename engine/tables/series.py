"""A table as series against time, whether it has a column for each or a row for each value."""

import datetime as dt
import io
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pumptwin.engine.errors import InputError
from pumptwin.engine.tables import long, numbers, source, stamps, times, wide
from pumptwin.engine.tables.layout import find_layout
from pumptwin.engine.tables.names import Names
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.tables.periods import beginnings
from pumptwin.engine.tables.quality import Judged, Marks, failure_notes
from pumptwin.engine.tables.table import Codes, Floats, Table, read_table
from pumptwin.engine.tables.times import Ticks
from pumptwin.engine.tables.writer import write_frame

Flags = NDArray[np.bool_]
Span = tuple[float, float]
_ALWAYS = (-np.inf, np.inf)


@dataclass(frozen=True)
class TimeSeries:
    """Named series, in the file's own units. A missing value, or one of bad quality, is NaN."""

    names: tuple[str, ...]
    units: dict[str, str]
    """As written, for those series whose unit the file gives. Not checked."""
    notes: tuple[str, ...]
    """What was assumed or left out, for the user to see."""
    _ticks: Ticks
    _values: list[Floats]
    _codes: Codes | None
    """Each row's place in `names`, if the file is long."""
    _bad: list[Flags]

    def wide(self) -> pd.DataFrame:
        """A column for each name, on a rising UTC index. Of repeats, the last value stands."""
        if self._codes is None and (np.diff(self._ticks) > 0).all():
            columns = dict(zip(self.names, self._values, strict=True))
            return pd.DataFrame(columns, _index(self._ticks), copy=False)
        rows, ticks = pd.factorize(self._ticks, sort=True)
        if len(ticks) * len(self.names) > source.MAX_CELLS:
            raise InputError(f"the readings would fill over {source.MAX_CELLS:,} cells; split them")
        grid = np.full((len(self.names), len(ticks)), np.nan)
        for position, values in enumerate(self._values):
            known = ~np.isnan(values)
            series = position if self._codes is None else self._codes[known]
            grid[series, rows[known]] = values[known]
        return pd.DataFrame(grid.T, _index(np.asarray(ticks)), list(self.names), copy=False)

    def long(self, *, bad: bool = False) -> pd.DataFrame:
        """The columns time (UTC, in order), sensor and value, with a row for each value.

        With `bad`, each reading of bad quality has a row too, whose value is NaN.
        """
        ticks, codes, values, marked = self._ticks, self._codes, self._values[0], self._bad[0]
        if codes is None:
            codes = np.tile(np.arange(len(self.names), dtype=np.int32), len(ticks))
            ticks, values = ticks.repeat(len(self.names)), np.column_stack(self._values).ravel()
            marked = np.column_stack(self._bad).ravel()
        rows = np.flatnonzero(~np.isnan(values) | (marked & bad))
        rows = rows[np.argsort(ticks[rows], kind="stable")]
        sensors = pd.Categorical.from_codes(codes[rows], pd.Index(self.names))
        return pd.DataFrame({"time": _index(ticks[rows]), "sensor": sensors, "value": values[rows]})


def _index(ticks: Ticks) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(ticks.view("M8[us]"), name="time").tz_localize("UTC")


def read_series(
    path: str | Path,
    options: TableOptions | None = None,
    *,
    names: Iterable[str] | None = None,
    timezone: str | dt.tzinfo = "UTC",
    start: dt.datetime | None = None,
    shut: Collection[str] = (),
    periods: bool = False,
    span_s: Span = _ALWAYS,
) -> TimeSeries:
    """Read a file of values against time.

    Parameters
    ----------
    names : the series wanted, matched in any letter case; others are left out with a note
    timezone : of times without an offset, unless `options` or the header gives one
    start : what elapsed times count from; without it they are refused
    shut : the series that are 1 while a valve is shut, and so where the file says "closed"
    periods : whether each value holds for a period, whose beginning is then given as its time
    span_s : the seconds since 1970 between which the notes count rows of bad quality
    """
    wanted = None if names is None else Names(names)
    table = read_table(path, options, positions=bool(shut))
    series = series_of(table, wanted, timezone, start, periods, span_s)
    return _with_positions(series, shut) if shut else series


def _with_positions(series: TimeSeries, shut: Collection[str]) -> TimeSeries:
    inverted, mark = np.isin(series.names, list(shut)), numbers.POSITIONS["open"]
    ways = inverted if series._codes is None else [inverted[series._codes]]
    values = [
        np.where(np.abs(each) == mark, (each > 0) != way, each)
        for each, way in zip(series._values, ways, strict=True)
    ]
    return replace(series, _values=values)


def series_of(
    table: Table,
    wanted: Names | None,
    timezone: str | dt.tzinfo,
    start: dt.datetime | None,
    periods: bool = False,
    span_s: Span = _ALWAYS,
) -> TimeSeries:
    """The series in a table of any layout."""
    if not len(table):
        raise InputError(f"{table.label}: has a header but no rows")
    instants = partial(
        beginnings if periods else stamps.instants, table, timezone=timezone, start=start
    )
    if sensor := long.sensor_column(table, wanted):
        when = stamps.time_columns(table)
        ticks = instants(when, groups=table.coded(sensor)[0])
        names, units, codes, rows = long.read_rows(table, sensor, when, wanted)
        failed = _bad(table, rows) & (codes >= 0)
        _note_bad(table, [(rows, failed, ticks)], span_s)
        return TimeSeries(names, units, _notes(table), ticks, [rows.values], codes, [failed])
    own = stamps.own_times(table)
    when = tuple(own) or stamps.time_columns(table)
    found = wide.read_columns(table, when, wanted)
    units = {
        name: c.unit for name, (c, *_) in found.items() if c.unit and not name == c.header != c.name
    }
    values = [each.values for each in found.values()]
    bad = [_bad(table, each) for each in found.values()]
    if not own:
        ticks = instants(when, idle=reduce(np.logical_and, map(np.isnan, values)))
        _note_bad(table, zip(found.values(), bad, repeat(ticks)), span_s)
        if repeats := len(ticks) - len(pd.unique(ticks)):
            table.notes.append(
                f"{table.label}: {repeats} rows repeat an earlier time; if the clocks went back, "
                "give --timezone"
            )
        return TimeSeries(tuple(found), units, _notes(table), ticks, values, None, bad)
    parts = [
        instants(
            (next((t for t in own[::-1] if t.position < c.position), own[0]),), idle=np.isnan(v)
        )
        for c, v, *_ in found.values()
    ]
    _note_bad(table, zip(found.values(), bad, parts, strict=True), span_s)
    codes = np.arange(len(found), dtype=np.int32).repeat(len(table))
    stacked = np.hstack(parts), [np.hstack(values)], codes, [np.hstack(bad)]
    return TimeSeries(tuple(found), units, _notes(table), *stacked)


def _bad(table: Table, judged: Judged) -> Flags:
    """The rows of bad quality, and those with a word of failure for their value."""
    if not (np.isnan(judged.values) & ~judged.bad).any():
        return judged.bad
    return judged.bad | table.failures(judged.column)


def _note_bad(table: Table, columns: Iterable[tuple[Judged, Flags, Ticks]], span_s: Span) -> None:
    counted: dict[Marks, Flags] = {}
    failed: dict[str, int] = {}
    for judged, bad, ticks in columns:
        inside = (span_s[0] * times.SECOND <= ticks) & (ticks < span_s[1] * times.SECOND)
        failed[judged.column.header] = int((bad & ~judged.bad & inside).sum())
        for marks in judged.marks:
            counted[marks] = inside | counted.get(marks, False)
    for marks, rows in counted.items():
        table.notes += marks.notes(table.label, rows)
    table.notes += failure_notes(table.label, failed)


def side_by_side(table: Table) -> Table:
    """A dated table as one with one time, and a column for each series, of its good values."""
    dated = [column for column in table.columns if stamps.holds_times(table, column)]
    if not any(
        times.is_date(table.first_cells(c)[0]) or stamps.counts_time(table, c) for c in dated
    ):
        return table
    judged = wide.quality_columns(table, list(table.columns), None)
    if not (judged or stamps.own_times(table) or long.sensor_column(table, None)):
        return table
    series = series_of(table, None, "UTC", None)
    headings = {name: f"{name} [{unit}]" for name, unit in series.units.items()}
    text, label = io.StringIO(), f"{table.label}, put side by side"
    write_frame(text, series.wide().dropna(how="all").rename(columns=headings), digits=17)
    layout = find_layout(text.getvalue().encode(), label)
    return Table(label, *layout, TableOptions(decimal="point"), list(series.notes))


def _notes(table: Table) -> tuple[str, ...]:
    names = {column.position: column.header for column in table.columns}
    words = [f"{word!r} in {names[at]!r}" for at, word in table.words.items() if at in names]
    if words:
        table.notes.append(f"{table.label}: took text as missing, such as {', '.join(words[:3])}")
    return tuple(dict.fromkeys(table.notes))
