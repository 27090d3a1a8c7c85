"""Operation by set points: levels and speeds for each tariff period, and how many units run.

Each number of a point is a share, from 0 to 1, of the range that it may take.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.simulation import Simulation
from pumptwin.sim.studies.scheduling.groups import Document, Group, replaced, speed_range
from pumptwin.sim.studies.scheduling.limits import Constraints, level_range
from pumptwin.sim.studies.scheduling.prices import classes_of, period_lines, weekly_prices
from pumptwin.sim.studies.scheduling.trials import give_duties

_NARROWEST = 0.04
"""A stage's start and stop are at least this share of the tank's range apart."""
_CLEARANCE_M = 0.01
"""Between a set point and a limit, since the level turns only once it has passed the set point."""


class Choice(Protocol):
    """What is chosen for one station."""

    present: Floats
    """The shares that are nearest to how it runs now."""
    off_peak_shift: Floats
    """A direction in which the shares move pumping into the cheaper periods."""

    def keys(self, shares: Floats) -> Document:
        """The station's new keys."""


class Bands:
    """Stages of one width, evenly spaced, for each period: their top, their bottom, the width."""

    def __init__(
        self, group: Group, classes: np.ndarray, levels_m: Sequence[float], speeds: Sequence[float]
    ) -> None:
        self._lines, self._speeds, self._fills = period_lines(classes), speeds, group.fills
        low_m, high_m = levels_m
        self._low_m, self._depth_m = low_m + _CLEARANCE_M, high_m - low_m - 2 * _CLEARANCE_M
        self._count = len(group.levels_m) or len(group.units)
        self._kept = [True, True, self._count > 1, bool(speeds)]
        shares = (np.reshape(group.levels_m, (-1, 2)) - self._low_m) / self._depth_m
        shares = (shares if group.fills else 1 - shares) if group.levels_m else np.array([[0.5, 1]])
        top, bottom = np.clip([shares.max(), shares.min()], 2 * _NARROWEST, 1.0)
        width = np.diff(shares).mean() / max(top - bottom, _NARROWEST)
        now = [(top - _NARROWEST) / (1 - _NARROWEST), bottom / (top - _NARROWEST), width, 1.0]
        periods = int(classes.max()) + 1
        self.present = np.tile(np.clip(now, 0.0, 1.0)[self._kept], periods)
        cheapness = np.linspace(1.0, -1.0, periods) * (periods > 1)
        self.off_peak_shift = np.outer(
            cheapness, np.array([1.0, 1.0, 0.0, 0.0])[self._kept]
        ).ravel()

    def keys(self, shares: Floats) -> Document:
        full = np.ones((len(shares) // sum(self._kept), len(self._kept)))
        full[:, self._kept] = shares.reshape(len(full), -1)
        duties = [self._duty(*row) for row in full.tolist()]
        return {"timetable": [when | duties[period] for when, period in self._lines]}

    def _duty(self, top: float, bottom: float, width: float, speed: float) -> Document:
        top = _NARROWEST + top * (1 - _NARROWEST)
        span = top - bottom * (top - _NARROWEST)
        width = max(width * span, _NARROWEST)
        stops = np.linspace(top, top - span + width, self._count).tolist()
        duty: Document = {
            "stages": [{"start": self._level(s - width), "stop": self._level(s)} for s in stops]
        }
        if self._speeds:
            duty["speed"] = round(float(np.interp(speed, (0, 1), self._speeds)), 2)
        return duty

    def _level(self, share: float) -> str:
        level_m = self._low_m + self._depth_m * (share if self._fills else 1 - share)
        return f"{round(level_m, 2 if self._depth_m > 1 else 3):g} m"


class Counts:
    """How many units share the target of a station, in each line of its timetable."""

    def __init__(self, plant: OperatedPlant, group: Group) -> None:
        station = plant.stations[group.name]
        self._lines = plant.document["stations"][group.name].get("timetable", [])
        self._options: list[int | None] = [*range(1, len(group.units) + 1)]
        if station.running is None:
            self._options.append(None)  # It stages itself on speed.
        duties = station.timetable or (station,)
        self._free = [
            k
            for k, duty in enumerate(duties)
            if duty.running != 0 and getattr(duty, "pumps", None) != () and not duty.speed
        ]
        now = [duties[k].running or station.running for k in self._free]
        places = [
            self._options.index(n) if n in self._options else len(group.units) - 1 for n in now
        ]
        self.present = (np.array(places) + 0.5) / len(self._options)
        self.off_peak_shift = np.zeros(len(places))

    def keys(self, shares: Floats) -> Document:
        lines = [dict(line) for line in self._lines] or [{}]
        for k, share in zip(self._free, shares.tolist(), strict=True):
            count = self._options[min(int(share * len(self._options)), len(self._options) - 1)]
            lines[k].pop("pumps", None)
            lines[k].pop("running", None)
            lines[k] |= {} if count is None else {"running": count}
        return {"timetable": lines} if self._lines else lines[0]


class SetPointSpace:
    """The space of set points for groups that have a tank or a target; `driven` get speeds too."""

    def __init__(
        self,
        plant: OperatedPlant,
        groups: Sequence[Group],
        driven: Sequence[Group],
        constraints: Constraints,
    ) -> None:
        classes = classes_of(weekly_prices(plant))
        self._choices: dict[str, Choice] = {}
        self._fixed: dict[str, Document] = {}
        self._removed = replaced(plant, groups)
        for group in groups:
            name = group.name
            while group.station is None and name in (*plant.stations, *self._choices):
                name += " pump"
            fixed: Document = {} if group.station else {"pumps": [group.name]}
            self._fixed[name] = fixed
            if group.holds and not group.levels_m:
                self._choices[name] = Counts(plant, group)
                continue
            speeds = speed_range(plant, group, constraints.min_speed) if group in driven else ()
            levels_m = level_range(plant, group.tank or "", constraints)
            self._choices[name] = Bands(group, classes, levels_m, speeds)
            if group.station is None or not group.levels_m:
                fixed["tank" if group.fills else "source_tank"] = group.tank
            if (constraints.min_run_s or 0.0) > (group.station.min_run_s if group.station else 0.0):
                fixed["min_run"] = f"{constraints.min_run_s:.10g} s"
        self.present = np.concatenate([each.present for each in self._choices.values()])
        self.off_peak_shifts = [each.off_peak_shift for each in self._choices.values()]
        self._cuts = np.cumsum([len(each) for each in self.off_peak_shifts])[:-1]
        self.base = changed(plant, self.changes(self.present))

    def duties(self, point: Floats) -> dict[str, Document]:
        """By station. Points that are near each other may give the same."""
        parts = zip(self._choices.items(), np.split(point, self._cuts), strict=True)
        return {name: choice.keys(shares) for (name, choice), shares in parts}

    def changes(self, point: Floats) -> Document:
        stations = {name: self._fixed[name] | keys for name, keys in self.duties(point).items()}
        return {**({"remove": self._removed} if self._removed else {}), "stations": stations}

    def apply(self, sim: Simulation, point: Floats) -> None:
        give_duties(sim, self.duties(point))
