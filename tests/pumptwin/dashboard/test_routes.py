import io
import re
from pathlib import Path

import pandas as pd
import pytest
from servers import wait_for
from watched import HOSTILE, HOUR_S, START_S, THROTTLED, client_of, readings_of, town

from pumptwin.telemetry.alarms.book import COLUMNS
from pumptwin.telemetry.sources.recorded import read_readings


@pytest.fixture(scope="module")
def readings():
    return readings_of(town(events={"throttled": THROTTLED}), hours=16)


@pytest.fixture(scope="module")
def api(tmp_path_factory, readings):
    with client_of(town(), tmp_path_factory.mktemp("data"), readings) as client:
        yield client


def test_alarms_have_the_columns_of_the_file_and_the_plant_s_offset(api):
    (alarm,) = api.get("/api/alarms").json()
    assert tuple(alarm)[: len(COLUMNS)] == COLUMNS
    assert (alarm["kind"], alarm["keys"]) == ("head_loss", ["link/main"])
    assert "2026-06-01T12:00" < alarm["raised"] < "2026-06-01T14:00"
    assert alarm["raised"].endswith("+01:00")
    assert api.get("/api/alarms", params={"active": False}).json() == []


def test_the_state_is_in_the_sensors_own_units(api):
    state = api.get("/api/state").json()
    assert state["sensors"]["FD"]["value"] == pytest.approx(200 / 3.6, rel=0.01)
    assert state["sensors"]["PT"]["residual"] > state["sensors"]["PT"]["band"] > 0
    tower = state["elements"]["node/tower"]
    assert tower["fill"] == pytest.approx(state["sensors"]["LT"]["value"] / 6)
    assert state["elements"]["link/P1"]["running"] is True
    assert api.get("/api/plant").json()["units"]["flow"] == "L/s"


def test_a_pump_s_duty_lies_on_its_curve_and_its_start_is_counted(api):
    (pump,) = api.get("/api/equipment").json()["pumps"]
    # H = 48 - 12 (Q / 245)^m through the third point, (350, 23).
    assert pump["head"] == pytest.approx(48 - 12 * (3.6 * pump["flow"] / 245) ** 2.058, rel=0.01)
    assert (pump["starts"], pump["hours"]) == (1, pytest.approx(14, abs=0.1))
    assert pump["best_flow_percent"] == pytest.approx(100 * 3.6 * pump["flow"] / 245, abs=2)


def test_the_restricted_stretch_loses_more_than_its_baseline(api):
    (main,) = [s for s in api.get("/api/equipment").json()["stretches"] if "main" in s["links"]]
    flow_m3h = 3.6 * api.get("/api/state").json()["sensors"]["FT"]["value"]
    assert main["measured"] - main["baseline"] == pytest.approx(6 * (flow_m3h / 240) ** 2, rel=0.15)


def test_a_thinned_trend_keeps_the_extremes_and_marks_the_alarm(api, readings):
    trend = api.get("/api/trend", params={"sensor": "PT", "hours": 8760, "points": 100}).json()
    true_bar = readings.frame()["PT"] / 1e5
    assert len(trend["measured"]["time"]) <= 2
    assert max(trend["measured"]["high"]) == pytest.approx(true_bar.max(), rel=1e-5)
    assert min(trend["measured"]["low"]) == pytest.approx(true_bar.min(), rel=1e-5)
    assert [alarm["kind"] for alarm in trend["alarms"]] == ["head_loss"]


def test_a_time_without_an_offset_is_on_the_plant_s_clock(api):
    span = {"sensor": "LT", "start": "2026-06-01 01:00", "end": "2026-06-01 01:10"}
    trend = api.get("/api/trend", params=span).json()
    assert trend["measured"]["time"][0] == "2026-06-01T01:00:00+01:00"
    assert trend["measured"]["value"][0] == pytest.approx(2.5, abs=0.01)
    assert trend["alarms"] == []


def test_a_gap_in_the_readings_breaks_the_line(tmp_path, readings):
    hours = (readings.time_s - START_S) / HOUR_S
    with client_of(town(), tmp_path, readings[(hours < 1) | ((hours > 2) & (hours < 3))]) as api:
        values = api.get("/api/trend", params={"sensor": "LT", "hours": 3}).json()["measured"][
            "value"
        ]
    assert values.count(None) == 1


