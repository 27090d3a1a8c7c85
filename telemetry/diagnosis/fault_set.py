"""The faults that are known, with the filter whose memory they colour."""

from pumptwin.telemetry.alarms.book import AlarmBook
from pumptwin.telemetry.diagnosis.annunciation import Annunciator
from pumptwin.telemetry.diagnosis.causes import Causes
from pumptwin.telemetry.diagnosis.condition import Conditions
from pumptwin.telemetry.diagnosis.courses import Course
from pumptwin.telemetry.diagnosis.faults import DiscreteFault, Fault
from pumptwin.telemetry.diagnosis.hypothesis_search import Hypothesis
from pumptwin.telemetry.diagnosis.messages import Messages
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.estimation.filter import Filter

UNEXPLAINED = "unexplained"


class FaultSet:
    """What the search for faults works on."""

    def __init__(self, twin: Estimator, book: AlarmBook) -> None:
        self.twin, self.model, self.book = twin, twin.model, book
        self.causes, self.messages = Causes(twin.model), Messages(twin)
        self.conditions = Conditions(twin, self.causes, self.messages)
        self.annunciator = Annunciator(book, self.messages)
        twin.least_sds[self.causes.parameters] = self.conditions.least_alarms
        self.filter, self.step_s = Filter(twin), twin.model.plant.monitor.step_s
        self.faults: list[Fault] = []
        self.known = Hypothesis({}, ())
        """The faults, as the model has them."""
        self._count = 0

    def new(self, mode: int | DiscreteFault, course: Course) -> Fault:
        """A fault that is not yet among them."""
        self._count += 1
        fault = Fault(self.model, f"fault:{self._count}", mode, course, course.onset_s)
        fault.again = isinstance(mode, int) and fault.saved_mode in self.annunciator.mended_s
        return fault

    def drop(self, fault: Fault, time_s: float, *, mistaken: bool = True) -> None:
        """Clear a fault and take it out of the model; if `mistaken`, with all that it coloured."""
        self.faults.remove(fault)
        self.book.clear(fault.cause, time_s)
        if mistaken:
            self.filter.memory.forget(fault.course.onset_s)
        self.update_known()

    def sized(self) -> list[Fault]:
        """Those that are not all or nothing."""
        return [each for each in self.faults if isinstance(each.mode, int)]

    def update_known(self) -> None:
        """Call it when a fault or its size has changed."""
        sizes = {each.mode: each.size for each in self.faults if isinstance(each.mode, int)}
        discretes = tuple(k.mode for k in self.faults if isinstance(k.mode, DiscreteFault))
        self.known = Hypothesis(sizes, discretes)

    def pins_s(self) -> list[float]:
        """The times at which faults changed at once, where the memory's blocks should part."""
        courses = [each.course for each in self.faults]
        return [k for each in courses for k in (each.onset_s,)[each.gradual :] + each.jumps_s]
