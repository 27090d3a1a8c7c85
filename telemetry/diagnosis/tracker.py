"""Follows the plant's faults: each step is tested, and the whole memory is reviewed when due."""

import logging
from dataclasses import replace

import numpy as np

from pumptwin.engine.quantities import DAY_S
from pumptwin.telemetry.alarms.book import AlarmBook
from pumptwin.telemetry.codec import Floats, records
from pumptwin.telemetry.diagnosis.courses import Course
from pumptwin.telemetry.diagnosis.fault_set import UNEXPLAINED, FaultSet
from pumptwin.telemetry.diagnosis.faults import GONE, Fault
from pumptwin.telemetry.diagnosis.gross import PATIENCE, GrossChanges
from pumptwin.telemetry.diagnosis.isolation import MOST_FAULTS, Isolation
from pumptwin.telemetry.diagnosis.retirement import retire
from pumptwin.telemetry.diagnosis.step_test import Excursion, StepTest
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.frames import Frame
from pumptwin.telemetry.estimation.kalman import DivergenceError, Smoother
from pumptwin.telemetry.outputs import Condition

log = logging.getLogger(__name__)

HOUR_S = 3600.0
REST_S = 6 * HOUR_S
"""Where full reviews are days apart, any two are this far apart for each further day."""
SAMPLES = 24


