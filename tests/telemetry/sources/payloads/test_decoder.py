import json
import math
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from instrumented import START_S, message, plant

from pumptwin.telemetry.emulation.encoder import Encoder
from pumptwin.telemetry.readings import BAD, GOOD, UNCERTAIN, Reading
from pumptwin.telemetry.sources.payloads.decoder import Decoded, Decoder
from pumptwin.telemetry.store.journal import MAX_PAYLOAD_BYTES

GAUGE = {"measures": "header.pressure", "unit": "bar", "topic": "t"}
ARRIVAL = 5
KEPWARE = {
    "timestamp": 1780272009000,
    "values": [
        {"id": "Ch.Dev.FT", "v": 9, "q": True, "t": 1780272001000},
        {"id": "Ch.Dev.PT", "v": 3.2, "q": True, "t": 1780272002000},
    ],
}
METRIC = {"name": "plc", "tags": {"unit": "A"}, "fields": {"S": 3.2}, "timestamp": 1780272002}


def decode(payload, keys=None, topic="t", zone="UTC", **options):
    decoded, text = Decoded(), json.dumps(payload) if isinstance(payload, dict | list) else payload
    decoder = Decoder(plant({"S": GAUGE | (keys or {})}, run={"timezone": zone}))
    decoder.decode(message(topic, text, **options), decoded)
    samples = [(s.time_us / 1e6 - START_S, s.value, s.quality) for s in decoded.samples]
    return samples, [reason for _, reason in decoded.rejections]


@pytest.mark.parametrize(
    ("payload", "keys", "seconds"),
    [
        ("3.2", {}, ARRIVAL),
        (b"\xef\xbb\xbf 3,2\r\n\0", {}, ARRIVAL),
        ('"3.2"', {}, ARRIVAL),
        ("320 kPa", {}, ARRIVAL),
        ("1100", {"scale": 0.002, "offset": 1}, ARRIVAL),
        ({"value": 3.2, "time": "2026-06-01T00:00:02Z"}, {}, 2),
        ({"Value": "3.2", "Timestamp": "2026-06-01T02:00:02.5+02:00"}, {}, 2.5),
        ({"value": 3.2, "ts": 1780272002}, {}, 2),
        ({"value": 3.2, "ts": "1780272002000"}, {}, 2),
        ({"value": 3.2, "ts": 1780272002000000}, {"time_unit": "us"}, 2),
        ({"value": 3.2, "ts": 1780272002000000999}, {}, 2),
        ([{"value": 3.2, "ts": 1780272002}], {}, 2),
        ({"d": {"a.b": [0, 3.2]}, "at": 1780272002}, {"path": "$.d.a.b[1]", "time_path": "at"}, 2),
        (
            {"fPort": 2, "objectJSON": '{"bar":3.2,"volts":3.6}'},
            {"path": "objectJSON.bar"},
            ARRIVAL,
        ),
        (json.dumps(json.dumps({"value": 3.2, "ts": 1780272002})), {}, 2),
        ({"rows": '[{"value": 3.2}]'}, {"array": "rows"}, ARRIVAL),
        ([7, 3.2], {"path": "1"}, ARRIVAL),
        (
            {"ts": 1780272002, "tags": [{"n": 1, "x": 9}, {"n": 2, "x": 3.2}]},
            {"array": "tags", "match": {"n": 2}, "path": "x"},
            2,
        ),
        (KEPWARE, {"format": "kepware", "item": "Ch.Dev.PT"}, 2),
        (METRIC, {"format": "telegraf"}, 2),
        (
            {"metrics": [METRIC, METRIC | {"name": "cpu"}]},
            {"format": "telegraf", "match": {"name": "plc"}},
            2,
        ),
        (
            '# note\nplc,unit=A p=9i 1\r\nplc,unit=B\\ 1 s="a, \\"b\\"=\n c",p=3.2'
            " 1780272002000000000\n",
            {"format": "telegraf", "item": "p", "match": {"unit": "B 1"}},
            2,
        ),
    ],
)
def test_what_plants_send_gives_the_reading(payload, keys, seconds):
    assert decode(payload, keys) == ([(seconds, pytest.approx(3.2), GOOD)], [])


