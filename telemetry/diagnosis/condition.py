"""Each element's condition: its level and its rate, from the frozen baseline, in alarm or not."""

from collections.abc import Iterator

import numpy as np

from pumptwin.engine.quantities import DAY_S
from pumptwin.telemetry.codec import Floats, Leaf
from pumptwin.telemetry.diagnosis.causes import Causes, least_alarm, size_kind
from pumptwin.telemetry.diagnosis.courses import Course
from pumptwin.telemetry.diagnosis.isolation import Isolation
from pumptwin.telemetry.diagnosis.messages import Messages
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.outputs import Condition

SEEN = 0.7
"""An element's state can be seen if the readings leave less than this share of its prior."""
WIDTH = 4.0
"""That prior, as a multiple of the size that matters."""
PACE = 0.5


class Conditions:
    """An element that is no known fault is estimated as if it alone had changed."""

    SAVED = {
        "flows": "_sums",
        "latest": Leaf(
            lambda self: [list(each) for each in self.latest],
            lambda self, data: self.latest.extend(Condition(*each) for each in data),
        ),
    }

    def __init__(self, twin: Estimator, causes: Causes, messages: Messages) -> None:
        self._twin, self._causes, model = twin, causes, twin.model
        self.latest: list[Condition] = []
        """As the last full review found them."""
        self._parameters = [model.parameters[k] for k in causes.parameters]
        links = {id_: k for k, id_ in enumerate(model.mapping.topology.links)}
        self._links = [
            [] if each.place[0] == "sensors" else model.mapping.topology.links_at(each.place)
            for each in self._parameters
        ]
        self._first = np.array([links[each[0]] if each else 0 for each in self._links], int)
        self._typical = np.array([model.mapping.typical_flow(id_) for id_ in links])
        self._sums = np.zeros((2, len(links)))
        """Since the start, of each link's flow and of its square."""
        self._losses = np.array([size_kind(each) == "loss" for each in self._parameters], bool)
        self._least = np.array([least_alarm(model, each, 1.0) for each in self._parameters])
        amounts = [messages.amount(each, 1.0, 1.0, 0.0) for each in self._parameters]
        self._per_unit = np.array([each.per_unit for each in amounts])
        self._units = [each.unit for each in amounts]
        # Where an element has several causes of one kind, the likeliest stands for it.
        order = np.argsort(-causes.forward, kind="stable").tolist()
        chief = {(self._parameters[k].kind, self._parameters[k].place[1]): k for k in order}
        self._chief = np.array(sorted(chief.values()), int)

    def add_flows(self, flows: Floats) -> None:
        """Take each link's flow at some moment. It counts only where the baseline saw none."""
        self._sums += np.array([flows, flows**2])

    @property
    def usual_flows(self) -> Floats:
        """For each cause, through its element: the mean of the flow, weighted by the flow."""
        found = self._typical.copy()
        for first, second in (self._sums, self._twin.baseline_flows):
            np.divide(second, first, out=found, where=second > 0.05 * self._typical * first)
        return np.asarray(found[self._first])

    @property
    def least_alarms(self) -> Floats:
        """For each cause, the size from which it matters."""
        return np.asarray(self._least / np.where(self._losses, self.usual_flows**2, 1.0))

    def of(self, review: Isolation, mended_s: dict[str, float]) -> Iterator[Condition]:
        """At the end of a review. `mended_s` is when each parameter's last fault ended."""
        timeline, causes = review.timeline, self._causes
        known = {causes.place[k.mode]: k for k in review.faults if isinstance(k.mode, int)}
        scales = WIDTH * np.maximum(self.least_alarms, 1e-4 * causes.precisions**-0.5)
        information = review.evidence.information.sum(axis=(1, 2))
        taken = {self._key(k) for k in known}
        chosen = self._chief[(information * scales**2)[self._chief] > SEEN**-2 - 1].tolist()
        by_onset: dict[float, list[int]] = {}
        for k in (k for k in chosen if self._key(k) not in taken):
            by_onset.setdefault(self._since_s(k, review, mended_s), []).append(k)
        found = {}
        for k, fault in known.items():  # It may have been off its baseline before the fault.
            factor = timeline.factor(Course(self._since_s(k, review, mended_s), pace=0.0))
            factor[-2:] -= review.response(fault) @ factor[:-2]
            (mean,), (sd,) = review.evidence.of([k]).estimates(factor, scales[[k]] / WIDTH)
            found[k] = [fault.size + mean[0], np.hypot(fault.sigma, sd[0]), fault.rate + mean[1]]
        for onset_s, places in by_onset.items():
            factor = timeline.factor(Course(onset_s, pace=PACE))
            means, sds = review.evidence.of(places).estimates(factor, scales[places])
            rows = np.column_stack([means[:, 0], sds[:, 0], means[:, 1]]).tolist()
            found |= dict(zip(places, rows, strict=True))
        for fault in known.values():  # The fault may be any of its rivals'.
            for parameter, size in list(fault.alternatives.items())[1:]:
                if (k := causes.place[parameter]) in found and k not in known:
                    found[k][1] = float(np.hypot(found[k][1], size / 2))
        per_unit = self._per_unit * np.where(self._losses, self.usual_flows**2, 1.0)
        for k, (size, sd, rate) in sorted(found.items()):
            scale = float(per_unit[k])
            numbers = (
                float(size * scale),
                float(sd * abs(scale)),
                self._units[k],
                float(rate * scale),
            )
            kind, element = self._key(k)
            yield Condition(float(timeline.now_s), kind, element, *numbers)

    def carried_on(self, time_s: float) -> list[Condition]:
        """For a day between two full reviews: the last ones, each moved on at its rate."""
        return [
            k._replace(time_s=time_s, size=k.size + k.rate_per_day * (time_s - k.time_s) / DAY_S)
            for k in self.latest
            if time_s - k.time_s < 4 * DAY_S
        ]

    def _since_s(self, place: int, review: Isolation, mended_s: dict[str, float]) -> float:
        first_s = float(review.timeline.starts_s[0])
        return max(mended_s.get(self._parameters[place].name, first_s), first_s)

    def _key(self, place: int) -> tuple[str, str]:
        return self._parameters[place].kind, self._parameters[place].place[1]
