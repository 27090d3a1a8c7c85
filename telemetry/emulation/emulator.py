"""What a plant's sensors would have read during a simulated run."""

import math
import zlib
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

from pumptwin.engine.errors import InputError
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.model.sensor_faults import SensorFault
from pumptwin.telemetry.model.signals import HOUR_S
from pumptwin.telemetry.readings import Readings

if TYPE_CHECKING:
    from pumptwin.sim.results import Run

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Errors:
    """How healthy sensors err. `noise`, `bias` and `wander` are multiples of the accuracy."""

    noise: float = 1.0
    """A standard deviation."""
    noise_time_s: float = 570.0
    """Its correlation time; this one gives 0.9 between readings a minute apart."""
    bias: float = 1.0
    """The bound of a fixed error, drawn evenly."""
    bias_seed: int | None = None
    """Draws the fixed errors in place of the run's seed, so that runs share their instruments."""
    wander: float = 0.3
    """A standard deviation."""
    wander_time_s: float = 3 * 86400.0
    gaps: float = 0.0
    """The share of readings lost: half by single sensors, half by all at once."""
    gap_s: float = 600.0
    """The mean length of a gap."""


def measured_elements(plant: Plant) -> list[str]:
    """What a run must `record` for `emulate` to read every sensor."""
    measured = {name for each in plant.channels.values() for _, name in each.targets}
    losses = (each for each in plant.channels.values() if each.quantity == "loss")
    links = [getattr(plant, table)[name] for each in losses for table, name in each.targets]
    return sorted(measured | {end for link in links for end in (link.from_, link.to)})


def emulate(
    plant: Plant, run: "Run", *, seed: int = 0, errors: Errors | None = None, stride: int = 1
) -> Readings:
    """Readings at the run's recorded times, or each sensor's period if that is longer.

    A sensor's errors depend on the seed and its id alone, so adding another changes none.
    One that the model does not predict is silent unless it has `typical`, limits or a range.
    With a `stride`, only every so many times are read, and the rest serve means and counters.
    """
    errors = errors or Errors()
    time_s = run.flow_m3s.index.to_numpy("M8[us]").view("i8") / 1e6
    records, time_s = len(time_s), time_s[::stride]
    step_s = float(time_s[1] - time_s[0]) if len(time_s) > 1 else 1.0
    common = ~_gaps(np.random.default_rng([seed]), time_s, errors)
    columns = {}
    for channel in plant.channels.values():
        if (true := _true_values(plant, channel, run, records)) is None:
            continue
        every = max(round((channel.sensor.period_s or step_s) / step_s), 1)
        at_s = time_s[::every]
        true = _means(true, every * stride) if channel.averaged else true[:: every * stride]
        random = _generator(channel, seed)
        read = _with_errors(channel, true, every * step_s, random, errors)
        read = _with_faults(plant, channel, read, at_s - time_s[0])
        sent = np.flatnonzero(common[::every] & ~_gaps(random, at_s, errors) & np.isfinite(read))
        if channel.on_change:
            sent = sent[np.diff(read[sent], prepend=np.nan) != 0]
        columns[channel.id] = at_s[sent], read[sent]
    return Readings.of_columns(plant.sensors, columns)


def _means(values: Floats, count: int) -> Floats:
    """The first value, and then the mean over each `count` intervals."""
    sums = cumulative_trapezoid(np.nan_to_num(values), initial=0)[::count]
    means = np.concatenate([values[:1], np.diff(sums) / count])
    return np.where(np.isnan(values[::count]), np.nan, means)


def _generator(channel: Channel, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, 1 + zlib.crc32(channel.id.encode())])


def _true_values(plant: Plant, channel: Channel, run: "Run", count: int) -> Floats | None:
    if channel.signal in ("open", "shut"):
        return np.asarray(run.series(f"link/{channel.element}.position") > 0, np.float64)
    if channel.measures:
        terms = zip(channel.signs, channel.measures, strict=True)
        parts = [sign * run.series(measure).to_numpy(np.float64) for sign, measure in terms]
        for table, id_ in channel.targets if channel.quantity in ("flow", "demand") else ():
            if table == "junctions":  # A customer's meter does not count a leak beside it.
                with suppress(InputError):  # A large network's are recorded only on request.
                    parts.append(-run.series(f"node/{id_}.leak").to_numpy(np.float64))
        true = np.sum(parts, axis=0) - channel.height_si
        if channel.weighs:
            true *= run.series("fluid.density").to_numpy() / plant.properties.density_kgm3
        return np.asarray(true, np.float64)
    if channel.quantity:
        return np.asarray(run.series(f"fluid.{channel.quantity}"), np.float64)
    if (value := channel.typical) is None:
        bottom, top = channel.range or (channel.to_si(0.0), None)
        lows = [each for each in (channel.low, channel.low_low, bottom) if each is not None]
        highs = [each for each in (channel.high, channel.high_high, top) if each is not None]
        value = (lows[0] + highs[0]) / 2 if highs else None
    return None if value is None else np.full(count, value)


