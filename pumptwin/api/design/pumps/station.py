"""`size pump PLANT`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pumptwin.api.design.answer import Answer, Chart, paste, written
from pumptwin.api.design.given import Given, read
from pumptwin.api.design.pumps.branch import add_branch
from pumptwin.api.design.pumps.station_units import chosen_units, refitted
from pumptwin.engine.errors import InputError
from pumptwin.engine.model.speeds import relative_to, unrated
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.quantities import has_dimension
from pumptwin.engine.sizing.station import FASTEST, DutyPoint, Station

_BEYOND = "Some duties lie beyond the points of a pump's curve, which was extended to reach them."
_DEEPEST_TRIM = 0.8
"""Below this the trim law is a poor guide, and makers offer a smaller pump."""


def station(given: Given) -> Answer:
    """A station's system curve, its duty points, and the speed or trim for a flow."""
    plant = given.plant()
    name, units, stopped, speed = chosen_units(plant, given)
    answer = Answer(f"Station {name}".strip(), given.shown_in)
    plant, units = refitted(answer, given, plant, units)
    after_s = given.get("after", "s", 0.0) if plant.wells else 0.0
    solver = Station(plant, units, stopped, after_s)
    if given.has("speed"):
        share = relative_to(plant.pumps[units[0][0]], given.raw("speed"))
        if has_dimension(share, "rotation"):
            raise InputError(f"--speed: {unrated(share)}")
        speed = read(share, "-", "--speed")
    duties = [solver.duty(count, speed) for count in range(1, len(units) + 1)]
    if duties[-1].flow_m3s <= 1e-9:
        raise InputError(
            f"nothing flows: the pumps cannot overcome the plant's {duties[0].head_m:.4g} m at "
            f"{speed:.0%} speed; check their curves, the levels and any shut valve"
        )
    answer.update(relative_speed=speed, largest_flow_m3s=duties[-1].flow_m3s)
    answer["duty_points"] = [_row(answer, plant, n, duty) for n, duty in enumerate(duties, 1)]
    flows = np.linspace(0, 1.2 * duties[-1].flow_m3s, 13).clip(duties[-1].flow_m3s / 1000)
    curve = solver.system_curve(len(units), flows.tolist())
    keys = ("flow_m3s", "head_m", "discharge_pa")
    answer["system_curve"] = [{key: getattr(duty, key) for key in keys} for duty in curve]
    if not curve:
        answer["notices"].append("Demands fix the flow here, so there is no system curve.")
    if flow := given.maybe("flow", "m3/s"):
        _for_flow(answer, given, solver, flow, name)
    if plant.wells and not after_s:
        answer["notices"].append(
            "The aquifer is at rest; give --after for the flows once drawn down."
        )
    _draw(answer, solver, duties, curve)
    if given.has("branch"):
        add_branch(answer, solver, str(given.raw("branch")), speed)
    return answer


def _row(answer: Answer, plant: HydraulicPlant, count: int, duty: DutyPoint) -> dict[str, Any]:
    shaft, power = (
        sum(getattr(p, key) for p in duty.pumps) for key in ("shaft_power_w", "power_w")
    )
    hydraulic = plant.properties.weight_nm3 * duty.flow_m3s * duty.head_m
    margins = [pump.npsh_margin_m for pump in duty.pumps if math.isfinite(pump.npsh_margin_m)]
    limits = ", ".join(dict.fromkeys(_limits(plant, duty)))
    if "beyond its curve" in limits and _BEYOND not in answer["warnings"]:
        answer["warnings"].append(_BEYOND)
    return {
        "running": count,
        **{key: getattr(duty, key) for key in ("flow_m3s", "head_m", "discharge_pa")},
        "efficiency": hydraulic / shaft if shaft > 0 else None,
        "shaft_power_w": shaft,
        "power_w": power,
        "npsh_margin_m": min(margins, default=None),
        "limits": limits,
    }


def _limits(plant: HydraulicPlant, duty: DutyPoint) -> Iterator[str]:
    for each in duty.pumps:
        pump = plant.pumps[each.name]
        if each.flow_m3s <= 1e-9 or each.flow_m3s < (pump.min_flow_m3s or 0) * duty.speed:
            yield "low flow"
        if 0 < each.speed < 0.9999 * duty.speed:
            yield "slowed by its motor"
        elif each.motor_output_w > 1.0001 * (pump.motor_power_w or math.inf):
            yield "overload"
        if each.npsh_margin_m < pump.npsh_allowance_m:
            yield "cavitation"
        flows = plant.curves[pump.curve].flow_m3s or () if pump.curve else ()
        rated = each.flow_m3s / ((each.speed or duty.speed) * pump.trim)
        if len(flows) > 1 and not flows[0] * 0.999 <= rated <= flows[-1] * 1.001:
            yield "beyond its curve"


def _for_flow(answer: Answer, given: Given, solver: Station, flow: float, name: str) -> None:
    """The speed for each number of units. A trim does the same, as flow goes with either."""
    first = solver.plant.pumps[solver.units[0][0]]
    impeller = given.maybe("new_impeller", "m") or given.maybe("impeller", "m")
    top, rows = answer["relative_speed"], []
    for count in range(1, len(solver.units) + 1):
        if duty := solver.duty_for(count, flow):
            row: dict[str, Any] = {"running": count, "relative_speed": duty.speed}
            row["speed_hz"] = first.rated_speed_hz and first.rated_speed_hz * duty.speed
            trimmable = impeller and _DEEPEST_TRIM <= duty.speed / top <= 1
            row["or_impeller_m"] = impeller * duty.speed / top if impeller and trimmable else None
            rows.append(row | _row(answer, solver.plant, count, duty))
            if duty.speed > top * (1 + 1e-6):
                rows[-1]["limits"] = f"too fast, {rows[-1]['limits']}".rstrip(", ")
    answer["for_the_flow"] = rows
    wanted, most = (written(answer, "flow_m3s", q) for q in (flow, answer["largest_flow_m3s"]))
    within = [row for row in rows if not row["limits"].startswith("too fast")]
    if not within:
        needed = f"{rows[-1]['relative_speed']:.1%}" if rows else f"over {FASTEST:.0%}"
        answer["warnings"].append(
            f"The station cannot give {wanted}: the nearest is {most}. It needs {needed} speed."
            if flow > answer["largest_flow_m3s"]
            else f"No speed gives {wanted}: the rest of the plant sets the flow."
        )
        return
    best = min(within, key=lambda row: (bool(row["limits"]), row["power_w"]))
    answer.update(best_running=best["running"], best_relative_speed=best["relative_speed"])
    if best["limits"]:
        answer["warnings"].append(f"No way to give {wanted} keeps all limits: {best['limits']}.")
    if name and not answer["toml"]:
        keys = {"running": best["running"], "holds": "flow", "target": wanted}
        paste(answer, {"stations": {name: keys}})


def _draw(answer: Answer, solver: Station, duties: list[DutyPoint], curve: list[DutyPoint]) -> None:
    chart = Chart(answer, "Pump curves and the system curve", "flow_m3s", "head_m")
    chart.line("System", [duty.flow_m3s for duty in curve], [duty.head_m for duty in curve])
    pumps = [solver.plant.pumps[pump] for unit in solver.units for pump in unit]
    alike = len({(p.curve, p.trim, p.head_factor) for p in pumps}) == 1
    if alike and pumps[0].curve:
        flows, heads = solver.unit_curve(duties[0].speed)
        for count in range(1, len(duties) + 1):
            chart.line(f"{count} running", count * flows, heads)
    chart.points("Duty points", [d.flow_m3s for d in duties], [d.head_m for d in duties])
