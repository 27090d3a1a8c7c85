"""Velocities, a wellbore's sections, a washout, and injectors' volumes."""

import math

import pytest
from oil_cases import now, phase
from small_plant import small

import pumptwin

# The mud circuit's thesis, recomputed: surface, string, bit and annulus, in kPa.
SHEET = {
    1: (921, 10803, 4802, 29),
    2: (812, 13996, 5298, 163),
    3: (743, 22536, 4188, 953),
    4: (627, 27286, 4754, 5094),
}


@pytest.mark.parametrize("number", SHEET)
def test_the_sections_lose_what_the_case_sheet_says(number):
    run = phase(number)
    kpa = run.section_losses("well")["loss_pa"] / 1e3
    surface, *inside, bit = kpa[:"bit"]
    found = surface, sum(inside), bit, kpa.filter(like="annulus").sum()
    assert found == pytest.approx(SHEET[number], rel=0.02, abs=1)
    assert kpa.sum() == pytest.approx(now(run, "manifold.pressure") / 1e3, rel=1e-4)


def test_the_handbook_s_sections_are_those_of_the_thesis():
    """Its table has other lengths of pipe, so those are compared by the metre."""
    found = phase(1, hydraulics={"friction": "handbook"}).section_losses("well")
    printed = {
        "drill pipe": 510.58 / 75,
        "drill pipe, tool joints": 95.27 / 3.75,
        "heavy-weight pipe": 3954.65 / 106,
        "collars": 6306.11 / 124,
        "annulus, collars in open hole": 0.35 / 124,
    }
    per_metre = found.loss_pa / 1e3 / found.length_m
    assert dict(per_metre[list(printed)]) == pytest.approx(printed, rel=0.02)
    assert found.length_m["drill pipe":"collars"].sum() == pytest.approx(313)


def test_a_washout_passes_what_its_area_does_under_the_loss_that_it_bypasses():
    hole = {"kind": "washout", "element": "well", "area": "0.1 in2"}
    sound, run = phase(3), phase(3, events={"hole": hole})
    before, after = (each.section_losses("well")["loss_pa"] for each in (sound, run))
    bypassed_pa = after["heavy-weight pipe":"annulus, heavy-weight pipe in open hole"].sum()
    through_hole = 0.95 * 0.1 * 0.0254**2 * math.sqrt(2 * bypassed_pa / 1300)
    flow = run.flow_m3s["well"].iloc[0]
    assert flow == pytest.approx(sound.flow_m3s["well"].iloc[0])
    assert after["bit"] == pytest.approx(before["bit"] * (1 - through_hole / flow) ** 2, rel=1e-4)
    assert after["drill pipe"] == pytest.approx(before["drill pipe"])


def test_velocity_and_reynolds_number_follow_from_the_flow():
    fluid = {"kind": "newtonian", "density": "900 kg/m3", "viscosity": "9 cP"}
    plant = small(fluid=fluid | {"vapour_pressure": "2 kPa"}, pipes={"main": {"diameter": "0.2 m"}})
    run = pumptwin.simulate(plant, duration="0 s")
    velocity = run.flow_m3s["main"].iloc[0] / (math.pi * 0.01)
    assert run.table("velocity").iloc[0].to_dict() == pytest.approx({"main": velocity})
    assert run.table("reynolds")["main"].iloc[0] == pytest.approx(velocity * 0.2 / 1e-5)


@pytest.mark.parametrize("ends", [("R", "J"), ("J", "R")])
def test_a_pipe_warns_when_it_flows_too_fast_or_too_slowly(ends):
    pipe = {"length": "9 m", "diameter": "112.84 mm", "hazen_williams": 120}  # 0.01 m2
    limits = {"min_velocity": "0.6 m/s", "max_velocity": "2 m/s"}
    plant = {
        "patterns": {"day": {"step": "6 h", "factors": [0, 10, 25, 3]}},
        "reservoirs": {"R": {"head": "50 m"}},
        "junctions": {"J": {"elevation": "0 m", "demand": "1 L/s", "pattern": "day"}},
        "pipes": {"L": {"from": ends[0], "to": ends[1]} | pipe | limits},
    }
    warnings = pumptwin.simulate(plant, duration="1 d").summary["warnings"]
    found = [(each["event"], each["first"][11:16]) for each in warnings]
    assert found == [("high_velocity", "12:00"), ("low_velocity", "18:00")]


def test_each_injector_s_volume_is_its_injectivity_times_its_pressure():
    well = {"elevation": "0 m", "injectivity": "10 m3/d/bar", "injection_pressure": "20 bar"}
    valve = {"from": "R", "kind": "isolating", "diameter": "100 mm"}
    plant = {
        "reservoirs": {"R": {"elevation": "0 m", "pressure": "50 bar"}},
        "junctions": {"A": well, "B": well | {"injection_pressure": "45 bar"}},
        "valves": {name: valve | {"to": name} for name in "AB"},
    }
    injectors = pumptwin.simulate(plant, duration="2 d").summary["injectors"]
    assert [each["volume_m3"] for each in injectors.values()] == pytest.approx([600, 100])
