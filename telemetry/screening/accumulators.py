"""The compiled pass over single readings. Its result cannot depend on how they are batched."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumptwin.engine.jit import compiled, kernel
from pumptwin.telemetry.screening.health import holds, stands

Records = NDArray[Any]

RULES = np.dtype(
    [
        *((name, "<f8") for name in ("least", "most", "fixed", "share", "delay_s", "deadband")),
        *((name, "<f8") for name in ("period_s", "resolution")),
        ("limits", "<f8", 4),
        ("rests", "<f8", 3),
        *((name, "?") for name in ("discrete", "on_change", "counts", "noisy", "moves")),
    ],
    align=True,
)
"""A sensor's credible range, its accuracy, its limits (low_low, low, high, high_high), the values
at which it may rest, and its nature. One that `moves`, as a level does, shows no switch by that."""

_FIELDS = {
    # The open step: its readings, and their two highest and two lowest.
    "count": 0.0,
    "total": 0.0,
    "total_s": 0.0,
    "top": -np.inf,
    "next_top": -np.inf,
    "bottom": np.inf,
    "next_bottom": np.inf,
    "first": np.nan,
    # The last reading of any quality, and why it was refused: 0, BAD_QUALITY or OUT_OF_RANGE.
    "heard_s": np.nan,
    "period_s": np.nan,
    "refused": 0.0,
    "refused_s": np.nan,
    # The last good reading, and the run of equal values that it ends.
    "last": np.nan,
    "last_s": np.nan,
    "run": 0.0,
    "run_s": np.nan,
    "moved_s": -np.inf,
    "repeats": 0.0,
    # How the value changes, as running means over its changes.
    "changes": 0.0,
    "change": 0.0,
    "mean_change": 0.0,
    "least_change": np.inf,
    "reversals": 0.0,
    "mean_run": 0.0,
    "longest_run": 0.0,
    # Running means over steps.
    "usual_spread": 0.0,
    "spiking": 0.0,
    "frozen": 0.0,
    "failed_s": -np.inf,
}
_PER_LIMIT = {"beyond_s": np.nan, "inside_s": np.nan, "passed": 0.0}
STATS = np.dtype([*((name, "<f8") for name in _FIELDS), *((n, "<f8", 4) for n in _PER_LIMIT)])

BAD_QUALITY, OUT_OF_RANGE = 1.0, 2.0
JUMP = 8.0
"""A change of this many times the accuracy is no noise."""
MEMORY = 50.0
"""Running means span about this many changes or steps."""


def new_stats(count: int) -> Records:
    """Records for sensors that have said nothing yet."""
    stats = np.zeros(count, STATS)
    for name, value in (_FIELDS | _PER_LIMIT).items():
        stats[name] = value
    return stats


@kernel
def take(times: Any, sensors: Any, values: Any, bad: Any, rules: Any, stats: Any) -> None:
    """Add readings, all of one step, to their sensors' accumulators."""
    for k in range(len(times)):
        rule, stat, time_s, value = rules[sensors[k]], stats[sensors[k]], times[k], values[k]
        gap_s = time_s - stat.heard_s
        if gap_s > 0:
            usual_s = stat.period_s if stat.period_s > 0 else gap_s
            stat.period_s = usual_s + 0.2 * (min(gap_s, 3 * usual_s) - usual_s)
        stat.heard_s = time_s
        if np.isnan(value) and not bad[k]:  # a counter that gives no rate yet
            stat.refused = 0.0
            continue
        if bad[k] or not rule.least <= value <= rule.most:
            if not stat.refused:
                stat.refused_s = time_s
            stat.refused = BAD_QUALITY if bad[k] else OUT_OF_RANGE
            continue
        stat.refused = 0.0
        if stat.count == 0:
            stat.first = value
        stat.count += 1
        stat.total += value
        stat.total_s += time_s % 3600.0
        stat.next_top = max(stat.next_top, min(stat.top, value))
        stat.top = max(stat.top, value)
        stat.next_bottom = min(stat.next_bottom, max(stat.bottom, value))
        stat.bottom = min(stat.bottom, value)
        _follow(rule, stat, time_s, value)
        _check_limits(rule, stat, time_s, value)


