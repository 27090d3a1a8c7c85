"""What is taken as known after an absence, where a real server is hard to put in that state."""

import json

import pytest

from pumptwin.telemetry import readings
from pumptwin.telemetry.sources import plc
from pumptwin.telemetry.sources.opcua.changes import Changes, Last


def value(time_us, number):
    return Last("node", time_us, time_us, number, plc.GOOD)


@pytest.mark.parametrize(
    ("history", "present", "expected"),
    [
        ([(10, 1), (30, 2)], (30, 2), [(30, 2)]),
        ([(40, 3), (50, 4)], (50, 4), [(21, None), (40, 3), (50, 4)]),  # it has dropped its oldest
        ([], (10, 1), []),
        ([], (15, 2), [(21, None), (100, 2)]),  # its device lags, and must not stay bad for that
    ],
)
def test_a_gap_is_marked_unless_the_server_goes_on_from_our_last_value(history, present, expected):
    before = Changes(None)
    before.live("key", value(10, 1), 10)
    before.alive_us = 20
    changes = Changes(json.loads(json.dumps(before.place())))
    rows = [row for each in history for row in changes.past("key", value(*each))]
    rows += changes.live("key", value(*present), 100)
    assert [row[1:3] for row in rows] == expected


def test_a_change_is_not_hidden_by_an_older_value_that_was_stated_for_the_present():
    changes, now_us = Changes(None), 10**9
    rows = changes.live("key", value(5, 0), now_us) + changes.live(
        "key", value(now_us - 9, 7), now_us
    )
    assert max(row[1:3] for row in rows) == (now_us + 1, 7)


def test_the_readers_qualities_are_those_of_the_store():
    assert (plc.GOOD, plc.UNCERTAIN, plc.BAD) == (readings.GOOD, readings.UNCERTAIN, readings.BAD)
