"""Every figure has its age and its source, and comes from the rules that the alarms use."""

import time
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import httpx
import pytest
from servers import InfluxDB, Mosquitto, wait_for
from watched import HOUR_S, START_S, client_of, readings_of, town

import pumptwin
from pumptwin.dashboard.server import serve
from pumptwin.telemetry.emulation.publisher import publish
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import BAD, Reading, Readings
from pumptwin.telemetry.service.freshness import Freshness
from pumptwin.telemetry.service.service import Service
from pumptwin.telemetry.sources.recorded import read_readings


def test_the_rule_of_ages():
    fresh = Freshness(town(), clock_s=1000.0, quiet_s=5.0, silent=False)
    assert (fresh.flow, fresh.age_s(990.0)) == ("flowing", 15.0)
    assert [fresh.of_reading("LT", t) for t in (990.0, 300.0, None)] == [
        "live",
        "old",
        "not assessed",
    ]
    assert [fresh.of_model(t) for t in (900.0, -7000.0, None)] == [
        "estimated",
        "old",
        "not assessed",
    ]
    partly = replace(fresh, unreachable={"LT"})
    assert [partly.of_reading(name, 990.0) for name in ("LT", "PT")] == ["old", "live"]
    cut = replace(fresh, unreachable=set(town().sensors))
    assert (cut.flow, cut.of_model(900.0)) == ("interrupted", "old")


def test_ages_and_the_start_of_a_silence_outlive_a_restart(tmp_path, monkeypatch):
    readings = readings_of(town(), hours=1)
    with Mosquitto(tmp_path / "broker") as broker:
        with Service(town(), tmp_path, broker.url) as service:
            publish(town(), readings, broker.url)
            wait_for(lambda: service.health()["counts"]["readings"] == len(readings))
        stopped_s, real = time.time(), time.time
        monkeypatch.setattr(time, "time", lambda: real() + HOUR_S)
        with client_of(town(service={"silence": "1 s"}), tmp_path, broker=broker.url) as api:
            state = api.get("/api/state").json()
            assert state["health"]["data"]["state"] == "stopped"
            assert state["model"]["standing"] == "old"
            assert state["sensors"]["LT"]["standing"] == "old"
            assert state["sensors"]["LT"]["age_s"] == pytest.approx(HOUR_S, abs=120)
            wait_for(lambda: api.get("/api/alarms").json())
            (alarm,) = api.get("/api/alarms").json()
    assert datetime.fromisoformat(alarm["began"]).timestamp() == pytest.approx(stopped_s, abs=60)


def test_a_failed_poll_leaves_the_last_good_value_with_its_own_age(tmp_path):
    failed = [Reading(START_S + 60, name, float("nan"), BAD) for name in ("LT", "PT")]
    with client_of(town(), tmp_path, Readings.of([Reading(START_S, "LT", 3.0), *failed])) as api:
        state = api.get("/api/state").json()
    level, gauge = state["sensors"]["LT"], state["sensors"]["PT"]
    assert (level["value"], level["standing"]) == (3.0, "old")
    assert level["age_s"] == datetime.fromisoformat(state["now"]).timestamp() - START_S >= 60
    assert (gauge["value"], gauge["standing"], gauge["age_s"]) == (None, "not assessed", None)


def test_a_state_that_holds_from_before_the_last_day_counts_as_running(tmp_path):
    plant = town(sensors={"XS": {"on_change": True}})
    running = pumptwin.simulate(plant, duration="30 h", step="1 min").series("P1.running")
    last_day = running.iloc[-24 * 60 :]
    assert (last_day.iloc[0], last_day.diff().abs().sum()) == (1, 1)  # It stops, and no more.
    with client_of(plant, tmp_path, readings_of(plant, hours=30)) as api:
        (pump,) = api.get("/api/equipment").json()["pumps"]
        trend = api.get("/api/trend", params={"sensor": "XS"}).json()
    assert trend["measured"]["value"] == [1, 0]
    assert trend["measured"]["time"][0] == trend["start"]
    assert pump["starts"] == 0
    assert pump["hours"] == pytest.approx(last_day.sum() / 60, abs=0.05)


