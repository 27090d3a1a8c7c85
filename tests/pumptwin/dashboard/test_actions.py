"""What an operator does has a visible effect, and can be undone."""

import sqlite3
from contextlib import closing

import pytest
from watched import HOUR_S, START_S, THROTTLED, client_of, readings_of, town, watching

VALVED = {
    "junctions": {"outlet": {"elevation": "0 m"}},
    "pipes": {"main": {"from": "outlet"}},
    "valves": {"V1": {"from": "header", "to": "outlet", "kind": "isolating", "diameter": "250 mm"}},
}


@pytest.fixture(scope="module")
def readings():
    return readings_of(town(events={"throttled": THROTTLED}), hours=26)


def until(readings, hours, since=0):
    return readings.between(START_S + since * HOUR_S, START_S + hours * HOUR_S)


def test_a_renewal_across_a_fault_is_refused_and_one_after_it_can_be_undone(tmp_path, readings):
    def in_force():
        return [each["number"] for each in api.get("/api/baselines").json() if each["in_force"]]

    with client_of(town(), tmp_path, until(readings, 20)) as api:
        across = api.post("/api/baseline")
        assert across.status_code == 409
        assert "head loss at main began Mon 1 Jun 1" in across.json()["detail"]
        trial = api.post("/api/baseline/trial", json={"since": "2026-06-01 13:00"}).json()
        assert (trial["objections"], trial["start"]) == ([], "2026-06-01T13:00:00+01:00")
        (gauge,) = [each for each in trial["sensors"] if each["sensor"] == "PT"]
        assert gauge["miss_after"] < 0.01 < gauge["miss_before"]
        assert "main" in [each["element"] for each in trial["changes"]]
        assert in_force() == [0]
        assert api.post("/api/baseline", json={"trial": "another"}).status_code == 422
        api.post("/api/baseline", json={"trial": trial["id"]}).raise_for_status()
    with client_of(town(), tmp_path, until(readings, 26, since=20)) as api:
        assert in_force() == [1]
        assert api.get("/api/alarms?active=true").json() == []
        api.post("/api/baselines/0/restore").raise_for_status()
        assert (in_force(), api.get("/api/state").json()["calibrated"]) == ([0], False)
        api.post("/api/baselines/1/restore").raise_for_status()
        assert in_force() == [1]
        assert [api.post(f"/api/baselines/{k}/restore").status_code for k in (1, 2, -1)] == [
            422
        ] * 3
        assert api.get("/api/actions").json()[0]["text"] == "Went back to renewal 1"
        late = api.post("/api/baseline/trial", json={"since": "2027-01-01 00:00"}).json()
        assert late["field"] == "since"


def test_a_fit_that_widens_the_bands_is_refused_though_its_fault_has_cleared(tmp_path):
    passing = THROTTLED | {"duration": "5 h"}
    readings = readings_of(town(events={"x": passing}), hours=22)
    with watching(town(), tmp_path, until(readings, 11)) as service:
        service.act("renew_baseline")
        service.preload(until(readings, 22, since=11))
        assert service.alarms(active=True) == []
        assert "would widen" in " ".join(service.try_baseline().objections)


def test_a_renewal_that_the_first_release_stored_is_kept_with_the_later_ones(tmp_path, readings):
    with watching(town(), tmp_path, until(readings, 8)) as service:
        service.act("renew_baseline")
        first = service.plant.baseline
    with closing(sqlite3.connect(tmp_path / "history.db")) as db, db:
        db.execute("DELETE FROM states WHERE name = 'renewals'")
    with watching(town(), tmp_path) as service:
        service.act("restore_baseline", number=0)
        service.act("restore_baseline", number=1)
        assert service.plant.baseline.end == first.end


def test_entries_are_listed_contradicted_named_by_alarms_and_withdrawn_once(tmp_path, readings):
    def enter(route, **body):
        return api.post(f"/api/{route}", json=body, auth=("Amel", ""))

    with client_of(town(**VALVED), tmp_path, until(readings, 15)) as api:
        assert enter("outages", element="P1", out=False).status_code == 422
        assert enter("positions", element="V1", percent=None).status_code == 422
        refusal = enter("positions", element="V1", percent=40).json()
        assert (refusal["field"], refusal["reason"][-16:]) == ("percent", "enter 0 or 100 %")
        assert api.get("/api/actions").json() == []
        enter("outages", element="P1", out=True, by="another").raise_for_status()
        enter("positions", element="V1", percent=100).raise_for_status()
        state = api.get("/api/state").json()
        assert [(e["text"], e["by"], e["contradiction"]) for e in state["entries"]] == [
            ("P1 out of service", "Amel", "XS reads on"),
            ("V1 100 % open", "Amel", ""),
        ]
        assert state["alarms"][0]["entries"] == ["P1 out of service", "V1 100 % open"]
        enter("outages", element="P1", out=False).raise_for_status()
        assert [each["element"] for each in api.get("/api/entries").json()] == ["V1"]


def test_an_alarm_comes_off_the_shelf_at_its_time_also_after_a_restart(tmp_path, readings):
    with client_of(town(), tmp_path, until(readings, 15)) as api:
        (alarm,) = api.get("/api/alarms").json()
        for hours in (168, 1):
            api.post(f"/api/alarms/{alarm['id']}/shelve", json={"hours": hours, "note": "known"})
        assert api.get("/api/actions").json()[1]["text"].endswith("for 1 week")
    with watching(town(), tmp_path, until(readings, 15.9, since=15)) as service:
        assert service.alarms()[0]["shelved_until"]
        service.preload(until(readings, 16.1, since=15.9))
        assert service.alarms()[0]["shelved_until"] is None


def test_a_trial_gives_the_span_of_its_readings_and_not_of_their_steps(tmp_path, readings):
    with client_of(town(), tmp_path, until(readings, 3.375, since=3.04)) as api:
        trial = api.post("/api/baseline/trial", json={"since": "2026-06-01 00:00"}).json()
        api.post("/api/baseline", json={"trial": trial["id"]}).raise_for_status()
        kept = api.get("/api/baselines").json()[-1]
    for each in (trial, kept):
        assert (each["start"][11:19], each["end"][11:19]) == ("03:03:00", "03:22:00")
    assert "The readings span 19 min." in " ".join(trial["notices"])
