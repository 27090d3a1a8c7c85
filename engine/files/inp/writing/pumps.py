"""Pumps, with trim, wear and motor losses worked into their curves."""

from collections import Counter

import numpy as np

from pumptwin.engine.files.inp.writing import parts
from pumptwin.engine.files.inp.writing.parts import Points
from pumptwin.engine.files.inp.writing.sheet import Sheet
from pumptwin.engine.laws.curves import power_law
from pumptwin.engine.model.pumps import Pump
from pumptwin.engine.model.series import Curve

_KEYS = (
    "from to vertices status speed speed_pattern curve power trim head_factor suction_loss "
    "efficiency efficiency_curve motor_efficiency speed_correction price price_pattern "
    "drive_efficiency rated_speed rated_frequency"
)
_POWER_LAW_POINTS = 41
_PISTON_SLIP, _PISTON_HEAD_M = 0.01, 10_000.0
"""A piston pump's curve loses this share of its flow over this head."""


def write_pumps(sheet: Sheet) -> None:
    constants: dict[str, float] = {}
    for name, pump in sheet.plant.pumps.items():
        written, ends = sheet.links[name], parts.link_ends(sheet, pump)
        words = _duty(sheet, name, pump)
        if pump.speed != 1:
            words += ["SPEED", pump.speed]
        if pump.speed_pattern:
            words += ["PATTERN", sheet.patterns[pump.speed_pattern]]
        sheet.add("PUMPS", written, *ends, *words)
        if pump.status == "closed":
            sheet.add("STATUS", written, "Closed")
        if points := _efficiencies(sheet, pump):
            _efficiency_curve(sheet, name, pump, points)
        else:
            constants[name] = pump.efficiency
        parts.draw(sheet, written, pump)
        sheet.leave_out("pumps.", pump, f"{_KEYS} piston", name)
    _constant_efficiencies(sheet, constants)


def _duty(sheet: Sheet, name: str, pump: Pump) -> list[str | float]:
    if pump.power_w:
        if sheet.units.metric:
            sheet.note("EPANET 2.3.5 makes a constant-power pump in metric units 34 % too strong")
        lift_w = pump.power_w * pump.head_factor / sheet.units.specific_gravity
        return ["POWER", f"{lift_w / sheet.units.power_w:.10g}"]
    if piston := pump.piston:
        flow = piston.swept_m3 * piston.volumetric_efficiency * (pump.rated_speed_hz or 0)
        points = [(flow * (1 - _PISTON_SLIP), _PISTON_HEAD_M), (flow, 0.0)]
        sheet.note("A piston pump is a nearly upright curve, with no relief or starvation", name)
    else:
        points = _heads(sheet.plant.curves[pump.curve or ""], pump)
    points = [(sheet.flow(flow), sheet.length(head)) for flow, head in points]
    return ["HEAD", sheet.curve(pump.curve or name, "PUMP", points)]


def _heads(curve: Curve, pump: Pump) -> Points:
    flows, heads = curve.flow_m3s or (), curve.head_m or ()
    if not power_law(flows, heads):
        points = parts.points_of(curve, flows, heads)
        if curve.shape == "smooth" and flows[0] > 0:  # Else EPANET shuts off at the first point.
            slope = (heads[1] - heads[0]) / (flows[1] - flows[0])
            extra = [(flow, heads[0] + slope * (flow - flows[0])) for flow in (0.0, flows[0] / 2)]
            points = [*extra, *points]
    elif pump.suction_loss_si:
        points = _along_power_law(curve)
    else:
        points = list(zip(flows, heads, strict=True))
    gain, falling = pump.trim**2 * pump.head_factor, []
    ceiling_m = np.inf
    for flow, head in points:
        # EPANET refuses a flat stretch.
        ceiling_m = min(
            head * gain - pump.suction_loss_si * (flow * pump.trim) ** 2, ceiling_m - 1e-6
        )
        falling.append((flow * pump.trim, ceiling_m))
    return falling


def _along_power_law(curve: Curve) -> Points:
    shutoff, factor, exponent = power_law(curve.flow_m3s or (), curve.head_m or ()) or (0, 1, 1)
    flows = np.linspace(0, (shutoff / factor) ** (1 / exponent), _POWER_LAW_POINTS).tolist()
    return [(flow, shutoff - factor * flow**exponent) for flow in flows]


def _efficiencies(sheet: Sheet, pump: Pump) -> Points:
    """The pump's own efficiency against flow before any trim; none if it is constant."""
    curves = sheet.plant.curves
    curve = curves.get(pump.efficiency_curve or pump.curve or "")
    if curve is not None and curve.efficiency:
        return parts.points_of(curve, curve.flow_m3s, curve.efficiency)
    if curve is None or not curve.power_w or not pump.curve:
        return []
    head = curves[pump.curve]
    is_law = power_law(head.flow_m3s or (), head.head_m or ())
    heads = _along_power_law(head) if is_law else parts.points_of(head, head.flow_m3s, head.head_m)
    powers = np.transpose(parts.points_of(curve, curve.flow_m3s, curve.power_w))
    flows = np.linspace(0, heads[-1][0], _POWER_LAW_POINTS)
    lifted = sheet.weight_nm3 * flows * np.interp(flows, *np.transpose(heads))
    shares = np.clip(lifted / np.maximum(np.interp(flows, *powers), 1e-9), 0, 1)
    return list(zip(flows.tolist(), shares.tolist(), strict=True))


def _overall_percent(pump: Pump, efficiency: float) -> float:
    return 100 * efficiency * pump.motor_efficiency * pump.drive_efficiency * pump.head_factor


def _efficiency_curve(sheet: Sheet, name: str, pump: Pump, points: Points) -> None:
    points = [(sheet.flow(q * pump.trim), _overall_percent(pump, share)) for q, share in points]
    label = pump.efficiency_curve or f"{pump.curve or name}-efficiency"
    curve = sheet.curve(label, "EFFICIENCY", points)
    sheet.add("ENERGY", "Pump", sheet.links[name], "Efficiency", curve)
    if not pump.speed_correction and (pump.speed != 1 or pump.speed_pattern):
        sheet.note("EPANET lowers a pump's efficiency at low speed, which the plant does not", name)


def _constant_efficiencies(sheet: Sheet, constants: dict[str, float]) -> None:
    """The commonest is the global one; any other is a curve of one point."""
    pumps = sheet.plant.pumps
    percents = {name: _overall_percent(pumps[name], share) for name, share in constants.items()}
    for common, _ in Counter(percents.values()).most_common(1):
        sheet.add("ENERGY", "Global Efficiency", common)
        for name, percent in percents.items():
            if percent != common:
                _efficiency_curve(sheet, name, pumps[name], [(0.0, constants[name])])
