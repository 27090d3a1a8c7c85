"""Pipes, and what every link has."""

import math
from typing import Any, Literal

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.model.fittings import Fitting
from pumptwin.engine.model.fluid import FrictionLaw
from pumptwin.engine.model.lines import Profile, Steel, line_faults


class Link(s.Table):
    """What every link has. Flow is positive from `from` to `to`."""

    from_: s.Id
    to: s.Id
    vertices: tuple[tuple[float, float], ...] = ()
    """Bends in the drawing, in metres. They have no hydraulic effect."""

    def joins(self) -> tuple[str, ...]:
        """The nodes that it connects."""
        return self.from_, self.to

    @property
    def own_setting(self) -> str | None:
        """What `setting` means in a control or a rule; None if it has only a status."""
        return None

    def least_typical_flow_m3s(self, plant: Any) -> float:
        """A flow of the right order, for the monitor to scale by while the link is idle."""
        raise NotImplementedError

    def faults(self, plant: Any) -> s.Faults:
        """A kind with faults of its own gives `end_faults` too."""
        return self.end_faults(plant)

    def end_faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("from", self.from_, *plant.NODE_TABLES)
        yield from plant.refer("to", self.to, *plant.NODE_TABLES)
        if self.from_ == self.to:
            yield "to", "is the same node as from; a link joins two different nodes"


def slow_flow_m3s(diameter_m: float) -> float:
    """At 5 cm/s."""
    return 0.05 * math.pi / 4 * diameter_m**2


class Leakage(s.Table):
    """Cracks spread along a pipe, whose area grows with pressure. Half leaks at each end."""

    area_m2: s.Area = Field(0.0, ge=0)
    """Of all the pipe's cracks, at no pressure."""
    expansion_m: s.Length = Field(0.0, ge=0)
    """Area gained per unit of pressure head, such as "0.5 mm2/m"."""


class Pipe(Link):
    """A pipe. One of `roughness`, `hazen_williams`, `manning`, `friction_factor`, `curve`."""

    LATER_KEYS = ("min_velocity_ms", "max_velocity_ms")

    length_m: s.Length = Field(gt=0)
    diameter_m: s.Length = Field(gt=0)
    """The bore."""
    roughness_m: s.Length | None = Field(None, ge=0)
    """For Darcy-Weisbach, with the law that `friction` names."""
    hazen_williams: float | None = Field(None, gt=0)
    """The coefficient C."""
    manning: float | None = Field(None, gt=0)
    """The coefficient n."""
    friction_factor: float | None = Field(None, gt=0)
    """Darcy's."""
    curve: s.Id | None = None
    """A loss law of your own: `loss` against `flow`."""
    friction: FrictionLaw | None = None
    """That of `[hydraulics]` if absent."""
    resistance_factor: float = Field(1.0, gt=0)
    """Multiplies the friction loss: an allowance for fittings, or a calibration."""
    minor_loss: float = Field(0.0, ge=0)
    """K, on the pipe's velocity. `fittings` add to it."""
    fittings: tuple[Fitting, ...] = ()
    check_valve: bool = False
    """Blocks flow from `to` to `from`."""
    status: Literal["open", "closed"] = "open"
    leakage: Leakage | None = None
    profile: Profile | None = None
    """Makes it a long line, which can run slack beyond a summit."""
    min_pressure: s.Pressure | None = None
    """The least along its profile, below which it runs slack; the vapour pressure if absent."""
    allowable_pressure: s.Pressure | None = None
    """An event is recorded above this, anywhere along its profile."""
    steel: Steel | None = None
    """Gives the allowable pressure, by Barlow's formula."""
    min_velocity_ms: s.Velocity | None = Field(None, gt=0)
    """An event is recorded if it flows, but slower than this."""
    max_velocity_ms: s.Velocity | None = Field(None, gt=0)
    """An event is recorded above this, either way."""

    @property
    def posts_m(self) -> tuple[float, float]:
        """The distances of its ends, as its profile and the junctions on it count them."""
        if self.profile is None:
            return 0.0, self.length_m
        return self.profile.distance_m[0], self.profile.distance_m[-1]

    def least_typical_flow_m3s(self, plant: Any) -> float:
        return slow_flow_m3s(self.diameter_m)

    def allowable_pa(self, weight_nm3: float) -> float | None:
        if self.allowable_pressure is not None:
            return self.allowable_pressure.pressure_pa(weight_nm3)
        return self.steel.allowable_pa(self.diameter_m) if self.steel else None

    @property
    def loss_coefficient(self) -> float:
        """K of `minor_loss` and all the fittings together."""
        if not self.fittings:
            return self.minor_loss
        return self.minor_loss + sum(each.coefficient(self.diameter_m) for each in self.fittings)

    def faults(self, plant: Any) -> s.Faults:
        return s.each(
            self.end_faults(plant),
            self._law_faults(plant),
            self._fitting_faults(),
            line_faults(self, plant),
        )

    def _law_faults(self, plant: Any) -> s.Faults:
        if self.curve is not None:
            yield from plant.refer_curve("curve", self.curve, "flow_m3s", "loss_m")
        yield from self.one_of(
            "roughness_m", "hazen_williams", "manning", "friction_factor", "curve"
        )
        if (self.min_velocity_ms or 0) >= (self.max_velocity_ms or math.inf):
            yield "min_velocity", "is not below max_velocity; lower it"
        # EPANET runs such pipes, and published models have them.
        as_epanet = (self.friction or plant.hydraulics.friction) == "epanet"
        if (self.roughness_m or 0) >= self.diameter_m and not as_epanet:
            yield "roughness", "is no smaller than the diameter; check the units of both"

    def _fitting_faults(self) -> s.Faults:
        for number, fitting in enumerate(self.fittings):
            for key, message in s.each(fitting.misfits(self.diameter_m)):
                yield f"fittings.{number}.{key}", message
