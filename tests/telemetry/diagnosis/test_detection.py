"""Faults put into the emulated plant come out as alarms; the sizes expected are those put in."""

import numpy as np
import pytest
from booster import IMPERFECT, START_S, booster, event, hours, observed, sensor_fault

import pumptwin
from pumptwin.engine.files.plant.reader import changed
from pumptwin.telemetry.diagnosis.detectability import smallest_faults
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.screening.steps import Step

AT = {"flow": "220 m3/h"}


def alarms(model, *faults, span=24):
    return pumptwin.replay(model, observed(booster(IMPERFECT, *faults), span)).records


@pytest.fixture(params=["calibrated", "uncalibrated"])
def model(request, calibrated):
    return calibrated if request.param == "calibrated" else booster()


def test_healthy_days_raise_nothing(model):
    assert alarms(model, span=72) == ()


def test_a_throttled_valve_raises_head_loss_and_clears_when_opened(model):
    (alarm,) = alarms(model, event("restriction", "V1", 8, loss="6 m", duration="5 h", **AT))
    assert alarm.candidates[:2] == ("head_loss:V1", "head_loss:rise")  # a sudden loss: the valve
    assert 8 < hours(alarm.raised_s) < 8.5 and 13 < hours(alarm.cleared_s) < 14
    assert hours(alarm.began_s) == pytest.approx(8, abs=0.1)
    assert alarm.size == pytest.approx(5, abs=1.2) and alarm.unit == "m"  # the flow falls too
    # 5 m at 200 m3/h is 2.7 kW in the water, and 3.6 kW at the motor
    assert alarm.wasted_kwh_per_day == pytest.approx(86, rel=0.3)
    assert "position of V1" in alarm.check


def test_a_loss_found_while_the_pumps_rest_is_sized_at_the_flow_that_showed_it(calibrated):
    (alarm,) = alarms(calibrated, event("restriction", "V1", 11, loss="1.2 m", **AT), span=17.5)
    assert alarm.size == pytest.approx(1.2, abs=0.3)


def test_a_blocked_strainer_raises_cavitation(model):
    found = alarms(model, event("blocked_strainer", "intake", 8, loss="11 m", duration="2 h", **AT))
    alarm = next(each for each in found if each.kind == "cavitation")
    assert alarm.sensors == ("PT0",) and hours(alarm.raised_s) < 8.3 and not alarm.active
    assert {each.element for each in found if each.kind != "cavitation"} == {"intake"}


