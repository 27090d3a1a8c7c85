"""What the dashboard costs: a year's trend against a day's, and ten open pages against none.

    python benchmarks/dashboard.py [trend] [pages]

`pages` needs mosquitto. A backlog of Honaine's readings waits in the broker, and is timed on the
wall clock until it is stored. Each page is a thread of another process, which asks what the real
page asks, as often; two are open on each of the five main views. Rounds with and
without them alternate. Run it on a quiet machine: other work shows as a wide spread of the rounds.
"""

import argparse
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from contextlib import contextmanager, nullcontext
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

DAY_S = 86400.0
ROUNDS = 4
BACKLOG = 60_000
REST_S = 16.0
PAGES = 10
POLL_S = 2.0
VIEWS = [
    # Seconds between loads, and the routes.
    (10, ["api/forecast"]),
    (4, ["api/trend?sensor=PT-SP2-header&hours=24&points=1200"]),
    (4, ["api/equipment"]),
    (6, ["api/alarms?active=false&limit=100", "api/actions?limit=50"]),
    (8, ["api/forecast?hours=24"]),
]


def fetch(url):
    began_s = time.perf_counter()
    with urllib.request.urlopen(url, timeout=600) as answer:
        answer.read()
    return time.perf_counter() - began_s


def emulated(plant, duration_s, step_s):
    from pumptwin.sim.operation import prepare
    from pumptwin.telemetry.emulation.emulator import emulate

    return emulate(plant, prepare(plant, duration_s=duration_s, step_s=step_s).run())


def trend(folder):
    """The year is read hourly. Its trend comes from rollups, which finer readings share."""
    from watched import START_S, town, watching

    from pumptwin.dashboard.server import serve

    year = emulated(town(), 364 * DAY_S, 3600.0).between(0, START_S + 364 * DAY_S)
    last_day = emulated(town(run={"start": "2027-05-31 00:00"}), DAY_S, 60.0)
    with watching(town(), folder, year) as service, serve(service) as url:
        service.preload(last_day)
        routes = [f"{url}/api/trend?sensor=PT&hours={hours}" for hours in (24, 8760)]
        times_s = [[fetch(route) for route in routes] for _ in range(40)]
    day_s, year_s = (statistics.median(each) for each in zip(*times_s, strict=True))
    print(f"A day's trend {1e3 * day_s:.1f} ms, a year's {1e3 * year_s:.1f} ms")
    print(f"  year over day: {year_s / day_s:.2f} (target: at most 3)")


def keep_pages_open(url):
    def poll(every_s, routes, delay_s):
        time.sleep(delay_s)
        while True:
            for route in routes:
                fetch(f"{url}/{route}")
            time.sleep(every_s)

    threading.excepthook = lambda _: os._exit(1)  # A page that has died would cost nothing.
    for page in range(PAGES):
        for every_s, routes in ((POLL_S, ["api/state"]), VIEWS[page % len(VIEWS)]):
            arguments = every_s, routes, every_s * page / PAGES
            threading.Thread(target=poll, args=arguments, daemon=True).start()
    print("open", flush=True)
    sys.stdin.read()


@contextmanager
def open_pages(url):
    """They find every shared answer old, so a round bears at least its share of renewing them."""
    command = [sys.executable, __file__, "--open", url]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as browsers:
        browsers.stdout.readline()
        yield
    if browsers.returncode:
        sys.exit("a page's request failed, so there is no result")


def drain(service, broker, packets):
    """Seconds to take in and store these messages, which are sent faster than they are taken."""
    from servers import wait_for

    goal = service.health()["counts"]["messages"] + len(packets)
    began_s = time.perf_counter()
    with socket.create_connection(("127.0.0.1", broker.port)) as link, link.makefile("rb") as acks:
        link.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x3c\x00\x00")
        acks.read(4)
        for first in range(0, len(packets), 1000):
            link.sendall(b"".join(batch := packets[first : first + 1000]))
            acks.read(4 * len(batch))
    wait_for(lambda: service.health()["counts"]["messages"] >= goal, timeout_s=600)
    return time.perf_counter() - began_s


def packets_of(plant, readings):
    """QoS 1 packets made beforehand, so that publishing costs little."""
    from pumptwin.telemetry.emulation.encoder import Encoder

    encoder, packets = Encoder(plant), []
    for k, reading in enumerate(readings.rows()):
        topic, payload = (
            each if isinstance(each, bytes) else each.encode() for each in encoder.encode(reading)
        )
        body = len(topic).to_bytes(2) + topic + (k % 1000 + 1).to_bytes(2) + payload
        assert len(body) < 128  # Its length then takes one byte.
        packets.append(bytes([0x32, len(body)]) + body)
    return packets


def cpu_share(seconds=REST_S):
    began_s = time.process_time()
    time.sleep(seconds)
    return (time.process_time() - began_s) / seconds


def pages(folder):
    from servers import Mosquitto, wait_for
    from watched import watching

    import pumptwin
    from pumptwin.dashboard.server import serve

    plant = pumptwin.load("honaine")
    readings = emulated(plant, (1 + ROUNDS * 2 * BACKLOG / len(plant.sensors) / 1400) * DAY_S, 60.0)
    history = readings.between(0, readings.time_s[0] + DAY_S)
    rates = {False: [], True: []}
    with (
        Mosquitto(folder / "broker") as broker,
        watching(plant, folder / "data", history, broker.url) as service,
        serve(service) as url,
    ):
        for route in ["api/state", *(route for _, routes in VIEWS for route in routes)]:
            fetch(f"{url}/{route}")
        idle_share = cpu_share(REST_S / 4)
        with open_pages(url):
            share = cpu_share() - idle_share
        for turn in range(2 * ROUNDS):
            first, watched = len(history) + turn * BACKLOG, turn % 4 in (1, 2)
            packets = packets_of(plant, readings[first : first + BACKLOG])
            with open_pages(url) if watched else nullcontext():
                rates[watched].append(BACKLOG / drain(service, broker, packets))
            wait_for(lambda: service.health()["backlog"]["unjudged_s"] < 600, timeout_s=600)
    costs = sorted(100 * (1 - b / a) for a, b in zip(rates[False], rates[True], strict=True))
    alone, watched = (statistics.median(rates[key]) for key in (False, True))
    print(f"Messages stored a second: {alone:,.0f} with no page, {watched:,.0f} with {PAGES}")
    spread = f"rounds from {costs[0]:.0f} to {costs[-1]:.0f} %"
    print(f"  cost of the pages: {statistics.median(costs):.1f} % (target: under 10 %; {spread})")
    print(f"  the service's CPU time for them: {100 * share:.1f} % of one core")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["trend", "pages"])
    parser.add_argument("--open", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.open:
        return keep_pages_open(options.open)
    for part in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            {"trend": trend, "pages": pages}[part](Path(folder))


if __name__ == "__main__":
    main()
