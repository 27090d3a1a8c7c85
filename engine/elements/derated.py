"""A pump's curves as they are with the plant's liquid."""

from collections.abc import Mapping

import numpy as np

from pumptwin.engine.elements.builder import Plant
from pumptwin.engine.laws.derating import Derating, derating
from pumptwin.engine.model.pumps import Pump
from pumptwin.engine.model.series import Curve


def factors(plant: Plant, pump: Pump) -> tuple[float, Derating]:
    """The flow of best efficiency on water, and the derating of a pump that asks for it."""
    heads = plant.curves[pump.curve or ""]
    curve = plant.curves[pump.efficiency_curve] if pump.efficiency_curve else heads
    best_m3s = max(zip(curve.efficiency or (), curve.flow_m3s or (), strict=True))[1]
    head_m = float(np.interp(best_m3s, heads.flow_m3s or (), heads.head_m or ()))
    fluid = plant.properties
    return best_m3s, derating(
        viscosity_m2s=fluid.viscosity_pas / fluid.density_kgm3,
        best_flow_m3s=best_m3s,
        stage_head_m=head_m / pump.stages,
        speed_hz=pump.rated_speed_hz or 0.0,
    )


def pump_curves(plant: Plant, pump: Pump) -> Mapping[str, Curve]:
    """The plant's curves; those of this pump's head and efficiency are derated if it asks."""
    if not pump.viscous_derating:
        return plant.curves
    best_m3s, by = factors(plant, pump)
    curves = dict(plant.curves)
    for name in {pump.curve or "", pump.efficiency_curve or pump.curve or ""}:
        curve = curves[name]
        flows = curve.flow_m3s or ()
        columns = {"flow_m3s": tuple(by.flow * q for q in flows)}
        if curve.head_m:
            points = zip(flows, curve.head_m, strict=True)
            columns["head_m"] = tuple(h * by.head(q / best_m3s) for q, h in points)
        if curve.efficiency:
            columns["efficiency"] = tuple(by.efficiency * e for e in curve.efficiency)
        curves[name] = curve.model_copy(update=columns)
    return curves
