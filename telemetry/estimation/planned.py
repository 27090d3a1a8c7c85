"""The inputs that planned events change, wherever no sensor tells them."""

from collections.abc import Iterator
from typing import NamedTuple

from pumptwin.sim.control.settings import changed_value
from pumptwin.sim.model.backwash import wash_events
from pumptwin.sim.model.event_kinds import How
from pumptwin.sim.model.events import Event
from pumptwin.sim.patterns import start_of
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.measurement_map import MeasurementMap
from pumptwin.telemetry.estimation.topology import Place

LEEWAY_S, LEEWAY_SHARE = 600.0, 0.05
"""By default an event may be this early or late, but by no more than this share of its interval,
so that a frequent one leaves time to be judged."""
_METERS = {"demand_factor": "demand", "extra_demand": "demand", "inflow_factor": "inflow"}


class Change(NamedTuple):
    """What an event does to one input."""

    place: Place
    key: str
    column: int
    how: How
    size: float


def leeway_s(event: Event) -> float:
    """How early or late an event may begin and end."""
    if event.leeway_s is not None:
        return event.leeway_s
    return min(LEEWAY_S, LEEWAY_SHARE * event.every_s) if event.every_s else LEEWAY_S


class PlannedEvents:
    """The plant's planned events and its washes by the clock. Times are POSIX seconds."""

    def __init__(self, mapping: MeasurementMap) -> None:
        self._mapping, plant = mapping, mapping.plant
        self._start = start_of(plant)
        names = plant.baseline.events if plant.baseline else ()
        self._unmetered = [plant.events[name] for name in names if name in plant.events]
        """Calibration found these in what the meters leave unexplained."""
        events = [each for each in plant.events.values() if not each.is_fault]
        for name, unit in plant.filters.items():
            if unit.backwash and unit.backwash.every_s:
                events += wash_events(name, unit.backwash)
        self._events = [(each, found) for each in events if (found := self.changes_of(each))]
        self.any = bool(self._events)
        self.held = {c.column: c for e, found in self._events if not e.is_instant for c in found}
        """The inputs that some event holds for a time."""

    def changes_of(self, event: Event) -> list[Change]:
        """Those that no sensor tells. Each becomes an input of the network."""
        mapping, found = self._mapping, []
        for place in dict.fromkeys(event.targets(mapping.plant)):
            if place[0] == "stations":  # Their pumps are switches, reported or inferred.
                continue
            (how, key), size = event.effect(mapping.plant, place[0])
            # A leak has no input: its size depends on a pressure that may never have been read.
            if key != "leak" and (event in self._unmetered or not self._is_told(place, key)):
                found.append(Change(place, key, mapping.column(place, key), how, size))
        return found

    def spans_s(
        self, event: Event, since_s: float, until_s: float
    ) -> Iterator[tuple[float, float]]:
        """Each beginning and end of an event that holds at some time between these."""
        start_s, zone = self._start.timestamp(), self._mapping.plant.run.timezone
        for begin_s, end_s in event.spans_s(
            self._start, zone, since_s - start_s, until_s - start_s
        ):
            yield start_s + begin_s, start_s + end_s

    def apply(self, inputs: Floats, time_s: float) -> None:
        """Lay the events of a time over inputs that have none, the oldest first."""
        holding = sorted(
            (begin_s, k)
            for k, (event, _) in enumerate(self._events)
            for begin_s, end_s in self.spans_s(event, time_s, time_s)
            if time_s < end_s
        )
        for begin_s, k in holding:
            event, changes = self._events[k]
            share = min((time_s - begin_s) / event.ramp_s, 1.0) if event.ramp_s else 1.0
            for each in changes:
                inputs[each.column] = changed_value(inputs[each.column], each.how, each.size, share)

    def changing(self, since_s: float, until_s: float) -> Iterator[Place]:
        """The elements whose events may begin or end between two times."""
        for event, changes in self._events:
            first_s, last_s = since_s - leeway_s(event), until_s + leeway_s(event)
            edges_s = [t for span in self.spans_s(event, first_s, last_s) for t in span]
            if any(first_s <= t <= last_s for t in edges_s):
                yield from (each.place for each in changes)

    def resets(self, since_s: float, until_s: float) -> Iterator[tuple[float, str, float]]:
        """The time, link and volume of each planned reset of a throughput between two times."""
        for event, changes in self._events:
            for each in changes if event.is_instant else ():
                for time_s, _ in self.spans_s(event, since_s, until_s):
                    yield time_s, each.place[1], each.size
        for name, unit in self._mapping.plant.filters.items():
            if unit.backwash and unit.backwash.every_s:
                for _, end_s in self.spans_s(
                    wash_events(name, unit.backwash).shut, since_s, until_s
                ):
                    yield end_s, name, 0.0

    def _is_told(self, place: Place, key: str) -> bool:
        mapping = self._mapping
        if key in ("open", "available"):
            switches = (each for each in mapping.switches if each.place == place)
            return any(key == "open" or each.signs for each in switches)
        keys = [_METERS.get(key, key)]
        if key in _METERS and place[0] == "junctions":  # Either meter shows its net flow.
            keys = ["demand", "inflow"]
        return any(mapping.imposes(place, each) for each in keys)