def test_a_bad_reading_leaves_nothing_to_hold_into_a_trend(tmp_path):
    rows = [(0, "XS", 1.0), (60, "XS", float("nan"), BAD), (HOUR_S, "LT", 3.0)]
    readings = Readings.of(Reading(START_S + after_s, *rest) for after_s, *rest in rows)
    with client_of(town(sensors={"XS": {"on_change": True}}), tmp_path, readings) as api:
        trend = api.get("/api/trend", params={"sensor": "XS", "hours": 0.5}).json()
    assert trend["measured"]["value"] == []


def test_a_power_meter_s_noise_is_no_start(tmp_path):
    plant = pumptwin.load(Path(__file__).with_name("standby.toml"))
    readings = read_readings(plant, pumptwin.emulate(plant, duration="1 d"))[0]
    truth = pumptwin.simulate(plant, duration="1 d").summary["pumps"]
    with client_of(plant, tmp_path, readings) as api:
        duty, standby = api.get("/api/equipment").json()["pumps"]
    assert (
        (standby["starts"], standby["hours"])
        == (0, 0)
        == (truth["P2"]["starts"], truth["P2"]["hours"])
    )
    # Readings come every 5 min, so each start and each stop is placed to within that.
    switches = 2 * truth["P1"]["starts"]
    assert duty["hours"] == pytest.approx(truth["P1"]["hours"], abs=switches * 5 / 60)


def test_the_free_fall_into_a_tank_is_no_loss_and_a_stretch_keeps_its_row():
    plant = town(tanks={"tower": {"inlet_level": "6 m"}})
    readings, monitor, rows = readings_of(plant, hours=3), Monitor(plant), set()
    for end_s in range(int(START_S) + 6000, int(START_S) + 10_800, 300):  # The pump starts at 7200.
        monitor.feed(readings.between(monitor.time_s or 0, end_s), end_s)
        rows.add(frozenset(each.links for each in monitor.snapshot().stretches))
    assert rows == {frozenset({("intake",), ("main",)})}
    (main,) = [each for each in monitor.snapshot().stretches if each.links == ("main",)]
    header_m = readings.frame()["PT"].iloc[-10:].mean() / plant.properties.weight_nm3
    assert (main.measured_m, main.baseline_m) == pytest.approx([header_m - 31] * 2, abs=0.1)


def test_the_npsh_margin_follows_the_suction_gauge_as_the_alarm_does(tmp_path):
    strainer = {"kind": "restriction", "element": "intake", "loss": "9 m", "flow": "240 m3/h"}
    truth = town(events={"x": strainer | {"after": "3 h"}})
    with client_of(town(), tmp_path, readings_of(truth, hours=3.3)) as api:
        (pump,) = api.get("/api/equipment").json()["pumps"]
        assert "cavitation" in [alarm["kind"] for alarm in api.get("/api/alarms").json()]
    true_m = pumptwin.simulate(truth, duration="195 min").npsh_margin_m["P1"].iloc[-1]
    assert pump["short_of_npsh"]
    assert pump["npsh_margin"] == pytest.approx(true_m, abs=0.3)


def test_a_counter_s_rate_stands_beside_its_prediction(tmp_path):
    plant = town(sensors={"FQ": {"measures": "main.volume", "unit": "m3"}})
    with client_of(plant, tmp_path, readings_of(plant, hours=4)) as api:
        sensors = api.get("/api/state").json()["sensors"]
        trend = api.get("/api/trend?sensor=FQ&hours=1").json()
        units = {s["id"]: s["compared_unit"] for s in api.get("/api/plant").json()["sensors"]}
    rates = [sensors["FQ"]["rate"], sensors["FQ"]["predicted"], trend["predicted"]["value"][-1]]
    assert rates == pytest.approx([3.6 * sensors["FT"]["value"]] * 3, rel=0.02)
    assert units["FQ"] == "m³/h"


def test_a_trend_holds_what_a_real_influxdb_was_given(tmp_path):
    readings = readings_of(town(), hours=1)
    with (
        InfluxDB(tmp_path / "influx") as influx,
        Service(town(), tmp_path, influx=influx.url) as service,
        serve(service) as url,
    ):
        service.preload(readings)
        wait_for(lambda: service.health()["database"]["owed"] == 0)
        stored = read_readings(town(), influx.url, bucket="pumptwin")[0].frame()["LT"].dropna()
        trend = httpx.get(f"{url}/api/trend?sensor=LT&hours=2", trust_env=False).json()["measured"]
    assert trend["value"] == pytest.approx(stored.tolist(), rel=1e-5)
