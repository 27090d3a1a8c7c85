"""The process that plays one dated event."""

from collections.abc import Iterator, Mapping
from math import inf, sqrt

from simpy.events import ProcessGenerator

from pumptwin.engine.errors import PlantError
from pumptwin.engine.wording import shown
from pumptwin.sim.control.settings import Settings
from pumptwin.sim.control.stations.station import START_ROUNDS, StationProcess
from pumptwin.sim.model.event_kinds import KINDS, How
from pumptwin.sim.model.events import Event
from pumptwin.sim.model.timing import Timed
from pumptwin.sim.patterns import start_of
from pumptwin.sim.simulation import Simulation

RAMP_STEPS = 50
"""Each step of a ramp is 2 % of its size, and is valued at its midpoint, whatever `step` is."""
LEAST_LEAK_HEAD_M = 0.1
"""Below this pressure head, a flow cannot tell the size of a hole."""


def ramp(begin_s: float, ramp_s: float) -> Iterator[tuple[float, float]]:
    """Times, and the share of its full size that an event has from each.

    >>> steps = list(ramp(100.0, 1000.0))
    >>> steps[0], steps[1], steps[-1]
    ((100.0, 0.01), (120.0, 0.03), (1100.0, 1.0))
    """
    for k in range(RAMP_STEPS if ramp_s else 0):
        yield begin_s + ramp_s * k / RAMP_STEPS, (k + 0.5) / RAMP_STEPS
    yield begin_s + ramp_s, 1.0


def spans_in_run(sim: Simulation, timed: Timed, place: str) -> Iterator[tuple[float, float]]:
    """Each beginning and end on the run's own clock, which may start later than the plant's."""
    for key, fault in timed.repeat_faults(sim.duration_s):
        raise PlantError(f"{place}.{key}: {fault}")
    origin = start_of(sim.plant)
    late_s = sim.start.timestamp() - origin.timestamp()
    spans = timed.spans_s(origin, sim.plant.run.timezone, late_s, late_s + sim.duration_s)
    return ((begin_s - late_s, end_s - late_s) for begin_s, end_s in spans)


class EventProcess:
    """Makes an event's changes at its beginning, and takes them back at its end."""

    def __init__(
        self,
        sim: Simulation,
        settings: Settings,
        stations: Mapping[str, StationProcess],
        name: str,
        event: Event,
    ) -> None:
        self._sim, self._settings, self._stations = sim, settings, stations
        self._name, self._event = name, event
        self._changes: list[tuple[str, str, How, float]] = []
        self._told: list[StationProcess] = []

    def play(self) -> ProcessGenerator:
        sim, event = self._sim, self._event
        for begin_s, end_s in spans_in_run(sim, event, f"events.{self._name}"):
            if end_s > 0 or event.is_instant:
                yield from self._play_once(begin_s, end_s)

    def _play_once(self, begin_s: float, end_s: float) -> ProcessGenerator:
        sim, event = self._sim, self._event
        yield from self._until(begin_s)
        if begin_s <= 0 and event.kind == "leak" and event.pressure is None:
            for _ in range(START_ROUNDS + 1):
                yield sim.env.timeout(0)
        self._log("fault" if event.is_fault else "event")
        self._find_changes()
        for time_s, share in ramp(begin_s, event.ramp_s):
            yield from self._until(min(time_s, end_s))
            self._apply(share)
        if end_s < inf and not event.is_instant:
            yield from self._until(end_s)
            self._log("end")
            self.end()

    def begin(self) -> None:
        """Make the changes now and in full, for a process that keeps its own times."""
        self._find_changes()
        self._apply(1.0)

    def end(self) -> None:
        """Take the changes back."""
        for element, setting, _, _ in self._changes:
            self._settings.undo(self._name, element, setting)
        for station in self._told:
            station.release(self._name)
        self._changes, self._told = [], []

    def _until(self, time_s: float) -> ProcessGenerator:
        if time_s > self._sim.env.now:
            yield self._sim.env.timeout(time_s - self._sim.env.now)

    def _log(self, word: str) -> None:
        # Under the event's own name, so that a pump's lines stay its starts, stops and trips.
        event = self._event
        where = ", ".join(event.element) or "the whole plant"
        self._sim.log(self._name, word, f"{event.kind.replace('_', ' ')}: {where}")

    def _find_changes(self) -> None:
        plant, event = self._sim.plant, self._event
        for table, name in dict.fromkeys(event.targets(plant)):
            if table == "stations":
                self._told.append(self._stations[name])
                if event.kind != "duty":
                    self._stations[name].take_out(self._name, None, KINDS[event.kind].logged_as)
                continue
            effect, size = event.effect(plant, table)
            if effect.setting == "leak":
                size /= sqrt(self._leak_head_m(name))
            if event.is_instant:
                self._sim.set(name, effect.setting, size)
            elif not self._tell_station(name, effect.setting, size):
                self._log_stop(table, name)
                self._changes.append((name, effect.setting, effect.how, size))

    def _tell_station(self, link: str, setting: str, size: float) -> bool:
        """Leave the switching of a station's link to its station, if it has one."""
        owners = (n for n, station in self._sim.plant.stations.items() if link in station.links)
        if setting not in ("open", "available") or (owner := next(owners, None)) is None:
            return False
        station = self._stations[owner]
        self._told.append(station)
        if size:
            station.force(self._name, link)
        else:
            station.take_out(self._name, link, KINDS[self._event.kind].logged_as)
        return True

    def _log_stop(self, table: str, name: str) -> None:
        word = KINDS[self._event.kind].logged_as
        if word and table == "pumps" and self._sim.read(f"link/{name}.running"):
            self._sim.log(name, word, self._name)

    def _leak_head_m(self, node: str) -> float:
        weight_nm3, ratio = self._sim.plant.properties.weight_nm3, self._sim.network.density_ratio()
        if self._event.pressure is not None:
            return self._event.pressure.head_m(weight_nm3) / ratio
        head_m = self._sim.read(f"node/{node}.pressure") / (weight_nm3 * ratio)
        if not head_m >= LEAST_LEAK_HEAD_M:
            raise PlantError(
                f"events.{self._name}: {shown(node)} has no pressure when the leak opens; "
                "add the `pressure` at which it passes `flow`"
            )
        return head_m

    def _apply(self, share: float) -> None:
        for element, setting, how, size in self._changes:
            self._settings.change(self._name, element, setting, how, size, share)
        if self._event.kind == "duty":
            for station in self._told:
                station.give_duty(self._name, self._event, share)
