"""The monitor over recorded readings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pumptwin.engine.wording import counted, listed
from pumptwin.telemetry.alarms.book import COLUMNS, Alarm
from pumptwin.telemetry.estimation.measurement_map import POWERS
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.outputs import REASONS, Comparisons, Condition, PartCoverage
from pumptwin.telemetry.phrases import percent, reasons
from pumptwin.telemetry.readings import Readings

Progress = Callable[[float], None]
PARTS = 50
WELL_JUDGED = 0.8
"""A part with sensors that is judged for a smaller share of the time gets a notice."""


@dataclass(frozen=True, eq=False)
class Replay:
    """What the monitor made of some readings."""

    plant: Plant
    residuals: pd.DataFrame
    """time, sensor, measured, predicted, residual and band, in each sensor's unit."""
    records: tuple[Alarm, ...]
    """Each alarm as it last was, in the order raised."""
    notices: tuple[str, ...]
    parts: tuple[PartCoverage, ...]
    conditions: tuple[Condition, ...] = ()

    @cached_property
    def condition(self) -> pd.DataFrame:
        """The columns of condition.csv: each day's estimate for each element that can be seen."""
        table = pd.DataFrame(self.conditions, columns=["time", *Condition._fields[1:]])
        times = pd.to_datetime(table["time"], unit="s", utc=True)
        return table.assign(time=times.dt.tz_convert(ZoneInfo(self.plant.run.timezone)))

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """For each part: the share of the time that it was judged, and a share for each reason."""
        rows = [
            [part, judged, *(rest.get(reason, 0.0) for reason in REASONS)]
            for part, judged, rest in self.parts
        ]
        names = [reason.replace(" ", "_") for reason in REASONS]
        return pd.DataFrame(rows, columns=["part", "judged", *names])

    @cached_property
    def alarms(self) -> pd.DataFrame:
        """The columns of alarms.csv, then each alarm's size, check and waste."""
        zone = ZoneInfo(self.plant.run.timezone)
        extras = "began", "size", "uncertainty", "unit", "check"
        columns = [*COLUMNS, *extras, "wasted_kwh_per_day", "wasted_m3_per_day"]
        table = pd.DataFrame([alarm.public(zone) for alarm in self.records], columns=columns)
        for name in ("raised", "diagnosed", "cleared", "began"):
            table[name] = pd.to_datetime(table[name], utc=True).dt.tz_convert(zone)
        return table


def replay(plant: Plant, readings: Readings, progress: Progress | None = None) -> Replay:
    """Feed all the readings to a new monitor."""
    monitor, updates = Monitor(plant), []
    ends = np.linspace(0, len(readings), PARTS + 1).astype(int)
    for part in range(PARTS):
        updates.append(monitor.feed(readings[ends[part] : ends[part + 1]]))
        if progress:
            progress((part + 1) / PARTS)
    updates.append(monitor.finish())
    alarms = {alarm.id: alarm for update in updates for alarm in update.alarms}
    residuals = _residuals(plant, [update.comparisons for update in updates])
    snapshot, compared = monitor.snapshot(), set(residuals["sensor"].unique())
    notices = list(snapshot.notices)
    heard = {k for k, each in snapshot.sensors.items() if each.role == "predicted" and each.time_s}
    heard -= {k for k, each in plant.channels.items() if each.quantity in POWERS}  # of idle pumps
    if unjudged := sorted(heard - compared):
        notices.append(f"Not monitored, as no step could judge them: {listed(unjudged, 'and')}.")
    parts = monitor.coverage()
    notices += coverage_notices(parts)
    conditions = tuple(each for update in updates for each in update.conditions)
    return Replay(plant, residuals, tuple(alarms.values()), tuple(notices), parts, conditions)


def coverage_notices(parts: Iterable[PartCoverage]) -> list[str]:
    """A notice, if a part with sensors was often not judged."""
    if not (poor := poorly_judged(parts)):
        return []
    others = f" {counted(len(poor) - 1, 'more part')} also had under {percent(WELL_JUDGED)}."
    return [
        f"Judged for only {percent(poor[0].judged)} of the time: {poor[0].part}. "
        f"The rest: {reasons(poor[0].unjudged)}.{others if poor[1:] else ''}"
    ]


def poorly_judged(parts: Iterable[PartCoverage]) -> list[PartCoverage]:
    """The parts with sensors that were often not judged, the worst first."""
    poor = [k for k in parts if k.judged < WELL_JUDGED and "no sensor" not in k.unjudged]
    return sorted(poor, key=lambda each: each.judged)


def _residuals(plant: Plant, parts: list[Comparisons]) -> pd.DataFrame:
    fields = "time_s", "sensor", "measured", "predicted", "band"
    times, sensors, measured, predicted, band = (
        np.concatenate([getattr(part, name) for part in parts]) for name in fields
    )
    order = np.argsort(sensors, kind="stable")
    starts = sensors[order].searchsorted(np.arange(len(plant.channels) + 1))
    for k, channel in enumerate(plant.channels.values()):
        rows = order[starts[k] : starts[k + 1]]
        measured[rows], predicted[rows] = map(channel.from_si, (measured[rows], predicted[rows]))
        band[rows] /= abs(channel.gain)
    stamps = pd.to_datetime(np.round(times * 1e6).astype(np.int64), unit="us", utc=True)
    columns = {
        "time": stamps.tz_convert(ZoneInfo(plant.run.timezone)),
        "sensor": pd.Categorical.from_codes(sensors, categories=pd.Index(list(plant.channels))),
        "measured": measured,
        "predicted": predicted,
        "residual": measured - predicted,
        "band": band,
    }
    return pd.DataFrame(columns, copy=False)
