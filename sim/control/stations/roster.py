"""Which of a station's units may run, and which of those are preferred."""

from collections.abc import Collection, Sequence
from operator import attrgetter

from pumptwin.sim.control.stations.timetable import Orders
from pumptwin.sim.control.stations.trips import Protection
from pumptwin.sim.control.stations.units import Unit
from pumptwin.sim.model.stations import Station


class Roster:
    """A station's units, with what orders, events and trips say of each."""

    def __init__(self, station: Station, units: list[Unit], trips: Sequence[Protection]) -> None:
        self._station, self._units, self._trips = station, units, trips
        self._by_calendar = bool(station.turn_days)
        self.orders = Orders()
        self.outages: dict[tuple[str, Unit], str] = {}
        """By event and unit: what the log calls the stop."""
        self.forced: set[tuple[str, Unit]] = set()
        """Events, and the units that they run whether called for or not."""
        self.changeovers = 0
        """Those by the calendar since the start of the plant's run."""

    def release(self, event: str) -> None:
        """End an event's hold on any unit."""
        self.outages = {key: word for key, word in self.outages.items() if key[0] != event}
        self.forced = {key for key in self.forced if key[0] != event}

    def listed(self, unit: Unit) -> bool:
        """Whether the orders name the unit, if they name any."""
        pumps = self.orders.pumps
        return pumps is None or any(link in pumps for link in unit.links)

    def available(self) -> Sequence[Unit]:
        """The units that the orders allow, and that no event or trip keeps off."""
        out = [unit for trip in self._trips if trip.tripped for unit in trip.units]
        if not (out or self.outages) and self.orders.pumps is None:
            return self._units
        out += [unit for _, unit in self.outages]
        forced = self.forced_units
        return [
            unit
            for unit in self._units
            if unit not in out and (self.listed(unit) or unit.standby or unit in forced)
        ]

    @property
    def forced_units(self) -> set[Unit]:
        return {unit for _, unit in self.forced} if self.forced else set()

    def may_swap(self, running: Collection[Unit]) -> bool:
        """Whether a stopped unit could be preferred to one that runs."""
        named = self.forced or self.orders.pumps is not None
        if named or self._by_calendar:
            return True
        return bool(self._station.standby) and any(unit.standby for unit in running)

    def ranked(self, held: Collection[Unit], now_s: float) -> list[Unit]:
        """The units that could be running now, the first to start and last to stop first.

        A unit that is `held` by its timers stays as it is.
        """
        units = [unit for unit in self.available() if unit.running or unit not in held]
        # Each sort keeps the order of those that it finds equal, so the last counts most.
        self._sort_by_turn(units, now_s)
        if self._station.standby:
            units.sort(key=attrgetter("standby"))
        if self.orders.pumps is not None:
            units.sort(key=self.listed, reverse=True)
        for first in (held, self.forced_units):
            if first:
                units.sort(key=first.__contains__, reverse=True)
        return units

    def _sort_by_turn(self, units: list[Unit], now_s: float) -> None:
        """Only rotation by the calendar stops a running unit in favour of another duty unit."""
        rotation = self._station.rotation
        if self._by_calendar:
            units.sort(key=self._calendar_turn)
            return
        if rotation == "run_hours":
            # Rounded, so that the last digits of two equal times do not decide between the units.
            units.sort(key=lambda unit: round(unit.run_time_s(now_s)))
        elif rotation == "alternate":
            units.sort(key=lambda unit: -unit.switched_s if unit.running else unit.switched_s)
        units.sort(key=attrgetter("running"), reverse=True)

    def _calendar_turn(self, unit: Unit) -> int:
        peers = [each for each in self._units if each.standby == unit.standby]
        return (peers.index(unit) - self.changeovers) % len(peers)
