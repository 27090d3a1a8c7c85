"""A period's figures, against EPANET and against sums that can be done by hand."""

import json
import re

import audited
import numpy as np
import pandas as pd
import pytest
from instrumented import SENSORS, plant
from watched import HOSTILE

import pumptwin
from pumptwin.cli import main
from pumptwin.report.audit.words import period_of

HOURS = pd.date_range("2026-06-01", periods=4 * 24 + 1, freq="h", tz="UTC")
POWER = {"W": {"measures": "P1.power", "unit": "kW"}, "FT1": SENSORS["FT1"], "RUN": SENSORS["RUN"]}
NIGHTS = {"price": 0.2, "periods": [{"start": "00:00", "end": "06:00", "price": 0.1}]}


def mornings():
    """The pump runs from midnight to noon, at 25 kW and 150 m3/h."""
    on = (HOURS.hour < 12) * 1.0
    return pd.DataFrame({"W": 25 * on, "FT1": 150 * on, "RUN": on}, HOURS)


def read(folder):
    """The report's words."""
    body = (folder / "report.html").read_text().partition("<main>")[2].partition("</main>")[0]
    return " ".join(re.sub("<[^>]*>", " ", body).split())


def test_metered_figures_are_sums_and_the_period_before_stands_beside_them():
    made = plant(POWER, tariff=NIGHTS | {"standing_charge": 3, "demand_charge": 2})
    summary = pumptwin.audit(made, mornings(), start="2026-06-03", end="2026-06-05").summary
    wanted = {"hours": 24, "starts": 2, "volume_m3": 3600, "energy_kwh": 600, "cost": 90}
    pump = summary["pumps"]["P1"]
    assert {key: pump[key] for key in wanted} == pytest.approx(wanted, rel=1e-4)
    assert {pump["quality"][key]["basis"] for key in wanted} == {"measured"}
    assert summary["totals"]["cost"] == pytest.approx(90 + 2 * 3 + 25 * 2)
    assert summary["previous"]["start"].startswith("2026-06-01")
    assert summary["previous"]["pumps"]["P1"]["energy_kwh"] == pytest.approx(600)


def test_the_period_before_shows_its_own_basis_and_coverage(tmp_path):
    period = {"start": "2026-06-03", "end": "2026-06-05"}
    result = pumptwin.audit(plant(POWER), mornings()[12:], tmp_path, **period)
    assert re.search(
        r"Energy \(kWh\) [^a-z]+ measured 100 % [^a-z]+ estimated 75 %", read(tmp_path)
    )
    assert any("75 % of the period before" in each for each in result.summary["notices"])
    assert re.search(r"Starts 2 measured 100 % \d ± \d estimated", read(tmp_path))


def test_the_period_before_has_only_days_with_readings_and_is_compared_per_day(tmp_path):
    readings = mornings()
    readings.iloc[6:12] = 0.0
    period = {"start": "2026-06-02", "end": "2026-06-05"}
    last = pumptwin.audit(plant(POWER), readings, tmp_path, **period).summary["previous"]
    assert (last["start"][:10], last["days"], last["coverage"]) == ("2026-06-01", 1, 1)
    assert last["totals"]["energy_kwh"] == pytest.approx(6 * 25)
    assert "300 kWh a day, against 150 over 1 Jun 2026" in read(tmp_path)
    assert re.search(r"Energy \(kWh\) 900 [^V]*? 150[^V]*?% \+100 % kWh per", read(tmp_path))
    early = pd.concat([mornings()[:24].shift(-3, "D"), mornings()[24:]])
    last = pumptwin.audit(plant(POWER), early, start="2026-06-02", end="2026-06-07").summary
    assert (last["previous"]["start"][:10], last["previous"]["days"]) == ("2026-05-29", 1)


def test_a_note_about_the_file_is_kept_off_the_first_page(tmp_path):
    mornings().assign(stray=1.0).rename_axis("time").to_csv(tmp_path / "log.csv")
    result = pumptwin.audit(plant(POWER), tmp_path / "log.csv", tmp_path)
    assert any("log.csv" in each for each in result.summary["notices"])
    assert read(tmp_path).index("log.csv") > read(tmp_path).index("Hours run")


