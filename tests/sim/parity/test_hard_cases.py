"""Cases on which network solvers are known to go wrong. The expected values follow physics."""

import math

import numpy as np
import pytest

import pumptwin
from pumptwin.engine.files.plant.layers import merge

STEPPINGS = pytest.mark.parametrize("stepping", ["epanet", "exact"])
LIFT = """
[RESERVOIRS]
low 0
[JUNCTIONS]
out 0
[TANKS]
tower 20 1 0 4 5
[PUMPS]
P low out HEAD duty
[PIPES]
main out tower 100 200 120
[CURVES]
duty 40 25
[TIMES]
Duration 4
"""


@pytest.fixture
def simulate(tmp_path):
    """Run the text of an .inp in L/s, with changes as a plant file would make them."""

    def simulate(text, stepping="epanet", **changes):
        path = tmp_path / "case.inp"
        path.write_text(f"[OPTIONS]\nUnits LPS\n{text}")
        document = merge({"extends": str(path), "run": {"stepping": stepping}}, changes)
        return pumptwin.simulate(pumptwin.load(document))

    return simulate


def events_of(run, element):
    return run.events[run.events.element == element]


def test_a_sustaining_valve_that_cannot_hold_opens_and_says_so(simulate):
    run = simulate("""
        [OPTIONS]\nUnits CMH
        [RESERVOIRS]\nR 250
        [JUNCTIONS]\nin 180\nout 180\ntown 180 100
        [PIPES]\nA R in 1000 250 100\nB out town 1000 250 100
        [VALVES]\nV in out 250 PSV 70
    """)
    assert run.head_m.iloc[0][["in", "out"]].tolist() == pytest.approx([247.63] * 2, abs=0.01)
    assert run.flow_m3s.iloc[0].tolist() == pytest.approx([100 / 3600] * 3, rel=1e-4)
    assert len(events_of(run, "V")) == 1


@pytest.mark.parametrize(("valve", "k"), [("50 0", 0), ("50 2 G", 2 / (1.2 * 40 / 90) ** 2)])
def test_a_positional_valve_loses_what_its_line_says(simulate, valve, k):
    """A capacity above 100 % is cut off after interpolating, and no loss means none at all."""
    run = simulate(f"""
        [RESERVOIRS]\nR 50
        [JUNCTIONS]\nin 0\ntown 0 20
        [PIPES]\nA R in 10 250 100
        [VALVES]\nV in town 100 PCV {valve}
        [CURVES]\nG 10 0\nG 100 120
    """)
    head, velocity_ms = run.head_m.iloc[0], 0.02 / (math.pi / 4 * 0.1**2)
    assert head["in"] - head["town"] == pytest.approx(k * velocity_ms**2 / 19.62, abs=0.005)


@pytest.mark.parametrize(("loss", "flow"), [(500, 0.02606), (0, 0.04)])
def test_a_flow_control_valve_cannot_beat_its_own_loss(simulate, loss, flow):
    run = simulate(f"""
        [RESERVOIRS]\nhigh 30\nlow 0
        [JUNCTIONS]\nin 0\nout 0
        [PIPES]\nA high in 1000 200 100\nB out low 1000 200 100
        [VALVES]\nV in out 200 FCV 40 {loss}
    """)
    assert run.flow_m3s["V"].iloc[0] == pytest.approx(flow, abs=1e-5)


@STEPPINGS
def test_a_tank_that_drains_in_a_power_cut_stops_at_its_minimum(simulate, stepping):
    run = simulate(
        LIFT.replace("20 1 0 4 5", "20 3 0.5 4 5")
        + "[RESERVOIRS]\nsump 20\n[PIPES]\ndrain tower sump 1 1000 140",
        stepping,
        events={"cut": {"kind": "power_cut"}},
    )
    assert run.level_m["tower"].iloc[1:].tolist() == pytest.approx([0.5] * 4, abs=1e-6)
    assert (run.flow_m3s["drain"].iloc[1:].abs() < 1e-9).all()
    assert abs(run.summary["balance_error_m3"]) < 1e-3


@STEPPINGS
@pytest.mark.parametrize("inflow", [0, 0.005])
def test_a_pump_on_an_empty_tank_takes_no_more_than_flows_in(simulate, stepping, inflow):
    run = simulate(
        LIFT.replace("low 0", "").replace("20 1 0 4 5", "20 1 0 4 50\nlow 0 1 0 4 5")
        + f"[JUNCTIONS]\nspring 0 {-1000 * inflow}\n[PIPES]\nfeed spring low 10 200 120",
        stepping,
    )
    lifted_m3 = (run.level_m["tower"].iloc[-1] - 1) * math.pi * 25**2
    left_m3 = run.level_m["low"].iloc[-1] * math.pi * 2.5**2
    assert lifted_m3 + left_m3 == pytest.approx(math.pi * 2.5**2 + inflow * 4 * 3600, rel=0.01)
    assert len(events_of(run, "P")) < 10
    if stepping == "exact" or not inflow:
        assert run.flow_m3s["P"].iloc[1:].tolist() == pytest.approx([inflow] * 4, abs=1e-6)


def test_a_constant_power_pump_with_no_demand_beyond_it_stands_still(simulate):
    run = simulate("""
        [RESERVOIRS]\nR 10
        [JUNCTIONS]\nout 0\nend 0
        [PUMPS]\nP R out POWER 10
        [PIPES]\nA out end 100 200 120
    """)
    assert run.flow_m3s["P"].iloc[0] == 0
    assert (run.head_m.iloc[0].abs() < 1000).all()
    assert len(events_of(run, "P").query("event != 'start'")) == 1


