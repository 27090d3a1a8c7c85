"""Runs the monitor on the stored readings, in the order of their own times."""

import logging
import math
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from statistics import median_low
from typing import Any, TypeVar

from pumptwin.engine.errors import InputError, PlantError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.files.plant.writer import to_toml, write_document
from pumptwin.telemetry.alarms.book import Alarm, AlarmBook, Finding
from pumptwin.telemetry.codec import load, save
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.phrases import span
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.service.clock import SET_BACK_S
from pumptwin.telemetry.service.recorder import Recorder
from pumptwin.telemetry.service.spans import Spans
from pumptwin.telemetry.sinks.outbox import Outbox
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.checkpoints import EVERY_S
from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.store.renewed import baseline_key, renewed_tables
from pumptwin.telemetry.worker import Worker

log = logging.getLogger(__name__)
Result = TypeVar("Result")

_EARLY_S = 86400.0
"""At the very start, a reading this much older than most sensors' first is not judged."""
_PROOF_S = 900.0
"""Clocks that leap into the future are followed only once they have run there for this long."""
_PROMPT_S = 900.0
"""An alarm that comes from a backlog, this long after it was due, is marked as found late."""
_OWN_ALARMS_FROM = 1_000_000
"""Numbers our alarms apart from the monitor's."""


def is_own(alarm: Alarm) -> bool:
    """Whether the service raised it, and not the monitor."""
    number = re.search(r"-(\d+)$", alarm.id)
    return number is not None and int(number[1]) > _OWN_ALARMS_FROM