def test_the_download_holds_every_reading(api, readings):
    answer = api.get("/api/trend.csv", params={"sensor": HOSTILE, "hours": 24})
    table = pd.read_csv(io.StringIO(answer.text))
    assert "<" not in answer.headers["content-disposition"]
    assert set(table["sensor"]) == {HOSTILE}
    assert len(table) == readings.frame()[HOSTILE].count()
    assert table["value"].mean() == pytest.approx(2, rel=0.02)


def test_the_download_has_the_unit_and_the_prediction_and_replay_reads_it(api, tmp_path):
    path = tmp_path / "trend.csv"
    path.write_text(api.get("/api/trend.csv", params={"sensor": "PT"}).text, encoding="utf-8")
    table = pd.read_csv(path)
    assert set(table["unit"]) == {"bar"}
    healthy = table[table["time"].between("2026-06-01T03", "2026-06-01T11")]
    assert healthy["predicted"].to_numpy() == pytest.approx(healthy["value"], abs=0.02)
    assert read_readings(town(), path)[0].value == pytest.approx(1e5 * table["value"])


def test_actions_take_effect_at_once_and_are_logged(tmp_path, readings):
    with client_of(town(), tmp_path, readings) as api:
        (alarm,) = api.get("/api/state").json()["alarms"]
        route = f"/api/alarms/{alarm['id']}"
        api.post(f"{route}/acknowledge").raise_for_status()
        api.post(
            f"{route}/shelve", json={"hours": 8, "note": HOSTILE, "by": "B"}
        ).raise_for_status()
        (alarm,) = api.get("/api/state").json()["alarms"]
        assert alarm["acknowledged"]
        assert alarm["shelved_until"].startswith(("2026-06-01T23:5", "2026-06-02T00:0"))
        api.post(f"{route}/unshelve").raise_for_status()
        api.post("/api/outages", json={"element": "P1", "out": True}).raise_for_status()
        warnings = api.get("/api/forecast").json()["forecast"]["warnings"]
        assert "tower" in [warning["element"] for warning in warnings]
        log = api.get("/api/actions").json()
    assert [(entry["text"], entry["note"]) for entry in log] == [
        ("Entered P1 as out of service", ""),
        ("Unshelved head loss at main", ""),
        ("Shelved head loss at main for 8 h", HOSTILE),
        ("Acknowledged head loss at main", ""),
    ]


def test_renewing_the_baseline_gives_a_calibrated_plant(tmp_path, readings):
    with client_of(town(), tmp_path, readings.between(0, START_S + 11 * HOUR_S)) as api:
        before = api.get("/api/state").json()
        api.post("/api/baseline").raise_for_status()
        after = api.get("/api/state").json()
        assert api.get("/api/plant").json()["edition"] == after["edition"] != before["edition"]
    assert (before["calibrated"], after["calibrated"]) == (False, True)


def test_a_what_if_gives_both_futures(api):
    trial = api.post("/api/what-if", json={"pumps_out": ["P1"], "hours": 48}).json()
    assert trial["changed"]["energy_kwh"] == 0 < trial["unchanged"]["energy_kwh"]
    assert len(trial["changed"]["time"]) == 48 * 12 + 1
    assert trial["unchanged"]["warnings"] == [] != trial["changed"]["warnings"]
    assert trial["tried"] == ["P1 out of service"]
    series = {each["name"]: each["values"] for each in trial["changed"]["series"]}
    assert set(series["lift flow"]) == {0}
    assert trial["changed"]["stored_m3"] == pytest.approx(-400 * series["tower level"][0], rel=1e-3)


def test_a_refused_set_point_names_its_field_in_the_form_s_words_and_units(api):
    def refusal(start, stop):
        points = {"lift": {"stages": [{"start": start, "stop": stop}]}}
        answer = api.post("/api/what-if", json={"set_points": points}).json()
        return answer["field"], answer["reason"]

    field = "set_points.lift.stages.0.stop"
    assert refusal("2 m", "1 m") == (field, "stage 1's stop is 1 m, not above start 2 m; swap them")
    assert refusal("2 ft", "30 ft")[1].endswith("within 0 to 19.69 ft")


