"""Pump curves, catalogues, duties, piston pumps and stations, against the theses' cases."""

import re

import numpy as np
import pytest
from pytest import approx

import pumptwin
from pumptwin import InputError, fit, size

Q = np.array([0, 50, 100, 150, 200, 250.0])
HEADS = 60 - 4e-3 * Q**1.7


def test_exact_points_give_back_their_laws(table):
    efficiency = 80 * (Q / 170) * (2 - Q / 170)
    path = table("Q (m3/h),H (m),Eta,NPSHr (m)", Q, HEADS, efficiency, ["", *2 + 5e-5 * Q[1:] ** 2])
    [curve] = fit.pump(path)["curves"]
    expected = {"shutoff_m": 60, "exponent": 1.7, "k": 4e-3 * 3600**1.7, "best_efficiency": 0.8}
    assert {key: curve[key] for key in expected} == approx(expected, rel=1e-3)
    assert curve["best_flow_m3s"] * 3600 == approx(170, rel=2e-3)
    assert curve["npsh_required_misfit"] < 1e-4


def test_the_crude_pump_has_its_printed_best_point(examples):
    [curve] = fit.pump("crude-pump.csv", density="796 kg/m3")["curves"]
    assert curve["best_efficiency"] == approx(0.7708, abs=0.005)
    assert curve["best_flow_m3s"] * 3600 == approx(296, rel=0.05)
    assert curve["head_misfit"] * 825.9 < 10.4  # that of the case's own parabola


@pytest.mark.parametrize(("name", "models"), [("wilo", 12), ("sunpumps_borehole", 24)])
def test_makers_curves_fit_within_the_accepted_misfit(name, models, reference):
    curves = fit.pump(reference / f"telemetry/pump_curves/{name}.csv")["curves"]
    assert len({re.sub(r", \d+ V$", "", curve["name"]) for curve in curves}) == models
    assert max(curve["head_misfit"] for curve in curves) < 0.06


def test_unphysical_and_corrupt_points_are_named(table):
    rising = fit.pump(table("flow_m3h,head_m", Q, HEADS[::-1]))
    assert "does not fall" in rising["warnings"][0]
    assert not rising["toml"]
    assert (
        "efficiency reaches" in fit.pump(table("Q m3/h,H m,P kW", Q, HEADS, [9] * 6))["warnings"][0]
    )
    typed = fit.pump(table("flow_m3h,head_m", Q, [*HEADS[:5], "l2.3"]))
    assert "line 7: left out, since head_m is 'l2.3'" in typed["notices"][0]
    assert typed["curves"][0]["points"] == 5
    with pytest.raises(InputError, match="too few points: heads at 2 flows"):
        fit.pump(table("flow_m3h,head_m", Q[:2], HEADS[:2]))


@pytest.mark.parametrize(
    ("flow", "head", "expected"),
    [
        *[(56.8, 33.05, 35.65), (60.4, 33.05, 33.31), (54.1, 33.04, 37.38), (54.6, 33.23, 37.06)],
        *[(42.5, 33.03, None), (62, 33.01, None), (45, 33.06, None), (42.7, 33.04, None)],
        *[(82.5, 32.96, None), (29.4, 33.03, None), (61.8, 33.05, None)],
        (31.8, 33.05, None),  # only the corrupt NH-225 and SP-120 would do
    ],
)
def test_ain_oussaras_pump_choices(flow, head, expected, examples):
    duty = {"catalogue": "catalogue.csv", "flow": f"{flow} L/s", "head": f"{head} m"}
    if expected is None:
        with pytest.raises(InputError, match=r"no pump fits.*The nearest: \S+ \("):
            size.pump(**duty)
    else:
        found = size.pump(**duty)
        assert (found["choice"], found["pump_head_m"]) == ("NH-260", approx(expected, abs=0.006))


def test_the_catalogues_corrupt_rows_are_named(examples):
    notes = size.pump(catalogue="catalogue.csv", flow="60 L/s", head="30 m")["notices"]
    corrupt = ["NH-225", "SA-180", "E1", "SP-2", "SP-4", "SP-8", "SP16", "SP-27", "SP-45", "SP-120"]
    assert [note.split(": ")[1] for note in notes] == corrupt


