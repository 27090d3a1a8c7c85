"""The next hours, simulated from the state that the monitor last saw."""

import math
import time
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import simpy

from pumptwin.engine.errors import InputError, PlantError, PumptwinError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.sim.model.measures import in_si
from pumptwin.sim.results import Run
from pumptwin.sim.simulation import Simulation
from pumptwin.telemetry.forecast.hot_start import InitialState
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import Snapshot
from pumptwin.telemetry.phrases import rounded

LONGEST_S = 14 * 86400.0
MOST_DEMAND = 5.0
MEMBERS = 12
"""Runs with random demands. Their mean errs only 4 % more than that of endless runs would."""
_TRIAL = "what if"

_PHRASES = {
    "empty": "{} empty {at}",
    "overflow": "{} overflows {at}",
    "low_level": "{} below its low level {since}",
    "high_level": "{} above its high level {since}",
    "cavitation": "{} short of NPSH {since}",
    "unmet_demand": "Demand at {} not met {since}",
    "overload": "{} overloads its motor {since}",
    "relief": "{} lifts its relief valve {since}",
    "drawdown": "{} past its drawdown limit {since}",
    "low_pressure": "{} below its least pressure {since}",
    "high_pressure": "{} above its greatest pressure {since}",
    "negative_pressure": "{} under suction {since}",
    "lockout": "{} stopped by a protection {at}",
    "hunting": "{} hunts {since}",
    "cut_off": "{} cut off from supply {since}",
    "short": "{} short of pumps {since}",
    "set_point_lost": "{} cannot hold its set point {since}",
    "no_flow": "{} runs without delivering {since}",
    "low_flow": "{} below its least flow {since}",
}
_NO_NEWS = ("off_best", "trip")
"""Findings of a run that are its usual state, or that repeat another."""


@dataclass(frozen=True)
class WhatIf:
    """Changes to try on the model, from now on."""

    pumps_out: tuple[str, ...] = ()
    demand_factor: float = 1.0
    set_points: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By station, keys of its duty as in a plant file, such as {"target": "5 bar"}."""


class EarlyWarning(NamedTuple):
    """The first time that an element meets one kind of trouble."""

    time: datetime
    element: str
    event: str
    message: str


@dataclass(frozen=True, eq=False)
class Forecast:
    """A simulated future."""

    run: Run
    """With the demand that is expected."""
    warnings: tuple[EarlyWarning, ...]
    """Those of `run`, in order of time."""
    level_m: pd.DataFrame
    """The best guess of each tank's level: the mean of runs whose demands stray as they have."""
    lowest_m: pd.DataFrame
    """The lowest of those runs at each time."""
    highest_m: pd.DataFrame
    unchanged: "Forecast | None" = None
    """For a what-if, the future without its changes."""


def forecast(
    plant: Plant,
    snapshot: Snapshot,
    duration_s: float,
    what_if: WhatIf | None = None,
    *,
    seconds: float = math.inf,
) -> Forecast:
    """Run the plant's own stations and patterns on from a snapshot, with its known faults.

    It gives up after so many `seconds` of the wall clock. To end in time, it adds no more runs
    with random demands after a quarter of them.
    """
    if not 0 < duration_s <= LONGEST_S:
        raise InputError(f"the duration must be above zero and {LONGEST_S / 86400:g} days at most")
    trials = [(plant.planned(), 1.0)]
    if what_if:
        trials.append((_with_changes(plant, what_if).planned(), what_if.demand_factor))
    present, began_s = InitialState(plant, snapshot), time.monotonic()

    def run_each(member: int | None) -> list[Run]:
        sims = [present.resume(model, duration_s, factor, member) for model, factor in trials]
        for sim in sims if seconds < math.inf else ():
            sim.env.process(_watch_the_time(sim, began_s + seconds))
        return [sim.run() for sim in sims]

    runs = run_each(None)
    levels = [[run.level_m.to_numpy() for run in runs]]
    for member in range(MEMBERS if present.uncertain and plant.tanks else 0):
        if member % 2 == 0 and time.monotonic() - began_s > seconds / 4:
            break
        levels.append([run.level_m.to_numpy() for run in run_each(member)])
    first = _gathered(runs[0], [each[0] for each in levels], None)
    return _gathered(runs[1], [each[1] for each in levels], first) if what_if else first


