"""Each sensor's readings as a function of time, with the gaps in which nothing is known."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pumptwin.telemetry.audit.run_shares import neighbours, run_shares, show_starts
from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.signals import HOUR_S
from pumptwin.telemetry.monitoring.equipment import running_signs
from pumptwin.telemetry.readings import GOOD, Readings
from pumptwin.telemetry.screening.steps import Screen

HOLDS = 3
"""A polled value holds for this many of its sensor's longer intervals."""
SILENCE = 5
"""No reading of any sensor for this many of the longer intervals is an outage."""


class Spans(NamedTuple):
    """Values that each hold from a start to an end. They are in order, and do not overlap."""

    start_s: Floats
    end_s: Floats
    value: Floats

    def means(self, edges_s: Floats) -> Floats:
        """Between each two edges; NaN where under half of that time is known.

        >>> Spans(*np.array([[0.0, 10], [10, 20], [1, 3]])).means(np.array([0.0, 20, 40])).tolist()
        [2.0, nan]
        """
        if not len(self.value):
            return np.full(len(edges_s) - 1, np.nan)
        knots_s, lengths_s = np.column_stack(self[:2]).ravel(), self.end_s - self.start_s
        known_s, total = (
            np.diff(np.interp(edges_s, knots_s, np.repeat(np.r_[0.0, np.cumsum(each)], 2)[1:-1]))
            for each in (lengths_s, lengths_s * self.value)
        )
        return np.asarray(total / np.where(known_s >= np.diff(edges_s) / 2, known_s, np.nan))


class Switching(NamedTuple):
    """When a link was on, by one sensor."""

    spans: Spans
    timed: bool
    """False if only each interval's share is known."""
    reported: bool
    """Whether the sensor shows the state, and not just something that follows from it."""
    shortest_s: float | None = 0.0
    """The interval of its means, within which runs and rests are missed; None if most are."""


class Signals:
    """Readings of good quality and credible size, less each sensor's bias and height."""

    def __init__(self, twin: Estimator, readings: Readings) -> None:
        self.twin, plant = twin, twin.model.plant
        rules, self.columns = Screen(plant).rules, dict[str, tuple[Floats, Floats]]()
        self._refused_s: dict[str, Floats] = {}
        for (name, channel), rule in zip(plant.channels.items(), rules.tolist(), strict=True):
            place = readings.sensors.index(name) if name in readings.sensors else -1
            own = (readings.sensor == place) & (readings.quality == GOOD)
            times_s, values = readings.time_s[own], readings.value[own]
            kept = (
                np.isfinite(values) if channel.counts else (rule[0] <= values) & (values <= rule[1])
            )
            self.columns[name] = times_s[kept], values[kept]
            bad_s = readings.time_s[(readings.sensor == place) & ~own]
            self._refused_s[name] = np.sort(np.r_[bad_s, times_s[~kept], np.inf])
        times_s = np.unique(np.concatenate([each[0] for each in self.columns.values()]))
        self.usual_s, longer_s = _intervals_s(times_s, plant.monitor.step_s)
        """The usual time from one reading of any sensor to the next."""
        quiet = np.diff(times_s) > max(SILENCE * longer_s, plant.monitor.frozen_after_s)
        quiet = np.append(quiet, True)[: len(times_s)]
        self._silent_from_s = times_s[quiet] + self.usual_s
        self._heard_again_s = np.append(times_s[1:], np.inf)[: len(times_s)][quiet]
        self._signs = running_signs(twin)

    def heard(self, edges_s: Floats) -> Floats:
        """Between each two edges, 1 if the plant was reporting, and otherwise NaN."""
        firsts_s = [times_s[0] for times_s, _ in self.columns.values() if len(times_s)]
        starts_s = np.r_[min(firsts_s, default=0.0), self._heard_again_s][:-1]
        return Spans(starts_s, self._silent_from_s, np.ones(len(starts_s))).means(edges_s)

    def heard_s(self, start_s: float, end_s: float) -> float:
        """For how much of a span the plant was reporting."""
        lost_s = np.clip([self._silent_from_s, self._heard_again_s], start_s, end_s)
        return end_s - start_s - float(np.sum(lost_s[1] - lost_s[0]))

    def spans(self, name: str) -> Spans:
        """A counter's rate, a mean over the time before it, or a value that holds till the next."""
        channel, (times_s, values) = self.twin.model.plant.channels[name], self.columns[name]
        if not len(times_s):
            return Spans(times_s, times_s, values)
        if channel.counts:
            return _rates(channel, times_s, values)
        values = values - channel.bias + channel.height_si
        usual_s, longer_s = _intervals_s(times_s, channel.sensor.period_s or self.usual_s)
        if channel.averaged:
            before_s = np.r_[-np.inf, times_s[:-1]]
            starts_s = np.maximum(before_s, times_s - (channel.sensor.period_s or usual_s))
            return Spans(starts_s, times_s, values)
        ends_s = np.append(times_s[1:], np.inf)
        repeats = np.diff(values) == 0
        binary = channel.quantity == "running"
        if not (channel.on_change or (binary and repeats.sum() < len(repeats) / 2)):
            lost = ends_s - times_s > HOLDS * max(longer_s, channel.sensor.period_s or 0.0)
            ends_s = np.where(lost, times_s + usual_s, ends_s)
        else:  # A bad reading ends a hold.
            refused_s = self._refused_s[name]
            ends_s = np.minimum(ends_s, refused_s[refused_s.searchsorted(times_s)])
        outage = self._silent_from_s.searchsorted(times_s, "right")
        until_s = np.minimum(ends_s, self._silent_from_s[outage])
        found = Spans(times_s, until_s, values)
        if not binary:
            return found
        # After an outage, a state still stands unless its next report shows a change was missed.
        again_s = self._heard_again_s[:-1]
        last = times_s.searchsorted(again_s, "right") - 1
        stands = (last >= 0) & (times_s[last] < again_s) & (ends_s[last] > again_s)
        stands &= ~np.append(repeats, False)[last]
        rest = again_s, np.minimum(ends_s[last], self._silent_from_s[1:]), values[last]
        return _joined(found, Spans(*(each[stands] for each in rest)))

    def level_m(self, name: str, times_s: Floats) -> Floats:
        """A level gauge, on straight lines between its readings."""
        channel, (read_s, values) = self.twin.model.plant.channels[name], self.columns[name]
        if not len(read_s):
            return np.full(len(times_s), np.nan)
        known = np.isfinite(
            self.spans(name).means(np.column_stack([times_s, times_s + 1e-3]).ravel())
        )
        levels_m = np.interp(times_s, read_s, values) - channel.bias + channel.height_si
        return np.where(known[::2] | (times_s >= times_s[-1]) & known[-3:][0], levels_m, np.nan)

    def switchings(self, link: str, *, late: bool) -> Iterable[Switching]:
        """By each sensor that shows a link's state, the surest first.

        If means hide the runs, each one's share is put at its start, or if `late` at its end, so
        that pumps which take turns are not taken to have run together.
        """
        for sign in self._signs.get(link, ()):
            channel, spans = self.twin.model.plant.channels[sign.sensor], self.spans(sign.sensor)
            sizes = np.abs(spans.value + channel.bias - channel.height_si - sign.zero)
            on, reported = sizes > sign.threshold, channel.quantity == "running"
            if not channel.averaged:
                yield Switching(spans._replace(value=on.astype(float)), True, True)
            elif len(sizes):
                yield _of_means(spans._replace(value=sizes), on, reported=reported, late=late)


