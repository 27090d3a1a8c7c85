"""Collects the primitive nodes and links that a plant's elements are made of.

Loading a plant imports this package, so its modules import compiled laws only where they call
them: numba takes longer to import than a plant takes to load.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats

if TYPE_CHECKING:
    from pumptwin.engine.laws.curves import Piece
    from pumptwin.engine.plant import HydraulicPlant

    Plant = HydraulicPlant
else:
    Plant = Any  # The plant lists the kinds, so they know its type alone.

Place = tuple[str, int | str, int]
"""A number's address before there are slots: a table of `Arrays`, its row or field, an index."""

Setter = list[tuple[Place, float, float]]
"""A setting: each place gets offset + scale * value, as (place, scale, offset)."""

Drives = tuple[list[int], list[float], list[str | None]]
"""Indices, base values and patterns."""


class Reading(NamedTuple):
    """A result: offset + the weighted sum of some places, or a function of their values."""

    terms: Sequence[tuple[Place, float]]
    offset: float = 0.0
    function: Callable[[Floats], Floats] | None = None
    """Takes the weighted terms along the last axis."""


class Following(NamedTuple):
    """A value whose excess over a datum goes with powers of the density and the viscosity."""

    place: Place
    datum: float = 0.0
    density_power: float = -1.0
    """That of a pressure which is held as a head."""
    viscosity_power: float = 0.0


# Enough to shut a one-way link, and too little to count: 6 litres a year.
_TRICKLE_M3S = 2e-10
# The trickle is whole this far below the crest.
_BELOW_CREST_M = 1e-4
# One foot per second, where EPANET starts too.
_TYPICAL_VELOCITY_MS = 0.3048


def typical_flow_m3s(diameter_m: Any) -> Any:
    """A first guess of the flow in a bore, or in an array of them."""
    return _TYPICAL_VELOCITY_MS * math.pi / 4 * diameter_m**2


