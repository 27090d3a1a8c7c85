"""What imperfect sensors read in a run of the true plant, and what was really so."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import pumptwin
from seeded.truth import BASELINE_DAYS, DAY_S, correlated, restless, with_entries

PERIOD_S = 300.0
NOISE_TIME_S = 570.0
WANDER, WANDER_TIME_S = 0.6, 3 * DAY_S
"""In accuracies: twice the default of `monitor.wander`."""
SPIKE_EVERY_DAYS, SPIKE_ACCURACIES = 10, (20, 100)
GAP_EVERY_DAYS, GAP_READINGS = 1, (1, 6)
OUTAGE_EVERY_DAYS, OUTAGE_READINGS = 20, (24, 72)


@dataclass
class Trial:
    """One run: its cases, its readings, and the truth that the scorer needs."""

    cases: list
    readings: pd.DataFrame
    working: dict
    """For each fault's name, whether it could act at each reading."""
    short_of_npsh: pd.DataFrame


def spans(random, count, every_days, lengths):
    """A mask of stretches that come at random."""
    mask = np.zeros(count, bool)
    for first in np.flatnonzero(random.random(count) < PERIOD_S / (every_days * DAY_S)):
        mask[first : first + random.integers(*lengths, endpoint=True)] = True
    return mask


def with_errors(channel, exact, key, run, random):
    """Bias, nonlinearity, noise, wander and spikes, on one sensor's readings in its own unit."""
    true, count = channel.to_si(exact), len(exact)
    bias, bow, phase = np.random.default_rng([*key, 0]).uniform(-1, 1, 3)
    wander = WANDER * correlated([*key, 1], run, count, PERIOD_S, WANDER_TIME_S)
    if channel.counts:
        return np.cumsum(np.diff(exact, prepend=0) * (1 + channel.accuracy[1] * (bias + wander)))
    span = np.nanmax(np.abs(true[: round(BASELINE_DAYS * DAY_S / PERIOD_S)])) or 1.0
    error = bias + wander + bow * np.sin(np.pi * (2 * true / span + phase))
    error += correlated([*key, 2], run, count, PERIOD_S, NOISE_TIME_S)
    spikes = random.choice([-1, 1], count) * random.uniform(*SPIKE_ACCURACIES, count)
    error += spikes * spans(random, count, SPIKE_EVERY_DAYS, (1, 1))
    read = true + channel.sigma(true) * error
    if channel.resolution:
        read = np.round(read / channel.resolution) * channel.resolution
    ends = channel.range or ((0.0, 1.0) if channel.quantity == "position" else None)
    return channel.from_si(np.clip(read, *ends) if ends else read)


def observe(model, true, seed, run, cases, days):
    """Run the true plant through its baseline and its cases. `run` tells one run from another."""
    faults = [fault for case in cases for fault in case]
    plant = restless(model, true, seed, run, days)
    for k, fault in enumerate(faults):
        plant = with_entries(plant, fault.table, {f"fault {k}": fault.timed()})
    pumps = [id_ for id_ in model.pumps if model.knows_npsh(id_)]
    units = {"flow": "m3/s", "demand": "m3/s", "power": "kW", "npsh_margin": "m"}
    measures = {fault.works for fault in faults if fault.works}
    measures |= {f"link/{id_}.{name}" for id_ in pumps for name in ("npsh_margin", "flow")}
    probes = {each: {"measures": each, "unit": units[each.split(".")[-1]]} for each in measures}
    names = {each: f"probe{k}" for k, each in enumerate(sorted(probes))}
    plant = with_entries(plant, "sensors", {names[each]: probes[each] for each in names})
    exact = pumptwin.emulate(plant, duration=f"{days} d", step=f"{PERIOD_S} s", noise=0)

    random, readings = np.random.default_rng([seed, 4, run]), exact[list(model.channels)].copy()
    outages = spans(random, len(exact), OUTAGE_EVERY_DAYS, OUTAGE_READINGS)
    for number, (id_, channel) in enumerate(model.channels.items()):
        if any(channel.accuracy) and exact[id_].notna().any():
            key = [seed, 5, number]
            readings[id_] = with_errors(channel, exact[id_].to_numpy(), key, run, random)
        readings.loc[outages | spans(random, len(exact), GAP_EVERY_DAYS, GAP_READINGS), id_] = None

    def works(measure):
        sizes = exact[names[measure]].abs()
        return sizes > max(0.1 * sizes.quantile(0.98), 1e-6)

    short = {
        id_: works(f"link/{id_}.flow")
        & (exact[names[f"link/{id_}.npsh_margin"]] < model.pumps[id_].npsh_allowance_m)
        for id_ in pumps
    }
    working = {fault.name: works(fault.works) for fault in faults if fault.works}
    return Trial(cases, readings, working, pd.DataFrame(short, index=exact.index))
