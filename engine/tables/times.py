"""Cells as instants: the usual spellings of dates, epoch numbers, and local time."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pumptwin.engine.dates import date_fields
from pumptwin.engine.errors import InputError
from pumptwin.engine.wording import key

Ticks = NDArray[np.int64]
"""Microseconds since 1970."""

NONE = np.iinfo(np.int64).min
SECOND = 1_000_000
DAY = 86_400 * SECOND

_EPOCH = dt.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_DAYS = 25_569
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_,]))(\d{1,2})[:h](\d\d)(?::(\d\d)(?:[.,:](\d+))?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"((?:[a-z]{1,4})?\s*(?:[-+]\d\d?(?::?\d\d)?)?)(?:\[[\w/+-]+\])?$",
    re.IGNORECASE,
)
_OTHER_CLOCK = re.compile(r"(?<=\d)[T _](\d\d?)[.-]?(\d\d)[.-]?(\d\d)(?=$|Z|[-+.])")
_YEAR_LAST = re.compile(r"^([A-Za-z ]+\d\d?) (\d\d:\d\d.*) (\d{4})$")
"""As Java and C print a time: "Sat Jun 13 08:00:00 UTC 2026"."""
_BOUND = r"([\d./ T-]*\d:\d\d(?::\d\d)?)(?: ?\((\w+)\))?"
_RANGE = re.compile(f"{_BOUND} [-–] {_BOUND}")
"""As markets write a period: "01.06.2026 00:00 - 01.06.2026 01:00". Its time is its beginning."""
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d\d?)(?::?([0-5]\d))?")
_ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
"""Not BST, CST or IST, each of which names several zones."""


def zone_named(name: str) -> dt.tzinfo:
    """The zone of a name such as "Europe/Paris" or an offset such as "+01:00"."""
    offset = _offset(name)
    if offset is not None and name.upper() not in ("CET", "EET", "WET"):
        return dt.timezone(dt.timedelta(microseconds=offset))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if key(known) == key(name):
                return ZoneInfo(known)
    raise InputError(f"--timezone {name!r} is not known; write it as Europe/Paris, UTC or +01:00")


def is_time(cell: str) -> bool:
    """Whether a cell is a date, a time of day or both."""
    parts = _split(cell)
    return parts is not None and (not parts[0] or date_fields(parts[0]) is not None)


def is_date(cell: str) -> bool:
    """Whether a cell is a date that is not just digits, with or without a time of day."""
    parts = _split(cell)
    return parts is not None and not cell.isdecimal() and date_fields(parts[0]) is not None


def _offset(text: str) -> int | None:
    text = text.strip().upper()
    if text in _ZONE_HOURS:
        return _ZONE_HOURS[text] * 3600 * SECOND
    found = _OFFSET.fullmatch(text)
    if not found or int(found[2]) > 14:
        return None
    return int(found[1] + "1") * (int(found[2]) * 60 + int(found[3] or 0)) * 60 * SECOND


def _split(cell: str) -> tuple[str, int, int] | None:
    """The date's text, the time of day, and the offset from UTC or NONE."""
    if not 0 < len(cell) < 70:
        return None
    if (" - " in cell or " – " in cell) and (period := _RANGE.fullmatch(cell)):
        cell = " ".join(filter(None, period.groups()[:2]))
    cell = _YEAR_LAST.sub(r"\1 \3 \2", cell)
    found = _CLOCK.search(cell)
    if not found and (other := _OTHER_CLOCK.search(cell, 7)):
        cell = f"{cell[: other.start()]} {':'.join(other.groups())}{cell[other.end() :]}"
        found = _CLOCK.search(cell)
    if not found:
        return cell, 0, NONE
    clock = _clock(found.groups())
    return None if clock is None else (cell[: found.start()].rstrip(" Tt_,\xa0"), *clock)


def _split_all(cells: Iterable[str]) -> Iterator[tuple[str, int, int]]:
    """Most dates are ten characters long, and what follows them recurs every day."""
    clocks: dict[str, tuple[int, int]] = {}
    for cell in cells:
        if (clock := clocks.get(cell[10:])) and cell[10:]:
            yield cell[:10], *clock
        else:
            parts = _split(cell) or ("", 0, NONE)
            if parts[0] == cell[:10]:
                clocks[cell[10:]] = parts[1:]
            yield parts


@lru_cache(maxsize=4096)
def _clock(fields: tuple[str, ...]) -> tuple[int, int] | None:
    hours, minutes, seconds, fraction, half, zone = fields
    hour, minute, second = int(hours), int(minutes), int(seconds or 0)
    offset = _offset(zone) if zone.strip() else NONE
    if offset is None or minute > 59 or second > 60 or (half and hour > 12):
        return None
    if half:
        hour = hour % 12 + (12 if half in "pP" else 0)
    ticks = ((hour * 60 + minute) * 60 + second) * SECOND + int((fraction or "")[:6].ljust(6, "0"))
    return (ticks, offset) if ticks <= DAY else None


