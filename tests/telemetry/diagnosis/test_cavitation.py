"""A gauge on the suction side corrects the model's NPSH margin, whichever way it counts."""

import pandas as pd
import pytest
from instrumented import SENSORS, document
from rigs import booster
from small_town import SMALL_TOWN

import pumptwin
from pumptwin.engine.files.plant.layers import merge

WELL = {"aquifer": "A", "x": "0 m", "y": "0 m", "radius": "0.2 m", "static_head": "0 m"}


@pytest.mark.parametrize(("measures", "sign"), [("W.drawdown", 1), ("W.head", -1)])
def test_water_that_stands_lower_than_modelled_raises_cavitation(measures, sign):
    """The air gives 9.93 m over vapour, so with the water 12 m down the margin is -2.07 m."""
    plant = booster(
        1,
        fluid={"vapour_pressure": "2 kPa"},
        aquifers={"A": {"transmissivity": "0.05 m2/s", "storativity": 0.003}},
        wells={"W": WELL | {"well_loss": "2500 s2/m5"}},
        pumps={"P1": {"from": "W"}},
        sensors={
            "LT": {"measures": measures, "unit": "m", "accuracy": "0.05 m"},
            "RUN": {"measures": "P1.running"},
        },
    )
    del plant["reservoirs"]
    times = pd.date_range("2026-06-01", periods=60, freq="1min", tz="UTC")
    levels = [sign * (12 + 0.001 * (k % 3 - 1)) for k in range(60)]
    alarms = pumptwin.replay(plant, pd.DataFrame({"LT": levels, "RUN": 1}, times)).records
    (alarm,) = [each for each in alarms if each.kind == "cavitation"]
    assert (alarm.element, alarm.severity) == ("P1", "high")
    assert alarm.size == pytest.approx(-2.07, abs=0.05)


def test_a_pump_that_cavitates_on_each_run_is_not_announced_each_time():
    """It lifts from 12 m down for an hour in every six, until the water returns on day three."""
    plant = booster(
        1,
        reservoirs={"sump": {"head": "0 m"}},
        pumps={"P1": {"from": "sump", "elevation": "0 m"}},
        sensors={"LT": {"measures": "sump.head", "unit": "m"}, "RUN": {"measures": "P1.running"}},
    )
    plant["reservoirs"] = {"sump": plant["reservoirs"]["sump"]}
    times = pd.date_range("2026-06-01", periods=3 * 288, freq="5min", tz="UTC")
    heads = [-12.0 * (time.day < 3) + 0.001 * (k % 3) for k, time in enumerate(times)]
    readings = pd.DataFrame({"LT": heads, "RUN": (times.hour % 6 == 0) * 1}, times)
    alarms = pumptwin.replay(plant, readings).alarms.query("kind == 'cavitation'")
    assert list(alarms.raised.dt.hour) == [0, 6]
    assert list(alarms.cleared.dt.day) == [1, 3]


@pytest.mark.parametrize(("pump", "kinds"), [({}, []), ({"elevation": "30 m"}, ["cavitation"])])
def test_an_epanet_pump_is_judged_only_once_its_height_is_given(tmp_path, pump, kinds):
    """EPANET has no use for a suction node's elevation, so files often hold a careless one."""
    text = SMALL_TOWN.replace("P1  lake", "P1  inlet").replace("mill   5", "mill 5\ninlet 30")
    text = text.replace("[PIPES]", "[PIPES]\nintake lake inlet 10 300 120")
    (tmp_path / "town.inp").write_text(text, encoding="utf-8")
    sensors = {"RUN": {"measures": "P1.running"}}
    plant = {"extends": str(tmp_path / "town.inp"), "pumps": {"P1": pump}, "sensors": sensors}
    readings = pd.DataFrame({"RUN": 1}, pd.date_range("2026-01-01", periods=12, freq="5min"))
    assert list(pumptwin.replay(plant, readings).alarms.kind) == kinds


@pytest.mark.parametrize(("heard", "kinds"), [({}, []), ({"RUN": 1}, ["cavitation"])])
def test_a_pump_that_is_only_guessed_to_run_does_not_cavitate_by_the_model(heard, kinds):
    """It would lift from 12 m down, which is more than the air gives."""
    sensors = {"TT": {"unit": "°C"}, "RUN": {"measures": "P1.running"}}
    plant = booster(1, pumps={"P1": {"from": "sump", "elevation": "12 m"}}, sensors=sensors)
    plant["reservoirs"] = {"sump": {"head": "0 m"}}
    times = pd.date_range("2026-06-01", periods=12, freq="5min")
    alarms = pumptwin.replay(plant, pd.DataFrame({"TT": 20} | heard, times)).alarms
    assert list(alarms.kind) == kinds


def test_a_loss_that_may_as_well_be_wear_is_not_taken_for_cavitation():
    """Over 8 m of head is lost, and no gauge tells the intake from the pump."""
    sensors = {name: SENSORS[name] for name in ("PT1", "FT1", "LT1", "RUN")}
    healthy = document(sensors, run={"duration": "3 d", "step": "5 min"})
    healthy["monitor"] = {"rates": {"pump_wear": 0.01, "leak": 1e-6}}
    choke = {"kind": "fouling", "element": "intake", "factor": 700, "after": "2 d"}
    deep = {"P1": {"elevation": "-20 m"}}  # So the readings are those of a pump that is well fed.
    readings = pumptwin.emulate(merge(healthy, {"events": {"choke": choke}, "pumps": deep}))
    calibrated = pumptwin.calibrate(healthy, readings, end="2026-06-03").plant
    (alarm,) = pumptwin.replay(calibrated, readings).records
    assert alarm.candidates[0] == "head_loss:intake"
    assert len(alarm.candidates) > 1
