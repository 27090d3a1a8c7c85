"""`size pipe`."""

import math
from typing import Any

import numpy as np

from pumptwin.api.design.answer import Answer, Chart, paste, written
from pumptwin.api.design.given import Given, Number, Several
from pumptwin.api.design.pipes.pipe_values import check_geometry, described_pipe
from pumptwin.api.plants import PlantLike
from pumptwin.engine import schema
from pumptwin.engine.errors import InputError
from pumptwin.engine.laws.friction import LAMINAR_REYNOLDS, TURBULENT_REYNOLDS
from pumptwin.engine.model.fittings import Fitting
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.sizing import pipes


def pipe(
    plant: PlantLike | None = None,
    *,
    pipe: str | None = None,
    flow: str | None = None,
    diameter: str | None = None,
    velocity: str | None = None,
    loss: str | None = None,
    length: str | None = None,
    roughness: str | None = None,
    hazen_williams: Number | None = None,
    friction_factor: Number | None = None,
    friction: str | None = None,
    resistance_factor: Number | None = None,
    minor_loss: Number | None = None,
    fitting: Several | None = None,
    upstream: str | None = None,
    downstream: str | None = None,
    rise: str | None = None,
    upstream_velocity: str | None = None,
    laws: bool = False,
    temperature: str | None = None,
    density: str | None = None,
    viscosity: str | None = None,
    gravity: str | None = None,
) -> Answer:
    """A pipe's loss, fitting by fitting; its bore or flow for a velocity or a loss; the loss
    between two gauges; and with `laws`, the friction laws side by side.

    The arguments are the command's flags.
    """
    given = Given(locals())
    loaded = given.plant()
    name = loaded.find(str(given.raw("pipe")), "pipes")[1] if plant and pipe else None
    found = described_pipe(given, loaded.pipes[name] if name else None)
    answer = Answer("Pipe", given.shown_in)
    gauged = given.has("upstream", "downstream")
    flow_m3s = 0.0
    if not gauged or found.length_m or given.has("flow", "diameter"):
        found, flow_m3s = _solved(answer, given, loaded, found)
        if found.length_m:
            _losses(answer, loaded, found, flow_m3s)
            if given.raw("laws"):
                _compare_laws(answer, loaded, found, flow_m3s)
            paste(answer, {"pipes": {name or "new": _table(answer, found)}})
    if gauged:
        _gauges(answer, given, loaded, found, name or "new")
    given.finish("in this calculation" if found.length_m else "without --length, or with a plant")
    return answer


def _solved(answer: Answer, given: Given, plant: HydraulicPlant, pipe: Pipe) -> tuple[Pipe, float]:
    """The pipe and its flow, of which one may follow from a velocity or a loss, or both limits."""
    flow, speed = given.maybe("flow", "m3/s"), given.maybe("velocity", "m/s")
    loss = given.head_m("loss", plant.properties.weight_nm3)
    if (loss or given.has("roughness", "fitting", "minor_loss", "laws")) and not pipe.length_m:
        raise InputError('--length is missing; give it, such as "1.2 km"')
    if flow and (speed or loss):
        if given.has("diameter"):
            raise InputError("--flow and --diameter fix the velocity and the loss; leave one out")
        bores = [pipes.bore_for_velocity(flow_m3s=flow, velocity_ms=speed)] if speed else []
        bores += [pipes.bore_for_loss(plant, pipe, flow_m3s=flow, head_m=loss)] if loss else []
        answer["least_bore_m"] = max(bores)
        pipe = pipes.with_bore(pipe, pipes.next_nominal_m(max(bores)) or max(bores))
        answer["notices"].append("The bore is the next nominal size; check the maker's true bore.")
    elif pipe.diameter_m and (speed or loss):
        flows = [speed * math.pi * pipe.diameter_m**2 / 4] if speed else []
        flow = min(flows + ([pipes.flow_for_loss(plant, pipe, loss)] if loss else []))
    if not flow or not pipe.diameter_m:
        raise InputError(
            "give two of --flow, --diameter (or PLANT --pipe) and --velocity or --loss"
        )
    check_geometry(pipe)
    answer.update(flow_m3s=flow, bore_m=pipe.diameter_m)
    answer["velocity_ms"] = pipes.velocity_ms(flow_m3s=flow, bore_m=pipe.diameter_m)
    return pipe, flow


