"""Which faults are worth an alarm, and when it is raised and cleared."""

from dataclasses import replace

from pumptwin.engine.quantities import DAY_S
from pumptwin.telemetry.alarms.book import AlarmBook
from pumptwin.telemetry.diagnosis.causes import unmetered_m3s
from pumptwin.telemetry.diagnosis.faults import Fault
from pumptwin.telemetry.diagnosis.hypothesis_search import Hypothesis
from pumptwin.telemetry.diagnosis.messages import Messages
from pumptwin.telemetry.estimation.estimator import Fit
from pumptwin.telemetry.phrases import moment

CLEARS_AT = 0.5
"""An alarm clears under this share of the size that matters."""
OFF_DELAY, LONGEST_OFF_DELAY_S = 0.05, 7 * DAY_S
"""A fault must be gone for this share of the time that it stood, but no longer than that."""
LEAST_STEPS = 2


class Annunciator:
    """Turns the faults' estimates into alarms, with a deadband and an off-delay."""

    SAVED = {"mended": "mended_s"}

    def __init__(self, book: AlarmBook, messages: Messages) -> None:
        self._book, self._messages, self._model = book, messages, messages.model
        self._step_s = messages.plant.monitor.step_s
        self.mended_s: dict[str, float] = {}
        """By parameter: when its last fault ended."""

    def off_delay_s(self, fault: Fault, now_s: float) -> float:
        """How long a fault must have been gone, or smaller, for that to be believed."""
        delay_s = min(OFF_DELAY * (now_s - fault.began_s), LONGEST_OFF_DELAY_S)
        return max(delay_s, LEAST_STEPS * self._step_s)

    def update(
        self,
        fault: Fault,
        least: float,
        usual_m3s: float,
        on_delay_s: float,
        fit: Fit,
        known: Hypothesis,
    ) -> None:
        """Raise, revise or clear a fault's alarm.

        `least` is the size from which it matters, at the usual flow through its element.
        """
        now_s, book, course = fit.frame.step.end_s, self._book, fault.course
        standing = book.active(fault.cause)
        size = abs(fault.size)
        slight = size < max(CLEARS_AT * least, min(fault.sigma, fault.scale / 4))
        # A brief draw leaves too little for a test of its end, and only fades from the estimate.
        faded = size < 2 * fault.sigma and size + 2 * fault.sigma < CLEARS_AT * fault.told
        if standing and (slight or faded or course.ended):
            first_s = course.changed_s if course.ended else now_s
            fault.small_s = first_s if fault.small_s is None else fault.small_s
            if now_s - fault.small_s >= self.off_delay_s(fault, now_s):
                self.clear(fault, now_s)
            return
        fault.small_s = None
        # A standing alarm too keeps its last words while the size is slight or unsure.
        waiting = size < max(least, 2 * fault.sigma) or course.ended
        if standing:
            waiting |= bool(course.jumps_s) and (
                now_s - course.changed_s < self.off_delay_s(fault, now_s)
            )
        else:
            waiting |= now_s - course.changed_s < on_delay_s
        if waiting or not fault.candidates:
            return
        finding = self._messages.finding(fault, fit, known, float(usual_m3s))
        if self._is_improvement(fault, finding.severity):
            book.clear(fault.cause, now_s)
        else:
            book.report(fault.cause, finding, now_s)
            fault.told = size

    def clear(self, fault: Fault, now_s: float) -> None:
        """Its alarm is over. If it fell at one time, the alarm says that it was mended then."""
        alarm, course = self._book.active(fault.cause), fault.course
        if alarm and course.jumps_s and abs(fault.size) < 0.5 * fault.scale:
            when = moment(course.changed_s, self._messages.plant.run.timezone)
            self._book.amend(replace(alarm, message=f"{alarm.message} It was put right at {when}."))
        fault.again |= bool(alarm)
        self._book.clear(fault.cause, now_s)

    def _is_improvement(self, fault: Fault, severity: str) -> bool:
        """A cleaning, a repair or a fall in demand is no alarm, unless it is too large."""
        if not isinstance(fault.mode, int):
            return False
        parameter = self._model.parameters[fault.mode]
        if fault.size > 0 or not parameter.reverse == "unexplained" != parameter.kind:
            return False
        demand = parameter.what == "leak" and unmetered_m3s(self._model, parameter) > -fault.size
        return demand or severity != "high"
