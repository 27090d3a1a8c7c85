"""The pumps' run hours, as a station's controller must have counted them.

Its counters are older than the monitor's, but its choices give them away: it starts the idle unit
with the fewest hours, and stops the running one with the most.
"""

from itertools import product

import numpy as np

from pumptwin.telemetry.codec import Floats, Leaf, pack, unpack
from pumptwin.telemetry.estimation.measurement_model import Model

_PASSES = 3
"""Putting one pair of units in order can disorder another, but each time by half as much."""


class RunHours:
    """`hours` is all of its state. Only the differences within a station mean anything."""

    SAVED = Leaf(lambda self: pack(self.hours), lambda self, data: self.resume(unpack(data)))

    def __init__(self, model: Model) -> None:
        self._model, plant = model, model.plant
        self.hours = np.zeros(len(plant.pumps))
        self._step_h, self._pumps = plant.monitor.step_s / 3600, list(plant.pumps)
        self._columns = np.array(
            [k.column for k in model.mapping.switches[: len(plant.pumps)]], int
        )
        self._rotas = [
            [list(map(self._pumps.index, u)) for u in each.units if not set(u) & set(each.standby)]
            for each in plant.stations.values()
            if each.pumps and each.rotation == "run_hours"
        ]

    def resume(self, hours: Floats) -> None:
        """Take saved hours, unless pumps have since been added or removed."""
        self.hours = hours if len(hours) == len(self.hours) else self.hours

    def record(self, last: Floats | None, switches: Floats) -> None:
        """Take the last step's inputs, and the share of this step that each switch was on."""
        on, logged = switches[: len(self._pumps)], self._model.logged
        before = (on if last is None else last.take(self._columns)) > 0
        for rota in self._rotas if self._rotas and before.tobytes() != (on > 0).tobytes() else ():
            out = {
                k for k, id_ in enumerate(self._pumps) if "out_of_service" in logged.get(id_, ())
            }
            units = [unit for unit in rota if out.isdisjoint(unit)]
            started, idle, running, stopped = (
                [unit for unit in units if (before[unit[0]], on[unit[0]] > 0) == change]
                for change in ((False, True), (False, False), (True, True), (True, False))
            )
            for fewer, more in _PASSES * [*product(started, idle), *product(running, stopped)]:
                excess_h = max(self.hours[fewer].max() - self.hours[more].max(), 0.0)
                self.hours[fewer] -= excess_h / 2
                self.hours[more] += excess_h / 2
        self.hours += on * self._step_h
