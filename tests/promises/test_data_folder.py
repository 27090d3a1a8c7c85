"""A release's calibration and data folder open whole, and the monitor goes on where it stopped.

`make_folder.py` made each sample: debris that loses 3 m at 150 m3/h lies in the main from 08:00 on
8 June to 18:00 on the 9th, and the release was stopped at 18:00 on the 8th. `shown.json` has what
its dashboard then gave.
"""

import json
import lzma
import shutil
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest
from public_monitor import monitoring, play, until
from servers import Mosquitto

import pumptwin

SAMPLES = sorted(path.parent for path in Path(__file__).parent.glob("*/shown.json"))
BEFORE_REPAIR, REPAIRED = "2026-06-09T17:55:00+00:00", "2026-06-09T18:00:00+00:00"
LASTING = ("id", "kind", "element", "raised", "diagnosed", "began", "acknowledged")
LOGGED = ("time", "action", "by", "note")
READINGS = "/api/trend.csv?sensor=PT1&start=2026-06-08T00:00"


@pytest.fixture(params=SAMPLES, ids=lambda sample: sample.name)
def folder(request, tmp_path):
    copy = shutil.copytree(request.param, tmp_path / "sample")
    for packed in copy.glob("data/*.xz"):
        packed.with_suffix("").write_bytes(lzma.decompress(packed.read_bytes()))
    return copy


def only(rows, keys):
    return [{key: row[key] for key in keys} for row in rows]


def test_the_monitor_shows_what_the_release_did_and_follows_the_fault_to_its_repair(folder):
    shown = json.loads((folder / "shown.json").read_text("utf-8"))
    later = pd.read_csv(folder / "later.csv.xz", index_col=0, parse_dates=True)
    plant, alarms = folder / "calibrated.toml", shown["/api/alarms"]
    assert alarms[0]["acknowledged"] and alarms[1]["shelved_until"]
    with Mosquitto(folder / "broker") as broker:
        with monitoring(plant, mqtt=broker.url, data=folder / "data") as ask:
            assert only(ask("/api/alarms"), alarms[0]) == alarms
            assert only(ask("/api/actions"), LOGGED) == only(shown["/api/actions"], LOGGED)
            then, now = (pd.read_csv(StringIO(text)) for text in (shown[READINGS], ask(READINGS)))
            assert len(then) == 18 * 12 + 1 and now[then.columns].equals(then)

            play(later.loc[:BEFORE_REPAIR], broker.url, ask)
            entries = {each["element"]: each["percent"] for each in ask("/api/entries")}
            assert entries == {"branch": 40, "spare": None}
            loss, limit = active = ask("/api/alarms")
            assert only(active, LASTING) == only(alarms, LASTING)
            assert (loss["cleared"], limit["cleared"]) == (None, None)
            assert limit["shelved_until"] == alarms[1]["shelved_until"]
            assert loss["size"] == pytest.approx(
                alarms[0]["size"], abs=3 * alarms[0]["uncertainty"]
            )

        # It now starts from a folder and a state that it has upgraded itself.
        with monitoring(plant, mqtt=broker.url, data=folder / "data") as ask:
            play(later.loc[REPAIRED:], broker.url, ask)
            until(lambda: not ask("/api/alarms?active=true"), "the repair to clear the alarms")
            past = ask("/api/alarms")
            assert only(past, LASTING) == only(alarms, LASTING)
            assert all(REPAIRED <= (each["cleared"] or "") < "2026-06-10T18" for each in past)
            assert ask("/health")["counts"]["skipped"] == 0


def test_the_calibration_serves_a_replay(folder):
    later = pd.read_csv(folder / "later.csv.xz", index_col=0, parse_dates=True)
    plant = pumptwin.load(folder / "calibrated.toml")
    assert pumptwin.replay(plant, later.loc[REPAIRED:]).alarms.empty
    faulty = pumptwin.replay(plant, later.loc[:BEFORE_REPAIR]).alarms
    assert sorted(faulty["kind"] + " " + faulty["element"]) == ["head_loss main", "limit main"]


def test_an_audit_reads_the_folder_without_changing_it(folder):
    history = folder / "data" / "history.db"
    before = history.read_bytes()
    audit = pumptwin.audit(folder / "calibrated.toml", folder / "data")
    used_m3 = 120 * (4 * (0.4 + 0.9 + 1.4 + 1.1) + 2 * 1.4)  # By the plant's pattern, until 18:00.
    assert audit.summary["zones"]["tower"]["metered_use_m3"] == pytest.approx(used_m3, rel=0.01)
    assert history.read_bytes() == before
