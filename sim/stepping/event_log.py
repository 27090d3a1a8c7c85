"""The events of a run: the kernel's log, put into words, and the notes of SimPy processes."""

from collections.abc import Iterator
from itertools import chain
from math import inf
from typing import NamedTuple

from pumptwin.engine.elements.kind import Limit
from pumptwin.engine.network.network import Network
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.kernel import layout as run

Line = tuple[float, str, str, str]
"""Seconds from the start, the element, the event and its detail."""

_SWITCHES = {"start": True, "stop": False, "trip": False}
_OF_NODES = {
    run.CUT_OFF: ("cut_off", "no source reaches it, so its head is unknown"),
    run.SHORT: ("unmet_demand", "gets less than its demand"),
}


class Wash(NamedTuple):
    """One backwash, with all that its source had drawn and gone without, before it and after."""

    source: str
    flow_m3s: float
    begin_s: float
    before_m3: tuple[float, float]
    end_s: float = inf
    after_m3: tuple[float, float] | None = None


class EventLog:
    """Collects cheaply during the run, and words the events when they are asked for."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.rows: list[Floats] = []
        self.notes: list[Line] = []
        self.limits: dict[int, Limit] = {}
        self.washes: list[Wash] = []
        self.links: dict[int, tuple[str, bool]] = {}
        """By watch, a link that controls switch, and whether it is open while the watch is on."""

    def copy(self) -> "EventLog":
        other = EventLog(self._network)
        other.rows, other.notes, other.limits = list(self.rows), list(self.notes), dict(self.limits)
        other.washes, other.links = list(self.washes), self.links
        return other

    def noted(self, event: str) -> list[str]:
        """The element of each such event that a process has logged."""
        return [line[1] for line in self.notes if line[2] == event]

    def passings(self) -> list[tuple[float, int, bool]]:
        """Each time, the index in `limits`, and whether it is passed from then on."""
        return self._of(run.OF_WATCH)

    def switches(self) -> list[tuple[float, str, bool]]:
        """Each time, the pump, and whether it runs from then on."""
        pumps = {i: name for name, i in self._network.index.pumps.items()}
        return [(time_s, pumps[i], on) for time_s, i, on in self._of(run.OF_PUMP)]

    def _of(self, subject: int) -> list[tuple[float, int, bool]]:
        rows = chain.from_iterable(each.tolist() for each in self.rows)
        return [(time_s, int(i), bool(on)) for time_s, what, i, on in rows if what == subject]

    def lines(self) -> list[Line]:
        """In order of time. A condition that ends is `cleared`, with its name as the detail."""
        noted = {_switch(line) for line in self.notes} - {None}
        own = [line for line in self._worded() if _switch(line) not in noted]
        return sorted(self.notes + own, key=lambda line: round(line[0], 6))

    def _worded(self) -> Iterator[Line]:
        index = self._network.index
        pumps = {i: name for name, i in index.pumps.items()}
        valves = {i: name for name, i in index.valves.items()}
        nodes = {i: name for name, i in index.nodes.items()}
        taps = {draw: name for name, (draw, _) in index.taps.items()}
        # Between two stopped pumps there is no head, and that is no news.
        first, second = ({ends[index.links[name]] for name in index.pumps} for ends in index.ends)
        in_line = first & second
        states: dict[int, int] = {}
        for time_s, subject, i, state in chain.from_iterable(rows.tolist() for rows in self.rows):
            i, state = int(i), int(state)
            if subject == run.OF_PUMP:
                yield time_s, pumps[i], "start" if state else "stop", ""
            elif subject == run.OF_WATCH and i in self.links:
                name, opens = self.links[i]
                yield time_s, name, "open" if bool(state) == opens else "close", ""
            elif subject == run.OF_WATCH:
                yield _condition(time_s, *self.limits[i][:3], state)
            elif subject == run.OF_VALVE:
                detail = "the flow beyond it must pass, so it stays open"
                name = valves.get(i) or self._network.link_name(
                    self._network.arrays.valves["link"][i]
                )
                yield _condition(time_s, name, "set_point_lost", detail, state)
            elif subject == run.OF_NODE and (i in nodes or i in taps):
                turned, states[i] = state ^ states.get(i, 0), state
                for bit, words in _OF_NODES.items():
                    if turned & bit and (bit == run.SHORT or not (i in taps or i in in_line)):
                        yield _condition(time_s, nodes.get(i) or taps[i], *words, state & bit)


def _condition(time_s: float, element: str, event: str, detail: str, on: int) -> Line:
    return (time_s, element, event, detail) if on else (time_s, element, "cleared", event)


def _switch(line: Line) -> tuple[float, str, bool] | None:
    time_s, element, event, _ = line
    return (round(time_s, 3), element, _SWITCHES[event]) if event in _SWITCHES else None
