import pytest
from instrumented import plant

from pumptwin.telemetry.service.clock import PlantClock

NOW = 1_800_000_000
YEAR = 365 * 86400


@pytest.fixture
def clock():
    return PlantClock(plant({name: {} for name in "abc"}).channels, 60.0, {})


def live(clock, seconds, **ahead_s):
    for second in seconds:
        clock.hear([(name, NOW + second + s) for name, s in ahead_s.items()], NOW + second)


def test_a_time_is_settled_once_it_is_a_lateness_old(clock):
    live(clock, range(100), a=0, b=0, c=0)
    assert clock.settled_s(NOW + 99) == NOW + 39
    assert clock.settled_s(NOW + 200) == NOW + 99


def test_a_fast_stream_waits_seconds_and_not_a_whole_lateness(clock):
    for second in range(10):
        clock.hear([(name, NOW + 3600 * second) for name in "abc"], NOW + second)
    assert clock.settled_s(NOW + 9) == NOW + 3600 * 6 - 60


@pytest.mark.parametrize("offset_s", [1800, YEAR, -YEAR])
def test_one_wrong_clock_does_not_move_the_plants(clock, offset_s):
    live(clock, range(100), a=offset_s, b=0, c=0)
    assert clock.settled_s(NOW + 99) == NOW + 39
    assert clock.astray() == ({"a": offset_s} if abs(offset_s) > 3600 else {})


def test_a_clock_in_the_future_is_not_believed_when_it_is_left_alone(clock):
    live(clock, range(10), a=YEAR)
    live(clock, range(10, 20), a=YEAR, b=0, c=0)
    live(clock, range(20, 1000), a=YEAR)
    assert clock.settled_s(NOW + 999) <= NOW + 999


def test_sensors_that_stop_do_not_stop_the_clock(clock):
    live(clock, range(10), a=0, b=0, c=0)
    live(clock, range(10, 1000), a=0)
    assert clock.settled_s(NOW + 999) == NOW + 939


def test_after_an_outage_the_other_tags_of_an_upload_are_waited_for(clock):
    live(clock, range(100), a=0, b=0, c=0)
    for second, name in ((9000, "a"), (9010, "b"), (9020, "c")):
        assert clock.settled_s(NOW + second) == NOW + 99
        clock.hear([(name, NOW + 9000)], NOW + second)
    assert clock.settled_s(NOW + 9024) == NOW + 9000 - 60


def test_a_moment_in_the_future_is_passed_over(clock):
    live(clock, range(100), a=0, b=0, c=0)
    live(clock, [100], a=YEAR, b=YEAR, c=YEAR)
    for second in range(101, 200):
        live(clock, [second], a=0, b=0, c=0)
        assert clock.settled_s(NOW + second) < NOW + second


def test_clocks_that_are_put_right_are_followed_but_a_backfill_is_not(clock):
    live(clock, range(100), a=YEAR, b=YEAR, c=YEAR)
    judged_s = clock.settled_s(NOW + 99)
    assert not clock.was_set_back(judged_s, NOW + 99)
    live(clock, range(100, 110), a=0, b=0, c=0)
    assert clock.was_set_back(judged_s, NOW + 109)
    live(clock, range(110, 120), a=-YEAR, b=-YEAR, c=-YEAR)
    assert not clock.was_set_back(NOW + 100, NOW + 119)


def test_sensors_that_report_on_change_do_not_hold_the_clock_at_their_last_change():
    channels = plant({name: {"on_change": True} for name in "ABC"}).channels
    clock = PlantClock(channels, 60.0, {})
    clock.hear([(name, 1000.0) for name in "ABC"], 1000.0)
    clock.hear([("A", 1100.0)], 1100.0)
    assert clock.time_s == 1100.0
    clock.hear([("A", 9000.0)], 1101.0)  # one clock alone cannot move it
    assert clock.time_s == 1101.0
