"""`audit`: what a period cost, and what should be put right first."""

import json
import math
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from pumptwin.api.arguments import Location, Progress, watched
from pumptwin.api.monitoring import ReadingsLike
from pumptwin.api.plants import PlantLike, load
from pumptwin.api.simulation import make_folder
from pumptwin.engine.errors import InputError
from pumptwin.engine.files.plant.layers import merge
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.files.plant.writer import replace_file, write_document
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.tables.writer import write_frame
from pumptwin.telemetry.audit import audit as auditing
from pumptwin.telemetry.audit.actions import ACTION_KEYS, Wear
from pumptwin.telemetry.audit.audit import SUBJECTS, Audit, Record
from pumptwin.telemetry.audit.folder import read_folder
from pumptwin.telemetry.audit.repairs import REPAIR_FIGURES, REPAIR_KEYS
from pumptwin.telemetry.audit.schedule import as_measured
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.sources.recorded import epoch_s, read_readings

_LONGEST_S = 30 * 366 * 86400.0
_FIGURE = ["period", "subject", "element", "figure", "value", "uncertainty", "basis", "coverage"]
_QUALITIES = [f"{a}_{b}" for a in REPAIR_FIGURES for b in ("basis", "uncertainty", "coverage")]
_COLUMNS = {"actions": [*ACTION_KEYS], "repairs": [*REPAIR_KEYS, *_QUALITIES]}


def audit(
    plant: PlantLike,
    readings: ReadingsLike,
    out: Location | None = None,
    *,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    bucket: str | None = None,
    progress: Progress | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    time_column: str | None = None,
    sensor_column: str | None = None,
    value_column: str | None = None,
    quality_column: str | None = None,
    good_quality: str | None = None,
) -> Audit:
    """Account for a period, and rank the repairs; the result has `summary`, `pumps` and `actions`.

    `readings` and the keywords are as for `replay`; `readings` may also be a monitor's data
    folder. Readings from before `start` give the period before, and the condition's history.
    The folder `out` gets report.html, audit.json, and the same figures as CSV.
    """
    loaded, options = load(plant), TableOptions.among(locals())
    start_s, end_s = epoch_s(loaded, "--start", start), epoch_s(loaded, "--end", end)
    if start_s and end_s and not 0 < end_s - start_s < _LONGEST_S:
        raise InputError("--end must be after --start, by 30 years at most")
    since_s = -math.inf
    if start_s and end_s:
        since_s = auditing.period_before(start_s, end_s, loaded.run.timezone)
    loaded, record = _read(loaded, readings, options, bucket, since_s, end_s, start_s)
    folder = None if out is None else make_folder(out)
    result = auditing.audit(loaded, record, start_s, end_s, watched(progress))
    if folder is not None:
        _write(result, folder)
    return result


def _read(
    plant: Plant,
    readings: ReadingsLike,
    options: TableOptions | None = None,
    bucket: str | None = None,
    since_s: float = -math.inf,
    end_s: float | None = None,
    start_s: float | None = None,
) -> tuple[Plant, Record]:
    source = os.fspath(readings) if isinstance(readings, os.PathLike) else readings
    if isinstance(source, str) and Path(source).is_dir():
        if bucket is not None:
            raise InputError("--bucket needs the URL of an InfluxDB server as READINGS")
        return read_folder(plant, Path(source), since_s, end_s or math.inf, start_s)
    since_s = auditing.watched_from(plant, since_s, end_s or math.inf)
    start, end = (k and datetime.fromtimestamp(k, UTC) for k in (max(since_s, 0.0), end_s))
    span: dict[str, Any] = {"start": start or None, "end": end or None, "noted_from_s": start_s}
    found, notices = read_readings(plant, source, options, bucket=bucket, **span)
    return plant, Record(found, [*notices, *plant.notices])


def measured_plant(
    plant: Plant, readings: ReadingsLike, duration_s: float, folder: Path | None
) -> tuple[Plant, list[str]]:
    """The plant as the readings leave it, and notices. `folder` gets it as measured.toml."""
    watched_plant, record = _read(plant, readings)
    if not len(record.readings):
        raise InputError(f"{readings} holds no readings")
    monitor = Monitor(watched_plant)
    auditing.replay(monitor, record.readings, record, watched(None))
    changes, notices = as_measured(watched_plant, Wear.of(monitor), duration_s)
    if folder is None:
        return changed(watched_plant, changes), notices
    comment = "The plant as its readings left it, written by `pumptwin optimize`."
    changes = merge(dict(record.renewal), changes)
    return load(
        write_document(folder / "measured.toml", changes, extends=plant, comment=comment)
    ), notices


def monthly_audit(
    plant: Plant, data: Path, out: Path, start: datetime, end: datetime, progress: Progress
) -> str:
    """For the service: audit its own folder, and give the findings."""
    from pumptwin.report.audit.words import findings, headline

    summary = audit(plant, data, out, start=start, end=end, progress=progress).summary
    return "\n".join([headline(summary), *findings(summary)])


def _write(result: Audit, folder: Path) -> None:
    from pumptwin.report.audit import write_audit_report

    summary = result.summary
    replace_file(folder / "audit.json", json.dumps(summary, indent=1, allow_nan=False) + "\n")
    rows = [
        [period, subject, name, key, each[key], *(of[k] for k in _FIGURE[-3:])]
        for period, figures in (("this", summary), ("previous", summary["previous"]))
        if figures
        for subject in ("totals", *SUBJECTS)
        for name, each in (
            {"": figures[subject]} if subject == "totals" else figures[subject]
        ).items()
        for key, of in each["quality"].items()
    ]
    write_frame(folder / "figures.csv", pd.DataFrame(rows, columns=_FIGURE), digits=6)
    for name, columns in _COLUMNS.items():
        table = pd.DataFrame(map(_flat, summary[name]), columns=columns)
        write_frame(folder / f"{name}.csv", table, digits=6)
    daily = result.daily.set_axis([".".join(each) for each in result.daily.columns], axis=1)
    for name, hall in result.hall.items():
        daily = daily.join(hall.add_prefix(f"{name}.hall_"))
    dates = pd.Index(pd.DatetimeIndex(daily.index).strftime("%Y-%m-%d"), name="date")
    write_frame(folder / "daily.csv", daily.set_axis(dates), digits=6)
    write_audit_report(result, folder / "report.html")


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    if "risks" in row:
        row = row | {"risks": [each["message"] for each in row["risks"]]}
    found = {k: "|".join(v) if isinstance(v, list) else v for k, v in row.items() if k != "quality"}
    return found | {
        f"{key}_{name}": each
        for key, of in row.get("quality", {}).items()
        for name, each in of.items()
    }