@pytest.mark.parametrize(("payload", "value"), [("true", 1), ("OFF", 0), ('{"value": false}', 0)])
def test_a_state_is_one_or_zero(payload, value):
    assert decode(payload, {"measures": "P1.running", "unit": ""})[0] == [(ARRIVAL, value, GOOD)]


def test_wildcards_match_whole_levels():
    assert decode("1", {"topic": "site/+/PT/#"}, topic="site/a/PT/raw/x")[0]
    assert decode("1", {"topic": "site/+/PT"}, topic="site/a/b/PT") == (
        [],
        ["no sensor has this topic"],
    )


@pytest.mark.parametrize(
    ("scheme", "code", "quality"),
    [
        *(("opc_da", code, q) for code, q in [(216, GOOD), (68, UNCERTAIN), (0, BAD), (24, BAD)]),
        *(("opc_ua", c, q) for c, q in [(0, GOOD), (0x40000000, UNCERTAIN), ("0x80000000", BAD)]),
        ("ignition", -2147483132, BAD),
        ("sparkplug", 500, UNCERTAIN),
        *((None, c, q) for c, q in [("Good", GOOD), ("Bad_Stale", BAD), (False, BAD), (192, GOOD)]),
    ],
)
def test_quality_follows_its_scheme(scheme, code, quality):
    keys = {"quality": scheme} if scheme else {}
    assert decode({"value": 1, "quality": code}, keys) == ([(ARRIVAL, 1, quality)], [])


def test_a_quality_code_is_never_guessed():
    samples, (reason,) = decode({"value": 1, "quality": 0})
    assert samples == [(ARRIVAL, 1, UNCERTAIN)]
    assert "set `quality`" in reason


def test_a_bad_reading_needs_no_value():
    ((_, value, quality),), _ = decode({"value": None, "quality": "bad"})
    assert math.isnan(value)
    assert quality == BAD


def test_a_retained_value_needs_a_time_unless_it_is_sent_on_change():
    assert decode("3.2", retained=True)[0] == []
    assert decode("3.2", {"on_change": True}, retained=True)[0] == [(ARRIVAL, 3.2, GOOD)]
    assert decode({"value": 3.2, "ts": 1780272000}, retained=True)[0] == [(0, 3.2, GOOD)]


@pytest.mark.parametrize("utc_s", [1792888200, 1792891800])
def test_the_hour_that_comes_twice_is_told_by_the_arrival(utc_s):
    payload = {"value": 1, "time": "2026-10-25 02:30"}  # 00:30 and 01:30 UTC, in Paris
    samples, _ = decode(payload, zone="Europe/Paris", arrived_s=utc_s + 2)
    assert samples[0][0] + START_S == utc_s


@pytest.mark.parametrize("period_s", [10, 600, 1800, 2700, 3600])
@pytest.mark.parametrize("uploaded_h", [0.8, 1.5, 2, 30])
@pytest.mark.parametrize("from_h", [-1, 0.25])
def test_a_backlog_across_the_autumn_change_keeps_both_hours(period_s, uploaded_h, from_h):
    twice_s = 1792886400  # 02:00 in Paris, for the first time
    paris, decoded, state = plant({"S": GAUGE}, run={"timezone": "Europe/Paris"}), Decoded(), {}
    times_s = range(int(twice_s + from_h * 3600), twice_s + 3 * 3600, period_s)
    decoder = Decoder(paris, None, state)
    for k, time_s in enumerate(times_s):
        if k == len(times_s) // 2:
            decoder = Decoder(paris, None, json.loads(json.dumps(decoder.stamps.state)))
        local = datetime.fromtimestamp(time_s, ZoneInfo("Europe/Paris")).replace(tzinfo=None)
        payload = json.dumps({"value": 1, "time": local.isoformat()})
        decoder.decode(message("t", payload, max(time_s, twice_s + uploaded_h * 3600)), decoded)
    assert [sample.time_us / 1e6 for sample in decoded.samples] == list(times_s)


