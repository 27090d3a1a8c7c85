"""The kinds of event. Each kind of element names those that it takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

How = Literal["set", "scale", "add", "subtract"]


class Effect(NamedTuple):
    """What one key of an event does to a setting."""

    how: How
    setting: str
    """Empty for the one that the event names."""


@dataclass(frozen=True)
class Kind:
    """A kind of event."""

    sizes: Mapping[str, Effect] = field(default_factory=dict)
    """The attributes that may give its size. An event has exactly one."""
    switch: tuple[str, float] | None = None
    """The setting and value of a kind that has no size."""
    logged_as: str = ""
    """What the event log calls it for a running pump."""
    everywhere: bool = False
    """Whether it happens to all that it can, if it names no element."""
    fault: bool = False
    stations: bool = False
    """Whether it can happen to a station."""


_SHUT = ("available", 0)

KINDS = {
    "stop": Kind(switch=_SHUT, logged_as="stop", stations=True),
    "start": Kind(switch=("open", 1)),
    "close": Kind(switch=_SHUT),
    "open": Kind(switch=("open", 1)),
    "valve": Kind(
        {
            "position": Effect("set", "position"),
            "flow_m3s": Effect("set", "flow"),
            "pressure": Effect("set", "pressure"),
        }
    ),
    "demand": Kind(
        {"factor": Effect("scale", "demand_factor"), "flow_m3s": Effect("add", "extra_demand")},
        everywhere=True,
    ),
    "inflow": Kind(
        {"factor": Effect("scale", "inflow_factor"), "flow_m3s": Effect("subtract", "extra_demand")}
    ),
    "duty": Kind(stations=True),
    "fluid": Kind(everywhere=True),
    "set": Kind({"value": Effect("set", ""), "factor": Effect("scale", "")}),
    "trip": Kind(switch=_SHUT, logged_as="trip", fault=True, stations=True),
    "power_cut": Kind(switch=_SHUT, logged_as="trip", everywhere=True, fault=True, stations=True),
    "leak": Kind({"flow_m3s": Effect("add", "leak")}, fault=True),
    "fouling": Kind({"factor": Effect("scale", "resistance_factor")}, fault=True),
    "restriction": Kind({"loss": Effect("add", "extra_loss")}, fault=True),
    "wear": Kind({"factor": Effect("scale", "head_factor")}, fault=True),
    "clogging": Kind(
        {"factor": Effect("scale", "well_loss"), "loss": Effect("add", "well_loss")}, fault=True
    ),
    "washout": Kind({"area_m2": Effect("add", "washout")}, fault=True),
    "blocked_strainer": Kind({"loss": Effect("add", "suction_loss")}, fault=True),
}
