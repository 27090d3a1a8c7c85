"""The monitor: readings in, on their own clock; comparisons and alarms out."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pumptwin.engine.errors import InputError
from pumptwin.engine.plant import KINDS
from pumptwin.engine.wording import shown
from pumptwin.telemetry.alarms.book import Alarm, AlarmBook
from pumptwin.telemetry.codec import load, save
from pumptwin.telemetry.diagnosis.cavitation import Cavitation
from pumptwin.telemetry.diagnosis.faults import GONE, label
from pumptwin.telemetry.diagnosis.flatline import Flatline
from pumptwin.telemetry.diagnosis.instruments import judge_limits, judge_sensors
from pumptwin.telemetry.diagnosis.ragging import Ragging
from pumptwin.telemetry.diagnosis.tracker import Tracker
from pumptwin.telemetry.estimation.baseline import recall_baseline
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.frames import Frame
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring import migration
from pumptwin.telemetry.monitoring.coverage import Coverage
from pumptwin.telemetry.monitoring.views import Views
from pumptwin.telemetry.outputs import PartCoverage, Snapshot, Update
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.screening.steps import Screen, Step
from pumptwin.telemetry.screening.suspension import Suspension
from pumptwin.telemetry.threads import one_thread

STATE_VERSION = 2
_OF_ONE_PLANT = ("twin", "filter", "test", "conditions", "stillness", "views", "coverage", "fluid")
"""The saved keys that mean nothing once the plant has been edited."""
_ALWAYS_HASHED = (
    "fluid curves aquifers monitor baseline "
    "junctions reservoirs tanks wells pipes pumps valves wellbores"
)
"""Any other table counts only if the plant has it, so that a new kind spoils no saved state."""
_NO_READINGS = Readings.of([])


class Monitor:
    """Runs a plant's model beside its readings. It reads no clock and no file.

    The result depends only on the readings and the operators' actions, not on how the readings
    are batched, nor on a `state` being saved and restored between batches.
    """

    SAVED = {
        "time_s": "time_s",
        "logged": "_logged",
        "alarms": "_book",
        "screen": "_screen",
        "suspension": "_suspension",
        "intervals": "_screen.intervals",
        "wet_wells": "_screen.wet_wells",
        "aquifers": "_twin.boundary.aquifers",
        "throughputs": "_twin.boundary.throughputs",
        "washes": "_twin.model.washes",
        "fluid": "_twin.model.fluid",
        "twin": "_twin",
        "tracker": "_tracker",
        "cavitation": "_cavitation",
        "ragging": "_ragging",
        "stillness": "_flatline",
        "views": "_views",
        "run_hours": "_views.run_hours",
        "coverage": "_coverage",
    }

    @one_thread()
    def __init__(self, plant: Plant, state: dict[str, Any] | None = None) -> None:
        if not plant.sensors:
            raise InputError(f"{shown(plant.name)} has no sensors; add a [sensors.NAME] table")
        self.plant = plant.planned()
        self.time_s: float | None = None
        """How far the readings' clock has come."""
        self._book, self._screen = AlarmBook(), Screen(self.plant)
        self._suspension = Suspension(self.plant)
        self._twin = Estimator(self.plant)
        recall_baseline(self._twin)
        self._tracker = Tracker(self._twin, self._book)
        self._cavitation = Cavitation(self._twin, self._book)
        self._ragging = Ragging(self._tracker)
        self._flatline = Flatline(self._screen, self._twin)
        self._views = Views(self._screen, self._tracker, self._cavitation)
        self._coverage = Coverage(self._screen, self._twin)
        pumps = {id_: k for k, id_ in enumerate(plant.pumps)}
        channels = self._screen.channels
        owners = [
            c.element if not c.targets or c.targets[0][0] == "pumps" else "" for c in channels
        ]
        self._pump_of = np.array([pumps.get(each, -1) for each in owners], int)
        self._idle = np.zeros(len(self._twin.model.mapping.switches) + 1, bool)  # last: no pump
        self._last_fit: Fit | None = None
        self.observer: Callable[[Frame, Fit | None], None] | None = None
        """Called with each step once it is judged."""
        self._fingerprint = _fingerprint(self._twin.model)
        if state is not None:
            self._restore(state)

    @property
    def alarms(self) -> list[Alarm]:
        """Those that are active, or cleared and not yet acknowledged."""
        return list(self._book.alarms.values())

    @property
    def tracker(self) -> Tracker:
        """The known faults and the model that has them, to be read only."""
        return self._tracker

    @one_thread()
    def feed(self, readings: Readings, until_s: float | None = None) -> Update:
        """Take readings in time order, with the promise that none more comes before `until_s`.

        If the clock goes back, the windows are forgotten and the alarms stay.
        """
        first_s = float(readings.time_s[0]) if len(readings) else until_s
        if until_s is None:
            until_s = float(readings.time_s[-1]) if len(readings) else self.time_s
        if first_s is not None and until_s is not None:
            step_s = self.plant.monitor.step_s
            if self.time_s is not None and first_s // step_s < self.time_s // step_s:
                self._screen.forget()
                self._forget(first_s)
            for step in self._screen.steps(readings, until_s):
                self._judge(step)
            self.time_s = until_s
            self._book.advance(until_s)
        conditions, self._tracker.found = tuple(self._tracker.found), []
        return Update(self._views.take_comparisons(), self._book.take_changes(), conditions)

    def finish(self) -> Update:
        """The readings have ended: judge the step that is still open."""
        first_s, tracker = self._screen.first_s, self._tracker
        update = self.feed(_NO_READINGS, None if first_s is None else self._screen.end_of(first_s))
        if self._last_fit is None:
            return update
        with one_thread():
            last = tracker.last_conditions(self._last_fit)
        return update._replace(conditions=(*update.conditions, *last))

    def acknowledge(self, alarm_id: str) -> list[Alarm]:
        """An operator has seen an alarm. Like every action, it gives the alarms that changed."""
        self._book.acknowledge(alarm_id, self.time_s or 0.0)
        return self._book.take_changes()

    def shelve(self, alarm_id: str, duration_s: float | None, reason: str = "") -> list[Alarm]:
        """Set an alarm aside for a while, or with None bring it back."""
        now_s = self.time_s or 0.0
        self._book.shelve(
            alarm_id, now_s, None if duration_s is None else now_s + duration_s, reason
        )
        return self._book.take_changes()

    def log_position(self, valve: str, position: float | None) -> list[Alarm]:
        """Say how far open a valve is, from 0 to 1, or with None withdraw that."""
        _, id_ = self.plant.find(valve, "valves")
        entry = self.plant.valves[id_]
        if position is not None and not 0 <= position <= 1:
            raise InputError(f"the position {position:g} is not from 0 to 1; give a fraction")
        by_position = entry.kind in ("throttling", "isolating") and entry.loss_coefficient is None
        if position and position < 1 and not (by_position and entry.open_loss):
            raise InputError(
                f"the loss of {shown(id_)} does not follow its position; log 0 or 1, or make it "
                "a throttling valve with a minor_loss and no loss_coefficient"
            )
        return self._log(id_, "position", position)

    def log_outage(self, link: str, out: bool = True) -> list[Alarm]:
        """Say that a pump, valve or pipe is out of service, or back in it."""
        _, id_ = self.plant.find(link, *self.plant.LINK_TABLES)
        return self._log(id_, "out_of_service", 1.0 if out else None)

    def snapshot(self) -> Snapshot:
        """The plant as it was last seen."""
        return self._views.snapshot(self.time_s, self.alarms)

    def coverage(self) -> tuple[PartCoverage, ...]:
        """How much of the time each part was judged. Any thread may ask."""
        return self._coverage.parts(self.time_s)

    def state(self) -> dict[str, Any]:
        """All that the monitor holds, as data for JSON. `Monitor(plant, state)` carries on."""
        head = {"version": STATE_VERSION, "fingerprint": self._fingerprint}
        return head | dict(save(self))

    def _judge(self, step: Step) -> None:
        twin, tracker = self._twin, self._tracker
        self._book.advance(step.end_s)
        frame = twin.boundary.frame_of(step)
        if self._suspension.covers(step):
            unsettled = np.ones_like(frame.unsettled)
            frame = replace(frame, measured=frame.measured * np.nan, unsettled=unsettled)
        fit = tracker.fit(frame)
        if fit is not None and np.count_nonzero(frozen := self._flatline.find(fit)):
            step = replace(step, values=np.where(frozen, np.nan, step.values))
            frame = twin.boundary.frame_of(step)
            fit = tracker.fit(frame)
        if fit is not None and self._ragging.judge(frame, fit):
            frame = twin.boundary.frame_of(step)
            fit = tracker.fit(frame)
        self._merge_failed(step.end_s)
        if fit is not None:
            self._last_fit = fit = tracker.judge(frame, fit)
            self._cavitation.judge(fit, frame.readings, tracker.faults)
        self._views.record(step, fit)
        self._coverage.record(frame, fit)
        if self.observer:
            self.observer(frame, fit)
        twin.accept(frame, fit)
        np.less((fit.frame if fit else frame).on, 1, out=self._idle[:-1])
        idle = self._idle[self._pump_of]
        judge_sensors(self._screen, self._book, step.end_s, idle)
        judge_limits(self._screen, self._book, step.end_s, idle)

    def _merge_failed(self, time_s: float) -> None:
        """A sensor that was thought to drift has frozen: that is one cause, and one alarm."""
        for fault in list(self._tracker.faults):
            _, what, table, id_ = label(self._twin.model, fault.mode, 1.0)
            drifting = table == "sensors" and what != "status"
            if drifting and self._screen.stats["frozen"][self._screen.ids.index(id_)]:
                if not self._book.active(f"failed:{id_}"):
                    self._book.hand_over(fault.cause, f"failed:{id_}")
                self._tracker.drop(fault, time_s)

    @property
    def _logged(self) -> dict[str, dict[str, float]]:
        return self._twin.model.logged

    @_logged.setter
    def _logged(self, logged: dict[str, dict[str, float]]) -> None:
        """Entries are dropped if empty, or if their links have left the plant."""
        valves, links = self.plant.valves, self._twin.model.mapping.topology.links
        self._twin.model.follow_log(
            {k: v for k, v in logged.items() if v and k in (valves if "position" in v else links)}
        )

    def _log(self, link: str, key: str, value: float | None) -> list[Alarm]:
        self._tracker.model_changes(self.time_s or 0.0)
        logged = dict(self._logged)
        entry = logged.pop(link, {}) | {key: value}
        self._logged = logged | {link: {k: each for k, each in entry.items() if each is not None}}
        self._twin.operating_points.forget()
        return self._book.take_changes()

    def _forget(self, time_s: float) -> None:
        self._twin.boundary.forget()
        self._coverage.forget()
        self._suspension.forget()
        self._tracker.forget(time_s)

    def _restore(self, state: dict[str, Any]) -> None:
        if state.get("version") not in (1, STATE_VERSION):
            raise InputError(
                f"the monitor's saved state has version {shown(state.get('version'))}, and this "
                f"release reads 1 and 2; upgrade pumptwin, or give another --data folder"
            )
        absent: set[str] = set()
        if state["version"] == 1:
            state, absent = migration.from_version_1(state), set(migration.LACKING)
        absent |= self.SAVED.keys() - state.keys()
        same = state["fingerprint"] == self._fingerprint
        load(self, state, skip=absent if same else {*absent, *_OF_ONE_PLANT})
        if not same:
            self._tracker.forget(self.time_s or 0.0)
        for fault in [each for each in self._tracker.faults if each.mode == GONE]:
            self._tracker.drop(fault, self.time_s or 0.0)
        sensors, pumps = set(self.plant.sensors), set(self.plant.pumps)
        homes = {"failed": sensors, "limit": sensors, "cavitation": pumps}
        homes["ragging"] = set(self._twin.boundary.rags.pumps)
        for cause in list(self._book.by_cause):
            prefix, _, id_ = cause.partition(":")
            if prefix in homes and id_ not in homes[prefix]:
                self._book.clear(cause, self.time_s or math.nan)


def _fingerprint(model: Model) -> str:
    """Changes with any edit of the plant that makes past residuals meaningless."""
    plant = model.plant
    names = {*_ALWAYS_HASHED.split(), *(table for table in KINDS if getattr(plant, table))}
    tables = [getattr(plant, name) for name in sorted(names)]
    sensors = [(c.id, c.measures, c.accuracy, c.bias, c.height_si) for c in model.mapping.channels]
    parts: tuple[Any, ...] = tables, sensors, list(model.index), list(model.mapping.inputs)
    parts += tuple(
        (c.id, c.signal, c.signs) for c in plant.channels.values() if c.signal or c.sensor.minus
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
