"""The coefficients that best fit a residual set, held near design by their priors."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pumptwin.telemetry.calibration.priors import Posterior, Priors
from pumptwin.telemetry.calibration.residual_set import ResidualSet
from pumptwin.telemetry.codec import Floats, Indices
from pumptwin.telemetry.estimation.baseline import state_whitener
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.estimation.parameters import Parameter

LEARNT_SPREADS = ("resistance", "kind resistance", "offset", "demand")
"""The families large enough to show how far from design their members lie."""
SPREAD_WEIGHT = 2.0
"""The default spread counts as this many well-seen members."""
FEW = 4.0
"""With no more well-seen members than this, one that is far out says nothing of the rest."""
GROSS = 5.0
"""A row that still misses by more than this many standard deviations loses weight."""
WIDTHS = {1.0: 1.0, 4.0: 0.03, 16.0: 0.01, 64.0: 0.002}
"""Multiples of a prior, and the odds on each."""
ABSENT = 1e-3
"""What is mostly just as designed has this share of its rare size for an ordinary prior."""
SHARED = 4.0
"""Twice the log of the odds that a gross error is one element's, and not a whole group's."""
EXPLAINED, TRUSTED = 0.5, 3.0
"""Unless blaming sensors removes this share of a gross misfit, each is held within this many of
its prior standard deviations."""


class Problem(NamedTuple):
    """What is fitted, and within which bounds."""

    fitted: Indices
    """Places in the model's list of parameters."""
    parameters: list[Parameter]
    sums: Floats
    """A row for each coefficient, with ones for the fitted parameters that make it."""
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Regression:
    """Each parameter's distance from design, by the residual set's list of parameters."""

    sizes: Floats
    posterior: Posterior
    """Of the fitted parameters alone."""
    spread: dict[str, float]
    misfit: float
    """The mean of the rows' squared misses beyond `GROSS` standard deviations."""
    gram: Floats
    """The products of the fitted parameters' whitened slopes."""
    moved: float = 0.0
    """How far the step changes the rows, in standard deviations of a state's mean."""


def improve(
    residual_set: ResidualSet, problem: Problem, sizes: Floats, spread: dict[str, float]
) -> Regression:
    """One Gauss-Newton step from the sizes that the residual set's plant already has."""
    rows, data, fitted = [], [], problem.fitted
    statics, gauges = _drawdown_gauges(residual_set.twin.model)
    meters, gains = residual_set.twin.model.gain_rows
    demands = np.flatnonzero(residual_set.twin.districts.of_parameter >= 0)
    for state in residual_set.states:
        linear = residual_set.linear(state)
        white = state_whitener(linear, len(state.steps))
        jacobian = linear.jacobian.copy()
        np.add.at(jacobian.T, statics, jacobian.T[gauges])
        # A gain acts on the flow at the usual demand. On the flow of this state it would shrink
        # the scatter of an unmetered demand, and so seem to explain that.
        strayed = np.zeros(len(state.used))
        strayed[state.used] = jacobian[:, demands] @ state.operating_point.sizes[demands]
        seen = state.used[meters]
        jacobian[(np.cumsum(state.used) - 1)[meters[seen]], gains[seen]] -= strayed[meters[seen]]
        rows.append(white @ jacobian[:, fitted])
        data.append(white @ np.mean(state.residuals, axis=0))
    slopes = np.vstack(rows)
    targets = np.concatenate(data) + slopes @ sizes[fitted]
    found = _regress(problem, slopes, targets, spread)
    sensors = np.array([each.place[0] == "sensors" for each in problem.parameters], bool)
    values = problem.sums @ found.sizes
    usual = TRUSTED * (problem.sums @ (sensors * found.posterior.priors.sds[:, 0]))
    bent = (usual > 0) & (np.abs(values) > usual)
    beyond = (bent & np.isclose(np.abs(values), problem.most)).any()
    if beyond or (bent.any() and found.misfit > 1):  # the model may be wrong, and the sensors right
        most = np.where(usual > 0, np.minimum(usual, problem.most), problem.most)
        held = problem._replace(least=np.where(usual > 0, -most, problem.least), most=most)
        other = _regress(held, slopes, targets, spread)
        found = other if beyond or found.misfit > (1 - EXPLAINED) * other.misfit else found
    better = np.zeros(len(sizes))
    better[fitted] = found.sizes
    moved = float(np.abs(slopes @ (better - sizes)[fitted]).max())
    return replace(found, sizes=better, moved=moved)


