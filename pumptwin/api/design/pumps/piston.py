"""`size pump --stroke`."""

import math
from typing import Any

from pumptwin.api.design.answer import Answer, paste, written
from pumptwin.api.design.given import Given, read
from pumptwin.engine.errors import InputError
from pumptwin.engine.laws.drilling import swept_volume_m3
from pumptwin.engine.sizing import pistons


def piston(given: Given) -> Answer:
    """The smallest liner that gives a flow at top speed, the strokes and the power."""
    flow, stroke = given.need("flow", "m3/s"), given.need("stroke", "m")
    if not given.has("speed"):
        raise InputError('--speed is missing; give the pump\'s top speed, such as "120 spm"')
    top_hz, count = given.need("speed", "Hz"), given.count("count", 50) or 1
    cylinders, rod = given.count("cylinders", 24) or 3, given.get("rod", "m", 0.0)
    filling = given.fraction("volumetric_efficiency", 0.9)
    liners = (
        sorted(read(text, "m", "--liner") for text in given.several("liner")) or pistons.LINERS_M
    )
    if rod >= liners[0]:
        raise InputError("--rod is no thinner than the smallest liner; check it, or give --liner")
    swept = flow / count / filling
    least = pistons.liner_for(
        swept, stroke_m=stroke, speed_hz=top_hz, cylinders=cylinders, rod_m=rod
    )
    shown_in = {"liner_m": "in", "stroke_m": "in", "swept_m3": "L", "hz": "spm"}
    answer = Answer("Piston pump", given.shown_in | shown_in)
    power, efficiency = given.maybe("power", "W"), given.fraction("efficiency", 0.9)
    rows: list[dict[str, Any]] = []
    for liner in liners:
        volume = swept_volume_m3(liner_m=liner, stroke_m=stroke, cylinders=cylinders, rod_m=rod)
        top = volume * top_hz
        rating = power and pistons.rating_pa(power_w=power, efficiency=efficiency, swept_m3s=top)
        rows.append({"liner_m": liner, "swept_m3": volume, "speed_hz": swept / volume})
        rows[-1] |= {"largest_flow_m3s": top * filling * count, "rating_pa": rating}
    chosen = next((row for row in rows if row["liner_m"] >= least * (1 - 1e-9)), None)
    if chosen is None:
        most = rows[-1]["largest_flow_m3s"]
        raise InputError(
            f"no liner fits: the largest, {written(answer, 'liner_m', liners[-1])}, gives "
            f"{written(answer, 'flow_m3s', most)} at top speed; use --count "
            f"{math.ceil(count * flow / most)} pumps, or a bore of {least * 1e3:.1f} mm"
        )
    answer.update(least_bore_m=least, **chosen, volumetric_efficiency=filling, pumps=count)
    if pressure := given.maybe("pressure", "Pa"):
        _power(answer, flow, pressure, efficiency, power)
    answer["liners"] = rows if len(rows) > 1 else []
    keys = {"liner": chosen["liner_m"], "stroke": stroke, "rod": rod}
    table: dict[str, Any] = {k: written(answer, "liner_m", v) for k, v in keys.items() if v}
    table |= {"cylinders": cylinders, "volumetric_efficiency": filling}
    table["rating"] = chosen["rating_pa"] and written(answer, "rating_pa", chosen["rating_pa"])
    speeds = {"rated_speed": top_hz, "speed": chosen["speed_hz"]}
    pump = {key: written(answer, "speed_hz", value) for key, value in speeds.items()}
    paste(answer, {"pumps": {"new": {**pump, "efficiency": efficiency, "piston": table}}})
    return answer


def _power(
    answer: Answer, flow: float, pressure: float, efficiency: float, rated_w: float | None
) -> None:
    needed = pistons.input_power_w(flow_m3s=flow, pressure_pa=pressure, efficiency=efficiency)
    answer.update(hydraulic_power_w=flow * pressure, input_power_w=needed)
    if rated_w and pressure > answer["rating_pa"]:
        rating, each = written(answer, "rating_pa", answer["rating_pa"]), needed / answer["pumps"]
        answer["warnings"].append(
            f"The pressure is above the {rating} that this liner may take. Each pump needs "
            f"{each / rated_w:.0%} of its rated power: add a pump or lower the flow."
        )
