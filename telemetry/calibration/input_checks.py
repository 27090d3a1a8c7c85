"""Readings that cannot support a calibration, and why."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pumptwin.engine.errors import InputError
from pumptwin.telemetry.calibration.residual_set import ResidualSet
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.estimation.measurement_map import PRESSURES
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.phrases import reading, rounded, span
from pumptwin.telemetry.readings import GOOD, Readings
from pumptwin.telemetry.screening.steps import Screen, Step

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
    "head": ("m", "cm", "mm", "ft", "%"),
    "fraction": ("%", "rpm", "Hz", ""),
}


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
    mapping = twin.model.mapping
    problems = list(_out_of_range(screen, readings, mapping.typical))
    table = np.array([step.values for step in steps]).reshape(len(steps), len(screen.ids))
    empty = np.isnan(table[:, mapping.predicted]).all() and len(steps) < 2
    if not problems and not empty:
        problems = list(_other_units(twin, steps[:: len(steps) // SAMPLES + 1], margins))
    if problems and not trust_units:
        raise InputError([f"{each}: {_REMEDY}" for each in problems])
    if empty:
        raise nothing_to_fit()
    return [f"{each}, but was trusted." for each in problems]


def check_survey(residual_set: ResidualSet, readings: Readings, steps: int) -> None:
    """Raise `InputError` with the cause, if so many steps gave the fit too little."""
    plant, states = residual_set.twin.model.plant, residual_set.states
    if residual_set.failed and not states:
        raise InputError("the solve failed for every reading; run `pumptwin simulate` on the plant")
    unjudged = len(residual_set.ran) and not residual_set.ran.any()
    if states and not unjudged:
        return
    step_s, settling_s = plant.monitor.step_s, plant.monitor.settling_s
    seen = residual_set.twin.model.mapping.row_count and residual_set.started.any()
    if unjudged and seen and (run_s := _usual_run_s(plant, readings)) < 2 * step_s + settling_s:
        fits = [k for k in (10, 30, 60, 120, 300, 600) if 3 * k + settling_s <= run_s]
        remedy = f'to "{span(fits[-1])}" or less' if fits else "and its `settling` shorter"
        raise InputError(
            f"the pumps' runs last about {span(run_s)}, too short for steps of {span(step_s)} and "
            f"{span(settling_s)} of settling; set `step` in [monitor] {remedy}, and give readings "
            "at least as frequent"
        )
    if residual_set.at_limit > MOST * steps:
        raise InputError(
            "a tank is full or empty in nearly all these readings, so the flows beside it are "
            "unknown; check its `min_level` and `max_level` against its sensor"
        )
    if not states:
        raise nothing_to_fit()
    raise InputError(
        "no pump ever runs steadily in these readings, so they say nothing of the pumps or "
        "their pipes; choose a time when the plant worked"
    )


def _usual_run_s(plant: Plant, readings: Readings) -> float:
    """The median length of a run, by each pump's own signals; infinite if they show none."""
    lengths_s: list[float] = []
    for k, id_ in enumerate(readings.sensors):
        channel = plant.channels.get(id_)
        tables = [table for table, _ in channel.targets] if channel else []
        if (
            channel
            and tables == ["pumps"]
            and channel.quantity in ("running", "speed", "power", "flow")
        ):
            own = readings[(readings.sensor == k) & (readings.quality == GOOD)]
            on = own.value > 0.2 * own.value.max(initial=0.0)
            edges_s = own.time_s[1:][np.diff(on)][int(on[:1].sum()) :]
            lengths_s += np.diff(edges_s)[::2].tolist()
    return float(np.median(lengths_s)) if lengths_s else np.inf


def head_margins(model: Model) -> dict[str, float]:
    """For each sensor of head, pressure or drawdown: a large error, in SI, whatever the datum."""
    plant, nodes = model.plant, model.mapping.topology.nodes
    margins = dict.fromkeys(PRESSURES, HEAD_MARGIN_M * plant.properties.weight_nm3)
    margins["drawdown"] = HEAD_MARGIN_M
    if any(each.quantity == "head" for each in plant.channels.values()):
        heads_m = np.array([model.read((table, id_), "head") for id_, table in nodes.items()])
        span_m = np.fmax.reduce(heads_m) - np.fmin.reduce(heads_m)
        margins["head"] = float(np.fmax(span_m, HEAD_MARGIN_M))
    return {k: margins[c.quantity] for k, c in plant.channels.items() if c.quantity in margins}


