"""Editing the plant file under a running monitor."""

import itertools
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from instrumented import SENSORS, document
from paho.mqtt.client import CallbackAPIVersion, Client
from servers import wait_for

import pumptwin
from pumptwin.engine.files.plant.writer import write_document


@pytest.fixture
def watched(tmp_path, broker, influx):
    """A monitor with no --mqtt, whose file extends another."""
    write_document(tmp_path / "base.toml", document(sources={"site": {"url": broker.url}}))
    (file := tmp_path / "plant.toml").write_text('extends = "base.toml"\n')
    stop, urls = threading.Event(), []
    keys = {"data": tmp_path / "data", "influx": influx.url, "port": 0, "stop": stop}
    with ThreadPoolExecutor() as pool:
        running = pool.submit(pumptwin.monitor, file, on_ready=urls.append, **keys)
        try:
            wait_for(lambda: urls or (running.done() and running.result()))
            with httpx.Client(base_url=urls[0], trust_env=False, timeout=60) as http:
                yield http
        finally:
            stop.set()
        running.result()


def test_edits_are_taken_up_or_refused_while_no_reading_is_lost(watched, broker, influx, tmp_path):
    client, sent, done = Client(CallbackAPIVersion.VERSION2), [], threading.Event()
    client.connect("127.0.0.1", broker.port)
    client.loop_start()

    def publish():
        """At QoS 0, of which the broker keeps nothing for a subscriber that is away."""
        for k in itertools.takewhile(lambda _: not done.wait(0.02), itertools.count()):
            client.publish("plant/PT1", json.dumps({"value": k, "time": time.time()}))
            sent.append(k)

    def health():
        return watched.get("/health").json()

    def edited(name, text, state):
        before = health()["plant_file"]
        (tmp_path / name).write_text(text)
        wait_for(lambda: health()["plant_file"] != before)
        assert wait_for(lambda: (now := health()["plant_file"])["state"] == state and now)
        return health()

    def sensors():
        return {each["id"] for each in watched.get("/api/plant").json()["sensors"]}

    assert sensors() == set(SENSORS)
    threading.Thread(target=publish, daemon=True).start()
    try:
        added = 'extends = "base.toml"\n[sensors.NEW]\nunit = "bar"\n'
        assert edited("plant.toml", added, "current")["plant_file"]["reloads"] == 1
        assert sensors() == {*SENSORS, "NEW"}
        client.publish("plant/NEW", "2.5")

        found = edited("plant.toml", added + "perod = 1\n", "faulty")
        assert found["status"] == "degraded"
        assert "plant.toml:4: sensors.NEW.perod" in found["problems"][0]
        assert sensors() == {*SENSORS, "NEW"}
        assert edited("plant.toml", added, "current")["status"] == "ok"

        base = (tmp_path / "base.toml").read_text().replace("Test main", "North main")
        edited("base.toml", base, "current")
        assert watched.get("/api/plant").json()["name"] == "North main"
    finally:
        done.set()
    time.sleep(0.1)
    wait_for(lambda: health()["counts"]["readings"] == len(sent) + 1)
    wait_for(lambda: not health()["backlog"]["points"])
    client.disconnect()
    rows = influx.rows("pumptwin", "SELECT value FROM reading WHERE sensor = 'PT1'")
    assert [row["value"] for row in rows] == sent
