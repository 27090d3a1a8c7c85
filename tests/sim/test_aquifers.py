"""Boundaries, water tables and past pumping, against image wells summed by hand."""

import math

import numpy as np
import pytest
from chemicals.iapws import iapws95_rho
from chemicals.viscosity import mu_IAPWS
from scipy.special import exp1, k0

import pumptwin
from pumptwin.engine.errors import PlantError
from pumptwin.engine.files.plant.layers import merge

T, S, Q = 0.005, 0.002, 0.02
PUMPED, WATCHED = 40 + 60j, 130 + 25j
DAYS = np.array([1, 10, 100])


def line(kind, first, second):
    return {"kind": kind, "through": [[f"{z.real} m", f"{z.imag} m"] for z in (first, second)]}


def field(aquifer, **changes):
    well = {"aquifer": "A", "radius": "0.2 m", "static_head": "5 m"}
    pipe = {"length": "1 m", "diameter": "0.5 m", "friction_factor": 0.02}
    plant = {
        "run": {"duration": "100 d", "step": "1 d"},
        "aquifers": {"A": {"transmissivity": f"{T} m2/s", "storativity": S, **aquifer}},
        "wells": {
            name: well | {"x": f"{z.real} m", "y": f"{z.imag} m"}
            for name, z in (("pumped", PUMPED), ("watched", WATCHED))
        },
        "junctions": {"J": {"elevation": "-90 m", "demand": f"{Q} m3/s"}},
        "pipes": {"L": {"from": "pumped", "to": "J", **pipe}},
    }
    return merge(plant, changes)


def drawdowns(plant):
    return pumptwin.simulate(plant).drawdown_m.iloc[DAYS].to_numpy()


def theis(images, days=DAYS):
    """A row for each day, at the pumped and the watched well."""
    places, signs = map(np.array, zip(*[(PUMPED, 1), *images], strict=True))
    distances = np.maximum(abs(np.array([PUMPED, WATCHED])[:, None] - places), 0.2)
    u = distances**2 * S / (4 * T * 86400 * days[:, None, None])
    return Q / (4 * math.pi * T) * exp1(u) @ signs


def strip(below, above):
    """Between y = 0 and y = 100 m, with each boundary's sign."""
    rows = [(k, (below * above) ** abs(k)) for k in range(-3000, 3001)]
    shifted = [(PUMPED + 200j * k, sign) for k, sign in rows if k]
    return shifted + [(PUMPED.conjugate() + 200j * k, below * sign) for k, sign in rows]


SIXTY = complex(0.5, 3**0.5 / 2)
CASES = {
    "river": ([line("river", 0j, 100 + 0j)], [(40 - 60j, -1)]),
    "barrier": ([line("barrier", 100j, 0j)], [(-40 + 60j, 1)]),
    "corner": (
        [line("river", 0j, 1 + 0j), line("barrier", 0j, 1j)],
        [(40 - 60j, -1), (-40 + 60j, 1), (-40 - 60j, -1)],
    ),
    "wedge": (
        [line("barrier", 0j, 1 + 0j), line("barrier", 0j, SIXTY)],
        [(z * SIXTY ** (2 * k), 1) for k in range(3) for z in (PUMPED, 40 - 60j)][1:],
    ),
    "valley": ([line("river", 0j, 1 + 0j), line("barrier", 100j, 1 + 100j)], strip(-1, 1)),
    "channel": ([line("barrier", 0j, 1 + 0j), line("barrier", 100j, 1 + 100j)], strip(1, 1)),
}


@pytest.mark.parametrize("case", CASES)
def test_boundaries_act_as_their_image_wells(case):
    boundaries, images = CASES[case]
    assert drawdowns(field({"boundaries": boundaries})) == pytest.approx(theis(images), rel=2e-3)


@pytest.mark.parametrize(("stepping", "ahead"), [("exact", 0), ("epanet", 1 / 24)])
def test_an_unconfined_aquifer_follows_jacob_s_correction(stepping, ahead):
    """EPANET's stepping shows the wells as they are at the end of each step."""
    boundaries, images = CASES["barrier"]
    aquifer = {"kind": "unconfined", "saturated_thickness": "24 m", "boundaries": boundaries}
    expected = 24 * (1 - np.sqrt(1 - theis(images, DAYS + ahead) / 12))
    found = drawdowns(field(aquifer, run={"stepping": stepping}))
    assert found == pytest.approx(expected, rel=5e-3)


