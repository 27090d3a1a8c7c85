"""Conditions in the service: stored, judged again, shown, audited each month, and scheduled for."""

import json
import time
from contextlib import closing

import pytest
from browsing import PHONE, chromium, visit
from instrumented import message
from mock_http import mock_http
from servers import wait_for
from watched import THROTTLED, client_of, readings_of, town

import pumptwin
from pumptwin.api.auditing import monthly_audit
from pumptwin.telemetry.emulation.encoder import Encoder
from pumptwin.telemetry.monitoring.replay import replay
from pumptwin.telemetry.service import monthly, review
from pumptwin.telemetry.service.service import Service
from pumptwin.telemetry.store.journal import Journal

NIGHTS = {"periods": [{"start": "22:00", "end": "06:00", "price": 0.05}]}
CHANGES = {
    "run": {"start": "2026-05-28 00:00"},
    "tariff": NIGHTS,
    "tanks": {"tower": {"demand": "120 m3/h"}},
    "audit": {"monthly": True},
    "service": {"notify_interval": "0 s"},
}


@pytest.fixture(scope="module")
def worn():
    healthy = town(**CHANGES)
    plant = pumptwin.calibrate(healthy, readings_of(healthy, 48)).plant
    return plant, readings_of(town(**CHANGES, events={"e": THROTTLED}), 120)


@pytest.fixture(scope="module")
def api(worn, tmp_path_factory):
    with client_of(worn[0], tmp_path_factory.mktemp("data"), worn[1]) as client:
        yield client


def test_late_readings_leave_the_conditions_of_a_replay_in_both_stores(worn, tmp_path, monkeypatch):
    monkeypatch.setattr(review, "HOLD_S", 0.3)
    plant, readings = worn[0], worn[1].between(0, worn[1].time_s[0] + 50 * 3600)
    hours = (readings.time_s - readings.time_s[0]) / 3600
    late, encoder = (hours > 24.5) & (hours < 27), Encoder(plant)
    wanted = [k for k in replay(plant, readings).conditions if k.time_s < readings.time_s[-1]]
    headers = {"X-Influxdb-Version": "1.8.10"}
    with (
        mock_http(
            lambda sent: (
                (200, {"results": [{}]}, headers) if "query" in sent.path else (204, None, headers)
            )
        ) as mock,
        Service(plant, tmp_path, influx=f"http://{mock.address}") as service,
    ):
        service.preload(readings[~late])
        assert service.archive.conditions() != wanted
        with closing(Journal(tmp_path)) as journal:
            journal.append(
                [message(*encoder.encode(k), time.time()) for k in readings[late].rows()]
            )
        wait_for(lambda: service.health()["counts"]["late"] == late.sum())
        wait_for(lambda: not (service.archive.late_from_s() or service.archive.pending()))
        stored = sorted(service.archive.conditions())
    assert [k[:3] for k in stored] == [k[:3] for k in sorted(wanted)]
    assert [k.size for k in stored] == pytest.approx([k.size for k in sorted(wanted)], abs=1e-3)
    lines = [k.split() for sent in mock.requests for k in sent.body.splitlines()]
    points = {(*k[:-2], k[-1]): k[-2] for k in lines if k[0].startswith("condition,element=main,")}
    sizes = [k.size for k in stored if k.element == "main"]
    assert [float(k.split(",")[0].removeprefix("size=")) for k in points.values()] == sizes


def test_a_month_is_audited_from_the_data_folder_and_told_once(worn, tmp_path, monkeypatch):
    monkeypatch.setattr(monthly.MonthlyAudit, "idle_s", 0.1)
    plant, readings = worn
    with mock_http(lambda _: (200, None, {})) as mock:
        monkeypatch.setenv("PUMPTWIN_NOTIFY", f"json://{mock.address}")
        with Service(plant, tmp_path, auditor=monthly_audit) as service:
            service.preload(readings)
            wait_for(lambda: any("audit of May 2026" in k.body for k in mock.requests))
            time.sleep(0.5)
    assert sum("audit of" in k.body for k in mock.requests) == 1
    summary = json.loads((tmp_path / "audits/2026-05/audit.json").read_text())
    assert summary["coverage"] == pytest.approx(4 / 31, abs=0.001)
    assert [each["element"] for each in summary["actions"]] == ["main"]


def test_the_view_ranks_the_fault_and_draws_its_history(api):
    overview = api.get("/api/condition").json()
    (action,) = overview["actions"]
    assert (action["element"], overview["assets"][0]["element"]) == ("main", "main")
    past = api.get("/api/condition/history?kind=head_loss&element=main").json()
    assert len(past["size"]) == 4  # At the first midnight in UTC, the pump had not yet run.
    assert past["low"][-1] < past["size"][-1] < past["high"][-1]
    assert api.get("/api/condition/history?kind=leak&element=none").status_code == 404
    with chromium() as browser, visit(browser, f"{api.base_url}/#condition", PHONE) as page:
        page.locator(".js-plotly-plot").wait_for()
        assert "EUR a year" in page.inner_text("main")


def test_the_view_lists_a_meter_that_reads_wrongly(worn, tmp_path):
    readings = readings_of(town(**CHANGES), 72)
    late = readings.time_s > readings.time_s[0] + 30 * 3600
    readings.value[late & (readings.sensor == readings.sensors.index("PT"))] *= 0.9
    with client_of(worn[0], tmp_path, readings) as api:
        (meter,) = api.get("/api/condition").json()["instruments"]
        assert meter["element"] == "PT"
        with chromium() as browser, visit(browser, f"{api.base_url}/#condition", PHONE) as page:
            page.get_by_text("Instrument: PT reads").wait_for()
            assert "Nothing was found" not in page.inner_text("main")


def test_the_view_ranks_nothing_from_under_two_days(worn, tmp_path):
    plant, readings = worn
    with client_of(plant, tmp_path, readings.between(0, readings.time_s[0] + 40 * 3600)) as api:
        assert "main" in [each["element"] for each in api.get("/api/alarms").json()]
        overview = api.get("/api/condition").json()
    assert (overview["actions"], overview["too_little_seen"]) == ([], True)


def test_a_schedule_starts_from_the_worn_plant(worn, api, tmp_path):
    plant, readings = worn
    truth = pumptwin.simulate(town(**CHANGES, events={"e": THROTTLED}), duration="120 h")
    result = pumptwin.optimize(
        plant, readings=readings, by="levels", budget="2 s", workers=1, out=tmp_path
    )
    run = pumptwin.simulate(tmp_path / "optimized.toml")
    assert run.summary["cost"] == pytest.approx(result.summary["cost"])
    assert run.level_m.tower.iloc[0] == pytest.approx(truth.level_m.tower.iloc[-1], abs=0.03)
    flows = [each.flow_m3s.P1[each.flow_m3s.P1 > 0].iloc[-200:].mean() for each in (run, truth)]
    assert flows[0] == pytest.approx(flows[1], rel=0.03)


def test_the_look_ahead_offers_a_schedule_beside_the_present_way(api, monkeypatch):
    monkeypatch.setattr("pumptwin.dashboard.routes.condition.LONGEST_TRIAL_S", 6.0)
    advice = api.post("/api/schedule", json={}).json()
    assert advice["schedule"]
    assert advice["advised"]["stored_m3"] > -1
