"""The compiled tests of whether a sensor is silent, frozen or at rest."""

import math
from typing import Any

from pumptwin.engine.jit import compiled, kernel

SPIKING_ON, SPIKING_OFF = 0.5, 0.1
"""Shares of recent steps with a spike, at which a sensor has failed, and is well again."""
PERIODS = 5
"""A sensor is silent after this many of its periods. Before its second reading, that is a day."""


@compiled
def holds(rule: Any, stat: Any) -> bool:
    """Whether it reports changes only: by its table, or as a switch that never repeats."""
    return bool(
        rule.on_change or (rule.discrete and math.isnan(rule.period_s) and stat.repeats < 3)
    )


@compiled
def _can_freeze(rule: Any, stat: Any) -> bool:
    """Whether it is noisy, and not at zero, an end of its range, or a full or empty tank."""
    resting = False
    for k in range(3):
        resting |= abs(stat.last - rule.rests[k]) <= rule.fixed
    return bool(rule.noisy and not resting)


@compiled
def stands(rule: Any, stat: Any, frozen_after_s: float) -> bool:
    """Whether it is too still for its own noise. If it has been so for long, it is frozen."""
    quantum = max(rule.resolution, stat.least_change)
    accuracy = max(rule.fixed, rule.share * abs(stat.last))
    lively = stat.changes >= 20 and stat.mean_run < 1.5 and stat.reversals > 0.25
    if not (lively and stat.mean_change > max(5 * quantum, 0.02 * accuracy)):
        return bool(stat.frozen)
    if not _can_freeze(rule, stat):
        return bool(stat.frozen)
    if stat.last_s - stat.run_s >= frozen_after_s and stat.run >= max(8.0, 4 * stat.longest_run):
        stat.frozen = 1.0
    return bool(stat.frozen or stat.run >= max(4.0, 3 * stat.longest_run))


@kernel
def examine(
    rules: Any, stats: Any, time_s: float, stale_after_s: float, refused_for_s: float, found: Any
) -> bool:
    """Fill rows of flags: silent, failed otherwise, and able to freeze. True if any has failed."""
    ailing = False
    for k in range(len(rules)):
        rule, stat = rules[k], stats[k]
        period_s = stat.period_s if math.isnan(rule.period_s) else rule.period_s
        patience_s = max(stale_after_s, 86400.0 if math.isnan(period_s) else PERIODS * period_s)
        refused = stat.refused > 0 and time_s - stat.refused_s >= refused_for_s
        found[0, k] = time_s - stat.heard_s > patience_s and not holds(rule, stat)
        found[1, k] = stat.frozen > 0 or refused or stat.spiking > SPIKING_ON
        found[2, k] = _can_freeze(rule, stat)
        ailing |= found[0, k] or found[1, k]
    return ailing
