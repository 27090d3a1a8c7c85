"""The service against asyncua's server."""

import hashlib
import os
import re
import struct
import time
import tomllib
from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.crypto import cert_gen
from asyncua.crypto.permission_rules import User, UserRole
from cryptography.x509.oid import ExtendedKeyUsageOID
from instrumented import document, plant
from live import MonitorProcess
from plcs import OpcUa, Wire, source, stored, values
from servers import wait_for

import pumptwin
from pumptwin.engine.files.plant.writer import write_document
from pumptwin.telemetry.readings import BAD, GOOD, UNCERTAIN
from pumptwin.telemetry.service.service import Service

# The requests of OPC 10000-4 that change nothing in a server, by their ids in OPC 10000-6.
HARMLESS = {
    428: "GetEndpoints",
    461: "CreateSession",
    467: "ActivateSession",
    473: "CloseSession",
    527: "Browse",
    631: "Read",
    664: "HistoryRead",
    751: "CreateMonitoredItems",
    781: "DeleteMonitoredItems",
    787: "CreateSubscription",
    826: "Publish",
}


@pytest.fixture(scope="module")
def server():
    with OpcUa() as running:
        yield running


def tables(url, nodes, **keys):
    sensors = {name: {"source": "scada", "node": node} for name, node in nodes.items()}
    return document(sensors, sources={"scada": {"url": url, **keys}})


def requests(wire):
    """The id of each request's type, read from the bytes on the wire."""
    for sent in wire.sent:
        while sent:
            if sent[:3] == b"MSG":
                yield struct.unpack_from("<H", sent, 26)[0]
            sent = sent[struct.unpack_from("<I", sent, 4)[0] :]


def test_values_times_and_status_arrive_and_a_cut_is_filled_with_no_write(server, tmp_path):
    t = round(time.time()) - 20
    nodes = {
        "A": server.add("A", 1.0, history=True, time_s=t),
        "B": server.add("B", 1.0, time_s=t),
        "RUN": server.add("RUN", True, time_s=t - 3 * 86400),
        "TEXT": server.add("TEXT", "Pump house"),
        "TYPO": "nsu=urn:site;s=Absent",
        "ELSE": "nsu=urn:other;s=A",
    }
    with (
        Wire(server.port) as wire,
        Service(
            pumptwin.load(tables(url := f"opc.tcp://127.0.0.1:{wire.port}", nodes)), tmp_path
        ) as service,
    ):
        wait_for(lambda: values(service, "B"))
        server.set("B", 2.0, t + 1.25)
        server.set("B", 3.0, t + 2, "UncertainLastUsableValue")
        server.set("B", 4.0, t + 3, "BadSensorFailure")
        server.set("B", 5.0, t + 4)
        server.set("B", 5.0, t + 4, "BadDeviceFailure")  # with the time of the last value
        wait_for(lambda: len(stored(service, "B")) == 6)
        *timed, (failed_s, _, failed) = stored(service, "B")
        assert timed == [
            (t, 1, GOOD),
            (t + 1.25, 2, GOOD),
            (t + 2, 3, UNCERTAIN),
            (t + 3, None, BAD),
            (t + 4, 5, GOOD),
        ]
        assert failed == BAD and failed_s > t + 19
        (old_s, was, _), (new_s, still, _) = stored(service, "RUN")
        assert (old_s, was, still) == (t - 3 * 86400, 1, 1) and new_s > t + 19
        assert values(service, "TEXT") == [None] and "TEXT" in service.rejected()[0]["reason"]

        health = service.health()
        assert (health["status"], health["sources"]["scada"]["state"]) == ("degraded", "limited")
        assert re.search(r"TYPO: .*BadNodeIdUnknown.*check `node`", health["problems"][0])
        assert "ELSE: the server has no namespace urn:other" in health["problems"][0]

        wire.stop()
        wait_for(lambda: values(service, "RUN")[-1] is None)
        wait_for(lambda: service.health()["status"] == "failing")
        missed = [(server.set("A", value), value, GOOD) for value in (2.0, 3.0, 4.0)]
        wire.start()
        wait_for(lambda: values(service, "A")[-1] == 4 and values(service, "RUN")[-1] == 1)
        assert stored(service, "A")[-3:] == missed
        ((from_s, until_s),) = service.gaps("RUN", t, time.time())
        assert from_s < missed[0][0] < missed[-1][0] < until_s

        reloads = len(wire.sent)
        service.reload(pumptwin.load(tables(url, {"A": nodes["A"], "C": server.add("C", 7.0)})))
        wait_for(lambda: values(service, "C") and source(service, "scada")["state"] == "connected")
        assert len(wire.sent) == reloads, "the session is kept"
        pumptwin.listen(opcua=url)
    assert set(requests(wire)) == set(HARMLESS)


def test_a_cut_is_filled_though_the_servers_clock_is_brought_up_to_date_seldom(tmp_path):
    async def stop_clock(server):
        server.disable_clock()
        clock = server.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        await clock.write_value(datetime.now(UTC))

    with OpcUa(stop_clock) as server, Wire(server.port) as wire:
        nodes = {"A": server.add("A", 1.0, history=True)}
        url = f"opc.tcp://127.0.0.1:{wire.port}"
        with Service(pumptwin.load(tables(url, nodes)), tmp_path) as service:
            wait_for(lambda: values(service, "A"))
            wire.stop()
            wait_for(lambda: values(service, "A")[-1] is None)
            missed = [(server.set("A", value), value, GOOD) for value in (2.0, 3.0, 4.0)]
            wire.start()
            wait_for(lambda: values(service, "A")[-1] == 4)
            assert stored(service, "A")[-3:] == missed