@pytest.mark.parametrize(
    "sent",
    [
        [(0, 0), (1, 1), (2, 2), (1, 3), (2, 3), (3, 3)],
        [(-9, -9), (-8, -8), (70, 70), (71, 71)],
        [(28, 28), (29, 29), (80, 80), (81, 81)],
        [(28, 28), (29, 29), (30, 90), (31, 90)],
    ],
    ids=["repeats", "silent from before", "silent from within", "a backlog an hour late"],
)
def test_repeats_and_silences_do_not_confuse_the_two_hours(sent):
    """Each pair is a reading's time and its arrival, in minutes from the first 02:00."""
    decoder, decoded = Decoder(plant({"S": GAUGE}, run={"timezone": "Europe/Paris"})), Decoded()
    for at, arrival in sent:
        text = f"2026-10-25 {1 if at < 0 else 2:02}:{at % 60:02}"
        payload = json.dumps({"value": 1, "time": text})
        decoder.decode(message("t", payload, 1792886400 + 60 * arrival), decoded)
    assert [(s.time_us / 1e6 - 1792886400) / 60 for s in decoded.samples] == [at for at, _ in sent]


def test_readings_without_a_time_are_all_kept_on_a_clock_that_ticks_each_16_ms():
    decoder, decoded = Decoder(plant({"S": GAUGE})), Decoded()
    for k in range(300):
        batch = json.dumps([{"value": 2 * k}, {"value": 2 * k + 1}])
        decoder.decode(message("t", batch, START_S + k // 6 * 0.016), decoded)
    by_time = {sample.time_us: sample.value for sample in decoded.samples}
    assert [by_time[time_us] for time_us in sorted(by_time)] == list(range(600))
    assert max(by_time) / 1e6 - START_S < 50 * 0.016


@pytest.mark.parametrize(
    ("fields", "quality"),
    [
        ('p=3.2,Quality="The operation succeeded. StatusGood (0x0)"', GOOD),
        ('p=3.2,Quality="OK (0x0)"', GOOD),
        ('p=3.2,Quality="The value is uncertain. StatusUncertain (0x40000000)"', UNCERTAIN),
        ('p=3.2,Quality="Valid data is lacking. StatusBadNoCommunication (0x80310000)"', BAD),
        ('Quality="There has been a failure. StatusBadSensorFailure (0x808C0000)"', BAD),
    ],
)
def test_telegrafs_opc_ua_quality_is_read_from_its_brackets(fields, quality):
    keys = {"format": "telegraf", "item": "p", "match": {"id": "ns=3;s=P"}}
    (sample,), reasons = decode(rf"opcua,id=ns\=3;s\=P {fields} 1780272000000000000", keys)
    assert (sample[2], reasons) == (quality, [])


TWO_PLCS = "\n".join(
    f"modbus,host=gw,name={name},slave_id=1,type=holding_register p={value} 1780272000000000000"
    for name, value in (("suction_plc", 0.4), ("header_plc", 3.2))
)


@pytest.mark.parametrize(
    "match", [{"name": "header_plc"}, {"name": "modbus", "tags.name": "header_plc"}]
)
def test_telegrafs_modbus_devices_are_told_apart_by_their_name(match):
    keys = {"format": "telegraf", "item": "p", "match": match}
    assert decode(TWO_PLCS, keys) == ([(0, 3.2, GOOD)], [])


def test_a_sensor_that_fits_two_devices_says_so():
    samples, (why,) = decode(
        TWO_PLCS, {"format": "telegraf", "item": "p", "match": {"slave_id": 1}}
    )
    assert (samples[-1][2], "several devices" in why) == (UNCERTAIN, True)


@pytest.mark.parametrize(
    ("payload", "says"),
    [
        (b"", "empty"),
        (b"\xff\xfe\x00", "UTF-8"),
        *(
            (text, "finite")
            for text in ["NaN", "1e999", '{"value": NaN}', "3.4e38", "1,234", "Blue"]
        ),
        ('{"value": 1' + "0" * 400 + "}", "finite"),
        ('{"value": ' + "1" * 5000 + "}", "JSON"),
        ("true", "true or false"),
        ('{"value": [1]}', "not a number"),
        ('{"value": null}', "not a number"),
        ('{"other": 1}', "no sensor's value"),
        ('{"value": 1', "JSON"),
        ("[" * 100_000, "nested"),
        ("[" + "{}," * 100_000 + "{}]", "records"),
        ('{"value": 1, "a":' + "[" * 40 + "]" * 40 + "}", "nested"),
        ("1" * (MAX_PAYLOAD_BYTES + 1), "MiB"),
        *((json.dumps({"value": 1, "time": t}), "years") for t in [0, "2099-01-01", "0001-01-03"]),
        *((json.dumps({"value": 1, "time": t}), "ISO") for t in ["noon", [], True, math.inf]),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_payload_is_rejected_with_its_reason(payload, says):
    samples, (reason,) = decode(payload)
    assert samples == []
    assert says in reason


FORMATS = {
    "plain": {"topic": "t"},
    "deep": {"topic": "t", "array": "values", "match": {"id": "a"}, "path": "v.v", "scale": 2},
    "kepware": {"topic": "t", "format": "kepware"},
    "telegraf": {"topic": "+", "format": "telegraf", "match": {"name": "m", "site": "a"}},
    "sparkplug": {"topic": "spBv1.0/g/+/n"},
}
EVERY_FORMAT = plant({name: GAUGE | keys for name, keys in FORMATS.items()})
KEYS = "value values time timestamp quality id v t q a m name tags site fields metrics"
WORDS = st.sampled_from([*KEYS.split(), "kepware", "telegraf", "2026-06-01", "192", "on"])
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=5),
    max_leaves=12,
)
LINES = st.text('m,=" \\\n1.it#', max_size=30)


@given(
    st.sampled_from(["t", "spBv1.0/g/NBIRTH/n", "spBv1.0/g/NDATA/n", "spBv1.0/g/NDEATH/n"]),
    st.binary(max_size=30) | JSON.map(json.dumps) | LINES,
)
def test_any_payload_gives_sound_readings_or_a_reason(topic, payload):
    decoded = Decoded()
    Decoder(EVERY_FORMAT).decode(message(topic, payload), decoded)
    assert not any("fault in pumptwin" in reason for _, reason in decoded.rejections)
    assert all(math.isfinite(each.value) or each.quality == BAD for each in decoded.samples)
    assert decoded.samples or decoded.rejections or topic != "t"


@given(st.sampled_from(list(FORMATS)), st.integers(-(10**6), 10**6), st.integers(0, 10**6))
def test_what_the_emulator_encodes_is_decoded(name, millibar, milliseconds):
    reading, decoded = Reading(START_S + milliseconds / 1000, name, millibar * 100.0), Decoded()
    Decoder(EVERY_FORMAT).decode(message(*Encoder(EVERY_FORMAT).encode(reading)), decoded)
    (sample,) = decoded.samples
    assert (sample.sensor, sample.time_us) == (name, round(reading.time_s * 1e6))
    assert sample.value == pytest.approx(millibar / 1000)


@pytest.mark.parametrize("payload", ["Bad", "comm fail", {"value": "I/O Timeout", "quality": "ok"}])
def test_a_word_of_failure_is_a_bad_reading(payload):
    ((seconds, value, quality),), reasons = decode(payload)
    assert (seconds, math.isnan(value), quality, reasons) == (ARRIVAL, True, BAD, [])


def test_a_mean_stamped_at_its_start_is_moved_unless_it_is_timed_by_its_arrival():
    keys = {"sampling": "mean", "period": "5 min", "stamped": "start"}
    assert decode({"value": 3.2, "ts": START_S}, keys)[0] == [(300, 3.2, GOOD)]
    assert decode("3.2", keys)[0] == [(ARRIVAL, 3.2, GOOD)]
    _, sent = Encoder(plant({"S": GAUGE | keys})).encode(Reading(START_S + 300, "S", 3.2e5))
    assert json.loads(sent)["time"] == "2026-06-01T00:00:00Z"
