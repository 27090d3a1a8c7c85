"""The fluid, the site and the choices that hold for the whole network."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.laws import oil
from pumptwin.engine.model import properties

FrictionLaw = Literal[
    "colebrook", "swamee_jain", "haaland", "churchill", "altshul", "blasius", "epanet", "handbook"
]

# What each kind of fluid needs, and what else of its rheology it may have.
_RHEOLOGY = {
    "water": ((), ("density_kgm3", "viscosity")),
    "newtonian": (("density_kgm3", "viscosity"), ("viscosity_points",)),
    "bingham": (("density_kgm3", "plastic_viscosity_pas"), ("yield_stress_pa",)),
    "herschel_bulkley": (("density_kgm3", "consistency_si"), ("yield_stress_pa", "flow_index")),
    "power_law": (("density_kgm3", "consistency_si"), ("flow_index",)),
}
_FANN_300_RPM_PER_S = 511.0


class FluidState(NamedTuple):
    """All that the solver needs of the fluid, in SI. The viscosity is dynamic."""

    temperature: float
    density: float
    viscosity: float
    vapour_pressure: float
    yield_stress: float
    consistency: float
    flow_index: float


class ViscosityPoint(s.Table):
    """An oil's viscosity at one temperature."""

    temperature_k: s.Temperature = Field(gt=0)
    viscosity: s.Viscosity


class FluidChange(s.Table):
    """New values for some keys of `fluid`."""

    temperature_k: s.Temperature | None = Field(None, gt=0)
    """From here to `flow_index`, the keys of `fluid` that an event of kind `fluid` changes."""
    density_kgm3: s.Density | None = Field(None, gt=0)
    viscosity: s.Viscosity | None = None
    vapour_pressure_pa: s.AbsolutePressure | None = Field(None, ge=0)
    plastic_viscosity_pas: s.DynamicViscosity | None = Field(None, gt=0)
    yield_stress_pa: s.Stress | None = Field(None, ge=0)
    consistency_si: s.Consistency | None = Field(None, gt=0)
    flow_index: float | None = Field(None, ge=0.1, le=1.5)

    @property
    def fluid_keys(self) -> dict[str, Any]:
        """By attribute, the values that it gives."""
        given = ((name, getattr(self, name)) for name in FluidChange.model_fields)
        return {name: value for name, value in given if value is not None}


