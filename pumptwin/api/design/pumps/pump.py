"""`size pump`."""

from typing import TYPE_CHECKING

from pumptwin.api.design.answer import Answer, paste, written
from pumptwin.api.design.given import File, Given, Number, Several
from pumptwin.engine.errors import InputError
from pumptwin.engine.sizing import pumps

if TYPE_CHECKING:
    from pumptwin.api.plants import PlantLike


def pump(
    plant: "PlantLike | None" = None,
    *,
    station: str | None = None,
    pump: Several | None = None,
    branch: str | None = None,
    count: int | None = None,
    level: Several | None = None,
    after: str | None = None,
    impeller: str | None = None,
    new_impeller: str | None = None,
    flow: str | None = None,
    head: str | None = None,
    speed: Number | None = None,
    stages: int | None = None,
    catalogue: File | None = None,
    stroke: str | None = None,
    liner: Several | None = None,
    cylinders: int | None = None,
    rod: str | None = None,
    pressure: str | None = None,
    power: str | None = None,
    efficiency: Number | None = None,
    volumetric_efficiency: Number | None = None,
    density: str | None = None,
    gravity: str | None = None,
    flow_unit: str | None = None,
    head_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Answer:
    """One of four calculations, by what is given. The arguments are the command's flags.

    With `plant`: a station's system curve and duty points, and the speed or trim for a `flow`.
    With `catalogue`: the pumps that give `flow` and `head`, ranked. With `stroke`: a piston
    pump's liner, strokes and power. Otherwise the specific speed and likely efficiency of a duty.
    """
    given = Given(locals())
    # Each calculation loads only the libraries that it needs.
    if given.has("plant"):
        from pumptwin.api.design.pumps import station as stations

        answer, purpose = stations.station(given), "with a plant"
    elif given.has("stroke"):
        from pumptwin.api.design.pumps.piston import piston

        answer, purpose = piston(given), "for a piston pump"
    else:
        weight = given.weight_nm3()
        flow_m3s, head_m = given.maybe("flow", "m3/s"), given.head_m("head", weight)
        if not flow_m3s or not head_m:
            raise InputError("give a plant, or --flow and --head, or --stroke for a piston pump")
        flow_m3s /= given.count("count", 50) or 1
        if given.has("catalogue"):
            from pumptwin.api.design.pumps.catalogue import choose

            answer, purpose = choose(given, weight, flow_m3s, head_m), "with --catalogue"
        else:
            answer, purpose = _duty(given, weight, flow_m3s, head_m), "for a duty alone"
    given.finish(purpose)
    return answer


def _duty(given: Given, weight_nm3: float, flow: float, head: float) -> Answer:
    if not given.has("speed"):
        raise InputError('--speed is missing; give it, such as "2950 rpm", or give --catalogue')
    speed, stages = given.need("speed", "Hz"), given.count("stages", 1000) or 1
    ns = pumps.specific_speed(speed_hz=speed, flow_m3s=flow, stage_head_m=head / stages)
    answer = Answer("Centrifugal pump for a duty", given.shown_in)
    answer.update(flow_m3s=flow, head_m=head, specific_speed=ns, specific_speed_nq=ns / 3.65)
    answer.update(impeller=pumps.impeller_kind(ns), hydraulic_power_w=weight_nm3 * flow * head)
    parts = pumps.estimated_efficiencies(ns, speed_hz=speed, flow_m3s=flow)
    low, high = pumps.SPECIFIC_SPEEDS
    if parts is None or not low <= ns <= high:
        remedy = "more stages or speed, or a piston pump" if ns < high else "more pumps in parallel"
        answer["warnings"].append(
            f"The efficiency cannot be estimated for this duty; try {remedy}."
        )
        return answer
    answer.update({f"{name}_efficiency": value for name, value in vars(parts).items()})
    answer.update(
        efficiency=parts.overall, shaft_power_w=answer["hydraulic_power_w"] / parts.overall
    )
    answer["notices"].append("The efficiency is an estimate for a pump built for this very duty.")
    point = {"flow": [written(answer, "flow_m3s", flow)], "head": [written(answer, "head_m", head)]}
    keys = {"curve": "new", "efficiency": round(parts.overall, 3)}
    paste(answer, {"curves": {"new": point}, "pumps": {"new": keys}})
    return answer
