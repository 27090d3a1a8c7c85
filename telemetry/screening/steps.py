"""Readings averaged into steps, less those that are bad, out of range, spiking or frozen."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pumptwin.engine.plant import KINDS
from pumptwin.telemetry.codec import Flags, Floats, by_id
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import SensorState
from pumptwin.telemetry.readings import GOOD, Readings
from pumptwin.telemetry.screening import accumulators, health
from pumptwin.telemetry.screening.intervals import Intervals
from pumptwin.telemetry.screening.wet_wells import Draw, FillAndDraw

DEFAULT_DELAY_S = 60.0
NOTHING = 1e-7
"""Less than this, in SI, is zero to a sensor whose accuracy is a share of its reading."""
SNAPSHOT_SETTLINGS = 10
"""After a gap of so many settling times, what switched in it has settled nine times in ten."""


@dataclass(frozen=True, eq=False)
class Step:
    """The screened means of one step, a value for each sensor: NaN where it gave none."""

    first_s: float
    """The time of its first reading."""
    time_s: float
    """The mean time of its readings."""
    end_s: float
    values: Floats
    unsteady: Flags
    """Where a value jumped within the step, or something switched just before it."""
    since_s: Floats | None = None
    """In a plant with means or counters, what `Intervals.close` gives."""
    after_gap: bool = False
    """Whether no reading came for so long before it that any switch meanwhile has settled."""
    draws: tuple[Draw, ...] = ()
    """What the starts of pumps in wet wells showed."""


class Screen:
    """Turns readings into steps, and knows each sensor's health."""

    SAVED = {"first_s": "first_s", "closed_s": "_heard_s", "tallies": by_id("ids", "stats")}

    def __init__(self, plant: Plant) -> None:
        self.settings = plant.monitor
        self.channels = list(plant.channels.values())
        self.ids = tuple(plant.channels)
        most_pa = _most_pressure_pa(plant)
        self.rules = np.array(
            [_rules(each, plant, most_pa) for each in self.channels], accumulators.RULES
        )
        self.stats = accumulators.new_stats(len(self.ids))
        self.first_s: float | None = None
        """Of the open step's first reading; None if it has none."""
        self._heard_s = 0.0  # the last reading of the steps that have ended
        self.intervals, self.wet_wells = Intervals(plant), FillAndDraw(plant)
        self._periods_s = self.rules["period_s"].copy()
        self._unstated = np.isnan(self._periods_s)

    def steps(self, readings: Readings, until_s: float) -> Iterator[Step]:
        """Take readings in time order, and yield each step with readings that ends by `until_s`."""
        places = {name: place for place, name in enumerate(self.ids)}
        known = np.array([places.get(name, -1) for name in readings.sensors], np.int32)
        if (known < 0).any():
            readings = readings[known[readings.sensor] >= 0]
        times_s, sensors, bad = readings.time_s, known[readings.sensor], readings.quality != GOOD
        at, count = 0, len(readings)
        while at < count or self.first_s is not None:
            if self.first_s is None:
                self.first_s = times_s.item(at)
            end_s = self.end_of(self.first_s)
            stop = int(times_s.searchsorted(end_s))
            if stop > at:
                part = slice(at, stop)
                self._take(times_s[part], sensors[part], readings.value[part], bad[part])
                at = stop
            if at == count and until_s < end_s:
                return
            yield self._close(self.first_s, end_s)

    def forget(self) -> None:
        """Begin again, as if no reading had come."""
        self.stats, self.first_s = accumulators.new_stats(len(self.ids)), None
        self._heard_s = 0.0
        self.intervals.forget()
        self.wet_wells.forget()

    def end_of(self, time_s: float) -> float:
        """The end of the step in which a time falls."""
        return (time_s // self.settings.step_s + 1) * self.settings.step_s

    def _take(self, times_s: Floats, sensors: np.ndarray, values: Floats, bad: Flags) -> None:
        if self.intervals.ids:
            values = self.intervals.means(times_s, sensors, values, bad)
        if self.wet_wells.wells:
            self.wet_wells.take(times_s, sensors, values, bad)
        accumulators.take(times_s, sensors, values, bad, self.rules, self.stats)

    def _close(self, first_s: float, end_s: float) -> Step:
        settings, self.first_s = self.settings, None
        settled_s = end_s - settings.step_s - settings.settling_s
        after_gap = first_s - self._heard_s >= max(SNAPSHOT_SETTLINGS * settings.settling_s, 60.0)
        snapshot_s = first_s if after_gap else settled_s
        values, unsteady = np.empty(len(self.ids)), np.empty(len(self.ids), bool)
        seconds, self._heard_s = accumulators.close(
            self.rules, self.stats, settings.frozen_after_s, settled_s, snapshot_s, values, unsteady
        )
        time_s = first_s if math.isnan(seconds) else first_s // 3600 * 3600 + seconds
        began_s = self.intervals.close() if self.intervals.ids else None
        draws = self.wet_wells.close() if self.wet_wells.wells else ()
        return Step(first_s, round(time_s, 3), end_s, values, unsteady, began_s, after_gap, draws)

    def examine(self, time_s: float) -> tuple[bool, Flags]:
        """Whether any sensor has failed, and the rows that `health.examine` fills."""
        settings, found = self.settings, np.empty((3, len(self.ids)), bool)
        ailing = health.examine(
            self.rules, self.stats, time_s, settings.stale_after_s, settings.frozen_after_s, found
        )
        return ailing, found

    def can_freeze(self) -> Flags:
        """Sensors not at a natural rest: zero, an end of their range, or a full or empty tank."""
        return np.asarray(self.examine(0.0)[1][2])

    def states(self, time_s: float) -> list[SensorState]:
        """Each sensor's health."""
        t = self.stats
        conditions = [
            np.isnan(t["heard_s"]),
            self.examine(float(time_s))[1][0],
            t["refused"] == accumulators.BAD_QUALITY,
            t["refused"] == accumulators.OUT_OF_RANGE,
            t["frozen"] > 0,
        ]
        names = ["no data", "stale", "bad quality", "out of range", "frozen"]
        return list(np.select(conditions, names, "ok").tolist())

    def periods_s(self) -> Floats:
        """Each sensor's stated period, or else that of its readings; NaN before its second."""
        return np.where(self._unstated, self.stats["period_s"], self._periods_s)


def _rests(channel: Channel, plant: Plant) -> tuple[float, float, float]:
    if channel.quantity == "level" and channel.element in plant.tanks:
        tank = plant.tanks[channel.element]
        return 0.0, tank.min_level_m - channel.height_si, tank.max_level_m - channel.height_si
    return 0.0, *(channel.range or (0.0, 0.0))


def _source_heads_m(plant: Plant) -> list[float]:
    weight = plant.properties.weight_nm3
    heads = [each.elevation_m + each.max_level_m for each in plant.tanks.values()]
    heads += [each.static_head_m for each in plant.wells.values()]
    for each in plant.reservoirs.values():
        above_m = each.pressure.head_m(weight) if each.pressure else 0.0
        heads.append((each.elevation_m or 0.0) + above_m if each.head_m is None else each.head_m)
    return heads


def _most_pressure_pa(plant: Plant) -> float:
    """Three times what the highest source and every pump in series could give the lowest node."""
    if any(pump.curve is None for pump in plant.pumps.values()):
        return np.inf
    weight, heads = plant.properties.weight_nm3, _source_heads_m(plant)
    lifts = [max(plant.curves[each.curve or ""].head_m or (0.0,)) for each in plant.pumps.values()]
    lowest_m = min((each.elevation_m for each in plant.junctions.values()), default=0.0)
    return 3 * weight * max(max(heads, default=np.inf) - lowest_m + sum(lifts), 100.0)


def _credible(channel: Channel, plant: Plant, most_pa: float) -> tuple[float, float]:
    """The range of values that are not an instrument's failure."""
    least, most = channel.declared.credible
    most *= max(len(channel.targets), 1)
    if channel.declared.family == "pressure":
        least = -plant.properties.atmospheric_pressure_pa - 6 * channel.sigma(1e5)
        most = min(most, len(channel.targets) * most_pa)
        least = -most if channel.sensor.minus else least
    elif channel.quantity == "level" and channel.element in plant.tanks:
        full_m = sum(plant.tanks[id_].max_level_m for _, id_ in channel.targets)
        least, most = -0.5 - abs(channel.height_si), 1.25 * full_m + 0.5 + abs(channel.height_si)
    elif channel.quantity == "head" and len(channel.targets) == 1:
        # As far from the plant's own heads as its greatest pressure: -9999 is no head.
        heads_m, reach_m = _source_heads_m(plant) or [0.0], most_pa / plant.properties.weight_nm3
        least, most = min(heads_m) - reach_m, max(heads_m) + reach_m
    if channel.range:
        low, high = channel.range
        margin = 0.02 * (high - low) + 6 * channel.accuracy[0]
        least, most = max(least, low - margin), min(most, high + margin)
    return least, most


def limits_of(channel: Channel, plant: Plant) -> list[float | None]:
    """low_low, low, high and high_high: the sensor's own, or else those of what it measures."""
    low = high = None
    if len(channel.targets) == 1:
        table, id_ = channel.targets[0]
        limits = KINDS[table].alarm_limits(plant, getattr(plant, table)[id_])
        low, high = limits.get(channel.quantity, (None, None))
    low, high = (None if end is None else end - channel.height_si for end in (low, high))
    return [
        channel.low_low,
        low if channel.low is None else channel.low,
        high if channel.high is None else channel.high,
        channel.high_high,
    ]


def _rules(channel: Channel, plant: Plant, most_pa: float) -> tuple[Any, ...]:
    limits = limits_of(channel, plant)
    widest = max((channel.sigma(limit) for limit in limits if limit is not None), default=0.0)
    delay_s = channel.sensor.delay_s
    return (
        *_credible(channel, plant, most_pa),
        max(channel.accuracy[0], channel.resolution / 2, NOTHING),
        channel.accuracy[1],
        DEFAULT_DELAY_S if delay_s is None else delay_s,
        3 * widest if channel.deadband is None else channel.deadband,
        channel.sensor.period_s or np.nan,
        channel.resolution,
        [np.nan if limit is None else limit for limit in limits],
        _rests(channel, plant),
        channel.quantity in ("running", "position"),
        channel.on_change,
        channel.counts,
        not (channel.declared.commanded or channel.on_change),
        channel.quantity in ("", "level", "depth"),
    )
