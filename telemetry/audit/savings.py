"""What a repair gives back: the plant is simulated with and without it, under its own controls."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pumptwin.engine.errors import SolveError
from pumptwin.engine.quantities import DAY_S, HOUR_S
from pumptwin.sim.simulation import Simulation
from pumptwin.telemetry.audit.degradations import Degradation, drawing_more
from pumptwin.telemetry.audit.meters import banks
from pumptwin.telemetry.audit.risks import Margins, clear_of_limits_m, margins
from pumptwin.telemetry.estimation.topology import PlantGraph
from pumptwin.telemetry.forecast.hot_start import InitialState
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import Snapshot

YEAR_S, MONTH_S = 365 * DAY_S, 365 * DAY_S / 12
SIMULATED_S, SEASONAL_S = 112 * DAY_S, 364 * DAY_S
"""Whole weeks, and enough for the timing of a tank's cycles against the tariff to average out."""
TIMING = 0.005
"""Where prices vary, that timing still moves the whole bill by about this share."""


class Outcome(NamedTuple):
    """A year of one state of the plant."""

    energy_kwh: float
    energy_cost: float
    demand_cost: float
    useful_m3: float
    """What reached consumers and receiving reservoirs, or stayed in the tanks."""
    capacities_m3h: list[float]
    """What each bank of pumps gives with every pump on."""
    margins: Margins
    run_shares: dict[str, float]
    """Of the time, by pump."""
    cycling: set[str]
    """The pumps that start again and again."""


class Saving(NamedTuple):
    """In a year. Energy and money are for the water that the plant delivers as it is."""

    energy_kwh: float
    cost: float
    water_m3: float
    """Leakage that stops, and what more is delivered."""
    capacity_m3h: float | None
    """None for a leak: pumps give more while they feed one, which is no capacity."""
    timing_sd: float
    """Of `cost`, from the hours to which the repair moves the pumps' runs."""
    margins: tuple[Margins, Margins]
    """As it is, and once repaired."""


class Savings:
    """Each repair is made alone, with the other faults left in."""

    def __init__(self, plant: Plant, snapshot: Snapshot, faults: Sequence[Degradation]) -> None:
        self._plant, self._faults, self._state = plant, faults, InitialState(plant, snapshot)
        seasonal = any(len(set(each.months)) < 12 for each in plant.tariff.periods)
        self._duration_s = SEASONAL_S if seasonal else SIMULATED_S
        self._banks = banks(PlantGraph(plant))
        self.now = self._outcome(None)
        self.outcomes = [self.now]
        """That, and one for each repair that has been tried."""

    def of(self, fault: Degradation) -> Saving:
        """Raises `SolveError` if the repaired plant cannot be simulated."""
        now, mended = self.now, self._outcome(fault)
        self.outcomes.append(mended)
        # Pumps that run regardless deliver more once mended, so like is compared with like.
        share = now.useful_m3 / mended.useful_m3 if mended.useful_m3 > 0 else 1.0
        more_m3 = mended.useful_m3 - now.useful_m3 if abs(1 - share) > 0.005 else 0.0
        gains = np.subtract(mended.capacities_m3h, now.capacities_m3h)
        return Saving(
            now.energy_kwh - share * mended.energy_kwh,
            now.energy_cost - share * mended.energy_cost + now.demand_cost - mended.demand_cost,
            fault.lost_m3s * YEAR_S + more_m3,
            float(gains.max()) if len(gains) and not fault.lost_m3s else None,
            TIMING
            * now.energy_cost
            * bool(self._plant.tariff.periods or self._plant.tariff.pattern),
            (now.margins, mended.margins),
        )

    def _outcome(self, mended: Degradation | None) -> Outcome:
        run, plant = self._start(mended, self._duration_s).run(), self._plant
        summary, years = run.summary, self._duration_s / YEAR_S
        lost_m3 = sum(k.lost_m3s for k in self._faults if k is not mended) * self._duration_s
        received_m3 = run.totals.integral("net_inflow")[list(plant.reservoirs)].clip(lower=0).sum()
        useful_m3 = summary["delivered_m3"] + summary["stored_m3"] + received_m3 - lost_m3
        return Outcome(
            summary["energy_kwh"] / years,
            summary["energy_cost"] / years,
            summary["demand_cost"] * YEAR_S / MONTH_S,
            float(summary["circulated_m3"] or useful_m3) / years,
            self._capacities_m3h(mended),
            margins(run, years),
            {k: each["hours"] * HOUR_S / self._duration_s for k, each in summary["pumps"].items()},
            {k for k, each in summary["pumps"].items() if each["starts"] > 1},
        )

    def _capacities_m3h(self, mended: Degradation | None) -> list[float]:
        network, plant = self._start(mended, DAY_S).network, self._plant
        for name, pump in plant.pumps.items():
            network.set(f"link/{name}", "open", 1)
            network.set(f"link/{name}", "speed", pump.speed or 1.0)
        for name, tank in plant.tanks.items():
            network.set(f"node/{name}", "level", (tank.min_level_m + tank.max_level_m) / 2)
        try:
            network.solve()
        except SolveError:
            return [np.nan] * len(self._banks)
        return [HOUR_S * sum(network.read(f"link/{k}.flow") for k in bank) for bank in self._banks]

    def _start(self, mended: Degradation | None, duration_s: float) -> Simulation:
        """Demand strays as it has been seen to, and alike in every run. One that repeats exactly
        would lock a tank's cycle to the tariff's, by a luck that the real plant does not have."""
        plant = self._plant
        if worn_pumps := drawing_more(plant, (k for k in self._faults if k is not mended)):
            pumps = {k: plant.pumps[k].model_copy(update=keys) for k, keys in worn_pumps.items()}
            plant = plant.model_copy(update={"pumps": plant.pumps | pumps})
        sim = self._state.resume(plant, duration_s, 1.0, member=0, step_s=DAY_S)
        for name, tank in plant.tanks.items():
            level_m = clear_of_limits_m(tank, self._state.level_m(name))
            sim.network.set(f"node/{name}", "level", level_m)
        for fault in self._faults:
            for (name, key), (healthy, now) in fault.settings.items():
                worn = self._state.seen.get(name, key) if now is None else now
                sim.network.set(name, key, healthy if fault is mended else worn)
        return sim
