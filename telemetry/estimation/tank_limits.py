"""What a tank's gauge cannot tell: whether it has shut, or turned between two readings."""

import numpy as np

from pumptwin.engine.elements.tanks import volume_curve
from pumptwin.sim.model.measures import in_si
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


class TurningPoints:
    """The volumes at which a gauged tank shuts, or makes something switch.

    Between two snapshots a pump may stop and start again unseen. The sign of that is a tank that
    was heading past such a volume, and is found short of it.
    """

    def __init__(self, model: Model) -> None:
        plant = model.plant
        levels_m = {k: [v.min_level_m, v.max_level_m] for k, v in plant.tanks.items()}
        for control in plant.all_controls():
            if switch := control.level_switch(plant):
                levels_m[switch[0]].append(switch[2])
        for station in plant.stations.values():
            if tank := station.tank or station.source_tank:
                stages = (k for duty in (station, *station.timetable) for k in duty.stages or ())
                ends = (end for stage in stages for end in (stage.start, stage.stop))
                levels_m[tank] += [in_si(plant, f"node/{tank}.level", end) for end in ends]
        self._volumes = [
            np.interp(levels_m[id_], *volume_curve(plant, plant.tanks[id_])).tolist()
            for id_ in model.mapping.balances
        ]

    def turned(self, last: Floats, volumes: Floats, time_s: float) -> list[int]:
        """The tanks that show that sign, given each one's last time, volume and net inflow."""
        ends = last[1] + last[2] * (time_s - last[0])
        spans = zip(self._volumes, last[1].tolist(), volumes.tolist(), ends.tolist(), strict=True)
        return [
            k
            for k, (points, was, now, end) in enumerate(spans)
            if any((was < at < end and now < at) or (end < at < was and now > at) for at in points)
        ]