class MonitorWorker(Worker):
    """The monitor's state, its results and what is to be sent are saved in one transaction.

    So after any failure it takes up the saved state, reads the same readings again, and comes to
    the same alarms.
    """

    name = "judging"

    def __init__(
        self, plant: Plant, history: History, archive: Archive, outbox: Outbox, recorder: Recorder
    ) -> None:
        super().__init__()
        self._filed, self._history, self._archive = plant, history, archive
        self._outbox, self._recorder, self._baseline = outbox, recorder, baseline_key(plant)
        self.lock = threading.RLock()
        """Held while the monitor is in use."""
        self.era = 0
        """Goes up whenever a second judgement that is under way no longer holds."""
        self._spans = Spans(archive)
        self._started_s = time.time()
        self.skipped = 0
        """Spans of readings on which the monitor failed."""
        periods = [sensor.period_s or 0.0 for sensor in plant.sensors.values()]
        self.silence_s = max(plant.service.silence_s, 3 * min(periods))
        self.recover()

    def recover(self) -> None:
        with self.lock:
            state = self._history.state("analyst") or {}
            self.plant = self._renewed()
            self.monitor = Monitor(self.plant, state.get("monitor"))
            self.judged_s: float | None = state.get("judged_s")
            """The readings before this time have been judged."""
            self._recorder.judging_s = self.judged_s or 0.0
            self.public_ids: dict[str, str] = state.get("public_ids", {})
            """By the monitor's id of an alarm, the one that people know it by."""
            self._was_live: bool = state.get("was_live", False)
            """Whether readings have ever come in their own time, as an old recording's do not."""
            self.era += 1
            self._leapt_from_s: float | None = state.get("leapt_from_s")
            self.own_alarms = AlarmBook(_OWN_ALARMS_FROM)
            if "own_alarms" in state:
                load(self.own_alarms, state["own_alarms"])
            self._fresh_start = state.get("baseline") != self._baseline
            """Whether the checkpoints are to be dropped, and a first one made."""

    def step(self) -> bool:
        clock, wall_s = self._recorder.clock, self._recorder.wall_s
        with self.lock:
            self._watch_for_silence(wall_s)
            if self.judged_s and clock.time_s and clock.was_set_back(self.judged_s, wall_s):
                log.warning("the sensors' clock went back; judging goes on from there")
                back_to_s = min(clock.earliest_s(), self._leapt_from_s or math.inf)
                self._leapt_from_s = None
                self._fresh_start = True
                self._feed(Readings.of((), self.plant.sensors), back_to_s)
            settled_s = clock.settled_s(wall_s)
            return settled_s is not None and self.judge(settled_s)

    def judge(self, until_s: float) -> bool:
        """Take the next readings before `until_s`, and say whether more may be left."""
        with self.lock:
            if self.judged_s is None:
                firsts = self._archive.next_times(0.0)
                start_s = median_low(firsts) - _EARLY_S if firsts else math.inf
            else:
                start_s = self.judged_s
            if until_s <= start_s:
                return False
            if self._fresh_start:
                with self.changing():
                    if self.judged_s is None:
                        self._begin_checkpoints(start_s - self._recorder.look_back_s)
            with self._history.lock:  # from here on, an earlier reading is noted as late
                self._recorder.judging_s = until_s
            try:
                next_s = self._spans.next_s(start_s, until_s)
                if next_s > max(start_s, time.time()) + SET_BACK_S:
                    if until_s < next_s + _PROOF_S:
                        return False
                    self._leapt_from_s = self._leapt_from_s or self.judged_s
                readings, end_s = self._spans.take(next_s, until_s)
                self._recorder.judging_s = end_s
                self._feed(readings, end_s)
            finally:
                self._recorder.judging_s = self.judged_s or 0.0
            return end_s < until_s

    def inspect(self, function: Callable[[Monitor], Result]) -> Result:
        """Call a function with the monitor while nothing else uses it."""
        with self.lock:
            return function(self.monitor)

    @contextmanager
    def changing(self) -> Iterator[list[Alarm]]:
        """A transaction that saves the state and the alarms put in the list, or undoes all."""
        alarms: list[Alarm] = []
        with self.lock:
            try:
                with self._history.writing():
                    yield alarms
                    self._outbox.alarms(
                        [*map(self._public, alarms), *self.own_alarms.take_changes()], self.judged_s
                    )
                    if self._fresh_start and self.judged_s is not None:
                        self._begin_checkpoints(self.judged_s)
                    self._history.save("analyst", self._state())
            except InputError:
                raise  # refused before any change
            except Exception:
                self.recover()
                raise

    def adopt(self, changes: dict[str, Any]) -> None:
        """Judge against a new calibration from now on. Call it within `changing`."""
        folder = self._history.path.parent
        plant = changed(self._filed, changes)
        monitor = Monitor(plant, self.monitor.state())
        self._history.save("renewal", {"of": self._baseline, "toml": to_toml(changes, folder)})
        comment = "The baseline that an operator renewed. The monitor keeps its own copy."
        write_document(folder / "renewed.toml", changes, extends=self._filed, comment=comment)
        self.monitor, self.plant, self._fresh_start = monitor, plant, True

    def monitors_id(self, alarm_id: str) -> str:
        """The monitor's id of the alarm that people know by this one; empty if it has none."""
        ids = (alarm.id for alarm in self.monitor.alarms)
        return next((each for each in ids if self.public_ids.get(each, each) == alarm_id), "")

    def _public(self, alarm: Alarm) -> Alarm:
        """With its id from before any second judgement, and marked if it was found late."""
        old = self._history.alarm(self.public_ids.get(alarm.id, alarm.id))
        if old is None:
            return replace(alarm, found_late=self._was_live and not self._is_live(alarm.raised_s))
        seen_s = alarm.acknowledged_s and (old.acknowledged_s or alarm.acknowledged_s)
        return replace(alarm, id=old.id, found_late=old.found_late, acknowledged_s=seen_s)

    def _is_live(self, time_s: float) -> bool:
        return time.time() - time_s < self.plant.service.lateness_s + _PROMPT_S

    def _state(self) -> dict[str, Any]:
        return {
            "judged_s": self.judged_s,
            "leapt_from_s": self._leapt_from_s,
            "own_alarms": save(self.own_alarms),
            "monitor": self.monitor.state(),
            "was_live": self._was_live,
            "public_ids": self.public_ids,
            "baseline": None if self._fresh_start else self._baseline,
        }

    def _begin_checkpoints(self, time_s: float) -> None:
        self._history.checkpoints.clear()
        self._history.checkpoints.add(time_s, self.monitor.state())
        self._fresh_start = False
        self.era += 1

    def _add_checkpoint(self, time_s: float) -> None:
        self._history.checkpoints.add(time_s, self.monitor.state())
        kept_from_s = min(time_s, time.time()) - self.plant.service.retention_s
        self._history.checkpoints.thin(time_s, time_s - self._recorder.look_back_s, kept_from_s)

    def _renewed(self) -> Plant:
        """The plant with its renewed baseline, unless its file has been calibrated since."""
        if (tables := renewed_tables(self._filed, self._history.state("renewal"))) is not None:
            try:
                return changed(self._filed, tables)
            except PlantError as error:
                log.warning("the renewed baseline no longer fits the plant: %s", error.faults[0])
        return self._filed

    def _feed(self, readings: Readings, until_s: float) -> None:
        step_s, before_s = self.plant.monitor.step_s, self.judged_s or 0.0
        self.judged_s = self._recorder.judging_s = until_s
        try:
            update = self.monitor.feed(readings, until_s)
        except Exception:
            # The same readings would fail again: leave them out, rather than judge no more.
            log.exception("the monitor failed on %d readings, which are left out", len(readings))
            self.skipped += 1
            self.recover()
            with self.changing():
                self.judged_s = until_s
            return
        if update.alarms or len(update.comparisons) or before_s // step_s != until_s // step_s:
            with self.changing() as alarms:
                alarms += update.alarms
                self._history.add_comparisons(update.comparisons)
                self._outbox.comparisons(update.comparisons)
                self._outbox.conditions(update.conditions)
                if before_s // EVERY_S < until_s // EVERY_S:
                    self._add_checkpoint(until_s)
        self._was_live = self._was_live or self._is_live(until_s)

    def _watch_for_silence(self, wall_s: float) -> None:
        book, heard_s = self.own_alarms, self._recorder.heard_s
        alarm, since_s = book.active("silence"), max(heard_s or 0.0, self._started_s)
        book.advance(wall_s)
        if alarm and heard_s and heard_s > alarm.raised_s:
            book.clear("silence", heard_s)
        elif not alarm and wall_s - since_s > self.silence_s:
            finding = Finding(
                kind="sensor",
                element="telemetry",
                severity="high",
                message=f"No reading has come for over {span(wall_s - (heard_s or since_s))}: the "
                "plant is not monitored.",
                check="Look at the broker, the gateway, and the rejected payloads.",
                began_s=heard_s or since_s,
            )
            book.report("silence", finding, wall_s)
        if changes := book.take_changes():
            with self.changing() as alarms:
                alarms += changes
