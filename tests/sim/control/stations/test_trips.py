"""Times are worked out by hand: a pump raises the tower 1 mm/s, and 50 l/s lowers it 0.5 mm/s."""

import pytest
from rigs import booster, simulate, station, switches, tower


def protected(**trip):
    trips = [{"measures": "tower.level", "above": "6 m", **trip}]
    return tower(1, stations=station(1, trips=trips))


@pytest.mark.parametrize(
    ("keys", "later"),
    [
        ({"reset": "5.5 m"}, [(2000, "trip"), (3000, "start")]),
        ({"reset": "5.5 m", "delay": "200 s"}, [(2200, "trip"), (3400, "start")]),
        ({"reset": "5.5 m", "reset_after": "25 min"}, [(2000, "trip"), (3500, "start")]),
        ({"reset_after": "20 min"}, [(2000, "trip"), (3200, "start")]),
        ({}, [(2000, "trip")]),
    ],
)
def test_trip_and_reset(keys, later):
    run = simulate(protected(**keys), duration="1 h")
    assert [(time, word) for time, _, word in switches(run)] == [(0, "start"), *later]
    assert run.summary["pumps"]["P1"]["trips"] == 1


def test_pump_does_not_start_into_a_trip():
    plant = protected(above="4 m", reset="3.5 m")
    assert switches(simulate(plant, duration="1 h")) == [(3000, "P1", "start")]


@pytest.mark.parametrize(("surge", "trips"), [("20 s", []), ("40 s", [(630, "P1", "trip")])])
def test_low_discharge_pressure_trips_only_while_running_and_after_its_delay(surge, trips):
    trip = {"measures": "header.pressure", "below": "2 bar", "delay": "30 s", "running_only": True}
    plant = booster(
        1,
        stations=station(
            1, trips=[trip], timetable=[{"at": "00:00", "running": 0}, {"at": "00:05"}]
        ),
        events={"burst": {"kind": "demand", "factor": 3, "after": "10 min", "duration": surge}},
    )
    assert switches(simulate(plant, duration="20 min")) == [(300, "P1", "start"), *trips]


def test_dry_well_trips_its_pump_until_it_has_recovered():
    well = {"aquifer": "a", "x": "0 m", "y": "0 m", "radius": "0.2 m", "static_head": "10 m"}
    trip = {"measures": "W.drawdown", "above": "14 m", "reset": "1 m", "pumps": ["P1"]}
    plant = tower(
        1,
        aquifers={"a": {"transmissivity": "0.005 m2/s", "storativity": 0.001}},
        wells={"W": well},
        pumps={"P1": {"from": "W"}},
        stations=station(1, trips=[trip]),
    )
    run = simulate(plant, duration="2 h", step="1 min")
    assert [word for _, _, word in switches(run)][:3] == ["start", "trip", "start"]
    assert run.summary["wells"]["W"]["max_drawdown_m"] == pytest.approx(14, abs=0.02)


def test_standby_takes_over_after_its_delay_and_hands_back():
    plant = tower(
        stations=station(standby=["P2"], standby_delay="1 min"),
        events={"e": {"kind": "trip", "element": "P1", "after": "10 min", "duration": "10 min"}},
    )
    assert sorted(switches(simulate(plant, duration="30 min"))) == [
        (0, "P1", "start"),
        (600, "P1", "trip"),
        (660, "P2", "start"),
        (1200, "P1", "start"),
        (1200, "P2", "stop"),
    ]


@pytest.mark.parametrize(("kind", "lines"), [("trip", [(600, "S", "short")]), ("stop", [])])
def test_station_says_when_a_fault_leaves_it_short_of_pumps(kind, lines):
    plant = tower(
        stations=station(), events={"e": {"kind": kind, "element": "P2", "after": "10 min"}}
    )
    assert switches(simulate(plant, duration="20 min"), "short") == lines


def test_suction_trip_waits_at_the_start_for_a_booster_listed_later():
    trip = {"measures": "between.pressure", "below": "1 bar"}
    plant = booster(
        junctions={"between": {"elevation": "0 m"}},
        pumps={"P1": {"from": "between"}, "P2": {"to": "between"}},
        stations=station(1, trips=[trip]) | {"boosters": {"pumps": ["P2"]}},
    )
    assert switches(simulate(plant, duration="1 h")) == [(0, "P2", "start"), (0, "P1", "start")]
