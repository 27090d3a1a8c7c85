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
from pumptwin.engine.tables import headers, numbers, quality, times
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.tables.series import Span, TimeSeries, read_series
from pumptwin.engine.wording import key, listed, shown
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.readings import BAD, Column, Readings
from pumptwin.telemetry.screening.holds import carried_in
from pumptwin.telemetry.screening.spacing import spacing_notices

Columns = dict[str, Column]
"""By sensor. A NaN is a reading that is not good."""


def read_readings(
    plant: Plant,
    source: str | Path | pd.DataFrame | Readings,
    options: TableOptions | None = None,
    *,
    bucket: str | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    noted_from_s: float | None = None,
) -> tuple[Readings, list[str]]:
    """The readings from `start` up to `end`, and notices for the user.

    `source` is a file, a DataFrame in the sensors' units, or the URL of an InfluxDB server that
    holds `bucket`. A reading that is not good is kept as a bad one without a value, since it ends
    a hold. A mean gets the time of its interval's end, which those in `Readings` have already.
    The notices tell of the time from `noted_from_s`, if that is later than `start`.
    """
    if not plant.sensors:
        raise InputError("the plant has no sensors; add a [sensors.NAME] table for each column")
    is_url = isinstance(source, str | Path) and re.match(r"https?://", str(source), re.IGNORECASE)
    if bucket is not None and not is_url:
        raise InputError("--bucket needs the URL of an InfluxDB server as READINGS, not a file")
    start_s, end_s = epoch_s(plant, "--start", start), epoch_s(plant, "--end", end)
    label, notices, written = "the readings", list[str](), dict[str, str]()
    noted_s = max(start_s or -np.inf, noted_from_s or -np.inf), end_s or np.inf
    if isinstance(source, Readings):
        readings = source
    else:
        if isinstance(source, pd.DataFrame):
            origin = quality.Origin(label, options or TableOptions(), notices)
            columns = _of_frame(plant, source, origin, noted_s)
        elif is_url:
            label, columns = _of_influx(plant, str(source), bucket, start_s, end_s)
        else:
            series = _of_file(plant, source, options, noted_s)
            label, written = str(source), series.units
            notices += [
                note.replace("not asked for", "the plant has no such sensor")
                for note in series.notes
            ]
            rows = series.long(bad=True)
            columns = _by_sensor(
                rows, _seconds(pd.DatetimeIndex(rows["time"])), _numbers(rows["value"])
            )
        readings = _in_si(plant, columns, written, label, notices)
        if not is_url:
            readings = readings.shifted({k: v.stamped_early_s for k, v in plant.sensors.items()})
    readings = carried_in(plant, readings.between(-np.inf, end_s or np.inf), start_s or -np.inf)
    counts = np.bincount(readings.sensor[readings.quality != BAD])
    if not counts.any():
        span = " between --start and --end" if start or end else ""
        raise InputError(f"{label}: no reading of {listed(plant.sensors, limit=6)}{span}")
    heard = {readings.sensors[place] for place in np.flatnonzero(counts)}
    if absent := [name for name in plant.sensors if name not in heard]:
        notices.append(f"{label}: no reading of {listed(absent)}")
    on_change, outages = spacing_notices(plant, readings, noted_s[0])
    return readings, [*on_change, *notices, *outages]


def epoch_s(plant: Plant, flag: str, time: str | datetime | None) -> float | None:
    """A time that a user gave, in seconds since 1970; on the plant's clock unless it says."""
    if time is None:
        return None
    try:
        found = quantities.date_time(time)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    return found.replace(tzinfo=found.tzinfo or ZoneInfo(plant.run.timezone)).timestamp()


def _of_file(
    plant: Plant, path: str | Path, options: TableOptions | None, noted_s: Span
) -> TimeSeries:
    zone, first = plant.clock()
    return read_series(
        path,
        options,
        names=plant.sensors,
        timezone=zone,
        start=first,
        shut=[name for name, each in plant.channels.items() if each.signal == "shut"],
        span_s=noted_s,
    )


def _of_influx(
    plant: Plant, url: str, bucket: str | None, start_s: float | None, end_s: float | None
) -> tuple[str, Columns]:
    from pumptwin.telemetry.influx.server import Influx
    from pumptwin.telemetry.sources.influx import read_history

    query = parse_qs(urlsplit(url).query)
    with Influx(url, bucket or (query.get("bucket") or query.get("db") or [""])[0]) as server:
        return f"{server.bucket} at {server.url}", read_history(plant, server, start_s, end_s)


def _of_frame(plant: Plant, frame: pd.DataFrame, origin: quality.Origin, noted_s: Span) -> Columns:
    """A frame has a time index or column, and then a column per sensor, or sensor, value
    and perhaps quality."""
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
    seconds = _seconds(index)
    inside = (noted_s[0] <= seconds) & (seconds < noted_s[1])
    if "sensor" in frame and "value" in frame:
        values, bad = _numbers(frame["value"]), np.zeros(len(frame), bool)
        wanted = frame["sensor"].isin(plant.sensors).to_numpy()
        if "quality" in frame:
            marks = _marks(frame["quality"], wanted, origin)
            origin.notes.extend(marks.notes(origin.label, inside))
            values, bad = np.where(marks.bad, np.nan, values), marks.bad
        failed = {"value": _failures(frame["value"]) & wanted & ~bad}
        empty = np.isnan(values) & ~bad & ~failed["value"]
        columns = _by_sensor(frame, np.where(empty, np.nan, seconds), values)
    else:
        columns, failed = {}, {}
        for name, cells in ((str(k), v) for k, v in frame.items() if k != "time"):
            values, failed[name] = _numbers(cells), _failures(cells) & (name in plant.sensors)
            kept = ~np.isnan(values) | failed[name]
            columns[name] = seconds[kept], values[kept]
    counts = {name: int((rows & inside).sum()) for name, rows in failed.items()}
    origin.notes.extend(quality.failure_notes(origin.label, counts))
    if others := [name for name in columns if name not in plant.sensors]:
        origin.notes.append(f"left out {listed(others, 'and')}: the plant has no such sensor")
    return columns


def _seconds(index: pd.DatetimeIndex) -> NDArray[np.float64]:
    return np.where(index.isna(), np.nan, index.as_unit("us").to_numpy("M8[us]").view("i8") / 1e6)


def _numbers(column: "pd.Series[float]") -> NDArray[np.float64]:
    return pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)


def _failures(column: "pd.Series[float]") -> NDArray[np.bool_]:
    words = () if column.dtype.kind in "fiub" else filter(numbers.is_failure, column.unique())
    return column.isin(list(words)).to_numpy(bool)


def _by_sensor(
    frame: pd.DataFrame, seconds: NDArray[np.float64], values: NDArray[np.float64]
) -> Columns:
    groups = frame.groupby("sensor", observed=True).indices
    return {str(name): (seconds[rows], values[rows]) for name, rows in groups.items()}


def _marks(
    column: "pd.Series[str]", wanted: NDArray[np.bool_], origin: quality.Origin
) -> quality.Marks:
    codes, cells = column.factorize()  # A missing cell has the code -1.
    coded = (codes + 1).astype(np.int32), ["", *(str(cell).strip() for cell in cells)]
    (marks,) = quality.marks_of(
        origin, {headers.column(0, "quality", None): coded}, wanted
    ).values()
    return marks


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
            count += int((np.isfinite(time_s) & ~np.isinf(value)).sum())
    readings = Readings.of_columns(plant.sensors, converted, nan_is_bad=True)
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
