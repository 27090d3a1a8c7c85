"""One pass of a plant's model over healthy readings, summed by operating state."""

from dataclasses import dataclass, field

import numpy as np

from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.estimation.linearization import Linearization, OperatingPoint
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.screening.steps import Step

MOST_STATES = 400
OUTLIER = 6.0
"""A step this many standard deviations from its state's median, in any row, is left out."""


@dataclass(eq=False)
class OperatingState:
    """The steps that share an operating point and their rows in use."""

    operating_point: OperatingPoint
    used: np.ndarray
    steps: list[Step] = field(default_factory=list)
    residuals: list[Floats] = field(default_factory=list)
    on: Floats = field(default_factory=lambda: np.empty(0))
    with_outliers: tuple[Floats, Floats] = field(init=False)
    """The times and residuals of its steps, before any is left out."""


class ResidualSet:
    """The residuals of some steps under one version of a plant."""

    def __init__(self, plant: Plant, steps: list[Step]) -> None:
        self.twin = twin = Estimator(plant)
        self.failed = self.outliers = 0
        states: dict[tuple[int, bytes], OperatingState] = {}
        self.districts = np.flatnonzero(twin.model.column_of("what") == "district").tolist()
        self.demands: list[tuple[float, Floats]] = []
        """For each step: its time, and each district's demand over its pattern's, less one."""
        columns = [list(twin.model.parameters[k].moves) for k in self.districts]
        well_flows, pumps = [], len(plant.pumps)
        self.started, self.ran = np.zeros((2, pumps), bool)
        """The pumps that were ever on, and those that were on while their part was judged."""
        self.at_limit = 0
        """The steps in which a tank may have been full or empty."""
        beside = twin.boundary.row_zones[:, twin.boundary.switch_zones[:pumps]]
        for step in steps:
            frame = twin.boundary.frame_of(step)
            fit = twin.fit(frame, {})
            twin.accept(frame, fit)
            well_flows.append(twin.boundary.aquifers.flows)
            self.started |= frame.on[:pumps] > 0
            self.at_limit += bool(frame.at_limit.any())
            if fit is None:
                self.failed += 1
            elif fit.linear.used.any():
                operating_point, used = fit.linear.operating_point, fit.linear.used
                key = operating_point.id, used.tobytes()
                state = states.setdefault(key, OperatingState(operating_point, used))
                state.steps.append(step)
                state.residuals.append(fit.residual)
                state.on = fit.frame.on
                self.ran |= (fit.frame.on[:pumps] > 0) & (used @ beside | ~beside.any(axis=0))
                if not fit.frame.unsettled.any():
                    moved, design = twin.model.moves @ fit.sizes, twin.model.design
                    shares = [moved[each].sum() / (design[each].sum() or 1.0) for each in columns]
                    self.demands.append((step.time_s, np.array(shares)))
        self.well_flows = np.mean(well_flows, axis=0)
        self.states = varied(list(states.values()), MOST_STATES)
        for state in self.states:
            self._drop_outliers(state)

    def linear(self, state: OperatingState) -> Linearization:
        """A state's matrices."""
        return self.twin.operating_points.linear(state.operating_point, state.used)

    def _drop_outliers(self, state: OperatingState) -> None:
        residuals = np.array(state.residuals)
        state.with_outliers = np.array([step.time_s for step in state.steps]), residuals
        if len(state.steps) < 5:
            return
        apart = np.abs((residuals - np.median(residuals, axis=0)) @ self.linear(state).white.T)
        scatter = np.maximum(1.5 * np.median(apart, axis=0), 1.0)
        keep = np.flatnonzero((apart / scatter).max(axis=1) < OUTLIER).tolist() or [0]
        self.outliers += len(state.steps) - len(keep)
        state.steps = [state.steps[k] for k in keep]
        state.residuals = [state.residuals[k] for k in keep]


def varied(states: list[OperatingState], count: int) -> list[OperatingState]:
    """The states that say most: long ones, and those with a switch or a row seldom seen."""
    if len(states) <= count:
        return states
    marks = np.array([[*(k.on > 0), *(k.on == 0), *k.used] for k in states], float)
    worth = np.sqrt([min(len(each.steps), 24) for each in states])
    features = np.array([each.operating_point.features for each in states])
    features /= np.maximum(np.abs(features).max(axis=0), 1e-12)
    seen, apart, chosen = np.zeros(marks.shape[1]), np.ones(len(states)), []
    for _ in range(count):
        best = int(np.argmax(worth * (marks @ (0.1 + seen) ** -2.0) * np.sqrt(apart + 0.01)))
        chosen.append(states[best])
        seen, worth[best] = seen + marks[best], 0.0
        apart = np.minimum(apart, np.abs(features - features[best]).max(axis=1))
    return chosen
