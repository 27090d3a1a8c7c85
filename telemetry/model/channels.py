"""A sensor resolved against its plant: what it measures, and all its figures in SI."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from pumptwin.engine import units
from pumptwin.engine.elements.kind import Quantity
from pumptwin.engine.plant import QUANTITIES
from pumptwin.engine.quantities import has_dimension
from pumptwin.engine.units import Unit, Values
from pumptwin.telemetry.model.sensors import Sensor
from pumptwin.telemetry.model.signals import (
    COUNTED_IN,
    Signal,
)

_UNPREDICTED = Quantity("", "", accuracy=(0.0, 0.01))
OF_SPAN = re.compile(r"%\s*(of\s+)?(span|range|full[ -]scale|fs|f\.s\.)", re.IGNORECASE)
_WEIGHED = dict.fromkeys(("level", "loss"), "pressure") | dict.fromkeys(
    ("flow", "demand", "inflow", "return_flow"), "mass flow"
)


class ChannelError(ValueError):
    """The faults of a sensor, as pairs of a key and a message."""

    def __init__(self, *faults: tuple[str, str]) -> None:
        super().__init__(*faults)
        self.faults = faults


@dataclass(frozen=True)
class Channel:
    """A sensor's figures in SI. Pressures are gauge, and speeds relative to rated speed.

    A healthy sensor reads the model's value, less `height_si`, plus `bias`. A current is held as
    the power that it means. A counter has the quantity, accuracy and limits of its rate.
    """

    id: str
    sensor: Sensor
    quantity: str
    """Empty if the model does not predict it."""
    targets: tuple[tuple[str, str], ...]
    """The table and id of each summed element; none for the fluid's own properties."""
    scale: Unit
    unit_of: Callable[[str], Unit]
    """Any other unit, as this sensor would understand it."""
    accuracy: tuple[float, float] = (0.0, 0.0)
    """In SI, and as a share of the reading. The greater holds."""
    height_si: float = 0.0
    bias: float = 0.0
    resolution: float = 0.0
    deadband: float | None = None
    range: tuple[float, float] | None = None
    typical: float | None = None
    low_low: float | None = None
    low: float | None = None
    high: float | None = None
    high_high: float | None = None
    measures: tuple[str, ...] = ()
    """What `Network.read` takes for each target."""
    signal: Signal = ""
    """What it reads, if that only stands for its quantity."""
    rollover: float | None = None
    least_count: float = 0.0
    """A counter's least advance. Its `resolution` is what that makes of a rate."""
    on_change: bool = False
    """Whether a value holds until the next, however long that takes."""

    @property
    def counts(self) -> bool:
        """Whether it is a totaliser or an energy counter."""
        return self.signal in COUNTED_IN

    @property
    def averaged(self) -> bool:
        """Whether its values speak for the time since the last."""
        return self.counts or (self.sensor.sampling == "mean" and bool(self.targets))

    @property
    def of_span(self) -> bool:
        """Whether it reads in percent of its range."""
        return bool(OF_SPAN.fullmatch(self.unit))

    @property
    def weighs(self) -> bool:
        """Whether it reads a mass or a pressure, which stands for a flow or a height of fluid."""
        like = _WEIGHED.get(self.quantity)
        return like is not None and has_dimension(f"1 {self.unit}", like)

    @property
    def signs(self) -> tuple[float, ...]:
        """How each target counts in the sum."""
        last = (-1.0,) if self.sensor.minus else ()
        return (1.0,) * (len(self.targets) - len(last)) + last

    @property
    def compared_unit(self) -> str:
        """Of the values that the monitor compares."""
        return f"{self.unit}/h" if self.counts else self.unit

    @property
    def declared(self) -> Quantity:
        """What is known of its quantity."""
        return QUANTITIES[self.quantity] if self.quantity else _UNPREDICTED

    @property
    def unit(self) -> str:
        return self.sensor.unit

    @property
    def element(self) -> str:
        """The id of the first element that it measures, or is mounted on."""
        return self.targets[0][1] if self.targets else self.sensor.element or ""

    @property
    def topic(self) -> str:
        return self.sensor.topic or "plant/" + re.sub(r"[+#\x00-\x1f]", "_", self.id)

    @property
    def gain(self) -> float:
        """SI per unit of the sensor, for differences."""
        return _gain(self.scale)

    def to_si(self, value: Values) -> Values:
        return self.scale.to_si(value)

    def from_si(self, value: Values) -> Values:
        return self.scale.from_si(value)

    def sigma(self, value: Values) -> Values:
        """The rated accuracy at this value, both in SI."""
        fixed, share = self.accuracy
        zero = self.scale.offset if self.scale.dimension == "temperature" else 0.0
        relative = share * abs(cast(float, value) - zero)
        return cast(Values, (fixed + relative + abs(fixed - relative)) / 2)

    def level(self, text: str) -> float:
        """The SI value of a quantity such as a limit."""
        number, unit = self._split(text)
        return unit.to_si(number)

    def difference(self, text: str) -> float:
        """The SI size of a difference, in which 1 degC is 1 K."""
        number, unit = self._split(text)
        return number * _gain(unit)

    def _split(self, text: str) -> tuple[float, Unit]:
        number, name = units.split(text)
        if name == self.unit:
            return number, self.scale
        if not name:
            raise ValueError(f'{number:g} has no unit; write it as "{number:g} {self.unit}"')
        return number, self.unit_of(name)


def _gain(unit: Unit) -> float:
    # Degrees API are not linear in density: take their slope at a usual crude's 35.
    return unit.scale if type(unit) is Unit else abs(unit.to_si(35.5) - unit.to_si(34.5))
