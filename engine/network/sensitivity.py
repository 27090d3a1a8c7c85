"""How results respond to a demand at any node and a loss in any link, by the adjoint method."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pumptwin.engine.network.network import Network
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats
from pumptwin.engine.solver.linear import SEEPAGE

KEYS = ("extra_demand", "demand_factor", "extra_loss", "resistance_factor")
"""The settings that `Sensitivity.to_settings` knows."""


class Sensitivity:
    """Derivatives of heads, pressures, losses, flows, demands and net inflows at the last solve.

    Every link keeps its state, and every store its head.
    """

    def __init__(
        self, network: Network, measures: Sequence[str], settings: Sequence[tuple[str, str]] = ()
    ) -> None:
        self._network = network
        self._keys = np.array([key for _, key in settings], str)
        slots = (network.setter(*each)[0][0] for each in settings)
        self._elements = np.array([network.slot.place(slot)[2] for slot in slots], int)
        arrays = network.arrays
        nodes, links = arrays.node.shape[1], arrays.link.shape[1]
        first, second = arrays.topology.ends[: at.TO + 1].astype(int)
        self._first, self._second = first, second
        self._weights = np.zeros((nodes + links, len(measures)))
        self._by_weight = np.array([network.signal(name).by_weight for name in measures], bool)
        self._direct = np.zeros((len(measures), nodes))
        for column, name in enumerate(measures):
            signal = network.signal(name)
            heads, flows = self._weights[:nodes, column], self._weights[nodes:, column]
            for slot, weight in zip(signal.slots, signal.weights, strict=True):
                place = None if signal.function else network.slot.place(slot)
                match place:
                    case "node", at.HEAD, n:
                        heads[n] += weight
                    case "at_pump", at.SUCTION_HEAD, p:
                        heads[arrays.pumps["suction"][p]] += weight
                    case "link", at.FLOW, k:
                        flows[k] += weight
                    case "node", at.OUTFLOW, n:
                        flows[(first == n) & (second == at.GROUND)] += weight
                        self._direct[column, n] += weight
                    case "at_store", at.NET_INFLOW, s:
                        n = arrays.stores["node"][s]
                        flows += weight * ((second == n).astype(float) - (first == n))
                    case _:
                        raise ValueError(f"{name} has no adjoint; use finite differences")

    def __call__(self) -> tuple[Floats, Floats]:
        """Per m3/s drawn at each node, and per metre lost along each link from `from` to `to`.

        Each has a row per measure. Columns are `network.index.nodes` and `network.index.links`.
        """
        arrays, first, second = self._network.arrays, self._first, self._second
        nodes, state = arrays.node.shape[1], arrays.link[at.STATE]
        unknown = arrays.node[at.STORE_AT] <= 0
        unknown[at.GROUND] = False
        free, holding = state == at.FREE, state == at.HOLDING
        n, k = np.arange(nodes), nodes + np.arange(len(state))
        valves = arrays.valves[holding[arrays.valves["link"]]]
        held = np.where(valves["kind"] == at.RECYCLING, nodes + valves["follows"], valves["node"])
        seeping = np.where(holding, 0.0, 1.0 / arrays.link[at.CONDUCTANCE])
        blocks = [
            (n, n, np.where(unknown, -1e-6 * SEEPAGE, 1.0)),
            (first, k, -1.0 * unknown[first]),
            (second, k, 1.0 * unknown[second]),
            (k, k, -seeping),
            (k, first, 1.0 * ~holding),
            (k, second, -1.0 * ~holding),
            (nodes + valves["link"], held, np.ones(len(valves))),
        ]
        rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
        adjoint = splu(sparse.csc_array((values, (columns, rows)))).solve(self._weights).T
        adjoint[self._by_weight] *= self._network.density_ratio()
        return adjoint[:, :nodes] * unknown + self._direct, adjoint[:, nodes:] * free

    def to_settings(self) -> Floats:
        """Per unit of each of the `settings`, with a row per measure.

        A resistance factor is taken to act on a pipe's whole loss, fittings included.
        """
        node, link = self._network.arrays.node, self._network.arrays.link
        by_draw, by_loss = self()
        losses_m = np.nan_to_num(node[at.HEAD, self._first] - node[at.HEAD, self._second])
        by_key = (
            by_draw,
            by_draw * node[at.DEMAND],
            by_loss * link[at.FLOW] * np.abs(link[at.FLOW]),
            by_loss * losses_m / np.maximum(link[at.FACTOR], 1e-9),
        )
        found = np.zeros((len(by_draw), len(self._keys)))
        for key, slopes in zip(KEYS, by_key, strict=True):
            found[:, self._keys == key] = slopes[:, self._elements[self._keys == key]]
        return found
