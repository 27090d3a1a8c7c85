"""From parameters to the solver's slots, and from its results to rows."""

import math
from typing import Any

import numpy as np

from pumptwin.engine.jit import kernel

IMPOSED = np.dtype(
    [
        *((name, "<i8") for name in ("sensor", "column")),
        *((name, "<f8") for name in ("scale", "shift", "zero_below", "empty", "full")),
    ]
)
"""A sensor that gives an input. `empty` and `full` are the levels at which its tank shuts."""
INSIDE_M = 1e-6
"""A tank this far from a limit is open."""


@kernel
def multiply(starts: Any, columns: Any, entries: Any, sizes: Any, moved: Any) -> None:
    """Put the product of a sparse matrix, by rows, and a vector in the first row of `moved`."""
    for row in range(len(starts) - 1):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += entries[k] * sizes[columns[k]]
        moved[0, row] = total


@kernel
def write_slots(
    base: Any, given: Any, moved: Any, imposed: Any, least: Any, most: Any, terms: Any, out: Any
) -> None:
    """For each row of `moved`: move the inputs, bound them, and give the values of the `terms`."""
    width = len(base)
    slots, inputs = (moved.shape[1] - width) // 2, np.empty(width)
    for row in range(len(moved)):
        for k in range(width):
            inputs[k] = base[k] + moved[row, k]
        for k in range(len(imposed)):
            if math.isnan(given[k]):
                continue
            each = imposed[k]
            offset, gain = moved[row, width + each.sensor], moved[row, width + slots + each.sensor]
            value = inputs[each.column] - each.scale * (offset + gain * given[k])
            # A gauge's error neither shuts a tank nor opens it, for that has no slope.
            if base[each.column] >= each.full:
                value = max(value, each.full)
            elif base[each.column] <= each.empty:
                value = min(value, each.empty)
            else:
                value = min(max(value, each.empty + INSIDE_M), each.full - INSIDE_M)
            inputs[each.column] = value
        for k in range(len(terms)):
            term = terms[k]
            value = min(max(inputs[term.column], least[term.column]), most[term.column])
            out[row, k] = term.offset + term.scale * value


@kernel
def read_slots(raw: Any, weights: Any, starts: Any, constants: Any, outputs: Any) -> bool:
    """Sum the slots of each output. True if the last solve gave any."""
    solved = False
    for row in range(len(raw)):
        solved = False
        for k in range(len(constants)):
            total = 0.0
            for slot in range(starts[k], starts[k + 1]):
                total += raw[row, slot] * weights[slot]
            outputs[row, k] = total + constants[k]
            solved |= not math.isnan(total)
    return solved


@kernel
def observe(
    outputs: Any, signs: Any, starts: Any, slots: Any, moved: Any, width: int, found: Any
) -> None:
    """Give the rows with their sensors' errors in `found[0]`, and without in `found[1]`."""
    gains = width + (moved.shape[1] - width) // 2
    for row in range(len(outputs)):
        for k in range(len(starts)):
            true = 0.0
            for term in range(starts[k], starts[k + 1] if k + 1 < len(starts) else len(signs)):
                true += outputs[row, term] * signs[term]
            offset, gain = moved[row, width + slots[k]], moved[row, gains + slots[k]]
            found[0, row, k], found[1, row, k] = true * (1 + gain) + offset, true
