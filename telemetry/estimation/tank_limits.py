"""What can still be judged beside a tank whose gauge cannot tell whether it has shut."""

import numpy as np

from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.estimation.measurement_model import InputPoint, Model
from pumptwin.telemetry.kernels.solving import INSIDE_M


def open_or_shut(
    model: Model, point: InputPoint, measured: Floats, tank: int
) -> tuple[InputPoint, Flags]:
    """The point with a gauged tank in its likelier state, and the rows that depend on that state.

    The tank may also be anywhere between the two, as behind a float valve, so those rows are not
    to be judged.
    """
    gauge = model.mapping.level_inputs[tank]
    entry, level_m = model.plant.tanks[gauge.place[1]], point.inputs[gauge.column]
    low_m, high_m = entry.min_level_m, entry.max_level_m
    if level_m > (low_m + high_m) / 2:
        levels_m = min(level_m, high_m - INSIDE_M), max(level_m, high_m)
    else:
        levels_m = max(level_m, low_m + INSIDE_M), min(level_m, low_m)
    points = [point.with_input(gauge.column, each) for each in levels_m]
    no_sizes = np.zeros(len(model.parameters))
    rows = np.array([model.solve(each, no_sizes).rows for each in points])
    noise = model.accuracies(rows[0])
    unknowable = ~(np.abs(rows[1] - rows[0]) <= noise)
    first = len(model.mapping.predicted)
    unknowable[first + tank] = True
    telling = np.flatnonzero((unknowable & ~np.isnan(measured + rows[0] + rows[1]))[:first])
    if not len(telling):
        solved = not np.isnan(rows[1]).all()
        return points[solved and not low_m < level_m < high_m], unknowable
    misses = np.square(((measured - rows) / noise)[:, telling]).sum(axis=1)
    return points[int(misses.argmin())], unknowable
