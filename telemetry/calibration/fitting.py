"""A calibration from start to end."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pumptwin.engine.errors import PumptwinError
from pumptwin.engine.files.plant.layers import merge
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.wording import counted, figure, listed
from pumptwin.telemetry.calibration.change_point import change_notices
from pumptwin.telemetry.calibration.coefficients import Change, Coefficients, Document
from pumptwin.telemetry.calibration.findings import findings
from pumptwin.telemetry.calibration.input_checks import check_readings, head_margins
from pumptwin.telemetry.calibration.misses import (
    Miss,
    failures,
    misses,
    own_alarms,
    structure_notices,
)
from pumptwin.telemetry.calibration.passes import Passes, stamp
from pumptwin.telemetry.calibration.regression import Regression
from pumptwin.telemetry.calibration.residual_set import ResidualSet, varied
from pumptwin.telemetry.calibration.variance_components import fit_variances
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring.replay import coverage_notices, replay
from pumptwin.telemetry.phrases import rounded, span
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.screening.steps import Screen, Step
from pumptwin.telemetry.threads import one_thread

KEPT_STATES = 32
UNUSUAL = 3.5
NOISY = 3.0
_NO_BASELINE = (
    "No one set of coefficients explains these readings. Check the plant file's layout and curves "
    "and what each sensor measures; choose a healthy time; or leave out a faulty sensor's column."
)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A plant fitted to its healthy readings."""

    plant: Plant
    document: Document
    """The tables that make it, in a file that extends the plant as it was."""
    changes: pd.DataFrame
    """element, coefficient, change, uncertainty, unit, determined."""
    notices: tuple[str, ...]
    misses: tuple[Miss, ...]
    """How far it lies from each sensor when the same readings are replayed, the worst first."""
    findings: tuple[str, ...] = ()
    """How the plant clearly differs from its file, in sentences, the most striking first."""


class CalibrationError(PumptwinError):
    """A fit that grossly misses its own readings. `calibration` holds it, to be looked at."""

    def __init__(self, message: str, calibration: Calibration) -> None:
        super().__init__(message, calibration)
        self.calibration = calibration

    def __str__(self) -> str:
        return str(self.args[0])


@one_thread()
def calibrate(
    plant: Plant,
    readings: Readings,
    progress: Callable[[float], None] | None = None,
    *,
    trust_units: bool = False,
) -> Calibration:
    """Fit a plant's coefficients to healthy readings, learn how those scatter, and replay them."""
    earlier = (
        [f"events.{k}" for k in plant.baseline.events if k in plant.events]
        if plant.baseline
        else []
    )
    removed = {"remove": ["baseline", *earlier]} if plant.baseline else {}
    design = changed(plant, removed) if removed else plant
    twin, screen = Estimator(design), Screen(design)
    steps = list(screen.steps(readings, np.inf))
    margins = head_margins(twin.model)
    notices = check_readings(twin, screen, readings, steps, margins, trust_units=trust_units)
    notices += screen.intervals.notices()
    fit = Passes(twin.model, readings, steps, progress)
    coefficients, estimate, residual_set = fit.coefficients, fit.estimate, fit.residual_set
    notices += change_notices(fit.scatter) or structure_notices(residual_set)
    noise, wander = fit_variances(residual_set)
    spread = estimate.spread | _widened(coefficients, estimate)
    learnt = {"baseline": _baseline(residual_set, noise, wander, spread)}
    document = removed | merge(fit.document(), learnt)
    notices += _notices(residual_set, readings, steps, noise, coefficients, estimate.sizes)
    changes = [*coefficients.changes(estimate), *fit.reshaped]
    table = pd.DataFrame(changes, columns=list(Change._fields))
    fitted = changed(plant, document)
    replayed = replay(fitted, readings)
    found = misses(replayed, twin.model.mapping, margins)
    bounded = listed(coefficients.at_bounds(estimate.sizes), "and", 5)
    stopped = (
        [f"The fit stopped at the bound of {bounded}; check the plant file."] if bounded else []
    )
    causes = failures(replayed, found)
    notices += [] if causes else [*stopped, *own_alarms(replayed)]
    notices += coverage_notices(replayed.parts)
    told = (*findings(coefficients, estimate), *fit.habits)
    result = Calibration(fitted, document, table, tuple(notices), tuple(found), told)
    if causes:
        raise CalibrationError("\n".join([*causes, *stopped, _NO_BASELINE]), result)
    return result