def test_a_catalogue_of_points_is_ranked_by_excess_head(table):
    names, slip = np.repeat(["big", "small", "right", "slip"], 6), HEADS * [1, 1, 10, 1, 1, 1]
    path = table(
        "model,flow_m3h,head_m", names, [*Q] * 4, [*HEADS * 1.5, *HEADS / 2, *HEADS, *slip]
    )
    found = size.pump(catalogue=path, flow="180 m3/h", count=2, head=f"{0.81 * HEADS[2]} m")
    assert [row["pump"] for row in found["pumps"]] == ["right", "big"]
    assert found["pumps"][0]["speed_or_trim"] == approx(0.9, rel=1e-4)
    assert "slip: left out" in found["notices"][0]


def test_beni_mansours_specific_speed_and_efficiencies():
    found = size.pump(
        flow="165 m3/h", head="817 m", speed="2930 rpm", stages=7, density="796 kg/m3"
    )
    expected = {"specific_speed": 64.475, "hydraulic_power_w": 292_384, "efficiency": 0.671}
    expected |= {"volumetric_efficiency": 0.9594, "mechanical_efficiency": 0.8018}
    assert {key: found[key] for key in expected} == approx(expected, rel=1e-3)
    assert "efficiency" not in size.pump(flow="1 m3/h", head="817 m", speed="2930 rpm")


TRIPLEX = {"stroke": "12 in", "speed": "120 spm", "count": 2}


@pytest.mark.parametrize(
    ("flow", "bore_mm", "liner_in", "strokes", "kpa", "input_hp"),
    [
        (3700, 154.2, 6.25, 221.8, 16_556, 1601),
        (3300, 145.7, 5.75, 197.8, 20_270, 1749),
        (3061, 140.3, 5.75, 183.5, 28_419, 2274),
        (2270, 120.8, 5, 136.1, 37_761, 2241),
    ],
)
def test_the_mud_pumps_liners(flow, bore_mm, liner_in, strokes, kpa, input_hp):
    duty = TRIPLEX | {"flow": f"{flow} L/min"}
    found = size.pump(**duty, pressure=f"{kpa} kPa", efficiency=0.855)
    assert found["least_bore_m"] * 1e3 == approx(bore_mm, rel=2e-3)  # it rounds 80 / pi to 25.4
    assert found["liner_m"] == approx(liner_in * 0.0254)
    assert found["input_power_w"] / 745.7 == approx(input_hp, abs=1)
    fitted = size.pump(**duty, liner="6 in", volumetric_efficiency=1)
    assert 2 * 60 * fitted["speed_hz"] == approx(strokes, abs=0.06)


def test_liner_ratings_and_limits():
    duty = TRIPLEX | {"flow": "2270 L/min", "power": "1600 hp"}
    ratings = {
        round(r["liner_m"] / 0.0254, 2): r["rating_pa"] / 1e5 for r in size.pump(**duty)["liners"]
    }
    assert [ratings[n] for n in (5, 5.5, 6, 6.5, 7.25)] == approx(
        [464, 383, 322, 274, 221], abs=0.6
    )
    assert "above the 321" in size.pump(**duty, liner="6 in", pressure="378 bar")["warnings"][0]
    with pytest.raises(InputError, match=r"no liner fits.*--count 3"):
        size.pump(**TRIPLEX, flow="6000 L/min")


def column(rows, key, scale=1):
    return [row[key] * scale for row in rows]


def test_a_station_on_a_parabolic_system_has_its_closed_form():
    """H = 60 s^2 - 4000 (Q / n)^2 meets H = 20 + r Q^2."""
    curve = {"flow": ["0 L/s", "50 L/s", "100 L/s"], "head": ["60 m", "50 m", "20 m"]}
    pipe = {"length": "1 km", "diameter": "0.3 m", "friction_factor": 0.02}
    plant = {
        "reservoirs": {"low": {"head": "0 m"}, "high": {"head": "20 m"}},
        "junctions": {"header": {"elevation": "0 m"}},
        "curves": {"c": curve},
        "pumps": {"P": {"from": "low", "to": "header", "curve": "c"}},
        "pipes": {"main": {"from": "header", "to": "high", **pipe}},
    }
    r = 8 * 0.02 * 1000 / (np.pi**2 * 9.80665 * 0.3**5)
    found = size.pump(plant, count=3, flow="80 L/s", impeller="200 mm")
    flows = [np.sqrt(40 / (r + 4000 / n**2)) for n in (1, 2, 3)]
    assert column(found["duty_points"], "flow_m3s") == approx(flows, rel=1e-4)
    system = np.array(column(found["system_curve"], "flow_m3s"))
    assert column(found["system_curve"], "head_m") == approx(20 + r * system**2, rel=1e-4)
    speed = np.sqrt((20 + (r + 4000) * 0.08**2) / 60)
    assert found["for_the_flow"][0]["relative_speed"] == approx(speed, rel=1e-4)
    assert found["for_the_flow"][0]["or_impeller_m"] == approx(0.2 * speed, rel=1e-4)
    with pytest.raises(InputError, match=r"nothing flows.*20 m"):
        size.pump(plant, speed="50 %")


