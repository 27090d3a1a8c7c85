"""The fluid as the monitor has it: planned, measured, and how well each tells what is in the pipes.

The model holds one fluid at a time. Two unknowns, which each step estimates, let its density and
its viscosity stray. Each is in standard deviations, and the inputs `density_sd` and `viscosity_sd`
say how large those are now.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pumptwin.engine.elements.common import FLUID_ROWS, OF_FLUID
from pumptwin.engine.model.fluid import Fluid, FluidState
from pumptwin.engine.quantities import ViscosityValue
from pumptwin.sim.model.fluids import fluid_at
from pumptwin.sim.patterns import start_of
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.measurement_map import MeasurementMap
from pumptwin.telemetry.estimation.parameters import Parameter, unknown
from pumptwin.telemetry.estimation.planned import leeway_s

PER_KELVIN = 0.03
"""The share by which a crude's viscosity may change with each degree, if the file does not say."""
PER_DENSITY = {"water": 1.0, "newtonian": 10.0}
"""The same for each share of density: a crude 1 % denser may be 10 % more viscous."""
PER_MUD_DENSITY = 3.0
NOISES = 3.0
"""A change within this many times its sensor's accuracy is none."""
LEAST_SD, MOST_SD = 2.0**-11, 0.5
LEARNT_SD = 2.0**-5
"""Of a viscosity that was estimated over one filling of the pipes."""
LONGEST_STEP_S = 3600.0
"""What passed in a longer gap of the readings is not counted."""

_MEASURED = [quantity.name for quantity in OF_FLUID]
_DENSITY, _VISCOSITY = FLUID_ROWS.index("density"), FLUID_ROWS.index("viscosity")
_THICKNESS = [FLUID_ROWS.index(key) for key in ("viscosity", "yield_stress", "consistency")]


def is_uncertain(mapping: MeasurementMap) -> bool:
    """Whether the fluid may change by more than water does with its temperature."""
    plant = mapping.plant
    told = mapping.fluid_sensors.keys() - ({"temperature"} if plant.fluid.kind == "water" else ())
    return bool(told or plant.fluid_events)


def fluid_parameters(mapping: MeasurementMap) -> Iterator[Parameter]:
    for key in ("density", "viscosity") if is_uncertain(mapping) else ():
        column = mapping.inputs.setdefault(("fluid", key), len(mapping.inputs))
        yield unknown(key, ("fluid", ""), {column: 1.0}, 1.0)


