"""Listening to a broker for a while, leaving no session behind."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from pumptwin.engine.errors import PumptwinError
from pumptwin.telemetry.sources.mqtt.address import KEEPALIVE_S, Broker


def overhear(
    broker: Broker, topic: str, duration_s: float, progress: Callable[[float], None]
) -> Iterator[tuple[str, bytes, float]]:
    """The topic, payload and time of arrival of each message, until the time is up or Ctrl-C."""
    heard: list[MQTTMessage] = []
    refusals: list[ReasonCode] = []

    def on_connect(_: Any, __: Any, ___: Any, reason: ReasonCode, ____: Any) -> None:
        if reason.is_failure:
            refusals.append(reason)
        else:
            client.subscribe(topic)

    client = broker.client()
    client.on_connect = on_connect
    client.on_subscribe = lambda _, __, ___, codes, ____: refusals.extend(
        c for c in codes if c.is_failure
    )
    client.on_message = lambda _, __, message: heard.append(message)
    try:
        client.connect(broker.host, broker.port, KEEPALIVE_S)
    except OSError as error:
        raise PumptwinError(
            f"the broker at {broker} does not answer: {error.strerror or error}"
        ) from None
    began_s = time.monotonic()
    try:
        with suppress(KeyboardInterrupt):
            while (elapsed_s := time.monotonic() - began_s) < duration_s:
                if client.loop(0.1) or refusals:
                    reason = refusals[0] if refusals else "the connection was closed"
                    raise PumptwinError(f"the broker at {broker} does not let us listen: {reason}")
                progress(elapsed_s / duration_s)
                while heard:
                    message = heard.pop(0)
                    with suppress(UnicodeDecodeError):
                        yield message.topic, bytes(message.payload), message.timestamp
    finally:
        client.disconnect()
