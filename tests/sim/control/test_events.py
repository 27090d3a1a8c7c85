"""Each pump follows H = 40 m - 1000 Q^2; see rigs.py."""

import pytest
from rigs import WEIGHT_NM3, at, booster, simulate, station, switches, tower

import pumptwin

HOUR = {"after": "1 h", "duration": "1 h"}
PIPE = {"length": "100 m", "diameter": "200 mm", "friction_factor": 0.02}
VELOCITY_HEAD_M = (0.05 / (3.141592653589793 * 0.1**2)) ** 2 / 20


def piped(**event):
    """50 l/s through a pump, a pipe that loses 10 velocity heads and a valve that loses one."""
    valve = {"kind": "throttling", "diameter": "200 mm", "minor_loss": 1}
    return booster(
        1,
        junctions={"a": {"elevation": "0 m"}, "b": {"elevation": "0 m"}},
        pumps={"P1": {"to": "a"}},
        pipes={"main": {"from": "a", "to": "b", **PIPE}},
        valves={"V": {"from": "b", "to": "header", **valve}},
        events={"e": event | HOUR},
    )


@pytest.mark.parametrize(
    ("event", "drop_m"),
    [
        ({"kind": "fouling", "element": "main", "factor": 1.5}, 5 * VELOCITY_HEAD_M),
        ({"kind": "restriction", "element": "main", "loss": "0.8 bar", "flow": "100 l/s"}, 2),
        ({"kind": "valve", "element": "V", "position": "50 %"}, 3 * VELOCITY_HEAD_M),
        ({"kind": "wear", "element": "P1", "factor": "90 %"}, 3.75),
        ({"kind": "blocked_strainer", "element": "P1", "loss": "4 m", "flow": "50 l/s"}, 4),
        ({"kind": "demand", "factor": 2}, 7.5 + 33 * VELOCITY_HEAD_M),
        ({"kind": "demand", "element": "a", "flow": "50 l/s"}, 7.5),
        ({"kind": "inflow", "element": "a", "flow": "30 l/s"}, -2.1),
        ({"kind": "set", "element": "lake", "setting": "head", "value": "-3 m"}, 3),
        ({"kind": "set", "element": "P1", "setting": "speed", "factor": 0.9}, 7.6),
    ],
)
def test_event_changes_the_head_for_as_long_as_it_lasts(event, drop_m):
    head_m = simulate(piped(**event), duration="3 h").head_m
    healthy_m = 37.5 - 11 * VELOCITY_HEAD_M
    found = [at(head_m, seconds)["header"] for seconds in (3000, 3600, 6600, 7200)]
    assert found == pytest.approx([healthy_m, *[healthy_m - drop_m] * 2, healthy_m], abs=1e-3)


@pytest.mark.parametrize("after", ["0 s", "1 h"])
def test_leak_is_sized_at_the_pressure_when_it_opens(after):
    """Q = C sqrt(H), C = 0.02 / sqrt(37.5) and H = 40 - 1000 (0.05 + Q)^2 give Q = 19.374 l/s."""
    leak = {
        "kind": "leak",
        "element": "header",
        "flow": "20 l/s",
        "after": after,
        "duration": "1 h",
    }
    run = simulate(booster(1, stations=station(1), events={"e": leak}), duration="3 h")
    assert run.summary["leaked_m3"] == pytest.approx(0.019374 * 3600, rel=1e-3)


def test_leak_at_a_dry_node_asks_for_its_pressure():
    leak = {"kind": "leak", "element": "header", "flow": "20 l/s"}
    plant = booster(1, stations=station(1, running=0), events={"e": leak})
    with pytest.raises(pumptwin.PlantError, match=r"events\.e: .* add the `pressure`"):
        pumptwin.simulate(plant)


@pytest.mark.parametrize("size", [{"factor": 3}, {"loss": "5 m", "flow": "50 l/s"}])
def test_clogging_adds_to_the_well_loss(size):
    well = {"aquifer": "a", "x": "0 m", "y": "0 m", "radius": "0.2 m", "static_head": "0 m"}
    plant = booster(
        1,
        aquifers={"a": {"transmissivity": "1000 m2/s", "storativity": 0.1}},
        wells={"W": well | {"well_loss": "1000 s2/m5"}},
        pumps={"P1": {"from": "W"}},
        events={"e": {"kind": "clogging", "element": "W", "after": "1 h", **size}},
    )
    drawdown_m = simulate(plant, duration="2 h").drawdown_m["W"]
    assert drawdown_m.iloc[[1, -1]].tolist() == pytest.approx([2.5, 7.5], abs=1e-3)


