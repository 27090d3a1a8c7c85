"""A long table, which has a row for each value: the part that each column plays, and its rows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pumptwin.engine.errors import InputError
from pumptwin.engine.tables import headers, numbers, quality, stamps
from pumptwin.engine.tables.headers import Column
from pumptwin.engine.tables.names import Names, some
from pumptwin.engine.tables.table import Codes, Table
from pumptwin.engine.wording import key

# These headers only decide where the cells do not.
_SENSOR = ("sensor", "sensor id", "tag", "tagname", "tag name", "point", "signal", "variable")
_LOOSE_SENSOR = ("name", "id", "channel", "item", "capteur", "field")
_VALUE = ("value", "reading", "val", "valeur", "wert", "valor")
_HAS_VALUE = re.compile("|".join(_VALUE))


def sensor_column(table: Table, wanted: Names | None) -> Column | None:
    """The column that holds the most of the wanted names; None if the table is wide."""
    if table.options.sensor_column:
        return table.column(table.options.sensor_column)
    headed = table.find(*_SENSOR, *_LOOSE_SENSOR) if table.find(*_VALUE) else None
    columns = [c for c in table.columns if not stamps.holds_times(table, c)]
    if wanted is None:
        return headed or _telling_rows_apart(table, columns)
    if any(wanted.match(c.header, c.name) or wanted.ending(c.name) for c in table.columns):
        return headed

    def held(column: Column) -> tuple[int, bool]:
        if table.is_numeric(column):  # ids such as 101, unless a value happens to equal one
            cells = table.first_cells(column)
            names = [name for cell in cells if (name := wanted.match(cell))]
            return len(set(names)) * (len(names) > len(cells) / 2), column == headed
        cells = table.coded(column)[1][:20_000]
        return len({wanted.match(c) or wanted.ending(c) for c in cells} - {None}), column == headed

    best = max(columns, key=held, default=None)
    return best if best and held(best)[0] else headed or _telling_rows_apart(table, columns)


def _telling_rows_apart(table: Table, columns: list[Column]) -> Column | None:
    """Where most times repeat, the column of text that differs between rows of one time."""
    when = [table.coded(c)[0] for c in table.columns if c not in columns]
    if not when or (times := len(pd.MultiIndex.from_arrays(when).unique())) > 0.75 * len(table):
        return None
    for column in columns:
        cells = table.first_cells(column)
        if cells and not any(map(numbers.is_reading, cells)) and not headers.is_quality(column):
            pairs = pd.MultiIndex.from_arrays([*when, table.coded(column)[0]]).unique()
            if len(pairs) > (times + len(table)) / 2:
                return column
    return None


def read_rows(
    table: Table, sensor: Column, when: tuple[Column, ...], wanted: Names | None
) -> tuple[tuple[str, ...], dict[str, str], Codes, quality.Judged]:
    """The names, their units, and each row's place among the names and its value."""
    names, codes = _sensors(table, sensor, wanted)
    rest = [c for c in table.columns if c != sensor and c not in when and c.header]
    marks = [c for c in rest if quality.marks_bad(c)]
    rest = [c for c in rest if c not in marks]
    judge, unit = _quality_column(table, rest), _unit_column(table, rest)
    rest = [c for c in rest if c not in (judge, unit)]
    value = _value_column(table, rest)
    if unused := [c.header for c in rest if c != value]:
        table.notes.append(f"{table.label}: read {value.header!r}, and left out {some(unused)}")
    good = codes >= 0
    verdicts = [quality.flags(table, column) for column in marks]
    for each in verdicts:
        good &= ~each.bad
    if judge:
        verdicts.append(quality.marks_by_column(table, [judge], good)[judge])
        good &= ~verdicts[-1].bad
        if not good.any():
            raise InputError(
                f"{table.label}: column {judge.header!r} calls no reading good; write Good for "
                "those that are, or give --good-quality"
            )
    units = _units_by_row(table, codes, names, *table.coded(unit)) if unit else {}
    if not table.is_numeric(value) and any(map(numbers.split_unit, table.first_cells(value))):
        rows, cells = table.coded(value)
        parts = [numbers.split_unit(cell) or (cell, "") for cell in cells]
        units |= _units_by_row(table, codes, names, rows, [unit for _, unit in parts])
        values = table.values_of(replace(value, unit=None), [number for number, _ in parts])[rows]
    else:
        values = table.numbers(value, strict=False)
        units = dict.fromkeys(names if value.unit else (), value.unit or "") | units
    values = values if good.all() else np.where(good, values, np.nan)
    return names, units, codes, quality.Judged(value, values, ~good & (codes >= 0), verdicts)


def _sensors(table: Table, column: Column, wanted: Names | None) -> tuple[tuple[str, ...], Codes]:
    rows, cells = table.coded(column)
    used = np.bincount(rows, minlength=len(cells)) > 0
    cells = [cell if is_used else "" for cell, is_used in zip(cells, used, strict=True)]
    if not any(cells):
        raise InputError(f"{table.label}: no row names its sensor; fill in that column")
    matched = wanted.assign(table, [(cell,) for cell in cells]) if wanted else cells
    names = {name: i for i, name in enumerate(dict.fromkeys(filter(None, matched)))}
    if wanted:
        wanted.check(table, names, [c for c, m in zip(cells, matched, strict=True) if c and not m])
    return tuple(names), np.array([names.get(name or "", -1) for name in matched], np.int32)[rows]


def _quality_column(table: Table, columns: list[Column]) -> Column | None:
    if table.options.quality_column:
        return table.column(table.options.quality_column)
    # Of several, one in a known scheme: beside OPC codes, a quality of 0 and 1 may have 0 as good.
    marks = {
        c: (quality.holds_quality(table, c), headers.is_quality(c), "ali" in key(c.name))
        for c in columns
        if not _HAS_VALUE.search(key(c.name)) or headers.is_quality(c)
    }
    return max((c for c in marks if any(marks[c][:2])), key=marks.__getitem__, default=None)


def _unit_column(table: Table, columns: list[Column]) -> Column | None:
    def holds_units(column: Column) -> bool:
        cells = set(table.first_cells(column))
        known = [cell for cell in cells if headers.is_unit(cell) and not numbers.is_number(cell)]
        return len(known) > len(cells) / 2 and any(cell[1:] for cell in known)

    return table.find("unit", "units", "uom", "unite") or next(filter(holds_units, columns), None)


def _value_column(table: Table, columns: list[Column]) -> Column:
    if table.options.value_column:
        return table.column(table.options.value_column)
    if (named := table.find(*_VALUE)) in columns:
        return named
    held = [c for c in columns if any(map(numbers.is_reading, table.first_cells(c)))]
    held = [c for c in held if not stamps.holds_times(table, c)]
    likely = [c for c in held if _HAS_VALUE.search(key(c.name))] or held
    if len(likely) != 1:
        among = f"may be in {some([c.header for c in likely])}" if likely else "were not found"
        raise InputError(
            f"{table.label}: the values {among}; head their column 'value', or give --value-column"
        )
    return likely[0]


def _units_by_row(
    table: Table, codes: Codes, names: tuple[str, ...], rows: Codes, cells: list[str]
) -> dict[str, str]:
    units: dict[str, str] = {}
    for pair in pd.unique(codes.astype(np.int64) * len(cells) + rows).tolist():
        series, unit = pair // len(cells), cells[pair % len(cells)]
        if series >= 0 and unit and key(units.setdefault(names[series], unit)) != key(unit):
            raise InputError(
                f"{table.label}: {names[series]} is given in both {units[names[series]]} and "
                f"{unit}; convert it to one"
            )
    return units
