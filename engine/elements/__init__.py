"""The table of kinds: one module turns each kind of element into primitive nodes and links."""

from collections.abc import Callable

from pumptwin.engine.elements import (
    junctions,
    lines,
    mud,
    pipes,
    pumps,
    tanks,
    valves,
    wells,
)
from pumptwin.engine.elements.builder import Builder

# Nodes come before the links that need their elevations, and wells after the other stores.
KINDS: tuple[Callable[[Builder], None], ...] = (
    junctions.build,
    tanks.build,
    wells.build,
    pipes.build,
    lines.build,
    mud.build,
    pumps.build,
    valves.build,
)
