import json

import numpy as np
import paho.mqtt.client as mqtt
import pandas as pd
import pytest
from booster import booster
from instrumented import SENSORS, START_S, document, plant
from servers import Mosquitto, wait_for

import pumptwin
from pumptwin.engine.files.plant.writer import write_document
from pumptwin.telemetry.emulation.emulator import Errors, emulate
from pumptwin.telemetry.sources.recorded import read_readings

EXACT = Errors(noise=0, bias=0, wander=0)
ACCURACY_PA = 2000


@pytest.fixture(scope="module")
def run():
    return pumptwin.simulate(plant(), duration="10 d")


def error_pa(run, errors, seed=0, **tables):
    frame = emulate(plant(**tables), run, seed=seed, errors=errors).frame()
    return frame["PT1"].to_numpy() - run.pressure_pa["header"].to_numpy()


def test_a_seed_fixes_a_sensors_errors_whatever_the_other_sensors(run):
    first = error_pa(run, Errors())
    assert (first == error_pa(run, Errors(), sensors={"PT1": SENSORS["PT1"]})).all()
    assert (first != error_pa(run, Errors(), seed=1)).all()


def test_noise_has_the_rated_size_and_its_correlation(run):
    """14,400 readings at a correlation of 0.9 fix the deviation to about 2 %."""
    error = error_pa(run, Errors(bias=0, wander=0))
    assert error.std() == pytest.approx(ACCURACY_PA, rel=0.08)
    assert np.corrcoef(error[1:], error[:-1])[0, 1] == pytest.approx(0.9, abs=0.015)


def test_bias_is_fixed_and_wander_is_slow(run):
    bias = error_pa(run, Errors(noise=0, wander=0))
    assert np.ptp(bias) < 1e-6 < abs(bias[0]) <= ACCURACY_PA
    wander = error_pa(run, Errors(noise=0, bias=0))
    step = 0.3 * ACCURACY_PA * np.sqrt(2 * 60 / (3 * 86400))
    assert np.diff(wander).std() == pytest.approx(step, rel=0.03)


def test_gaps_lose_about_their_share(run):
    readings = emulate(plant(), run, errors=Errors(gaps=0.2))
    assert len(readings) / (len(run.flow_m3s) * len(SENSORS)) == pytest.approx(0.8, abs=0.03)


def test_sensor_faults_hold_for_their_span(run):
    def faulty(kind, **keys):
        fault = {"sensor": "PT1", "kind": kind, "after": "1 h", "duration": "2 h"} | keys
        return error_pa(run, EXACT, sensor_faults={"f": fault})

    true = run.pressure_pa["header"].to_numpy()
    drift = faulty("drift", size="0.1 bar", ramp="1 h")
    assert drift[[59, 90, 150, 180]] == pytest.approx([0, 5000, 10_000, 0])
    assert faulty("gain", size="5 %")[[59, 60]] == pytest.approx([0, 0.05 * true[60]])
    assert (faulty("frozen") + true)[60:180] == pytest.approx(true[60])
    assert np.flatnonzero(np.isnan(faulty("silence"))).tolist() == list(range(60, 180))


def test_an_instrument_shows_its_period_height_resolution_and_range(run):
    gauge = SENSORS["PT1"]
    sensors = {
        "slow": gauge | {"period": "1 h", "height": "1 m", "bias": "0.1 bar"},
        "coarse": gauge | {"resolution": "1 bar"},
        "short": gauge | {"range": ["0 bar", "2 bar"]},
        "sum": {"measures": ["main.flow", "P1.flow"], "unit": "L/s"},
        "state": {"measures": "P1.running", "on_change": True},
        "shaking": {"element": "P1", "unit": "mm/s", "typical": "2 mm/s"},
        "water": {"measures": "fluid.temperature", "unit": "degC"},
        "unknown": {},
    }
    frame = emulate(plant(sensors), run, errors=EXACT).frame()
    pressure, flow = run.pressure_pa["header"].iloc[0], run.flow_m3s["main"].iloc[0]
    expected = [pressure - 9806.65 + 1e4, round(pressure, -5), 2e5, 2 * flow, 1, 0.002, 293.15]
    assert frame.iloc[0, :-1].tolist() == pytest.approx(expected)
    assert frame.count()[["slow", "state", "unknown"]].tolist() == [241, 1, 0]


