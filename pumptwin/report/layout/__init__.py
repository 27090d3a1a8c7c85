"""Where to draw each element of a plant: at its coordinates if it has them, else by its links."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from pumptwin.engine.plant import KINDS, HydraulicPlant
from pumptwin.report.layout.diagram import diagram
from pumptwin.report.layout.graph import Ends, Point
from pumptwin.report.layout.spread import fill_in, spread
from pumptwin.telemetry.model.plant import Plant

DIAGRAM_NODES = 160
"""Beyond this, or with many loops, a flow diagram is harder to read than a map."""
DIAGRAM_LOOPS = 8


def key(table: str, element: str) -> str:
    """What a drawing calls an element: a node and a link may share an id."""
    return f"{'node' if table in HydraulicPlant.NODE_TABLES else 'link'}/{element}"


def sensor_keys(plant: Plant, sensor: str) -> list[str]:
    """The elements that a sensor measures, or the one that it is mounted on."""
    channel = plant.channels[sensor]
    if channel.targets:
        return [key(*target) for target in channel.targets]
    return _first_with(plant, channel.element, plant.LINK_TABLES + plant.NODE_TABLES)


def keys_of(plant: Plant, kind: str, element: str) -> list[str]:
    """Where an alarm of this kind at this element is drawn."""
    if kind in ("sensor", "limit", "unexplained") and element in plant.sensors:
        return sensor_keys(plant, element)
    nodes, links = plant.NODE_TABLES, plant.LINK_TABLES
    at_node = kind in ("leak", "well_loss", "limit")
    return _first_with(plant, element, nodes + links if at_node else links + nodes)


def _first_with(plant: Plant, element: str, tables: tuple[str, ...]) -> list[str]:
    names = [(table, element) for table in tables]
    prefix, _, rest = element.partition("/")
    names += [(table, rest) for table in tables if key(table, rest) == f"{prefix}/{rest}"]
    return [key(table, name) for table, name in names if name in getattr(plant, table)][:1]


def draw(plant: HydraulicPlant) -> dict[str, Any]:
    """The plant's nodes and links with their places, as JSON for `schematic.js`.

    On a map (`to_scale`), places are in the plant's own coordinates with y upwards. On a flow
    diagram, x counts links from the sources and y counts rows.
    """
    nodes = {i: (t, node) for t in plant.NODE_TABLES for i, node in getattr(plant, t).items()}
    links = {i: (t, link) for t in plant.LINK_TABLES for i, link in getattr(plant, t).items()}
    riders = {i: node for i, (_, node) in nodes.items() if getattr(node, "on", None) in links}
    free = [i for i in nodes if i not in riders]
    ends = {i: (_anchor(link.from_, riders, links), _anchor(link.to, riders, links))
            for i, (_, link) in links.items()}  # fmt: skip
    places = _surveyed({i: nodes[i] for i in free}, ends)
    to_scale = bool(places) or not _suits_diagram(free, ends)
    if to_scale:
        bends = {i: list(link.vertices) if places else [] for i, (_, link) in links.items()}
        places = places or spread(free, ends)
        routes = {i: [places[a], *bends[i], places[b]] for i, (a, b) in ends.items()}
    else:
        wide = {i for i in free if nodes[i][0] != "junctions"}
        places, routes = diagram(free, ends, wide=wide, favoured=set(plant.pumps))
    for i, node in riders.items():
        places[i] = _along(routes[node.on], _share(node, links[node.on][1]))
    for i, (_, link) in links.items():
        if link.from_ in riders or link.to in riders:
            routes[i] = [places[link.from_], places[link.to]]
    return {
        "to_scale": to_scale,
        "closable": [table[:-1] for table, kind in KINDS.items() if "close" in kind.events],
        "symbols": {table[:-1]: kind.symbol._asdict() for table, kind in KINDS.items()},
        "nodes": [_element(table, i, [places[i]]) for i, (table, _) in nodes.items()],
        "links": [
            _element(table, i, routes[i]) | {"stretch": _main_stretch(routes[i], to_scale)}
            for i, (table, _) in links.items()
        ],
    }


def _element(table: str, element: str, points: list[Point]) -> dict[str, Any]:
    rounded = [[float(f"{x:.9g}"), float(f"{y:.9g}")] for x, y in points]
    return {"key": key(table, element), "id": element, "kind": table[:-1], "points": rounded}


def _main_stretch(route: list[Point], to_scale: bool) -> int:
    """The stretch that carries a link's symbol: the longest, or in a diagram the widest."""
    spans = [math.hypot(b[0] - a[0], (b[1] - a[1]) * to_scale) for a, b in pairwise(route)]
    return spans.index(max(spans))


def _surveyed(nodes: dict[str, tuple[str, Any]], ends: Ends) -> dict[str, Point]:
    """Places from the file, if most nodes have one. Wells always do, for their interference."""
    given = {i: (n.x_m, n.y_m) for i, (_, n) in nodes.items() if None not in (n.x_m, n.y_m)}
    others = [i for i, (table, _) in nodes.items() if table != "wells"]
    if 2 * sum(i in given for i in others) <= len(others) or len(set(given.values())) < 2:
        return {}
    return fill_in(given, list(nodes), ends)


def _suits_diagram(nodes: list[str], ends: Ends) -> bool:
    loops = len({frozenset(pair) for pair in ends.values()}) - len(nodes) + 1
    return len(nodes) <= DIAGRAM_NODES and loops <= max(DIAGRAM_LOOPS, len(nodes) // 5)


def _anchor(node: str, riders: dict[str, Any], links: dict[str, tuple[str, Any]]) -> str:
    """For the layout, a point that lies along a link stands at that link's start."""
    return str(links[riders[node].on][1].from_) if node in riders else node


def _share(node: Any, link: Any) -> float:
    """How far along its link a junction lies, kept clear of the ends."""
    distance, length = getattr(node, "distance_m", None), getattr(link, "length_m", None)
    return 0.65 if distance is None or not length else 0.1 + 0.8 * distance / length


def _along(route: list[Point], share: float) -> Point:
    points = np.array(route)
    lengths = np.append(0.0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    x, y = (float(np.interp(share * lengths[-1], lengths, axis)) for axis in points.T)
    return x, y
