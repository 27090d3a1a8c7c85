"""The running service, and all that the dashboard may ask of it."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.engine.wording import choose, shown
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.model.topics import subscriptions
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.service import health
from pumptwin.telemetry.service.entries import check_entry
from pumptwin.telemetry.service.freshness import Freshness
from pumptwin.telemetry.service.monitor_worker import MonitorWorker, Result, enter
from pumptwin.telemetry.service.rebirths import Rebirths
from pumptwin.telemetry.service.recorder import Recorder
from pumptwin.telemetry.service.renewal import Baselines, Kept, Trial
from pumptwin.telemetry.service.retention import Retention
from pumptwin.telemetry.service.review import Review
from pumptwin.telemetry.service.spans import TICK_S
from pumptwin.telemetry.sinks.notifications import addresses, notifiers
from pumptwin.telemetry.sinks.outbox import InfluxSink, Outbox, Sink, TopicSink
from pumptwin.telemetry.sources.mqtt.address import Broker
from pumptwin.telemetry.sources.mqtt.intake import Intake
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.continuity import take_up
from pumptwin.telemetry.store.database import DamageError, sole_use
from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.store.journal import Journal
from pumptwin.telemetry.store.losses import note_loss
from pumptwin.telemetry.worker import Worker

_OF_BASELINES = ("renew_baseline", "restore_baseline")
ACTIONS = ("acknowledge", "shelve", "unshelve", "position", "outage", *_OF_BASELINES)
_SUBSCRIBING_S = 10.0
_STOPPING_S = 5.0


class Service:
    """While entered, it listens, stores, judges and tells. Any thread may call its methods.

    Times are seconds since 1970 and values are SI, except in alarms, which are ready for JSON.
    """

    def __init__(
        self,
        plant: Plant,
        data: str | PathLike[str],
        mqtt: str | None = None,
        influx: str | None = None,
        bucket: str | None = None,
    ) -> None:
        if not plant.sensors:
            raise InputError("the plant has no sensors; `pumptwin listen` drafts their tables")
        if bucket and not influx:
            raise InputError("--bucket needs --influx, the URL of the InfluxDB server")
        self._filed, self._folder = plant.planned(), Path(data).absolute()
        self._broker = None if mqtt is None else Broker.parse(mqtt)
        self._influx = None
        if influx is not None:
            from pumptwin.telemetry.influx.server import Influx  # slow to import

            self._influx = Influx(influx, bucket)
        self._addresses = addresses()
        self._intake: Intake | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                self._start(stack)
            except DamageError as error:
                raise InputError(f"{self._folder}: {error}") from None
            except sqlite3.DatabaseError as error:
                raise PumptwinError(f"{self._folder}: {error}; check its room and rights") from None
            self._stack = stack.pop_all()
        return self

    def _start(self, stack: ExitStack) -> None:
        plant, folder = self._filed, self._folder
        used = stack.enter_context(sole_use(folder))
        with ExitStack() as opening:
            journal = opening.enter_context(closing(Journal(folder)))
            self._history = history = stack.enter_context(closing(History(folder, plant)))
            take_up(history, journal, used=used)
            self._archive = archive = Archive(history.path, history.series)
            if self._broker:
                filters = subscriptions(channel.topic for channel in plant.channels.values())
                self._intake = Intake(self._broker, filters, folder, self._note_loss)
            self._outbox = outbox = Outbox(history, self._sinks())
            self._recorder = recorder = Recorder(plant, journal, history, outbox, self._intake)
            opening.pop_all()  # the recorder closes the journal after its last step
        workers: list[Worker] = [recorder, *outbox.sinks]
        stack.callback(_stop, workers)
        if self._intake:
            stack.enter_context(self._intake)
        self._monitor_worker = live = MonitorWorker(plant, history, archive, outbox, recorder)
        self._baselines = Baselines(history, archive, live)
        self._retention = Retention(plant.service, history, archive, lambda: live.judged_s)
        # Each stops before those it feeds.
        workers[1:1] = Review(history, archive, outbox, live), live, self._retention
        if self._intake and plant.service.request_rebirth:
            workers.insert(0, Rebirths(plant, recorder, self._intake))
        self._workers = workers
        for worker in workers:
            worker.start()
        if self._intake:
            self._intake.answered.wait(_SUBSCRIBING_S)

    def _note_loss(self, kind: str) -> None:
        with suppress(sqlite3.DatabaseError), self._history.writing():
            note_loss(self._history, kind)

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _sinks(self) -> list[Sink]:
        shared = self._history, self._archive, self._filed
        sinks: list[Sink] = [*notifiers(*shared, self._addresses)]
        if self._influx:
            sinks.append(InfluxSink(*shared, self._influx))
        if self._intake and self._filed.service.alarm_topic:
            sinks.append(TopicSink(*shared, self._intake))
        return sinks

    @property
    def plant(self) -> Plant:
        """The plant, with its renewed baseline if it has one."""
        return self._monitor_worker.plant

    def now_s(self) -> float | None:
        """The time on the readings' clock; None before there are any."""
        times = self._recorder.clock.time_s, self._monitor_worker.judged_s
        return max(filter(None, times), default=None)

    def freshness(self) -> Freshness:
        """The present, by which a value is live or old."""
        live, heard_s = self._monitor_worker, self._recorder.heard_s
        quiet_s = None if heard_s is None else max(time.time() - heard_s, 0.0)
        silent = bool(live.own_alarms.active("silence")) or (quiet_s or 0.0) > live.silence_s
        return Freshness(self.plant, self.now_s(), quiet_s, silent, self._unreachable())

    def _unreachable(self) -> set[str]:
        """The sensors whose source is down."""
        down = self._intake and self._intake.state not in ("connected", "limited")
        return set(self.plant.sensors) if down else set()

    def health(self) -> dict[str, Any]:
        """The state of broker, database, disk, backlog and data, and all that is amiss."""
        parts = self._intake, self._recorder, self._monitor_worker, self._outbox
        return health.report(self._history, self._archive, *parts, self._workers, self.freshness())

    def metrics(self) -> str:
        """The same, for Prometheus."""
        active = []
        with suppress(sqlite3.DatabaseError):  # the status then says why
            active = self._archive.alarms(True, -1)
        return health.prometheus(self.health(), active)

    def latest(self) -> dict[str, dict[str, Any]]:
        """By sensor: time_s, value, quality and stale; predicted and band while they are fresh."""
        plant, fresh = self.plant, self.freshness()
        now_s = fresh.clock_s or time.time()
        latest = self._archive.latest(now_s + max(plant.service.lateness_s, plant.monitor.step_s))
        judged_s = self._monitor_worker.judged_s or now_s
        for name, row in latest.items():
            row["stale"] = fresh.of_reading(name, row["time_s"]) == "old"
            predicted_s = row.pop("predicted_s") or 0.0
            if judged_s - predicted_s > fresh.life_s(name) + plant.monitor.step_s:
                row.update(predicted=None, band=None)
        return latest

    def series(
        self, sensor: str, start_s: float, end_s: float, points: int = 1000
    ) -> dict[str, Any]:
        """step_s (0 for readings as they came), and the frames `measured` and `predicted`."""
        return self._archive.series(sensor, start_s, end_s, points, self._retention.details_from_s)

    def gaps(self, sensor: str, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """Spans without a usable reading. A sensor that reports on change has none."""
        channel, now_s = self.plant.channels[sensor], self.now_s()
        if channel.on_change or now_s is None:
            return []
        span = start_s, min(end_s, now_s)
        return self._archive.gaps(
            sensor, *span, channel.sensor.period_s, self._retention.details_from_s
        )

    def readings(self, start_s: float, end_s: float, sensors: list[str] | None = None) -> Readings:
        """The stored readings from `start_s` up to `end_s`."""
        return self._archive.readings(start_s, end_s, sensors)

    def alarms(self, active: bool | None = None, limit: int = 1000) -> list[dict[str, Any]]:
        """Active alarms first, then past ones; the newest first among each."""
        zone = ZoneInfo(self.plant.run.timezone)
        return [alarm.public(zone) for alarm in self._archive.alarms(active, limit)]

    def rejected(self) -> list[dict[str, Any]]:
        """What gave no reading: topic, reason, count, and the last time_s and sample."""
        return self._archive.rejections()

    def actions(self, limit: int = 200) -> list[dict[str, Any]]:
        """The operators' log, newest first."""
        return self._archive.actions(limit)

    def baselines(self) -> list[Kept]:
        """Those that can be put in force."""
        return self._baselines.kept(self._filed)

    def try_baseline(self, since_s: float | None = None) -> Trial:
        """Fit a baseline to the readings since a time, 14 days at most, without adopting it."""
        return self._baselines.fit(self._filed, since_s, self.now_s() or time.time())

    def inspect(self, function: Callable[[Monitor], Result]) -> Result:
        """Call a function with the monitor. Judging waits for it; intake does not."""
        return self._monitor_worker.inspect(function)

    def preload(self, readings: Readings) -> None:
        """Store and judge past readings. Call it before newer ones are published."""
        self._recorder.preload(readings)
        while len(readings) and self._monitor_worker.judge(float(readings.time_s[-1]) + TICK_S):
            pass

    def act(self, action: str, by: str = "", note: str = "", **args: Any) -> None:
        """Do and log what an operator asks. Raises InputError, or KeyError for an unknown alarm.

        acknowledge(alarm), shelve(alarm, duration_s), unshelve(alarm), position(element, position),
        outage(element, out), renew_baseline(since_s=the last 14 days, or trial=its id),
        restore_baseline(number).
        """
        if action not in ACTIONS:
            raise InputError(f"{shown(action)} is not an action; {choose(action, ACTIONS)}")
        if "alarm" in args and not self._archive.has_alarm(args["alarm"]):
            raise KeyError(args["alarm"])
        filed, baselines = self._filed, self._baselines
        if action == "renew_baseline":
            tables = baselines.accepted(filed, self.now_s() or time.time(), **args)
        try:
            with self._monitor_worker.changing() as alarms:
                time_s = self.freshness().present_s
                if action == "renew_baseline":
                    args["number"] = baselines.renew(filed, tables, time_s, by)
                elif action == "restore_baseline":
                    baselines.restore(filed, args["number"])
                else:
                    alarms += self._apply(action, note, args)
                self._history.add_action(time_s, action, by, note, args)
        except sqlite3.DatabaseError as error:
            raise PumptwinError(f"the action cannot be logged, so was not taken: {error}") from None

    def _apply(self, action: str, note: str, args: dict[str, Any]) -> list[Alarm]:
        monitor, book = self._monitor_worker.monitor, self._monitor_worker.own_alarms
        if action in ("position", "outage"):
            check_entry(monitor, action, args)
            changed = enter(monitor, action, args)
            self._history.checkpoints.add_entry(self._monitor_worker.judged_s or 0.0, action, args)
            return changed
        alarm, now_s = args["alarm"], time.time()
        duration_s = args["duration_s"] if action == "shelve" else None
        if alarm not in book.alarms:
            if not (known_as := self._monitor_worker.monitors_id(alarm)):
                raise InputError(f"no alarm {alarm!r} is open; choose an active or unseen one")
            if action == "acknowledge":
                return monitor.acknowledge(known_as)
            return monitor.shelve(known_as, duration_s, note)
        if action == "acknowledge":
            book.acknowledge(alarm, now_s)
        else:
            book.shelve(alarm, now_s, None if duration_s is None else now_s + duration_s, note)
        return book.take_changes()


def _stop(workers: list[Worker]) -> None:
    deadline_s = time.monotonic() + _STOPPING_S
    for worker in workers:
        worker.stopping.set()
        worker.join(deadline_s - time.monotonic())
