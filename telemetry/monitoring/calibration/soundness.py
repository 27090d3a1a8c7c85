"""Readings that cannot support a calibration, and why."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pumptwin.engine.errors import InputError
from pumptwin.telemetry.channels import Channel
from pumptwin.telemetry.monitoring.packing import Floats
from pumptwin.telemetry.monitoring.phrases import reading, rounded
from pumptwin.telemetry.monitoring.screening.steps import Screen, Step
from pumptwin.telemetry.monitoring.twin.estimator import Estimator
from pumptwin.telemetry.monitoring.twin.model import Model
from pumptwin.telemetry.monitoring.twin.wiring import PRESSURES
from pumptwin.telemetry.readings import Readings

EVIDENT = 2.5
"""A column this many times too large or too small is in another unit, not a little off."""
MOST = 0.8
"""The share of a column's values that must be so."""
HEAD_MARGIN_M = 10.0
"""Wrong elevations and losses can put a model's heads this far off, however small they are."""
LONG_PUMPING_S = 3650 * 86400.0
SAMPLES = 60
_UNITS = {
    "pressure": ("bar", "kPa", "Pa", "MPa", "psi", "m", "ft", "mbar"),
    "flow": ("m3/h", "L/s", "m3/s", "L/min", "m3/d", "gpm", "bbl/d"),
    "power": ("kW", "W", "MW"),
    "level": ("m", "cm", "mm", "ft", "%"),
    "speed": ("%", "rpm", "Hz", ""),
}
_LIKE = {"suction_pressure": "pressure", "demand": "flow", "inflow": "flow", "shaft_power": "power"}
_LIKE |= {"head": "level", "drawdown": "level", "position": "speed"}


