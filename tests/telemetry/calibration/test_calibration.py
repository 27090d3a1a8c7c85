import numpy as np
import pandas as pd
import pytest
from booster import IMPERFECT, TEXT, booster, observed

import pumptwin
from pumptwin import InputError


def frame(plant, readings):
    table = readings.frame()
    return table.apply(lambda column: plant.channels[column.name].from_si(column))


def test_the_true_coefficients_lie_within_the_stated_doubts(calibration):
    changes = calibration.changes.set_index(["element", "coefficient"])
    for key, true in ((("rise", "resistance"), 10), (("main", "resistance"), -8)):
        found = changes.loc[key]
        assert found.determined and abs(found.change - true) < 3 * found.uncertainty < 12
    assert not changes.loc["supply", "resistance"].determined


def test_the_calibrated_plant_simulates_as_the_true_one(calibrated):
    plants = calibrated, booster(IMPERFECT), booster()
    fitted, true, design = (
        pumptwin.simulate(k, duration="0 s").flow_m3s["V1"].iloc[0] for k in plants
    )
    assert fitted == pytest.approx(true, rel=0.01) and design != pytest.approx(true, rel=0.03)


def test_a_demand_profile_is_fitted():
    flat = booster({"patterns": {"daily": {"factors": [1, 1, 1, 1]}}})
    result = pumptwin.calibrate(flat, observed(booster(), 120, step_s=300.0))
    plant, profile = result.plant, result.changes.iloc[-1]
    assert "daily profile" in profile.coefficient and profile.change == pytest.approx(-40, abs=10)
    demand = pumptwin.simulate(plant, duration="1 d", step="1 h").flow_m3s["supply"] * 3600
    assert demand.iloc[[3, 9]].tolist() == pytest.approx([90, 195], rel=0.12)


def test_a_well_s_coefficients_are_fitted():
    model = pumptwin.load("ain-oussara")
    loss = model.wells["F5"].well_loss_si + 1000
    true = pumptwin.load(
        {"extends": "ain-oussara", "wells": {"F5": {"well_loss": f"{loss} s2/m5"}}}
    )
    fitted = pumptwin.calibrate(model, observed(true, 48, step_s=300.0)).plant
    deepest = [
        pumptwin.simulate(k, duration="1 d").drawdown_m["F5"].max() for k in (fitted, true, model)
    ]
    assert abs(deepest[0] - deepest[1]) < 0.4 < 1 < abs(deepest[2] - deepest[1])


def test_the_commands_write_files_that_work_together(command, tmp_path):
    plant, readings, fitted = (tmp_path / k for k in ("plant.toml", "readings.csv", "fitted.toml"))
    plant.write_text(TEXT)
    frame(booster(), observed(booster(IMPERFECT), 12, step_s=300.0)).assign(odd=1).to_csv(readings)
    outcome = command("calibrate", plant, readings, "--out", fitted)
    assert outcome.code == 0 and "cannot determine" in outcome.out and "odd" in outcome.err
    assert 'extends = "plant.toml"' in fitted.read_text()
    assert command("calibrate", fitted, readings, "--out", tmp_path / "again.toml", "--json").json[
        "changes"
    ]
    outcome = command("replay", tmp_path / "again.toml", readings, "--out", tmp_path / "out")
    assert outcome.code == 0 and "No alarms." in outcome.out and "uncalibrated" not in outcome.err
    residuals = pd.read_csv(tmp_path / "out/residuals.csv")
    assert list(residuals) == ["time", "sensor", "measured", "predicted", "residual"]
    assert residuals.time[0] == "2026-06-01T00:00:00+00:00"
    assert abs(residuals.query("sensor == 'PT1'").residual.mean()) < 0.02
    header = "raised,diagnosed,cleared,kind,element,severity,candidates,message,began"
    assert (tmp_path / "out/alarms.csv").read_text().strip() == header
    assert command("check", fitted, "--json").json["detectable"]
    assert command("calibrate", plant, readings, "--out", plant).code == 2
    assert plant.read_text() == TEXT


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda table: table.assign(PT1=table.PT1 * 100), "PT1 .* another unit .*kPa"),
        (lambda table: table.assign(FT2=table.FT2 / 3.6), "FT2 .* another unit .*L/s"),
        (lambda table: table.assign(LT=table.LT * 100), "LT .* another unit"),
        (lambda table: table[(table.XS1 == 0) & (table.XS2 == 0)], "no pump ever runs"),
        (lambda table: table[["XS1", "XS2"]], "no steady pressure, flow or power"),
        (lambda table: table.add_prefix("x"), "no reading of LT"),
    ],
)
def test_readings_that_cannot_support_it_are_refused(spoil, words):
    table = frame(booster(), observed(booster(), 12, step_s=300.0))
    with pytest.raises(InputError, match=words):
        pumptwin.calibrate(booster(), spoil(table))


def test_ourhoud_s_measured_pressures():
    """The case sheet's recomputation of the thesis: predicted less measured +2.50, RMS 2.87 bar."""
    plant = pumptwin.load("ourhoud")
    path = plant.source.with_name("measured.csv")
    result = pumptwin.replay(plant, path)
    errors = -result.residuals[result.residuals.sensor.str.startswith("PT-QB")].residual
    assert (len(errors), errors.mean()) == (28, pytest.approx(2.50, abs=0.05))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(2.87, abs=0.05)
    assert any("loses more than clean pipe would" in each for each in result.notices)
    fitted = pumptwin.replay(pumptwin.calibrate(plant, path).plant, path).residuals
    assert fitted[fitted.sensor.str.startswith("PT-QB")].residual.abs().max() < 0.5


def test_a_head_that_lies_in_its_pattern_is_corrected_in_metres():
    def sump(head_m):
        pattern = {"step": "12 h", "factors": [head_m - 0.2, head_m + 0.2]}
        reservoir = {"head": "1 m", "pattern": "stage"}
        return booster({"reservoirs": {"sump": reservoir}, "patterns": {"stage": pattern}})

    fitted = pumptwin.calibrate(sump(8.0), observed(sump(9.5), 48)).plant
    heads_m = pumptwin.simulate(fitted, duration="1 d").head_m["sump"]
    assert heads_m.mean() == pytest.approx(9.5, abs=0.25)
