"""`replay` and `calibrate`: the monitor and its baseline, from recorded readings."""

import os
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from pumptwin.api.arguments import Location, Progress
from pumptwin.api.plants import PlantLike, load
from pumptwin.engine.errors import InputError
from pumptwin.engine.files.plant.writer import write_document
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.tables.writer import write_frame
from pumptwin.telemetry.alarms.book import COLUMNS
from pumptwin.telemetry.calibration import fitting
from pumptwin.telemetry.calibration.fitting import Calibration, CalibrationError
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring import replay as replaying
from pumptwin.telemetry.monitoring.replay import Replay
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.screening.spacing import ON_CHANGE
from pumptwin.telemetry.sources.recorded import read_readings

ReadingsLike = Location | pd.DataFrame | Readings
_NOT_PLANTS = (".csv", ".gz", ".inp", ".xlsx")
_MOST_COMMENTED = 60


def replay(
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
) -> Replay:
    """Run the monitor over readings; the result has `residuals`, `alarms` and `condition`.

    `readings` is a file, a DataFrame in the sensors' units, or the URL of an InfluxDB server
    that holds `bucket`. `timezone` and the keywords after it say how to read a file.
    The folder `out` gets report.html, residuals.csv, alarms.csv, condition.csv and coverage.csv.
    """
    loaded = load(plant)
    if out is not None and Path(out).exists() and not Path(out).is_dir():
        raise InputError(f"{out} is a file; give --out a folder")
    options = TableOptions.among(locals())
    found, notices = _read(loaded, readings, options, start=start, end=end, bucket=bucket)
    result = replaying.replay(loaded, found, progress)
    result = replace(result, notices=(*notices, *result.notices))
    if out is not None:
        _write(result, Path(out))
    return result


def calibrate(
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
    trust_units: bool = False,
) -> Calibration:
    """Fit the model to healthy readings, giving `plant`, `findings`, `changes` and `notices`.

    The file `out` extends `plant`. With `trust_units`, a column that seems to be in another unit
    gives a notice instead of a refusal. The other arguments are as for `replay`.

    A fit that grossly misses its own readings raises `PumptwinError`. `out` is then left as it
    was, and the fit is written beside it, with "rejected" in its name.
    """
    loaded = load(plant)
    if out is not None and loaded.source and Path(out).resolve() == loaded.source.resolve():
        raise InputError(
            f"{out} is the plant itself, which the result extends; choose another name"
        )
    named = isinstance(readings, str | os.PathLike) and os.path.realpath(readings)
    if out is not None and os.path.realpath(out) == named:
        raise InputError(f"{out} holds the readings; give --out a name like calibrated.toml")
    if out is not None and (Path(out).is_dir() or Path(out).suffix.lower() in _NOT_PLANTS):
        raise InputError(f"{out} cannot be a plant file; give --out a name like calibrated.toml")
    options = TableOptions.among(locals())
    found, notices = _read(loaded, readings, options, start=start, end=end, bucket=bucket)
    try:
        result = fitting.calibrate(loaded, found, progress, trust_units=trust_units)
    except CalibrationError as error:
        result, lines = error.calibration, [str(error)]
        if out is not None:
            comment = f"REJECTED. {error}\n{_comment(result)}"
            aside = write_document(
                _aside(Path(out)), result.document, extends=loaded, comment=comment
            )
            lines.append(f"{out} was not written. The rejected fit is in {aside}.")
        result = replace(result, notices=(*notices, *result.notices))
        raise CalibrationError("\n".join(lines), result) from None
    except InputError as error:
        if notices and notices[0].startswith(ON_CHANGE):
            raise InputError([notices[0], *str(error).splitlines()]) from None
        raise
    result = replace(result, notices=(*notices, *result.notices))
    if out is not None:
        write_document(out, result.document, extends=loaded, comment=_comment(result))
    return result


def _aside(out: Path) -> Path:
    """A name for a rejected fit that no file has."""
    names = (f"{out.stem}-rejected{f'-{k}' if k > 1 else ''}{out.suffix}" for k in count(1))
    return next(path for path in map(out.with_name, names) if not path.exists())


def _comment(result: Calibration) -> str:
    changes = result.changes[result.changes["determined"]]
    clear = changes[changes["change"].abs() > 2 * changes["uncertainty"]].to_numpy().tolist()
    lines = [
        f"  {id_} {name}: {by:+g} ± {doubt:g} {unit}" for id_, name, by, doubt, unit, _ in clear
    ]
    heading = ["The clear changes from design:"] if lines else []
    first = ["Written by `pumptwin calibrate`.", *result.findings]
    return "\n".join([*first, *heading, *lines[:_MOST_COMMENTED]])


def _read(
    plant: Plant, readings: ReadingsLike, options: TableOptions, **span: Any
) -> tuple[Readings, list[str]]:
    source = os.fspath(readings) if isinstance(readings, os.PathLike) else readings
    found, notices = read_readings(plant, source, options, **span)
    return found, [*notices, *plant.notices]


def _write(result: Replay, folder: Path) -> None:
    from pumptwin.report.replay import write_replay_report

    folder.mkdir(parents=True, exist_ok=True)
    residuals = result.residuals.drop(columns="band").set_index("time")
    write_frame(folder / "residuals.csv", residuals, digits=7)
    write_frame(folder / "alarms.csv", result.alarms[[*COLUMNS, "began"]])
    write_frame(folder / "condition.csv", result.condition, digits=4)
    write_frame(folder / "coverage.csv", result.coverage, digits=4)
    found = result.plant, result.residuals, result.records
    write_replay_report(*found, folder / "report.html", result.notices, result.parts)
