"""Reading the history. Any thread may ask, and no question holds up a write."""

import json
import math
import sqlite3
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.outputs import Condition
from pumptwin.telemetry.readings import BAD, Readings
from pumptwin.telemetry.store.database import DamageError, gone, naming_damage, verify
from pumptwin.telemetry.store.schema import CONDITION, ROLLUP_STEPS_S

_END_OF_TIME_S = 1e12
_MOST_GAPS = 1000


def _us(time_s: float) -> int:
    return round(max(-_END_OF_TIME_S, min(time_s, _END_OF_TIME_S)) * 1e6)


class Archive:
    """Questions about the sensors in `series`. Times are seconds since 1970; values are SI."""

    def __init__(self, path: Path, series: dict[str, int]) -> None:
        self._path, self._series = path, series
        self._ids = f"SELECT id FROM series WHERE id IN ({','.join(map(str, series.values()))})"

    def _ask(self, query: str, *values: object) -> list[Any]:
        with naming_damage(self._path), self._open() as db:
            return db.execute(query, values).fetchall()

    def _open(self) -> "closing[sqlite3.Connection]":
        if not self._path.exists():
            raise DamageError(gone(self._path))
        uri = f"{self._path.absolute().as_uri()}?mode=rw"  # a deleted file is not made anew
        return closing(sqlite3.connect(uri, timeout=30.0, uri=True))

    def verify(self, stop: Callable[[], bool]) -> None:
        """Read the whole file, unless told to stop. Raises `DamageError` if it is corrupt."""
        with self._open() as db:
            db.set_progress_handler(stop, 10_000)
            verify(db, self._path)

    def readings(
        self, start_s: float, end_s: float, sensors: Iterable[str] | None = None, limit: int = -1
    ) -> Readings:
        """Those from `start_s` up to `end_s`. With a `limit`, any that many of them."""
        names = list(self._series if sensors is None else sensors)
        ids = np.array([self._series[name] for name in names], np.int64)
        rows = self._ask(
            f"SELECT * FROM readings WHERE series IN ({','.join(map(str, ids))}) "
            "AND time_us >= ? AND time_us < ? LIMIT ?",
            *(_us(start_s), _us(end_s), limit),
        )
        return self._as_readings(names, rows)

    def with_earlier(self, start_s: float, end_s: float, count: int) -> Readings:
        """Those from `start_s` up to `end_s`, and each sensor's last `count` before them."""
        rows, of = [], "SELECT * FROM readings WHERE series = ? AND time_us < ?"
        for series in self._series.values():
            rows += self._ask(f"{of} ORDER BY time_us DESC LIMIT ?", series, _us(start_s), count)
            rows += self._ask(f"{of} AND time_us >= ?", series, _us(end_s), _us(start_s))
        return self._as_readings(list(self._series), rows)

    def _as_readings(self, names: list[str], rows: list[Any]) -> Readings:
        ids = np.array([self._series[name] for name in names], np.int64)
        series, time_us, value, quality = np.array(rows, np.float64).reshape(-1, 4).T
        order = np.argsort(ids)
        places = order[np.searchsorted(ids[order], series)]
        return Readings.sorted(names, time_us / 1e6, places, value, quality)

    def bad_spans(self, sensor: str, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """From each bad reading to the next that is not, as far as that is within these times."""
        usable = f"FROM readings WHERE series = ?1 AND quality != {BAD} AND time_us > bad.time_us"
        held = "SELECT max(time_us) FROM readings WHERE series = ?1 AND time_us <= ?2"
        rows = self._ask(
            f"SELECT min(time_us), ifnull((SELECT min(time_us) {usable}), ?3) AS until "
            f"FROM readings bad WHERE series = ?1 AND quality = {BAD} "
            f"AND time_us >= ifnull(({held}), ?2) AND time_us < ?3 GROUP BY until ORDER BY until",
            *(self._series[sensor], _us(start_s), _us(end_s)),
        )
        spans = ((max(first / 1e6, start_s), min(last / 1e6, end_s)) for first, last in rows)
        return [(first_s, last_s) for first_s, last_s in spans if first_s < last_s]

    def next_times(self, start_s: float) -> list[float]:
        """The time of each sensor's first reading from `start_s` on, in rising order."""
        first = "SELECT min(time_us) FROM readings WHERE series = id AND time_us >= ?"
        rows = self._ask(f"SELECT ({first}) FROM ({self._ids})", _us(start_s))
        return sorted(time_us / 1e6 for (time_us,) in rows if time_us is not None)

    def latest(self, until_s: float) -> dict[str, dict[str, Any]]:
        """Each sensor's last reading up to `until_s`, and its last prediction."""

        def last(table: str, alias: str) -> str:
            time = f"SELECT max(time_us) FROM {table} WHERE series = id AND time_us <= ?1"
            return f"JOIN {table} {alias} ON {alias}.series = id AND {alias}.time_us = ({time})"

        rows = self._ask(
            "SELECT id, r.time_us / 1e6, value, quality, c.time_us / 1e6, predicted, band "
            f"FROM ({self._ids}) CROSS {last('readings', 'r')} LEFT {last('comparisons', 'c')}",
            _us(until_s),
        )
        keys = "time_s", "value", "quality", "predicted_s", "predicted", "band"
        found = {row[0]: dict(zip(keys, row[1:], strict=True)) for row in rows}
        return {name: found[series] for name, series in self._series.items() if series in found}

    def last_usable(self, sensor: str, until_s: float) -> tuple[float, float] | None:
        """The time and value of the last reading up to `until_s` that is not bad."""
        # Rollups hold only such readings, so they lead past the failed polls of a long outage.
        step_s = ROLLUP_STEPS_S[0]
        rolled = "reading_rollups WHERE step_s = ?3 AND series = ?1 AND start_s <= ?2 / 1e6"
        end_us = f"min(?2, ((SELECT max(start_s) FROM {rolled}) + ?3) * 1000000)"
        rows = self._ask(
            f"SELECT time_us / 1e6, value FROM readings WHERE series = ?1 AND time_us <= {end_us} "
            f"AND quality != {BAD} AND value NOT NULL ORDER BY time_us DESC LIMIT 1",
            *(self._series[sensor], _us(until_s), step_s),
        )
        return rows[0] if rows else None

    def series(
        self, sensor: str, start_s: float, end_s: float, points: int, details_from_s: float
    ) -> dict[str, Any]:
        """About `points` rows or fewer, each with its extremes, so that no spike is lost.

        Before `details_from_s`, retention may have left only the hourly rollups.
        """
        series = self._series[sensor]
        wanted_s = max(end_s - start_s, 0.0) / max(points, 1)
        level_s = self._level(series, start_s, wanted_s, details_from_s)
        if level_s:
            step_s = math.ceil(wanted_s / level_s) * level_s or level_s
            rest = (
                "WHERE step_s = ? AND series = ? AND start_s > ? AND start_s <= ? "
                f"GROUP BY start_s / {step_s}"
            )
            values: tuple[float, ...] = level_s, series, start_s - level_s, end_s
            first = f"SELECT start_s / {step_s} * {step_s}, sum(total) / sum(n)"
            measured = f"{first}, min(low), max(high) FROM reading_rollups {rest}"
            means = "sum(total_band) / sum(n), sum(total_residual) / sum(n)"
            predicted = f"{first}, {means} FROM comparison_rollups {rest}"
        else:
            values = series, _us(start_s), _us(end_s)
            where = "WHERE series = ? AND time_us BETWEEN ? AND ?"
            few = f"SELECT count() <= {points:d} FROM readings {where}"
            step_s = 0 if self._ask(few, *values)[0][0] else math.ceil(wanted_s)
            group = f"GROUP BY time_us / {step_s * 10**6 or 1}"
            measured = (
                "SELECT min(time_us) / 1e6, avg(value), min(value), max(value) "
                f"FROM readings {where} AND quality != {BAD} {group}"
            )
            predicted = (
                "SELECT min(time_us) / 1e6, avg(predicted), avg(band), avg(measured - predicted) "
                f"FROM comparisons {where} {group}"
            )
        return {
            "step_s": step_s,
            "measured": self._frame(measured, values, "time_s", "mean", "min", "max"),
            "predicted": self._frame(predicted, values, "time_s", "mean", "band", "residual"),
        }

    def gaps(
        self, sensor: str, start_s: float, end_s: float, period_s: float | None, kept_from_s: float
    ) -> list[tuple[float, float]]:
        """Spans of over three periods with no usable reading, as finely as a trend shows them.

        The median time between readings stands for `period_s`, if it is longer.
        """
        series = self._series[sensor]
        if level_s := self._level(series, start_s, (end_s - start_s) / 1000, kept_from_s):
            time, scale = "start_s", 1.0
            source = f"reading_rollups WHERE step_s = {level_s} AND series = {series}"
        else:
            time, scale = "time_us", 1e6
            source = f"readings WHERE series = {series} AND quality != {BAD}"
        before = f"SELECT max({time}) FROM {source} AND {time} <= ?1"
        query = f"SELECT {time} FROM {source} AND {time} BETWEEN ifnull(({before}), ?1) AND ?2"
        rows = self._ask(f"{query} ORDER BY {time}", start_s * scale, end_s * scale)
        times = np.array([row[0] for row in rows], np.float64) / scale
        if period_s is None and len(times) <= 3:
            return []
        usual_s = max(period_s or 0.0, float(np.median(np.diff(times))) if len(times) > 3 else 0.0)
        longest_s = 3 * usual_s if usual_s > level_s else 1.5 * level_s
        ends = np.append(times[1:], end_s)[: len(times)]
        found = np.flatnonzero(ends - times > longest_s)[-_MOST_GAPS:]
        return [(max(float(times[k]) + level_s, start_s), float(ends[k])) for k in found]

    def _level(self, series: int, start_s: float, wanted_s: float, details_from_s: float) -> int:
        """The step of the rollups to answer from; 0 for the readings themselves."""
        level_s = max((step_s for step_s in ROLLUP_STEPS_S if step_s <= 2 * wanted_s), default=0)
        hourly_s = ROLLUP_STEPS_S[1]
        if level_s < hourly_s and start_s < details_from_s:
            pruned = "SELECT 1 FROM reading_rollups WHERE step_s = ? AND series = ? AND start_s "
            span = hourly_s, series, start_s - hourly_s, details_from_s
            if self._ask(f"{pruned} BETWEEN ? AND ? LIMIT 1", *span):
                return hourly_s
        return level_s

    def _frame(self, query: str, values: tuple[float, ...], *columns: str) -> pd.DataFrame:
        rows = np.array(self._ask(query, *values), np.float64).reshape(-1, len(columns))
        return pd.DataFrame(rows, columns=list(columns))

    def conditions(self, since_s: float = 0.0) -> list[Condition]:
        """All from a time on, in order. A file of version 1 has none."""
        if not self._ask("SELECT 1 FROM sqlite_master WHERE name = 'conditions'"):
            return []
        query = f"SELECT {CONDITION} FROM conditions WHERE time_s >= ? ORDER BY time_s"
        return [Condition(*row) for row in self._ask(query, since_s)]

    def last_condition_s(self) -> float | None:
        """When conditions were last found."""
        time_s: float | None = self._ask("SELECT max(time_s) FROM conditions")[0][0]
        return time_s

    def condition_history(
        self, kind: str, element: str, since_s: float, points: int
    ) -> list[Condition]:
        """One element's, from a time on: about `points` of them, evenly spread, with the last."""
        own = "FROM conditions WHERE kind = ?1 AND element = ?2"
        first = f"SELECT min(day) {own} AND day >= ?3"
        rows = self._ask(
            f"WITH RECURSIVE ends AS (SELECT ({first}) AS first, (SELECT max(day) {own}) AS last), "
            "marks(mark, first, stride) AS (SELECT last, first, (last - first) / ?4 + 1 FROM ends "
            "UNION ALL SELECT mark - stride, first, stride FROM marks WHERE mark > first) "
            f"SELECT {CONDITION} {own} AND day IN "
            f"(SELECT (SELECT min(day) {own} AND day >= max(mark, first)) FROM marks) ORDER BY day",
            *(kind, element, int(since_s // 86400), points),
        )
        return [Condition(*row) for row in rows]

    def alarms(self, active: bool | None, limit: int) -> list[Alarm]:
        """Active alarms first, and the newest first among each."""
        where = {None: "1", True: "cleared_s IS NULL", False: "cleared_s NOT NULL"}[active]
        order = "cleared_s NOT NULL, raised_s DESC, id"
        rows = self._ask(f"SELECT json FROM alarms WHERE {where} ORDER BY {order} LIMIT ?", limit)
        return [Alarm.from_json(json.loads(text)) for (text,) in rows]

    def alarms_since(self, time_s: float) -> list[Alarm]:
        """Those that had not cleared before this time."""
        rows = self._ask("SELECT json FROM alarms WHERE ifnull(cleared_s >= ?, 1)", time_s)
        return [Alarm.from_json(json.loads(text)) for (text,) in rows]

    def late_from_s(self) -> float | None:
        """The earliest time of the late readings that wait to be judged."""
        time_s: float | None = self._ask("SELECT min(from_s) FROM late_spans")[0][0]
        return time_s

    def state(self, name: str) -> Any:
        """What `History.save` was last given under this name, or None."""
        rows = self._ask("SELECT json FROM states WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else None

    def has_alarm(self, alarm_id: str) -> bool:
        """Whether there is, or was, such an alarm."""
        return bool(self._ask("SELECT 1 FROM alarms WHERE id = ?", alarm_id))

    def actions(self, limit: int) -> list[dict[str, Any]]:
        """The operators' log, newest first."""
        rows = self._ask("SELECT * FROM actions ORDER BY rowid DESC LIMIT ?", limit)
        keys = "time_s", "action", "by", "note", "args"
        return [dict(zip(keys, (*row[:4], json.loads(row[4])), strict=True)) for row in rows]

    def rejections(self) -> list[dict[str, Any]]:
        """What could not be used, newest first."""
        keys = "topic", "reason", "time_s", "sample", "count"
        rows = self._ask("SELECT * FROM rejections ORDER BY time_s DESC")
        return [dict(zip(keys, row, strict=True)) for row in rows]

    def pending(self) -> dict[str, int]:
        """How many lines wait in the outbox, by destination."""
        return dict(self._ask("SELECT destination, sum(n) FROM outbox GROUP BY destination"))

    def next_pending(self, destination: str, after_id: int, most: int) -> tuple[list[str], int]:
        """About `most` of the oldest lines pending, and the id of their last row."""
        where = "FROM outbox WHERE destination = ? AND id > ?"
        last_id, count = after_id, 0
        sizes = self._ask(f"SELECT id, n {where} ORDER BY id LIMIT ?", destination, after_id, most)
        for row_id, size in sizes:
            if count < most:
                last_id, count = row_id, count + size
        if not count:
            return [], after_id
        rows = self._ask(
            f"SELECT body {where} AND id <= ? ORDER BY id", destination, after_id, last_id
        )
        return [line for (body,) in rows for line in body.split("\n")], last_id
