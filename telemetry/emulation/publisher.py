"""Publishing at QoS 1: emulated readings, and alarms."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, Self

from paho.mqtt.reasoncodes import ReasonCode

from pumptwin.engine.errors import PumptwinError
from pumptwin.telemetry.emulation.encoder import Encoder
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.sources.mqtt.address import KEEPALIVE_S, Broker

_WINDOW = 20
"""Unacknowledged messages; mosquitto's own default."""
_ANSWER_S = 30.0


class Publisher:
    """Leaving it waits until the broker has all. A lost broker is awaited for `patience_s`."""

    def __init__(self, broker: Broker, *, patience_s: float) -> None:
        self._broker, self._patience_s = broker, patience_s
        self._client = broker.client()
        self._client.on_connect = self._on_connect
        self._refusal = ""
        self._client.on_publish = lambda _, __, mid, *___: self._waiting.discard(mid)
        self._waiting: set[int] = set()

    def __enter__(self) -> Self:
        try:
            self._client.connect(self._broker.host, self._broker.port, KEEPALIVE_S)
        except OSError as error:
            raise PumptwinError(
                f"the broker at {self._broker} does not answer: {error.strerror or error}"
            ) from None
        self._until(self._client.is_connected, patience_s=0.0)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                self._until(lambda: not self._waiting, self._patience_s)
        finally:
            self._client.disconnect()

    def send(self, topic: str, payload: str | bytes) -> None:
        """Publish, once there is room in the window."""
        self._until(self._has_room, self._patience_s)
        self._waiting.add(self._client.publish(topic, payload, qos=1).mid)

    def rest(self, seconds: float) -> None:
        """Keep the connection alive for up to this long."""
        self._until(self._client.is_connected, self._patience_s)
        self._client.loop(seconds)

    def _has_room(self) -> bool:
        return self._client.is_connected() and len(self._waiting) < _WINDOW

    def _on_connect(self, _: Any, __: Any, ___: Any, reason: ReasonCode, ____: Any) -> None:
        self._refusal = str(reason) if reason.is_failure else ""

    def _until(self, done: Callable[[], bool], patience_s: float) -> None:
        began_s = time.monotonic()
        while not done():
            waited_s = time.monotonic() - began_s
            lost = self._client.socket() is None
            if self._refusal or waited_s > patience_s + (0 if lost else _ANSWER_S):
                reason = self._refusal or "the connection was lost"
                raise PumptwinError(f"the broker at {self._broker} takes no messages: {reason}")
            if not lost:
                self._client.loop(0.1)
                continue
            try:
                self._client.reconnect()  # it sends again what was not acknowledged
            except OSError:
                time.sleep(0.2)


def publish(
    plant: Plant,
    readings: Readings,
    url: str,
    *,
    pace: float = math.inf,
    stop: threading.Event | None = None,
    progress: Callable[[float], None] | None = None,
) -> int:
    """Send readings as each sensor's table describes, `pace` times as fast as they happened.

    Gives the number sent, which is all of them unless `stop` was set.
    """
    encoder, stop, sent = Encoder(plant), stop or threading.Event(), 0
    with Publisher(Broker.parse(url), patience_s=60.0) as publisher:
        began_s = time.monotonic()
        for first in range(0, len(readings), 1000):
            for reading in readings[first : first + 1000].rows():
                due_s = began_s + (reading.time_s - float(readings.time_s[0])) / pace
                while (wait_s := due_s - time.monotonic()) > 0 and not stop.is_set():
                    publisher.rest(min(wait_s, 0.1))
                if stop.is_set():
                    return sent
                publisher.send(*encoder.encode(reading))
                sent += 1
                if progress and (pace < math.inf or sent % 100 == 0):
                    progress(sent / len(readings))
    return sent
