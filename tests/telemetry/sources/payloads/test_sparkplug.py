"""Payloads are built here byte by byte, from the field numbers of the Sparkplug B schema."""

import gzip
import json
import struct
import zlib

import pytest
from instrumented import START_S, message, plant

from pumptwin.telemetry.readings import BAD, GOOD, UNCERTAIN
from pumptwin.telemetry.sources.payloads.decoder import Decoded, Decoder
from pumptwin.telemetry.sources.payloads.draft import SensorDraft
from pumptwin.telemetry.store.journal import CONNECTED, MAX_PAYLOAD_BYTES

INT16, FLOAT = 2, 9
PLANT = plant(
    {
        "PT": {"topic": "spBv1.0/site/DDATA/edge/plc", "item": "Pump/Pressure"},
        "LT": {"topic": "spBv1.0/site/+/edge"},
    }
)


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    if isinstance(value, float):
        return varint(number << 3 | 5) + struct.pack("<f", value)
    data = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(data)) + data


def metric(**parts):
    numbers = {"name": 1, "alias": 2, "datatype": 4, "null": 7, "properties": 9}
    numbers |= {"integer": 10, "long": 11, "real": 12, "template": 18}
    return field(2, b"".join(field(numbers[key], value) for key, value in parts.items()))


def payload(seconds, seq, *metrics):
    return field(1, int(START_S + seconds) * 1000) + b"".join(metrics) + field(3, seq)


NODE_BIRTH = payload(
    0, 0, metric(name="bdSeq", long=7), metric(name="LT", alias=1, datatype=INT16, integer=5)
)
DEVICE_BIRTH = payload(1, 1, metric(name="Pump/Pressure", alias=2, datatype=FLOAT, real=3.2))


def send(decoder, kind, data, at_s=0):
    topic, decoded = f"spBv1.0/site/{kind}/edge" + "/plc" * (kind[0] == "D"), Decoded()
    decoder.decode(message(topic, data, START_S + at_s), decoded)
    found = [
        (
            s.sensor,
            round(s.time_us / 1e6 - START_S),
            None if s.quality == BAD else s.value,
            s.quality,
        )
        for s in decoded.samples
    ]
    return found + [reason for _, reason in decoded.rejections]


@pytest.fixture
def born():
    decoder = Decoder(PLANT)
    assert send(decoder, "NBIRTH", NODE_BIRTH) == [("LT", 0, 5, GOOD)]
    assert send(decoder, "DBIRTH", DEVICE_BIRTH, 1) == [("PT", 1, 3.2, GOOD)]
    return decoder


def test_aliases_and_signed_types_of_a_birth_hold_after_a_restart(born):
    restarted = Decoder(PLANT, json.loads(json.dumps(born.sparkplug.nodes)))
    assert send(restarted, "DDATA", payload(9, 2, metric(alias=2, real=3.5))) == [
        ("PT", 9, 3.5, GOOD)
    ]
    minus_two = payload(9, 3, metric(alias=1, integer=2**32 - 2))
    assert send(restarted, "NDATA", minus_two) == [("LT", 9, -2, GOOD)]
    assert restarted.sparkplug.missed == 0


def test_an_alias_with_no_birth_is_rejected():
    (reason,) = send(Decoder(PLANT), "DDATA", payload(9, 2, metric(alias=2, real=3.5)))
    assert "no birth" in reason


def test_a_nodes_new_birth_ends_its_devices_aliases(born):
    send(born, "NBIRTH", NODE_BIRTH)
    assert "no birth" in send(born, "DDATA", payload(9, 1, metric(alias=2, real=3.5)))[0]


def test_a_death_makes_readings_bad_unless_it_is_of_an_earlier_life(born):
    assert send(born, "NDEATH", metric(name="bdSeq", long=6), 20) == []
    assert send(born, "DDEATH", payload(20, 2), 20) == [("PT", 20, None, BAD)]
    death = send(born, "NDEATH", metric(name="bdSeq", long=7), 30)
    assert death == [("PT", 30, None, BAD), ("LT", 30, None, BAD)]


