"""The monitor follows a fluid that changes, and still names a fault of a well."""

import json
from pathlib import Path

import numpy as np
import pytest

import pumptwin
from pumptwin.telemetry.codec import unpack
from pumptwin.telemetry.emulation.emulator import emulate
from pumptwin.telemetry.forecast.hot_start import InitialState
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.sources.recorded import read_readings

FILES = Path(__file__).with_name("fluids")


def replayed(readings):
    plant = FILES / f"{readings.partition('-')[0]}-calibrated.toml"
    return pumptwin.replay(plant, FILES / f"{readings}.csv.gz").records


@pytest.mark.parametrize("readings", ["crude-cold", "crude-dens806", "rig-weightup"])
def test_a_measured_change_raises_nothing(readings):
    assert not replayed(readings)


def test_a_washout_names_the_well():
    (alarm,) = replayed("rig-washout")
    assert alarm.element == "well" and "washout" in alarm.check


def alarms(base, events, duration, planned=False):
    plant = pumptwin.load(base | {"events": events})
    readings = emulate(plant, pumptwin.simulate(plant, duration=duration), seed=3)
    return pumptwin.replay(plant if planned else base, readings).records


WEIGHT_UP = {"kind": "fluid", "density": "1.5 kg/L", "plastic_viscosity": "80 cP", "after": "3 h"}


def test_a_planned_change_needs_no_sensor():
    rig = {"extends": str(FILES / "rig-calibrated.toml"), "remove": ["sensors.DT"]}
    assert not alarms(rig, {"up": WEIGHT_UP}, "8 h", planned=True)
    assert alarms(rig, {"up": WEIGHT_UP}, "8 h")


def test_either_value_will_do_until_the_line_is_flushed():
    """The meter shows a new crude from the third hour, while the line still holds the old."""
    plant = pumptwin.load(FILES / "crude-calibrated.toml")
    readings = emulate(plant, pumptwin.simulate(plant, duration="12 h"), seed=3)
    meter = readings.sensor == list(readings.sensors).index("DT")
    value = readings.value + np.where(meter & (readings.time_s > readings.time_s[0] + 1e4), 30, 0)
    frame = type(readings).of_columns(
        readings.sensors,
        {
            name: (readings.time_s[readings.sensor == k], value[readings.sensor == k])
            for k, name in enumerate(readings.sensors)
        },
    )
    assert not pumptwin.replay(plant, frame).records


@pytest.mark.parametrize(("factor", "expected"), [(2, ["well_loss:QB79"]), (1.1, [])])
def test_a_metered_injector_that_plugs_is_named_and_a_trimmed_choke_is_not(factor, expected):
    clog = {"kind": "clogging", "element": "QB79", "factor": factor, "after": "2 h"}
    found = alarms({"extends": "ourhoud"}, {"clog": clog}, "12 h")
    assert [f"{each.kind}:{each.element}" for each in found] == expected


@pytest.mark.parametrize("measured", [True, False])
def test_a_washout_is_named_in_a_new_mud_whose_viscosity_is_measured_or_learnt(measured):
    hole = {"kind": "washout", "element": "well", "area": "60 mm2", "after": "12 h"}
    sensors = {"PV": {"measures": "fluid.viscosity", "unit": "cP"}}
    rig = {"extends": str(FILES / "rig-calibrated.toml"), "sensors": sensors if measured else {}}
    (alarm,) = alarms(rig, {"up": WEIGHT_UP, "hole": hole}, "18 h")
    assert "leak:well" in alarm.candidates


def test_a_saved_state_and_the_look_ahead_keep_the_measured_fluid():
    plant = pumptwin.load(FILES / "rig-calibrated.toml")
    readings = read_readings(plant, FILES / "rig-weightup.csv.gz")[0]
    middle_s = readings.time_s[0] + 4 * 3600
    whole, first = Monitor(plant), Monitor(plant)
    whole.feed(readings)
    first.feed(readings.between(0, middle_s))
    second = Monitor(plant, json.loads(json.dumps(first.state())))
    second.feed(readings.between(middle_s, np.inf))
    resumed, unbroken = (
        np.concatenate([*map(unpack, each.state()["fluid"]["arrays"])]) for each in (second, whole)
    )
    assert resumed == pytest.approx(unbroken, rel=1e-5, nan_ok=True)  # Solves start elsewhere.
    ahead = InitialState(plant, second.snapshot()).resume(plant, 600.0, 1.0).run()
    assert ahead.series("fluid.density").tolist() == pytest.approx([1400] * 3, abs=10)
