"""Protections that stop a station's units."""

from math import inf

from pumptwin.sim.control.stations.units import Unit
from pumptwin.sim.control.stations.waiter import OPPOSITE, ConditionWaiter
from pumptwin.sim.model.measures import in_si
from pumptwin.sim.model.stations import Side, Trip
from pumptwin.sim.simulation import Simulation

LEAST_TRIP_S = 60.0
"""Unless told otherwise. A pressure recovers as soon as its pump stops, and would reset at once."""


class Protection:
    """The state of one trip: clear, counting its delay, or tripped."""

    def __init__(self, sim: Simulation, trip: Trip, units: list[Unit]) -> None:
        self._sim, self._trip = sim, trip
        self.units = [u for u in units if not trip.pumps or set(u.links) & set(trip.pumps)]
        self._side: Side = "above" if trip.below is None else "below"
        limit = getattr(trip, self._side)
        self._limit = in_si(sim.plant, trip.measures, limit)
        self._reset = in_si(sim.plant, trip.measures, trip.reset) if trip.reset else None
        self._least_s = trip.reset_after_s or (LEAST_TRIP_S if trip.reset else inf)
        self._since_s = inf
        """When the limit was passed, or when it tripped."""
        self.tripped = False
        cause = f"{trip.measures} {self._side} {limit}"
        self.cause = f"{trip.name}: {cause}" if trip.name else cause

    def update(self, waiter: ConditionWaiter) -> bool:
        """Trip or reset as the plant demands; say whether it did either."""
        if self._resets(waiter) if self.tripped else self._trips(waiter):
            self.tripped = not self.tripped
            self._since_s = self._sim.env.now if self.tripped else inf
            return True
        return False

    def _trips(self, waiter: ConditionWaiter) -> bool:
        trip = self._trip
        if trip.running_only and not any(unit.running for unit in self.units):
            self._since_s = inf
            return False
        if self._since_s < inf and waiter.left(trip.measures, self._side, self._limit):
            self._since_s = inf
        if self._since_s == inf and waiter.passed(trip.measures, self._side, self._limit):
            self._since_s = self._sim.env.now
            waiter.left(trip.measures, self._side, self._limit)
        return self._since_s < inf and waiter.reached(self._since_s + trip.delay_s)

    def _resets(self, waiter: ConditionWaiter) -> bool:
        return waiter.reached(self._since_s + self._least_s) and (
            self._reset is None
            or waiter.passed(self._trip.measures, OPPOSITE[self._side], self._reset)
        )
