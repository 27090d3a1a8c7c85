"""Keeps the subscriber's process running, and knows its state."""

import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Self

from pumptwin.telemetry.mqtt.address import Broker

log = logging.getLogger(__name__)
_GRACE_S = 3.0


class Intake:
    """While entered, messages on `filters` reach the journal in `folder`."""

    def __init__(self, broker: Broker, filters: list[str], folder: Path) -> None:
        self.broker = broker
        self.state = "connecting"
        """Then connected, limited, down, refused or paused."""
        self.detail = ""
        self.sessions_lost = 0
        self.on_session_lost: Callable[[], None] = lambda: None
        self.answered = threading.Event()
        """Set once the first attempt to subscribe has worked or failed."""
        self._settings = {"broker": asdict(broker), "filters": filters, "folder": str(folder)}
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

    def forget(self, number: int) -> None:
        """Let the journal drop its messages up to this number."""
        with self._lock:
            self._send(number)

    def _send(self, value: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # it has ended, which `_supervise` deals with
            self._process.stdin.write(f"{json.dumps(value)}\n")
            self._process.stdin.flush()

    def _spawn(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pumptwin.telemetry.mqtt.subscriber"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(p or "." for p in sys.path)},
            text=True,
            start_new_session=True,
        )
        self._send(self._settings)

    def _supervise(self) -> None:
        while True:
            with suppress(OSError), self._process as process:
                for line in process.stdout or ():
                    self._note(**json.loads(line))
            if not self._stop.is_set():
                self._note("down", f"the subscriber ended with {self._process.returncode}")
            self._stop.wait(1.0)
            with self._lock:
                if self._stop.is_set():
                    return
                try:
                    self._spawn()
                except OSError as error:
                    self._note("down", f"the subscriber cannot start: {error}")

    def _note(self, state: str = "", detail: str = "", session_lost: bool = False) -> None:
        if session_lost:
            self.sessions_lost += 1
            self.on_session_lost()
        elif (state, detail) != (self.state, self.detail):
            self.state, self.detail = state, detail
            level = logging.INFO if state == "connected" else logging.WARNING
            log.log(level, "broker %s: %s%s", self.broker, state, detail and f": {detail}")
            self.answered.set()
