"""Against a mock of a hosted broker's limits, whose packets are written from MQTT 5 itself."""

import socketserver
import threading
from contextlib import closing, contextmanager

import pytest
from servers import Mosquitto, wait_for

from pumptwin import PumptwinError
from pumptwin.telemetry.emulation.publisher import Publisher
from pumptwin.telemetry.sources.mqtt.address import Broker
from pumptwin.telemetry.sources.mqtt.intake import Intake
from pumptwin.telemetry.store.journal import Journal

CONNECT, SUBSCRIBE, UNSUBSCRIBE = 1, 8, 10
NOT_AUTHORIZED, QUOTA_EXCEEDED = 0x87, 0x97


def packets(file):
    while first := file.read(1):
        size, shift = 0, 0
        while (byte := file.read(1)[0]) & 128:
            size, shift = size | (byte & 127) << shift, shift + 7
        yield first[0] >> 4, file.read(size | byte << shift)


def filters_in(body, options):
    at, found = 3, []
    while at < len(body):
        end = at + 2 + int.from_bytes(body[at : at + 2])
        found.append(body[at + 2 : end].decode())
        at = end + options
    return found


@contextmanager
def hosted(properties=b"", *, hangs_up=False):
    """It takes 8 filters in a packet and 50 in all, and none under "secret"."""
    held = set()

    class Handler(socketserver.StreamRequestHandler):
        def answer(self, kind, body):
            self.wfile.write(bytes([kind << 4, len(body)]) + body)

        def grant(self, topic):
            if topic.startswith("secret"):
                return NOT_AUTHORIZED
            if len(held | {topic}) > 50:
                return QUOTA_EXCEEDED
            held.add(topic)
            return 1

        def handle(self):
            for kind, body in packets(self.rfile):
                if kind == CONNECT:
                    self.answer(2, bytes([1, 0, len(properties)]) + properties)
                elif kind in (SUBSCRIBE, UNSUBSCRIBE):
                    if len(topics := filters_in(body, kind == SUBSCRIBE)) > 8:
                        return
                    held.difference_update(topics)
                    codes = bytes(self.grant(t) if kind == SUBSCRIBE else 0 for t in topics)
                    if hangs_up and QUOTA_EXCEEDED in codes:
                        return
                    self.answer(kind + 1, body[:2] + b"\0" + codes)
                    for topic in (b"plant/other", b"plant/S7") if topics == ["plant/#"] else ():
                        self.answer(3, len(topic).to_bytes(2) + topic + b"\0" + b"1")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield Broker("127.0.0.1", server.server_address[1]), held
        finally:
            server.shutdown()


@pytest.mark.parametrize(("count", "hangs_up"), [(50, False), (70, False), (70, True)])
def test_filters_keep_within_the_limits_and_are_widened_only_if_need_be(tmp_path, count, hangs_up):
    filters = sorted(f"plant/S{k}" for k in range(count))
    with (
        hosted(hangs_up=hangs_up) as (broker, held),
        closing(Journal(tmp_path)) as journal,
        Intake(broker, filters, tmp_path, print) as intake,
    ):
        wait_for(lambda: intake.state == "connected")
        assert held == (set(filters) if count == 50 else {"plant/#"})
        if count > 50:
            (message,) = wait_for(lambda: journal.after(0, 9)[0])
            assert message.topic == "plant/S7"


@pytest.mark.parametrize(
    ("properties", "filters", "state", "says"),
    [
        (b"\x11" + (8 * 3600).to_bytes(4), ["a"], "connected", "up to 8 h"),
        (b"\x11" + bytes(4), ["a"], "limited", "keeps no session"),
        (b"\x28\0", ["a", "b/+"], "limited", "b/+ (it has no wildcards)"),
        (b"", ["a", "secret"], "limited", "refuses secret (Not authorized)"),
        (b"", ["secret"], "refused", "refuses secret"),
    ],
)
def test_what_is_not_granted_is_told(tmp_path, properties, filters, state, says):
    with hosted(properties) as (broker, _), Intake(broker, filters, tmp_path, print) as intake:
        assert intake.answered.wait(60)
        assert (intake.state, says in intake.detail) == (state, True)


def test_mosquittos_limits_on_quality_size_and_client_ids_are_kept(tmp_path):
    limits = "max_qos 0", "max_packet_size 200", "allow_zero_length_clientid false"
    with (
        Mosquitto(tmp_path / "b", "allow_anonymous true", *limits) as broker,
        closing(Journal(tmp_path)) as journal,
        Intake(Broker.parse(broker.url), ["a"], tmp_path, print) as intake,
        Publisher(Broker.parse(broker.url), patience_s=0),
    ):
        assert intake.answered.wait(60)
        assert (intake.state, "does not grant QoS 1 on a" in intake.detail) == ("limited", True)
        with pytest.raises(PumptwinError, match="no message of"):
            intake.publish("a", bytes(300), qos=1)
        intake.publish("a", b"1", qos=1)
        assert wait_for(lambda: journal.after(0, 9)[0])[0].payload == b"1"
