"""Work spread over some workers, with results in order."""

import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any, Generic, TypeVar

from pumptwin.engine.errors import PumptwinError

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASK_S = 0.2
"""A task is long beside the cost of sending it, and short beside a user's patience."""
_TASKS_AHEAD = 3
"""For each worker. This bounds the memory that results take while they wait their turn."""
_LOOK_S = 1.0

_built = threading.local()


class Job(Generic[Item, Result]):
    """A function that is costly to build. Each worker builds it once, and calls it for items."""

    def __init__(self, build: Callable[[], Callable[[Item], Result]]) -> None:
        self.key, self.recipe = uuid.uuid4().hex, pickle.dumps(build)
        self.item_s = _TASK_S


class Workers:
    """`count` workers behind an executor; with none, this process does the work."""

    def __init__(self, executor: futures.Executor | None = None, count: int = 1) -> None:
        self._executor, self.count = executor, count

    def map(self, job: Job[Item, Result], items: Sequence[Item]) -> Iterator[Result]:
        """The result of each item, in order, as it comes."""
        waiting: deque[futures.Future[tuple[list[Result], float]]] = deque()
        sent = 0
        try:
            while waiting or sent < len(items):
                ahead = _TASKS_AHEAD * self.count if self._executor else 1
                while sent < len(items) and len(waiting) < ahead:
                    fair = -(-len(items) // (2 * self.count))
                    part = items[sent : sent + max(min(int(_TASK_S / job.item_s), fair), 1)]
                    waiting.append(self._submit(job, part))
                    sent += len(part)
                results, job.item_s = self._result(waiting.popleft())
                yield from results
        except futures.BrokenExecutor:
            remedy = "if memory ran out, use fewer --workers"
            raise PumptwinError(f"A worker process was killed; {remedy}.") from None
        finally:
            for future in waiting:
                future.cancel()

    def check(self) -> None:
        """Raise if a result that is late will never come."""

    def _submit(self, job: Job[Item, Result], part: Sequence[Item]) -> "futures.Future[Any]":
        if self._executor is not None:
            return self._executor.submit(_work, job.key, job.recipe, part)
        future: futures.Future[Any] = futures.Future()
        future.set_result(_work(job.key, job.recipe, part))
        return future

    def _result(self, future: "futures.Future[Result]") -> Result:
        while not futures.wait([future], _LOOK_S).done:
            self.check()
        return future.result()


def _work(key: str, recipe: bytes, items: Sequence[Any]) -> tuple[list[Any], float]:
    """The results, and the seconds that each took. Every task can rebuild the job by itself."""
    if getattr(_built, "key", None) != key:
        _built.function, _built.key = pickle.loads(recipe)(), key
    began = time.perf_counter()
    results = [_built.function(item) for item in items]
    return results, max(time.perf_counter() - began, 1e-6) / len(items)
