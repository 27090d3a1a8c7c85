"""How many units a station calls for: by a level or another quantity, or by speed."""

from collections.abc import Sequence
from itertools import filterfalse

from pumptwin.sim.control.stations.units import Unit
from pumptwin.sim.control.stations.waiter import OPPOSITE, ConditionWaiter
from pumptwin.sim.model.measures import in_si
from pumptwin.sim.model.stations import Stage, Station
from pumptwin.sim.simulation import Simulation

SPEED_TOLERANCE = 1e-4
"""A speed or a power within this share of its limit is at the limit."""
SPARE_SPEED = 0.01
"""A unit stops when the others could hold the target with this share of their limit to spare."""
SPEED_NOTCH = 0.001
"""Whether they could is tried anew each time the speed has moved this far."""


class Stages:
    """A latch for each stage. The highest that is set gives the number of units called for."""

    def __init__(self, sim: Simulation, station: Station, called: int) -> None:
        self._sim = sim
        self._measures, self._side = station.staged_on
        self._latched = set(range(called))
        self._stages: Sequence[Stage] = ()
        self._limits: list[tuple[float, float]] = []
        self._turns: tuple[list[int], list[int]] = [], []
        """The stages in the order in which their stops are reached, and their starts."""
        self._reasons: dict[tuple[int, bool], str] = {}
        self._next: list[tuple[int, bool]] = []
        """The stage that is next to stop, then the next to start; with whether it would start."""
        self.called, self.reason = called, ""

    def use(self, stages: Sequence[Stage]) -> None:
        """Change the set points. Stages that are on stay on until their new stop."""
        if stages is not self._stages:
            plant, measures = self._sim.plant, self._measures
            self._stages = stages
            self._limits = [
                (in_si(plant, measures, stage.start), in_si(plant, measures, stage.stop))
                for stage in stages
            ]
            sign, numbers = 1 if self._side == "below" else -1, range(len(stages))
            stops = sorted(numbers, key=lambda k: (sign * self._limits[k][1], -k))
            self._turns = stops, sorted(numbers, key=lambda k: -sign * self._limits[k][0])
            self._reasons = {}
        self._latched &= set(range(len(stages)))
        self._look_ahead()

    def update(self, waiter: ConditionWaiter, *, starts: bool = True) -> bool:
        """Flip one latch at most, as a start may change the quantity; say whether one flipped."""
        for k, starting in self._next:
            side = self._side if starting else OPPOSITE[self._side]
            limit = self._limits[k][not starting]
            if (starts or not starting) and waiter.passed(self._measures, side, limit):
                self._flip(k, side, starting=starting)
                return True
        return False

    def _flip(self, k: int, side: str, *, starting: bool) -> None:
        self._latched ^= {k}
        self._look_ahead()
        if (k, starting) not in self._reasons:
            limit = self._stages[k].start if starting else self._stages[k].stop
            self._reasons[k, starting] = f"stage {k + 1}: {self._measures} {side} {limit}"
        self.reason = self._reasons[k, starting]

    def _look_ahead(self) -> None:
        stops, starts = self._turns
        is_on = self._latched.__contains__
        firsts = next(filter(is_on, stops), None), next(filterfalse(is_on, starts), None)
        self._next = [(k, bool(starting)) for starting, k in enumerate(firsts) if k is not None]
        self.called = max(self._latched, default=-1) + 1


class SpeedStages:
    """Adds a unit when speed stays at its limit, and stops one when the others would do.

    Whether they would is found by a trial solve without it. The kernel records only the state in
    which an instant is left, so a trial leaves no trace.
    """

    def __init__(self, sim: Simulation, station: Station, called: int) -> None:
        self._sim, self._station = sim, station
        self.called = max(called, 1)
        self._change, self._since_s = 0, 0.0
        self.reason = ""

    def update(self, waiter: ConditionWaiter, running: Sequence[Unit], most: int) -> bool:
        """Call for one more or one fewer if it is time; say whether the call changed.

        The last of `running` is the next to stop.
        """
        self.called = min(self.called, max(most, 1))
        change = self._wanted(waiter, running, most) if len(running) == self.called else 0
        now_s = self._sim.env.now
        if change != self._change:
            self._change, self._since_s = change, now_s
        # At the start of a run the station takes up its duty at once.
        if not change or (
            now_s and not waiter.reached(self._since_s + self._station.stage_delay_s)
        ):
            return False
        self.called, self._change = self.called + change, 0
        self.reason = "speed at its limit" if change > 0 else "fewer units suffice"
        return True

    def _wanted(self, waiter: ConditionWaiter, running: Sequence[Unit], most: int) -> int:
        limits = self._limits(running)
        if not limits:
            return 0
        at_limit = any(
            waiter.passed(measures, "above", limit * (1 - SPEED_TOLERANCE))
            for measures, limit in limits
        )
        if at_limit or self.called > 1:
            measures = limits[0][0]
            speed = self._sim.read(measures)
            waiter.passed(measures, "below", speed - SPEED_NOTCH)
            waiter.passed(measures, "above", speed + SPEED_NOTCH)
        if at_limit:
            return int(self.called < most)
        return -int(self.called > 1 and self._would_do(running))

    def _would_do(self, running: Sequence[Unit]) -> bool:
        sim, (*others, last) = self._sim, running
        limits = self._limits(others)
        for link in last.links:
            sim.set(link, "open", 0)
        spare = all(sim.read(measures) <= limit * (1 - SPARE_SPEED) for measures, limit in limits)
        for link in last.links:
            sim.set(link, "open", 1)
        return spare and bool(limits)

    def _limits(self, units: Sequence[Unit]) -> list[tuple[str, float]]:
        """The top speed of one driven pump of these units, and its top power if that caps it."""
        driven = self._station.driven_pumps
        name = next((link for unit in units for link in unit.links if link in driven), None)
        if name is None:
            return []
        pump = self._sim.plant.pumps[name]
        limits = [(f"link/{name}.speed", self._station.max_speed)]
        if pump.limit_power and pump.motor_power_w:
            limits.append((f"link/{name}.motor_output", pump.motor_power_w))
        return limits
