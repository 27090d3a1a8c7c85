"""Readings that speak for an interval: means, and counters, whose advances become mean rates."""

import math

import numpy as np

from pumptwin.telemetry.codec import Flags, Floats, by_id
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.model.signals import HOUR_S, LONGEST_MEAN_S
from pumptwin.telemetry.phrases import rounded
from pumptwin.telemetry.screening.accumulators import JUMP

_FIELDS = (
    "heard_s",
    "heard",  # a counter's last reading
    "base_s",
    "base",  # the count from which the next advance is taken
    "mean",  # the last one
    "since_s",  # the start of the open step's intervals
    "fell_from",
    "fell_to",
    "fastest",  # a counter's greatest rate, roll-overs aside
)
_SURGE = 2.0
"""A roll-over that needs this many times the greatest rate so far shows a wrong `rollover`."""
_HUNTING = 0.03
"""A drive moves its speed by this share from one mean to the next, with no start or stop."""


class Intervals:
    """Follows the sensors whose values are means, one reading at a time."""

    SAVED = {"sensors": by_id("ids", "_state")}

    def __init__(self, plant: Plant) -> None:
        self._settings, channels = plant.monitor, list(plant.channels.values())
        self.averaged = np.array([each.averaged for each in channels], bool)
        self._channels = [each for each in channels if each.averaged]
        self.ids = [each.id for each in self._channels]
        self._rows = np.cumsum(self.averaged) - 1
        self.forget()

    def forget(self) -> None:
        """Begin again, as if no reading had come."""
        self._state = np.full(len(self.ids), np.nan, [(name, "<f8") for name in _FIELDS])

    def means(self, times_s: Floats, sensors: np.ndarray, values: Floats, bad: Flags) -> Floats:
        """The values of one step, with rates for counts. NaN where a reading gives no mean."""
        values = values.copy()
        for at in np.flatnonzero(self.averaged[sensors] & ~bad).tolist():
            values[at] = self._take(self._rows[sensors[at]], times_s.item(at), values.item(at))
        return values

    def close(self) -> Floats:
        """End the step. Gives the time from which each sensor's value is a mean.

        That is NaN for an instant's value, and minus infinity for a mean that has jumped, since
        something may have switched within it.
        """
        since_s = np.full(len(self.averaged), np.nan)
        since_s[self.averaged] = self._state["since_s"]
        self._state["since_s"] = np.nan
        return since_s

    def notices(self) -> list[str]:
        """One for each counter that has passed its `rollover`, or has run backwards."""
        return [
            f"{each.id} reads {each.from_si(state['heard']):.10g} {each.unit}, which is above its "
            "`rollover`; correct that."
            for each, state in zip(self._channels, self._state, strict=True)
            if state["heard"] > (each.rollover or math.inf)
        ] + [
            f"{each.id} ran backwards, from {each.from_si(state['fell_from']):.10g} to "
            f"{each.from_si(state['fell_to']):.10g} {each.unit}, and that interval was left out. "
            + (
                f"That is no roll-over at {rounded(each.from_si(each.rollover), 10)} {each.unit}: "
                "correct its `rollover`. "
                if each.rollover
                else "If it rolls over, give its `rollover`. "
            )
            + "If it was not reset either, check the meter, and that flow does not reverse in it."
            for each, state in zip(self._channels, self._state, strict=True)
            if not np.isnan(state["fell_to"])
        ]

    def _take(self, row: int, time_s: float, value: float) -> float:
        channel, state = self._channels[row], self._state[row]
        since_s, wrapped = state["heard_s"], False
        if channel.counts:
            wrapped = value < state["base"]
            since_s, value = self._rate(row, time_s, value)
        elif channel.sensor.period_s:  # Its source went on averaging while readings were lost.
            since_s = time_s - channel.sensor.period_s
        elif math.isnan(since_s) or channel.on_change:
            since_s = time_s - self._settings.step_s
        state["heard_s"] = time_s
        if math.isnan(value) or time_s - since_s > LONGEST_MEAN_S:
            return math.nan
        noise = max(channel.sigma(max(abs(value), abs(state["mean"]))), channel.resolution / 2)
        usual = max(JUMP * noise, _HUNTING * abs(value) * (channel.quantity == "speed"))
        jumped = not abs(value - state["mean"]) <= usual
        state["mean"] = value
        if jumped and wrapped:  # It may have been reset near its roll-over.
            return math.nan
        moves = channel.quantity in ("level", "depth")
        state["since_s"] = np.fmin(state["since_s"], -math.inf if jumped and not moves else since_s)
        return value

    def _rate(self, row: int, time_s: float, count: float) -> tuple[float, float]:
        """The start of a counter's last advance, and its mean rate.

        An advance is spread over all the time since the one before, so a count that was held
        through an outage and then catches up shows no surge.
        """
        channel, state = self._channels[row], self._state[row]
        heard, since_s, advance = state["heard"], state["base_s"], count - state["base"]
        state["heard"] = count
        if count < heard and not self._rolled_over(row, time_s, heard, count):
            # The next reading is no base for a rate either, in case this one is a glitch.
            state["fell_from"], state["fell_to"], state["base"] = heard, count, math.nan
            return time_s, math.nan
        if advance == 0 and time_s - since_s >= self._settings.frozen_after_s:
            return state["heard_s"], 0.0
        if advance == 0 or (time_s - since_s < self._settings.step_s / 2 and advance == advance):
            return time_s, math.nan
        state["base_s"], state["base"] = time_s, count
        if math.isnan(advance):
            return time_s, math.nan
        rate = (advance + (channel.rollover or 0.0) * (advance < 0)) * HOUR_S / (time_s - since_s)
        state["fastest"] = np.fmax(state["fastest"], rate if advance > 0 else math.nan)
        return since_s, rate

    def _rolled_over(self, row: int, time_s: float, heard: float, count: float) -> bool:
        """Whether a fall is one from the `rollover` to zero, at a credible rate."""
        channel, state = self._channels[row], self._state[row]
        top = channel.rollover or math.inf
        rate = (
            (top - heard + count - channel.least_count) * HOUR_S / (time_s - state["base_s"] or 1)
        )
        return heard - count > top / 2 and heard <= top and not rate > _SURGE * state["fastest"]
