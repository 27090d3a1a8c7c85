"""A sudden, lasting change within readings that were given as healthy."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from pumptwin.engine.plant import KINDS
from pumptwin.engine.wording import listed
from pumptwin.telemetry.calibration.scatter import Scatter
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.parameters import Parameter
from pumptwin.telemetry.phrases import moment

PARTS = 24
"""The readings are cut into as many parts. One must lie on either side of a change."""
CLEAR = 3.0
"""A change is at least this many times one step's noise and drift."""
SHARP = 6.0
"""It is this many times the scatter of the parts' means about it, which a slow drift is not."""
ALIKE = 0.97
"""A cause that explains this share of what the best does cannot be told from it."""


def change_notices(scatter: Scatter) -> list[str]:
    """A notice, if the plant was not the same throughout."""
    times_s = np.sort(np.concatenate([np.empty(0), *(k.times_s for k in scatter.groups)]))
    if len(times_s) < 2 * PARTS or not scatter.causes:
        return []
    edges = np.linspace(0, len(times_s), PARTS + 1).astype(int)
    gains = _gains(scatter, times_s[edges[1:-1]], slice(None))[0]
    part, cause = divmod(int(gains.argmax()), gains.shape[1])
    near_s = times_s[edges[part] + 1 : edges[part + 2]]
    at_s = near_s[_gains(scatter, near_s, slice(cause, cause + 1))[0].argmax()]
    gains, sizes = (each[0] for each in _gains(scatter, np.array([at_s]), slice(None)))
    cause = int(gains.argmax())
    series = scatter.series(cause)
    if len(series.times_s) < PARTS:
        return []
    lengths = np.array([each.lengths[cause] for each in scatter.groups])[series.groups]
    left = series.scores - sizes[cause] * lengths * (series.times_s >= at_s)
    counts = np.maximum(np.bincount(series.groups), 1)
    left -= (np.bincount(series.groups, left) / counts)[series.groups]
    wander = np.std([each.mean() for each in np.array_split(left, PARTS)])
    if abs(sizes[cause]) * np.sqrt(np.mean(lengths**2)) < max(CLEAR, SHARP * wander):
        return []
    alike = [k for k in np.argsort(-gains).tolist() if gains[k] > ALIKE * gains[cause]]
    alike.sort(key=lambda k: sizes[k] < 0 and scatter.causes[k].kind != "sensor")
    names = dict.fromkeys(_name(scatter.causes[k], sizes[k]) for k in alike)
    settings, zone = scatter.model.plant.monitor, scatter.model.plant.run.timezone
    at_s = at_s // settings.step_s * settings.step_s
    stamp = f'"{datetime.fromtimestamp(at_s, ZoneInfo(zone)):%Y-%m-%d %H:%M}"'
    return [
        f"The plant changed within these readings, about {moment(at_s, zone)}, as by "
        f"{listed(names, 'or', 3)}. This baseline mixes both states. Calibrate again with --end "
        f"{stamp} if that was a fault, or with --start {stamp} if it is the new normal."
    ]


def _gains(scatter: Scatter, times_s: Floats, causes: slice) -> tuple[Floats, Floats]:
    """By time and cause: the fall in chi-square for a step then, and the size of that step."""
    scores, information = np.zeros((2, len(times_s), len(scatter.causes[causes])))
    for group in scatter.groups:
        before, count = group.times_s.searchsorted(times_s), len(group.times_s)
        sums = np.cumsum(group.residuals - group.residuals.mean(axis=0), axis=0)[before - 1]
        scores -= sums @ group.directions[:, causes] * group.lengths[causes]
        information += np.outer(before * (count - before) / count, group.lengths[causes] ** 2)
    sizes = scores / np.where(information, information, np.inf)
    return scores * sizes, sizes


def _name(cause: Parameter, size: float) -> str:
    table, id_ = cause.place
    if table == "sensors":
        return f"a shift of {id_}"
    name = KINDS[table].faults[cause.what].name.format(id_)
    return f"the end of {name}" if size < 0 and cause.kind != "unexplained" else name