def enough(count: int, total: int) -> bool:
    """Whether so many of a sensor's values are usual for it, and not a spike or a short spell."""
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
        if channel.id in readings.sensors and channel.targets and not channel.counts:
            own = readings.sensor == readings.sensors.index(channel.id)
            values = readings.value[own & (readings.quality == GOOD)]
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
    mapping = twin.model.mapping
    columns = np.array([_compared(twin, step) for step in steps]).T
    twin.operating_points.forget()
    sensors = [*mapping.predicted, *(each.sensor for each in mapping.imposed)]
    skipped = {each.sensor for each in mapping.imposed if each.key not in ("demand", "inflow")}
    odd = {}
    for k, (measured, predicted) in zip(sensors, columns, strict=True):
        channel = mapping.channels[k]
        # Zero is no special value of a head, and small values of the rest are mostly noise.
        telling = ~np.isnan(measured + predicted)
        total = int(telling.sum())
        if channel.quantity != "head":
            telling &= (np.abs(predicted) > 20 * mapping.floor(k)) & (measured != 0)
        if k in skipped or mapping.typical[k] <= 1e-4 or not enough(int(telling.sum()), total):
            continue
        measured, predicted = measured[telling], predicted[telling]
        if _evident(measured, predicted, margins.get(channel.id, 0.0)):
            odd[k] = float(np.median(measured)), float(np.median(predicted))
    imposed = {k: each for k, each in odd.items() if k not in mapping.predicted}
    for k, (seen, wanted) in (imposed or odd).items():  # a wrong input puts every prediction wrong
        channel = mapping.channels[k]
        yield (
            f"{channel.id} reads about {reading(channel, seen)} where the model has "
            f"{reading(channel, wanted)}; {_guess(channel, seen, wanted)}"
        )


def _compared(twin: Estimator, step: Step) -> Floats:
    """The predicted and then the imposed sensors' values, over the nearest that the model allows.

    The aquifers may be anywhere between rest and where long pumping would leave them.
    """
    model, boundary, count = twin.model, twin.boundary, len(twin.model.mapping.predicted)
    frame = boundary.frame_of(step, isolated=True)
    fit = twin.fit(frame, {}) if frame.unknown.any() else None
    point, no_effects = (fit.frame if fit else frame).point, np.zeros(len(model.parameters))
    rested = pumped = model.solve(point, no_effects)
    if model.plant.wells and not rested.failed:
        history = boundary.aquifers.after(-rested.well_flows, LONG_PUMPING_S)
        pumped = model.solve(replace(point, history=history), no_effects)
    ends = np.fmin(rested.rows, pumped.rows), np.fmax(rested.rows, pumped.rows)
    nearest, designed = np.clip(frame.measured, *ends), model.design.copy()
    boundary.patterns.apply(designed, step.time_s)
    # A mean over part of a run is smaller than the model's value, though in the right unit.
    partly = boundary.row_zones[:count, boundary.switch_zones] @ (frame.on % 1 > 0)
    measured = np.append(np.where(partly, np.nan, frame.measured[:count]), point.given)
    return np.array([measured, np.append(nearest[:count], designed[model.imposed_columns])])


def _evident(measured: Floats, predicted: Floats, margin: float) -> bool:
    """Whether most values are far too large, or far too small, and off by more than a margin."""
    apart = np.abs(measured - predicted) > margin
    seen, wanted = np.abs(measured), np.abs(predicted)
    shares = np.mean(apart & (seen > EVIDENT * wanted)), np.mean(apart & (wanted > EVIDENT * seen))
    return bool(max(shares) >= MOST)


def _guess(channel: Channel, seen: float, wanted: float) -> str:
    number, best = channel.from_si(seen), (1.6, "")
    for name in _UNITS.get(channel.declared.family, ()):
        try:
            ratio = abs(channel.unit_of(name).to_si(number) / (wanted or np.inf))
        except ValueError:
            continue
        if name != channel.unit and ratio > 0:
            best = min(best, (max(ratio, 1 / ratio), name))
    guess = f" ({rounded(number)} {best[1]} would fit)" if best[1] else ""
    return f"its column seems to be in another unit{guess}"