@pytest.mark.parametrize(
    ("fault", "cause", "size"),
    [
        (event("leak", "outlet", 8, flow="20 m3/h"), "leak:outlet", 20),
        (event("wear", "P1", 1, factor=0.94), "pump_wear:P1", 6),
        (event("fouling", "main", 8, factor=1.4, ramp="4 h"), "head_loss:main", 2.1),
        (sensor_fault("PT2", "drift", 8, size="-0.2 bar"), "sensor:PT2", 0.2),
        (sensor_fault("FT2", "gain", 8, size="10 %"), "sensor:FT2", 10),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_each_cause_is_named_with_its_size(calibrated, fault, cause, size):
    (alarm,) = alarms(calibrated, fault, span=36)
    assert cause in alarm.candidates and alarm.kind == cause.split(":")[0]
    assert alarm.size == pytest.approx(size, rel=0.25) and alarm.active
    way = {"sensor:PT2": "too low", "sensor:FT2": "too high", "pump_wear:P1": "less head"}
    assert way.get(cause, "") in alarm.message


def test_a_known_fault_does_not_hide_the_next(calibrated):
    first, second = alarms(
        calibrated,
        event("restriction", "V1", 2, loss="10 m", **AT),
        event("leak", "hill", 10, flow="20 m3/h"),
    )
    assert (first.kind, second.kind) == ("head_loss", "leak") and first.active
    assert second.wasted_m3_per_day == pytest.approx(480, rel=0.25)


def test_a_young_fault_is_not_renamed_as_an_unrelated_one(calibrated):
    first, second = alarms(
        calibrated,
        event("wear", "P1", 3, factor=0.96),
        event("restriction", "intake", 25, loss="1 m", **AT),
        span=40,
    )
    assert (first.element, second.element) == ("P1", "intake") and first.active
    assert hours(first.raised_s) < 25 < hours(second.raised_s) < 29


def test_a_pump_that_runs_without_delivering(calibrated):
    fault = event("wear", "P1", 1, factor=0.01, duration="1 h")
    (alarm,) = alarms(calibrated, fault, span=6)
    assert "pump_wear:P1" in alarm.candidates and alarm.severity == "high" and not alarm.active


def test_a_check_valve_stuck_open(calibrated):
    (alarm,) = alarms(calibrated, event("set", "P2", 1, setting="check_valve", value=0), span=2)
    assert (alarm.kind, alarm.element) == ("leak", "P2") and "check valve" in alarm.message


def test_readings_that_no_two_faults_explain_are_unexplained_until_a_review_names_them(calibrated):
    sizes = {"PT0": "0.5 bar", "PT1": "-1 bar", "PT2": "1.1 bar", "FT1": "70 m3/h"}
    faults = {
        k: {"sensor": k, "kind": "drift", "after": "1 h", "size": v} for k, v in sizes.items()
    }
    readings, monitor = (
        observed(booster(IMPERFECT, {"sensor_faults": faults}), 6),
        Monitor(calibrated),
    )
    (alarm,) = monitor.feed(readings.between(0, START_S + 5400)).alarms
    assert alarm.kind == "unexplained"
    monitor.feed(readings.between(START_S + 5400, np.inf))
    listed = [each.candidates for each in monitor.alarms if each.active]
    assert len(listed) == 4 and all(any(f"sensor:{id_}" in k for k in listed) for id_ in sizes)


@pytest.mark.parametrize("kept", [["FT1"], []], ids=["flow meter", "gauges alone"])
def test_pump_states_are_inferred_where_no_status_is_sent(kept):
    gone = {"XS1", "XS2", "FT1", "FT2"} - set(kept)
    model = pumptwin.load(booster()).document
    model = model | {"sensors": {k: v for k, v in model["sensors"].items() if k not in gone}}
    result = pumptwin.replay(model, observed(pumptwin.load(model), 48))
    assert result.records == ()
    assert result.residuals.query("sensor == 'PT1'").residual.abs().quantile(0.99) < 0.1


def test_unmetered_demand_that_strays_is_no_leak(calibrated):
    assert alarms(calibrated, event("demand", "town", 3, factor=1.3)) == ()


def test_measured_temperature_sets_the_vapour_pressure():
    sensors = {"sensors": {"TT": {"measures": "fluid.temperature", "unit": "degC"}}}
    hot = {"fluid": {"temperature": "95 degC"}}  # 85 kPa leaves 3.7 m, and the pump needs 4
    found = pumptwin.replay(booster(sensors), observed(booster(sensors, hot), 1)).records
    assert ("cavitation", "P1") in [(each.kind, each.element) for each in found]


def test_the_smallest_fault_stated_is_about_the_smallest_found(calibrated):
    stated = {(each.kind, each.element): each for each in smallest_faults(calibrated)}
    assert stated["head_loss", "supply"].text == "not monitored"
    size = stated["sensor", "PT2"].size
    for times, count in ((1.5, 1), (0.3, 0)):
        fault = sensor_fault("PT2", "drift", 2, size=f"{times * size} bar")
        assert len(alarms(calibrated, fault, span=26)) == count


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (sensor_fault("PT3", "drift", 2, size="-0.2 bar"), ("sensor", "PT3")),
        (event("restriction", "supply", 2, loss="2 m", flow="150 m3/h"), ("head_loss", "supply")),
    ],
    ids=["drift", "loss"],
)
def test_a_changing_flow_tells_the_last_gauge_s_drift_from_a_loss(fault, cause):
    gauged = {
        "patterns": {"daily": {"step": "2 h", "factors": [0.8, 1.3, 0.6, 1.1]}},
        "sensors": {
            "PT3": {"measures": "town.pressure", "unit": "bar", "accuracy": "0.005 bar"},
            "FT3": {"measures": "town.demand", "unit": "m3/h"},
        },
    }
    plant = pumptwin.calibrate(booster(gauged), observed(booster(gauged), 72)).plant
    (alarm,) = pumptwin.replay(plant, observed(booster(gauged, fault), 20)).records
    assert (alarm.kind, alarm.element) == cause


