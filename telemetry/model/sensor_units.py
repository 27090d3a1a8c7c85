"""A unit as one sensor understands it: a level may be in bar, and a speed in Hz or % of span."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from pumptwin.engine import units
from pumptwin.engine.model.speeds import rating_hz, rating_key
from pumptwin.engine.plant import QUANTITIES
from pumptwin.engine.units import Unit
from pumptwin.engine.wording import shown
from pumptwin.telemetry.model.channels import OF_SPAN, ChannelError
from pumptwin.telemetry.model.sensors import Sensor
from pumptwin.telemetry.model.signals import (
    COUNTED_IN,
    HOUR_S,
    Signal,
    current_unit,
)


def unit_reader(
    sensor: Sensor, quantity: str, signal: Signal, elements: list[Any], properties: Any
) -> Callable[[str], Unit]:
    """From a unit's name to the `Unit` that gives this sensor's quantity in SI."""
    unit_of = partial(_unit, quantity, sensor.unit, elements, properties)
    if signal or sensor.minus:
        unit_of = partial(_signal_unit, signal, elements, unit_of)
    if quantity and OF_SPAN.fullmatch(sensor.unit):
        unit_of = partial(_span_unit, _span(sensor, unit_of), unit_of)
    return unit_of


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
    of_span = OF_SPAN.fullmatch(text) or (text == "%" and span.dimension != "number")
    return span if of_span else plain(text)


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
