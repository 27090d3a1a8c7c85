"""Questions about the plant whose answers wake the asker when they change."""

from math import inf, isnan

import simpy

from pumptwin.sim.model.stations import Side
from pumptwin.sim.simulation import Simulation, Watch

OPPOSITE: dict[Side, Side] = {"below": "above", "above": "below"}

SAME_TIME_S = 1e-6
"""Times closer than this are one instant: sums of timeouts round differently."""

_Measures = str | tuple[str, ...]
_Limit = tuple[_Measures, Side, float]


class ConditionWaiter:
    """Lets a process sleep until one of the answers that it last got would change.

    Ask `passed` and `reached` freely, then yield `sleep()`. Each "no" becomes a watch or a
    timeout, so nothing is polled.
    """

    def __init__(self, sim: Simulation) -> None:
        self._sim = sim
        self._watches: dict[_Limit, Watch] = {}
        self._awaited: dict[_Limit, None] = {}
        self._crossed: set[_Limit] = set()
        self._wake_s = self._timer_s = inf
        self._bell = sim.env.event()

    def passed(self, measures: _Measures, side: Side, limit: float) -> bool:
        """Whether a quantity, or the sum of several, is at or beyond a limit."""
        key, read = (measures, side, limit), self._sim.read
        value = read(measures) if isinstance(measures, str) else sum(map(read, measures))
        if isnan(value):
            first = measures if isinstance(measures, str) else measures[0]
            if first.endswith(("pressure", "head")):
                value = -inf  # The node is cut off from every source.
        # A watch fires within the kernel's tolerance, which may leave the value just short.
        if key in self._crossed or (value <= limit if side == "below" else value >= limit):
            return True
        self._awaited[key] = None
        return False

    def left(self, measures: str, side: Side, limit: float) -> bool:
        """Whether a quantity that had passed a limit is clearly back on the other side."""
        clearance = max(abs(limit) * 1e-3, 1e-3)
        beyond = limit + clearance if side == "below" else limit - clearance
        return self.passed(measures, OPPOSITE[side], beyond)

    def reached(self, time_s: float) -> bool:
        """Whether a time since the start has come."""
        if self._sim.env.now >= time_s - SAME_TIME_S:
            return True
        self._wake_s = min(self._wake_s, time_s)
        return False

    def forget(self) -> None:
        """Drop the questions asked so far, before asking again about a changed plant."""
        self._awaited.clear()
        self._crossed.clear()
        self._wake_s = inf

    def wake(self, _: object = None) -> None:
        """End the sleep, after whatever else is already due at this instant."""
        if not self._bell.triggered:
            self._bell.succeed()

    def sleep(self) -> simpy.Event:
        """The event of the first change in any answer."""
        for key in [key for key in self._watches if key not in self._awaited]:
            self._watches.pop(key).cancel()
        for key in self._awaited:
            if key not in self._watches:
                self._watch(key)
        env = self._sim.env
        if self._wake_s < inf and self._wake_s != self._timer_s:
            self._timer_s = self._wake_s
            env.timeout(self._wake_s - env.now).callbacks.append(self.wake)
        self.forget()
        self._bell = env.event()
        return self._bell

    def _watch(self, key: _Limit) -> None:
        measures, side, limit = key
        watch = self._watches[key] = self._sim.when(measures, **{side: limit})

        def crossed(_: object) -> None:
            if self._watches.get(key) is watch:
                del self._watches[key]
                self._crossed.add(key)
                self.wake()

        watch.callbacks.append(crossed)
