"""Against a real InfluxDB 1."""

import time

import pytest
from instrumented import START_S, plant
from servers import InfluxDB

from pumptwin import InputError
from pumptwin.telemetry.influx.lines import line, series, tag_value
from pumptwin.telemetry.influx.server import Influx, InfluxError
from pumptwin.telemetry.readings import BAD, GOOD, Sample
from pumptwin.telemetry.sinks.influx import Points
from pumptwin.telemetry.sources import influx
from pumptwin.telemetry.sources.recorded import read_readings

START_US = int(START_S * 1e6)
NAMES = ["a b,c=d", "é\"'", "in\\ner", "end\\", "end\\,", "x' OR 1=1 --", "new\nline,x=1 v=1 1"]


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influx")) as server:
        yield server


def test_the_version_is_found_and_the_database_created(database):
    with Influx(database.url, 'my "db"') as server:
        server.check()
    assert server.version == 1
    assert {"name": 'my "db"'} in database.rows("", "SHOW DATABASES")


def test_names_stay_text_on_their_way_in_and_out(database):
    with Influx(database.url, "names") as server:
        starts = [series("reading", plant="Test main", sensor=name) for name in NAMES]
        lines = [line(s, {"value": k, "text": NAMES[k]}, START_US) for k, s in enumerate(starts)]
        assert server.write(lines) == []
    rows = sorted(database.rows("names", "SELECT * FROM reading"), key=lambda row: row["value"])
    assert [row["sensor"] for row in rows] == [*NAMES[:3], *map(tag_value, NAMES[3:])]
    assert [row["text"] for row in rows] == [name.replace("\n", " ") for name in NAMES]
    assert database.rows("names", "SHOW MEASUREMENTS") == [{"name": "reading"}]
    readings, _ = read_readings(plant({name: {} for name in NAMES}), database.url, bucket="names")
    assert [(row.sensor, row.value) for row in readings.rows()] == [
        *zip(NAMES, range(7), strict=True)
    ]


def test_a_point_keeps_its_time_to_the_microsecond(database):
    with Influx(database.url, "times") as server:
        assert server.write([line("m", {"v": 1}, START_US + 7)]) == []
    (row,) = database.rows("times", "SELECT v FROM m WHERE time = '2026-06-01T00:00:00.000007Z'")
    assert row["v"] == 1


def test_a_refused_point_does_not_hold_back_the_rest(database):
    database.rows("", "CREATE DATABASE brief WITH DURATION 30d")
    now = time.time_ns()
    with Influx(database.url, "brief") as server:
        assert server.write([f"m v=1.5 {now}"]) == []
        for k, bad in enumerate(["m v=2.5 1000", f'm v="text" {now + 9}', "garbage here"], 1):
            assert [each.points for each in server.write([bad, f"m v=1.5 {now + k}"])] == [1]
    assert database.rows("brief", "SELECT count(v) FROM m")[0]["count"] == 4


def test_a_sites_own_measurement_is_read_in_pages(database, monkeypatch):
    monkeypatch.setattr(influx, "_PAGE", 4)
    database.rows("", "CREATE DATABASE site")
    points = (
        f"scada,tag=PT\\ {n} p={k}i,on=t {START_S + k:.0f}" for k in range(10) for n in (1, 2)
    )
    database.write("site", "\n".join(points))
    where = {"measurement": "scada", "tags": {"tag": "PT 1"}}
    sensors = {
        "PT": {"measures": "header.pressure", "unit": "bar", "influx": where | {"field": "p"}},
        "RUN": {"measures": "P1.running", "influx": where | {"field": "on"}},
    }
    source = f"{database.url}?db=site"
    frame = read_readings(plant(sensors), source, start="2026-06-01 00:00:01")[0].frame()
    assert frame.to_dict("list") == {"PT": [k * 1e5 for k in range(1, 10)], "RUN": [1] * 9}
    with pytest.raises(InfluxError, match="database not found"):
        read_readings(plant(sensors), database.url, bucket="absent")


def test_a_sites_means_are_moved_to_their_ends_and_our_own_are_not_moved_again(database):
    database.rows("", "CREATE DATABASE means")
    series = "scada", r"reading,plant=Test\ main,sensor=own"
    points = (f"{s} value={k} {START_S + 300 * k:.0f}" for s in series for k in range(3))
    database.write("means", "\n".join(points))
    early = {"sampling": "mean", "period": "5 min", "stamped": "start"}
    made = plant({"site": early | {"influx": {"measurement": "scada"}}, "own": early})
    span = {"start": "2026-06-01 00:05", "end": "2026-06-01 00:15"}
    frame = read_readings(made, f"{database.url}?db=means", **span)[0].frame()
    assert frame.to_dict("list") == {"site": [0, 1], "own": [1, 2]}


def test_a_password_is_used_and_never_shown(tmp_path, monkeypatch):
    with InfluxDB(tmp_path, "auth-enabled = true") as database:
        database.rows("", "CREATE USER ann WITH PASSWORD 'right:one' WITH ALL PRIVILEGES")
        with pytest.raises(InfluxError, match="PUMPTWIN_INFLUX_") as caught:
            Influx(database.url.replace("//", "//ann:wrong-one@"), "b").check()
        assert "wrong-one" not in str(caught.value)
        monkeypatch.setenv("PUMPTWIN_INFLUX_USERNAME", "ann")
        monkeypatch.setenv("PUMPTWIN_INFLUX_PASSWORD", "right:one")
        with Influx(database.url, "b") as server:
            assert server.write(["m v=1 1"]) == []
            assert server.query("SELECT v FROM m")[0]["values"] == [[1, 1]]
    with pytest.raises(InfluxError, match="no answer"):
        server.check()


@pytest.mark.parametrize(
    ("url", "bucket"), [("ftp://x", "b"), ("http://x:y", "b"), ("http://x", "a\nb")]
)
def test_a_bad_address_is_bad_input(url, bucket):
    with pytest.raises(InputError):
        Influx(url, bucket)


def test_a_reading_that_was_stored_as_doubtful_does_not_come_back_as_good(database):
    made = plant({"A": {}})
    samples = [
        Sample("A", START_US + quality, 1.5 + quality, quality, True) for quality in range(3)
    ]
    with Influx(database.url, "doubts") as server:
        assert server.write(list(Points(made).readings(samples))) == []
    readings, _ = read_readings(made, database.url, bucket="doubts")
    assert (readings.value[0], readings.quality.tolist()) == (1.5, [GOOD, BAD, BAD])


def test_what_holds_from_before_the_start_is_carried_in(database):
    made = plant({"held": {"on_change": True}, "failed": {"on_change": True}, "polled": {}})
    samples = [
        Sample(k, START_US + t, float(t), GOOD, True) for k in made.sensors for t in range(9)
    ]
    samples += [Sample("failed", START_US + 9, 0.0, BAD, True)]
    samples += [Sample("polled", START_US + 86400 * 10**6, 1.0, GOOD, True)]
    with Influx(database.url, "holds") as server:
        assert server.write(list(Points(made).readings(samples))) == []
    readings, _ = read_readings(made, database.url, bucket="holds", start="2026-06-02")
    assert readings.time_s.tolist() == [START_S + 86400] * 3
    assert readings.quality.tolist() == [GOOD, BAD, GOOD]
    assert readings.value[[0, 2]].tolist() == [8, 1]
