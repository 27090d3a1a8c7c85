"""One thing is wrong in the plant file, and calibration must name that one."""

import re

import numpy as np
import pandas as pd
import pytest
from booster import TEXT, booster, event, hours, observed, sensor_fault

import pumptwin
from pumptwin import InputError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.telemetry.calibration.priors import Posterior, Priors

TRIMMED = {
    "reservoirs": {"sump": {"head": "0 m"}},
    "junctions": {"header": {"elevation": "0 m"}},
    "tanks": {"top": {"elevation": "60 m", "area": "5000 m2", "level": "3 m", "max_level": "6 m"}},
    "curves": {
        "c": {
            "flow": {"values": [0, 120, 220, 320], "unit": "m3/h"},
            "head": {"values": [98, 91.88, 77.43, 54.48], "unit": "m"},
            "efficiency": [0, 0.635, 0.8, 0.635],
        }
    },
    "pumps": {"P": {"from": "sump", "to": "header", "curve": "c"}},
    "pipes": {
        "main": {"from": "header", "to": "top", "length": "1 km", "diameter": "250 mm"}
        | {"friction_factor": 0.02}
    },
    "sensors": {
        "LT": {"measures": "top.level", "unit": "m"},
        "PT": {"measures": "header.pressure", "unit": "m"},
        "FT": {"measures": "main.flow", "unit": "m3/h"},
        "KW": {"measures": "P.power", "unit": "kW"},
    },
}


def fitted(*truth, model=(), length=36):
    return pumptwin.calibrate(booster(*model), observed(booster(*truth), length, step_s=300.0))


def change(result, element, coefficient):
    return result.changes.set_index(["element", "coefficient"]).change[element, coefficient]


def test_a_bound_is_met_by_moving_the_others():
    """x + y = -2 is measured exactly, so with x held at zero y must take it all."""
    priors = Priors(np.ones((2, 1)), np.zeros((2, 1)), np.full(2, -np.inf), np.full(2, np.inf))
    posterior = Posterior.of(np.full((2, 2), 1e6), np.full(2, -2e6), priors, np.zeros(2, int))
    found = posterior.bounded(np.eye(2), np.array([0.0, -np.inf]), priors.most)
    assert posterior.mean == pytest.approx([-1, -1], abs=1e-4)
    assert found == pytest.approx([0, -2], abs=1e-4)


def test_a_plant_that_is_as_drawn_has_no_findings():
    result = fitted()
    assert not result.findings and not any("changed" in k or "struct" in k for k in result.notices)


def test_a_wrong_bore_is_put_on_its_pipe():
    result = fitted(model=[{"pipes": {"rise": {"diameter": "300 mm"}}}])
    (finding,) = result.findings
    assert finding.startswith("rise loses") and "nearer 250 mm than 300" in finding
    assert abs(change(result, "main", "resistance")) < 8 and abs(change(result, "FT1", "gain")) < 1


def test_a_gauge_s_height_is_put_on_that_gauge():
    result = fitted({"junctions": {"hill": {"elevation": "16.5 m"}}})
    (finding,) = result.findings
    assert re.match(r"PT2 reads .* low, as if it sat 1\.[3-7] m higher", finding)  # rated 0.2 m
    assert (
        abs(change(result, "PT1", "bias")) < 0.02 and abs(change(result, "rise", "resistance")) < 6
    )


def test_what_the_readings_cannot_tell_apart_is_said():
    plant = changed(
        booster(), {"remove": ["sensors.PT2"], "pipes": {"rise": {"diameter": "350 mm"}}}
    )
    (finding,) = pumptwin.calibrate(plant, observed(booster(), 36, step_s=300.0)).findings
    assert "would also fit" in finding and "rise loses" in finding and "main loses" in finding


