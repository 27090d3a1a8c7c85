"""The MQTT broker as a source, which can also publish."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from pumptwin.engine.errors import PumptwinError
from pumptwin.telemetry.sources.mqtt.address import Broker
from pumptwin.telemetry.sources.reader import Reader

_ANSWER_S = 30.0


class Intake(Reader):
    """While entered, messages on `filters` reach the journal in `folder`.

    `on_loss` is told when messages were lost while we were away: by "session", or by "qos 0".
    """

    def __init__(
        self, broker: Broker, filters: list[str], folder: Path, on_loss: Callable[[str], None]
    ) -> None:
        settings = {"broker": asdict(broker), "folder": str(folder)}
        super().__init__("mqtt", "broker", str(broker), settings, filters)
        self.broker = broker
        self.sessions_lost = 0
        self._on_loss = on_loss
        self._numbers, self._publishing = count(1), dict[int, Future[str]]()

    def publish(self, topic: str, payload: bytes, *, qos: int) -> None:
        """Publish over the subscriber's connection. Raises unless the broker has taken it."""
        number, answer, fault = next(self._numbers), Future[str](), "it is not connected"
        self._publishing[number] = answer
        try:
            if self.connected:
                self._tell({"number": number, "topic": topic, "payload": payload.hex(), "qos": qos})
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

    def _hear(self, said: dict[str, Any]) -> None:
        if "published" in said:
            self._answer(**said)
        elif lost := said.get("lost"):
            self.sessions_lost += lost == "session"
            self._on_loss(lost)
        else:
            super()._hear(said)
        if not self.connected:
            for number in list(self._publishing):
                self._answer(number, "the connection was lost")
