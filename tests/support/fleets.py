"""A fleet page on loopback, and stand-ins for its monitors."""

import queue
import threading
from contextlib import contextmanager

from mock_http import mock_http

import pumptwin


@contextmanager
def fleet_of(*monitors, **options):
    """Gives the page's address."""
    stop, ready = threading.Event(), queue.Queue()
    options |= {"port": 0, "stop": stop, "on_ready": ready.put}
    thread = threading.Thread(target=pumptwin.fleet, args=monitors, kwargs=options)
    thread.start()
    try:
        yield ready.get(timeout=60)
    finally:
        stop.set()
        thread.join()


def alarm(element, severity, **more):
    message = f"{element} gives 12 % less head than its baseline, at the same flow and speed."
    fields = {"id": element, "kind": "pump_wear", "element": element, "severity": severity}
    return fields | {"message": message} | more


def stand_in(name, *alarms, status="ok", problems=()):
    """Answers as a monitor does, under any prefix."""
    answers = {
        "health": (503 if status == "failing" else 200, {"status": status, "problems": problems}),
        "alarms": (200, alarms),
        "plant": (200, {"name": name}),
    }
    return mock_http(lambda request: (*answers[request.path.rpartition("/")[2]], {}))
