"""A station's units and their timers."""

from collections import deque
from dataclasses import dataclass, field
from math import inf

from pumptwin.engine.quantities import HOUR_S
from pumptwin.sim.model.stations import Station


@dataclass(eq=False)
class Unit:
    """Links that are switched together, or one part of an inflow."""

    place: int
    """In the station's list."""
    links: tuple[str, ...]
    standby: bool = False
    running: bool = False
    switched_s: float = -inf
    """When it last started or stopped."""
    held_until_s: float = -inf
    """It is not to be switched again before this, unless it trips."""
    earlier_run_s: float = 0.0
    """Its running time up to `switched_s`."""
    starts_s: deque[float] = field(default_factory=deque)
    """Its latest starts, as many as are allowed in an hour."""

    def run_time_s(self, now_s: float) -> float:
        this_run_s = now_s - max(self.switched_s, 0.0) if self.running else 0.0
        return self.earlier_run_s + this_run_s

    def switch(self, now_s: float, station: Station) -> None:
        """Start if stopped and stop if running, and set the time before it may switch back."""
        self.earlier_run_s = self.run_time_s(now_s)
        self.running, self.switched_s = not self.running, now_s
        self.held_until_s = now_s + (station.min_run_s if self.running else station.min_rest_s)
        if self.running:
            self.starts_s.append(now_s)
        elif len(self.starts_s) == station.max_starts_per_hour:
            self.held_until_s = max(self.held_until_s, self.starts_s[0] + HOUR_S)


def make_units(station: Station) -> list[Unit]:
    """The station's units, all stopped."""
    return [
        Unit(
            place,
            links,
            standby=any(link in station.standby for link in links),
            starts_s=deque(maxlen=station.max_starts_per_hour or 0),
        )
        for place, links in enumerate(station.units)
    ]
