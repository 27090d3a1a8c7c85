"""What is read from a trial run: its cost, and every figure on which there is a limit."""

from collections.abc import Generator, Iterable
from typing import NamedTuple

import numpy as np
import simpy

from pumptwin.engine.elements.kind import Limit
from pumptwin.engine.quantities import KWH_J
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.operation import play
from pumptwin.sim.results.gauges import Gauges
from pumptwin.sim.simulation import Simulation
from pumptwin.sim.studies.scheduling.prices import DAY_S
from pumptwin.sim.studies.service_limits import consumers, judged_limits

_WINDOWS, _MOST_WINDOWS = 12, 36
"""A day, and in all. A level's one extreme would hide the other times that it nears a limit."""
_TARGET_SAMPLES = 100


class Figures(NamedTuple):
    """In SI. Each array runs along the like-named list of `Evaluator`."""

    cost: Floats
    energy_kwh: Floats
    lowest_m: Floats
    """A row for each window of time."""
    highest_m: Floats
    end_m: Floats
    spilled_m3: Floats
    unmet_m3: Floats
    pressure_pa: Floats
    """The least at each of the `outlets`."""
    received_m3: Floats
    """By each of the `sinks`."""
    peaks: Floats
    """The highest weighted value of each `peaked` limit."""
    passed_s: Floats
    """For how long each `timed` limit was passed."""
    starts: Floats
    """Of each pump, the most in a day of the run. Running at the start counts as one."""
    shortest_s: Floats
    lockouts: Floats
    """Of each station, with the times that it hunts."""
    missed: Floats
    """The share of the time for which each station, at its top speed, missed its target."""
    daily_m3: Floats
    """Under each permit, with a row for each day."""
    abstracted_m3: Floats


