"""Many solves of one network, each with its own settings."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numpy.typing import ArrayLike

from pumptwin.engine.network.fluid import FluidSlots
from pumptwin.engine.solver.batch import solve_rows
from pumptwin.engine.solver.layout import Arrays, Floats

TERM = np.dtype([("column", "<i8"), ("scale", "<f8"), ("offset", "<f8")])
"""A slot is set to offset + scale * the setting in a column."""


class Signal(NamedTuple):
    """A result as offset + weights . values[slots], or as a function of those products."""

    slots: list[int]
    weights: list[float]
    offset: float
    function: Callable[[Floats], Floats] | None
    by_weight: bool
    """Whether the result is then multiplied by the density over that of the file."""

    def of(self, values: Floats) -> Floats:
        """The result, from the slots' values along the last axis."""
        if self.function:
            return self.function(values * self.weights) + self.offset
        return np.asarray(values @ self.weights + self.offset)


class Batch:
    """Solves for each row of settings, and gives a row of results.

    A row whose solve fails gives NaN. The network is left as the last row leaves it.
    Settings of the fluid need its `fluid`; its other properties stay as they are now.
    """

    def __init__(
        self,
        arrays: Arrays,
        setters: Sequence[Sequence[tuple[int, float, float]]],
        signals: Sequence[Signal],
        fluid: FluidSlots | None = None,
    ) -> None:
        self._arrays = arrays
        self.terms = np.array([(k, *t[1:]) for k, each in enumerate(setters) for t in each], TERM)
        self._in_slots = np.array([term[0] for each in setters for term in each], np.uint32)
        self._out_slots = np.array([slot for each in signals for slot in each.slots], np.uint32)
        self.weights = np.array([weight for each in signals for weight in each.weights], float)
        self.starts = np.cumsum([0] + [len(each.slots) for each in signals])
        self.constants = np.array([each.offset for each in signals], float)
        self._special = [(k, each) for k, each in enumerate(signals) if each.function]
        self._by_weight = np.flatnonzero([each.by_weight for each in signals])
        self._complete, self._ratios = None, np.empty(0)
        if fluid:
            self._in_slots, self._complete = fluid.completer(arrays.values, self._in_slots)
        self._solve: Any = solve_rows
        if not numba.config.DISABLE_JIT:  # Checking the arguments' types costs more than a solve.
            table = np.empty((2, 2))
            example = arrays, self._in_slots, table, self._out_slots, table
            self._solve = cast(Any, solve_rows).compile(tuple(map(numba.typeof, example)))

    def __call__(self, rows: ArrayLike) -> Floats:
        terms = self.terms
        settings = np.asarray(rows, float).take(terms["column"], axis=1)
        raw = self.solve_slots(settings * terms["scale"] + terms["offset"])
        if not len(self.constants):
            return raw
        results: Floats = np.add.reduceat(raw * self.weights, self.starts[:-1], axis=1)
        results += self.constants
        self.add_special(raw, results)
        return results

    def solve_slots(self, written: Floats) -> Floats:
        """For each row of the values of `terms`, those of the slots that `weights` apply to."""
        raw = np.empty((len(written), len(self._out_slots)))
        if self._complete:
            written, self._ratios = self._complete(written)
        written = np.ascontiguousarray(written, float)
        self._solve(self._arrays, self._in_slots, written, self._out_slots, raw)
        return raw

    def add_special(self, raw: Floats, results: Floats) -> None:
        """Put in the results of the last `solve_slots` that are no weighted sums."""
        for k, signal in self._special:
            results[:, k] = signal.of(raw[:, self.starts[k] : self.starts[k + 1]])
        if self._complete:
            results[:, self._by_weight] *= self._ratios[:, None]