@pytest.mark.parametrize(
    ("start", "end", "title"),
    [
        ("10T08:00", "10T11:45", "10 Jul 2026 08:00 to 11:45"),
        ("10T22:00", "11T02:00", "10 Jul 2026 22:00 to 11 Jul 2026 02:00"),
        ("10T00:00", "11T00:00", "10 Jul 2026"),
        ("10T00:00", "13T00:00", "10 Jul 2026 to 12 Jul 2026"),
    ],
)
def test_a_period_is_titled_by_its_days_or_its_hours(start, end, title):
    assert period_of({"start": f"2026-07-{start}", "end": f"2026-07-{end}"}) == title


def test_a_gap_is_not_zero_and_too_few_readings_give_no_figure():
    readings = mornings().drop(HOURS[24:36])
    result = pumptwin.audit(plant(POWER), readings)
    pump = result.pumps["P1"]
    assert pump["energy_kwh"] == pytest.approx(4 * 12 * 25)
    assert pump["quality"]["energy_kwh"]["coverage"] == pytest.approx(7 / 8)
    assert (pump["cost"], pump["quality"]["cost"]["basis"]) == (None, "no tariff")
    assert any("no tariff" in each for each in result.summary["notices"])
    month = pumptwin.audit(plant(POWER), readings, end="2026-07-01")
    assert (month.pumps["P1"]["energy_kwh"], month.actions) == (None, [])
    assert any("P1" in each and "too few" in each for each in month.summary["notices"])


def test_a_counter_speaks_for_its_gaps_and_may_roll_over():
    counter = {"E": {"measures": "P1.energy", "unit": "kWh", "rollover": "1000 kWh"}}
    readings = mornings().drop(columns="W")
    readings["E"] = (700 + 25 * readings.RUN.shift(fill_value=0).cumsum()) % 1000
    readings.loc[HOURS[50:60], "E"] = np.nan
    pump = pumptwin.audit(plant(SENSORS | counter), readings).pumps["P1"]
    assert pump["energy_kwh"] == pytest.approx(1200)


def test_a_wet_wells_unmetered_volume_is_epanets(tmp_path):
    values, sums = audited.drive(audited.LIFT, 4, lambda _: (0.05, 0, 0), step_s=30)
    readings = audited.historian(audited.LIFT, values, outages=1)
    result = pumptwin.audit(audited.plant_file(audited.LIFT, tmp_path, 30), readings)
    pump, true = result.pumps["P1"], sums.sum()
    assert pump["volume_m3"] == pytest.approx(true.volume_m3, rel=0.05)
    assert pump["energy_kwh"] == pytest.approx(true.energy_kwh, rel=0.03)
    assert pump["quality"]["volume_m3"]["basis"] == "estimated"
    assert result.summary["zones"]["well"]["unmetered_m3"] == pytest.approx(
        -true.volume_m3, rel=0.05
    )


def test_wells_and_injectors_follow_their_definitions(tmp_path):
    field = {
        "aquifers": {"sand": {"transmissivity": "500 m2/d", "storativity": 1e-3}},
        "wells": {
            "W": {
                "x": "0 m",
                "y": "0 m",
                "aquifer": "sand",
                "radius": "0.2 m",
                "static_head": "0 m",
            }
        },
        "junctions": {
            "I": {"elevation": "0 m", "injectivity": "20 m3/h/bar", "injection_pressure": "1 bar"}
        },
        "curves": {
            "c": {
                "flow": {"values": [0, 60, 100], "unit": "m3/h"},
                "head": {"values": [60, 45, 20], "unit": "m"},
            }
        },
        "pumps": {"P": {"from": "W", "to": "I", "curve": "c"}},
        "permits": {"licence": {"wells": ["W"], "per_day": "1200 m3"}},
        "sensors": {
            "Q": {"measures": "P.flow", "unit": "m3/h"},
            "S": {"measures": "W.drawdown", "unit": "m"},
            "PI": {"measures": "I.pressure", "unit": "bar"},
        },
    }
    wobble = 1 + 1e-3 * (-1) ** np.arange(len(HOURS))
    readings = pd.DataFrame({"Q": 60 * wobble, "S": 4 * wobble, "PI": 4 * wobble}, HOURS)
    result = pumptwin.audit(field, readings, tmp_path)
    summary = result.summary
    assert summary["wells"]["W"]["specific_capacity_m3h_per_m"] == pytest.approx(15, rel=0.02)
    assert summary["permits"]["licence"]["share_of_daily_limit"] == pytest.approx(1.2, rel=0.01)
    assert summary["injectors"]["I"]["injectivity_m3h_per_bar"] == pytest.approx(20, rel=0.02)
    assert result.hall["I"].iloc[3].tolist() == pytest.approx([5760, 12], rel=0.02)
    assert "Hall plot" in (tmp_path / "report.html").read_text()


