"""Pipes and long lines, against the theses' recomputed values."""

import pytest
from pytest import approx

from pumptwin import InputError, load, size
from pumptwin.engine.network.network import Network

SEAWATER = {"density": "1025 kg/m3", "viscosity": "1 cP", "gravity": "9.81 m/s2"}
LARGE = {"flow": "2.3 m3/s", "diameter": "1.4 m", "roughness": "0.029 mm", **SEAWATER}
SMALL = {"flow": "1.1 m3/s", "diameter": "1 m", "roughness": "0.06 mm", **SEAWATER}
LAST = [
    *("butterfly_valve, k=16.12", "Check valve, K=6.6", "bend, count=6", "exit, count=2"),
    *("mitre, count=13, angle=30 deg", "venturi, count=2, diameter=600 mm"),
    "diffuser, angle=19 deg, diameter=600 mm",
]
HONAINE_FACTORS = {
    "Colebrook-White": 0.01096354,
    "Serghides": 0.01096351,
    "Buzzelli": 0.01096386,
    "Barr, short form": 0.01104491,
    "Swamee-Jain": 0.01100157,
    "Haaland": 0.01087228,
    "Churchill 1977": 0.01100380,
    "Churchill 1973": 0.01100501,
    "Jain": 0.01099420,
    "Eck": 0.01041311,
    "Chen": 0.01098838,
    "Round": 0.01126442,
    "Shacham": 0.01100022,
    "Zigrang-Sylvester": 0.01096091,
    "Altshul": 0.00936026,
    "Tsal": 0.01075622,
    "Wood, with 0.44": 0.01123947,
    "Manadilli": 0.01101441,
    "Achour": 0.01100340,
    "Romeo-Royo-Monzon": 0.01096860,
    "Goudar-Sonnad 2006, with 0.31": 0.01095483,
    "Goudar-Sonnad 2008": 0.01096354,
    "Avci-Karagoz": 0.01098810,
    "Fang": 0.01092952,
    "Ghanbari": 0.01108460,
    "Nikuradse smooth": 0.01025783,
    "Nikuradse smooth, explicit": 0.01018055,
}


@pytest.mark.parametrize(
    ("main", "length", "k", "friction", "total"),
    [
        (LARGE, 10196.5, 16.543, 9.0853, 10.968),
        (LARGE, 524.22, 19.189, 0.4671, 2.650),
        (SMALL, 16385.26, 31.919, 20.2630, 23.454),
        (SMALL, 4026.62, 33.190, 4.9796, 8.298),
    ],
)
def test_honaines_losses(main, length, k, friction, total):
    found = size.pipe(**main, length=f"{length} m", minor_loss=k)
    assert (found["friction_loss_m"], found["loss_m"]) == approx((friction, total), abs=6e-4)


def test_honaines_fittings_one_by_one():
    found = size.pipe(**SMALL, length="4026.62 m", fitting=LAST)
    each = [row["k_each"] for row in found["fittings"]]
    assert each == approx([16.12, 6.6, 0.2943, 1, 0.1742, 1.68, 1.0825], abs=1e-3)
    assert sum(row["loss_m"] for row in found["fittings"]) == approx(8.298 - 4.9796, abs=1e-3)
    assert size.pipe("honaine", pipe="section4", flow="1.1 m3/s")["loss_m"] == approx(
        8.269, abs=1e-3
    )


def test_honaines_friction_laws():
    laws = {row["law"]: row for row in size.pipe(**LARGE, length="1 km", laws=True)["laws"]}
    assert {k: laws[k]["friction_factor"] for k in HONAINE_FACTORS} == approx(
        HONAINE_FACTORS, rel=1e-3
    )
    assert not any(laws[k]["in_range"] for k in ("Lehmann", "Blasius", "Nikuradse rough", "Blench"))
    assert laws["Blench"]["difference"] == approx(-0.67, abs=0.005)


def test_the_laws_for_rough_pipes_come_near_colebrook_there():
    rough = size.pipe(**LARGE | {"roughness": "3 mm"}, length="1 km", laws=True)["laws"]
    for law in (row for row in rough if row["law"] in ("Lehmann", "Nikuradse rough")):
        assert law["in_range"]
        assert abs(law["difference"]) < 0.02


