"""Valves."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine import units
from pumptwin.engine.model.links import Link, slow_flow_m3s

ValveKind = Literal[
    "check",
    "isolating",
    "throttling",
    "flow_control",
    "pressure_reducing",
    "pressure_sustaining",
    "pressure_breaker",
    "general",
    "float",
    "altitude",
    "recycle",
]

_LEVELS = ("tank", "opens_m", "closes_m")
# The keys that each kind of valve needs, and those that it may have.
_KEYS = {
    "check": ((), ("position", "curve")),
    "isolating": ((), ("position", "curve", "pattern")),
    "throttling": ((), ("loss_coefficient", "position", "curve", "pattern")),
    "flow_control": (("flow_m3s",), ("pattern",)),
    "pressure_reducing": (("pressure",), ("pattern",)),
    "pressure_sustaining": (("pressure",), ("pattern",)),
    "pressure_breaker": (("pressure",), ("pattern",)),
    "general": (("curve",), ()),
    "float": (_LEVELS, ("curve",)),
    "altitude": (_LEVELS, ()),
    "recycle": (("pump",), ("flow_m3s",)),
}
_ALL_KEYS = dict.fromkeys(key for needed, allowed in _KEYS.values() for key in needed + allowed)
# Kv is in m3/h of cold water under 1 bar, and Cv in US gallons a minute under 1 psi (IEC 60534).
_COEFFICIENTS = {"kv": ("m3/h", 1e5), "cv": ("gpm", 6894.757)}
_COLD_WATER_KGM3 = 999.1


def _coefficient(unit: str) -> s.Read:
    def read(value: Any) -> Any:
        if isinstance(value, str) and units.split(value)[1]:
            return units.parse(value, "m3/s") / units.unit(unit).scale
        return value

    return s.Read(read, f"number, in {unit}")


class Valve(Link):
    """A valve. Its setting is `flow`, `pressure`, `loss_coefficient` or `position`, by kind."""

    LATER_KEYS = ("kv", "cv", "pattern", *_LEVELS, "pump")

    kind: ValveKind
    diameter_m: s.Length = Field(gt=0)
    minor_loss: float = Field(0.0, ge=0)
    """K when wide open."""
    kv: Annotated[float, _coefficient("m3/h")] | None = Field(None, gt=0)
    """In place of `minor_loss`: the flow of water under 1 bar, when wide open."""
    cv: Annotated[float, _coefficient("gpm")] | None = Field(None, gt=0)
    """Likewise, under 1 psi."""
    flow_m3s: s.Flow | None = Field(None, ge=0)
    """The most that a flow-control valve passes; or the least that a recycle keeps its pump at,
    which is the pump's `min_flow` if absent."""
    pressure: s.Pressure | None = None
    """Held downstream (reducing), upstream (sustaining) or across the valve (breaker)."""
    loss_coefficient: float | None = Field(None, ge=0)
    """K of a throttling valve, in place of `position`."""
    position: s.Fraction = Field(1.0, ge=0, le=1)
    """How far open. K is minor_loss / capacity^2."""
    pattern: s.Id | None = None
    """Multiplies its setting."""
    curve: s.Id | None = None
    """`capacity` against `position` (equal if absent); for `general`, `loss` against `flow`."""
    tank: s.Id | None = None
    """The tank whose level works a float or an altitude valve."""
    opens_m: s.Length | None = Field(None, ge=0)
    """It is wide open at this level and below."""
    closes_m: s.Length | None = Field(None, ge=0)
    """It is shut at this level and above. Between the two a float valve moves in a straight line,
    and an altitude valve stays as it was."""
    pump: s.Id | None = None
    """The pump that a recycle protects."""
    status: Literal["active", "open", "closed"] = "active"
    """`open` holds it wide open, whatever its setting."""

    @property
    def open_loss(self) -> float:
        """K when wide open: `minor_loss`, or 2 dp / (rho v^2) at the flow of its Kv or Cv."""
        for key, (unit, drop_pa) in _COEFFICIENTS.items():
            if coefficient := getattr(self, key):
                flow_m3s = coefficient * units.unit(unit).scale
                velocity_ms = flow_m3s / (math.pi / 4 * self.diameter_m**2)
                return float(2 * drop_pa / (_COLD_WATER_KGM3 * velocity_ms**2))
        return self.minor_loss

    @property
    def is_mechanical(self) -> bool:
        """Whether a level or a flow works it, with no say for the plant's controls."""
        return self.kind in ("float", "altitude", "recycle")

    @property
    def own_setting(self) -> str:
        if self.kind == "throttling" and self.loss_coefficient is not None:
            return "loss_coefficient"
        if self.kind.startswith("pressure"):
            return "pressure"
        return "flow" if self.kind in ("flow_control", "recycle") else "position"

    def least_typical_flow_m3s(self, plant: Any) -> float:
        return slow_flow_m3s(self.diameter_m)

    def faults(self, plant: Any) -> s.Faults:
        return s.each(
            self.end_faults(plant),
            self._setting_faults(plant),
            self._loss_faults(plant),
            self._level_faults(plant),
            self._recycle_faults(plant),
        )

    def _setting_faults(self, plant: Any) -> s.Faults:
        needed, allowed = _KEYS[self.kind]
        reason = f'a valve of kind "{self.kind}"'
        yield from self.needs(reason, *needed)
        yield from self.refuses(reason, *(key for key in _ALL_KEYS if key not in needed + allowed))
        columns = ("flow_m3s", "loss_m") if self.kind == "general" else ("position", "capacity")
        yield from plant.refer_curve("curve", self.curve, *columns)
        yield from plant.refer("pattern", self.pattern, "patterns")

    def _loss_faults(self, plant: Any) -> s.Faults:
        sizes = [key for key in ("minor_loss", "kv", "cv") if getattr(self, key)]
        for keys in (self.given("loss_coefficient", "position"), sizes):
            if len(keys) > 1:
                yield "", f"has {keys[0]} and {keys[1]}; keep only one"
        by_position = "position" in _KEYS[self.kind][1] and self.loss_coefficient is None
        moves = self.kind == "float" or (by_position and (0 < self.position < 1 or self.pattern))
        if moves and not sizes:
            remedy = "give K of the wide-open valve, or its kv or cv"
            yield "minor_loss", f"is 0, so position has no effect; {remedy}"

    def _level_faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("tank", self.tank, "tanks")
        low, high, tank = self.opens_m, self.closes_m, plant.tanks.get(self.tank)
        if low is None or high is None:
            return
        if low >= high:
            yield "opens", f"is {low:g} m, not below closes {high:g} m; it shuts as the level rises"
        elif tank and high > tank.max_level_m:
            remedy = "give it as a level above the tank's floor"
            yield "closes", f"is {high:g} m, above max_level {tank.max_level_m:g} m; {remedy}"
        elif tank and low < tank.min_level_m:
            yield "opens", f"is {low:g} m, below min_level {tank.min_level_m:g} m; raise it"

    def _recycle_faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("pump", self.pump, "pumps")
        pump = plant.pumps.get(self.pump)
        if pump and pump.piston:
            yield "pump", "is a piston pump, whose flow no recycle can change; remove the valve"
        elif pump and self.flow_m3s is None and not pump.min_flow_m3s:
            yield "flow", f"is missing; give it, or a min_flow to {self.pump}"
