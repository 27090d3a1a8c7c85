"""The pumps whose operation can be chosen, and what a new way of running them replaces."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from pumptwin.sim.model.controls import Rule
from pumptwin.sim.model.measures import in_si
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.model.stations import Station

Document = dict[str, Any]


@dataclass(frozen=True)
class Group:
    """A station of pumps or of level-controlled valves, or a pump that is in none."""

    name: str
    units: tuple[tuple[str, ...], ...]
    """Without the standby."""
    station: Station | None = None
    tank: str | None = None
    """The tank whose level switches it now."""
    fills: bool = True
    """If not, it empties that tank."""
    levels_m: tuple[tuple[float, float], ...] = ()
    """The start and stop of each of its stages now."""
    variable: bool = False
    """Whether the plant shows that it has variable speed."""

    @property
    def pumps(self) -> tuple[str, ...]:
        return tuple(pump for unit in self.units for pump in unit)

    @property
    def of_valves(self) -> bool:
        """Their levels are chosen too, as they decide when the pumps before them must run."""
        return bool(self.station and self.station.valves)

    @property
    def holds(self) -> bool:
        """Whether it keeps a target, which is then owed."""
        return bool(self.station and self.station.holds)


def groups_of(plant: OperatedPlant) -> tuple[list[Group], list[str]]:
    """The groups, and a notice for each station or pump that is left as it is."""
    groups, notices = [], []
    for name, station in plant.stations.items():
        if reason := _why_kept(plant, station):
            notices.append(f"The station {name} is left as it is: {reason}.")
        elif station.pumps or (station.valves and (station.tank or station.source_tank)):
            groups.append(_of_station(plant, name, station))
    taken, tied = _station_links(plant), _tied_by_rules(plant)
    for name in plant.pumps:
        if name in tied:
            notices.append(f"The pump {name} is left as it is: its rules switch other links too.")
        elif name not in taken:
            groups.append(_of_pump(plant, name))
    return groups, notices


def replaced(plant: OperatedPlant, groups: Iterable[Group]) -> list[str]:
    """The keys to `remove`: the controls, rules and speed patterns of pumps in no station."""
    pumps = [group.name for group in groups if group.station is None]
    # No rule in force acts on both these pumps and other links: such pumps are in no group.
    return [
        *(f"controls.{name}" for name, each in plant.controls.items() if each.link in pumps),
        *(f"rules.{name}" for name, each in plant.rules.items() if _links(each) & set(pumps)),
        *(f"pumps.{name}.speed_pattern" for name in pumps if plant.pumps[name].speed_pattern),
    ]


def _why_kept(plant: OperatedPlant, station: Station) -> str:
    duties = (station, *station.timetable)
    if not station.optimize:
        return "its `optimize` is false"
    if any(link in plant.valves and plant.valves[link].is_mechanical for link in station.links):
        return "it has a mechanical valve"
    if station.pumps and station.measures:
        return f"it follows {station.measures}"
    if station.links and station.running == 0 and not station.timetable:
        return "it is switched off"
    if station.holds and any(duty.stages for duty in duties) and station.timetable:
        return "it holds a target, with stages and a timetable"
    return ""


def _of_station(plant: OperatedPlant, name: str, station: Station) -> Group:
    duties, measures = (station, *station.timetable), station.staged_on[0]
    stages = max((duty.stages or () for duty in duties), key=len)
    units = tuple(unit for unit in station.units if not set(unit) & set(station.standby))
    return Group(
        name,
        units or station.units,
        station,
        station.tank or station.source_tank,
        station.source_tank is None,
        tuple((in_si(plant, measures, s.start), in_si(plant, measures, s.stop)) for s in stages),
        bool(station.variable_speed) or any(duty.speed for duty in duties),
    )


def _of_pump(plant: OperatedPlant, name: str) -> Group:
    pump = plant.pumps[name]
    pattern = plant.patterns.get(pump.speed_pattern or "")
    controls = [each for each in plant.controls.values() if each.link == name and each.enabled]
    speeds = {pump.speed, *(pattern.factors if pattern else ())}
    speeds.update(each.setting.value for each in controls if each.setting)
    variable = bool(speeds - {0.0, 1.0})
    switches = list(_level_switches(plant, name))
    for tank, starts, below, start_m in switches:
        stops = [level for t, on, b, level in switches if t == tank and not on and b != below]
        if starts and stops:
            return Group(name, ((name,),), None, tank, below, ((start_m, stops[0]),), variable)
    return Group(name, ((name,),), variable=variable)


def _level_switches(plant: OperatedPlant, pump: str) -> Iterator[tuple[str, bool, bool, float]]:
    """Of its controls and rules: the tank, whether it starts, whether below, and the level."""
    for control in plant.controls.values():
        if control.link == pump and (switch := control.level_switch(plant)):
            yield switch[0], control.switches_on, *switch[1:]
    for rule in plant.rules.values():
        clauses = [c for c in rule.if_ if c.measures.endswith(".level") and rule.enabled]
        for action, test in product(rule.then, clauses):
            if action.link == pump and not isinstance(test.value, str):
                tank, level_m = (
                    plant.locate(test.measures)[1],
                    in_si(plant, test.measures, test.value),
                )
                yield tank, action.switches_on, "<" in test.is_, level_m


def _station_links(plant: OperatedPlant) -> set[str]:
    return {link for station in plant.stations.values() for link in station.links}


def _links(rule: Rule) -> set[str]:
    return {action.link for action in (*rule.then, *rule.else_)}


def _tied_by_rules(plant: OperatedPlant) -> set[str]:
    """The links that rules switch together with a pipe or a valve, at first or second hand."""
    sets = [_links(rule) for rule in plant.rules.values() if rule.enabled]
    tied = {link for links in sets for link in links if link not in plant.pumps}
    while more := {link for links in sets if links & tied for link in links - tied}:
        tied |= more
    return tied


def speed_range(plant: OperatedPlant, group: Group, least: float) -> tuple[float, float]:
    """From `least` to the highest speed that the group has now, or else to its rated speed."""
    duties = (group.station, *group.station.timetable) if group.station else ()
    now = [*(plant.pumps[name].speed for name in group.pumps), *(d.speed or 0.0 for d in duties)]
    return least, max(1.0, *now)