def test_no_turbulent_law_is_in_range_in_a_creeping_flow():
    found = size.pipe(**LARGE | {"flow": "1 L/h", "roughness": "0 mm"}, length="1 km", laws=True)
    assert found["friction_factor"] == approx(64 / found["reynolds"])
    assert [row["law"] for row in found["laws"] if row["in_range"]] == ["Churchill 1977"]


def test_ain_oussaras_diameters():
    water = {
        "viscosity": "1 cSt",
        "gravity": "9.81 m/s2",
        "roughness": "0.04 mm",
        "length": "343 m",
    }
    found = size.pipe(flow="42.5 L/s", velocity="1 m/s", **water)
    assert (found["bore_m"], found["velocity_ms"], found["loss_m"]) == approx(
        (0.25, 0.866, 0.872), abs=2e-3
    )
    assert size.pipe(flow="42.5 L/s", loss="0.872 m", **water)["least_bore_m"] == approx(
        0.25, rel=1e-3
    )
    assert size.pipe(diameter="250 mm", loss="0.872 m", **water)["flow_m3s"] == approx(
        0.0425, rel=1e-3
    )


@pytest.mark.parametrize(
    ("flow", "length", "rise", "bar", "implied", "line"),
    [(158.133, 6184.55, 9.91, 210.9, 216.16, 117.69), (41.118, 1494.72, 46.27, 224, 51.79, 2.38)],
)
def test_ourhouds_gauges(flow, length, rise, bar, implied, line):
    pipe = {"flow": f"{flow} m3/h", "diameter": "171.2 mm", "density": "1022 kg/m3"}
    gauges = {"upstream": "234 bar", "downstream": f"{bar} bar", "rise": f"{rise} m"}
    found = size.pipe(**pipe, **gauges, upstream_velocity="2.14 m/s", gravity="10 m/s2")
    assert found["implied_loss_m"] == approx(implied, abs=0.011)
    losses = {"length": f"{length} m", "roughness": "0.05 mm", "minor_loss": 3.53}
    found = size.pipe(**pipe, **losses, viscosity="1.5 cP", gravity="9.81 m/s2")
    assert found["loss_m"] == approx(line, abs=0.006)


def test_gauges_give_the_factor_on_friction_alone():
    """At 2 m/s the velocity head is 0.2 m: friction takes 20 m and fittings 2 m, of 32 m lost."""
    pipe = {"diameter": "0.2 m", "length": "1 km", "friction_factor": 0.02, "minor_loss": 10}
    gauges = {"upstream": "50 m", "downstream": "13 m", "rise": "5 m"}
    found = size.pipe(**pipe, **gauges, velocity="2 m/s", gravity="10 m/s2")
    assert (found["unexplained_loss_m"], found["resistance_factor"]) == approx((10, 1.5))


def test_gauges_that_show_a_gain_are_unphysical():
    assert "Unphysical" in size.pipe(upstream="2 bar", downstream="3 bar")["warnings"][0]


def test_mud_in_a_laminar_pipe():
    mud = {"density": "2030 kg/m3", "plastic_viscosity": "69 cP", "yield_stress": "10 Pa"}
    plant = {"fluid": {"kind": "bingham", **mud}, "reservoirs": {"pit": {"head": "0 m"}}}
    found = size.pipe(
        plant, flow="300 L/min", diameter="4.276 in", length="1 km", roughness="0.045 mm"
    )
    assert found["loss_pa"] == approx(556.5e3, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flow": None}, "give two of"),
        ({"velocity": "1 m/s"}, "leave one out"),
        ({"roughness": None}, "--roughness is missing"),
        ({"roughness": "2 m"}, "no smaller than the bore"),
        ({"hazen_williams": 130}, "rival laws"),
        ({"fitting": "elbow"}, "kind.*'bend'"),
        ({"fitting": "venturi, diameter=2 m"}, "no smaller than the pipe's bore"),
        ({"diameter": None, "loss": "1e-9 m"}, "no bore from 1 mm to 20 m"),
        ({"rise": "3 m"}, "--rise cannot be used"),
    ],
)
def test_a_pipe_that_cannot_be_sized_says_why(changes, message):
    with pytest.raises(InputError, match=message):
        size.pipe(**LARGE | {"length": "1 km"} | changes)


ASCENT = {
    **{"diameter": "490.52 mm", "length": "112846 m", "roughness": "0.04572 mm"},
    **{"rise": "662.78 m", "end_pressure": "25.945 m", "resistance_factor": 1.02},
    **{"density": "796 kg/m3", "viscosity": "2.52 cSt", "gravity": "9.81 m/s2"},
    "allowable_pressure": "83.77 bar",
}


