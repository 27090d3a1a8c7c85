"""The report of a replay: what the monitor found in a file of readings, and on what evidence."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pumptwin.report import figures, layout
from pumptwin.report.display import pretty, subject
from pumptwin.report.page import Page, shown
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring.replay import poorly_judged
from pumptwin.telemetry.outputs import PartCoverage
from pumptwin.telemetry.phrases import percent, reasons

MAX_ACCOUNTS = 20
"""Alarms that are shown with their evidence; the table lists the rest too."""
MAX_SENSORS = 8
"""Sensors that are drawn: those that stray furthest."""
POINTS = 1200
_BAND = "rgba(138,147,156,0.25)"


def write_replay_report(
    plant: Plant,
    residuals: pd.DataFrame,
    alarms: Sequence[Alarm],
    path: str | Path,
    notices: Iterable[str] = (),
    parts: Sequence[PartCoverage] = (),
) -> Path:
    """Write the page. `residuals` is as residuals.csv, and may have a `band` (half its width)."""
    zone = ZoneInfo(plant.run.timezone)
    times = pd.DatetimeIndex(pd.to_datetime(residuals["time"], utc=True)).tz_convert(zone)
    table = residuals.drop(columns="time").set_axis(times).sort_index(kind="stable")
    by_sensor = {str(name): rows for name, rows in table.groupby("sensor", observed=True)}
    ends = list(dict.fromkeys(map(shown, (times.min(), times.max())))) if len(times) else []
    span = f", {' to '.join(ends)} ({zone})" if ends else ""
    page = Page(plant.name, f"Readings against the model{span}")
    _verdict(page, alarms, parts, compared=bool(by_sensor))
    for notice in notices:
        page.notice(notice)
    page.schematic(layout.draw(plant) | {"states": _marks(plant, alarms)})
    if alarms:
        page.section("Alarms")
        page.table(_row(alarm, zone) for alarm in alarms)
    # Like alarms of one moment have one story, as when a header's pumps all cavitate.
    stories = {(alarm.kind, alarm.raised_s): alarm for alarm in reversed(alarms)}
    # Of a limit there is no more to tell than the table does.
    stories = {key: alarm for key, alarm in stories.items() if alarm.kind != "limit"}
    told = sorted(stories.values(), key=lambda alarm: not alarm.active)[:MAX_ACCOUNTS]
    for alarm in sorted(told, key=lambda alarm: alarm.raised_s):
        _account(page, plant, alarm, by_sensor)
    if parts:
        page.section("Share of the time judged", "A fault shows only while its part is judged.")
        page.table(
            {"Part": part, "Judged": percent(judged), "Why not the rest": reasons(rest)}
            for part, judged, rest in parts
        )
    if by_sensor:
        _sensors(page, plant, by_sensor, alarms)
    return page.write(path)


def _verdict(
    page: Page, alarms: Sequence[Alarm], parts: Sequence[PartCoverage], *, compared: bool
) -> None:
    active = [alarm for alarm in alarms if alarm.active]
    if alarms:
        count = f"{len(alarms)} alarm{'s' * (len(alarms) > 1)}"
        messages = [alarm.message for alarm in active[:5]]
        page.verdict(f"{count}, {len(active) or 'none'} still active", good=False, reasons=messages)
    elif compared and poorly_judged(parts):
        page.verdict("No alarm, but some of the plant was often not judged", good=False)
    elif compared:
        page.verdict("No alarm", good=True)
    else:
        page.verdict("No reading could be compared with the model", good=False)


def _marks(plant: Plant, alarms: Sequence[Alarm]) -> dict[str, dict[str, Any]]:
    marks = {}
    for alarm in sorted(alarms, key=lambda alarm: alarm.active):
        mark = "alarm" if alarm.active and alarm.severity == "high" else "warning"
        note = {"text": alarm.kind.replace("_", " ") + ("" if alarm.active else ", cleared")}
        for key in layout.keys_of(plant, alarm.kind, alarm.element):
            marks[key] = {"mark": mark, "notes": [note]}
    return marks


def _row(alarm: Alarm, zone: ZoneInfo) -> dict[str, object]:
    cleared = alarm.cleared_s and shown(datetime.fromtimestamp(alarm.cleared_s, zone))
    return {
        "Raised": datetime.fromtimestamp(alarm.raised_s, zone),
        "Cleared": cleared or "still active",
        "Kind": _words(alarm.kind),
        "Element": alarm.element,
        "Severity": alarm.severity,
        "Message": alarm.message,
    }


def _account(page: Page, plant: Plant, alarm: Alarm, by_sensor: dict[str, pd.DataFrame]) -> None:
    zone = ZoneInfo(plant.run.timezone)
    began = datetime.fromtimestamp(alarm.began_s or alarm.raised_s, zone)
    page.section(f"{_words(alarm.kind)}: {alarm.element}", alarm.message)
    if alarm.check:
        page.notice(f"On site: {alarm.check}")
    if len(alarm.candidates) > 1:
        causes = [cause.partition(":") for cause in alarm.candidates]
        listed = "; ".join(f"{kind.replace('_', ' ')} at {place}" for kind, _, place in causes)
        page.text(f"Causes that fit, best first: {listed}.")
    decimals = max(-math.floor(math.log10(alarm.uncertainty)), 0) if alarm.uncertainty else None
    spread = f" ± {shown(alarm.uncertainty, decimals)}" if alarm.uncertainty else ""
    size = f"{shown(alarm.size, decimals)}{spread} {pretty(alarm.unit)}"
    facts = {
        "Began": began,
        "Size": alarm.size is not None and size,
        "Energy wasted (kWh a day)": alarm.wasted_kwh_per_day,
        "Lost (m³ a day)": alarm.wasted_m3_per_day,
    }
    page.facts({label: value for label, value in facts.items() if value})
    end = datetime.fromtimestamp(alarm.cleared_s, zone) if alarm.cleared_s else None
    during = {name: by_sensor[name].loc[began:end] for name in alarm.sensors if name in by_sensor}
    strays = {name: _stray(rows) for name, rows in during.items() if len(rows)}
    # Steps in which the plant was unsettled are not compared, and may be the very ones at fault.
    if strays and (alarm.kind != "cavitation" or max(strays.values()) > 1):
        name = max(strays, key=strays.__getitem__)
        end = end or by_sensor[name].index[-1]
        around = max(end - began, timedelta(hours=6))
        _pair(page, plant, name, by_sensor[name].loc[began - around : end + around / 2], [alarm])


def _sensors(
    page: Page, plant: Plant, by_sensor: dict[str, pd.DataFrame], alarms: Sequence[Alarm]
) -> None:
    page.section("Sensors", "A residual is measured less predicted, in the sensor's unit.")
    strays = {name: _stray(rows) for name, rows in by_sensor.items()}
    ranked = sorted(by_sensor, key=lambda name: -strays[name])
    page.table(_statistics(plant, name, by_sensor[name]) for name in ranked)
    if max(map(len, by_sensor.values())) < 3:
        for unit in dict.fromkeys(
            plant.channels[name].compared_unit for name in ranked if strays[name] > 1e-3
        ):
            alike = [name for name in by_sensor if plant.channels[name].compared_unit == unit]
            means = {name: by_sensor[name]["residual"].mean() for name in alike[:100]}
            page.figure(figures.bars(means, f"Residual ({pretty(unit)})"))
        return
    if len(ranked) > MAX_SENSORS:
        page.text(f"The {MAX_SENSORS} sensors that stray furthest. residuals.csv has them all.")
    for name in ranked[:MAX_SENSORS]:
        _pair(page, plant, name, by_sensor[name], [a for a in alarms if name in a.sensors])


def _stray(rows: pd.DataFrame) -> float:
    """The residual's size against the band, or without one against the reading."""
    scale = rows["band"].mean() if "band" in rows else rows["measured"].abs().mean()
    return float(np.nan_to_num(np.sqrt((rows["residual"] ** 2).mean()) / (scale or 1.0)))


