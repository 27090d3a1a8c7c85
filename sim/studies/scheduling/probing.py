"""What steady solves tell of how a plant's pumps and tanks bear on each other."""

from collections.abc import Collection

import numpy as np

from pumptwin.engine.errors import SolveError
from pumptwin.engine.network.network import Network
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.model.plant import OperatedPlant

_STALLED = 0.25
"""A pump is choked when it is left with this share of its flow."""
_NO_FLOW_M3S = 1e-6


class Probe:
    """The plant with its tanks half full."""

    def __init__(self, plant: OperatedPlant) -> None:
        self._plant, self._network = plant, Network(plant)
        for name, tank in plant.tanks.items():
            self._network.set(f"node/{name}", "level", (tank.min_level_m + tank.max_level_m) / 2)

    def tank_of(self, pumps: Collection[str]) -> tuple[str | None, bool]:
        """The tank that these pumps fill most, or else empty most, and whether they fill it."""
        tanks = list(self._plant.tanks)
        measures = [f"{name}.net_inflow" for name in tanks]
        others = [name for name in self._plant.pumps if name not in pumps]
        gains = sum(
            np.nan_to_num(self._read(measures, [*beside, *pumps]) - self._read(measures, beside))
            for beside in (others, [])
        )
        for sign in (1, -1):
            if np.max(sign * gains, initial=0.0) > _NO_FLOW_M3S:
                return tanks[int(np.argmax(sign * gains))], sign > 0
        return None, True

    def chokes(self, tank: str) -> bool:
        """Whether some pump is choked once this tank is full and its inlets are shut."""
        pumps = list(self._plant.pumps)
        measures = [f"{name}.pumped" for name in pumps]
        free = self._read(measures, pumps)
        level_m = self._network.get(f"node/{tank}", "level")
        self._network.set(f"node/{tank}", "level", self._plant.tanks[tank].max_level_m)
        shut = self._read(measures, pumps)
        self._network.set(f"node/{tank}", "level", level_m)
        return bool(((free > _NO_FLOW_M3S) & (shut < _STALLED * free)).any())

    def _read(self, measures: list[str], running: Collection[str]) -> Floats:
        for name in self._plant.pumps:
            self._network.set(f"link/{name}", "open", name in running)
        try:
            self._network.solve()
        except SolveError:
            return np.full(len(measures), np.nan)
        return np.array([self._network.read(each) for each in measures])
