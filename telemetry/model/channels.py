"""A sensor resolved against its plant: what it measures, and all its figures in SI."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Self, cast

from pumptwin.engine import units
from pumptwin.engine.elements.common import OF_FLUID
from pumptwin.engine.elements.kind import Quantity
from pumptwin.engine.errors import InputError
from pumptwin.engine.model.speeds import rating_hz, rating_key
from pumptwin.engine.plant import QUANTITIES
from pumptwin.engine.quantities import has_dimension
from pumptwin.engine.units import Unit, Values
from pumptwin.engine.wording import choose, shown
from pumptwin.telemetry.model.sensors import Sensor
from pumptwin.telemetry.model.signals import (
    COUNTED_IN,
    CURRENT_ACCURACY,
    HOUR_S,
    Signal,
    current_unit,
    modelled,
)

_UNPREDICTED = Quantity("", "", accuracy=(0.0, 0.01))
_OF_FLUID = [quantity.name for quantity in OF_FLUID]
_OF_SPAN = re.compile(r"%\s*(of\s+)?(span|range|full[ -]scale|fs|f\.s\.)", re.IGNORECASE)
_OF_READING = re.compile(r"%(\s*(of\s+)?(the\s+)?(reading|rate|value|rd|rdg))?", re.IGNORECASE)
_WEIGHED = dict.fromkeys(("level", "loss"), "pressure") | dict.fromkeys(
    ("flow", "demand", "inflow", "return_flow"), "mass flow"
)
_LIMITS = ("low_low", "low", "high", "high_high")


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
        return bool(_OF_SPAN.fullmatch(self.unit))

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

    @classmethod
    def resolve(cls, name: str, sensor: Sensor, plant: Any) -> Self:
        """Raises `ChannelError` with all that is wrong."""
        measures, signal = _modelled(sensor, plant)
        quantity, targets = _locate(sensor, measures, plant)
        elements = [getattr(plant, table)[id_] for table, id_ in targets]
        unit_of = partial(_unit, quantity, sensor.unit, elements, plant.properties)
        if signal or sensor.minus:
            unit_of = partial(_signal_unit, signal, elements, unit_of)
        if quantity and _OF_SPAN.fullmatch(sensor.unit):
            unit_of = partial(_span_unit, _span(sensor, unit_of), unit_of)
        try:
            if signal in COUNTED_IN:
                units.unit(sensor.unit, COUNTED_IN[signal])
            scale = unit_of(sensor.unit)
            channel = cls(name, sensor, quantity, targets, scale, unit_of, signal=signal)
        except ValueError as error:
            raise ChannelError(("unit", str(error))) from None
        faults, found = list(_signal_faults(channel)), dict[str, Any]()
        readers: dict[str, Callable[[Any], Any]] = {
            "range": channel._range,
            "accuracy": lambda text: channel._accuracy(text, found.get("range")),
            "bias": channel.difference,
            "rollover": channel._rollover,
            **dict.fromkeys(("resolution", "deadband"), lambda text: abs(channel.difference(text))),
            **dict.fromkeys(("typical", *_LIMITS), channel.level),
        }
        for key, read in readers.items():
            try:
                if (text := getattr(sensor, key)) is not None:
                    found[key] = read(text)
            except (ValueError, ZeroDivisionError) as error:
                faults.append((key, str(error)))
        for lower, upper in pairwise(key for key in _LIMITS if key in found):
            if found[lower] >= found[upper]:
                faults.append((upper, f"is not above {lower}, {getattr(sensor, lower)}; raise it"))
        if sensor.height_m and quantity not in ("pressure", "suction_pressure", "level"):
            faults.append(("height", "is only for a pressure or a level; remove it"))
        if faults:
            raise ChannelError(*faults)
        usual = CURRENT_ACCURACY if signal == "current" else channel.declared.accuracy
        found.setdefault("accuracy", usual)
        found["measures"] = measures if targets else ()
        if channel.counts:
            found["least_count"] = found.get("resolution", 0.0)
            interval_s = max(sensor.period_s or 0.0, plant.monitor.step_s)
            found["resolution"] = found["least_count"] * HOUR_S / interval_s
        usually = sensor.payload_format == "sparkplug" or sensor.node is not None
        choices = sensor.on_change, plant.monitor.on_change, usually
        found["on_change"] = next(each for each in choices if each is not None)
        weight = plant.properties.weight_nm3 if quantity != "level" else 1.0
        return replace(channel, height_si=sensor.height_m * weight, **found)

    def _rollover(self, text: str) -> float:
        if not self.counts:
            raise ValueError("is only for a counter of volume or energy; remove it")
        if (count := self.level(text)) <= 0:
            raise ValueError(f"{shown(text)} must be above zero")
        return count

    def _range(self, ends: tuple[str, str]) -> tuple[float, float]:
        low, high = sorted(map(self.level, ends))
        if low == high:
            raise ValueError("has no span; give its two ends")
        return low, high

    def _accuracy(self, text: str, span: tuple[float, float] | None) -> tuple[float, float]:
        number, name = units.split(text)
        if number <= 0:
            raise ValueError(f"{shown(text)} must be above zero")
        if _OF_SPAN.fullmatch(name):
            if span is None:
                raise ValueError('is a share of the span; add `range`, like ["0 bar", "10 bar"]')
            return number / 100 * (span[1] - span[0]), 0.0
        if _OF_READING.fullmatch(name):
            return 0.0, number / 100
        return self.difference(text), 0.0


def _gain(unit: Unit) -> float:
    # Degrees API are not linear in density: take their slope at a usual crude's 35.
    return unit.scale if type(unit) is Unit else abs(unit.to_si(35.5) - unit.to_si(34.5))


def _modelled(sensor: Sensor, plant: Any) -> tuple[tuple[str, ...], Signal]:
    """The terms of a sensor's sum, as the model names them, and the signal that they share."""
    if sensor.minus and len(sensor.measures) != 1:
        raise ChannelError(("minus", "needs one pressure or head in `measures`; give one"))
    if sensor.minus:
        _check_difference(sensor.measures[0], sensor.minus, plant)
    elif any(re.search(r"\.(pressure|head) *[-−]", each) for each in sensor.measures):
        raise ChannelError(("measures", "is a difference; put its second term in the key `minus`"))
    return _terms(sensor, plant)


