"""Which results a run records, and the room for them."""

import math
from collections.abc import Sequence

import numpy as np

from pumptwin.engine.network.network import Network
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Indices
from pumptwin.sim.kernel.layout import Accumulators
from pumptwin.sim.memory import check_room

# In larger networks, unmet demand and leaks are kept only as totals.
_FEW_NODES = 500
# Flows that are kept as first guesses: 16 MB.
_MOST_CHANGES = 2_000_000


def open_accumulators(
    network: Network,
    duration_s: float,
    step_s: float,
    record: Sequence[str] | None,
    *,
    fluid: bool,
    cycle: int,
) -> Accumulators:
    """With `fluid`, its properties are recorded too. The patterns repeat after `cycle` steps."""
    arrays = network.arrays
    links = arrays.link.shape[1]
    count = math.ceil(duration_s / step_s - 1e-9)
    times = np.arange(count + 2, dtype=float) * step_s
    times[count:] = duration_s, math.inf
    spans = _spans(network, record, fluid)
    width = int((spans[:, 1] - spans[:, 0]).sum())
    check_room(8 * width * count)
    kept, stores = len(arrays.results) - links, len(arrays.stores)
    volumes = np.zeros((3, stores))
    volumes[1] = math.nan
    return Accumulators(
        times=times,
        spans=spans,
        rows=np.empty((count + 1, width)),
        mean=np.zeros(kept),
        total=np.zeros(kept),
        least=np.full(kept, math.inf),
        most=np.full(kept, -math.inf),
        volumes=volumes,
        through=np.zeros(stores),
        trends=np.zeros((2, links)),
        changes=np.zeros((cycle if cycle * links <= _MOST_CHANGES else 0, links + 1)),
    )


def _spans(network: Network, record: Sequence[str] | None, fluid: bool) -> Indices:
    """Runs of slots, rising."""
    index, slot = network.index, network.slot
    wanted = np.zeros(slot.size + 1, bool)
    node, link = (slot.view(wanted, table) for table in ("node", "link"))
    wanted[slot.starts["at_store"] : slot.starts["link"]] = True
    slot.view(wanted, "fluid")[:] = fluid
    last = at.LEAKED if node.shape[1] <= _FEW_NODES else at.OUTFLOW
    if record is None:
        node[at.HEAD : last + 1] = link[at.FLOW] = True
    else:
        bare = {*record, *(name.partition("/")[2] for name in record), *index.stores, *index.pumps}
        nodes = [index.nodes[name] for name in bare if name in index.nodes]
        links = [index.links[name] for name in bare if name in index.links]
        node[at.HEAD : at.LEAKED + 1, nodes] = link[at.FLOW, links] = link[at.OPEN, links] = True
    if index.valves:
        valves = np.fromiter(index.valves.values(), int)
        wanted[slot(("valves", "opening", valves))] = True
        link[at.OPEN, network.arrays.valves["link"][valves]] = True
    link[at.AVAILABLE] = link[at.OPEN]
    wanted[[slot(place) for each in index.readings.values() for place, _ in each.terms]] = True
    (edges,) = (wanted[1:] != wanted[:-1]).nonzero()
    return np.array(edges + 1, np.uint32).reshape(-1, 2)