def test_a_trimmed_impeller_is_found_and_the_power_meter_is_not_blamed():
    """By the affinity laws, 95 % of the impeller gives these readings at an efficiency of 80 %."""
    row = {"LT": 3, "PT": 68.98, "FT": 214.0, "KW": 50.2}
    result = pumptwin.calibrate(TRIMMED, pd.DataFrame(row, pd.to_datetime(["2026-01-01"])))
    assert result.findings == ("The impeller of P is about 95 % of the diameter of its curve.",)
    power_w = pumptwin.simulate(result.plant, duration="0 s").power_w["P"].iloc[0]
    assert power_w == pytest.approx(50.2e3, rel=0.015) and abs(change(result, "KW", "gain")) < 1


FLATTER = {"curves": {"duty": {"head": {"values": [56, 47, 30], "unit": "m"}}}}
BOTH = {
    "stations": {
        "lift": {
            "stages": [{"start": "3.5 m", "stop": "5.5 m"}, {"start": "3.4 m", "stop": "5.4 m"}]
        }
    }
}


def test_a_part_of_the_curve_that_the_baseline_did_not_see_raises_no_alarm():
    plant = fitted(FLATTER, length=72).plant
    assert not pumptwin.replay(plant, observed(booster(FLATTER, BOTH), 36, step_s=300.0)).records


def test_a_part_that_it_saw_is_fitted():
    throttled = event("valve", "V1", 24, position=0.08)
    plant = fitted(FLATTER, throttled, model=[throttled], length=48).plant
    assert plant.curves[plant.pumps["P1"].curve].head_m[0] * plant.pumps["P1"].head_factor == (
        pytest.approx(56, abs=2)
    )


def test_a_draw_that_the_file_lacks_is_named_and_bends_no_meter():
    result = fitted({"junctions": {"hill": {"demand": "25 m3/h"}}})
    assert re.match(r"About 2[3-7] m3/h leaves near hill", result.findings[0])
    assert all(abs(change(result, k, "gain")) < 1 for k in ("FT1", "FT2"))
    assert not any("alarm" in each for each in result.notices)


def test_a_bypass_that_the_file_lacks_is_called_a_wrong_structure():
    bypass = {"from": "header", "to": "hill", "length": "2 km", "diameter": "250 mm"}
    truth = {"pipes": {"bypass": bypass | {"roughness": "0.1 mm"}}}
    try:
        result = fitted(truth)
    except pumptwin.PumptwinError as error:
        result = error.calibration
    assert all(abs(change(result, k, "gain")) < 3.5 for k in ("FT1", "FT2"))
    assert any("structure" in each for each in result.notices)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (event("fouling", "rise", 40, factor=1.4), "blockage in rise"),
        (sensor_fault("PT2", "drift", 40, size="0.2 bar"), "a shift of PT2"),
    ],
)
def test_a_change_within_the_readings_is_dated(fault, words):
    (notice,) = (
        each for each in fitted(fault, length=72).notices if "plant changed within" in each
    )
    at = pd.Timestamp(re.search(r'--end "(.*?)"', notice)[1], tz="UTC")
    assert words in notice and hours(at.timestamp()) == pytest.approx(40, abs=1.5)


def test_runs_shorter_than_the_step_are_named_as_the_cause():
    small = {"tanks": {"tower": {"diameter": "2 m"}}, "monitor": {"step": "30 min"}}
    readings = observed(booster(small), 4, step_s=20.0)
    with pytest.raises(InputError, match=r"runs last about .* min, too short for steps of 30 min"):
        pumptwin.calibrate(booster(small), readings)


def test_findings_are_printed_first(command, tmp_path):
    (tmp_path / "true.toml").write_text(TEXT.replace('"15 m"', '"17 m"'))
    (tmp_path / "plant.toml").write_text(TEXT)
    pumptwin.emulate(tmp_path / "true.toml", duration="18 h", out=tmp_path / "readings.csv")
    files = tmp_path / "plant.toml", tmp_path / "readings.csv", "--out", tmp_path / "fitted.toml"
    assert command("calibrate", *files).out.splitlines()[1].startswith("  1. PT2 reads")
    assert "# PT2 reads" in (tmp_path / "fitted.toml").read_text()
