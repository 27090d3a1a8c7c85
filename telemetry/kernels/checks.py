"""The checks that follow a step's fit: still sensors, suction margins, and what was judged."""

import math
from typing import Any

import numpy as np

from pumptwin.engine.jit import compiled, kernel

JUDGED, NO_SENSOR, NO_READINGS, AT_LIMIT, SWITCHING, UNSOLVED, IDLE = range(7)
"""The verdicts on a part: "judged", then `REASONS`."""
LEAST_RUN = 3
"""Fewer equal readings than this are no standstill."""
SUCTION = np.dtype(
    [
        *((name, "<i8") for name in ("gauge", "row")),
        *((name, "<f8") for name in ("metres", "allowance_m")),
        *((name, "?") for name in ("known", "by_pressure")),
    ],
    align=True,
)
"""A pump's suction gauge or -1, its row, and the metres of margin in a unit of its reading."""


@kernel
def follow_runs(
    stats: Any, sensors: Any, first: int, used: Any, rows: Any, time_s: float, runs: Any, still: Any
) -> bool:
    """Note where each row's run of equal readings began. True if any in use stands still.

    The rows from `first` on are balances. `runs` is `Flatline`'s.
    """
    found = False
    for k in range(len(sensors)):
        stat = stats[sensors[k]]
        new = stat.run_s != runs[0, k]
        if new:
            runs[0, k], runs[1, k] = stat.run_s, math.nan
        if k < first and used[k] and math.isnan(runs[1, k]):
            runs[1, k] = rows[k]
        runs[2, k] = time_s
        still[k] = used[k] and not new and stat.run >= LEAST_RUN
        if k < first and abs(rows[k] - runs[1, k]) < 1e-9:  # Nor has its prediction moved.
            still[k] = False
        found |= still[k]
    return found


@kernel
def suction_margins(
    pumps: Any, values: Any, predicted: Any, on: Any, since: Any, margins: Any, gauged: Any
) -> bool:
    """Correct the model's margins by the gauges. True if any pump is at risk, or lately was."""
    risk = False
    for k in range(len(pumps)):
        pump = pumps[k]
        seen = values[pump.gauge] - predicted[pump.row] if pump.gauge >= 0 else math.nan
        gauged[k] = not math.isnan(seen)
        if gauged[k]:
            margins[k] += seen * pump.metres
        if not (pump.known or (gauged[k] and pump.by_pressure)):
            margins[k] = math.nan
        risk |= (margins[k] < pump.allowance_m and on[k] > 0) or not math.isnan(since[0, k])
    return risk


@compiled
def _shared(table: Any, row: int, flags: Any) -> bool:
    found = False
    for k in range(len(flags)):
        found |= table[row, k] and flags[k]
    return found


@kernel
def give_verdicts(
    rows: Any, near: Any, used: Any, changing: Any, at_limit: Any, otherwise: int, verdicts: Any
) -> None:
    """For each part, given its rows and the zones that it waits for."""
    for part in range(len(verdicts)):
        if _shared(rows, part, used):
            verdicts[part] = JUDGED
        elif _shared(near, part, at_limit):
            verdicts[part] = AT_LIMIT
        else:
            verdicts[part] = SWITCHING if _shared(near, part, changing) else otherwise


@kernel
def count_verdicts(
    rows: Any,
    sensors: Any,
    values: Any,
    periods_s: Any,
    end_s: float,
    step_s: float,
    new: Any,
    unheard: Any,
    verdicts: Any,
    due_s: Any,
    seconds: Any,
) -> None:
    """Add a step to `seconds`. A verdict stands until its part's next reading is due."""
    for part in range(len(new)):
        wait_s = math.inf
        for k in range(len(sensors)):
            if rows[part, k] and not math.isnan(values[sensors[k]]):
                period_s = periods_s[sensors[k]]
                wait_s = min(wait_s, period_s if period_s > step_s else step_s)
        waiting = due_s[part] >= end_s
        if wait_s < math.inf and not (waiting and new[part] == IDLE):
            verdicts[part], due_s[part] = new[part], end_s - step_s + wait_s
        elif not waiting:
            verdicts[part] = unheard[part]
        seconds[part, verdicts[part]] += step_s
