import json
import math

import numpy as np
import pandas as pd
import pytest
from lifts import AREA_M2, direct, lift, staged
from scipy import stats

import pumptwin
from pumptwin.engine.files.plant.writer import write_document
from pumptwin.sim.studies.monte_carlo.tally import Histograms, chance

CERTAIN = {"demand": 0, "roughness": 0, "workers": 1}


def lognormal(deviation):
    sigma = math.sqrt(math.log(1 + deviation**2))
    return stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2))


def test_failures_agree_with_a_two_state_markov_process():
    plant, count = direct(run={"duration": "10 d", "step": "10 d"}), 1500
    result = pumptwin.ensemble(plant, members=count, mtbf="20 d", repair="1 d", **CERTAIN)
    unmet = result.chances.loc["unmet_demand"]
    assert unmet["low"] < 1 - math.exp(-10 / 20) < unmet["high"]
    rate = 1 / 20 + 1 / 1
    down_d = (1 / 20) / rate * (10 - (1 - math.exp(-10 * rate)) / rate)
    # A member's time down has a deviation of twice its mean: this is three standard errors.
    mean_m3 = result.summary["figures"]["unmet_m3"]["mean"]
    assert mean_m3 == pytest.approx(120 * 24 * down_d, rel=6 / math.sqrt(count))


def test_an_idle_tank_empties_as_the_lognormal_demand_says():
    plant = lift(pumps={"P": {"status": "closed"}}, run={"duration": "8 h"})
    result = pumptwin.ensemble(plant, members=2000, **CERTAIN | {"demand": "20 %"})
    empty = result.chances.loc["empty"]
    assert empty["low"] < lognormal(0.2).sf(3 * AREA_M2 / (120 * 8)) < empty["high"]
    assert empty["elements"] == {"tower": empty["count"]}
    after_4_h = 3 - 4 * 120 / AREA_M2 * lognormal(0.2).ppf([0.95, 0.75, 0.5, 0.25, 0.05])
    # Three standard errors of the outer percentiles.
    np.testing.assert_allclose(result.level_m["tower"].iloc[4], after_4_h, atol=0.05)


def test_a_member_alone_is_the_member_of_the_ensemble(tmp_path):
    options = {"demand": "30 %", "local_demand": 0.1, "mtbf": "12 h", "repair": "5 h", "seed": 4}
    pumptwin.ensemble(staged(), members=30, workers=1, out=tmp_path, **options)
    table = pd.read_csv(tmp_path / "members.csv", index_col="member")
    number = int(table["unmet_m3"].idxmax())
    run = pumptwin.ensemble(staged(), member=number, **options)
    assert run.summary["unmet_m3"] == pytest.approx(table["unmet_m3"].max(), rel=1e-9) != 0
    assert run.summary["cost"] == pytest.approx(table["cost"][number], rel=1e-9)
    assert (run.events["event"] == "fault").sum() == table["pump_failures"][number]
    assert json.loads((tmp_path / "ensemble.json").read_text())["members"] == len(table) == 30


def test_the_results_do_not_depend_on_the_workers():
    one, two = (pumptwin.ensemble(staged(), members=150, mtbf="2 d", workers=n) for n in (1, 2))
    assert one.summary == two.summary
    assert one.level_m.equals(two.level_m)
    assert one.summary != pumptwin.ensemble(staged(), members=150, mtbf="2 d", seed=1).summary


def test_an_uncertain_aquifer_or_pipe_spreads_the_drawdown():
    def spread_m(**options):
        options = CERTAIN | {"aquifer": 0} | options
        result = pumptwin.ensemble("ain-oussara", members=8, duration="3 h", **options)
        return (result.drawdown_m["F4", "p95"] - result.drawdown_m["F4", "p5"]).max()

    assert spread_m() == 0
    assert spread_m(aquifer="30 %") > 1
    assert spread_m(roughness="30 %") > 0.05


def test_losing_a_pump_costs_the_demand_that_the_tank_cannot_cover():
    summary = pumptwin.ensemble(staged(), members=1, **CERTAIN).summary
    lost = summary["pump_losses"]["P"]
    assert lost["unmet_m3"] == pytest.approx(120 * 24 - 3 * AREA_M2, rel=1e-4)
    assert lost["events"] == {"empty": ["tower"], "unmet_demand": ["tower"]}
    assert summary["as_given"]["events"] == {}


def test_cavitation_is_counted_where_demand_draws_the_pump_up_its_curve():
    curve = {"npsh_required": {"values": [0, 4, 8], "unit": "m"}}
    # (101325 - 2000) / 9810 m is available, less the lift, the allowance and 1.5 m at 135 m3/h.
    pump = {"elevation": f"{99325 / 9810 - 0.5 - 1.5} m"}
    plant = direct(curves={"duty": curve}, pumps={"P": pump}, run={"duration": "1 h"})
    result = pumptwin.ensemble(plant, members=1000, **CERTAIN | {"demand": 0.1})
    found = result.chances.loc["cavitation"]
    assert found["low"] < lognormal(0.1).sf(135 / 120) < found["high"]


def test_members_that_fail_are_counted_and_named(command, tmp_path):
    # A leak cannot be sized at a junction with no pressure, which high demand brings about.
    leak = {"kind": "leak", "element": "town", "flow": "1 m3/h", "after": "1 h"}
    plant = direct(junctions={"town": {"elevation": "50.4 m"}}, events={"burst": leak})
    path = write_document(tmp_path / "plant.toml", plant)
    done = command("ensemble", path, "--members", 40, "--json", "--out", tmp_path, "--workers", 1)
    failed = [each["member"] for each in done.json["failed"]]
    assert done.code == 1
    assert 0 < len(failed) < 40
    assert f"{len(failed)} of 40 members failed: {failed[0]}, " in done.err
    assert done.json["chances"]["unmet_demand"]["high"] > len(failed) / 40
    table = pd.read_csv(tmp_path / "members.csv", index_col="member")
    assert table["error"].dropna().index.tolist() == failed
    assert "no pressure" in command("ensemble", path, "--member", failed[0]).err


def test_bad_options_are_listed_together(command):
    done = command("ensemble", "starter", "--demand", "10", "--mtbf", "P3=9 d", "--members", 0)
    assert done.code == 2
    for words in ('percentage like "10 %"', 'no pump "P3"', "members is 0"):
        assert words in done.err
    assert "failures" in command("ensemble", "starter", "--mtbf", "1 s", "--repair", "1 s").err
    assert "too short" in command("ensemble", "starter", "--duration", "9 s").err


def test_percentiles_stay_close_as_the_range_grows():
    rows = np.random.default_rng(1).normal(size=(3000, 2)) * np.linspace(0.01, 5, 3000)[:, None]
    rows[::3, 1] = np.nan
    tally = Histograms()
    for row in rows:
        tally.add(row)
    expected = np.nanpercentile(rows, [5, 50, 95], axis=0)
    np.testing.assert_allclose(tally.percentiles([5, 50, 95]), expected, atol=0.01 * 30)
    np.testing.assert_allclose(tally.means(), np.nanmean(rows, axis=0))


@pytest.mark.parametrize("count", [0, 7, 50])
def test_intervals_are_those_of_the_exact_binomial_test(count):
    assert chance(count, 50)[1:] == pytest.approx(stats.binomtest(count, 50).proportion_ci())