def _of_means(means: Spans, on: Flags, *, reported: bool, late: bool) -> Switching:
    """A part-run joins the neighbouring interval that ran for longer."""
    start_s, end_s, sizes = means
    shares = np.minimum(sizes, 1.0).round(3) if reported else run_shares(sizes, on)
    lates, shortest_s = np.full(len(on), late), None
    if shares is None:
        shares = np.minimum(sizes / np.quantile(sizes[on], 0.9), 1.0) * on
    elif show_starts(shares):
        reported, shortest_s = True, float(np.median(end_s - start_s))
        lates = np.less(*neighbours(shares))
    cuts_s = start_s + np.where(lates, 1 - shares, shares) * (end_s - start_s)
    both = _joined(Spans(start_s, cuts_s, 1.0 - lates), Spans(cuts_s, end_s, 1.0 * lates))
    return Switching(both, False, reported, shortest_s)


def _intervals_s(times_s: Floats, otherwise_s: float) -> tuple[float, float]:
    """The median time between readings, and that which one in ten exceeds."""
    if len(times_s) < 2:
        return otherwise_s, otherwise_s
    usual_s, longer_s = np.quantile(np.diff(times_s), [0.5, 0.9]).tolist()
    return usual_s, longer_s


def _rates(channel: Channel, times_s: Floats, counts: Floats) -> Spans:
    """A counter speaks for its gaps too. A reset, and the reading after it, are left out."""
    advances, top = np.diff(counts), channel.rollover or np.inf
    advances = np.where(advances < -top / 2, advances + top, advances)
    rates, fell = advances * HOUR_S / np.diff(times_s), advances < 0
    kept = ~(fell | np.r_[False, fell][:-1] | np.r_[fell, False][1:])
    return Spans(times_s[:-1][kept], times_s[1:][kept], rates[kept])


def _joined(first: Spans, second: Spans) -> Spans:
    start_s, end_s, value = map(np.concatenate, zip(first, second, strict=True))
    order = np.argsort(start_s, kind="stable")
    order = order[end_s[order] > start_s[order]]
    return Spans(start_s[order], end_s[order], value[order])
