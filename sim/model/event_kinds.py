"""The kinds of event, and the settings of the network that they change.

A new kind is one line in `KINDS`; a new setting is one line in `SETTINGS`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal, NamedTuple

from pumptwin.engine.plant import HydraulicPlant

LINKS = HydraulicPlant.LINK_TABLES
CONSUMERS = ("junctions", "tanks")


class Setting(NamedTuple):
    """A value of the network that may be changed during a run."""

    tables: tuple[str, ...]
    """Those whose elements have it."""
    unit: str = "-"
    """Its SI unit."""
    least: float = 0.0
    most: float = inf


SETTINGS = {
    "open": Setting(LINKS, most=1),
    "extra_loss": Setting(LINKS, "s2/m5"),
    "check_valve": Setting(("pipes", "pumps"), most=1),
    "resistance_factor": Setting(("pipes", "wellbores")),
    "speed": Setting(("pumps",)),
    "head_factor": Setting(("pumps",)),
    "suction_loss": Setting(("pumps",), "s2/m5"),
    "position": Setting(("valves",), most=1),
    "loss_coefficient": Setting(("valves",)),
    "flow": Setting(("valves",), "m3/s"),
    "pressure": Setting(("valves",), "Pa", -inf),
    "demand_factor": Setting(CONSUMERS),
    "inflow_factor": Setting(CONSUMERS),
    "extra_demand": Setting(CONSUMERS, "m3/s", -inf),
    "injectivity_factor": Setting(("junctions",)),
    "head": Setting(("reservoirs",), "m", -inf),
    "static_head": Setting(("wells",), "m", -inf),
    "well_loss": Setting(("wells",), "s2/m5"),
    "skin_loss": Setting(("wells",), "s/m2", -inf),
}

How = Literal["set", "scale", "add", "subtract"]


class Effect(NamedTuple):
    """What one key of an event does to a setting."""

    how: How
    setting: str
    """Empty for the one that the event names."""
    on: Mapping[str, str] = {}
    """Other settings, for the elements of some tables."""


@dataclass(frozen=True)
class Kind:
    """A kind of event."""

    tables: tuple[str, ...]
    """Those of the elements that it can happen to."""
    sizes: Mapping[str, Effect] = field(default_factory=dict)
    """The attributes that may give its size. An event has exactly one."""
    switch: tuple[str, float] | None = None
    """The setting and value of a kind that has no size."""
    logged_as: str = ""
    """What the event log calls it for a running pump."""
    everywhere: bool = False
    """Whether it happens to all that it can, if it names no element."""
    fault: bool = False


KINDS = {
    "stop": Kind(("pumps", "stations"), switch=("available", 0), logged_as="stop"),
    "start": Kind(("pumps",), switch=("open", 1)),
    "close": Kind(("pipes", "valves"), switch=("available", 0)),
    "open": Kind(("pipes", "valves"), switch=("open", 1)),
    "valve": Kind(
        ("valves",),
        {
            "position": Effect("set", "position"),
            "flow_m3s": Effect("set", "flow"),
            "pressure": Effect("set", "pressure"),
        },
    ),
    "demand": Kind(
        CONSUMERS,
        {"factor": Effect("scale", "demand_factor"), "flow_m3s": Effect("add", "extra_demand")},
        everywhere=True,
    ),
    "inflow": Kind(
        CONSUMERS,
        {
            "factor": Effect("scale", "inflow_factor"),
            "flow_m3s": Effect("subtract", "extra_demand"),
        },
    ),
    "duty": Kind(("stations",)),
    "set": Kind((), {"value": Effect("set", ""), "factor": Effect("scale", "")}),
    "trip": Kind(("pumps", "stations"), switch=("available", 0), logged_as="trip", fault=True),
    "power_cut": Kind(
        ("pumps", "stations"),
        switch=("available", 0),
        logged_as="trip",
        everywhere=True,
        fault=True,
    ),
    "leak": Kind(
        CONSUMERS, {"flow_m3s": Effect("add", "leak", {"tanks": "extra_demand"})}, fault=True
    ),
    "fouling": Kind(("pipes",), {"factor": Effect("scale", "resistance_factor")}, fault=True),
    "restriction": Kind(LINKS, {"loss": Effect("add", "extra_loss")}, fault=True),
    "wear": Kind(("pumps",), {"factor": Effect("scale", "head_factor")}, fault=True),
    "clogging": Kind(
        ("wells", "junctions"),
        {
            "factor": Effect("scale", "well_loss", {"junctions": "injectivity_factor"}),
            "loss": Effect("add", "well_loss"),
        },
        fault=True,
    ),
    "blocked_strainer": Kind(
        ("pumps", "pipes"),
        {"loss": Effect("add", "suction_loss", {"pipes": "extra_loss"})},
        fault=True,
    ),
}
