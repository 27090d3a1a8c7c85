"""Laws that a run used outside the range in which they hold. Each element is named once."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pumptwin.engine.elements import derated
from pumptwin.engine.laws.curves import power_law
from pumptwin.engine.laws.derating import MAX_PARAMETER
from pumptwin.engine.laws.friction import TURBULENT_REYNOLDS
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.model.properties import Properties
from pumptwin.engine.plant import HydraulicPlant

if TYPE_CHECKING:
    from pumptwin.sim.results import Run

Range = tuple[float, float, str]
"""The law fails for flows between these two; and why."""

_BLASIUS_REYNOLDS = 1e5
# The edge of Moody's chart.
_ROUGHEST = 0.05
# Water is thinner than this down to freezing.
_WATER_M2S = 2e-6
_STILL_M3S = 1e-7
# A curve may be followed a little past its last point.
_CURVE_MARGIN = 1.02


def out_of_range(run: "Run") -> Iterator[tuple[int, str, str, str]]:
    """The first row at which each element's law fails, the element, the event and its detail."""
    named = set()
    for name, (low_m3s, high_m3s, why) in _ranges(run.plant):
        if name in named or (flows := run._values(f"link/{name}.flow")) is None:
            continue
        flows = np.abs(flows)
        if name in run.plant.pumps and (speeds := run._values(f"link/{name}.speed")) is not None:
            flows = flows / np.where(speeds > 0, speeds, np.inf)
        outside = (flows > max(low_m3s, _STILL_M3S)) & (flows < high_m3s)
        if outside.any():
            named.add(name)
            yield int(outside.argmax()), name, "out_of_range", why


def _ranges(plant: HydraulicPlant) -> Iterator[tuple[str, Range]]:
    fluid, newtonian = plant.properties, plant.fluid.kind in ("water", "newtonian")
    watery = newtonian and fluid.viscosity_pas < _WATER_M2S * fluid.density_kgm3
    for name in _doubtful_pipes(plant, watery):
        pipe = plant.pipes[name]
        if pipe.roughness_m is not None:
            law = pipe.friction or plant.hydraulics.friction
            found = _of_friction(fluid, law, pipe.diameter_m, 0.0, pipe.roughness_m)
        elif pipe.curve is not None:
            found = _of_curve(plant, pipe.curve, 1.0)
        else:
            found = None if watery else _of_water_law(pipe, newtonian)
        if found:
            yield name, found
    for name, well in plant.wellbores.items():
        law = well.friction or plant.hydraulics.friction
        for duct in well.bores + well.annuli:
            found = _of_friction(fluid, law, duct.outer_m, duct.inner_m, well.roughness_m)
            if found and duct.length_m(well.depth_m) > 0:
                yield name, found
    for name, valve in plant.valves.items():
        if valve.kind == "general" and (found := _of_curve(plant, valve.curve or "", 1.0)):
            yield name, found
    for name, pump in plant.pumps.items():
        if pump.viscous_derating and not newtonian:
            yield name, (0.0, math.inf, "viscous derating holds only for Newtonian liquids")
        if pump.viscous_derating and derated.factors(plant, pump)[1].parameter > MAX_PARAMETER:
            yield name, (0.0, math.inf, f"viscous derating holds only up to B = {MAX_PARAMETER:g}")
        if pump.curve:
            yield name, _of_head_curve(plant, pump.curve, pump.trim)


def _of_head_curve(plant: HydraulicPlant, name: str, trim: float) -> Range:
    """A curve that stands for a formula holds until it runs out; any other to its last point."""
    curve = plant.curves[name]
    flows = curve.flow_m3s or ()
    if law := power_law(flows, curve.head_m or ()):
        shutoff_m, drop, exponent = law
        run_out_m3s = trim * (shutoff_m / drop) ** (1 / exponent)
        why = f'its flow is beyond the run-out of the curve "{name}", so it only loses head'
        return _CURVE_MARGIN * run_out_m3s, math.inf, why
    why = f'its flow is beyond the last point of the curve "{name}"'
    return _CURVE_MARGIN * trim * flows[-1], math.inf, why


def _doubtful_pipes(plant: HydraulicPlant, watery: bool) -> list[str]:
    """Spares a town's ordinary water pipes a look at each."""
    pipes = plant.listing.pipes
    if not watery or plant.hydraulics.friction in ("blasius", "handbook"):
        return pipes.names
    rough = pipes.floats("roughness_m") > _ROUGHEST * pipes.floats("diameter_m")
    return pipes.having("curve", "friction") + [pipes.names[k] for k in np.flatnonzero(rough)]


def _of_friction(
    fluid: Properties, law: str, outer_m: float, inner_m: float, roughness_m: float
) -> Range | None:
    per_reynolds = math.pi / 4 * (outer_m + inner_m) * fluid.viscosity_pas / fluid.density_kgm3
    turbulent_m3s = TURBULENT_REYNOLDS * per_reynolds
    if law == "handbook":
        where = "its annulus" if inner_m else "its bore"
        return (
            0.0,
            turbulent_m3s,
            f"the handbook's formulas need turbulent flow, which {where} lacks",
        )
    if law == "blasius":
        why = "Blasius's law holds only up to a Reynolds number of 100,000"
        return _BLASIUS_REYNOLDS * per_reynolds, math.inf, why
    if roughness_m > _ROUGHEST * (outer_m - inner_m):
        return turbulent_m3s, math.inf, "friction laws hold only for roughness to 5 % of the bore"
    return None


def _of_water_law(pipe: Pipe, newtonian: bool) -> Range | None:
    if pipe.friction_factor is None:
        law = "Manning's law" if pipe.manning else "the Hazen-Williams law"
        return 0.0, math.inf, f"{law} holds only for water; give the pipe a roughness"
    why = "a fixed friction factor ignores how mud flows; give the pipe a roughness"
    return None if newtonian else (0.0, math.inf, why)


def _of_curve(plant: HydraulicPlant, name: str, scale: float) -> Range | None:
    flows = plant.curves[name].flow_m3s
    why = f'its flow is beyond the last point of the curve "{name}"'
    return (_CURVE_MARGIN * scale * flows[-1], math.inf, why) if flows else None
