"""A calibration from start to end."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.engine.files.plant.layers import merge
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.wording import figure, listed
from pumptwin.telemetry.calibration.coefficients import Change, Coefficients, Document
from pumptwin.telemetry.calibration.input_checks import check_readings, head_margins, nothing_to_fit
from pumptwin.telemetry.calibration.misses import Miss, failures, misses, own_alarms
from pumptwin.telemetry.calibration.profiles import fit_profiles
from pumptwin.telemetry.calibration.regression import improve
from pumptwin.telemetry.calibration.residual_set import ResidualSet, varied
from pumptwin.telemetry.calibration.variance_components import fit_variances
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring.replay import coverage_notices, replay
from pumptwin.telemetry.phrases import rounded, span
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.screening.steps import Screen, Step
from pumptwin.telemetry.threads import one_thread

MOST_PASSES = 6
SETTLED = 1.5
"""Passes end when one moves no state's mean by more than this many standard deviations."""
FIRST_STEPS = 500
"""The first passes, which only come near, use about this many steps."""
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
    design = changed(plant, {"remove": ["baseline"]}) if plant.baseline else plant
    twin, screen = Estimator(design), Screen(design)
    steps = list(screen.steps(readings, np.inf))
    margins = head_margins(twin.model)
    notices = check_readings(twin, screen, readings, steps, margins, trust_units=trust_units)
    notices += screen.intervals.notices()
    coefficients = Coefficients(twin.model)
    sizes, spread = np.zeros(len(twin.model.parameters)), dict[str, float]()
    frame: Document = {"baseline": _span(design, steps)}
    # An aquifer's history and a link's throughput need every step.
    stride = 1 if design.wells or twin.model.counted else len(steps) // FIRST_STEPS + 1
    chosen = [step for k, step in enumerate(steps) if k // 3 % stride == 0]
    moved = np.inf
    for count in range(MOST_PASSES):
        residual_set = ResidualSet(
            changed(design, merge(coefficients.document(sizes), frame)), chosen
        )
        _check_survey(residual_set)
        estimate = improve(residual_set, sizes, spread)
        # A step that is longer than the last may be running away: take half of it.
        sizes = estimate.sizes if estimate.moved < max(moved, 3.0) else (sizes + estimate.sizes) / 2
        spread, moved = estimate.spread, estimate.moved
        if progress:
            progress(1 - 0.7 ** (count + 1))
        if estimate.moved < SETTLED * (1 if len(chosen) == len(steps) else 4) or count >= 2:
            if len(chosen) == len(steps) and (estimate.moved < SETTLED or count >= 3):
                break
            chosen = steps
    profiles, reshaped = fit_profiles(residual_set)
    frame = merge(frame, profiles)
    document = merge(coefficients.document(sizes), frame)
    if "patterns" in frame or estimate.moved >= SETTLED:
        residual_set = ResidualSet(changed(design, document), steps)
    noise, wander = fit_variances(residual_set)
    document = merge(document, {"baseline": _baseline(residual_set, noise, wander, spread)})
    notices += _notices(residual_set, steps, noise, coefficients, sizes)
    if plant.baseline:
        document = {"remove": ["baseline"]} | document
    table = pd.DataFrame([*coefficients.changes(estimate), *reshaped], columns=list(Change._fields))
    fitted = changed(plant, document)
    replayed = replay(fitted, readings)
    found = misses(replayed, twin.model.mapping, margins)
    bounded = listed(coefficients.at_bounds(sizes), "and", 5)
    stopped = [f"The fit ran past what can be written for {bounded}."] if bounded else []
    causes = failures(replayed, found)
    notices += [] if causes else [*stopped, *own_alarms(replayed)]
    notices += coverage_notices(replayed.parts)
    result = Calibration(fitted, document, table, tuple(notices), tuple(found))
    if causes:
        raise CalibrationError("\n".join([*causes, *stopped, _NO_BASELINE]), result)
    return result


def _check_survey(residual_set: ResidualSet) -> None:
    if residual_set.failed and not residual_set.states:
        raise InputError("the solve failed for every reading; run `pumptwin simulate` on the plant")
    if not residual_set.states:
        raise nothing_to_fit()
    if len(residual_set.ran) and not residual_set.ran.any():
        raise InputError(
            "no pump ever runs steadily in these readings, so they say nothing of the pumps or "
            "their pipes; choose a time when the plant worked"
        )


def _stamp(plant: Plant, time_s: float) -> str:
    return datetime.fromtimestamp(round(time_s), ZoneInfo(plant.run.timezone)).isoformat()


def _span(plant: Plant, steps: list[Step]) -> Document:
    start_s = steps[0].end_s - plant.monitor.step_s
    return {"version": 1, "start": _stamp(plant, start_s), "end": _stamp(plant, steps[-1].end_s)}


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
        "times": [_stamp(plant, step.time_s) for step in steps],
        "samples": [len(each.steps) for each in states],
    } | {name: table for name, table in tables.items() if table}


def _notices(
    residual_set: ResidualSet,
    steps: list[Step],
    noise: dict[str, float],
    coefficients: Coefficients,
    sizes: Any,
) -> list[str]:
    plant, notices = residual_set.twin.model.plant, []
    if (length_s := steps[-1].end_s - steps[0].first_s) < 3 * 86400:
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
        notices.append(f"{residual_set.outliers} steps far from their like were left out.")
    if residual_set.failed:
        notices.append(f"The solve failed in {residual_set.failed} steps, which were left out.")
    return notices
