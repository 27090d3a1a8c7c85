"""From a sensor's table to its channel, with every fault of the table."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

from pumptwin.engine import units
from pumptwin.engine.elements.common import OF_FLUID
from pumptwin.engine.errors import InputError
from pumptwin.engine.plant import QUANTITIES
from pumptwin.engine.wording import choose, shown
from pumptwin.telemetry.model.channels import OF_SPAN, Channel, ChannelError
from pumptwin.telemetry.model.sensor_units import unit_reader
from pumptwin.telemetry.model.sensors import Sensor
from pumptwin.telemetry.model.signals import (
    COUNTED_IN,
    CURRENT_ACCURACY,
    HOUR_S,
    Signal,
    modelled,
)

_OF_FLUID = [quantity.name for quantity in OF_FLUID]
_OF_READING = re.compile(r"%(\s*(of\s+)?(the\s+)?(reading|rate|value|rd|rdg))?", re.IGNORECASE)
_LIMITS = ("low_low", "low", "high", "high_high")


def resolve(name: str, sensor: Sensor, plant: Any) -> Channel:
    """Raises `ChannelError` with all that is wrong."""
    measures, signal = _modelled(sensor, plant)
    quantity, targets = _locate(sensor, measures, plant)
    elements = [getattr(plant, table)[id_] for table, id_ in targets]
    unit_of = unit_reader(sensor, quantity, signal, elements, plant.properties)
    try:
        if signal in COUNTED_IN:
            units.unit(sensor.unit, COUNTED_IN[signal])
        scale = unit_of(sensor.unit)
    except ValueError as error:
        raise ChannelError(("unit", str(error))) from None
    channel = Channel(name, sensor, quantity, targets, scale, unit_of, signal=signal)
    found = _figures(channel)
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


def _figures(channel: Channel) -> dict[str, Any]:
    """Those that the sensor's table gives, in SI, by the channel's names for them."""
    sensor = channel.sensor
    faults, found = list(_signal_faults(channel)), dict[str, Any]()
    readers: dict[str, Callable[[Any], Any]] = {
        "range": partial(_range, channel),
        "accuracy": lambda text: _accuracy(channel, text, found.get("range")),
        "bias": channel.difference,
        "rollover": partial(_rollover, channel),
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
    if sensor.height_m and channel.quantity not in ("pressure", "suction_pressure", "level"):
        faults.append(("height", "is only for a pressure or a level; remove it"))
    if faults:
        raise ChannelError(*faults)
    return found


def _rollover(channel: Channel, text: str) -> float:
    if not channel.counts:
        raise ValueError("is only for a counter of volume or energy; remove it")
    if (count := channel.level(text)) <= 0:
        raise ValueError(f"{shown(text)} must be above zero")
    return count


def _range(channel: Channel, ends: tuple[str, str]) -> tuple[float, float]:
    low, high = sorted(map(channel.level, ends))
    if low == high:
        raise ValueError("has no span; give its two ends")
    return low, high


def _accuracy(channel: Channel, text: str, span: tuple[float, float] | None) -> tuple[float, float]:
    number, name = units.split(text)
    if number <= 0:
        raise ValueError(f"{shown(text)} must be above zero")
    if OF_SPAN.fullmatch(name):
        if span is None:
            raise ValueError('is a share of the span; add `range`, like ["0 bar", "10 bar"]')
        return number / 100 * (span[1] - span[0]), 0.0
    if _OF_READING.fullmatch(name):
        return 0.0, number / 100
    return channel.difference(text), 0.0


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
