"""A line's profile from a table of distances and elevations."""

from pathlib import Path
from typing import Any

import numpy as np

from pumptwin.engine.errors import InputError
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.tables.pattern_files import with_keys
from pumptwin.engine.tables.table import read_table

_HEADINGS = {
    "distance": ("distance", "chainage", "station", "post", "kp", "pk", "x"),
    "elevation": ("elevation", "altitude", "height", "ground", "z"),
}


def read_survey(keys: dict[str, Any]) -> dict[str, Any]:
    """The columns as a plant file would hold them. A fault is a ValueError, for the loader."""
    try:
        options = TableOptions.among({key: str(value) for key, value in keys.items() if value})
        table = read_table(Path(keys["file"]), options)
        columns = {key: table.quantity(headings, "m") for key, headings in _HEADINGS.items()}
    except InputError as error:
        raise ValueError(with_keys("; ".join(error.faults))) from None
    for key, values in columns.items():
        if len(gaps := np.flatnonzero(np.isnan(values))):
            raise ValueError(f"{table.place(int(gaps[0]))}: has no {key}; fill it in or remove it")
    return {key: {"values": values.tolist(), "unit": "m"} for key, values in columns.items()}
