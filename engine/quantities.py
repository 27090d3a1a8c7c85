"""Values whose meaning their unit tells, and times of the day and week."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo, available_timezones

from pumptwin.engine import units
from pumptwin.engine.dates import date_fields
from pumptwin.engine.wording import nearest, shown

STANDARD_ATMOSPHERE_PA = 101325.0
HOUR_S, DAY_S, WEEK_S = 3600.0, 86400.0, 604800.0
KWH_J = 3.6e6
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_YEARS = range(1900, 2200)
_DATE = re.compile(r"(\d{1,4}|[A-Z]{3,9})[-/. ]+(\d\d?|[A-Z]{3,9})[-/., ]+(\d{1,4})(?:[T, ]+(.+))?")
_CLOCK = re.compile(r"(\d{1,2})(?:[:h](\d\d)?(?::(\d\d))?|(?=\s*[ap]))\s*(?:([ap])\.?m\.?)?")


@dataclass(frozen=True, slots=True)
class Quantity:
    """A value in SI, with a dimension as `units.Unit` names it. A pressure is gauge."""

    value: float
    dimension: str = "number"
    unit: str = ""
    """As it was written."""

    @classmethod
    def read(cls, text: object, atmosphere_pa: float = STANDARD_ATMOSPHERE_PA) -> Self:
        value, found = units.quantity(text)
        return cls(value - atmosphere_pa if found.absolute else value, found.dimension, found.name)

    def head_m(self, weight_nm3: float) -> float:
        """A pressure as a head of a fluid of this weight per volume; a length as it is."""
        return self.value / weight_nm3 if self.dimension == "pressure" else self.value

    def pressure_pa(self, weight_nm3: float) -> float:
        """A head as a gauge pressure; a pressure as it is."""
        return self.value if self.dimension == "pressure" else self.value * weight_nm3

    def __str__(self) -> str:
        found = units.unit(self.unit)
        if found.absolute:
            return f"{self.value / 1e5:.6g} bar"
        return f"{found.from_si(self.value):.6g} {self.unit}".strip()


@dataclass(frozen=True, slots=True)
class ViscosityValue:
    """A dynamic viscosity in Pa s, or a kinematic one in m2/s."""

    value: float
    kinematic: bool = False

    @classmethod
    def read(cls, text: object) -> Self:
        kinematic = has_dimension(text, "area per time")
        value = units.parse(text, "m2/s" if kinematic else "Pa.s")
        if value <= 0:
            raise ValueError(f"{shown(text)} must be above zero")
        return cls(value, kinematic)

    def dynamic_pas(self, density_kgm3: float) -> float:
        return self.value * density_kgm3 if self.kinematic else self.value


class WeekSeconds(float):
    """Seconds from midnight; from Monday's if `weekly`."""

    weekly = False

    @classmethod
    def read(cls, text: object) -> Self:
        words = text.split(maxsplit=1) if isinstance(text, str) else []
        if not (words and words[0][0].isalpha()):
            return cls(clock_time(text))
        moment = cls(weekday(words[0].rstrip(",")) * DAY_S + clock_time([*words, "0:00"][1]))
        moment.weekly = True
        return moment


def has_dimension(text: object, dimension: str) -> bool:
    """Whether `text` is a quantity of this dimension."""
    try:
        return units.quantity(text)[1].dimension == dimension
    except units.UnitError:
        return False


def clock_time(text: object) -> float:
    """Seconds from midnight. "24:00" is the day's end.

    >>> clock_time("06:30"), clock_time("6:30 pm")
    (23400.0, 66600.0)
    """
    if isinstance(text, time):
        return text.hour * 3600.0 + text.minute * 60 + text.second
    if isinstance(text, str) and (match := _CLOCK.fullmatch(text.strip().lower())):
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        valid = minute < 60 and second < 60 and not (match[4] and hour > 12)
        if match[4]:
            hour = hour % 12 + (12 if match[4] == "p" else 0)
        seconds = hour * 3600.0 + minute * 60 + second
        if valid and seconds <= DAY_S:
            return seconds
    raise ValueError(f'{shown(text)} is not a time of day; write it like "06:30"')


def weekday(text: object) -> int:
    """0 for Monday, up to 6 for Sunday."""
    word = text.strip().rstrip(".").lower() if isinstance(text, str) else ""
    for number, day in enumerate(_DAYS):
        if len(word) >= 2 and day.startswith(word):
            return number
    raise ValueError(f'{shown(text)} is not a day of the week; write it like "Mon"')


def month(text: object) -> int:
    """1 for January, up to 12 for December."""
    word = str(text).strip().rstrip(".").lower()
    for number, name in enumerate(_MONTH_NAMES, start=1):
        if word == str(number) or (len(word) >= 3 and name.startswith(word)):
            return number
    raise ValueError(f'{shown(text)} is not a month; write it like "Jan" or 1')


def date_time(text: object) -> datetime:
    """A date and time. It has a time zone only if it was written with an offset.

    >>> date_time("25/6/2026 6:00") == date_time("Jun 25, 2026 06:00") == datetime(2026, 6, 25, 6)
    True
    """
    moment = _typed_date(text) if isinstance(text, str) else text
    if not isinstance(moment, date) or moment.year not in _YEARS:
        raise ValueError(f'{shown(text)} is not a usable date; write it like "2026-06-01 06:30"')
    return moment if isinstance(moment, datetime) else datetime.combine(moment, time())


def _typed_date(text: str) -> datetime | None:
    plain = " ".join(text.upper().split()).replace(" UTC", "Z")
    if not (match := _DATE.fullmatch(plain)):
        return None
    *parts, clock = match.groups()
    if not (fields := date_fields("-".join(parts))) or max(map(len, parts[::2])) < 4:
        return None
    year, month, day, either = fields
    if either and month != day and max(month, day) <= 12:
        raise ValueError(f'{shown(text)} may be day or month first; write it like "2026-06-01"')
    try:
        midnight = datetime(year, *((day, month) if either and month > 12 else (month, day)))
        if not clock or _CLOCK.fullmatch(clock.lower()):
            return midnight + timedelta(seconds=clock_time(clock or "0:00"))
        return datetime.combine(midnight, time.fromisoformat(clock.replace(" ", "")))
    except (ValueError, OverflowError):
        return None


def time_zone(text: object) -> str:
    """The name of a zone of the IANA database."""
    name = str(text).strip()
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in available_timezones()}
        if found := zones.get(name.lower().replace(" ", "_")):
            return found
        cities = [zone for key, zone in zones.items() if key.endswith(f"/{name.lower()}")]
        hint = nearest(min(cities, default=name), zones.values()) if "+" not in name else ""
        remedy = hint or 'name a region and city, like "Africa/Algiers"'
        raise ValueError(f"{shown(text)} is not a time zone; {remedy}") from None
    return name
