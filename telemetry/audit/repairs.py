"""The repairs that the condition shows, and what each really gained."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pumptwin.engine import units
from pumptwin.engine.quantities import DAY_S, KWH_J
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.audit.actions import Histories, Wear
from pumptwin.telemetry.audit.degradations import Key
from pumptwin.telemetry.audit.figures import Z90, Figure, Period, as_json, plain
from pumptwin.telemetry.audit.pumps import Pumps, added, is_priced
from pumptwin.telemetry.audit.savings import YEAR_S
from pumptwin.telemetry.audit.trends import Mending, mendings

COMPARED_S, LEAST_DAYS = 14 * DAY_S, 3
"""So long before a repair is compared with so long after it, given this many days of each."""
_GAINS = (
    "energy_kwh_per_m3_before",
    "energy_kwh_per_m3_after",
    "energy_kwh_per_year",
    "saving_per_year",
)
REPAIR_FIGURES = (*_GAINS, "water_m3_per_year")
"""Each has its `quality`."""
REPAIR_KEYS = (
    *("kind", "element", "cause", "cycle_began", "earliest", "latest"),
    *("size_before", "size_after", "unit", *REPAIR_FIGURES, "at_flow_m3h"),
)


def found_repairs(
    wear: Wear, past: Histories, alarms: Iterable[Alarm]
) -> list[tuple[Key, Mending]]:
    """Only of what the monitor has named: elements that it cannot tell apart all show one fall."""
    named = {(k.kind, k.element) for k in alarms} | {(k.kind, k.element) for k in wear.faults}
    found = [
        (key, each)
        for key in sorted(named & past.keys() & wear.scales.keys())
        for each in mendings(past[key], wear.scales[key].least)
    ]
    return sorted(found, key=lambda each: each[1].by_s)


def described(wear: Wear, key: Key, unit: str, mending: Mending) -> dict[str, Any]:
    """A repair as the condition shows it."""
    return {
        "kind": key[0],
        "element": key[1],
        "cause": wear.scales[key].name,
        "cycle_began": wear.date(mending.began_s),
        "earliest": wear.date(mending.after_s),
        "latest": wear.date(mending.by_s),
        "size_before": plain(mending.before),
        "size_after": plain(mending.after),
        "unit": unit,
        "at_flow_m3h": wear.flow_m3h(key),
    }


def gains(
    pumps: Pumps, key: Key, unit: str, mending: Mending, others: Iterable[Mending]
) -> dict[str, Any]:
    """From the energy for each cubic metre of the pumps around it, before and after."""
    meters, water_m3 = pumps.meters, 0.0
    topology, calendar = meters.mapping.topology, meters.calendar
    if key[0] == "leak":
        water_m3 = units.unit(unit).scale * (mending.before - mending.after) * YEAR_S
    water = {"water_m3_per_year": Figure(water_m3, "estimated", 0.2 * water_m3, 1.0)}
    tables = (topology.links, topology.nodes)[:: 1 if key[0] in ("head_loss", "pump_wear") else -1]
    zones = topology.zones_at(next((each[key[1]], key[1]) for each in tables if key[1] in each))
    names = [k for k in pumps.plant.pumps if topology.zones["pumps", k] in zones or water_m3]
    edges_s, rest = meters.trace.edges_s, [each for each in others if each != mending]
    first_s = max(
        edges_s[0],
        mending.after_s - COMPARED_S,
        *(k.by_s for k in rest if k.by_s < mending.after_s),
    )
    last_s = min(
        edges_s[-1],
        mending.by_s + COMPARED_S,
        *(k.after_s for k in rest if k.after_s > mending.by_s),
    )
    if not names or min(mending.after_s - first_s, last_s - mending.by_s) < LEAST_DAYS * DAY_S:
        why = "too few readings" if names else "no pump"
        return as_json(dict.fromkeys(_GAINS, Figure(None, why)) | water)
    power, flow, cost = (
        added([each[k] for k in names]) for each in (meters.power, meters.flow, pumps.cost)
    )
    periods = Period(calendar, first_s, mending.after_s), Period(calendar, mending.by_s, last_s)
    before, after = (each.ratio(power, flow).scaled(1 / KWH_J) for each in periods)
    volume, price = periods[1].total(flow), periods[1].ratio(cost, power).scaled(KWH_J)
    if before.value is None or after.value is None or volume.value is None:
        return as_json(dict.fromkeys(_GAINS, Figure(None, "too few readings")) | water)
    # The meters' own errors are the same on both sides; the days' scatter is not.
    flows = calendar.daily(flow.values + 0 * power.values)
    daily = calendar.daily(power.values + 0 * flow.values) / np.where(flows > 0, flows, np.nan)
    scatter = math.hypot(*_standard_errors(daily / KWH_J, periods))
    yearly_m3 = volume.value * YEAR_S / periods[1].duration_s
    energy_kwh = (before.value - after.value) * yearly_m3 + before.value * water_m3
    spread = Z90 * float(np.hypot(scatter * yearly_m3, 0.05 * energy_kwh))
    basis = (
        "measured" if before.basis == after.basis == "measured" and not water_m3 else "estimated"
    )
    energy = Figure(energy_kwh, basis, spread, min(before.coverage, after.coverage))
    money = Figure(None, "no tariff")
    if is_priced(pumps.plant):
        worth = energy_kwh * (price.value or 0.0) + pumps.plant.audit.water_price * water_m3
        money = energy.scaled(price.value or 0.0)._replace(value=worth)
    return as_json(dict(zip(_GAINS, (before, after, energy, money), strict=True)) | water)


def _standard_errors(daily: np.ndarray, periods: Iterable[Period]) -> Iterator[float]:
    for period in periods:
        days = daily[np.unique(period.calendar.day[period.pieces])]
        days = days[np.isfinite(days)]
        yield float(days.std(ddof=1) / np.sqrt(len(days))) if len(days) > 1 else np.nan
