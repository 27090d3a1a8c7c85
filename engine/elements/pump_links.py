"""The primitive links of centrifugal pumps, and the motor that any pump has."""

import math

from pumptwin.engine.elements.builder import Builder, Following
from pumptwin.engine.elements.derated import pump_curves
from pumptwin.engine.elements.pistons import piston_fields
from pumptwin.engine.model.pumps import Pump
from pumptwin.engine.model.series import Curve
from pumptwin.engine.solver import layout as at

# Above the usual head of a constant-power pump: Newton's method then closes in from one side.
_FIRST_HEAD_M = 100.0
_PRESSURES: dict[float, tuple[str, ...]] = {
    at.PISTON: ("shutoff", "npsh"),
    at.CONSTANT_POWER: ("drop",),
}
"""By kind of pump, the fields that hold a pressure or a power as a head."""


def build(builder: Builder) -> None:
    for name, pump in builder.plant.pumps.items():
        typical_m3s, fields = _head(builder, pump)
        add_pump(builder, name, pump, typical_m3s, fields | _power(builder, pump))


def add_pump(
    builder: Builder, name: str, pump: Pump, typical_m3s: float, fields: dict[str, float]
) -> None:
    """A link and a record for a pump; `fields` are those of its kind."""
    suction, index = builder.nodes[pump.from_], len(builder.pumps)
    rows = {at.VARIANT: index, at.START: typical_m3s, at.MINOR: pump.suction_loss_si}
    builder.links[name] = link = builder.link(at.PUMP, suction, builder.arrival(pump.to), rows)
    usual = {
        "link": link,
        "suction": suction,
        "efficiencies": at.NO_CURVE,
        "powers": at.NO_CURVE,
        "npshs": at.NO_CURVE,
        "corrected": pump.speed_correction,
        "passes": pump.passes_stopped,
        "on": pump.status == "open",
        "available": 1.0,
        "speed": pump.speed,
        "trim": pump.trim,
        "head_factor": pump.head_factor,
        "check_valve": pump.check_valve,
        "efficiency": pump.efficiency,
        "motor_efficiency": pump.motor_efficiency * pump.drive_efficiency,
        "coupling": pump.coupling_speed or 0.0,
        "power_limit": (pump.limit_power and pump.motor_power_w) or math.inf,
        "elevation": builder.elevations[suction] if pump.elevation_m is None else pump.elevation_m,
    }
    builder.pumps[name] = builder.record("pumps", **(usual | fields))
    builder.following += [
        Following(("pumps", k, index)) for k in _PRESSURES.get(fields["kind"], ())
    ]


def _head(builder: Builder, pump: Pump) -> tuple[float, dict[str, float]]:
    """A typical flow, and the fields that give the head."""
    from pumptwin.engine.laws.curves import power_law

    if pump.piston is not None:
        fields = piston_fields(builder, pump.piston, pump.rated_speed_hz or 0.0)
        return fields["displacement"], fields
    if pump.curve is None:
        work = (pump.power_w or 0.0) / builder.fluid.weight_nm3
        return work / _FIRST_HEAD_M, {"kind": at.CONSTANT_POWER, "drop": work}
    curve = pump_curves(builder.plant, pump)[pump.curve]
    flows, heads = curve.flow_m3s or (), curve.head_m or ()
    typical_m3s = flows[len(flows) // 2]
    # Stopped or driven backwards, it resists as a parabola that runs out at twice that flow.
    drag = max(heads) / (2 * typical_m3s) ** 2
    if law := power_law(flows, heads):
        fields = dict(zip(("shutoff", "drop", "exponent"), law, strict=True))
        return typical_m3s, {"kind": at.POWER_CURVE, "drag": drag, **fields}
    smooth = curve.shape == "smooth"
    table = builder.curve(flows, heads, smooth=smooth, extend=(smooth, True))
    return typical_m3s, {"kind": at.TABULATED, "drag": drag, "curve": table}


def _power(builder: Builder, pump: Pump) -> dict[str, float]:
    """The curves of power or efficiency, and of NPSH required."""
    curves, fields = pump_curves(builder.plant, pump), dict[str, float]()
    curve: Curve | None = curves.get(pump.efficiency_curve or pump.curve or "")
    if curve and curve.flow_m3s:
        flows, smooth = curve.flow_m3s, curve.shape == "smooth"
        if curve.power_w:
            fields["powers"] = builder.curve(flows, curve.power_w, smooth=smooth)
            fields["curve_weight"] = builder.fluid.weight_nm3
        elif values := curve.efficiency:
            if smooth and flows[0] > 0 and len(flows) > 1:
                flows, values = (0.0, *flows), (0.0, *values)
            flat = (False, False)
            fields["efficiencies"] = builder.curve(flows, values, smooth=smooth, extend=flat)
    curve = curves.get(pump.npsh_curve or pump.curve or "")
    if curve and curve.flow_m3s and curve.npsh_required_m:
        fields["npshs"] = builder.curve(
            curve.flow_m3s,
            curve.npsh_required_m,
            smooth=curve.shape == "smooth",
            extend=(False, True),
        )
    return fields
