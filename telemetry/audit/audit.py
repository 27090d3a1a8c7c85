"""A period's accounts beside the last one's, and the actions at its end."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from types import MappingProxyType
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pumptwin.engine.errors import InputError
from pumptwin.engine.quantities import DAY_S, KWH_J
from pumptwin.engine.wording import listed
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.audit import repairs, wells
from pumptwin.telemetry.audit.actions import (
    Histories,
    Wear,
    from_the_first,
    histories,
    outlook,
    rank,
    urgent,
)
from pumptwin.telemetry.audit.baseline import baseline_end_s, differences
from pumptwin.telemetry.audit.duty import Duty
from pumptwin.telemetry.audit.figures import Z90, Calendar, Period, as_json, plain
from pumptwin.telemetry.audit.meters import Meters, metered_measures
from pumptwin.telemetry.audit.pumps import Pumps, added, is_priced, pump_measures
from pumptwin.telemetry.audit.signals import Signals
from pumptwin.telemetry.audit.trace import Trace
from pumptwin.telemetry.audit.zones import Balance, zone_measures, zones_of
from pumptwin.telemetry.estimation.estimator import Fit
from pumptwin.telemetry.estimation.frames import Frame
from pumptwin.telemetry.estimation.memory import HORIZON_S
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.outputs import Condition
from pumptwin.telemetry.phrases import percent, span
from pumptwin.telemetry.readings import Readings

FORMAT = 1
"""The version of the summary's keys."""
SUBJECTS = ("pumps", "zones", "wells", "permits", "injectors")
RECENT_S = 7 * DAY_S
"""The plant's present use of energy is that of so long."""
LEAST_SEEN_S = 2 * DAY_S
"""Fewer readings do not tell a plant's faults from its meters'."""
PARTS = 50


class Record(NamedTuple):
    """What is known of a plant's past."""

    readings: Readings
    notices: Sequence[str] = ()
    conditions: Sequence[Condition] = ()
    alarms: Sequence[Alarm] = ()
    """These two are a service's own, and may reach further back than its readings."""
    entries: Sequence[tuple[float, Callable[[Monitor], object]]] = ()
    """What operators told the model, in order, and when."""
    renewal: Mapping[str, Any] = MappingProxyType({})
    """The changes to the plant's file that a renewed baseline makes."""


@dataclass(frozen=True, eq=False)
class Audit:
    """What a period cost, and what should be put right first."""

    plant: Plant
    summary: dict[str, Any]
    """The content of `audit.json`."""
    daily: pd.DataFrame
    """By date, with columns of an element and a figure. It includes the period before."""
    hall: dict[str, pd.DataFrame]
    """By injector."""
    wear: Wear
    histories: Histories
    source_notices: Sequence[str] = ()
    """Those of the notices that are about the files, not the plant."""

    @property
    def pumps(self) -> dict[str, dict[str, Any]]:
        """Each pump's figures."""
        return dict(self.summary["pumps"])

    @property
    def actions(self) -> list[dict[str, Any]]:
        """The most valuable first."""
        return list(self.summary["actions"])


def period_before(start_s: float, end_s: float, timezone: str) -> float:
    """When the period before began: as many calendar months earlier, or else as long."""
    start, end = (datetime.fromtimestamp(each, ZoneInfo(timezone)) for each in (start_s, end_s))
    if all((each.day, each.hour, each.minute) == (1, 0, 0) for each in (start, end)):
        first, last = (12 * each.year + each.month - 1 for each in (start, end))
        year, month = divmod(2 * first - last, 12)
        return start.replace(year=year, month=month + 1).timestamp()
    return (start - max(end - start, timedelta())).timestamp()


def days_before(
    readings: Readings, start_s: float, end_s: float, usual_s: float, timezone: str
) -> list[float]:
    """The period before, less the whole days at its ends that have no reading; empty if all."""
    since_s = period_before(start_s, end_s, timezone)
    times_s = readings.between(since_s, start_s).time_s
    if not len(times_s) or times_s[0] >= start_s - usual_s > since_s:
        return []
    start, first, last = (
        datetime.fromtimestamp(each, ZoneInfo(timezone)) for each in (start_s, *times_s[[0, -1]])
    )
    day = timedelta(days=1)
    back = math.ceil((start - first) / day), math.ceil((start - last) / day) - 1
    return [max((start - days * day).timestamp(), since_s) for days in back]


