"""A wide table, which has a column for each series."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from pumptwin.engine.errors import InputError
from pumptwin.engine.tables import headers, quality
from pumptwin.engine.tables.headers import Column
from pumptwin.engine.tables.names import Names
from pumptwin.engine.tables.table import Table
from pumptwin.engine.wording import key


def read_columns(
    table: Table, when: tuple[Column, ...], wanted: Names | None
) -> dict[str, quality.Judged]:
    """Each series' column and values, by name. `when` are the columns of times."""
    before = {column.position + 1: column for column in when}
    columns = [
        _paired(before[c.position], c, wanted) if c.position in before else c
        for c in table.columns
        if c not in when
    ]
    columns = [column for column in columns if column.header]
    judges = quality_columns(table, columns, wanted)
    marks = quality.marks_by_column(table, list(judges.values()))
    found, others = dict[str, quality.Judged](), list[str]()
    for name, column in _named(table, [c for c in columns if c not in marks], wanted):
        if name is None:
            others.append(column.header)
            continue
        if name in found:
            raise InputError(f"{table.label}: has two columns for {name!r}; remove or rename one")
        values = table.numbers(column, strict=False)
        if column.position in table.words and np.isnan(values).all():
            continue
        bad, verdicts = np.zeros(len(values), bool), []
        if judge := judges.get(column, judges.get(None)):
            verdicts = [marks[judge]]
            # A whole row's quality says nothing of a sensor that has no value in it.
            bad = marks[judge].bad & (column in judges or ~np.isnan(values))
            values = np.where(bad, np.nan, values)
        found[name] = quality.Judged(column, values, bad, verdicts)
    if wanted:
        wanted.check(table, found, others)
    if not found:
        raise InputError(f"{table.label}: has no column of numbers beside its times")
    return found


def _paired(time: Column, value: Column, wanted: Names | None) -> Column:
    """The tag may stand over the times alone, or begin both headers: `PT1 Time`, `PT1 Value`."""
    if not value.header:
        return headers.column(value.position, time.header, value.unit)
    if wanted and not wanted.match(value.header, value.name):
        words = zip(*(re.split(r"(?=[ ._])", c.name) for c in (time, value)), strict=False)
        shared = "".join(a for a, _ in takewhile(lambda pair: pair[0] == pair[1], words))
        if wanted.match(shared) or wanted.ending(shared):
            return replace(value, name=shared, unit=value.unit or value.unit_after(shared) or None)
    return value


def _named(
    table: Table, columns: list[Column], wanted: Names | None
) -> Iterator[tuple[str | None, Column]]:
    """Each column's series. `PT1_bar` stands for a wanted `PT1` that has no column of its own."""
    if wanted is None:
        counts = Counter(column.name for column in columns)
        yield from ((c.name if counts[c.name] == 1 else c.header, c) for c in columns)
        return
    names = wanted.assign(table, [(column.header, column.name) for column in columns])
    for name, column in zip(names, columns, strict=True):
        for stem in () if name else (key(column.name).rsplit("_", n)[0] for n in (1, 2)):
            unit, match = column.unit_after(stem), wanted.match(stem)
            if match and match not in names and key(column.name) in (f"{stem}_value", f"{stem}_pv"):
                name = match
            elif (
                match and match not in names and unit and unit != "A"
            ):  # more often a pump's letter
                name, column = match, replace(column, name=match, unit=unit)
        yield name, column


def quality_columns(
    table: Table, columns: list[Column], wanted: Names | None
) -> dict[Column | None, Column]:
    """Quality columns by the column that each judges; None stands for the whole row."""
    by_key = {key(column.name): column for column in columns}
    found: dict[Column | None, Column] = {}
    bare = []
    for place, column in enumerate(columns):
        if wanted and (wanted.match(column.header, column.name) or wanted.ending(column.name)):
            continue
        own = headers.QUALITY.fullmatch(key(column.name))
        of = own["of"] if own else key(column.name).rpartition("_")[0]
        sure = own and (own["sure"] or not table.first_cells(column))  # "Bad" is no value
        sure = sure or ((own or of) and quality.holds_quality(table, column))
        if of in by_key and (sure or (own and wanted)):
            found[by_key[of]] = column
        elif sure and not of:
            bare.append(place)
        elif own and sure and place and key(columns[place - 1].name).startswith(f"{of}_"):
            found[columns[place - 1]] = column
    found |= {columns[place - 1] if len(bare) > 1 else None: columns[place] for place in bare}
    if table.options.quality_column:
        found[None] = table.column(table.options.quality_column)
    return found
