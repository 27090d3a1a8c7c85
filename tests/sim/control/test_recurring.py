"""Recurring events and backwashes, against the calendar and sums done by hand."""

import numpy as np
import pytest

import pumptwin
from pumptwin.engine.errors import PlantError
from pumptwin.engine.files.plant.layers import merge

TANK = {"elevation": "0 m", "area": "1000 m2", "level": "3 m", "max_level": "9 m"}
DRAW = {"kind": "demand", "element": "store", "flow": "240 m3/h", "duration": "15 min"}
FILTER = {"from": "raw", "to": "store", "kind": "media", "flow": "50 L/s"}
FILTER |= {"clean_loss": "0.5 m", "dirty_loss": "2 m", "run_volume": "2000 m3"}
WASH = {"duration": "15 min", "flow": "240 m3/h", "source": "store"}
STORE = {
    "run": {"start": "2026-06-01 00:00"},
    "tanks": {"store": TANK},
    "junctions": {"town": {"elevation": "-20 m"}},
    "pipes": {
        "out": {"from": "store", "to": "town", "length": "100 m", "diameter": "0.3 m"}
        | {"roughness": "0.1 mm"}
    },
}


def drawing(**keys):
    return merge(STORE, {"events": {"draw": DRAW | {"every": "24 h"} | keys}})


def washing(**keys):
    """Filtration at a constant head of 2 m, with the wash water from a tank apart."""
    heads = {"raw": {"head": "12 m"}, "clear": {"head": "10 m"}}
    unit = FILTER | {"to": "clear", "backwash": WASH | keys}
    return merge(STORE, {"reservoirs": heads, "filters": {"F": unit}})


def times(run, event):
    return run.events["time"][run.events["event"] == event]


def seconds(run, event):
    return [(each - run.start).total_seconds() for each in times(run, event)]


@pytest.mark.parametrize(
    ("start", "every", "expected"),
    [
        ("2026-03-28", "24 h", ["02:30+0100", "03:30+0200", "02:30+0200"]),
        ("2026-10-24", "24 h", ["02:30+0200", "02:30+0200", "02:30+0100"]),
        ("2026-10-24", "25 h", ["02:30+0200", "02:30+0100", "03:30+0100"]),
    ],
)
def test_a_nightly_event_keeps_to_the_wall_clock(start, every, expected):
    clock = {"run": {"start": f"{start} 00:00", "timezone": "Europe/Berlin"}}
    run = pumptwin.simulate(merge(drawing(after="2.5 h", every=every), clock), duration="70 h")
    assert [f"{each:%H:%M%z}" for each in times(run, "event")] == expected
    assert run.summary["delivered_m3"] == pytest.approx(3 * 60)


def test_a_series_that_began_years_ago_is_joined_in_the_middle():
    run = pumptwin.simulate(drawing(at="2001-01-01 23:50"), duration="30 h", step="6 h")
    assert run.summary["delivered_m3"] == pytest.approx(20 + 60)


def test_a_sensors_fault_comes_again():
    fault = {"sensor": "LT", "kind": "drift", "size": "1 m", "after": "1 h", "duration": "1 h"}
    plant = STORE | {"sensors": {"LT": {"measures": "store.level", "unit": "m"}}}
    plant |= {"sensor_faults": {"sun": fault | {"every": "3 h"}}}
    read = pumptwin.emulate(plant, duration="8 h", step="1 h", noise=0)
    assert np.round(read["LT"][:8]).tolist() == [3, 4, 3, 3, 4, 3, 3, 4]


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (drawing(every="15 min"), "no longer than each time lasts"),
        (merge(drawing(every="2 s", duration="1 s"), {"run": {"duration": "90 d"}}), "3,888,000"),
        (STORE | {"events": {"e": {"kind": "close", "element": "out", "every": "1 d"}}}, "never"),
        (washing(every="10 min"), "backwash.every"),
        (washing(), "add `every`, `loss` or both"),
        (washing(loss="0.4 m"), "not above clean_loss"),
        (washing(every="1 d", source="raw"), "is a reservoir"),
    ],
)
def test_bad_input_is_named(plant, message):
    (fault,) = pumptwin.check(plant)["faults"]
    assert message in fault


def test_a_longer_run_than_the_files_is_held_to_the_limit_too():
    with pytest.raises(PlantError, match="above the limit of 100,000"):
        pumptwin.simulate(drawing(every="2 s", duration="1 s"), duration="90 d", step="1 d")


def test_convert_writes_each_closure_and_lists_a_backwash(tmp_path):
    shut = {"kind": "close", "element": "out", "after": "1 h", "duration": "1 h", "every": "8 h"}
    notices = pumptwin.convert(washing(every="1 d") | {"events": {"e": shut}}, tmp_path / "p.inp")
    assert any("filters.backwash" in each for each in notices)
    controls = (tmp_path / "p.inp").read_text().split("[CONTROLS]")[1].split("[")[0]
    assert controls.count("CLOSED") == 3


@pytest.mark.parametrize("step", ["1 min", "7 h"])
def test_washes_by_the_clock_balance_and_start_each_run_clean(step):
    run = pumptwin.simulate(washing(every="8 h", after="3.9 h"), duration="36 h", step=step)
    assert seconds(run, "backwash") == pytest.approx([3600 * (3.9 + 8 * k) for k in range(5)])
    used_m3 = 4 * 60 + 24  # The run ends 6 minutes into the fifth.
    assert run.summary["wash_water_m3"] == pytest.approx(used_m3)
    assert run.level_m["store"].iloc[-1] == pytest.approx(3 - used_m3 / 1000)
    assert run.summary["balance_error_m3"] == pytest.approx(0, abs=1e-3)
    assert run.flow_m3s["F"].iloc[-1] == pytest.approx(0, abs=1e-7)
    # Ruth's parabola, for 7.75 h from clean.
    per_m3 = 1.5 / 2000
    volume_m3 = (np.sqrt(0.5**2 + 2 * per_m3 * 0.05 * 2 * 7.75 * 3600) - 0.5) / per_m3
    assert run.series("F.throughput").iloc[-1] == pytest.approx(volume_m3, rel=1e-4)


@pytest.mark.parametrize("step", ["1 min", "12 h"])
def test_a_bank_is_washed_at_its_loss_one_filter_at_a_time(step):
    unit = FILTER | {"to": "works", "backwash": WASH | {"loss": "1.25 m"}}
    plant = merge(
        STORE,
        {
            "reservoirs": {"raw": {"head": "12 m"}},
            "junctions": {"works": {"elevation": "0 m", "demand": "100 L/s"}},
            "filters": {"A": unit, "B": unit},
        },
    )
    run = pumptwin.simulate(plant, duration="12 h", step=step)
    # Each passes 50 L/s, and reaches 1.25 m after 1000 m3.
    assert seconds(run, "backwash")[0] == pytest.approx(20_000, abs=1)
    assert np.diff(seconds(run, "backwash")).min() >= 900
    assert run.summary["unmet_m3"] == pytest.approx(0, abs=1e-3)
    assert run.summary["delivered_m3"] == pytest.approx(4320, abs=1e-2)


def test_a_source_that_runs_dry_gives_only_what_it_had():
    plant = merge(washing(every="2 h"), {"tanks": {"store": {"level": "0.1 m"}}})
    summary = pumptwin.simulate(plant, duration="7 h").summary
    assert (summary["wash_water_m3"], summary["unmet_m3"]) == pytest.approx((100, 80), abs=0.01)
