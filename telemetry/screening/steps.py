"""Readings averaged into steps, less those that are bad, out of range, spiking or frozen."""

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
from pumptwin.telemetry.screening import accumulators
from pumptwin.telemetry.screening.intervals import Intervals

DEFAULT_DELAY_S = 60.0
NOTHING = 1e-7
"""Less than this, in SI, is zero to a sensor whose accuracy is a share of its reading."""
LONG_GAP_S = 1200.0
"""What switched in a gap this long, as between the rows of a hand log, has settled by its end."""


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


class Screen:
    """Turns readings into steps, and knows each sensor's health."""

    SAVED = {"first_s": "first_s", "closed_s": "_closed_s", "tallies": by_id("ids", "stats")}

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
        self._closed_s = 0.0
        self.intervals = Intervals(plant)
        self._counts = self._flags(lambda each: each.counts)
        self.on_change = self._flags(lambda each: each.on_change)
        self._switch = self._flags(lambda each: each.quantity in ("running", "position"))
        self._noisy = self._flags(lambda each: not each.declared.commanded) & ~self.on_change
        self._moves = self._flags(lambda each: each.quantity in ("", "level", "depth"))
        self._periods_s = np.array([each.sensor.period_s or np.nan for each in self.channels])
        self._resolution = np.array([each.resolution for each in self.channels])
        self._rests = np.array([_rests(each, plant) for each in self.channels]).reshape(-1, 3).T

    def steps(self, readings: Readings, until_s: float) -> Iterator[Step]:
        """Take readings in time order, and yield each step with readings that ends by `until_s`."""
        places = {name: place for place, name in enumerate(self.ids)}
        known = np.array([places.get(name, -1) for name in readings.sensors], np.int32)
        if (known < 0).any():
            readings = readings[known[readings.sensor] >= 0]
        at = 0
        while at < len(readings) or self.first_s is not None:
            if self.first_s is None:
                self.first_s = float(readings.time_s[at])
            end_s = self.end_of(self.first_s)
            stop = int(readings.time_s.searchsorted(end_s))
            if stop > at:
                part = readings[at:stop]
                sensors, values, bad = known[part.sensor], part.value, part.quality != GOOD
                if self.intervals.ids:
                    values = self.intervals.means(part.time_s, sensors, values, bad)
                accumulators.take(part.time_s, sensors, values, bad, self.rules, self.stats)
                at = stop
            if at == len(readings) and until_s < end_s:
                return
            yield self._close(self.first_s, end_s)

    def forget(self) -> None:
        """Begin again, as if no reading had come."""
        self.stats, self.first_s = accumulators.new_stats(len(self.ids)), None
        self._closed_s = 0.0
        self.intervals.forget()

    def end_of(self, time_s: float) -> float:
        """The end of the step in which a time falls."""
        return (time_s // self.settings.step_s + 1) * self.settings.step_s

    def _close(self, first_s: float, end_s: float) -> Step:
        stats, self.first_s = self.stats, None
        values, seconds, jumped = accumulators.close(self.rules, stats)
        fresh = ~np.isnan(values)
        held = self.holding() & (stats["refused"] == 0) & ~self._counts
        values = np.where(held & ~fresh, stats["last"], values)
        if (stats["run"][self._noisy] >= 4).any():
            values[self._standing()] = np.nan
        start_s = end_s - self.settings.step_s
        unsteady = (jumped > 0) & ~self._moves
        after_gap = start_s - self._closed_s > LONG_GAP_S + self.settings.settling_s
        since_s = first_s if after_gap else start_s - self.settings.settling_s
        unsteady |= stats["moved_s"] > since_s
        self._closed_s = end_s
        time_s = first_s // 3600 * 3600 + seconds[fresh].mean() if fresh.any() else first_s
        began_s = self.intervals.close() if self.intervals.ids else None
        return Step(first_s, round(float(time_s), 3), end_s, values, unsteady, began_s)

    def holding(self) -> Flags:
        """The sensors that report changes only: by their table, or switches that never repeat."""
        silent = self._switch & np.isnan(self._periods_s) & (self.stats["repeats"] < 3)
        return np.asarray(self.on_change | silent)

    def _standing(self) -> Flags:
        """Sensors too still for their own noise. Those still for long enough are marked frozen."""
        t = self.stats
        quantum = np.maximum(self._resolution, t["least_change"])
        accuracy = np.maximum(self.rules["fixed"], self.rules["share"] * np.abs(t["last"]))
        lively = (t["changes"] >= 20) & (t["mean_run"] < 1.5) & (t["reversals"] > 0.25)
        lively &= t["mean_change"] > np.maximum(5 * quantum, 0.02 * accuracy)
        lively &= self.can_freeze()
        long = t["last_s"] - t["run_s"] >= self.settings.frozen_after_s
        t["frozen"][lively & long & (t["run"] >= np.maximum(8, 4 * t["longest_run"]))] = 1.0
        suspect: Flags = lively & (t["run"] >= np.maximum(4, 3 * t["longest_run"]))
        return np.asarray(suspect | (t["frozen"] > 0))

    def can_freeze(self) -> Flags:
        """Sensors not at a natural rest: zero, an end of their range, or a full or empty tank."""
        last = self.stats["last"]
        resting = (np.abs(last - self._rests) <= self.rules["fixed"]).any(axis=0)
        return np.asarray(self._noisy & ~np.asarray(resting))

    def states(self, time_s: float) -> list[SensorState]:
        """Each sensor's health."""
        t = self.stats
        conditions = [
            np.isnan(t["heard_s"]),
            self.stale(time_s),
            t["refused"] == accumulators.BAD_QUALITY,
            t["refused"] == accumulators.OUT_OF_RANGE,
            t["frozen"] > 0,
        ]
        names = ["no data", "stale", "bad quality", "out of range", "frozen"]
        return list(np.select(conditions, names, "ok").tolist())

    def periods_s(self) -> Floats:
        """Each sensor's stated period, or else that of its readings; NaN before its second."""
        return np.where(np.isnan(self._periods_s), self.stats["period_s"], self._periods_s)

    def stale(self, time_s: float) -> Flags:
        """The sensors that have fallen silent."""
        periods_s = self.periods_s()
        periods_s[np.isnan(periods_s)] = 86400.0 / 5
        patience_s = np.maximum(self.settings.stale_after_s, 5 * periods_s)
        return np.asarray((time_s - self.stats["heard_s"] > patience_s) & ~self.holding())

    def _flags(self, test: Any) -> Flags:
        return np.array([bool(test(each)) for each in self.channels], bool)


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
        channel.quantity in ("running", "position"),
        [np.nan if limit is None else limit for limit in limits],
    )
