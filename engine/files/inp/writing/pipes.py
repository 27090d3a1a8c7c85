"""Pipes, all under the one head loss formula that an EPANET file has."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

from pumptwin.engine.files.inp.units import FOOT_M, GRAVITY_FTS2
from pumptwin.engine.files.inp.writing import parts
from pumptwin.engine.files.inp.writing.sheet import Sheet
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.model.wellbores import Wellbore

_KEYS = (
    "from to vertices length diameter roughness hazen_williams manning friction_factor curve "
    "friction resistance_factor minor_loss fittings check_valve status leakage"
)
_MATCHED_AT_MS = 1.0
_LEAST_SHARE = 1e-6
_LEAST_ROUGHNESS_M = 1e-9
"""EPANET refuses zero."""


def choose_formula(sheet: Sheet) -> None:
    """Take the formula that most of the network's length follows."""
    lengths: Counter[str] = Counter()
    for pipe in sheet.plant.pipes.values():
        if not pipe.curve:
            lengths[_formula(pipe)] += math.ceil(pipe.length_m)
    sheet.formula = lengths.most_common(1)[0][0] if lengths else "H-W"


def _formula(pipe: Pipe) -> str:
    """A fixed friction factor is quadratic, as Manning's formula is."""
    return "H-W" if pipe.hazen_williams else "C-M" if pipe.roughness_m is None else "D-W"


def write_pipes(sheet: Sheet) -> None:
    along: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for name, junction in sheet.plant.junctions.items():
        if junction.on is not None:
            along[junction.on].append((junction.distance_m or 0.0, sheet.nodes[name]))
    for name, pipe in sheet.plant.pipes.items():
        _pipe(sheet, name, pipe, sorted(along.get(name, ())))


def _pipe(sheet: Sheet, name: str, pipe: Pipe, along: list[tuple[float, str]]) -> None:
    """The junctions `along` it cut it into pieces, of which the first keeps its id and status."""
    (start, end), status = parts.link_ends(sheet, pipe), pipe.status.title()
    if pipe.curve:
        end = _own_law(sheet, name, pipe, end)
    if pipe.check_valve and (pipe.status == "closed" or name in sheet.operated):
        start = parts.check_valve(sheet, name, start)
    elif pipe.check_valve:
        status = "CV"
    first_m, last_m = pipe.posts_m
    length_m = parts.STUB_LENGTH_M if pipe.curve else pipe.length_m * pipe.resistance_factor
    bore, roughness = pipe.diameter_m / sheet.units.bore_m, _roughness(sheet, name, pipe)
    stops = [(first_m, start), *along, (last_m, end)]
    for k, ((from_m, start), (to_m, end)) in enumerate(pairwise(stops)):
        written, share = sheet.links.new(name) if k else sheet.links[name], to_m - from_m
        share = max(share / (last_m - first_m), _LEAST_SHARE)
        size, losses = (
            (sheet.length(share * length_m), bore),
            (roughness, share * pipe.loss_coefficient),
        )
        sheet.add("PIPES", written, start, end, *size, *losses, "Open" if k else status)
        if pipe.leakage:
            per_100_units = 1e6 * 100 / sheet.length(length_m)
            cracks = pipe.leakage.area_m2, pipe.leakage.expansion_m
            sheet.add("LEAKAGE", written, *(value * per_100_units for value in cracks))
    if along:
        sheet.note("A pipe is cut at the junctions along it", name)
    if pipe.resistance_factor != 1 and not pipe.curve:
        sheet.note("A pipe's length is multiplied by its resistance_factor", name)
    if pipe.fittings:
        sheet.note("Fittings are summed into the minor loss", name)
    parts.draw(sheet, sheet.links[name], pipe)
    sheet.leave_out("pipes.", pipe, _KEYS, name)


