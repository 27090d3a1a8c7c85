"""Which way a line flows over its summit.

A crest is two opposed weirs, of which only one is open. With both open, the states of a chain of
crests circle for hundreds of iterations; a turn between two solves costs a few.
"""

import math

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Arrays

_PUSH_M = 1e-5


@compiled
def turn_crests(net: Arrays) -> bool:
    """Swap each idle weir for its twin, if that would pass flow. True if there are any."""
    link, head, turned = net.link, net.node[at.HEAD], False
    for v in net.topology.holds:
        if net.valves[v]["twin"]:
            idle, twin = net.valves[v - 1], net.valves[v]
            if link[at.OPEN, twin["link"]] != 0.0:
                idle, twin = twin, idle
            beyond = -math.inf if math.isnan(head[idle["node"]]) else head[idle["node"]]
            pushes = head[twin["node"]] > max(twin["datum"], beyond) + _PUSH_M
            if pushes and link[at.FLOW, idle["link"]] < at.STILL_M3S:
                link[at.OPEN, idle["link"]], link[at.OPEN, twin["link"]] = 0.0, 1.0
                turned, net.settings[0]["worst_link"] = True, twin["link"]
    return turned
