"""Ragging: a pump's flow falls within a run, and is back at its next start."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

import numpy as np

from pumptwin.engine.quantities import DAY_S
from pumptwin.engine.wording import counted
from pumptwin.telemetry.alarms.book import Finding
from pumptwin.telemetry.codec import Leaf
from pumptwin.telemetry.diagnosis.fault_set import UNEXPLAINED, FaultSet
from pumptwin.telemetry.diagnosis.faults import Fault, label
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.frames import Frame
from pumptwin.telemetry.phrases import moment

RAGGED = 0.15
"""A run is ragged once it has lost this share of the pump's flow."""
REGAINED = 0.5
"""At the next start, no more than this share of that loss may be left."""
SUDDEN = 2 / 3
"""A loss came at once if this share of it came between two steps that were judged."""
SEEN = 0.9
"""A step measures a pump's rags if it takes this share of their variance away."""
LEAST_HEAD = 0.005
"""Readings that suggest a smaller loss of head are not searched for rags."""
RUN_S = DAY_S
"""Rags gather within this time."""
RECENT_S, EXPECTED_S = 7 * DAY_S, 30 * DAY_S
"""After a ragged run its alarm stands for the first, and more are allowed for until the second."""


@dataclass
class Run:
    """One run of a pump. Losses are shares of the flow that it would give if clean."""

    pump: str
    stopped_s: float
    """The end of the stop before it, or zero."""
    began_s: float
    """When it was last seen to have lost next to nothing."""
    last_s: float
    first: float
    last: float
    before_last: float = 0.0
    jump: float = 0.0
    """The greatest rise from one step to the next."""

    @property
    def loss(self) -> float:
        """A mean over the interval in which it stopped can hide that, so two steps count."""
        return max(self.last, self.before_last) - self.first


def _misses(fit: Fit) -> bool:
    """Whether a step's chi-square is well beyond chance."""
    return fit.chi_square > 2 * len(fit.residual) + 9


def _runs(name: str) -> Leaf:
    return Leaf(
        lambda self: [astuple(each) for each in getattr(self, name)],
        lambda self, data: getattr(self, name).extend(Run(*each) for each in data),
    )


class RaggedRuns:
    """Follows each pump's loss of flow through its runs."""

    SAVED = {"open": _runs("open"), "ragged": _runs("ragged")}

    def __init__(self, twin: Estimator) -> None:
        self._twin, self._rags = twin, twin.boundary.rags
        self.open: list[Run] = []
        """The latest of each pump, while they are followed."""
        self.ragged: list[Run] = []
        """Recent ones whose loss a stop ended."""

    def follow(self, frame: Frame, faults: dict[int, float], *, was_quiet: bool) -> list[Run]:
        """Take a step. Gives the runs that have just shown their pumps to rag.

        If the steps before `was_quiet`, a run that is under way had lost nothing in them.
        """
        now_s, rags, shown = frame.step.end_s, self._rags, []
        self.ragged = [each for each in self.ragged if each.last_s > now_s - RECENT_S]
        for k, loss in self._losses(frame, faults):
            id_, stopped_s = rags.pumps[k], max(float(rags.stopped_s[k]), 0.0)
            run = next((each for each in self.open if each.pump == id_), None)
            if run is None or run.stopped_s != stopped_s:
                if run and run.loss >= RAGGED and loss - run.first < REGAINED * run.loss:
                    # A loss that came at once may have been a fault, put right in the stop.
                    again = any(each.pump == id_ for each in self.ragged)
                    gradual = run.jump < SUDDEN * run.loss and run.last_s - run.began_s < RUN_S
                    shown += [run] if again or gradual else []
                    self.ragged.append(run)
                first = 0.0 if run is None and was_quiet and not rags.clean(now_s)[k] else loss
                self.open = [each for each in self.open if each is not run]
                self.open.append(run := Run(id_, stopped_s, now_s, now_s, first, first))
            run.jump = max(run.jump, loss - run.last)
            run.before_last, run.last, run.last_s = run.last, loss, now_s
            run.began_s = now_s if run.loss < RAGGED / 3 else run.began_s
        return shown

    def _losses(self, frame: Frame, faults: dict[int, float]) -> Iterator[tuple[int, float]]:
        """Of the pumps that the step can see, if rags explain it."""
        twin, rags = self._twin, self._rags
        running = frame.on[rags.switches] > 0
        freed, measured = rags.freed(running & False, running, frame.measured)
        if not freed or np.isnan(measured).all():
            return
        others = (k for k in frame.point.requested if k not in rags.first and k not in rags.later)
        point = replace(frame.point, requested=(*others, *freed))
        fit = twin.fit(replace(frame, point=point, measured=measured), faults)
        if (
            fit is None
            or fit.chi_square > len(fit.residual) + twin.model.plant.monitor.threshold**2
        ):
            return
        sizes = fit.sizes.copy()
        ragged = twin.model.solve(fit.frame.point, sizes).pump_flows[rags.switches]
        sizes[rags.later] = 0.0
        clean = twin.model.solve(fit.frame.point, sizes).pump_flows[rags.switches]
        signatures = fit.linear.white @ fit.linear.jacobian[:, rags.later]
        sds = fit.linear.free_sigmas[fit.linear.free.searchsorted(rags.later[running])]
        seen = np.square(signatures[:, running] * sds).sum(axis=0) > SEEN
        for k in np.flatnonzero(running)[seen & (clean[running] > 0)].tolist():
            yield k, float(1 - ragged[k] / clean[k])


