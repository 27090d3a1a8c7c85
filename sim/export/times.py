"""The run's steps, and patterns and tariffs on EPANET's one pattern step."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from datetime import UTC, timedelta
from typing import NamedTuple

from pumptwin.engine.files.inp.writing.sheet import Sheet
from pumptwin.sim import patterns
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.patterns import start_of

DAY_S = 86400
_FINEST_STEP_S = 60
"""Patterns whose changes share no longer step are read at this one."""
_LONGEST_HYDRAULIC_STEP_S = 300
"""For a plant with exact stepping, since EPANET's error in tank levels grows with its step."""
_FACTORS_PER_ROW = 12


class Steps(NamedTuple):
    """Values that each hold from their start. A run begins `offset_s` into the period."""

    starts_s: Sequence[int]
    values: Sequence[float]
    period_s: int
    offset_s: int

    def at(self, elapsed_s: int) -> float:
        into_s = (elapsed_s + self.offset_s) % self.period_s
        return self.values[bisect_right(self.starts_s, into_s) - 1]

    @property
    def grid_s(self) -> int:
        """The longest step from the run's start on which every change falls."""
        return math.gcd(self.period_s, *(start - self.offset_s for start in self.starts_s))


def into_day_s(plant: OperatedPlant) -> int:
    """How long after midnight the run starts, by the local clock."""
    start = start_of(plant)
    return start.hour * 3600 + start.minute * 60 + start.second


def hours(seconds: float) -> str:
    """A time as h:mm:ss, or in decimal hours where EPANET would read that a second short.

    >>> hours(23400), hours(3661), hours(3720 + 1)
    ('6:30', '1:01:01', '1:02:01')
    """
    whole, rest = divmod(round(seconds), 3600)
    minutes, rest = divmod(rest, 60)
    if int(3600 * (whole + minutes / 60 + rest / 3600)) != round(seconds):
        return f"{(round(seconds) + 0.2) / 3600:.5f}"
    return f"{whole}:{minutes:02}" + (f":{rest:02}" if rest else "")


