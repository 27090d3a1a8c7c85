"""The sections of a long line, from a plant's profiles or from a command's values."""

from typing import Any

import numpy as np

from pumptwin.api.design.given import Given
from pumptwin.api.design.pipes.pipe_values import check_geometry, described_pipe
from pumptwin.engine import wording
from pumptwin.engine.errors import InputError
from pumptwin.engine.model.lines import Steel
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.sizing.lines import Section
from pumptwin.engine.sizing.pipes import with_bore


def steel_keys(given: Given) -> dict[str, Any] | None:
    """The steel that was described, as a plant file holds it."""
    if not given.has("wall", "grade"):
        return None
    if not (given.has("wall") and given.has("grade")):
        raise InputError('give both --wall and --grade, such as "8.74 mm" and X60')
    keys = {"wall": f"{given.need('wall', 'm') * 1e3:.6g} mm", "grade": str(given.raw("grade"))}
    if given.has("design_factor"):
        return keys | {"design_factor": given.fraction("design_factor", 1.0)}
    buried = {"buried": False} if given.raw("above_ground") else {}
    return keys | {"zone": given.choice("zone", ("urban", "rural"))} | buried


def _allowable_m(given: Given, plant: HydraulicPlant, pipe: Pipe, name: str) -> float:
    weight = plant.properties.weight_nm3
    if head := given.head_m("allowable_pressure", weight):
        return head
    if keys := steel_keys(given):
        steel = Steel.model_validate(keys)
        if faults := [f"--{key} {message}" for key, message in steel.faults(plant)]:
            raise InputError(faults)
        if 2 * steel.wall_m >= pipe.diameter_m:
            raise InputError("--wall is too thick for the pipe; check its unit")
        return steel.allowable_pa(pipe.diameter_m) / weight
    if pressure := pipe.allowable_pa(weight):
        return pressure / weight
    remedy = "give --allowable-pressure, or --wall and --grade"
    raise InputError(f"{name} has no allowable pressure; {remedy}")


def typed_section(given: Given, plant: HydraulicPlant, factor: float) -> dict[str, Section]:
    """One straight section. Without a length it has only its allowable pressure."""
    pipe = described_pipe(given)
    if not pipe.diameter_m:
        if not given.has("outer_diameter"):
            bore = "--diameter, or its --outer-diameter and --wall"
            raise InputError(f"give a plant, or the line's {bore}")
        pipe = with_bore(pipe, given.need("outer_diameter", "m") - 2 * given.need("wall", "m"))
    limit = _allowable_m(given, plant, pipe, "the line") / factor
    check_geometry(pipe)
    rise = given.get("rise", "m", 0.0, least=-1e5)
    end = given.head_m("end_pressure", plant.properties.weight_nm3, signed=True) or 0.0
    x, z, least = np.array([[0.0, pipe.length_m], [0.0, rise], [min(end, 0.0), end]])
    return {"line": Section(pipe, x, z, least, limit)}


def plant_sections(given: Given, plant: HydraulicPlant, factor: float) -> dict[str, Section]:
    """The pipes that were named, or else those with a profile, from first to last."""
    names = [plant.find(str(name), "pipes")[1] for name in given.several("pipe")]
    names = _in_series(plant, names or [name for name, p in plant.pipes.items() if p.profile])
    fluid, sections, start = plant.properties, dict[str, Section](), 0.0
    vapour = (fluid.vapour_pressure_pa - fluid.atmospheric_pressure_pa) / fluid.weight_nm3
    for name in names:
        pipe = described_pipe(given, plant.pipes[name])
        x, z = _ground(plant, name)
        x = start + (x - x[0]) * pipe.length_m / (x[-1] - x[0])
        least = np.full(
            len(x), pipe.min_pressure.head_m(fluid.weight_nm3) if pipe.min_pressure else vapour
        )
        if name == names[-1]:
            least[-1] = max(least[-1], _end_head_m(given, plant, pipe.to, z[-1]))
        limit = _allowable_m(given, plant, pipe, f"pipe {wording.shown(name)}") / factor
        sections[name], start = Section(pipe, x, z, least, limit), x[-1]
    return sections


def _in_series(plant: HydraulicPlant, names: list[str]) -> list[str]:
    if not names:
        raise InputError("the plant has no pipe with a profile; name the line's pipes with --pipe")
    after = {plant.pipes[name].from_: name for name in names}
    chain = [
        name for name in names if all(plant.pipes[name].from_ != plant.pipes[n].to for n in names)
    ][:1]
    while chain and plant.pipes[chain[-1]].to in after:
        chain.append(after.pop(plant.pipes[chain[-1]].to))
    if sorted(chain) != sorted(names):
        listed = wording.listed(names, "and")
        raise InputError(f"{listed} do not follow each other; name those of one line with --pipe")
    return chain


def _ground(plant: HydraulicPlant, name: str) -> tuple[Any, Any]:
    pipe = plant.pipes[name]
    if pipe.profile:
        return np.array(pipe.profile.distance_m), np.array(pipe.profile.elevation_m)
    nodes = [
        plant.junctions.get(n) or plant.tanks.get(n) or plant.reservoirs.get(n)
        for n in pipe.joins()
    ]
    ends = [
        node
        and (node.elevation_m if node.elevation_m is not None else getattr(node, "head_m", None))
        for node in nodes
    ]
    if None in ends:
        raise InputError(f"pipe {wording.shown(name)} ends at a well; give it a profile")
    return np.array([0.0, pipe.length_m]), np.array(ends, float)


def _end_head_m(given: Given, plant: HydraulicPlant, node: str, ground_m: float) -> float:
    """The pressure head to keep at the end: as given, or what the node there holds or asks."""
    weight = plant.properties.weight_nm3
    if (head := given.head_m("end_pressure", weight, signed=True)) is not None:
        return head
    if tank := plant.tanks.get(node):
        return tank.elevation_m + tank.max_level_m - ground_m
    if source := plant.reservoirs.get(node):
        return (
            source.pressure.head_m(weight) if source.pressure else (source.head_m or 0.0) - ground_m
        )
    least = plant.junctions[node].min_pressure if node in plant.junctions else None
    return least.head_m(weight) if least else 0.0
