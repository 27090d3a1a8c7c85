"""Ranked actions and repairs, on a plant that EPANET drives."""

import audited
import numpy as np
import pandas as pd
import pytest

import pumptwin
from pumptwin.report.audit.words import headline
from pumptwin.telemetry.audit.trends import Trend, mendings
from pumptwin.telemetry.outputs import Condition

WORN, MENDED = (0.0, 0.12, 60.0), (0.0, 0.0, 60.0)


def day(number):
    return audited.START + pd.Timedelta(days=number)


def yearly(state):
    return audited.drive(audited.WORKS, 120, lambda _: state, 1800)[1].sum() * 365 / 120


@pytest.fixture(scope="module")
def works(tmp_path_factory):
    def state(day):
        return (0.0, 0.12 * (6 <= day < 18), 60.0 * (day >= 8))

    values, sums = audited.drive(audited.WORKS, 25, state)
    readings = audited.historian(audited.WORKS, values)
    design = audited.plant_file(audited.WORKS, tmp_path_factory.mktemp("works"), 300)
    design["repairs"] = {"pigging": {"element": "main", "kind": "head_loss", "cost": 900}}
    return pumptwin.calibrate(design, readings, end=day(6)).plant, readings, sums


def test_accounts_and_savings_are_epanets(works):
    plant, readings, sums = works
    result = pumptwin.audit(plant, readings[day(5) :], start=day(9), end=day(16))
    for name, true in sums.loc[9:15].groupby("pump").sum().iterrows():
        assert result.pumps[name]["energy_kwh"] == pytest.approx(true.energy_kwh, rel=0.03)
        assert result.pumps[name]["volume_m3"] == pytest.approx(true.volume_m3, rel=0.02)
    assert [each["element"] for each in result.actions] == ["main", "P2"]
    assert {each["method"] for each in result.actions} == {"simulation"}
    costs = [yearly(each).cost for each in (WORN, (0.0, 0.12, 0.0), MENDED)]
    savings = [each["saving_per_year"] for each in result.actions]
    assert savings == pytest.approx([costs[0] - costs[1], costs[0] - costs[2]], rel=0.25)
    assert result.actions[0]["payback_years"] == pytest.approx(900 / savings[0], rel=1e-4)


def test_a_short_period_is_judged_by_all_the_readings_since_the_baseline(works):
    summary = pumptwin.audit(*works[:2], start=day(12), end=day(13)).summary
    onsets = {k["element"]: (k["began"], k["began_or_earlier"]) for k in summary["actions"]}
    assert onsets.keys() == {"main", "P2"}
    assert onsets["main"] == (f"{day(8):%F}", False)
    assert summary["repairs"] == []
    assert not any("doubt" in each or "Only" in each for each in summary["notices"])


def test_a_few_hours_rank_nothing_and_overrule_no_meter(works, tmp_path):
    plant, readings, _ = works
    few = readings[day(12) : day(12.25)]
    summary = pumptwin.audit(plant, few.assign(FT1=0.8 * few.FT1), tmp_path).summary
    assert "Too little was seen" in headline(summary)
    assert summary["actions"] == summary["conditions"] == []
    assert summary["pumps"]["P1"]["quality"]["volume_m3"]["basis"] == "measured"
    assert not any("doubt" in each for each in summary["notices"])
    assert "saving_per_year" in pd.read_csv(tmp_path / "actions.csv")
    assert "saving_per_year_basis" in pd.read_csv(tmp_path / "repairs.csv")


def test_a_repair_is_dated_and_shows_its_gain(works, tmp_path):
    plant, readings, _ = works
    result = pumptwin.audit(plant, readings[day(10) :], tmp_path)
    assert f"{day(10):%F} or earlier" in (tmp_path / "report.html").read_text()
    for name in ("actions", "repairs"):
        columns = pd.read_csv(tmp_path / f"{name}.csv").columns
        assert set(columns) >= result.summary[name][0].keys() - {"quality"}
    (repair,) = result.summary["repairs"]
    assert repair["element"] == "P2"
    assert repair["earliest"] <= f"{day(18):%F}" <= repair["latest"]
    gained_kwh = yearly(WORN).energy_kwh - yearly(MENDED).energy_kwh
    assert repair["energy_kwh_per_year"] == pytest.approx(gained_kwh, rel=0.25)
    assert [each["element"] for each in result.actions] == ["main"]


def history(sizes, rate=0.0):
    return [Condition(86400.0 * k, "", "", size, 0.05, "m", rate) for k, size in enumerate(sizes)]


@pytest.mark.parametrize(("calm", "ramp"), [(5, 5), (25, 18), (150, 10)])
@pytest.mark.parametrize("rate", [0.1, 0.4, 3.0])
def test_a_ramp_after_a_calm_goes_on_at_its_own_rate(calm, ramp, rate):
    sizes = np.r_[np.zeros(calm), rate * np.arange(1, ramp + 1)]
    trend = Trend(history(sizes, rate), 0.5)
    low, middle, high = np.ravel(trend.band(np.array([90.0])))
    assert trend.tells
    assert low < middle == pytest.approx(rate * (ramp + 90)) and middle < high
    first_s, likely_s, last_s = trend.reaches_s(sizes[-1] + 9.5 * rate)
    assert first_s < likely_s == trend.time_s + 10 * 86400 < last_s


@pytest.mark.parametrize(
    ("sizes", "rate"), [([0.0] * 30 + [0.3], 0.3), ([*np.linspace(0, 6, 30), 6, 6, 6, 6], 0.0)]
)
def test_a_rate_that_has_just_changed_is_within_the_band(sizes, rate):
    low, _, high = np.ravel(Trend(history(sizes, rate), 0.5).band(np.array([90.0])))
    assert low < sizes[-1] + 90 * rate < high


def test_a_steady_growth_dates_its_limit_and_noise_does_not():
    noise = np.random.default_rng(0).normal(0, 0.05, 100)
    growing = Trend(history(0.02 * np.arange(100) + noise, 0.02), 0.5)
    first_s, likely_s, last_s = growing.reaches_s(3.0)
    assert growing.tells
    assert first_s < 150 * 86400 < (last_s or np.inf)
    assert likely_s / 86400 == pytest.approx(150, abs=8)
    assert not Trend(history(1 + noise), 0.5).tells
    assert not Trend(history(2.0 * (np.arange(100) > 40) + noise), 0.5).tells
    assert not list(mendings(history(1 + noise), 0.5))


def test_each_tooth_of_a_saw_is_a_cycle():
    found = list(mendings(history(np.arange(250) % 100 * 0.02), 0.5))
    assert [each.by_s / 86400 for each in found] == [100, 200]
