"""A fluid that events change, against closed forms and against a plant that began with it."""

import math

import pytest
from pytest import approx

import pumptwin
from pumptwin.engine.errors import PlantError
from pumptwin.engine.laws.oil import walther_m2s

G = 9.80665
OIL = {"kind": "newtonian", "density": "900 kg/m3", "viscosity": "200 cSt"}
PIPE = {"length": "1000 m", "diameter": "100 mm", "roughness": "0.05 mm"}
POINTS = [
    {"temperature": "40 degC", "viscosity": "46 cSt"},
    {"temperature": "100 degC", "viscosity": "6.8 cSt"},
]


def drain(fluid=OIL, **change):
    """Laminar flow from a vessel at 1 bar."""
    return {
        "run": {"duration": "4 h", "step": "30 min"},
        "fluid": fluid,
        "reservoirs": {"vessel": {"elevation": "0 m", "pressure": "1 bar"}, "end": {"head": "0 m"}},
        "junctions": {"mid": {"elevation": "-20 m"}},
        "pipes": {
            "a": {"from": "vessel", "to": "mid", **PIPE},
            "b": {"from": "mid", "to": "end", **PIPE},
        },
        "events": {"batch": {"kind": "fluid", "after": "1 h", **change}},
    }


def poiseuille_m3s(viscosity_pas):
    return 1e5 * math.pi * 0.1**4 / (128 * viscosity_pas * 2000)


def test_flow_and_pressure_follow_the_fluid_and_come_back():
    run = pumptwin.simulate(drain(density="1000 kg/m3", viscosity="400 cP", duration="2 h"))
    flows, pressures = run.flow_m3s["a"].iloc[[1, 3, 7]], run.pressure_pa["mid"].iloc[[1, 3, 7]]
    assert flows.tolist() == approx([poiseuille_m3s(each) for each in (0.18, 0.4, 0.18)], rel=1e-4)
    assert pressures.tolist() == approx([5e4 + d * G * 20 for d in (900, 1000, 900)], rel=1e-5)
    assert run.totals.least("pressure")["mid"] == approx(pressures.min())
    assert run.totals.most("pressure")["mid"] == approx(pressures.max())
    assert abs(run.summary["balance_error_m3"]) < 1e-6


def test_a_ramp_does_not_depend_on_the_step():
    plant = drain(density="1000 kg/m3", ramp="2 h")
    runs = [pumptwin.simulate(plant, step=step) for step in ("7 min", "1 h")]
    assert runs[1].series("fluid.density").iloc[2] == approx(950, abs=1.01)
    first, second = (each.totals.integral_of("end.demand") for each in runs)
    assert first == approx(second, rel=1e-6)


def test_an_oil_follows_its_chart():
    """Makers' tables give 20.6 cSt at 60 degC for an oil of 46 cSt at 40 and 6.8 at 100."""
    oil = {"kind": "newtonian", "density": "870 kg/m3", "temperature": "40 degC"}
    run = pumptwin.simulate(drain(oil | {"viscosity_points": POINTS}, temperature="60 degC"))
    found = run.series("fluid.viscosity").iloc[[0, -1]] / 870 * 1e6
    assert found.tolist() == approx([46, 20.6], rel=0.01)
    assert walther_m2s([(293.0, 1.0e-6), (353.0, 0.4e-6)], 353.0) == approx(0.4e-6, rel=2e-3)


def test_limits_and_controls_keep_their_pressures():
    plant = drain(density="1000 kg/m3")
    plant["junctions"]["mid"]["max_pressure"] = "2.4 bar"  # It goes from 2.27 to 2.46.
    events = pumptwin.simulate(plant).events
    assert events[events.event == "high_pressure"].time.dt.hour.tolist() == [1]
    plant["controls"] = {
        "shut": {"link": "b", "status": "closed", "measures": "mid.pressure", "above": "2.4 bar"}
    }
    assert pumptwin.simulate(plant).flow_m3s["b"].iloc[[1, 3]].gt(1e-6).tolist() == [True, False]


@pytest.mark.parametrize(
    ("name", "change", "more"),
    [
        ("mud-circuit", {"density": "1.5 kg/L", "yield_stress": "15 Pa"}, {}),
        ("mud-circuit", {"plastic_viscosity": "80 cP"}, {"hydraulics": {"friction": "handbook"}}),
        ("ourhoud", {"density": "1100 kg/m3"}, {}),
    ],
)
def test_a_changed_plant_is_as_one_that_began_so(name, change, more):
    base = {"extends": name, "run": {"duration": "10 min", "step": "5 min"}, **more}
    changed = pumptwin.simulate(base | {"events": {"new": {"kind": "fluid", **change}}})
    fresh = pumptwin.simulate(base | {"fluid": change})
    for table in ("pressure_pa", "flow_m3s"):
        found, expected = (getattr(run, table).iloc[-1] for run in (changed, fresh))
        assert found.to_numpy() == approx(expected.to_numpy(), abs=1e-4 * expected.abs().max())


def test_a_power_curve_goes_with_the_density():
    curve = {"flow": ["0 L/s", "10 L/s", "20 L/s"], "head": ["40 m", "30 m", "10 m"]}
    plant = drain(density="990 kg/m3") | {
        "reservoirs": {"vessel": {"head": "0 m"}, "end": {"head": "30 m"}},
        "junctions": {},
        "pipes": {},
        "curves": {"c": curve | {"power": ["3 kW", "4 kW", "5 kW"]}},
        "pumps": {"P": {"from": "vessel", "to": "end", "curve": "c"}},
    }
    assert pumptwin.simulate(plant).series("P.shaft_power").iloc[[0, -1]].tolist() == approx(
        [4000, 4400], rel=1e-5
    )


def test_the_report_shows_it_and_convert_lists_it(tmp_path):
    plant = drain(density="1000 kg/m3")
    pumptwin.simulate(plant, out=tmp_path)
    assert "Density (kg" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "fluid cannot change" in str(pumptwin.convert(plant, tmp_path / "drain.inp"))


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        (drain(), "changes nothing"),
        (drain(yield_stress="5 Pa"), "does not apply to a fluid of kind"),
        (drain(density="1 kg/L", element="a"), "changes everywhere"),
        (drain(OIL | {"viscosity_points": POINTS[::-1]}, density="1 kg/L"), "rising temperature"),
        (drain(OIL | {"viscosity_points": POINTS[:1]}, density="1 kg/L"), "two temperatures"),
    ],
)
def test_a_wrong_change_is_named(plant, words):
    with pytest.raises(PlantError, match=words):
        pumptwin.load(plant)
