"""What the times of recorded readings show: outages, and storage on change."""

import numpy as np

from pumptwin.engine.wording import counted, listed
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.phrases import moment, span
from pumptwin.telemetry.readings import GOOD, Readings
from pumptwin.telemetry.screening.health import PERIODS
from pumptwin.telemetry.screening.holds import holds

ON_CHANGE = "These readings look stored on change"
"""How the notice begins that must be read before any result."""
FEWEST = 10
"""Fewer intervals of a kind show no habit."""
LONG = 4
"""A silence is this many of a sensor's short intervals. Chance losses seldom make one."""
SHARE = 0.2
"""Of steps, of time or of intervals: more than a poll that sometimes fails will give."""
SLOWEST_SCAN_S = 3600.0
"""Readings that are never closer than this are taken by hand."""
MOST_GAPS = 3


def spacing_notices(
    plant: Plant, readings: Readings, from_s: float = -np.inf
) -> tuple[list[str], list[str]]:
    """The notice of undeclared storage on change, and that of outages that end after `from_s`."""
    good = readings if (readings.quality == GOOD).all() else readings[readings.quality == GOOD]
    if len(good) < 2:
        return [], []
    step_s = plant.monitor.step_s
    firsts = np.flatnonzero(np.diff(good.time_s // step_s, prepend=-np.inf))
    return _on_change(plant, good, good.time_s[firsts]), _outages(
        plant, good.time_s, firsts, from_s
    )


def _outages(plant: Plant, times_s: Floats, firsts: np.ndarray, from_s: float) -> list[str]:
    """`firsts` are the places of each step's first reading."""
    if len(firsts) < 3:
        return []
    began_s, ended_s = times_s[firsts[1:] - 1], times_s[firsts[1:]]
    usual_s = np.quantile(np.diff(times_s[firsts]), 0.9, method="lower")
    lengths_s = np.where(ended_s > from_s, ended_s - began_s, 0.0)
    gaps = np.flatnonzero(lengths_s > max(plant.monitor.stale_after_s, PERIODS * usual_s))
    if not len(gaps):
        return []
    longest = gaps[np.argsort(-lengths_s[gaps], kind="stable")]
    named = [
        f"{span(lengths_s[k])} from {moment(began_s[k], plant.run.timezone)}"
        for k in longest[:MOST_GAPS]
    ]
    if len(rest := longest[MOST_GAPS:]):
        named.append(f"{span(lengths_s[rest].sum())} in {counted(len(rest), 'shorter gap')}")
    return [f"No sensor gave a good reading for {listed(named, 'and', limit=len(named))}."]


def _on_change(plant: Plant, readings: Readings, steps_s: Floats) -> list[str]:
    if plant.monitor.on_change is not None:
        return []
    counts, names = np.bincount(readings.sensor, minlength=len(readings.sensors)), []
    times = np.count_nonzero(np.diff(readings.time_s)) + 1
    for place, name in enumerate(readings.sensors):
        if (channel := plant.channels.get(name)) is None:
            continue
        if channel.sensor.on_change is not None or channel.on_change or channel.averaged:
            continue
        if 2 * FEWEST < counts[place] < (1 - SHARE) * times:
            own = readings[readings.sensor == place]
            heard = np.count_nonzero(np.diff(own.time_s // plant.monitor.step_s)) + 1
            missed = heard < (1 - SHARE) * len(steps_s)
            if missed and not holds(channel, own) and (_is_ragged(own, steps_s) or _is_prompt(own)):
                names.append(name)
    if not names:
        return []
    return [
        f"{ON_CHANGE}, as by a historian's deadband: those of {listed(names, 'and', limit=4)} come "
        "at irregular times, with long silences. The plant file does not say so, so each silence "
        "counts as missing, and the results may be wrong. If a value holds until the next, set "
        "`on_change = true` under [monitor], or for each such sensor; if not, set it to false."
    ]


def _is_ragged(own: Readings, steps_s: Floats) -> bool:
    """Whether its intervals keep changing, and many steps that others fill lie in its silences."""
    intervals_s = np.diff(own.time_s)
    short_s = np.quantile(intervals_s, 0.1)
    uneven = np.abs(np.diff(np.log(intervals_s))) > np.log(1.5)
    steps = np.diff(steps_s.searchsorted(own.time_s))
    silent = intervals_s >= LONG * short_s
    return bool(
        short_s < SLOWEST_SCAN_S
        and uneven.mean() > SHARE
        and silent.sum() >= FEWEST
        and steps[silent].sum() > SHARE * steps.sum()
    )


def _is_prompt(own: Readings) -> bool:
    """Whether a new value comes sooner than a repeat, which then is only a sign of life."""
    intervals_s, same = np.diff(own.time_s), np.diff(own.value) == 0
    if min(same.sum(), (~same).sum()) < FEWEST:
        return False
    return bool(np.median(intervals_s[~same]) < (1 - SHARE) * np.median(intervals_s[same]))
