"""One member of an ensemble: what is drawn for it, and what is kept of its run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pumptwin.engine.errors import PumptwinError
from pumptwin.engine.quantities import KWH_J
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.model.events import Event
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.operation import play, reusable
from pumptwin.sim.results import Run
from pumptwin.sim.results.abstraction import breaches
from pumptwin.sim.results.totals import NO_VOLUME_M3
from pumptwin.sim.studies.service_limits import consumers, judged_limits

RISKS = {
    "empty": "a tank runs empty",
    "unmet_demand": "demand is not met",
    "cavitation": "a pump may cavitate",
    "overflow": "a tank overflows",
    "low_pressure": "a pressure is too low",
    "high_pressure": "a pressure is too high",
    "drawdown": "a well is drawn down too far",
    "over_permit": "a permit is exceeded",
    "overload": "a motor is overloaded",
    "lockout": "a protection trips",
    "pump_failure": "a pump breaks down",
}
FIGURES = ("demand_factor", "roughness_factor", "pump_failures", "energy_kwh", "cost", "unmet_m3")

_MOST_TIMES = 300
_MOST_BAND_VALUES = 8000
"""Times by elements: each takes a histogram."""


@dataclass(frozen=True)
class Uncertainty:
    """Standard deviations of lognormal factors whose mean is one, and the pumps' reliability."""

    demand: float = 0.0
    """One factor for all demands."""
    local_demand: float = 0.0
    """A further factor for each node."""
    roughness: float = 0.0
    """One factor for the friction loss of all pipes."""
    aquifer: float = 0.0
    """A factor each for the transmissivity and the storativity of each aquifer."""
    mtbf_s: Mapping[str, float] = field(default_factory=dict)
    """By pump, the mean time from a repair to the next failure, whether it runs or not."""
    repair_s: float = 0.0
    """The mean time to repair. Both times are exponential."""


class Outcome(NamedTuple):
    """What is kept of a member; for one whose run failed, only why."""

    values: Floats
    """`FIGURES`, each tank's lowest level, then the levels and drawdowns time by time."""
    events: frozenset[tuple[str, str]]
    """Pairs of one of `RISKS` and an element."""
    failure: str = ""