class DayOrderError(ValueError):
    """Dates that read both ways; the argument is one of them."""


def _days(texts: set[str], day_first: bool | None) -> dict[str, int]:
    """The midnight of each date that can be read."""
    fields = {text: found for text in texts if (found := date_fields(text))}
    if day_first is None:
        open_ = {text: f for text, f in fields.items() if f[3] and f[1] != f[2]}
        votes = sum((day > 12) - (month > 12) for _, month, day, _ in open_.values())
        # No country writes the month first with points.
        if open_ and not votes and not all("." in text for text in open_):
            raise DayOrderError(min(open_))
        day_first = votes >= 0
    days = {}
    for text, (year, month, day, either) in fields.items():
        if either and not day_first:
            month, day = day, month
        try:
            if 1900 <= year <= 2200:
                days[text] = (dt.date(year, month, day).toordinal() - _EPOCH) * DAY
        except ValueError:
            continue
    return days


def from_text(cells: Sequence[str], day_first: bool | None) -> tuple[Ticks, Ticks]:
    """Each cell's clock reading (NONE if it has no date) and its offset (NONE if it has none)."""
    parts = list(_split_all(cells))
    days = _days({part[0] for part in parts}, day_first)
    clock = [days[date] + time if date in days else NONE for date, time, _ in parts]
    return np.array(clock, np.int64), np.array([part[2] for part in parts], np.int64)


def time_of_day(cell: str) -> tuple[int, int]:
    """The time since midnight (NONE if unreadable) and the offset, of a cell without a date."""
    parts = _split(cell)
    return parts[1:] if parts and _CLOCK.search(cell) else (NONE, NONE)


def from_numbers(values: NDArray[np.float64]) -> tuple[Ticks, Ticks]:
    """As `from_text`, for epoch seconds to nanoseconds, spreadsheet days and 20260601120000."""
    known = values[np.isfinite(values)]
    middle = float(np.median(known)) if known.size else 0.0
    for digits in (8, 12, 14):
        if 1990 <= middle / 10 ** (digits - 4) < 2100:
            padded = [f"{v:.0f}".ljust(14, "0") for v in values]
            return from_text([f"{p[:8]}T{p[8:]}" for p in padded], None)
    offset = 0
    if 30_000 < middle < 80_000:  # to 0.1 s, as days are saved with few decimals
        ticks, offset = np.round((values - _SPREADSHEET_EPOCH_DAYS) * 864_000) * 1e5, NONE
    else:
        scale = next((s for s in (1e6, 1e3, 1, 1e-3) if 3e14 < middle * s < 7e15), np.nan)
        ticks = np.round(values * scale)
    good = (ticks > 1e14) & (ticks < 7e15)
    return np.where(good, ticks, NONE).astype(np.int64), np.full(len(values), offset, np.int64)


def to_utc(clock: Ticks, zone: dt.tzinfo) -> tuple[Ticks, Ticks]:
    """The earlier and the later instant at which the zone's clocks read so; NONE if never."""
    index = pd.DatetimeIndex(clock.view("M8[us]"))
    summer, winter = (
        index.tz_localize(zone, ambiguous=np.full(len(clock), flag), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy()
        .view(np.int64)
        for flag in (True, False)
    )
    return np.minimum(summer, winter), np.maximum(summer, winter)


def second_pass(clock: Ticks, twice: NDArray[np.intp], series: NDArray[np.integer]) -> list[int]:
    """Of the rows `twice`, in an hour that clocks repeat, those that come after they went back.

    The order of the rows tells: that of all series if they are in one order, or else of each.
    """
    order = np.argsort(series, kind="stable")
    steps = np.diff(clock[order])[np.diff(series[order]) == 0]
    if (steps < 0).sum() > (steps > 0).sum():  # newest first
        twice = twice[::-1]
    nights = (clock[twice] + DAY // 2) // DAY
    second: list[int] = []
    for rows in (twice[nights == night] for night in np.unique(nights)):
        back = np.flatnonzero(np.diff(clock[rows]) < 0) + 1
        together = len(back) == 1 and np.ptp(rows) < len(rows)
        if together and set(series[rows[: back[0]]]) & set(series[rows[back[0] :]]):
            second += rows[back[0] :].tolist()
            continue
        for own in (rows[series[rows] == each] for each in np.unique(series[rows])):
            steps = np.diff(clock[own])
            # With no step back, they are sorted by the clock, or the hour has a single reading.
            late = own[steps.argmin() + 1 :] if (steps < 0).any() else own[1:][steps == 0]
            second += late.tolist()
    return second
