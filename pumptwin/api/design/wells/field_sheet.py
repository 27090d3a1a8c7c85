"""The columns of a well test's field sheet: time, rate and drawdown."""

from dataclasses import replace

import numpy as np

from pumptwin.api.design.given import Given
from pumptwin.engine import units
from pumptwin.engine.errors import InputError
from pumptwin.engine.quantities import has_dimension
from pumptwin.engine.tables import stamps
from pumptwin.engine.tables.headers import Column
from pumptwin.engine.tables.names import some
from pumptwin.engine.tables.series import side_by_side
from pumptwin.engine.tables.table import Floats, Table

SINCE_STOP = ("time since stop", "time since pumping stopped", "recovery time")
TIME = (
    *("elapsed time", "elapsed", "time since start", "time since pumping started"),
    *("pumping time", "time", "t", "temps", "minutes", "hours", "days", "seconds", *SINCE_STOP),
)
RATE = ("rate", "pumping rate", "flow", "flow rate", "discharge", "q", "debit", "yield")
DRAWDOWN = ("drawdown", "draw down", "residual drawdown", "s", "dd", "rabattement", "absenkung")
LEVEL = ("water level", "depth to water", "level", "depth", "head", "dtw", "niveau")
DISTANCE = ("distance", "r", "radial distance", "radius", "dist", "abstand")

MAX_READINGS = 200_000
_IDLE_SHARE = 0.01
"""Of the highest rate: what a meter may read with the pump at rest."""


def read_sheet(given: Given) -> Table:
    """The test's table with a column for each quantity, whichever layout its file has."""
    table = given.table("file")
    if not table.find(*DISTANCE):  # which gives each piezometer rows of its own
        table = side_by_side(table)
    if len(table) > MAX_READINGS:
        raise InputError(f"{table.label}: has over {MAX_READINGS:,} rows, the limit; thin it")
    if table.options.time_column and (column := table.find(table.options.time_column)):
        _call(table, column, TIME, TIME[0])
    for argument, names, name, si in (
        ("rate_column", RATE, RATE[0], "m3/s"),
        ("level_column", DRAWDOWN + LEVEL, LEVEL[0], "m"),
    ):
        if given.has(argument):
            _call(table, table.column(given.raw(argument)), names, name)
        elif not table.find(*names):
            others = (table.find(*DISTANCE), table.find(*TIME))
            fitting = [c for c in table.columns if c not in others and _measures(c, si)]
            if len(fitting) == 1:
                table.notes.append(f"The column {fitting[0].header!r} is taken as the {name}.")
                _call(table, fitting[0], names, name)
    return table


def _measures(column: Column, si: str) -> bool:
    return has_dimension(f"1 {column.unit}", units.unit(si).dimension)


def _call(table: Table, column: Column, names: tuple[str, ...], name: str) -> None:
    """Make `column` the only one that goes by any of `names`."""
    known = [c for c in table.columns if any(c.unit_after(each) is not None for each in names)]
    called = column if column in known else replace(column, name=name)
    kept = (c for c in table.columns if c == column or c not in known)
    table.columns = tuple(called if c == column else c for c in kept)


def is_timed(table: Table) -> bool:
    """Whether the table has a column of times."""
    named = table.find(*TIME, "date", "timestamp")
    return bool(named) or any(stamps.holds_times(table, column) for column in table.columns)


def times_s(table: Table, given: Given) -> Floats:
    """Each row's time since pumping began, which the rates show if the first of them are zero."""
    times, dated = _logged_s(table, given)
    steps = np.diff(times[~np.isnan(times)])
    if (column := table.find(*RATE)) and (dated or (steps >= 0).all() or (steps <= 0).all()):
        rates = repeated(table.numbers(column, strict=False))
        pumping = rates > _IDLE_SHARE * np.fmax.reduce(rates)
        idle = (
            ~pumping & ~np.isnan(rates) & (times < np.fmin.reduce(times[pumping], initial=np.inf))
        )
        if pumping.any() and (idle & (times > 0)).any():
            row = int(np.where(idle, times, 0).argmax())
            table.notes.append("Pumping is taken to start at the last reading with no flow.")
            return np.asarray(times - times[row])
    if dated:
        table.notes.append("Pumping is taken to start at the time of the first row.")
    return times


