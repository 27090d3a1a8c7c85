import pytest
from rigs import at, simulate, stages, station, switches, tower

HOUR = 3600


def timed(lines, pumps=1, run=None, **keys):
    tank = {"tower": {"area": "1e6 m2"}}
    table = station(pumps, timetable=lines, **keys)
    return tower(pumps, tanks=tank, stations=table, run=run or {})


def test_the_evening_line_is_in_force_at_midnight():
    lines = [{"at": "06:00", "running": 0}, {"at": "22:00", "running": 1}]
    run = simulate(timed(lines), duration="23 h")
    assert switches(run) == [
        (0, "P1", "start"),
        (6 * HOUR, "P1", "stop"),
        (22 * HOUR, "P1", "start"),
    ]


def test_lines_may_name_days_pumps_and_speeds():
    lines = [
        {"at": "12:00", "days": ["Tue"], "pumps": ["P2"], "speed": "110 %"},
        {"at": "24:00", "days": ["Tue"], "running": 0},
        {"at": "00:00", "days": ["Sat"], "running": 1},
    ]
    run = simulate(timed(lines, 2), duration="3 d")  # 1 June 2026 is a Monday
    assert sorted(switches(run)) == [
        (0, "P1", "start"),
        (36 * HOUR, "P1", "stop"),
        (36 * HOUR, "P2", "start"),
        (48 * HOUR, "P2", "stop"),
    ]
    assert at(run.flow_m3s, 40 * HOUR)["P2"] == pytest.approx(((40 * 1.1**2 - 30) / 1000) ** 0.5)


def test_speed_returns_to_the_pumps_own():
    run = simulate(timed([{"at": "01:00", "speed": 0.9}, {"at": "02:00"}]), duration="3 h")
    assert [at(run.speed, half * 1800)["P1"] for half in (1, 3, 5)] == pytest.approx([1, 0.9, 1])


def test_set_points_change_by_time_of_day():
    """The level falls 0.5 mm/s from 5 m, so it is at 3.2 m when the higher start level comes in."""
    lines = [{"at": "00:00"}, {"at": "01:00", "stages": stages((7, 8))}, {"at": "02:00"}]
    table = station(1, tank="tower", stages=stages((1, 2)), timetable=lines)
    run = simulate(tower(1, stations=table), duration="3 h")
    assert switches(run) == [(HOUR, "P1", "start"), (2 * HOUR, "P1", "stop")]


@pytest.mark.parametrize(
    ("start", "times"),
    [
        ("2026-03-29 00:00", [2 * HOUR, 5 * HOUR]),  # 02:00 jumps to 03:00, over 02:30
        ("2026-10-25 00:00", [2.5 * HOUR, 7 * HOUR]),  # 02:30 comes twice, and counts once
    ],
)
def test_timetable_keeps_local_time_across_clock_changes(start, times):
    lines = [{"at": "02:30", "running": 1}, {"at": "06:00", "running": 0}]
    plant = timed(lines, run={"start": start, "timezone": "Europe/Paris"})
    assert [time for time, _, _ in switches(simulate(plant, duration="12 h"))] == times