def write_wellbore(sheet: Sheet, name: str, wellbore: Wellbore) -> None:
    bottom = next(sheet.nodes[k] for k, each in sheet.plant.junctions.items() if each.on == name)
    start, end = parts.link_ends(sheet, wellbore)
    bore_m, bit = wellbore.string[0].inner_diameter_m, wellbore.bit
    nozzles = (math.pi / 4 * bore_m**2 / (bit.coefficient * bit.flow_area_m2)) ** 2
    size = sheet.length(wellbore.depth_m), bore_m / sheet.units.bore_m
    losses = parts.SMOOTHEST[sheet.formula], nozzles
    sheet.add("PIPES", sheet.links[name], start, bottom, *size, *losses, "Open")
    parts.stub(sheet, sheet.links.new(f"{name}-annulus"), (bottom, end))
    sheet.note("A wellbore is only its drill pipe, taken as smooth, and its bit's nozzles", name)


def _own_law(sheet: Sheet, name: str, pipe: Pipe, end: str) -> str:
    curve = sheet.plant.curves[pipe.curve or ""]
    points = parts.points_of(curve, curve.flow_m3s, curve.loss_m)
    points = points if points[0][0] <= 0 else [(0.0, 0.0), *points]
    middle = parts.junction(sheet, f"{name}-loss", sheet.floors_m[end])
    losses = [(flow, loss * pipe.resistance_factor) for flow, loss in points]
    parts.loss_valve(sheet, sheet.links.new(f"{name}-loss"), (middle, end), name, losses)
    sheet.note("A pipe's own loss curve is a general purpose valve", name)
    return middle


def _roughness(sheet: Sheet, name: str, pipe: Pipe) -> float:
    formula = sheet.formula
    own = {"H-W": pipe.hazen_williams, "C-M": pipe.manning, "D-W": pipe.roughness_m}[formula]
    reynolds = _MATCHED_AT_MS * pipe.diameter_m * _inverse_viscosity(sheet)
    if own is None:
        own = _equivalent(formula, _darcy_factor(pipe, reynolds), pipe.diameter_m, reynolds)
        if _formula(pipe) != formula and not pipe.curve:
            sheet.note(f"A pipe has the {formula} roughness that gives its loss at 1 m/s", name)
    elif formula == "D-W" and (law := pipe.friction or sheet.plant.hydraulics.friction) != "epanet":
        sheet.note(f"Friction follows EPANET's Darcy-Weisbach law, in place of {law}")
    return 1000 * sheet.length(max(own, _LEAST_ROUGHNESS_M)) if formula == "D-W" else own


def _inverse_viscosity(sheet: Sheet) -> float:
    properties = sheet.plant.properties
    return properties.density_kgm3 / properties.viscosity_pas


def _unit_factors(bore_m: float) -> tuple[float, float]:
    """Darcy's factor at the matched velocity, for a Hazen-Williams C of 1 and a Manning n of 1."""
    bore, speed = bore_m / FOOT_M, _MATCHED_AT_MS / FOOT_M
    per_slope = 2 * GRAVITY_FTS2 * bore / speed**2
    hazen_williams = 4.727 * (speed * math.pi * bore**2 / 4) ** 1.852 / bore**4.871
    return per_slope * hazen_williams, per_slope * (speed / 1.49) ** 2 * (bore / 4) ** -1.333


def _darcy_factor(pipe: Pipe, reynolds: float) -> float:
    from fluids.friction import friction_factor

    hazen_williams, manning = _unit_factors(pipe.diameter_m)
    if pipe.hazen_williams:
        return hazen_williams / math.pow(pipe.hazen_williams, 1.852)
    if pipe.manning:
        return manning * pipe.manning**2
    relative = (pipe.roughness_m or 0.0) / pipe.diameter_m
    return pipe.friction_factor or float(friction_factor(reynolds, relative))


def _equivalent(formula: str, factor: float, bore_m: float, reynolds: float) -> float:
    hazen_williams, manning = _unit_factors(bore_m)
    if formula == "H-W":
        return math.pow(hazen_williams / factor, 1 / 1.852)
    if formula == "C-M":
        return math.sqrt(factor / manning)
    # Swamee and Jain's formula, solved for the roughness.
    return 3.7 * bore_m * (math.pow(10, -0.5 / math.sqrt(factor)) - 5.74 / math.pow(reynolds, 0.9))