def _gathered(run: Run, levels_m: list[Any], unchanged: Forecast | None) -> Forecast:
    mean, lowest, highest = (
        pd.DataFrame(gather(levels_m, axis=0), run.level_m.index, run.level_m.columns)
        for gather in (np.mean, np.min, np.max)
    )
    return Forecast(run, _warnings(run, run.start), mean, lowest, highest, unchanged)


def _with_changes(plant: Plant, what_if: WhatIf) -> Plant:
    """The plant with an event for each change, checked as a plant file's would be."""
    if not 0 <= what_if.demand_factor <= MOST_DEMAND:
        raise InputError(f"demand_factor must lie between 0 and {MOST_DEMAND:g}")
    faults = [plant.refer("pumps_out", name, "pumps") for name in what_if.pumps_out]
    faults += [plant.refer("set_points", name, "stations") for name in what_if.set_points]
    if any(faults):
        raise InputError(f"{key}: {text}" for found in faults for key, text in found)
    events: dict[str, dict[str, Any]] = {
        f"{_TRIAL}: {name}": {**duty, "kind": "duty", "element": name}
        for name, duty in what_if.set_points.items()
    }
    if what_if.pumps_out:
        events[f"{_TRIAL} out"] = {"kind": "stop", "element": _as_links(what_if.pumps_out)}
    try:
        trial = changed(plant, {"events": events}) if events else plant
    except PlantError as error:
        raise InputError(
            "set_points: " + fault.rpartition(f"{_TRIAL}: ")[2].replace('"', "", 1)
            for fault in error.faults
        ) from None
    if negative := list(_negative_targets(trial, what_if)):
        raise InputError(negative)
    return trial


def _negative_targets(trial: Plant, what_if: WhatIf) -> Iterator[str]:
    """Below zero is a slip, but for a head or where the station's own target lies there."""
    for name in what_if.set_points:
        station, target = trial.stations[name], trial.events[f"{_TRIAL}: {name}"].target
        own = station.target.value if station.target else 0.0
        if target and target.value < 0 <= own and not (station.holds or "").endswith("head"):
            yield f"set_points: {name}.target is {target}; give zero or more"


def _as_links(names: tuple[str, ...]) -> list[str]:
    return [f"link/{name}" for name in dict.fromkeys(names)]


def _watch_the_time(sim: Simulation, deadline_s: float) -> Generator[simpy.Event, None, None]:
    while time.monotonic() < deadline_s:
        yield sim.env.timeout(3600)
    raise PumptwinError("the look-ahead took too long, and was stopped; try a shorter one")


def _warnings(run: Run, now: datetime) -> tuple[EarlyWarning, ...]:
    found = []
    for trouble in (*run.summary["problems"], *run.summary["warnings"]):
        element, event = trouble["element"], trouble["event"]
        guessed = element in run.plant.pumps and not run.plant.knows_npsh(element)
        if event in _NO_NEWS or (event == "cavitation" and guessed):
            continue
        first = datetime.fromisoformat(trouble["first"]).astimezone(now.tzinfo)
        clock = f"{first:%H:%M}" if first.date() == now.date() else f"{first:%H:%M} on {first:%A}"
        at, since = (f"at {clock}", f"from {clock}") if first > now else ("now", "now")
        phrase = _PHRASES.get(event, f"{{}}: {event.replace('_', ' ')} {{since}}")
        message = phrase.format(element, at=at, since=since)
        if event == "set_point_lost" and element in run.plant.stations:
            message += _reached(run, element, trouble["detail"])
        found.append(EarlyWarning(first, element, event, message))
    return tuple(sorted(found))


def _reached(run: Run, name: str, miss: str) -> str:
    """What a station gives while it misses its target in this way, in the unit of its target."""
    station, events = run.plant.stations[name], run.events
    target = next(duty.target for duty in (station, *station.timetable) if duty.target)
    turns = events[(events.element == name) & events.detail.isin([miss, "set_point_lost"])]
    held = pd.concat([run.series(each) for each in station.held], axis=1).sum(axis=1)
    missing = np.array([False, *(turns.detail == miss)])
    values = held[missing[pd.DatetimeIndex(turns.time).searchsorted(held.index, "right")]]
    if values.empty:  # the miss fell between two recorded times
        return ""
    one_si = in_si(run.plant, station.held[0], replace(target, value=1.0))
    ends = (replace(target, value=end / one_si) for end in (values.min(), values.max()))
    (low, _, _), (high, _, unit) = (str(end).partition(" ") for end in ends)
    span = " to ".join(dict.fromkeys(rounded(float(end)) for end in (low, high)))
    return f": {miss}, at {span} {unit}".rstrip()
