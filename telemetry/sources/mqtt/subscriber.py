"""The subscriber: journal each message, commit, and only then acknowledge.

Besides a reader's usual orders it takes messages to publish: a second connection under the same
user would, on some brokers, end this one's session.
"""

import os
import select
import sqlite3
import ssl
import time
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from pumptwin.telemetry.model.topics import SPARKPLUG, covers, has_wildcard, widened
from pumptwin.telemetry.sources.mqtt.address import KEEPALIVE_S, Broker
from pumptwin.telemetry.sources.mqtt.grants import (
    FILTERS_AT_ONCE,
    MOST_FILTERS,
    SESSION_EXPIRY_S,
    Grants,
)
from pumptwin.telemetry.sources.payloads.stamps import after
from pumptwin.telemetry.sources.process import Job, serve
from pumptwin.telemetry.store.journal import (
    CONNECTED,
    MAX_PAYLOAD_BYTES,
    SAMPLE_BYTES,
    Journal,
    Message,
)

WINDOW = 1000
"""Messages in flight, and so the most in one commit."""
_COMMIT_BYTES = 16 * 2**20
_LONGEST_RETRY_S = 5.0
_IDLE_S = 0.2
_WELCOME_S = 2.0
"""Some brokers of MQTT 3 answer a greeting in MQTT 5 with silence, and others hang up."""
_PACKET_BYTES = 12
"""The most that a PUBLISH adds to its topic and payload."""
_ADVICE = dict.fromkeys(
    ("Bad user name or password", "Not authorized"),
    "check PUMPTWIN_MQTT_USERNAME and PUMPTWIN_MQTT_PASSWORD",
) | {"Client identifier not valid": "set PUMPTWIN_MQTT_CLIENT_ID to one that it allows"}


