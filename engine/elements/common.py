"""The quantities, settings and faults that several kinds of element share."""

from typing import Any

from pumptwin.engine.elements.kind import Coefficient, FaultKind, Quantity, Setting
from pumptwin.engine.model.fluid import FluidState
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import figure

BAND_M = 0.05
"""A limit of head is cleared this far inside it."""
NO_FLOW_M3S = 1e-7
METER = (0.0, 0.01)
"""The accuracy of a flow or power meter."""
ON_OR_OFF = (-0.05, 1.05)

OF_NODES = (
    Quantity("head", "m", (("nodes", "node", at.HEAD),), "head", (0.25, 0.0)),
    Quantity("pressure", "Pa", (("nodes", "node", at.HEAD),), "pressure", (2500.0, 0.0025)),
    Quantity("demand", "m3/s", (("nodes", "node", at.OUTFLOW),), "flow", METER),
    Quantity("inflow", "m3/s", (("nodes", "node", at.OUTFLOW),), "flow", METER),
    Quantity("unmet", "m3/s", (("nodes", "node", at.UNMET),), public=False),
    Quantity("leak", "m3/s", (("nodes", "node", at.LEAKED),), public=False),
)
NET_INFLOW = Quantity("net_inflow", "m3/s", (("stores", "at_store", at.NET_INFLOW),), public=False)
_RUNNING = ("pumps", "at_pump", at.RUNNING), ("links", "link", at.OPEN)
OF_LINKS = (
    Quantity("flow", "m3/s", (("links", "link", at.FLOW),), "flow", METER),
    Quantity("loss", "m", (), "head", (0.1, 0.0025)),
    Quantity("status", "-"),
    Quantity("setting", "-"),
    Quantity("running", "-", _RUNNING, "", (0.0, 0.0), ON_OR_OFF, commanded=True),
)
OF_FLUID = (
    Quantity("temperature", "K", accuracy=(0.2, 0.0), credible=(200.0, 650.0), public=False),
    Quantity("density", "kg/m3", accuracy=(0.0, 0.001), credible=(300.0, 3500.0), public=False),
    Quantity("viscosity", "Pa.s", accuracy=(0.0, 0.02), credible=(5e-5, 1e3), public=False),
    Quantity("yield_stress", "Pa", accuracy=(0.5, 0.0), credible=(-3.0, 1e3), public=False),
)

_OPEN = ("pumps", "pumps", "on"), ("links", "link", at.OPEN)
_AVAILABLE = ("pumps", "pumps", "available"), ("links", "link", at.AVAILABLE)
LINK_SETTINGS = (
    Setting("open", "-", _OPEN, most=1, carried=True),
    Setting("available", "-", _AVAILABLE, most=1, public=False),
    Setting("extra_loss", "s2/m5", (("links", "link", at.EXTRA_LOSS),), carried=True),
)
CHECK_VALVE = Setting(
    "check_valve", "-", (("pumps", "pumps", "check_valve"), ("links", "link", at.ONE_WAY)), most=1
)
RESISTANCE_FACTOR = Setting("resistance_factor", "-", (("links", "link", at.FACTOR),), carried=True)
THROUGHPUT = Quantity("throughput", "m3")
THROUGHPUT_SETTING = Setting("throughput", "m3", least_estimate=0.0, carried=True, grows=True)
STORE_LEVEL = (("stores", "stores", "level"),)
FLUID_ROWS = (*FluidState._fields, "density_sd", "viscosity_sd")
"""The settings of the id "fluid". The last two say how well it is known, and change no solve."""
FLUID_SETTINGS = tuple(Setting(name, "SI", public=False) for name in FLUID_ROWS)

RESISTANCE = Coefficient(
    "resistance",
    lambda plant, link, factor: {"resistance_factor": figure(link.resistance_factor * factor)},
)
HIGHER_HEAD = "The head at {} is {size} {high}er than its baseline"


def loss_faults(name: str, check: str) -> dict[str, FaultKind]:
    """Those of a link that can be restricted, up to the point where it is shut."""
    says = "{} loses {size}{share} {more} than its baseline"
    return {
        "loss": FaultKind(name, check, "loss", says, ("flow", "loss"), outright="shut"),
        "shut": FaultKind("a shut {}", "see whether {} is shut", "none", "{} passes no flow"),
    }


def nothing(*_: Any) -> tuple[()]:
    """For a kind that has no limits, or no parameters of its own."""
    return ()
