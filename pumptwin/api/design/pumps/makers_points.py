"""A table of makers' points, with one curve or many."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pumptwin.api.design.given import Given
from pumptwin.engine import units
from pumptwin.engine.errors import InputError
from pumptwin.engine.tables.numbers import is_missing
from pumptwin.engine.tables.table import Floats, Table

FLOW = ("flow", "flow rate", "q", "capacity", "discharge", "rate", "debit")
HEAD = ("head", "total head", "h", "tdh", "hmt", "pressure rise", "pressure")
NAME = ("model", "pump", "type", "name", "curve", "id", "modele")
_POWER = ("shaft power", "power", "p2", "p", "bhp", "absorbed power", "input power", "puissance")
_EFFICIENCY = ("efficiency", "pump efficiency", "eff", "eta", "η", "rendement")
_NPSH = ("npsh required", "npshr", "npsh r", "npsh", "npsh3")
_SETTINGS = (("speed", "rpm", "n"), ("impeller", "diameter"), ("voltage",), ("frequency",))

MAX_CURVES = 5000


def points(table: Table, given: Given, weight_nm3: float) -> tuple[Floats, dict[str, Floats]]:
    """The flows and the other columns, in SI. Corrupt rows are named in the notes and made NaN."""
    unit = given.raw("flow_unit")
    flows = table.quantity(FLOW, "m3/s", unit=unit, flag="--flow-unit", strict=False)
    unit = given.raw("head_unit") or table.unit_of(*HEAD)
    is_pressure = bool(unit) and units.unit(unit).dimension == "pressure"
    like = "Pa" if is_pressure else "m"
    heads = table.quantity(HEAD, like, unit=unit, flag="--head-unit", strict=False)
    columns = {"head": heads / weight_nm3 if is_pressure else heads}
    names: tuple[str, ...]
    read: list[tuple[tuple[str, ...], Floats]] = [(FLOW, flows), (HEAD, heads)]
    for key, names, like in (("power", _POWER, "W"), ("npsh_required", _NPSH, "m")):
        if table.find(*names):
            unit = given.raw("power_unit") if key == "power" else None
            columns[key] = table.quantity(names, like, unit=unit, strict=False)
            read.append((names, columns[key]))
    if column := table.find(*_EFFICIENCY):
        values = table.numbers(column, strict=False)
        percent = table.unit_of(*_EFFICIENCY) == "%" or (values > 1.5).any()
        columns["efficiency"] = values / 100 if percent else values
        read.append((_EFFICIENCY, values))
    for names, values in read:
        column = table.column(*names)
        cells = table.text(column)
        for row in np.flatnonzero(~((values >= 0) & (values < 1e12))).tolist():
            if not is_missing(cells[row]) or names is FLOW:
                what = f"{column.header} is {cells[row][:40]!r}"
                table.notes.append(f"{table.place(row)}: left out, since {what}")
                flows[row] = np.nan
    return flows, columns


def curves(table: Table) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """The name and rows of each curve: a model at one speed, impeller or voltage."""
    models = [""] * len(table)
    if column := table.find(*NAME):
        for row, cell in enumerate(table.text(column)):
            models[row] = cell or (models[row - 1] if row else "")  # merged cells
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, model in enumerate(models):
        groups.setdefault((model,), []).append(row)
    for names in _SETTINGS:
        if column := table.find(*names):
            unit = table.unit_of(*names) or column.name
            groups = _split(groups, table.numbers(column, strict=False), unit)
    if len(groups) > MAX_CURVES:
        raise InputError(f"{table.label}: has over {MAX_CURVES:,} curves, the limit; split it")
    for parts, rows in groups.items():
        yield ", ".join(filter(None, parts)) or "pump", np.array(rows)


def _split(
    groups: dict[tuple[str, ...], list[int]], settings: Floats, unit: str
) -> dict[tuple[str, ...], list[int]]:
    """A curve for each setting, unless it is the same all through, or is measured at each point."""
    split: dict[tuple[str, ...], list[int]] = {}
    for name, rows in groups.items():
        own = settings[rows]
        distinct = len(np.unique(own))
        if (
            np.isnan(own).any()
            or not 1 < distinct <= len(rows) / 2
            or np.ptp(own) < 0.03 * own.max()
        ):
            split[name] = rows
        else:
            for row in rows:
                split.setdefault((*name, f"{settings[row]:g} {unit}"), []).append(row)
    return split