class Ragging:
    """One alarm for each pump that rags, with a count of its ragged runs."""

    SAVED = {"runs": "_runs", "rags": "_rags"}

    def __init__(self, known: FaultSet) -> None:
        self._known, self._book, self._model = known, known.book, known.model
        self._rags, self._runs = known.twin.boundary.rags, RaggedRuns(known.twin)
        self._wear = [self._model.index[f"wear:pumps/{id_}"] for id_ in self._rags.pumps]

    def judge(self, frame: Frame, fit: Fit) -> bool:
        """True if a pump has been found to rag, so that the step must be fitted again."""
        now_s, rags, runs = frame.step.end_s, self._rags, self._runs
        quiet = not (_misses(fit) or fit.faults or runs.open)
        if not len(fit.residual) or (quiet and rags.any_until_s <= now_s):
            return False
        young = [each for each in self._known.sized() if now_s - each.began_s < 2 * RUN_S]
        watched = rags.any_until_s > now_s or any(each.loss >= RAGGED for each in runs.open)
        if not (watched or self._suggests_rags(fit, young)):
            runs.open.clear()
            return False
        older = self._known.known.sizes.keys() - {each.mode for each in young}
        shown = runs.follow(frame, {k: self._known.known.sizes[k] for k in older}, was_quiet=True)
        known = dict(zip(rags.pumps, rags.known(now_s).tolist(), strict=True))
        new = [each for each in shown if not known.get(each.pump)]
        for run in new:
            self._take_back(run, now_s)
        for k, id_ in enumerate(rags.pumps):
            if known[id_] or any(each.pump == id_ for each in new):
                self._announce(k, now_s)
        return bool(new)

    def _suggests_rags(self, fit: Fit, young: list[Fault]) -> bool:
        """Whether a pump seems short of head, were the young faults not there."""
        if not self._wear or not (young or _misses(fit)):
            return False
        linear, modes = fit.linear, [each.parameter for each in young]
        miss = fit.residual + linear.jacobian[:, modes] @ [fit.faults[k] for k in modes]
        slopes = linear.jacobian[:, self._wear] / linear.noise[:, None]
        return bool((miss / linear.noise @ slopes > LEAST_HEAD * np.square(slopes).sum(0)).any())

    def _take_back(self, run: Run, now_s: float) -> None:
        """What was found in a ragged run was the rags."""
        known, cause = self._known, f"ragging:{run.pump}"
        since_s = run.began_s - RUN_S  # Its onset may have been put in the stop before.
        causes = [UNEXPLAINED]
        zones_at = self._model.mapping.topology.zones_at
        faults = [k for k in known.faults if k.course.changed_s >= since_s]
        faults = [k for k in faults if zones_at(("pumps", run.pump)) & self._zones_of(k)]
        for fault in faults[::-1]:
            causes.insert(0, fault.cause)
        if standing := next(filter(self._book.active, causes), None):
            self._book.hand_over(standing, cause)
        for fault in faults:
            known.drop(fault, now_s)
        known.filter.memory.forget(since_s)

    def _zones_of(self, fault: Fault) -> set[int]:
        _, _, table, id_ = label(self._model, fault.mode, fault.size)
        places = self._model.plant.channels[id_].targets if table == "sensors" else [(table, id_)]
        return {zone for each in places for zone in self._model.mapping.topology.zones_at(each)}

    def _announce(self, k: int, now_s: float) -> None:
        id_, runs, zone = self._rags.pumps[k], self._runs, self._model.plant.run.timezone
        every = (*runs.ragged, *(each for each in runs.open if each not in runs.ragged))
        ragged = [each for each in every if each.pump == id_ and each.loss >= RAGGED]
        cause = f"ragging:{id_}"
        if not ragged or now_s - ragged[-1].last_s > RECENT_S:
            self._book.clear(cause, now_s)
            return
        latest, old = ragged[-1], self._book.active(cause)
        self._rags.until_s[k] = latest.last_s + EXPECTED_S
        self._rags.loaded()
        day = [each for each in ragged if each.last_s > latest.began_s - DAY_S]
        worst = 5 * round(20 * max(each.loss for each in day))
        began_s = ragged[0].began_s
        began_s = min(began_s, old.began_s or began_s) if old else began_s
        finding = Finding(
            kind="pump_wear",
            element=id_,
            severity="medium",
            message=f"{id_} is ragging, since {moment(began_s, zone)}: its flow falls during a run "
            f"and is back after a stop. In the 24 h up to {moment(latest.began_s, zone)}, "
            f"{counted(len(day), 'run')} began to lose flow, by up to {worst} %.",
            began_s=began_s,
            size=float(worst),
            unit="%",
            check=f"Stop or reverse {id_} to shed the rags, and inspect its impeller and the "
            "screens. Air that gathers in a pump does the same.",
        )
        self._book.report(cause, finding, now_s)
