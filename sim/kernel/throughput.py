"""Values that grow with the volume that a link has passed forwards, such as a filter's loss.

They are integrated by the same formula as the tanks' volumes, so the two balance.
"""

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.sim.kernel.layout import RunState


@compiled
def adopt_counts(sim: RunState) -> None:
    """Go on from the values that the network has, which may have been set from outside."""
    for c in range(len(sim.counters)):
        sim.counters[c]["value"] = sim.net.values[sim.counters[c]["slot"]]


@compiled
def try_counts(sim: RunState, step_s: float, memory: float, solved: bool) -> float:
    """Give the network the values after a step that ends at the solved flows, or else the last.

    Gives the greatest relative change of a flow over that step.
    """
    change = 0.0
    for c in range(len(sim.counters)):
        counter = sim.counters[c]
        last = counter["flow"]
        flow = max(sim.net.link[at.FLOW, counter["link"]], 0.0) if solved else last
        mean = memory * counter["mean"] + (1.0 - memory) * flow
        sim.net.values[counter["slot"]] = counter["value"] + counter["scale"] * step_s * mean
        change = max(change, abs(flow - last) / (flow + 1e-6))
    return change


@compiled
def count(sim: RunState, step_s: float, memory: float) -> None:
    """Accept a step that ends at the solved flows."""
    for c in range(len(sim.counters)):
        counter = sim.counters[c]
        counter["flow"] = max(sim.net.link[at.FLOW, counter["link"]], 0.0)
        counter["mean"] = memory * counter["mean"] + (1.0 - memory) * counter["flow"]
        counter["value"] += counter["scale"] * step_s * counter["mean"]
        sim.net.values[counter["slot"]] = counter["value"]