def _check_difference(first: str, second: str, plant: Any) -> None:
    kinds = []
    for key, measure in (("measures", first), ("minus", second)):
        try:
            kinds.append(plant.locate(modelled(measure, plant)[0])[2])
        except InputError as error:
            raise ChannelError((key, str(error))) from None
    if kinds[0] != kinds[1]:
        remedy = "give two pressures, or two heads"
        raise ChannelError(("minus", f"takes a {kinds[1]} from a {kinds[0]}; {remedy}"))


def _terms(sensor: Sensor, plant: Any) -> tuple[tuple[str, ...], Signal]:
    terms = (*sensor.measures, sensor.minus) if sensor.minus else sensor.measures
    try:
        found = [modelled(each, plant) for each in terms]
    except InputError as error:
        raise ChannelError(("measures", str(error))) from None
    if len({signal for _, signal in found}) > 1:
        raise ChannelError(("measures", "sums unlike quantities; list those of one kind"))
    return tuple(measure for measure, _ in found), found[0][1] if found else ""


def _signal_faults(channel: Channel) -> Iterator[tuple[str, str]]:
    sensor = channel.sensor
    if sensor.minus and channel.quantity not in ("pressure", "head"):
        yield "minus", "is only for a difference of pressures or of heads; remove it"
    if channel.counts and sensor.range:
        yield "range", "has no meaning for a counter; give its `rollover` instead"
    if channel.counts and sensor.sampling == "mean":
        yield "sampling", "has no meaning for a counter, which is read at an instant; remove it"
    if channel.signal in ("open", "shut") and len(channel.targets) > 1:
        yield "measures", "sums contacts; give each a sensor"


def _signal_unit(
    signal: Signal, elements: list[Any], plain: Callable[[str], Unit], text: str
) -> Unit:
    """As `plain`, for what stands for a quantity or, with no signal, for a difference."""
    if signal == "current":
        return current_unit(text, elements)
    if signal in COUNTED_IN:
        with suppress(units.UnitError):  # Its limits and bias are rates.
            count = units.unit(text, COUNTED_IN[signal])
            return replace(count, scale=count.scale / HOUR_S)
    unit = plain(text)
    if signal == "shut":
        return replace(unit, scale=-unit.scale, offset=1.0)
    return replace(unit, offset=0.0)


