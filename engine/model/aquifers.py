"""Aquifers, their boundaries, and the wells in them."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.laws.aquifer import Floats
from pumptwin.engine.laws.images import PARALLEL_RAD, Line, corner_rad, field_response
from pumptwin.engine.model.nodes import Node

_SHARPEST_CORNER = 12
"""Into how many a corner may divide 180 degrees."""
_SAME_ANGLE_RAD = math.radians(1)


class Boundary(s.Table):
    """A straight edge of an aquifer, which cuts through its whole depth."""

    kind: Literal["river", "barrier"]
    """A river holds the head along it; a barrier passes no water."""
    through: tuple[tuple[s.Length, s.Length], tuple[s.Length, s.Length]]
    """Two of its points, each as x and y. It goes on beyond them."""

    def faults(self, plant: Any) -> s.Faults:
        if self.through[0] == self.through[1]:
            yield "through", "has the same point twice; give two points some way apart"


class Aquifer(s.Table):
    """A uniform aquifer: confined, leaky if it has a `resistance`, or unconfined."""

    LATER_KEYS = (
        *("kind", "saturated_thickness_m", "boundaries", "rise_m", "pattern", "follows"),
        *("follows_share", "temperature_k", "pumped_for_s"),
    )

    kind: Literal["confined", "unconfined"] = "confined"
    transmissivity_m2s: s.Transmissivity = Field(gt=0)
    storativity: float = Field(gt=0, lt=1)
    """The specific yield, if it is unconfined."""
    resistance_s: s.Duration | None = Field(None, gt=0)
    """Of the leaky layer: its thickness over its vertical conductivity."""
    saturated_thickness_m: s.Length | None = Field(None, gt=0)
    """Of an unconfined aquifer, at rest."""
    boundaries: tuple[Boundary, ...] = Field((), max_length=2)
    """Two must be parallel, or meet at 90, 60, 45 or 180 / n degrees."""
    rise_m: s.Length | None = None
    """The water table stands this much, times `pattern`, above the wells' `static_head`."""
    pattern: s.Id | None = None
    follows: s.Id | None = None
    """A reservoir that stands for a river, a pond or a piezometer, and needs no link. The water
    table moves as that moves from its `head`, by a pattern or as measured."""
    follows_share: s.Fraction = Field(1.0, gt=0, le=1)
    """The share of that movement which the water table makes."""
    temperature_k: s.Temperature | None = Field(None, ge=273.15, le=373.15)
    """The water's, when `transmissivity` was measured. It then varies with viscosity."""
    pumped_for_s: s.Duration | None = Field(None, gt=0)
    """How long the wells have given their `past_flow`, at the start. It is at rest if absent."""

    @property
    def unit_response_sm2(self) -> float:
        """1 / (4 pi T): the drawdown per unit of flow and of the well function."""
        return 1 / (4 * math.pi * self.transmissivity_m2s)

    def wells(self, plant: Any) -> dict[str, "Well"]:
        return {
            k: well for k, well in plant.wells.items() if plant.aquifers.get(well.aquifer) is self
        }

    def lines(self, plant: Any) -> list[Line]:
        """Its boundaries, each facing most of its wells."""
        found = []
        for boundary in self.boundaries:
            first, second = (complex(*point) for point in boundary.through)
            direction = (second - first) / abs(second - first)
            line = Line(first, direction, 1.0 if boundary.kind == "barrier" else -1.0)
            sides = [math.copysign(1, line.inland_m(w.place)) for w in self.wells(plant).values()]
            facing = math.copysign(1, sum(sides) or [*sides, 1][0])
            found.append(line._replace(direction=facing * direction))
        return found

    def responses(self, plant: Any, times_s: Floats) -> Floats:
        """Drawdown per unit of flow from time zero, as [well drawn down, well pumped, time]."""
        wells, thinner = self.wells(plant).values(), 1.0
        if self.temperature_k is not None:
            then, now = plant.properties_at(self.temperature_k), plant.properties
            thinner = then.viscosity_pas / then.density_kgm3 * now.density_kgm3 / now.viscosity_pas
        resistance_s = self.resistance_s and self.resistance_s / thinner
        constants = thinner * self.transmissivity_m2s, self.storativity, resistance_s
        places, radii_m = np.array([w.place for w in wells]), np.array([w.radius_m for w in wells])
        return field_response(places, radii_m, times_s, self.lines(plant), constants)

    def faults(self, plant: Any) -> s.Faults:
        return s.each(self._key_faults(plant), self._corner_faults(plant))

    def _key_faults(self, plant: Any) -> s.Faults:
        if self.kind == "unconfined":
            yield from self.needs("an unconfined aquifer", "saturated_thickness_m")
        elif self.saturated_thickness_m is not None:
            remedy = 'add kind = "unconfined", or remove it'
            yield "saturated_thickness", f"does not apply to a confined aquifer; {remedy}"
        if self.given("rise_m", "pattern"):
            yield from self.needs("a water table that follows a pattern", "rise_m", "pattern")
        yield from plant.refer("pattern", self.pattern, "patterns")
        yield from plant.refer("follows", self.follows, "reservoirs")
        if self.follows is None:
            yield from self.refuses("an aquifer that `follows` nothing", "follows_share")
        if plant.fluid.kind != "water":
            yield from self.refuses('a fluid whose kind is not "water"', "temperature_k")
        if self.pumped_for_s and all(w.past_flow_m3s is None for w in self.wells(plant).values()):
            yield "pumped_for", "has no effect; give each of its wells a `past_flow`"

    def _corner_faults(self, plant: Any) -> s.Faults:
        lines = self.lines(plant)
        if len(lines) < 2 or not self.wells(plant) or (angle := corner_rad(*lines)) <= PARALLEL_RAD:
            return
        parts, step = round(math.pi / angle), 1 if lines[0].sign == lines[1].sign else 2
        if angle > math.pi - PARALLEL_RAD:
            yield "boundaries", "are parallel, with no well between them; keep only the nearer"
        elif (
            parts not in range(2, _SHARPEST_CORNER + 1, step)
            or abs(angle - math.pi / parts) > _SAME_ANGLE_RAD
        ):
            allowed = "90, 60, 45, 36 or 30" if step == 1 else "90, 45 or 30"
            remedy = f"image wells need them parallel, or at an angle such as {allowed}"
            yield "boundaries", f"meet at {math.degrees(angle):.3g} degrees; {remedy}"