class Tracker(FaultSet):
    """The known faults, and the search for the next."""

    SAVED = {
        "count": "_count",
        "faults": records("faults", lambda self: Fault(self.model, "", GONE, Course(0.0), 0.0)),
        "annunciator": "annunciator",
        "filter": "filter",
        "test": "_test",
        "conditions": "conditions",
        "times": ["_day", "_reviewed_s", "_changed_s", "_sampled_s", "_rest_s", "diverged_s"],
        "watch": ["_quiet", "_loud"],
    }

    def __init__(self, twin: Estimator, book: AlarmBook) -> None:
        super().__init__(twin, book)
        self._gross = GrossChanges(self)
        self._test = StepTest(self.causes, twin.noise_model.correlated)
        self.fit = self._gross.fit
        self.found: list[Condition] = []
        """The conditions that have not yet been taken."""
        self.diverged_s: float | None = None
        """When the filter last broke down, if no review has succeeded since."""
        self._quiet = self._loud = 0
        self._day: int | None = None
        self._reviewed_s: float | None = None
        self._changed_s: float | None = None
        """The latest change that is still being followed up."""
        self._sampled_s = self._rest_s = 0.0

    def loaded(self) -> None:
        self.update_known()

    def forget(self, now_s: float) -> None:
        """Begin the memory anew at a time. The faults stay, with the onsets that people know."""
        self.filter.forget()
        self._test.forget()
        self._day = self._reviewed_s = self._changed_s = None
        self._sampled_s = 0.0
        for fault in self.faults:
            fault.effects = np.zeros(0)
            fault.course, fault.revised_s = Course(now_s - 2 * self.step_s), now_s
        self.filter.memory.recall([k.alternatives for k in self.sized()], now_s - self.step_s)

    def model_changes(self, now_s: float) -> None:
        """Call it before an operator's entry is followed, which may account for any fault."""
        self.filter.memory.close(self._pins_s(), self.known.sizes, finely=True)
        self.filter.memory.forget(now_s - self.step_s)
        self._test.forget()
        self._changed_s = now_s
        for fault in self.faults:
            fault.jump(now_s // self.step_s * self.step_s)

    def judge(self, frame: Frame, fit: Fit) -> Fit:
        """Weigh a step. Gives its fit, which is a new one if a gross fault was found."""
        now_s = frame.step.end_s
        if self._reviewed_s is None:
            self._reviewed_s = now_s - self.step_s
            self._changed_s = None if self.model.plant.baseline else self._reviewed_s
        if len(fit.residual):
            test = self._test
            weight, found = test.judge(fit, self.known.sizes), test.excursion
            first = found and found.last_s == now_s and found.steps == 1
            if first and (other := self._gross.by_rival(frame, fit)):
                fit, found, self._changed_s = other, None, now_s - self.step_s
                test.forget()
            if test.passed_s:
                self.filter.memory.forget_steps(*test.passed_s)
            gross = found and found.gross and found.last_s == now_s and test.held_since_s > now_s
            if found and gross and (explained := self._explain(frame, fit, found)):
                fit, weight = explained, 1.0
            self._quiet = 0 if found and found.last_s == now_s else self._quiet + 1
            if self._quiet == PATIENCE:
                self._loud = 0
                self.book.clear(UNEXPLAINED, now_s)
            self.filter.add(fit, weight)
            if now_s - self._sampled_s >= HOUR_S and not test.excursion:
                self._sample(fit)
        day, period = int(now_s // DAY_S), self.filter.memory.review_days
        new_day, self._day = self._day is not None and day > self._day, day
        if (daily := new_day and day % period == 0) or self._is_due(now_s):
            self.review(fit, daily=daily)
        if new_day and not daily:
            self.found += self.conditions.carried_on(now_s)
        return fit

    def review(self, fit: Fit, *, daily: bool) -> None:
        """Run the filter over the memory, search for faults, and bring the alarms up to date."""
        now_s, alerted, stirred = fit.frame.step.end_s, self._test.alerted, self._test.stirred
        self._reviewed_s = now_s
        self._test.reset()
        sized = self.sized()
        try:
            smoother = self._smoother(finely=stirred or not daily)
            if smoother is None:
                return
            review = Isolation(self.causes, smoother, sized, self.new, *self._limits(fit))
            if review.search():
                latest_s = max(each.course.changed_s for each in sized) if sized else now_s
                self._changed_s, self._rest_s = min(latest_s, now_s - 2 * self.step_s), 0.0
            else:  # Alerts that come to nothing are heeded ever more seldom.
                self._rest_s = min(3 * self._rest_s + 3 * self.step_s, DAY_S) / (
                    1 if alerted else 9
                )
            if daily:
                self.conditions.latest = [*self.conditions.of(review, self.annunciator.mended_s)]
                self.found += self.conditions.latest
        except (DivergenceError, np.linalg.LinAlgError):
            log.warning("the filter diverged, and begins again from the baseline")
            self.forget(now_s)
            self.diverged_s = now_s
            return
        self.diverged_s = None
        self.faults = [each for each in self.faults if not isinstance(each.mode, int)] + sized
        for fault in review.dropped:
            self.annunciator.clear(fault, now_s)
        for fault in sized if self._loud else ():
            if not self.book.active(fault.cause):
                self.book.hand_over(UNEXPLAINED, fault.cause)
        self.filter.follow(review.posterior, daily * self.filter.memory.review_days)
        self.update_known()
        self._announce(fit)
        for began_s, ended_s in retire(self, review):
            self._test.note_transient(ended_s, (ended_s - began_s) / self.step_s)

    def last_conditions(self, fit: Fit) -> list[Condition]:
        """For readings that have ended: as a review would find them now. No alarm changes."""
        sized = self.sized()
        smoother = self._smoother(finely=False)
        try:
            review = smoother and Isolation(
                self.causes, smoother, sized, self.new, *self._limits(fit)
            )
            return [*self.conditions.of(review, self.annunciator.mended_s)] if review else []
        except (DivergenceError, np.linalg.LinAlgError):
            return []

    def _limits(self, fit: Fit) -> tuple[Floats, float]:
        return fit.linear.confounded, self._test.on_delay * self.step_s

    def _smoother(self, *, finely: bool) -> Smoother | None:
        until_s = self._test.held_since_s
        new = self.filter.memory.close(self._pins_s(), self.known.sizes, until_s, finely=finely)
        return self.filter.smoother() if new else None

    def _pins_s(self) -> list[float]:
        return self.pins_s() + ([found.since_s] if (found := self._test.excursion) else [])

    def _is_due(self, now_s: float) -> bool:
        """After an alert; and after a change, each time that its age has trebled."""
        assert self._reviewed_s is not None
        if 0 < self._loud <= PATIENCE:  # Slopes are a poor guide to a gross miss, but the last.
            return False
        if now_s - self._reviewed_s < (self.filter.memory.review_days - 1) * REST_S:
            return False
        if self._changed_s is not None:
            waited_s = 2 * max(self._reviewed_s - self._changed_s, self.step_s)
            if now_s - self._reviewed_s >= waited_s:
                return True
            self._changed_s = None if waited_s > DAY_S / 2 else self._changed_s
        return now_s - self._reviewed_s > self._rest_s and self._test.alerted

    def _sample(self, fit: Fit) -> None:
        """Note what the faults act on, and the flows."""
        self._sampled_s, linear = fit.frame.step.end_s, fit.linear
        self.conditions.add_flows(linear.flows)
        if self.faults:  # The network may last have been solved for something else.
            self.model.solve(fit.frame.point, fit.sizes)
        for fault in self.faults:
            if isinstance(fault.mode, int):
                sample = self.messages.sample(
                    self.model.parameters[fault.mode], fit.sizes[fault.mode]
                )
                fault.samples = [*fault.samples[1 - SAMPLES :], sample]
                effects = np.zeros(len(linear.used))
                effects[linear.used] = np.abs(linear.jacobian[:, fault.mode])
                fault.effects = np.maximum(
                    effects, 0.95 * fault.effects if len(fault.effects) else 0
                )

    def _announce(self, fit: Fit) -> None:
        least, delay_s = self.conditions.least_alarms, self._test.on_delay * self.step_s
        scales = np.column_stack([least, self.conditions.usual_flows])
        # A worn pump also takes more power, which is no second cause.
        standing = [each.mode for each in self.faults if self.book.active(each.cause)]
        worn = {self.messages.extra_power(mode, self.known)[0] for mode in standing}
        first = {
            tuple(k.candidates[0][::3]): k for k in self.faults[::-1] if self.book.active(k.cause)
        }
        for fault in self.faults:
            # Nor is a second kind of its wear.
            twin = (
                fault.candidates and first.get(tuple(fault.candidates[0][::3]), fault) is not fault
            )
            own = scales[self.causes.place[fault.mode]] if isinstance(fault.mode, int) else (0, 0)
            if fault.mode in worn or (twin and fault.candidates[0][0] == "pump_wear"):
                self.book.clear(fault.cause, fit.frame.step.end_s)
            else:
                self.annunciator.update(fault, own[0], own[1], delay_s, fit, self.known)

    def _explain(self, frame: Frame, fit: Fit, found: Excursion) -> Fit | None:
        """Find by full solves what made the steps miss: a change or two to the known faults."""
        now_s, began_s = frame.step.end_s, found.since_s
        tries, waiting = divmod(self._loud, PATIENCE)
        self._loud += 1
        if waiting or tries & (tries - 1):  # ever more seldom
            return None
        settled = {k.mode for k in self.faults if now_s - k.began_s > PATIENCE * self.step_s}
        # Every trial has the balances as this fit had them, whatever it does to the tanks.
        measured, first = frame.measured.copy(), len(self.model.mapping.predicted)
        measured[first:] = np.nan
        measured[fit.linear.used] = fit.measured
        frame = replace(frame, measured=measured, last_inflows=frame.last_inflows * np.nan)
        path = self._gross.search.path(frame, self.known, fit, settled)
        if not self._gross.search.explains(path, fit) or len(self.faults) >= MOST_FAULTS:
            labels = [self._gross.added(each.hypothesis) for each in (path[0][:5] if path else [])]
            finding = self.messages.unexplained(fit, began_s, list(filter(None, labels)))
            self.book.report(UNEXPLAINED, finding, now_s)
            return None
        before, memory = self.known.sizes, self.filter.memory
        memory.forget(began_s)
        memory.close(self._pins_s(), before, finely=False)
        for trials in path:
            self._gross.adopt(trials, began_s, now_s)
        best, self._loud, self._changed_s = path[-1][0].fit, 0, began_s
        self._test.forget()
        new = [each.alternatives for each in self.sized() if each.mode not in before]
        memory.recall(new, now_s - self.step_s)
        self._sample(best)
        for fault in self.faults:
            if isinstance(fault.mode, int) and not fault.sigma:
                fault.sigma = best.linear.fault_sigmas.get(fault.mode, 0.0)
        self._announce(best)
        self.book.clear(UNEXPLAINED, now_s)
        return best
