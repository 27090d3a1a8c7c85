import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from pumptwin.dashboard.recent import Recent


def test_many_askers_share_one_piece_of_work():
    recent = Recent(count().__next__, fresh_s=1000)
    with ThreadPoolExecutor(10) as pool:
        assert set(pool.map(lambda _: recent.get(), range(50))) == {0}


def test_while_the_work_is_slow_the_result_before_it_is_given():
    turns, finish = count(), threading.Event()

    def work():
        turn = next(turns)
        if turn:
            finish.wait()
        return turn

    recent = Recent(work, fresh_s=0, patience_s=0.01)
    assert [recent.get(), recent.get(), recent.get()] == [0, 0, 0]
    finish.set()


def test_after_a_pause_the_result_from_before_it_is_never_given(monkeypatch):
    monkeypatch.setattr("pumptwin.dashboard.recent.WATCHED_S", -1e9)
    turns = count()

    def work():
        time.sleep(0.02)
        return next(turns)

    recent = Recent(work, fresh_s=0, patience_s=0)
    monkeypatch.setattr("pumptwin.dashboard.recent.REST", 0)
    assert [recent.get(), recent.get()] == [0, 1]


def test_a_change_in_what_is_given_renews_the_result():
    recent = Recent(count().__next__, fresh_s=1000, patience_s=600)
    assert [recent.get(given) for given in "aabb"] == [0, 0, 1, 1]


def test_a_failure_reaches_the_asker():
    with pytest.raises(ZeroDivisionError):
        Recent(lambda: 1 / 0, fresh_s=1).get()
