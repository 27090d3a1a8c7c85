"""The process that changes the fluid as the plant's events say."""

from itertools import pairwise
from math import inf

from simpy.events import ProcessGenerator

from pumptwin.sim.control.events import ramp, spans_in_run
from pumptwin.sim.model.fluids import fluid_at
from pumptwin.sim.patterns import start_of
from pumptwin.sim.simulation import Simulation


def change_fluid(sim: Simulation) -> ProcessGenerator:
    """A property that was set before the run, as a measured one is, holds until it changes."""
    plant, origin = sim.plant, start_of(sim.plant)
    late_s = sim.start.timestamp() - origin.timestamp()
    edges_s = {0.0, inf}
    for name, event in plant.events.items():
        for begin_s, end_s in (
            spans_in_run(sim, event, f"events.{name}") if event.fluid_keys else ()
        ):
            edges_s |= {end_s, *(time_s for time_s, _ in ramp(begin_s, event.ramp_s))}
    before = plant.fluid.state._asdict()
    given = {key for key, value in before.items() if sim.network.get("fluid", key) != value}
    for time_s, next_s in pairwise(sorted(each for each in edges_s if each >= 0)):
        if time_s > sim.duration_s:
            return
        if time_s > sim.env.now:
            yield sim.env.timeout(time_s - sim.env.now)
        # Each step of a ramp is valued at its midpoint; a last span may outlast the run.
        middle_s = (time_s + (next_s if next_s < inf else time_s + 1.0)) / 2
        within_s = middle_s if middle_s <= sim.duration_s else time_s + 1e-6
        now = fluid_at(plant, origin, late_s + within_s).state._asdict()
        for key, value in now.items():
            if value != before[key] and (time_s or key not in given):
                sim.set("fluid", key, value)
        before = now