class Evaluator:
    """Runs a simulation and reads it. `stations` are only those of the plant as it was given."""

    def __init__(self, sim: Simulation, stations: Iterable[str]) -> None:
        self.sim, plant = sim, sim.plant
        self.tanks, self.pumps = list(plant.tanks), list(plant.pumps)
        self.stations, self.consumers = list(stations), consumers(plant)
        self.outlets = [name for name in self.consumers if _draws(sim, name)]
        injectors = [n for n, j in plant.junctions.items() if j.injectivity_si or j.emitter]
        self.sinks = [*plant.reservoirs, *injectors]
        self.peaked: list[Limit] = []
        self.timed: dict[int, Limit] = {}
        peaks: list[tuple[str, float]] = []
        for index, limit in judged_limits(plant, sim.event_log.limits).items():
            (quantity, weight), *more = limit.weights.items()
            if more or not Gauges.has_extremes(sim.network, f"{limit.element}.{quantity}"):
                self.timed[index] = limit
            elif quantity not in ("level", "spill"):
                self.peaked.append(limit)
                peaks.append((f"{limit.element}.{quantity}", weight))
        self._peaks = sim.gauges_of([measures for measures, _ in peaks])
        self._peak_weights = np.array([weight for _, weight in peaks])
        self._gauges = {
            quantity: sim.gauges(names, quantity)
            for names, quantities in (
                (self.tanks, "level spill"),
                (self.pumps, "cost_rate power running"),
                (self.consumers, "unmet"),
                (self.outlets, "pressure"),
                (self.sinks, "demand"),
            )
            for quantity in quantities.split()
        }
        windows = np.clip(_WINDOWS * sim.duration_s / DAY_S, _WINDOWS, _MOST_WINDOWS)
        rows, times_s = sim.spaced_rows(int(windows))
        self._last_row, self.window_ends_s = rows[-1:], times_s[1:].tolist()
        self._holders = {
            self.stations.index(name): station.driven_pumps[0]
            for name, station in plant.stations.items()
            if station.holds and station.driven_pumps
        }

    def read(self) -> Figures:
        """Its processes wake at recorded times, where a step ends anyway: they change no result."""
        sim, gauges = self.sim, self._gauges
        missed = np.zeros(len(self.stations))
        if self._holders:
            sim.env.process(self._watch_targets(missed))
        extremes: list[Floats] = []
        if self.tanks:
            sim.env.process(self._watch_levels(extremes))
        run = play(sim)
        peak_kw = run.totals.peak_power_w / 1e3
        lowest_m, highest_m = np.stack([*extremes, gauges["level"].take_extremes()], axis=1)
        spells, passed_s = self.spells()
        days = [[on // DAY_S for on, _ in each] for each in spells]
        lockouts = sim.event_log.noted("lockout") + sim.event_log.noted("hunting")
        end_s, weights = sim.duration_s, self._peak_weights
        return Figures(
            cost=gauges["cost_rate"].integral().sum(keepdims=True)
            + sim.plant.tariff.charges(peak_kw, end_s),
            energy_kwh=gauges["power"].integral().sum(keepdims=True) / KWH_J,
            lowest_m=lowest_m,
            highest_m=highest_m,
            end_m=gauges["level"].recorded(self._last_row)[0],
            spilled_m3=gauges["spill"].integral(),
            unmet_m3=gauges["unmet"].integral(),
            pressure_pa=gauges["pressure"].least(),
            received_m3=gauges["demand"].integral(),
            peaks=np.where(weights > 0, self._peaks.most(), self._peaks.least()) * weights,
            passed_s=np.array(passed_s),
            starts=np.array([max(map(each.count, set(each)), default=0) for each in days], float),
            shortest_s=np.array(
                [min([b - a for a, b in each if b < end_s], default=end_s) for each in spells]
            ),
            lockouts=np.array([lockouts.count(name) for name in self.stations], float),
            missed=missed,
            daily_m3=run._abstraction_m3,
            abstracted_m3=run._abstraction_m3.sum(axis=0),
        )

    def spells(self) -> tuple[list[list[list[float]]], list[float]]:
        """Of the last run: each pump's starts and stops, and the time past each timed limit."""
        sim, end_s = self.sim, self.sim.duration_s
        spells: dict[str, list[list[float]]] = {name: [] for name in self.pumps}
        passed_s = dict.fromkeys(self.timed, 0.0)
        washes = self._washes_s()
        for time_s, index, on in sim.event_log.passings():
            if index in passed_s:
                left_s = end_s - time_s
                # A wash that shuts a running pump in is the plant's doing, not the schedule's.
                if self.timed[index].event == "no_flow":
                    left_s -= sum(
                        max(last_s - max(first_s, time_s), 0.0) for first_s, last_s in washes
                    )
                passed_s[index] += left_s * (1 if on else -1)
        for time_s, pump, on in sim.event_log.switches():
            if time_s < end_s and (on or not spells[pump]):
                spells[pump].append([time_s * on, end_s])
            if time_s < end_s and not on:
                spells[pump][-1][1] = time_s
        ran = self._gauges["running"].integral() > 0
        found = [
            own or [[0.0, end_s]] * bool(r) for own, r in zip(spells.values(), ran, strict=True)
        ]
        return found, list(passed_s.values())

    def _washes_s(self) -> list[tuple[float, float]]:
        """The spells in which some filter was being washed, none overlapping another."""
        spells, done_s = [], 0.0
        for wash in self.sim.event_log.washes:
            first_s = max(wash.begin_s, done_s)
            done_s = max(done_s, min(wash.end_s, self.sim.duration_s))
            spells.append((first_s, done_s))
        return spells

    def _watch_levels(self, extremes: list[Floats]) -> Generator[simpy.Event, None, None]:
        for time_s in self.window_ends_s[:-1]:
            yield self.sim.env.timeout(time_s - self.sim.env.now)
            extremes.append(self._gauges["level"].take_extremes())

    def _watch_targets(self, missed: Floats) -> Generator[simpy.Event, None, None]:
        sim = self.sim
        times_s = sim.spaced_rows(_TARGET_SAMPLES)[1][1:].tolist()
        for time_s in times_s:
            yield sim.env.timeout(time_s - sim.env.now)
            for station, pump in self._holders.items():
                missed[station] += sim.misses_target(pump) / len(times_s)


def _draws(sim: Simulation, name: str) -> bool:
    junction = sim.plant.junctions.get(name)
    flows = [junction.demand_m3s, *(each.flow_m3s for each in junction.demands)] if junction else []
    return max(flows, default=0.0) > 0
