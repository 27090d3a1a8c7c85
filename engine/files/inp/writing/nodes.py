"""Junctions, reservoirs, tanks and wells."""

import math
from collections import Counter

import numpy as np

from pumptwin.engine.files.inp.writing import parts
from pumptwin.engine.files.inp.writing.sheet import Sheet
from pumptwin.engine.model.aquifers import Well
from pumptwin.engine.model.nodes import Consumer, Junction, Node, Reservoir, Tank

_CONSUMER_KEYS = "x y demand pattern demands inflow inflow_pattern"
_PUMPING_TIME_S = 86400.0
_WELL_FLOWS_M3S = (0.0, *(1e-4 * 1.25**power for power in range(46)))
"""Up to 2.3 m3/s. Chords between them miss a quadratic loss by 1.2 % at most."""


def _place(sheet: Sheet, name: str, node: Node, floor_m: float) -> str:
    written = sheet.nodes[name]
    sheet.floors_m[written] = floor_m
    if node.x_m is not None and node.y_m is not None:
        sheet.add("COORDINATES", written, node.x_m, node.y_m)
    return written


def _demands(sheet: Sheet, node: Consumer) -> list[list[str | float]]:
    """The words of each demand. An inflow is a negative one, which the multiplier must spare."""
    factor = sheet.plant.hydraulics.demand_factor or 1.0
    demands = [(each.flow_m3s, each.pattern, each.name) for each in node.demands]
    if node.demand_m3s or node.pattern:
        demands.insert(0, (node.demand_m3s, node.pattern, ""))
    if not sheet.plant.hydraulics.demand_factor:
        demands = [(0.0, pattern, label) for _, pattern, label in demands]
    if node.inflow_m3s:
        demands.append((-node.inflow_m3s / factor, node.inflow_pattern, "inflow"))
    return [
        [sheet.flow(flow), *sheet.pattern(pattern), *_category(label)]
        for flow, pattern, label in demands
    ]


def _category(label: str) -> list[str]:
    return [";" + " ".join(label.split())[:200]] if label else []


def write_junction(sheet: Sheet, name: str, junction: Junction) -> None:
    written = _place(sheet, name, junction, junction.elevation_m)
    demands = _demands(sheet, junction)
    own = demands.pop() if len(demands) == 1 and not junction.demands else []
    sheet.add("JUNCTIONS", written, sheet.length(junction.elevation_m), *own)
    for words in demands:
        sheet.add("DEMANDS", written, *words)
    if junction.injectivity_si:
        head_m = junction.elevation_m + sheet.head_m(junction.injection_pressure)
        bore = parts.junction(sheet, f"{name}-bore", junction.elevation_m)
        ends = bore, parts.reservoir(sheet, f"{name}-formation", head_m)
        losses = [(0.0, 0.0), (junction.injectivity_si * sheet.weight_nm3 * 100, 100.0)]
        parts.stub(sheet, sheet.links.new(f"{name}-check"), (written, bore), "CV")
        parts.loss_valve(sheet, sheet.links.new(f"{name}-injection"), ends, name, losses)
        sheet.note("An injection well is a loss curve that leads to a reservoir", name)
    keys = f"{_CONSUMER_KEYS} elevation on distance emitter leak injectivity injection_pressure"
    sheet.leave_out("junctions.", junction, keys, name)


def write_emitters(sheet: Sheet) -> None:
    """EPANET has one exponent and one answer on backflow for all its emitters."""
    openings = [
        (name, opening)
        for name, junction in sheet.plant.junctions.items()
        for opening in (junction.emitter, junction.leak)
        if opening
    ]
    if not openings:
        return
    laws = Counter((opening.exponent, opening.backflow) for _, opening in openings)
    exponent, backflow = laws.most_common(1)[0][0]
    sheet.add("OPTIONS", "Emitter Exponent", exponent)
    if not backflow:
        sheet.add("OPTIONS", "Backflow Allowed", "NO")
    coefficients: dict[str, float] = {}
    for name, opening in openings:
        pressure = sheet.head_m(opening.pressure) / sheet.units.emitter_pressure_m
        coefficient = sheet.flow(opening.flow_m3s) / pressure**exponent
        coefficients[name] = coefficients.get(name, 0.0) + coefficient
        if (opening.exponent, opening.backflow) != (exponent, backflow):
            sheet.note("An emitter or a leak takes the exponent and backflow of the others", name)
    for name, coefficient in coefficients.items():
        sheet.add("EMITTERS", sheet.nodes[name], f"{coefficient:.10g}")


