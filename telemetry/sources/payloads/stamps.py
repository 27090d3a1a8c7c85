"""Times that a payload leaves open: none at all, or one in the hour that comes twice."""

from typing import Any

TICK_US = 10**6
"""No system's clock ticks more coarsely; a longer step back is a clock that was set."""
_HOUR_US = 3600 * 10**6
_LIVE_US = 300 * 10**6
"""A time this near its arrival may be live, allowing for a clock that is a little out."""


def after(last_us: int, now_us: int) -> int:
    """The time now, or just after the last if the clock has not ticked past that.

    >>> after(100, 100), after(101, 100), after(101, 116)
    (101, 102, 116)
    """
    return last_us + 1 if 0 <= last_us - now_us < TICK_US else now_us


class Stamps:
    """Settles them by each sensor's earlier readings. `state` is plain data, kept in restarts."""

    def __init__(self, state: dict[str, Any]) -> None:
        self.state = state
        self._untimed: dict[str, int] = state.setdefault("untimed", {})
        self._local: dict[str, list[int]] = state.setdefault("local", {})
        """The last local time, its arrival, and the last two steps forward."""

    def untimed(self, sensor: str, arrived_us: int) -> int:
        """The time of arrival, but never that of the sensor's reading before."""
        time_us = self._untimed[sensor] = after(self._untimed.get(sensor, 0), arrived_us)
        return time_us

    def local(self, sensor: str, arrived_us: int, first_us: int, second_us: int) -> int:
        """Which of its two meanings a local time has. They differ when the clocks go back."""
        last_us, came_us, *steps_us = self._local.get(sensor, [0, 0])
        step_us = min(steps_us, default=0)
        if first_us == second_us:
            time_us = first_us
        elif last_us < first_us:
            # The first hour is next, unless the sensor has been silent and is live again.
            silent = first_us - last_us > 2 * step_us and arrived_us - came_us > _LIVE_US
            time_us = second_us if silent and abs(second_us - arrived_us) < _LIVE_US else first_us
        elif step_us:
            # A small step back is a repeat, and a step back of about an hour the second hour.
            time_us = min(second_us, first_us, key=lambda each: abs(each - last_us - step_us))
            if (
                last_us < second_us
                and abs(second_us - arrived_us) < _LIVE_US < arrived_us - came_us
            ):
                time_us = second_us
        else:
            time_us = second_us if second_us < arrived_us + _LIVE_US else first_us
        if 0 < time_us - last_us <= _HOUR_US:
            steps_us = [*steps_us[-1:], time_us - last_us]
        self._local[sensor] = [time_us, arrived_us, *steps_us]
        return time_us
