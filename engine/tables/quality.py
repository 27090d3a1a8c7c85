"""Which readings a quality column calls good, by the schemes that historians use."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumptwin.engine.errors import InputError
from pumptwin.engine.tables import numbers
from pumptwin.engine.tables.headers import Column
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.tables.table import Codes, Floats, Table
from pumptwin.engine.wording import counted, key, listed

_GOOD = re.compile(r"$|good|(?:ok|g|true|vrai|wahr|valide?|normal|bon|bonne|gut|192)(?:_|$)")
_BAD = re.compile(
    r"(?:^|_)(?:bad|uncertain|incertain|invalid|questionable|mauvais|schlecht|fail|fault|err|stale"
    r"|offline|timeout|out_of_serv|suspect|not_(?:good|ok|valid|connected))"
    r"|^(?:false|faux|falsch|b|nok)$"
)
_OPC_DA_NOT_GOOD = {
    kind + limit for kind in (*range(0, 36, 4), 64, 68, 80, 84, 88) for limit in range(4)
}
"""Bad and uncertain, with their substatus and limit bits. Good is 192 and above."""


def holds_quality(table: Table, column: Column) -> bool:
    """Whether a column of any name has little but Good and Bad, or OPC DA's 192 and its kin."""
    cells = set(table.first_cells(column))
    if 192 in (codes := set(map(_code, cells))):
        return codes <= {*_OPC_DA_NOT_GOOD, 192, 216}
    words = [key(cell) for cell in cells]
    known = sum(bool(_GOOD.match(word) or _BAD.search(word)) for word in words)
    return any(word.startswith(("good", "bad")) for word in words) and known > len(words) / 2


@dataclass(frozen=True, eq=False)
class Marks:
    """What a quality column says of each row."""

    header: str
    bad: NDArray[np.bool_]
    codes: Codes | None = None
    """Each row's place in `cells`; None if the column is only true or false."""
    cells: Sequence[str] = ()

    def notes(self, label: str, rows: NDArray[np.bool_]) -> list[str]:
        """One, if any of the `rows` is bad."""
        bad = self.bad & rows
        if not (count := int(bad.sum())):
            return []
        if self.codes is None:
            return [f"{label}: left out {count} rows that are {self.header!r}"]
        words = ", ".join(repr(self.cells[i][:30]) for i in np.unique(self.codes[bad])[:4])
        return [
            f"{label}: left out {count} rows whose {self.header!r} is {words}; if one of these is "
            "good, list all that are with --good-quality"
        ]


def failure_notes(label: str, counts: Mapping[str, int]) -> list[str]:
    """One, if any column has words of failure for values. `counts` are by header."""
    if not (headers := [repr(header) for header, count in counts.items() if count]):
        return []
    return [
        f"{label}: left out {counted(sum(counts.values()), 'value')} of bad quality, written as "
        f"'Bad', 'Comm Fail' or the like, in {listed(headers, 'and', 6)}"
    ]


class Judged(NamedTuple):
    """A column of values, which are NaN where they are missing or `bad`."""

    column: Column
    values: Floats
    bad: NDArray[np.bool_]
    marks: Sequence[Marks]
    """Those that judge it."""


class Origin(NamedTuple):
    """Of a column that is not in a `Table`, what the table would give."""

    label: str
    options: TableOptions
    notes: list[str]


def marks_by_column(
    table: Table, columns: Collection[Column], wanted: NDArray[np.bool_] | None = None
) -> dict[Column, Marks]:
    """The marks of each of a table's quality columns, which share one scheme of codes."""
    return marks_of(table, {column: table.coded(column) for column in columns}, wanted)


def marks_of(
    table: Table | Origin,
    columns: Mapping[Column, tuple[Codes, list[str]]],
    wanted: NDArray[np.bool_] | None = None,
) -> dict[Column, Marks]:
    """The same for columns given as `Table.coded` gives them, whose first cell is the empty one.

    Only the `wanted` rows are judged: a logger's own rows may have codes of their own.
    """
    coded = {}
    for column, (every, cells) in columns.items():
        rows = every if wanted is None else every * wanted
        used = np.bincount(rows, minlength=len(cells))
        coded[column] = rows, [cell if n else "" for cell, n in zip(cells, used, strict=True)]
    codes = {code for _, cells in coded.values() for code in map(_code, cells) if code is not None}
    return {
        c: Marks(c.header, ~np.array(_verdicts(table, c, cells, codes))[rows], rows, cells)
        for c, (rows, cells) in coded.items()
    }


def marks_bad(column: Column) -> bool:
    """Whether a column is true for the readings that are not good, as PI's Questionable is."""
    return bool(re.fullmatch(r"(?:is_?)?(?:questionable|bad|invalid)", key(column.name)))


def flags(table: Table, column: Column) -> Marks:
    """The marks of such a column."""
    return Marks(column.header, np.nan_to_num(table.numbers(column, strict=False)) != 0)


def _code(cell: str) -> int | None:
    if re.fullmatch(r"0[xX][\da-fA-F]{1,8}", cell):
        return int(cell, 16)
    return int(found[1]) if (found := re.fullmatch(r"(-?\d{1,10})(?:[.,]0*)?", cell)) else None


def _verdicts(
    table: Table | Origin, column: Column, cells: list[str], codes: set[int]
) -> list[bool]:
    if table.options.good_quality is not None:
        named = {_plain(word.strip()) for word in table.options.good_quality.split(",")}
        return [not cell or _plain(cell) in named for cell in cells]
    # A status or a flag may tell of the process, as "High alarm" does, and not of the reading.
    loose = bool(re.search(r"(?:status|flag)$", key(column.name)))
    good_codes = _good_codes(table, column, codes, loose=loose) if codes else set()
    verdicts = []
    for cell in cells:
        if (code := _code(cell)) is not None:
            verdicts.append(code in good_codes)
        elif _GOOD.match(key(cell)):
            verdicts.append(True)
        else:
            verdicts.append(loose and not (_BAD.search(key(cell)) or numbers.is_missing(cell)))
            if verdicts[-1] and len(table.notes) < 20:
                table.notes.append(f"{table.label}: kept the rows whose status is {cell[:30]!r}")
    return verdicts


def _plain(cell: str) -> int | str:
    return key(cell) if (code := _code(cell)) is None else code


def _good_codes(table: Table | Origin, column: Column, codes: set[int], *, loose: bool) -> set[int]:
    """OPC DA has its verdict in bits 6 and 7, OPC UA in bits 30 and 31; a validity is 1 or 0."""
    if good := {code for code in codes if 0 <= code < 2**16 and code & 0xC0 == 0xC0}:
        return good
    if any(not 0 <= code < 2**16 for code in codes):
        return {code for code in codes if 0 <= code < 2**30}
    if max(codes) > 3 and codes <= _OPC_DA_NOT_GOOD:
        return set()
    if codes in ({0}, {1}) or (codes == {0, 1} and not loose):
        table.notes.append(f"{table.label}: a quality or status of {max(codes)} was taken as good")
        return {max(codes)}
    raise InputError(
        f"{table.label}: the codes {', '.join(map(str, sorted(codes)[:8]))} in {column.header!r} "
        "are not those of OPC DA or UA; write Good and Bad, or give --good-quality the good ones"
    )