def _logged_s(table: Table, given: Given) -> tuple[Floats, bool]:
    """Each row's time, and whether it was read off a clock, and so counts from the first row."""
    column = table.find(*TIME)
    bare = column and not (table.unit_of(*TIME) or given.has("time_unit"))
    if (
        column is None
        or any(":" in cell for cell in table.first_cells(column))
        or (bare and stamps.counts_time(table, column))
    ):
        columns = stamps.time_columns(table)
        clock = stamps.elapsed_s(table, columns[0]) if len(columns) == 1 else None
        if clock is None:
            ticks = stamps.instants(table, columns)
            return np.asarray((ticks - ticks.min()) / 1e6), True
        if stamps.is_time_of_day(table, columns[0]):
            return np.asarray(np.unwrap(clock, period=86_400) - clock[0]), True
        if not table.is_numeric(columns[0]):
            table.notes.append("The times are read as hours:minutes since pumping began.")
        return clock, False
    named = column.name if column.name.lower() in ("minutes", "hours", "days", "seconds") else None
    times = table.quantity(TIME, "s", unit=given.raw("time_unit", named), flag="--time-unit")
    since_1970 = np.fmin.reduce(times) > 1e9
    return times - since_1970 * np.fmin.reduce(times), bool(since_1970)


def rates_m3s(table: Table, given: Given) -> Floats:
    """Each row's rate. An empty cell repeats the one above."""
    rates = table.quantity(RATE, "m3/s", unit=given.raw("rate_unit"), flag="--rate-unit")
    if (rates < 0).any():
        raise InputError(f"{table.place(int((rates < 0).argmax()))}: the rate is negative")
    return np.nan_to_num(repeated(rates))


def repeated(values: Floats) -> Floats:
    """A column in which each empty cell repeats the one above."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def rate_changes(times: Floats, rates: Floats) -> tuple[tuple[float, float], ...]:
    """Each new rate, which starts at the last reading of the one before.

    A meter's jitter, within 3 % of a step's first reading, is averaged.
    """
    order = np.argsort(times, kind="stable")
    times, rates, firsts = times[order], rates[order], [0]
    for row, rate in enumerate(rates.tolist()):
        if abs(rate - rates[firsts[-1]]) > 0.03 * rates[firsts[-1]]:
            firsts.append(row)
    steps = np.split(rates, firsts[1:])
    starts = [0.0, *times[np.array(firsts[1:], int) - 1].tolist()]
    return tuple((start, float(step.mean())) for start, step in zip(starts, steps, strict=True))


def drawdowns_m(table: Table, given: Given, times: Floats, column: Column | None = None) -> Floats:
    """Each row's drawdown, from a column of drawdowns or of levels; positive downwards."""
    if column is None and not table.find(*DRAWDOWN, *LEVEL):
        raise InputError(
            f"{table.label}: has no column 'drawdown' or 'level', only "
            f"{some([c.header for c in table.columns])}; name one with --level-column"
        )
    is_level = column is None and not table.find(*DRAWDOWN) and bool(table.find(*LEVEL))
    names = (
        [column.header, column.name.rpartition("_")[0]]
        if column
        else LEVEL
        if is_level
        else DRAWDOWN
    )
    values = table.quantity(names, "m", unit=given.raw("drawdown_unit"), flag="--drawdown-unit")
    static = given.maybe("static", "m", least=-1e5)
    if static is None and is_level:
        before = values[(times <= 0) & ~np.isnan(values)]
        if not before.size:
            raise InputError(f"{table.label}: has levels; give that before the test with --static")
        static = float(before[-1])
    values = values - (static or 0.0)
    if np.nansum(values) < 0:
        table.notes.append("The readings are below zero, so they were taken as changes of head.")
        return -values
    return values
