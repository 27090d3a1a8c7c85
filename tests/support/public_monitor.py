"""A running monitor, driven by public calls and routes alone, so that any release can run it."""

import json
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

from paho.mqtt.publish import multiple

import pumptwin

PATIENCE_S = 120.0


def until(condition, what):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {PATIENCE_S:g} s for {what}"
        time.sleep(0.05)
    return value


@contextmanager
def monitoring(plant, **options):
    """Gives `ask(route, body=None)`, which posts if it has a body, and decodes JSON."""
    stop, urls = threading.Event(), []

    def ask(route, body=None):
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(
            urls[0] + route, data, {"Content-Type": "application/json"}
        )
        with urllib.request.urlopen(request, timeout=PATIENCE_S) as answer:
            text = answer.read().decode()
            return json.loads(text) if text and "json" in answer.headers["Content-Type"] else text

    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(
            pumptwin.monitor, plant, port=0, stop=stop, on_ready=urls.append, **options
        )
        try:
            until(lambda: urls or (run.done() and run.result()), "the monitor")
            yield ask
        finally:
            stop.set()
        run.result()


def play(readings, mqtt, ask):
    """Publish a table of readings on the usual topics, and wait until all are judged."""
    messages = [
        (f"plant/{sensor}", {"time": time_.isoformat(), "value": value})
        for (time_, sensor), value in readings.stack().dropna().items()
    ]
    stored = ask("/health")["counts"]["readings"] + len(messages)
    send(messages, mqtt)
    until(lambda: ask("/health")["counts"]["readings"] == stored, "the readings to be stored")
    until(lambda: ask("/health")["backlog"]["unjudged_s"] < 1, "the readings to be judged")


def send(messages, mqtt):
    """Publish pairs of a topic and JSON, at QoS 1."""
    broker = urlsplit(mqtt)
    multiple(
        [(topic, json.dumps(body), 1) for topic, body in messages], broker.hostname, broker.port
    )
