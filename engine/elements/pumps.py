"""Pumps."""

from collections.abc import Iterator

from pumptwin.engine.elements import common
from pumptwin.engine.elements.builder import Plant
from pumptwin.engine.elements.kind import (
    Address,
    Coefficient,
    ElementKind,
    FaultKind,
    Limit,
    Monitored,
    Parameter,
    Quantity,
    Setting,
    Symbol,
)
from pumptwin.engine.elements.pump_links import build
from pumptwin.engine.elements.pump_shapes import BENDS, bend, stretched
from pumptwin.engine.model.pistons import Piston
from pumptwin.engine.model.pumps import Pump
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import figure


def _limits(plant: Plant) -> Iterator[Limit]:
    for name, pump in plant.pumps.items():
        yield from _of_pump(name, pump)
        if pump.piston:
            yield from _of_piston(name, pump.piston, plant.properties.weight_nm3)


def _of_pump(name: str, pump: Pump) -> Iterator[Limit]:
    margin = pump.npsh_allowance_m
    detail = f"NPSH margin below {margin:g} m"
    if pump.piston and (suction := pump.piston.min_suction_pressure):
        detail = f"suction pressure below {suction}, or within {margin:g} m of it"
    yield Limit(name, "cavitation", detail, {"npsh_margin": -1.0}, -margin, common.BAND_M)
    idle = {"running": 2 * common.NO_FLOW_M3S, "flow": -1.0}
    yield Limit(
        name,
        "no_flow",
        "runs but delivers nothing",
        idle,
        common.NO_FLOW_M3S,
        common.NO_FLOW_M3S / 2,
    )
    if least := pump.min_flow_m3s:
        detail, weights = f"below {least * 3600:.4g} m3/h", {"running": 2 * least, "flow": -1.0}
        # A pump that a recycle holds at just this flow is not below it.
        yield Limit(name, "low_flow", detail, weights, least * (1 + 1e-6), 0.01 * least)
    if rating := pump.motor_power_w:
        detail = f"motor above its rating of {rating / 1e3:g} kW"
        yield Limit(name, "overload", detail, {"motor_output": 1.0}, rating * 1.0001, rating * 5e-5)


def _of_piston(name: str, piston: Piston, weight: float) -> Iterator[Limit]:
    if rating := piston.rating:
        detail = f"above the {rating} that its {piston.liner_m / 0.0254:.3g} in liner is rated for"
        discharge = {"suction_pressure": 1.0, "gain": weight}
        threshold = rating.pressure_pa(weight)
        yield Limit(name, "high_pressure", detail, discharge, threshold, common.BAND_M * weight)
    if relief := piston.relief_pressure:
        detail = f"its relief valve is open, at {relief}"
        rise_m = relief.head_m(weight) - 1e-3
        yield Limit(name, "relief", detail, {"gain": 1.0}, rise_m, common.BAND_M, by_weight=True)


def _parameters(pump: Pump, seen: Monitored) -> Iterator[Parameter]:
    yield Parameter(
        "wear",
        {"head_factor": -pump.head_factor},
        step=0.002,
        drift_sd=0.001 if pump.curve else 0.004,
        prior=0.05,
        alarm="pump_wear",
        log_odds=0.5,
    )
    if pump.curve and seen.measured("power", "shaft_power"):
        # Past worn rings, near its best efficiency: power rises by as much as head falls.
        moves = {"head_factor": -pump.head_factor}
        yield Parameter("leakage", moves, 0.002, alarm="pump_wear", log_odds=1.5, power_gain=1.0)
    if pump.curve:
        # A curve stretched along the flow is a wider impeller that makes less head.
        moves = {"trim": pump.trim, "head_factor": -2 * pump.head_factor}
        yield Parameter("capacity", moves, 0.001, drift_sd=0.002, prior=0.05, power_gain=-2.0)
        yield Parameter("trim", {"trim": pump.trim}, 0.001, rare=(0.3, 0.07))
        # A bend acts by slopes alone, at unchanged efficiency unless a curve gives the power.
        follows = not seen.plant.curves[pump.efficiency_curve or pump.curve].power_w
        for name in BENDS:
            yield Parameter(name, {}, prior=0.06, power_gain=float(follows))
    if seen.measured("suction_pressure", "npsh_margin"):
        most = 1000.0 / seen.typical_flow_m3s() ** 2
        yield Parameter(
            "suction loss", {"suction_loss": 1.0}, 0.0, alarm="head_loss", prior_scale=most
        )