class FluidInputs:
    """The inputs of a plant whose fluid is measured or is changed by events; else it is false."""

    SAVED = {"arrays": ["_last", "_seen", "_passage", "_learnt"]}

    def __init__(self, mapping: MeasurementMap) -> None:
        self._plant = plant = mapping.plant
        self._start, self._events = start_of(plant), plant.fluid_events
        self._sensors, self._uncertain = mapping.fluid_sensors, is_uncertain(mapping)
        keys = FLUID_ROWS if self._sensors or self._events else ()
        columns = [mapping.inputs.setdefault(("fluid", key), len(mapping.inputs)) for key in keys]
        self._columns = np.array(columns, int)
        watched = ("density", "viscosity", "yield_stress", "density_sd", "viscosity_sd")
        self.features = [f"fluid.{key}" for key in watched] if self._uncertain else []
        """The results that tell one operating state from another."""
        self.feature_scales: list[float] = []
        if not keys:
            return
        own = plant.fluid.state
        if self._uncertain:
            self.feature_scales = [own.density, own.viscosity, 20.0, LEAST_SD, LEAST_SD]
        self._accuracy = dict.fromkeys(_MEASURED, 0.0)
        for key, k in self._sensors.items():
            self._accuracy[key] = mapping.channels[k].sigma(getattr(own, key))
        shares = (
            self._accuracy["density"] / own.density,
            self._accuracy["viscosity"] / own.viscosity,
        )
        self._noise = np.array(shares)
        if plant.fluid.follows_temperature:
            self._noise[1] += PER_KELVIN * self._accuracy["temperature"]
        self._weighing = [k for k, each in enumerate(mapping.channels) if each.weighs]
        self._density_kgm3 = own.density
        self._leeway_s = max(map(leeway_s, self._events), default=0.0)
        self._holdup_m3 = sum(
            math.pi / 4 * p.diameter_m**2 * p.length_m for p in plant.pipes.values()
        )
        self._holdup_m3 += sum(w.hole_area_m2 * w.depth_m for w in plant.wellbores.values())

    def __bool__(self) -> bool:
        return bool(len(self._columns))

    def forget(self) -> None:
        """Begin again, with the pipes full of the first fluid that is seen."""
        self._last: Floats = np.full(len(_MEASURED), np.nan)
        """Each sensor's last value, which stands while it is silent."""
        self._seen: Floats = np.full((2, 2, 2), np.nan)
        """For this filling of the pipes and the one before: the least and the greatest `_logs`."""
        self._passage: Floats = np.array([np.nan, 0.0, 0.0])
        """The last step's time; this filling's volume, and its sum of volume times the logarithm
        of the estimated viscosity over the imposed one."""
        self._learnt: Floats = np.zeros(3)
        """The departures from the plan of temperature and density at which the viscosity was last
        learnt, and the logarithm of its factor."""

    def impose(self, inputs: Floats, values: Floats, time_s: float, *, isolated: bool) -> None:
        """Set the fluid's inputs, and refer the readings that weigh it to its density."""
        planned = self._planned(time_s)
        measured = self._measured(values, np.nan if isolated else self._last)
        state = self._state(planned, measured)
        sds = np.zeros(2)
        if self._uncertain:
            seen = [] if isolated else [*self._seen.reshape(-1, 2)]
            if self._events:  # A planned change may come early.
                seen.append(_logs(self._state(self._planned(time_s + self._leeway_s), measured)))
            apart = np.fmax.reduce(np.abs(np.array([*seen, _logs(state)]) - _logs(state)))
            # The ends of a run of readings are each that far from its middle.
            sds = np.maximum(apart - 2 * NOISES * self._noise, 0.0) / 2
            sds[1] += self._unmeasured_viscosity(planned, measured)
            sds[1] += LEARNT_SD * bool(self._learnt[2])
            sds = _in_octaves(np.maximum(sds, self._noise))
        inputs[self._columns] = *state, *sds
        values[self._weighing] *= self._density_kgm3 / state.density

    def strayed(self, inputs: Floats, moved: Floats) -> Floats:
        """Rows of changes to inputs, with the unknowns' standard deviations put into SI."""
        if not self._uncertain:
            return moved
        columns, own, moved = self._columns, inputs[self._columns], moved.copy()
        shares = np.expm1(moved[:, columns[[_DENSITY, _VISCOSITY]]] * own[-2:])
        moved[:, columns[_DENSITY]] = own[_DENSITY] * shares[:, 0]
        moved[:, columns[_THICKNESS]] = own[_THICKNESS] * shares[:, 1:]
        return moved

    def advance(
        self,
        inputs: Floats,
        values: Floats,
        time_s: float,
        flow_m3s: float,
        features: Floats | None,
    ) -> None:
        """Move on from a step, with its greatest flow and, if it was solved, its `features`."""
        measured = self._measured(values, self._last)
        self._last = np.array(list(measured.values()))
        state = FluidState(*inputs[self._columns[:-2]])
        volume_m3 = np.nan_to_num(flow_m3s * min(time_s - self._passage[0], LONGEST_STEP_S))
        self._passage[:2] = time_s, self._passage[1] + volume_m3
        if self._uncertain and features is not None and volume_m3:
            estimated = features[self.features.index("fluid.viscosity") - len(self.features)]
            self._passage[2] += volume_m3 * math.log(estimated / state.viscosity)
        now = _logs(state)
        self._seen[0] = np.fmin(self._seen[0, 0], now), np.fmax(self._seen[0, 1], now)
        if self._passage[1] > self._holdup_m3:
            self._learn(self._planned(time_s), measured)
            self._seen = np.array([np.full((2, 2), np.nan), self._seen[0]])
            self._passage[1:] = 0.0

    def _learn(self, planned: Fluid, measured: dict[str, float]) -> None:
        """After a filling with one fluid, keep its viscosity, so that later faults show again."""
        spread = np.fmax.reduce(self._seen[:, 1]) - np.fmin.reduce(self._seen[:, 0])
        steady = spread[0] <= 2 * NOISES * max(self._noise[0], LEAST_SD)
        if steady and self._uncertain and self._unmeasured_viscosity(planned, measured) > LEARNT_SD:
            self._learnt[:2] = np.nan_to_num(_departures(planned, measured))
            self._learnt[2] += self._passage[2] / self._passage[1]
            self._seen[:] = np.nan

    def _state(self, planned: Fluid, measured: dict[str, float]) -> FluidState:
        state = np.array(_as_measured(planned, measured).state)
        if math.isnan(measured["viscosity"]):
            state[_THICKNESS] *= math.exp(self._learnt[2])
        return FluidState(*state.tolist())

    def _planned(self, time_s: float) -> Fluid:
        if not self._events:
            return self._plant.fluid
        return fluid_at(self._plant, self._start, time_s - self._start.timestamp())

    def _measured(self, values: Floats, last: Floats | float) -> dict[str, float]:
        read = [values[self._sensors[k]] if k in self._sensors else np.nan for k in _MEASURED]
        return dict(zip(_MEASURED, np.where(np.isnan(read), last, read).tolist(), strict=True))

    def _unmeasured_viscosity(self, planned: Fluid, measured: dict[str, float]) -> float:
        """The share by which it may have changed along with what is measured."""
        if not math.isnan(measured["viscosity"]):
            return 0.0
        noises = NOISES * np.array([self._accuracy["temperature"], self._accuracy["density"]])
        apart = np.abs(_departures(planned, measured) - self._learnt[:2])
        kelvins, denser = np.fmax(apart - noises, 0.0)
        by_density = PER_DENSITY.get(planned.kind, PER_MUD_DENSITY) * denser / self._density_kgm3
        return float(by_density + PER_KELVIN * kelvins * (not planned.follows_temperature))


