"""Pumps and their drives."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine import units
from pumptwin.engine.model.links import Link
from pumptwin.engine.model.pistons import Piston
from pumptwin.engine.model.speeds import Speed
from pumptwin.engine.wording import shown

_CENTRIFUGAL = (
    "trim",
    "efficiency_curve",
    "npsh_curve",
    "speed_correction",
    "limit_power",
    "viscous_derating",
    "passes_stopped",
    "check_valve",
)

PREFERRED_RANGE = (0.7, 1.2)
"""Of a pump's flow over that of best efficiency: the usual preferred operating region."""


def _volts(text: object) -> float:
    number, name = units.split(text)
    if (scale := {"v": 1.0, "kv": 1000.0}.get(name.lower())) is None:
        raise ValueError(f'{shown(text)} is not a voltage; write it like "400 V" or "3.3 kV"')
    return number * scale


Voltage = Annotated[float, s.Read(_volts, "voltage")]


class DrivenLink(Link):
    """What every kind of pump has: a motor, a speed and a price of energy."""

    LATER_KEYS = ("drive_efficiency", "voltage", "power_factor", "phases")

    elevation_m: s.Length | None = None
    """Of the impeller, for NPSH; the suction node's if absent."""
    status: Literal["open", "closed"] = "open"
    """`closed` starts it stopped."""
    speed_pattern: s.Id | None = None
    """Sets the relative speed; 0 stops the pump."""
    motor_efficiency: s.Fraction = Field(1.0, gt=0, le=1)
    drive_efficiency: s.Fraction = Field(1.0, gt=0, le=1)
    """Of a variable-frequency drive, which stands between the meter and the motor."""
    motor_power_w: s.Power | None = Field(None, gt=0)
    """The rated output; more is an overload."""
    voltage: Voltage | None = Field(None, gt=0)
    """Between the supply's lines, such as "400 V"; for a sensor of `current`."""
    power_factor: s.Fraction | None = Field(None, gt=0, le=1)
    """At the usual load; for a sensor of `current`."""
    phases: Literal[1, 3] = 3
    """Of the supply; for a sensor of `current`."""
    price: float | None = None
    """Per kWh, in place of the tariff's."""
    price_pattern: s.Id | None = None

    def drive_faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("speed_pattern", self.speed_pattern, "patterns")
        yield from plant.refer("price_pattern", self.price_pattern, "patterns")


class Pump(DrivenLink):
    """A centrifugal pump with a head `curve`, one of constant hydraulic `power`, or a `piston`."""

    curve: s.Id | None = None
    power_w: s.Power | None = Field(None, gt=0)
    piston: Piston | None = None
    speed: Speed = Field(1.0, ge=0, le=10)
    rated_speed_hz: s.Rotation | None = Field(None, gt=0)
    """That of the curve; lets speeds be given and read in rpm or spm."""
    rated_frequency_hz: s.Rotation | None = Field(None, gt=0)
    """The drive's at that speed, such as "50 Hz"; lets speeds be given and read in Hz."""
    trim: s.Fraction = Field(1.0, gt=0, le=2)
    """Impeller diameter over that of the curve: flow goes with it, head with its square."""
    head_factor: float = Field(1.0, gt=0)
    """Multiplies the head at unchanged power: wear, or a calibration."""
    efficiency: s.Fraction = Field(0.75, gt=0, le=1)
    """Used if no curve gives efficiency or power."""
    efficiency_curve: s.Id | None = None
    """For efficiency or power measured at other flows than the head."""
    npsh_curve: s.Id | None = None
    """For NPSH measured at other flows than the head."""
    speed_correction: bool = False
    """Efficiency falls at low speed as in EPANET: 1 - (1 - e) / speed^0.1."""
    suction_loss_si: s.QuadraticLoss = Field(0.0, ge=0)
    """C in the loss C Q^2 between the suction node and the impeller."""
    npsh_allowance_m: s.Length = Field(0.5, ge=0)
    """A smaller NPSH margin is a cavitation risk."""
    min_flow_m3s: s.Flow | None = Field(None, gt=0)
    """An event is recorded when it runs below this."""
    coupling_speed: s.Fraction | None = Field(None, ge=1)
    """With a fluid coupling: the motor's speed over rated pump speed. Slip wastes power."""
    limit_power: bool = False
    """Slow down rather than pass `motor_power`."""
    viscous_derating: bool = False
    """The curves are for water: derate them for the plant's fluid."""
    stages: int = Field(1, ge=1)
    """How many impellers share the head, for `viscous_derating`."""
    passes_stopped: bool = False
    """Lets flow through forwards when stopped, as a charge pump does."""
    check_valve: bool = True
    """If false, flow runs back through the pump when it cannot hold the head."""

    @property
    def own_setting(self) -> str:
        return "speed"

    def least_typical_flow_m3s(self, plant: Any) -> float:
        curve = plant.curves.get(self.curve)
        return max(max(curve.flow_m3s or (0.0,)) / 2 if curve else 0.0, 1e-5)

    def faults(self, plant: Any) -> s.Faults:
        return s.each(
            self.end_faults(plant),
            self.drive_faults(plant),
            self._key_faults(plant),
            self._head_faults(plant),
            self._piston_faults(),
            self._derating_faults(plant),
        )

    def _key_faults(self, plant: Any) -> s.Faults:
        yield from self.one_of("curve", "power_w", "piston")
        yield from plant.refer_curve("npsh_curve", self.npsh_curve, "flow_m3s", "npsh_required_m")
        name = self.efficiency_curve
        column = "power_w" if name in plant.curves and plant.curves[name].power_w else "efficiency"
        yield from plant.refer_curve("efficiency_curve", name, "flow_m3s", column)
        if self.limit_power:
            yield from self.needs("a pump with limit_power", "motor_power_w")

    def _piston_faults(self) -> s.Faults:
        if self.piston is not None:
            yield from self.needs("a piston pump", "rated_speed_hz")
            yield from self.refuses("a piston pump", *_CENTRIFUGAL)

    def _derating_faults(self, plant: Any) -> s.Faults:
        if self.viscous_derating and self.piston is None:
            yield from self.needs("a pump with viscous_derating", "rated_speed_hz", "curve")
            curve = plant.curves.get(self.efficiency_curve or self.curve)
            if curve is not None and (curve.efficiency is None or curve.power_w is not None):
                remedy = "give its efficiency on water, and no power"
                yield "viscous_derating", f"needs the curve's point of best efficiency; {remedy}"

    def _head_faults(self, plant: Any) -> s.Faults:
        yield from plant.refer_curve("curve", self.curve, "flow_m3s", "head_m")
        curve = plant.curves.get(self.curve)
        if curve is None or not curve.flow_m3s or not curve.head_m:
            return
        flows, heads = curve.flow_m3s, curve.head_m
        if heads[0] <= 0 or flows[-1] <= 0:
            yield "curve", "gives no head or no flow; give points with both above zero"
        # Catalogues print flat tops, but a power law cannot pass through one.
        may_be_flat = len(heads) > 3 and heads[-1] < heads[0]
        for point, (before, head) in enumerate(pairwise(heads), start=2):
            if head > before or (head == before and not may_be_flat):
                yield (
                    "curve",
                    f'names "{self.curve}", whose head does not fall at point {point} ({before:g} '
                    f"to {head:g} m); give only the part of the curve that falls as flow rises",
                )
                return
