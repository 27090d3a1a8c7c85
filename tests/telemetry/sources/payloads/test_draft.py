import json
import tomllib

import paho.mqtt.publish
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instrumented import START_S, message, plant
from servers import Mosquitto

from pumptwin.telemetry.sources.payloads.decoder import Decoded, Decoder
from pumptwin.telemetry.sources.payloads.draft import SensorDraft

TIME = 1780272000


def drafted(topic, payload, times=(0,)):
    draft = SensorDraft()
    for time_s in times:
        draft.hear(topic, payload.encode(), time_s)
    return tomllib.loads(draft.toml()).get("sensors", {})


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ({"value": 1.5, "time": TIME, "unit": "bar"}, {"PT_1": 1.5}),
        ({"t": TIME, "p": 1.5, "pump": {"on": True, "name": "x"}}, {"p": 1.5, "pump_on": 1}),
        ({"ts": TIME, "d": [{"tag": "A", "val": 1}, {"tag": "B", "val": 2}]}, {"A": 1, "B": 2}),
        ({"values": [{"id": "C.D.T", "v": 4, "q": True, "t": TIME * 1000}]}, {"C_D_T": 4}),
        ({"name": "m", "tags": {}, "fields": {"f": 2}, "timestamp": TIME}, {"m_f": 2}),
        (f"m,host=h,line=a f=2,g=3i {TIME}000000000", {"a_m_f": 2, "a_m_g": 3}),
        (f"m,name=a f=2 {TIME}\nm,name=b f=3 {TIME}", {"a_m_f": 2, "b_m_f": 3}),
        ({"ts": TIME, "objectJSON": '{"bar": 3.3}'}, {"objectJSON_bar": 3.3}),
    ],
)
def test_a_drafted_table_reads_the_payload_that_it_was_drafted_from(payload, expected):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    decoded = Decoded()
    Decoder(plant(drafted("site/PT 1", text))).decode(message("site/PT 1", text), decoded)
    assert {each.sensor: each.value for each in decoded.samples} == expected
    assert {each.time_us for each in decoded.samples} == {START_S * 1e6}


def test_the_unit_and_period_are_drafted():
    sensors = drafted("a/b", '{"value": 1, "unit": "m³/h"}', times=(0, 10.1, 19.9, 30))
    assert sensors == {"b": {"unit": "m³/h", "topic": "a/b", "period": "10 s"}}


@given(st.text(max_size=8), st.text(max_size=8))
def test_names_in_payloads_stay_text_in_the_draft(key, label):
    sensors = drafted("t", json.dumps([{"id": label, "x": {key + "!": 1}}]))
    ((table),) = sensors.values()
    assert table["match"] == {"id": label}
    assert table["path"] == ["x", key + "!"]


def test_listen_prints_tables_for_what_a_broker_carries(command, tmp_path):
    with Mosquitto(tmp_path) as broker:
        for topic, payload in (("site/PT1", "3.2"), ("site/camera", b"\xff\xd8")):
            paho.mqtt.publish.single(topic, payload, 1, True, "127.0.0.1", broker.port)
        result = command("listen", "--mqtt", broker.url, "--duration", "2 s")
        silent = command("listen", "--mqtt", broker.url, "--duration", "0.2 s", "--topic", "x")
    assert tomllib.loads(result.out) == {"sensors": {"PT1": {"topic": "site/PT1"}}}
    assert "not UTF-8" in result.err
    assert silent.code == 2
    assert command("listen", "--mqtt", broker.url).code == 1
