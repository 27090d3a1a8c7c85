"""The service in this process. Messages go straight into its journal, unless a broker is named."""

import json
import random
import socketserver
import threading
import time
from contextlib import closing

import paho.mqtt.client as mqtt
import pytest
from instrumented import SENSORS, START_S, message, plant
from mock_http import mock_http
from servers import Mosquitto, wait_for

import pumptwin
from pumptwin import InputError
from pumptwin.telemetry.emulation.encoder import Encoder
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import GOOD, UNCERTAIN, Reading, Readings
from pumptwin.telemetry.service.service import Service
from pumptwin.telemetry.sources.payloads.sparkplug import payload_class
from pumptwin.telemetry.sources.recorded import read_readings
from pumptwin.telemetry.store.journal import Journal

SHAKING = {
    "element": "P1",
    "unit": "mm/s",
    "typical": "2 mm/s",
    "high": "7 mm/s",
    "accuracy": "0.1 mm/s",
}
SHAKES = {"sensor": "VT", "kind": "drift", "size": "8 mm/s", "after": "1 h", "duration": "1 h"}


def shaken(**service):
    return plant(
        SENSORS | {"VT": SHAKING},
        sensor_faults={"f": SHAKES},
        service={"lateness": "0 s"} | service,
    )


@pytest.fixture(scope="module")
def readings():
    return read_readings(shaken(), pumptwin.emulate(shaken(), duration="3 h"))[0]


def journal(folder, rows=(), *others):
    encoder = Encoder(shaken())
    pairs = [*map(encoder.encode, rows), *others]
    with closing(Journal(folder)) as opened:
        opened.append([message(*pair, time.time()) for pair in pairs])


def until(hours, readings):
    return readings.between(0, START_S + hours * 3600 + 1).rows()


def judged(service, hours):
    wait_for(lambda: service.inspect(lambda monitor: monitor.time_s or 0) >= START_S + hours * 3600)


def test_shuffled_repeated_and_wrongly_timed_readings_raise_the_alarms_of_a_file(
    tmp_path, readings
):
    monitor = Monitor(shaken().planned())
    expected = monitor.feed(readings, START_S + 3 * 3600).alarms
    rows = list(readings.rows())
    early = rows[:-60] + rows[:200] + [Reading(START_S + 5e7, "PT1", 1e5), Reading(1.6e9, "FT1", 0)]
    random.Random(1).shuffle(early)
    journal(tmp_path, early + rows[-60:], ("plant/PT1", "<b>\x1b"), ("plant/PT1", b"\xff" * 999))
    with Service(shaken(), tmp_path) as service:
        judged(service, 3)
        assert [alarm["kind"] for alarm in service.alarms()] == ["limit"]
        assert service.alarms() == [alarm.public() for alarm in expected]
        assert service.latest()["PT1"]["time_s"] == START_S + 3 * 3600
        samples = sorted(each["sample"] for each in service.rejected())
        assert samples == ["<b>\\x1b", "\\xff" * 200 + "..."]
        journal(tmp_path, [Reading(START_S + 1, "PT1", 1e5)])
        wait_for(lambda: service.health()["counts"]["late"] == 1)
        counts = service.health()["counts"]
        assert (counts["readings"], counts["repeats"], counts["rejected"]) == (
            len(rows) + 3,
            200,
            2,
        )


@pytest.mark.parametrize("minutes", [1, 30])
def test_clocks_that_all_leap_a_year_and_return_blind_nothing(tmp_path, readings, minutes):
    ahead_s = time.time() - START_S + 365 * 86400
    leap = [row._replace(time_s=row.time_s + ahead_s) for row in until(minutes / 60, readings)]
    with Service(shaken(), tmp_path) as service:
        journal(tmp_path, until(0.5, readings))
        judged(service, 0.5)
        journal(tmp_path, leap)
        wait_for(lambda: service.now_s() > time.time())
        time.sleep(0.6)
        journal(tmp_path, readings.rows())
        (alarm,) = wait_for(lambda: [each for each in service.alarms() if each["kind"] == "limit"])
        assert alarm["raised"].startswith("2026-06-01T01:0")


def test_alarms_acknowledgements_and_the_log_outlive_a_restart(tmp_path, readings):
    with Service(shaken(), tmp_path) as service:
        service.preload(Readings.of(until(1.5, readings), shaken().sensors))
        (alarm,) = service.alarms(active=True)
        service.act("acknowledge", by="Ann", alarm=alarm["id"])
        service.act("position", element="V1", position=1.0)
        with pytest.raises(KeyError):
            service.act("acknowledge", alarm="none")
        with pytest.raises(InputError, match="reason"):
            service.act("shelve", alarm=alarm["id"], duration_s=60)
    journal(tmp_path, readings.rows())
    with Service(shaken(), tmp_path) as service:
        judged(service, 3)
        (after,) = service.alarms()
        assert (after["id"], after["raised"]) == (alarm["id"], alarm["raised"])
        assert after["acknowledged"]
        assert after["cleared"]
        assert [each["action"] for each in service.actions()] == ["position", "acknowledge"]


