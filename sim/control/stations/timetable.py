"""Timetables in local time, and the duty that they and events leave a station with."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import count
from zoneinfo import ZoneInfo

from pumptwin.engine.plant import HydraulicPlant
from pumptwin.sim.model.measures import in_si
from pumptwin.sim.model.stations import Duty, Period, Stage, Station
from pumptwin.sim.patterns import clock_offsets

_DAYS_BACK = 8
"""Far enough before the start to meet the weekly line that is then in force."""


def occurrences(
    lines: Sequence[Period], start: datetime, timezone: str
) -> Iterator[tuple[float, date, Period]]:
    """Without end: seconds from `start`, the date, and the line that begins then."""
    zone = ZoneInfo(timezone)
    ordered = sorted(lines, key=lambda line: line.at)
    first = start.astimezone(zone).date()
    for offset in count(-_DAYS_BACK):
        day = first + timedelta(days=offset)
        for line in ordered:
            if day.weekday() in line.days:
                wall = datetime.combine(day, time()) + timedelta(seconds=line.at)
                yield _instant_s(wall, zone) - start.timestamp(), day, line


def _instant_s(wall: datetime, zone: ZoneInfo) -> float:
    """When the clock first shows a time, or jumps over it."""
    first_s, second_s = (wall.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    # Only a skipped time has its second reading before its first; the jump lies between them.
    return (
        first_s if first_s <= second_s else float(clock_offsets(zone.key, second_s, first_s)[0, 0])
    )


@dataclass(frozen=True)
class Orders:
    """A station's duty now, in SI."""

    stages: tuple[Stage, ...] | None = None
    running: int | None = None
    pumps: tuple[str, ...] | None = None
    max_running: int | None = None
    speed: float | None = None
    target: float | None = None

    @property
    def on_speed(self) -> bool:
        """Whether the number of units follows from the speed that the target needs."""
        unstaged = (self.stages, self.running, self.pumps) == (None, None, None)
        return unstaged and self.target is not None

    def capped(self, units: int) -> int:
        return units if self.max_running is None else min(units, self.max_running)

    @classmethod
    def of(
        cls, plant: HydraulicPlant, station: Station, duties: Iterable[tuple[Duty, float]]
    ) -> "Orders":
        """Each duty laid over those before it. A share below one is a ramp's part of the way."""
        orders = cls()
        for duty, share in duties:
            pumps = duty.pumps if isinstance(duty, Period) else None
            if (duty.stages, duty.running, pumps) != (None, None, None):
                stages = orders.stages if duty.stages is None else duty.stages
                orders = replace(orders, stages=stages, running=duty.running, pumps=pumps)
            if duty.max_running is not None:
                orders = replace(orders, max_running=duty.max_running)
            if duty.speed is not None:
                speed = _between(orders.speed or 1.0, duty.speed, share)
                orders = replace(orders, speed=speed, target=None)
            if duty.target is not None:
                target = in_si(plant, station.holds or "", duty.target)
                before = target if orders.target is None else orders.target
                orders = replace(orders, speed=None, target=_between(before, target, share))
        return orders


def _between(before: float, after: float, share: float) -> float:
    return after - (1 - share) * (after - before)
