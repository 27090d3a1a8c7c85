"""Pydantic's errors, reworded for someone who is editing a plant file."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pumptwin.engine import units
from pumptwin.engine.files.plant.shape import keys_of
from pumptwin.engine.files.plant.text import Document
from pumptwin.engine.files.plant.topology import PlacedFault
from pumptwin.engine.files.reading import Place
from pumptwin.engine.schema import Table, key_of
from pumptwin.engine.wording import choose, closest, listed, shown

_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}
_TYPES = {
    "float": "a plain number, with no unit",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "some text in quotes",
    "tuple": "a list in square brackets",
    "list": "a list in square brackets",
    "dict": "tables with ids, each under a header like [{key}.ID]",
    "model": "a table of keys and values",
}
# EPANET's words and other usual guesses, where spelling alone would not find our key.
_SYNONYMS = {
    "nodes": "junctions",
    "links": "pipes",
    "node1": "from",
    "node2": "to",
    "start": "from",
    "end": "to",
    "bore": "diameter",
    "type": "kind",
    "initial_level": "level",
    "multipliers": "factors",
    "values": "factors",
    "specific_yield": "storativity",
    "npshr": "npsh_required",
    "npsh": "npsh_required",
}


def meant_key(table: type[Table], values: Mapping[Any, Any], unknown: str) -> str | None:
    """The key that an unknown one most likely stands for."""
    keys = keys_of(table)
    for guess in (_SYNONYMS.get(unknown), key_of(unknown)):
        if guess in keys:
            return guess
    return closest(unknown, [key for key in keys if key not in values]) or closest(unknown, keys)


def reword(error: ValidationError, root: type[Table], document: Document) -> Iterator[PlacedFault]:
    """One fault for each place. Of a choice of types, the one that got furthest speaks."""
    by_place: dict[Place, list[tuple[ErrorDetails, type[Table] | None, Any, Any]]] = {}
    for details in error.errors(include_url=False):
        place, table, values, value = _follow(details, root, document)
        by_place.setdefault(place, []).append((details, table, values, value))
    parents = {place[:length] for place in by_place for length in range(len(place))}
    for place, found in by_place.items():
        details, table, values, value = min(
            found, key=lambda each: each[0]["type"] != "value_error"
        )
        if details["type"] in ("missing", "extra_forbidden") and table:
            if message := _about_key(str(place[-1]), table, values, root):
                yield place, message
        elif place not in parents:
            yield place, _about_value(details, place, value)


def _follow(
    details: ErrorDetails, root: type[Table], document: Document
) -> tuple[Place, type[Table] | None, Any, Any]:
    """An error's place, the kind and values of the table that holds it, and the value as typed."""
    place: list[str | int] = []
    value: Any = document
    inner: type[Table] | None = root
    table, values, is_table = inner, value, True
    for step in details["loc"]:
        if isinstance(value, Mapping) and (step in value or details["type"] == "missing"):
            if is_table and inner:
                table, values, key = inner, value, keys_of(inner).get(str(step))
                inner, is_table = (key.table, key.holds == "one") if key else (None, False)
            else:
                is_table = True
            value = value.get(step)
        elif isinstance(value, list | tuple) and isinstance(step, int) and step < len(value):
            value, is_table = value[step], True
        else:
            continue
        place.append(step)
    return tuple(place), table, values, value


def _about_key(key: str, table: type[Table], values: Mapping[Any, Any], root: type[Table]) -> str:
    keys = keys_of(table)
    if key in keys:
        misspelt = any(meant_key(table, values, str(k)) == key for k in values if k not in keys)
        return "" if misspelt else "is missing; add it"
    if key in ("extends", "remove", "format") and table is not root:
        example = ', like remove = ["pumps.P1"]' if key == "remove" else ""
        return f"is not a key here; write it at the top of the file, above every table{example}"
    of_file = closest(key, ("extends", "remove")) if table is root else None
    if meant := meant_key(table, values, key) or of_file:
        return f"is not a key; did you mean {shown(meant)}?"
    return f"is not a key; use {listed(keys, limit=40)}"


def _about_value(details: ErrorDetails, place: Place, value: Any) -> str:
    kind, context = details["type"], details.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind in _BOUNDS:
        name, words = _BOUNDS[kind]
        return f"is {shown(value)}; it must be {words} {_bound(context[name], value)}"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return f"is {shown(value)}, which is not a choice; {choose(str(value), choices)}"
    if kind in ("too_short", "string_too_short") and not value:
        return "is empty; fill it in"
    if kind != "string_too_long" and (wanted := _TYPES.get(kind.split("_")[0])):
        return f"is {shown(value)}; give {wanted.format(key=place[-1] if place else '')}"
    return f"is {shown(value)}; {details['msg'].replace('Input', 'it', 1)}"


def _bound(bound: float, value: object) -> str:
    """A bound in SI, in the unit that the value was written in."""
    try:
        unit = units.quantity(value)[1]
    except units.UnitError:
        return f"{bound:g}"
    if not unit.name:
        percent = isinstance(value, int | float) and 1 <= bound <= 10 < value <= 150
        return f'{bound:g}; for a percentage, write "{value} %"' if percent else f"{bound:g}"
    return f"{unit.from_si(bound):g} {unit.name}" if bound else "zero"