class Well(Node):
    """A node whose head is `static_head` less drawdown."""

    LATER_KEYS = ("past_flow_m3s",)

    aquifer: s.Id
    x_m: s.Length
    y_m: s.Length
    radius_m: s.Length = Field(gt=0)
    static_head_m: s.Length
    """The water level at rest, on the datum of `elevation`."""
    well_loss_si: s.QuadraticLoss = Field(0.0, ge=0)
    """C in the extra drawdown C Q^2."""
    skin_loss_si: s.LinearLoss = 0.0
    """B in the extra drawdown B Q, beyond the aquifer's own."""
    max_drawdown_m: s.Length | None = Field(None, gt=0)
    """An event is recorded beyond this."""
    past_flow_m3s: s.Flow | None = Field(None, ge=0)
    """Its mean flow before the start, for the aquifer's `pumped_for`."""

    @property
    def place(self) -> complex:
        return complex(self.x_m, self.y_m)

    def faults(self, plant: Any) -> s.Faults:
        return s.each(self._aquifer_faults(plant), self._overlap_faults(plant))

    def _aquifer_faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("aquifer", self.aquifer, "aquifers")
        if not (aquifer := plant.aquifers.get(self.aquifer)):
            return
        most_m, thickness_m = self.max_drawdown_m, aquifer.saturated_thickness_m
        if most_m and thickness_m and most_m > thickness_m:
            reason = f"is {most_m:g} m, beyond the saturated thickness of {thickness_m:g} m"
            yield "max_drawdown", f"{reason}; lower it"
        if self.past_flow_m3s and aquifer.pumped_for_s is None:
            yield "past_flow", f"has no effect; give the aquifer {self.aquifer} a `pumped_for`"
        for number, line in enumerate(aquifer.lines(plant), start=1):
            if (inland_m := line.inland_m(self.place)) < self.radius_m:
                where = "on" if abs(inland_m) < self.radius_m else f"{-inland_m:.4g} m beyond"
                remedy = "check x and y, or give it an aquifer of its own"
                yield "", f"stands {where} boundary {number} of {self.aquifer}; {remedy}"

    def _overlap_faults(self, plant: Any) -> s.Faults:
        for name, other in plant.wells.items():
            if other is self:
                return
            apart_m = abs(self.place - other.place)
            if other.aquifer == self.aquifer and apart_m < self.radius_m + other.radius_m:
                yield "", f"overlaps the well {name}, {apart_m:g} m away; check x and y of both"
