"""The process that runs one station."""

import math
from collections.abc import Collection, Mapping
from datetime import datetime, time

from simpy.events import ProcessGenerator

from pumptwin.engine.quantities import DAY_S, HOUR_S
from pumptwin.sim.control.settings import Settings
from pumptwin.sim.control.stations.roster import Roster
from pumptwin.sim.control.stations.set_point import SetPointWatch
from pumptwin.sim.control.stations.staging import SpeedStages, Stages
from pumptwin.sim.control.stations.timetable import Orders, occurrences
from pumptwin.sim.control.stations.trips import Protection
from pumptwin.sim.control.stations.units import Unit, make_units
from pumptwin.sim.control.stations.waiter import SAME_TIME_S, ConditionWaiter
from pumptwin.sim.model.stations import Duty, Period, Station
from pumptwin.sim.patterns import start_of
from pumptwin.sim.simulation import Simulation

HUNTING_PAUSE_S = 60.0
"""A unit whose own start calls for its stop, or the reverse, is left alone this long."""
_HUNTING_S = 1.0
"""A call to switch a unit back within this time is taken as caused by its own switch."""
START_ROUNDS = 2
"""The rounds of events at time zero in which the stations take up their duty."""


class StationProcess:
    """Switches a station's units as its duty, timers, trips and the plant's events require.

    It wakes only when an answer of its `ConditionWaiter` changes or an event calls. It then makes
    one change at a time, reading the plant anew after each, until none is due.
    """

    def __init__(
        self,
        sim: Simulation,
        settings: Settings,
        name: str,
        station: Station,
        *,
        running: Collection[str],
        hours: Mapping[str, float],
        inflows: Mapping[str, float],
    ) -> None:
        self._sim, self._settings, self._name, self._station = sim, settings, name, station
        self._waiter = ConditionWaiter(sim)
        self.units = make_units(station)
        parts = round(inflows.get(station.inflow or "", 0.0) * len(self.units))
        for unit in self.units:
            unit.running = unit.place < parts or any(link in running for link in unit.links)
            unit.earlier_run_s = HOUR_S * max((hours.get(p, 0.0) for p in unit.links), default=0)
        self._running = [unit for unit in self.units if unit.running]
        already = len(self._running)
        self._stages = Stages(sim, station, already)
        self._speed_stages = SpeedStages(sim, station, already)
        self._set_point = SetPointWatch(sim, name, station, station.held) if station.holds else None
        self._protections = [Protection(sim, trip, self.units) for trip in station.trips]
        self._period: list[tuple[Duty, float]] = []
        self._event_duties: dict[str, tuple[Duty, float]] = {}
        self._roster = Roster(station, self.units, self._protections)
        self._orders_stale = True
        self._rated_speeds: dict[str, float] = {}
        self._next_start_s = 0.0
        self._reason = "duty"
        self._short = self._hunted = False

    def begin(self) -> None:
        """Start the station's processes."""
        env = self._sim.env
        if self._station.timetable:
            env.process(self._follow_timetable())
        if self._station.turn_days:
            env.process(self._count_changeovers())
        env.process(self._run())

    def give_duty(self, event: str, duty: Duty, share: float) -> None:
        """Lay an event's duty over the station's own."""
        self._event_duties[event] = duty, share
        self._reorder(event)

    def take_out(self, event: str, link: str | None, logged_as: str) -> None:
        """Keep the unit of this link, or else every unit, off until the event is released."""
        for unit in self.units if link is None else [self._unit_of(link)]:
            self._roster.outages[event, unit] = logged_as
        self._reason = f"in place of {link}"
        self._waiter.wake()

    def force(self, event: str, link: str) -> None:
        """Run the unit of this link, called for or not, until the event is released."""
        self._roster.forced.add((event, self._unit_of(link)))
        self._reorder(event)

    def release(self, event: str) -> None:
        """End all that an event does to the station."""
        self._event_duties.pop(event, None)
        self._roster.release(event)
        self._reorder(f"end of {event}")

    def _unit_of(self, link: str) -> Unit:
        return next(unit for unit in self.units if link in unit.links)

    def _reorder(self, reason: str) -> None:
        self._orders_stale, self._reason = True, reason
        self._waiter.wake()

    def _follow_timetable(self) -> ProcessGenerator:
        sim = self._sim
        for time_s, _, line in occurrences(self._station.timetable, sim.start, self._zone):
            if time_s > sim.env.now:
                yield sim.env.timeout(time_s - sim.env.now)
            self._period = [(line, 1.0)]
            self._reorder("timetable")

    def _count_changeovers(self) -> ProcessGenerator:
        """Their number comes from the calendar, so a look-ahead finds the same lead unit."""
        sim, station = self._sim, self._station
        weekday, at_s = divmod(station.changeover or 0.0, DAY_S)
        days = range(int(weekday) % station.turn_days, 7, station.turn_days)
        line = Period.model_construct(at=at_s, days=tuple(days))
        began = start_of(sim.plant).replace(tzinfo=None)
        for time_s, day, _ in occurrences([line], sim.start, self._zone):
            if time_s > sim.env.now:
                yield sim.env.timeout(time_s - sim.env.now)
                self._reorder(f"{station.rotation} rotation")
            since_s = (datetime.combine(day, time()) - began).total_seconds() + at_s
            self._roster.changeovers = math.ceil(since_s / (station.turn_days * DAY_S))

    @property
    def _zone(self) -> str:
        return self._sim.plant.run.timezone

    def _run(self) -> ProcessGenerator:
        network = self._sim.network
        self._rated_speeds = {p: network.get(p, "speed") or 1.0 for p in self._station.driven_pumps}
        for unit in self.units:
            self._command(unit)
        # Every station is off before any reads the plant. Those that read pressures or flows then
        # wait for those that do not, lest they trip for want of a booster that is about to start.
        for _ in range(START_ROUNDS if self._reads_hydraulics() else 1):
            yield self._sim.env.timeout(0)
        while True:
            self._take_orders()
            while self._protect() or self._stage_first() or self._dispatch() or self._stage():
                self._waiter.forget()
            self._note_shortage()
            if self._set_point:
                target = self._roster.orders.target if self._called() else None
                self._set_point.update(self._waiter, target)
            yield self._waiter.sleep()

    def _reads_hydraulics(self) -> bool:
        station = self._station
        watched = [station.measures, *(trip.measures for trip in station.trips)]
        return bool(station.holds) or any(each and not each.endswith(".level") for each in watched)

    def _take_orders(self) -> None:
        if not self._orders_stale:
            return
        station, before = self._station, self._roster.orders
        duties = [(station, 1.0), *self._period, *self._event_duties.values()]
        self._roster.orders = orders = Orders.of(self._sim.plant, station, duties)
        self._orders_stale = False
        self._stages.use(orders.stages or ())
        if orders.target != before.target:
            self._hold(orders.target)
        if orders.target is None and (orders.speed, None) != (before.speed, before.target):
            for pump, rated in self._rated_speeds.items():
                self._settings.command(pump, "speed", orders.speed or rated)
        # A stop that the new set points call for comes before any start that the old ones did.
        while self._stages.update(self._waiter, starts=False):
            self._waiter.forget()

    def _hold(self, target: float | None) -> None:
        station = self._station
        limits = {"min_speed": station.min_speed, "max_speed": station.max_speed}
        self._sim.hold(station.driven_pumps, station.held or None, target, **limits)

    def _protect(self) -> bool:
        """Stop the units that may not run; say whether anything changed."""
        for (event, unit), logged_as in self._roster.outages.items():
            if unit.running:
                self._switch(unit, event, logged_as)
                return True
        for protection in self._protections:
            if protection.update(self._waiter):
                word = "lockout" if protection.tripped else "reset"
                self._sim.log(self._name, word, protection.cause)
                self._reason = f"reset of {protection.cause}"
                for unit in protection.units:
                    if unit.running:
                        self._switch(unit, protection.cause, "trip")
                return True
        return False

    def _stage_first(self) -> bool:
        """Settle the call before a handover, lest a unit stop that is called for next."""
        running = self._running
        return self._roster.may_swap(running) and len(running) == self._called() and self._stage()

    def _stage(self) -> bool:
        """Change the number of units called for if that is due; say whether it did."""
        stages: Stages | SpeedStages = self._stages
        if self._roster.orders.on_speed:
            stages, roster = self._speed_stages, self._roster
            running = [unit for unit in roster.ranked((), self._sim.env.now) if unit.running]
            most = roster.orders.capped(min(self._station.duty_units, len(roster.available())))
            changed = stages.update(self._waiter, running, most)
        else:
            changed = self._stages.update(self._waiter)
        if changed:
            self._reason = stages.reason
        return changed

    def _called(self) -> int:
        """How many units are called for."""
        orders = self._roster.orders
        if orders.pumps is not None:
            called = sum(map(self._roster.listed, self.units))
        elif orders.running is not None:
            called = orders.running
        elif orders.stages is not None:
            called = self._stages.called
        else:
            called = self._speed_stages.called if orders.on_speed else self._station.duty_units
        called = orders.capped(called)
        return max(called, len(self._roster.forced_units)) if self._roster.forced else called

    def _dispatch(self) -> bool:
        """Start or stop one unit if that is due; say whether it did."""
        running, called = self._running, self._called()
        if len(running) == called and not self._roster.may_swap(running):
            return False
        now_s, waiter = self._sim.env.now, self._waiter
        held = [
            u for u in self.units if u.held_until_s > now_s and not waiter.reached(u.held_until_s)
        ]
        chosen = self._roster.ranked(held, now_s)[:called]
        idle = [unit for unit in chosen if not unit.running]
        # At the start of a run the station takes up its duty at once.
        if idle and (now_s == 0 or waiter.reached(self._next_start_s)):
            self._switch_unless_hunting(idle[0])
            return True
        surplus = [unit for unit in running if unit not in held and unit not in chosen]
        # A unit that is being replaced runs until its relief has started.
        if surplus and len(running) > len(chosen):
            self._switch_unless_hunting(surplus[-1])
            return True
        return False

    def _switch_unless_hunting(self, unit: Unit) -> None:
        now_s = self._sim.env.now
        if now_s - unit.switched_s >= _HUNTING_S - SAME_TIME_S:
            self._switch(unit, self._reason)
            return
        unit.held_until_s = now_s + HUNTING_PAUSE_S
        if not self._hunted:
            self._hunted = True
            remedy = "move start and stop apart, or set min_run and min_rest"
            self._sim.log(self._name, "hunting", f"a switch calls for its own reverse; {remedy}")

    def _switch(self, unit: Unit, reason: str, logged_as: str = "") -> None:
        station, now_s = self._station, self._sim.env.now
        unit.switch(now_s, station)
        self._running = [each for each in self.units if each.running]
        self._command(unit)
        if unit.running or logged_as == "trip":
            delay_s = station.start_delay_s if unit.running else station.standby_delay_s
            self._next_start_s = max(self._next_start_s, now_s + delay_s)
        if station.inflow:
            parts = f"{len(self._running)} of {len(self.units)} parts"
            self._sim.log(station.inflow, "inflow", f"{parts}; {reason}")
        words = ("stop", "start") if station.pumps else ("close", "open")
        for link in unit.links:
            self._sim.log(
                link, logged_as if station.pumps and logged_as else words[unit.running], reason
            )

    def _command(self, unit: Unit) -> None:
        if self._station.inflow:
            share = len(self._running) / len(self.units)
            self._settings.command(self._station.inflow, "inflow_factor", share)
        for link in unit.links:
            self._settings.command(link, "open", float(unit.running))

    def _note_shortage(self) -> None:
        """Log when faults or trips, rather than planned stops, leave too few units."""
        called, available = self._called(), len(self._roster.available())
        planned = (unit for (_, unit), word in self._roster.outages.items() if word != "trip")
        short = called > available and called > available + len(set(planned))
        if short and not self._short:
            self._sim.log(
                self._name, "short", f"units called for: {called}; fit to run: {available}"
            )
        self._short = short