@pytest.mark.parametrize("step", ["1 min", "1 h"])
def test_ramp_moves_the_volume_of_a_straight_line_whatever_the_step(step):
    ramp = {"kind": "demand", "factor": 3, "after": "30 min", "ramp": "1 h"}
    run = simulate(tower(1, events={"e": ramp}), duration="2 h", step=step)
    assert run.summary["delivered_m3"] == pytest.approx(0.05 * (1800 + 2 * 3600 + 3 * 1800))


def test_overlapping_events_compose_and_each_undoes_only_itself():
    events = {
        "a": {"kind": "demand", "factor": 2, "after": "1 h", "duration": "2 h"},
        "b": {
            "kind": "demand",
            "factor": 1.5,
            "at": "2026-06-01 02:00",
            "until": "2026-06-01 04:00",
        },
    }
    flow_m3s = simulate(booster(1, "10 l/s", events=events), duration="4 h", step="1 h").flow_m3s
    assert flow_m3s["P1"].tolist() == pytest.approx([0.01, 0.02, 0.03, 0.015, 0.01])


def test_events_dated_before_the_start_hold_only_if_they_have_not_ended():
    events = {
        "over": {"kind": "demand", "factor": 5, "at": "2026-05-01", "duration": "1 d"},
        "on": {"kind": "demand", "factor": 2, "at": "2026-05-01"},
    }
    run = simulate(booster(1, events=events), duration="0 s")
    assert run.pressure_pa["header"].iloc[0] / WEIGHT_NM3 == pytest.approx(30)


def test_power_cut_trips_pumps_in_stations_and_outside_and_the_restart_is_staggered():
    plant = tower(
        3,
        "200 l/s",
        stations=station(2, start_delay="1 min"),
        events={"cut": {"kind": "Power cut", "after": "10 min", "duration": "10 min"}},
    )
    assert sorted(line for line in switches(simulate(plant, duration="30 min")) if line[0]) == [
        *[(600, pump, "trip") for pump in ("P1", "P2", "P3")],
        (1200, "P1", "start"),
        (1200, "P3", "start"),
        (1260, "P2", "start"),
    ]


def test_control_cannot_restart_a_tripped_pump():
    plant = tower(
        1,
        controls={"c": {"link": "P1", "status": "open", "after": "90 min"}},
        events={"e": {"kind": "trip", "element": "P1", **HOUR}},
    )
    found = [line for line in switches(simulate(plant, duration="3 h")) if line[0]]
    assert found == [(3600, "P1", "trip"), (7200, "P1", "start")]


def test_start_event_runs_a_stations_pump_that_is_not_called_for():
    plant = tower(
        stations=station(running=0), events={"e": {"kind": "start", "element": "P2", **HOUR}}
    )
    assert switches(simulate(plant, duration="3 h")) == [
        (3600, "P2", "start"),
        (7200, "P2", "stop"),
    ]


def test_planned_plant_has_none_of_the_faults():
    events = {
        "planned": {"kind": "valve", "element": "V", "position": 0.5},
        "throttled": {"kind": "valve", "element": "V", "position": 0.5, "fault": True},
        "strainer": {"kind": "blocked_strainer", "element": "P1", "loss": "4 m", "flow": "1 l/s"},
        "tripped": {"kind": "trip", "element": "P1"},
    }
    plant = pumptwin.load(piped() | {"events": events})
    assert list(plant.planned().events) == ["planned"]


def test_stuck_check_valve_lets_the_tank_run_back_through_a_stopped_pump():
    stuck = {"kind": "set", "element": "P1", "setting": "check_valve", "value": 0, **HOUR}
    plant = tower(1, "0 l/s", stations=station(1, running=0), events={"e": stuck})
    plant["tanks"]["tower"] |= {"area": "1e6 m2"}
    del plant["tanks"]["tower"]["inlet_level"]
    flow_m3s = simulate(plant, duration="3 h").flow_m3s
    found = [at(flow_m3s, seconds)["P1"] for seconds in (1800, 5400, 9000)]
    assert found == pytest.approx([0, -((25 / 1000) ** 0.5), 0], rel=1e-3)
