"""The limits of a plant, whose passing is an event. They change nothing."""

from collections.abc import Iterator

from pumptwin.engine.elements.kind import Limit
from pumptwin.engine.plant import KINDS, HydraulicPlant


def limits_of(plant: HydraulicPlant) -> Iterator[Limit]:
    # A tank at its limit explains the pressures that pass theirs with it, so it is logged first.
    for table in dict.fromkeys(("tanks", *KINDS)):
        yield from KINDS[table].limits(plant)
