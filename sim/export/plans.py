"""What stations and events ask of each link through a run."""

from collections import defaultdict
from itertools import islice, takewhile
from math import inf
from typing import NamedTuple

from pumptwin.engine import schema as s
from pumptwin.engine.files.inp.writing.sheet import Sheet
from pumptwin.sim.control.stations.timetable import Orders, occurrences
from pumptwin.sim.export.controls import setting, switched_on
from pumptwin.sim.export.times import DAY_S
from pumptwin.sim.model.events import Event
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.model.stations import Duty, Period, Stage, Station
from pumptwin.sim.patterns import start_of

_STATION_KEYS = (
    "pumps valves standby tank source_tank measures start_when timetable "
    "stages running max_running speed variable_speed optimize"
)
_MOST_REPEATS = 1000
_TESTABLE = ("level", "head", "pressure", "flow", "demand")


class Band(NamedTuple):
    """On from a stage's start until its stop."""

    measures: str
    side: str
    stage: Stage
    on: str | float


Order = str | float | Band
"""OPEN, CLOSED, a setting in the file's units, or staging."""


class Plan(NamedTuple):
    """A link's orders by the second at which each begins: of the run, or of every day."""

    orders: dict[int, Order]
    daily: bool


class Spell(NamedTuple):
    """An event, in seconds from the start."""

    begin_s: float
    end_s: float
    event: Event


def plans(sheet: Sheet, plant: OperatedPlant) -> dict[str, Plan]:
    """A plan for each link that a station or an event switches."""
    spells = _spells(sheet, plant)
    stations: dict[str, Station] = {}
    for name, station in plant.stations.items():
        stations |= dict.fromkeys(station.links, station)
        sheet.leave_out("stations.", station, _STATION_KEYS, name)
        for line in station.timetable:
            sheet.leave_out("stations.timetable.", line, f"at days {_STATION_KEYS}", name)
        if station.staged_on[0] and plant.locate(station.staged_on[0])[2] not in _TESTABLE:
            sheet.note("Stages are left out, as EPANET cannot test their quantity", name)
    return {
        link: _plan(sheet, plant, link, stations.get(link), spells[link])
        for link in dict.fromkeys([*stations, *spells])
    }


def _spells(sheet: Sheet, plant: OperatedPlant) -> dict[str, list[Spell]]:
    spells: dict[str, list[Spell]] = defaultdict(list)
    for name, event in plant.events.items():
        if event.kind == "fluid":
            sheet.note("Left out, as EPANET's fluid cannot change: event of kind fluid", name)
            continue
        times = [event.span_s(start_of(plant), plant.run.timezone)]
        if event.every_s:
            whole = event.spans_s(start_of(plant), plant.run.timezone, 0.0, plant.run.duration_s)
            times = list(islice(whole, _MOST_REPEATS + 1))
        if len(times) > _MOST_REPEATS:
            sheet.note(f"Left out, as it comes over {_MOST_REPEATS:,} times: an event", name)
            continue
        for table, element in event.targets(plant):
            if not _switches(plant, event, table, element):
                sheet.note(f"Left out, as no control can do it: event of kind {event.kind}", name)
                continue
            for link in plant.stations[element].links if table == "stations" else (element,):
                spells[link] += [Spell(*span, event) for span in times]
            if event.every_s:
                sheet.note("A recurring event is written for the run's duration only", name)
            if event.ramp_s:
                sheet.note("An event takes its full size at once, with no ramp", name)
    for link_spells in spells.values():
        link_spells.sort(key=lambda spell: spell.begin_s)
    return spells


def _switches(plant: OperatedPlant, event: Event, table: str, name: str) -> bool:
    if table not in (*plant.LINK_TABLES, "stations"):
        return False
    if event.kind == "duty":
        return event.target is None
    effect = event.effect(plant, table)[0]
    own = getattr(plant, table)[name].own_setting if table != "stations" else None
    return effect.how == "set" and effect.setting in ("available", "open", own)


def _plan(
    sheet: Sheet, plant: OperatedPlant, link: str, station: Station | None, spells: list[Spell]
) -> Plan:
    lines = station.timetable if station else ()
    daily = bool(lines) and not spells and all(len(set(line.days)) == 7 for line in lines)
    if daily:
        timetable = {round(line.at) % DAY_S: line for line in lines}
        times = set(timetable)
    else:
        timetable = _unrolled(plant, lines)
        times = {0, *timetable, *(round(t) for spell in spells for t in spell[:2] if 0 < t < inf)}
    orders: dict[int, Order] = {}
    line = None
    for time in sorted(times):
        line = timetable.get(time, line)
        events = [spell.event for spell in spells if spell.begin_s < time + 0.5 <= spell.end_s]
        order = _order(sheet, plant, link, station, line, events)
        if not orders or order != next(reversed(orders.values())):
            orders[time] = order
    return Plan(orders, daily)


def _unrolled(plant: OperatedPlant, lines: tuple[Period, ...]) -> dict[int, Period]:
    """The line in force at the start, and each that begins during the run."""
    coming = occurrences(lines, start_of(plant), plant.run.timezone) if lines else iter(())
    within = takewhile(lambda occurrence: occurrence[0] <= plant.run.duration_s, coming)
    return {max(round(time_s), 0): line for time_s, _, line in within}


def _order(
    sheet: Sheet,
    plant: OperatedPlant,
    link: str,
    station: Station | None,
    line: Period | None,
    events: list[Event],
) -> Order:
    table = plant.find(link, *plant.LINK_TABLES)[0]
    element = getattr(plant, table)[link]
    is_held_open = table == "valves" and element.status == "open"
    on = "OPEN" if is_held_open else switched_on(sheet, link)
    order: Order = "CLOSED" if element.status == "closed" else on
    if station:
        duties = [station, *([line] if line else []), *(e for e in events if e.kind == "duty")]
        order = _duty_order(plant, link, station, duties, on)
    effects = [event.effect(plant, table) for event in events if event.kind != "duty"]
    for effect, size in effects:
        if effect.setting == "open":
            order = on if size else "CLOSED"
        elif effect.setting != "available":
            dimension = "pressure" if effect.setting == "pressure" else "number"
            on = setting(sheet, link, s.Quantity(size, dimension))
            if order != "CLOSED":
                order = order._replace(on=on) if isinstance(order, Band) else on
    return "CLOSED" if any(effect.setting == "available" for effect, _ in effects) else order


def _duty_order(
    plant: OperatedPlant, link: str, station: Station, duties: list[Duty], on: str | float
) -> Order:
    """Units are called in their listed order, standby last."""
    asked = Orders.of(plant, station, ((duty, 1.0) for duty in duties))
    if asked.speed and link in station.driven_pumps:
        on = asked.speed
    units = sorted(station.units, key=lambda unit: bool(set(unit) & set(station.standby)))
    if asked.pumps is not None:
        units = [unit for unit in units if set(unit) & set(asked.pumps)]
    elif asked.running is not None:
        units = units[: asked.running]
    else:
        units = units[: station.duty_units if asked.stages is None else len(asked.stages)]
    place = next((k for k, unit in enumerate(units[: asked.max_running]) if link in unit), None)
    if place is None:
        return "CLOSED"
    measures, side = station.staged_on
    if not asked.stages or (asked.running, asked.pumps) != (None, None):
        return on
    is_testable = plant.locate(measures)[2] in _TESTABLE
    return Band(measures, side, asked.stages[place], on) if is_testable else on