def watched_from(plant: Plant, since_s: float, end_s: float) -> float:
    """The first reading that accounts from `since_s` need: faults are followed from the baseline.

    A monitor that starts among faults which are already there may take them for others.
    A fortnight is the least, so that a week is left after outages.
    """
    healthy_s = baseline_end_s(plant)
    return min(since_s, end_s - 2 * RECENT_S, max(healthy_s or -np.inf, end_s - HORIZON_S))


def audit(
    plant: Plant,
    record: Record,
    start_s: float | None,
    end_s: float | None,
    progress: Callable[[float], None],
) -> Audit:
    """Replay the readings up to the period's end. With no start or end, theirs is taken."""
    monitor, readings = Monitor(plant), record.readings.between(-np.inf, end_s or np.inf)
    if not len(readings.between(start_s or -np.inf, np.inf)):
        raise InputError("there is no reading between --start and --end")
    plant, signals = monitor.plant, Signals(monitor.tracker.twin, readings)
    first_s, last_s = readings.time_s[[0, -1]].tolist()
    start_s, end_s = start_s or first_s, end_s or max(last_s, first_s + plant.monitor.step_s)
    before_s = days_before(readings, start_s, end_s, signals.usual_s, plant.run.timezone)
    mapping = signals.twin.model.mapping
    measures = *metered_measures(mapping), *pump_measures(plant), *zone_measures(mapping)
    trace = Trace(signals, [start_s, end_s, *before_s], {*measures, *wells.well_measures(plant)})
    duty = Duty(signals, first_s, last_s)

    def observe(frame: Frame, fit: Fit | None) -> None:
        duty(frame, fit)
        trace(frame, fit)

    monitor.observer = observe
    alarms, conditions = replay(monitor, readings, record, progress)
    seen_s = signals.heard_s(first_s, last_s + signals.usual_s)
    enough = seen_s >= LEAST_SEEN_S
    accounts = _Accounts(Meters(Calendar(trace), alarms if enough else ()))
    wear, period = Wear.of(monitor), Period(accounts.calendar, start_s, end_s)
    past = histories([*conditions, *(k for k in record.conditions if k.time_s <= end_s)])
    past = {key: each for key, each in past.items() if enough and key in wear.scales}
    recent = accounts.recent_kwh_per_s(min(end_s, last_s))
    actions, notices = rank(wear, past, recent, first_s, duty) if enough else ([], [])
    mended = repairs.found_repairs(wear, past, [*alarms, *record.alarms])
    figures = accounts.of(period)
    previous = accounts.of(Period(accounts.calendar, *before_s)) if before_s else None
    calibration = {"end": wear.date(baseline_end_s(plant)), "differences": differences(plant)}
    misreading = [k for k in alarms if enough and misreads(k)]
    doubts = _unseen(seen_s, first_s, past, [k for k in alarms if k not in misreading])
    missing = *_missing(plant, figures, previous), *_short_runs(trace), *doubts
    summary = {
        "format": FORMAT,
        "plant": plant.name,
        "currency": plant.tariff.currency,
        **figures,
        "days_seen": plain(seen_s / DAY_S),
        "too_little_seen": not enough,
        "baseline": calibration if plant.baseline else None,
        "urgent": urgent(wear, actions),
        "actions": actions,
        "instruments": [instrument(wear, each, first_s) for each in misreading],
        "repairs": [
            repairs.described(wear, key, past[key][0].unit, each)
            | repairs.gains(accounts.pumps, key, past[key][0].unit, each, [k for _, k in mended])
            for key, each in mended
        ],
        "conditions": [_condition(wear, each) for each in past.values()],
        "previous": previous,
        "notices": [*record.notices, *missing, *notices],
    }
    hall = {name: each.hall(period) for name, each in accounts.injectors.items()}
    return Audit(plant, summary, accounts.daily(), hall, wear, past, record.notices)


