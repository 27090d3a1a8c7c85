"""The fluid that a plant's events give it at any time."""

from datetime import datetime

from pumptwin.engine.model.fluid import Fluid
from pumptwin.sim.model.plant import OperatedPlant


def fluid_at(plant: OperatedPlant, start: datetime, elapsed_s: float) -> Fluid:
    """The file's fluid under the events that hold so long after its run's start, oldest first."""
    events, fluid = plant.fluid_events, plant.fluid
    holding = sorted(
        (begin_s, k)
        for k, event in enumerate(events)
        for begin_s, end_s in event.spans_s(start, plant.run.timezone, elapsed_s, elapsed_s)
        if elapsed_s < end_s
    )
    for begin_s, k in holding:
        ramp_s = events[k].ramp_s
        share = min((elapsed_s - begin_s) / ramp_s, 1.0) if ramp_s else 1.0
        fluid = fluid.changed(events[k].fluid_keys, share)
    return fluid
