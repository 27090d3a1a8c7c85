"""Past readings for `replay` and `calibrate`: from a file, a DataFrame or InfluxDB."""

import re
from datetime import datetime
from pathlib import Path
from urllib.parse import parse_qs, urlsplit
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pumptwin.engine import quantities, units
from pumptwin.engine.errors import InputError
from pumptwin.engine.tables import times
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.tables.series import read_series
from pumptwin.engine.wording import key, listed, shown
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.readings import Column, Readings

Columns = dict[str, Column]


def read_readings(
    plant: Plant,
    source: str | Path | pd.DataFrame | Readings,
    options: TableOptions | None = None,
    *,
    bucket: str | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
) -> tuple[Readings, list[str]]:
    """The readings from `start` up to `end`, and notices for the user.

    `source` is a file, a DataFrame in the sensors' units, or the URL of an InfluxDB server that
    holds `bucket`. Missing values and those of bad quality are left out.
    """
    if not plant.sensors:
        raise InputError("the plant has no sensors; add a [sensors.NAME] table for each column")
    is_url = isinstance(source, str | Path) and re.match(r"https?://", str(source), re.IGNORECASE)
    if bucket is not None and not is_url:
        raise InputError("--bucket needs the URL of an InfluxDB server as READINGS, not a file")
    start_s, end_s = epoch_s(plant, "--start", start), epoch_s(plant, "--end", end)
    label, notices, written = "the readings", list[str](), dict[str, str]()
    if isinstance(source, Readings):
        readings = source
    else:
        if isinstance(source, pd.DataFrame):
            columns = _of_frame(plant, source, notices)
        elif is_url:
            label, columns = _of_influx(plant, str(source), bucket, start_s, end_s)
        else:
            zone, first = plant.clock()
            shut = [name for name, each in plant.channels.items() if each.signal == "shut"]
            series = read_series(
                source, options, names=plant.sensors, timezone=zone, start=first, shut=shut
            )
            label, written = str(source), series.units
            notices += [
                note.replace("not asked for", "the plant has no such sensor")
                for note in series.notes
            ]
            columns = _of_frame(plant, series.long(), notices)
        readings = _in_si(plant, columns, written, label, notices)
    readings = readings.between(start_s or -np.inf, end_s or np.inf)
    if not len(readings):
        span = " between --start and --end" if start or end else ""
        raise InputError(f"{label}: no reading of {listed(plant.sensors, limit=6)}{span}")
    heard = {readings.sensors[place] for place in np.flatnonzero(np.bincount(readings.sensor))}
    if absent := [name for name in plant.sensors if name not in heard]:
        notices.append(f"{label}: no reading of {listed(absent)}")
    return readings, notices


def epoch_s(plant: Plant, flag: str, time: str | datetime | None) -> float | None:
    """A time that a user gave, in seconds since 1970; on the plant's clock unless it says."""
    if time is None:
        return None
    try:
        found = quantities.date_time(time)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    return found.replace(tzinfo=found.tzinfo or ZoneInfo(plant.run.timezone)).timestamp()


def _of_influx(
    plant: Plant, url: str, bucket: str | None, start_s: float | None, end_s: float | None
) -> tuple[str, Columns]:
    from pumptwin.telemetry.influx.server import Influx
    from pumptwin.telemetry.sources.influx import read_history

    query = parse_qs(urlsplit(url).query)
    with Influx(url, bucket or (query.get("bucket") or query.get("db") or [""])[0]) as server:
        return f"{server.bucket} at {server.url}", read_history(plant, server, start_s, end_s)


def _of_frame(plant: Plant, frame: pd.DataFrame, notices: list[str]) -> Columns:
    """A frame has a time index or column, and then a column per sensor, or sensor and value."""
    stamps = frame["time"] if "time" in frame.columns else frame.index
    try:
        if stamps.dtype.kind in "iuf":
            raise ValueError("they are numbers")
        index = pd.DatetimeIndex(stamps)
        if index.tz is None:
            index = _localised(index, frame.get("sensor"), ZoneInfo(plant.run.timezone))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"the readings need an index or a `time` column of times: {error}"
        ) from None
    seconds = np.where(
        index.isna(), np.nan, index.as_unit("us").to_numpy("M8[us]").view("i8") / 1e6
    )

    def numbers(column: "pd.Series[float]") -> NDArray[np.float64]:
        return pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)

    if "sensor" in frame and "value" in frame:
        values = numbers(frame["value"])
        groups = frame.groupby("sensor", observed=True).indices
        columns = {str(name): (seconds[rows], values[rows]) for name, rows in groups.items()}
    else:
        columns = {str(k): (seconds, numbers(v)) for k, v in frame.items() if k != "time"}
    if others := [name for name in columns if name not in plant.sensors]:
        notices.append(f"left out {listed(others, 'and')}: the plant has no such sensor")
    return columns


def _localised(
    index: pd.DatetimeIndex, sensors: "pd.Series[str] | None", zone: ZoneInfo
) -> pd.DatetimeIndex:
    """Local times in their zone. The rows' order tells apart the two passes through an hour."""
    clock = index.as_unit("us").to_numpy().view(np.int64)
    twice = np.flatnonzero(np.not_equal(*times.to_utc(clock, zone)))
    series = np.zeros(len(clock), int) if sensors is None else sensors.factorize()[0]
    summer = np.ones(len(clock), bool)
    summer[times.second_pass(clock, twice, series)] = False
    return index.tz_localize(zone, ambiguous=summer)


def _in_si(
    plant: Plant, columns: Columns, written: dict[str, str], label: str, notices: list[str]
) -> Readings:
    converted, count = {}, 0
    for name, channel in plant.channels.items():
        if name in columns:
            time_s, value = columns.pop(name)
            with np.errstate(all="ignore"):
                value = _unit(channel, written.get(name), label, notices).to_si(value)
            converted[name] = time_s, value
            count += int((np.isfinite(time_s) & np.isfinite(value)).sum())
    readings = Readings.of_columns(plant.sensors, converted)
    if repeats := count - len(readings):
        notices.append(
            f"{label}: {repeats} readings repeat a sensor and time; the first is kept. If the "
            "clocks went back, give --timezone"
        )
    return readings


def _unit(channel: Channel, written: str | None, label: str, notices: list[str]) -> units.Unit:
    """The unit that the file names for a column, if it is one; otherwise the sensor's."""
    if not written or written == channel.unit or channel.quantity == "running":
        return channel.scale
    try:
        named = units.unit(written)
    except units.UnitError:
        if key(written) == key(channel.unit) or not (channel.quantity or channel.unit):
            return channel.scale
        garbled = "" if written.isascii() else ", or give the file's --encoding"
        raise InputError(
            f"{label}: {channel.id} is headed {shown(written)}, which is not a known unit; write "
            f"its unit like {shown(channel.unit or '%')}, or remove it if the values are in the "
            f"sensor's unit{garbled}"
        ) from None
    try:
        unit = channel.unit_of(written)
    except ValueError:
        raise InputError(
            f"{label}: {channel.id} is headed {shown(written)}, which does not convert to the "
            f"sensor's {shown(channel.unit)}; correct one of them"
        ) from None
    same_size = np.isclose(unit.scale, channel.scale.scale, rtol=1e-9, atol=0)
    if same_size and (unit.offset == channel.scale.offset or _says_no_datum(named)):
        return channel.scale
    notices.append(f"{label}: {channel.id} is in {written}, and was converted to {channel.unit}")
    return unit


def _says_no_datum(unit: units.Unit) -> bool:
    return unit.dimension == "pressure" and unit.datum is None