def test_pumps_in_an_unconfined_aquifer_come_to_dupuit_s_steady_state():
    curve = {"flow": {"values": [30], "unit": "L/s"}, "head": {"values": [20], "unit": "m"}}
    aquifer = {"kind": "unconfined", "saturated_thickness": "18 m", "boundaries": CASES["river"][0]}
    plant = field(
        aquifer,
        curves={"c": curve},
        reservoirs={"works": {"head": "12 m"}},
        pumps={k: {"from": k, "to": "works", "curve": "c"} for k in ("pumped", "watched")},
        junctions={"J": {"demand": "0 L/s"}},
    )
    run = pumptwin.simulate(plant)
    own, other = run.flow_m3s[["pumped", "watched"]].iloc[-1]
    between = abs(PUMPED - WATCHED.conjugate()) / abs(PUMPED - WATCHED)
    squares = (own * math.log(120 / 0.2) + other * math.log(between)) / (math.pi * T / 18)
    assert run.drawdown_m["pumped"].iloc[-1] == pytest.approx(
        18 - (18**2 - squares) ** 0.5, rel=1e-3
    )


def test_a_well_that_all_but_dries_fails_the_run():
    summary = pumptwin.simulate(field({"kind": "unconfined", "saturated_thickness": "9 m"})).summary
    assert "saturated thickness of 9 m; pump less" in summary["problems"][0]["detail"]


def test_a_field_that_has_pumped_for_years_starts_drawn_down():
    plant = field({"pumped_for": "3650 d"}, wells={"pumped": {"past_flow": f"{Q} m3/s"}})
    run = pumptwin.simulate(plant)
    expected = theis([], np.array([3650, 3750]))
    assert run.drawdown_m.iloc[[0, -1]].to_numpy() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "keys", [{"rise": "2 m", "pattern": "wet"}, {"follows": "pond", "follows_share": 0.5}]
)
def test_the_water_table_follows_a_pattern_or_a_level(keys):
    weeks = {"step": "7 d", "origin": "start"}
    plant = field(
        keys,
        patterns={"wet": weeks | {"factors": [0, 1]}, "stage": weeks | {"factors": [1, 1.5]}},
        reservoirs={"pond": {"head": "8 m", "pattern": "stage"}},
    )
    assert drawdowns(plant) == pytest.approx(theis([]) - [[0], [2], [0]], abs=2e-3)


def test_cold_water_draws_down_more_as_its_viscosity_is_higher():
    cold, warm = (mu_IAPWS(k, rho) / rho for k in (278.15, 293.15) for rho in [iapws95_rho(k, 1e5)])
    aquifer = {"temperature": "20 degC", "resistance": "50 d"}
    found = drawdowns(field(aquifer, fluid={"temperature": "5 degC"}))[-1, 0]
    steady = Q / (2 * math.pi * T) * k0(0.2 / math.sqrt(T * 50 * 86400))
    assert found == pytest.approx(steady * cold / warm, rel=2e-3)


@pytest.mark.parametrize(
    ("aquifer", "well", "says"),
    [
        (
            {"boundaries": [line("river", 50j, 1 + 50j)]},
            {},
            "watched stands 25 m beyond boundary 1",
        ),
        ({"boundaries": [line("river", 0j, 1 + 0j), line("barrier", 0j, SIXTY)]}, {}, "meet at 60"),
        ({"boundaries": [line("river", 0j, 1 + 0j), line("river", -9j, 1 - 9j)]}, {}, "the nearer"),
        ({"boundaries": [line("river", 1j, 1j)]}, {}, "the same point twice"),
        ({"kind": "unconfined"}, {}, "saturated_thickness is missing"),
        (
            {"kind": "unconfined", "saturated_thickness": "9 m"},
            {"max_drawdown": "12 m"},
            "beyond the saturated thickness of 9 m; lower it",
        ),
        ({"pumped_for": "900 d"}, {}, "give each of its wells a `past_flow`"),
        ({}, {"past_flow": "1 L/s"}, "give the aquifer A a `pumped_for`"),
    ],
)
def test_a_fault_is_named_with_its_remedy(aquifer, well, says):
    with pytest.raises(PlantError, match=says):
        pumptwin.load(field(aquifer, wells={"pumped": well}))


def test_convert_lists_what_it_leaves_out(tmp_path):
    plant = pumptwin.load(field({"kind": "unconfined", "saturated_thickness": "24 m"}))
    assert any(
        "saturated_thickness" in each for each in pumptwin.convert(plant, tmp_path / "a.inp")
    )
