"""The pressure along a long line, from the heads that a run recorded."""

from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pumptwin.engine.elements.route import Stretch, stretches
from pumptwin.engine.errors import InputError
from pumptwin.engine.solver.layout import Floats
from pumptwin.engine.wording import choose, shown

if TYPE_CHECKING:
    from pumptwin.sim.results import Run

# A gradient this near to the least pressure touches it.
_TOUCH_M = 0.02
_STILL_MS = 1e-3


def line_profile(run: "Run", pipe: str, time: datetime | str | None = None) -> pd.DataFrame:
    """The hydraulic gradient of a pipe with a profile, at the last recorded time up to `time`.

    With no time, it is that of the highest pressure. There is a row for each point of the profile,
    each junction on it, and each place where slack flow ends. `slack` holds from a row to the next.
    `attrs` has the `time`, the least `margin_pa` below the allowable pressure (NaN without one),
    and `control_point_m`, the distance at which slack flow begins (None if it runs full).
    """
    lines = run.plant.listing.pipes.having("profile")
    if pipe not in lines:
        raise InputError(f"{shown(pipe)} is not a pipe with a profile; {choose(pipe, lines)}")
    times, weight = run.level_m.index, run.plant.properties.weight_nm3
    if time is None:
        row = int(np.argmax(np.nan_to_num(highest_pressure_pa(run, pipe), nan=-np.inf)))
    else:
        row = run._row_at(time)
    parts = [(stretch, states[row]) for stretch, states in _states(run, pipe)]
    frames = [_frame(stretch, *state) for stretch, state in parts]
    frame = pd.concat([each.iloc[:-1] for each in frames] + [frames[-1][-1:]], ignore_index=True)
    allowable_pa = run.plant.pipes[pipe].allowable_pa(weight) or np.nan
    weight = run._weights_nm3[row]
    frame["limit_m"] = frame.ground_m + allowable_pa / weight
    frame["pressure_pa"] = (frame.head_m - frame.ground_m) * weight
    frame["margin_pa"] = allowable_pa - frame.pressure_pa
    # A line may touch its least pressure at its very end, with the slack part in the next pipe.
    touching = frame.distance_m[frame.head_m - frame.ground_m < parts[0][0].least_m + _TOUCH_M]
    upstream = -1 if sum(state[2] for _, state in parts) < -_TOUCH_M else 0
    frame.attrs = {
        "time": times[row],
        "control_point_m": float(touching.iloc[upstream]) if len(touching) else None,
        "margin_pa": float(frame.margin_pa.min()),
    }
    return frame


def highest_pressure_pa(run: "Run", pipe: str) -> Floats:
    """The highest pressure anywhere along a line, at each recorded time."""
    peaks = []
    for stretch, states in _states(run, pipe):
        distinct, rows = np.unique(np.nan_to_num(states.round(2)), axis=0, return_inverse=True)
        heads_m = [(stretch.gradient(*state) - stretch.ground_m).max() for state in distinct]
        peak_m = np.maximum(heads_m, stretch.least_m)[rows.ravel()]
        peaks.append(np.where(np.isnan(states).any(axis=1), np.nan, peak_m))
    return np.asarray(np.fmax.reduce(peaks) * run._weights_nm3)


def passed_limits(run: "Run") -> Iterator[tuple[int, str, str, str]]:
    """The row, element, event and detail wherever a line passes its allowable pressure."""
    for name in run.plant.listing.pipes.having("profile"):
        if most_pa := run.plant.pipes[name].allowable_pa(run.plant.properties.weight_nm3):
            over = highest_pressure_pa(run, name) > most_pa
            for row in np.flatnonzero(np.diff(over, prepend=False)).tolist():
                if not over[row]:
                    yield row, name, "cleared", "high_pressure"
                    continue
                frame = line_profile(run, name, run.level_m.index[row])
                worst = frame.iloc[int(frame.pressure_pa.argmax())]
                found = f"{worst.pressure_pa / 1e5:.4g} bar at {worst.distance_m / 1e3:.4g} km"
                yield row, name, "high_pressure", f"{found}; it allows {most_pa / 1e5:.4g} bar"


def _states(run: "Run", pipe: str) -> Iterator[tuple[Stretch, Floats]]:
    """Each stretch, and rows of the heads at its ends and its loss when full."""
    for index, stretch in enumerate(stretches(run.plant, pipe)):
        names = (f"link/{pipe}.{quantity}_{index}" for quantity in ("start", "end", "full_loss"))
        yield stretch, np.column_stack([run.series(name) for name in names])


def _frame(stretch: Stretch, start_m: float, end_m: float, loss_m: float) -> pd.DataFrame:
    posts_m, least_m = stretch.posts_m, stretch.ground_m + stretch.least_m
    # The gradient below a span is straight, and comes from its lower end.
    heads_m = np.maximum(stretch.gradient(start_m, end_m, loss_m), least_m)
    fall_m = loss_m * np.diff(stretch.shares)
    if loss_m >= 0:
        first_m, last_m = heads_m[1:] + fall_m, heads_m[1:]
    else:
        first_m, last_m = heads_m[:-1], heads_m[:-1] - fall_m
    rows = []
    spans = zip(first_m - least_m[:-1], last_m - least_m[1:], strict=True)
    for k, (first, last) in enumerate(spans):
        meets = min(first, last) < -_TOUCH_M and max(first, last) > _TOUCH_M
        slack = first < 0 if meets else min(first, last) < -_TOUCH_M
        rows.append((posts_m[k], heads_m[k], slack))
        if meets:
            post_m = posts_m[k] + (posts_m[k + 1] - posts_m[k]) * first / (first - last)
            rows.append((post_m, np.interp(post_m, posts_m, least_m), not slack))
    rows.append((posts_m[-1], heads_m[-1], False))
    frame = pd.DataFrame(rows, columns=["distance_m", "head_m", "slack"])
    frame.insert(1, "ground_m", np.interp(frame.distance_m, posts_m, stretch.ground_m))
    return frame


def too_slow(run: "Run") -> Iterator[tuple[int, str, str, str]]:
    """The first row at which each pipe flows, but under its `min_velocity`."""
    for name in run.plant.listing.pipes.having("min_velocity_ms"):
        least_ms = run.plant.pipes[name].min_velocity_ms or 0.0
        if name in run.velocity_ms:
            speeds_ms = np.abs(run.velocity_ms[name].to_numpy())
            if (slow := (speeds_ms > _STILL_MS) & (speeds_ms < least_ms)).any():
                yield int(slow.argmax()), name, "low_velocity", f"below {least_ms:g} m/s"
