"""A historian's export: values that hold, marks of quality, and outages."""

import io
import logging
import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from instrumented import SENSORS, START_S, plant

import pumptwin
from pumptwin.telemetry.audit.folder import read_folder
from pumptwin.telemetry.audit.signals import Signals
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import BAD, Reading, Readings
from pumptwin.telemetry.service.service import Service
from pumptwin.telemetry.sources.recorded import read_readings

HELD = {"on_change": True}
TWO = {"A": HELD, "B": {}}
LONG = """time,sensor,value,quality
2026-06-01 00:00,A,1,Good
2026-06-01 00:00,B,5,Good
2026-06-01 00:01,A,2,Uncertain
2026-06-01 00:02,B,6,Good
2026-06-01 00:03,A,,Bad
2026-06-01 00:04,A,3,Good
2026-06-01 00:05,B,7,Good
"""
WIDE = """time,A,A quality,B
2026-06-01 00:00,1,Good,5
2026-06-01 00:01,2,Uncertain,
2026-06-01 00:02,,,6
2026-06-01 00:03,,Bad,
2026-06-01 00:04,3,Good,
2026-06-01 00:05,,,7
"""
WORDS = """time,A,B
2026-06-01 00:00,1,5
2026-06-01 00:01,Comm Fail,
2026-06-01 00:02,,6
2026-06-01 00:03,I/O Timeout,
2026-06-01 00:04,3,
2026-06-01 00:05,#N/A,7
"""
PAIRED = """A Time,A Value,B Time,B Value
2026-06-01 00:00,1,2026-06-01 00:00,5
2026-06-01 00:01,Bad,2026-06-01 00:02,6
2026-06-01 00:03,Bad,2026-06-01 00:05,7
2026-06-01 00:04,3,,
"""


@pytest.fixture(params=["long", "wide", "words", "paired", "frame"])
def export(request, tmp_path):
    if request.param == "frame":
        return pd.read_csv(io.StringIO(LONG))
    texts = {"long": LONG, "wide": WIDE, "words": WORDS, "paired": PAIRED}
    (tmp_path / "export.csv").write_text(texts[request.param])
    return tmp_path / "export.csv"


def minutes(readings):
    return [
        ((k.time_s - START_S) / 60, k.sensor, "bad" if k.quality == BAD else k.value)
        for k in readings.rows()
    ]


def test_a_reading_that_is_not_good_is_kept_as_bad(export):
    rows = minutes(read_readings(plant(TWO), export)[0])
    assert [row[::2] for row in rows if row[1] == "A"] == [(0, 1), (1, "bad"), (3, "bad"), (4, 3)]
    assert [row[::2] for row in rows if row[1] == "B"] == [(0, 5), (2, 6), (5, 7)]


@pytest.mark.parametrize(
    ("start", "first"),
    [
        ("00:05", [(5, "A", 3), (5, "B", 7)]),
        ("00:02", [(2, "A", "bad"), (2, "B", 6)]),
        ("00:04", [(4, "A", 3), (5, "B", 7)]),
    ],
)
def test_only_what_still_holds_is_carried_past_the_start(export, start, first):
    assert minutes(read_readings(plant(TWO), export, start=f"2026-06-01 {start}")[0])[:2] == first


def test_held_values_alone_are_no_readings(export):
    with pytest.raises(pumptwin.InputError, match="no reading"):
        read_readings(plant(TWO), export, start="2026-06-02")


@pytest.mark.parametrize("export", ["long", "wide", "frame"], indirect=True)
def test_only_the_bad_rows_between_start_and_end_are_counted(export):
    def notices(**span):
        return read_readings(plant(TWO), export, **span)[1]

    assert "left out 2 rows" in notices()[0]
    assert "1 rows" in notices(start="2026-06-01 00:02")[0]
    assert "'Bad'" not in notices(end="2026-06-01 00:03")[0]
    assert notices(start="2026-06-01 00:04") == []


@pytest.mark.parametrize(("states", "carried"), [([0, 1, 0, 1], True), ([1, 1, 1, 1], False)])
def test_a_switch_that_never_repeats_itself_holds_unasked(states, carried):
    times = pd.date_range("2026-06-01", periods=5, freq="h")
    frame = pd.DataFrame({"RUN": [*states, None], "B": 1}, times)
    made = plant({"RUN": SENSORS["RUN"], "B": {}})
    readings, _ = read_readings(made, frame, start=times[-1])
    assert ((240, "RUN", 1) in minutes(readings)) == carried


