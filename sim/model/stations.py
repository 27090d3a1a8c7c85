"""Stations: groups of pumps, valves or inflows, and what decides how many of them run."""

from collections import Counter
from typing import Any, Literal

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine import units
from pumptwin.engine.model.speeds import Speed
from pumptwin.engine.quantities import DAY_S
from pumptwin.engine.wording import listed, shown
from pumptwin.sim.model.measures import (
    Ids,
    in_si,
    is_measure,
    measure_faults,
    unit_of,
    value_faults,
)

Side = Literal["below", "above"]


class Stage(s.Table):
    """Stage k calls for k running units, from `start` until `stop`."""

    start: s.AnyQuantity
    stop: s.AnyQuantity


class Duty(s.Table):
    """What a station is asked to do. A timetable or an event may change any of it."""

    stages: tuple[Stage, ...] | None = None
    running: int | None = Field(None, ge=0)
    """How many units run, whatever the stages call for."""
    max_running: int | None = Field(None, ge=0)
    speed: Speed | None = Field(None, gt=0)
    """A fixed speed for the pumps."""
    target: s.AnyQuantity | None = None
    """The value of the quantity that the station `holds`."""


class Period(Duty):
    """A line of a timetable. It lasts until the next; what it leaves out is the station's."""

    at: s.ClockTime
    days: tuple[s.Weekday, ...] = Field((0, 1, 2, 3, 4, 5, 6), min_length=1)
    pumps: Ids | None = None
    """The pumps that run, by id, in place of the count `running`."""


class Trip(s.Table):
    """A protection: it stops pumps at once, and keeps them off until it resets."""

    measures: str
    below: s.AnyQuantity | None = None
    above: s.AnyQuantity | None = None
    delay_s: s.Duration = Field(0.0, ge=0)
    """How long the limit must stay passed."""
    reset: s.AnyQuantity | None = None
    """The value that must be regained. With no `reset_after` either, the trip never resets."""
    reset_after_s: s.Duration | None = Field(None, gt=0)
    """The least time from trip to reset."""
    running_only: bool = False
    """Ignore the limit while its pumps are stopped, as for a low discharge pressure."""
    pumps: Ids = ()
    """The pumps that it protects; all the station's if absent."""
    name: str = ""

    def faults(self, plant: Any) -> s.Faults:
        found = [*self.one_of("below", "above"), *measure_faults(plant, "measures", self.measures)]
        values = {"below": self.below, "above": self.above, "reset": self.reset}
        found = found or list(value_faults(plant, unit_of(self.measures), **values))
        yield from found
        limit = self.below or self.above
        if self.reset and limit and not found:
            gap = in_si(plant, self.measures, self.reset) - in_si(plant, self.measures, limit)
            if gap <= 0 if self.below else gap >= 0:
                side = "above" if self.below else "below"
                yield "reset", f"is {self.reset}, where it would trip again; set it {side} {limit}"


