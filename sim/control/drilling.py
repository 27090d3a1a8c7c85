"""The process that deepens a wellbore, and stops the pumps for each connection."""

import math
from collections.abc import Generator, Mapping

import simpy

from pumptwin.sim.control.events import EventProcess
from pumptwin.sim.control.settings import Settings
from pumptwin.sim.control.stations.station import StationProcess
from pumptwin.sim.model.events import Event
from pumptwin.sim.simulation import Simulation

STEP_M = 1.0
"""The depth moves on in steps no longer than this."""

# Below the first flow the bit stands still; it takes the second to start it again.
_STALLED_M3S, _CIRCULATING_M3S = 1e-6, 2e-6
_SAME_DEPTH_M = 1e-6

Waits = Generator[simpy.Event, None, None]


class DrillingProcess:
    """Drills from the depth that the network has when the run begins."""

    def __init__(
        self, sim: Simulation, settings: Settings, stations: Mapping[str, StationProcess], name: str
    ) -> None:
        self._sim, self._settings, self._stations, self._name = sim, settings, stations, name
        self._well, self._plan = sim.plant.wellbores[name], sim.plant.drilling[name]

    def play(self) -> Waits:
        sim, plan, name = self._sim, self._plan, self._name
        while (depth_m := sim.network.get(name, "depth")) < plan.final_depth_m - _SAME_DEPTH_M:
            stand_end_m = self._stand_end_m(depth_m)
            yield from self._drill(depth_m, min(stand_end_m, plan.final_depth_m))
            if plan.connection_s and stand_end_m < plan.final_depth_m - _SAME_DEPTH_M:
                sim.log(name, "connection", f"at {stand_end_m:g} m")
                stop = self._stop_pumps("connection")
                yield sim.env.timeout(plan.connection_s)
                stop.end()
        sim.log(name, "final_depth", f"{plan.final_depth_m:g} m")
        if plan.circulate_s is not None:
            yield sim.env.timeout(plan.circulate_s)
            self._stop_pumps("end of drilling")

    def _stand_end_m(self, depth_m: float) -> float:
        """Stands count from the plant file's depth, so a run begun deeper keeps to them."""
        if (stand_m := self._plan.stand_m) is None:
            return math.inf
        whole = math.floor((depth_m - self._well.depth_m + _SAME_DEPTH_M) / stand_m)
        return self._well.depth_m + (whole + 1) * stand_m

    def _drill(self, depth_m: float, until_m: float) -> Waits:
        sim, rate_ms, flow = self._sim, self._plan.rate_ms, f"link/{self._name}.flow"
        while depth_m < until_m - _SAME_DEPTH_M:
            yield sim.when(flow, above=_CIRCULATING_M3S)
            self._fill_hole(1.0)
            stalled = sim.when(flow, below=_STALLED_M3S)
            while depth_m < until_m - _SAME_DEPTH_M and not stalled.triggered:
                began_s = sim.env.now
                yield stalled | sim.env.timeout(min(STEP_M, until_m - depth_m) / rate_ms)
                depth_m = min(depth_m + rate_ms * (sim.env.now - began_s), until_m)
                sim.set(self._name, "depth", depth_m)
            stalled.cancel()
            self._fill_hole(0.0)

    def _fill_hole(self, share: float) -> None:
        """The cuttings come up with the mud and are sieved out, so the pit loses their volume."""
        plant, pit = self._sim.plant, self._well.to
        if pit in plant.tanks or pit in plant.junctions:
            flow_m3s = self._plan.rate_ms * self._well.hole_area_m2
            cause = f"new hole in {self._name}"
            self._settings.change(cause, pit, "extra_demand", "add", flow_m3s, share)

    def _stop_pumps(self, reason: str) -> EventProcess:
        event = Event.model_validate({"kind": "stop", "element": list(self._plan.pumps)})
        cause = f"{reason} in {self._name}"
        stop = EventProcess(self._sim, self._settings, self._stations, cause, event)
        stop.begin()
        return stop
