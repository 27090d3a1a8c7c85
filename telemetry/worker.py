"""A thread that does one job over and over, and outlives its failures."""

import logging
import sqlite3
import threading
from contextlib import suppress

from pumptwin.engine.errors import PumptwinError

log = logging.getLogger(__name__)
_FIRST_RETRY_S = 0.5
_TURN_S = 0.001
"""A pause between steps, in which another thread can take a lock that the step held."""


class Worker:
    """Subclasses give `step`, and `recover` if a failed step leaves them ahead of the history."""

    name = ""
    idle_s = 0.25
    longest_retry_s = 5.0
    finishes = False
    """Whether, when told to stop, it first does what is waiting."""

    def __init__(self) -> None:
        self.failure = ""
        """Why the last step failed, if it did."""
        self.stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)

    def step(self) -> bool:
        """Do a bounded amount of work, and say whether more is waiting."""
        raise NotImplementedError

    def recover(self) -> None:
        """Go back to what the history holds."""

    def close(self) -> None:
        """Let go of connections, once the last step is done."""

    def start(self) -> None:
        """Begin to work."""
        self._thread.start()

    def join(self, timeout_s: float) -> None:
        """Wait for the thread, after `stopping` is set. Cutting a step short loses nothing."""
        if self._thread.is_alive():
            self._thread.join(max(timeout_s, 0.0))

    def _run(self) -> None:
        wait_s = 0.0
        while not self.stopping.wait(wait_s):
            try:
                if self.failure:
                    self.recover()
                wait_s = _TURN_S if self.step() else self.idle_s
            except Exception as error:
                expected = isinstance(error, PumptwinError | sqlite3.DatabaseError | OSError)
                failure = str(error) if expected else f"a fault in pumptwin: {error!r}"
                if failure != self.failure and not self.stopping.is_set():
                    log.warning("%s: %s; trying again", self.name, failure, exc_info=not expected)
                wait_s = min(2 * wait_s, self.longest_retry_s) if self.failure else _FIRST_RETRY_S
                self.failure = failure or repr(error)
            else:
                if self.failure:
                    log.info("%s: working again", self.name)
                self.failure = ""
        with suppress(PumptwinError, sqlite3.DatabaseError, OSError):  # the next start does it
            while self.finishes and not self.failure and self.step():
                pass
        self.close()
