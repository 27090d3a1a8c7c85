"""The limits of a plant, whose passing is an event. They change nothing."""

from collections.abc import Iterator
from typing import NamedTuple

from pumptwin.engine.model.pistons import Piston
from pumptwin.engine.model.pumps import Pump
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.sim.kernel.adaptive import LIMIT_BAND_M, LIMIT_TOLERANCE_M

_NO_FLOW_M3S = 1e-7
_BAND_M = 0.05


class Limit(NamedTuple):
    """An event while the weighted sum of some quantities is at `threshold` or above.

    It is cleared `band` below that. If it `cuts`, a step ends exactly there.
    """

    element: str
    event: str
    detail: str
    weights: dict[str, float]
    threshold: float
    band: float
    cuts: bool = False


def limits_of(plant: HydraulicPlant) -> Iterator[Limit]:
    for each in (_of_tanks, _of_junctions, _of_wells):
        yield from each(plant)
    for name, pump in plant.pumps.items():
        yield from _of_pump(name, pump)
        if pump.piston:
            yield from _of_piston(name, pump.piston, plant.properties.weight_nm3)


def _of_tanks(plant: HydraulicPlant) -> Iterator[Limit]:
    up, down = {"level": 1.0}, {"level": -1.0}
    for name, tank in plant.tanks.items():
        low, high = tank.min_level_m, tank.max_level_m
        detail = f"at its lowest level, {low:g} m"
        yield Limit(name, "empty", detail, down, -low - LIMIT_TOLERANCE_M, LIMIT_BAND_M, True)
        detail = f"at its highest level, {high:g} m"
        yield Limit(name, "full", detail, up, high - LIMIT_TOLERANCE_M, LIMIT_BAND_M, True)
        if tank.overflow:
            detail = f"spilling at {high:g} m"
            yield Limit(name, "overflow", detail, {"spill": 1.0}, _NO_FLOW_M3S, _NO_FLOW_M3S / 2)
        if (level := tank.low_level_m) is not None:
            yield Limit(name, "low_level", f"below {level:g} m", down, -level, _BAND_M)
        if (level := tank.high_level_m) is not None:
            yield Limit(name, "high_level", f"above {level:g} m", up, level, _BAND_M)


def _of_junctions(plant: HydraulicPlant) -> Iterator[Limit]:
    limited = plant.listing.junctions.having("min_pressure", "max_pressure")
    weight = plant.properties.weight_nm3 if limited else 0.0
    for name in limited:
        junction = plant.junctions[name]
        for event, word, sign, limit in (
            ("low_pressure", "below", -1.0, junction.min_pressure),
            ("high_pressure", "above", 1.0, junction.max_pressure),
        ):
            if limit is not None:
                threshold, weights = sign * limit.pressure_pa(weight), {"pressure": sign}
                yield Limit(name, event, f"{word} {limit}", weights, threshold, _BAND_M * weight)


def _of_wells(plant: HydraulicPlant) -> Iterator[Limit]:
    for name, well in plant.wells.items():
        if (most := well.max_drawdown_m) is not None:
            yield Limit(name, "drawdown", f"beyond {most:g} m", {"drawdown": 1.0}, most, _BAND_M)


def _of_pump(name: str, pump: Pump) -> Iterator[Limit]:
    margin = pump.npsh_allowance_m
    detail = f"NPSH margin below {margin:g} m"
    if pump.piston and (suction := pump.piston.min_suction_pressure):
        detail = f"suction pressure below {suction}, or within {margin:g} m of it"
    yield Limit(name, "cavitation", detail, {"npsh_margin": -1.0}, -margin, _BAND_M)
    idle = {"running": 2 * _NO_FLOW_M3S, "flow": -1.0}
    yield Limit(name, "no_flow", "runs but delivers nothing", idle, _NO_FLOW_M3S, _NO_FLOW_M3S / 2)
    if least := pump.min_flow_m3s:
        detail, weights = f"below {least * 3600:.4g} m3/h", {"running": 2 * least, "flow": -1.0}
        yield Limit(name, "low_flow", detail, weights, least, 0.01 * least)
    if rating := pump.motor_power_w:
        detail = f"motor above its rating of {rating / 1e3:g} kW"
        yield Limit(name, "overload", detail, {"motor_output": 1.0}, rating * 1.0001, rating * 5e-5)


def _of_piston(name: str, piston: Piston, weight: float) -> Iterator[Limit]:
    if rating := piston.rating:
        detail = f"above the {rating} that its {piston.liner_m / 0.0254:.3g} in liner is rated for"
        discharge = {"suction_pressure": 1.0, "gain": weight}
        threshold = rating.pressure_pa(weight)
        yield Limit(name, "high_pressure", detail, discharge, threshold, _BAND_M * weight)
    if relief := piston.relief_pressure:
        detail = f"its relief valve is open, at {relief}"
        yield Limit(name, "relief", detail, {"gain": 1.0}, relief.head_m(weight) - 1e-3, _BAND_M)