def _losses(answer: Answer, plant: HydraulicPlant, pipe: Pipe, flow: float) -> None:
    dynamic, reynolds = pipes.velocity_head_m(plant, pipe, flow), pipes.reynolds(plant, pipe, flow)
    friction, total = pipes.friction_loss_m(plant, pipe, flow), pipes.loss_m(plant, pipe, flow)
    factor = friction / pipe.resistance_factor / dynamic * pipe.diameter_m / pipe.length_m
    answer.update(reynolds=reynolds, friction_factor=factor, friction_loss_m=friction)
    answer.update(fittings_k=pipe.loss_coefficient, fittings_loss_m=total - friction, loss_m=total)
    answer["loss_pa"] = total * plant.properties.weight_nm3
    parts = [(f.name or f.kind, f.count, f.coefficient(pipe.diameter_m)) for f in pipe.fittings]
    parts += [("minor_loss", 1, pipe.minor_loss)] if pipe.minor_loss else []
    answer["fittings"] = [
        {"fitting": name, "count": count, "k_each": k / count, "k": k, "loss_m": k * dynamic}
        for name, count, k in parts
        if count
    ]
    if pipe.roughness_m is None and not pipe.curve and reynolds < TURBULENT_REYNOLDS:
        answer["warnings"].append("This law is for turbulent flow, which this is not.")
    elif LAMINAR_REYNOLDS < reynolds < TURBULENT_REYNOLDS:
        answer["warnings"].append("The flow is between laminar and turbulent: the loss is unsure.")
    if pipe.curve and flow > max(plant.curves[pipe.curve].flow_m3s or [0]):
        answer["warnings"].append("The flow is beyond the pipe's curve, which was extended.")
    flows = np.linspace(0, 1.5 * flow, 31).tolist()
    chart = Chart(answer, "Loss against flow", "flow_m3s", "loss_m")
    chart.line("Friction and fittings", flows, [pipes.loss_m(plant, pipe, q) for q in flows])
    chart.line("Friction", flows, [pipes.friction_loss_m(plant, pipe, q) for q in flows])
    chart.points("This flow", [flow], [total])


def _compare_laws(answer: Answer, plant: HydraulicPlant, pipe: Pipe, flow: float) -> None:
    from pumptwin.engine.sizing.correlations import friction_factors

    if pipe.roughness_m is None or plant.fluid.kind not in ("water", "newtonian"):
        raise InputError("--laws needs a roughness and a Newtonian fluid")
    factors = friction_factors(answer["reynolds"], pipe.roughness_m / pipe.diameter_m)
    exact = factors["Colebrook-White"][0]
    per_factor = pipe.length_m / pipe.diameter_m * pipes.velocity_head_m(plant, pipe, flow)
    answer["laws"] = [
        {
            "law": name,
            "friction_factor": factor,
            "friction_loss_m": factor and factor * per_factor * pipe.resistance_factor,
            "difference": factor and exact and round(factor / exact - 1, 7),
            "in_range": holds,
        }
        for name, (factor, holds) in factors.items()
    ]


def _gauges(answer: Answer, given: Given, plant: HydraulicPlant, pipe: Pipe, name: str) -> None:
    fluid, velocity = plant.properties, answer.get("velocity_ms", 0.0)
    first, second = (
        given.head_m(gauge, fluid.weight_nm3, signed=True) for gauge in ("upstream", "downstream")
    )
    if first is None or second is None:
        raise InputError("give both gauges, with --upstream and --downstream")
    if not given.has("rise"):
        answer["notices"].append("The gauges are taken to be level; give --rise if they are not.")
    implied = answer["implied_loss_m"] = pipes.implied_loss_m(
        upstream_m=first,
        downstream_m=second,
        rise_m=given.get("rise", "m", 0.0, least=-1e5),
        velocities_ms=(given.get("upstream_velocity", "m/s", velocity, least=0), velocity),
        gravity_ms2=fluid.gravity_ms2,
    )
    if implied < 0:
        answer["warnings"].append(
            "Unphysical: the gauges show a gain of head. Check them, the rise and the direction."
        )
    elif pipe.length_m:
        answer["unexplained_loss_m"] = implied - answer["loss_m"]
        share = (implied - answer["fittings_loss_m"]) / answer["friction_loss_m"]
        if share > 0:
            factor = answer["resistance_factor"] = share * pipe.resistance_factor
            table = _table(answer, pipe) | {"resistance_factor": float(f"{factor:.4g}")}
            paste(answer, {"pipes": {name: table}})


def _table(answer: Answer, pipe: Pipe) -> dict[str, Any]:
    return {
        "length": written(answer, "length_m", pipe.length_m),
        "diameter": written(answer, "bore_m", pipe.diameter_m),
        "roughness": None
        if pipe.roughness_m is None
        else written(answer, "bore_m", pipe.roughness_m),
        **{key: getattr(pipe, key) for key in ("hazen_williams", "friction_factor", "friction")},
        "resistance_factor": None if pipe.resistance_factor == 1 else pipe.resistance_factor,
        "minor_loss": pipe.minor_loss or None,
        "fittings": [_fitting_keys(answer, fitting) for fitting in pipe.fittings] or None,
    }


def _fitting_keys(answer: Answer, fitting: Fitting) -> dict[str, Any]:
    keys = {}
    for name, value in fitting.model_dump(exclude_defaults=True).items():
        if name == "angle_rad":
            value = f"{math.degrees(value):.6g} deg"
        keys[schema.key_of(name)] = written(answer, "bore_m", value) if name[-2:] == "_m" else value
    return keys