def _span(sensor: Sensor, unit_of: Callable[[str], Unit]) -> Unit:
    """Percent of span: 0 at the first end of the range, and 100 at the second."""
    if sensor.range is None:
        raise ChannelError(("unit", 'is a share of the span; add `range`, like ["0 m", "8 m"]'))
    ends = [units.split(end) for end in sensor.range]
    try:
        first, last = (unit_of(name).to_si(number) for number, name in ends)
    except ValueError as error:
        raise ChannelError(("range", str(error))) from None
    if first == last:
        raise ChannelError(("range", "has no span; give its two ends"))
    return Unit(sensor.unit, unit_of(ends[0][1]).dimension, (last - first) / 100, first)


def _span_unit(span: Unit, plain: Callable[[str], Unit], text: str) -> Unit:
    """As `plain`, but a percentage is of the span, unless the range is itself in percent."""
    of_span = _OF_SPAN.fullmatch(text) or (text == "%" and span.dimension != "number")
    return span if of_span else plain(text)


def _locate(
    sensor: Sensor, measures: tuple[str, ...], plant: Any
) -> tuple[str, tuple[tuple[str, str], ...]]:
    if sensor.element is not None:
        tables = [getattr(plant, table) for table in plant.NODE_TABLES + plant.LINK_TABLES]
        if sensor.measures:
            raise ChannelError(("element", "is for a sensor without `measures`; remove one"))
        if not any(sensor.element in table for table in tables):
            remedy = choose(sensor.element, (id_ for table in tables for id_ in table))
            raise ChannelError(("element", f"{shown(sensor.element)} is unknown; {remedy}"))
    for quantity in _OF_FLUID:
        if measures == (f"fluid.{quantity}",):
            return quantity, ()
    try:
        places = [plant.locate(measure) for measure in measures]
    except (InputError, ValueError) as error:
        raise ChannelError(("measures", str(error))) from None
    quantities = [quantity for _, _, quantity in places]
    if unknown := [quantity for quantity in quantities if not QUANTITIES[quantity].accuracy]:
        raise ChannelError(("measures", f"no sensor can measure {shown(unknown[0])}; remove it"))
    if len(set(quantities)) > 1 and set(quantities) - {"flow", "demand", "inflow"}:
        raise ChannelError(("measures", "sums unlike quantities; list those of one kind"))
    return (quantities or [""])[0], tuple((table, id_) for table, id_, _ in places)


def _unit(quantity: str, own: str, elements: list[Any], properties: Any, text: str) -> Unit:
    """The unit that takes a number in `text` to the SI value of this quantity."""
    if not quantity:
        try:
            units.unit(own)
        except units.UnitError:
            if text != own:
                raise ValueError(f"is not in the sensor's unit; write it in {own}") from None
            return Unit(own, own, 1.0)
        return units.unit(text, own)
    like = QUANTITIES[quantity].unit
    if not text and like != "-":
        raise ValueError(f"is missing; give that of the readings: {units.suggestions(like)}")
    try:
        unit = units.unit(text)
    except units.UnitError:
        return units.unit(text, like)
    if unit.absolute and quantity != "loss":
        unit = replace(unit, offset=-properties.atmospheric_pressure_pa)
    factor = 1.0
    if (like, unit.dimension) == ("Pa", "length"):
        factor = properties.weight_nm3
    elif (like, unit.dimension) == ("m", "pressure"):
        factor = 1 / properties.weight_nm3
    elif (like, unit.dimension) == ("m3/s", "mass flow"):
        factor = 1 / properties.density_kgm3
    elif (like, unit.dimension) == ("Pa.s", "area per time"):
        factor = properties.density_kgm3
    elif (quantity, unit.dimension) == ("level", "number") and hasattr(elements[0], "max_level_m"):
        factor = elements[0].max_level_m
    elif (quantity, unit.dimension) == ("speed", "rotation"):
        if not (rated_hz := rating_hz(elements[0], unit)):
            key = rating_key(unit)
            raise ValueError(f"{shown(text)} needs the pump's `{key}`; add it, or use %")
        factor = 1 / rated_hz
    elif text == "%" and like != "-":
        remedy = f'write "% of span" and give `range`, or use {units.suggestions(like)}'
        raise ValueError(f'"%" is no unit of this quantity; {remedy}')
    else:
        units.unit(text, like)
    dimension = units.unit(like).dimension
    return replace(
        unit, dimension=dimension, scale=unit.scale * factor, offset=unit.offset * factor
    )
