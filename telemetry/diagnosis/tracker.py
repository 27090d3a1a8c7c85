"""Follows the plant's faults: each step is tested, and the whole memory is reviewed when due."""

import logging
from dataclasses import replace

import numpy as np

from pumptwin.telemetry.alarms.book import AlarmBook
from pumptwin.telemetry.codec import Floats, records
from pumptwin.telemetry.diagnosis.annunciation import Annunciator
from pumptwin.telemetry.diagnosis.causes import Causes
from pumptwin.telemetry.diagnosis.condition import Conditions
from pumptwin.telemetry.diagnosis.courses import DAY_S, Course
from pumptwin.telemetry.diagnosis.faults import GONE, DiscreteFault, Fault, label
from pumptwin.telemetry.diagnosis.hypothesis_search import Explanation, Hypothesis, HypothesisSearch
from pumptwin.telemetry.diagnosis.isolation import MOST_FAULTS, Isolation
from pumptwin.telemetry.diagnosis.messages import Messages
from pumptwin.telemetry.diagnosis.step_test import Excursion, StepTest
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.filter import Filter
from pumptwin.telemetry.estimation.frames import Frame
from pumptwin.telemetry.estimation.kalman import DivergenceError, Smoother
from pumptwin.telemetry.outputs import Condition

log = logging.getLogger(__name__)

UNEXPLAINED = "unexplained"
HOUR_S = 3600.0
PATIENCE = 12
"""How many steps an unexplained state waits for a new try, or must be over before it clears."""
REST_S = 6 * HOUR_S
"""Where full reviews are days apart, any two are this far apart for each further day."""
SAMPLES = 24
RIVALS_TRIED = 4
MOST_JUMPS = 4
FORGOTTEN = 0.3
"""The blocks of a fault that has ended keep an error of this share of it."""


