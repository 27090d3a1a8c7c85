"""InfluxDB 2 and 3, against a mock of what their manuals and source say. No real one is run."""

import json
import re

import pytest
from instrumented import START_S, plant
from mock_http import mock_http

from pumptwin.telemetry.influx.server import Influx, InfluxError
from pumptwin.telemetry.sources.influx import read_history


class Later:
    def __init__(self, version, orgs=("site",)):
        self.version, self.orgs, self.stored = version, orgs, []
        self.buckets = {"pumps"} if version.startswith("3") else set()

    def __call__(self, request):
        if request.path == "/ping":
            return 204, None, {"X-Influxdb-Version": self.version}
        if request.path == "/api/v2/signin":
            return 204, None, {"Set-Cookie": "session=1"}
        if request.headers["Authorization"] != "Token s3cret" and not request.headers["Cookie"]:
            return 401, {"code": "unauthorized", "message": "unauthorized access"}, {}
        if request.path == "/api/v2/orgs":
            return 200, {"orgs": [{"id": "01", "name": name} for name in self.orgs]}, {}
        if request.path == "/api/v2/buckets":
            self.buckets.add(json.loads(request.body)["name"])
            return 201, {}, {}
        return self.write(request) if request.path == "/api/v2/write" else (204, None, {})

    def write(self, request):
        lines = request.body.split("\n")
        if request.query["bucket"] not in self.buckets:
            return 404, {"code": "not found", "message": "bucket not found"}, {}
        if len(lines) > 4:
            return 413, {"code": "request too large", "message": "too large"}, {}
        if "bad" in lines:
            return 400, {"code": "invalid", "message": "unable to parse 'bad'"}, {}
        self.stored += lines
        return 204, None, {}


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("PUMPTWIN_INFLUX_TOKEN", "s3cret")


@pytest.mark.parametrize(("version", "major", "org"), [("v2.7.1", 2, "site"), ("3.0.3", 3, None)])
def test_a_batch_that_is_refused_whole_is_split_until_the_bad_line_is_alone(version, major, org):
    later, lines = Later(version), [f"m v={k} {k}" for k in range(9)]
    with mock_http(later) as mock, Influx(mock.address, "pumps") as server:
        (refusal,) = server.write([*lines[:5], "bad", *lines[5:]])
    assert (server.version, later.stored, refusal.sample) == (major, lines, "bad")
    assert mock.requests[-1].query.get("org") == org


def test_version_2_takes_a_password_through_a_session(monkeypatch):
    monkeypatch.delenv("PUMPTWIN_INFLUX_TOKEN")
    later = Later("v2.7.1")
    with mock_http(later) as mock, Influx(f"http://ann:pw@{mock.address}", "pumps") as server:
        assert server.write(["m v=1 1"]) == []
    assert later.stored == ["m v=1 1"]


def test_a_fault_of_the_settings_is_an_outage_and_drops_no_point():
    with mock_http(Later("v2.7.1", orgs="ab")) as mock, pytest.raises(InfluxError, match="_ORG"):
        Influx(mock.address, "pumps").write(["m v=1 1"])

    def answer(request):
        if request.path == "/ping":
            return 204, None, {"X-Influxdb-Version": "3.0.3"}
        return 400, {"error": "invalid database name for s3cret"}, {}

    with mock_http(answer) as mock, pytest.raises(InfluxError, match=r"name for \*\*\*"):
        Influx(mock.address, "pumps").write(["m v=1 1"])


def version_3(answer):
    """As up to 3.0.3, which tells its version only in the body."""
    return mock_http(lambda r: (200, {"version": "3.0.3"}, {}) if r.path == "/ping" else answer(r))


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (400, b"write buffer error: error from wal: wal is shutdown and not accepting writes"),
        (400, {"error": "write buffer error: error from wal: error writing wal file: disk full"}),
        (400, {"error": "partial write: max-series-per-database limit exceeded: dropped=2"}),
        (400, b"<html>400 Bad Request: unable to parse 'Host' header line</html>"),
        (413, b"<html>Request Entity Too Large</html>"),
        (200, b"<html>Sign in</html>"),
        (200, {"login": "required"}),
    ],
)
def test_an_answer_that_blames_no_line_is_an_outage(status, body):
    with version_3(lambda _: (status, body, {})) as mock, Influx(mock.address, "b") as server:
        with pytest.raises(InfluxError):
            server.write(["m v=1 1", "m v=2 2"])
        with pytest.raises(InfluxError):
            server.check()
        with pytest.raises(InfluxError):
            server.query("SELECT v FROM m")


def test_version_3_refuses_only_its_bad_line_and_an_empty_write_is_no_fault():
    def answer(request):
        if not request.body:
            return 400, b"write buffer error: incoming write was empty", {}
        if "bad" in request.body:
            return 400, b"write buffer error: line protocol parse failed: bad", {}
        return 204, None, {}

    with version_3(answer) as mock, Influx(mock.address, "b") as server:
        server.check()
        assert [each.sample for each in server.write(["m v=1 1", "bad"])] == ["bad"]
    assert server.version == 3


def file_limited(times_ns, shown):
    """As a server with a file for each time. `shown` takes a query and the rows it spans."""

    def answer(request):
        query = request.query["q"]
        first, end = (int(re.search(rf"time {sign} (\d+)", query)[1]) for sign in (">=", "<"))
        rows = [[time_ns, 1.5] for time_ns in times_ns if first <= time_ns < end]
        if len(rows) > 432:
            return 500, {"error": "Query would exceed file limit of 432 parquet files"}, {}
        return 200, {"results": [{"series": [{"values": shown(query, rows)}]}]}, {}

    return answer


@pytest.mark.parametrize("start_s", [None, START_S])
def test_history_is_read_in_windows_that_keep_under_the_file_limit(start_s):
    times_ns = [int(START_S + 600 * k) * 10**9 for k in range(3000)]  # a file for each

    def shown(query, rows):
        return [["plant", "Test main"]] if rows and query.startswith("SHOW") else rows

    answer = file_limited(times_ns, shown)
    with version_3(answer) as mock, Influx(mock.address, "b") as server:
        times_s, _ = read_history(plant({"A": {}}), server, start_s, None)["A"]
    assert times_s.tolist() == [time_ns / 1e9 for time_ns in times_ns]
    assert len(mock.requests) < 150


def test_a_held_value_is_sought_backwards_in_such_windows():
    times_ns = [int(START_S + 600 * k) * 10**9 for k in range(3000)]

    answer = file_limited(times_ns, lambda _, rows: rows[::-1][:4])
    made = plant({"A": {"on_change": True, "influx": {"measurement": "m"}}})
    with version_3(answer) as mock, Influx(mock.address, "b") as server:
        times_s, _ = read_history(made, server, START_S + 90 * 86400, None)["A"]
    assert times_s.tolist() == [time_ns / 1e9 for time_ns in times_ns[-4:]]
