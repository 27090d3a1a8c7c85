"""The thresholds and set points of a run, as Python adds and withdraws them."""

import copy
import math
from collections.abc import Mapping, Sequence

import numpy as np

from pumptwin.engine.errors import PlantError
from pumptwin.engine.network.access import both_on
from pumptwin.engine.network.network import Network
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Records
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.kernel.layout import Watches

Terms = Sequence[tuple[int, float]]
"""Slots and their weights."""


class WatchList:
    """Owns the kernel's `Watches`, which it replaces when they grow."""

    def __init__(self, network: Network, clock: Records) -> None:
        self._network, self._clock = network, clock
        arrays = network.arrays
        states = len(arrays.pumps) + len(arrays.valves) + arrays.node.shape[1]
        self.arrays = Watches(
            table=np.zeros(32, run.WATCH),
            terms=np.zeros((32, 2)),
            regulators=np.zeros(0, run.REGULATOR),
            regulated=np.full(len(arrays.pumps), -1.0),
            log=np.empty((2 * states + 1024, 4)),
            states=np.zeros(states),
        )
        self._spans: dict[tuple[tuple[int, float], ...], tuple[int, int]] = {}
        self._terms = self._count = 0
        self._first_head = network.slot(("node", at.HEAD, 0))
        self._spare: list[int] = []
        self._datums: dict[tuple[str, int], float] = {}
        """By field and index, the thresholds and targets that stand for a pressure."""

    def copy(self) -> "WatchList":
        """Another owner of the same arrays."""
        other = copy.copy(self)
        other._spans, other._spare = dict(self._spans), list(self._spare)
        other._datums = dict(self._datums)
        return other

    def weigh(self, field: str, index: int, offset: float | None) -> None:
        """Note that a new threshold or target is a pressure less this offset; None if not."""
        self._datums.pop((field, index), None)
        if offset is not None:
            self._datums[field, index] = -offset
            if (ratio := self._network.density_ratio()) != 1:
                self._scale(field, index, 1 / ratio)

    def keep_pressures(self, factor: float) -> None:
        """Multiply the pressure heads of all such by a factor."""
        for field, index in self._datums:
            self._scale(field, index, factor)

    def _scale(self, field: str, index: int, factor: float) -> None:
        values = (self.arrays.table if field == "threshold" else self.arrays.regulators)[field]
        datum = self._datums[field, index]
        values[index] = datum + (values[index] - datum) * factor

    def terms_of(self, measures: str | Sequence[str]) -> tuple[Terms, float]:
        """The terms and the offset of a result, or of the sum of several."""
        terms, offset = list[tuple[int, float]](), 0.0
        for name in [measures] if isinstance(measures, str) else measures:
            signal = self._network.signal(name)
            if signal.function not in (None, both_on):
                raise PlantError(f"{name} cannot be watched or held; use a pressure or a flow")
            terms += zip(signal.slots, signal.weights, strict=True)
            offset += signal.offset
        return terms, offset

    def span(self, terms: Terms) -> tuple[int, int]:
        """Where the kernel finds these terms."""
        key = tuple(terms)
        if key not in self._spans:
            first, self._terms = self._terms, self._terms + len(key)
            if self._terms > len(self.arrays.terms):
                grown = np.resize(self.arrays.terms, (2 * self._terms, 2))
                self.arrays = self.arrays._replace(terms=grown)
            self.arrays.terms[first : self._terms] = key
            self._spans[key] = first, self._terms
        return self._spans[key]

    def add(self, roles: int, terms: Terms, threshold: float, band: float = 0.0) -> int:
        """A watch that is on while the terms add up to the threshold or more."""
        if not self._spare:
            self._spare.append(self._count)
            self._clock["watches"] = self._count = self._count + 1
        if self._count > len(self.arrays.table):
            log = np.resize(self.arrays.log, (len(self.arrays.log) + 4 * self._count, 4))
            table = np.resize(self.arrays.table, 2 * self._count)
            self.arrays = self.arrays._replace(table=table, log=log)
        (slot, weight), slots = terms[0], self._network.slot
        store = slot - slots.starts["at_store"]
        if len(terms) > 1 or not 0 <= store < slots.shapes["at_store"][1]:
            store = -1
        # For whoever waits on it, a node that is cut off has the lowest pressure of all.
        head = 0 <= slot - self._first_head < slots.shapes["node"][1]
        blank = math.inf if head and weight < 0 and roles & run.TERMINAL else -math.inf
        index, span = self._spare.pop(), self.span(terms)
        self.arrays.table[index] = (roles, 0, *span, store, threshold, band, blank, math.nan)
        return index

    def weighted(self, weights: Mapping[str, float]) -> tuple[Terms, float]:
        """The terms and the offset of a weighted sum of results."""
        terms, total = list[tuple[int, float]](), 0.0
        for measures, factor in weights.items():
            own, offset = self.terms_of(measures)
            terms += [(slot, factor * weight) for slot, weight in own]
            total += factor * offset
        return terms, total

    def remove(self, index: int) -> None:
        self.arrays.table["roles"][index] = 0
        self._spare.append(index)
        self._datums.pop(("threshold", index), None)

    def regulator(self, pumps: Sequence[int]) -> int:
        """The regulator of these pumps, made if they have none."""
        index = int(self.arrays.regulated[pumps[0]])
        if index < 0:
            index = len(self.arrays.regulators)
            grown = np.concatenate([self.arrays.regulators, np.zeros(1, run.REGULATOR)])
            self.arrays = self.arrays._replace(regulators=grown)
        self.arrays.regulated[pumps] = index
        return index
