"""Backwashes at a loss, whose times only the readings can tell."""

from collections.abc import Iterator

import numpy as np

from pumptwin.sim.control.settings import changed_value
from pumptwin.sim.model.backwash import wash_events
from pumptwin.telemetry.codec import Floats, by_id
from pumptwin.telemetry.estimation.planned import PlannedEvents, leeway_s
from pumptwin.telemetry.estimation.topology import Place
from pumptwin.telemetry.model.plant import Plant

DUE = 0.5
"""A wash is looked for from this share of its loss, for the true build-up may be twice as fast."""


class LossWashes:
    """The filters that are washed at a loss, and when the last wash that was seen of each ends."""

    SAVED = {"filters": by_id("ids", "ends_s")}

    def __init__(self, plant: Plant, planned: PlannedEvents) -> None:
        self._plant = plant
        washes = {k: f.backwash for k, f in plant.filters.items() if f.backwash and f.backwash.loss}
        self.ids = list(washes)
        self.durations_s = [each.duration_s for each in washes.values()]
        self._losses = [each.loss for each in washes.values() if each.loss]
        events = [wash_events(*each) for each in washes.items()]
        self.changes = [[c for part in each for c in planned.changes_of(part)] for each in events]
        self._leeways_s = [leeway_s(each.shut) for each in events]
        self.forget()

    def forget(self) -> None:
        """Begin again, as if no wash had been seen."""
        self.ends_s: Floats = np.full(len(self.ids), -np.inf)

    def is_due(self, k: int, flow_m3s: float, throughput_m3: float) -> bool:
        """Whether a filter's loss is near enough to that at which it is washed."""
        plant = self._plant
        loss_m = plant.filters[self.ids[k]].loss_m(plant, flow_m3s, throughput_m3)
        return loss_m >= DUE * self._losses[k].head_m(plant.properties.weight_nm3)

    def begin(self, inputs: Floats, k: int) -> None:
        """Shut a filter, and draw its wash water."""
        for each in self.changes[k]:
            inputs[each.column] = changed_value(inputs[each.column], each.how, each.size, 1.0)

    def apply(self, inputs: Floats, time_s: float) -> None:
        """Lay the washes that are under way over the inputs."""
        for k, end_s in enumerate(self.ends_s):
            if time_s < end_s:
                self.begin(inputs, k)

    def places(self, k: int) -> list[Place]:
        """The elements that a filter's wash changes."""
        return [("filters", self.ids[k]), *(each.place for each in self.changes[k])]

    def changing(self, since_s: float) -> Iterator[Place]:
        """The elements of the washes that may have gone on beyond a time."""
        for k, end_s in enumerate(self.ends_s):
            if since_s <= end_s + self._leeways_s[k]:
                yield from self.places(k)

    def resets(self) -> Iterator[tuple[float, str, float]]:
        """As those of planned events."""
        return ((end_s, id_, 0.0) for id_, end_s in zip(self.ids, self.ends_s, strict=True))