def _departures(planned: Fluid, measured: dict[str, float]) -> Floats:
    """Of the temperature and the density; NaN if not measured."""
    own = planned.state
    return np.array([measured["temperature"] - own.temperature, measured["density"] - own.density])


def _as_measured(fluid: Fluid, measured: dict[str, float]) -> Fluid:
    """A mud's measured viscosity is its plastic viscosity."""
    kelvin, density, viscosity, stress = (measured[key] for key in _MEASURED)
    keys: dict[str, Any] = {}
    if kelvin == kelvin:
        liquid_k = min(max(kelvin, 274.0), 450.0) if fluid.kind == "water" else kelvin
        keys["temperature_k"] = round(liquid_k, 1)
    if density == density:
        keys["density_kgm3"] = density
    if viscosity == viscosity:
        if fluid.consistency_si:
            keys["consistency_si"] = fluid.consistency_si * viscosity / fluid.state.viscosity
        elif fluid.plastic_viscosity_pas:
            keys["plastic_viscosity_pas"] = viscosity
        else:
            keys["viscosity"] = ViscosityValue(viscosity)
    if stress == stress and fluid.kind in ("bingham", "herschel_bulkley"):
        keys["yield_stress_pa"] = max(stress, 0.0)
    return fluid.changed(keys)


def _logs(state: FluidState) -> Floats:
    """Of the density, and of the apparent viscosity at an annulus's usual shear of 100/s."""
    return np.log([state.density, state.viscosity + state.yield_stress / 100])


def _in_octaves(sds: Floats) -> Floats:
    """So that steps can share an operating point."""
    rounded = 2.0 ** np.round(np.log2(np.clip(sds, LEAST_SD, MOST_SD)))
    return np.where(sds > LEAST_SD / 2, rounded, 0.0)
