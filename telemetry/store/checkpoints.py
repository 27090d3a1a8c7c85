"""Past states of the monitor, from which it can judge again when readings come late."""

import json
import math
import sqlite3
import zlib
from typing import Any

EVERY_S = 3600
"""Between checkpoints of the last half day."""
OLDER_EVERY_S = 12 * 3600


class Checkpoints:
    """Times are on the readings' clock. Every method needs `History.writing()`."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, time_s: float, state: dict[str, Any]) -> None:
        """Keep the state of a monitor that has judged the readings before this time."""
        packed = zlib.compress(json.dumps(state).encode(), 1)
        self._db.execute("REPLACE INTO checkpoints VALUES (?, ?)", (time_s, packed))

    def before(self, time_s: float) -> tuple[float, dict[str, Any]] | None:
        """The time and state of the last one up to this time."""
        query = "SELECT * FROM checkpoints WHERE time_s <= ? ORDER BY time_s DESC LIMIT 1"
        row = self._db.execute(query, (time_s,)).fetchone()
        return (row[0], json.loads(zlib.decompress(row[1]))) if row else None

    def oldest_s(self) -> float:
        """The time of the first one; infinite if there is none."""
        (time_s,) = self._db.execute("SELECT min(time_s) FROM checkpoints").fetchone()
        return math.inf if time_s is None else float(time_s)

    def drop(self, after_s: float, until_s: float) -> None:
        """Forget those of a span that is being judged again."""
        query = "DELETE FROM checkpoints WHERE time_s > ? AND time_s <= ?"
        self._db.execute(query, (after_s, until_s))

    def clear(self) -> None:
        """Nothing that was judged so far will be judged again."""
        for table in ("checkpoints", "late_spans", "entries"):
            self._db.execute(f"DELETE FROM {table}")

    def thin(self, now_s: float, wanted_from_s: float, readings_from_s: float) -> None:
        """Keep enough to go back to `wanted_from_s`, but none whose readings may be gone."""
        late = self.late()
        self._db.execute(
            "DELETE FROM checkpoints WHERE time_s < ?1 "
            "OR time_s < (SELECT max(time_s) FROM checkpoints WHERE time_s <= ?2) "
            "OR time_s < ?3 AND time_s NOT IN "
            "(SELECT min(time_s) FROM checkpoints GROUP BY CAST(time_s / ?4 AS INTEGER))",
            (
                readings_from_s,
                min(wanted_from_s, late[1] if late else math.inf),
                now_s - OLDER_EVERY_S,
                OLDER_EVERY_S,
            ),
        )
        self._db.execute("DELETE FROM entries WHERE judged_s < ?", (self.oldest_s(),))

    def add_late(self, from_s: float) -> None:
        """Note that readings from this time on have come after their time was judged."""
        self._db.execute("INSERT INTO late_spans VALUES (NULL, ?)", (from_s,))

    def late(self) -> tuple[int, float] | None:
        """The number of the last such note, and the earliest time of them all."""
        number, from_s = self._db.execute("SELECT max(id), min(from_s) FROM late_spans").fetchone()
        return None if number is None else (number, from_s)

    def settle_late(self, number: int) -> None:
        """The notes up to this one have been dealt with."""
        self._db.execute("DELETE FROM late_spans WHERE id <= ?", (number,))

    def add_entry(self, judged_s: float, action: str, args: dict[str, Any]) -> None:
        """Keep what an operator told the model, to tell it again at the same time."""
        values = judged_s, action, json.dumps(args)
        self._db.execute("INSERT INTO entries VALUES (NULL, ?, ?, ?)", values)

    def next_entry(
        self, after: int, from_s: float
    ) -> tuple[int, float, str, dict[str, Any]] | None:
        """The number, time, action and arguments of the next one from this time on."""
        query = "SELECT * FROM entries WHERE id > ? AND judged_s >= ? ORDER BY id LIMIT 1"
        row = self._db.execute(query, (after, from_s)).fetchone()
        return (row[0], row[1], row[2], json.loads(row[3])) if row else None
