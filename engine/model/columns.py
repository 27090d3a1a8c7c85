"""The large tables of a plant, held a key at a time as well as an element at a time."""

from collections.abc import Mapping
from itertools import chain, compress
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

_GIVEN = attrgetter("__pydantic_fields_set__")


class Columns:
    """The attributes of some elements, in order. Do not change what it gives."""

    def __init__(self, elements: Mapping[str, Any]) -> None:
        self.names, self.elements = list(elements), list(elements.values())
        rows = list(map(vars, self.elements))
        # Most keys are set by no element at all; such a column is its default throughout.
        self._defaults = rows[0] if rows else {}
        given = set[str]().union(*map(_GIVEN, self.elements))
        self._values = {key: list(map(itemgetter(key), rows)) for key in given}
        self._floats = {
            key: np.array(values, float)
            for key, values in self._values.items()
            if isinstance(values[0], float | bool)
        }

    def sets(self, key: str) -> bool:
        """Whether any element gives this key."""
        return key in self._values

    def values(self, key: str) -> list[Any]:
        return self._values.get(key) or [self._defaults.get(key)] * len(self.names)

    def floats(self, key: str) -> NDArray[np.float64]:
        if key in self._floats:
            return self._floats[key]
        if key in self._values:
            return np.array(self._values[key], float)
        return np.full(len(self.names), self._defaults.get(key), float)

    def having(self, *keys: str) -> list[str]:
        """The ids of the elements in which one of these keys is set and not zero or empty."""
        found = [compress(self.names, self._values[key]) for key in keys if key in self._values]
        return list(dict.fromkeys(chain(*found))) if found else []


class Listing:
    """A plant's junctions and pipes as columns, and its nodes numbered."""

    def __init__(self, plant: Any) -> None:
        self.junctions, self.pipes = Columns(plant.junctions), Columns(plant.pipes)
        self._others = self._other_nodes(plant)
        names = self.junctions.names + self._others
        self.node_numbers = dict(zip(names, range(1, len(names) + 1), strict=True))
        """From 1; the solver keeps 0 for the ground."""
        number = self.node_numbers.__getitem__
        first, second = (list(map(number, self.pipes.values(end))) for end in ("from_", "to"))
        self.pipe_ends = first, second

    @staticmethod
    def _other_nodes(plant: Any) -> list[str]:
        return [name for table in plant.NODE_TABLES[1:] for name in getattr(plant, table)]

    def describes(self, plant: Any) -> bool:
        """False for a copy of the plant with other junctions, pipes or nodes."""
        return self._others == self._other_nodes(plant) and all(
            columns.elements == list(table.values())
            for columns, table in ((self.junctions, plant.junctions), (self.pipes, plant.pipes))
        )
