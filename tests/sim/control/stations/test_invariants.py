"""Whatever a station is asked, and whatever befalls it, it keeps to its timers."""

from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import simulate, stages, station, switches, tower

PUMPS = ["P1", "P2", "P3"]
seconds = st.sampled_from([0, 30, 300, 900])
happening = st.one_of(
    st.fixed_dictionaries(
        {"kind": st.sampled_from(["trip", "stop", "start"]), "element": st.sampled_from(PUMPS)}
    ),
    st.just({"kind": "power_cut", "element": "S"}),
    st.fixed_dictionaries({"kind": st.just("demand"), "factor": st.sampled_from([0, 0.5, 2])}),
    st.builds(
        lambda key, count: {"kind": "duty", "element": "S", key: count},
        st.sampled_from(["running", "max_running"]),
        st.integers(0, 3),
    ),
)


@settings(max_examples=30)
@given(
    timers=st.tuples(seconds, seconds, seconds),
    most=st.integers(1, 8),
    rotation=st.sampled_from(["listed", "run_hours", "alternate", "daily"]),
    standby=st.sampled_from([[], ["P1"]]),
    on_speed=st.booleans(),
    events=st.lists(st.tuples(happening, st.integers(0, 12), st.integers(1, 6)), max_size=4),
)
def test_timers_and_outages_are_kept(timers, most, rotation, standby, on_speed, events):
    min_run, min_rest, delay = timers
    duty = {"tank": "tower", "stages": stages((4.8, 5.2), (4.5, 5))}
    table = station(
        3,
        **({"holds": "tower.level", "target": "5 m"} if on_speed else duty),
        min_run=f"{min_run} s",
        min_rest=f"{min_rest} s",
        start_delay=f"{delay} s",
        max_starts_per_hour=most,
        rotation=rotation,
        standby=standby,
        trips=[{"measures": "tower.level", "above": "6 m", "reset": "5.5 m"}],
    )
    dated = {
        f"e{k}": event | {"after": f"{600 * begin} s", "duration": f"{600 * length} s"}
        for k, (event, begin, length) in enumerate(events)
    }
    plant = tower(3, "130 l/s", stations=table, events=dated, run={"start": "2026-06-01 23:00"})
    lines = switches(simulate(plant, duration="3 h"))
    # Times are rounded to seconds, hence the allowance of one.
    starts = [time for time, _, word in lines if word == "start"]
    assert all(b - a >= delay - 1 for a, b in pairwise(starts) if b)
    for pump in PUMPS:
        own = [(time, word) for time, name, word in lines if name == pump]
        assert [word == "start" for _, word in own] == [k % 2 == 0 for k in range(len(own))]
        outages = [
            (600 * begin, 600 * (begin + length))
            for event, begin, length in events
            if event["kind"] in ("trip", "stop", "power_cut") and event["element"] in (pump, "S")
        ]
        for (before, _), (time, word) in pairwise(own):
            forced = word == "trip" or any(time == begin for begin, _ in outages)
            assert forced or time - before >= (min_rest if word == "start" else min_run) - 1
        starts = [time for time, _ in own[::2]]
        assert all(b - a >= 3599 for a, b in zip(starts, starts[most:], strict=False))
        assert not any(begin < time < end for time in starts for begin, end in outages)
