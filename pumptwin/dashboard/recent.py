"""Answers that all open pages share, so that their number costs the monitor nothing."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

T = TypeVar("T")

REST = 30
"""After work that took t of the processor, the same work waits this many times t."""
WATCHED_S = 30.0
"""A result that was not asked for within this time of growing old is never given again."""


class Recent(Generic[T]):
    """The result of `work`, done again when it is wanted and has grown old.

    One thread does the work, however many ask. If it is slow, they get the result before it,
    unless that is from before a pause or a change.
    """

    def __init__(self, work: Callable[[], T], *, fresh_s: float, patience_s: float = 1.0) -> None:
        self._work, self._fresh_s, self._patience_s = work, fresh_s, patience_s
        self._lock = threading.Lock()
        self._newest: Future[T] | None = None
        self._done: Future[T] | None = None
        self._due_s = 0.0
        self._given: object = None

    def get(self, given: object = None) -> T:
        """The newest result. A change of `given` makes it old at once.

        An exception from the work is raised here.
        """
        with self._lock:
            overdue_s, changed = time.monotonic() - self._due_s, given != self._given
            if changed or overdue_s > WATCHED_S:
                self._done = None
            if self._newest is None or changed or (self._newest.done() and overdue_s >= 0):
                self._newest, self._given = Future(), given
                threading.Thread(target=self._renew, args=(self._newest,), daemon=True).start()
            newest, done = self._newest, self._done
        wait([newest], self._patience_s)
        return (newest if newest.done() or done is None else done).result()

    def _renew(self, future: Future[T]) -> None:
        began_s = time.thread_time()
        try:
            result, failure = [self._work()], None
        except Exception as error:  # noqa: BLE001 (raised again for whoever asks)
            result, failure = [], error
        with self._lock:
            if future is self._newest:
                # The first result may also pay for compilation, which says nothing of the next.
                cost_s = time.thread_time() - began_s if self._due_s else 0.0
                self._due_s = time.monotonic() + max(self._fresh_s, REST * cost_s)
                self._done = future
            if failure is None:
                future.set_result(result[0])
            else:
                future.set_exception(failure)
