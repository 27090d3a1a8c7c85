"""Which parts of a network are joined."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pumptwin.engine.network.network import Network
from pumptwin.engine.solver import layout as at


def components(count: int, first: ArrayLike, second: ArrayLike) -> NDArray[np.int32]:
    """A label for each vertex of the graph with these edges, in the order of first appearance.

    >>> components(4, [3], [1]).tolist()
    [0, 1, 2, 1]
    """
    edges = np.asarray(first, int), np.asarray(second, int)
    graph = sparse.coo_array((np.ones(len(edges[0])), edges), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def shut_in(network: Network, nodes: Sequence[str], least_m3s: float) -> NDArray[np.bool_]:
    """Whether, in the last solve, each node's pressure was locked in and so could be anything.

    A link passes pressure if it lets flow go both ways, or carries more than `least_m3s`.
    """
    arrays, link = network.arrays, network.arrays.link
    both_ways = (link[at.FLOOR] < 0) & (link[at.CEILING] > 0)
    both_ways &= link[at.YIELD] <= 0  # mud at rest holds a pressure too
    ends = arrays.topology.ends[: at.TO + 1, both_ways | (np.abs(link[at.FLOW]) > least_m3s)]
    part = components(arrays.node.shape[1], *ends)
    asked = part[[network.index.nodes[name] for name in nodes]]
    return ~np.isin(asked, part[[at.GROUND, *arrays.stores["node"]]])