class Members:
    """Runs a member by its number, or the plant as given without the pump that is named."""

    def __init__(
        self, plant: OperatedPlant, spread: Uncertainty, seed: int, *, whole: bool = False
    ) -> None:
        self._plant, self._spread, self._seed = plant, spread, seed
        self._sim = sim = reusable(plant, record=plant.run.record if whole else ())
        network, self._consumers, self._start = sim.network, consumers(plant), sim.snapshot()
        self._demands = network.scaler([f"node/{n}" for n in self._consumers], "demand_factor")
        self._pipes = network.scaler([f"link/{n}" for n in plant.pipes], "resistance_factor")
        self._unmet = sim.gauges(self._consumers, "unmet")
        self._levels = sim.gauges(list(plant.tanks), "level")
        self._drawdowns = sim.gauges(list(plant.wells), "drawdown")
        self._power = sim.gauges(list(plant.pumps), "power")
        self._cost = sim.gauges(list(plant.pumps), "cost_rate")
        self._floors = np.array([min(t.min_level_m, t.level_m) for t in plant.tanks.values()])
        self._tops = np.array([max(t.max_level_m, t.level_m) for t in plant.tanks.values()])
        self._watched = {
            index: (limit.event, limit.element)
            for index, limit in judged_limits(plant, sim.event_log.limits).items()
            if limit.event in RISKS
        }
        stores = max(len(plant.tanks) + len(plant.wells), 1)
        most = max(min(_MOST_TIMES, _MOST_BAND_VALUES // stores), 2)
        self._rows, self.times_s = sim.spaced_rows(most)

    def __call__(self, member: int | str) -> Outcome:
        try:
            drawn, broken = self._set_up(member)
            run = play(self._sim)
        except PumptwinError as error:
            return Outcome(np.empty(0), frozenset(), str(error))
        sim, peak_kw = self._sim, run.totals.peak_power_w / 1e3
        unmet_m3 = self._unmet.integral()
        cost = self._cost.integral().sum() + self._plant.tariff.charges(peak_kw, sim.duration_s)
        levels = self._levels.recorded(self._rows).clip(self._floors, self._tops)
        values = (
            (*drawn, len(broken), self._power.integral().sum() / KWH_J, cost, unmet_m3.sum()),
            np.maximum(self._levels.least(), self._floors),
            levels.ravel(),
            self._drawdowns.recorded(self._rows).ravel(),
        )
        events = {("pump_failure", pump) for pump in broken}
        events.update(("lockout", station) for station in sim.event_log.noted("lockout"))
        for (name, permit), daily_m3 in zip(
            self._plant.permits.items(), run._abstraction_m3.T, strict=True
        ):
            passed = (event for event, _, _ in breaches(permit, daily_m3, sim.duration_s))
            events.update((event, name) for event in passed if event in RISKS)
        short = np.flatnonzero(unmet_m3 > NO_VOLUME_M3)
        events.update(("unmet_demand", self._consumers[i]) for i in short)
        for time_s, index, on in sim.event_log.passings():
            found = self._watched.get(index) if on else None
            # A tank that starts empty has not run empty.
            if found and (time_s or found[0] != "empty"):
                events.add(found)
        return Outcome(np.concatenate(values), frozenset(events))

    def run(self, member: int) -> Run:
        """The whole run of a member, good until the next is run."""
        self._set_up(member)
        return play(self._sim)

    def _set_up(self, member: int | str) -> tuple[tuple[float, float], list[str]]:
        """Gives the common factors of demand and roughness, and the pump of each failure."""
        sim, plant, spread = self._sim, self._plant, self._spread
        sim.restore(self._start)
        if isinstance(member, str):
            return (1.0, 1.0), self._break([(member, 0.0, None)] if member else [])
        # Every factor is drawn, so that a change in one spread leaves the others' draws alone.
        random = np.random.default_rng((self._seed, member))
        demand, roughness = (_factors(random, each) for each in (spread.demand, spread.roughness))
        local = _factors(random, spread.local_demand, len(self._consumers))
        aquifers = _factors(random, spread.aquifer, (len(plant.aquifers), 2))
        self._demands(demand * local)
        self._pipes(roughness)
        if spread.aquifer and plant.wells:
            sim.network.take_aquifers(_with_aquifers(plant, aquifers))
        return (float(demand), float(roughness)), self._break(self._failures(random))

    def _failures(self, random: np.random.Generator) -> list[tuple[str, float, float | None]]:
        found: list[tuple[str, float, float | None]] = []
        for pump, mtbf_s in self._spread.mtbf_s.items():
            time_s = 0.0
            while (time_s := time_s + random.exponential(mtbf_s)) < self._sim.duration_s:
                repair_s = random.exponential(self._spread.repair_s)
                found.append((pump, time_s, repair_s))
                time_s += repair_s
        return found

    def _break(self, failures: list[tuple[str, float, float | None]]) -> list[str]:
        trip = {"kind": "trip"}
        events = {
            f"failure {number} of {pump}": Event.model_validate(
                trip | {"element": f"link/{pump}"}
            ).model_copy(update={"after_s": time_s, "duration_s": repair_s})
            for number, (pump, time_s, repair_s) in enumerate(failures, start=1)
        }
        if events:
            self._sim.plant = self._plant.model_copy(update={"events": self._plant.events | events})
        return [pump for pump, _, _ in failures]


def _factors(
    random: np.random.Generator, deviation: float, shape: int | tuple[int, ...] = ()
) -> Floats:
    variance = math.log1p(deviation**2)
    return np.exp(math.sqrt(variance) * random.standard_normal(shape) - variance / 2)


def _with_aquifers(plant: OperatedPlant, factors: Floats) -> OperatedPlant:
    aquifers = {
        name: aquifer.model_copy(
            update={
                "transmissivity_m2s": aquifer.transmissivity_m2s * first,
                "storativity": aquifer.storativity * second,
            }
        )
        for (name, aquifer), (first, second) in zip(plant.aquifers.items(), factors, strict=True)
    }
    return plant.model_copy(update={"aquifers": aquifers})
