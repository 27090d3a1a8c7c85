"""Faults in how the nodes and links of a plant fit together."""

from collections.abc import Iterator

from pumptwin.engine import schema as s
from pumptwin.engine.model.nodes import Junction
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.wording import listed

PlacedFault = tuple[tuple[str | int, ...], str]
"""The keys that lead to a fault, and its message."""


def shared_ids(plant: HydraulicPlant) -> Iterator[PlacedFault]:
    """Two nodes, or two links, with one id. A node may share its id with a link."""
    for tables in (plant.NODE_TABLES, plant.LINK_TABLES):
        first: dict[str, str] = {}
        for table in tables:
            for name in getattr(plant, table):
                if not name.strip():
                    yield (table, name), "has an empty id; give it a name"
                if first.setdefault(name, table) != table:
                    yield (table, name), f"has the same id as {first[name]}.{name}; rename one"


def zones_without_source(plant: HydraulicPlant) -> Iterator[PlacedFault]:
    """A fault for each island. EPANET's models often have spare ones, which the run names."""
    for zone in () if plant.from_epanet else _islands(plant):
        if len(zone) == 1:
            yield ("junctions", zone[0]), "has no link, so no source; join it to one or remove it"
        else:
            yield (
                ("junctions", zone[0]),
                f"is in a zone with no source ({listed(zone, 'and', limit=6)}); "
                "join the zone to a reservoir, a tank or a well",
            )


def _islands(plant: HydraulicPlant) -> Iterator[list[str]]:
    """Groups of junctions whose head nothing fixes, even with every link open."""
    neighbours: dict[str, list[str]] = {
        name: [] for table in plant.NODE_TABLES for name in getattr(plant, table)
    }
    misjoined: set[str] = set()
    for table in plant.LINK_TABLES:
        for link in getattr(plant, table).values():
            first, *others = link.joins()
            for other in others:
                if first in neighbours and other in neighbours:
                    neighbours[first].append(other)
                    neighbours[other].append(first)
                else:
                    misjoined.update((first, other))
    junctions = plant.junctions
    for name, junction in junctions.items():
        if junction.on is not None:
            carrier = plant.pipes.get(junction.on) or plant.wellbores.get(junction.on)
            if carrier and carrier.from_ in neighbours:
                neighbours[name].append(carrier.from_)
                neighbours[carrier.from_].append(name)
            else:
                misjoined.add(name)
    # Part of the network that hangs on a misspelt id has that fault, and no second one.
    seen: set[str] = set()
    _flood([n for n in neighbours if n not in junctions or n in misjoined], neighbours, seen)
    for name in junctions:
        if name in seen:
            continue
        zone = _flood([name], neighbours, seen)
        if not _drains_itself([junctions[each] for each in zone]):
            yield zone


def _flood(starts: list[str], neighbours: dict[str, list[str]], seen: set[str]) -> list[str]:
    seen.update(starts)
    for node in starts:
        for other in neighbours[node]:
            if other not in seen:
                seen.add(other)
                starts.append(other)
    return starts


def _drains_itself(zone: list[Junction]) -> bool:
    """Whether a known inflow leaves by openings, which then fix the head."""
    try:
        fed = any(each.inflow_m3s > 0 or each.demand_m3s < 0 for each in zone)
        return fed and any(each.emitter or each.leak or each.injectivity_si for each in zone)
    except s.Unreadable:
        return True
