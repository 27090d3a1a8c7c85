"""The one rule for whether a value is live, old, estimated or not assessed."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from pumptwin.telemetry.model.plant import Plant

Standing = Literal["live", "old", "estimated", "not assessed"]

PERIODS_LIVE = 5
"""A reading is old after this many of its sensor's periods, or two steps if that is longer."""
MODEL_LIVE_S = 2 * 3600.0
"""Two of the monitor's longest steps."""


@dataclass(frozen=True)
class Freshness:
    """The present, against which values are aged. All that it rests on is kept over a restart.

    The readings' clock stands still while none comes, so the wall clock carries it on.
    """

    plant: Plant
    clock_s: float | None
    """The time on the readings' clock."""
    quiet_s: float | None
    """Since a reading last arrived; None if none ever has."""
    silent: bool
    """Whether the whole plant has been quiet for too long."""
    unreachable: Collection[str] = ()
    """The sensors whose source is down."""

    @property
    def present_s(self) -> float:
        """The time on the readings' clock, had it kept running."""
        return time.time() if self.clock_s is None else self.clock_s + (self.quiet_s or 0.0)

    @property
    def flow(self) -> Literal["stopped", "interrupted", "waiting", "flowing"]:
        """Whether readings come."""
        if self.silent:
            return "stopped"
        if self.quiet_s is None:
            return "waiting"
        return "interrupted" if self._cut_off else "flowing"

    def age_s(self, time_s: float) -> float:
        """Of a time on the readings' clock."""
        return max(self.present_s - time_s, 0.0)

    def life_s(self, sensor: str) -> float:
        """How long a sensor's reading stays live."""
        period_s = self.plant.sensors[sensor].period_s or 0.0
        return max(PERIODS_LIVE * period_s, 2 * self.plant.monitor.step_s)

    def of_reading(self, sensor: str, time_s: float | None) -> Standing:
        """A sensor that reports on change stays live for as long as it could report."""
        if time_s is None:
            return "not assessed"
        holds = self.plant.channels[sensor].on_change
        overdue = not holds and self.age_s(time_s) > self.life_s(sensor)
        return "old" if overdue or self.silent or sensor in self.unreachable else "live"

    def of_model(self, time_s: float | None) -> Standing:
        """Of all that comes from the step that ended then."""
        if time_s is None:
            return "not assessed"
        overdue = self.age_s(time_s) > MODEL_LIVE_S + self.plant.service.lateness_s
        return "old" if overdue or self.silent or self._cut_off else "estimated"

    @property
    def _cut_off(self) -> bool:
        return all(sensor in self.unreachable for sensor in self.plant.sensors)
