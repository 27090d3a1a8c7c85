"""A simulation that takes up where the monitor's last step left off."""

import math
from collections.abc import Generator
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import simpy

from pumptwin.engine.elements.tanks import volume_curve
from pumptwin.engine.errors import PumptwinError
from pumptwin.engine.plant import KINDS
from pumptwin.sim.model.events import Event
from pumptwin.sim.operation import prepare
from pumptwin.sim.patterns import start_of
from pumptwin.sim.simulation import Simulation
from pumptwin.telemetry.estimation.demand import SLOTS, slot_at
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import DemandRatio, Snapshot

STEP_S = 300.0
STRAYING_S = 2 * 3600.0
"""The time constant with which a demand that has strayed returns to its usual size."""
METER_ERROR = 0.015
"""A demand that strays less than this cannot be told from its meter's noise."""
_SPELL_S = 1800.0
_MOST_INDEPENDENT = 20
"""More demands than this are a distribution network's, and stray together."""


class InitialState:
    """The plant as a snapshot has it."""

    def __init__(self, plant: Plant, snapshot: Snapshot) -> None:
        if snapshot.time_s is None or snapshot.network is None:
            raise PumptwinError("there is no measured state to start from: no step has been solved")
        self.time = datetime.fromtimestamp(snapshot.time_s, ZoneInfo(plant.run.timezone))
        self._plant, self._snapshot, self.seen = plant, snapshot, snapshot.network
        self.uncertain = any(each.scatter > 2 * METER_ERROR for each in snapshot.demands.values())
        """Whether any demand has been seen to stray from its pattern."""

    def resume(
        self,
        plant: Plant,
        duration_s: float,
        demand_factor: float,
        member: int | None = None,
        step_s: float = STEP_S,
    ) -> Simulation:
        """A simulation of the plant, which may have more events than the monitor's, from now.

        Each `member` of an ensemble has its own random demands; an odd one mirrors the one before.
        """
        seen, snapshot, stations = self.seen, self._snapshot, plant.stations.values()
        sim = prepare(
            _with_outages(plant, snapshot),
            start=self.time,
            duration_s=duration_s,
            step_s=min(step_s, duration_s),
            record=[plant.locate(held)[1] for each in stations for held in each.held],
            running={link for each in stations for link in each.links if seen.get(link, "open")},
            inflows={each.inflow: self._share_on(each.inflow) for each in stations if each.inflow},
            hours=snapshot.run_hours,
        )
        network = sim.network
        for key, of_file in plant.fluid.state._asdict().items():
            if seen.get("fluid", key) != of_file:
                sim.set("fluid", key, seen.get("fluid", key))
        for table, kind in KINDS.items():
            keys = [setting.name for setting in kind.settings if setting.carried]
            for name, key in ((name, key) for name in getattr(plant, table) for key in keys):
                # The run plays the planned events itself, and takes them back when they end.
                by_events = snapshot.planned.get((table, name, key), 0.0)
                network.set(name, key, seen.get(name, key) - by_events)
        for name in plant.tanks:
            network.set(name, "level", self.level_m(name))
        network.drawdown_history = seen.drawdown_history
        for name in (*plant.junctions, *plant.tanks) if demand_factor != 1 else ():
            network.set(name, "demand_factor", network.get(name, "demand_factor") * demand_factor)
        planned = self._under_events(plant, duration_s)
        if demands := {name: h for name, h in snapshot.demands.items() if name not in planned}:
            sim.env.process(_demands(sim, demands, member, self.time))
        return sim

    def _share_on(self, node: str) -> float:
        plant = self._plant
        full_m3s = (plant.tanks | plant.junctions)[node].inflow_m3s
        share = self.seen.read(f"node/{node}.inflow") / full_m3s if full_m3s else 0.0
        return min(max(share, 0.0), 1.0)

    def level_m(self, name: str) -> float:
        """The monitor's level is a mean over its step, and so some minutes old."""
        seen, snapshot = self.seen, self._snapshot
        plant, end_s = self._plant, self.time.timestamp()
        step_s, tank = plant.monitor.step_s, plant.tanks[name]
        last_s = max(each.time_s or 0.0 for each in snapshot.sensors.values())
        age_s = step_s - min(max(last_s - (end_s - step_s), 0.0), step_s) / 2
        levels_m, volumes_m3 = volume_curve(plant, tank)
        volume_m3 = np.interp(seen.get(name, "level"), levels_m, volumes_m3)
        volume_m3 += age_s * seen.read(f"node/{name}.net_inflow")
        level_m = float(np.interp(volume_m3, volumes_m3, levels_m))
        return min(max(level_m, tank.min_level_m), tank.max_level_m)

    def _under_events(self, plant: Plant, duration_s: float) -> set[str]:
        """The nodes whose demand the file itself changes in the time ahead."""
        elapsed_s, nodes = self.time.timestamp() - start_of(plant).timestamp(), set()
        for event in plant.events.values():
            if event.kind == "demand" or event.setting == "demand_factor":
                ahead = elapsed_s, elapsed_s + duration_s
                if any(event.spans_s(start_of(plant), plant.run.timezone, *ahead)):
                    nodes |= {name for _, name in event.targets(plant)}
        return nodes


def _with_outages(plant: Plant, snapshot: Snapshot) -> Plant:
    outages = {
        f"{link} out of service": Event.model_construct(
            kind="stop" if link in plant.pumps else "close", element=(f"link/{link}",)
        )
        for link, logged in snapshot.logged.items()
        if logged.get("out_of_service")
    }
    return plant.model_copy(update={"events": plant.events | outages})


def _demands(
    sim: Simulation, demands: dict[str, DemandRatio], member: int | None, start: datetime
) -> Generator[simpy.Event, None, None]:
    """Each demand goes from its present size to its usual one. In a member, it also strays."""
    names, network = [f"node/{name}" for name in demands], sim.network
    now, scatter = np.array([(each.now, each.scatter) for each in demands.values()]).T
    weeks = np.array([each.week or (each.usual,) * SLOTS for each in demands.values()]).T
    start_s, zone = start.timestamp(), start.tzinfo or UTC
    usual, steady = weeks[slot_at(start_s - 1, zone)], not np.ptp(weeks, axis=0).any()
    given = np.array([network.get(name, "demand_factor") for name in names])
    set_factors = network.bulk_setter(names, "demand_factor")
    # A departure within the meter's noise is dropped, and one well beyond it is kept whole.
    strayed = (now - usual) * (1 - METER_ERROR**2 / np.maximum((now - usual) ** 2, METER_ERROR**2))
    random = np.random.default_rng((member or 0) // 2)
    spread = scatter * (0 if member is None else (-1) ** member)
    kept = math.exp(-_SPELL_S / 2 / STRAYING_S)  # Each spell takes the value at its middle.
    while True:
        shocks = random.standard_normal(len(names) if len(names) <= _MOST_INDEPENDENT else 1)
        strayed = kept * strayed + math.sqrt(1 - kept**2) * spread * shocks
        usual = weeks[slot_at(start_s + sim.env.now + _SPELL_S / 2, zone)]
        factors = given * np.maximum(usual + strayed, 0.0)
        set_factors(factors)
        sim.set(names[0], "demand_factor", factors[0])  # It tells the kernel of them all.
        if member is None and steady and np.abs(strayed).max() < 1e-3:
            return
        kept = math.exp(-_SPELL_S / STRAYING_S)
        yield sim.env.timeout(_SPELL_S)
