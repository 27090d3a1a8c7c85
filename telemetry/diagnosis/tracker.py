"""Raises, follows, revises and clears the faults that the model can see."""

import numpy as np

from pumptwin.telemetry.alarms.book import AlarmBook
from pumptwin.telemetry.codec import records
from pumptwin.telemetry.diagnosis.contrast import contrast
from pumptwin.telemetry.diagnosis.faults import GONE, Fault
from pumptwin.telemetry.diagnosis.glr import HOUR_S, Causes, Evidence, ResidualHistory, Scan
from pumptwin.telemetry.diagnosis.hypothesis_search import (
    DiscreteFault,
    Explanation,
    Hypothesis,
    HypothesisSearch,
)
from pumptwin.telemetry.diagnosis.isolation import CREDIBLE, SETTLED_DAYS, Isolation
from pumptwin.telemetry.diagnosis.messages import Messages
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.frames import Frame

WINDOWS = {1: 1, 6: 2, 24: 3}
"""Each window's hours, and the hours between its tests."""
GROSS = 4.0
"""Past this many times the squared threshold, a step is explained by full solves."""
PATIENCE = 12
"""How many steps a suspicion waits for a second sight, and an unexplained state for a new try."""
AT_ONCE, AT_ONCE_IN_DISTRIBUTION = 2, 5
"""How many faults may be found in one step. A distribution network has leaks from the start."""
CALM_HOURS = 12
ONSET_HOURS = 3
MOST_FAULTS = 20
UNEXPLAINED = "unexplained"


