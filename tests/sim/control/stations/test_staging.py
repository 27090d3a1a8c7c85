"""Times are worked out by hand: a pump raises the tower 1 mm/s, and 50 l/s lowers it 0.5 mm/s."""

from datetime import UTC, datetime

import pytest
from rigs import WEIGHT_NM3, at, booster, simulate, stages, station, switches, tower

import pumptwin
from pumptwin.sim.operation import prepare


def level_control(pumps=2, pairs=((4, 6),), demand="50 l/s", level="5 m", **keys):
    table = station(pumps, tank="tower", stages=stages(*pairs), **keys)
    return tower(pumps, demand, level, stations=table)


def starters(run):
    return [pump for _, pump, _ in switches(run, "start")]


@pytest.mark.parametrize("step", ["1 min", "1 h"])
def test_pump_switches_at_the_crossings_whatever_the_step(step):
    run = simulate(level_control(), duration="4 h", step=step)
    assert switches(run) == [
        (2000, "P1", "start"),
        (6000, "P1", "stop"),
        (10000, "P1", "start"),
        (14000, "P1", "stop"),
    ]
    assert run.events.detail.iloc[0] == "stage 1: tower.level below 4 m"


def test_lag_pump_starts_when_lead_cannot_hold_level():
    run = simulate(level_control(pairs=((4.4, 6), (3.4, 5.4)), demand="150 l/s"), duration="2 h")
    assert switches(run) == [(400, "P1", "start"), (2400, "P2", "start"), (6400, "P2", "stop")]


def test_stages_apply_at_once_at_the_start_despite_the_start_delay():
    plant = level_control(pairs=((4, 6), (3, 5)), level="1 m", start_delay="5 min")
    assert simulate(plant, duration="0 s").flow_m3s.iloc[0].tolist() == pytest.approx([0.1, 0.1])


def test_stop_level_may_be_the_top_of_the_tank():
    run = simulate(level_control(pairs=((9, 10),), level="9 m"), duration="1 h")
    assert switches(run) == [(0, "P1", "start"), (2000, "P1", "stop")]
    assert run.summary["spilled_m3"] < 0.01


def test_source_tank_starts_high_and_stops_low():
    sump = {"elevation": "0 m", "area": "100 m2", "level": "1 m", "max_level": "4 m"}
    plant = tower(
        1,
        "100 l/s",
        tanks={"sump": sump | {"inflow": "50 l/s"}},
        pumps={"P1": {"from": "sump"}},
        stations=station(1, source_tank="sump", stages=stages((2, 0.5))),
    )
    run = simulate(plant, duration="2 h")
    # With u = sqrt(10 + level), Q = u / sqrt(1000), and 100 dlevel/dt = 0.05 - Q gives 2680 s.
    assert switches(run) == [(2000, "P1", "start"), (pytest.approx(4680, abs=2), "P1", "stop")]


def test_pressure_staging_follows_the_demand():
    """One pump holds 37.5 m at 50 l/s and 17.5 m at 150 l/s; two hold 34.4 m and 39.4 m."""
    pressures = [{"start": "3.9 bar", "stop": "4.5 bar"}, {"start": "25 m", "stop": "38 m"}]
    plant = booster(
        junctions={"header": {"pattern": "p"}},
        patterns={"p": {"step": "1 h", "factors": [1, 3, 1]}},
        stations=station(measures="header.pressure", stages=pressures),
    )
    run = simulate(plant, duration="150 min")
    assert switches(run) == [(0, "P1", "start"), (3600, "P2", "start"), (7200, "P2", "stop")]
    assert at(run.pressure_pa, 4200)["header"] / WEIGHT_NM3 == pytest.approx(34.375)


def test_set_points_that_contradict_each_other_hunt_slowly_and_say_so():
    table = station(measures="header.pressure", stages=stages((39, 45), (20, 30)))
    run = simulate(booster(demand="150 l/s", stations=table), duration="10 min")
    assert switches(run, "hunting") == [(0, "S", "hunting")]
    assert [time for time, pump, _ in switches(run) if pump == "P2"][:4] == [0, 60, 120, 180]


@pytest.mark.parametrize(
    ("rotation", "order"),
    [("listed", "P1 P1 P1 P1"), ("alternate", "P1 P2 P3 P1"), ("run_hours", "P1 P2 P3 P1")],
)
def test_rotation(rotation, order):
    run = simulate(level_control(3, rotation=rotation), duration="8 h")
    assert starters(run) == order.split()


def test_daily_rotation_hands_over_at_midnight_without_a_gap():
    plant = tower(2, "100 l/s", stations=station(running=1, rotation="daily"))
    run = simulate(plant, duration="30 h")
    assert sorted(switches(run)) == [
        (0, "P1", "start"),
        (86400, "P1", "stop"),
        (86400, "P2", "start"),
    ]
    assert run.level_m["tower"].to_numpy() == pytest.approx(5)