class Station(Duty):
    """Units that are switched together. All start off, then the duty applies at once."""

    LATER_KEYS = ("changeover",)

    pumps: tuple[Ids, ...] = ()
    """The units. An inner list is one unit whose pumps start together."""
    valves: tuple[Ids, ...] = ()
    """Valves or pipes to open, in place of pumps."""
    inflow: s.Id | None = None
    """A node whose inflow comes in equal parts, one for each stage, in place of pumps."""
    standby: Ids = ()
    """Those of `pumps` that run only when no other can."""

    tank: s.Id | None = None
    """Stage on the level of the tank that is filled: start low, stop high."""
    source_tank: s.Id | None = None
    """Stage on the level of the tank that is emptied: start high, stop low."""
    measures: str | None = None
    """Stage on any other quantity, such as "header.pressure"."""
    start_when: Side = "below"
    """Which way `measures` passes a stage's start."""
    timetable: tuple[Period, ...] = ()

    holds: str | None = None
    """What variable speed keeps at `target`: a quantity, or "flow" for the pumps' total."""
    variable_speed: Ids | None = None
    """Those of `pumps` whose speed the station sets; all if absent."""
    min_speed: Speed = Field(0.3, gt=0)
    max_speed: Speed = Field(1.0, gt=0)
    stage_delay_s: s.Duration = Field(60.0, gt=0)
    """With staging on speed, how long a call for one more or one fewer must last."""

    rotation: Literal["listed", "run_hours", "alternate", "daily", "weekly"] = "listed"
    changeover: s.WeekTime | None = None
    """When `daily` or `weekly` rotation moves on, such as "06:00" or "Mon 06:00"; midnight, or
    the start of Monday, if absent."""
    min_run_s: s.Duration = Field(0.0, ge=0)
    min_rest_s: s.Duration = Field(0.0, ge=0)
    max_starts_per_hour: int | None = Field(None, ge=1)
    """Of each unit, in any 60 minutes."""
    start_delay_s: s.Duration = Field(0.0, ge=0)
    """The least time between two starts in the station."""
    standby_delay_s: s.Duration = Field(0.0, ge=0)
    """How long after a trip another unit takes over."""
    trips: tuple[Trip, ...] = ()
    optimize: bool = True
    """If false, `optimize` leaves it as it is."""

    @property
    def units(self) -> tuple[tuple[str, ...], ...]:
        """The links of each unit; none for the parts of an inflow."""
        return self.pumps or self.valves or ((),) * (len(self.stages or ()) or 1)

    @property
    def links(self) -> tuple[str, ...]:
        return tuple(link for unit in self.units for link in unit)

    @property
    def duty_units(self) -> int:
        """How many units are not standby."""
        return sum(not set(unit) & set(self.standby) for unit in self.units)

    @property
    def turn_days(self) -> int:
        """How long a unit leads, if the calendar rotates them; otherwise 0."""
        return {"daily": 1, "weekly": 7}.get(self.rotation, 0)

    @property
    def driven_pumps(self) -> tuple[str, ...]:
        """The pumps whose speed it sets."""
        if self.variable_speed is not None:
            return self.variable_speed
        return self.links if self.pumps else ()

    @property
    def held(self) -> tuple[str, ...]:
        """The results whose sum it holds at `target`."""
        if self.holds == "flow":
            return tuple(f"link/{unit[-1]}.flow" for unit in self.pumps)
        return (self.holds,) if self.holds else ()

    @property
    def varies_speed(self) -> bool:
        """Whether it holds a target, or its timetable changes the speed."""
        duties = self, *self.timetable
        return any(each.target or each.speed not in (None, self.speed) for each in duties)

    @property
    def staged_on(self) -> tuple[str, Side]:
        """The quantity that the stages watch, and the side of `start` on which a stage is on."""
        if self.tank is not None:
            return f"{self.tank}.level", "below"
        if self.source_tank is not None:
            return f"{self.source_tank}.level", "above"
        return self.measures or "", self.start_when

    def faults(self, plant: Any) -> s.Faults:
        return s.each(
            self._unit_faults(plant),
            self._member_faults(),
            self._watch_faults(plant),
            self._speed_faults(plant),
            self.duty_faults(plant, self),
            self._timetable_faults(plant),
            self._changeover_faults(),
        )

    def _unit_faults(self, plant: Any) -> s.Faults:
        keys = [key for key in ("pumps", "valves", "inflow") if getattr(self, key)]
        if len(keys) != 1:
            yield "", "needs just one of pumps, valves or inflow, to say what it switches"
            return
        if self.inflow:
            yield from plant.refer("inflow", self.inflow, "junctions", "tanks")
            node = plant.tanks.get(self.inflow) or plant.junctions.get(self.inflow)
            if node and not node.inflow_m3s:
                yield "inflow", f"names {shown(self.inflow)}, which has no inflow; give it one"
        elif not all(self.units):
            yield keys[0], "has an empty unit; remove it"
        for link, count in Counter(self.links).items():
            yield from plant.refer(keys[0], link, *(keys if self.pumps else ("valves", "pipes")))
            if count > 1:
                yield keys[0], f"lists {shown(link)} twice; remove one"
            if link in plant.pumps and plant.pumps[link].speed_pattern:
                yield "pumps", f"{shown(link)} also has a speed_pattern; use a timetable instead"

    def _member_faults(self) -> s.Faults:
        lists = {"standby": self.standby, "variable_speed": self.variable_speed}
        lists |= {f"trips.{k}.pumps": trip.pumps for k, trip in enumerate(self.trips)}
        lists |= {f"timetable.{k}.pumps": line.pumps for k, line in enumerate(self.timetable)}
        for key, names in lists.items():
            for name in names or ():
                if name not in self.links:
                    yield key, f"{shown(name)} is not one of the station's; list it in pumps too"

    def _watch_faults(self, plant: Any) -> s.Faults:
        if len(keys := self.given("tank", "source_tank", "measures")) > 1:
            yield "", f"has {listed(keys, 'and')}; keep only one"
        yield from plant.refer("tank", self.tank, "tanks")
        yield from plant.refer("source_tank", self.source_tank, "tanks")
        if self.measures is None:
            yield from self.refuses("a station with no `measures`", "start_when")
        else:
            yield from measure_faults(plant, "measures", self.measures)
        if keys and self.stages is None and all(line.stages is None for line in self.timetable):
            yield "stages", f"is missing; give the start and stop of each, or remove {keys[0]}"

    def _speed_faults(self, plant: Any) -> s.Faults:
        if self.holds is None:
            keys = ("min_speed", "max_speed", "stage_delay_s")
            yield from self.refuses("a station with no `holds`", *keys)
            return
        if self.holds != "flow":
            yield from measure_faults(plant, "holds", self.holds)
        if all(duty.target is None for duty in (self, *self.timetable)):
            yield "target", "is missing; give the value that the station holds"
        if self.min_speed >= self.max_speed:
            yield "min_speed", f"is not below max_speed, {self.max_speed:g}; lower it"

    def _changeover_faults(self) -> s.Faults:
        if not self.turn_days:
            yield from self.refuses('a rotation that is not "daily" or "weekly"', "changeover")
        elif self.changeover is not None and self.changeover.weekly != (self.rotation == "weekly"):
            like = "Mon 06:00" if self.rotation == "weekly" else "06:00"
            yield "changeover", f'does not suit {self.rotation} rotation; write it like "{like}"'

    def _timetable_faults(self, plant: Any) -> s.Faults:
        seen: set[tuple[int, float]] = set()
        for k, line in enumerate(self.timetable):
            for key, message in s.each(self.duty_faults(plant, line)):
                yield f"timetable.{k}.{key}", message
            if line.pumps is not None and line.running is not None:
                yield f"timetable.{k}", "has pumps and running; keep only one"
            times = {((day + int(line.at // DAY_S)) % 7, line.at % DAY_S) for day in line.days}
            if times & seen:
                yield f"timetable.{k}.at", "is the time of an earlier line; merge the two"
            seen |= times

    def duty_faults(self, plant: Any, duty: Duty) -> s.Faults:
        """What is wrong with asking this of the station."""
        count = len(self.units)
        if (duty.running or 0) > count:
            yield "running", f"is {duty.running}, but the station has {count} units; lower it"
        if not self.pumps:
            yield from duty.refuses("a station with no pumps", "speed", "target")
        elif duty.target and duty.speed:
            yield "", "has speed and target; keep only one"
        elif duty.target and self.holds is None:
            yield "target", 'needs the station\'s `holds`, such as "header.pressure"; add it'
        elif self.holds == "flow" or (self.holds and is_measure(plant, self.holds)):
            yield from value_faults(plant, unit_of(self.holds), target=duty.target)
        if len(duty.stages or ()) > count:
            yield "stages", f"has more stages than the station has units ({count}); remove some"
        measures = self.staged_on[0]
        if duty.stages and not measures:
            yield "stages", "needs the station's tank, source_tank or measures; add one"
        elif duty.stages and is_measure(plant, measures):
            for k, stage in enumerate(duty.stages):
                for key, message in s.each(self._stage_faults(plant, stage, own=duty is self)):
                    yield f"stages.{k}.{key}", message

    def _stage_faults(self, plant: Any, stage: Stage, *, own: bool) -> s.Faults:
        measures, side = self.staged_on
        values = {"start": stage.start, "stop": stage.stop}
        if found := list(value_faults(plant, unit_of(measures), **values)):
            yield from found
            return
        start, stop = (in_si(plant, measures, value) for value in values.values())
        if stop <= start if side == "below" else stop >= start:
            wanted, other = ("above", "source_tank") if side == "below" else ("below", "tank")
            hint = "change start_when" if self.measures else f"use {other}"
            remedy = f"swap them, or {hint}" if own else "swap them"
            yield "stop", f"is {stage.stop}, not {wanted} start {stage.start}; {remedy}"
        tank = plant.tanks.get(self.tank or self.source_tank)
        for key, level_m in (("start", start), ("stop", stop)):
            if tank and not tank.min_level_m <= level_m <= tank.max_level_m:
                unit = units.unit(values[key].unit if values[key].dimension == "length" else "m")
                low, high = (unit.from_si(m) for m in (tank.min_level_m, tank.max_level_m))
                span = f"{low:.4g} to {high:.4g} {unit.name}"
                yield key, f"is {values[key]}, which the level never reaches; keep it within {span}"