def check_readings(
    twin: Estimator,
    screen: Screen,
    readings: Readings,
    steps: list[Step],
    margins: dict[str, float],
    *,
    trust_units: bool,
) -> list[str]:
    """Raise `InputError` with each cause, if there is one. Trusted units give notices instead."""
    wiring = twin.model.wiring
    doubts = list(_out_of_range(screen, readings, wiring.typical))
    table = np.array([step.values for step in steps]).reshape(len(steps), len(screen.ids))
    empty = np.isnan(table[:, wiring.predicted]).all() and len(steps) < 2
    if not doubts and not empty:
        doubts = list(_other_units(twin, steps[:: len(steps) // SAMPLES + 1], margins))
    if doubts and not trust_units:
        raise InputError([f"{each}: {_REMEDY}" for each in doubts])
    if empty:
        raise nothing_to_fit()
    return [f"{each}, but was trusted." for each in doubts]


def head_margins(model: Model) -> dict[str, float]:
    """For each sensor of head, pressure or drawdown: a large error, in SI, whatever the datum."""
    plant, nodes = model.plant, model.wiring.topology.nodes
    margins = dict.fromkeys(PRESSURES, HEAD_MARGIN_M * plant.properties.weight_nm3)
    margins["drawdown"] = HEAD_MARGIN_M
    if any(each.quantity == "head" for each in plant.channels.values()):
        heads_m = np.array([model.read((table, id_), "head") for id_, table in nodes.items()])
        span_m = np.fmax.reduce(heads_m) - np.fmin.reduce(heads_m)
        margins["head"] = float(np.fmax(span_m, HEAD_MARGIN_M))
    return {k: margins[c.quantity] for k, c in plant.channels.items() if c.quantity in margins}


def enough(count: int, total: int) -> bool:
    """Whether so many of a sensor's values are its habit, rather than a spike or a short spell."""
    return count >= max(min(total, 5), 0.1 * total, 1)


_REMEDY = "correct the sensor's `unit` or the model, or give --trust-units"
_NOTHING = (
    "the readings hold no steady pressure, flow or power that the model predicts; "
    "name their columns after the plant's sensors, or add sensors for them"
)


def nothing_to_fit() -> InputError:
    """The error for readings that give the model no row."""
    return InputError(_NOTHING)


def _out_of_range(screen: Screen, readings: Readings, typical: Floats) -> Iterator[str]:
    for k, channel in enumerate(screen.channels):
        if channel.id in readings.sensors and channel.targets:
            values = readings.value[readings.sensor == readings.sensors.index(channel.id)]
            least: float = screen.rules["least"].item(k)
            most: float = screen.rules["most"].item(k)
            outside = (values < least) | (values > most)
            count = int(outside.sum())
            if count > 0.5 * np.count_nonzero(values) and enough(count, len(values)):
                usual = float(np.median(values[outside]))
                likely = typical[k] if channel.quantity.endswith("pressure") else 0.6 * most
                guess = _guess(channel, usual, likely)
                yield f"{channel.id} cannot read {reading(channel, usual)}; {guess}"


def _other_units(twin: Estimator, steps: list[Step], margins: dict[str, float]) -> Iterator[str]:
    """Compare each column with the model as designed, with no unknown bent to fit it."""
    wiring = twin.model.wiring
    columns = np.array([_compared(twin, step) for step in steps]).T
    twin.anchors.forget()
    sensors = [*wiring.predicted, *(each.sensor for each in wiring.imposed)]
    skipped = {each.sensor for each in wiring.imposed if each.key not in ("demand", "inflow")}
    odd = {}
    for k, (measured, predicted) in zip(sensors, columns, strict=True):
        channel = wiring.channels[k]
        # Zero is no special value of a head, and small values of the rest are mostly noise.
        telling = ~np.isnan(measured + predicted)
        total = int(telling.sum())
        if channel.quantity != "head":
            telling &= (np.abs(predicted) > 20 * wiring.floor(k)) & (measured != 0)
        if k in skipped or wiring.typical[k] <= 1e-4 or not enough(int(telling.sum()), total):
            continue
        measured, predicted = measured[telling], predicted[telling]
        if _evident(measured, predicted, margins.get(channel.id, 0.0)):
            odd[k] = float(np.median(measured)), float(np.median(predicted))
    imposed = {k: each for k, each in odd.items() if k not in wiring.predicted}
    for k, (seen, wanted) in (imposed or odd).items():  # a wrong input puts every prediction wrong
        channel = wiring.channels[k]
        yield (
            f"{channel.id} reads about {reading(channel, seen)} where the model has "
            f"{reading(channel, wanted)}; {_guess(channel, seen, wanted)}"
        )


def _compared(twin: Estimator, step: Step) -> Floats:
    """The predicted and then the imposed sensors' values, over the nearest that the model allows.

    The aquifers may be anywhere between rest and where long pumping would leave them.
    """
    model, driver, count = twin.model, twin.driver, len(twin.model.wiring.predicted)
    situation = driver.situate(step, alone=True)
    fit = twin.fit(situation, {}) if situation.unknown.any() else None
    point, no_effects = (fit.situation if fit else situation).point, np.zeros(len(model.effects))
    rested = pumped = model.solve(point, no_effects)
    if model.plant.wells and not rested.failed:
        history = driver.aquifers.after(-rested.well_flows, LONG_PUMPING_S)
        pumped = model.solve(replace(point, history=history), no_effects)
    ends = np.fmin(rested.rows, pumped.rows), np.fmax(rested.rows, pumped.rows)
    nearest, designed = np.clip(situation.measured, *ends), model.design.copy()
    driver.patterns.apply(designed, step.time_s)
    measured = np.append(situation.measured[:count], point.given)
    return np.array([measured, np.append(nearest[:count], designed[model.imposed_columns])])


def _evident(measured: Floats, predicted: Floats, margin: float) -> bool:
    """Whether most values are far too large, or far too small, and off by more than a margin."""
    apart = np.abs(measured - predicted) > margin
    seen, wanted = np.abs(measured), np.abs(predicted)
    shares = np.mean(apart & (seen > EVIDENT * wanted)), np.mean(apart & (wanted > EVIDENT * seen))
    return bool(max(shares) >= MOST)


def _guess(channel: Channel, seen: float, wanted: float) -> str:
    number, best = channel.from_si(seen), (1.6, "")
    for name in _UNITS.get(_LIKE.get(channel.quantity, channel.quantity), ()):
        try:
            ratio = abs(channel.unit_of(name).to_si(number) / (wanted or np.inf))
        except ValueError:
            continue
        if name != channel.unit and ratio > 0:
            best = min(best, (max(ratio, 1 / ratio), name))
    guess = f" ({rounded(number)} {best[1]} would fit)" if best[1] else ""
    return f"its column seems to be in another unit{guess}"
