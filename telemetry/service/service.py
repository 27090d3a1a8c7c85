"""The running service, and all that the dashboard may ask of it."""

import sqlite3
import threading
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
from pumptwin.telemetry.monitoring.entries import KEYS, check_entry, enter
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.readings import BAD, Readings
from pumptwin.telemetry.service import health
from pumptwin.telemetry.service.freshness import Freshness
from pumptwin.telemetry.service.monitor_worker import Result
from pumptwin.telemetry.service.monthly import Auditor, MonthlyAudit
from pumptwin.telemetry.service.pipeline import Pipeline
from pumptwin.telemetry.service.reloading import PlantFile, Reloader
from pumptwin.telemetry.service.renewal import Kept, Trial
from pumptwin.telemetry.service.sources import Sources
from pumptwin.telemetry.service.spans import TICK_S
from pumptwin.telemetry.sinks.notifications import addresses
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.continuity import take_up
from pumptwin.telemetry.store.database import DamageError, sole_use
from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.store.journal import Journal
from pumptwin.telemetry.store.losses import note_loss

_OF_BASELINES = ("renew_baseline", "restore_baseline")
ACTIONS = ("acknowledge", "shelve", "unshelve", "position", "outage", *_OF_BASELINES)
_RELOADING_S = 60.0


class Service:
    """While entered, it listens, stores, judges and tells. Any thread may call its methods.

    Times are seconds since 1970 and values are SI, except in alarms, which are ready for JSON.
    With `file`, the plant's own, it takes up each edit. If `emulated`, every sensor is heard on
    `mqtt`, and none of the plant's sources is touched.
    """

    def __init__(
        self,
        plant: Plant,
        data: str | PathLike[str],
        mqtt: str | None = None,
        influx: str | None = None,
        bucket: str | None = None,
        *,
        file: PlantFile | None = None,
        emulated: bool = False,
        auditor: Auditor | None = None,
    ) -> None:
        self._first, self.folder = plant.planned(), Path(data).absolute()
        self._sources = Sources(self.folder, mqtt, self._note_loss, emulated=emulated)
        self._sources.check(plant)
        if bucket and not influx:
            raise InputError("--bucket needs --influx, the URL of the InfluxDB server")
        self._influx = None
        if influx is not None:
            from pumptwin.telemetry.influx.server import Influx  # slow to import

            self._influx = Influx(influx, bucket)
        self._addresses, self._auditor = addresses(), auditor
        self._reloader = Reloader(file, self.reload) if file else None
        self.reloads = 0
        """How many times the plant has been replaced."""
        self._changing = threading.RLock()
        """Held while the plant is replaced, and by whatever must not use the one that is going."""

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                self._start(stack)
            except DamageError as error:
                raise InputError(f"{self.folder}: {error}") from None
            except sqlite3.DatabaseError as error:
                raise PumptwinError(f"{self.folder}: {error}; check its room and rights") from None
            self._stack = stack.pop_all()
        return self

    def _start(self, stack: ExitStack) -> None:
        plant, folder = self._first, self.folder
        if self._influx:
            stack.callback(self._influx.close)
        used = stack.enter_context(sole_use(folder))
        with closing(Journal(folder)) as journal:
            self._history = stack.enter_context(closing(History(folder, plant)))
            take_up(self._history, journal, used=used)
        with ExitStack() as opening:
            opening.callback(self._sources.close)
            self._run(plant)
            stack.callback(lambda: self._pipeline.stop())
            stack.push(opening.pop_all())  # the sources stop first, and their last is stored
        if self._reloader:
            self._reloader.start()
            stack.callback(self._reloader.join, _RELOADING_S)
            stack.callback(self._reloader.stopping.set)
        self._sources.wait_for_answers()

    def _run(self, plant: Plant) -> None:
        self._history.adopt(plant)
        self._sources.follow(plant)
        pipeline = Pipeline(plant, self._history, self._sources, self._influx, self._addresses)
        if self._auditor and plant.audit.monthly:
            parts = self._history, pipeline.archive, pipeline.outbox, pipeline.live
            pipeline.workers.insert(0, MonthlyAudit(plant, *parts, self._auditor))
        pipeline.start()
        self._pipeline = pipeline

    def reload(self, plant: Plant) -> None:
        """Go on with another plant. If this raises, the one before goes on.

        The sources keep filling the journal meanwhile, and all else is taken up from the history,
        as after a restart.
        """
        plant = plant.planned()
        self._sources.check(plant)
        self._sources.check_served(plant)
        Monitor(plant)  # a plant that cannot be modelled is refused before anything stops
        with self._changing:
            old = self._pipeline
            with self._history.writing():  # and so is any plant while the disk is full
                self._history.save("reloaded_s", time.time())
            old.stop(patient=True)
            try:
                self._run(plant)
            except Exception:
                self._run(old.plant)
                raise
            finally:
                self.reloads += 1

    def _note_loss(self, kind: str) -> None:
        with suppress(sqlite3.DatabaseError), self._history.writing():
            note_loss(self._history, kind)

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def plant(self) -> Plant:
        """The plant, with its renewed baseline if it has one."""
        return self._pipeline.live.plant

    @property
    def archive(self) -> Archive:
        """The history, to be read."""
        return self._pipeline.archive

    def now_s(self) -> float | None:
        """The time on the readings' clock; None before there are any."""
        times = self._pipeline.recorder.clock.time_s, self._pipeline.live.judged_s
        return max(filter(None, times), default=None)

    def freshness(self) -> Freshness:
        """The present, by which a value is live or old."""
        live, heard_s = self._pipeline.live, self._pipeline.recorder.heard_s
        quiet_s = None if heard_s is None else max(time.time() - heard_s, 0.0)
        silent = bool(live.own_alarms.active("silence")) or (quiet_s or 0.0) > live.silence_s
        unreachable = self._sources.unreachable(live.plant)
        return Freshness(live.plant, self.now_s(), quiet_s, silent, unreachable)

    def health(self) -> dict[str, Any]:
        """The state of sources, database, disk, backlog and data, and all that is amiss."""
        parts = self._pipeline, self._sources, self._reloader
        return health.report(self._history, *parts, self.freshness())

    def metrics(self) -> str:
        """The same, for Prometheus."""
        active = []
        with suppress(sqlite3.DatabaseError):  # the status then says why
            active = self._pipeline.archive.alarms(True, -1)
        return health.prometheus(self.health(), active)

    def latest(self) -> dict[str, dict[str, Any]]:
        """By sensor: time_s, value, quality and stale; predicted and band while they are fresh."""
        fresh = self.freshness()
        plant, now_s = fresh.plant, fresh.clock_s or time.time()
        latest = self._pipeline.archive.latest(
            now_s + max(plant.service.lateness_s, plant.monitor.step_s)
        )
        latest = {name: row for name, row in latest.items() if name in plant.sensors}  # if reloaded
        judged_s = self._pipeline.live.judged_s or now_s
        for name, row in latest.items():
            row["stale"] = fresh.of_reading(name, row["time_s"]) == "old"
            predicted_s = row.pop("predicted_s") or 0.0
            if judged_s - predicted_s > fresh.life_s(name) + plant.monitor.step_s:
                row.update(predicted=None, band=None)
        return latest

    def series(
        self, sensor: str, start_s: float, end_s: float, points: int = 1000
    ) -> dict[str, Any]:
        """step_s (0 for readings as they came), and the frames `measured` and `predicted`.

        A sensor that reports on change begins with the value that still holds from before.
        """
        archive, from_s = self._pipeline.archive, self._pipeline.retention.details_from_s
        found = archive.series(sensor, start_s, end_s, points, from_s)
        if self.plant.channels[sensor].on_change and start_s <= (self.now_s() or 0.0):
            last, rows = archive.latest(start_s).get(sensor), found["measured"]
            if last and last["quality"] != BAD and not (rows["time_s"] <= start_s).any():
                rows.loc[-1] = [start_s, *[last["value"]] * 3]
                found["measured"] = rows.sort_index(ignore_index=True)
        return found

    def gaps(self, sensor: str, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """Spans without a usable reading. If a sensor reports on change, those when it was bad."""
        channel, now_s = self.plant.channels[sensor], self.now_s()
        if channel.on_change:
            until_s = min(end_s, max(now_s or 0.0, time.time()))
            return self._pipeline.archive.bad_spans(sensor, start_s, until_s)
        if now_s is None:
            return []
        span = start_s, min(end_s, now_s)
        return self._pipeline.archive.gaps(
            sensor, *span, channel.sensor.period_s, self._pipeline.retention.details_from_s
        )

    def readings(self, start_s: float, end_s: float, sensors: list[str] | None = None) -> Readings:
        """The stored readings from `start_s` up to `end_s`."""
        return self._pipeline.archive.readings(start_s, end_s, sensors)

    def alarms(self, active: bool | None = None, limit: int = 1000) -> list[dict[str, Any]]:
        """Active alarms first, then past ones; the newest first among each."""
        zone = ZoneInfo(self.plant.run.timezone)
        return [alarm.public(zone) for alarm in self._pipeline.archive.alarms(active, limit)]

    def rejected(self) -> list[dict[str, Any]]:
        """What gave no reading: topic, reason, count, and the last time_s and sample."""
        return self._pipeline.archive.rejections()

    def actions(self, limit: int = 200) -> list[dict[str, Any]]:
        """The operators' log, newest first."""
        return self._pipeline.archive.actions(limit)

    def baselines(self) -> list[Kept]:
        """Those that can be put in force."""
        return self._pipeline.baselines.kept(self._pipeline.plant)

    def try_baseline(self, since_s: float | None = None) -> Trial:
        """Fit a baseline to the readings since a time, 14 days at most, without adopting it."""
        return self._pipeline.baselines.fit(
            self._pipeline.plant, since_s, self.now_s() or time.time()
        )

    def inspect(self, function: Callable[[Monitor], Result]) -> Result:
        """Call a function with the monitor. Judging waits for it; intake does not."""
        return self._pipeline.live.inspect(function)

    def preload(self, readings: Readings) -> None:
        """Store and judge past readings. Call it before newer ones are published."""
        self._pipeline.recorder.preload(readings)
        while len(readings) and self._pipeline.live.judge(float(readings.time_s[-1]) + TICK_S):
            pass

    def act(self, action: str, by: str = "", note: str = "", **args: Any) -> None:
        """Do and log what an operator asks. Raises InputError, or KeyError for an unknown alarm.

        acknowledge(alarm), shelve(alarm, duration_s), unshelve(alarm), position(element, position),
        outage(element, out), renew_baseline(since_s=the last 14 days, or trial=its id),
        restore_baseline(number).
        """
        if action not in ACTIONS:
            raise InputError(f"{shown(action)} is not an action; {choose(action, ACTIONS)}")
        if "alarm" in args and not self._pipeline.archive.has_alarm(args["alarm"]):
            raise KeyError(args["alarm"])
        filed, baselines = self._pipeline.plant, self._pipeline.baselines
        if action == "renew_baseline":
            tables = baselines.accepted(filed, self.now_s() or time.time(), **args)
        try:
            with self._changing, self._pipeline.live.changing() as alarms:
                if action in _OF_BASELINES and filed is not self._pipeline.plant:
                    raise InputError("the plant file was edited meanwhile; try again")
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
        monitor, book = self._pipeline.live.monitor, self._pipeline.live.own_alarms
        if action in KEYS:
            check_entry(monitor, action, args)
            changed = enter(monitor, action, args)
            self._history.checkpoints.add_entry(self._pipeline.live.judged_s or 0.0, action, args)
            return changed
        alarm, now_s = args["alarm"], time.time()
        duration_s = args["duration_s"] if action == "shelve" else None
        if alarm not in book.alarms:
            if not (known_as := self._pipeline.live.monitors_id(alarm)):
                raise InputError(f"no alarm {alarm!r} is open; choose an active or unseen one")
            if action == "acknowledge":
                return monitor.acknowledge(known_as)
            return monitor.shelve(known_as, duration_s, note)
        if action == "acknowledge":
            book.acknowledge(alarm, now_s)
        else:
            book.shelve(alarm, now_s, None if duration_s is None else now_s + duration_s, note)
        return book.take_changes()
