"""The time of each row of a table."""

import datetime as dt
import re
from itertools import chain, pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pumptwin.engine import units
from pumptwin.engine.errors import InputError
from pumptwin.engine.tables import numbers, times
from pumptwin.engine.tables.headers import Column
from pumptwin.engine.tables.table import Codes, Floats, Table
from pumptwin.engine.tables.times import NONE, Ticks
from pumptwin.engine.wording import key

_STAMP = ("timestamp", "time stamp", "datetime", "date time", "date and time", "horodatage")
_DATE = ("date", "datum", "fecha", "jour", "day")
_TIME = ("time", "heure", "zeit", "uhrzeit", "hora", "time of day", "clock")
_OTHER = ("ts", "t", "epoch", "unix time", "elapsed", "elapsed time", "hour", "hours", "temps")
_ELAPSED = re.compile(r"(?:(\d{1,5}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


def time_columns(table: Table) -> tuple[Column, ...]:
    """The column of times, or the column of dates and that of times of day."""
    dated = [c for c in table.columns[:10] if _first_cells_are(table, c, dates=True)]
    clocks = [c for c in table.columns[:10] if _first_cells_are(table, c, dates=False)]
    named = table.find(*_STAMP, *_DATE, *_TIME, *_OTHER)
    if table.options.time_column:
        named = table.column(table.options.time_column)
        dated = [named] if named in dated else []
    if named is None and not dated:
        timely = (c for c in table.columns if {"time", "timestamp"} & set(key(c.name).split("_")))
        counts = (c for c in table.columns[:10] if counts_time(table, c))
        named = next(chain(timely, clocks, counts), None)
    if named is None and not dated:
        headers = ", ".join(repr(c.header) for c in table.columns[:12])
        raise InputError(
            f"{table.label}: has no time column, only {headers}; name one 'time', or give "
            "--time-column"
        )
    main = named if named and (not dated or named in dated) else dated[0]
    clock = table.find(*_TIME, "hour", "hour ending", "hourending", "he") or next(
        iter(clocks), None
    )
    timed = (re.search(r"[1-9]\d?:\d\d|:0?[1-9]", cell) for cell in table.first_cells(main))
    if clock and clock != main and clock not in dated and not any(timed):
        return main, clock
    return (main,)


def own_times(table: Table) -> list[Column]:
    """The columns of dates, if they alternate with values as in a historian's export; else none."""
    dated = [
        c
        for c in table.columns
        if not table.is_numeric(c) and _first_cells_are(table, c, dates=True)
    ]
    gaps = [b.position - a.position for a, b in pairwise(dated)]
    if table.options.time_column:
        return []
    return dated if gaps and min(gaps) > 1 and dated[-1] != table.columns[-1] else []


def holds_times(table: Table, column: Column) -> bool:
    """Whether a column holds dates, times of day, or counts since 1970."""
    written = (_first_cells_are(table, column, dates=dates) for dates in (True, False))
    return any(written) or counts_time(table, column)


def counts_time(table: Table, column: Column) -> bool:
    """Whether a column holds counts since 1970 or, as the first, a spreadsheet's day numbers."""
    cells = table.first_cells(column)[:20]
    values = np.array([numbers.value(cell, ".", only=False) for cell in cells])
    if not cells or not (values > (3e4 if column == table.columns[0] else 1e9)).all():
        return False
    return bool((times.from_numbers(values)[0] != NONE).all())


def _first_cells_are(table: Table, column: Column, *, dates: bool) -> bool:
    cells = [
        c for c in table.first_cells(column)[:20] if not numbers.is_number(c) and times.is_time(c)
    ]
    clocks = [c for c in cells if _ELAPSED.match(c)]
    return len(cells) > len(clocks) if dates else bool(clocks)


def is_time_of_day(table: Table, column: Column) -> bool:
    """Whether cells such as "08:30" are read off a clock: they start after one in the morning."""
    first = _ELAPSED.fullmatch(next(iter(table.first_cells(column)), ""))
    return first is not None and int(first[2]) > 0 and "elapsed" not in key(column.name)


def elapsed_s(table: Table, column: Column, unit: str | None = None) -> Floats | None:
    """A column of durations, as "26:30" or as numbers with a unit; None if it is neither."""
    cells = table.first_cells(column)
    if cells and all(map(_ELAPSED.fullmatch, cells)):
        codes, cells = table.coded(column)
        found = [_ELAPSED.fullmatch(cell) for cell in cells]
        fields = [[float(f) for f in m.groups("0")] if m else [np.nan] * 4 for m in found]
        seconds: Floats = np.array(fields) @ [86_400.0, 3600.0, 60.0, 1.0]
        return seconds[codes]
    unit = unit or next(filter(None, map(column.unit_after, _TIME + _OTHER)), column.unit)
    unit = unit or {"hour": "h", "hours": "h", "day": "d"}.get(key(column.name))
    if not unit or not table.is_numeric(column):
        return None
    try:
        found_unit = units.unit(unit, "s")
    except units.UnitError:
        return None
    return found_unit.to_si(table.numbers(column))


def instants(
    table: Table,
    columns: tuple[Column, ...],
    *,
    timezone: str | dt.tzinfo = "UTC",
    start: dt.datetime | None = None,
    groups: Codes | None = None,
    idle: NDArray[np.bool_] | None = None,
) -> Ticks:
    """Each row's instant.

    `groups` tells apart series that each pass through a repeated hour. `idle` marks rows that
    need no time; if they have none they get that of the row above.
    """
    column = columns[0]
    seconds = elapsed_s(table, column) if len(columns) == 1 else None
    if seconds is not None and not (seconds > 3e8).any():  # more is an epoch time
        if start is None:
            raise InputError(f"{table.label}: column {column.header!r} has no dates; add them")
        _refuse(table, columns, np.isnan(seconds), "which is not a time")
        return np.round((start.timestamp() + seconds) * times.SECOND).astype(np.int64)
    clock, offset = as_written(table, columns, idle)
    local = offset == NONE
    if not local.any():
        return clock - offset
    zone = zone_of(table, columns, timezone)
    codes, distinct = pd.factorize(clock)
    early, late = times.to_utc(distinct, zone)
    skipped = local & (early == NONE)[codes]
    _refuse(
        table,
        columns,
        skipped if idle is None else skipped & ~idle,
        f"a time that clocks in {zone} skip; if the file's clock is never changed, give its "
        "offset, as in --timezone +01:00 or --timezone UTC",
    )
    ticks = early[codes]
    if skipped.any():  # A market's table may keep an empty row for that hour.
        ticks[skipped] = times.to_utc(clock[skipped] + 3600 * times.SECOND, zone)[0]
    if (twice := np.flatnonzero(local & (early != late)[codes])).size:
        series = np.zeros(len(clock), np.int8) if groups is None else groups
        second = times.second_pass(clock, twice, series)
        if not second:
            table.notes.append(
                f"{table.place(twice[0])}: clocks pass this time twice; the first was taken"
            )
        ticks[second] = late[codes[second]]
    return ticks if local.all() else np.where(local, ticks, clock - offset)


def wall_clock(table: Table, columns: tuple[Column, ...]) -> Ticks:
    """Each row's time as written, or as the clocks of the zone in the options show it."""
    if table.options.timezone is None:
        return as_written(table, columns)[0]
    utc = pd.DatetimeIndex(instants(table, columns).view("M8[us]"), tz="UTC")
    local = utc.tz_convert(times.zone_named(table.options.timezone)).tz_localize(None)
    return local.to_numpy().view(np.int64)


def as_written(
    table: Table, columns: tuple[Column, ...], idle: NDArray[np.bool_] | None = None
) -> tuple[Ticks, Ticks]:
    """Each row's reading of the clock, and its offset from UTC or NONE."""
    clock, offset = _clock_readings(table, columns[0])
    if len(columns) == 2:  # a log sheet gives the date only when it changes
        codes, cells = table.coded(columns[0])
        idle = codes == cells.index("")
    if idle is not None and (skipped := idle & (clock == NONE)).any():
        above = np.maximum.accumulate(np.where(skipped, (~skipped).argmax(), np.arange(len(clock))))
        clock, offset = clock[above], offset[above]
    if len(columns) == 2:
        time, offset = _times_of_day(table, columns[1])
        clock = np.where((clock == NONE) | (time == NONE), NONE, clock + time)
    _refuse(table, columns, clock == NONE, "which is not a date; write it as 2026-06-01 14:30")
    return clock, offset


def _times_of_day(table: Table, column: Column) -> tuple[Ticks, Ticks]:
    """From "14:30", from hours, or from a spreadsheet's fractions of a day."""
    if not table.is_numeric(column):
        codes, cells = table.coded(column)
        time, offset = np.array([times.time_of_day(cell) for cell in cells], np.int64)[codes].T
        return time, offset
    seconds = elapsed_s(table, column)
    if seconds is None:
        seconds = np.round(table.numbers(column, strict=False) * 86_400, 1)
    time = np.where((seconds >= 0) & (seconds <= 86_400), seconds * times.SECOND, NONE)
    return time.round().astype(np.int64), np.full(len(time), NONE)


def _clock_readings(table: Table, column: Column) -> tuple[Ticks, Ticks]:
    if table.is_numeric(column):
        codes, values = pd.factorize(table.numbers(column, strict=False), use_na_sentinel=False)
        clock, offset = times.from_numbers(np.asarray(values))
        return clock[codes], offset[codes]
    rows, cells = table.coded(column)
    try:
        clock, offset = times.from_text(cells, _day_first(table, column))
    except times.DayOrderError as error:
        raise InputError(
            f"{table.label}: the date {error.args[0]!r} in column {column.header!r} is ambiguous: "
            "it may have the day or the month first; give --day-first or --month-first"
        ) from None
    return clock[rows], offset[rows]


def _day_first(table: Table, column: Column) -> bool | None:
    if table.options.day_first is not None:
        return table.options.day_first
    shown = re.search(r"(dd|jj|mm)\W(?:dd|mm)\W", f"{column.header} {column.unit}".casefold())
    return shown[1] != "mm" if shown else None


def zone_of(table: Table, columns: tuple[Column, ...], default: str | dt.tzinfo) -> dt.tzinfo:
    """That of the options, or else the one that the headers name."""
    headers = " ".join(f"{c.header} {c.unit}" for c in columns).upper()
    shown = re.search(r"(?:UTC|(?<![A-Z])GMT)(?:\s*[-+]\d[\d:]*)?(?![A-Z])", headers)
    shown = shown or re.search(r"\b[CEW]ET(?=/[CEW]EST)", headers)
    zone = table.options.timezone or (shown[0] if shown else default)
    return times.zone_named(zone) if isinstance(zone, str) else zone


def _refuse(table: Table, columns: tuple[Column, ...], bad: NDArray[np.bool_], why: str) -> None:
    if bad.any():
        row, coded = int(bad.argmax()), map(table.coded, columns)
        cell = " ".join(cells[codes[row]] for codes, cells in coded)[:60]
        more = f" (and {bad.sum() - 1} more rows)" if bad.sum() > 1 else ""
        raise InputError(f"{table.place(row)}{more}: the time is {cell!r}, {why}")
