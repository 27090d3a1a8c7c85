"""A table read from a file: its columns, as numbers or as text."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pumptwin.engine import units
from pumptwin.engine.errors import InputError
from pumptwin.engine.tables import headers, numbers, source, times
from pumptwin.engine.tables.chunks import chunks, too_wide
from pumptwin.engine.tables.headers import Column
from pumptwin.engine.tables.layout import Layout, clean, find_layout, is_value
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.wording import key

Floats = NDArray[np.float64]
Codes = NDArray[np.int32]

_SMALL_BYTES = 300_000
"""Up to this size every cell is kept as text; above it, columns of numbers are read as such."""
_FOOTER = re.compile(
    r"(?:#|(?:grand )?totals?\b|sum\b|summe\b|mean\b|average|avg\b|moyenne|min(?:imum)?\b"
    r"|max(?:imum)?\b|count\b|end of\b).*",
    re.IGNORECASE,
)


def read_table(
    path: str | Path, options: TableOptions | None = None, *, positions: bool = False
) -> "Table":
    """Read a CSV file or a workbook as people save it. Raises InputError, naming the remedy."""
    options, notes = options or TableOptions(), list[str]()
    data = source.read_text(Path(path), options, notes)
    return Table(str(path), *find_layout(data, str(path)), options, notes, positions)


def _convertible(written: str, own: str) -> tuple[units.Unit, units.Unit] | None:
    try:
        pair = units.unit(written, own), units.unit(own)
    except units.UnitError:
        return None
    return pair if pair[0].absolute == pair[1].absolute else None


class Table:
    """Rows under a header. Titles, empty rows, repeated headers and totals are left out.

    Attributes
    ----------
    columns : those that have a header or a value
    lines : each row's line in the file, for messages
    notes : what was assumed or left out, for the user to see
    """

    def __init__(
        self,
        label: str,
        data: bytes,
        layout: Layout,
        options: TableOptions,
        notes: list[str],
        positions: bool = False,
    ) -> None:
        """With `positions`, words such as "open" are read as the marks of `numbers.POSITIONS`."""
        self._positions = numbers.POSITIONS if positions else {}
        self.label, self.options, self.notes = label, options, notes
        self._data, self._layout = data, layout
        cells = (cell for row in layout.sample for cell in row)
        self._mark = options.mark or numbers.proven_mark(cells)
        self.words: dict[int, str] = {}
        """By position, an example of unknown text in a column that was read as numbers."""
        self._numbers: dict[int, Floats] = {}
        self._texts: dict[int, tuple[Codes, list[str]]] = {}
        self._keep: slice | NDArray[np.bool_] = slice(None)
        count = self._load(self._plain_columns() if len(data) > _SMALL_BYTES else set())
        if self._mark is None:
            self._mark = numbers.proven_mark(c for _, cells in self._texts.values() for c in cells)
        self._keep = self._rows_of_data(count)
        self.lines = np.arange(layout.first_line, layout.first_line + count, dtype=np.int32)
        self.lines = self.lines[self._keep]
        self._check_width()
        self.columns = tuple(
            c for c in layout.columns if c.header or self._has_value(c.position)[self._keep].any()
        )

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """The file and the line of a row."""
        return f"{self.label}, line {self.lines[row]}"

    def find(self, *names: str) -> Column | None:
        """The first column so named, in any letter case; a unit may follow, as in `time_min`."""
        for name in names:
            for test in (
                lambda c, name=name: c.header == name,
                lambda c, name=name: key(name) in (key(c.header), key(c.name)),
                lambda c, name=name: c.unit_after(name) is not None,
            ):
                if found := next(filter(test, self.columns), None):
                    return found
        return None

    def column(self, *names: str) -> Column:
        """As `find`, but its absence is an error."""
        if found := self.find(*names):
            return found
        known = [c.header for c in self.columns]
        near = get_close_matches(names[0], known, 1)
        listed = ", ".join(map(repr, near or known[:12]))
        raise InputError(
            f"{self.label}: has no column {names[0]!r}; "
            + (f"the nearest is {listed}" if near else f"it has {listed}")
        )

    def unit_of(self, *names: str) -> str | None:
        """The unit of the column so named, from its header or a unit row."""
        column = self.column(*names)
        return next(filter(None, map(column.unit_after, names)), column.unit)

    def quantity(
        self,
        names: Sequence[str],
        si: str,
        *,
        unit: str | None = None,
        flag: str | None = None,
        strict: bool = True,
    ) -> Floats:
        """The column so named, converted to `si`. `unit`, from the option `flag`, overrides."""
        column = self.column(*names)
        unit = unit or self.unit_of(*names)
        if not unit:
            remedy = f'write it as "{column.name} ({si})"' + (f", or give {flag}" if flag else "")
            raise InputError(f"{self.label}: column {column.header!r} has no unit; {remedy}")
        try:
            found = units.unit(unit, si)
        except ValueError as error:
            raise InputError(f"{self.label}: column {column.header!r}: {error}") from None
        return found.to_si(self.numbers(column, strict=strict))

    def text(self, column: Column) -> list[str]:
        """A column's cells as written, without padding."""
        codes, cells = self.coded(column)
        return [cells[code] for code in codes.tolist()]

    def coded(self, column: Column) -> tuple[Codes, list[str]]:
        """A column as each row's index into a list of distinct cells."""
        if column.position not in self._texts:
            self._load(set(), only=column.position)
        codes, cells = self._texts[column.position]
        return codes[self._keep], cells

    def numbers(self, column: Column, *, strict: bool = True) -> Floats:
        """A column's values, NaN where missing. Other text is an error, or NaN if not `strict`."""
        if column.position in self._numbers and not strict:
            return self._numbers[column.position][self._keep]
        codes, cells = self.coded(column)
        values = self.values_of(column, cells)
        if strict:
            wrong = np.isnan(values) & ~np.array([numbers.is_missing(c) for c in cells], bool)
            if rows := np.flatnonzero(wrong[codes])[:10].tolist():
                raise InputError(
                    f"{self.place(row)}: {column.header} is {cells[codes[row]][:40]!r}, which is "
                    "not a number; correct it or leave it empty"
                    for row in rows
                )
        return values[codes]

    def failures(self, column: Column) -> NDArray[np.bool_]:
        """The rows in which a historian wrote a failure in the value's place."""
        if column.position not in self._texts:
            found = self._failed_numbers.get(column.position)
            return np.zeros(len(self), bool) if found is None else found[self._keep]
        codes, cells = self.coded(column)
        return np.array(list(map(numbers.is_failure, cells)), bool)[codes]

    @cached_property
    def _failed_numbers(self) -> dict[int, NDArray[np.bool_]]:
        """The columns of numbers are read again as text, if the file has any such word."""
        text = self._data.lower()
        if not any(word.lower().encode() in text for word in numbers.FAILURES):
            return {}
        parts: dict[int, list[NDArray[np.bool_]]] = {p: [] for p in self._numbers}
        for chunk in chunks(self.label, self._data, self._layout, set(), self._mark):
            for p, failed in parts.items():
                cells = chunk[p][np.isnan(self._numbers[p][sum(map(len, failed)) :][: len(chunk)])]
                words = list(filter(numbers.is_failure, cells.unique()))
                failed.append(chunk.index.isin(cells.index[cells.isin(words)]))
        return {p: np.concatenate(failed) for p, failed in parts.items()}

    def is_numeric(self, column: Column) -> bool:
        """Whether most of the column's first cells are numbers."""
        cells = self.first_cells(column)
        return bool(cells) and sum(map(numbers.is_number, cells)) >= len(cells) / 2

    @property
    def labels(self) -> Column:
        """The column that names the rows: the first that is not numeric, or else the first."""
        return next((c for c in self.columns if not self.is_numeric(c)), self.columns[0])

    def first_cells(self, column: Column) -> list[str]:
        """The cells that are not missing, among the column's first few."""
        cells = [r[column.position] for r in self._layout.sample if r[column.position :]]
        if column.position in self._texts:  # without the rows that were left out
            codes, known = self._texts[column.position]
            rows = self.lines[: len(cells)] - self._layout.first_line
            cells = [known[code] for code in codes[rows].tolist()]
        return [cell for cell in cells if not numbers.is_missing(cell)]

    def _plain_columns(self) -> set[int]:
        """Those to read as numbers at once: not the first, which tells totals from data."""
        layout, plain = self._layout, set[int]()
        first = next((column for column in layout.columns if column.header), None)
        for column in layout.columns:
            cells = self.first_cells(column)
            if column == first or headers.is_quality(column):
                continue
            if not cells or self.is_numeric(column):
                if self._mark is None and numbers.doubtful(cells, layout.separator):
                    return set()
                plain.add(column.position)
        commas = (cell for row in layout.sample for cell in row if "," in cell)
        if self._mark is None and any(map(numbers.is_number, commas)):
            self._mark = ","
        return plain

    def values_of(self, column: Column, cells: list[str]) -> Floats:
        """Some cells of a column as numbers, in its unit. Other text is NaN."""
        others: dict[int, tuple[units.Unit, units.Unit]] = {}
        cells = list(map(numbers.signed, cells))
        if heading := column.unit:
            for place, text in enumerate(cells):
                number, unit = numbers.split_unit(text) or (text, heading)
                if unit == heading:
                    cells[place] = number.removesuffix(unit).rstrip()
                elif pair := _convertible(unit, heading):
                    cells[place], others[place] = number, pair
        mark = self.options.mark or numbers.proven_mark(cells) or self._mark
        if mark is None:
            if cell := numbers.doubtful(cells, self._layout.separator):
                raise InputError(
                    f"{self.label}: {cell!r} in column {column.header!r} may be a decimal or "
                    "thousands; give the decimal mark with --decimal point or --decimal comma"
                )
            mark = "," if any("," in cell for cell in cells) else "."
        only = self.options.mark is not None
        values = np.array([numbers.value(cell, mark, only=only) for cell in cells], np.float64)
        for place, cell in enumerate(cells if self._positions else ()):
            values[place] = self._positions.get(cell.casefold(), values[place])
        for place, (written, own) in others.items():
            values[place] = own.from_si(written.to_si(values[place]))
        for cell in (cells[i] for i in np.flatnonzero(np.isnan(values))):
            if not numbers.is_missing(cell) and cell not in column.header:
                self.words.setdefault(column.position, cell[:40])
        return values

    def _load(self, numeric: set[int], only: int | None = None) -> int:
        """Read the columns, a chunk of rows at a time. Returns the number of rows."""
        width = len(self._layout.columns)
        most = self._data.count(b"\n", self._layout.offset) + 1
        if most * width > source.MAX_CELLS:
            raise InputError(f"{self.label}: has over {source.MAX_CELLS:,} cells, the limit")
        values = {p: np.empty(most) for p in numeric}
        positions = range(width + 1) if only is None else [only]
        codes = {p: np.zeros(most, np.int32) for p in positions if p not in numeric}
        known: dict[int, dict[str, int]] = {p: {"": 0} for p in codes}
        count = 0
        for chunk in chunks(self.label, self._data, self._layout, numeric, self._mark):
            rows = slice(count, count := count + len(chunk))
            if count > most:
                raise InputError(f"{self.label}: mixes two kinds of line end; save it again")
            for p, seen in known.items():
                found, cells = pd.factorize(chunk[p].to_numpy())
                if any(cells):
                    recode = [seen.setdefault(clean(c), len(seen)) for c in cells]
                    codes[p][rows] = np.array([*recode, 0], np.int32)[found]
            for p in numeric:
                values[p][rows] = self._chunk_values(self._layout.columns[p], chunk[p])
        self._numbers |= {p: v[:count] for p, v in values.items()}
        self._texts |= {p: (codes[p][:count], list(known[p])) for p in codes}
        return count

    def _chunk_values(self, column: Column, cells: "pd.Series[float]") -> Floats:
        if cells.dtype.kind in "fiub":
            values = cells.to_numpy(np.float64)
            return np.where(np.isinf(values), np.nan, values)
        found, distinct = pd.factorize(cells)
        return np.append(self.values_of(column, [clean(str(c)) for c in distinct]), np.nan)[found]

    def _has_value(self, position: int) -> NDArray[np.bool_]:
        if position in self._numbers:
            return ~np.isnan(self._numbers[position])
        return self._texts[position][0].astype(bool)

    def _rows_of_data(self, count: int) -> slice | NDArray[np.bool_]:
        """Which rows are neither empty, a remark, the header again, nor a footer."""
        named = [c for c in self._layout.columns if c.header]
        filled = np.zeros(count, np.int16)
        for column in self._layout.columns:
            filled += self._has_value(column.position)
        keep = filled > 0
        if named and named[0].position in self._texts:
            codes, cells = self._texts[named[0].position]
            remarks = np.array([cell.startswith("#") for cell in cells])
            keep &= ~(remarks[codes] & (filled == 1))
            if named[0].header in cells:
                keep &= codes != cells.index(named[0].header)
            for row in np.flatnonzero(keep)[:-20:-1]:
                cell = cells[codes[row]]
                alone = filled[row] == 1 and len(named) > 1 and not is_value(cell)
                if not (alone or (_FOOTER.fullmatch(cell) and len(cell.split()) < 4)):
                    break
                keep[row] = False
                line = self._layout.first_line + row
                self.notes.append(f"{self.label}, line {line}: left out the footer {cell[:40]!r}")
        end = int(keep.sum())
        return slice(end) if keep[:end].all() else keep

    def _check_width(self) -> None:
        """Refuse cells beyond the header's, as unquoted decimal commas give."""
        last = max((c.position for c in self._layout.columns if c.header), default=0)
        if any(map(times.is_date, self.first_cells(self._layout.columns[last])[:1])):
            last += last + 1 < len(self._layout.columns)  # a tag over times heads their values
        beyond = len(self._layout.columns)
        for position in range(last + 1, beyond + 1):
            column = self._layout.columns[position] if position < beyond else None
            rows = np.flatnonzero(self._has_value(position)[self._keep])
            if (
                rows.size
                and self._layout.separator == ","
                and (not column or self.is_numeric(column))
            ):
                raise too_wide(self.label, self.lines[rows[0]])
