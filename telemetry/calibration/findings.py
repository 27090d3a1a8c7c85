"""The few ways in which a plant clearly differs from its file, in an engineer's words."""

import math

import numpy as np

from pumptwin.engine.wording import listed
from pumptwin.telemetry.calibration.coefficients import Coefficients
from pumptwin.telemetry.calibration.regression import Problem, Regression
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.measurement_map import PRESSURES
from pumptwin.telemetry.estimation.topology import Place
from pumptwin.telemetry.phrases import rounded

MOST_FINDINGS, MOST_RIVALS = 6, 3
CLEAR = 2.5
"""A finding is this many times its prior's standard deviation, or beyond one of those and this
many of its own."""
TIED = 0.5
"""The readings do not tell apart two ordinary coefficients whose errors correlate by this."""
CREDIBLE = 3.5
"""A rival lies within this many standard deviations of its prior."""
IN_SERIES = 0.999
"""Two losses whose effects correlate by this lie between the same gauges."""
_LOSSES = ("resistance", "valve loss")
OTHER_BORE = 0.05
"""A pipe's loss is also given as a bore, if that would differ by this share."""
_GROUPS = {
    "all resistance": "the pipes as a whole lose {amount} {more} head than drawn",
    "kind resistance": "pipes of the kind of {id} lose {amount} {more} head than drawn",
    "district": "the district of {id} takes {amount} {more} than its demands",
}
_SAYS = {
    "wear": "{id} gives {amount} {more} head than its curve",
    "capacity": "{id} gives {amount} {more} flow than its curve",
    "resistance": "{id} loses {amount} {more} head than drawn",
    "valve loss": "{id} loses {amount} {more} head than drawn",
    "demand": "{id} takes {amount} {more} than its demand",
    "gain": "{id} reads {amount} {high}",
    "offset": "{id} reads {amount} {high}",
    "efficiency": "{id} shows {amount} {more} power than the efficiencies give",
}


def findings(coefficients: Coefficients, estimate: Regression) -> list[str]:
    """Sentences, the furthest from its prior first, each with the rivals that fit as well."""
    problem, posterior = coefficients.problem, estimate.posterior
    sizes, covariance = estimate.sizes[problem.fitted], posterior.covariance
    usual = [each.prior or (each.rare or (0, 0))[1] / 10 for each in problem.parameters]
    distances, found = np.abs(sizes) / usual, dict[str, str]()
    named = set[int]()
    for k in np.argsort(-distances, kind="stable").tolist():
        if distances[k] < 1 or len(found) == MOST_FINDINGS:
            break
        if k in named and not posterior.choice[k]:
            continue
        if problem.parameters[k].what in _GROUPS and _is_one_member(
            estimate, problem, k, distances
        ):
            continue
        own = _members(coefficients, k)
        size, variance = sizes @ own, own @ covariance @ own
        if posterior.choice[k]:
            rivals = {each.coefficient: each.size for each in posterior.rivals(k)}
        elif distances[k] > CLEAR or size * np.sign(sizes[k]) > CLEAR * math.sqrt(variance):
            rivals = _tied(estimate, problem, k, own)
        else:
            continue
        rivals |= _in_series(estimate, problem, k, size) | _rare(estimate, problem, k)
        others = []
        for j, instead in rivals.items():
            trial = sizes.copy()
            trial[[k, j]] = 0.0, instead
            others.append(_words(coefficients, j, trial @ _members(coefficients, j)))
        words, named = _words(coefficients, k, size), named | rivals.keys()
        others = [each for each in dict.fromkeys(others) if each != words]
        also = f" The readings would also fit if {listed(others[:MOST_RIVALS], 'or')}."
        found.setdefault(
            words, f"{_capital(words, problem.parameters[k].place[1])}.{also * bool(others)}"
        )
    return list(found.values())


def _is_one_member(estimate: Regression, problem: Problem, k: int, distances: Floats) -> bool:
    """Whether the readings see a group only through one member, which has its own finding."""
    gram, lengths = estimate.gram, np.sqrt(np.diag(estimate.gram))
    members = (problem.sums[:, k] @ problem.sums > 0) & (problem.sums.sum(axis=0) == 1)
    return bool((members & (distances >= 1) & (gram[k] > 0.99 * lengths[k] * lengths)).any())


