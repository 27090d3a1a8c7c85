"""Totals, extremes and records of one quantity for many elements, as plain arrays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pumptwin.engine.network.access import BY_WEIGHT, elements_with, node_scale
from pumptwin.engine.network.network import Network
from pumptwin.engine.plant import QUANTITIES
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.kernel.layout import Accumulators


class Gauges:
    """Set up once, it reads whatever the simulation has kept so far. Values are in SI."""

    def __init__(self, network: Network, kept: Accumulators, measures: Sequence[str]) -> None:
        signals = [network.signal(each) for each in measures]
        self._kept, self._slots = kept, np.array([each.slots[0] for each in signals], np.intp)
        self._places = self._slots - network.slot(("node", at.HEAD, 0))
        self._weights = np.array([each.weights[0] for each in signals], float)
        self._offsets = np.array([each.offset for each in signals], float)
        self._network = network
        self._by_weight = np.array([each.by_weight for each in signals], bool)

    @classmethod
    def of_all(cls, network: Network, kept: Accumulators, quantity: str) -> tuple[list[str], Self]:
        """The elements that have a quantity, and their gauges. Plain junctions are set up whole."""
        index = network.index
        names, stored = elements_with(index, quantity), QUANTITIES.get(quantity)
        home, table, row = stored.stored[0] if stored and stored.stored else ("", "", 0)
        plain = len(index.listing.junctions.names) if home == "nodes" else 0
        own = [index.nodes.get(name, 0) - 1 for name, q in index.readings if q == quantity]
        plain = min([plain, *(k for k in own if k >= 0)])
        gauges = cls(network, kept, [f"{name}.{quantity}" for name in names[plain:]])
        if plain:
            nodes = np.arange(1, plain + 1)
            weight, offsets = node_scale(index, quantity, network.arrays.node[at.ELEVATION, nodes])
            gauges._prepend(network.slot((table, row, nodes)), weight, offsets, quantity)
        return names, gauges

    def _prepend(self, slots: NDArray[np.intp], weight: float, offsets: Any, quantity: str) -> None:
        def joined(first: Any, rest: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate([np.full(len(slots), first), rest])

        self._slots = joined(slots, self._slots)
        self._places = self._slots - self._network.slot(("node", at.HEAD, 0))
        self._weights, self._offsets = joined(weight, self._weights), joined(offsets, self._offsets)
        self._by_weight = joined(quantity in BY_WEIGHT, self._by_weight)

    @staticmethod
    def has_extremes(network: Network, measures: str) -> bool:
        """Whether a run keeps the lowest and the highest value of a result."""
        signal = network.signal(measures)
        table, row, _ = network.slot.place(signal.slots[0])
        kept = table in ("at_store", "at_pump") or (table, row) == ("node", at.HEAD)
        return kept and not signal.function and len(signal.slots) == 1

    def integral(self) -> Floats:
        return np.asarray(self._kept.total[self._places] * self._weights)

    def least(self) -> Floats:
        """Infinity for a result that never had a value."""
        return self._extreme(self._kept.least, self._kept.most)

    def most(self) -> Floats:
        return self._extreme(self._kept.most, self._kept.least)

    def take_extremes(self) -> Floats:
        """The lowest and the highest values since this was last asked."""
        found = np.array([self.least(), self.most()])
        self._kept.least[self._places], self._kept.most[self._places] = np.inf, -np.inf
        return found

    def recorded(self, rows: NDArray[np.intp]) -> Floats:
        """Some of the recorded rows, with a column for each gauge. None may be a pressure."""
        raw = self._kept.rows[rows[:, None], self._columns]
        return np.asarray(raw * self._weights + self._offsets)

    @cached_property
    def _columns(self) -> NDArray[np.intp]:
        return columns_of(self._kept, self._slots)

    def _extreme(self, same: Floats, opposite: Floats) -> Floats:
        raw = np.where(self._weights > 0, same[self._places], opposite[self._places])
        found = np.asarray(raw * self._weights + self._offsets)
        if (ratio := self._network.density_ratio()) != 1:
            found[self._by_weight] *= ratio
        return found


def columns_of(kept: Accumulators, slots: NDArray[np.intp] | Sequence[int]) -> NDArray[np.intp]:
    """The column of each slot in the recorded rows, or -1."""
    spans = kept.spans.astype(int)
    shifts = spans[:, 1] - (spans[:, 1] - spans[:, 0]).cumsum()
    edge = spans.ravel().searchsorted(slots, "right")
    return np.where(edge % 2, slots - shifts[(edge - 1) // 2], -1)