def _with_errors(
    channel: Channel, true: Floats, step_s: float, random: np.random.Generator, errors: Errors
) -> Floats:
    bias, noise, wander = random.spawn(3)
    if errors.bias_seed is not None:
        (bias,) = _generator(channel, errors.bias_seed).spawn(1)
    error = (
        errors.bias * bias.uniform(-1, 1)
        + errors.noise * _correlated(noise, len(true), step_s / errors.noise_time_s)
        + errors.wander * _correlated(wander, len(true), step_s / errors.wander_time_s)
    )
    return np.asarray(true + channel.bias + channel.sigma(true) * error)


def _correlated(random: np.random.Generator, count: int, step: float) -> Floats:
    """A stationary first-order process of unit variance; `step` is in correlation times."""
    rho = math.exp(-step)
    shocks = random.standard_normal(count)
    shocks[1:] *= math.sqrt(1 - rho**2)
    return np.asarray(lfilter([1.0], [1.0, -rho], shocks))


def _with_faults(plant: Plant, channel: Channel, read: Floats, elapsed_s: Floats) -> Floats:
    """The scenario's faults, and the instrument's own range and resolution. Silence is NaN."""
    _apply_faults(plant, channel, read, elapsed_s, "gain", "drift")
    if channel.counts:
        read = _counted(channel, read, elapsed_s)
    _apply_faults(plant, channel, read, elapsed_s, "frozen", "silence")
    if channel.resolution and not channel.counts:
        zero = channel.to_si(0.0)
        read = zero + np.round((read - zero) / channel.resolution) * channel.resolution
    ends = channel.range or ((0.0, 1.0) if channel.quantity == "position" else None)
    return np.clip(read, *ends) if ends else read


def _counted(channel: Channel, rates: Floats, elapsed_s: Floats) -> Floats:
    """What a counter shows that starts at zero, and counts forwards only."""
    counts = np.cumsum(np.fmax(rates, 0.0) * np.diff(elapsed_s, prepend=0.0)) / HOUR_S
    if channel.least_count:
        counts = np.floor(counts / channel.least_count) * channel.least_count
    return np.asarray(counts % (channel.rollover or math.inf))


def _apply_faults(
    plant: Plant, channel: Channel, read: Floats, elapsed_s: Floats, *kinds: str
) -> None:
    zone, start = plant.clock()
    assert start is not None
    faults = [fault for fault in plant.sensor_faults.values() if fault.sensor == channel.id]
    for fault in (each for kind in kinds for each in faults if each.kind == kind):
        for key, problem in fault.repeat_faults(elapsed_s[-1]):
            raise InputError(f"the fault of sensor {channel.id}: {key} {problem}")
        for begin_s, end_s in fault.spans_s(start, zone, 0.0, elapsed_s[-1]):
            during = slice(*np.searchsorted(elapsed_s, (begin_s, end_s)))
            _spoil(read[during], elapsed_s[during] - begin_s, fault, channel)


def _spoil(read: Floats, age_s: Floats, fault: SensorFault, channel: Channel) -> None:
    grown = np.minimum(age_s / fault.ramp_s, 1) if fault.ramp_s else 1.0
    if fault.kind == "gain":
        read += grown * fault.size_si(channel) * (read - channel.to_si(0.0))
    elif fault.kind == "drift":
        read += grown * fault.size_si(channel)
    else:
        read[:] = read[:1] if fault.kind == "frozen" else np.nan


def _gaps(random: np.random.Generator, time_s: Floats, errors: Errors) -> NDArray[np.bool_]:
    span_s = time_s[-1] - time_s[0]
    count = random.poisson(-math.log1p(-errors.gaps) / 2 * span_s / errors.gap_s)
    starts = random.uniform(time_s[0], time_s[-1], count)
    ends = starts + random.exponential(errors.gap_s, count)
    return np.searchsorted(np.sort(starts), time_s) > np.searchsorted(np.sort(ends), time_s)