@pytest.mark.parametrize(("wall", "bar"), [("8.74 mm", 83.65), ("10.31 mm", 98.68)])
def test_beni_mansours_allowable_pressures(wall, bar):
    found = size.line(outer_diameter="508 mm", wall=wall, grade="X60")
    assert found["allowable_pa"] / 1e5 == approx(bar, rel=5e-4)  # it rounds 75 ksi up


@pytest.mark.parametrize("line", [ASCENT, {"plant": "beni-mansour"}], ids=["typed", "plant"])
def test_beni_mansours_line_takes_the_extension(line):
    found = size.line(**line, flow="660 m3/h")
    assert found["inlet_pressure_pa"] / 1e5 == approx(68.30, abs=0.01)
    assert (found["control_point_m"], found["loop_length_m"]) == approx((112_846, 0))
    assert found["margin"] == approx(0.185, abs=1e-3)
    assert found["largest_flow_m3s"] * 3600 == approx(835, abs=0.5)
    assert size.line(**line, safety_factor=1)["largest_flow_m3s"] * 3600 == approx(978, abs=1)
    looped = size.line(**line, flow="660 m3/h", loop="30 km")
    assert looped["loss_m"] / 1.02 == approx(147.5, abs=0.06)


@pytest.mark.parametrize("bore", [490.52, 400])
def test_a_loop_has_the_length_of_the_textbook_formula(bore):
    """With Blasius's law a loop loses w = (1 + (DL / D)^(4.75 / 1.75))^-1.75 of the plain loss."""
    line = ASCENT | {"friction": "blasius", "flow": "1100 m3/h", "loop_diameter": f"{bore} mm"}
    found = size.line(**line)
    allowed = (found["largest_flow_m3s"] / found["flow_m3s"]) ** 1.75
    share = (1 + (bore / 490.52) ** (4.75 / 1.75)) ** -1.75
    assert found["loop_length_m"] == approx(112_846 * (1 - allowed) / (1 - share), rel=1e-6)


def test_a_summit_may_fall_to_the_vapour_pressure():
    """Water at 20 degC weighs 998.2 kg/m3 and boils at 2,339 Pa."""
    profile = {"distance": ["0 km", "4 km", "9 km"], "elevation": ["0 m", "100 m", "0 m"]}
    pipe = {"from": "a", "to": "b", "length": "9 km", "diameter": "0.3 m", "roughness": "0.1 mm"}
    plant = {
        "fluid": {"temperature": "20 degC"},
        "reservoirs": {"a": {"head": "120 m"}, "b": {"head": "0 m"}},
        "pipes": {"p": pipe | {"profile": profile}},
    }
    at_rest = size.line(plant, allowable_pressure="16 bar")["system_curve"][0]
    assert at_rest["inlet_pressure_pa"] == approx(998.2 * 9.80665 * 100 + 2339 - 101_325, rel=1e-3)


def test_limits_that_no_flow_or_loop_can_meet():
    with pytest.raises(InputError, match=r"no flow meets the limits.*km 0 must hold 53.78"):
        size.line(**ASCENT | {"allowable_pressure": "50 bar"})
    with pytest.raises(InputError, match=r"no loop carries 2000 m3/h.*gives 1669"):
        size.line(**ASCENT, flow="2000 m3/h")


@pytest.mark.parametrize(
    "law", [{"roughness": "0.1 mm"}, {"hazen_williams": 120}, {"manning": 0.012}, {"curve": "own"}]
)
def test_a_pipe_is_sized_by_the_laws_that_the_simulation_runs(law):
    pipe = {"from": "a", "to": "b", "length": "1 km", "diameter": "0.2 m", "fittings": ["exit"]}
    plant = {
        "reservoirs": {"a": {"head": "12 m"}, "b": {"head": "0 m"}},
        "curves": {"own": {"flow": ["20 L/s", "90 L/s"], "loss": ["2 m", "30 m"]}},
        "pipes": {"p": pipe | law | {"resistance_factor": 1.15}},
    }
    network = Network(load(plant))
    network.solve()
    found = size.pipe(plant, pipe="p", loss="12 m")
    assert found["flow_m3s"] == approx(network.read("p.flow"), rel=1e-5)
