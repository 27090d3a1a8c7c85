"""Judging again from a checkpoint, when readings have come after their time was judged."""

import logging
import math
import time
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace

from pumptwin.engine.errors import InputError
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.monitoring.entries import enter
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.outputs import Comparisons, Update
from pumptwin.telemetry.service.clock import HOLD_S
from pumptwin.telemetry.service.monitor_worker import MonitorWorker, is_own
from pumptwin.telemetry.service.reconciling import reconcile
from pumptwin.telemetry.service.spans import Spans
from pumptwin.telemetry.sinks.outbox import Outbox
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.checkpoints import EVERY_S
from pumptwin.telemetry.store.database import naming_damage
from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.worker import Worker

log = logging.getLogger(__name__)

_LONGEST_WAIT_S = 60.0
"""For an upload to end: a sensor that always lags never stops coming late."""
_REST = 4
"""After a pass that took t of the processor, the next waits this many times t."""


@dataclass
class _Pass:
    """A second monitor on its way from a checkpoint to the present."""

    monitor: Monitor
    era: int
    note: int
    """The last note of late readings that it deals with."""
    late_from_s: float
    since_s: float
    judged_s: float
    alarms: dict[str, Alarm]
    entry: int = 0
    began_s: float = field(default_factory=time.thread_time)


class Review(Worker):
    """The live monitor goes on meanwhile, and is replaced once the second has caught up.

    The notes of late readings are struck off in that same transaction, so a pass that is cut
    short is made again.
    """

    name = "judging late readings"

    def __init__(
        self, history: History, archive: Archive, outbox: Outbox, live: MonitorWorker
    ) -> None:
        super().__init__()
        self._history, self._archive, self._outbox = history, archive, outbox
        self._live, self._spans = live, Spans(archive)
        self._pass: _Pass | None = None
        self._note, self._due_s, self._rested_s = 0, 0.0, 0.0
        self._deadline_s = math.inf

    def recover(self) -> None:
        self._pass = None

    def step(self) -> bool:
        if self._pass is None:
            self._pass = self._begin() if self._is_due() else None
        elif self._pass.judged_s < (self._live.judged_s or 0.0) - EVERY_S:
            self._advance(self._pass)
        else:
            with self._live.lock:  # the last hour, which must not grow while it is judged
                while self._pass and self._advance(self._pass):
                    pass
                if self._pass:
                    self._finish(self._pass)
        return self._pass is not None

    def _is_due(self) -> bool:
        """Whether late readings wait, and have stopped coming: half an upload would mislead."""
        note, now_s = self._last_note(), time.monotonic()
        if not note:
            self._deadline_s = math.inf
        elif note != self._note:
            self._note, self._due_s = note, now_s + HOLD_S
            self._deadline_s = min(self._deadline_s, now_s + _LONGEST_WAIT_S)
        return bool(note) and now_s >= max(min(self._due_s, self._deadline_s), self._rested_s)

    def _last_note(self) -> int:
        """Changes with each batch of late readings; 0 if none wait to be judged."""
        # Asked four times a second, so not of the archive, which opens the file each time.
        with self._history.lock, naming_damage(self._history.path):
            late = self._history.checkpoints.late()
        return late[0] if late else 0

    def _begin(self) -> _Pass | None:
        checkpoints, live = self._history.checkpoints, self._live
        with live.lock, self._history.writing():
            era, plant = live.era, live.plant
            if not (late := checkpoints.late()):
                return None
            if not (found := checkpoints.before(max(late[1], checkpoints.oldest_s()))):
                checkpoints.settle_late(late[0])
                return None
        since_s, monitor = found[0], Monitor(plant, found[1])
        return _Pass(monitor, era, *late, since_s, since_s, {a.id: a for a in monitor.alarms})

    def _advance(self, now: _Pass) -> bool:
        """Judge the next span, or take the next of the operators' entries. False at the end."""
        with self._history.writing():
            until_s = self._live.judged_s or 0.0
            entry = self._history.checkpoints.next_entry(now.entry, now.since_s)
        if now.era != self._live.era:
            self._pass = None
        elif entry and min(entry[1], until_s) <= now.judged_s:
            now.entry = entry[0]
            with suppress(InputError):  # the plant file has been edited since
                now.alarms |= {alarm.id: alarm for alarm in enter(now.monitor, *entry[2:])}
        elif now.judged_s < until_s:
            self._judge(now, min(until_s, entry[1] if entry else math.inf))
        else:
            return False
        return True

    def _judge(self, now: _Pass, until_s: float) -> None:
        readings, end_s = self._spans.take(self._spans.next_s(now.judged_s, until_s), until_s)
        try:
            update = now.monitor.feed(readings, end_s)
        except Exception:
            log.exception("the monitor failed on late readings; its first judgement stands")
            with self._history.writing():
                self._history.checkpoints.settle_late(now.note)
            self._live.skipped += 1
            self._pass = None
            return
        now.alarms |= {alarm.id: alarm for alarm in update.alarms}
        self._store(now, update, end_s)
        now.judged_s = end_s

    def _store(self, now: _Pass, update: Update, end_s: float) -> None:
        history, step_s = self._history, now.monitor.plant.monitor.step_s
        state = now.monitor.state() if now.judged_s // EVERY_S < end_s // EVERY_S else None
        with history.writing():
            if now.era != self._live.era or end_s <= now.late_from_s:
                return
            history.checkpoints.drop(max(now.judged_s, now.late_from_s), end_s)
            if state:
                history.checkpoints.add(end_s, state)
            first_s = max(now.judged_s, now.late_from_s) // step_s * step_s
            rows = _since(update.comparisons, first_s)
            history.drop_comparisons(first_s, end_s // step_s * step_s)
            history.add_comparisons(rows)
            self._outbox.comparisons(rows)
            found = [each for each in update.conditions if each.time_s > first_s]
            self._outbox.conditions(found, history.drop_conditions(first_s, end_s))

    def _finish(self, now: _Pass) -> None:
        self._pass, live = None, self._live
        if self._last_note() != now.note and time.monotonic() < self._deadline_s:
            return  # the upload has gone on
        first_s = min([now.since_s, *(alarm.raised_s for alarm in now.alarms.values())])
        told = [alarm for alarm in self._archive.alarms_since(first_s) if not is_own(alarm)]
        with live.changing():
            changed, ids = reconcile(
                now.monitor, now.alarms.values(), told, now.since_s, self._archive.has_alarm
            )
            live.monitor, live.public_ids = now.monitor, ids
            self._outbox.alarms(changed, now.judged_s)
            for alarm in (each for each in changed if each.withdrawn):
                args = {"alarm": alarm.id, "kind": alarm.kind, "element": alarm.element}
                self._history.add_action(now.judged_s, "withdraw", "pumptwin", alarm.message, args)
            self._history.checkpoints.settle_late(now.note)
        self._deadline_s, self._note = math.inf, 0
        self._rested_s = time.monotonic() + _REST * (time.thread_time() - now.began_s)


def _since(rows: Comparisons, time_s: float) -> Comparisons:
    columns = {each.name: getattr(rows, each.name) for each in fields(rows)}
    del columns["sensors"]
    return replace(rows, **{name: each[rows.time_s >= time_s] for name, each in columns.items()})
