"""What a run takes under each permit, day by day, and where that is too much."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence

import numpy as np
import simpy

from pumptwin.engine.quantities import DAY_S
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.model.permits import YEAR_DAYS, Permit
from pumptwin.sim.results.gauges import Gauges
from pumptwin.sim.results.totals import NO_VOLUME_M3


class Meter:
    """Reads the wells' totals as each day ends, so that no result depends on the recording step."""

    def __init__(
        self, permits: Mapping[str, Permit], gauges: Callable[[Sequence[str], str], Gauges]
    ) -> None:
        self._wells = [
            gauges([f"node/{name}" for name in each.wells], "net_inflow")
            for each in permits.values()
        ]
        self._readings_m3 = [self._read()]

    def _read(self) -> list[float]:
        return [-float(each.integral().sum()) for each in self._wells]

    def read_daily(
        self, env: simpy.Environment, duration_s: float
    ) -> Generator[simpy.Event, None, None]:
        while env.now + DAY_S < duration_s:
            yield env.timeout(DAY_S)
            self._readings_m3.append(self._read())

    def daily_m3(self) -> Floats:
        """A row for each day, of which the last may be short, and a column for each permit."""
        return np.diff([*self._readings_m3, self._read()], axis=0)


def breaches(
    permit: Permit, daily_m3: Floats, duration_s: float
) -> Iterator[tuple[str, list[int], str]]:
    """For each limit that is passed: the event, the days on which those spans begin, a detail."""
    for word, days, most_m3 in (
        ("day", 1, permit.per_day_m3),
        ("year", YEAR_DAYS, permit.per_year_m3),
    ):
        firsts = np.arange(0, len(daily_m3), days)
        taken_m3 = np.add.reduceat(daily_m3, firsts)
        if most_m3 is not None and (over := taken_m3 > most_m3 + NO_VOLUME_M3).any():
            detail = f"{taken_m3.max():,.0f} m3 in a {word}, where {most_m3:,.0f} m3 is allowed"
            yield "over_permit", firsts[over].tolist(), detail
    share_m3, total_m3 = permit.share_m3(duration_s), daily_m3.sum()
    if share_m3 and share_m3 + NO_VOLUME_M3 < total_m3 <= (permit.per_year_m3 or 0.0):
        yield "permit_rate", [0], f"at {100 * total_m3 / share_m3:.0f} % of the rate that it allows"


def summarise(
    permits: Mapping[str, Permit], daily_m3: Floats, duration_s: float
) -> dict[str, dict[str, float | None]]:
    years = duration_s / (YEAR_DAYS * DAY_S)
    return {
        name: {
            "volume_m3": float(each.sum()),
            "most_per_day_m3": float(each.max()),
            "per_year_m3": float(each.sum() / years) if years else None,
        }
        for name, each in zip(permits, daily_m3.T, strict=False)
    }