def test_a_renewed_baseline_outlives_a_restart(tmp_path, readings):
    with Service(shaken(), tmp_path) as service:
        service.preload(readings)
        service.act("renew_baseline")
        baseline = service.plant.baseline
    assert baseline is not None
    with Service(shaken(), tmp_path) as service:
        assert service.inspect(lambda monitor: monitor.plant.baseline.end) == baseline.end
    assert pumptwin.load(tmp_path / "renewed.toml").baseline.end == baseline.end


def test_a_failure_of_the_monitor_is_shown_and_judging_goes_on(tmp_path, readings, monkeypatch):
    with Service(shaken(), tmp_path) as service:
        with monkeypatch.context() as patch:
            patch.setattr(Monitor, "feed", lambda *_: 1 / 0)
            journal(tmp_path, until(0.5, readings))
            wait_for(lambda: service.health()["counts"]["skipped"])
        journal(tmp_path, readings.rows())
        judged(service, 3)
        assert service.health()["status"] == "degraded"
        assert [alarm["kind"] for alarm in service.alarms()] == ["limit"]


def test_an_alarm_is_raised_while_no_data_come(tmp_path, readings):
    with Service(shaken(silence="0.2 s"), tmp_path) as service:
        (alarm,) = wait_for(service.alarms)
        assert (alarm["kind"], alarm["element"]) == ("sensor", "telemetry")
        assert service.health()["data"]["state"] == "stopped"
        service.act("acknowledge", alarm=alarm["id"])
    with Service(shaken(), tmp_path) as service:
        assert len(service.alarms(active=True)) == 1
        journal(tmp_path, until(0, readings))
        wait_for(lambda: not service.alarms(active=True))
        assert service.alarms()[0]["acknowledged"]


def test_old_readings_are_dropped_and_their_trend_kept(tmp_path, readings):
    brief = shaken(retention="1 d")
    with Service(brief, tmp_path) as service:
        service.preload(readings)
        service.preload(Readings.of([Reading(START_S + 3 * 86400, "VT", 0.002)], brief.sensors))
    with Service(brief, tmp_path) as service:
        wait_for(lambda: len(service.readings(0, 2e9)) == 1)
        assert len(service.series("PT1", START_S, START_S + 7200)["measured"]) == 3


def test_notifications_go_by_severity_wait_through_a_restart_and_come_as_one(
    tmp_path, readings, monkeypatch, caplog
):
    status = 500
    with mock_http(lambda request: (status, None, {})) as mock:
        monkeypatch.setenv("PUMPTWIN_NOTIFY", f"json://{mock.address}/s3cret")
        monkeypatch.setenv("PUMPTWIN_NOTIFY_HIGH", f"json://{mock.address}/manager")
        with Service(shaken(), tmp_path) as service:
            journal(tmp_path, until(1.5, readings))
            wait_for(lambda: "address 1 of PUMPTWIN_NOTIFY:" in str(service.health()["problems"]))
            assert "s3cret" not in json.dumps(service.health()) + caplog.text
        status = 200
        with Service(shaken(), tmp_path) as service:
            wait_for(lambda: not service.health()["backlog"]["notifications"])
            journal(tmp_path, readings.rows())
            judged(service, 3)
            time.sleep(0.6)
            assert service.health()["backlog"]["notifications"] == 1  # held by the interval
        with Service(shaken(notify_interval="0 s"), tmp_path) as service:
            wait_for(lambda: not service.health()["backlog"]["notifications"])
    assert {request.path for request in mock.requests} == {"/s3cret"}
    told = [json.loads(each.body)["title"] for each in mock.requests if each.status == 200]
    assert [title.split()[-1] for title in told] == ["raised", "cleared"]
    assert b"s3cret" not in b"".join(path.read_bytes() for path in tmp_path.iterdir())


def test_an_unknown_address_is_refused_without_being_quoted(tmp_path, monkeypatch):
    monkeypatch.setenv("PUMPTWIN_NOTIFY", "nosuch://s3cret")
    with pytest.raises(InputError, match="address 1 of PUMPTWIN_NOTIFY") as caught:
        Service(shaken(), tmp_path)
    assert "s3cret" not in str(caught.value)


def test_alarms_are_published_on_their_topic(tmp_path, readings, broker):
    heard = []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_subscribe = lambda *_: heard.append(None)
    client.on_message = lambda _, __, each: heard.append(json.loads(each.payload))
    client.connect("127.0.0.1", broker.port)
    client.subscribe("site/alarms", 1)
    wait_for(lambda: client.loop() or heard)
    with Service(shaken(alarm_topic="site/alarms"), tmp_path, broker.url) as service:
        service.preload(readings)
        wait_for(lambda: client.loop() or heard[1:])
        assert heard[1] == json.loads(json.dumps({"plant": "Test main"} | service.alarms()[0]))
    client.disconnect()