class Tracker:
    """The known faults, and the tests for the next one."""

    SAVED = {
        "count": "_count",
        "faults": records("faults", lambda self: Fault(self.model, "", GONE, 0.0, False, 0)),
        "history": "history",
        "watch": ["_suspect", "_tested", "_quiet", "_loud"],
    }

    def __init__(self, twin: Estimator, book: AlarmBook) -> None:
        self.twin, self.model, self.book = twin, twin.model, book
        self.causes = Causes(twin.model)
        self.history = ResidualHistory(twin.operating_points, self.causes)
        self.search = HypothesisSearch(twin, self.causes)
        self.isolation = Isolation(twin.model, self.causes)
        self.messages = Messages(twin)
        self.limit = self.search.limit
        self._distribution = twin.model.mapping.topology.is_distribution
        self.faults: list[Fault] = []
        self._count = 0
        self.forget()

    def forget(self) -> None:
        """Drop the windows; the faults stay."""
        self.history.hours.clear()
        self._suspect: list[float] | None = None  # cause, size, uncertainty, time, steps since
        self._tested = dict.fromkeys([*map(str, WINDOWS), "step"], 0)
        self._quiet = self._loud = 0

    @property
    def known(self) -> Hypothesis:
        """The faults that are part of the model."""
        sizes = {each.mode: each.size for each in self.faults if isinstance(each.mode, int)}
        return Hypothesis(
            sizes, tuple(k.mode for k in self.faults if isinstance(k.mode, DiscreteFault))
        )

    @property
    def quiet(self) -> bool:
        """Whether nothing is known to be wrong, nor suspected."""
        return not (self.faults or self._suspect or self.book.active(UNEXPLAINED))

    def fit(self, frame: Frame) -> Fit | None:
        """Fit a step with the known faults, clearing those without a size that it refutes."""
        fit = self.search.fit(frame, self.known)
        for fault in self.faults[::-1] if fit is None else ():
            # A fault with which the network has no solution would blind the monitor for good.
            if fit := self.search.fit(frame, self.known.without(fault.mode)):
                self.drop(fault, frame.step.end_s)
                break
        for fault in list(self.faults):
            if not (isinstance(fault.mode, DiscreteFault) and self.search.shows(fault.mode, frame)):
                continue
            plain = self.search.fit(frame, self.known.without(fault.mode))
            if plain and (fit is None or plain.chi_square < fit.chi_square - self.limit):
                fit, fault.disagreements = plain, fault.disagreements + 1
                if fault.disagreements >= 2:
                    self.drop(fault, frame.step.end_s)
            else:
                fault.disagreements = 0
        return fit

    def judge(self, frame: Frame, fit: Fit) -> Fit:
        """Weigh a step. Gives its fit, which is a new one if a fault was found."""
        step = frame.step
        hour = int((step.end_s - 0.5) // HOUR_S)
        if self.history.hours and self._tested["1"] < (last := max(self.history.hours)) < hour:
            self._review(last, fit)
        if fit.linear.used.any():
            self._follow_step(fit)
            scan = self.causes.in_step(fit.linear, fit.residual)
            best = int(scan.scores.argmax())
            confirmed, lost = (
                self._confirmed(scan, best, step.first_s),
                self.book.active(UNEXPLAINED),
            )
            if confirmed and (lost or scan.glr[best] > GROSS * self.limit):
                fit = self._explain(frame, fit)
            elif not lost:
                # An outlier counts in the windows for no more than the threshold.
                share = np.sqrt(self.limit / max(scan.glr[best], 1e-9))
                self.history.add(hour, fit.linear, min(share, 1.0) * fit.residual, fit.faults)
                if confirmed and self._tested["step"] != hour:
                    self._tested["step"] = hour
                    self._look_at_step(hour, fit)
            self._quiet = self._quiet + 1 if scan.scores[best] < self.limit else 0
            if self._quiet >= PATIENCE:
                self.book.clear(UNEXPLAINED, step.end_s)
        if step.end_s % HOUR_S == 0:
            self._review(hour, fit)
        return fit

    def drop(self, fault: Fault, time_s: float) -> None:
        """Clear a fault and take it out of the model."""
        self.faults.remove(fault)
        self.book.clear(fault.cause, time_s)
        self.history.hours.clear()

    def _confirmed(self, scan: Scan, best: int, time_s: float) -> bool:
        """Whether this step shows what the one before did. Steps that cannot see it are passed."""
        if self._suspect:
            cause, size, sigma, _, waited = self._suspect
            seen, sd = scan.sizes[int(cause)], scan.sigmas[int(cause)]
            if scan.scores[best] > self.limit and seen * np.sign(size) > 0.7 * self.limit**0.5 * sd:
                return True
            if sd > 3 * sigma and waited < PATIENCE and scan.scores[best] < self.limit:
                self._suspect[4] += 1
                return False
        found = [best, float(scan.sizes[best]), float(scan.sigmas[best]), time_s, 0]
        self._suspect = found if scan.scores[best] > self.limit else None
        return False

    def _explain(self, frame: Frame, fit: Fit) -> Fit:
        """Find what made two steps miss: one change to the known faults, or a few."""
        assert self._suspect
        began_s, now_s = self._suspect[3], frame.step.end_s
        self._loud = self._loud + 1 if self.book.active(UNEXPLAINED) else 0
        tries, waiting = divmod(self._loud, PATIENCE)
        if waiting or (tries & (tries - 1) and tries % 24):  # ever more seldom
            return fit
        settled = {each.mode for each in self.faults if each.days >= SETTLED_DAYS}
        path: list[list[Explanation]] = []
        hypothesis, nearest = self.known, fit
        while len(path) < (AT_ONCE_IN_DISTRIBUTION if self._distribution else AT_ONCE):
            trials = self.search.explain(frame, hypothesis, nearest, settled)
            if not trials:
                break
            path.append(trials)
            hypothesis, nearest, _ = trials[0]
            if self._explains(trials[0], fit):
                break
        if not path or not self._explains(path[-1][0], fit) or len(self.faults) >= MOST_FAULTS:
            first = path[0][:5] if path else []
            candidates = [self.isolation.added(self.known, each.hypothesis) for each in first]
            finding = self.messages.unexplained(fit, began_s, [each for each in candidates if each])
            self.book.report(UNEXPLAINED, finding, now_s)
            return fit
        changed = [self._adopt(trials, began_s, now_s) for trials in path]
        best = path[-1][0]
        evidence = self.search.evidence(best.fit)
        for fault in filter(None, changed):
            if fault in self.faults:
                self._diagnose(fault, evidence, best.fit)
        self.book.clear(UNEXPLAINED, now_s)
        self._suspect = None
        return best.fit

    def _explains(self, trial: Explanation, before: Fit) -> bool:
        return self.search.quiet(trial.fit) or trial.fit.chi_square < 0.1 * before.chi_square

    def _adopt(self, trials: list[Explanation], began_s: float, now_s: float) -> Fault | None:
        """Make the best trial the known faults; gives the one that is new or has moved."""
        known, best = self.known, trials[0].hypothesis
        gone = [each for each in self.faults if each.mode not in best.modes]
        new = [mode for mode in best.modes if mode not in known.modes]
        fault = None
        if new and not gone:
            # It may be a young fault that was misnamed, and shows its nature only now.
            label = self.isolation.added(known, best)
            young = (each for each in self.faults if each.days < SETTLED_DAYS)
            gone = [each for each in young if label in each.candidates[1:]][:1]
        if new:
            fault = gone.pop() if gone else self._raise(new[0], began_s, sudden=True)
            fault.mode, fault.peak, fault.disagreements, fault.samples = new[0], 0.0, 0, []
            fault.days, fault.scores, fault.worst, fault.evidence = 0, {}, 0.0, 0.0
            fault.sizes = {}
            near = [each.hypothesis for each in trials if each.cost < trials[0].cost + 9]
            fault.candidates = list(filter(None, (self.isolation.added(known, k) for k in near)))
            self.history.hours.clear()
        for each in gone:
            self.drop(each, now_s)
        for each in self.faults:
            if isinstance(each.mode, int):
                each.size = best.sizes[each.mode]
        return fault

    def _raise(self, mode: int | DiscreteFault, began_s: float, *, sudden: bool) -> Fault:
        self._count += 1
        hour = int(began_s // HOUR_S)
        cause = f"fault:{self._count}"
        fault = Fault(self.model, cause, mode, began_s, sudden, hour, counted_hour=hour - 1)
        self.faults.append(fault)
        self.book.hand_over(UNEXPLAINED, fault.cause)
        return fault

    def _follow_step(self, fit: Fit) -> None:
        """Follow a large fault's jumps, and its repair, within three steps."""
        for fault in list(self.faults):
            if isinstance(fault.mode, DiscreteFault) or fault.mode not in fit.linear.fault_sigmas:
                continue
            seen, sigma = fit.faults[fault.mode], fit.linear.fault_sigmas[fault.mode]
            if abs(fault.size) < 6 * sigma:
                continue
            fault.disagreements = 0 if 0.5 < seen / fault.size < 1.5 else fault.disagreements + 1
            if fault.disagreements >= 3:
                fault.disagreements = 0
                if abs(seen) < max(2.5 * sigma, 0.1 * abs(fault.size)):
                    self.drop(fault, fit.frame.step.end_s)
                else:
                    fault.size = seen

    def _review(self, hour: int, fit: Fit) -> None:
        """At the end of an hour: follow each known fault, then look for one more."""
        self.history.trim(hour)
        due = [k for k, every in WINDOWS.items() if not 0 <= hour - self._tested[str(k)] < every]
        self._tested |= dict.fromkeys(map(str, due), hour)
        now_s = fit.frame.step.end_s
        if self._distribution and all(each.days for each in self.faults):
            due = [6, 24] if 24 in due else []  # an hour alone shows little there
        if self._distribution and 24 in due and self._look_for_onset(hour, fit):
            return
        windows: dict[int, Evidence | None] = {}

        def since(first: int) -> Evidence | None:
            first = min((k for k in self.history.hours if k >= first), default=hour + 1)
            if first not in windows:
                windows[first] = self.history.since(first)
            return windows[first]

        before = self.known
        calm = len(self.faults) == 1 or hour - min(self.history.hours, default=hour) >= CALM_HOURS
        for fault in list(self.faults):
            if isinstance(fault.mode, DiscreteFault):
                continue
            spans = [*due, 24] if hour - fault.first_hour < 6 else due
            own = [since(max(hour + 1 - span, fault.first_hour)) for span in spans]
            if not self.isolation.follow(
                fault, list(filter(None, own)), self.known.sizes, calm=calm
            ):
                self.drop(fault, now_s)
            elif 24 in spans and own[-1]:
                self._diagnose(fault, own[-1], fit, hour)
        if self.known.modes == before.modes:
            self._look({hour + 1 - k: since(hour + 1 - k) for k in due}, fit)

    def _look_for_onset(self, hour: int, fit: Fit) -> bool:
        """Raise a leak that has just begun, if no known one's change would do as well."""
        if not 0 < len(self.faults) < MOST_FAULTS:
            return False
        steady = max(max(each.first_hour, each.changed_hour) for each in self.faults) + 1
        first = hour + 1 - ONSET_HOURS
        scan = contrast(self.history, steady, first)
        if scan is None or scan.scores.max() < self.limit:
            return False
        best = int(scan.scores.argmax())
        old = np.any([self.isolation.credible(each) for each in self.faults], axis=0)
        parameter, lead = int(self.causes.parameters[best]), scan.scores[best]
        lead -= scan.glr[old].max(initial=0.0)
        is_leak = self.model.parameters[parameter].what == "leak"
        if not is_leak or scan.sizes[best] < 0 or lead < CREDIBLE:
            self.faults[0].changed_hour = hour
            return False
        fault = self._raise(parameter, first * HOUR_S, sudden=True)
        self.isolation.begin(fault, scan, hour)
        self.history.hours.clear()
        self._report(fault, fit)
        return True

    def _look(self, windows: dict[int, Evidence | None], fit: Fit) -> None:
        """Raise the cause that some window speaks for most. Each is keyed by its first hour."""
        known = self.known.sizes
        scans = [
            (k, each, each.scan(known)) for k, each in windows.items() if each and each.count > 2
        ]
        if not scans:
            return
        first, evidence, scan = max(scans, key=lambda each: each[2].scores.max())
        if (parameter := self._new_cause(evidence, scan)) is not None:
            onset = self.history.onset(evidence, first, parameter)
            fault = self._raise(parameter, onset * HOUR_S, sudden=False)
            fault.size = float(scan.sizes[self.causes.place[parameter]])
            self._diagnose(fault, self.history.since(onset) or evidence, fit)

    def _look_at_step(self, hour: int, fit: Fit) -> None:
        """Two steps agree on a moderate fault. If it has been growing, the day knows it better."""
        assert self._suspect
        evidence, first = self.search.evidence(fit), hour + 1 - max(WINDOWS)
        scan, day = evidence.scan(self.known.sizes), self.history.since(first)
        if day and day.count > 2 and day.scan(self.known.sizes).scores.max() > self.limit:
            self._look({first: day}, fit)
        elif (parameter := self._new_cause(evidence, scan)) is not None:
            fault = self._raise(parameter, self._suspect[3], sudden=True)
            fault.size = float(scan.sizes[self.causes.place[parameter]])
            self.history.hours.clear()
            self._diagnose(fault, evidence, fit)
        self._suspect = None

    def _new_cause(self, evidence: Evidence, scan: Scan) -> int | None:
        """The best cause, unless it is too weak or a known fault elsewhere would do as well."""
        known, best = self.known.sizes, int(scan.scores.argmax())
        parameter = int(self.causes.parameters[best])
        if scan.scores[best] < self.limit or parameter in known or len(self.faults) >= MOST_FAULTS:
            return None
        for other in self.faults:
            if isinstance(other.mode, int):
                glr = evidence.scan(known, other.mode).glr
                moved = glr[~self.isolation.refuted(other)].max()
                moved -= glr[self.causes.place[other.mode]]
                if scan.scores[best] - moved < self.limit:
                    return None
        return parameter

    def _diagnose(
        self, fault: Fault, evidence: Evidence, fit: Fit, hour: int | None = None
    ) -> None:
        before, size = fault.mode, fault.size
        if isinstance(before, int):
            self.isolation.revise(fault, evidence, self.known.sizes, hour)
            if fault.mode != before and isinstance(fault.mode, int):
                self.history.rename(before, fault.mode, fault.size / size)
                fault.changed_hour = int(fit.frame.step.end_s // HOUR_S)
        self._report(fault, fit)

    def _report(self, fault: Fault, fit: Fit) -> None:
        finding = self.messages.finding(fault, fit, self.known)
        self.book.report(fault.cause, finding, fit.frame.step.end_s)
