"""A pump or a pipe alone on a test bench, so that plots and sizing use the solver's own laws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from pumptwin.engine.elements import pipe_links
from pumptwin.engine.elements.builder import Builder
from pumptwin.engine.model.fluid import Fluid, Hydraulics, Site
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.model.nodes import Junction, Reservoir
from pumptwin.engine.model.pumps import PREFERRED_RANGE, Pump
from pumptwin.engine.model.series import Curve
from pumptwin.engine.network.network import Network
from pumptwin.engine.network.packing import Slots, fill_tables
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.solver.layout import Floats
from pumptwin.engine.solver.losses import loss_at

POINTS = 61
_REACH = {1: 2.0, 3: 1.1}
"""How far past its last point a curve is drawn, where so many points stand for a formula."""


@dataclass(frozen=True, eq=False)
class PumpCurves:
    """At rated speed; trimmed, calibrated and derated.

    Efficiency and NPSH are None for a pump that has no such curve.
    """

    flow_m3s: Floats
    head_m: Floats
    efficiency: Floats | None
    npsh_required_m: Floats | None

    @property
    def preferred_m3s(self) -> tuple[float, ...]:
        """The ends of the preferred region; empty if no flow is the best."""
        if (
            self.efficiency is None
            or not 0 < (k := int(self.efficiency.argmax())) < len(self.flow_m3s) - 1
        ):
            return ()
        a, b, _ = np.polyfit(self.flow_m3s[k - 1 : k + 2], self.efficiency[k - 1 : k + 2], 2)
        return tuple(float(share * -b / (2 * a)) for share in PREFERRED_RANGE)


def curves_of(plant: HydraulicPlant) -> dict[str, PumpCurves]:
    """The curves of each pump that has a head curve. Pumps that are alike share one object."""
    bare = {name: _on_bench(pump) for name, pump in plant.pumps.items() if pump.curve}
    tested = {pump: _test(plant, pump) for pump in dict.fromkeys(bare.values())}
    return {name: tested[pump] for name, pump in bare.items()}


def _on_bench(pump: Pump) -> Pump:
    """The same machine, without its place in the plant or its drive."""
    kept = ("curve", "efficiency_curve", "npsh_curve", "efficiency", "trim", "head_factor")
    fields = {name: getattr(pump, name) for name in (*kept, "viscous_derating", "rated_speed_hz")}
    return Pump.model_construct(from_="in", to="out", **fields)


def _test(plant: HydraulicPlant, pump: Pump) -> PumpCurves:
    """Draw a range of flows through the pump alone, as on a test bench."""
    bench = HydraulicPlant.model_construct(
        fluid=plant.fluid,
        site=plant.site,
        curves=plant.curves,
        reservoirs={"in": Reservoir.model_construct(head_m=0.0)},
        junctions={"out": Junction.model_construct(elevation_m=0.0)},
        pumps={"pump": pump},
    )
    given_m3s = plant.curves[pump.curve or ""].flow_m3s or ()
    flows = (
        np.linspace(1e-3, 1, POINTS) * given_m3s[-1] * pump.trim * _REACH.get(len(given_m3s), 1.0)
    )
    results = ["out.head", "pump.efficiency", "pump.npsh_required"]
    rows = Network(bench).batch([("out", "demand")], results)(flows[:, None])
    lifts = rows[:, 0] > 0
    head_m, efficiency, npsh_m = rows[lifts].T
    return PumpCurves(
        flow_m3s=flows[lifts],
        head_m=head_m,
        efficiency=efficiency if len(head_m) and np.ptp(efficiency) > 1e-6 else None,
        npsh_required_m=npsh_m if (npsh_m > 0).any() else None,
    )


def pipe_friction(plant: HydraulicPlant, pipe: Pipe) -> Callable[[float], float]:
    """A pipe's loss of head by friction alone, against its flow."""
    curve = plant.curves[pipe.curve] if pipe.curve else None
    return _pipe_law(plant.fluid, plant.site, plant.hydraulics, curve, pipe)


@lru_cache(maxsize=64)
def _pipe_law(
    fluid: Fluid, site: Site, hydraulics: Hydraulics, curve: Curve | None, pipe: Pipe
) -> Callable[[float], float]:
    """The law runs as plain Python, so that a calculation waits for no compilation."""
    curves = {pipe.curve: curve} if pipe.curve and curve else {}
    bench = HydraulicPlant.model_construct(
        fluid=fluid, site=site, hydraulics=hydraulics, curves=curves
    )
    builder = Builder(bench, ())
    pipe_links.add_piece(
        builder, pipe.model_copy(update={"minor_loss": 0, "fittings": ()}), 1, 0, 0
    )
    _, tables = fill_tables(builder, Slots(builder))
    topology = SimpleNamespace(groups=np.array(builder.groups))
    net = cast(Any, SimpleNamespace(**tables, curves=np.array(builder.curves), topology=topology))
    return lambda flow_m3s: loss_at(net, 0, flow_m3s)
