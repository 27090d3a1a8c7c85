"""How the tables of the schema nest, for code that walks a plant or its document."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from pumptwin.engine.schema import Table


@dataclass(frozen=True)
class Key:
    """One key of a table."""

    name: str
    attribute: str
    field: FieldInfo
    table: type[Table] | None
    """The kind of table that it holds, if any."""
    holds: Literal["one", "by_id", "list"]
    names_file: bool


@cache
def keys_of(table: type[Table]) -> dict[str, Key]:
    keys = {}
    for attribute, field in table.model_fields.items():
        parts = list(_parts(field.annotation))
        inner = next((p for p in parts if isinstance(p, type) and issubclass(p, Table)), None)
        holds: Literal["one", "by_id", "list"]
        holds = "by_id" if dict in parts else "list" if tuple in parts or list in parts else "one"
        name = field.alias or attribute
        keys[name] = Key(name, attribute, field, inner, holds, Path in parts)
    return keys


@cache
def nested_keys(table: type[Table]) -> tuple[Key, ...]:
    return tuple(key for key in keys_of(table).values() if key.table)


def _parts(annotation: Any) -> Iterator[Any]:
    """The types and containers in an annotation."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin not in (Annotated, Union, UnionType):
        yield origin or annotation
    for argument in arguments[:1] if origin is Annotated else arguments:
        yield from _parts(argument)


class FileName(str):
    """An absolute path in a document. It is made relative again when the document is saved."""


@cache
def _leads_to_file(table: type[Table]) -> tuple[Key, ...]:
    keys = keys_of(table).values()
    return tuple(k for k in keys if k.names_file or (k.table and _leads_to_file(k.table)))


def anchor_files(table: type[Table], values: Any, folder: Path) -> Any:
    """A copy of a table's values in which the names of files start from `folder`."""
    if not isinstance(values, Mapping):
        return values
    anchored = dict(values)
    for key in _leads_to_file(table):
        value = values.get(key.name)
        if key.table is None:
            if isinstance(value, str | Path) and str(value).strip():
                anchored[key.name] = FileName(folder / str(value).replace("\\", "/"))
        elif key.holds == "by_id" and isinstance(value, Mapping):
            anchored[key.name] = {n: anchor_files(key.table, v, folder) for n, v in value.items()}
        elif isinstance(value, list | tuple):
            anchored[key.name] = [anchor_files(key.table, each, folder) for each in value]
        elif value is not None:
            anchored[key.name] = anchor_files(key.table, value, folder)
    return anchored


def file_names(value: Any) -> Iterator[FileName]:
    """Those in a document that has been through `anchor_files`."""
    if isinstance(value, FileName):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from file_names(inner)
