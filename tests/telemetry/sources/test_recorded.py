import pandas as pd
import pytest
from instrumented import START_S, plant

from pumptwin import InputError
from pumptwin.telemetry.sources.recorded import read_readings

TWO = {
    "PT1": {"measures": "header.pressure", "unit": "bar"},
    "FT1": {"measures": "main.flow", "unit": "L/s"},
}
EXPECTED = [(0, "PT1", 3.2e5), (0, "FT1", 0.04), (60, "FT1", 0.041)]


def read(source, zone="UTC", **options):
    readings, notices = read_readings(plant(TWO, run={"timezone": zone}), source, **options)
    return [(r.time_s - START_S, r.sensor, round(r.value, 6)) for r in readings.rows()], notices


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "r.csv").write_text(text)
        return tmp_path / "r.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "time,PT1,FT1\n2026-06-01T00:00Z,3.2,40\n2026-06-01T00:01Z,,41\n",
        "Time;ft1;pt1\n2026-06-01 00:01;41,0;#N/A\n2026-06-01 00:00;40,0;3,2\n",
        "time,sensor,value,quality\n1780272000,PT1,3.2,Good\n1780272000,FT1,40,Good\n"
        "1780272060,PT1,,Good\n1780272060,FT1,41,Good\n",
    ],
)
def test_wide_and_long_files_give_the_same_readings_in_si(saved, text):
    assert read(saved(text))[0] == EXPECTED


def test_times_without_an_offset_are_the_plants(saved):
    rows, _ = read(saved("time,PT1\n2026-06-01 01:00,3.2\n"), "Africa/Algiers")
    assert rows == EXPECTED[:1]


def test_a_column_with_no_sensor_and_a_sensor_with_no_column_get_notices(saved):
    _, notices = read(saved("time,PT1,XX9\n2026-06-01 00:00,3.2,1\n"))
    assert "XX9" in notices[0]
    assert "no such sensor" in notices[0]
    assert "no reading of FT1" in notices[1]


def test_a_unit_in_the_header_is_converted_or_refused(saved):
    rows, notices = read(saved("time,PT1 (kPa),FT1 (l/s)\n2026-06-01 00:00,320,40\n"))
    assert rows == EXPECTED[:2]
    assert len(notices) == 1
    with pytest.raises(InputError, match="PT1 is headed"):
        read(saved("time,PT1 (m3/h)\n2026-06-01 00:00,320\n"))


def test_of_repeats_the_first_is_kept_as_the_service_keeps_it(saved):
    rows, notices = read(saved("time,PT1\n2026-06-01 00:00,3.2\n2026-06-01 00:00,9\n"))
    assert rows == EXPECTED[:1]
    assert any("repeat" in notice for notice in notices)


def test_a_frame_is_read_between_start_and_end():
    index = pd.date_range("2026-06-01", periods=2, freq="min")
    frame = pd.DataFrame({"PT1": [3.2, None], "FT1": [40, 41]}, index)
    assert read(frame) == (EXPECTED, [])
    assert read(frame, start="2026-06-01 00:01")[0] == EXPECTED[2:]
    with pytest.raises(InputError, match="between --start and --end"):
        read(frame, end="2026-05-01")
    with pytest.raises(InputError, match="column of times"):
        read(frame.reset_index(drop=True))


@pytest.mark.parametrize("head", ["time,FT1 (mü/h)", "time,FT1\n,mü/h"])
def test_an_unknown_unit_is_refused_by_name(saved, head):
    with pytest.raises(InputError, match=r'"mü/h", which is not a known unit.*--encoding'):
        read(saved(f"{head}\n2026-06-01 00:00,144\n"))


def test_the_unit_of_a_long_tables_values_is_heeded(saved):
    assert read(saved("time,tag,value (m3/h)\n2026-06-01 00:00,FT1,144\n"))[0] == EXPECTED[1:2]


def test_a_long_frame_keeps_both_passes_through_the_autumn_hour():
    utc = pd.date_range("2026-10-24 23:30", periods=8, freq="30min", tz="UTC")
    local = utc.tz_convert("Europe/Paris").tz_localize(None).repeat(2)
    frame = pd.DataFrame({"time": local, "sensor": ["PT1", "FT1"] * 8, "value": 1.0})
    rows, _ = read(frame, "Europe/Paris")
    assert [row[0] + START_S for row in rows] == [time.timestamp() for time in utc.repeat(2)]
