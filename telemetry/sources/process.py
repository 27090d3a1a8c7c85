"""The inside of a source's process.

Its first line of input holds its settings and what is wanted. Each later line is the number of the
last message that the history holds, a change of what is wanted, or an order of the source's own.
It prints a line of JSON when its state changes, and ends with its input.
"""

import json
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pumptwin.telemetry.stopping import STOP_SIGNALS
from pumptwin.telemetry.store.journal import Journal

Report = Callable[[dict[str, Any]], None]


class Job:
    """What a protocol has to give is `run`. Another thread sets the attributes."""

    def __init__(self, wanted: Any) -> None:
        self.stop = threading.Event()
        self.wanted = wanted
        self.done = 0
        """The journal may drop its messages up to this number."""
        self.orders: deque[dict[str, Any]] = deque()

    def run(self) -> None:
        """Fill the journal until `stop` is set, through any failure of the source."""
        raise NotImplementedError


def serve(make: Callable[[dict[str, Any], Any, Journal, Report], Job]) -> None:
    """Run the job that is made of the settings, what is wanted, the journal and a way to report."""
    if not (line := sys.stdin.readline()):
        return
    settings, wanted = json.loads(line)
    journal = Journal(Path(settings["folder"]))
    job = make(settings, wanted, journal, _print)

    def work() -> None:
        try:
            job.run()
            journal.close()
        except Exception:  # noqa: BLE001
            sys.excepthook(*sys.exc_info())
        os._exit(0 if job.stop.is_set() else 1)

    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # the monitor decides when to stop
    worker = threading.Thread(target=work)
    worker.start()
    try:
        for line in sys.stdin:
            if isinstance(order := json.loads(line), int):
                job.done = order
            elif "wanted" in order:
                job.wanted = order["wanted"]
            else:
                job.orders.append(order)
    finally:
        job.stop.set()
        worker.join()


def _print(status: dict[str, Any]) -> None:
    with suppress(OSError):  # the monitor was killed, and this process is about to follow
        os.write(sys.stdout.fileno(), f"{json.dumps(status)}\n".encode())
