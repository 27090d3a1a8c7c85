"""What a plant owes: who draws from it, and which of its limits can be judged."""

from collections.abc import Mapping

from pumptwin.engine.elements.kind import Limit
from pumptwin.sim.model.plant import OperatedPlant


def consumers(plant: OperatedPlant) -> list[str]:
    """The junctions and tanks that have a demand, of their own or from an event."""
    named = {name for event in plant.events.values() for name in event.element}
    named |= {unit.backwash.source for unit in plant.filters.values() if unit.backwash}
    return [
        name
        for name, node in (*plant.junctions.items(), *plant.tanks.items())
        if node.demand_m3s or node.demands or name in named
    ]


def judged_limits(plant: OperatedPlant, limits: Mapping[int, Limit]) -> dict[int, Limit]:
    """All but cavitation where the NPSH is unknown."""
    return {
        index: limit
        for index, limit in limits.items()
        if limit.event != "cavitation" or plant.knows_npsh(limit.element)
    }
