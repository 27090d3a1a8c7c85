"""The plant file as a JSON Schema, made from the tables' declarations.

It describes what is written, where pydantic's own would describe the values in SI. It requires no
key, since any may come from a file that this one `extends`. Draft 7 is what TOML editors read.
"""

import inspect
from collections.abc import Sequence
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

from pumptwin.engine.files.plant import reference
from pumptwin.engine.files.plant.shape import keys_of
from pumptwin.engine.schema import Read, Table

Schema = dict[str, Any]

_TYPES = {str: "string", float: "number", int: "integer", bool: "boolean"}
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_OF_LAYERS = {
    "extends": {"type": "string", "description": "The plant that this file changes."},
    "remove": {
        "type": ["array", "string"],
        "items": {"type": "string"},
        "description": 'Tables or keys to take out of that plant, such as "pumps.P2".',
    },
}


def json_schema(plant: type[Table]) -> Schema:
    """The schema of a file that holds this kind of plant."""
    tables: dict[str, Schema] = {}
    top = _table(plant, tables)
    top["properties"] |= _OF_LAYERS
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "pumptwin plant file"}
    return head | top | {"definitions": tables}


def _table(table: type[Table], tables: dict[str, Schema]) -> Schema:
    keys = {}
    for key in keys_of(table).values():
        declared, default = (key.field.annotation, key.field.metadata), reference.default(key)
        facts = [reference.kind(*declared), default if default == "required" else ""]
        if default not in ("", "required"):
            facts.append(f"{default} if absent")
        meaning = " ".join(reference.descriptions(table).get(key.attribute, "").split())
        text = f"{meaning} ({'; '.join(filter(None, facts))})".strip()
        keys[key.name] = _value(*declared, tables) | {"description": text}
    # A table with a reader of its own may have a short form, as a fitting has its bare name.
    types = ["object", "string"] if table.__pydantic_decorators__.model_validators else "object"
    summary = " ".join((inspect.getdoc(table) or "").split("\n\n")[0].split())
    return {
        "description": summary,
        "type": types,
        "properties": keys,
        "additionalProperties": False,
    }


def _value(annotation: Any, marks: Sequence[Any], tables: dict[str, Schema]) -> Schema:
    origin, arguments = get_origin(annotation), get_args(annotation)
    marks = [inner for mark in marks for inner in (mark, *getattr(mark, "metadata", ()))]
    if read := next((mark for mark in marks if isinstance(mark, Read)), None):
        return _written(annotation, read)
    if origin is Annotated:
        return _value(arguments[0], [*arguments[1:], *marks], tables)
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin is dict:
        return {"type": "object", "additionalProperties": _value(arguments[1], (), tables)}
    if origin in (tuple, list):
        return {"type": "array", "items": _any_of(arguments, (), tables)}
    if arguments:
        return _any_of(arguments, marks, tables)
    if isinstance(annotation, type) and issubclass(annotation, Table):
        name = f"{annotation.__module__.rpartition('.')[2]}.{annotation.__name__}"
        if name not in tables:
            tables[name] = {}
            tables[name] = _table(annotation, tables)
        return {"allOf": [{"$ref": f"#/definitions/{name}"}]}  # a bare $ref hides its siblings
    if any(getattr(mark, "coerce_numbers_to_str", False) for mark in marks):
        return {"type": ["string", "number"]}
    bounds = {word: getattr(m, k) for m in marks for k, word in _BOUNDS.items() if hasattr(m, k)}
    return {"type": _TYPES[annotation], **bounds} if annotation in _TYPES else {}


def _any_of(choices: Sequence[Any], marks: Sequence[Any], tables: dict[str, Schema]) -> Schema:
    found = [_value(each, marks, tables) for each in choices if each not in (NoneType, ...)]
    return found[0] if all(each == found[0] for each in found) else {"anyOf": found}


def _written(annotation: Any, read: Read) -> Schema:
    """A value with a reader of ours. The reader itself says if it takes a number with no unit."""
    reader: TypeAdapter[Any] = TypeAdapter(Annotated[annotation, read])
    types = ["string"] if annotation is float else ["string", "array", "object"]

    def takes(number: int) -> bool:
        try:
            reader.validate_python(number)
        except ValidationError:
            return False
        return True

    if takes(1):
        return {"type": [*types, "number"]}
    return {"anyOf": [{"type": types}, {"const": 0}]} if takes(0) else {"type": types}
