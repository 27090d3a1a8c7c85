"""Values that hold until the next, and so reach into a span of time from before it."""

import numpy as np

from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.readings import GOOD, Readings

EARLIER = 4
"""So many readings before a span tell whether a switch repeats itself."""


def may_hold(channel: Channel) -> bool:
    """Whether its table says that its values hold, or leaves that to its readings."""
    switch = channel.quantity in ("running", "position") and channel.sensor.period_s is None
    return (channel.on_change or switch) and not channel.counts


def holds(channel: Channel, own: Readings) -> bool:
    """As `health.holds` finds it, given the sensor's own readings."""
    if channel.on_change or not may_hold(channel):
        return may_hold(channel)
    return bool(np.count_nonzero(np.diff(own.value[own.quality == GOOD]) == 0) < EARLIER - 1)


def carried_in(plant: Plant, readings: Readings, start_s: float) -> Readings:
    """The readings from `start_s` on. Those that still hold from before, good or bad, join the
    first of them, as they would in a monitor that had been running."""
    before, inside = readings.between(-np.inf, start_s), readings.between(start_s, np.inf)
    if not (len(before) and len(inside)):
        return inside
    rows = []
    for place, name in enumerate(readings.sensors):
        if may_hold(channel := plant.channels[name]):
            earlier = np.flatnonzero(before.sensor == place)
            if len(earlier) and (
                channel.on_change or holds(channel, readings[readings.sensor == place])
            ):
                rows.append(earlier[-1])
    if not rows:
        return inside
    return Readings.sorted(
        readings.sensors,
        np.r_[inside.time_s, np.full(len(rows), inside.time_s[0])],
        np.r_[inside.sensor, before.sensor[rows]],
        np.r_[inside.value, before.value[rows]],
        np.r_[inside.quality, before.quality[rows]],
    )