def write_times(sheet: Sheet, plant: OperatedPlant) -> None:
    """Write `[TIMES]`, `[PATTERNS]` and the prices in `[ENERGY]`."""
    run = plant.run
    start = start_of(plant)
    series = {
        sheet.patterns[name]: _from_start(plant, patterns.steps_of(plant, name, start))
        for name in plant.patterns
    }
    _prices(sheet, plant, series)
    if "1" in series:  # EPANET gives that pattern to every demand that names none.
        sheet.add("OPTIONS", "Pattern", _constant(sheet, series))
    step_s, start_s = _pattern_grid(sheet, plant, list(series.values()))
    for name, steps in series.items():
        count = 1 if len(steps.values) == 1 else max(round(steps.period_s / step_s), 1)
        factors = [steps.at(k * step_s - start_s) for k in range(count)]
        for first in range(0, count, _FACTORS_PER_ROW):
            sheet.add("PATTERNS", name, *factors[first : first + _FACTORS_PER_ROW])
    is_exact = run.stepping == "exact"
    times = {
        "Duration": run.duration_s,
        "Hydraulic Timestep": _LONGEST_HYDRAULIC_STEP_S if is_exact else run.hydraulic_step_s,
        "Pattern Timestep": step_s,
        "Pattern Start": start_s,
        "Report Timestep": max(run.step_s, 1),
        "Report Start": plant.epanet.report_start_s,
        "Start ClockTime": into_day_s(plant),
    }
    if run.rule_step_s or plant.rules:
        times["Rule Timestep"] = max(run.rule_step_s or run.hydraulic_step_s // 10, 1)
    for name, seconds in times.items():
        sheet.add("TIMES", name, hours(seconds))
    end = (start.astimezone(UTC) + timedelta(seconds=run.duration_s)).astimezone(start.tzinfo)
    if start.utcoffset() != end.utcoffset():
        sheet.note("The clocks change during the run, and EPANET's clock does not")
    keys = "start timezone duration step stepping hydraulic_step pattern_step pattern_start"
    sheet.leave_out("run.", run, f"{keys} rule_step")


def _from_start(plant: OperatedPlant, steps: patterns.Steps) -> Steps:
    """The simulation's own steps, in whole seconds from the run's start."""
    start = start_of(plant)
    now_s = (start.replace(tzinfo=UTC) if steps.local else start).timestamp()
    starts, factors = [round(knot) for knot in steps.knots_s], steps.factors.tolist()
    offset_s, end_s = round(now_s - steps.origin_s), round(plant.run.duration_s)
    if steps.period_s < math.inf:
        return Steps(starts, factors, max(round(steps.period_s), 1), offset_s)
    first = max(bisect_right(starts, offset_s) - 1, 0)
    stop = max(bisect_right(starts, offset_s + end_s), first + 1)
    starts = [0, *(start_s - offset_s for start_s in starts[first + 1 : stop])]
    grid_s = math.gcd(*starts) or 3600
    return Steps(starts, factors[first:stop], (end_s // grid_s + 1) * grid_s, 0)


def _pattern_grid(sheet: Sheet, plant: OperatedPlant, series: list[Steps]) -> tuple[int, int]:
    """The pattern step and the pattern start: the run's own, if every pattern keeps to them."""
    step_s, start_s = max(round(plant.run.pattern_step_s), 1), round(plant.run.pattern_start_s)
    changing = [steps for steps in series if len(steps.values) > 1]
    shifted = (steps._replace(offset_s=steps.offset_s - start_s) for steps in changing)
    if all(steps.grid_s % step_s == 0 for steps in shifted):
        return step_s, start_s
    step_s = math.gcd(step_s, *(steps.grid_s for steps in changing))
    if step_s < _FINEST_STEP_S:
        sheet.note(f"Patterns and prices are read every {_FINEST_STEP_S} s")
    return max(step_s, _FINEST_STEP_S), 0


def _constant(sheet: Sheet, series: dict[str, Steps]) -> str:
    """The id of a pattern that is always 1."""
    flat = Steps((0,), (1.0,), 1, 0)
    name = next((name for name, steps in series.items() if tuple(steps.values) == (1.0,)), None)
    name = name or sheet.patterns.new("constant")
    series[name] = flat
    return name


def _prices(sheet: Sheet, plant: OperatedPlant, series: dict[str, Steps]) -> None:
    tariff = plant.tariff
    price, pattern = tariff.price, sheet.pattern(tariff.pattern)
    if tariff.periods:
        price, pattern = 1.0, [sheet.patterns.new("tariff")]
        steps = patterns.tariff_steps(tariff, start_of(plant), plant.run.duration_s)
        series[pattern[0]] = _from_start(plant, steps)
    if price < 0:
        sheet.note("A negative price is written as zero")
    sheet.add("ENERGY", "Global Price", max(price, 0))
    if pattern:
        sheet.add("ENERGY", "Global Pattern", *pattern)
    sheet.add("ENERGY", "Demand Charge", tariff.demand_charge)
    for name, pump in plant.pumps.items():
        own_price, own_pattern = pump.price, sheet.pattern(pump.price_pattern)
        if own_price is None and own_pattern and price != tariff.price:
            own_price = tariff.price
        if own_price is not None and own_price <= 0:
            sheet.note("A pump's own price is left out, as EPANET needs it above zero", name)
        elif own_price is not None:
            sheet.add("ENERGY", "Pump", sheet.links[name], "Price", own_price)
            own_pattern = own_pattern or ([_constant(sheet, series)] if tariff.periods else [])
        if own_pattern:
            sheet.add("ENERGY", "Pump", sheet.links[name], "Pattern", *own_pattern)
    sheet.leave_out("tariff.", tariff, "price periods pattern demand_charge")
