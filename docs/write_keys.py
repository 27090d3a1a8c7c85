"""Write the key reference at the end of plant-file.md again, from the schema (`make docs`)."""

import ast
import inspect
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import NoneType
from typing import Annotated, Literal, get_args, get_origin

from pumptwin.engine import schema
from pumptwin.engine.files.plant.shape import keys_of, nested_keys
from pumptwin.telemetry.model.plant import Plant

PAGE = Path(__file__).with_name("plant-file.md")
MARK = "<!-- `make docs` writes all that follows, from the schema. -->\n"
WORDS = {str: "text", float: "number", int: "whole number", bool: "true or false"}
SI_UNITS = {"m3s": "m3/s", "ms2": "m/s2", "ms": "m/s", "pa": "Pa", "k": "K", "w": "W", "hz": "Hz"}


def places(table=Plant, path="", found=None):
    """Every kind of table, with the places where it may stand."""
    found = {} if found is None else found
    found.setdefault(table, []).append(path)
    for key in nested_keys(table):
        inner = f"{path}.{key.name}{'.ID' if key.holds == 'by_id' else ''}"
        places(key.table, inner.lstrip("."), found)
    return found


@cache
def descriptions(table):
    """The docstring under each attribute, inherited ones included."""
    found = {}
    for parent in reversed(table.__mro__):
        if issubclass(parent, schema.Table):
            body = ast.parse(inspect.getsource(parent)).body[0].body
            for line, after in pairwise(body):
                if isinstance(line, ast.AnnAssign) and isinstance(after, ast.Expr):
                    found[line.target.id] = after.value.value
    return found


def kind(annotation, marks=()):
    """A type, in the words of the page."""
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
    return WORDS.get(annotation, "any value")


def default(key):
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
        size, unit = next(
            u
            for u in ((86400, "d"), (3600, "h"), (60, "min"), (1, "s"))
            if value >= u[0] or u[0] == 1
        )
        return f"{value / size:g} {unit}"
    return f"{value:g} {SI_UNITS.get(suffix, suffix) if value else ''}".strip()


def cell(text):
    return " ".join(text.split()).replace("|", "\\|")


def reference():
    lines = []
    for table, paths in places().items():
        title = ", ".join(f"`{path}`" for path in paths) if paths[0] else "The top of the file"
        summary = cell(inspect.getdoc(table).split("\n\n")[0])
        lines += ["", f"### {title}", "", summary, ""]
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        for key in keys_of(table).values():
            value = kind(key.field.annotation, key.field.metadata)
            meaning = descriptions(table).get(key.attribute, "")
            lines.append(f"| `{key.name}` | {cell(value)} | {default(key)} | {cell(meaning)} |")
    return "\n".join(lines) + "\n"


def page():
    """The page as it should be."""
    return PAGE.read_text(encoding="utf-8").split(MARK)[0] + MARK + reference()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