def _result(row: int) -> tuple[Address]:
    return (("pumps", "at_pump", row),)


def _field(name: str) -> tuple[Address]:
    return (("pumps", "pumps", name),)


PUMPS = ElementKind(
    side="link",
    build=build,
    build_order=7,
    quantities=(
        *common.OF_LINKS,
        Quantity("speed", "-", _result(at.SPEED), "fraction", (0.0, 0.001), (-0.1, 3.0), True),
        Quantity("power", "W", _result(at.ELECTRIC_POWER), "power", common.METER),
        Quantity("shaft_power", "W", _result(at.SHAFT_POWER), "power", common.METER),
        Quantity("efficiency", "-", _result(at.EFFICIENCY), accuracy=(0.01, 0.0)),
        Quantity("npsh_margin", "m", _result(at.NPSH_MARGIN), "head", (0.25, 0.0)),
        Quantity("npsh_required", "m", _result(at.NPSH_REQUIRED), accuracy=(0.25, 0.0)),
        Quantity("suction_pressure", "Pa", _result(at.SUCTION_HEAD), "pressure", (1000.0, 0.0025)),
        Quantity("pumped", "m3/s", _result(at.PUMPED), public=False),
        Quantity("gain", "m", _result(at.GAIN), public=False),
        Quantity("hydraulic_power", "W", _result(at.HYDRAULIC_POWER), public=False),
        Quantity("motor_output", "W", _result(at.MOTOR_OUTPUT), public=False),
        Quantity("cost_rate", "-", _result(at.COST_RATE), public=False),
    ),
    settings=(
        *common.LINK_SETTINGS,
        common.CHECK_VALVE,
        Setting("speed", "-", _field("speed"), least_estimate=0.0, missing_sd=0.1, carried=True),
        Setting("head_factor", "-", _field("head_factor"), least_estimate=0.01, carried=True),
        Setting("suction_loss", "s2/m5", (("links", "link", at.MINOR),), carried=True),
        Setting("trim", "-", _field("trim"), public=False),
    ),
    events=dict.fromkeys(
        ("stop", "start", "trip", "power_cut", "restriction", "wear", "blocked_strainer"), ""
    ),
    limits=_limits,
    inputs=lambda pump: {"speed": "speed"},
    parameters=_parameters,
    coefficients={
        "wear": Coefficient(
            "head",
            lambda plant, pump, factor: {"head_factor": figure(pump.head_factor * factor)},
            scale=lambda *_: -1.0,
        ),
        "capacity": Coefficient("flow", stretched),
        "trim": Coefficient(
            "impeller", lambda plant, pump, by: {"trim": figure(min(pump.trim * by, 2.0))}
        ),
        **{name: bend(name) for name in BENDS},
    },
    faults={
        "wear": FaultKind(
            "wear of {}",
            "test the shut-off head and the power of {}",
            "share",
            lambda pump: (
                "{} gives {size} {less} "
                + ("flow" if pump.piston else "head")
                + " than its baseline"
            ),
            ("flow", "gain"),
            outright="no delivery",
        ),
        "leakage": FaultKind(
            "wear of {}",
            "test the shut-off head and the power of {}",
            "share",
            "{} gives {size} {less} head than its baseline",
            ("flow", "gain"),
        ),
        "suction loss": FaultKind(
            "a blocked suction at {}",
            "inspect the strainer of {}",
            "loss",
            "{} loses at its suction {size} {more} than its baseline",
            ("flow", "gain"),
        ),
        "no delivery": FaultKind(
            "{} not delivering",
            "check {} for lost prime, a shut valve or a broken shaft",
            "none",
            "{} runs but delivers nothing",
        ),
        "backflow": FaultKind(
            "the check valve of {} stuck open",
            "see whether {} turns backwards at rest",
            "none",
            "Flow runs back through {} while it is stopped: its check valve is stuck open",
        ),
    },
    in_epanet="own writer",
    symbol=Symbol(
        (("body", "M-11 0a11 11 0 1 0 22 0a11 11 0 1 0-22 0Z"), ("arrow", "M-4-6L7 0L-4 6Z")),
        reach=12,
        rank=5,
        turns=True,
    ),
)