def write_reservoir(sheet: Sheet, name: str, reservoir: Reservoir) -> None:
    head_m = reservoir.head_m or 0.0
    if reservoir.pressure is not None:
        head_m = (reservoir.elevation_m or 0.0) + sheet.head_m(reservoir.pressure)
    written = _place(sheet, name, reservoir, head_m)
    sheet.add("RESERVOIRS", written, sheet.length(head_m), *sheet.pattern(reservoir.pattern))
    sheet.leave_out("reservoirs.", reservoir, "x y head elevation pressure pattern", name)


def write_tank(sheet: Sheet, name: str, tank: Tank) -> None:
    written = _place(sheet, name, tank, tank.elevation_m)
    area_m2, shape = tank.area_m2 or 0.0, "*"
    if tank.curve:
        curve = sheet.plant.curves[tank.curve]
        points = parts.points_of(curve, curve.level_m, curve.volume_m3)
        area_m2 = (points[-1][1] - points[0][1]) / (points[-1][0] - points[0][0])
        volumes = [(sheet.length(h), volume * sheet.length(1) ** 3) for h, volume in points]
        shape = sheet.curve(tank.curve, "VOLUME", volumes)
    diameter_m = tank.diameter_m or math.sqrt(4 * area_m2 / math.pi)
    sizes = tank.elevation_m, tank.level_m, tank.min_level_m, tank.max_level_m, diameter_m
    last = [shape, "YES"] if tank.overflow else [shape] if tank.curve else []
    sheet.add("TANKS", written, *map(sheet.length, sizes), 0, *last)
    if demands := _demands(sheet, tank):
        outlet = parts.junction(sheet, f"{name}-draw", tank.elevation_m)
        parts.stub(sheet, sheet.links.new(f"{name}-draw"), (written, outlet))
        for words in demands:
            sheet.add("DEMANDS", outlet, *words)
        sheet.note("A tank's own demand and inflow are at a junction beside it", name)
    if tank.inlet_level_m is not None:
        _top_inlet(sheet, name, tank.elevation_m + tank.inlet_level_m)
    keys = "elevation level min_level max_level diameter area curve inlet_level overflow"
    sheet.leave_out("tanks.", tank, f"{_CONSUMER_KEYS} {keys}", name)


def _top_inlet(sheet: Sheet, name: str, height_m: float) -> None:
    inlet, fall = (parts.junction(sheet, f"{name}-{end}", height_m) for end in ("inlet", "fall"))
    bore = parts.STUB_BORE_M / sheet.units.bore_m
    sheet.add("VALVES", sheet.links.new(f"{name}-inlet"), inlet, fall, bore, "PSV", 0, 0)
    parts.stub(sheet, sheet.links.new(f"{name}-fall"), (fall, sheet.nodes[name]))
    sheet.inlets[name] = inlet
    sheet.note("A tank's top inlet is a pressure-sustaining valve set to zero", name)


def write_well(sheet: Sheet, name: str, well: Well) -> None:
    aquifer = sheet.plant.aquifers[well.aquifer]
    i = list(aquifer.wells(sheet.plant)).index(name)
    own = aquifer.responses(sheet.plant, np.array([_PUMPING_TIME_S]))[i, i, 0]
    linear = float(own) + well.skin_loss_si
    keys = "kind transmissivity storativity resistance boundaries temperature"
    sheet.leave_out("aquifers.", aquifer, keys, well.aquifer)
    flows = _WELL_FLOWS_M3S if well.well_loss_si else (0.0, 1.0)
    losses = [(flow, flow * (linear + well.well_loss_si * flow)) for flow in flows]
    intakes = [p.elevation_m for p in sheet.plant.pumps.values() if p.from_ == name]
    floor_m = min((z for z in intakes if z is not None), default=well.static_head_m)
    written = _place(sheet, name, well, floor_m)
    sheet.add("JUNCTIONS", written, sheet.length(floor_m))
    ends = parts.reservoir(sheet, f"{name}-aquifer", well.static_head_m), written
    parts.loss_valve(sheet, sheet.links.new(f"{name}-drawdown"), ends, name, losses)
    sheet.note(
        "A well is a reservoir behind a loss curve: its drawdown after a day of pumping alone. "
        "Growth with time and interference between wells are left out",
        name,
    )
    sheet.leave_out("wells.", well, "x y aquifer radius static_head well_loss skin_loss", name)