class Subscriber(Job):
    """Holds a persistent session at QoS 1 until `stop` is set."""

    def __init__(
        self,
        broker: Broker,
        filters: list[str],
        journal: Journal,
        report: Callable[[dict[str, Any]], None],
    ) -> None:
        super().__init__(filters)
        self._broker, self._journal, self._report = broker, journal, report
        self._held: list[Message] = []
        self._held_bytes = 0
        self._pending_acks: list[tuple[int, int]] = []
        self._publishing: dict[int, int] = {}
        self._take_filters()
        self._grants, self._unanswered = Grants(), list[str]()
        self._arrived_us = self._forgotten = 0
        self._version5, self._was_away = True, False
        self._refusal: ReasonCode | None = None
        self._retry_s = _IDLE_S

    def _take_filters(self) -> None:
        self._filters: list[str] = self.wanted
        filters = self._filters
        self._exact, self._wide = frozenset(filters), widened(filters, MOST_FILTERS)
        self._wild = [topic for topic in filters if has_wildcard(topic)]
        self._may_widen = self._wide != filters
        self._widened = self._may_widen and self._journal.filters == self._wide

    def run(self) -> None:
        """Connect again and again; while the journal cannot be written, stay away."""
        while not self.stop.is_set():
            try:
                self._commit()
                self._session()
            except sqlite3.Error as error:
                detail = f"the journal cannot be written ({error}); nothing is acknowledged"
                self._report({"state": "paused", "detail": detail})
            except (OSError, ValueError) as error:
                detail = getattr(error, "strerror", None) or str(error) or type(error).__name__
                self._report({"state": "down", "detail": detail})
            self.stop.wait(self._retry_s)
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    def _session(self) -> None:
        name = os.environ.get("PUMPTWIN_MQTT_CLIENT_ID") or self._journal.id
        client = self._broker.client(session=name, version5=self._version5)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_publish = self._on_publish
        self._refusal, self._publishing = None, {}
        options: dict[str, Any] = {}
        if self._version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = WINDOW
            properties.SessionExpiryInterval = SESSION_EXPIRY_S
            options = {"clean_start": False, "properties": properties}
        client.connect(self._broker.host, self._broker.port, KEEPALIVE_S, **options)
        try:
            self._listen(client)
        finally:
            self._pending_acks.clear()
            client.disconnect()
        if self._unanswered and self._is_full():  # it hung up on one filter too many
            self._widened = True

    def _listen(self, client: Client) -> None:
        welcomed = False
        deadline_s = time.monotonic() + (_WELCOME_S if self._version5 else KEEPALIVE_S)
        while client.socket() and (welcomed or time.monotonic() < deadline_s):
            if self.stop.is_set():
                return
            client.loop(_IDLE_S)
            welcomed = welcomed or client.is_connected()
            # Take what has come and never wait for more: the broker waits for our acks.
            while len(self._held) < WINDOW and self._held_bytes < _COMMIT_BYTES:
                if not _readable(client) or client.loop_read():
                    break
            self._commit()
            for mid, qos in self._pending_acks:
                client.ack(mid, qos)
            self._pending_acks.clear()
            while welcomed and self.orders:
                self._publish(client, **self.orders.popleft())
            if welcomed and self.wanted is not self._filters and not self._unanswered:
                self._take_filters()
                self._subscribe(client)
        refusal, tried_3 = self._refusal, not self._version5
        if refusal is not None and refusal != "Unsupported protocol version":
            advice = _ADVICE.get(str(refusal), "see the broker's log")
            self._report({"state": "refused", "detail": f"{refusal}; {advice}"})
            return
        self._version5 = welcomed or tried_3
        if self._version5:
            self._report({"state": "down", "detail": "the connection was closed"})

    def _commit(self) -> None:
        done = self.done
        if self._held or done > self._forgotten:
            self._journal.append(self._held, done=done)
            self._held, self._held_bytes, self._forgotten = [], 0, done

    def _on_connect(
        self, client: Client, _: Any, flags: ConnectFlags, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.is_failure:
            self._refusal = reason
            return
        self._grants = Grants(properties)
        self._was_away = self._journal.filters is not None
        if self._was_away and not flags.session_present:
            self._report({"lost": "session"})
        if any(topic.startswith(SPARKPLUG) for topic in self._filters):
            self._hold(CONNECTED, b"", 0, False)
        self._subscribe(client)

    def _subscribe(self, client: Client) -> None:
        filters, before = self._wide if self._widened else self._filters, self._journal.filters
        dropped = sorted(set(before or ()) - set(filters))
        for first in range(0, len(dropped), FILTERS_AT_ONCE):
            client.unsubscribe(dropped[first : first + FILTERS_AT_ONCE])
        if before != filters:
            self._journal.filters = filters
        self._grants = grants = Grants(self._grants.properties)
        if not grants.get("WildcardSubscriptionAvailable", 1):  # it would hang up
            grants.refused = dict.fromkeys(filter(has_wildcard, filters), "it has no wildcards")
        self._unanswered = [topic for topic in filters if topic not in grants.refused]
        self._ask(client)

    def _on_subscribe(
        self, client: Client, _: Any, __: int, codes: list[ReasonCode], *___: Any
    ) -> None:
        self._grants.take(self._unanswered[:FILTERS_AT_ONCE], codes)
        del self._unanswered[:FILTERS_AT_ONCE]
        self._ask(client)

    def _ask(self, client: Client) -> None:
        """Subscribe to the next few filters; after the last, say what was granted."""
        if self._unanswered:
            client.subscribe([(topic, 1) for topic in self._unanswered[:FILTERS_AT_ONCE]])
        elif self._widened and self._grants.refused:
            self._widened = self._may_widen = False
            self._subscribe(client)
        elif self._is_full() and self._filters[-1] in self._grants.refused:
            self._widened = True
            self._subscribe(client)
        else:
            self._retry_s = _IDLE_S
            self._report(self._grants.status())

    def _is_full(self) -> bool:
        """Whether the broker may have granted as many filters as it allows on a connection."""
        enough = len(self._grants.granted) > MOST_FILTERS - FILTERS_AT_ONCE
        return enough and self._may_widen and not self._widened

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "\N{REPLACEMENT CHARACTER}"
        payload, size = bytes(message.payload), len(message.payload)
        if size > MAX_PAYLOAD_BYTES:
            payload = payload[:SAMPLE_BYTES]
        if not self._widened or topic in self._exact or any(covers(w, topic) for w in self._wild):
            self._hold(topic, payload, size, message.retain)
            if self._was_away and not message.qos and not message.retain:
                self._was_away = False
                self._report({"lost": "qos 0"})
        self._pending_acks.append((message.mid, message.qos))

    def _hold(self, topic: str, payload: bytes, size: int, retained: bool) -> None:
        # A reading with no time of its own is known by this one, so no two may share it.
        self._arrived_us = after(self._arrived_us, time.time_ns() // 1000)
        self._held.append(Message(self._arrived_us, topic, payload, size, retained))
        self._held_bytes += len(payload)

    def _publish(self, client: Client, number: int, topic: str, payload: str, qos: int) -> None:
        data, grants = bytes.fromhex(payload), self._grants
        size = len(topic.encode()) + len(data) + _PACKET_BYTES
        if size > grants.get("MaximumPacketSize", size):  # it would hang up
            self._report({"published": number, "fault": f"it takes no message of {size} bytes"})
        elif qos := min(qos, grants.get("MaximumQoS", qos)):
            self._publishing[client.publish(topic, data, qos).mid] = number
        else:
            failed = client.publish(topic, data).rc
            self._report(
                {"published": number, "fault": "the connection was lost" if failed else ""}
            )

    def _on_publish(self, _: Client, __: Any, mid: int, reason: ReasonCode, ___: Any) -> None:
        if number := self._publishing.pop(mid, 0):
            self._report({"published": number, "fault": str(reason) if reason.is_failure else ""})


def _readable(client: Client) -> bool:
    socket = client.socket()
    if isinstance(socket, ssl.SSLSocket) and socket.pending():
        return True
    return socket is not None and bool(select.select([socket], [], [], 0)[0])


if __name__ == "__main__":
    serve(
        lambda settings, wanted, journal, report: Subscriber(
            Broker(**settings["broker"]), wanted, journal, report
        )
    )
