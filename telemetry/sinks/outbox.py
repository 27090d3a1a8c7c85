"""The outbox of what is yet to be sent, and the sinks that deliver it."""

import json
import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import Comparisons, Condition
from pumptwin.telemetry.readings import Sample
from pumptwin.telemetry.sinks.influx import Points
from pumptwin.telemetry.sources.mqtt.intake import Intake
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.store.journal import SAMPLE_BYTES
from pumptwin.telemetry.store.losses import note_loss
from pumptwin.telemetry.worker import Worker

if TYPE_CHECKING:
    from pumptwin.telemetry.influx.server import Influx

log = logging.getLogger(__name__)
_CHECK_EVERY_S = 5.0
_SAME_TIME_S = 300.0
"""A live monitor judges a step within this time of its end."""


class Sink(Worker):
    """Delivers one destination's lines in order, at least once, and then strikes them off."""

    destination = ""
    most_lines = 5000
    finishes = True

    def __init__(self, history: History, archive: Archive) -> None:
        super().__init__()
        self._history, self._archive = history, archive
        self._delivered = self._settled = 0

    def alarm_lines(self, old: Alarm | None, new: Alarm) -> list[str]:
        """What this destination is to be sent for a change of an alarm."""
        raise NotImplementedError

    def word_lines(self, title: str, text: str) -> list[str]:
        """What it is to be sent for news that is no alarm."""
        return []

    def deliver(self, lines: list[str]) -> None:
        """Raises unless the destination has them."""
        raise NotImplementedError

    def idle(self) -> None:
        """Called when nothing is pending."""

    def settled(self) -> None:
        """Called within the transaction that strikes lines off."""

    def step(self) -> bool:
        lines, last = self._archive.next_pending(self.destination, self._delivered, self.most_lines)
        if lines:
            self.deliver(lines)
            self._delivered = last  # so that a full disk does not make us say it all again
        elif not self.stopping.is_set():
            self.idle()
        if self._settled < self._delivered:
            with self._history.writing():
                self._history.settle(self.destination, self._delivered)
                self.settled()
            self._settled = self._delivered
        return len(lines) >= self.most_lines


