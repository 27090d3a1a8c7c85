"""When the period of each row begins, in tables that number the hours or give their ends."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from pumptwin.engine.tables import stamps, times
from pumptwin.engine.tables.headers import Column
from pumptwin.engine.tables.table import Floats, Table
from pumptwin.engine.tables.times import NONE, Ticks
from pumptwin.engine.wording import key

_HOUR = 3600 * times.SECOND
_ENDING = re.compile(r"^he$|(^|_|hour|interval|period)end(ing)?(_|$)")


def beginnings(
    table: Table, columns: tuple[Column, ...], *, timezone: str | dt.tzinfo, **more: Any
) -> Ticks:
    """As `stamps.instants`, for values that each hold for a period."""
    last = columns[-1]
    ending = bool(_ENDING.search(key(last.header)))
    if len(columns) == 2 and _count_from_one(hours := _hours(table, last), ending):
        table.notes.append(
            f"{table.label}: {last.header!r} counts the hours from 1, so hour 1 begins at midnight"
        )
        return _of_numbered_hours(table, columns, hours, timezone)
    ticks = stamps.instants(table, columns, timezone=timezone, **more)
    if not ending or len(ends := np.unique(ticks)) < 2:
        return ticks
    table.notes.append(f"{table.label}: {last.header!r} is taken as the end of each value's period")
    return np.append(2 * ends[0] - ends[1], ends)[np.searchsorted(ends, ticks)]


def _hours(table: Table, column: Column) -> Floats:
    if table.is_numeric(column):
        return table.numbers(column, strict=False)
    codes, cells = table.coded(column)
    return np.array([times.time_of_day(cell)[0] / _HOUR for cell in cells])[codes]


def _count_from_one(hours: Floats, ending: bool) -> bool:
    """Hours that begin at their time have a 0, and never a 24."""
    return bool(np.isin(hours, range(1, 26)).all() and (ending or hours.max() >= 24))


def _of_numbered_hours(
    table: Table, columns: tuple[Column, ...], hours: Floats, timezone: str | dt.tzinfo
) -> Ticks:
    """Markets number a day of 23 or 25 hours in several ways, so a whole day's rows are counted."""
    dated = table.coded(columns[0])[0] != table.coded(columns[0])[1].index("")
    dates = stamps.as_written(table, columns[:1], ~dated)[0]
    zone = stamps.zone_of(table, columns, timezone)
    # Where the clocks skip midnight, the day begins at one o'clock.
    first, last = (
        np.where(found == NONE, times.to_utc(clock + _HOUR, zone)[0], found)
        for clock in (dates, dates + times.DAY)
        for found in times.to_utc(clock, zone)[:1]
    )
    days = pd.Series(hours).groupby(dates)
    whole = days.transform("size").to_numpy() * _HOUR == last - first
    numbers = np.where(whole, days.rank(method="first"), hours).astype(np.int64)
    return np.asarray(first + (numbers - 1) * _HOUR, np.int64)
