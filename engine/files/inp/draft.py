"""The plant-file document that an EPANET file is being read into."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pumptwin.engine.files.inp.source import Line, LineError, Source
from pumptwin.engine.files.inp.units import Units

Entry = dict[str, Any]


@dataclass(slots=True)
class Element:
    """A node or a link: its table, its keys, and the line that defines it."""

    table: str
    entry: Entry
    line: int


class Point(NamedTuple):
    """A point of a curve, whose units depend on its use."""

    x: float
    y: float
    line: int


@dataclass
class Draft:
    """The document so far, and what later sections need to know of earlier ones."""

    source: Source
    units: Units = field(default_factory=Units)
    options: Entry = field(default_factory=dict)
    tables: dict[str, Entry] = field(default_factory=lambda: defaultdict(dict))
    nodes: dict[str, Element] = field(default_factory=dict)
    links: dict[str, Element] = field(default_factory=dict)
    joined: set[str] = field(default_factory=set)
    """The ids at the ends of the links."""
    points: dict[str, list[Point]] = field(default_factory=dict)
    curve_names: dict[tuple[str, str], str] = field(default_factory=dict)
    """The plant's curve for each of the file's curves and each use of it."""

    def add(self, line: Line, table: str) -> Entry:
        """Define the line's element, even if the rest of it is faulty, so that faults stay few."""
        is_node = table in ("junctions", "reservoirs", "tanks")
        elements = self.nodes if is_node else self.links
        name = line.words[0]
        if not name.strip():
            raise LineError("the id is empty")
        if name in elements:
            raise LineError(
                f"the {'node' if is_node else 'link'} {name!r} is also defined on line "
                f"{elements[name].line}; rename or remove one"
            )
        entry: Entry = {}
        elements[name] = Element(table, entry, line.number)
        self.tables[table][name] = entry
        return entry

    def node(self, name: str) -> Element:
        return self.nodes[self.source.known(name, self.nodes, "node")]

    def link(self, name: str) -> Element:
        return self.links[self.source.known(name, self.links, "link")]

    def pattern(self, name: str) -> str:
        return self.source.known(name, self.tables["patterns"], "pattern")


def unused_name(name: str, taken: dict[str, Any]) -> str:
    """`name`, numbered if it is taken."""
    free, count = name, 1
    while free in taken:
        count += 1
        free = f"{name}-{count}"
    return free