@pytest.fixture
def file(tmp_path):
    return write_document(tmp_path / "plant.toml", document())


def test_the_file_is_in_the_sensors_units_and_reads_back(command, file, run):
    out = file.parent / "new" / "readings.csv"
    result = command("emulate", file, "--out", out, "--duration", "1 h", "--noise", "0", "--json")
    assert result.json["readings"] == 61 * 5
    true = run.pressure_pa["header"].to_numpy()[:61]
    assert pd.read_csv(out)["PT1"].to_numpy() == pytest.approx(true / 1e5)
    assert read_readings(plant(), out)[0].frame()["PT1"].to_numpy() == pytest.approx(true)


def test_readings_are_published_at_the_chosen_pace(command, file):
    heard = []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_subscribe = lambda *_: heard.append(None)
    client.on_message = lambda _, __, message: heard.append(message)
    with Mosquitto(file.parent / "broker") as broker:
        client.connect("127.0.0.1", broker.port)
        client.subscribe("plant/RUN", 1)
        client.loop_start()
        wait_for(lambda: heard)
        began_s = mqtt.time_func()
        command("emulate", file, "--mqtt", broker.url, "--duration", "10 min", "--pace", "1200")
        wait_for(lambda: len(heard) == 12)
        client.disconnect()
        client.loop_stop()
    assert json.loads(heard[1].payload) == {"value": 1, "time": "2026-06-01T00:00:00Z"}
    assert heard[-1].timestamp - began_s >= 0.5


def test_it_may_start_now():
    frame = pumptwin.emulate(plant(), start="now", duration="0 s")
    assert abs((frame.index[0] - pd.Timestamp.now("UTC")).total_seconds()) < 600
    assert frame.index[0].timestamp() != START_S


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        (["--gaps", "1"], "--gaps"),
        (["--pace", "0"], "--pace"),
        (["--start", "soon"], "--start"),
        (["--step", "1 bar"], "--step"),
        (["--step", "0 s"], "step"),
        (["--duration", "100000 d"], "shorten"),
    ],
)
def test_bad_flags_are_refused(command, file, flags, says):
    result = command("emulate", file, "--out", file.parent / "r.csv", *flags)
    assert result.code == 2
    assert says in result.err


@pytest.mark.parametrize("name", ["plant.toml", "model.inp", "readings.xlsx"])
def test_readings_never_replace_a_plant_or_pass_for_a_workbook(command, file, name):
    out = file.with_name(name)
    out.touch()
    before = out.read_bytes()
    result = command("emulate", file, "--out", out)
    assert (result.code, out.read_bytes()) == (2, before)
    assert "end the name with .csv" in result.err


def test_readings_of_another_seed_come_from_the_same_instruments():
    plant = booster()
    first, second = (pumptwin.emulate(plant, duration="30 d", seed=seed) for seed in (1, 2))
    apart = (first - second)[["PT0", "PT1", "PT2"]] / [0.01, 0.02, 0.02]
    assert (apart.std() > 1).all() and (apart.mean().abs() < 0.5).all()


def test_a_pipes_loss_and_state_are_emulated():
    sensors = {"D": {"measures": "main.loss", "unit": "m"}, "Z": {"measures": "main.running"}}
    frame = pumptwin.emulate({"extends": "starter", "sensors": sensors}, duration="6 h", noise=0)
    loss = pumptwin.simulate("starter", duration="6 h").series("main.loss")
    assert frame["D"].max() == pytest.approx(loss.max(), rel=0.01)
    assert frame["Z"].max() == 1