def test_the_command_writes_its_files_and_keeps_names_as_text(tmp_path, capsys):
    from instrumented import document

    from pumptwin.engine.files.plant.writer import write_document

    path = write_document(tmp_path / "plant.toml", document(POWER, name=HOSTILE))
    mornings().rename_axis("time").to_csv(tmp_path / "readings.csv")
    command = ["audit", str(path), str(tmp_path / "readings.csv"), "--out", str(tmp_path / "out")]
    for more, status in (([], 0), (["--start", "2026-06-03", "--end", "2026-06-02"], 2)):
        with pytest.raises(SystemExit) as ended:
            main([*command, *more])
        assert (ended.value.code or 0) == status
    assert "1,200 kWh" in capsys.readouterr().out
    assert json.loads((tmp_path / "out/audit.json").read_text())["pumps"]["P1"]["hours"] == 48
    table = pd.read_csv(tmp_path / "out/figures.csv").query("figure == 'energy_kwh'")
    assert table.value.tolist() == [1200, 1200]
    assert HOSTILE not in (tmp_path / "out/report.html").read_text()
    with pytest.raises(pumptwin.InputError, match=r"no history\.db"):
        pumptwin.audit(path, tmp_path)


def test_a_repairs_limit_must_suit_its_kind():
    with pytest.raises(pumptwin.PlantError, match=r"repairs\.a\.limit"):
        plant(repairs={"a": {"element": "P1", "kind": "pump_wear", "limit": "3 m"}})


def minute_means(on, level, minutes=5):
    """Of a level by the minute while a pump is on, stamped at the end of each interval."""
    times = pd.date_range("2026-06-01", periods=len(on), freq="min", tz="UTC")
    return pd.Series(on * level, times).resample(f"{minutes}min", label="right").mean()


@pytest.mark.parametrize(
    ("sensor", "level"),
    [({"measures": "P1.speed", "unit": "Hz"}, 50), (POWER["W"], 25), (SENSORS["RUN"], 1)],
)
def test_means_give_the_starts_and_hours_of_runs_that_outlast_them(sensor, level):
    minutes = np.arange(20 * 139 + 30)
    on = minutes % 139 >= 56  # Twenty runs of 83 minutes, at every offset from the means.
    drift = 1 - 0.15 * (level > 1) * minutes / len(minutes)
    made = plant({"S": sensor | {"sampling": "mean", "period": "5 min"}, "LT1": SENSORS["LT1"]})
    readings = pd.DataFrame({"S": minute_means(on, level * drift), "LT1": 3.0})
    summary = pumptwin.audit(made, readings).summary
    assert summary["pumps"]["P1"]["starts"] == 20
    assert summary["pumps"]["P1"]["hours"] == pytest.approx(20 * 83 / 60, rel=0.003)
    assert any("a rest of under 5 min may be missed" in each for each in summary["notices"])


@pytest.mark.parametrize(("sensor", "level"), [(POWER["W"], 25), (SENSORS["RUN"], 1)])
def test_means_that_outlast_the_runs_give_no_starts(sensor, level):
    made = plant({"S": sensor | {"sampling": "mean", "period": "30 min"}, "LT1": SENSORS["LT1"]})
    readings = pd.DataFrame({"S": minute_means(np.arange(1440) % 19 < 7, level, 30), "LT1": 3.0})
    assert pumptwin.audit(made, readings).pumps["P1"]["starts"] is None
