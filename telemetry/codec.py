"""The monitor's state as plain JSON, which comes back bit for bit.

A class declares `SAVED`, a layout in the shape of its stored data. Each leaf names an attribute,
and may be dotted. The layout's keys and orders are a stored format, whatever the attributes are
called. Data is loaded into a new object, whose arrays give the shapes and types.

>>> class Tank:
...     SAVED = {"name": "id", "arrays": ["levels"]}
...     def __init__(self, id, levels):
...         self.id, self.levels = id, levels
>>> tank = load(Tank("", np.zeros((1, 2))), save(Tank("T1", np.array([[0.1, np.nan]]))))
>>> tank.id, tank.levels.tolist()
('T1', [[0.1, nan]])
"""

import base64
import zlib
from collections.abc import Callable, Collection
from copy import deepcopy
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Part = TypeVar("Part")


class Leaf(NamedTuple):
    """A leaf that is more than an attribute. Both functions take the object first."""

    save: Callable[[Any], Any]
    load: Callable[[Any, Any], None]


def save(part: Any, layout: Any = None) -> Any:
    """An object's data. In a list, "*name" stands for any number of last arrays."""
    match layout := layout or part.SAVED:
        case Leaf():
            return layout.save(part)
        case dict():
            return {key: save(part, each) for key, each in layout.items()}
        case [*first, str(rest)] if rest[0] == "*":
            return [*save(part, first), *save(part, rest[1:])]
        case list():
            return [save(part, each) for each in layout]
    return _plain(attrgetter(layout)(part))


def load(part: Part, data: Any, skip: Collection[str] = ()) -> Part:
    """The inverse of `save`, less the keys in `skip`. It then calls any method `loaded`."""
    _load(part, part.SAVED, data, skip)  # type: ignore[attr-defined]
    if hasattr(part, "loaded"):
        part.loaded()
    return part


def records(name: str, blank: Callable[[Any], Any], key: str = "") -> Leaf:
    """A list of objects, or a dict of them by their `key`. `blank` makes one for their owner."""

    def read(part: Any, data: list[Any]) -> None:
        found = [load(blank(part), each) for each in data]
        _set(part, name, {getattr(each, key): each for each in found} if key else found)

    return Leaf(lambda p: _plain([*getattr(p, name).values()] if key else getattr(p, name)), read)


def rows(name: str, keys: list[Any], values: list[Any]) -> Leaf:
    """A dict, as rows of the cells of a key and its value. The lists' functions read the cells."""

    def write(part: Any) -> Any:
        items = getattr(part, name).items()
        return _plain([[*(k if keys[1:] else [k]), *(v if values[1:] else [v])] for k, v in items])

    def cells(readers: list[Any], row: list[Any]) -> Any:
        found = tuple(read(cell) for read, cell in zip(readers, row, strict=True))
        return found if readers[1:] else found[0]

    def read(part: Any, data: list[Any]) -> None:
        n = len(keys)
        _set(part, name, {cells(keys, row[:n]): cells(values, row[n:]) for row in data})

    return Leaf(write, read)


def by_id(ids: str, *arrays: str) -> Leaf:
    """Arrays with a row for each element, which outlast the coming and going of others."""

    def views(part: Any) -> dict[str, list[NDArray[Any]]]:
        tables = [attrgetter(each)(part) for each in arrays]
        return {id_: [t[k : k + 1] for t in tables] for k, id_ in enumerate(getattr(part, ids))}

    def read(part: Any, data: dict[str, str]) -> None:
        for id_, own in views(part).items():
            if id_ in data:
                flat = unpack(data[id_], own[0].dtype)
                for view in own:
                    view[:], flat = flat[: view.size], flat[view.size :]

    return Leaf(lambda p: {k: pack(np.concatenate(v, None)) for k, v in views(p).items()}, read)


def unpack(text: str, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """The inverse of `pack`, as a flat array."""
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype).copy()


def pack(array: NDArray[Any]) -> str:
    """An array's bytes, compressed, in base 64."""
    return base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()


def _plain(value: Any) -> Any:
    match value:
        case np.ndarray():
            return pack(value.astype(float, copy=False))
        case bytes():
            return value.hex()
        case list() | tuple():
            return [_plain(each) for each in value]
        case dict():
            return {key: _plain(each) for key, each in value.items()}
    return save(value) if hasattr(value, "SAVED") else value


def _load(part: Any, layout: Any, data: Any, skip: Collection[str]) -> None:
    match layout:
        case Leaf():
            layout.load(part, data)
        case dict():
            for key in (key for key in layout if key not in skip):
                _load(part, layout[key], data[key], skip)
        case [*first, str(rest)] if rest[0] == "*":
            _load(part, first, data[: len(first)], skip)
            _set(part, rest[1:], [unpack(each) for each in data[len(first) :]])
        case list():
            for each, item in zip(layout, data, strict=True):
                _load(part, each, item, skip)
        case _ if hasattr(old := attrgetter(layout)(part), "SAVED"):
            load(old, data, skip)
        case _ if isinstance(old, np.ndarray):
            shape = old.shape if old.ndim > 1 else -1
            _set(part, layout, unpack(data).reshape(shape).astype(old.dtype))
        case _:
            _set(part, layout, deepcopy(data))


def _set(part: Any, path: str, value: Any) -> None:
    owner, _, name = path.rpartition(".")
    object.__setattr__(attrgetter(owner)(part) if owner else part, name, value)  # frozen or not
