"""The span of a run, and what its energy costs."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.errors import InputError
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.quantities import DAY_S

LONGEST_RUN_S = 200 * 365.25 * DAY_S
MOST_RECORDS = 20_000_000
"""Rows of results: a year at every 2 s. More is a slip in a unit, and would exhaust memory."""
MOST_SHORT_STEPS = 1_000_000
"""Of under a second, in a run. Each costs a solve, and more is a slip in a unit."""
FIRST_YEAR, LAST_YEAR = 1900, 2060
"""Of a run's start, so that the longest run ends within the dates that pandas can hold."""


def span_faults(duration_s: float, step_s: float) -> s.Faults:
    """What is wrong with recording a run of this length at this step."""
    if not 0 <= duration_s <= LONGEST_RUN_S:
        yield "duration", f'is {duration_s / DAY_S:g} d; give 0 s to 200 years, like "3 d"'
    elif step_s <= 0:
        yield "step", f'is {step_s:g} s; give a time above zero, like "5 min"'
    elif duration_s / step_s > MOST_RECORDS:
        rows = f"{duration_s / step_s:.3g} rows, above the limit of {MOST_RECORDS:,}"
        yield "step", f"would record {rows}; lengthen it or shorten the run"


def record_faults(plant: HydraulicPlant, record: Iterable[str] | None) -> s.Faults:
    """A fault for each id to record that the plant does not have."""
    for name in record or ():
        try:
            if not any(name in getattr(plant, table) for table in plant.NODE_TABLES):
                plant.find(name)
        except InputError as error:
            yield "record", str(error)


class RunSettings(s.Table):
    """When a run starts, how long it lasts and what it records."""

    start: s.DateTime = datetime(2026, 1, 1)
    """Local time, unless it has an offset."""
    timezone: s.TimeZone = "UTC"
    duration_s: s.Duration = Field(86400.0, ge=0)
    step_s: s.Duration = Field(300.0, gt=0)
    """How often results are recorded."""
    record: tuple[s.Id, ...] | None = None
    """The nodes and links to record; all if absent. Tanks, wells and pumps always are."""
    stepping: Literal["exact", "epanet"] = "exact"
    """`epanet` holds flows for a whole step and rounds times to seconds, as EPANET does."""
    hydraulic_step_s: s.Duration = Field(3600.0, gt=0)
    """The longest step of `epanet` stepping."""
    pattern_step_s: s.Duration = Field(3600.0, gt=0)
    """`epanet` stepping also ends a step at each multiple of this."""
    pattern_start_s: s.Duration = 0.0
    rule_step_s: s.Duration | None = Field(None, gt=0)
    """How often rules are checked; a tenth of the hydraulic step if absent."""

    def faults(self, plant: Any) -> s.Faults:
        yield from s.each(record_faults(plant, self.record), self._short_steps(plant))
        if not FIRST_YEAR <= self.start.year <= LAST_YEAR:
            yield "start", f"is in {self.start.year}; give a year from {FIRST_YEAR} to {LAST_YEAR}"
        yield from span_faults(self.duration_s, self.step_s)

    def _short_steps(self, plant: Any) -> s.Faults:
        keys = "hydraulic_step", "pattern_step", "rule_step"
        steps_s = {f"run.{key}": getattr(self, f"{key}_s") for key in keys}
        steps_s |= {f"patterns.{name}.step": each.step_s for name, each in plant.patterns.items()}
        for key, step_s in steps_s.items():
            if step_s and step_s < min(1.0, self.duration_s / MOST_SHORT_STEPS):
                count = f"{self.duration_s / step_s:.3g} steps, as {key} is {step_s:g} s"
                yield "duration", f"takes {count}; make that at least 1 s, or shorten the run"


class TariffPeriod(s.Table):
    """Hours with a price of their own. A period may run past midnight."""

    LATER_KEYS = ("months",)

    start: s.ClockTime
    end: s.ClockTime
    price: float
    days: tuple[s.Weekday, ...] = (0, 1, 2, 3, 4, 5, 6)
    """The days on which it begins."""
    months: tuple[s.Month, ...] = tuple(range(1, 13))
    """Its season. The price changes with the month at midnight."""
    name: str = ""

    def spans_s(self) -> list[tuple[float, float]]:
        """When it begins, in seconds from Monday's midnight, and how long it lasts, each day."""
        length_s = (self.end - self.start) % DAY_S or DAY_S
        return [(day * DAY_S + self.start, length_s) for day in self.days]

    def overlaps(self, other: "TariffPeriod") -> bool:
        week_s = 7 * DAY_S
        return not set(self.months).isdisjoint(other.months) and any(
            (b - a) % week_s < a_length or (a - b) % week_s < b_length
            for a, a_length in self.spans_s()
            for b, b_length in other.spans_s()
        )


class Tariff(s.Table):
    """The price of electricity."""

    LATER_KEYS = ("standing_charge",)

    price: float = 0.0
    """Per kWh, outside the periods."""
    periods: tuple[TariffPeriod, ...] = ()
    pattern: s.Id | None = None
    """Multiplies the price, in place of periods."""
    demand_charge: float = Field(0.0, ge=0)
    """Per kW of the run's highest total power."""
    standing_charge: float = Field(0.0, ge=0)
    """Per day, whatever is drawn."""
    currency: str = ""

    def standing_cost(self, duration_s: float) -> float:
        return self.standing_charge * duration_s / DAY_S

    def charges(self, peak_kw: float, duration_s: float) -> float:
        """What a run costs beyond its energy."""
        return self.demand_charge * peak_kw + self.standing_cost(duration_s)

    def faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("pattern", self.pattern, "patterns")
        if self.pattern is not None and self.periods:
            yield "", "has pattern and periods; keep only one"
        for k, period in enumerate(self.periods):
            if not period.days:
                yield f"periods.{k}.days", "is empty; name the days, or remove it for all of them"
            if not period.months:
                yield f"periods.{k}.months", "is empty; name the months, or remove it for all"
            if any(period.overlaps(earlier) for earlier in self.periods[:k]):
                yield f"periods.{k}", "overlaps an earlier period; give each hour one price"
