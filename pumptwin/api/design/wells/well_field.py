"""A well field from a plant, or from tables of wells, distances or interference."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pumptwin.api.arguments import flag
from pumptwin.api.design.given import Given
from pumptwin.engine import units, wording
from pumptwin.engine.errors import InputError
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.sizing.wells import MAX_WELLS, Field, interference
from pumptwin.engine.tables.table import Floats, Table

_TABLES = (".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xlsm", ".xls", ".ods")
_COLUMNS = {
    "drawdown": (("allowed drawdown", "max drawdown", "drawdown"), "m"),
    "well_loss": (("well loss", "c"), "s2/m5"),
    "min_flow": (("min flow", "least flow"), "m3/s"),
    "max_flow": (("max flow", "largest flow"), "m3/s"),
    "transmissivity": (("transmissivity", "t"), "m2/s"),
    "radius": (("radius", "r"), "m"),
    "x": (("x", "easting"), "m"),
    "y": (("y", "northing"), "m"),
}
_DEFAULTS = {"drawdown": np.inf, "well_loss": 0.0, "min_flow": 0.0, "max_flow": np.inf}


def read_field(given: Given, notes: list[str]) -> Field:
    """The wells with their matrix and limits. Options override what a file says."""
    source = given.raw("plant")
    square = next((given.table(name) for name in ("matrix", "distances") if given.has(name)), None)
    plant, columns = None, dict[str, Floats]()
    if isinstance(source, str | Path) and Path(source).suffix.lower() in _TABLES:
        table = given.table("plant")
        names = _names(table)
        found = {key: spec for key, spec in _COLUMNS.items() if table.find(*spec[0])}
        columns = {key: table.quantity(*spec) for key, spec in found.items()}
        notes += table.notes
    elif source is not None:
        plant = given.plant()
        names, columns = list(plant.wells), _of_plant(plant)
    elif square is not None:
        names = list(dict.fromkeys(square.text(square.labels)))
    else:
        raise InputError("give a plant or a table of wells, or else --matrix or --distances")
    if not 0 < len(names) <= MAX_WELLS:
        raise InputError(f"there are {len(names)} wells; give from 1 to {MAX_WELLS}")
    field = _Columns(names, columns, given)
    if given.has("matrix") and square is not None:
        matrix = _square(square, names, given.raw("matrix_unit"), "s/m2", notes)
    else:
        matrix = _computed(field, plant, square, notes)
    limits = [field.get(key) for key in _DEFAULTS]
    if (crossed := limits[2] > limits[3]).any():
        raise InputError(
            f"{names[crossed.argmax()]} has a least flow above its largest; check both"
        )
    return Field(tuple(names), matrix, *limits)


class _Columns:
    """A value for each well, from an option, a file or a default."""

    def __init__(self, names: list[str], columns: dict[str, Floats], given: Given) -> None:
        self.names, self._columns, self.given = names, columns, given

    def get(self, key: str) -> Floats:
        values = self._columns.get(key, np.full(len(self.names), np.nan)).copy()
        for name, value in self.given.by_name(key, _COLUMNS[key][1], self.names).items():
            values[self.names.index(name)] = value
        values[np.isnan(values)] = _DEFAULTS.get(key, np.nan)
        sound = (
            ~np.isnan(values) if key in "xy" else values >= 0 if key in _DEFAULTS else values > 0
        )
        if not sound.all():
            wells = wording.listed(
                (n for n, ok in zip(self.names, sound, strict=True) if not ok), "and"
            )
            option = "--distances" if key in "xy" else flag(key)
            what = _COLUMNS[key][0][0]
            raise InputError(f"{wells}: {what} is missing or too low; give its column, or {option}")
        return values


def _names(table: Table) -> list[str]:
    names = table.text(table.find("well", "name", "id", "borehole", "forage") or table.labels)
    for row, name in enumerate(names[: MAX_WELLS + 1]):
        if not name or name in names[:row]:
            raise InputError(f"{table.place(row)}: give each well a name of its own")
    return names


def _of_plant(plant: HydraulicPlant) -> dict[str, Floats]:
    keys = ("drawdown", "well_loss", "transmissivity", "radius", "x", "y")
    own = {name: aquifer.transmissivity_m2s for name, aquifer in plant.aquifers.items()}
    rows = [
        (w.max_drawdown_m, w.well_loss_si, own[w.aquifer], w.radius_m, w.x_m, w.y_m)
        for w in plant.wells.values()
    ]
    return dict(zip(keys, np.array(rows, float).reshape(-1, len(keys)).T, strict=True))


def _computed(
    field: _Columns, plant: HydraulicPlant | None, square: Table | None, notes: list[str]
) -> Floats:
    given, names = field.given, field.names
    if square is None:
        x, y = field.get("x"), field.get("y")
        distances = np.hypot(x[:, None] - x, y[:, None] - y)
    else:
        distances = _square(square, names, None, "m", notes)
    np.fill_diagonal(distances, field.get("radius"))
    if (near := np.argwhere(distances < np.diag(distances))).size:
        first, second = (names[i] for i in near[0])
        raise InputError(f"{first} stands within the radius of {second}; check places and radii")
    if (wide := np.diag(distances) > 10).any():
        notes.append(f"{names[wide.argmax()]} has a radius of over 10 m: was it meant in mm?")
    jacob, time_s = (
        given.choice("model", ("theis", "jacob")) == "jacob",
        given.need("duration", "s"),
    )
    transmissivities, matrix = field.get("transmissivity"), np.zeros_like(distances)
    homes = np.array(
        [well.aquifer for well in plant.wells.values()] if plant else [""] * len(names)
    )
    for home in np.unique(homes):
        own = plant.aquifers[home] if plant else None
        keys = ("saturated_thickness_m", "boundaries", "temperature_k", "pumped_for_s")
        if own and (left := own.given(*keys)):
            notes.append(f"This leaves out the {', '.join(left)} of {home}; `simulate` does not.")
        storativity = given.fraction("storativity", own.storativity if own else 0.0)
        if not storativity:
            raise InputError("--storativity is missing; give it, such as 0.001")
        resistance = given.maybe("resistance", "s") or (own.resistance_s if own else None)
        if jacob and resistance:
            raise InputError("Jacob's law knows no leakage; leave out --model")
        block = np.ix_(homes == home, homes == home)
        matrix[block] = interference(
            distances[block],
            transmissivities[homes == home],
            storativity=storativity,
            time_s=time_s,
            resistance_s=resistance,
            jacob=jacob,
        )
    return matrix + np.diag([w.skin_loss_si for w in plant.wells.values()]) if plant else matrix


def _square(
    table: Table, names: Sequence[str], unit: str | None, like: str, notes: list[str]
) -> Floats:
    """A value for each pair of wells: from a square table, or from rows of well, well, value."""
    first = table.labels
    others = [column for column in table.columns if column != first]
    rows = [name.casefold() for name in table.text(first)]
    if len(others) == 2 and len(set(rows)) < len(rows):
        pumped = map(str.casefold, table.text(others[0]))
        cells = dict(zip(zip(rows, pumped, strict=True), table.numbers(others[1]), strict=True))
        stem = others[1].name.partition("_")[0]
        unit = unit or others[1].unit_after(stem)
    else:
        values = {c.name.casefold(): table.numbers(c) for c in others if table.is_numeric(c)}
        cells = {(row, c): each[i] for c, each in values.items() for i, row in enumerate(rows)}
        unit = unit or next((c.unit for c in table.columns if c.unit), None)
    if not unit:
        notes.append(f"{table.label} names no unit, so its values are taken in {like}.")
    keys = [name.casefold() for name in names]
    matrix = np.array([[cells.get((row, column), np.nan) for column in keys] for row in keys])
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)  # half a table is enough
    if like == "m":
        np.fill_diagonal(matrix, 0.0)
    if (wrong := np.argwhere(~((matrix >= 0) & (matrix < 1e12)))).size:
        pair = " and ".join(names[i] for i in wrong[0])
        raise InputError(f"{table.label}: the value for {pair} is missing or out of range; give it")
    return units.unit(unit or like, like).to_si(matrix)
