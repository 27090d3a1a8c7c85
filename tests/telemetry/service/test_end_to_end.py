"""The command itself, with real mosquitto and InfluxDB, through faults of the plant and its own."""

import random
import re
import resource
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from instrumented import START_S, document
from live import MonitorProcess
from servers import wait_for

import pumptwin
from pumptwin.engine.files.plant.writer import write_document
from pumptwin.telemetry.emulation.publisher import publish
from pumptwin.telemetry.sources.recorded import read_readings

THROTTLED = {"kind": "valve", "element": "V1", "position": "8 %", "fault": True}
BLOCKED = {"kind": "blocked_strainer", "element": "intake", "loss": "9 m", "flow": "120 m3/h"}


def plant_file(folder, **events):
    tables = document(events=events, service={"lateness": "0 s"})
    return write_document(folder / "plant.toml", tables)


def emulated(file, duration):
    plant = pumptwin.load(file)
    return plant, read_readings(plant, pumptwin.emulate(plant, duration=duration))[0]


def catch_up(monitor, readings=None):
    """Wait until all is stored, judged and delivered."""

    def idle():
        health = monitor.health()
        stored = readings is None or health["counts"]["readings"] == readings
        return stored and not any(health["backlog"].values())

    wait_for(idle, "the backlog to clear")
    time.sleep(0.5)
    wait_for(idle, "the backlog to clear")


def lives(alarms):
    keys = "raised", "diagnosed", "cleared", "kind", "element", "severity", "candidates"
    return sorted(tuple(alarm[key] or "" for key in keys) for alarm in alarms)


def test_a_healthy_day_is_quiet_and_a_valve_and_a_strainer_raise_alarms(
    tmp_path, broker, influx, command
):
    valve, strainer = THROTTLED | {"after": "25 h", "duration": "3 h"}, BLOCKED | {"after": "34 h"}
    file = plant_file(tmp_path, valve=valve, strainer=strainer)
    with MonitorProcess(file, broker, "--influx", influx.url, "--bucket", "pumps") as monitor:
        assert command("emulate", file, "--mqtt", broker.url, "--duration", "36 h").code == 0
        catch_up(monitor, 5 * (36 * 60 + 1))
        alarms = monitor.alarms()
        assert monitor.health()["status"] == "ok"
        assert monitor.health()["coverage"][0]["judged"] > 0.95
        assert re.search(r"\npumptwin_judged_ratio [01]\.", monitor.http.get("/metrics").text)
        assert "pumptwin_readings_total 10805\n" in monitor.http.get("/metrics").text
        second = subprocess.run(monitor.command, capture_output=True, text=True, check=False)
        monitor.process.terminate()
        assert monitor.process.wait() == 0
    assert (second.returncode, "another monitor" in second.stderr) == (2, True)
    assert "Traceback" not in monitor.log

    hours = [((pd.Timestamp(a["raised"]).timestamp() - START_S) / 3600, a) for a in alarms]
    first_h, first = min(hours, key=lambda pair: pair[0])
    assert 25 <= first_h < 26
    assert (first["kind"], "head_loss:V1" in first["candidates"]) == ("head_loss", True)
    assert any(a["kind"] == "cavitation" and a["element"] == "P1" and h >= 34 for h, a in hours)

    sent = pumptwin.emulate(file, duration="36 h")["PT1"].to_numpy()
    stored = influx.rows(
        "pumps", "SELECT * FROM reading WHERE sensor = 'PT1' AND plant = 'Test main'"
    )
    assert [row["value"] for row in stored] == pytest.approx(sent)
    compared = influx.rows("pumps", "SELECT * FROM comparison WHERE sensor = 'PT1' LIMIT 200")
    assert max(abs(row["residual"]) for row in compared) < 0.2
    out = tmp_path / "replayed"
    assert command("replay", file, influx.url, "--bucket", "pumps", "--out", out).code == 0
    assert lives(pd.read_csv(out / "alarms.csv", na_filter=False).to_dict("records")) == lives(
        alarms
    )


