"""Keeps the subscriber's process running, and knows its state."""

import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Self

from pumptwin.engine.errors import PumptwinError
from pumptwin.telemetry.sources.mqtt.address import Broker

log = logging.getLogger(__name__)
_GRACE_S = 3.0
_ANSWER_S = 30.0


class Intake:
    """While entered, messages on `filters` reach the journal in `folder`.

    `on_loss` is told when messages were lost while we were away: by "session", or by "qos 0".
    """

    def __init__(
        self, broker: Broker, filters: list[str], folder: Path, on_loss: Callable[[str], None]
    ) -> None:
        self.broker = broker
        self.state = "connecting"
        """Then connected, limited, down, refused or paused."""
        self.detail = ""
        self.sessions_lost = 0
        self._on_loss = on_loss
        self.answered = threading.Event()
        """Set once the first attempt to subscribe has worked or failed."""
        self._settings = {"broker": asdict(broker), "filters": filters, "folder": str(folder)}
        self._numbers, self._publishing = count(1), dict[int, Future[str]]()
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
        """Whether messages can come and go."""
        return self.state in ("connected", "limited") and not self._stop.is_set()

    def forget(self, number: int) -> None:
        """Let the journal drop its messages up to this number."""
        with self._lock:
            self._send(number)

    def publish(self, topic: str, payload: bytes, *, qos: int) -> None:
        """Publish over the subscriber's connection. Raises unless the broker has taken it."""
        number, answer, fault = next(self._numbers), Future[str](), "it is not connected"
        self._publishing[number] = answer
        try:
            if self.connected:
                with self._lock:
                    self._send(
                        {"number": number, "topic": topic, "payload": payload.hex(), "qos": qos}
                    )
                fault = answer.result(_ANSWER_S)
        except TimeoutError:
            fault = "it does not answer"
        finally:
            self._publishing.pop(number, None)
        if fault:
            raise PumptwinError(f"the broker at {self.broker} did not take a message: {fault}")

    def _answer(self, published: int, fault: str) -> None:
        if answer := self._publishing.pop(published, None):
            answer.set_result(fault)

    def _send(self, value: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # it has ended, which `_supervise` deals with
            self._process.stdin.write(f"{json.dumps(value)}\n")
            self._process.stdin.flush()

    def _spawn(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pumptwin.telemetry.sources.mqtt.subscriber"],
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
                    said = json.loads(line)
                    self._answer(**said) if "published" in said else self._note(**said)
            self._give_up_publishing()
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

    def _note(self, state: str = "", detail: str = "", lost: str = "") -> None:
        if lost:
            self.sessions_lost += lost == "session"
            self._on_loss(lost)
        elif (state, detail) != (self.state, self.detail):
            self.state, self.detail = state, detail
            level = logging.INFO if state == "connected" else logging.WARNING
            log.log(level, "broker %s: %s%s", self.broker, state, detail and f": {detail}")
            self.answered.set()
        if not self.connected:
            self._give_up_publishing()

    def _give_up_publishing(self) -> None:
        for number in list(self._publishing):
            self._answer(number, "the connection was lost")
