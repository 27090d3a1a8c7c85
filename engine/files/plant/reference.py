"""What the declarations say of each key, in words: for the manual, and for editors."""

import ast
import inspect
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pumptwin.engine import schema
from pumptwin.engine.files.plant.shape import Key

_WORDS = {str: "text", float: "number", int: "whole number", bool: "true or false"}
_SI_UNITS = {"m3s": "m3/s", "ms2": "m/s2", "ms": "m/s", "pa": "Pa", "k": "K", "w": "W", "hz": "Hz"}


@cache
def descriptions(table: type[schema.Table]) -> dict[str, str]:
    """The docstring under each attribute, inherited ones included."""
    found = {}
    for parent in reversed(table.__mro__):
        if issubclass(parent, schema.Table):
            (declared,) = ast.parse(inspect.getsource(parent)).body
            for line, after in pairwise(ast.iter_child_nodes(declared)):
                if isinstance(line, ast.AnnAssign) and isinstance(after, ast.Expr):
                    found[ast.unparse(line.target)] = ast.literal_eval(after.value)
    return found


def kind(annotation: Any, marks: Sequence[Any] = ()) -> str:
    """A type, in the words of the manual."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    for mark in marks:
        if isinstance(mark, schema.Read):
            return mark.label
        if getattr(mark, "coerce_numbers_to_str", False):
            return "id"
        if nested := getattr(mark, "metadata", None):
            return kind(annotation, [*nested, *(each for each in marks if each is not mark)])
    if origin is Annotated:
        return kind(arguments[0], arguments[1:])
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in arguments)
    if origin in (tuple, list):
        return f"list ({kind(arguments[0])})"
    if origin is dict:
        return "tables by id" if kind(arguments[1]) == "table" else "table"
    if arguments:
        return " or ".join(dict.fromkeys(kind(each) for each in arguments if each is not NoneType))
    if isinstance(annotation, type) and issubclass(annotation, schema.Table):
        return "table"
    return _WORDS.get(annotation, "any value")


def default(key: Key) -> str:
    """A key's default as the manual shows it; empty if it has none to show."""
    if key.field.is_required():
        return "required"
    value = key.field.get_default(call_default_factory=True)
    if value is None or key.table or isinstance(value, tuple | dict) or value == "":
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, float):
        return f"`{value}`"
    suffix = key.attribute.removeprefix(key.name).lstrip("_")
    if suffix == "s" and value:
        spans = (86400, "d"), (3600, "h"), (60, "min")
        size, unit = next((each for each in spans if value >= each[0]), (1, "s"))
        return f"{value / size:g} {unit}"
    return f"{value:g} {_SI_UNITS.get(suffix, suffix) if value else ''}".strip()