def replay(
    monitor: Monitor, readings: Readings, record: Record, progress: Callable[[float], None]
) -> tuple[list[Alarm], list[Condition]]:
    """Feed the readings, and the operators' entries at their times."""
    stops = [(int(k), None) for k in np.linspace(0, len(readings), PARTS + 1)[1:]]
    entries = [(int(readings.time_s.searchsorted(at_s)), enter) for at_s, enter in record.entries]
    alarms, conditions, done = dict[str, Alarm](), list[Condition](), 0
    for stop, enter in [*sorted([*entries, *stops], key=lambda each: each[0]), (-1, None)]:
        update = monitor.finish() if stop < 0 else monitor.feed(readings[done:stop])
        alarms |= {alarm.id: alarm for alarm in update.alarms}
        conditions += update.conditions
        done = max(done, stop)
        progress(done / len(readings))
        if enter:
            enter(monitor)
    return list(alarms.values()), conditions


def misreads(alarm: Alarm) -> bool:
    """Whether it says that a sensor now reads high or low."""
    return bool(alarm.active and alarm.kind == "sensor" and alarm.size)


def instrument(wear: Wear, alarm: Alarm, first_s: float) -> dict[str, Any]:
    """Such an alarm, as an entry of `instruments`."""
    began_s = alarm.began_s or alarm.raised_s
    return {
        "element": alarm.element,
        "candidates": list(alarm.candidates),
        "began": wear.date(began_s),
        "began_or_earlier": from_the_first(began_s, first_s),
        "size": plain(alarm.size),
        "size_uncertainty": plain(Z90 * (alarm.uncertainty or 0.0)),
        "unit": alarm.unit,
        "message": alarm.message,
        "check": alarm.check,
    }


def _condition(wear: Wear, history: list[Condition]) -> dict[str, Any]:
    last = history[-1]
    now = {"size": plain(last.size), "size_uncertainty": plain(Z90 * last.sd), "unit": last.unit}
    key = last.kind, last.element
    now["at_flow_m3h"] = wear.flow_m3h(key)
    return {"kind": last.kind, "element": last.element, **now, **outlook(wear, key, history)}


class _Accounts:
    """Every element's, for any period of the trace."""

    def __init__(self, meters: Meters) -> None:
        self._meters, self.calendar, plant = meters, meters.calendar, meters.plant
        self.pumps = Pumps(meters)
        self.zones = {k: Balance(meters, zone) for k, zone in zones_of(meters.mapping).items()}
        self.wells = {name: wells.Well(meters, name) for name in plant.wells}
        self.injectors = {name: wells.Injector(meters, name) for name in wells.injectors_of(plant)}

    def of(self, period: Period) -> dict[str, Any]:
        plant, zone = self._meters.plant, self.calendar.zone
        pumps = {name: self.pumps.of(name, period) for name in plant.pumps}
        subjects = (
            pumps,
            {name: each.figures(period) for name, each in self.zones.items()},
            {name: each.figures(period) for name, each in self.wells.items()},
            {k: wells.permit_figures(plant, k, self.wells, period) for k in plant.permits},
            {name: each.figures(period) for name, each in self.injectors.items()},
        )
        heard_s = period.lengths_s @ self._meters.trace.heard[period.pieces]
        return {
            "start": datetime.fromtimestamp(round(period.start_s), zone).isoformat(),
            "end": datetime.fromtimestamp(round(period.end_s), zone).isoformat(),
            "days": plain(period.duration_s / DAY_S),
            "coverage": plain(float(heard_s / period.duration_s)),
            "totals": as_json(self.pumps.totals(pumps, period)),
        } | {
            subject: {name: as_json(each) for name, each in figures.items()}
            for subject, figures in zip(SUBJECTS, subjects, strict=True)
        }

    def recent_kwh_per_s(self, end_s: float) -> float | None:
        """None if the readings are too short to hold whole cycles."""
        start_s = max(end_s - RECENT_S, float(self._meters.trace.edges_s[0]))
        if not self._meters.power or end_s - start_s < RECENT_S / 2:
            return None
        drawn = Period(self.calendar, start_s, end_s).total(added([*self._meters.power.values()]))
        return drawn.scaled(1 / KWH_J / (end_s - start_s)).value

    def daily(self) -> pd.DataFrame:
        meters, mean, columns = self._meters, self.calendar.daily, {}
        for name in meters.plant.pumps:
            columns[name, "energy_kwh"] = mean(meters.power[name].values) * DAY_S / KWH_J
            columns[name, "pumped_m3"] = mean(meters.flow[name].values) * DAY_S
        columns |= {(k, "night_flow_m3h"): each.nights_m3h() for k, each in self.zones.items()}
        for name, well in self.wells.items():
            columns[name, "abstracted_m3"] = mean(well.flow.values) * DAY_S
            columns[name, "specific_capacity_m3h_per_m"] = well.daily_capacity()
        names = pd.MultiIndex.from_tuples(list(columns), names=["element", "figure"])
        table = np.array(list(columns.values())).reshape(len(columns), len(self.calendar.dates))
        return pd.DataFrame(table.T, self.calendar.dates, names)


