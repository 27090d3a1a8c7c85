"""Writing the history. Each step of the service is one transaction, with its outbox."""

import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import Comparisons, Condition
from pumptwin.telemetry.readings import BAD, Sample
from pumptwin.telemetry.store.checkpoints import Checkpoints
from pumptwin.telemetry.store.database import (
    DamageError,
    corrupt,
    naming_damage,
    open_versioned,
    transaction,
)
from pumptwin.telemetry.store.schema import CONDITION, ROLLUP_STEPS_S, VERSIONS

MOST_REJECTIONS = 100
"""Pairs of topic and reason for which a sample is kept."""
_OWED_AT_ONCE = 5000
_PRUNED_AT_ONCE = 20_000


class History:
    """The one writer of history.db, shared by threads. Methods that write need `writing()`."""

    def __init__(self, folder: Path, plant: Plant) -> None:
        self.path = folder / "history.db"
        self.failure = ""
        """Why the last transaction failed, if it did."""
        self._db = db = open_versioned(self.path, VERSIONS)
        self.lock = threading.RLock()
        """Held during a transaction."""
        self.was_empty, self.checkpoints = db.was_empty, Checkpoints(db)
        self.corruption = ""
        """Once this is set, nothing more is written."""
        db.execute("PRAGMA cache_size = -16000")
        db.execute("PRAGMA wal_autocheckpoint = 4000")
        db.execute("CREATE TEMP TABLE batch (place INTEGER PRIMARY KEY, series, time_us, a, b, c)")
        self.adopt(plant)

    def adopt(self, plant: Plant) -> None:
        """Write the readings of this plant's sensors from here on."""
        db = self._db
        keys = [(name, channel.scale.dimension) for name, channel in plant.channels.items()]
        with self.writing():
            db.executemany("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?)", keys)
            ids = {(row[1], row[2]): row[0] for row in db.execute("SELECT * FROM series")}
        self._channels = plant.channels
        self.series: dict[str, int] = {key[0]: ids[key] for key in keys}

    def close(self) -> None:
        """Let go of the file."""
        with self.lock:
            self._db.close()

    def damage(self) -> str:
        """Says so if the file is gone or corrupt."""
        return self._db.absence() or self.corruption

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A transaction."""
        with self.lock:
            try:
                if self.corruption:  # what is written there could be lost: the journal keeps it
                    raise DamageError(self.corruption)
                with transaction(self._db):
                    yield
            except sqlite3.DatabaseError as error:
                self.failure = str(error)
                if isinstance(error, DamageError) and not self._db.absence():
                    self.corruption = self.failure
                raise
            self.failure = ""

    def state(self, name: str) -> Any:
        """What `save` was last given under this name, or None."""
        with self.lock, naming_damage(self.path):
            row = self._db.execute("SELECT json FROM states WHERE name = ?", (name,)).fetchone()
        try:
            return json.loads(row[0]) if row else None
        except ValueError:
            raise DamageError(corrupt(self.path, f"its state {name!r} is not JSON")) from None

    def save(self, name: str, state: object) -> None:
        """Keep plain data."""
        self._db.execute("REPLACE INTO states VALUES (?, ?)", (name, json.dumps(state)))

    def add_readings(self, samples: Iterable[Sample]) -> list[Sample]:
        """Store the samples whose sensor and time are new, and give those."""
        unique: dict[tuple[str, int], Sample] = {}
        for sample in samples:
            unique.setdefault((sample.sensor, sample.time_us), sample)
        rows = list(unique.values())
        values = (
            (place, self.series[name], time_us, self._si(name, value), quality, None)
            for place, (name, time_us, value, quality, _) in enumerate(rows)
        )
        if self._stage("readings", values):
            rows = [rows[place] for (place,) in self._db.execute("SELECT place FROM batch")]
        self._db.execute(
            "INSERT INTO readings SELECT series, time_us, a, b FROM batch ORDER BY series, time_us"
        )
        self._roll_up(
            "reading_rollups",
            "count(), total(a), min(a), max(a)",
            f"b != {BAD} AND a NOT NULL",
            "low = min(low, excluded.low), high = max(high, excluded.high)",
        )
        return rows

    def add_comparisons(self, rows: Comparisons) -> None:
        """Store them, unless that step was stored before."""
        series = np.array([self.series[name] for name in rows.sensors], np.int64)[rows.sensor]
        times_us = np.round(rows.time_s * 1e6).astype(np.int64)
        columns = np.arange(len(rows)), series, times_us, rows.measured, rows.predicted, rows.band
        self._stage("comparisons", zip(*(column.tolist() for column in columns), strict=True))
        self._db.execute(
            "INSERT OR IGNORE INTO comparisons SELECT series, time_us, a, b, c FROM batch"
        )
        self._roll_up_comparisons(1)

    def drop_comparisons(self, start_s: float, end_s: float) -> None:
        """Take the steps from `start_s` up to `end_s` out, and out of the trends."""
        series = f"series IN ({','.join(map(str, self.series.values()))})"
        where = f"FROM comparisons WHERE {series} AND time_us >= ? AND time_us < ?"
        span = round(start_s * 1e6), round(end_s * 1e6)
        self._db.execute("DELETE FROM batch")
        self._db.execute(f"INSERT INTO batch SELECT NULL, * {where}", span)
        self._db.execute(f"DELETE {where}", span)
        self._roll_up_comparisons(-1)
        self._db.executemany(
            f"DELETE FROM comparison_rollups WHERE step_s = ? AND {series} "
            "AND start_s BETWEEN ? AND ? AND n = 0",
            [(step_s, start_s - step_s, end_s) for step_s in ROLLUP_STEPS_S],
        )

    def add_conditions(self, rows: Iterable[Condition]) -> None:
        """Store them, each in place of any other of its element and day."""
        self._db.executemany(
            f"REPLACE INTO conditions (day, {CONDITION}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            ((each.day, *each) for each in rows if np.isfinite([each.size, each.sd]).all()),
        )

    def drop_conditions(self, after_s: float, until_s: float) -> list[Condition]:
        """Take out those that were found after one time and up to another, and give them."""
        where, span = "FROM conditions WHERE time_s > ? AND time_s <= ?", (after_s, until_s)
        rows = self._db.execute(f"SELECT {CONDITION} {where}", span).fetchall()
        self._db.execute(f"DELETE {where}", span)
        return [Condition(*row) for row in rows]

    def alarm(self, alarm_id: str) -> Alarm | None:
        """The alarm as it was last stored."""
        row = self._db.execute("SELECT json FROM alarms WHERE id = ?", (alarm_id,)).fetchone()
        return Alarm.from_json(json.loads(row[0])) if row else None

    def put_alarm(self, alarm: Alarm) -> Alarm | None:
        """Store an alarm as it now is, or drop it if it is withdrawn, and give what it was."""
        old = self.alarm(alarm.id)
        self._db.execute("DELETE FROM alarms WHERE id = ?", (alarm.id,))
        if not alarm.withdrawn:
            values = alarm.id, alarm.raised_s, alarm.cleared_s, json.dumps(alarm.to_json())
            self._db.execute("INSERT INTO alarms VALUES (?, ?, ?, ?)", values)
        return old

    def add_action(self, time_s: float, action: str, by: str, note: str, args: object) -> None:
        """Log what an operator did."""
        values = time_s, action, by, note, json.dumps(args)
        self._db.execute("INSERT INTO actions VALUES (?, ?, ?, ?, ?)", values)

    def add_rejections(self, rows: Sequence[tuple[str, str, float, str, int]]) -> None:
        """Count them by topic and reason, each with its latest time and sample."""
        if rows:
            self._db.executemany(
                "INSERT INTO rejections VALUES (?, ?, ?, ?, ?) ON CONFLICT (topic, reason) DO "
                "UPDATE SET time_s = excluded.time_s, sample = excluded.sample, n = n + excluded.n",
                rows,
            )
            self._db.execute(
                "DELETE FROM rejections WHERE rowid NOT IN "
                f"(SELECT rowid FROM rejections ORDER BY time_s DESC LIMIT {MOST_REJECTIONS})"
            )

    def enqueue(self, destination: str, lines: Iterable[str]) -> None:
        """Put lines of text in the outbox."""
        rest = iter(lines)
        while some := list(islice(rest, _OWED_AT_ONCE)):
            values = destination, len(some), "\n".join(some)
            self._db.execute("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", values)

    def pass_on(self, destination: str, heirs: Iterable[str]) -> None:
        """Queue what is pending for a destination for each of its heirs instead."""
        self._db.executemany(
            "INSERT INTO outbox SELECT NULL, ?, n, body FROM outbox "
            "WHERE destination = ? ORDER BY id",
            [(heir, destination) for heir in heirs],
        )
        self._db.execute("DELETE FROM outbox WHERE destination = ?", (destination,))

    def settle(self, destination: str, last_id: int) -> None:
        """Take what has been delivered out of the outbox."""
        query = "DELETE FROM outbox WHERE destination = ? AND id <= ?"
        self._db.execute(query, (destination, last_id))

    def prune(self, details_before_s: float, trends_before_s: float) -> Iterator[None]:
        """Forget the past, in short transactions of its own, one for each turn of the iterator."""
        with self.writing():
            self._db.execute("DELETE FROM alarms WHERE cleared_s < ?", (trends_before_s,))
            self._db.execute("DELETE FROM actions WHERE time_s < ?", (trends_before_s,))
            self._db.execute("DELETE FROM conditions WHERE time_s < ?", (trends_before_s,))
            every_series = [row[0] for row in self._db.execute("SELECT id FROM series")]
        for series in every_series:
            where = f"series = {series}"
            parts = [
                (t, where, "time_us", details_before_s * 1e6) for t in ("readings", "comparisons")
            ]
            for step_s in ROLLUP_STEPS_S:
                limit_s = details_before_s if step_s == ROLLUP_STEPS_S[0] else trends_before_s
                for table in ("reading_rollups", "comparison_rollups"):
                    parts.append(
                        (table, f"{where} AND step_s = {step_s}", "start_s", limit_s - step_s)
                    )
            while parts:
                with self.writing():
                    parts = [part for part in parts if self._delete_oldest(*part)]
                yield

    def _delete_oldest(self, table: str, where: str, time: str, before: float) -> bool:
        """Whether there may be more to delete."""
        oldest = f"SELECT {time} FROM {table} WHERE {where} AND {time} < ? ORDER BY {time} LIMIT ?"
        query = (
            f"DELETE FROM {table} WHERE {where} AND {time} <= (SELECT max({time}) FROM ({oldest}))"
        )
        return self._db.execute(query, (before, _PRUNED_AT_ONCE)).rowcount == _PRUNED_AT_ONCE

    def _si(self, sensor: str, value: float) -> float | None:
        try:
            return self._channels[sensor].scale.to_si(value)
        except ZeroDivisionError:  # -131.5 degrees API
            return None

    def _stage(self, table: str, rows: Iterable[Sequence[object]]) -> int:
        """Fill `batch` with the rows that `table` lacks, and count the others."""
        self._db.execute("DELETE FROM batch")
        self._db.executemany("INSERT INTO batch VALUES (?, ?, ?, ?, ?, ?)", rows)
        return self._db.execute(
            f"DELETE FROM batch WHERE EXISTS (SELECT 1 FROM {table} AS old "
            "WHERE old.series = batch.series AND old.time_us = batch.time_us)"
        ).rowcount

    def _roll_up_comparisons(self, sign: int) -> None:
        self._roll_up(
            "comparison_rollups",
            ", ".join(f"{sign} * {x}" for x in ("count()", "total(b)", "total(c)", "total(a - b)")),
            "b NOT NULL",
            "total_band = total_band + excluded.total_band, "
            "total_residual = total_residual + excluded.total_residual",
        )

    def _roll_up(self, table: str, columns: str, where: str, merge: str) -> None:
        for step_s in ROLLUP_STEPS_S:
            self._db.execute(
                f"INSERT INTO {table} SELECT {step_s}, series, "
                f"time_us / {step_s * 10**6} * {step_s} AS start_s, {columns} "
                f"FROM batch WHERE {where} GROUP BY series, start_s "
                "ON CONFLICT (step_s, series, start_s) "
                f"DO UPDATE SET n = n + excluded.n, total = total + excluded.total, {merge}"
            )
