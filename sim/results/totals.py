"""Integrals and extremes over a whole run, taken at every step rather than from its records."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pumptwin.engine.network.network import Network
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.kernel.layout import RunState
from pumptwin.sim.results.gauges import Gauges

NO_VOLUME_M3 = 1e-3
"""Less than a litre, unmet, spilled or overdrawn over a run, is rounding."""


class Totals:
    """By element, in SI and seconds: the integral of `power` is in joules."""

    def __init__(self, network: Network, state: RunState) -> None:
        self._network, self._kept, self._clock = network, state.kept, state.clock[0]
        self._first = network.slot(("node", at.HEAD, 0))
        self._gauges: dict[str, tuple[list[str], Gauges]] = {}

    def integral(self, quantity: str) -> "pd.Series[float]":
        """Of a pump's or a store's results, or a node's demand, inflow, unmet or leak.

        A pump's volume is `pumped`, its seconds `running` and its cost `cost_rate`.
        """
        return self._by_element(quantity, Gauges.integral)

    def integral_of(self, measures: str) -> float:
        """Of one such result, such as "town.demand"."""
        return float(Gauges(self._network, self._kept, [measures]).integral()[0])

    def least(self, quantity: str) -> "pd.Series[float]":
        """Of a head, pressure or drawdown, or a pump's or a store's results; NaN if it had none.

        Where the density changes, the pressure is exact, and the head is that which would give it.
        """
        return self._by_element(quantity, Gauges.least)

    def most(self, quantity: str) -> "pd.Series[float]":
        return self._by_element(quantity, Gauges.most)

    @property
    def peak_power_w(self) -> float:
        return float(self._clock["peak_power"])

    @property
    def supplied_m3(self) -> float:
        """All that reservoirs, wells, inflows and falling tanks gave."""
        given = np.append(self._row("at_store", at.NET_INFLOW), self._row("node", at.OUTFLOW))
        return float(-given[given < 0].sum())

    @property
    def stored_m3(self) -> float:
        """What the tanks gained, by their levels."""
        return float(self._kept.volumes[0].sum() - self._clock["imposed"])

    @property
    def balance_error_m3(self) -> float:
        """What the sources gave, less what left the plant or stayed in its tanks."""
        sources = self._network.arrays.stores["levels"] == 0
        given = -self._row("at_store", at.NET_INFLOW)[sources].sum()
        left = self._row("node", at.OUTFLOW).sum() + self._row("at_store", at.SPILL).sum()
        return float(given - left - self.stored_m3)

    def _row(self, table: str, row: int) -> Floats:
        first = self._network.slot((table, row, 0)) - self._first
        return self._kept.total[first : first + self._network.slot.shapes[table][1]]

    def _by_element(self, quantity: str, read: Callable[[Gauges], Floats]) -> "pd.Series[float]":
        names, values = self._plain(quantity, read)
        return pd.Series(values, names, dtype=float)

    def _plain(self, quantity: str, read: Callable[[Gauges], Floats]) -> tuple[list[str], Floats]:
        """The elements and their values. A Series costs more to make than the values to find."""
        if quantity not in self._gauges:
            self._gauges[quantity] = Gauges.of_all(self._network, self._kept, quantity)
        names, gauges = self._gauges[quantity]
        values = read(gauges)
        return names, np.where(np.isfinite(values), values, np.nan)

    def _by_name(self, quantity: str, read: Callable[[Gauges], Floats]) -> dict[str, float]:
        names, values = self._plain(quantity, read)
        return dict(zip(names, values.tolist(), strict=True))
