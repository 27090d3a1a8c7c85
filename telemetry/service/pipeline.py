"""The workers between the journal and the outside, for one edition of the plant."""

import time
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.service.monitor_worker import MonitorWorker
from pumptwin.telemetry.service.rebirths import Rebirths
from pumptwin.telemetry.service.recorder import Recorder
from pumptwin.telemetry.service.renewal import Baselines
from pumptwin.telemetry.service.retention import Retention
from pumptwin.telemetry.service.review import Review
from pumptwin.telemetry.service.sources import Sources
from pumptwin.telemetry.sinks.notifications import Address, notifiers
from pumptwin.telemetry.sinks.outbox import InfluxSink, Outbox, Sink, TopicSink
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.store.journal import Journal
from pumptwin.telemetry.worker import Worker

if TYPE_CHECKING:
    from pumptwin.telemetry.influx.server import Influx

_STOPPING_S, _HANDING_OVER_S = 5.0, 3600.0


class Pipeline:
    """Each worker goes on from what the history holds, so one pipeline can follow another."""

    def __init__(
        self,
        plant: Plant,
        history: History,
        sources: Sources,
        influx: "Influx | None",
        addresses: list[Address],
    ) -> None:
        self.plant, intake = plant, sources.intake
        self.archive = archive = Archive(history.path, history.series)
        sinks: list[Sink] = [*notifiers(history, archive, plant, addresses)]
        if influx:
            sinks.append(InfluxSink(history, archive, plant, influx))
        if intake and plant.service.alarm_topic:
            sinks.append(TopicSink(history, archive, plant, intake))
        self.outbox = outbox = Outbox(history, sinks, plant.run.timezone)
        with ExitStack() as opening:
            journal = opening.enter_context(closing(Journal(history.path.parent)))
            self.recorder = recorder = Recorder(plant, journal, history, outbox, sources.forget)
            self.live = live = MonitorWorker(plant, history, archive, outbox, recorder)
            self.retention = Retention(plant.service, history, archive, lambda: live.judged_s)
            self.baselines = Baselines(history, archive, live)
            opening.pop_all()  # the recorder closes the journal after its last step
        review = Review(history, archive, outbox, live)
        self.workers: list[Worker] = [recorder, review, live, self.retention, *sinks]
        """Each stops before those it feeds."""
        if intake and plant.service.request_rebirth:
            self.workers.insert(0, Rebirths(plant, recorder, intake))

    def start(self) -> None:
        """Begin to work."""
        for worker in self.workers:
            worker.start()

    def stop(self, *, patient: bool = False) -> None:
        """Be `patient` if another is to follow: two must never work on one history."""
        deadline_s = time.monotonic() + (_HANDING_OVER_S if patient else _STOPPING_S)
        for worker in self.workers:
            worker.stopping.set()
            worker.join(deadline_s - time.monotonic())