def _statistics(plant: Plant, name: str, rows: pd.DataFrame) -> dict[str, object]:
    channel, residual = plant.channels[name], rows["residual"]
    rms = float(np.sqrt((residual**2).mean()))
    # Each row has its own unit, so its figures take their decimals from its own residual.
    decimals = min(max(1 - math.floor(math.log10(rms)), 1), 6) if rms > 0 else 2
    found: dict[str, object] = {
        "Sensor": name,
        "Measures": subject(channel),
        "Unit": pretty(channel.compared_unit),
        "Samples": len(rows),
        "Mean reading": shown(rows["measured"].mean(), decimals),
        "Mean residual": shown(residual.mean(), decimals),
        "RMS residual": shown(rms, decimals),
    }
    if "band" in rows:
        found["Outside the band (%)"] = round(100 * (residual.abs() > rows["band"]).mean())
    return found


def _pair(page: Page, plant: Plant, name: str, rows: pd.DataFrame, alarms: list[Alarm]) -> None:
    """Two figures side by side: the values, and their difference."""
    frame = figures.axes("", pretty(plant.channels[name].compared_unit))
    frame |= {"height": 240, "hovermode": "x unified", "showlegend": True}
    frame["shapes"] = [_shading(alarm, rows) for alarm in alarms]
    dotted = {"color": "#4c5560", "width": 1, "dash": "dot"}
    blue = {"color": figures.COLOURS[0], "width": 1.2}
    parted = figures.broken(rows)
    values = [
        figures.line(parted["measured"], "Measured", POINTS, line=blue),
        figures.line(parted["predicted"], "Predicted", POINTS, line=dotted),
    ]
    page.figure({"data": values, "layout": frame}, name, half=True)
    traces = []
    if "band" in rows:
        edge: dict[str, Any] = {"line": {"width": 0}, "hoverinfo": "skip"}
        traces = [
            figures.line(-rows["band"], "", POINTS // 3, showlegend=False, **edge),
            figures.line(
                rows["band"], "Expected", POINTS // 3, fill="tonexty", fillcolor=_BAND, **edge
            ),
        ]
    traces.append(figures.line(parted["residual"], "Residual", POINTS, line=blue))
    page.figure({"data": traces, "layout": frame}, f"{name}: measured less predicted", half=True)


def _shading(alarm: Alarm, rows: pd.DataFrame) -> dict[str, Any]:
    first, last = rows.index[0], rows.index[-1]
    ends = [alarm.raised_s, alarm.cleared_s or last.timestamp()]
    inside = np.clip(ends, first.timestamp(), last.timestamp())
    x0, x1 = figures.wall_times(pd.to_datetime(inside, unit="s", utc=True).tz_convert(last.tz))
    return figures.stripe(x0, x1, _words(alarm.kind), figures.ALARM)


def _words(kind: str) -> str:
    return kind.replace("_", " ").capitalize()
