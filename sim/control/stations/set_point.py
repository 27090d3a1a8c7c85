"""Noting when a station cannot hold its target."""

from collections.abc import Sequence

from pumptwin.sim.control.stations.waiter import OPPOSITE, ConditionWaiter
from pumptwin.sim.model.measures import unit_of
from pumptwin.sim.model.stations import Side, Station
from pumptwin.sim.simulation import Simulation

MISSED_SHARE = 0.01
"""A miss of this share of the target shows on a plant's own instruments."""
_LEAST_MISS = {"m": 0.05, "Pa": 500.0, "m3/s": 1e-5}
"""By SI unit, for a target near zero. It is the whole margin of a height, whose datum is free."""


class SetPointWatch:
    """Logs `set_point_lost` once a miss has outlasted the station's own delays."""

    def __init__(self, sim: Simulation, name: str, station: Station, held: Sequence[str]) -> None:
        """The sum of `held` is what the station holds."""
        self._sim, self._name, self._held = sim, name, tuple(held)
        self._unit = unit_of(held[0])
        self._patience_s = 2 * station.stage_delay_s + station.start_delay_s
        self._subject = "the flow" if station.holds == "flow" else station.holds
        self._side: Side | None = None
        self._since_s, self._lost = 0.0, False

    def update(self, waiter: ConditionWaiter, target: float | None) -> None:
        """`target` is None while the station has none, or no unit is called for."""
        side = None if target is None else self._missing(waiter, target)
        now_s = self._sim.env.now
        if side != self._side:
            if self._lost:
                self._sim.log(self._name, "cleared", "set_point_lost")
            self._side, self._since_s, self._lost = side, now_s, False
        steady_solve = not self._sim.duration_s
        if (
            side
            and not self._lost
            and (steady_solve or waiter.reached(self._since_s + self._patience_s))
        ):
            self._lost = True
            self._sim.log(self._name, "set_point_lost", f"{self._subject} stays {side} its target")

    def _missing(self, waiter: ConditionWaiter, target: float) -> Side | None:
        share = 0.0 if self._unit == "m" else MISSED_SHARE
        margin = max(share * abs(target), _LEAST_MISS.get(self._unit, 1e-6))
        signs: dict[Side, int] = {"below": -1, "above": 1}
        if side := self._side:
            back = target + signs[side] * margin / 2
            if not waiter.passed(self._held, OPPOSITE[side], back):
                return side
        for side, sign in signs.items():
            off = waiter.passed(self._held, side, target + sign * margin)
            if off and self._stays(waiter, side):
                return side
        return None

    def _stays(self, waiter: ConditionWaiter, side: Side) -> bool:
        """A level takes time to reach its target, and is not missed while on its way there."""
        element, _, quantity = self._held[0].rpartition(".")
        return quantity != "level" or waiter.passed(f"{element}.net_inflow", side, 0.0)
