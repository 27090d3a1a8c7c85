"""One pipe on its own: its loss, and the bore or the flow for a loss."""

import math
from collections.abc import Callable

from pumptwin.engine.errors import InputError
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.network.bench import pipe_friction
from pumptwin.engine.plant import HydraulicPlant

NOMINAL_SIZES_MM = (
    *(10, 15, 20, 25, 32, 40, 50, 65, 80, 100, 125, 150, 200, 250, 300, 350, 400, 450, 500),
    *(600, 700, 800, 900, 1000, 1100, 1200, 1400, 1500, 1600, 1800, 2000, 2200, 2400, 2600),
    *(2800, 3000, 3200, 3400, 3600, 3800, 4000),
)
"""The DN series."""


def velocity_ms(*, flow_m3s: float, bore_m: float) -> float:
    return 4 * flow_m3s / (math.pi * bore_m**2)


def bore_for_velocity(*, flow_m3s: float, velocity_ms: float) -> float:
    """D = sqrt(4 Q / (pi V)).

    >>> round(bore_for_velocity(flow_m3s=0.0425, velocity_ms=1.0), 3)
    0.233
    """
    return math.sqrt(4 * flow_m3s / (math.pi * velocity_ms))


def next_nominal_m(bore_m: float) -> float | None:
    """The smallest nominal size that is no smaller."""
    return next((size / 1000 for size in NOMINAL_SIZES_MM if size >= bore_m * 999.999), None)


def reynolds(plant: HydraulicPlant, pipe: Pipe, flow_m3s: float) -> float:
    fluid = plant.properties
    return 4 * flow_m3s * fluid.density_kgm3 / (math.pi * pipe.diameter_m * fluid.viscosity_pas)


def velocity_head_m(plant: HydraulicPlant, pipe: Pipe, flow_m3s: float) -> float:
    return velocity_ms(flow_m3s=flow_m3s, bore_m=pipe.diameter_m) ** 2 / 2 / plant.site.gravity_ms2


def friction_loss_m(plant: HydraulicPlant, pipe: Pipe, flow_m3s: float) -> float:
    """By the pipe's own law, as a simulation has it, for a flow of zero or more."""
    return pipe_friction(plant, pipe)(flow_m3s) if flow_m3s else 0.0


def loss_m(plant: HydraulicPlant, pipe: Pipe, flow_m3s: float) -> float:
    """Friction and fittings together."""
    fittings = max(pipe.loss_coefficient, 0.0) * velocity_head_m(plant, pipe, flow_m3s)
    return friction_loss_m(plant, pipe, flow_m3s) + fittings


def with_bore(pipe: Pipe, bore_m: float) -> Pipe:
    return pipe.model_copy(update={"diameter_m": bore_m})


def bore_for_loss(plant: HydraulicPlant, pipe: Pipe, *, flow_m3s: float, head_m: float) -> float:
    """The bore, from 1 mm to 20 m, at which the pipe loses this head."""
    bore = crossing(lambda d: loss_m(plant, with_bore(pipe, d), flow_m3s) < head_m, 1e-3, 20.0)
    if bore is None:
        least, most = (loss_m(plant, with_bore(pipe, d), flow_m3s) for d in (20.0, 1e-3))
        raise InputError(
            f"no bore from 1 mm to 20 m loses {head_m:.4g} m; they lose {most:.4g} to {least:.4g} m"
        )
    return bore


def flow_for_loss(plant: HydraulicPlant, pipe: Pipe, head_m: float) -> float:
    """The flow at which the pipe loses this head."""
    flow = crossing(lambda q: loss_m(plant, pipe, q) > head_m, 1e-6, 1e4)
    if flow is None:
        least, most = (loss_m(plant, pipe, q) for q in (1e-6, 1e4))
        raise InputError(f"no flow loses {head_m:.4g} m; flows lose {least:.4g} to {most:.4g} m")
    return flow


def crossing(passed: Callable[[float], bool], low: float, high: float) -> float | None:
    """The last value before `passed` turns true, to 1e-9 of itself; None if it does not turn.

    Halving in the logarithm needs no smoothness, which limits along a line lack.

    >>> round(crossing(lambda x: x * x > 2, 1e-3, 1e3), 6)
    1.414214
    """
    if passed(low) or not passed(high):
        return None
    while high > low * (1 + 1e-9):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if passed(middle) else (middle, high)
    return low


def implied_loss_m(
    *,
    upstream_m: float,
    downstream_m: float,
    rise_m: float,
    velocities_ms: tuple[float, float],
    gravity_ms2: float,
) -> float:
    """The head lost between two gauges, from their pressure heads, by Bernoulli's balance.

    >>> implied_loss_m(upstream_m=50, downstream_m=30, rise_m=5, velocities_ms=(2, 0),
    ...                gravity_ms2=10)
    15.2
    """
    first, second = velocities_ms
    return upstream_m - downstream_m - rise_m + (first**2 - second**2) / (2 * gravity_ms2)
