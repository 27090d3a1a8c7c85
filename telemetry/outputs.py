"""What the monitor hands out besides alarms. Everything is in SI."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumptwin.engine.network.state import NetworkState
from pumptwin.telemetry.alarms.book import Alarm

SensorState = Literal["ok", "settling", "no data", "stale", "bad quality", "out of range", "frozen"]
ElementState = Literal["normal", "alarm", "stopped", "not monitored"]
REASONS = ("no sensor", "no readings", "tank at a limit", "switching", "solve failed", "idle")
"""Why a part of the plant is not judged."""


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Measured against predicted: a row for each step and each sensor that was predicted."""

    sensors: tuple[str, ...]
    time_s: NDArray[np.float64]
    """The start of the step."""
    sensor: NDArray[np.int32]
    """Positions in `sensors`."""
    measured: NDArray[np.float64]
    predicted: NDArray[np.float64]
    """What the sensor would read if the plant were healthy."""
    band: NDArray[np.float64]
    """Three standard deviations of a healthy plant's measured less predicted."""

    def __len__(self) -> int:
        return len(self.time_s)


class Condition(NamedTuple):
    """How far an element has moved from the baseline, in one way."""

    time_s: float
    kind: str
    """That of the alarm that it would raise."""
    element: str
    size: float
    """In `unit`, which is not SI. A loss is that at the baseline's usual flow."""
    sd: float
    unit: str
    rate_per_day: float

    @property
    def day(self) -> int:
        """Since 1970, in UTC. The stores keep one condition for each."""
        return int(self.time_s // 86400)


class Update(NamedTuple):
    """What some readings gave: comparisons, and each alarm that changed, as it now is."""

    comparisons: Comparisons
    alarms: list[Alarm]
    conditions: tuple[Condition, ...] = ()


class SensorStatus(NamedTuple):
    """A sensor in the last step. An imposed or unmodelled sensor has no prediction."""

    state: SensorState
    role: Literal["predicted", "imposed", "unmodelled"]
    time_s: float | None
    """Of its last reading."""
    measured: float | None
    predicted: float | None
    band: float | None


class Stretch(NamedTuple):
    """The links between two measured heads, and the head that they lose."""

    start: str
    end: str
    links: tuple[str, ...]
    measured_m: float
    """NaN in a step that could not compare both gauges."""
    baseline_m: float


class Sign(NamedTuple):
    """A sensor that tells whether a link is on."""

    sensor: str
    zero: float
    threshold: float

    def shows_on(self, value: float) -> bool:
        """Whether a reading lies further from its zero than noise does."""
        return bool(abs(value - self.zero) > self.threshold)


class DemandRatio(NamedTuple):
    """One node's demand, as multiples of what the plant file says."""

    usual: float
    """Over the last days."""
    now: float
    scatter: float
    """The standard deviation about `usual`."""
    week: tuple[float, ...] = ()
    """If it is unmetered: what the filter expects in each slot of the week, for `usual`."""


class PartCoverage(NamedTuple):
    """The share of the time that a part of the plant was judged."""

    part: str
    judged: float
    unjudged: dict[str, float]
    """The shares of the rest, by those of `REASONS` that arose."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The plant as the monitor last saw it."""

    time_s: float | None
    """The end of the last step that was solved; None before the first."""
    calibrated: bool
    sensors: dict[str, SensorStatus]
    elements: dict[tuple[str, str], ElementState]
    """By table and id, such as ("pumps", "P1")."""
    stretches: tuple[Stretch, ...]
    network: NetworkState | None
    """Solved, with the levels, pump states, estimated demands and known faults of that step."""
    demands: dict[str, DemandRatio]
    """For each node with a demand: how it has compared with its pattern."""
    run_hours: dict[str, float]
    """For each pump: those that the monitor saw, shifted to fit the station's rotation."""
    logged: dict[str, dict[str, float]]
    """What operators logged and have not withdrawn, by link: `position`, `out_of_service`."""
    failed_solves: int
    notices: tuple[str, ...]
    planned: dict[tuple[str, str, str], float] = field(default_factory=dict)
    """By table, id and setting: how far planned events and washes have moved it in `network`."""
    signs: dict[str, tuple[Sign, ...]] = field(default_factory=dict)
    """By link that is switched, the surest first."""
    npsh_margins_m: dict[str, float] = field(default_factory=dict)
    """By pump, as the cavitation alarm has them; NaN where they are not assessed."""


class Detectable(NamedTuple):
    """The smallest fault of one kind at one element that is found within a day."""

    kind: str
    element: str
    size: float | None
    """In `unit`; None where the sensors cannot see it: not monitored."""
    unit: str
    text: str
    """Such as "1.4 m (12 %)" or "not monitored"."""
    flow_m3s: float | None = None
    """The usual flow, at which a loss has that size."""
