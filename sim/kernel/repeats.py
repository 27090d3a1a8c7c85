"""A first guess of the flows when patterns move on: the change that they made a period earlier.

Where the days are alike, it saves about half of Newton's iterations. It is only where a solve
starts, so a poor guess costs time and no accuracy.
"""

import math

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.sim.kernel.layout import RunState


@compiled
def _checksum(sim: RunState) -> float:
    """Of which pumps run and which links are open. With others, the old change is no guide."""
    net, total = sim.net, 1.0
    for p in range(len(net.pumps)):
        total += net.pumps[p]["on"] * net.pumps[p]["speed"] / (p + math.e)
    for k in net.topology.bounded[2 : 2 + net.topology.bounded[0]]:
        total += (net.link[at.STATE, k] + 0.5 * net.link[at.OPEN, k]) / (k + math.pi)
    return total


@compiled
def _row(sim: RunState) -> int:
    clock = sim.clock[0]
    steps = (clock["time"] + clock["late"] + clock["pattern_start"]) / clock["pattern_step"]
    return int(steps) % len(sim.kept.changes)


@compiled
def guess_flows(sim: RunState) -> bool:
    """Move the flows as they moved then; false if the plant was not the same. A row ends with the
    checksum, and holds the flows as they were until `note_change`."""
    flow, change, checksum = sim.net.link[at.FLOW], sim.kept.changes[_row(sim)], _checksum(sim)
    alike, change[len(flow)] = change[len(flow)] == checksum, checksum
    for k in range(len(flow)):
        before, then = flow[k], change[k]
        flow[k], change[k] = before + (then if alike else 0.0), before
    return bool(alike)


@compiled
def note_change(sim: RunState) -> None:
    """After the solve."""
    flow, change = sim.net.link[at.FLOW], sim.kept.changes[_row(sim)]
    for k in range(len(flow)):
        change[k] = flow[k] - change[k]