def _drawdown_gauges(model: Model) -> Indices:
    """Each well's static head, over the offset of a gauge of its drawdown.

    To the monitor a lower water table is more drawdown. But drawdown is measured from the static
    head in the plant file, so fitting that head moves the gauge's zero with it.
    """
    names = list(model.plant.channels)
    pairs = [
        (model.index[f"static head:wells/{id_}"], model.index[f"offset:sensors/{names[k]}"])
        for id_ in model.plant.wells
        for k in model.mapping.sensors_on(("wells", id_), "drawdown")
    ]
    return np.array(pairs, int).reshape(-1, 2).T


def _regress(
    problem: Problem, slopes: Floats, targets: Floats, spread: dict[str, float]
) -> Regression:
    whats = np.array([each.what for each in problem.parameters])
    rare = np.array([not each.prior for each in problem.parameters], bool)
    spread, weights, choice = dict(spread), np.ones(len(targets)), np.zeros(len(whats), int)
    rounds = 6 if len(whats) < 1000 else 2
    for round_ in range(rounds):
        weighted = slopes * weights[:, None]
        normal = weighted.T @ weighted, weighted.T @ (weights * targets)
        priors = _priors(problem, spread)
        posterior = Posterior.of(*normal, priors, choice)
        if (better := posterior.best()) is not posterior:
            posterior = Posterior.of(*normal, priors, choice := better.choice)
        sizes = posterior.bounded(problem.sums, problem.least, problem.most)
        sizes = np.where(rare & (choice == 0), 0.0, sizes)
        left = np.abs(targets - slopes @ sizes)
        if round_ == rounds - 1:
            break
        weights = np.minimum(
            1.0, GROSS * max(1.5 * float(np.median(left)), 1.0) / np.maximum(left, 1e-9)
        )
        for what in set(LEARNT_SPREADS) & set(whats):  # MacKay's fixed point for the evidence
            own, scale = (whats == what) & (choice == 0), spread.get(what, 1.0)
            sds = posterior.sds[own]
            seen = np.sum(1 - np.diag(posterior.covariance)[own] / sds**2)
            squares = np.sum((scale * sizes[own] / sds) ** 2)
            variance = (squares + SPREAD_WEIGHT) / (seen + SPREAD_WEIGHT)
            spread[what] = float(np.clip(np.sqrt(variance), 0.7, 3.0 if seen > FEW else 1.0))
    misfit = float(np.maximum(left**2 - GROSS**2, 0).mean())
    return Regression(sizes, posterior, spread, misfit, normal[0])


def _priors(problem: Problem, spread: dict[str, float]) -> Priors:
    count = len(problem.parameters)
    sds = np.outer([each.prior for each in problem.parameters], list(WIDTHS))
    costs = np.tile(-2 * np.log(list(WIDTHS.values())), (count, 1))
    for k, each in enumerate(problem.parameters):
        sds[k, 0] *= spread.get(each.what, 1.0)
        if each.rare:
            chance, sd = each.rare
            sds[k], costs[k, 1:] = sd, -2 * np.log(chance / (1 - chance))
            sds[k, 0] *= ABSENT
    costs[problem.sums.sum(axis=0) > 1, 1:] += SHARED
    first = problem.sums.argmax(axis=0) if count else []
    return Priors(sds, costs, problem.least[first], problem.most[first])
