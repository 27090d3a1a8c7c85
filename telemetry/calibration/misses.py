"""How far a calibrated plant lies from the very readings that it was fitted to."""

from typing import NamedTuple

import numpy as np

from pumptwin.engine.wording import counted, listed
from pumptwin.telemetry.calibration.input_checks import enough
from pumptwin.telemetry.calibration.residual_set import ResidualSet
from pumptwin.telemetry.estimation.baseline import state_whitener
from pumptwin.telemetry.estimation.measurement_map import FLOWS, POWERS, MeasurementMap
from pumptwin.telemetry.monitoring.replay import Replay
from pumptwin.telemetry.phrases import moment, percent, rounded

GROSS = 0.2
"""A usual miss of this share is beyond any instrument's error, and larger than most faults."""
UNFIT = 5.0
"""A state's mean misses if it is this many times one step's noise and drift from the model."""
AT_REST = 0.1
"""A flow or power under this share of its typical size is none, which any model predicts."""


class Miss(NamedTuple):
    """The median distance between a sensor and its prediction."""

    sensor: str
    miss: float
    unit: str
    share: float
    """Of its usual reading, or for a head or a low pressure of the plant's differences of head."""
    gross: bool


def misses(replayed: Replay, mapping: MeasurementMap, margins: dict[str, float]) -> list[Miss]:
    """One for each sensor that was compared, the worst first. `margins` is from `head_margins`."""
    found, typical = [], dict(zip(mapping.plant.channels, mapping.typical.tolist(), strict=True))
    for id_, rows in replayed.residuals.groupby("sensor", observed=True):
        channel = mapping.plant.channels[str(id_)]
        both = channel.to_si(rows[["measured", "predicted"]].to_numpy())
        if channel.quantity in (*FLOWS, *POWERS):
            both = both[np.abs(both).max(axis=1) > AT_REST * typical[channel.id]]
        if not enough(len(both), len(rows)):
            continue
        miss = float(np.median(np.abs(both[:, 0] - both[:, 1])))
        usual = float(np.median(np.abs(both[:, 0])))
        least = margins.get(channel.id, AT_REST * typical[channel.id])
        share = miss / (least if channel.quantity == "head" else max(usual, least))
        gross = share > GROSS and miss > 3 * channel.sigma(usual)
        if gross and mapping.plant.baseline and mapping.plant.baseline.ragging:
            # The prediction is for clean pumps, which may be the rarer state.
            gross = np.mean(np.abs(both[:, 0] - both[:, 1]) < GROSS * usual / 2) < 0.1
        found.append(
            Miss(channel.id, miss / abs(channel.gain), channel.compared_unit, share, gross)
        )
    return sorted(found, key=lambda each: -each.share)


def described(miss: Miss) -> str:
    """Such as "FT1 by 72 m3/h (34 %)"."""
    return f"{miss.sensor} by {rounded(miss.miss, 2)} {miss.unit} ({percent(miss.share)})"


def failures(replayed: Replay, found: list[Miss]) -> list[str]:
    """Why the plant is no baseline; nothing if it is one."""
    causes = []
    if gross := [described(each) for each in found if each.gross]:
        causes.append(f"The calibrated plant misses its own readings: {listed(gross, 'and', 8)}.")
    unsolved = [k for k in replayed.parts if k.unjudged.get("solve failed", 0.0) > k.judged]
    if unsolved:
        causes.append("The calibrated plant cannot be solved for most of its own readings.")
    return causes


def structure_notices(residual_set: ResidualSet) -> list[str]:
    """A notice, if some rows are missed one way in one operating state and another in the next."""
    model = residual_set.twin.model
    steps, missed = np.zeros((2, model.mapping.row_count))
    for state in residual_set.states:
        white = state_whitener(residual_set.linear(state), 1.0)
        precision = white.T @ white  # each row is judged given all the others
        scores = precision @ np.mean(state.residuals, axis=0) / np.sqrt(np.diag(precision) + 1e-300)
        steps[state.used] += len(state.steps)
        missed[state.used] += len(state.steps) * (np.abs(scores) > UNFIT)
    rows = [k for k in np.argsort(-missed).tolist() if enough(int(missed[k]), int(steps[k]))]
    if not rows:
        return []
    return [
        f"No set of coefficients fits {listed((model.row_names[k] for k in rows), 'and', 5)} in "
        "every operating state, so the model's structure is probably wrong there. Look for a "
        "missing pipe, bypass or control, a wrong curve, or a sensor of another point or span."
    ]


def own_alarms(replayed: Replay) -> list[str]:
    """A notice, if the model finds faults in the readings that it takes as healthy."""
    zone, raised = replayed.plant.run.timezone, dict[str, str]()
    # A sensor that fails outright has no size, and says nothing of the model.
    alarms = [k for k in replayed.records if k.kind != "limit" and (k.kind != "sensor" or k.size)]
    for alarm in alarms:
        cause = f"{alarm.kind} at {alarm.element}"
        raised.setdefault(cause, f"{cause} from {moment(alarm.began_s or alarm.raised_s, zone)}")
    if not raised:
        return []
    return [
        f"Replayed, these readings raise {counted(len(alarms), 'alarm')}: "
        f"{listed(raised.values(), 'and', 5)}. If the plant changed then, leave that time out; "
        "if not, expect the like again."
    ]
