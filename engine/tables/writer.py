"""The one CSV writer: UTF-8, commas, ISO times with offsets, and text that stays text."""

import datetime as dt
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from pumptwin.engine.errors import InputError
from pumptwin.engine.replacing import put_in_place

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"'*\s*[-=+@]|'*[\t\r]")
_QUOTED = re.compile(r'[",;\t\r\n]')
"""Also the separators of other locales, whose spreadsheets would start a cell there."""
_CHUNK_CELLS = 200_000


def guarded(text: str) -> str:
    """Text that a spreadsheet would run as a formula, with an apostrophe before it.

    >>> guarded("=P1"), unguarded(guarded("=P1"))
    ("'=P1", '=P1')
    """
    return "'" + text if _FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    """The text that `guarded` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_frame(
    target: str | Path | TextIO, frame: "pd.DataFrame", *, digits: int = 10, header: bool = True
) -> None:
    """Write a DataFrame. An index of times, or one with a name, is the first column."""
    columns = [(str(name), frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    if frame.index.name or frame.index.dtype.kind == "M":
        columns.insert(0, (str(frame.index.name or "time"), frame.index.to_series()))
    step = _CHUNK_CELLS // max(len(columns), 1) + 1
    with _opened(target) as file:
        if header:
            file.write(_line([name for name, _ in columns], digits))
        for start in range(0, len(frame), step):
            parts = [_part(values.iloc[start : start + step], digits) for _, values in columns]
            form = ",".join(form for form, _ in parts) + "\n"
            rows = zip(*(cells for _, cells in parts), strict=True)
            file.write("".join([form % row for row in rows]))


def _part(values: "pd.Series[Any]", digits: int) -> tuple[str, list[Any]]:
    """A column's format and what to give it. Each distinct time or text is spelled once."""
    if values.dtype.kind == "f":
        floats = values.to_numpy(float, na_value=math.nan) + 0.0  # no minus zero
        if math.isfinite(floats.sum()):
            return f"%.{digits}g", floats.tolist()
        form = f"%.{digits}g"
        return "%s", [form % v if math.isfinite(v) else "" for v in floats.tolist()]
    codes, distinct = values.factorize()
    cells = [*(_cell(value, digits) for value in distinct.astype(object)), ""]
    return "%s", [cells[code] for code in codes.tolist()]


def _line(row: Sequence[object], digits: int) -> str:
    return ",".join([_cell(value, digits) for value in row]) + "\n"


def _cell(value: object, digits: int) -> str:
    if value is None or value != value:  # NaN or NaT
        return ""
    if isinstance(value, str):
        text = guarded(value)
        return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text
    if isinstance(value, dt.date):
        return value.isoformat()
    if hasattr(value, "__float__"):
        number = float(value) + 0.0
        if isinstance(value, int):
            return str(int(value))
        return f"{number:.{digits}g}" if math.isfinite(number) else ""
    return _cell(str(value), digits)


@contextmanager
def _opened(target: str | Path | TextIO) -> Iterator[TextIO]:
    """A file that takes the target's place only once it is whole."""
    if not isinstance(target, str | Path):
        yield target
        return
    path = Path(target)
    direct = path.is_symlink() or (path.exists() and not path.is_file())
    draft = path if direct else path.with_name(path.name + ".part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        if not direct:
            put_in_place(draft, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if not direct and draft.is_file():
            draft.unlink()