def test_one_what_if_runs_at_a_time_and_not_for_ever(api, monkeypatch):
    from pumptwin.dashboard.routes import futures

    run, inner = futures._run, []

    def run_and_ask_again(*arguments):
        inner.append(api.post("/api/what-if", json={}).status_code)
        return run(*arguments)

    monkeypatch.setattr(futures, "_run", run_and_ask_again)
    monkeypatch.setattr(futures, "LONGEST_TRIAL_S", 0.0)
    answer = api.post("/api/what-if", json={})
    assert (inner, answer.status_code) == ([429], 409)
    assert "too long" in answer.json()["detail"]


@pytest.mark.parametrize(
    ("route", "body", "status", "reason"),
    [
        ("/api/trend", None, 422, "sensor"),
        ("/api/trend?sensor=PTT", None, 404, "PT"),
        ("/api/trend?sensor=PT&hours=nan", None, 422, "hours"),
        ("/api/trend?sensor=PT&start=yesterday", None, 422, "start"),
        ("/api/trend?sensor=PT&start=2030-01-01", None, 422, "before end"),
        ("/api/trend.csv?sensor=PT&end=9999-12-31", None, 422, "year"),
        ("/api/alarms?limit=-1", None, 422, "limit"),
        ("/api/forecast?hours=1000", None, 422, "72"),
        ("/api/alarms/none/acknowledge", "{}", 404, "no such alarm"),
        ("/api/alarms/none/shelve", '{"hours": 1}', 422, "note"),
        ("/api/outages", '{"element": "P9", "out": true}', 422, "P9"),
        ("/api/outages", '{"element": "P1", "out": true, "by": "\\ud800"}', 422, "by"),
        ("/api/positions", '{"element": "main", "percent": 50}', 422, "valve"),
        ("/api/what-if", "{", 422, "JSON"),
        ("/api/what-if", '{"demand_factor": NaN}', 422, "demand_factor"),
        ("/api/what-if", '{"pump_out": ["P1"]}', 422, "pump_out"),
        ("/api/what-if", '{"pumps_out": ["P2"]}', 422, "P1"),
        ("/api/what-if", '{"set_points": {"lift": {"stages": [{"start": "3"}]}}}', 422, "stop"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_request_gets_its_reason(api, route, body, status, reason):
    headers = {"Content-Type": "application/json"}
    answer = api.request("POST" if body else "GET", route, content=body, headers=headers)
    assert answer.status_code == status
    assert reason in answer.json()["detail"]


def test_a_body_nested_too_deeply_is_refused(api):
    headers = {"Content-Type": "application/json"}
    answer = api.post("/api/what-if", content="[" * 10_000, headers=headers)
    assert answer.status_code in (400, 422)  # Newer Pythons parse it to its unclosed end.
    assert answer.json()["detail"]


def test_when_readings_stop_the_last_state_is_not_shown_as_the_present(tmp_path, readings):
    with client_of(town(service={"silence": "1 s"}), tmp_path, readings) as api:
        wait_for(lambda: api.get("/health").json()["data"]["state"] == "stopped")
        state = api.get("/api/state").json()
        assert {sensor["state"] for sensor in state["sensors"].values()} == {"stale"}
        assert api.get("/api/equipment").json()["pumps"][0]["state"] == "unknown"
        assert "no recent state" in api.get("/api/forecast").json()["problem"]


def test_the_manual_lists_the_routes_that_there_are(api):
    manual = (Path(__file__).parents[3] / "docs" / "dashboard.md").read_text(encoding="utf-8")
    paths = api.get("/openapi.json").json()["paths"]
    routes = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    assert set(re.findall(r"\| `((?:GET|POST) .*?)` \|", manual)) == routes


def test_before_any_reading_nothing_is_called_normal(tmp_path):
    with client_of(town(), tmp_path) as api:
        state = api.get("/api/state").json()
        assert {sensor["state"] for sensor in state["sensors"].values()} == {"no data"}
        assert api.get("/api/equipment").json()["pumps"][0]["state"] == "unknown"
        assert api.get("/api/trend", params={"sensor": "PT"}).json()["measured"]["time"] == []
        assert "no measured state" in api.get("/api/forecast").json()["problem"]
        assert api.post("/api/what-if", json={}).status_code == 409