def test_null_stale_and_missing_messages_show(born):
    assert send(born, "DDATA", payload(2, 2, metric(alias=2, null=1))) == [("PT", 2, None, BAD)]
    stale = metric(alias=2, real=1.0, properties=field(1, "Quality") + field(2, field(3, 500)))
    assert send(born, "DDATA", payload(3, 3, stale)) == [("PT", 3, 1, UNCERTAIN)]
    send(born, "DDATA", payload(4, 7))
    assert born.sparkplug.missed == 3


def test_a_member_of_a_template_is_named_by_its_path():
    instance = metric(name="Pump", template=metric(name="Pressure", datatype=FLOAT, real=2.5))
    assert send(Decoder(PLANT), "DBIRTH", payload(0, 1, instance)) == [("PT", 0, 2.5, GOOD)]


def test_a_draft_names_the_metrics_of_a_birth():
    draft = SensorDraft()
    draft.hear("spBv1.0/site/NBIRTH/edge", NODE_BIRTH, 0)
    assert len(draft) == 1
    assert 'topic = "spBv1.0/site/+/edge"\nitem = "LT"' in draft.toml()


def away(decoder):
    decoder.decode(message(CONNECTED, b""), Decoded())


def state(decoder):
    return decoder.sparkplug.states()["site/edge"]["state"]


@pytest.mark.parametrize(("was_away", "seq"), [(True, 2), (False, 3), (False, 1)])
def test_an_alias_is_doubted_after_an_absence_or_a_gap_until_the_next_birth(born, was_away, seq):
    if was_away:
        away(born)
        assert state(born) == "unsure"
    kept, why = send(born, "DDATA", payload(9, seq, metric(alias=2, real=3.5)))
    assert (kept, "birth" in why, state(born)) == (("PT", 9, 3.5, UNCERTAIN), True, "unreadable")
    send(born, "NBIRTH", NODE_BIRTH)
    send(born, "DBIRTH", DEVICE_BIRTH)
    for _ in range(2):  # a broker may send a copy for each filter
        data = payload(12, 2, metric(alias=2, real=3.5))
        assert send(born, "DDATA", data) == [("PT", 12, 3.5, GOOD)]
    assert state(born) == "born"


@pytest.mark.parametrize(
    ("parts", "value", "quality"),
    [
        ({"integer": 65530}, 65530, UNCERTAIN),
        ({"integer": 2**32 - 6}, 2**32 - 6, UNCERTAIN),
        ({"integer": 65530, "datatype": INT16}, -6, GOOD),
        ({"integer": 300}, 300, GOOD),
        ({"real": -6.0}, -6, GOOD),
    ],
)
def test_with_no_birth_a_named_value_is_good_unless_its_sign_is_open(parts, value, quality):
    found = send(Decoder(PLANT), "NDATA", payload(9, 5, metric(name="LT", **parts)))
    assert found[0] == ("LT", 9, value, quality)


@pytest.mark.parametrize(("was_away", "life"), [(True, 2), (False, 8)])
def test_the_death_of_a_life_whose_birth_was_missed_counts(born, was_away, life):
    if was_away:
        away(born)
    assert ("LT", 30, None, BAD) in send(born, "NDEATH", metric(name="bdSeq", long=life), 30)
    assert state(born) == "dead"


def test_a_sensor_added_after_a_birth_finds_its_alias_and_type():
    before = Decoder(plant({"other": {"topic": "spBv1.0/site/+/edge"}}))
    send(before, "NBIRTH", NODE_BIRTH)
    data = payload(9, 1, metric(alias=1, integer=65530))
    assert send(Decoder(PLANT, before.sparkplug.nodes), "NDATA", data) == [("LT", 9, -6, GOOD)]


@pytest.mark.parametrize("pack", [gzip.compress, zlib.compress])
def test_a_compressed_payload_is_read_within_the_size_limit(born, pack):
    def wrapped(body):
        return field(4, "SPBV1.0_COMPRESSED") + field(5, body)

    data = pack(payload(9, 2, metric(alias=2, real=3.5)))
    assert send(born, "DDATA", wrapped(data)) == [("PT", 9, 3.5, GOOD)]
    assert "cut short" in send(born, "DDATA", wrapped(data[:-6]))[0]
    assert "4 MiB" in send(born, "DDATA", wrapped(pack(bytes(MAX_PAYLOAD_BYTES + 1))))[0]
