"""One branch of a plant: the head that it needs at its inlet, and the head that it is offered."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scipy.optimize import brentq

from pumptwin.engine.network.network import Network
from pumptwin.engine.network.state import NetworkState

_DOUBLINGS = 14
"""A flow that a change of 16,000 times its first guess does not bring is out of reach."""


class BranchPoint(NamedTuple):
    """A link's flow, and the head at the node from which that enters it."""

    flow_m3s: float
    head_m: float


class Branch:
    """A link and all that lies beyond it, in the direction of its flow at the last solve."""

    def __init__(self, network: Network, table: str, name: str) -> None:
        link = getattr(network.plant, table)[name]
        self._network, self._link = network, f"link/{name}"
        self._sign = 1.0 if network.read(f"{self._link}.flow") >= 0 else -1.0
        self.inlet: str = link.from_ if self._sign > 0 else link.to

    def point(self) -> BranchPoint:
        """At the last solve."""
        read = self._network.read
        return BranchPoint(self._sign * read(f"{self._link}.flow"), read(f"node/{self.inlet}.head"))

    def system_curve(self, flows_m3s: Sequence[float]) -> list[BranchPoint]:
        """The head that drives each flow, found by feeding the inlet or drawing from it."""
        plant, inlet = self._network.plant, f"node/{self.inlet}"
        if self.inlet in plant.junctions:
            return list(self._sweep(inlet, "extra_demand", -self.point().flow_m3s, flows_m3s))
        keys = {"reservoirs": "head", "tanks": "level", "wells": "static_head"}
        return list(self._sweep(inlet, keys[plant.find(inlet)[0]], 1.0, flows_m3s))

    def supply_curve(self, flows_m3s: Sequence[float]) -> list[BranchPoint]:
        """The head that the rest of the plant gives at lesser flows, found by throttling."""
        duty = self.point()
        less = [flow for flow in flows_m3s if flow < duty.flow_m3s]
        return [*self._sweep(self._link, "extra_loss", -1 / duty.flow_m3s**2, less), duty]

    def _sweep(
        self, name: str, key: str, step: float, flows_m3s: Sequence[float]
    ) -> Iterator[BranchPoint]:
        """Move a setting, of which `step` raises the flow, until each flow is reached."""
        network, duty = self._network, self.point()
        before, usual = NetworkState(network), network.get(name, key)

        def surplus(change: float, flow_m3s: float) -> float:
            network.set(name, key, usual + change)
            network.solve()
            return self.point().flow_m3s - flow_m3s

        for flow_m3s in flows_m3s:
            way = 1.0 if flow_m3s > duty.flow_m3s else -1.0
            reaches = (way * step * 2.0**k for k in range(-2, _DOUBLINGS))
            if far := next((x for x in reaches if way * surplus(x, flow_m3s) >= 0), None):
                surplus(brentq(surplus, 0.0, far, (flow_m3s,), xtol=1e-9 * abs(far)), flow_m3s)
                yield self.point()
            before.restore()
