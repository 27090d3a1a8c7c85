"""One step's unknowns: unmetered demands, unreported switches and the sizes of known faults."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.frames import BoundaryConditions, Frame
from pumptwin.telemetry.estimation.linearization import Linearization, OperatingPoints
from pumptwin.telemetry.estimation.measurement_model import Model, Solution
from pumptwin.telemetry.estimation.noise import NoiseModel
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.screening.steps import Step

MOST_ITERATIONS = 10
FURTHEST = 6.0
"""An unknown stays within this many standard deviations, so a gross fault cannot run it wild."""
SWITCH_GAIN = 8.0
"""The fall in chi-square for which an unreported switch is taken to have moved."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A step, explained as far as the unknowns can."""

    frame: Frame
    solution: Solution
    sizes: Floats
    """Of every parameter; as usual but for the estimated ones and the known faults."""
    faults: dict[int, float]
    """The known faults' sizes in this step."""
    linear: Linearization
    measured: Floats
    """The rows in use."""
    residual: Floats
    """For the rows in use: measured less predicted, with the known faults at their estimates
    and the other unknowns at their usual values."""
    chi_square: float
    """The chi-square of the step."""


class Estimator:
    """The twin: the plant's network, driven by its readings."""

    SAVED = {"driver": "boundary", "anchors": "operating_points", "sizes": "sizes"}

    def __init__(self, plant: Plant) -> None:
        self.model = Model(plant)
        self.boundary, self.noise_model = BoundaryConditions(self.model), NoiseModel(self.model)
        self.operating_points = OperatingPoints(self.model, self.noise_model)
        self.sizes = np.zeros(len(self.model.parameters))
        """The last step's estimates, from which the next sets out."""
        self.usual = np.zeros(len(self.model.parameters))
        """Where the parameters stand on a healthy day: zero, unless the first day moved them."""
        self._first_balance = len(self.model.mapping.predicted)

    def fit(self, frame: Frame, faults: dict[int, float]) -> Fit | None:
        """Estimate the unknowns, given the known faults' usual sizes. None if no solve succeeds."""
        fit = self._fit(frame, faults)
        unknown = np.flatnonzero(frame.unknown).tolist()
        for _ in unknown:
            if fit is None or fit.chi_square < SWITCH_GAIN + 0.5 * len(fit.residual):
                break
            trials = [self._fit(each, faults) for each in self._likely_flips(fit, unknown)]
            best = min(filter(None, trials), key=lambda each: each.chi_square, default=fit)
            if best.chi_square > fit.chi_square - SWITCH_GAIN:
                break
            fit = best
        return self._with_wash(fit, faults) if fit and self.model.washes.ids else fit

    def _with_wash(self, fit: Fit, faults: dict[int, float]) -> Fit | None:
        """A filter that is due is taken to be washed, if that explains the step much better."""
        if fit.chi_square < SWITCH_GAIN + 0.5 * len(fit.residual):
            return fit
        frames = self.boundary.possible_washes(fit.frame, fit.solution)
        trials = (self._fit(each, faults) for each in frames)
        best = min(filter(None, trials), key=lambda each: each.chi_square, default=fit)
        # A shut filter may cut gauges off, and fewer rows are no better explanation.
        shared = np.where(best.linear.used, fit.frame.measured, np.nan)
        rival = self._fit(replace(fit.frame, measured=shared), faults) or fit
        if best is fit or best.chi_square > min(
            rival.chi_square - SWITCH_GAIN, rival.chi_square / 2
        ):
            return fit
        return self._fit(self.boundary.during_wash(best.frame), faults)

    def accept(self, frame: Frame, fit: Fit | None) -> None:
        """Move on from a step."""
        if fit is None:
            self.sizes = self.usual
            self.boundary.remember(frame, None)
        else:
            self.sizes = fit.sizes
            self.boundary.remember(fit.frame, fit.solution)

    def fit_snapshot(self, time_s: float, values: Floats) -> Fit | None:
        """Fit one row of readings that has no steps around it."""
        step = Step(time_s, time_s, time_s, values, np.zeros(len(values), bool))
        fit = self.fit(self.boundary.frame_of(step, isolated=True), {})
        fit = fit and self.fit_synthetic(fit.frame, fit.sizes)
        if fit is None or not self.model.held:
            return fit
        return self._fit(replace(fit.frame, measured=self.boundary.beside_events(fit.frame)), {})

    def fit_synthetic(
        self, frame: Frame, sizes: Floats | None = None, *, everything: bool = False
    ) -> Fit | None:
        """Fit a frame as if its tanks' balances, or all its rows, read as predicted."""
        rows = self.model.solve(frame.point, self.sizes if sizes is None else sizes).rows
        measured, first = frame.measured.copy(), 0 if everything else self._first_balance
        measured[first:] = rows[first:]
        return self._fit(replace(frame, measured=self.boundary.judged(measured, frame.on)), {})

    def _fit(self, frame: Frame, faults: dict[int, float]) -> Fit | None:
        model, point = self.model, frame.point
        usual, given = self.usual.copy(), np.array(list(faults.values()))
        known = np.array(list(faults), int)
        usual[known] += given
        # A fault may shrink to nothing, but not turn into its opposite.
        least = np.where(given > 0, 0.0, model.least_sizes[known]) - given
        most = np.where(given > 0, np.inf, -given)
        sizes = np.where(model.estimated & model.active(point), self.sizes, usual)
        fault_sds = {fault: abs(size) for fault, size in faults.items()}
        solution = model.solve(point, sizes)
        if solution.failed:
            sizes, solution = usual, model.solve(point, usual)
            if solution.failed:
                return None
        measured, shift = frame.measured.copy(), solution.rows[self._first_balance :]
        # A change of level spans two steps: refer it to this one's flows.
        shift = (shift - frame.last_inflows) / 2
        shift[shift != shift] = 0.0
        unsure = np.abs(shift) > 2 * self.noise_model.noise(solution.rows)[self._first_balance :]
        measured[self._first_balance :] += np.where(unsure, np.nan, shift)
        for iteration in range(MOST_ITERATIONS):
            near = self.operating_points.near(point, sizes, solution.features, fault_sds)
            linear = self.operating_points.linear(near, ~np.isnan(measured + solution.rows))
            used, free, jacobian = linear.used, linear.free, linear.free_jacobian
            explained = jacobian @ (sizes - usual).take(free)
            residual = (measured - solution.rows)[used] + explained
            reach = FURTHEST * linear.free_sigmas
            change = np.zeros(len(usual))
            change[free] = np.minimum(np.maximum(linear.gain @ residual, -reach), reach)
            change[known] = np.minimum(np.maximum(change[known], least), most)
            better, moved = usual + change, jacobian @ change.take(free) - explained
            if (np.abs(moved) < linear.straight).all() or iteration == MOST_ITERATIONS - 1:
                break
            trial = better if iteration < 4 else (better + sizes) / 2
            if (solved := model.solve(point, trial)).failed:
                break
            sizes, solution = trial, solved
        chi_square = float(np.square(linear.white @ residual).sum())
        rows = solution.rows.copy()
        rows[used] += moved
        residual -= linear.jacobian[:, known] @ change[known]
        found = dict(zip(faults, (given + change[known]).tolist(), strict=True))
        solution = solution._replace(rows=rows)
        return Fit(frame, solution, better, found, linear, measured[used], residual, chi_square)

    def _likely_flips(self, fit: Fit, unknown: list[int]) -> list[Frame]:
        """The few changes of one or two switches that bring the rows nearest."""
        pairs = combinations(unknown, 2) if len(unknown) <= 8 else ()
        trials = [self.boundary.flip(fit.frame, list(k)) for k in (*zip(unknown), *pairs)]
        if len(trials) <= 3:
            return trials
        chi_squares = []
        for trial in trials:
            moved = self.model.solve(trial.point, fit.sizes).rows - fit.solution.rows
            left = fit.residual - np.nan_to_num(moved[fit.linear.used])
            chi_squares.append(np.square(fit.linear.white @ left).sum())
        return [trials[k] for k in np.argsort(chi_squares, kind="stable")[:3]]
