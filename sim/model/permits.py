"""Abstraction permits: how much may be taken from a well, or from a group of them."""

from typing import Any

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.quantities import DAY_S

YEAR_DAYS = 365


class Permit(s.Table):
    """Limits on the volume that some wells give together."""

    wells: tuple[s.Id, ...]
    per_day_m3: s.Volume | None = Field(None, ge=0)
    per_year_m3: s.Volume | None = Field(None, ge=0)

    def share_m3(self, duration_s: float) -> float | None:
        """Of the year's volume, at an even rate."""
        return self.per_year_m3 and self.per_year_m3 * duration_s / (YEAR_DAYS * DAY_S)

    def faults(self, plant: Any) -> s.Faults:
        if not self.wells:
            yield "wells", "is empty; name the wells that it covers"
        for name in self.wells:
            yield from plant.refer("wells", name, "wells")
        if len(set(self.wells)) < len(self.wells):
            yield "wells", "names a well twice; name each once"
        if self.per_day_m3 is None and self.per_year_m3 is None:
            yield "", "needs per_day or per_year; add one"
        elif self.per_year_m3 is not None and (self.per_day_m3 or 0.0) > self.per_year_m3:
            yield "per_day", "is more than per_year; see whether they are swapped, or their units"
