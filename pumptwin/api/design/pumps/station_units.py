"""Which pumps of a plant are sized, and the plant with more of them or other impellers."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from pumptwin.api.design.answer import Answer, paste
from pumptwin.api.design.given import Given
from pumptwin.engine import wording
from pumptwin.engine.errors import InputError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.sizing.station import Unit
from pumptwin.telemetry.model.plant import Plant

MAX_UNITS = 50


def chosen_units(plant: Plant, given: Given) -> tuple[str, list[Unit], list[str], float]:
    """The station's name and units, the links that start shut, and its top speed."""
    units = {name: _grouped(each.pumps) for name, each in plant.stations.items() if each.pumps}
    name = "" if given.has("pump") else _station(given, units)
    if name:
        chosen = units[name]
    else:
        pumps = given.several("pump") or plant.pumps
        chosen = [(p,) for p in dict.fromkeys(plant.find(str(p), "pumps")[1] for p in pumps)]
    if not 0 < len(chosen) <= MAX_UNITS:
        raise InputError(f"there are {len(chosen)} pumps; name 1 to {MAX_UNITS} with --pump")
    shut = [pump for unit in chosen for pump in unit]  # until a duty calls for them
    for other in plant.stations.values():
        duty = [u for u in _grouped(other.pumps or other.valves) if u[0] not in other.standby]
        most = other.max_running if other.running is None else other.running
        shut += [
            *other.standby,
            *(link for unit in duty[most:] if most is not None for link in unit),
        ]
    speed = plant.pumps[chosen[0][0]].speed or 1.0
    if station := plant.stations.get(name):
        speed = station.max_speed if station.holds else station.speed or speed
    return name, chosen, shut, speed


def _grouped(units: Iterable[str | tuple[str, ...]]) -> list[Unit]:
    return [(unit,) if isinstance(unit, str) else unit for unit in units]


def _station(given: Given, units: dict[str, list[Unit]]) -> str:
    """The one that was named, the only one, or the only one with several pumps."""
    if (name := given.raw("station")) is not None:
        if name not in units:
            remedy = wording.choose(name, units) if units else "name pumps with --pump"
            raise InputError(f"--station {wording.shown(name)} is not a station of pumps; {remedy}")
        return str(name)
    likely = [name for name in units if len(units[name]) > 1] or list(units)
    if len(likely) > 1:
        raise InputError(f"the plant has several stations; give --station {wording.listed(units)}")
    return likely[0] if likely else ""


def refitted(
    answer: Answer, given: Given, plant: Plant, units: list[Unit]
) -> tuple[Plant, list[Unit]]:
    """The plant with the levels, the impellers and the number of units that were asked for."""
    changes: dict[str, dict[str, Any]] = defaultdict(dict)
    if given.has("new_impeller"):
        ratio = given.need("new_impeller", "m") / given.need("impeller", "m")
        for pump in (pump for unit in units for pump in unit):
            changes["pumps"][pump] = {"trim": round(plant.pumps[pump].trim * ratio, 6)}
    count, last = given.count("count", MAX_UNITS) or len(units), units[-1]
    if count > len(units):
        links, inner = _branch(plant, last, outwards=len(units) > 1)
        answer["notices"].append(f"Each added unit is a copy of {wording.listed(links, 'and')}.")
        for number in range(len(units) + 1, count + 1):
            _copy(plant, changes, links, inner, f"+{number}")
            units = [*units, [f"{pump}+{number}" for pump in last]]
    if changes:
        paste(answer, changes)
    for tank, level in given.by_name("level", "m", list(plant.tanks)).items():
        changes["tanks"][tank] = {"level": f"{level!r} m"}
    return changed(plant, dict(changes)) if changes else plant, units[:count]


def _branch(plant: Plant, unit: Unit, *, outwards: bool) -> tuple[dict[str, str], list[str]]:
    """A unit's links with their tables, and its junctions; `outwards`, as far as the headers."""
    meeting: dict[str, dict[str, str]] = defaultdict(dict)
    for table in ("pipes", "pumps", "valves"):
        for name, link in getattr(plant, table).items():
            for node in link.joins():
                meeting[node][name] = table
    links, inner, waiting = dict.fromkeys(unit, "pumps"), list[str](), list(unit)
    while waiting:
        name = waiting.pop()
        for node in getattr(plant, links[name])[name].joins():
            passing = node in plant.junctions and len(meeting[node]) == 2 and node not in inner
            if passing and (outwards or set(meeting[node]) <= set(unit)):
                inner.append(node)
                waiting += [other for other in meeting[node] if other not in links]
                links |= meeting[node]
    return links, inner


def _copy(
    plant: Plant, changes: dict[str, Any], links: dict[str, str], inner: list[str], mark: str
) -> None:
    for node in inner:
        changes["junctions"][node + mark] = {"elevation": f"{plant.junctions[node].elevation_m} m"}
    for name, table in links.items():
        keys = plant.document[table][name] | changes[table].get(name, {})
        ends = {end: f"{keys[end]}{mark}" for end in ("from", "to") if str(keys[end]) in inner}
        changes[table][name + mark] = keys | ends