def _widened(coefficients: Coefficients, estimate: Regression) -> dict[str, float]:
    """The wider priors of what is grossly wrong and of its rivals, which the monitor must keep."""
    posterior, parameters = estimate.posterior, coefficients.problem.parameters
    widths = {k: int(posterior.choice[k]) for k in np.flatnonzero(posterior.choice).tolist()}
    rivals = {each.coefficient: each.width for k in widths for each in posterior.rivals(k)}
    return {
        parameters[k].name: float(posterior.priors.sds[k, width] / parameters[k].prior)
        for k, width in (rivals | widths).items()
        if parameters[k].prior
    }


def _baseline(
    residual_set: ResidualSet,
    noise: dict[str, float],
    wander: dict[str, float],
    spread: dict[str, float],
) -> Document:
    plant = residual_set.twin.model.plant
    states = varied(residual_set.states, KEPT_STATES)
    steps = [each.steps[len(each.steps) // 2] for each in states]
    values = np.array([step.values for step in steps])
    predicted = residual_set.twin.model.mapping.predicted
    for row, state in enumerate(states):
        values[row, np.array(predicted, int)[~state.used[: len(predicted)]]] = np.nan

    def unusual(scales: dict[str, float]) -> dict[str, float]:
        return {k: figure(each, 3) for k, each in sorted(scales.items()) if abs(each - 1) > 0.02}

    learnt = {"noise": unusual(noise), "wander": unusual(wander)}
    sensors: dict[str, dict[str, Any]] = {}
    for id_, column in zip(plant.sensors, values.T, strict=True):
        sensors[id_] = {
            k: each.pop(f"sensor {id_}") for k, each in learnt.items() if f"sensor {id_}" in each
        }
        if plant.channels[id_].quantity and not np.isnan(column).all():
            sensors[id_]["states"] = [figure(each, 5) for each in column]
    flows = zip(plant.wells, residual_set.well_flows, strict=True)
    tables = learnt | {
        "spread": unusual(spread),
        "well_flows": {id_: f"{figure(3600 * flow, 4):.10g} m3/h" for id_, flow in flows},
        "sensors": {id_: each for id_, each in sensors.items() if each},
    }
    return {
        "times": [stamp(plant, step.time_s) for step in steps],
        "samples": [len(each.steps) for each in states],
    } | {name: table for name, table in tables.items() if table}


def _notices(
    residual_set: ResidualSet,
    readings: Readings,
    steps: list[Step],
    noise: dict[str, float],
    coefficients: Coefficients,
    sizes: Any,
) -> list[str]:
    plant, notices = residual_set.twin.model.plant, []
    if steps[-1].end_s - steps[0].first_s < 3 * 86400:
        length_s = float(readings.time_s[-1] - readings.time_s[0])
        notices.append(
            f"The readings span {span(length_s)}. Limits stay wide wherever they say little; "
            "about 14 days make a good baseline."
        )
    if idle := [id_ for id_, ran in zip(plant.pumps, residual_set.ran, strict=True) if not ran]:
        notices.append(f"Never seen running, so left as designed: {listed(idle, 'and')}.")
    far = [
        each.place[1] or "the pipes"
        for each, size in zip(coefficients.model.parameters, sizes, strict=True)
        if each.prior and abs(size) > UNUSUAL * each.prior
    ]
    if far:
        notices.append(
            f"Far from design: {listed(dict.fromkeys(far), 'and')}. Check the plant file, and "
            "the plant: a fault that is already there will be taken as normal."
        )
    sensors = {k[7:]: v for k, v in noise.items() if k.startswith("sensor ")}
    noisy = [f"{k} ({rounded(v, 2)} times)" for k, v in sensors.items() if v > NOISY]
    if noisy:
        notices.append(f"Scatter far beyond the stated accuracy: {listed(noisy, 'and')}.")
    if residual_set.outliers:
        notices.append(f"Left out as outliers: {counted(residual_set.outliers, 'step')}.")
    if residual_set.failed:
        notices.append(f"The solve failed in {residual_set.failed} steps, which were left out.")
    return notices
