"""An unmetered pump's flow from its wet well: the rate of filling, plus that of emptying.

Unlike the monitor, which must answer at each start, this has the whole run and both rests.
"""

import numpy as np

from pumptwin.engine.elements.tanks import volume_curve
from pumptwin.telemetry.audit.trace import Trace
from pumptwin.telemetry.codec import Floats

LONGEST_S = 3600.0
"""Over a longer run, the inflow cannot be told from that before and after it."""
NEAR_S = 900.0
"""The inflow is taken from this much of each rest."""


def draws(trace: Trace, pump: str) -> tuple[Floats, Floats]:
    """The time of each run that shows the pump's flow, and that flow over the model's."""
    mapping, plant, none = trace.model.mapping, trace.model.plant, np.empty(0)
    topology, tank = mapping.topology, _source(trace, pump)
    gauge = next((each for each in mapping.level_inputs if each.place[1] == tank), None)
    if gauge is None or not trace.switchings[pump] or not trace.switchings[pump][0].timed:
        return none, none
    zones, channel = topology.zones_at(gauge.place), mapping.channels[gauge.sensor]
    near = [k.place[1] for k in mapping.switches if topology.zones[k.place] in zones]
    states = np.array([trace.state(k) for k in near if k == pump or trace.switchings[k]])
    own = trace.state(pump)
    # A spell is a time in which nothing at the tank switches.
    firsts = np.flatnonzero(np.r_[True, (np.diff(np.nan_to_num(states, nan=-1)) != 0).any(axis=0)])
    edges_s, states = np.append(trace.edges_s[firsts], trace.edges_s[-1]), states[:, firsts]
    alone = (np.abs(np.diff(states)).sum(axis=0) == 1) & (np.diff(own[firsts]) != 0)
    runs = 1 + np.flatnonzero(alone[:-1] & alone[1:] & (own[firsts][1:-1] == 1))
    runs = runs[np.diff(edges_s)[runs] <= LONGEST_S]
    times_s, read = trace.signals.columns[channel.id]
    levels_m = gauge.scale * (read - channel.bias + channel.height_si) + gauge.shift
    volumes_m3 = np.interp(levels_m, *volume_curve(plant, plant.tanks[gauge.place[1]]))
    start_s, end_s = edges_s[runs], edges_s[runs + 1]
    before, during, after = (
        _slopes(times_s, volumes_m3, *span)
        for span in (
            (np.maximum(edges_s[runs - 1], start_s - NEAR_S), start_s),
            (start_s, end_s),
            (end_s, np.minimum(edges_s[runs + 2], end_s + NEAR_S)),
        )
    )
    solved_m3 = np.add.reduceat(trace.solved(f"link/{pump}.flow") * trace.lengths_s, firsts)[runs]
    ratios = (
        ((before + after) / 2 - during)
        * (end_s - start_s)
        / np.where(solved_m3 > 0, solved_m3, np.nan)
    )
    return start_s[np.isfinite(ratios)], ratios[np.isfinite(ratios)]


def _source(trace: Trace, pump: str) -> str | None:
    """The one tank that a pump draws from, if it draws from nothing else."""
    plant, topology = trace.model.plant, trace.model.mapping.topology
    if (node := plant.pumps[pump].from_) not in plant.junctions:
        return node
    parts = topology.parts(plant.pumps)
    links = [
        k for k, table in topology.links.items() if parts[table, k] == parts["junctions", node]
    ]
    stores = {each for k in links for each in topology.joins[k] if each not in plant.junctions}
    return stores.pop() if len(stores) == 1 else None


def _slopes(times_s: Floats, values: Floats, starts_s: Floats, ends_s: Floats) -> Floats:
    """Of a straight line through the readings of each span; NaN without two of them."""
    found = np.full(len(starts_s), np.nan)
    spans = zip(
        times_s.searchsorted(starts_s - 0.01), times_s.searchsorted(ends_s - 0.01), strict=True
    )
    for k, (first, last) in enumerate(spans):
        if last - first > 1:
            offsets_s = times_s[first:last] - times_s[first:last].mean()
            found[k] = offsets_s @ values[first:last] / (offsets_s @ offsets_s)
    return found
