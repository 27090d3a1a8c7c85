"""Patterns whose factors come from a table of times and values."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pumptwin.engine.errors import InputError
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.tables.series import read_series
from pumptwin.engine.wording import listed, shown

# The table reader's remedies name flags; in a plant file the same choices are keys.
_KEY_FOR_FLAG = {
    r"--day-first": "day_first = true",
    r"--month-first|--no-day-first": "day_first = false",
    r"--decimal (point|comma)": r'decimal = "\1"',
    r"--(decimal|sheet|timezone|encoding)": r"the key \1",
    r"(?:, or give|; if one of these .* with) --(?:\w+-column|good-quality).*": "",
}
PER_ENERGY = re.compile(r"(?:/|per) ?([kM])Wh", re.IGNORECASE)
"""The end of a price's unit."""


@dataclass(frozen=True)
class Factors:
    """Rising times in epoch seconds, and the factor that begins at each. Both are read-only."""

    times_s: NDArray[np.float64]
    factors: NDArray[np.float64]
    notes: tuple[str, ...]
    unit: str
    """As the file writes it."""


def read_factors(
    path: Path, column: str | None, options: TableOptions, timezone: str, start: datetime | None
) -> Factors:
    """Read a pattern's file, or give what was read if the file has not changed since."""
    try:
        status = path.stat()
        return _read(path, (status.st_mtime_ns, status.st_size), column, options, timezone, start)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); correct the path") from None
    except InputError as error:
        raise InputError(map(with_keys, error.faults)) from None


@lru_cache(maxsize=64)
def _read(
    path: Path,
    version: tuple[int, int],
    column: str | None,
    options: TableOptions,
    timezone: str,
    start: datetime | None,
) -> Factors:
    names = None if column is None else [column]
    series = read_series(path, options, names=names, timezone=timezone, start=start, periods=True)
    table = series.wide()
    names = [name for name in series.names if table[name].notna().any()] or [series.names[0]]
    if len(names) > 1:
        columns = listed(map(shown, names), "and")
        raise InputError(f"{path.name} has the columns {columns}; choose one with the key column")
    values = table[names[0]]
    known = values.dropna()
    if known.empty:
        raise InputError(f"{path.name} has no values; fill in its column of factors")
    notes = [note for note in series.notes if not note.endswith("not asked for")]
    if gaps := len(values) - len(known):
        notes.append(f"{path.name}: {gaps} times have no value; the factor before each holds")
    unit = series.units.get(names[0], "-")
    if unit not in ("-", "%") and not PER_ENERGY.search(unit):
        notes.append(
            f'{path.name}: its values multiply what uses them, so write that as "1 {unit}"'
        )
    times_s = known.index.to_numpy("M8[us]").view(np.int64) / 1e6
    factors = known.to_numpy(np.float64) / (100 if unit == "%" else 1)
    times_s.flags.writeable = factors.flags.writeable = False
    return Factors(times_s, factors, tuple(map(with_keys, notes)), unit)


def with_keys(message: str) -> str:
    for flag, key in _KEY_FOR_FLAG.items():
        message = re.sub(flag, key, message)
    return message
