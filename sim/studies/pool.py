"""Opening the workers: processes on this machine's cores, or a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager

from pumptwin.engine.errors import InputError
from pumptwin.sim.studies.cluster import open_cluster
from pumptwin.sim.studies.workers import Workers

MOST_WORKERS = 61 if sys.platform == "win32" else 1024


def check_workers(count: int | None, scheduler: str | None) -> None:
    """Refuse a choice of workers that cannot be met, before any work is done."""
    if count is not None and scheduler is not None:
        raise InputError("--workers and --scheduler are both given; a cluster has its own workers")
    if count is not None and not 1 <= count <= MOST_WORKERS:
        raise InputError(f"--workers is {count}; give 1 to {MOST_WORKERS}")


@contextmanager
def open_workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """The workers of a Dask scheduler, or `count` processes: by default, one for each core."""
    check_workers(count, scheduler)
    count = count or min(_cores(), MOST_WORKERS)
    if scheduler is not None:
        with open_cluster(scheduler) as workers:
            yield workers
    elif count == 1 or multiprocessing.current_process().daemon:
        yield Workers()
    else:
        # A fork inherits the loaded solver, and does not run a user's script again.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        executor = futures.ProcessPoolExecutor(count, context, _begin_process)
        try:
            yield Workers(executor, count)
        finally:
            executor.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _begin_process() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def follow(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, args=[multiprocessing.parent_process()], daemon=True).start()
