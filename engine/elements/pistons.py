"""Piston pumps: a flow that follows speed, until the pressure rise opens the relief valve."""

from pumptwin.engine.elements.builder import Builder
from pumptwin.engine.model.pistons import Piston
from pumptwin.engine.solver import layout as at

# With no relief valve, a blocked pump stalls at this rise, far above any rating.
_STALL_PA = 5e8


def piston_fields(builder: Builder, piston: Piston, rated_hz: float) -> dict[str, float]:
    """The fields of the pump's record."""
    fluid, weight = builder.fluid, builder.fluid.weight_nm3
    relief, least, filled = piston.relief_pressure, piston.min_suction_pressure, piston.filled
    above_vapour_m = (fluid.atmospheric_pressure_pa - fluid.vapour_pressure_pa) / weight
    return {
        "kind": at.PISTON,
        "displacement": piston.swept_m3 * rated_hz * piston.volumetric_efficiency,
        "shutoff": relief.head_m(weight) if relief else _STALL_PA / weight,
        "npsh": least.head_m(weight) + above_vapour_m if least else 0.0,
        "starving": 1.0 - filled,
    }
