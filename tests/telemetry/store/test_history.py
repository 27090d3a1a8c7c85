import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from instrumented import START_S, plant

from pumptwin import InputError
from pumptwin.telemetry.outputs import Comparisons
from pumptwin.telemetry.readings import BAD, GOOD, Sample
from pumptwin.telemetry.store import history as history_module
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.database import open_versioned, sole_use
from pumptwin.telemetry.store.history import History

DAY = 86400
LEVEL = {"LT": {"measures": "tower.level", "unit": "m"}}


def sample(seconds, value, quality=GOOD, sensor="LT"):
    return Sample(sensor, round((START_S + seconds) * 1e6), value, quality, True)


def add(history, samples):
    with history.writing():
        return history.add_readings(samples)


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path, plant(LEVEL))) as opened:
        yield opened


@pytest.fixture
def archive(history):
    return Archive(history.path, history.series)


def test_a_reading_is_stored_once_in_whatever_order_it_comes(history, archive):
    assert add(history, [sample(60, 2), sample(0, 1), sample(60, 9)]) == [
        sample(60, 2),
        sample(0, 1),
    ]
    assert add(history, [sample(0, 9), sample(30, 3)]) == [sample(30, 3)]
    assert archive.readings(0, np.inf).value.tolist() == [1, 3, 2]
    trend = archive.series("LT", START_S, START_S + 30 * DAY, 100, 0)["measured"]
    assert trend[["mean", "min", "max"]].to_numpy().tolist() == [[2, 1, 3]]


def test_a_failed_transaction_leaves_nothing(history, archive):
    with pytest.raises(RuntimeError), history.writing():
        history.add_readings([sample(0, 1)])
        history.enqueue("influx", ["a line"])
        raise RuntimeError
    assert (len(archive.readings(0, np.inf)), archive.pending()) == (0, {})


@pytest.mark.parametrize("span_s", [3600, DAY, 7 * DAY, 30 * DAY, 365 * DAY])
def test_a_trend_agrees_with_pandas_and_keeps_a_spike(history, archive, span_s):
    seconds = np.arange(0, span_s, span_s // 3600)
    values = np.random.default_rng(1).random(len(seconds))
    values[1234] = 50
    add(history, [*map(sample, seconds.tolist(), values.tolist()), sample(0.5, 99, BAD)])
    found = archive.series("LT", START_S, START_S + span_s, 500, 0)
    groups = pd.Series(values).groupby((START_S + seconds) // found["step_s"])
    assert 100 < len(found["measured"]) <= 501
    assert found["measured"]["max"].max() == 50
    expected = groups.agg(["mean", "min", "max"]).to_numpy()
    assert found["measured"][["mean", "min", "max"]].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize("span_s", [3600, 60 * DAY])
def test_comparisons_give_the_prediction_its_band_and_the_residual(history, archive, span_s):
    columns = [START_S], np.int32([0]), [3.5], [3.0], [0.1]
    for _ in range(2):
        with history.writing():
            history.add_comparisons(Comparisons(("LT",), *map(np.asarray, columns)))
    found = archive.series("LT", START_S, START_S + span_s, 1000, 0)["predicted"]
    assert found[["mean", "band", "residual"]].to_numpy().tolist() == [[3.0, 0.1, 0.5]]


def test_gaps_are_shown_at_any_span(history, archive):
    add(history, [sample(s, 1) for s in range(0, 3 * DAY, 60) if not DAY <= s < 2 * DAY])
    for span_s in (3 * DAY, 1.1 * DAY):
        (gap,) = archive.gaps("LT", START_S, START_S + span_s, None, 0)
        assert np.subtract(gap, START_S) == pytest.approx([DAY, min(span_s, 2 * DAY)], abs=60)
    within = START_S + 1.2 * DAY, START_S + 1.3 * DAY
    assert archive.gaps("LT", *within, 60, 0) == [within]


def test_the_latest_reading_is_not_one_from_the_future(history, archive):
    add(history, [sample(0, 1), sample(60, 2), sample(365 * DAY, 3)])
    assert archive.latest(START_S + 100)["LT"]["value"] == 2


def test_retention_keeps_trends_and_all_that_is_pending(history, archive, monkeypatch):
    monkeypatch.setattr(history_module, "_PRUNED_AT_ONCE", 100)
    add(history, [sample(s, 1) for s in range(0, 3 * DAY, 300)])
    with history.writing():
        history.enqueue("influx", ["the first reading"])
    kept_from_s = START_S + 2 * DAY
    assert len(list(history.prune(kept_from_s, START_S + DAY))) > 1
    assert archive.readings(0, np.inf).time_s[0] == kept_from_s
    assert archive.next_pending("influx", 0, 10)[0] == ["the first reading"]
    old = archive.series("LT", START_S + DAY, kept_from_s - 1, 1000, kept_from_s)
    assert (old["step_s"], len(old["measured"])) == (3600, 24)
    assert archive.series("LT", START_S, START_S + DAY / 2, 10, kept_from_s)["measured"].empty


def test_editing_the_plant_loses_no_history(tmp_path):
    def stored(sensors, *samples):
        with closing(History(tmp_path, plant(sensors))) as history:
            add(history, samples)
            return Archive(history.path, history.series).readings(0, np.inf, ["LT"]).value.tolist()

    stored(LEVEL, sample(0, 2))
    in_feet = {"NEW": {}, "LT": {"measures": "tower.level", "unit": "ft"}}
    assert stored(in_feet, sample(60, 10)) == pytest.approx([2, 3.048])
    assert stored({"LT": {"measures": "main.flow", "unit": "L/s"}}) == []
    assert stored(LEVEL) == pytest.approx([2, 3.048])


def test_samples_of_rejected_payloads_are_bounded(history, archive):
    with history.writing():
        history.add_rejections([(f"topic {k // 2}", "empty", k, "", 1) for k in range(1000)])
    assert [each["count"] for each in archive.rejections()] == [2] * 100


def test_an_older_file_is_upgraded_and_a_newer_or_damaged_one_refused(tmp_path):
    path = tmp_path / "a.db"
    versions = ["CREATE TABLE t (a); INSERT INTO t VALUES (1)", "ALTER TABLE t ADD b DEFAULT 2"]
    open_versioned(path, versions[:1]).close()
    with closing(open_versioned(path, versions)) as db:
        assert db.execute("SELECT * FROM t").fetchall() == [(1, 2)]
    with pytest.raises(InputError, match="upgrade pumptwin"):
        open_versioned(path, versions[:1])
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (2,)
    path.write_text("not a database, but long enough to have a header" * 9)
    with pytest.raises(InputError, match="backup"):
        open_versioned(path, versions)


def test_a_folder_has_one_user_at_a_time(tmp_path):
    with sole_use(tmp_path), pytest.raises(InputError, match="another monitor"), sole_use(tmp_path):
        pass
    with pytest.raises(InputError, match="cannot be the data folder"), sole_use(tmp_path / "lock"):
        pass


@pytest.mark.parametrize("outage_s", [10, DAY])
def test_the_last_usable_reading_is_found_behind_failed_polls(history, archive, outage_s):
    failed = [sample(s, np.nan, BAD) for s in np.linspace(62, 62 + outage_s, 20)]
    add(history, [sample(-60, np.nan, BAD), sample(0, 1), sample(60, 2), sample(61, 9, BAD)])
    add(history, [*failed, sample(365 * DAY, 3)])
    assert archive.last_usable("LT", START_S + 62 + outage_s) == (START_S + 60, 2)
    assert archive.last_usable("LT", START_S - 60) is None
