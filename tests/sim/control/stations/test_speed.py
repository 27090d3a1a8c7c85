"""With n pumps at speed s, the header's head is 40 s^2 - 1000 (Q / n)^2."""

import pytest
from rigs import WEIGHT_NM3, at, booster, simulate, station, switches, tower


def holding(factors, pumps=2, **keys):
    return booster(
        pumps,
        "10 l/s",
        junctions={"header": {"pattern": "p"}},
        patterns={"p": {"step": "1 h", "factors": factors}},
        stations=station(pumps, holds="header.pressure", target="3 bar", **keys),
    )


def speed(flow_m3s, head_m=30):
    return ((head_m + 1000 * flow_m3s**2) / 40) ** 0.5


def test_speed_holds_a_pressure_whose_target_follows_the_clock():
    lines = [{"at": "00:00"}, {"at": "01:00", "target": "20 m"}]
    run = simulate(holding([5], running=1, timetable=lines), duration="2 h")
    assert at(run.speed, 1800)["P1"] == pytest.approx(speed(0.05), rel=1e-4)
    assert at(run.speed, 5400)["P1"] == pytest.approx(speed(0.05, 20), rel=1e-4)


def test_unit_is_added_when_speed_runs_out_and_stopped_when_one_would_do():
    """One pump holds 30 m up to 100 l/s."""
    run = simulate(holding([5, 11, 14, 8], stage_delay="2 min"), duration="230 min")
    assert switches(run) == [(0, "P1", "start"), (3720, "P2", "start"), (10920, "P2", "stop")]
    assert at(run.speed, 9000).tolist() == pytest.approx([speed(0.07)] * 2, rel=1e-4)
    assert at(run.pressure_pa, 12000)["header"] / WEIGHT_NM3 == pytest.approx(30, rel=1e-4)


def test_steady_solve_starts_as_many_units_as_the_target_needs():
    run = simulate(holding([25], 4), duration="0 s")
    assert run.flow_m3s.iloc[0].tolist() == pytest.approx([0.25 / 3] * 3 + [0])


def test_unit_keeps_running_while_the_other_would_have_no_speed_to_spare():
    run = simulate(holding([12, 10.5, 9.8, 9.5]), duration="4 h")
    assert speed(0.095) < 0.99 < speed(0.098)
    assert switches(run, "stop") == [(3 * 3600 + 60, "P2", "stop")]


def test_speed_holds_the_stations_flow_and_a_ramp_moves_the_target():
    ramp = {"kind": "duty", "element": "S", "target": "160 l/s", "after": "1 h", "ramp": "1 h"}
    plant = tower(
        demand="140 l/s",
        stations=station(running=2, holds="flow", target="120 l/s"),
        events={"more": ramp},
    )
    run = simulate(plant, duration="3 h")
    assert at(run.speed, 1800).tolist() == pytest.approx([speed(0.06)] * 2, rel=1e-4)
    assert run.summary["pumped_m3"] == pytest.approx(0.14 * 3 * 3600, rel=1e-4)


def test_speed_holds_a_level():
    plant = tower(1, stations=station(1, holds="tower.level", target="6 m"))
    run = simulate(plant, duration="6 h")
    assert run.level_m["tower"].iloc[-1] == pytest.approx(6, abs=0.01)
    assert run.speed["P1"].iloc[-1] == pytest.approx(speed(0.05), rel=1e-3)


def test_only_the_variable_speed_pump_slows():
    plant = holding([15], running=2, variable_speed=["P2"])
    run = simulate(plant, duration="0 s")
    assert run.speed.iloc[0].tolist() == pytest.approx([1, speed(0.05)], rel=1e-4)
