"""The invented plants, against sums that can be done by hand."""

import math

import pytest

import pumptwin

STEADY = {"factors": [1]}


def test_the_river_works_balances_through_its_washes(tmp_path):
    summary = pumptwin.simulate("river-works", out=tmp_path).summary
    assert summary["works"] and not summary["warnings"]
    assert summary["wash_water_m3"] == pytest.approx(3 * 200 / 3)
    assert summary["delivered_m3"] == pytest.approx((115 + 30) * 96)
    used_m3 = sum(summary[key] for key in ("delivered_m3", "wash_water_m3", "stored_m3"))
    assert summary["permits"]["licence"]["volume_m3"] == pytest.approx(used_m3)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Filters" in page and "Abstraction permits" in page


def test_the_lift_station_cycles_as_its_wet_well_fills_and_empties():
    run = pumptwin.simulate({"extends": "lift-station", "patterns": {"dry-weather": STEADY}})
    volume_m3, flows = math.pi * 1.5**2 * 1.2, run.flow_m3s["rising-main"]
    cycle_s = volume_m3 / 0.009 + volume_m3 / (flows[flows > 0].mean() - 0.009)
    assert run.summary["starts"] == pytest.approx(2 * 86400 / cycle_s, abs=1.5)
    assert run.summary["works"] and not run.summary["warnings"]