def test_a_sensors_own_on_change_comes_before_the_plants():
    made = plant({"A": {}, "B": {"on_change": False}}, monitor=HELD)
    assert [each.on_change for each in made.channels.values()] == [True, False]


def stopping_pump():
    """An hour of running and an hour of rest. The flow meter fails just before the stop."""
    stop = {"kind": "stop", "element": "P1", "after": "1 h"}
    wide = pumptwin.emulate(plant(events={"stop": stop}), duration="2 h", noise=0)
    rows = wide.rename_axis("time").reset_index().melt("time", var_name="sensor")
    rows["quality"], minute = "Good", (rows.time - rows.time.min()).dt.total_seconds() / 60
    flow = rows.sensor == "FT1"
    rows.loc[flow & (minute == 55), "quality"] = "Bad"
    return rows[~(flow & minute.between(56, 110))]


def test_a_replay_says_bad_quality_and_does_not_hold_the_last_good_value(tmp_path):
    stopping_pump().to_csv(tmp_path / "export.csv", index=False)
    result = pumptwin.replay(plant(monitor=HELD), tmp_path / "export.csv")
    assert [each.message.split(".")[0] for each in result.records] == ["FT1 reports bad quality"]


def test_an_audit_does_not_hold_it_either():
    rows = stopping_pump()
    running = rows[(rows.sensor == "FT1") & (rows.value > 1)].value.mean()
    made = plant(monitor=HELD)
    twin = Monitor(made).tracker.twin
    spans = Signals(twin, read_readings(made, rows)[0]).spans("FT1")
    flows = spans.means(START_S + np.array([0, 3300.0, 6600.0])) * 3600
    assert flows[0] == pytest.approx(running, rel=1e-3)
    assert np.isnan(flows[1])


def scanned(days=2):
    """A flow that runs for about an hour in three, and a level that is always stored."""
    random, count = np.random.default_rng(0), 1440 * days
    on = (np.arange(count) % 173) < 70
    flow = on * (140 + random.normal(0, 1, count))
    times = pd.date_range("2026-06-01", periods=count, freq="min")
    return pd.DataFrame(
        {"FT1": flow, "RUN": on * 1.0, "LT1": 3 + random.normal(0, 0.01, count)}, times
    )


def compressed(column, deadband):
    """Stored when it has moved by the deadband, or after half an hour."""
    kept, last, at = np.full(len(column), np.nan), np.inf, 0
    for k, value in enumerate(column):
        if abs(value - last) > deadband or k - at >= 30:
            kept[k], last, at = value, value, k
    return kept


def notices_of(frame, sensor=None, **tables):
    sensors = {name: SENSORS[name] | (sensor or {}) for name in frame}
    return read_readings(plant(sensors, **tables), frame)[1]


def test_storage_on_change_is_noticed_until_the_plant_file_speaks_of_it():
    frame = scanned()
    frame = frame.assign(FT1=compressed(frame.FT1, 1.0), RUN=compressed(frame.RUN, 0.5))
    (notice,) = notices_of(frame)
    assert "those of FT1 and RUN come" in notice
    assert "`on_change = true` under [monitor]" in notice
    for answer in (HELD, {"on_change": False}):
        assert notices_of(frame, answer) == notices_of(frame, monitor=answer) == []
    for command in (pumptwin.replay, pumptwin.calibrate):
        try:
            first = command(plant(), frame).notices[0]
        except pumptwin.PumptwinError as error:
            first = (
                error.calibration.notices[0] if hasattr(error, "calibration") else error.faults[0]
            )
        assert first == notice
    assert pumptwin.audit(plant(), frame).summary["notices"][0] == notice


