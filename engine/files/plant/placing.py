"""Junctions that lie `on` a pipe or at the bottom of a wellbore, and take their place from it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pumptwin.engine import schema as s
from pumptwin.engine.files.plant.topology import PlacedFault
from pumptwin.engine.model.nodes import Junction
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.wording import shown

# A point closer than this to another, or to an end, is the same place.
_APART_M = 0.01


def with_points(document: dict[str, Any]) -> dict[str, Any]:
    """The document with a junction at each well's bottom, and elevations for `place` to mend."""
    junctions, wellbores = document.get("junctions", {}), document.get("wellbores", {})
    if not isinstance(junctions, Mapping) or not isinstance(wellbores, Mapping):
        return document
    points = _points(document)
    carriers = {str(point["on"]) for point in points.values()}
    for name in wellbores:
        if name not in carriers and f"{name}-bottom" not in junctions:
            points[f"{name}-bottom"] = {"on": name}
    if not points:
        return document
    filled = {name: {"elevation": "0 m", **point} for name, point in points.items()}
    return {**document, "junctions": {**junctions, **filled}}


def place(plant: HydraulicPlant, document: Mapping[str, Any]) -> Iterator[PlacedFault]:
    """Give each such junction its elevation now, and return what is wrong with them."""
    stated = {name for name, point in _points(document).items() if "elevation" in point}
    faults: list[PlacedFault] = []
    taken: dict[tuple[str, int], str] = {}
    for name, junction in plant.__dict__.get("junctions", {}).items():
        if junction.__dict__.get("on") is None:
            continue
        with suppress(s.Unreadable):
            found = list(_faults(plant, junction, name in stated))
            spot = junction.on, round((junction.distance_m or 0.0) / _APART_M)
            if not found and taken.setdefault(spot, name) != name:
                found.append(("on", f"puts it in the same place as {taken[spot]}; keep one"))
            faults += [(("junctions", name, key), message) for key, message in found]
            if not found and name not in stated:
                update = {"elevation_m": _elevation_m(plant, junction)}
                plant.junctions[name] = junction.model_copy(update=update)
    for name in plant.__dict__.get("wellbores", {}):
        if not faults and (name, 0) not in taken:
            faults.append((("wellbores", name), f'needs a junction with on = "{name}"; add one'))
    return iter(faults)


def _points(document: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    junctions = document.get("junctions")
    items = junctions.items() if isinstance(junctions, Mapping) else ()
    return {name: each for name, each in items if isinstance(each, dict) and "on" in each}


def _faults(plant: HydraulicPlant, junction: Junction, stated: bool) -> s.Faults:
    name = junction.on or ""
    yield from plant.refer("on", name, "pipes", "wellbores")
    pipe = plant.pipes.get(name)
    if name in plant.wellbores:
        yield from junction.refuses("the bottom of a well", "distance_m")
    if stated and (name in plant.wellbores or (pipe and pipe.profile)):
        yield "elevation", f"follows from {shown(name)}; remove it"
    if pipe is None or (pipe.profile and not pipe.profile.sound):
        return
    yield from junction.needs("a junction on a pipe", "distance_m")
    first_m, last_m = pipe.posts_m
    at_m = junction.distance_m
    if at_m is not None and not first_m + _APART_M < at_m < last_m - _APART_M:
        span = f"{shown(name)} runs from {first_m:g} to {last_m:g} m"
        yield "distance", f"is {at_m:g} m, and {span}; give a distance between its ends"
    if not (stated or pipe.profile) and None in _end_elevations_m(plant, pipe.joins()):
        yield "elevation", f"is missing, and the ends of {shown(name)} do not tell it; add it"


def _end_elevations_m(plant: HydraulicPlant, ends: tuple[str, ...]) -> list[float | None]:
    nodes = [plant.junctions.get(n) or plant.tanks.get(n) or plant.reservoirs.get(n) for n in ends]
    return [n.elevation_m if n and not getattr(n, "on", None) else None for n in nodes]


def _elevation_m(plant: HydraulicPlant, junction: Junction) -> float:
    name, distance_m = junction.on or "", junction.distance_m or 0.0
    if well := plant.wellbores.get(name):
        return well.elevation_m - well.depth_m
    pipe = plant.pipes[name]
    if pipe.profile:
        return pipe.profile.elevation_at(distance_m) if pipe.profile.sound else 0.0
    first_m, last_m = (each or 0.0 for each in _end_elevations_m(plant, pipe.joins()))
    return first_m + (last_m - first_m) * distance_m / pipe.length_m
