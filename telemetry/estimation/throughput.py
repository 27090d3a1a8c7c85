"""The volumes that links have passed, kept up with the flows that the monitor estimates."""

import numpy as np

from pumptwin.telemetry.codec import Floats, by_id
from pumptwin.telemetry.estimation.measurement_model import Model

LONGEST_HOLD_S = 3700.0
"""Over a longer gap, the mean flow so far says more than the flows at its ends."""


class Throughputs:
    """The plant file's values are a guess for the first reading. Each wash resets them."""

    SAVED = {"links": by_id("ids", "_table.T"), "time_s": "_time_s"}

    def __init__(self, model: Model) -> None:
        self._model = model
        self.ids = [id_ for _, id_ in model.counted]
        self.columns = [model.mapping.column(place, "throughput") for place in model.counted]
        names = {id_: f"unknown throughput:filters/{id_}" for id_ in self.ids}
        self._unknowns = {id_: model.index[k] for id_, k in names.items() if k in model.index}
        self.forget()

    def forget(self) -> None:
        """Begin again, as if no reading had come."""
        self._time_s: float | None = None
        self._table = np.zeros((4, len(self.ids)))
        """For each link: its volume and flow at that time, and all the volume and time counted."""
        self._table[0] = self._model.design[self.columns]

    @property
    def flows(self) -> Floats:
        """In the last step."""
        return np.asarray(self._table[1])

    def at(self, time_s: float, flows: Floats | None = None) -> Floats:
        """The volumes at a later time, at which the flows are these or else the last."""
        volumes, last, passed, counted_s = self._table
        if self._time_s is None:
            return np.array(volumes)
        span_s = time_s - self._time_s
        mean = last if flows is None else (last + flows) / 2
        if span_s > LONGEST_HOLD_S:
            mean = np.divide(passed, counted_s, out=mean.copy(), where=counted_s > span_s)
        found: Floats = volumes + span_s * mean
        planned = self._model.planned.resets(self._time_s, time_s)
        for reset_s, id_, volume in sorted([*planned, *self._model.washes.resets()]):
            if self._time_s < reset_s <= time_s:
                k = self.ids.index(id_)
                found[k] = volume + (time_s - reset_s) * mean[k]
        return found

    def unknowns(self, time_s: float) -> list[int]:
        """The parameters of the filters that have not been washed since the first reading."""
        model, found = self._model, []
        seen = {id_ for end_s, id_, _ in model.washes.resets() if -np.inf < end_s <= time_s}
        for id_, parameter in self._unknowns.items():
            wash, counted_s = model.plant.filters[id_].backwash, self._table[3, self.ids.index(id_)]
            if id_ in seen or (wash and wash.every_s and counted_s > wash.every_s):
                continue
            last_s = time_s if self._time_s is None else self._time_s
            if all(each[1] != id_ for each in model.planned.resets(last_s - counted_s, time_s)):
                found.append(parameter)
        return found

    def advance(self, time_s: float, flows: Floats | None) -> None:
        """Move on to a step with these mean flows; None if they are unknown."""
        last = self._table[1]
        flows = last if flows is None else np.maximum(flows, 0.0)
        span_s = 0.0 if self._time_s is None else time_s - self._time_s
        passed, counted_s = self._table[2] + span_s * (last + flows) / 2, self._table[3] + span_s
        self._table = np.array([self.at(time_s, flows), flows, passed, counted_s])
        self._time_s = time_s