@compiled
def _follow(rule: Any, stat: Any, time_s: float, value: float) -> None:
    change, first = value - stat.last, np.isnan(stat.last)
    stat.last, stat.last_s = value, time_s
    if change == 0:
        stat.run += 1
        stat.repeats += 1
        return
    if not first:
        if rule.discrete and abs(change) > JUMP * rule.fixed:
            stat.moved_s = time_s
        stat.changes += 1
        weight = 1 / min(stat.changes, MEMORY)
        stat.mean_change += weight * (abs(change) - stat.mean_change)
        stat.least_change = min(stat.least_change, abs(change))
        stat.reversals += weight * ((change * stat.change < 0) - stat.reversals)
        stat.change = change
        if not stat.frozen and value != change:  # a rest at zero says nothing of the noise
            stat.mean_run += weight * (min(stat.run, MEMORY) - stat.mean_run)
            stat.longest_run = max(stat.run, 0.999 * stat.longest_run)
    stat.run, stat.run_s, stat.frozen = 1.0, time_s, 0.0


@compiled
def _check_limits(rule: Any, stat: Any, time_s: float, value: float) -> None:
    for k in range(4):
        excess = (value - rule.limits[k]) * (-1.0 if k < 2 else 1.0)
        if excess > 0:
            if np.isnan(stat.beyond_s[k]):
                stat.beyond_s[k] = time_s
            if time_s - stat.beyond_s[k] >= rule.delay_s:
                stat.passed[k] = 1.0
        else:
            stat.beyond_s[k] = np.nan
        if excess >= -rule.deadband:
            stat.inside_s[k] = np.nan
        elif np.isnan(stat.inside_s[k]):
            stat.inside_s[k] = time_s


@kernel
def close(
    rules: Any,
    stats: Any,
    frozen_after_s: float,
    settled_s: float,
    snapshot_s: float,
    values: Any,
    unsteady: Any,
) -> tuple[float, float]:
    """End the step. Gives its readings' mean seconds past the hour, and the last one's time.

    A switch that moved after `settled_s` is unsteady, or after `snapshot_s` if it is polled.
    """
    seconds, fresh, heard_s = 0.0, 0, -math.inf
    for k in range(len(rules)):
        rule, stat = rules[k], stats[k]
        values[k] = stat.last if holds(rule, stat) and not (stat.refused or rule.counts) else np.nan
        unsteady[k] = stat.moved_s > (settled_s if rule.on_change else snapshot_s)
        if stat.heard_s > heard_s:
            heard_s = stat.heard_s
        if stat.count:
            seconds, fresh = seconds + stat.total_s / stat.count, fresh + 1
            values[k], jumped = _mean(rule, stat)
            unsteady[k] |= jumped and not rule.moves
        if stat.run >= 4 and stands(rule, stat, frozen_after_s):
            values[k] = np.nan
    return seconds / fresh if fresh else math.nan, heard_s


@compiled
def _mean(rule: Any, stat: Any) -> tuple[float, bool]:
    """The mean of a step's readings without a spike, and whether they jumped."""
    count, total, top, bottom = stat.count, stat.total, stat.top, stat.bottom
    jump = JUMP * max(rule.fixed, rule.share * max(abs(stat.next_top), abs(stat.last)))
    jump = jump if count > 1 else np.inf
    spiked = False
    if count >= 4 and not rule.discrete:
        apart = jump + 3 * max(stat.next_top - stat.next_bottom, stat.usual_spread)
        if top - stat.next_top > apart:
            spiked = top != stat.first and top != stat.last
            count, total, top = count - 1, total - top, stat.next_top
        if stat.next_bottom - bottom > apart:
            spiked = spiked or (bottom != stat.first and bottom != stat.last)
            count, total, bottom = count - 1, total - bottom, stat.next_bottom
    spread, steady = top - bottom, jump + 3 * stat.usual_spread
    if not rule.discrete:
        stat.usual_spread += 0.1 * (min(spread, steady) - stat.usual_spread)
    stat.spiking += 0.1 * (spiked - stat.spiking)
    stat.count = stat.total = stat.total_s = 0.0
    stat.top = stat.next_top = -np.inf
    stat.bottom = stat.next_bottom = np.inf
    return top if spread == 0 else total / count, spread > steady
