"""Cells as numbers: decimal marks, thousands, and the words that stand for no value."""

import re
from collections.abc import Iterable

import numpy as np

FAILURES = (
    *("Bad", "Bad Input", "I/O Timeout", "No Data", "Comm Fail", "Scan Off", "Shutdown"),
    *("Pt Created", "Intf Shut", "Calc Failed", "Configure", "Not Connect", "Arc Off-line"),
    *("Over Range", "Under Range", "Out of Serv"),
)
"""Process historians write these in a value's place."""
MISSING = (
    *("", "-", "--", "---", "–", "—", "?", "NA", "N/A", "n.a.", "NaN", "NULL", "None", "nil"),
    *("#N/A", "#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NV", "Error", "missing"),
    *FAILURES,
)
_MISSING = frozenset(word.casefold() for word in MISSING)
_FAILURES = frozenset(word.casefold() for word in FAILURES)
_STATES = {
    **dict.fromkeys(("true", "on", "yes", "run", "running", "open", "vrai", "wahr"), 1.0),
    **dict.fromkeys(("false", "off", "no", "stop", "stopped", "closed", "faux", "falsch"), 0.0),
    "started": 1.0,
    "opened": 1.0,
    "shut": 0.0,
    **dict.fromkeys(("marche", "en marche", "ouvert", "ouverte", "oui", "ein"), 1.0),
    **dict.fromkeys(("arrêt", "arret", "arrêté", "fermé", "fermée", "non", "aus"), 0.0),
}
POSITIONS = {
    **dict.fromkeys(("open", "opened", "ouvert", "ouverte"), 1e300),
    **dict.fromkeys(("closed", "shut", "fermé", "fermée"), -1e300),
}
"""The states that tell a valve's position, whichever contact sends them, and marks for them."""
_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_TIDY |= str.maketrans({"．": ".", "，": ",", "－": "-"})
_SHAPES = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_BARE = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_WITH_UNIT = re.compile(r"([-+−]?[\d.,' \xa0]{0,30}\d(?:[eE][-+]?\d+)?)\s*([^\W\d_].{0,15}|[%°].?)")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or says that it has no value."""
    return cell.casefold() in _MISSING


def is_failure(value: object) -> bool:
    """Whether it is a word by which a source says that a reading is bad."""
    return isinstance(value, str) and value.strip().casefold() in _FAILURES


def number(cell: str, mark: str) -> float | None:
    """The cell's value with this decimal mark, or None.

    >>> number("1.234,5", ","), number("1 234.5", "."), number("1,5", ".")
    (1234.5, 1234.5, None)
    """
    cell = cell.translate(_TIDY)
    if len(cell) < 400 and _SHAPES[mark].fullmatch(cell):
        return float(cell.translate(_BARE[mark]))
    return None


def signed(cell: str) -> str:
    """A cell with its minus in front, where accounts write a number as (0.5) or 0.5-."""
    size = cell[:-1] if cell[-1:] == "-" else cell[1:-1] if cell[:1] + cell[-1:] == "()" else ""
    return f"-{size}" if size[:1].isdecimal() and is_number(size) else cell


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def split_unit(cell: str) -> tuple[str, str] | None:
    """The number and what follows it, in a cell such as "3.2 bar"."""
    found = None if is_number(cell) else _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found and is_number(found[1]) else None


def is_state(cell: str) -> bool:
    """Whether a cell is a word such as "on" or "closed"."""
    return cell.casefold() in _STATES


def is_reading(cell: str) -> bool:
    """Whether a cell is a number, perhaps with a unit, or a state."""
    return is_number(cell) or is_state(cell) or split_unit(cell) is not None


def proven_mark(cells: Iterable[str]) -> str | None:
    """The mark shown by the cells that can be read in one way only; by most, if they differ."""
    votes = 0
    for cell in cells:
        if "," in cell or "." in cell:
            votes += (number(cell, ",") is None) - (number(cell, ".") is None)
            if abs(votes) > 200:
                break
    return None if votes == 0 else "." if votes > 0 else ","


def doubtful(cells: list[str], separator: str) -> str | None:
    """A cell such as 1,234 that may hold thousands, where no other cell shows the mark.

    Semicolons suggest a decimal comma, and a point is taken as decimal. Either is doubted in a
    column that also has bare hundreds (950 and 1.250), or whole numbers beside a last zero that
    a decimal would not need (0 and 2.500).
    """
    whole = {len(cell) for cell in cells if cell.isdigit()}
    for cell in cells:
        if ("," in cell or "." in cell) and is_number(cell):
            odd = separator != "," and (3 in whole or (bool(whole) and cell.endswith("0")))
            if odd or ("," in cell and separator != ";"):
                return cell
    return None


def value(cell: str, mark: str, *, only: bool) -> float:
    """The cell's value; NaN if it has none. The other mark is tried too, unless `only`."""
    found = number(cell, mark)
    if found is None and not only:
        found = number(cell, "," if mark == "." else ".")
    if found is None:
        return _STATES.get(cell.casefold(), np.nan)
    return found if abs(found) < np.inf else np.nan
