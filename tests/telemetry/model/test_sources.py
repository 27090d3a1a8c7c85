"""Faults in `[sources]` and in a sensor's address."""

import sys

import pytest
from instrumented import document
from small_plant import faults_of

import pumptwin

SOURCES = {"ua": {"url": "opc.tcp://127.0.0.1:1"}, "plc": {"url": "modbus://127.0.0.1:1"}}


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"source": "plk"}, '"plk" is not in [sources]'),
        ({"source": "ua"}, "node is missing"),
        ({"source": "ua", "node": "PT1"}, "is not a node"),
        ({"source": "ua", "node": "i=1", "topic": "a"}, "topic does not apply to an OPC UA"),
        ({"node": "i=1"}, "node does not apply to a sensor without a `source`"),
        ({"source": "plc"}, "register is missing"),
        ({"source": "plc", "register": 65535, "type": "float32"}, "leaves no room"),
        ({"source": "plc", "register": 0, "bit": 16}, "give 0 to 15"),
        ({"source": "plc", "register": 0, "type": "float32", "bit": 1}, "bit does not apply"),
        ({"source": "plc", "register": 0, "table": "coil", "type": "int16"}, "type does not"),
    ],
)
def test_a_faulty_address_is_named(keys, says):
    (fault,) = faults_of(document({"A": keys}, sources=SOURCES))
    assert fault.startswith("sensors.A.") and says in fault


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"url": "http://plc"}, "is not a server's address"),
        ({"url": "modbus://plc:port"}, "is not a server's address"),
        ({"url": "opc.tcp://twin:hush@scada"}, "holds a login"),
        ({"url": "opc.tcp://scada", "device": 2}, "device does not apply"),
        ({"url": "opc.tcp://scada", "certificate": "a.der"}, "private_key is missing"),
        ({"url": "mqtt://other"}, "is a second broker"),
    ],
)
def test_a_faulty_source_is_named_without_its_password(keys, says):
    (fault,) = faults_of(document(sources={"first": {"url": "mqtt://broker"}, "b": keys}))
    assert fault.startswith("sources.b.") and says in fault and "hush" not in fault


def test_the_monitor_names_sensors_without_a_source_and_a_missing_extra(tmp_path, monkeypatch):
    sensors = {"A": {"source": "plc", "register": 0}}
    with pytest.raises(pumptwin.InputError, match="no source for B; give --mqtt"):
        pumptwin.monitor(document(sensors | {"B": {}}, sources=SOURCES), data=tmp_path)
    monkeypatch.setitem(sys.modules, "pymodbus", None)
    with pytest.raises(pumptwin.InputError, match=r'checkout.*pip install "\.\[plc\]"'):
        pumptwin.monitor(document(sensors, sources=SOURCES), data=tmp_path)
