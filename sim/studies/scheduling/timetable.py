"""Operation by a daily timetable: when each unit runs, and perhaps at what speed.

A point holds the starts and stops of each unit (of a station, or a pump in none), in
seconds from the start of the run and NaN where unused; then a speed for each group and period.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pumptwin.engine.files.inp.units import time_of_day
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.simulation import Simulation
from pumptwin.sim.studies.scheduling.groups import Document, Group, replaced, speed_range
from pumptwin.sim.studies.scheduling.limits import Constraints
from pumptwin.sim.studies.scheduling.prices import DAY_S, classes_of, start_clock_s, weekly_prices
from pumptwin.sim.studies.scheduling.trials import give_duties

MOST_RUNS = 12
"""Of a unit in a day, however many starts are allowed."""
USUAL_MIN_RUN_S = 600.0

Order = tuple[int, tuple[bool, ...], float | None]
"""From a time, which units of a group run, and their speed if it is chosen."""


class TimetableSpace:
    """The space of timetables for some groups; those in `driven` also get speeds."""

    def __init__(
        self,
        plant: OperatedPlant,
        groups: Sequence[Group],
        driven: Sequence[Group],
        constraints: Constraints,
        starts: int,
    ) -> None:
        self.groups, self.runs = list(groups), min(starts, MOST_RUNS)
        self.span_s = int(min(plant.run.duration_s, DAY_S))
        self._clock_s = start_clock_s(plant)
        self.units = [unit for group in groups for unit in group.units]
        least_s = (
            USUAL_MIN_RUN_S if constraints.min_run_s is None else max(constraints.min_run_s, 60.0)
        )
        spells = [_least_spells(group, least_s) for group in groups for _ in group.units]
        self.least_s = np.ceil(np.minimum(spells, self.span_s))
        """Of each unit's runs, and of its rests."""
        daily = np.roll(weekly_prices(plant).mean(axis=0), -(self._clock_s // 60))
        self.prices = daily[: -(-self.span_s // 60)]
        """By the minute."""
        self.knots_s = np.r_[0, self._changes_s(self.prices), self.span_s]
        self._periods = classes_of(self.prices)
        self._period_starts_s = self._changes_s(self._periods).tolist()
        self._driven = {group.name: i for i, group in enumerate(driven)}
        ranges = np.reshape([speed_range(plant, g, constraints.min_speed) for g in driven], (-1, 2))
        self.speed_ranges = ranges.repeat(self._periods.max() + 1, axis=0)
        self._lone = [group.name for group in groups if group.station is None]
        self._rated = {name: plant.pumps[name].speed or 1.0 for name in self._lone}
        self._removed = [*replaced(plant, groups), *_idle_keys(groups)]
        self._taken = set(plant.controls)
        rows = 2 * self.runs + 1 + len(self._period_starts_s) * bool(driven)
        spare = {
            self._name(pump, k): {"link": pump, "status": "closed", "daily": "00:00"}
            for pump in self._lone
            for k in range(rows)
        }
        self.base = changed(plant, {"remove": self._removed, "controls": spare})

    def times(self, point: Floats) -> Floats:
        """A view, by unit, of start, stop, start and so on."""
        return point[: 2 * self.runs * len(self.units)].reshape(len(self.units), -1)

    def speeds(self, point: Floats) -> Floats:
        return point[2 * self.runs * len(self.units) :]

    def changes(self, point: Floats) -> Document:
        document: Document = {"remove": self._removed, "pumps": {}, "controls": {}, "stations": {}}
        for group, orders in self._orders(point):
            if group.station is not None:
                document["stations"][group.name] = self._lines(group, orders)
                continue
            pump = group.name
            document["pumps"][pump] = {"status": "open" if orders[0][1][0] else "closed"}
            for k, (time_s, speed) in enumerate(self._switches(pump, orders)):
                status = {0.0: "closed", 1.0: "open"}.get(speed)
                action = {"status": status} if status else {"setting": speed}
                when = {"daily": time_of_day(self._clock_s + time_s)}
                document["controls"][self._name(pump, k)] = {"link": pump, **action, **when}
        return {key: value for key, value in document.items() if value}

    def apply(self, sim: Simulation, point: Floats) -> None:
        duties = {}
        for group, orders in self._orders(point):
            if group.station is not None:
                duties[group.name] = self._lines(group, orders)
                continue
            sim.network.set(f"link/{group.name}", "open", orders[0][1][0])
            sim.reschedule(group.name, *zip(*self._switches(group.name, orders), strict=True))
        give_duties(sim, duties)

    def _orders(self, point: Floats) -> Iterator[tuple[Group, list[Order]]]:
        units = iter(self.times(point).tolist())
        speeds = self.speeds(point).reshape(-1, self._periods.max() + 1).round(3)
        for group in self.groups:
            edges = [[round(t) for t in next(units) if t == t] for _ in group.units]
            driven = self._driven.get(group.name)
            times_s = {0, *(t for each in edges for t in each if t < self.span_s)}
            times_s.update(() if driven is None else self._period_starts_s)
            orders: list[Order] = []
            for time_s in sorted(times_s):
                running = tuple(sum(t <= time_s for t in each) % 2 == 1 for each in edges)
                speed = None
                if driven is not None and any(running):
                    minute = min((time_s + self._clock_s % 60) // 60, len(self._periods) - 1)
                    speed = float(speeds[driven, self._periods[minute]])
                if not orders or orders[-1][1:] != (running, speed):
                    orders.append((time_s, running, speed))
            yield group, orders

    def _switches(self, pump: str, orders: list[Order]) -> list[tuple[int, float]]:
        """Times, and the speed from each: zero to stop."""
        return [(time_s, on[0] * (speed or self._rated[pump])) for time_s, on, speed in orders]

    def _lines(self, group: Group, orders: list[Order]) -> Document:
        if self.span_s == DAY_S and len(orders) > 1 and orders[0][1:] == orders[-1][1:]:
            orders = orders[1:]
        lines = []
        for time_s, running, speed in orders:
            pumps = [p for unit, on in zip(group.units, running, strict=True) if on for p in unit]
            line: Document = {"at": time_of_day(self._clock_s + time_s)}
            line |= {"pumps": pumps} if pumps else {"running": 0}
            lines.append(line | ({"speed": speed} if speed else {}))
        return {"timetable": sorted(lines, key=lambda line: line["at"])}

    def _changes_s(self, by_minute: np.ndarray) -> np.ndarray:
        return 60 * (np.flatnonzero(np.diff(by_minute)) + 1) - self._clock_s % 60

    def _name(self, pump: str, k: int) -> str:
        name = f"{pump}-{k + 1}"
        while name in self._taken:
            name += "a"
        return name


def _least_spells(group: Group, least_s: float) -> tuple[float, float]:
    station = group.station
    run_s, rest_s = (station.min_run_s, station.min_rest_s) if station else (0.0, 0.0)
    return max(least_s, run_s), max(min(least_s, USUAL_MIN_RUN_S), rest_s)


def _idle_keys(groups: Sequence[Group]) -> Iterator[str]:
    """What a station's new timetable leaves without effect."""
    for group in groups:
        keys = ("tank", "source_tank", "stages", "running", "timetable")
        for key in group.station.given(*keys) if group.station else ():
            yield f"stations.{group.name}.{key}"
