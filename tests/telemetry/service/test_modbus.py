"""The service against pymodbus's server, with numbers that mbpoll (libmodbus) laid out."""

import shutil
import socket
import struct
import subprocess
import threading
import time
from types import SimpleNamespace

import pytest
from instrumented import plant
from plcs import Modbus, Wire, source, stored, values
from pymodbus.simulator import DataType, SimData, SimDevice
from servers import wait_for

from pumptwin.telemetry.model.sources import Register
from pumptwin.telemetry.readings import BAD
from pumptwin.telemetry.service.service import Service
from pumptwin.telemetry.sources.modbus import Poller, grouped
from pumptwin.telemetry.sources.plc import Point

PI = [0x4009, 0x21FB, 0x5444, 0x2D18]
"""In IEEE 754's double precision."""


def devices():
    def words(first, numbers):
        return [SimData(first, values=numbers, datatype=DataType.REGISTERS)]

    def bits(*states):
        return [SimData(0, values=list(states), datatype=DataType.BITS)]

    holding = words(0, [0] * 8 + [0xFFFE, 0b100, 0x3412, 0x7FC0, 0, *PI])
    tables = bits(False, True), bits(True, False), holding, words(5, [77])
    return [SimDevice(1, simdata=tables), SimDevice(2, simdata=words(0, [42]))]


def mbpoll(server, *arguments):
    if not shutil.which("mbpoll"):
        pytest.skip("mbpoll is not installed")
    *flags, value = arguments
    command = ["mbpoll", "-0", "-p", str(server.port), *flags, "127.0.0.1", "--", value]
    subprocess.run(command, check=True, capture_output=True)


def requests(wire):
    """The function, first address and count of each request, from the bytes on the wire."""
    for sent in wire.sent:
        while sent:
            yield struct.unpack_from(">BHH", sent, 7)
            sent = sent[6 + struct.unpack_from(">H", sent, 4)[0] :]


def test_types_orders_and_bits_arrive_a_failed_poll_is_bad_and_nothing_is_written(tmp_path):
    expected = {
        "HIGH": (3.25, {"register": 0, "type": "float32"}),
        "LOW": (-3.25, {"register": 2, "type": "float32", "word_order": "low_first"}),
        "LONG": (-100000, {"register": 4, "type": "int32"}),
        "SCALED": (12.5, {"register": 6, "scale": 0.1, "offset": 2}),
        "SIGNED": (-2, {"register": 8, "type": "int16"}),
        "UNSIGNED": (65534, {"register": 8}),
        "SET": (1, {"register": 9, "bit": 2}),
        "CLEAR": (0, {"register": 9, "bit": 1}),
        "SWAPPED": (0x1234, {"register": 10, "byte_order": "low_first"}),
        "NAN": (None, {"register": 11, "type": "float32"}),
        "DOUBLE": (3.141592653589793, {"register": 13, "type": "float64"}),
        "TYPO": (None, {"register": 25}),
        "INPUT": (77, {"register": 5, "table": "input"}),
        "COIL": (1, {"register": 1, "table": "coil"}),
        "CONTACT": (0, {"register": 1, "table": "discrete"}),
        "SECOND": (42, {"register": 0, "device": 2}),
    }
    sensors = {name: {"source": "plc", **keys} for name, (_, keys) in expected.items()}
    with Modbus(devices) as server, Wire(server.port) as wire:
        mbpoll(server, "-t", "4:float", "-B", "-r", "0", "3.25")
        mbpoll(server, "-t", "4:float", "-r", "2", "-3.25")
        mbpoll(server, "-t", "4:int", "-B", "-r", "4", "-100000")
        mbpoll(server, "-t", "4", "-r", "6", "105")
        sources = {"plc": {"url": f"modbus://127.0.0.1:{wire.port}", "period": "0.2 s"}}
        began_s = time.time()
        with Service(plant(sensors, sources=sources), tmp_path) as service:
            wait_for(lambda: len(values(service, "HIGH")) > 1)
            found = {name: values(service, name)[0] for name in expected}
            assert found == {name: value for name, (value, _) in expected.items()}
            assert began_s < stored(service, "HIGH")[0][0] < time.time()
            health = service.health()
            assert health["status"] == "degraded"
            assert "TYPO: device 1 has no holding register 25; check" in health["problems"][0]

            server.stop()
            wire.stop()
            wait_for(lambda: source(service, "plc")["state"] == "down")
            wait_for(lambda: stored(service, "INPUT")[-1][1:] == (None, BAD))
            assert service.health()["status"] == "failing"
            server.start()
            wire.start()
            wait_for(lambda: values(service, "INPUT")[-1] == 77)
    assert {function for function, _, _ in requests(wire)} == {1, 2, 3, 4}
    assert (3, 0, 26) in set(requests(wire)), "neighbours are asked for together"


def test_no_read_is_longer_than_the_standard_allows_or_cuts_a_number():
    def point(first):
        place = Register(1, "holding", first, "float32", "high_first", "high_first", None)
        return Point(str(first), [], 1.0, False, list(place))

    blocks = grouped([point(first) for first in (*range(0, 200, 2), 1000)])
    assert [(each.head.first, each.count) for each in blocks] == [(0, 124), (124, 76), (1000, 2)]


@pytest.mark.parametrize(
    ("killed", "state", "remedy"), [(True, "down", "`url`"), (False, "refused", "`device`")]
)
def test_a_device_is_blamed_only_while_its_server_is_there(killed, state, remedy):
    def hang_up():
        for _ in range(1 if killed else 2):
            with server.accept()[0] as connection:
                connection.recv(12)
                if killed:
                    server.close()

    def report(news):
        said.append(news)
        poller.stop.set()

    said, place = [], Register(1, "holding", 0, "uint16", "high_first", "high_first", None)
    with socket.create_server(("127.0.0.1", 0)) as server:
        settings = {"name": "plc", "url": f"modbus://127.0.0.1:{server.getsockname()[1]}"}
        journal = SimpleNamespace(append=lambda *_, **__: None)
        poller = Poller(settings, [Point("0", ["PT"], 1.0, False, list(place))], journal, report)
        threading.Thread(target=hang_up, daemon=True).start()
        poller.run()
    assert said[0]["state"] == state
    assert remedy in said[0]["detail"]
