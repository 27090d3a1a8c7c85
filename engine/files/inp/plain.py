"""The junctions and pipes that no other section changes, built straight from their words.

They are nearly all of a large network, and writing each as text for the plant's checks to read
again took most of the time to load it. Here the first of each make is read and checked as any
other is, and the rest are copies of it with numbers of their own.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from operator import eq, itemgetter
from typing import TypeVar

from pumptwin.engine.files.inp.draft import Draft, Element
from pumptwin.engine.files.inp.links import pipe_make
from pumptwin.engine.files.inp.nodes import junction_keys
from pumptwin.engine.files.inp.source import Line
from pumptwin.engine.model.copies import copies
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.model.nodes import Junction

_DIGITS = 12
"""A plant file's quantities are written with so many."""

_Made = TypeVar("_Made")


def take_junctions(draft: Draft) -> None:
    """Define them, and leave only the other lines to be read. Raises on any doubt."""
    rows, units = _rows(draft, "junctions", ("EMITTERS", "DEMANDS")), draft.units
    lines, places = list(rows.values()), _by_id(draft, "COORDINATES")
    demands = _in_si(
        draft, [words[2] if len(words) > 2 else "0" for words in lines], units.flow_m3s
    )
    spots = list(map(places.get, rows))
    x, y = ([float(spot[i]) if spot else None for spot in spots] for i in (1, 2))
    for i in (1, 2):
        _require_plain(draft, map(itemgetter(i), places.values()))
    _require(math.isfinite(sum(filter(None, x + y))))

    def read(i: int) -> Junction:
        place = {"x": "0 m", "y": "0 m"} if spots[i] else {}
        return Junction.model_validate(junction_keys(draft, Line(0, lines[i], "")) | place)

    makes = [
        (not spot, words[3] if len(words) > 3 else not demand)
        for words, spot, demand in zip(lines, spots, demands, strict=True)
    ]
    elevations = _in_si(draft, list(map(itemgetter(1), lines)), units.length_m)
    made = copies(*_once(read, makes), elevation_m=elevations, demand_m3s=demands, x_m=x, y_m=y)
    draft.tables["junctions"].update(zip(rows, made, strict=True))
    draft.nodes.update(dict.fromkeys(rows, Element("junctions", {}, 0)))
    for section in ("JUNCTIONS", "COORDINATES"):
        draft.source.leave_out(section, rows)


def take_pipes(draft: Draft) -> None:
    """Likewise, once all nodes are defined."""
    if any(len(line.words) > 2 for line in draft.source.sections["STATUS"]):
        return  # A range of ids may take in any pipe.
    rows = _rows(draft, "pipes", ("STATUS", "LEAKAGE", "VERTICES"))
    lines = list(rows.values())
    first, second, written = (list(map(itemgetter(i), lines)) for i in (1, 2, 3))
    lengths = _in_si(draft, written, draft.units.length_m)
    draft.joined.update(first, second)
    _require(draft.joined <= draft.nodes.keys() and not any(map(eq, first, second)))
    _require(min(lengths, default=1.0) > 0)
    makes = list(map(tuple, map(itemgetter(slice(4, None)), lines)))
    entries, which = _once(lambda i: pipe_make(draft, Line(0, lines[i], "")), makes)
    likes = [Pipe.model_validate({"from": "a", "to": "b", "length": "1 m"} | e) for e in entries]
    made = copies(likes, which, from_=first, to=second, length_m=lengths)
    draft.tables["pipes"].update(zip(rows, made, strict=True))
    elements = [Element("pipes", entry, 0) for entry in entries]
    draft.links.update(zip(rows, map(elements.__getitem__, which), strict=True))
    draft.source.leave_out("PIPES", rows)


def _rows(draft: Draft, table: str, changed_in: Iterable[str]) -> dict[str, list[str]]:
    """By id, the words of those that these sections do not name. All get their place in order."""
    rows = _by_id(draft, table.upper())
    _require(all(map(str.strip, rows)))
    draft.tables[table] = dict.fromkeys(rows)
    for section in changed_in:
        for line in draft.source.sections[section]:
            rows.pop(line.words[0], None)
    return rows


def _by_id(draft: Draft, section: str) -> dict[str, list[str]]:
    lines = list(filter(None, draft.source.words(section)))
    rows = dict(zip(map(itemgetter(0), lines), lines, strict=True))
    _require(len(rows) == len(lines))
    return rows


def _once(read: Callable[[int], _Made], makes: Sequence[Hashable]) -> tuple[list[_Made], list[int]]:
    """What is read from one line of each make, and each line's place in that list."""
    seen: dict[Hashable, int] = {}
    firsts = list(map(seen.setdefault, makes, range(len(makes))))
    places = {first: place for place, first in enumerate(seen.values())}
    return [read(first) for first in places], list(map(places.__getitem__, firsts))


def _in_si(draft: Draft, words: list[str], scale: float) -> list[float]:
    _require_plain(draft, words)
    if max(map(len, words), default=0) > _DIGITS:
        words = [f"{float(word):.{_DIGITS}g}" for word in words]
    values = [float(word) * scale for word in words]
    _require(math.isfinite(sum(values)))
    return values


def _require_plain(draft: Draft, numbers: Iterable[str]) -> None:
    """As `source.number` does of each."""
    if not draft.source.plain_numbers:
        text = "".join(numbers)
        _require("_" not in text and text.isascii())


def _require(sound: bool) -> None:
    if not sound:
        raise ValueError("these lines must be read one by one")
