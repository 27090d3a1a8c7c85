"""The plant's clock, as most of its sensors tell it.

The monitor takes readings in the order of their own times, exactly as from a file. This says up
to which time that order is settled. A median is used, so that neither a sensor whose clock is far
ahead nor one that has stopped can move it.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from statistics import median_low

from pumptwin.telemetry.model.channels import Channel

HOLD_S = 3.0
"""However fast the readings' own clock runs, stragglers get this long on the wall clock."""
SET_BACK_S = 3600.0
"""A clock this far behind what was judged, itself in the future, has been put right."""
_USUAL_PERIOD_S = 60.0
_PERIODS_ALIVE = 2.5


class PlantClock:
    """Each `wall_s` is the time of an arrival here; other times are the readings' own."""

    def __init__(
        self, channels: Mapping[str, Channel], lateness_s: float, heard: Mapping[str, list[float]]
    ) -> None:
        self.heard = {name: pair for name, pair in heard.items() if name in channels}
        """For each sensor, the arrival and the time of its last reading."""
        self.time_s: float | None = None
        self._lateness_s = lateness_s
        self._on_change = {name for name, each in channels.items() if each.on_change}
        self._life_s = {
            name: max(lateness_s, _PERIODS_ALIVE * (each.sensor.period_s or _USUAL_PERIOD_S))
            for name, each in channels.items()
        }
        self._marks: deque[tuple[float, float]] = deque()
        self._awaited: set[str] = set()
        """The sensors not yet back from the last silence of the whole plant."""
        self._resumed_s = 0.0

    def hear(self, times: Iterable[tuple[str, float]], wall_s: float) -> None:
        """Take the sensors and times of new readings, in the order in which they came."""
        new = {name: [wall_s, time_s] for name, time_s in dict(times).items()}
        if new and not self._alive(wall_s):
            self._awaited, self._resumed_s = set(self._alive()), wall_s
        self._awaited = self._awaited - new.keys()
        self.heard = self.heard | new
        if not self.heard:
            return
        time_s = self._median(self._alive())
        if time_s > wall_s:  # as in a fast emulation; believe it only of most sensors ever heard
            alone = len(self.heard) == 1 < len(self._life_s)
            time_s = wall_s if alone else min(time_s, max(wall_s, self._median(self.heard)))
        self.time_s = time_s
        self._marks.append((wall_s, time_s))
        while len(self._marks) > 1 and self._marks[1][0] <= wall_s - self._lateness_s:
            self._marks.popleft()

    def settled_s(self, wall_s: float) -> float | None:
        """The latest time that the clock has been past for `lateness`, on either clock."""
        waited = self._since(wall_s - self._lateness_s)
        held = self._since(wall_s - min(HOLD_S, self._lateness_s))
        if self._awaited and wall_s < self._resumed_s + self._lateness_s:
            return min(waited, default=None)  # a gateway may be uploading its buffer tag by tag
        times = [min(waited)] if waited else []
        return max([*times, min(held) - self._lateness_s]) if held else None

    def was_set_back(self, judged_s: float, wall_s: float) -> bool:
        """Whether the sensors had agreed on a time to come, and have returned from it."""
        recent = self._since(wall_s - min(HOLD_S, self._lateness_s))
        return bool(recent) and max(wall_s, *recent) < judged_s - SET_BACK_S

    def earliest_s(self) -> float:
        """The earliest time that the clock has told of late."""
        return min(time_s for _, time_s in self._marks.copy())

    def astray(self) -> dict[str, float]:
        """How far ahead each sensor's clock is, for those that keep readings from being judged."""
        if not self.heard:
            return {}
        offsets = {name: time_s - at_s for name, (at_s, time_s) in self.heard.items()}
        newest_s = max(at_s for at_s, _ in self.heard.values())
        recent = {n: v for n, v in offsets.items() if newest_s - self.heard[n][0] < HOLD_S * 20}
        usual_s = median_low(recent.values())
        return {n: v - usual_s for n, v in recent.items() if abs(v - usual_s) > self._slack_s(n)}

    def _alive(self, wall_s: float | None = None) -> list[str]:
        """The sensors heard shortly before then, or before the last arrival."""
        wall_s = wall_s or max((at_s for at_s, _ in self.heard.values()), default=0.0)
        return [n for n, (at_s, _) in self.heard.items() if wall_s - at_s <= self._life_s[n]]

    def _slack_s(self, name: str) -> float:
        slack_s = max(self._life_s[name], SET_BACK_S)
        return float("inf") if name in self._on_change else slack_s

    def _median(self, names: Iterable[str]) -> float:
        names = list(names)
        steady = [name for name in names if name not in self._on_change]
        if steady:
            return median_low(self.heard[name][1] for name in steady)
        # A sensor that reports on change says by its silence that its clock runs on.
        pairs = [self.heard[name] for name in names]
        newest_s = max(at_s for at_s, _ in pairs)
        carried_s = median_low(time_s + (newest_s - at_s) for at_s, time_s in pairs)
        return min(carried_s, max(time_s for _, time_s in pairs))

    def _since(self, wall_s: float) -> list[float]:
        """All that the clock has said since then; nothing if it had not yet spoken."""
        times = []
        for at_s, time_s in reversed(self._marks.copy()):
            times.append(time_s)
            if at_s <= wall_s:
                return times
        return []
