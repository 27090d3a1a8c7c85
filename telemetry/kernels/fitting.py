"""One step's linear algebra: its operating point, its unknowns, and its evidence."""

import math
from typing import Any

import numpy as np

from pumptwin.engine.jit import kernel


@kernel
def mark_state(inputs: Any, given: Any, features: Any, switches: Any, still: Any, out: Any) -> None:
    """Flag the switches that are on, the imposed values that are missing, and the still flows."""
    for k in range(len(switches)):
        out[k] = inputs[switches[k]] > 0
    for k in range(len(given)):
        out[len(switches) + k] = math.isnan(given[k])
    for k in range(len(features)):
        out[len(switches) + len(given) + k] = abs(features[k]) < still[k]


@kernel
def nearest(table: Any, features: Any, shares: Any, scales: Any) -> int:
    """The row that is nearest, if each feature is within its share of itself; otherwise -1."""
    found, least = -1, 1.0
    for row in range(len(table)):
        distance = 0.0
        for k in range(len(features)):
            reach = shares[k] * max(abs(features[k]), 0.5 * scales[k])
            apart = abs(table[row, k] - features[k]) / reach
            distance = apart if apart > distance else distance
        if distance < least:
            found, least = row, distance
    return found


@kernel
def refer_balances(measured: Any, rows: Any, last_inflows: Any, noise: Any) -> None:
    """A change of level spans two steps: refer it to this one's flows, if those are much alike."""
    first = len(rows) - len(last_inflows)
    for k in range(first, len(rows)):
        shift = (rows[k] - last_inflows[k - first]) / 2
        if abs(shift) > 2 * noise[k]:
            measured[k] = np.nan
        elif not math.isnan(shift):
            measured[k] += shift


@kernel
def estimate(
    measured: Any,
    rows: Any,
    used: Any,
    jacobian: Any,
    gain: Any,
    free: Any,
    fixed: Any,
    state: Any,
    limits: Any,
    straight: Any,
    out: Any,
) -> bool:
    """One Gauss-Newton step for the free parameters. True if it needs no further solve.

    `jacobian` has their columns alone. The rows of `fixed` are the effect of the others' usual
    sizes, and that of the sizes which act by their slopes alone. Those of `state` are each
    parameter's usual size, the size that was solved with, its stretch and, to be filled, its new
    size and its change.
    Those of `limits` are the least and the greatest change of each free one. Those of `out` get
    the residual at the usual sizes, the change of the rows, the residual with all parameters at
    zero, and the measured values.
    """
    usual, sizes, stretch = state[0], state[1], state[2]
    moved, expected = np.empty(len(free)), np.empty(len(free))
    for place in range(len(free)):
        k = free[place]
        moved[place], expected[place] = (sizes[k] - usual[k]) * stretch[k], usual[k] * stretch[k]
    at = 0
    for row in range(len(rows)):
        if used[row]:
            explained, total = 0.0, fixed[0, at]
            for place in range(len(free)):
                explained += jacobian[at, place] * moved[place]
                total += jacobian[at, place] * expected[place]
            miss = measured[row] - rows[row] + explained
            out[0, at], out[1, at] = miss - fixed[1, at], -explained
            out[2, at], out[3, at] = miss + total, measured[row]
            at += 1
    for k in range(len(usual)):
        state[3, k], state[4, k] = usual[k], 0.0
    for place in range(len(free)):
        k, change = free[place], 0.0
        for row in range(at):
            change += gain[place, row] * out[0, row]
        change = min(max(change, limits[0, place]), limits[1, place])
        state[3, k], state[4, k], moved[place] = usual[k] + change / stretch[k], change, change
    for row in range(at):
        total = 0.0
        for place in range(len(free)):
            total += jacobian[row, place] * moved[place]
        out[1, row] += total
    settled = True
    for row in range(at):
        settled = settled and abs(out[1, row]) < straight[row]
    return settled


@kernel
def conclude(
    white: Any, jacobian: Any, used: Any, known: Any, changes: Any, out: Any, rows: Any
) -> float:
    """Move the rows, and take the known faults' changes off the residual. Gives the chi-square."""
    chi_square = 0.0
    for row in range(len(white)):
        total = 0.0
        for k in range(row + 1):
            total += white[row, k] * out[0, k]
        chi_square += total**2
    at = 0
    for row in range(len(rows)):
        if used[row]:
            rows[row] += out[1, at]
            for k in known:
                out[0, at] -= jacobian[at, k] * changes[k]
            at += 1
    return chi_square


@kernel
def accumulate(scores: Any, sums: Any, allowance: float, rate: float) -> tuple[float, float]:
    """Add to Page's cumulative sums. Gives the greatest score, of either sign, and sum."""
    worst = most = 0.0
    for k in range(len(scores)):
        worst = max(worst, abs(scores[k]))
        sums[k] = max(sums[k] + min((abs(scores[k]) - allowance) * rate, 1.0), 0.0)
        most = max(most, sums[k])
    return worst, most


@kernel
def smooth(means: Any, values: Any, band: float, gain: float) -> None:
    """Move each mean towards its value, or to it if that lies beyond a share of the mean."""
    for k in range(len(means)):
        apart = values[k] - means[k]
        if not math.isnan(apart):
            means[k] += apart * (gain if abs(apart) < band * abs(means[k]) else 1.0)


@kernel
def compare(
    values: Any, rows: Any, used: Any, band: Any, sensors: Any, gains: Any, shifts: Any, out: Any
) -> None:
    """Fill rows of each sensor's value, prediction and band. `band` is for the rows in use."""
    for k in range(len(values)):
        out[0, k], out[1, k], out[2, k] = values[k], np.nan, np.nan
    at = 0
    for row in range(len(sensors)):
        if used[row]:
            k = sensors[row]
            out[1, k], out[2, k] = rows[row] * gains[k] + shifts[k], band[at]
            at += 1
