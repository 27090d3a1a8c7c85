"""Where the table lies in its text: the separator, the header, the units and the first row."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from pumptwin.engine.errors import InputError
from pumptwin.engine.tables import headers, numbers, times
from pumptwin.engine.tables.headers import Column
from pumptwin.engine.tables.writer import unguarded

MAX_COLUMNS = 16_384
MAX_LINE_BYTES = 1_000_000

_SAMPLE_LINES = 300
_SAMPLE_CELLS = 40
"""Of each row: enough to tell a header from data."""
_SPACES = {re.compile(rb" {2,}"): 0.3, re.compile(rb" +"): 0.45}
"""Separators of last resort, and their handicaps: dates and names hold single spaces."""
_NOT_A_NAME = re.compile(r"[-–=_ ]*|units?:?|unit[eé]s?|einheit|utc|local|ts|rn|smp|avg|bool|0/1")
_ROUGH_NUMBER = re.compile(r"(?i)-?inf(?:inity)?|(?:about|approx\.?|ca\.?|[<>~≈]) ?-?\d[\d.,]*")
"""Not read as a number, but no name either: its row is data."""
_TIME_FORMAT = re.compile(r"(?:yy|dd|mm|hh|jj|aa|tt)[-/.: ydmhsjat]{3,30}")


@dataclass(frozen=True)
class Layout:
    """How a table's text is laid out."""

    separator: str
    columns: tuple[Column, ...]
    first_line: int
    """Of the data, counted from 1."""
    offset: int
    """Of that line, in bytes."""
    sample: list[list[str]]
    """The first rows of data."""


def clean(cell: str) -> str:
    """A cell's text without padding, or the wrapping that keeps it text in a spreadsheet."""
    cell = cell.strip()
    if cell[:1] not in "='":
        return cell
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return unguarded(cell)


