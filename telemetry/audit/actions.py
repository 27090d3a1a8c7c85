"""The ranked list: what to put right first, what that gives back, and by when."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from pumptwin.engine.errors import PumptwinError
from pumptwin.engine.quantities import DAY_S, HOUR_S
from pumptwin.engine.wording import listed
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.audit.degradations import Degradation, Key, Scale, degradations, scales
from pumptwin.telemetry.audit.duty import Duty
from pumptwin.telemetry.audit.figures import Z90, plain
from pumptwin.telemetry.audit.pricing import MEASURED_DUTY, Price, priced
from pumptwin.telemetry.audit.pumps import is_priced
from pumptwin.telemetry.audit.risks import pressure_risks, risks
from pumptwin.telemetry.audit.savings import YEAR_S
from pumptwin.telemetry.audit.trends import Trend
from pumptwin.telemetry.model.audit_tables import Repair
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.outputs import Condition, Snapshot
from pumptwin.telemetry.phrases import rounded

MODEL_ERROR = 0.1
"""The standard deviation of a saving whose cause is known exactly, as a share."""
DUTY_ERROR = 0.1
"""That of a year's duty, where a fortnight's stands for it."""
SURE = 2.0
"""A degradation is ranked from this many of its standard deviations."""
AHEAD_DAYS = 90.0
ACTION_KEYS = (
    *("rank", "kind", "element", "cause", "candidates", "could_be", "began", "began_or_earlier"),
    *("size", "size_uncertainty", "unit", "saving_per_year", "energy_kwh_per_year"),
    *("water_m3_per_year", "capacity_m3h", "basis", "relative_uncertainty", "saving_uncertainty"),
    *("repair_cost", "payback_years", "in_90_days_low", "in_90_days_high", "limit"),
    *("limit_earliest", "limit_likely", "limit_latest", "outlook", "at_flow_m3h", "risks"),
    "method",
)

Histories = dict[Key, list[Condition]]


@dataclass(frozen=True)
class Wear:
    """What a monitor knows of its plant's condition, copied so that the monitor can go on."""

    plant: Plant
    snapshot: Snapshot
    faults: list[Degradation]
    scales: dict[Key, Scale]
    ragging: Sequence[Alarm] = ()

    @classmethod
    def of(cls, monitor: Monitor) -> Self:
        faults = list(degradations(monitor.tracker))
        alarms = (monitor.tracker.book.active(f"ragging:{id_}") for id_ in monitor.plant.pumps)
        ragging = [each for each in alarms if each]
        return cls(monitor.plant, monitor.snapshot(), faults, scales(monitor.tracker), ragging)

    def flow_m3h(self, key: Key) -> float | None:
        """At which a loss has its size."""
        flow_m3s = self.scales[key].flow_m3s if key in self.scales else None
        return plain(flow_m3s and flow_m3s * HOUR_S)

    def growing(self, key: Key) -> bool:
        """Whether it is a known fault that clearly grows."""
        return any(k.growing for k in self.faults if (k.kind, k.element) == key)

    def repair(self, key: Key) -> Repair | None:
        """What the plant file says of putting it right."""
        return next((k for k in self.plant.repairs.values() if (k.kind, k.element) == key), None)

    def limit(self, key: Key, unit: str) -> float:
        """The size by which it must be put right."""
        repair = self.repair(key)
        return (repair and repair.limit_in(unit)) or self.scales[key].severe

    def date(self, time_s: float | None) -> str | None:
        """On the plant's clock."""
        zone = ZoneInfo(self.plant.run.timezone)
        return None if time_s is None else datetime.fromtimestamp(time_s, zone).date().isoformat()


def histories(conditions: Iterable[Condition]) -> Histories:
    """By kind and element, with the last condition of each day."""
    found = defaultdict[Key, dict[int, Condition]](dict)
    for each in conditions:
        found[each.kind, each.element][each.day] = each
    return {key: [days[k] for k in sorted(days)] for key, days in found.items()}


def from_the_first(began_s: float, first_s: float) -> bool:
    """Whether a fault may be older than the readings. It may take a day's running to show."""
    return began_s < first_s + DAY_S


def rank(
    wear: Wear,
    past: Histories,
    metered_kwh_per_s: float | None = None,
    first_s: float = -math.inf,
    duty: Duty | None = None,
) -> tuple[list[dict[str, Any]], list[str]]:
    """The actions, most valuable first, and notices.

    The savings are scaled by the plant's recent use of energy over the simulated one, if that is
    given. It stands for all that the simulation lacks, such as a wet well's true inflow.
    `first_s` is the time of the monitor's first reading. `duty` prices a repair for which the
    simulation is not like the plant.
    """
    sure = [k for k in wear.faults if k.size is None or k.size >= SURE * k.sd]
    notices = [
        f"There may be {each.name}, but the readings are too few to size it; it is not ranked."
        for each in wear.faults
        if each not in sure
    ]
    if not sure:
        return [], notices
    try:
        prices, notes = priced(
            wear.plant, wear.snapshot, wear.faults, sure, metered_kwh_per_s, duty
        )
    except PumptwinError as error:
        prices = [Price()] * len(sure)
        notes = [f"No saving is given, since the plant could not be simulated: {error}"]
    actions = [_action(wear, past, *pair, first_s) for pair in zip(sure, prices, strict=True)]
    _number(actions)
    return actions, [*notices, *notes]


