"""Well fields and tanks, against the theses' recomputed values."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from pumptwin import InputError, size

WELLS = ["F3", "F4", "F5", "F7", "F8"]
OPERATING = [f"{well}={flow} L/s" for well, flow in zip(WELLS, [40, 68, 60, 27, 60], strict=True)]
PROGRAM = {"distances": "distances.csv", "model": "jacob", "storativity": 0.001}


def litres(found):
    return [1000 * well["flow_m3s"] for well in found["wells"]]


@pytest.mark.parametrize(
    ("year", "options", "flows", "total"),
    [
        (1989, {"matrix": "matrix-1989.csv"}, [42.49, 56.88, 61.83, 31.83, 60.40], 253.4),
        (1994, {"matrix": "matrix-1994.csv"}, [51.94, 53.70, 59.80, 0, 0, 58.27, 63.89], 287.6),
        (1989, PROGRAM | {"duration": "1.833e7 s"}, [22.47, 35.22, 30.52, 21.54, 29.41], 139.2),
        (1994, PROGRAM | {"duration": "1.703e7 s"}, None, 177.9),
    ],
)
def test_ain_oussaras_yields(year, options, flows, total, examples):
    found = size.wells(f"wells-{year}.csv", **options)
    assert 1000 * found["total_flow_m3s"] == approx(total, abs=0.06)
    assert flows is None or litres(found) == approx(flows, abs=0.011)


def test_radii_in_millimetres_are_questioned(examples):
    radii = ["219 m", "F3=244 m", "F7=168 m"]
    found = size.wells("wells-1989.csv", **PROGRAM, duration="1.833e7 s", radius=radii)
    own = [row["drawdown_per_flow_sm2"][row["at_well"]] for row in found["interference"]]
    assert own == approx([129.55, 57.78, 134.17, 103.64, 64.58], abs=0.011)
    assert litres(found) == approx([42.50, 56.55, 62.39, 31.77, 60.31], abs=0.011)
    assert "meant in mm" in found["notices"][0]


@pytest.mark.parametrize(
    ("law", "days", "drawdowns"),
    [
        ("jacob", 300, [21.321, 31.641, 29.082, 16.685, 24.639]),
        ("jacob", 1500, [27.844, 38.165, 35.605, 23.209, 31.162]),
        ("theis", 300, [21.861, 32.020, 29.362, 17.089, 25.399]),
    ],
)
def test_ain_oussaras_drawdowns_at_the_operating_flows(law, days, drawdowns, examples):
    options = PROGRAM | {"model": law, "duration": f"{days} d", "transmissivity": "0.005 m2/s"}
    found = size.wells("wells-1989.csv", **options, flow=OPERATING)
    assert [well["drawdown_m"] for well in found["wells"]] == approx(drawdowns, rel=5e-4)
    assert "Past the allowed drawdown" in found["warnings"][0]


def test_a_plants_wells_give_the_same_drawdowns():
    found = size.wells("ain-oussara", duration="30 d", flow=OPERATING, well_loss="0 s2/m5")
    expected = [15.100, 24.582, 21.670, 10.284, 19.787]
    assert [well["drawdown_m"] for well in found["wells"]] == approx(expected, rel=0.005)


def test_with_well_losses_the_yield_is_that_of_a_general_optimiser():
    limits, losses = np.array([25, 6, 20, 20, 20]), np.array([0, 1322, 1322, 25_531, 991])
    named = [f"{well}={limit} m" for well, limit in zip(WELLS, limits, strict=True)]
    found = size.wells("ain-oussara", duration="1 y", drawdown=named, max_flow="F8=30 L/s")
    matrix = np.array([[*row["drawdown_per_flow_sm2"].values()] for row in found["interference"]])
    within = {"type": "ineq", "fun": lambda q: limits - matrix @ q / 1e3 - losses * (q / 1e3) ** 2}
    best = minimize(
        lambda q: -q.sum(), np.zeros(5), bounds=[(0, None)] * 4 + [(0, 30)], constraints=within
    )
    assert sum(litres(found)) == approx(-best.fun, rel=1e-5)
    assert within["fun"](np.array(litres(found))).min() > -1e-4


def test_a_matrix_may_be_long_or_half_filled(table):
    long = table("at,pumped,a (s/m2)", "AABB", "ABAB", [100, 50, 50, 100])
    half = table("well,A,B", "AB", [100, 50], ["", 100], name="half.csv")
    for path in (long, half):
        assert litres(size.wells(matrix=path, drawdown="15 m")) == approx([100, 100])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drawdown": "7 m", "min_flow": "F3=100 L/s"}, r"no flows meet.*F3 is drawn down 12.94 m"),
        ({"drawdown": "F3=7 m"}, "F4, F5, F7 and F8: the allowed drawdown is missing"),
        ({"drawdown": "F6=7 m"}, '"F6" is not known'),
        ({"drawdown": "7 m", "duration": "1 y"}, "--duration cannot be used"),
        ({"plant": "wells-1994.csv"}, "F1 and F1 is missing"),
    ],
)
def test_a_field_that_cannot_be_sized_says_why(options, message, examples):
    with pytest.raises(InputError, match=message):
        size.wells(matrix="matrix-1989.csv", **options)


@pytest.mark.parametrize(
    ("peak", "inflow", "hours", "gaps", "volume", "diameter"),
    [
        (12483.2, 918, "33332", [673.5, 306.7, -60.1, 613.3, 368.8], 734, 9.66),
        (14582.4, 1206, "22333", [-18.4, -1252.0, -1279.6, -92.0, 1095.6], 2375, 17.39),
    ],
)
def test_ain_oussaras_tanks(peak, inflow, hours, gaps, volume, diameter):
    periods = zip(["0-4", "4-10", "10-16", "16-20", "20-24"], hours, strict=True)
    pumping = [f"{period}={count} h" for period, count in periods]
    found = size.tank(
        demand=f"{peak} m3/d", inflow=f"{inflow} m3/h", pumping=pumping, height="10 m"
    )
    assert [row["gap_m3"] for row in found["balance"]] == approx(gaps, abs=0.06)
    assert found["balancing_volume_m3"] == approx(volume, abs=0.5)
    assert found["diameter_m"] == approx(diameter, abs=0.006)
    assert "do not balance" in found["warnings"][0]


@pytest.mark.parametrize(
    ("years", "allowance", "margin", "other", "people", "mean", "peak"),
    [
        (0, 150, 0, 773, 64_198, 10_403, 12_483),
        (5, 150, 0, 841, 75_404, 12_152, 14_582),
        (10, 150, 5, 888, 88_565, 14_837, 17_804),
        (15, 200, 5, 932, 104_024, 22_777, 27_332),
        (20, 200, 10, 977, 122_181, 27_857, 33_428),
        (25, 200, 15, 1023, 143_508, 34_030, 40_836),
    ],
)
def test_ain_oussaras_demand(years, allowance, margin, other, people, mean, peak):
    town = {"population": 64_198, "growth": "3.27 %", "years": years, "peak_factor": 1.2}
    use = {
        "allowance": f"{allowance} L/d",
        "margin": f"{margin} %",
        "other_demand": f"{other} m3/d",
    }
    found = size.tank(**town, **use)
    daily = [86_400 * found[key] for key in ("mean_demand_m3s", "peak_day_m3s")]
    assert [found["population"], *daily] == approx([people, mean, peak], abs=1)


def test_night_pumping_stores_the_days_use(table):
    """From 06:00 to 18:00 the town draws 150 m3/h, and until 22:00 it draws 50 more an hour."""
    clock = table("time,Demand (m3/h)", ["06:00", "18:00"], [150, 50])
    dated = table("time,factor", ["2026-06-13 06:00", "2026-06-13 18:00"], [3, 1], name="d.csv")
    mean = {"demand": "100 m3/h"}
    for demand in (
        mean | {"pattern": "1 3 3 1"},
        {"demand_file": clock},
        mean | {"demand_file": dated},
    ):
        found = size.tank(**demand, pumping="22:00-06:00", reserve=["2 h", "120 m3"])
        assert found["inflow_m3s"] * 3600 == approx(300)
        assert (found["balancing_volume_m3"], found["volume_m3"]) == approx((2000, 2320))
        assert not found["warnings"]


def test_beni_mansours_refill_flow():
    found = size.tank(demand="616 m3/h", reserve="69419 m3", refill="60 d")
    flows = [3600 * found[key] for key in ("refill_flow_m3s", "supply_flow_m3s")]
    assert flows == approx([48.21, 664.2], abs=0.011)


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"max_height": "18 m", "max_diameter": "30.5 m"}, (29.135, 18, 3647.5)),
        ({}, (21.677, 32.516, 3321.5)),
        ({"max_diameter": "20 m"}, (20, 38.197, 3342.5)),
    ],
)
def test_beni_mansours_tank_of_least_steel(limits, expected):
    found = size.tank(volume="12000 m3", **limits)
    assert (found["diameter_m"], found["height_m"], found["steel_m2"]) == approx(expected, rel=3e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give --demand"),
        (
            {"volume": "20000 m3", "max_height": "18 m", "max_diameter": "30.5 m"},
            "13151 m3.*build 2",
        ),
        ({"demand": "1 L/s", "pumping": "night"}, "is not a period"),
        ({"demand": "1 L/s", "pumping": "0-4=5 h"}, "longer than its period"),
        ({"demand": "1 L/s", "pattern": "0 0"}, "zero throughout"),
        ({"population": 100, "growth": 3.27, "years": 5}, "3.3 %"),
        ({"reserve": "2 d"}, "needs a demand"),
    ],
)
def test_a_tank_that_cannot_be_sized_says_why(options, message):
    with pytest.raises(InputError, match=message):
        size.tank(**options)
