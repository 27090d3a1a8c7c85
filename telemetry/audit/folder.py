"""A monitor's data folder as an audit's record. It is only read, and the monitor may be running."""

import sqlite3
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from pumptwin.engine.errors import InputError, PlantError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.telemetry.audit.audit import Record, watched_from
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring.entries import KEYS, enter
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.phrases import span
from pumptwin.telemetry.screening.holds import EARLIER, carried_in
from pumptwin.telemetry.screening.spacing import spacing_notices
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.renewed import renewed_tables
from pumptwin.telemetry.store.schema import VERSIONS


def read_folder(
    plant: Plant, folder: Path, start_s: float, end_s: float, noted_from_s: float | None = None
) -> tuple[Plant, Record]:
    """The plant with the baseline that is in force there, and what the folder holds of a span."""
    path = folder / "history.db"
    if not path.is_file():
        raise InputError(f"{folder} has no history.db; give a monitor's --data folder, or a file")
    try:
        archive = Archive(path, _series(plant, path))
        notices, kept_from_s = list(plant.notices), archive.state("details_from_s") or 0.0
        plant, renewed = _renewed(plant, archive.state("renewal"))
        from_s = watched_from(plant, start_s, end_s)
        readings = carried_in(plant, archive.with_earlier(from_s, end_s, EARLIER), from_s)
        log = archive.actions(-1)[::-1]
        conditions, alarms = archive.conditions(), archive.alarms(None, -1)
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: {error}") from None
    if (
        max(start_s, 0.0) < kept_from_s
        and min((k.time_s for k in conditions), default=end_s) < kept_from_s
    ):
        notices.append(
            f"{folder} keeps each reading for {span(plant.service.retention_s)} only; audit "
            "earlier times from InfluxDB or a file."
        )
    on_change, outages = spacing_notices(plant, readings, noted_from_s or from_s)
    notices = [*on_change, *notices, *outages]
    entries = [
        (each["time_s"], partial(_enter, each["action"], each["args"]))
        for each in log
        if each["action"] in KEYS and each["time_s"] < end_s
    ]
    return plant, Record(readings, notices, conditions, alarms, entries, renewed)


def _renewed(plant: Plant, renewal: dict[str, Any] | None) -> tuple[Plant, dict[str, Any]]:
    if (changes := renewed_tables(plant, renewal)) is not None:
        with suppress(PlantError):  # The service, too, then keeps to the file's.
            return changed(plant, changes), changes
    return plant, {}


def _series(plant: Plant, path: Path) -> dict[str, int]:
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True)) as db:
        if db.execute("PRAGMA user_version").fetchone()[0] > len(VERSIONS):
            raise InputError(f"{path} was written by a later pumptwin; upgrade this one")
        ids = {(row[1], row[2]): row[0] for row in db.execute("SELECT * FROM series")}
    keys = ((name, channel.scale.dimension) for name, channel in plant.channels.items())
    if not (series := {key[0]: ids[key] for key in keys if key in ids}):
        raise InputError(f"{path} has none of the plant's sensors; give the plant that it watches")
    return series


def _enter(action: str, args: dict[str, Any], monitor: Monitor) -> None:
    with suppress(InputError):  # The element has left the plant since.
        enter(monitor, action, args)