def _missing(
    plant: Plant, figures: dict[str, Any], previous: dict[str, Any] | None
) -> Iterator[str]:
    """What the accounts lack, and how to give it."""
    if plant.pumps and not is_priced(plant):
        yield "There is no cost, since the plant file has no tariff; add [tariff] with a `price`."
    if not plant.baseline:
        yield (
            "The model is uncalibrated, so estimates are rough and wear from before these readings "
            "is not seen. Run `pumptwin calibrate` on healthy readings, and audit its result."
        )
    if partial := [
        f"{percent(each['coverage'])} of {name}"
        for name, each in (("the period", figures), ("the period before", previous))
        if each and each["coverage"] < 0.99
    ]:
        yield (
            f"Readings cover {' and '.join(partial)}. Where they cover a quarter or more, each "
            "gap is filled with the mean of the same hours on other days."
        )
    lacking = [
        name
        for subject in SUBJECTS
        for name, each in figures[subject].items()
        if any(k["basis"] == "too few readings" for k in each["quality"].values())
    ]
    if lacking:
        yield f"Some figures of {listed(lacking, 'and')} are missing: they have too few readings."


def _short_runs(trace: Trace) -> Iterator[str]:
    shown = {name: trace.switchings[name] for name in trace.model.plant.pumps}
    if means_s := {
        k: each[0].shortest_s for k, each in shown.items() if each and each[0].shortest_s
    }:
        yield (
            f"The starts of {listed(means_s, 'and', 6)} are counted from means, so a run or a rest "
            f"of under {span(max(means_s.values()))} may be missed."
        )


def _unseen(seen_s: float, first_s: float, past: Histories, alarms: list[Alarm]) -> Iterator[str]:
    """What is not known of the plant's condition."""
    given = f"Only {span(seen_s)} of readings were seen up to the period's end"
    remedy = "Give a week or more; readings from before the period count too."
    if seen_s < LEAST_SEEN_S:
        yield (
            f"{given}. It takes {span(LEAST_SEEN_S)} to tell a fault from a meter's error, so "
            f"nothing is ranked and every meter is taken as it reads. {remedy}"
        )
        alarms = [k for k in alarms if k.kind == "sensor" and k.size is None]
    elif not past:
        yield "No element's condition could be seen; that takes flows and pressures together."
    elif seen_s < RECENT_S:
        yield f"{given}, so small degradations may be missing from the actions. {remedy}"
    for alarm in alarms:
        if alarm.active and alarm.kind in ("sensor", "unexplained"):
            early = from_the_first(alarm.began_s or alarm.raised_s, first_s)
            older = " It began with the first readings, or earlier." * early
            yield f"The monitor has a doubt, which is not ranked: {alarm.message}{older}"