def test_nothing_is_lost_or_doubled_through_ten_kills_and_two_outages(tmp_path, broker, influx):
    faults = {f"v{h}": THROTTLED | {"after": f"{h} h", "duration": "2 h"} for h in (2, 12)}
    file = plant_file(tmp_path, **faults, strainer=BLOCKED | {"after": "19 h"})
    plant, readings = emulated(file, "20 h")
    chance = random.Random(1)
    with (
        MonitorProcess(file, broker, "--influx", influx.url) as monitor,
        ThreadPoolExecutor(1) as pool,
    ):
        for turn in range(10):
            part = readings.between(
                START_S + turn * 7200, START_S + (turn + 1) * 7200 + (turn == 9)
            )
            flowing = pool.submit(publish, plant, part, broker.url, pace=7200 / 1.5)
            time.sleep(0.3)
            if turn == 2:
                influx.stop(kill=True)
                wait_for(lambda: monitor.health()["database"]["state"] == "down")
            elif turn == 4:
                broker.stop()
                wait_for(lambda: monitor.http.get("/health").status_code == 503)
                broker.start()
            elif turn == 6:
                assert monitor.health()["database"]["owed"] > 0
                influx.start()
            time.sleep(chance.uniform(0.1, 1.0))
            children = psutil.Process(monitor.process.pid).children() if turn % 2 else []
            for process in (monitor, *children):
                process.kill()
            monitor.start()
            assert flowing.result() == len(part)
        catch_up(monitor, len(readings))
        alarms = monitor.alarms()

    rows = influx.rows("pumptwin", "SELECT * FROM reading")
    assert len(rows) == len(readings)
    assert {(row["time"], row["sensor"]): row["value"] for row in rows} == pytest.approx(
        {
            (round(each.time_s * 1e6), each.sensor): plant.channels[each.sensor].from_si(each.value)
            for each in readings.rows()
        }
    )
    pumptwin.replay(plant, readings, out=tmp_path / "replayed")
    expected = pd.read_csv(tmp_path / "replayed" / "alarms.csv", na_filter=False)
    assert len(expected) >= 3
    assert lives(alarms) == lives(expected.to_dict("records"))
    assert sorted(row["id"] for row in influx.rows("pumptwin", "SELECT * FROM alarm")) == sorted(
        alarm["id"] for alarm in alarms
    )


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_stops_acknowledgements_until_there_is_room(tmp_path, broker):
    """A limit of one byte on the size of files makes every write fail, as a full disk does."""
    file = plant_file(tmp_path)
    plant, readings = emulated(file, "6 h")
    with MonitorProcess(file, broker) as monitor:
        publish(plant, readings[:100], broker.url)
        catch_up(monitor, 100)
        ours = [monitor.process, *psutil.Process(monitor.process.pid).children()]
        _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
        for process in ours:
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, hard))
        publish(plant, readings[100:], broker.url)
        wait_for(lambda: monitor.health()["disk"]["state"] == "full")
        answer = monitor.http.get("/health")
        assert answer.status_code == 503
        assert "nothing is acknowledged" in answer.json()["disk"]["detail"]
        assert answer.json()["counts"]["readings"] == 100
        for process in ours:
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (hard, hard))
        catch_up(monitor, len(readings))
        health = monitor.health()
        assert health["status"] == "ok"
        assert health["counts"]["repeats"] > 0  # the broker sent again what was not acknowledged


def test_counters_currents_spans_and_differences_are_judged_live(tmp_path, broker, command):
    sensors = {
        "LT1": {"unit": "% of span", "range": ["0 m", "8 m"]},
        "FT1": {"sampling": "mean"},
        "FQ1": {"measures": "main.volume", "unit": "m3", "rollover": "200 m3"},
        "EQ1": {"measures": "P1.energy", "unit": "kWh"},
        "IT1": {"measures": "P1.current", "unit": "A"},
        "PDT": {"measures": "header.head", "minus": "tower.head", "unit": "bar"},
    }
    tables = {"extends": "starter", "sensors": sensors, "service": {"lateness": "0 s"}}
    tables["pumps"] = {"P1": {"voltage": "400 V", "power_factor": 0.85}}
    file = write_document(tmp_path / "plant.toml", tables)
    with MonitorProcess(file, broker) as monitor:
        assert command("emulate", file, "--mqtt", broker.url, "--duration", "3 h").code == 0
        catch_up(monitor, 10 * (3 * 12 + 1))
        span = {"start": "2026-06-01T00:00:00Z", "end": "2026-06-01T03:00:00Z"}

        def trend(name):
            return monitor.http.get("/api/trend", params=span | {"sensor": name}).json()

        wait_for(lambda: len(trend("PDT")["predicted"]["value"]) > 20, "the comparisons")
        assert monitor.alarms() == []
        trends = {name: trend(name) for name in sensors}
        assert monitor.http.get("/api/plant").is_success
    assert "Traceback" not in monitor.log
    for name in ("FT1", "IT1", "PDT"):
        assert len(trends[name]["predicted"]["value"]) > 20
    assert max(trends["FQ1"]["measured"]["value"]) < 200
    rates = (trends[name]["predicted"]["value"][-1] for name in ("FQ1", "FT1"))
    assert next(rates) == pytest.approx(next(rates), rel=0.02)