@pytest.mark.parametrize(("units", "rating_w", "bore"), [("LPS", 10e3, 200), ("GPM", 7457, 8)])
def test_a_constant_power_pump_opened_in_mid_run_gives_its_rating(simulate, units, rating_w, bore):
    run = simulate(
        LIFT.replace("HEAD duty", "POWER 10")
        .replace("100 200", f"100 {bore}")
        .replace("4 5", "9 99")
        + f"[OPTIONS]\nUnits {units}\n[STATUS]\nP Closed\n[CONTROLS]\nLINK P OPEN AT TIME 2"
    )
    lifting_w = 9802.4 * run.flow_m3s["P"] * run.head_m["out"]
    assert lifting_w.tolist() == pytest.approx([0, 0, *[rating_w] * 3], rel=1e-3)


def test_a_stop_holds_against_a_speed_pattern_only_in_a_plant_file(simulate):
    text = (
        LIFT.replace("HEAD duty", "HEAD duty PATTERN speed")
        + "[PATTERNS]\nspeed 1 0.95\n[CONTROLS]\nLINK P CLOSED IF NODE tower ABOVE 3\n"
        + "[JUNCTIONS]\ntown 0 1\n[PIPES]\nsupply tower town 100 200 120"
    )
    as_epanet = simulate(text)
    assert (as_epanet.level_m["tower"].iloc[1:] > 2.8).all()
    assert any("speed pattern" in notice for notice in as_epanet.plant.notices)
    held = simulate(text, "exact")
    assert (held.flow_m3s["P"].iloc[1:] == 0).all()
    assert held.level_m["tower"].iloc[-1] < 2.4


@STEPPINGS
def test_a_tank_that_fills_within_a_step_costs_the_same_at_any_step(simulate, stepping):
    text = LIFT.replace("20 1 0 4 5", "20 1 0 1.1 15")
    runs = [simulate(text, stepping, run={"step": step}) for step in ("4 h", "1 h", "1 min")]
    lift_kwh = 9802.4 * math.pi * 7.5**2 * 0.1 * runs[0].head_m["out"].iloc[0] / 0.75 / 3.6e6
    assert [run.summary["energy_kwh"] for run in runs] == pytest.approx([lift_kwh] * 3, rel=0.005)


@pytest.mark.parametrize("corrected", [False, True])
def test_efficiency_at_reduced_speed_is_read_at_the_homologous_flow(simulate, corrected):
    run = simulate(
        LIFT.replace("HEAD duty", "HEAD duty SPEED 0.9")
        + "[CURVES]\neta 0 20\neta 60 80\n[ENERGY]\nPump P Efficiency eta",
        pumps={"P": {"speed_correction": corrected}},
    )
    flow, lift = run.flow_m3s["P"].iloc[0], run.head_m["out"].iloc[0]
    efficiency = 0.2 + 10 * flow / 0.9
    efficiency = 1 - (1 - efficiency) / 0.9**0.1 if corrected else efficiency
    assert run.power_w["P"].iloc[0] == pytest.approx(9802.4 * flow * lift / efficiency, rel=1e-4)


@pytest.mark.parametrize("demand", [0, 5])
def test_a_zone_with_no_source_is_named_and_the_rest_is_solved(simulate, demand):
    run = simulate(f"""
        [RESERVOIRS]\nR 50
        [JUNCTIONS]\nfed 0 10\nfar 0 {demand}\nfarther 0
        [PIPES]\nA R fed 1000 200 100\nB fed far 100 200 100 0 Closed\nC far farther 100 200 100
    """)
    head = run.head_m.iloc[0]
    assert np.isnan(head[["far", "farther"]]).all()
    assert head["fed"] == pytest.approx(50 - 10.667e3 * 1e-4**1.852 / 0.2**4.871, abs=1e-3)
    assert run.flow_m3s.iloc[0].tolist() == pytest.approx([0.01, 0, 0], abs=1e-7)
    assert {"far", "farther"} <= set(run.events.element)


def test_a_pump_on_a_suction_lift_of_15_m_cavitates(simulate):
    text = LIFT.replace("out 0", "out 15\nin 15").replace("P low", "P in")
    run = simulate(text + "[PIPES]\nsuction low in 20 250 120")
    assert "cavitation" in " ".join(events_of(run, "P").event)
    assert run.series("P.npsh_margin").iloc[0] < -4


@STEPPINGS
def test_close_wells_in_a_tight_aquifer_lose_flow_smoothly(stepping):
    places = {"A": (0, 0), "B": (100, 0), "C": (50, 86.6)}
    well = {"aquifer": "tight", "radius": "0.15 m", "static_head": "0 m"}
    duty = {"flow": {"values": [20], "unit": "L/s"}, "head": {"values": [40], "unit": "m"}}
    plant = {
        "run": {"duration": "10 d", "step": "6 h", "stepping": stepping},
        "aquifers": {"tight": {"transmissivity": "5e-4 m2/s", "storativity": 1e-4}},
        "wells": {k: well | {"x": f"{x} m", "y": f"{y} m"} for k, (x, y) in places.items()},
        "reservoirs": {"tank": {"head": "20 m"}},
        "curves": {"duty": duty},
        "pumps": {f"P{k}": {"from": k, "to": "tank", "curve": "duty"} for k in places},
    }
    flows = pumptwin.simulate(pumptwin.load(plant)).flow_m3s.iloc[1:]
    assert (flows > 0.005).all(axis=None)
    assert (flows.diff().iloc[1:] < 0).all(axis=None)
    assert (flows.diff().diff().iloc[2:] > 0).all(axis=None)
