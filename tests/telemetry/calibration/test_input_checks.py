"""What `calibrate` refuses, what it must not, and what it says of the plant that it saves."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from booster import IMPERFECT, TEXT, booster, observed

import pumptwin
from pumptwin import InputError, PumptwinError

WELLS = Path(__file__).parents[3] / "benchmarks/field/pwn-wells.toml"


@pytest.fixture(scope="module")
def table():
    plant = booster(IMPERFECT)
    found = observed(plant, 12, step_s=300.0).frame()
    return found.apply(lambda column: plant.channels[column.name].from_si(column))


def well(datum_m, measures="W.head"):
    return pumptwin.load(
        {
            "monitor": {"step": "1 h"},
            "aquifers": {"sand": {"transmissivity": "50 m2/d", "storativity": 0.1}},
            "wells": {
                "W": {"x": "0 m", "y": "0 m", "aquifer": "sand", "radius": "1 m"}
                | {"static_head": f"{datum_m + 6} m"}
            },
            "junctions": {"J": {"elevation": f"{datum_m - 60} m", "demand": "50 m3/h"}},
            "pipes": {
                "main": {"from": "W", "to": "J", "length": "10 m", "diameter": "0.3 m"}
                | {"roughness": "0.1 mm"}
            },
            "sensors": {"H": {"measures": measures, "unit": "m", "period": "1 h"}},
        }
    )


def hourly(value):
    noise = np.random.default_rng(0).normal(0, 0.02, 24)
    return pd.DataFrame({"H": value + noise}, pd.date_range("2026-06-01", periods=24, freq="h"))


# Cooper and Jacob, after a year: Q / (4 pi T) ln(2.25 T t / (r^2 S)).
DRAWDOWN_M = 1200 / (4 * math.pi * 50) * math.log(2.25 * 50 * 365 / 0.1)


@pytest.mark.parametrize("datum_m", [0, 18, 100])
def test_a_well_that_has_long_been_pumped_is_in_no_other_unit_on_any_datum(datum_m):
    result = pumptwin.calibrate(well(datum_m), hourly(datum_m + 6 - DRAWDOWN_M))
    assert not any("unit" in each for each in result.notices)


def test_nor_is_its_drawdown():
    result = pumptwin.calibrate(well(0, "W.drawdown"), hourly(DRAWDOWN_M))
    assert not any("unit" in each for each in result.notices)


def test_a_head_in_feet_is_refused():
    with pytest.raises(InputError, match=r"H reads .* ft would fit.*--trust-units"):
        pumptwin.calibrate(well(100), hourly(100 / 0.3048))


@pytest.mark.parametrize(
    ("string", "start"), [("IK92", "2019-03-01"), ("IK93", "2020-04-15"), ("IK94", "2021-05-01")]
)
def test_real_wells_are_taken_on_their_true_datum(reference, string, start):
    path = reference / f"field/pwn-wells/{string}.csv.gz"
    end = pd.Timestamp(start) + pd.Timedelta(days=14)
    result = pumptwin.calibrate(WELLS, path, start=start, end=end)
    assert {each.sensor for each in result.misses} == {"suction_head", "well_head"}
    assert max(each.miss for each in result.misses) < 0.5


def test_one_spike_of_an_idle_pump_s_signal_proves_nothing(table):
    spiked = table.assign(XS2=0.0)[table.XS2 == 0]
    spiked.iloc[5, spiked.columns.get_loc("XS2")] = 32767
    assert pumptwin.calibrate(booster(), spiked).plant.baseline


def test_a_metered_demand_is_compared_with_its_pattern():
    night = {"step": "1 h", "factors": [0.2] + [1.0] * 23}
    meter = {"measures": "town.demand", "unit": "m3/h"}
    plant = booster({"patterns": {"daily": night}, "sensors": {"FT3": meter}})
    assert pumptwin.calibrate(plant, observed(plant, 12, step_s=300.0)).plant.baseline


def test_the_guard_can_be_overridden(command, tmp_path):
    meter = '\nFT3 = { measures = "town.demand", unit = "m3/h" }\n'
    (tmp_path / "true.toml").write_text(TEXT + meter)
    (tmp_path / "guess.toml").write_text(TEXT.replace('"150 m3/h"', '"40 m3/h"') + meter)
    readings = tmp_path / "readings.csv"
    pumptwin.emulate(tmp_path / "true.toml", duration="12 h", out=readings)
    line = "calibrate", tmp_path / "guess.toml", readings, "--out", tmp_path / "fitted.toml"
    refused, trusted = command(*line), command(*line, "--trust-units")
    assert refused.code == 2 and "--trust-units" in refused.err
    assert trusted.code == 0 and "FT3 reads about" in trusted.err and "trusted" in trusted.err


def contradicted(table):
    """Two meters on one main, of which one reads half as much in most hours and twice in some."""
    return table.assign(FT2=table.FT2 * np.where(table.index.hour % 3, 0.5, 2.0))


def test_a_gross_miss_fails_with_its_cause_and_loses_nothing(command, tmp_path, table):
    plant, readings, out = (tmp_path / k for k in ("plant.toml", "readings.txt", "fitted.toml"))
    plant.write_text(TEXT)
    contradicted(table).to_csv(readings)
    out.write_text("# last year's")
    for aside in ("fitted-rejected.toml", "fitted-rejected-2.toml"):
        outcome = command("calibrate", plant, readings, "--out", out)
        assert outcome.code == 1 and "misses its own readings: FT" in outcome.err
        assert "Changes from design" in outcome.out and "Wrote" not in outcome.out
        assert aside in outcome.err and pumptwin.load(tmp_path / aside).baseline
    assert out.read_text() == "# last year's"
    assert command("calibrate", plant, readings, "--out", readings).code == 2
    with pytest.raises(PumptwinError, match="misses its own readings") as caught:
        pumptwin.calibrate(plant, readings)
    assert not isinstance(caught.value, InputError)


def test_every_change_that_is_written_is_printed_as_it_is_written(command, reference, tmp_path):
    """This fortnight holds a totaliser's catch-up of 4,968 m3/h, which must not bend the pipe."""
    span, out = ("--start", "2019-03-01", "--end", "2019-03-15"), tmp_path / "fitted.toml"
    line = "calibrate", WELLS, reference / "field/pwn-wells/IK92.csv.gz", *span, "--out", out
    printed, written = command(*line).out, tomllib.loads(out.read_text())
    design, fitted = pumptwin.load(WELLS), pumptwin.load(out)
    factor = written["pipes"]["collector"]["resistance_factor"]
    assert f"resistance: collector {100 * (factor - 1):+.3g} %" in printed and factor > 0.5
    assert fitted.aquifers["dunes"].storativity != design.aquifers["dunes"].storativity
    gain = written["baseline"]["sensors"]["flow"]["gain"]
    assert f"gain: flow {100 * (gain - 1):+.3g} %" in printed
