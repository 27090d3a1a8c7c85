import socket
import time

import httpx
import pytest
from certificates import self_signed
from fleets import alarm, fleet_of, stand_in
from mock_http import mock_http
from servers import free_port, wait_for
from watched import HOSTILE, town, watching

from pumptwin import InputError, users
from pumptwin.dashboard.fleet import watch
from pumptwin.dashboard.fleet.monitors import monitors_of
from pumptwin.dashboard.server import checked_tls, serve


def watch_of(text):
    found = watch.Watch(*monitors_of([text]))
    found.ask()
    return found


def test_a_real_monitor_is_read_over_tls_with_a_viewer_s_password(tmp_path, monkeypatch):
    cert, key = self_signed(tmp_path)
    password = users.add("fleet", role="viewer", data=tmp_path)
    with watching(town(), tmp_path) as service, serve(service, tls=checked_tls(cert, key)) as url:
        assert "PUMPTWIN_FLEET_CA" in watch_of(url).now().problems[0]
        assert watch_of(url.replace("https", "http")).now().status == "no answer"
        monkeypatch.setenv("PUMPTWIN_FLEET_CA", str(cert))
        refused = watch_of(f"High town={url}").now()
        assert refused.status == "refused"
        assert refused.problems[0].endswith("set PUMPTWIN_FLEET_TOKEN_HIGH_TOWN")
        monkeypatch.setenv("PUMPTWIN_FLEET_TOKEN_HIGH_TOWN", password)
        assert watch_of(f"High town={url}").now().status == "ok"
        monkeypatch.setenv("PUMPTWIN_FLEET_TOKEN", password)
        watched = watch_of(url)
    plant = watched.now()
    assert (plant.name, plant.status, plant.active) == (f"Town {HOSTILE}", "ok", 0)
    watched.ask()
    assert (watched.now().name, watched.now().status) == (plant.name, "no answer")


def test_the_worst_come_first_and_a_silent_plant_holds_up_nothing(tmp_path):
    alarms = [
        alarm("shelved", "high", shelved_until="2026-06-02"),
        alarm("seen", "high", acknowledged="2026-06-01"),
        alarm("slight", "low"),
        alarm("grave", "high"),
    ]
    with (
        stand_in("calm") as calm,
        stand_in("busy", *alarms) as busy,
        stand_in("blind", status="failing", problems=["the disk is full"]) as blind,
        socket.create_server(("127.0.0.1", 0)) as hung,
        fleet_of(
            *(f"http://{each.address}" for each in (calm, busy, blind)),
            f"hung=http://127.0.0.1:{hung.getsockname()[1]}",
            f"gone=http://127.0.0.1:{free_port()}",
            data=tmp_path,
        ) as url,
    ):

        def plants():
            return httpx.get(f"{url}/api/fleet", trust_env=False).json()

        wait_for(lambda: sum(plant["status"] == "asking" for plant in plants()) <= 1)
        found = {plant["name"]: plant for plant in plants()}
    assert found.pop("hung")["status"] in ("asking", "no answer")
    assert list(found) == ["gone", "blind", "busy", "calm"]
    assert (found["gone"]["status"], found["gone"]["age_s"]) == ("no answer", None)
    assert found["blind"]["problems"] == ["the disk is full"]
    assert [each["element"] for each in found["busy"]["alarms"]] == ["grave", "slight", "seen"]
    assert (found["busy"]["active"], found["busy"]["unacknowledged"]) == (4, 2)


def test_an_answer_that_grows_old_is_no_answer_and_keeps_its_alarms(monkeypatch):
    with stand_in("busy", alarm("P1", "high")) as busy:
        watched = watch_of(f"http://{busy.address}/behind/a/proxy/")
    assert busy.requests[0].path == "/behind/a/proxy/health"
    later_s = time.monotonic() + 60
    monkeypatch.setattr(watch, "time", type("Clock", (), {"monotonic": lambda: later_s}))
    plant = watched.now()
    assert (plant.status, plant.active) == ("no answer", 1)
    assert plant.age_s >= 60


@pytest.mark.parametrize(
    "answer",
    [(200, b"<html>", {}), (200, {"status": "fine"}, {}), (302, b"", {"Location": "/other"})],
)
def test_what_is_no_monitor_is_not_shown_as_well_or_followed(answer):
    with mock_http(lambda _: answer) as other:
        assert watch_of(f"http://{other.address}").now().status == "no answer"
    assert len(other.requests) == 1


@pytest.mark.parametrize(
    "texts",
    [
        [],
        ["127.0.0.1:1"],
        ["javascript://127.0.0.1/"],
        ["http://127.0.0.1:port"],
        ["http://me:hidden@127.0.0.1:1"],
        ["http://127.0.0.1:1/?token=hidden"],
        ["http://127.0.0.1:1", "http://127.0.0.1:1/"],
    ],
)
def test_a_bad_address_is_refused_without_its_secret(texts):
    with pytest.raises(InputError) as refusal:
        monitors_of(texts)
    assert "hidden" not in str(refusal.value)
