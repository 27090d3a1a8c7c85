"""Writes each month's audit once the month has been judged, and sends word of it."""

from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from pumptwin.engine.errors import PumptwinError
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.service.monitor_worker import MonitorWorker
from pumptwin.telemetry.sinks.outbox import Outbox
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.worker import Worker

Auditor = Callable[[Plant, Path, Path, datetime, datetime, Callable[[float], None]], str]
"""From a plant, its data folder, a folder to write, a period and a watcher: the findings."""


class MonthlyAudit(Worker):
    """The month is noted in the transaction that queues the word, so that is sent once."""

    name, idle_s, longest_retry_s = "monthly audit", 10.0, 3600.0

    def __init__(
        self,
        plant: Plant,
        history: History,
        archive: Archive,
        outbox: Outbox,
        live: MonitorWorker,
        auditor: Auditor,
    ) -> None:
        super().__init__()
        self._plant, self._history, self._archive = plant, history, archive
        self._outbox, self._live, self._auditor = outbox, live, auditor

    def step(self) -> bool:
        if (judged_s := self._live.judged_s) is None or self._archive.late_from_s():
            return False
        now = datetime.fromtimestamp(judged_s, ZoneInfo(self._plant.run.timezone))
        end = now.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        start, data = (end - timedelta(days=1)).replace(day=1), self._history.path.parent
        firsts_s, month = self._archive.next_times(start.timestamp()), f"{start:%Y-%m}"
        if (
            self._history.state("audited") == month
            or not firsts_s
            or firsts_s[0] >= end.timestamp()
        ):
            return False
        out = data / "audits" / month
        text = self._auditor(self._plant, data, out, start, end, self._go_on)
        with self._history.writing():
            self._history.save("audited", month)
            self._outbox.word(
                f"audit of {start:%B %Y}", f"{text}\nThe report is {out}/report.html."
            )
        return False

    def _go_on(self, _: float) -> None:
        if self.stopping.is_set():
            raise PumptwinError("it was stopped")