def _tied(estimate: Regression, problem: Problem, k: int, own: Floats) -> dict[int, float]:
    """The ordinary coefficient that would most take its place, if its size would be credible."""
    sizes, covariance = estimate.sizes[problem.fitted], estimate.posterior.covariance
    variance = own @ covariance @ own
    ties = covariance @ own / variance
    instead = sizes - ties * (sizes @ own)
    tied = np.abs(ties) * np.sqrt(variance / np.diag(covariance))
    tied[(problem.sums[:, k] @ problem.sums > 0) | (np.abs(instead) < np.abs(sizes))] = 0.0
    j = int(tied.argmax())
    credible = abs(instead[j]) < CREDIBLE * estimate.posterior.sds[j]
    return {j: float(instead[j])} if tied[j] > TIED and credible else {}


def _in_series(estimate: Regression, problem: Problem, k: int, size: float) -> dict[int, float]:
    """The other losses between the same gauges, each with the size that would add the same head.

    Sizes are logarithms, so no slope can say that of a large one.
    """
    gram, sizes = estimate.gram, estimate.sizes[problem.fitted]
    losses = [j for j, each in enumerate(problem.parameters) if each.what in _LOSSES and gram[j, j]]
    if k not in losses or size <= 0:
        return {}
    found = {}
    for j in losses:
        if j != k and gram[j, k] > IN_SERIES * math.sqrt(gram[j, j] * gram[k, k]):
            found[j] = sizes[j] + math.log1p(-math.expm1(-size) * gram[j, k] / gram[j, j])
    most = problem.most[problem.sums.argmax(axis=0)]
    return {j: found[j] for j in sorted(found, key=found.__getitem__) if found[j] < most[j]}


def _rare(estimate: Regression, problem: Problem, k: int) -> dict[int, float]:
    """What is mostly as drawn, such as an impeller, but would explain this element as well."""
    place = problem.parameters[k].place
    own = np.flatnonzero([bool(e.rare) and e.place == place for e in problem.parameters])
    found = estimate.posterior.absent(own)
    return {
        each.coefficient: each.size
        for each in found
        if abs(each.size) > estimate.posterior.priors.sds[each.coefficient, 1] / 4
    }


def _capital(words: str, id_: str) -> str:
    return words if id_ and words.startswith(f"{id_} ") else words[0].upper() + words[1:]


def _members(coefficients: Coefficients, k: int) -> np.ndarray:
    """Ones for all that makes a parameter's coefficient, or for itself if it is in several."""
    rows = coefficients.problem.sums[coefficients.problem.sums[:, k] > 0]
    return np.asarray(rows[0] if len(rows) == 1 else np.arange(rows.shape[1]) == k, float)


def _words(coefficients: Coefficients, k: int, size: float) -> str:
    problem, plant = coefficients.problem, coefficients.plant
    rows, parameter = np.flatnonzero(problem.sums[:, k]), problem.parameters[k]
    size = float(np.clip(size, problem.least[rows[0]], problem.most[rows[0]]))
    what, place = list(coefficients.members)[rows[0]]
    label, change, _, unit = coefficients.shown(what, place, size)
    id_, amount = place[1], f"{rounded(abs(change), 2)} {unit}".strip()
    more, high = ("more", "high") if change > 0 else ("less", "low")
    if len(rows) > 1:
        return _GROUPS[parameter.what].format(id=id_, amount=amount, more=more)
    if what == "trim":
        share = plant.pumps[id_].trim * (100 + change)
        return f"the impeller of {id_} is about {share:.0f} % of the diameter of its curve"
    if what == "leak":
        return f"about {amount} leaves near {id_}, by a branch or a leak that the plant file lacks"
    says = _SAYS.get(what, "the {label} of {id} is {amount} {high}er than in the plant file")
    words = says.format(id=id_, label=label, amount=amount, more=more, high=high)
    return words + _as_if(coefficients, what, place, size)


def _as_if(coefficients: Coefficients, what: str, place: Place, size: float) -> str:
    plant = coefficients.plant
    if (what, place[0]) == ("resistance", "pipes") and not plant.pipes[place[1]].curve:
        drawn_mm, share = 1e3 * plant.pipes[place[1]].diameter_m, math.exp(-size / 5)
        if abs(share - 1) > OTHER_BORE:  # a loss goes with the bore's fifth power, or nearly
            bores = f"{rounded(drawn_mm * share, 2)} mm than {rounded(drawn_mm)}"
            return f", as if its bore were nearer {bores}"
    if what == "gain" and size < 0 and plant.channels[place[1]].quantity == "flow":
        return ", or a pipe that the plant file lacks bypasses it"
    quantity = plant.channels[place[1]].quantity if what == "offset" else ""
    if quantity in PRESSURES:
        height = rounded(abs(size) / plant.properties.weight_nm3, 2)
        return f", as if it sat {height} m {'lower' if size > 0 else 'higher'}"
    return ", as if on another datum" if quantity in ("head", "drawdown") else ""
