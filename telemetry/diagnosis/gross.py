"""Changes to the known faults that single steps show, by full solves."""

from pumptwin.engine.quantities import DAY_S
from pumptwin.telemetry.diagnosis.courses import Course
from pumptwin.telemetry.diagnosis.fault_set import UNEXPLAINED, FaultSet
from pumptwin.telemetry.diagnosis.faults import DiscreteFault, label
from pumptwin.telemetry.diagnosis.hypothesis_search import Explanation, Hypothesis, HypothesisSearch
from pumptwin.telemetry.estimation.estimator import Fit
from pumptwin.telemetry.estimation.frames import Frame

PATIENCE = 12
"""In steps: how long a fault is fresh, and an unexplained state waits for a new try or to clear."""
RIVALS_TRIED = 4
UNPROVEN_S = 3 * DAY_S
"""An older fault has been seen in the plant's usual states, and no one step renames it."""


class GrossChanges:
    """Adopts, renames and drops faults."""

    def __init__(self, faults: FaultSet) -> None:
        self._set, self.search = faults, HypothesisSearch(faults.twin, faults.causes)

    def fit(self, frame: Frame) -> Fit | None:
        """Fit a step with the known faults, clearing those without a size that it refutes."""
        fit = self.search.fit(frame, self._set.known)
        for fault in self._set.faults[::-1] if fit is None else ():
            # A fault with which the network cannot be solved would blind the monitor.
            if fit := self.search.fit(frame, self._set.known.without(fault.mode)):
                self._set.drop(fault, frame.step.end_s)
                break
        for fault in list(self._set.faults) if self._set.known.discretes else ():
            if not (isinstance(fault.mode, DiscreteFault) and self.search.shows(fault.mode, frame)):
                continue
            plain = self.search.fit(frame, self._set.known.without(fault.mode))
            if plain and (
                fit is None or plain.chi_square < fit.chi_square - self._set.causes.limit
            ):
                fit, fault.disagreements = plain, fault.disagreements + 1
                if fault.disagreements >= 2:
                    self._set.drop(fault, frame.step.end_s, mistaken=False)
            else:
                fault.disagreements = 0
        return fit

    def by_rival(self, frame: Frame, fit: Fit) -> Fit | None:
        """A fault that seems to change with the state may be another of its candidates."""
        for fault in self._set.faults:
            if frame.step.end_s - fault.began_s > UNPROVEN_S:
                continue
            if not fault.rivals or 0.7 < fit.faults[fault.parameter] / (fault.size or 1) < 1.4:
                continue
            for mode, size in list(fault.alternatives.items())[1 : 1 + RIVALS_TRIED]:
                if mode in self._set.known.sizes:
                    continue
                if other := self.search.holds(
                    frame, self._set.known.without(fault.mode).plus(mode, size)
                ):
                    self._set.filter.memory.forget(fault.course.onset_s)
                    fault.become(mode, size)
                    fault.candidates, fault.sigma = [label(self._set.model, mode, size)], 0.0
                    self._set.filter.memory.recall(
                        [fault.alternatives], frame.step.end_s - self._set.step_s
                    )
                    self._set.update_known()
                    return other
        return None

    def added(self, other: Hypothesis) -> list[str]:
        """The label of the fault that a hypothesis has beyond the known ones; empty if none."""
        for mode in (each for each in other.modes if each not in self._set.known.modes):
            return label(self._set.model, mode, other.sizes[mode] if isinstance(mode, int) else 1.0)
        return []

    def adopt(self, trials: list[Explanation], began_s: float, now_s: float) -> None:
        """Make the best trial the known faults."""
        best = trials[0].hypothesis
        gone = [each for each in self._set.faults if each.mode not in best.modes]
        for mode in [each for each in best.modes if each not in self._set.known.modes]:
            size = best.sizes[mode] if isinstance(mode, int) else 1.0
            # It may be a young fault that was misnamed, and shows its nature only now.
            added, fresh_s = self.added(best), now_s - PATIENCE * self._set.step_s
            young = [each for each in self._set.faults if now_s - each.began_s < UNPROVEN_S]
            misnamed = [each for each in young if added in each.candidates[1:]]
            misnamed += [
                each
                for each in gone
                if each.began_s > fresh_s or added[2:] in [k[2:] for k in each.candidates]
            ]
            if misnamed:
                fault = misnamed[0]
                gone = [each for each in gone if each is not fault]
                self._set.filter.memory.forget(fault.course.onset_s)
                fault.course, fault.sigma = Course(fault.course.onset_s), 0.0
            else:
                fault = self._set.new(mode, Course(began_s))
                self._set.faults.append(fault)
                self._set.book.hand_over(UNEXPLAINED, fault.cause)
            fault.become(mode, size)
            near = [each.hypothesis for each in trials if each.cost < trials[0].cost + 9]
            fault.candidates, fault.scale = list(filter(None, map(self.added, near))), abs(size)
            allowed = [
                self.added(k.hypothesis)
                for k in trials
                if k.cost < trials[0].cost + self._set.causes.limit
            ]
            fault.admissible = sorted({each[1] for each in allowed if each})
            fault.rivals = {
                self._set.model.parameters[k].name: other / size
                for each in near
                for k, other in each.sizes.items()
                if isinstance(mode, int) and k != mode and k not in self._set.known.sizes
            }
        for fault in list(self._set.faults):
            if isinstance(fault.mode, DiscreteFault):
                if fault in gone:
                    self._set.drop(fault, now_s, mistaken=False)
            elif abs((size := best.sizes.get(fault.mode, 0.0)) - fault.size) > max(
                0.3 * abs(fault.size), 3 * fault.sigma
            ):
                fault.jump(began_s)
                fault.size, fault.scale = size, max(fault.scale, abs(size))
        self._set.update_known()