@pytest.mark.parametrize("kind", ["slow", "lossy", "slow and lossy", "down", "new rate"])
def test_polled_readings_are_not_taken_for_it(kind):
    frame = scanned(7)
    minute, chance = np.arange(len(frame)), np.random.default_rng(1).random(len(frame))
    lost = {
        "slow": minute % 15 > 0,
        "lossy": chance < 0.5,
        "slow and lossy": (minute % 10 > 0) | (chance < 0.3),
        "down": minute % 720 > 400,
        "new rate": (minute > 1440) & (minute % 30 > 0),
    }[kind]
    frame.loc[lost, ["FT1", "RUN"]] = np.nan
    assert notices_of(frame) == []


def test_the_longest_outages_are_named():
    frame = scanned()
    for hour, hours in ((2, 1), (5, 5.5), (14, 2), (20, 1), (30, 3), (40, 0.5)):
        frame.iloc[60 * hour + 1 : round(60 * (hour + hours))] = np.nan
    assert notices_of(frame) == [
        "No sensor gave a good reading for 5.5 h from Mon 1 Jun 05:00, 3 h from Tue 2 Jun 06:00, "
        "2 h from Mon 1 Jun 14:00 and 2 h in 2 shorter gaps."
    ]
    assert notices_of(scanned(7).iloc[::360]) == []


def test_a_data_folder_carries_values_in_and_its_log_gives_the_readings_time(tmp_path, caplog):
    sensors = {"A": HELD, "B": {"high": "1 mm/s", "unit": "mm/s"}}
    baseline = {"start": "2026-06-01 00:00", "end": "2026-06-21 00:00"}
    made = plant(
        sensors,
        baseline=baseline,
        service={"retention": "36500 d"},
        run={"timezone": "America/New_York"},
    )
    rows = [Reading(START_S, "A", 4.0)]
    rows += [Reading(START_S + 20 * 86400 + 60 * k, "B", 0.002) for k in range(20)]
    with caplog.at_level(logging.INFO), Service(made, tmp_path) as service:
        service.preload(Readings.of(rows))
    _, record = read_folder(made, tmp_path, START_S + 19 * 86400, START_S + 21 * 86400)
    assert minutes(record.readings)[0] == (20 * 1440, "A", 4)
    (line,) = [each for each in caplog.messages if "limit at" in each]
    stamp = re.match(r"alarm raised.* \(readings of (\S+)\): ", line)[1]
    assert datetime.fromisoformat(stamp).timestamp() == START_S + 20 * 86400 + 300
    assert stamp.endswith("-0400")


@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.parametrize("long", [False, True])
def test_words_of_failure_are_bad_readings_of_any_sensor_and_are_counted(tmp_path, framed, long):
    source = pd.read_csv(io.StringIO(WORDS))
    if long:
        source = source.melt("time", var_name="sensor").dropna()
    if not framed:
        source.to_csv(source := tmp_path / "export.csv", index=False)
    made = plant({"A": {}, "B": {}})
    readings, notices = read_readings(made, source)
    rows = [row[::2] for row in minutes(readings) if row[1] == "A"]
    assert rows == [(0, 1), (1, "bad"), (3, "bad"), (4, 3)]
    assert "left out 2 values of bad quality" in notices[0]
    assert "left out 1 value of" in read_readings(made, source, start="2026-06-01 00:02")[1][0]


EARLY = {"sampling": "mean", "period": "2 min", "stamped": "start"}


def test_a_mean_stamped_at_its_start_is_moved_to_its_end_once(export):
    made = plant({"A": {}, "B": EARLY})
    readings, _ = read_readings(made, export, start="2026-06-01 00:01")
    assert [row[::2] for row in minutes(readings) if row[1] == "B"] == [(2, 5), (4, 6), (7, 7)]
    assert (4, "A", 3) in minutes(readings)
    assert minutes(read_readings(made, readings)[0]) == minutes(readings)


def test_emulated_means_are_stamped_as_their_sensor_says():
    level = SENSORS["LT1"] | EARLY
    early, late = (
        pumptwin.emulate(plant({"L": level | {"stamped": end}}), duration="1 h").L
        for end in ("start", "end")
    )
    assert early.shift(freq="2min").to_dict() == late.to_dict()


@pytest.mark.parametrize(("absent", "says"), [("period", "period"), ("sampling", "only for means")])
def test_a_stamp_at_the_start_needs_a_mean_and_its_period(absent, says):
    with pytest.raises(pumptwin.InputError, match=says):
        plant({"A": {key: value for key, value in EARLY.items() if key != absent}})