class Tracker:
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
        self.twin, self.model, self.book = twin, twin.model, book
        self.causes, self.messages = Causes(twin.model), Messages(twin)
        self.search = HypothesisSearch(twin, self.causes)
        self.conditions = Conditions(twin, self.causes, self.messages)
        self.annunciator = Annunciator(book, self.messages)
        twin.least_sds[self.causes.parameters] = self.conditions.least_alarms
        self.filter = Filter(twin)
        self._test = StepTest(self.causes, twin.noise_model.correlated)
        self._step_s = twin.model.plant.monitor.step_s
        self.faults: list[Fault] = []
        self.known = Hypothesis({}, ())
        """The faults, as the model has them."""
        self.found: list[Condition] = []
        """The conditions that have not yet been taken."""
        self.diverged_s: float | None = None
        """When the filter last broke down, if no review has succeeded since."""
        self._count = self._quiet = self._loud = 0
        self._day: int | None = None
        self._reviewed_s: float | None = None
        self._changed_s: float | None = None
        """The latest change that is still being followed up."""
        self._sampled_s = self._rest_s = 0.0

    def loaded(self) -> None:
        self._know()

    def forget(self, now_s: float) -> None:
        """Begin the memory anew at a time. The faults stay, with the onsets that people know."""
        self.filter.forget()
        self._test.forget()
        self._day = self._reviewed_s = self._changed_s = None
        self._sampled_s = 0.0
        for fault in self.faults:
            fault.effects = np.zeros(0)
            fault.course, fault.revised_s = Course(now_s - 2 * self._step_s), now_s
        self.filter.memory.recall([k.alternatives for k in self._sized()], now_s - self._step_s)

    def model_changes(self, now_s: float) -> None:
        """Call it before an operator's entry is followed, which may account for any fault."""
        self.filter.memory.close(self._pins_s(), self.known.sizes, finely=True)
        self.filter.memory.forget(now_s - self._step_s)
        self._test.forget()
        self._changed_s = now_s
        for fault in self.faults:
            fault.jump(now_s // self._step_s * self._step_s)

    def fit(self, frame: Frame) -> Fit | None:
        """Fit a step with the known faults, clearing those without a size that it refutes."""
        fit = self.search.fit(frame, self.known)
        for fault in self.faults[::-1] if fit is None else ():
            # A fault with which the network has no solution would blind the monitor for good.
            if fit := self.search.fit(frame, self.known.without(fault.mode)):
                self.drop(fault, frame.step.end_s)
                break
        for fault in list(self.faults) if self.known.discretes else ():
            if not (isinstance(fault.mode, DiscreteFault) and self.search.shows(fault.mode, frame)):
                continue
            plain = self.search.fit(frame, self.known.without(fault.mode))
            if plain and (fit is None or plain.chi_square < fit.chi_square - self.causes.limit):
                fit, fault.disagreements = plain, fault.disagreements + 1
                if fault.disagreements >= 2:
                    self.drop(fault, frame.step.end_s, mistaken=False)
            else:
                fault.disagreements = 0
        return fit

    def judge(self, frame: Frame, fit: Fit) -> Fit:
        """Weigh a step. Gives its fit, which is a new one if a gross fault was found."""
        now_s = frame.step.end_s
        if self._reviewed_s is None:
            self._reviewed_s = now_s - self._step_s
            self._changed_s = None if self.model.plant.baseline else self._reviewed_s
        if len(fit.residual):
            test = self._test
            weight, found = test.judge(fit, self.known.sizes), test.excursion
            if found and found.last_s == now_s and found.steps == 1:
                fit, found = self._by_rival(frame, fit), test.excursion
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
        sized = self._sized()
        try:
            smoother = self._smoother(finely=stirred or not daily)
            if smoother is None:
                return
            review = Isolation(self.causes, smoother, sized, self._new, *self._limits(fit))
            if review.search():
                latest_s = max(each.course.changed_s for each in sized) if sized else now_s
                self._changed_s, self._rest_s = min(latest_s, now_s - 2 * self._step_s), 0.0
            else:  # Alerts that come to nothing are heeded ever more seldom.
                self._rest_s = min(3 * self._rest_s + 3 * self._step_s, DAY_S) / (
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
        self._know()
        self._announce(fit)
        self._tidy(review)

    def last_conditions(self, fit: Fit) -> list[Condition]:
        """For readings that have ended: as a review would find them now. No alarm changes."""
        sized = self._sized()
        smoother = self._smoother(finely=False)
        try:
            review = smoother and Isolation(
                self.causes, smoother, sized, self._new, *self._limits(fit)
            )
            return [*self.conditions.of(review, self.annunciator.mended_s)] if review else []
        except (DivergenceError, np.linalg.LinAlgError):
            return []

    def _limits(self, fit: Fit) -> tuple[Floats, float]:
        return fit.linear.confounded, self._test.on_delay * self._step_s

    def drop(self, fault: Fault, time_s: float, *, mistaken: bool = True) -> None:
        """Clear a fault and take it out of the model; if `mistaken`, with all that it coloured."""
        self.faults.remove(fault)
        self.book.clear(fault.cause, time_s)
        if mistaken:
            self.filter.memory.forget(fault.course.onset_s)
        self._know()

    def _sized(self) -> list[Fault]:
        return [each for each in self.faults if isinstance(each.mode, int)]

    def _know(self) -> None:
        sizes = {each.mode: each.size for each in self.faults if isinstance(each.mode, int)}
        discretes = tuple(k.mode for k in self.faults if isinstance(k.mode, DiscreteFault))
        self.known = Hypothesis(sizes, discretes)

    def _smoother(self, *, finely: bool) -> Smoother | None:
        until_s = self._test.held_since_s
        new = self.filter.memory.close(self._pins_s(), self.known.sizes, until_s, finely=finely)
        return self.filter.smoother() if new else None

    def _note_transient(self, began_s: float, ended_s: float) -> None:
        self._test.note_transient(ended_s, (ended_s - began_s) / self._step_s)

    def _pins_s(self) -> list[float]:
        courses = [each.course for each in self.faults]
        pins_s = [k for each in courses for k in (each.onset_s,)[each.gradual :] + each.jumps_s]
        return pins_s + ([found.since_s] if (found := self._test.excursion) else [])

    def _is_due(self, now_s: float) -> bool:
        """After an alert; and after a change, each time that its age has trebled."""
        assert self._reviewed_s is not None
        if 0 < self._loud <= PATIENCE:  # Slopes are a poor guide to a gross miss, but the last.
            return False
        if now_s - self._reviewed_s < (self.filter.memory.review_days - 1) * REST_S:
            return False
        if self._changed_s is not None:
            waited_s = 2 * max(self._reviewed_s - self._changed_s, self._step_s)
            if now_s - self._reviewed_s >= waited_s:
                return True
            self._changed_s = None if waited_s > DAY_S / 2 else self._changed_s
        return now_s - self._reviewed_s > self._rest_s and self._test.alerted

    def _new(self, mode: int | DiscreteFault, course: Course) -> Fault:
        self._count += 1
        fault = Fault(self.model, f"fault:{self._count}", mode, course, course.onset_s)
        fault.again = isinstance(mode, int) and fault.saved_mode in self.annunciator.mended_s
        return fault

    def _sample(self, fit: Fit) -> None:
        """Note what the faults act on, and the flows."""
        self._sampled_s, linear = fit.frame.step.end_s, fit.linear
        self.conditions.add_flows(linear.flows)
        for fault in self.faults:
            if isinstance(fault.mode, int):
                sample = self.messages.sample(self.model.parameters[fault.mode])
                fault.samples = [*fault.samples[1 - SAMPLES :], sample]
                effects = np.zeros(len(linear.used))
                effects[linear.used] = np.abs(linear.jacobian[:, fault.mode])
                fault.effects = np.maximum(
                    effects, 0.95 * fault.effects if len(fault.effects) else 0
                )

    def _announce(self, fit: Fit) -> None:
        least, delay_s = self.conditions.least_alarms, self._test.on_delay * self._step_s
        for fault in self.faults:
            own = least[self.causes.place[fault.mode]] if isinstance(fault.mode, int) else 0.0
            self.annunciator.update(fault, float(own), delay_s, fit, self.known)

    def _tidy(self, review: Isolation) -> None:
        """Take the faults that are over out of the memory, and thin that."""
        memory, now_s, edges = self.filter.memory, review.timeline.now_s, review.smoother.edges
        least, gaps_s = self.conditions.least_alarms, []
        for fault in review.faults:
            assert isinstance(fault.mode, int)
            course, own = fault.course, least[self.causes.place[fault.mode]]
            if len(course.jumps_s) > MOST_JUMPS:  # The shortest spell is taken for a transient.
                k = int(np.diff(course.jumps_s).argmin())
                gaps_s.append(course.jumps_s[k : k + 2])
                self._note_transient(*gaps_s[-1])
                fault.course = replace(course, jumps_s=course.jumps_s[:k] + course.jumps_s[k + 1 :])
            faded = abs(fault.size) < min(0.25 * own, fault.sigma, 0.25 * fault.scale)
            waited = now_s - course.changed_s >= self.annunciator.off_delay_s(fault, now_s)
            if not ((course.ended or faded) and waited) or self.book.active(fault.cause):
                continue
            errors, levels = review.errors(fault), review.levels[fault]
            for k in np.flatnonzero(np.abs(levels) > 1e-9 * fault.scale).tolist():
                block = memory.blocks[k]
                taken = block.slopes[:, fault.mode] * levels[k]
                blur = np.column_stack([FORGOTTEN * taken, 3 * errors[edges[k] : edges[k + 1]]])
                memory.blocks[k] = replace(block, data=block.data - taken).blurred(blur)
            ended_s = course.changed_s if course.jumps_s else now_s
            if label(self.model, fault.mode, levels.sum())[0] in ("sensor", UNEXPLAINED):
                self._note_transient(fault.began_s, ended_s)  # Any other may have been mended.
            if fault.again:
                self.annunciator.mended_s[self.model.parameters[fault.mode].name] = ended_s
            self.faults.remove(fault)
        self._know()
        levels_by_mode = {k.parameter: review.levels[k] for k in review.faults if k in self.faults}
        memory.thin(self._pins_s(), levels_by_mode)
        for first_s, last_s in gaps_s:
            memory.forget(first_s, last_s)

    def _explain(self, frame: Frame, fit: Fit, found: Excursion) -> Fit | None:
        """Find by full solves what made the steps miss: a change or two to the known faults."""
        now_s, began_s = frame.step.end_s, found.since_s
        tries, waiting = divmod(self._loud, PATIENCE)
        self._loud += 1
        if waiting or tries & (tries - 1):  # ever more seldom
            return None
        settled = {k.mode for k in self.faults if now_s - k.began_s > PATIENCE * self._step_s}
        # Every trial has the balances as this fit had them, whatever it does to the tanks.
        measured, first = frame.measured.copy(), len(self.model.mapping.predicted)
        measured[first:] = np.nan
        measured[fit.linear.used] = fit.measured
        frame = replace(frame, measured=measured, last_inflows=frame.last_inflows * np.nan)
        path = self.search.path(frame, self.known, fit, settled)
        if not self.search.explains(path, fit) or len(self.faults) >= MOST_FAULTS:
            first = path[0][:5] if path else []
            labels = [self._added(each.hypothesis) for each in first]
            finding = self.messages.unexplained(fit, began_s, list(filter(None, labels)))
            self.book.report(UNEXPLAINED, finding, now_s)
            return None
        before, memory = self.known.sizes, self.filter.memory
        memory.forget(began_s)
        memory.close(self._pins_s(), before, finely=False)
        for trials in path:
            self._adopt(trials, began_s, now_s)
        best, self._loud, self._changed_s = path[-1][0].fit, 0, began_s
        self._test.forget()
        new = [each.alternatives for each in self._sized() if each.mode not in before]
        memory.recall(new, now_s - self._step_s)
        self.model.solve(best.frame.point, best.sizes)
        self._sample(best)
        for fault in self.faults:
            if isinstance(fault.mode, int) and not fault.sigma:
                fault.sigma = best.linear.fault_sigmas.get(fault.mode, 0.0)
        self._announce(best)
        self.book.clear(UNEXPLAINED, now_s)
        return best

    def _by_rival(self, frame: Frame, fit: Fit) -> Fit:
        """A fault that seems to change with the plant's state may be another of its candidates."""
        for fault in self.faults:
            if not fault.rivals or 0.7 < fit.faults[fault.parameter] / (fault.size or 1) < 1.4:
                continue
            for mode, size in list(fault.alternatives.items())[1 : 1 + RIVALS_TRIED]:
                if mode in self.known.sizes:
                    continue
                if other := self.search.holds(
                    frame, self.known.without(fault.mode).plus(mode, size)
                ):
                    self.filter.memory.forget(fault.course.onset_s)
                    fault.become(mode, size)
                    fault.candidates, fault.sigma = [label(self.model, mode, size)], 0.0
                    self.filter.memory.recall([fault.alternatives], frame.step.end_s - self._step_s)
                    self._know()
                    self._test.forget()
                    self._changed_s = frame.step.end_s - self._step_s
                    return other
        return fit

    def _added(self, other: Hypothesis) -> list[str]:
        """The label of the fault that a hypothesis has beyond the known ones; empty if none."""
        for mode in (each for each in other.modes if each not in self.known.modes):
            return label(self.model, mode, other.sizes[mode] if isinstance(mode, int) else 1.0)
        return []

    def _adopt(self, trials: list[Explanation], began_s: float, now_s: float) -> None:
        """Make the best trial the known faults."""
        best = trials[0].hypothesis
        gone = [each for each in self.faults if each.mode not in best.modes]
        for mode in [each for each in best.modes if each not in self.known.modes]:
            size = best.sizes[mode] if isinstance(mode, int) else 1.0
            # It may be a young fault that was misnamed, and shows its nature only now.
            added, fresh_s = self._added(best), now_s - PATIENCE * self._step_s
            young = [each for each in self.faults if now_s - each.began_s < 3 * DAY_S]
            misnamed = [each for each in young if added in each.candidates[1:]]
            misnamed += [
                each
                for each in gone
                if each.began_s > fresh_s or added[2:] in [k[2:] for k in each.candidates]
            ]
            if misnamed:
                fault = misnamed[0]
                gone = [each for each in gone if each is not fault]
                self.filter.memory.forget(fault.course.onset_s)
                fault.course, fault.sigma = Course(fault.course.onset_s), 0.0
            else:
                fault = self._new(mode, Course(began_s))
                self.faults.append(fault)
                self.book.hand_over(UNEXPLAINED, fault.cause)
            fault.become(mode, size)
            near = [each.hypothesis for each in trials if each.cost < trials[0].cost + 9]
            fault.candidates, fault.scale = list(filter(None, map(self._added, near))), abs(size)
            allowed = [
                self._added(k.hypothesis)
                for k in trials
                if k.cost < trials[0].cost + self.causes.limit
            ]
            fault.admissible = sorted({each[1] for each in allowed if each})
            fault.rivals = {
                self.model.parameters[k].name: other / size
                for each in near
                for k, other in each.sizes.items()
                if isinstance(mode, int) and k != mode and k not in self.known.sizes
            }
        for fault in list(self.faults):
            if isinstance(fault.mode, DiscreteFault):
                if fault in gone:
                    self.drop(fault, now_s, mistaken=False)
            elif abs((size := best.sizes.get(fault.mode, 0.0)) - fault.size) > max(
                0.3 * abs(fault.size), 3 * fault.sigma
            ):
                fault.jump(began_s)
                fault.size, fault.scale = size, max(fault.scale, abs(size))
        self._know()
