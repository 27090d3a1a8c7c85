"""How a plant falls into parts that can be judged apart."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from pumptwin.engine.network.connectivity import components
from pumptwin.telemetry.model.plant import Plant

Place = tuple[str, str]
"""An element's table and id."""


class PlantGraph:
    """Who is joined to whom."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.nodes = {id_: table for table in plant.NODE_TABLES for id_ in getattr(plant, table)}
        self.links = {id_: table for table in plant.LINK_TABLES for id_ in getattr(plant, table)}
        self.joins = {id_: list(self.link(id_).joins()) for id_ in self.links}
        for id_, junction in plant.junctions.items():
            carrier = getattr(junction, "on", None)
            if carrier in self.joins and id_ not in self.joins[carrier]:
                self.joins[carrier].append(id_)
        self.at_node: dict[str, list[str]] = defaultdict(list)
        for id_, nodes in self.joins.items():
            for node in nodes:
                self.at_node[node].append(id_)
        self.zones = self.parts(())
        """A switch moves only its own zone, for tanks and reservoirs hold their heads."""

    def link(self, id_: str) -> Any:
        """A link's table entry."""
        return getattr(self.plant, self.links[id_])[id_]

    def name(self, place: Place) -> str:
        """An element's name for the network, which a node and a link cannot share."""
        return ("node/" if place[0] in self.plant.NODE_TABLES else "link/") + place[1]

    def parts(self, cuts: Collection[str]) -> dict[Place, int]:
        """A number for each element, shared unless a tank, reservoir or cut link lies between."""
        places = [(t, id_) for group in (self.links, self.nodes) for id_, t in group.items()]
        vertex = {place: k for k, place in enumerate(places)}
        edges = [
            (vertex[table, id_], vertex[self.nodes[node], node])
            for id_, table in self.links.items()
            for node in self.joins[id_]
            if id_ not in cuts and self.nodes[node] not in ("tanks", "reservoirs")
        ]
        labels = 1 + components(len(places), [a for a, _ in edges], [b for _, b in edges])
        return dict(zip(places, labels.tolist(), strict=True))

    def links_at(self, place: Place) -> list[str]:
        """A node's links, or a link itself."""
        return self.at_node[place[1]] if place[0] in self.plant.NODE_TABLES else [place[1]]

    def zones_at(self, place: Place) -> set[int]:
        """An element's zone; for a node, also those of its links."""
        links = self.at_node[place[1]] if place[0] in self.plant.NODE_TABLES else []
        return {self.zones[place], *(self.zones[self.links[id_], id_] for id_ in links)}

    def next_junctions(self, node: str) -> tuple[Place, ...]:
        """Those at the other ends of a node's pipes."""
        ends = (k for id_ in self.at_node[node] if id_ in self.plant.pipes for k in self.joins[id_])
        return tuple(("junctions", k) for k in ends if k != node and k in self.plant.junctions)

    def neighbours(self, tank: str, most_pipes: int = 6) -> Iterator[tuple[str, tuple[str, ...]]]:
        """The tanks that a few pipes join to this one, and those pipes."""
        paths: dict[str, tuple[str, ...]] = {tank: ()}
        waiting = [tank]
        for node in waiting:
            if node != tank and self.nodes[node] == "tanks":
                yield node, paths[node]
            elif len(paths[node]) < most_pipes:
                for id_ in (k for k in self.at_node[node] if self.links[k] == "pipes"):
                    for other in (k for k in self.joins[id_] if k not in paths):
                        paths[other] = (*paths[node], id_)
                        waiting.append(other)

    def stretches(self, gauged: Collection[str]) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        """For each gauged node, the shortest run of links from the next gauge upstream."""
        for end in gauged:
            paths: dict[str, tuple[str, ...]] = {end: ()}
            waiting = [end]
            for node in waiting:
                if node != end and node in gauged:
                    yield node, end, paths[node]
                    break
                if node != end and self.nodes[node] != "junctions":
                    continue
                for id_ in self.at_node[node]:
                    link = self.link(id_)
                    if id_ not in self.plant.pumps and link.from_ not in paths:
                        paths[link.from_] = (id_, *paths[node])
                        waiting.append(link.from_)