def test_ourhouds_seventh_pump_and_larger_impellers_fall_short():
    as_built = size.pump("ourhoud", count=7)["duty_points"][3:]
    assert column(as_built, "flow_m3s", 3600) == approx([1902.8, 2018.6, 2093.8, 2144.7], rel=2e-3)
    larger = size.pump(
        "ourhoud", count=7, impeller="418 mm", new_impeller="430 mm", flow="60000 m3/d"
    )
    assert column(larger["duty_points"][5:], "flow_m3s", 86_400) == approx(
        [53_126, 54_474], rel=1e-3
    )
    assert larger["duty_points"][6]["discharge_pa"] == approx(251.76e5, rel=1e-3)
    assert "cannot give 60000 m3/d" in larger["warnings"][0]


@pytest.mark.parametrize(
    ("station", "sump", "flows"),
    [("SP1", "SP1", [0.6136, 1.2165, 1.7992, 2.3538]), ("SP2", "RT2", [0.6606, 1.1283])],
)
def test_honaines_duty_points(station, sump, flows):
    found = size.pump("honaine", station=station, level=f"{sump}=5.5 m", count=len(flows))
    assert column(found["duty_points"], "flow_m3s") == approx(flows, rel=0.01)


def test_beni_mansour_needs_three_pumps_not_four():
    found = size.pump("beni-mansour", station="main", flow="660 m3/h")
    assert column(found["for_the_flow"], "speed_hz", 60) == approx([2894, 2833], abs=1)
    assert column(found["for_the_flow"], "efficiency") == approx([0.730, 0.663], abs=0.002)
    assert column(found["duty_points"][1:], "flow_m3s", 3600) == approx([527, 687, 741], rel=0.005)
    assert found["duty_points"][1]["limits"] == "slowed by its motor"
    assert found["best_running"] == 3


def test_a_borehole_pump_after_a_day_of_drawdown():
    plant = pumptwin.load("ain-oussara")
    flows = [size.pump(plant, station="F3", after=a)["largest_flow_m3s"] for a in (None, "1 d")]
    assert flows == approx([0.05249, 0.04150], rel=0.01)
    with pytest.raises(InputError, match="several stations; give --station F"):
        size.pump(plant)


def test_a_branch_has_its_own_parabola_and_meets_the_rest_on_it():
    """H = 25 + r Q^2 for the spur, whichever way its pipe is written."""
    curve = {"flow": ["0 L/s", "50 L/s", "100 L/s"], "head": ["60 m", "50 m", "20 m"]}
    pipe = {"length": "1 km", "diameter": "0.2 m", "friction_factor": 0.02}
    plant = {
        "reservoirs": {"low": {"head": "0 m"}, "a": {"head": "20 m"}, "b": {"head": "25 m"}},
        "junctions": {"fork": {"elevation": "0 m"}},
        "curves": {"c": curve},
        "pumps": {"P": {"from": "low", "to": "fork", "curve": "c"}},
        "pipes": {
            "main": {"from": "fork", "to": "a", **pipe},
            "spur": {"from": "b", "to": "fork", **pipe},
        },
    }
    r = 8 * 0.02 * 1000 / (np.pi**2 * 9.80665 * 0.2**5)
    found = size.pump(plant, branch="spur")
    points = found["branch_system_curve"] + found["branch_duty_points"]
    flows = np.array(column(points, "flow_m3s"))
    assert len(points) == 14 and found["branch_inlet"] == "fork"
    assert column(points, "head_m") == approx(25 + r * flows**2, rel=1e-4)
    head_m = points[-1]["head_m"]
    assert flows[-1] + np.sqrt((head_m - 20) / r) == approx(np.sqrt((60 - head_m) / 4000), rel=1e-4)
