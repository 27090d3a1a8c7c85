"""The journal: messages as they came, kept until the history holds what they said."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pumptwin.telemetry.store.database import naming_damage, open_versioned, transaction, verify

MAX_PAYLOAD_BYTES = 4 * 2**20
"""Of a larger payload, only a sample is kept."""
SAMPLE_BYTES = 200
CONNECTED = ""
"""As a topic, which no broker allows: we were away until here, and missed all sent at QoS 0."""
FROM_PLC = "#"
"""No broker allows this in a topic either. With a source's id after it, it marks what was read
there: a JSON list of address, time in microseconds, value, quality and whether it is fresh."""
_BATCH_BYTES = 16 * 2**20

VERSIONS = (
    """
    CREATE TABLE messages (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        arrived_us INTEGER NOT NULL,
        topic TEXT NOT NULL,
        payload BLOB NOT NULL,
        size INTEGER NOT NULL,
        retained INTEGER NOT NULL
    );
    CREATE TABLE session (id TEXT NOT NULL, filters TEXT);
    INSERT INTO session VALUES ('pumptwin' || lower(hex(randomblob(7))), NULL)
    """,
    "CREATE TABLE places (source TEXT PRIMARY KEY, json TEXT NOT NULL)",
)


class Message(NamedTuple):
    """An MQTT message, or a batch of a PLC's values. `size` is the payload's before any cut."""

    arrived_us: int
    topic: str
    payload: bytes
    size: int
    retained: bool = False


class Journal:
    """One thread's access to the journal of a data folder."""

    def __init__(self, folder: Path) -> None:
        self._db = open_versioned(folder / "journal.db", VERSIONS)
        self.absence, self.was_empty = self._db.absence, self._db.was_empty
        with naming_damage(self._db.path):
            self.id: str = self._db.execute("SELECT id FROM session").fetchone()[0]
        """Tells this journal from any other, and names its session at the broker."""

    def close(self) -> None:
        """Let go of the file."""
        self._db.close()

    def verify(self) -> None:
        """Raises `DamageError` if the file is corrupt."""
        verify(self._db, self._db.path)

    def take_over(self, session: str, number: int) -> None:
        """Carry on from a journal that is lost, and so get what the broker has kept for it."""
        with transaction(self._db) as db:
            db.execute("UPDATE session SET id = ?, filters = ifnull(filters, '[]')", (session,))
            db.execute("DELETE FROM messages")
            db.execute("DELETE FROM sqlite_sequence")
            db.execute("INSERT INTO sqlite_sequence VALUES ('messages', ?)", (number,))
        self.id = session

    def append(
        self, messages: Iterable[Message], *, done: int = 0, place: tuple[str, Any] | None = None
    ) -> None:
        """Commit messages, and forget those up to the number `done`.

        `place` is a source's id, and plain data that say how far these messages take it.
        """
        with transaction(self._db) as db:
            if place:
                db.execute("REPLACE INTO places VALUES (?, ?)", (place[0], json.dumps(place[1])))
            db.execute("DELETE FROM messages WHERE number <= ?", (done,))
            db.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?, ?, ?)", messages)

    def place(self, source: str) -> Any:
        """How far a source had come at its last commit, or None."""
        row = self._db.execute("SELECT json FROM places WHERE source = ?", (source,)).fetchone()
        return json.loads(row[0]) if row else None

    def after(self, number: int, limit: int) -> tuple[list[Message], int]:
        """The next messages, and the number of the last of them."""
        messages, size = [], 0
        query = "SELECT * FROM messages WHERE number > ? ORDER BY number LIMIT ?"
        with naming_damage(self._db.path):
            rows = self._db.execute(query, (number, limit))
            for row in rows:
                number = row[0]
                messages.append(Message._make(row[1:]))
                size += len(row[3])
                if size > _BATCH_BYTES:
                    break
            rows.close()
        return messages, number

    def forgotten(self) -> int:
        """The number of the last message that it has dropped."""
        (first,) = self._db.execute("SELECT min(number) FROM messages").fetchone()
        return self.last_number() if first is None else int(first) - 1

    def last_number(self) -> int:
        """How many messages it has ever taken."""
        row = self._db.execute("SELECT seq FROM sqlite_sequence").fetchone()
        return int(row[0]) if row else 0

    @property
    def filters(self) -> list[str] | None:
        """What the session has subscribed to; None before its first connection."""
        (text,) = self._db.execute("SELECT filters FROM session").fetchone()
        return None if text is None else list(json.loads(text))

    @filters.setter
    def filters(self, filters: list[str] | None) -> None:
        text = None if filters is None else json.dumps(filters)
        self._db.execute("UPDATE session SET filters = ?", (text,))
