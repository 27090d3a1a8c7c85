"""Trying candidates on the workers, within a time budget, and keeping the best."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from pumptwin.engine.errors import PumptwinError
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.model.stations import Station
from pumptwin.sim.operation import reusable
from pumptwin.sim.simulation import Simulation
from pumptwin.sim.studies.scheduling.figures import Evaluator
from pumptwin.sim.studies.scheduling.groups import Document
from pumptwin.sim.studies.scheduling.limits import Limits, flattened
from pumptwin.sim.studies.workers import Job, Workers


class Space(Protocol):
    """A way of operating, whose choices are the numbers of a point."""

    base: OperatedPlant
    """The plant without what the choices replace."""

    def changes(self, point: Floats) -> Document:
        """What a plant file adds to the plant as given, to operate so."""

    def apply(self, sim: Simulation, point: Floats) -> None:
        """Make a restored simulation of `base` operate so."""


class OutOfTime(Exception):
    """The budget is spent."""


class Found(NamedTuple):
    """Candidates sort with those that keep all limits first."""

    penalty: float
    cost: float
    point: Floats
    values: Floats


class Trial:
    """Gives the flattened reading of a point, or None if its run fails.

    A tank that may not empty, or not fill, is made deeper at that end. That changes no run within
    the limits, and shows by how much any other passes them.
    """

    def __init__(
        self, space: Space, stations: Sequence[str], roomy: dict[str, tuple[bool, bool]]
    ) -> None:
        tanks = dict(space.base.tanks)
        for name, (below, above) in roomy.items():
            low_m, high_m = tanks[name].min_level_m, tanks[name].max_level_m
            deeper = {"min_level_m": low_m - below * (high_m - low_m)}
            deeper["max_level_m"] = high_m + above * (high_m - low_m)
            tanks[name] = tanks[name].model_copy(update=deeper)
        sim = reusable(space.base.model_copy(update={"tanks": tanks}))
        self._space, self._evaluator, self._start = space, Evaluator(sim, stations), sim.snapshot()

    def __call__(self, point: Floats) -> Floats | None:
        self._evaluator.sim.restore(self._start)
        self._space.apply(self._evaluator.sim, point)
        try:
            return flattened(self._evaluator.read())
        except PumptwinError:
            return None


class Trials:
    """All the trials in one space."""

    def __init__(
        self, space: Space, limits: Limits, workers: Workers, tick: Callable[[], None]
    ) -> None:
        self.limits, self._workers, self._tick = limits, workers, tick
        self._job = Job(partial(Trial, space, limits.stations, limits.roomy_tanks(space.base)))
        self.deadline_s = math.inf
        self.best: Found | None = None
        self.count = self.failed = 0

    def __call__(self, points: Sequence[Floats]) -> list[Floats | None]:
        results = []
        for point, values in zip(points, self._workers.map(self._job, points), strict=True):
            self.count += 1
            self.failed += values is None
            results.append(values)
            if values is not None:
                self.limits.take_scale(values)
                found = Found(
                    self.limits.penalty(values), float(self.limits.cost(values)), point, values
                )
                if self.best is None or found[:2] < self.best[:2]:
                    self.best = found
            if time.monotonic() > self.deadline_s:
                raise OutOfTime
        self._tick()
        return results

    def merit(self, values: Floats | None, strictness: float = 1.0) -> float:
        """The cost, as a share of the present one, plus the penalty."""
        if values is None:
            return math.inf
        return float(self.limits.cost(values)) + strictness * self.limits.penalty(values)


def give_duties(sim: Simulation, changes: dict[str, Document]) -> None:
    """Lay changes over the plant's stations, without the cost of checking the whole plant."""
    context, stations = {"atmosphere_pa": sim.plant.site.atmosphere_pa}, dict(sim.plant.stations)
    for name, keys in changes.items():
        given = Station.model_validate(keys, context=context)
        update = {key: getattr(given, key) for key in given.model_fields_set}
        stations[name] = stations[name].model_copy(update=update)
    if changes:
        sim.plant = sim.plant.model_copy(update={"stations": stations})
