"""A station's pumps against the rest of their plant, by steady solves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from pumptwin.engine.network.bench import curves_of
from pumptwin.engine.network.network import Network
from pumptwin.engine.plant import HydraulicPlant

Floats = NDArray[np.float64]
Unit = Sequence[str]
"""Pumps that run together, in series."""

FASTEST = 2.0
"""The relative speed up to which a duty is sought."""


@dataclass(frozen=True)
class PumpDuty:
    """One pump at a duty point."""

    name: str
    flow_m3s: float
    head_m: float
    speed: float
    """Less than was asked, if its motor limits it."""
    shaft_power_w: float
    motor_output_w: float
    power_w: float
    npsh_margin_m: float


@dataclass(frozen=True)
class DutyPoint:
    """A station at a duty point."""

    speed: float
    flow_m3s: float
    head_m: float
    """Added by a unit; the mean by flow, where they differ."""
    discharge_pa: float
    pumps: tuple[PumpDuty, ...]


class Station:
    """Units in parallel. The first `count` of them run; the rest of the plant stays as it is."""

    def __init__(
        self, plant: HydraulicPlant, units: Sequence[Unit], stopped: Unit = (), after_s: float = 0.0
    ) -> None:
        """`stopped` names links to shut; `after_s` is how long any wells have pumped."""
        self.plant, self.units = plant, units
        self.network = Network(plant)
        self.network.set_aquifer_step(after_s)
        for pump in stopped:
            self.network.set(f"link/{pump}", "open", 0)

    def duty(self, count: int, speed: float) -> DutyPoint:
        """Where the units' curve at this relative speed meets the system's."""
        network = self.network
        for number, unit in enumerate(self.units):
            for pump in unit:
                network.set(f"link/{pump}", "open", number < count)
                network.set(f"link/{pump}", "speed", speed)
        network.solve()
        units = [[self._pump(name) for name in unit] for unit in self.units[:count]]
        flows = [unit[0].flow_m3s for unit in units]
        heads = [sum(pump.head_m for pump in unit) for unit in units]
        total = sum(flows)
        head = sum(q * h for q, h in zip(flows, heads, strict=True)) / total if total else heads[0]
        outlet = self.plant.pumps[self.units[0][-1]].to
        pumps = tuple(pump for unit in units for pump in unit)
        return DutyPoint(speed, total, head, network.read(f"node/{outlet}.pressure"), pumps)

    def _pump(self, name: str) -> PumpDuty:
        pump, read = self.plant.pumps[name], self.network.read
        head = read(f"node/{pump.to}.head") - read(f"node/{pump.from_}.head")
        keys = ("speed", "shaft_power", "motor_output", "power", "npsh_margin")
        others = (read(f"link/{name}.{key}") for key in keys)
        return PumpDuty(name, max(read(f"link/{name}.flow"), 0.0), head, *others)

    def duty_for(self, count: int, flow_m3s: float) -> DutyPoint | None:
        """The duty at the speed that gives this flow; None if no speed up to `FASTEST` does."""

        def surplus(speed: float) -> float:
            return self.duty(count, speed).flow_m3s - flow_m3s

        slowest = 0.02
        if not surplus(slowest) < 0 <= surplus(FASTEST):
            return None
        return self.duty(count, brentq(surplus, slowest, FASTEST, xtol=1e-7))

    def system_curve(self, count: int, flows_m3s: Sequence[float]) -> list[DutyPoint]:
        """The head that the plant asks of these units, at each flow that some speed gives."""
        return [duty for flow in flows_m3s if (duty := self.duty_for(count, flow))]

    def unit_curve(self, speed: float) -> tuple[Floats, Floats]:
        """The flows and heads of one unit of like pumps, by the affinity laws, for a plot."""
        curves = curves_of(self.plant)[self.units[0][0]]
        return curves.flow_m3s * speed, curves.head_m * speed**2 * len(self.units[0])