def test_a_station_at_a_fixed_speed_still_shows_wear():
    slow = {"stations": {"lift": {"speed": "92 %"}}}
    model = pumptwin.calibrate(booster(slow), observed(booster(slow, IMPERFECT), 120)).plant
    worn = booster(slow, IMPERFECT, event("wear", "P1", 1, factor=0.94))
    (alarm,) = pumptwin.replay(model, observed(worn, 36)).records
    assert alarm.candidates[0] == "pump_wear:P1"
    assert alarm.size == pytest.approx(6, rel=0.25)


def test_controls_that_switch_by_a_speed_of_one_leave_wear_in_sight():
    level = {"link": "P1", "measures": "tower.level"}
    controls = {"on": level | {"below": "3.5 m", "setting": 1}}
    controls["off"] = level | {"above": "5.5 m", "setting": 0}
    lag = {"pumps": ["P2"], "stages": [{"start": "1.5 m", "stop": "3 m"}]}
    plant = booster({"stations": {"lift": lag}, "controls": controls})
    sizes = {(each.kind, each.element): each.size for each in smallest_faults(plant)}
    assert sizes["pump_wear", "P1"] < 5


def test_a_speed_that_follows_a_pattern_raises_nothing():
    tables = {"stations": {"lift": {"pumps": ["P2"], "stages": [{"start": "1 m", "stop": "2 m"}]}}}
    tables["patterns"] = {"drive": {"step": "6 h", "factors": [0.85, 1.0, 0.9, 0.95]}}
    plant = booster(tables, {"pumps": {"P1": {"speed_pattern": "drive"}}})
    result = pumptwin.replay(plant, observed(plant, 24))
    assert result.records == ()
    assert result.residuals.query("sensor == 'FT1'").residual.std() < 3  # m3/h, of about 180


def test_a_switch_that_nothing_reports_is_first_taken_to_follow_its_controls():
    level = {"link": "P1", "measures": "tower.level"}
    controls = {"on": level | {"below": "3.5 m", "status": "open"}}
    controls["off"] = level | {"above": "5.5 m", "status": "closed"}
    lag = {"pumps": ["P2"], "stages": [{"start": "1.5 m", "stop": "3 m"}]}
    plant = booster({"stations": {"lift": lag}, "controls": controls})
    truth = pumptwin.emulate(plant, duration="2 d", step="5 min")
    blind = changed(plant, {"remove": ["sensors.XS1"]})
    twin, guesses = Estimator(blind), []
    for k, values in enumerate(truth[list(blind.sensors)].to_numpy()):
        step = Step(300 * k, 300 * k, 300 * k, values, np.zeros(len(values), bool))
        frame = twin.boundary.frame_of(step)
        twin.accept(frame, None)  # no fit, which would correct a wrong guess
        guesses.append(frame.on[0])
    assert 0.2 < truth.XS1.mean() < 0.9
    assert (guesses == truth.XS1).mean() > 0.95


def test_what_can_be_seen_does_not_depend_on_what_a_run_would_record():
    assert smallest_faults(booster({"run": {"record": []}})) == smallest_faults(booster())
