import queue
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from browsing import chromium, visit
from servers import wait_for
from small_plant import small
from watched import HOUR_S, START_S, town, watching

from pumptwin import InputError, load
from pumptwin.api.demo import Show, demo
from pumptwin.telemetry.monitoring.monitor import Monitor


def test_the_demo_has_history_at_once_then_both_alarms_through_the_broker(monkeypatch):
    # Which pumps run depends on the time of day, so the test fixes it.
    monkeypatch.setattr("pumptwin.api.demo._first_free_time", lambda *_: START_S + 9 * HOUR_S)
    stop, ready = threading.Event(), queue.Queue()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(demo, port=0, pace=1200, stop=stop, on_ready=ready.put)
        try:
            wait_for(lambda: ready.qsize() or (running.done() and running.result()), timeout_s=600)
            with httpx.Client(base_url=ready.get(), trust_env=False, timeout=120) as api:
                sensor = api.get("/api/plant").json()["sensors"][0]["id"]
                trend = api.get("/api/trend", params={"sensor": sensor, "hours": 40}).json()
                assert len(trend["measured"]["time"]) > 400

                def kinds():
                    return {alarm["kind"] for alarm in api.get("/api/alarms").json()}

                wait_for(lambda: kinds() >= {"head_loss", "cavitation"}, timeout_s=120)
                assert api.get("/health").json()["counts"]["messages"] > 1000
        finally:
            stop.set()
        running.result()


@pytest.mark.parametrize(
    ("name", "elements"),
    [
        ("beni-mansour", {"ascent", "line-supply", "P1", "P2", "P3"}),  # It has a suction trip.
        ("mud-circuit", {"well", "CP2", "MP2"}),  # Charge pumps feed the piston pumps.
        ("idle", {"main", "intake", "P1"}),
    ],
)
def test_both_faults_show_within_the_hour_and_nothing_else_does(name, elements):
    idle = town(tanks={"tower": {"demand": "30 m3/h", "area": "100 m2"}})
    show = Show(idle if name == "idle" else load(name), START_S)
    monitor, opening_s = Monitor(show.model), show.faults.opening_s
    assert monitor.feed(show.history, opening_s).alarms == []
    alarms = monitor.feed(show.live(show.faults.choose(monitor.snapshot().stretches), 1)).alarms
    soon = {each.kind for each in alarms if each.raised_s < opening_s + HOUR_S}
    assert soon >= {"head_loss", "cavitation"}
    assert {each.element for each in alarms} == elements


@pytest.mark.parametrize(
    "changes",
    [
        {"run": {"record": ["intake"]}},
        {"sensors": {"ZS": {"measures": "main.running"}}},
        {"sensors": {"PD": {"measures": "main.loss", "unit": "m"}}, "run": {"record": []}},
    ],
)
def test_every_sensor_is_emulated_whatever_the_plant_would_record(changes):
    plant = town(**changes)
    show = Show(plant, START_S)
    for readings in (show.history, show.live([], 1)):
        assert {each.sensor for each in readings.rows()} == set(plant.sensors)


def test_the_demo_starts_again_in_its_folder_and_needs_the_token(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("PUMPTWIN_TOKEN", "correct horse")
    monkeypatch.setattr("pumptwin.api.demo.LIVE_DAYS", 1)
    firsts = []
    for again in (False, True):
        stop, ready = threading.Event(), queue.Queue()
        options = {"port": 0, "data": tmp_path, "pace": 6000, "stop": stop, "on_ready": ready.put}
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(demo, town(), **options)
            try:
                url = ready.get(timeout=120)
                firsts.append(first_reading(url))
                if again:
                    login = {"username": "Amel", "password": "correct horse"}
                    with chromium() as browser, visit(browser, url, http_credentials=login) as page:
                        page.get_by_text("Data flowing").wait_for()
            finally:
                stop.set()
            running.result()
    assert firsts[0] == firsts[1]
    assert "went back" not in caplog.text


def first_reading(url):
    """The time of the oldest one, once the demo's clock has run two hours ahead."""
    with httpx.Client(base_url=url, trust_env=False, timeout=120) as api:
        assert api.get("/api/state").status_code == 401
        api.headers["Authorization"] = "Bearer correct horse"
        before = api.get("/health").json()["counts"]["messages"]
        wait_for(lambda: api.get("/health").json()["counts"]["messages"] > before + 7 * 120)
        return api.get("/api/trend.csv?sensor=LT&hours=200").text.splitlines()[1]


def test_a_plant_without_sensors_is_refused():
    with pytest.raises(InputError, match="no sensors"):
        demo(small(), port=0)


def test_a_real_monitor_s_folder_is_left_alone(tmp_path, command):
    with watching(town(), tmp_path):
        pass
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = command("demo", "--port", 0, "--data", tmp_path)
    assert outcome.code == 2
    assert "a folder of its own" in outcome.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
