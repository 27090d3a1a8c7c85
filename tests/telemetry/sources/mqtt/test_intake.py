"""The subscriber's process, against real brokers."""

import shutil
import subprocess
from contextlib import closing

import pytest
from servers import Mosquitto, wait_for

from pumptwin import InputError
from pumptwin.telemetry.emulation.broker import built_in_broker
from pumptwin.telemetry.emulation.publisher import Publisher
from pumptwin.telemetry.sources.mqtt.address import Broker
from pumptwin.telemetry.sources.mqtt.intake import Intake
from pumptwin.telemetry.store.journal import MAX_PAYLOAD_BYTES, Journal


@pytest.fixture
def journal(tmp_path):
    with closing(Journal(tmp_path)) as opened:
        yield opened


def send(url, *payloads, topic="a/b"):
    with Publisher(Broker.parse(url), patience_s=0) as publisher:
        for payload in payloads:
            publisher.send(topic, payload)


def reaches(intake, state):
    wait_for(lambda: intake.state == state, state)


def payloads(journal, count):
    wait_for(lambda: journal.last_number() >= count)
    return [message.payload for message in journal.after(0, 1000)[0]]


def test_the_broker_keeps_what_comes_while_we_are_away(tmp_path, journal):
    with Mosquitto(tmp_path / "broker") as broker:
        with Intake(Broker.parse(broker.url), ["a/+", "old"], tmp_path, print) as intake:
            reaches(intake, "connected")
        send(broker.url, "1", b"x" * (MAX_PAYLOAD_BYTES + 1))
        with Intake(Broker.parse(broker.url), ["a/+"], tmp_path, print) as intake:
            assert payloads(journal, 2) == [b"1", b"x" * 200]
            reaches(intake, "connected")
            send(broker.url, "no longer wanted", topic="old")
            send(broker.url, "3")
            intake.forget(2)
            wait_for(lambda: payloads(journal, 3) == [b"3"])
            assert intake.sessions_lost == 0


def test_a_lost_session_is_reported_and_a_killed_subscriber_replaced(tmp_path, journal):
    with (
        Mosquitto(tmp_path / "b") as broker,
        Intake(Broker.parse(broker.url), ["#"], tmp_path, print) as intake,
    ):
        reaches(intake, "connected")
        broker.stop(kill=True)
        reaches(intake, "down")
        broker.start()
        reaches(intake, "connected")
        assert intake.sessions_lost == 1
        intake._process.kill()
        send(broker.url, "1")
        assert payloads(journal, 1) == [b"1"]


def test_a_broker_without_mqtt_5_is_spoken_to_in_3(tmp_path, journal):
    with built_in_broker() as url, Intake(Broker.parse(url), ["a/b"], tmp_path, print) as intake:
        assert intake.answered.wait(60)
        assert intake.state == "connected"
        send(url, "1", "2")
        assert payloads(journal, 2) == [b"1", b"2"]


def run(program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    subprocess.run([program, *map(str, arguments)], check=True, capture_output=True)


def test_tls_with_a_client_certificate_and_a_password(tmp_path, journal, monkeypatch, caplog):
    cert, key, users = tmp_path / "cert.pem", tmp_path / "key.pem", tmp_path / "users"
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    run(
        "openssl",
        *new.split(),
        "-addext",
        "subjectAltName=IP:127.0.0.1",
        "-keyout",
        key,
        "-out",
        cert,
    )
    run("mosquitto_passwd", "-b", "-c", users, "ann", "right-one")
    settings = f"cafile {cert}", f"certfile {cert}", f"keyfile {key}", "require_certificate true"
    with Mosquitto(tmp_path / "broker", *settings, f"password_file {users}") as broker:
        url = f"mqtts://127.0.0.1:{broker.port}"
        with Intake(Broker.parse(url), ["#"], tmp_path, print) as intake:
            reaches(intake, "down")
            assert "certificate verify failed" in intake.detail
        variables = {
            "CA": cert,
            "CERT": cert,
            "KEY": key,
            "USERNAME": "ann",
            "PASSWORD": "wrong-one",
        }
        for name, value in variables.items():
            monkeypatch.setenv(f"PUMPTWIN_MQTT_{name}", str(value))
        with Intake(Broker.parse(url), ["#"], tmp_path, print) as intake:
            reaches(intake, "refused")
        url = url.replace("//", "//ann:right-one@")
        with Intake(Broker.parse(url), ["#"], tmp_path, print) as intake:
            reaches(intake, "connected")
            send(url, "1")
            assert payloads(journal, 1) == [b"1"]
    assert "refused" in caplog.text
    assert "-one" not in caplog.text + repr(intake.broker)


@pytest.mark.parametrize("url", ["http://ann:secret@x", "mqtt://ann:secret@x:port", "mqtt://", ""])
def test_a_bad_address_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="mqtt://HOST:PORT") as caught:
        Broker.parse(url)
    assert "secret" not in str(caught.value)