class Fluid(s.Table):
    """What is pumped. Water takes its properties from its temperature."""

    LATER_KEYS = ("viscosity_points",)

    kind: Literal["water", "newtonian", "bingham", "herschel_bulkley", "power_law"] = "water"
    temperature_k: s.Temperature = Field(293.15, gt=0)
    density_kgm3: s.Density | None = Field(None, gt=0)
    viscosity: s.Viscosity | None = None
    """Dynamic or kinematic, told by the unit."""
    vapour_pressure_pa: s.AbsolutePressure | None = Field(None, ge=0)
    """Water's at the same temperature if absent."""
    plastic_viscosity_pas: s.DynamicViscosity | None = Field(None, gt=0)
    """Of a `bingham` fluid."""
    yield_stress_pa: s.Stress = Field(0.0, ge=0)
    consistency_si: s.Consistency | None = Field(None, gt=0)
    """K in stress = yield_stress + K rate^n."""
    flow_index: float = Field(1.0, ge=0.1, le=1.5)
    """n in that law."""
    viscosity_points: tuple[ViscosityPoint, ...] | None = None
    """Two or more, by rising temperature, for an oil. With `viscosity` they give only the slope."""

    @property
    def state(self) -> FluidState:
        density, viscosity, vapour = self.at(self.temperature_k)
        rheology = self.yield_stress_pa, self.consistency_si or viscosity, self.flow_index
        return FluidState(self.temperature_k, density, viscosity, vapour, *rheology)

    @property
    def follows_temperature(self) -> bool:
        """Whether its viscosity is known at every temperature."""
        return bool(self.viscosity_points) or (self.kind == "water" and self.viscosity is None)

    def changed(self, keys: Mapping[str, Any], share: float = 1.0) -> Self:
        """With some attributes this share of the way to new values, given temperature first."""
        fluid = self
        for name, new in keys.items():
            now = fluid.state
            update: dict[str, Any] = {}
            if name == "viscosity":
                old = now.viscosity / (now.density if new.kinematic else 1.0)
                update[name] = s.ViscosityValue(old + share * (new.value - old), new.kinematic)
            else:
                old = getattr(fluid, name)
                old = getattr(now, s.key_of(name)) if old is None else old
                update[name] = old + share * (new - old)
            if name == "temperature_k" and fluid.viscosity_points:
                update["viscosity"] = fluid._viscosity(update[name])
            fluid = fluid.model_copy(update=update)
        return fluid

    def at(self, temperature_k: float) -> tuple[float, float, float]:
        """Density, viscosity and vapour pressure. Those that the file leaves out are water's."""
        density, vapour = self.density_kgm3, self.vapour_pressure_pa
        viscosity = self._viscosity(temperature_k)
        if density is None or viscosity is None or vapour is None:
            water = properties.water(temperature_k)
            density, viscosity = density or water[0], viscosity or s.ViscosityValue(water[1])
            vapour = water[2] if vapour is None else vapour
        return density, viscosity.dynamic_pas(density), vapour

    def _points(self) -> list[tuple[float, float]]:
        """Temperatures and kinematic viscosities."""
        density = self.density_kgm3 or 1000.0
        return [
            (each.temperature_k, each.viscosity.dynamic_pas(density) / density)
            for each in self.viscosity_points or ()
        ]

    def _viscosity(self, temperature_k: float) -> s.ViscosityValue | None:
        if self.viscosity_points and not any(self._point_faults()):
            points, given = self._points(), self.viscosity
            there_m2s = oil.walther_m2s(points, temperature_k)
            if given is None:
                return s.ViscosityValue(there_m2s, kinematic=True)
            factor = there_m2s / oil.walther_m2s(points, self.temperature_k)
            return s.ViscosityValue(given.value * factor, given.kinematic)
        if self.kind == "bingham" and self.plastic_viscosity_pas:
            return s.ViscosityValue(self.plastic_viscosity_pas)
        if self.kind in ("herschel_bulkley", "power_law") and self.consistency_si:
            # As a mud engineer finds it: the slope between a viscometer's 300 and 600 rpm.
            slope = (2**self.flow_index - 1) * math.pow(_FANN_300_RPM_PER_S, self.flow_index - 1)
            return s.ViscosityValue(self.consistency_si * slope)
        return self.viscosity

    def faults(self, plant: Any) -> s.Faults:
        return s.each(self._missing_faults(), self.key_faults(self), self._point_faults())

    def key_faults(self, table: "Fluid | FluidChange") -> s.Faults:
        """Those of the keys that a table gives for a fluid of this kind."""
        needed, allowed = _RHEOLOGY[self.kind]
        others = {name for keys in _RHEOLOGY.values() for name in (*keys[0], *keys[1])}
        refused = sorted(others.difference(needed, allowed))
        yield from table.refuses(f'a fluid of kind "{self.kind}"', *refused)
        kelvin = table.temperature_k or self.temperature_k
        liquid = properties.FREEZING_K <= kelvin <= properties.HOTTEST_WATER_K
        if self.kind == "water" and not liquid:
            celsius = kelvin - properties.FREEZING_K
            yield "temperature", f"is {celsius:.4g} degC; give water from 0 to 350 degC"

    def _missing_faults(self) -> s.Faults:
        needed = _RHEOLOGY[self.kind][0]
        needed = tuple(name for name in needed if name != "viscosity" or not self.viscosity_points)
        yield from self.needs(f'a fluid of kind "{self.kind}"', *needed)

    def _point_faults(self) -> s.Faults:
        if self.viscosity_points is None:
            return
        points, key = self._points(), "viscosity_points"
        if len(points) < 2:
            yield key, "has fewer than two points; give the viscosity at two temperatures or more"
        elif any(a[0] >= b[0] for a, b in pairwise(points)):
            yield key, "is not in order; list the points by rising temperature, each once"
        elif any(a[1] <= b[1] for a, b in pairwise(points)):
            yield key, "has a viscosity that does not fall as the oil warms; check the values"
        elif points[-1][1] < oil.LEAST_M2S:
            yield key, "goes below 0.21 cSt, where the law ends; check the unit"


class Site(s.Table):
    """Where the plant stands."""

    gravity_ms2: s.Acceleration = Field(9.80665, gt=0)
    altitude_m: s.Length = Field(0.0, ge=-4000, le=9000)
    """Sets the atmospheric pressure, unless that is given."""
    atmospheric_pressure_pa: s.AbsolutePressure | None = Field(None, gt=0)

    @property
    def atmosphere_pa(self) -> float:
        return self.atmospheric_pressure_pa or properties.atmosphere_pa(self.altitude_m)


class Hydraulics(s.Table):
    """Laws that hold wherever an element names none."""

    friction: FrictionLaw = "colebrook"
    """`epanet` is EPANET's Darcy-Weisbach, with its rounded constant for minor losses."""
    demand_factor: float = Field(1.0, ge=0)
    """Multiplies every demand."""
    required_pressure: s.Pressure | None = None
    """Makes demands pressure-driven: they are met in full at this pressure."""
    minimum_pressure: s.Pressure = s.NO_PRESSURE
    """Pressure-driven demands get nothing below this."""
    pressure_exponent: float = Field(0.5, gt=0)
    """Between the two, a demand grows with this power of the pressure."""

    def faults(self, plant: Any) -> s.Faults:
        low, high = self.minimum_pressure, self.required_pressure
        if high is not None and not plant.exceeds(high, low):
            yield "required_pressure", f"is {high}, not above minimum_pressure {low}; raise it"