def test_an_alarm_does_not_end_the_session_where_a_user_has_only_one(
    tmp_path, readings, monkeypatch
):
    monkeypatch.setenv("PUMPTWIN_MQTT_USERNAME", "ann")
    with (
        Mosquitto(
            tmp_path / "b", "allow_anonymous true", "use_username_as_clientid true"
        ) as broker,
        Service(shaken(alarm_topic="site/alarms"), tmp_path, broker.url) as service,
    ):
        service.preload(readings)
        wait_for(lambda: not service.health()["backlog"]["notifications"])
        assert service.health()["status"] == "ok"
    assert (broker.folder / "log").read_text().count("New client connected") == 1


def test_an_alarm_that_the_broker_refuses_waits_and_is_named(tmp_path, readings):
    (tmp_path / "acl").write_text("topic read #\n")
    with (
        Mosquitto(tmp_path / "b", "allow_anonymous true", f"acl_file {tmp_path}/acl") as broker,
        Service(shaken(alarm_topic="site/alarms"), tmp_path, broker.url) as service,
    ):
        service.preload(readings)
        wait_for(lambda: "Not authorized" in str(service.health()["problems"]))
        assert service.health()["backlog"]["notifications"] == 1


def test_each_change_of_an_alarm_has_a_point_of_its_own(tmp_path, readings, influx):
    with Service(shaken(), tmp_path, influx=influx.url) as service:
        service.preload(readings.between(0, START_S + 5400))
        service.preload(readings)
        wait_for(lambda: not service.health()["backlog"]["points"])
    changes = influx.rows("pumptwin", "SELECT * FROM alarm_change")
    assert (changes[0]["active"], changes[-1]["active"]) == (True, False)
    (point,) = influx.rows("pumptwin", "SELECT * FROM alarm")
    assert (point["id"], point["cleared"]) == (changes[-1]["id"], changes[-1]["cleared"])


def test_one_refused_recipient_does_not_repeat_a_mail_to_the_others(
    tmp_path, readings, monkeypatch
):
    asked = []

    class Mail(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 hello\r\n")
            for line in map(bytes.lower, self.rfile):
                if line.startswith(b"rcpt"):
                    asked.append(line.decode().split("<")[1].split("@")[0])
                elif line.startswith(b"data"):
                    self.wfile.write(b"354 go on\r\n")
                    next(each for each in self.rfile if each == b".\r\n")
                self.wfile.write(b"550 unknown\r\n" if b"<gone@" in line else b"250 ok\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Mail) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        to = "to=ann@example.org,gone@example.org,bob@example.org"
        url = f"mailto://127.0.0.1:{server.server_address[1]}?from=a@example.org&{to}&mode=insecure"
        monkeypatch.setenv("PUMPTWIN_NOTIFY", url)
        with Service(shaken(), tmp_path) as service:
            service.preload(readings)
            wait_for(lambda: asked.count("gone") > 2)
            (problem,) = service.health()["problems"]
        server.shutdown()
    assert (asked.count("ann"), asked.count("bob")) == (1, 1)
    assert "of address 1 of PUMPTWIN_NOTIFY" in problem


def test_a_restart_doubts_sparkplug_births_and_asks_for_one_only_if_let(tmp_path, broker):
    def publish(kind, seq, **metric):
        sent = payload_class()(timestamp=time.time_ns() // 10**6, seq=seq)
        sent.metrics.add(alias=1, double_value=3.5, **metric)
        client.publish(f"spBv1.0/site/{kind}/edge", sent.SerializeToString())

    def qualities(service):
        client.loop(0.01)
        return service.readings(0, 2e9).quality.tolist()

    sensors, commands = {"A": {"topic": "spBv1.0/site/+/edge"}}, []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, each: commands.append(each.payload)
    client.connect("127.0.0.1", broker.port)
    client.subscribe("spBv1.0/site/NCMD/edge")
    with Service(plant(sensors), tmp_path, broker.url) as service:
        publish("NBIRTH", 0, name="A", datatype=10)
        wait_for(lambda: qualities(service) == [GOOD])
    with Service(plant(sensors), tmp_path, broker.url) as service:
        publish("NDATA", 1)
        wait_for(lambda: qualities(service) == [GOOD, UNCERTAIN])
        wait_for(lambda: "site/edge may have been missed" in str(service.health()["problems"]))
        assert (commands, service.health()["counts"]["messages"]) == ([], 2)
    with Service(
        plant(sensors, service={"request_rebirth": True}), tmp_path, broker.url
    ) as service:
        wait_for(lambda: client.loop(0.01) or commands)
        assert b"Node Control/Rebirth" in commands[0]
        publish("NBIRTH", 0, name="A", datatype=10)
        wait_for(lambda: service.health()["status"] == "ok")
    client.disconnect()
