"""A column's name and the unit that its header gives."""

import re
from dataclasses import dataclass
from functools import lru_cache

from pumptwin.engine import units
from pumptwin.engine.wording import key

_BRACKETED = re.compile(r"(.*?\S)[\s_]*[(\[{]\s*([^\[\]]{1,30}?)\s*[)\]}]")
_TRAILING = re.compile(r"(.*?\S)(?:\s*,\s*|\s+/\s+|\s+in\s+|\s+en\s+)(\S{1,20})")
_FLAT = {
    **{"m3s": "m3/s", "m3h": "m3/h", "m3d": "m3/d", "m3day": "m3/d", "m3min": "m3/min"},
    **{"ls": "L/s", "lps": "L/s", "lpm": "L/min", "lmin": "L/min", "lh": "L/h", "ld": "L/d"},
    **{"m2s": "m2/s", "m2d": "m2/d", "sm2": "s/m2", "sperm2": "s/m2", "s2m5": "s2/m5"},
    **{"pct": "%", "percent": "%", "w": "W", "kw": "kW", "pa": "Pa", "kpa": "kPa", "v": "V"},
    **{"bpd": "bbl/d", "bbld": "bbl/d", "cfs": "ft3/s", "mins": "min", "hrs": "h", "a": "A"},
}
"""Units as they are written at the end of a name, where no slash or capital survives."""
QUALITY = re.compile(
    r"(?:(?P<of>.+)_)?(?:(?P<sure>[a-z]*(?:qu|c)ali(?:ty|te|tat|taet|dad)(?:_?code)?"
    r"|validity|is_?good|qual|status_?code)|q|status|flag)"
)
"""The key of a quality column's header, with that of the column that it judges."""
_OTHER_UNITS = frozenset(("V", "kV", "mV", "A", "mA", "kVA", "pH", "NTU", "µS/cm", "uS/cm", "dB"))


@dataclass(frozen=True)
class Column:
    """A column of a table."""

    position: int
    header: str
    """As written."""
    name: str
    """The header without a unit that was set apart, as in "Flow (m3/h)"."""
    unit: str | None
    """From the header's brackets, a unit row or the cells, as written."""

    def unit_after(self, stem: str) -> str | None:
        """The unit, "" for none, if the column is `stem` with at most a unit behind it."""
        name, stem = key(self.name), key(stem)
        if name == stem:
            return self.unit or ""
        if not name.startswith(stem + "_"):
            return None
        rest = name[len(stem) + 1 :]
        rest = _FLAT.get(rest.replace("_", ""), rest.replace("_", "/"))
        return (self.unit or rest) if is_unit(rest) else None


@lru_cache(maxsize=4096)
def is_quality(column: Column) -> bool:
    """Whether a header is that of a quality, or is a bare status or flag."""
    found = QUALITY.fullmatch(key(column.name))
    return bool(found and (found["sure"] or found[0] in ("status", "flag")))


def is_unit(text: str) -> bool:
    """Whether `text` is a unit that the plant file would take, or one that instruments use."""
    if text in _OTHER_UNITS:
        return True
    if not 0 < len(text) <= 30:
        return False
    try:
        units.unit(text)
    except ValueError:
        return False
    return True


def column(position: int, header: str, unit: str | None) -> Column:
    """The column under this header; `unit` is what a unit row or the cells gave."""
    if len(header) < 300:
        found = _BRACKETED.fullmatch(header)
        if not found and (found := _TRAILING.fullmatch(header)) and not is_unit(found[2]):
            found = None
        if found:
            return Column(position, header, found[1], unit or found[2])
    return Column(position, header, header, unit)
