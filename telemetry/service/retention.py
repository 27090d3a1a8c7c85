"""Keeps the data folder bounded, and looks for damage in it."""

import math
import time
from collections.abc import Callable

from pumptwin.telemetry.model.plant import ServiceSettings
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.database import DamageError
from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.worker import Worker

_EVERY_S = 3600.0


class Retention(Worker):
    """Ages count back from what has been judged, so old data and wrong clocks lose nothing."""

    name, idle_s, longest_retry_s = "retention", 60.0, 60.0

    def __init__(
        self,
        settings: ServiceSettings,
        history: History,
        archive: Archive,
        judged_s: Callable[[], float | None],
    ) -> None:
        super().__init__()
        self._settings, self._history, self._judged_s = settings, history, judged_s
        self._archive, self._verified = archive, False
        self._done_s = -math.inf
        self.details_from_s: float = history.state("details_from_s") or 0.0
        """Readings before this may be gone."""

    def step(self) -> bool:
        if not self._verified:
            try:
                self._archive.verify(self.stopping.is_set)
            except DamageError as error:
                self._history.corruption = str(error)
            self._verified = True
        judged_s = self._judged_s()
        if judged_s is None or time.monotonic() < self._done_s + _EVERY_S:
            return False
        now_s = min(judged_s, time.time())
        before_s = now_s - self._settings.retention_s
        self.details_from_s = max(self.details_from_s, before_s)
        with self._history.writing():
            self._history.save("details_from_s", self.details_from_s)
        trends_before_s = min(before_s, now_s - self._settings.trend_retention_s)
        for _ in self._history.prune(before_s, trends_before_s):
            if self.stopping.wait(0.002):  # the others get their turn at the history
                return False
        self._done_s = time.monotonic()
        return False
