"""`size line`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pumptwin.api.design.answer import Answer, Chart, paste, written
from pumptwin.api.design.given import Given, Number, Several
from pumptwin.api.design.pipes.route import plant_sections, steel_keys, typed_section
from pumptwin.api.plants import PlantLike
from pumptwin.engine.errors import InputError
from pumptwin.engine.sizing.lines import Grade, Line, Loop


def line(
    plant: PlantLike | None = None,
    *,
    pipe: Several | None = None,
    flow: str | None = None,
    allowable_pressure: str | None = None,
    wall: str | None = None,
    grade: str | None = None,
    zone: str | None = None,
    design_factor: Number | None = None,
    above_ground: bool = False,
    safety_factor: Number | None = None,
    diameter: str | None = None,
    outer_diameter: str | None = None,
    length: str | None = None,
    roughness: str | None = None,
    friction: str | None = None,
    resistance_factor: Number | None = None,
    rise: str | None = None,
    end_pressure: str | None = None,
    loop: str | None = None,
    loop_diameter: str | None = None,
    temperature: str | None = None,
    density: str | None = None,
    viscosity: str | None = None,
    gravity: str | None = None,
) -> Answer:
    """A long line's allowable pressure, its largest flow within it, and the loop for a `flow`.

    The arguments are the command's flags.
    """
    given = Given(locals())
    loaded = given.plant()
    weight, factor = loaded.properties.weight_nm3, given.get("safety_factor", "-", 1.1, least=1)
    answer = Answer("Line", given.shown_in | {"m": "km", "head_m": "m", "loss_m": "m"})
    sections = (
        plant_sections(given, loaded, factor) if plant else typed_section(given, loaded, factor)
    )
    answer["sections"] = [
        {"pipe": name, "bore_m": each.pipe.diameter_m, "length_m": each.pipe.length_m or None}
        | {"allowable_pa": each.limit_m * weight * factor, "limit_pa": each.limit_m * weight}
        for name, each in sections.items()
    ]
    first = answer["sections"][0]
    answer.update(allowable_pa=first["allowable_pa"], safety_factor=factor)
    answer["limit_pa"] = first["limit_pa"]
    tables = {name: {"steel": keys} for name in sections if (keys := steel_keys(given))}
    if first["length_m"]:
        route = Line(loaded, list(sections.values()))
        _capacity(answer, given, route, weight)
    if tables:
        stated = [n for n in tables if plant and loaded.pipes[n].allowable_pressure]
        remove = [f"pipes.{name}.allowable_pressure" for name in stated]
        paste(answer, {"remove": remove or None, "pipes": tables})
    given.finish("with a plant" if plant else "in this calculation; is --length missing?")
    return answer


def _capacity(answer: Answer, given: Given, route: Line, weight: float) -> None:
    bore, flow = given.maybe("loop_diameter", "m"), given.maybe("flow", "m3/s")
    loop = Loop(given.get("loop", "m", 0.0), bore)
    if loop.length_m > route.length_m:
        raise InputError(
            f"--loop is longer than the line's {route.length_m / 1000:g} km; shorten it"
        )
    largest = route.largest_flow_m3s(loop)
    if largest is None:
        raise InputError(
            f"no flow meets the limits: even at rest, {_worst(answer, route.grade(0), weight)}"
        )
    answer["largest_flow_m3s"] = largest
    found = route.grade(flow or largest, loop)
    answer.update(flow_m3s=flow or largest, inlet_pressure_pa=float(found.pressure_m[0]) * weight)
    answer.update(control_point_m=float(found.distance_m[found.control]), loss_m=found.loss_m)
    allowed = found.limit_m * answer["safety_factor"]
    answer["margin"] = float((1 - found.pressure_m / allowed).min())
    if flow and not given.has("loop"):
        answer["loop_length_m"] = route.loop_length_m(flow, bore)
        if answer["loop_length_m"] is None:
            most = route.largest_flow_m3s(Loop(route.length_m, bore)) or 0.0
            raise InputError(
                f"no loop carries {written(answer, 'flow_m3s', flow)}: looping the whole line "
                f"gives {written(answer, 'flow_m3s', most)}; try a larger --loop-diameter"
            )
    if flow and flow > largest:
        state = "With this loop" if given.has("loop") else "Without a loop"
        answer["warnings"].append(f"{state}, {_worst(answer, found, weight)}.")
    answer["system_curve"] = list(_system_curve(route, loop, max(largest, flow or 0.0), weight))
    chart = Chart(answer, "Head along the line", "distance_m", "head_m")
    chart.line("Needed", found.distance_m, found.head_m)
    if answer.get("loop_length_m"):
        looped = route.grade(answer["flow_m3s"], Loop(answer["loop_length_m"], bore))
        chart.line("With the loop", looped.distance_m, looped.head_m)
    chart.line("Limit", found.distance_m, found.elevation_m + found.limit_m)
    chart.line("Ground", found.distance_m, found.elevation_m)


def _worst(answer: Answer, grade: Grade, weight: float) -> str:
    at = int(grade.margin_m.argmin())
    held, most = (
        written(answer, "at_pa", m[at] * weight) for m in (grade.pressure_m, grade.limit_m)
    )
    return f"km {grade.distance_m[at] / 1000:.4g} must hold {held}, above its limit of {most}"


def _system_curve(route: Line, loop: Loop, top: float, weight: float) -> Iterator[dict[str, Any]]:
    for flow in np.linspace(0, top, 6).tolist():
        pressure = float(route.grade(flow, loop).pressure_m[0]) * weight
        yield {"flow_m3s": flow, "inlet_pressure_pa": pressure}