class Builder:
    """What each kind's `build` adds to. Every node with an id is here from the start."""

    def __init__(self, plant: Plant, leaks: Sequence[str]) -> None:
        self.plant, self.leaks, self.fluid = plant, leaks, plant.properties
        self.listing = plant.listing
        self.nodes: Mapping[str, int] = self.listing.node_numbers
        self.elevations = [0.0] * (len(self.nodes) + 1)
        self.links: dict[str, int] = {}
        """Each link id's primitive link: the one whose flow is reported."""
        self.stores: dict[str, int] = {}
        self.pumps: dict[str, int] = {}
        self.valves: dict[str, int] = {}
        self.setters: dict[tuple[str, str], Setter] = {}
        """By id and key, those that differ from their declared addresses."""
        self.readings: dict[tuple[str, str], Reading] = {}
        """By id and quantity, likewise."""
        self.taps: dict[str, tuple[int, int]] = {}
        """The nodes that carry a tank's demand and its inflow."""
        self.drives: dict[tuple[str, int | str], Drives] = defaultdict(lambda: ([], [], []))
        """By table and row, the terms that add up to a value in time."""
        self.counters: dict[str, tuple[int, Place, float]] = {}
        """By id; see `grow_with_throughput`."""
        self.following: list[Following] = []
        """The values that change with the fluid."""
        self.cells: list[tuple[Place, float]] = []
        self.blocks: list[tuple[int, int, Mapping[int, ArrayLike]]] = []
        self.groups: list[list[int]] = []
        self.ends: tuple[list[int], list[int]] = ([], [])
        self.records: dict[str, list[dict[str, float]]] = {"stores": [], "pumps": [], "valves": []}
        self.curves: list[Piece] = []
        self.top_inlets: dict[str, float] = {}
        self.aquifer_terms = np.zeros((0, 0, 0))

    def node(self, elevation_m: float) -> int:
        """A node without an id."""
        self.elevations.append(elevation_m)
        return len(self.elevations) - 1

    def add_links(
        self, law: int, first: Sequence[int], second: Sequence[int], rows: Mapping[int, ArrayLike]
    ) -> int:
        """Links with one law, and values for rows of the link table. Gives the first's index."""
        start = len(self.ends[0])
        self.ends[0].extend(first)
        self.ends[1].extend(second)
        stop = len(self.ends[0])
        if self.groups and self.groups[-1][0] == law:
            self.groups[-1][2] = stop
        elif stop > start:
            self.groups.append([law, start, stop])
        self.blocks.append((start, stop, rows))
        return start

    def link(self, law: int, first: int, second: int, rows: Mapping[int, float]) -> int:
        return self.add_links(law, (first,), (second,), rows)

    def record(self, table: str, **fields: float) -> int:
        """A store, pump or valve. Fields that are not given are zero."""
        self.records[table].append(fields)
        return len(self.records[table]) - 1

    def curve(self, x: Sequence[float], y: Sequence[float], **shape: Any) -> int:
        """A curve for the compiled code; see `laws.curves.pieces`."""
        from pumptwin.engine.laws.curves import pieces

        start = len(self.curves)
        self.curves += pieces(x, y, **shape)
        return start

    def drive(self, place: Place, base: float, pattern: str | None) -> None:
        """Add base times a pattern to a value."""
        indices, bases, patterns = self.drives[place[:2]]
        indices.append(place[2])
        bases.append(base)
        patterns.append(pattern)

    def grow_with_throughput(self, name: str, link: int, place: Place, per_m3: float) -> None:
        """Make a value grow from zero with the volume that a link passes forwards.

        That volume is the element's `throughput`, both as a quantity and as a setting.
        """
        self.counters[name] = link, place, per_m3
        self.setters[name, "throughput"] = [(place, per_m3, 0.0)]
        self.readings[name, "throughput"] = Reading([(place, 1 / per_m3)])

    def outlet(
        self,
        node: int,
        role: float,
        *,
        flow_m3s: float,
        head_m: float,
        exponent: float,
        **more: float,
    ) -> int:
        """An outflow of flow_m3s at a pressure head of head_m, growing as the head^exponent.

        `above_m` is the head at which it begins, and `backflow` lets it draw in below that.
        """
        rows = {
            at.VARIANT: role,
            at.SCALE: flow_m3s,
            at.START: flow_m3s,
            at.RESISTANCE: head_m,
            at.SHAPE: 1 / exponent,
            at.OFFSET: self.elevations[node] + more.get("above_m", 0.0),
            at.ONE_WAY: not more.get("backflow"),
        }
        return self.link(at.OUTLET, node, at.GROUND, rows)

    def weir(self, first: int, second: int, head_m: float, start_m3s: float = 0.01) -> int:
        """A one-way link that passes flow only when `first` is at this head or above."""
        link = self.link(at.QUADRATIC, first, second, {at.START: start_m3s})
        self.record("valves", link=link, kind=at.SUSTAINING, node=first, active=1, datum=head_m)
        return link

    def keep_full(self, node: int, crest_m: float) -> None:
        """Let a trickle in while the head is below the crest.

        With no flow, any head up to the crest solves the network. The liquid that is left behind
        stands at the crest, and this picks that answer.
        """
        rows = {
            at.VARIANT: at.DELIVERS,
            at.OFFSET: crest_m,
            at.RESISTANCE: _BELOW_CREST_M,
            at.SCALE: _TRICKLE_M3S,
            at.SHAPE: 1.0,
            at.LOW: -_TRICKLE_M3S,
            at.HIGH: 0.0,
            at.STATE: at.AT_CEILING,
        }
        self.link(at.OUTLET, node, at.GROUND, rows)

    def arrival(self, name: str) -> int:
        """The node at which a link ends: its own weir, if that is a tank filled from the top."""
        node = self.nodes[name]
        if name not in self.top_inlets:
            return node
        inlet = self.node(self.top_inlets[name])
        self.weir(inlet, node, self.top_inlets[name])
        self.keep_full(inlet, self.top_inlets[name])
        return inlet
