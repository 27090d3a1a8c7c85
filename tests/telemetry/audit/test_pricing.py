"""Savings where the plant file does not say how the plant is run. EPANET gives the truth."""

import re
from pathlib import Path

import audited
import pandas as pd
import pytest
from watched import THROTTLED, TOWN, readings_of, town

import pumptwin
from pumptwin.engine.files.plant.layers import merge
from pumptwin.report.audit.words import findings
from pumptwin.telemetry.audit.actions import rank

WORN = 0.0, 0.12, 60.0
MENDED = {"main": (0.0, 0.12, 0.0), "P2": (0.0, 0.0, 60.0)}


def day(number):
    return audited.START + pd.Timedelta(days=number)


@pytest.fixture(scope="module")
def true_kwh():
    def yearly(state):
        sums = audited.drive(audited.WORKS, 120, lambda _: state, 1800)[1]
        return sums.energy_kwh.sum() * 365 / 120

    now_kwh = yearly(WORN)
    return {name: now_kwh - yearly(state) for name, state in MENDED.items()}


@pytest.fixture(scope="module")
def uncontrolled(tmp_path_factory):
    values, _ = audited.drive(audited.WORKS, 14, lambda day: WORN if day >= 6 else (0.0, 0.0, 0.0))
    readings = audited.historian(audited.WORKS, values)
    design = audited.plant_file(audited.WORKS, tmp_path_factory.mktemp("works"), 300)
    path = Path(design["extends"])
    path.write_text(re.sub("LINK .*", "", path.read_text()))
    return pumptwin.calibrate(design, readings, end=day(6)).plant, readings, values


@pytest.mark.parametrize("running", [0, 1])
def test_without_controls_the_duty_prices_a_repair_whatever_ran_last(
    uncontrolled, true_kwh, running
):
    plant, readings, values = uncontrolled
    steady = (running == values.R2).rolling("30min").min()
    end = steady.index[steady == 1][-1]
    summary = pumptwin.audit(plant, readings, start=end - pd.Timedelta(days=1), end=end).summary
    actions = {each["element"]: each for each in summary["actions"]}
    kwh = {name: each["energy_kwh_per_year"] for name, each in actions.items()}
    assert kwh == pytest.approx(true_kwh, rel=0.25)  # The target for any saving.
    for each in actions.values():
        assert (each["method"], each["water_m3_per_year"], each["risks"]) == (
            "measured duty",
            0,
            [],
        )
        assert audited.NIGHT < each["saving_per_year"] / kwh[each["element"]] < audited.DAYTIME
    assert sum("priced from the measured duty" in each for each in findings(summary)) == 2


def test_with_no_duty_and_no_controls_a_resting_pump_leaves_no_figure(uncontrolled):
    plant, readings, values = uncontrolled
    resting = values.index[(values.R2 == 0).rolling("30min").min() == 1]
    actions, notices = rank(pumptwin.audit(plant, readings, end=resting[-1]).wear, {})
    assert [each["saving_per_year"] for each in actions] == [None, None]
    assert all("nothing in it starts" in each for each in notices)


def test_a_pump_that_the_file_never_starts_is_priced_though_the_energy_agrees():
    def station(lead, other, **changes):
        pumps = {"P2": TOWN["pumps"]["P1"]}
        pumps[other] = TOWN["pumps"]["P1"] | {"status": "closed"}
        pumps[lead] = pumps.get(lead, {}) | changes
        sensors = {"XT": {"measures": "P2.running"}}
        return town(pumps=pumps, stations={"lift": {"pumps": [lead]}}, sensors=sensors)

    plant = pumptwin.calibrate(station("P2", "P1"), readings_of(station("P1", "P2"), 48)).plant
    worn = station("P1", "P2", head_factor=0.92)
    readings = readings_of(worn, 200)
    last_s = readings.time_s[
        (readings.sensor == readings.sensors.index("XS")) & (readings.value == 0)
    ]
    (action,) = pumptwin.audit(plant, readings.between(0, last_s[-1])).actions
    runs = [pumptwin.simulate(k, duration="365 d").summary for k in (worn, station("P1", "P2"))]
    assert (action["element"], action["method"]) == ("P1", "measured duty")
    assert action["saving_per_year"] == pytest.approx(runs[0]["cost"] - runs[1]["cost"], rel=0.25)


def test_a_loss_that_the_duty_cannot_price_is_given_no_figure():
    """The town draws the same through its spur, whatever that loses."""
    pipe = {"from": "tower", "to": "street", "length": "100 m", "diameter": "200 mm"}
    tables = {
        "junctions": {"street": {"elevation": "0 m", "demand": "50 m3/h"}},
        "pipes": {"spur": pipe | {"roughness": "0.1 mm"}},
        "tanks": {"tower": {"demand": "50 m3/h"}},
        "sensors": {
            "PE": {"measures": "street.pressure", "unit": "bar", "accuracy": "0.01 bar"},
            "FE": {"measures": "street.demand", "unit": "L/s", "accuracy": "0.5 %"},
        },
    }
    wrong = {key: each for key, each in merge(TOWN, tables).items() if key != "stations"}
    plant = pumptwin.calibrate(wrong, readings_of(town(**tables), 48)).plant
    event = THROTTLED | {"element": "spur", "flow": "50 m3/h"}
    summary = pumptwin.audit(plant, readings_of(town(**tables, events={"e": event}), 120)).summary
    (action,) = summary["actions"]
    assert action["method"] is action["saving_per_year"] is action["energy_kwh_per_year"] is None
    assert any("cannot be priced" in k and "[controls]" in k for k in summary["notices"])