class InfluxSink(Sink):
    """Writing a point twice leaves one, so at least once is exactly once."""

    name, destination = "database", "influx"

    def __init__(self, history: History, archive: Archive, plant: Plant, server: "Influx") -> None:
        super().__init__(history, archive)
        self.server, self.points = server, Points(plant)
        self.refused = self._changed_us = 0
        self.answered_s: float | None = None
        self._rejections: list[tuple[str, str, float, str, int]] = []

    def alarm_lines(self, old: Alarm | None, new: Alarm) -> list[str]:
        self._changed_us = max(self._changed_us + 1, time.time_ns() // 1000)
        lines = [self.points.alarm_change(new, self._changed_us), self.points.alarm(new)]
        if old and old.raised_s != new.raised_s:  # its point has moved
            lines.append(self.points.alarm(replace(old, withdrawn=True, cleared_s=old.raised_s)))
        return lines

    def deliver(self, lines: list[str]) -> None:
        refusals = self.server.write(lines)
        self.answered_s = time.monotonic()
        if count := sum(each.points for each in refusals):
            sample = f"{refusals[0].reason} | {refusals[0].sample[:SAMPLE_BYTES]}"
            self._rejections = [("InfluxDB", "it refused points", time.time(), sample, count)]
            if not self.refused:
                log.warning("InfluxDB refused %d points: %s", count, refusals[0].reason)
            self.refused += count

    def settled(self) -> None:
        self._history.add_rejections(self._rejections)
        note_loss(self._history, "refused", sum(row[-1] for row in self._rejections))
        self._rejections = []

    def idle(self) -> None:
        due = not self.answered_s or time.monotonic() > self.answered_s + _CHECK_EVERY_S
        if self.failure or due:
            self.server.check()
            self.answered_s = time.monotonic()


class TopicSink(Sink):
    """Publishes each change of an alarm as JSON, over the subscriber's connection."""

    name, destination, most_lines = "alarm topic", "mqtt", 1
    longest_retry_s = 60.0
    """Some brokers hang up on a message that they refuse."""

    def __init__(self, history: History, archive: Archive, plant: Plant, intake: Intake) -> None:
        super().__init__(history, archive)
        self._plant, self._intake = plant, intake

    def alarm_lines(self, old: Alarm | None, new: Alarm) -> list[str]:
        public = new.public(ZoneInfo(self._plant.run.timezone))
        return [json.dumps({"plant": self._plant.name} | public)]

    def deliver(self, lines: list[str]) -> None:
        while not (self._intake.connected or self.stopping.wait(self.idle_s)):
            pass  # the broker's own state tells of that
        for line in lines:
            self._intake.publish(self._plant.service.alarm_topic or "", line.encode(), qos=1)


class Outbox:
    """Notes what is pending, within the caller's transaction."""

    def __init__(self, history: History, sinks: list[Sink], timezone: str) -> None:
        self.sinks, self._zone = sinks, ZoneInfo(timezone)
        self.influx = next((each for each in sinks if isinstance(each, InfluxSink)), None)
        self._history = history

    def readings(self, samples: Iterable[Sample]) -> None:
        """New readings."""
        if self.influx:
            self._history.enqueue(self.influx.destination, self.influx.points.readings(samples))

    def comparisons(self, rows: Comparisons) -> None:
        """New comparisons."""
        if self.influx:
            self._history.enqueue(self.influx.destination, self.influx.points.comparisons(rows))

    def conditions(self, rows: Sequence[Condition], dropped: Iterable[Condition] = ()) -> None:
        """Store conditions and send them. Of those `dropped`, any not among them is withdrawn."""
        self._history.add_conditions(rows)
        if self.influx:
            points = {(k.kind, k.element, k.day): (k, True) for k in dropped}
            points |= {(k.kind, k.element, k.day): (k, False) for k in rows}
            lines = (self.influx.points.condition(k, withdrawn=gone) for k, gone in points.values())
            self._history.enqueue(self.influx.destination, lines)

    def word(self, title: str, text: str) -> None:
        """News that is no alarm, for people."""
        for sink in self.sinks:
            self._history.enqueue(sink.destination, sink.word_lines(title, text))

    def alarms(self, alarms: Iterable[Alarm], judged_s: float | None) -> None:
        """Store alarms that changed as the readings were judged up to a time, and tell of each."""
        for alarm in alarms:
            old = self._history.put_alarm(alarm)
            for sink in self.sinks:
                self._history.enqueue(sink.destination, sink.alarm_lines(old, alarm))
            if what := news(old, alarm):
                what += _readings_time(old, alarm, judged_s, self._zone)
                log.info("alarm %s: %s at %r: %s", what, alarm.kind, alarm.element, alarm.message)


def _readings_time(old: Alarm | None, new: Alarm, judged_s: float | None, zone: ZoneInfo) -> str:
    """When a change came by the readings, on the plant's clock; nothing if just now."""
    time_s = new.raised_s if old is None else new.cleared_s or judged_s
    if time_s is None or abs(time.time() - time_s) <= _SAME_TIME_S:
        return ""
    return f" (readings of {datetime.fromtimestamp(time_s, zone):%Y-%m-%dT%H:%M:%S%z})"


def news(old: Alarm | None, new: Alarm) -> str:
    """What a person should hear of this change; nothing for a new figure or a shelved alarm."""
    if new.shelved_until_s is not None:
        return ""
    if new.withdrawn:
        return "withdrawn" if old and old.active else ""
    if old is None:
        what = "raised" if new.active else "raised and cleared"
        return f"{what}, found late" if new.found_late else what
    if not new.active:
        return "cleared" if old.active else ""
    if not old.active:
        return "raised again, found late"
    if old.shelved_until_s is not None:
        return "back from the shelf"
    same = (old.kind, old.element, old.severity) == (new.kind, new.element, new.severity)
    return "" if same else "revised"