def _action(
    wear: Wear, past: Histories, fault: Degradation, price: Price, first_s: float
) -> dict[str, Any]:
    plant, key = wear.plant, (fault.kind, fault.element)
    saving, method, scale = price
    energy_kwh = saving.energy_kwh * scale if saving and method and plant.pumps else None
    money = None
    if saving and method and ((is_priced(plant) and plant.pumps) or plant.audit.water_price):
        money = saving.cost * scale + plant.audit.water_price * fault.lost_m3s * YEAR_S
    doubt = fault.sd / fault.size if fault.size else 0.0
    error = math.hypot(doubt, MODEL_ERROR, MODEL_ERROR * bool(fault.rivals), (scale - 1) / 4)
    error = math.hypot(error, DUTY_ERROR * (method == MEASURED_DUTY))
    cost = repair.cost if (repair := wear.repair(key)) else None
    history = past.get(key, []) if fault.size else []
    growth = history[-1].rate_per_day / fault.size if history and fault.size else 0.0
    return {
        "rank": None,
        "kind": fault.kind,
        "element": fault.element,
        "cause": fault.name,
        "candidates": list(dict.fromkeys([":".join(key), *(name for name, _ in fault.rivals)])),
        "could_be": listed(dict.fromkeys(words for _, words in fault.rivals), limit=4)
        if fault.rivals
        else None,
        "began": wear.date(fault.began_s),
        "began_or_earlier": from_the_first(fault.began_s, first_s),
        "size": plain(fault.size),
        "size_uncertainty": plain(Z90 * fault.sd) if fault.size else None,
        "unit": fault.unit,
        "saving_per_year": plain(money),
        "energy_kwh_per_year": plain(energy_kwh),
        "water_m3_per_year": plain(saving and saving.water_m3),
        "capacity_m3h": plain(saving and saving.capacity_m3h),
        "basis": "estimated",
        "method": method,
        "relative_uncertainty": plain(Z90 * error),
        "saving_uncertainty": plain(
            money and saving and Z90 * math.hypot(error * money, saving.timing_sd)
        ),
        "repair_cost": cost,
        "payback_years": plain(cost / money) if cost is not None and money and money > 0 else None,
        **outlook(wear, key, history),
        "at_flow_m3h": wear.flow_m3h(key) if fault.size else None,
        "risks": [
            *risks(*saving.margins, fault.name, growth * fault.growing),
            *pressure_risks(plant, *saving.margins, fault.name),
        ]
        if saving
        else [],
    }


def urgent(wear: Wear, actions: Iterable[dict[str, Any]]) -> list[str]:
    """What should not wait for its turn by saving, in words."""
    found = [risk["message"] for action in actions for risk in action["risks"] if risk["urgent"]]
    return found + [f"{each.message} {each.check}" for each in wear.ragging]


def outlook(wear: Wear, key: Key, history: Sequence[Condition]) -> dict[str, Any]:
    """Its size in 90 days, and when it reaches its limit, as 90 % intervals and in words."""
    found = dict.fromkeys(("in_90_days_low", "in_90_days_high", "limit"))
    dates = "limit_earliest", "limit_likely", "limit_latest"
    found |= dict.fromkeys(dates)
    if not history:
        return found | {"outlook": "It has no trend."}
    trend, unit = Trend(history, wear.scales[key].least), history[-1].unit
    limit, (low, _, high) = wear.limit(key, unit), trend.band(np.array([AHEAD_DAYS]))
    found |= {
        "in_90_days_low": plain(low[0]),
        "in_90_days_high": plain(high[0]),
        "limit": plain(limit),
    }
    named = f"its limit of {rounded(limit)} {unit}"
    if trend.size >= limit:
        return found | {"outlook": f"It is past {named}."}
    if not (trend.tells or wear.growing(key)):
        return found | {"outlook": f"The trend does not tell when it will reach {named}."}
    first, likely, last = map(wear.date, trend.reaches_s(limit))
    if not trend.tells:  # The growth is too new to say more than how soon it could be.
        likely = last = None
    if first is None:
        words = f"It should not reach {named} within three years."
    elif last is None:
        words = (
            f"It may reach {named} from {first} on"
            + f", most likely about {likely}" * bool(likely)
            + "."
        )
    else:
        words = f"It should reach {named} between {first} and {last}."
    if trend.tells:
        words = f"It has been growing by {rounded(trend.rate, 2)} {unit} a day. {words}"
    return found | dict(zip(dates, (first, likely, last), strict=True)) | {"outlook": words}


def _number(actions: list[dict[str, Any]]) -> None:
    """Sort them. One that cannot be told from the action before shares its rank."""
    keys = "saving_per_year", "energy_kwh_per_year", "water_m3_per_year"
    if not (key := next((k for k in keys if any(each[k] for each in actions)), None)):
        return
    actions.sort(key=lambda each: -(each[key] or 0.0))
    leader = None
    for place, each in enumerate(actions, 1):
        if each[key] is None:
            continue
        if leader is not None:
            spreads = (
                (key == keys[0] and k["saving_uncertainty"]) or k[key] * k["relative_uncertainty"]
                for k in (leader, each)
            )
            if leader[key] - each[key] < math.hypot(*spreads):
                each["rank"] = leader["rank"]
                continue
        each["rank"], leader = place, each