def test_a_killed_monitor_and_a_restarted_server_lose_only_what_was_not_kept(server, tmp_path):
    nodes = {name: server.add(name, 0.0, history=name == "KEPT") for name in ("KEPT", "LOST")}
    nodes["STILL"] = server.add("STILL", 9.0)
    file = write_document(tmp_path / "plant.toml", tables(server.url, nodes))
    with MonitorProcess(file) as monitor:
        wait_for(lambda: monitor.health()["counts"]["readings"] == 3)
        assert monitor.health()["status"] == "ok"
    time.sleep(1)  # its reader follows it
    kept = [(server.set("KEPT", float(k)), k, GOOD) for k in range(1, 21)]
    lost = [server.set("LOST", float(k)) for k in range(1, 21)]
    time.sleep(0.2)  # the server's historian is a subscriber too
    with Service(pumptwin.load(file), tmp_path / "data") as service:
        wait_for(lambda: 20 in values(service, "KEPT") and 20 in values(service, "LOST"))
        assert stored(service, "KEPT")[1:] == kept
        assert values(service, "LOST") == [0, None, 20] and values(service, "STILL") == [9]
        ((from_s, until_s),) = service.gaps("LOST", 0, time.time())
        assert from_s < lost[0] and until_s == lost[-1]
        assert service.gaps("KEPT", 0, time.time()) == []

        server.stop()
        wait_for(lambda: source(service, "scada")["state"] == "down")
        server.start()
        wait_for(lambda: values(service, "STILL") == [9, None, 9])
        server.set("LOST", 21.0)
        wait_for(lambda: values(service, "LOST")[-1] == 21)
        assert service.health()["status"] == "ok"


def test_listen_drafts_a_source_and_sensors_that_load(server, command):
    async def build():
        index, objects = server.index, server.server.nodes.objects
        station = await objects.add_object(ua.NodeId("Station", index), f"{index}:Station")
        for k in (1, 2):
            pump = await station.add_object(index, f"Pump {k}")
            head = await pump.add_variable(ua.NodeId(f'P{k};"p"', index), f"{index}:Pressure", 3.2)
            unit = ua.EUInformation(DisplayName=ua.LocalizedText("bar"))
            await head.add_property(ua.NodeId(f"U{k}", index), "0:EngineeringUnits", unit)
        await station.add_variable(index, "Name", "North")

    server.call(build())
    heard = pumptwin.listen(opcua=server.url, node="nsu=urn:site;s=Station")
    drafted = tomllib.loads(heard.toml)
    assert drafted["sensors"] == {
        name: {"unit": "bar", "source": "scada", "node": f'nsu=urn:site;s=P{k};"p"'}
        for k, name in ((1, "Pressure"), (2, "Pump_2_Pressure"))
    }
    assert plant(**drafted).sources["scada"].url == server.url
    assert heard.notices == ["left out 1 variable with no number or state"]
    assert command("listen", "--opcua", server.url).code == 0
    assert command("listen", "--opcua", server.url, "--node", "ns=2;s=Absent").code == 2
    assert command("listen").code == 2


def test_an_untrusted_certificate_and_a_wrong_password_are_named(tmp_path, monkeypatch, caplog):
    key, certificate = tmp_path / "server.pem", tmp_path / "server.der"

    class Users:
        def get_user(self, iserver, username=None, password=None, certificate=None):
            return User(UserRole.User) if (username, password) == ("twin", "right-one") else None

    async def configure(server):
        uses = [ExtendedKeyUsageOID.SERVER_AUTH]
        uri = server.get_application_uri()
        await cert_gen.setup_self_signed_certificate(key, certificate, uri, "localhost", uses, {})
        await server.load_certificate(certificate)
        await server.load_private_key(key)
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.iserver.set_user_manager(Users())

    for name, password in (("", "right-one"), ("WRONG_", "wrong-one")):
        monkeypatch.setenv(f"PUMPTWIN_OPCUA_{name}USERNAME", "twin")
        monkeypatch.setenv(f"PUMPTWIN_OPCUA_{name}PASSWORD", password)
    with OpcUa(configure) as server:
        trusted = {"url": server.url, "server_certificate": str(certificate)}
        sources = {"right": trusted, "wrong": trusted, "new": {"url": server.url}}
        node = server.add("A", 1.5)
        sensors = {name: {"source": name, "node": node} for name in sources}
        with Service(plant(sensors, sources=sources), tmp_path / "data") as service:
            wait_for(lambda: values(service, "right") == [1.5])
            wait_for(lambda: {source(service, k)["state"] for k in ("wrong", "new")} == {"refused"})
            health = service.health()
            assert health["status"] == "degraded" and not values(service, "new")
        assert "check PUMPTWIN_OPCUA_WRONG_USERNAME" in health["sources"]["wrong"]["detail"]
        detail = health["sources"]["new"]["detail"]
        assert "not trusted" in detail
        assert hashlib.sha256(certificate.read_bytes()).hexdigest() in detail
        copy = re.search(r"give (.+) as", detail)[1]
        assert (
            "[sensors.A]"
            in pumptwin.listen(
                opcua=server.url, server_certificate=copy, data=tmp_path / "data"
            ).toml
        )
        other = tmp_path / "data/opcua/pumptwin-right.der"
        with pytest.raises(pumptwin.InputError, match="not trusted"):
            pumptwin.listen(opcua=server.url, server_certificate=other, data=tmp_path / "data")
    assert os.name == "nt" or other.with_suffix(".key").stat().st_mode & 0o077 == 0
    ours = [each.getMessage() for each in caplog.records if each.name.startswith("pumptwin")]
    assert ours and not re.search("(right|wrong)-one", str([health, ours]))
