"""The text of one plant file: its TOML, and the line that holds a key."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from pumptwin.engine.errors import PlantError
from pumptwin.engine.files.reading import Place

Document = dict[str, Any]

MAX_NESTING = 20
_MAX_SYNTAX_FAULTS = 20
_MAX_BYTES_REPARSED = 2**20

_KEY = r"""(?:[\w-]+|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DOTTED = rf"{_KEY}(?:[ \t]*\.[ \t]*{_KEY})*+"
_HEADER = re.compile(rf"[ \t]*\[(\[?)[ \t]*({_DOTTED})[ \t]*\]\]?[ \t]*(?:#.*)?")
_ASSIGNMENT = re.compile(rf"[ \t]*({_DOTTED})[ \t]*=")
_LONG_KEY = re.compile(rf"(?m)(?:^|[{{,])[ \t\[]*+(?:{_KEY}[ \t]*\.[ \t]*){{{MAX_NESTING}}}")

# A sign of a usual slip in the line or the parser's message, and its remedy.
_SLIPS = (
    (r"^```", "remove the ``` lines that came with the pasted text"),
    (r"^(;|//)", "begin a comment with #"),
    (r"[“”„‘’«»]", 'use straight quotes (")'),
    (r"twice|overwrite|Duplicate", "it is already given above; keep one, or rename it"),
    (r"\\", "write a path with forward slashes"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "write true or false, in lower case"),
    (r"=\s*-?\d+,\d+\s*(#.*)?\n", "write a number with a decimal point"),
    (r"=\s*[^\s\"'\[{]", 'put text, or a number with its unit, in quotes: "250 mm"'),
    (r"^\s*\[", 'put an id with spaces or accents in quotes: [tanks."Château 1"]'),
    (r"", 'write key = "value", and close every quote and bracket'),
)


def parse(text: str, label: str) -> Document:
    """The document in a TOML text. Raises PlantError with each line that breaks the syntax."""
    too_deep = PlantError(f"{label} nests over {MAX_NESTING} levels deep; no plant needs that")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError:
        # Text pasted from a page or a word processor has no-break spaces between its words.
        if "\xa0" in text:
            return parse(text.replace("\xa0", " "), label)
        raise PlantError(_syntax_faults(text, label)) from None
    if too_nested(document):
        raise too_deep
    return document


def too_nested(document: Document) -> bool:
    level: list[Any] = [document]
    for _ in range(MAX_NESTING):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for values in inside for value in values if isinstance(value, dict | list)]
    return bool(level)


def _syntax_faults(text: str, label: str) -> Iterator[str]:
    """The parser stops at one fault, so blank its line and go on while that is safe."""
    lines = text.split("\n")
    for _ in range(_MAX_SYNTAX_FAULTS if len(text) < _MAX_BYTES_REPARSED else 1):
        try:
            tomllib.loads("\n".join(lines))
            return
        except (ValueError, RecursionError) as error:
            reason, _, where = str(error).partition(" (at ")
        at = re.match(r"line (\d+)", where)
        number = int(at[1]) if at else len(text.rstrip().split("\n"))
        line = lines[number - 1].strip()[:100]
        remedy = next(fix for sign, fix in _SLIPS if re.search(sign, f"{line}\n{reason}"))
        yield f"{label}:{number}: cannot read `{line}` ({reason[:100]}); {remedy}"
        whole = line.count("[") == line.count("]") and line.count("{") == line.count("}")
        if not (at and whole and _ASSIGNMENT.match(line)) or "Unclosed" in reason:
            return
        lines[number - 1] = ""


def line_numbers(text: str) -> dict[Place, int]:
    """The line of each table's header and of each key that begins a line."""
    numbers: dict[Place, int] = {}
    counts: dict[Place, int] = {}
    table: Place = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.fullmatch(line):
            place = table = _keys(header[2])
            if header[1]:
                counts[table] = counts.get(table, -1) + 1
                place = table = (*table, counts[table])
        elif assignment := _ASSIGNMENT.match(line):
            place = (*table, *_keys(assignment[1]))
        else:
            continue
        for length in range(1, len(place) + 1):
            numbers.setdefault(place[:length], number)
    return numbers


def _keys(dotted: str) -> Place:
    return tuple(key[1:-1] if key[0] in "\"'" else key for key in re.findall(_KEY, dotted))