@pytest.mark.parametrize(
    ("keys", "hours"),
    [
        ({"rotation": "weekly"}, [168, 336]),
        ({"rotation": "weekly", "changeover": "Mon 06:00"}, [6, 174, 342]),
        ({"rotation": "weekly", "changeover": "Sun 24:00"}, [168, 336]),
        ({"rotation": "weekly", "changeover": "Thu 12:00"}, [84, 252]),
        ({"rotation": "daily", "changeover": "06:00"}, list(range(6, 350, 24))),
    ],
)
def test_the_duty_changes_over_at_the_stated_time(keys, hours):
    """The run starts with a Monday."""
    plant = tower(2, "100 l/s", stations=station(running=1, **keys))
    run = simulate(plant, duration="350 h", step="1 h")
    expected = [(3600 * hour, f"P{1 + k % 2}", "start") for k, hour in enumerate([0, *hours])]
    assert switches(run, "start") == expected


@pytest.mark.parametrize(
    ("rotation", "changeover"), [("weekly", "06:00"), ("daily", "Mon 06:00"), ("listed", "06:00")]
)
def test_a_changeover_must_suit_the_rotation(rotation, changeover):
    with pytest.raises(pumptwin.InputError, match="changeover"):
        pumptwin.load(level_control(rotation=rotation, changeover=changeover))


def test_standby_takes_no_turn_in_the_rotation():
    run = simulate(level_control(3, rotation="alternate", standby=["P2"]), duration="8 h")
    assert starters(run) == ["P1", "P3", "P1", "P3"]


def test_minimum_run_and_rest_override_the_levels():
    run = simulate(level_control(1, min_run="5000 s", min_rest="6000 s"), duration="4 h")
    assert switches(run) == [(2000, "P1", "start"), (7000, "P1", "stop"), (13000, "P1", "start")]


def test_another_unit_starts_while_the_first_rests():
    assert starters(simulate(level_control(min_rest="6000 s"), duration="6 h")) == [
        "P1",
        "P2",
        "P1",
    ]


def test_starts_in_any_hour_are_limited():
    plant = level_control(1, ((4.9, 5),), max_starts_per_hour=3)
    times = [time for time, _, _ in switches(simulate(plant, duration="65 min"), "start")]
    assert times == [200, 600, 1000, 3800]


def test_starts_are_staggered():
    table = station(
        3, start_delay="90 s", timetable=[{"at": "00:00", "running": 0}, {"at": "00:10"}]
    )
    run = simulate(tower(3, stations=table), duration="20 min")
    assert switches(run) == [(600, "P1", "start"), (690, "P2", "start"), (780, "P3", "start")]


def test_pumps_of_one_unit_start_together():
    plant = level_control(3)
    plant["stations"]["S"]["pumps"] = [["P1", "P3"], "P2"]
    run = simulate(plant, duration="40 min")
    assert sorted(switches(run)) == [(2000, "P1", "start"), (2000, "P3", "start")]


def test_station_opens_and_closes_a_valve():
    valve = {"kind": "flow_control", "diameter": "300 mm", "flow": "100 l/s", "minor_loss": 1}
    plant = tower(
        0,
        reservoirs={"lake": {"head": "60 m"}},
        valves={"V": {"from": "lake", "to": "tower", **valve}},
        stations={"S": {"valves": ["V"], "tank": "tower", "stages": stages((4, 6))}},
    )
    run = simulate(plant, duration="2 h")
    assert switches(run, "open", "close") == [(2000, "V", "open"), (6000, "V", "close")]


def test_station_divides_an_inflow_among_its_stages():
    plant = tower(
        0,
        "150 l/s",
        tanks={"tower": {"inflow": "200 l/s"}},
        stations={
            "S": {"inflow": "tower", "tank": "tower", "stages": stages((4.4, 6), (3.4, 5.4))}
        },
    )
    run = simulate(plant, duration="2 h")
    assert [time for time, _, _ in switches(run, "inflow")] == [400, 2400, 6400]


def test_run_can_begin_with_pumps_running_and_hours_on_their_meters():
    plant = pumptwin.load(level_control(3, rotation="run_hours"))
    run = prepare(plant, duration_s=7200, running={"P1"}, hours={"P1": 5, "P2": 9, "P3": 2}).run()
    assert [line for line in switches(run) if line[0]] == [
        (2000, "P1", "stop"),
        (6000, "P3", "start"),
    ]


def test_resumed_station_without_stages_keeps_its_pumps_and_its_events_in_place():
    trip = {"kind": "trip", "element": "P2", "after": "5 h"}
    plant = pumptwin.load(tower(stations=station(), events={"e": trip}))
    start = datetime(2026, 6, 1, 4, tzinfo=UTC)
    run = prepare(plant, duration_s=7200, start=start, running={"P1", "P2"}).run()
    assert switches(run) == [(3600, "P2", "trip")]
