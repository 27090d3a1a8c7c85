"""One step's unknowns: unmetered demands, unreported switches and the sizes of known faults."""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pumptwin.engine.elements.pump_shapes import BENDS
from pumptwin.telemetry.codec import Floats, Indices
from pumptwin.telemetry.estimation.demand import Districts
from pumptwin.telemetry.estimation.frames import BoundaryConditions, Frame
from pumptwin.telemetry.estimation.linearization import Linearization, OperatingPoints
from pumptwin.telemetry.estimation.measurement_model import Model, Solution
from pumptwin.telemetry.estimation.noise import NoiseModel
from pumptwin.telemetry.estimation.novelty import Extrapolation
from pumptwin.telemetry.kernels import fitting
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.screening.steps import Step

MOST_ITERATIONS = 10
_NOTHING = np.zeros(0)
SWITCH_GAIN = 8.0
"""The fall in chi-square for which an unreported switch is taken to have moved."""


@dataclass(eq=False, slots=True)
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
    from_baseline: Floats
    """The residual as it would be with every parameter at zero, by the slopes."""
    slot: int
    """The part of the week, if there is unmetered demand."""
    demands: Floats
    """Each district's pattern over that of the operating point; then what weather acts on."""


class _Known(NamedTuple):
    """The known faults, laid out for the steps that share them."""

    sizes: dict[int, float]
    parameters: Indices
    sds: tuple[tuple[int, float], ...]
    """By parameter, to the nearest power of two, so that operating points can be shared."""
    limits: tuple[Floats, Floats]
    state: Floats
    """As `fitting.estimate` takes it."""


class Estimator:
    """The twin: the plant's network, driven by its readings."""

    SAVED = {"driver": "boundary", "anchors": "operating_points", "sizes": "sizes"}
    SAVED |= {"expected": "expected", "responses": "extrapolation"}

    def __init__(self, plant: Plant) -> None:
        self.model = Model(plant)
        self.boundary, self.noise_model = BoundaryConditions(self.model), NoiseModel(self.model)
        self.operating_points = OperatingPoints(self.model, self.noise_model)
        self.sizes = np.zeros(len(self.model.parameters))
        """The last step's estimates, from which the next sets out."""
        self.districts = Districts(self.model)
        self.extrapolation = Extrapolation(self.model)
        self.least_sds = np.zeros(len(self.sizes))
        """However small a known fault is, a step may find it changed by this much."""
        self.baseline_flows = np.zeros((2, len(self.model.mapping.topology.links)))
        """Sums over the baseline of each link's flow, and of its square."""
        self._first_balance = len(self.model.mapping.predicted)
        whats = self.model.column_of("what")
        # Solving at the filter's estimates would let it chase its own errors of slope, so they
        # act by their slopes alone. Only a model as designed is too far off for that.
        self._solved = self.model.estimated | (plant.baseline is None)
        self._solved &= ~np.isin(whats, ("aquifer", "history", *BENDS))
        self._by_slopes = ~self._solved
        self._solved &= ~self.model.column_of("while_missing").astype(bool)
        self.expect(
            np.zeros(len(self.sizes) + len(self.districts.terms) + len(self.extrapolation.terms))
        )

    def expect(self, state: Floats) -> None:
        """Take the filter's estimate of a healthy plant's parameters and terms of demand."""
        self.expected = state
        self.usual: Floats = state[: len(self.sizes)] * self._solved
        """Where the solves have the parameters that are no faults, demand's terms aside."""
        self._known: _Known | None = None
        self._fixed = WeakKeyDictionary[Linearization, Floats]()

    def loaded(self) -> None:
        self.expect(self.expected)

    def fit(self, frame: Frame, faults: dict[int, float]) -> Fit | None:
        """Estimate the unknowns, given the known faults' usual sizes. None if no solve succeeds."""
        fit = self._fit(frame, faults)
        unknown = frame.unknown.nonzero()[0].tolist()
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
        model, point, districts = self.model, frame.point, self.districts
        known = self._known_faults(faults)
        state = known.state.copy()
        usual, sizes, stretch, better, change = state
        slot, demands = 0, _NOTHING
        if districts.terms:
            slot, levels = districts.slot(frame.step.time_s), districts.levels(point.inputs)
            shares, swelling = districts.shares(self.expected, slot, levels)
            usual[districts.factors] += shares
        sizes[:] = np.where(model.estimated & model.active(point), self.sizes, usual)
        if (solution := model.solve(point, sizes)).failed:
            sizes[:], solution = usual, model.solve(point, usual)
            if solution.failed:
                return None
        measured = frame.measured.copy()
        fitting.refer_balances(measured, solution.rows, frame.last_inflows, self.noise_model.least)
        for iteration in range(MOST_ITERATIONS):
            near = self.operating_points.near(point, sizes, solution.features, known.sds)
            linear = self.operating_points.linear(near, ~np.isnan(measured + solution.rows))
            if districts.terms:
                near.levels = (
                    near.levels if len(near.levels) else districts.levels(near.point.inputs)
                )
                ratios = np.minimum(np.maximum(levels / near.levels, 0.2), 5.0)
                stretch[:], demands = districts.stretch(ratios), np.concatenate([ratios, swelling])
            limits = linear.limits
            if faults:
                limits, at = limits.copy(), linear.free.searchsorted(known.parameters)
                limits[:, at] = np.clip(limits[:, at], *known.limits)
            out, rows = np.empty((4, len(linear.noise))), solution.rows
            fixed = self._fixed_effects(linear)
            matrices = linear.used, linear.free_jacobian, linear.gain, linear.free, fixed
            settled = fitting.estimate(
                measured, rows, *matrices, state, limits, linear.straight, out
            )
            if settled or iteration == MOST_ITERATIONS - 1:
                break
            trial = better if iteration < 4 else (better + sizes) / 2
            if (solved := model.solve(point, trial)).failed:
                break
            sizes[:], solution = trial, solved
        rows, slopes = solution.rows.copy(), (linear.white, linear.jacobian, linear.used)
        chi_square = fitting.conclude(*slopes, known.parameters, change, out, rows)
        found = {k: size + change.item(k) for k, size in faults.items()}
        rest = out[3], out[0], chi_square, out[2], slot, demands
        return Fit(frame, Solution(rows, *solution[1:]), better, found, linear, *rest)

    def _fixed_effects(self, linear: Linearization) -> Floats:
        """On the rows, of what no step estimates: as `fitting.estimate` takes them."""
        if linear not in self._fixed:
            sizes = np.array([self.usual, self.expected[: len(self.sizes)] * self._by_slopes])
            sizes[0, linear.free] = 0.0
            self._fixed[linear] = sizes @ linear.jacobian.T
        return self._fixed[linear]

    def _known_faults(self, faults: dict[int, float]) -> _Known:
        if self._known is None or self._known.sizes != faults:
            parameters, given = np.array(list(faults), int), np.array(list(faults.values()))
            state = np.zeros((5, len(self.sizes)))
            state[0], state[2] = self.usual, 1.0
            state[0, parameters] += given
            # A fault may shrink to nothing, but not turn into its opposite.
            least = np.where(given > 0, 0.0, self.model.least_sizes[parameters]) - given
            limits = np.minimum(least, 0.0), np.where(given > 0, np.inf, -given)
            sds = (max(abs(faults[k]), self.least_sds[k], 1e-30) for k in sorted(faults))
            octaves = (2.0 ** round(math.log2(each)) for each in sds)
            sds_by_fault = tuple(zip(sorted(faults), octaves, strict=True))
            self._known = _Known(dict(faults), parameters, sds_by_fault, limits, state)
        return self._known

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
