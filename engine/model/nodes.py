"""Junctions, reservoirs and tanks."""

from typing import Any

from pydantic import Field

from pumptwin.engine import schema as s

_NEARLY = 1 - 1e-9
"""Allows for rounding between two lengths in different units."""


class Node(s.Table):
    """What every node may have."""

    x_m: s.Length | None = None
    """For the drawing; a well's place also sets how it interferes with others."""
    y_m: s.Length | None = None


class Demand(s.Table):
    """One of several demands at a node."""

    flow_m3s: s.Flow
    pattern: s.Id | None = None
    name: str = ""

    def faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("pattern", self.pattern, "patterns")


class Emitter(s.Table):
    """An opening that passes `flow` at `pressure`, and more as pressure^exponent."""

    flow_m3s: s.Flow = Field(gt=0)
    pressure: s.Pressure
    exponent: float = Field(0.5, gt=0)
    backflow: bool = False
    """Whether it draws fluid in under suction."""

    def faults(self, plant: Any) -> s.Faults:
        if self.pressure.value <= 0:
            yield (
                "pressure",
                f"is {self.pressure}; give a gauge pressure above zero",
            )


class Consumer(Node):
    """A node that fluid can be drawn from or fed to at a known rate."""

    demand_m3s: s.Flow = 0.0
    """Drawn from the node."""
    pattern: s.Id | None = None
    demands: tuple[Demand, ...] = ()
    """Further demands, each with a pattern of its own."""
    inflow_m3s: s.Flow = Field(0.0, ge=0)
    """Fed into the node."""
    inflow_pattern: s.Id | None = None

    def pattern_faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("pattern", self.pattern, "patterns")
        yield from plant.refer("inflow_pattern", self.inflow_pattern, "patterns")


class Junction(Consumer):
    """A meeting of links. With an injectivity it is the head of an injection well."""

    elevation_m: s.Length
    """Leave it out for a junction `on` a pipe or a wellbore."""
    on: s.Id | None = None
    """The pipe along which it lies, or the wellbore whose bottom it is."""
    distance_m: s.Length | None = None
    """Along that pipe."""
    emitter: Emitter | None = None
    leak: Emitter | None = None
    """As an emitter, but counted as water lost."""
    injectivity_si: s.Injectivity | None = Field(None, gt=0)
    """Flow taken per unit of pressure above `injection_pressure`."""
    injection_pressure: s.Pressure = s.NO_PRESSURE
    """The wellhead pressure at which the well begins to take flow."""
    min_pressure: s.Pressure | None = None
    """An event is recorded below this."""
    max_pressure: s.Pressure | None = None
    """An event is recorded above this."""

    def faults(self, plant: Any) -> s.Faults:
        yield from self.pattern_faults(plant)
        if self.on is None and self.distance_m is not None:
            yield from self.needs("a junction with a distance", "on")
        low, high = self.min_pressure, self.max_pressure
        if low is not None and high is not None and plant.exceeds(low, high):
            yield "min_pressure", f"is {low}, above max_pressure {high}; lower it"
        if self.injectivity_si is None and self.injection_pressure.value:
            yield from self.needs("a junction with an injection_pressure", "injectivity_si")


class Reservoir(Node):
    """A source or sink at a known head: `head`, or `elevation` and `pressure`."""

    head_m: s.Length | None = None
    elevation_m: s.Length | None = None
    pressure: s.Pressure | None = None
    pattern: s.Id | None = None
    """Multiplies the head."""

    def faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("pattern", self.pattern, "patterns")
        yield from self.one_of("head_m", "pressure")
        if self.head_m is None and self.pressure is not None:
            yield from self.needs("a reservoir with a pressure", "elevation_m")


class Tank(Consumer):
    """An open tank, sized by one of `diameter`, `area` and `curve`."""

    elevation_m: s.Length
    """Of the floor."""
    level_m: s.Length = Field(ge=0)
    """At the start."""
    min_level_m: s.Length = Field(0.0, ge=0)
    """It gives nothing at this level."""
    max_level_m: s.Length = Field(ge=0)
    diameter_m: s.Length | None = Field(None, gt=0)
    area_m2: s.Area | None = Field(None, gt=0)
    curve: s.Id | None = None
    """Volume against level."""
    inlet_level_m: s.Length | None = Field(None, ge=0)
    """Filled from the top: links that end here discharge at this height above the floor."""
    overflow: bool = True
    """A full tank spills; if false, its inlets shut."""
    low_level_m: s.Length | None = None
    """An event is recorded below this."""
    high_level_m: s.Length | None = None
    """An event is recorded above this."""

    def faults(self, plant: Any) -> s.Faults:
        return s.each(
            self.pattern_faults(plant),
            self.one_of("diameter_m", "area_m2", "curve"),
            self._level_faults(),
            self._curve_faults(plant),
        )

    def _level_faults(self) -> s.Faults:
        bottom, top = self.min_level_m, self.max_level_m
        for name in ("min_level_m", "level_m", "low_level_m", "high_level_m"):
            if (level := getattr(self, name) or 0.0) > top:
                remedy = "lower it or raise the maximum"
                yield s.key_of(name), f"is {level:g} m, above max_level {top:g} m; {remedy}"
        if self.level_m < bottom <= top:
            yield "level", f"is {self.level_m:g} m, below min_level {bottom:g} m; raise it"
        low, high = self.low_level_m, self.high_level_m
        if low is not None and high is not None and high <= low <= top:
            yield "low_level", f"is {low:g} m, not below high_level {high:g} m; lower it"

    def _curve_faults(self, plant: Any) -> s.Faults:
        yield from plant.refer_curve("curve", self.curve, "level_m", "volume_m3")
        levels = plant.curves[self.curve].level_m if self.curve in plant.curves else None
        if levels and (min(levels) > self.min_level_m or max(levels) < self.max_level_m * _NEARLY):
            span = f"{min(levels):g} to {max(levels):g} m"
            yield "curve", f"covers only {span}; extend it from min_level to max_level"