def find_layout(data: bytes, label: str) -> tuple[bytes, Layout]:
    """The layout of a table, and its text, with tabs where columns were aligned by spaces."""
    lines = _first_lines(data, label)
    if declared := re.fullmatch(rb'"?sep=([\t -~])"?\s*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1].decode(), b" " * (len(lines[0]) - 1) + b"\n"
    else:
        separator, spaces = _separator(lines)
        if spaces:
            data = spaces.sub(b"\t", re.sub(rb"(?m)^ +", b"", data))
            lines = _first_lines(data, label)
    rows, starts = _rows(lines, separator)
    if not any(map(any, rows)):
        raise InputError(f"{label}: is empty")
    if max(map(len, rows)) > MAX_COLUMNS:
        raise InputError(f"{label}: has over {MAX_COLUMNS:,} columns, the limit; split it")
    first = _first_data_row(rows)
    names, units = _header(rows[:first], rows[first:], label)
    sample = [row for row in rows[first:] if any(row)]
    names += [""] * (max(map(len, sample), default=0) - len(names))
    columns = tuple(
        headers.column(i, name, units.get(i) or _unit_in_cells(sample, i))
        for i, name in enumerate(names)
    )
    line = starts[first]
    return data, Layout(separator, columns, line + 1, sum(map(len, lines[:line])), sample)


def _first_lines(data: bytes, label: str) -> list[bytes]:
    file, lines = io.BytesIO(data), list[bytes]()
    while len(lines) < _SAMPLE_LINES and (len(lines) < 30 or file.tell() < 100_000):
        lines.append(file.readline(MAX_LINE_BYTES + 1))
        if len(lines[-1]) > MAX_LINE_BYTES:
            raise InputError(f"{label}: line {len(lines)} is over 1 MB, the limit; is it a table?")
    return lines


def _rows(lines: list[bytes], separator: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line at which each starts."""
    text = (line.decode(errors="replace").replace("\r", "") for line in lines if line)
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    rows, starts = [], [0]
    try:
        for row in reader:
            rows.append([clean(cell) for cell in row])
            starts.append(reader.line_num)
    except csv.Error:  # a cell of over 128 kB: not this separator, or an open quote
        pass
    return rows, starts


def _separator(lines: list[bytes]) -> tuple[str, re.Pattern[bytes] | None]:
    """The separator that gives the most even rows and the most cells that are values."""
    lines = [line for line in lines if line.strip()]
    lines = lines if len(lines) <= 40 else lines[:10] + lines[-30:]
    scores: list[tuple[float, str, re.Pattern[bytes] | None]] = [
        (_score(_rows(lines, mark)[0]), mark, None) for mark in "\t;,|"
    ]
    if max(score for score, _, _ in scores) < 1.5:
        for spaces, handicap in _SPACES.items():
            rows = _rows([spaces.sub(b"\t", line.strip()) for line in lines], "\t")[0]
            scores.append((_score(rows) - handicap, "\t", spaces))
    return max(scores, key=lambda entry: entry[0])[1:]


def _score(rows: list[list[str]]) -> float:
    """Up to 2. Later rows weigh more, since titles come first."""
    widths, values = Counter[int](), Counter[int]()
    for weight, row in enumerate(rows, 1):
        widths[len(row)] += weight
    width = max(widths, key=lambda w: (widths[w] * min(w, 3), w), default=0)
    for weight, row in enumerate(rows, 1):
        for cell in filter(None, row[:_SAMPLE_CELLS] if len(row) == width else ()):
            values[is_value(cell)] += weight
    evenness, share = widths[width] / (widths.total() or 1), values[True] / (values.total() or 1)
    if width <= 1:  # a single column, if its cells are values
        return evenness + share - 0.2 if share >= 0.5 else 0.0
    named = any(not is_value(cell) for row in rows if len(row) > 1 for cell in row[:_SAMPLE_CELLS])
    torn = any(re.match(r'[^"]*,"[^"]*$', row[0]) for row in rows if row)  # a quoted cell, split
    return evenness + share - 0.9 * (torn or not named)


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a quantity or a time."""
    if numbers.is_number(cell) or times.is_time(cell) or _ROUGH_NUMBER.fullmatch(cell):
        return True
    parts = numbers.split_unit(cell)
    return parts is not None and headers.is_unit(parts[1])


def _first_data_row(rows: list[list[str]]) -> int:
    """The first row that has values where the rows at the end of the sample have them."""
    filled = [i for i, row in enumerate(rows) if any(row)]
    body = [rows[i][:_SAMPLE_CELLS] for i in filled[len(filled) // 2 :][-30:]]
    valued = []
    for position in range(max(map(len, body))):
        cells = [r[position] for r in body if r[position:] and not numbers.is_missing(r[position])]
        if cells and sum(map(is_value, cells)) >= len(cells) / 2:
            valued.append(position)
    width = max(map(_filled, body))
    for i in filled:
        cells = [rows[i][p] for p in valued if p < len(rows[i])]
        cells = [cell for cell in cells if not numbers.is_missing(cell)]
        values = sum(is_value(cell) or numbers.is_state(cell) for cell in cells)
        if not cells or not is_value(cells[0]) or values < len(cells) / 2:
            continue
        # Under a header only: "Rate,788" and the date of a report are titles.
        if any(_filled(above) >= max(min(width, 2), 0.6 * width) for above in rows[:i]):
            if not _header_follows(rows, i, valued, width):
                return i
        elif is_value(rows[i][0]) and _filled(rows[i]) >= width:
            return i
    return next(i for i in filled if _filled(rows[i]) >= width) + 1


def _header_follows(rows: list[list[str]], at: int, valued: list[int], width: int) -> bool:
    """Whether a full row of names comes soon, after this row began with text."""
    return not is_value(rows[at][0]) and any(
        _filled(row) >= width
        and row not in rows[:at]
        and not any(is_value(row[p]) or numbers.is_missing(row[p]) for p in valued if row[p:])
        and _filled(rows[at]) <= 2
        for row in islice(rows, at + 1, at + 30)
    )


def _filled(row: list[str]) -> int:
    return sum(map(bool, row[:_SAMPLE_CELLS]))


def _header(
    above: list[list[str]], body: list[list[str]], label: str
) -> tuple[list[str], dict[int, str]]:
    """The names and the units by position, from the rows above the data."""
    above = [row for row in above if any(row) and not _is_labelled(row)]
    width = max(Counter(_filled(row) for row in body if any(row)).most_common(1), default=(1,))[0]
    if names := _names_in_remark(above, width):
        return names, {}
    # A historian may head each pair of a time and a value with one tag.
    paired = any(map(times.is_date, body[0][:1] if body else ()))
    for enough in (0.6 * width, width / 2)[: 1 + paired]:
        units: dict[int, str] = {}
        for i, row in reversed(list(enumerate(above))):
            over = [r for r in above[:i][-2:] if _filled(r) >= max(_filled(row), enough)]
            if over and (_is_unit_row(row) or _has_units_only(row, over[-1], enough)):
                found = {p: cell.strip("()[]{} ") for p, cell in enumerate(row)}
                units = {p: u for p, u in found.items() if _names_a_unit(u)} | units
            elif _filled(row) >= enough and not (over and _is_remark(row)):
                return [row[0].removeprefix("# "), *row[1:]], units
    raise InputError(f"{label}: has no header; add a first row that names the columns")


def _is_labelled(row: list[str]) -> bool:
    """Whether a row is labels with their numbers, such as "Number of Values:", 6."""
    return all(c.endswith(":") for c in row[::2]) and any(map(numbers.is_number, row[1::2]))


def _names_in_remark(above: list[list[str]], width: int) -> list[str] | None:
    """The names in a line such as "# time (d), head (m)", which has separators of its own."""
    if not above or not above[-1][0].startswith("#") or not all(r[0][:1] == "#" for r in above):
        return None
    cells = [cell for cell in (above[-1][0].lstrip("# "), *above[-1][1:]) if cell]
    line = " ".join(cells)
    ways = (re.split(r"\s*[,;]\s*", line), cells, re.split(r" +(?![ (\[])", line))
    found = next((names for names in ways if len(names) == width), None)
    return None if found is None or _is_unit_row(found) else found


def _has_units_only(row: list[str], names: list[str], enough: float) -> bool:
    """Whether a row leaves the first column to the names above, and so adds units, known or not."""
    sparse = _filled(row) < enough or any(map(headers.is_unit, row))
    return bool(names[0]) and not row[0] and sparse


def _is_remark(row: list[str]) -> bool:
    return row[0].startswith("#") and not any(row[1:])


def _names_a_unit(cell: str) -> bool:
    return cell.upper() == "UTC" or not _NOT_A_NAME.fullmatch(cell.casefold())


def _is_unit_row(row: list[str]) -> bool:
    cells = [cell for cell in row[:_SAMPLE_CELLS] if cell]
    like = sum(
        (cell[0] in "([" and cell[-1] in ")]")
        or bool(_NOT_A_NAME.fullmatch(cell.casefold()) or _TIME_FORMAT.fullmatch(cell.casefold()))
        or headers.is_unit(cell)
        for cell in cells
    )
    return like > len(cells) / 2


def _unit_in_cells(sample: list[list[str]], position: int) -> str | None:
    """The commonest unit typed after the numbers of a column, if most have one."""
    cells = [row[position] for row in sample[:20] if row[position:] and row[position]]
    after = [parts[1] for cell in cells if (parts := numbers.split_unit(cell))]
    known = Counter(filter(headers.is_unit, after))
    return known.most_common(1)[0][0] if known.total() > len(cells) / 2 else None
