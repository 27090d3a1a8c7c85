"""What an audit says beyond money: margins, extra power, rags and the baseline."""

import pandas as pd
import pytest
import sewage
from watched import THROTTLED, readings_of, town

import pumptwin
from pumptwin.report.audit.words import findings, headline
from pumptwin.telemetry.audit.baseline import differences
from pumptwin.telemetry.audit.risks import Margin, risks

POWER = {"sensors": {"W": {"measures": "P1.power", "unit": "kW", "accuracy": "0.5 %"}}}


@pytest.fixture(scope="module")
def plant():
    return pumptwin.calibrate(town(**POWER), readings_of(town(**POWER), 48)).plant


def least_margin_m(plant):
    return pumptwin.simulate(plant, duration="6 d").summary["pumps"]["P1"]["min_npsh_margin_m"]


def test_a_blockage_that_nears_cavitation_is_urgent(plant, tmp_path):
    blocked = town(**POWER, events={"e": THROTTLED | {"element": "intake", "loss": "6.5 m"}})
    summary = pumptwin.audit(plant, readings_of(blocked, 72), tmp_path).summary
    (risk,) = [k for k in summary["actions"][0]["risks"] if k["risk"] == "cavitation"]
    true_m = [least_margin_m(blocked), least_margin_m(town())]
    assert [risk["now"], risk["after_repair"]] == pytest.approx(true_m, abs=0.2)
    assert "urgently" in headline(summary)
    assert next(findings(summary)) == f"Urgent: {risk['message']}"
    assert risk["message"] in pd.read_csv(tmp_path / "actions.csv").risks[0]


def test_a_main_that_starves_the_town_is_urgent(plant):
    choked = town(**POWER, events={"e": THROTTLED | {"loss": "30 m"}})
    assert pumptwin.simulate(choked, duration="20 d").summary["unmet_m3"] > 0
    (action,) = pumptwin.audit(plant, readings_of(choked, 60)).actions
    found = {each["risk"]: each for each in action["risks"]}
    assert found.keys() == {"empty", "unmet_demand"}
    assert found["empty"]["after_repair"] > 1  # The pump starts at 2 m.
    assert found["unmet_demand"]["now"] > found["unmet_demand"]["after_repair"] == 0


@pytest.mark.parametrize(
    ("now_m", "after_m", "growth", "days"),
    [(2.5, 4.5, 0.1, [10]), (2.5, 4.5, 0, []), (0.6, 0.65, 0, []), (0.6, 3, 0, [None])],
)
def test_a_margin_is_urgent_if_near_or_falling_and_the_repair_helps(now_m, after_m, growth, days):
    now, after = ({("cavitation", "P1"): Margin(each, 0.5, 1.0)} for each in (now_m, after_m))
    assert [each["days_left"] for each in risks(now, after, "rust", growth)] == days


def test_a_worn_pump_s_extra_power_is_saved_and_scheduled_for(plant, tmp_path):
    pumps = {"P1": {"head_factor": 0.94, "motor_efficiency": 1 / 1.06}}
    worn = town(**POWER, pumps=pumps)
    readings = readings_of(worn, 96)
    (action,) = pumptwin.audit(plant, readings).actions
    runs = [pumptwin.simulate(each, duration="365 d").summary for each in (worn, town())]
    true_kwh = runs[0]["energy_kwh"] - runs[1]["energy_kwh"]
    assert action["energy_kwh_per_year"] == pytest.approx(true_kwh, rel=0.15)
    pumptwin.optimize(plant, readings=readings, by="levels", budget="1 s", workers=1, out=tmp_path)
    efficiency = pumptwin.load(tmp_path / "measured.toml").pumps["P1"].motor_efficiency
    assert efficiency == pytest.approx(1 / 1.06, abs=0.015)


def test_a_ragging_pump_is_on_the_first_page():
    table, _ = sewage.history(9, rags={"P2": (6, 9)}, seed=2)
    cut = sewage.START + pd.Timedelta(days=5)
    station = pumptwin.calibrate(pumptwin.load(sewage.plant()), table[:cut]).plant
    summary = pumptwin.audit(station, table[cut:]).summary
    assert next(findings(summary)).startswith("Urgent: P2 is ragging")
    assert "1 thing should be put right, urgently" in headline(summary)
    both = summary | {"actions": [{"risks": []}]}
    assert "2 things should be put right, 1 urgently" in headline(both)


def test_gross_faults_in_the_baseline_are_listed():
    pipes = {"main": {"resistance_factor": 4}, "intake": {"resistance_factor": 1.4}}
    found = differences(town(pipes=pipes, pumps={"P1": {"head_factor": 0.9}}))
    assert [(each["element"], each["percent"]) for each in found] == [("main", 300), ("P1", 10)]


@pytest.mark.parametrize(("least", "pressing"), [("10 m", False), ("24 m", True)])
def test_a_throttled_main_s_lowest_pressure_is_given_and_urgent_if_too_low(least, pressing):
    street = {"elevation": "0 m", "demand": "50 m3/h", "min_pressure": least}
    pipe = {"from": "tower", "to": "street", "length": "100 m", "diameter": "200 mm"}
    tables = {
        "junctions": {"street": street},
        "pipes": {"spur": pipe | {"roughness": "0.1 mm"}},
        "tanks": {"tower": {"demand": "100 m3/h"}},
        "sensors": {
            "PE": {"measures": "street.pressure", "unit": "bar", "accuracy": "0.01 bar"},
            "FE": {"measures": "street.demand", "unit": "L/s", "accuracy": "0.5 %"},
        },
    }
    healthy = pumptwin.calibrate(town(**tables), readings_of(town(**tables), 48)).plant
    event = THROTTLED | {"element": "spur", "flow": "50 m3/h"}
    summary = pumptwin.audit(healthy, readings_of(town(**tables, events={"e": event}), 60)).summary
    (risk,) = summary["actions"][0]["risks"]
    # The tower stands at 25 m and falls to 2 m; the spur loses 0.1 m, and the throttle 6 m.
    assert [risk["now"], risk["after_repair"]] == pytest.approx([20.9, 26.9], abs=0.3)
    assert (risk["element"], risk["urgent"]) == ("street", pressing)
    assert ("urgently" in headline(summary)) == bool(summary["urgent"]) == pressing
    assert sum(risk["message"] in each for each in findings(summary)) == 1


def test_a_meter_that_reads_wrongly_is_a_thing_to_put_right(plant):
    readings = readings_of(town(**POWER), 72)
    late = (readings.time_s > readings.time_s[0] + 30 * 3600) & (
        readings.sensor == readings.sensors.index("FT")
    )
    readings.value[late] *= 0.9
    summary = pumptwin.audit(plant, readings).summary
    (meter,) = summary["instruments"]
    assert (meter["element"], abs(meter["size"])) == ("FT", pytest.approx(10, abs=1))
    assert "1 thing should be put right" in headline(summary)
    assert next(findings(summary)).startswith("FT reads")
