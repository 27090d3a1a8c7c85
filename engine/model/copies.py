"""Thousands of tables that differ from a few checked ones only in some values."""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import repeat
from operator import attrgetter, setitem
from typing import Any, TypeVar

from pydantic import BaseModel

from pumptwin.engine.schema import Table

AnyTable = TypeVar("AnyTable", bound=Table)


def copies(likes: Sequence[AnyTable], which: Sequence[int], **own: Iterable[Any]) -> list[AnyTable]:
    """A copy of `likes[i]` for each i in `which`, with its own value of these attributes.

    As with `model_copy`, which takes five times as long, the values are not checked. Unlike
    there, the keys that count as set stay those of the original.

    >>> from pumptwin.engine.model.nodes import Junction
    >>> like = Junction.model_validate({"elevation": "0 m", "demand": "2 L/s"})
    >>> [(j.elevation_m, j.demand_m3s) for j in copies([like], [0, 0], elevation_m=[5.0, 6.0])]
    [(5.0, 0.002), (6.0, 0.002)]
    """
    values = list(map(dict.copy, map(list(map(_compact, likes)).__getitem__, which)))
    for attribute, column in own.items():
        deque(map(setitem, values, repeat(attribute), column), maxlen=0)
    originals = list(map(likes.__getitem__, which))
    made: list[AnyTable] = list(map(object.__new__, map(type, originals)))
    for name, contents in (
        ("__dict__", values),
        ("__pydantic_fields_set__", map(attrgetter("__pydantic_fields_set__"), originals)),
        ("__pydantic_extra__", repeat(None)),
        ("__pydantic_private__", repeat(None)),
    ):
        deque(map(vars(BaseModel)[name].__set__, made, contents), maxlen=0)
    return made


def _compact(table: Table) -> dict[str, Any]:
    """Its values as a plain object's, whose copies share their keys (PEP 412): a third the size."""
    holder: object = _holder(type(table))()
    for attribute, value in vars(table).items():
        setattr(holder, attribute, value)
    return vars(holder)


@cache
def _holder(kind: type[Table]) -> type:
    return type(kind.__name__, (), {})
