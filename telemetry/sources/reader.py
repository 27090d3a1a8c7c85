"""What the service knows of any source: a process that fills the journal, and its state.

Each has a process of its own, so that no solve, database or page shares its interpreter.
`process.py` is the other end.
"""

import json
import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, Self

from pumptwin.engine.errors import InputError

log = logging.getLogger(__name__)
_GRACE_S = 3.0
_PROGRAMS = {"mqtt": "mqtt.subscriber", "opcua": "opcua.subscriber", "modbus": "modbus"}
_LIBRARIES = {"opcua": ("OPC UA", "asyncua"), "modbus": ("Modbus", "pymodbus")}


def require_library(kind: str) -> None:
    """Raises InputError if a kind of source needs an extra that is not installed."""
    if kind in _LIBRARIES and find_spec(_LIBRARIES[kind][1]) is None:
        raise InputError(
            f"{_LIBRARIES[kind][0]} needs the extra `plc`; in pumptwin's checkout, run: "
            f'{sys.executable} -m pip install ".[plc]"'
        )


class Reader:
    """While entered, what is `wanted` of a source reaches the journal.

    `settings` say how to connect. `wanted` is plain data too, and may change while it runs.
    """

    def __init__(
        self, kind: str, name: str, url: str, settings: dict[str, Any], wanted: object
    ) -> None:
        self.kind, self.url, self.settings, self.wanted = kind, url, settings, wanted
        self.title = f"{name} {url}"
        self.state = "connecting"
        """Then connected, limited, down, refused or paused."""
        self.detail = ""
        self.answered = threading.Event()
        """Set once the first attempt to read has worked or failed."""
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._supervise, name="intake", daemon=True)

    def __enter__(self) -> Self:
        self._spawn()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock, suppress(OSError):
            self._stop.set()
            assert self._process.stdin
            self._process.stdin.close()
        self._thread.join(_GRACE_S)
        self._process.kill()  # safe at any moment: what is not committed is not acknowledged
        self._thread.join()

    @property
    def connected(self) -> bool:
        """Whether readings can come."""
        return self.state in ("connected", "limited") and not self._stop.is_set()

    def want(self, wanted: object) -> None:
        """Read something else, over the same connection."""
        if wanted != self.wanted:
            self.wanted = wanted
            self._tell({"wanted": wanted})

    def forget(self, number: int) -> None:
        """Let the journal drop its messages up to this number."""
        self._tell(number)

    def _tell(self, value: object) -> None:
        with self._lock:
            self._send(value)

    def _send(self, value: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # it has ended, which `_supervise` deals with
            self._process.stdin.write(f"{json.dumps(value)}\n")
            self._process.stdin.flush()

    def _spawn(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"pumptwin.telemetry.sources.{_PROGRAMS[self.kind]}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(p or "." for p in sys.path)},
            text=True,
            start_new_session=True,
        )
        self._send([self.settings, self.wanted])

    def _supervise(self) -> None:
        while True:
            with suppress(OSError), self._process as process:
                for line in process.stdout or ():
                    self._hear(json.loads(line))
            ended = f"its reader ended with {self._process.returncode}"
            self._hear({} if self._stop.is_set() else {"state": "down", "detail": ended})
            self._stop.wait(1.0)
            with self._lock:
                if self._stop.is_set():
                    return
                try:
                    self._spawn()
                except OSError as error:
                    self._hear({"state": "down", "detail": f"its reader cannot start: {error}"})

    def _hear(self, said: dict[str, Any]) -> None:
        state, detail = said.get("state"), said.get("detail", "")
        if state and (state, detail) != (self.state, self.detail):
            self.state, self.detail = state, detail
            level = logging.INFO if state == "connected" else logging.WARNING
            log.log(level, "%s: %s%s", self.title, state, detail and f": {detail}")
            self.answered.set()
