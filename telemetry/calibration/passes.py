"""The passes of a plant's model over healthy readings that make its fit."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from itertools import count
from zoneinfo import ZoneInfo

import numpy as np

from pumptwin.engine.files.plant.layers import merge
from pumptwin.engine.files.plant.reader import changed
from pumptwin.telemetry.calibration.coefficients import Change, Coefficients, Document
from pumptwin.telemetry.calibration.input_checks import check_survey
from pumptwin.telemetry.calibration.profiles import fit_profiles
from pumptwin.telemetry.calibration.ragged_pumps import ragged_pumps
from pumptwin.telemetry.calibration.regression import improve
from pumptwin.telemetry.calibration.residual_set import ResidualSet
from pumptwin.telemetry.calibration.restless import restless_valve
from pumptwin.telemetry.calibration.routines import find_routines
from pumptwin.telemetry.calibration.scatter import Scatter
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.screening.steps import Step

NEAR_PASSES, WHOLE_PASSES = 5, 2
SETTLED = 1.5
"""Passes end when one moves no state's mean by more than this many standard deviations."""
FIRST_STEPS = 500
"""The first passes, which only come near, use about this many steps."""
MOST_RESTLESS = 8
FAR_PROFILE = 50.0
"""A daily profile that is out by this many percent in some hour is fitted before all else."""


class Passes:
    """Finds what moves unreported, then the coefficients, then what follows the clock."""

    def __init__(
        self,
        model: Model,
        readings: Readings,
        steps: list[Step],
        progress: Callable[[float], None] | None,
    ) -> None:
        design = model.plant
        self._design, self._readings, self._progress = design, readings, progress
        self._frame: Document = {"baseline": _span(design, steps)}
        self._passes, self._spread, self._moved = 0, dict[str, float](), np.inf
        self.habits: list[str] = []
        """What the plant does that its file does not say, in words."""
        # An aquifer's history and a link's throughput need every step.
        stride = 1 if design.wells or model.counted else len(steps) // FIRST_STEPS + 1
        few = [step for k, step in enumerate(steps) if k // 3 % stride == 0]
        self._free_valves(few)
        self._allow_for_rags(steps, few)
        self.reshaped: list[Change] = []
        # Under a pattern that is far out, pipes and meters would be bent to stand for demand.
        if any(abs(each.change) > FAR_PROFILE for each in fit_profiles(self.residual_set)[1]):
            self._survey(steps, self._frame)
            self._reshape()
            self._survey(few, self._frame)
        self.coefficients = Coefficients(self.residual_set.twin.model)
        self._sizes = np.zeros(len(self.residual_set.twin.model.parameters))
        self._improve()
        if stride > 1:
            self._settle(few, NEAR_PASSES - 1, 4 * SETTLED)
            self._survey(steps)
            self._improve()
        self._settle(steps, WHOLE_PASSES - 1 + NEAR_PASSES * (stride == 1), SETTLED)
        if (not self.reshaped and self._reshape()) or self._moved >= SETTLED:
            self._survey(steps)
        self.scatter = Scatter(self.residual_set)
        if self._expect_routines():
            self._survey(steps)
            self._improve()
            self._settle(steps, 1, SETTLED)
            self.scatter = Scatter(self.residual_set)

    def document(self) -> Document:
        """The tables that make the plant as it is fitted so far."""
        document = merge(self.coefficients.document(self._sizes), self._frame)
        names = list(document.get("events", ()))
        return merge(document, {"baseline": {"events": names}}) if names else document

    def _survey(self, steps: list[Step], document: Document | None = None) -> None:
        self.residual_set = ResidualSet(changed(self._design, document or self.document()), steps)
        check_survey(self.residual_set, self._readings, len(steps))
        self._passes += 1
        if self._progress:
            self._progress(1 - 0.7**self._passes)

    def _improve(self) -> None:
        found = improve(self.residual_set, self.coefficients.problem, self._sizes, self._spread)
        # A step that is longer than the last may be running away: take half of it.
        wild = found.moved > max(self._moved, 3.0)
        self._sizes = (self._sizes + found.sizes) / 2 if wild else found.sizes
        self._spread, self._moved = found.spread, found.moved
        self.estimate = replace(found, sizes=self._sizes)

    def _settle(self, steps: list[Step], passes: int, settled: float) -> None:
        for _ in range(passes):
            if self._moved < settled:
                return
            self._survey(steps)
            self._improve()

    def _reshape(self) -> bool:
        profiles, self.reshaped = fit_profiles(self.residual_set)
        self._frame = merge(self._frame, profiles)
        return bool(profiles)

    def _free_valves(self, steps: list[Step]) -> None:
        self._survey(steps, self._frame)
        for _ in range(MOST_RESTLESS if self._design.valves else 0):
            known = self._frame["baseline"].get("restless", [])
            if (id_ := restless_valve(Scatter(self.residual_set))) in (None, *known):
                return
            self._frame["baseline"]["restless"] = [*known, id_]
            self.habits.append(
                f"The valve {id_} keeps moving, and no sensor reports how. The monitor estimates "
                "that at each step, and so cannot see a blockage of the valve itself."
            )
            self._survey(steps, self._frame)

    def _allow_for_rags(self, steps: list[Step], few: list[Step]) -> None:
        if ragging := ragged_pumps(self.residual_set, steps):
            self._frame["baseline"]["ragging"] = ragging
            self.habits += [
                f"{id_} loses flow during its runs and regains it at a stop, as by ragging. Its "
                "curve is fitted to the first 45 min of each run."
                for id_ in ragging
            ]
            self._survey(few, self._frame)

    def _expect_routines(self) -> bool:
        routines = find_routines(self.scatter)
        for routine in routines:
            events = self._frame.setdefault("events", {})
            names = (f"routine {k} at {routine.element}" for k in count(1))
            events[next(k for k in names if k not in {*events, *self._design.events})] = (
                routine.event
            )
            self.habits.append(routine.words)
        return bool(routines)


def stamp(plant: Plant, time_s: float) -> str:
    return datetime.fromtimestamp(round(time_s), ZoneInfo(plant.run.timezone)).isoformat()


def _span(plant: Plant, steps: list[Step]) -> Document:
    start_s = steps[0].end_s - plant.monitor.step_s
    return {"version": 1, "start": stamp(plant, start_s), "end": stamp(plant, steps[-1].end_s)}
