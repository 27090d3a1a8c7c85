"""The usual spellings of a date, in tables and in plant files alike."""

import re
from functools import lru_cache

from pumptwin.engine.wording import key

_MONTH_STEMS = (
    *("jan ene gen", "feb fev", "mar mrz", "apr avr abr", "may mai mag", "jun juin giu"),
    *("jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic"),
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*_")


@lru_cache(maxsize=4096)
def date_fields(text: str) -> tuple[int, int, int, bool] | None:
    """Year, month, day, and whether the last two may be the other way round."""
    plain = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)(?=_)|_at$", "", _WEEKDAY.sub("", key(text)))
    if re.fullmatch(r"(?:19|20)\d{6}", plain):
        return int(plain[:4]), int(plain[4:6]), int(plain[6:]), False
    parts = re.findall(r"\d+|[^\W\d_]+", plain)
    digits = [part for part in parts if part.isdecimal()]
    if len(parts) != 3 or len(digits) < 2 or any(len(d) not in (1, 2, 4) for d in digits):
        return None
    if len(digits) == 2:
        word = next(part for part in parts if not part.isdecimal())
        months = [m for m, s in enumerate(_MONTH_STEMS, 1) if word.startswith(tuple(s.split()))]
        year, day = digits if len(digits[0]) == 4 else digits[::-1]
        return (_year(year), months[0], int(day), False) if months else None
    if not re.search(r"\d([-/.]) ?\d\d?\1 ?\d", text) or len(digits[1]) > 2:
        return None
    if len(digits[0]) == 4:
        return int(digits[0]), int(digits[1]), int(digits[2]), False
    return (_year(digits[2]), int(digits[1]), int(digits[0]), True) if digits[2][1:] else None


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 70 else 1900)
