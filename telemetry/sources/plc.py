"""What the readers of OPC UA and Modbus share: points, rows for the journal, and their state."""

import json
import sqlite3
import time
from typing import Any, NamedTuple

from pumptwin.engine.wording import listed
from pumptwin.telemetry.sources.process import Job, Report
from pumptwin.telemetry.store.journal import FROM_PLC, Journal, Message

GOOD, UNCERTAIN, BAD = range(3)
"""As in `readings`, which would bring pandas into each reader's process."""
_ROWS_IN_A_MESSAGE = 500
_MOST_SHOWN = 5

Row = tuple[str, int, object, int, bool]
"""An address, a time in microseconds, a value, its quality, and whether it tells the time."""


class Point(NamedTuple):
    """One address that is read, and the sensors that it is read for."""

    address: str
    sensors: list[str]
    period_s: float
    on_change: bool
    register: list[Any] | None
    """The fields of a Modbus `Register`."""


class PlcJob(Job):
    """Subclasses add to `rows` and `commit` them. What is wanted is a list of points."""

    def __init__(
        self, settings: dict[str, Any], wanted: Any, journal: Journal, report: Report
    ) -> None:
        super().__init__(wanted)
        self.settings, self.journal, self._report = settings, journal, report
        self.rows: list[Row] = []
        self._said: object = None

    def commit(self, place: object = None) -> None:
        """Journal the rows, and how far they take us. If that raises, they are dropped."""
        rows, self.rows = self.rows, []
        name, now_us = self.settings["name"], time.time_ns() // 1000
        payloads = (
            json.dumps(rows[first : first + _ROWS_IN_A_MESSAGE]).encode()
            for first in range(0, len(rows), _ROWS_IN_A_MESSAGE)
        )
        messages = [Message(now_us, FROM_PLC + name, each, len(each)) for each in payloads]
        self.journal.append(messages, done=self.done, place=(name, place) if place else None)

    def say(self, state: str, detail: str = "") -> None:
        """Report the state, if it is new."""
        if (state, detail) != self._said:
            self._said = state, detail
            self._report({"state": state, "detail": detail})

    def say_paused(self, error: sqlite3.Error) -> None:
        """Report that nothing can be kept."""
        self.say("paused", f"the journal cannot be written ({error})")

    def say_faults(self, faults: list[tuple[Point, str]], points: int) -> None:
        """Report a connection over which these of so many points cannot be read, and why."""
        sensors: dict[str, list[str]] = {}
        for point, why in faults:
            sensors.setdefault(why, []).extend(point.sensors)
        texts = [f"{listed(names, 'and', _MOST_SHOWN)}: {why}" for why, names in sensors.items()]
        if rest := sum(map(len, list(sensors.values())[_MOST_SHOWN:])):
            texts[_MOST_SHOWN:] = [f"And {rest} more"]
        state = "connected" if not faults else "limited" if len(faults) < points else "refused"
        self.say(state, ". ".join(texts))
