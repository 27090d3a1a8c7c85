"""The rows of an audit's tables: figures beside the last period's, actions and repairs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pumptwin.report.audit.words import (
    INSIGNIFICANT,
    period_of,
    unequal_periods,
    unit_text,
    unsure,
)
from pumptwin.report.page import shown
from pumptwin.telemetry.phrases import percent

_LABELS = {
    "hours": "Hours run",
    "starts": "Starts",
    "volume_m3": "Volume (m³)",
    "energy_kwh": "Energy (kWh)",
    "energy_kwh_per_m3": "kWh per m³",
    "peak_power_kw": "Highest power (kW)",
    "energy_cost": "Cost of energy",
    "cost": "Cost",
    "wire_to_water_efficiency": "Wire-to-water efficiency (%)",
    "hours_outside_preferred_region": "Hours outside its preferred region",
    "hours_short_of_npsh": "Hours short of NPSH",
    "inflow_m3": "Came in (m³)",
    "outflow_m3": "Went on (m³)",
    "stored_m3": "Gain in its tanks (m³)",
    "metered_use_m3": "Metered use (m³)",
    "unmetered_m3": "Unmetered use and loss (m³)",
    "night_flow_m3h": "Night flow (m³/h)",
    "specific_capacity_m3h_per_m": "Specific capacity (m³/h per m)",
    "share_of_yearly_rate": "Of the yearly permit, pro rata (%)",
    "most_per_day_m3": "Most in a day (m³)",
    "share_of_daily_limit": "Of the daily permit (%)",
    "injectivity_m3h_per_bar": "Injectivity (m³/h per bar)",
}
_OPTIONAL = ("inflow_m3", "outflow_m3", "stored_m3", "metered_use_m3")
_REVERSED = {"unmetered_m3": "Unmetered inflow (m³)", "night_flow_m3h": "Night inflow (m³/h)"}
"""What a use below zero is."""
_SUMS = (
    *("hours", "starts", "volume_m3", "energy_kwh", "energy_cost", "cost", "inflow_m3"),
    *("hours_outside_preferred_region", "hours_short_of_npsh", "outflow_m3", "metered_use_m3"),
    "unmetered_m3",
)
"""The figures that grow with the length of their period."""


def _ranged(value: float | None, spread: float | None) -> str:
    if value is None or not spread:
        return shown(value)
    decimals = max(-int(np.floor(np.log10(max(spread, abs(value) / 300) / 3))), 0)
    return f"{shown(value, decimals)} ± {shown(spread, decimals)}"


def _cell(figures_: Mapping[str, Any], key: str, sign: float = 1.0) -> str:
    scale = 100 if "%" in _LABELS.get(key, "") else 1
    value, spread = figures_.get(key), figures_["quality"].get(key, {}).get("uncertainty")
    if key == "starts" and value is not None:
        return shown(round(value)) + f" ± {shown(round(spread or 0))}" * bool(round(spread or 0))
    return _ranged(None if value is None else sign * scale * value, spread and scale * spread)


def figure_rows(
    summary: Mapping[str, Any], now: Mapping[str, Any], before: Mapping[str, Any] | None
) -> Iterator[dict[str, str]]:
    """A row for each figure of one element, with its value in the period before."""
    for key in now["quality"]:
        unused = key in _OPTIONAL and now[key] == 0 and not (before or {}).get(key)
        if unused or (key == "energy_cost" and now[key] == now["cost"]):
            continue
        currency = f" ({summary['currency']})" * bool(summary["currency"] and "cost" in key)
        sign = -1.0 if key in _REVERSED and (now[key] or 0.0) < 0 else 1.0
        label = (_REVERSED if sign < 0 else _LABELS)[key] + currency
        row = {"Figure": label, "This period": _cell(now, key, sign)}
        row["Basis"], row["Covered"] = _source(now, key)
        if before:
            row[period_of(summary["previous"])] = _cell(before, key, sign)
            row["Basis before"], row["Covered before"] = _source(before, key)
            row["Change, per day" if unequal_periods(summary) else "Change"] = _change(
                summary, now, before, key
            )
        yield row


def _change(
    summary: Mapping[str, Any], now: Mapping[str, Any], before: Mapping[str, Any], key: str
) -> str:
    """In percent, where that means something. A tank's gain is itself a change."""
    spread = before["quality"][key]["uncertainty"] or 0.0
    if key == "stored_m3" or now[key] is None or abs(before[key] or 0.0) <= spread:
        return "–"
    ratio = now[key] / before[key]
    if key in _SUMS and unequal_periods(summary):
        if key == "cost" and now.get("energy_cost", now[key]) != now[key]:
            return "–"  # A demand charge does not go by the day.
        ratio *= summary["previous"]["days"] / summary["days"]
    return f"{100 * (ratio - 1):+z.0f} %" if ratio >= 0 else "–"


def _source(figures_: Mapping[str, Any], key: str) -> tuple[str, str]:
    """A figure's basis, and the share of its own period that has readings."""
    basis, coverage = (figures_["quality"][key][each] for each in ("basis", "coverage"))
    return basis, percent(coverage) if coverage or figures_[key] else "–"


def action_row(action: Mapping[str, Any], currency: str) -> dict[str, object]:
    def ranged(key: str) -> str:
        value = action[key]
        return (
            _ranged(value, value and abs(value) * action["relative_uncertainty"]) if value else "–"
        )

    size = _ranged(action["size"], action["size_uncertainty"])
    saving = _ranged(action["saving_per_year"], action["saving_uncertainty"])
    return {
        "Rank": shown(action["rank"]),
        "Cause": action["cause"] + (f", or {action['could_be']}" if action["could_be"] else ""),
        "Since": action["began"] + " or earlier" * action["began_or_earlier"],
        "Size": f"{size} {unit_text(action)}",
        f"{currency or 'Saving'} a year": INSIGNIFICANT if unsure(action) else saving,
        "kWh a year": ranged("energy_kwh_per_year"),
        "m³ a year": ranged("water_m3_per_year"),
        "Capacity (m³/h)": ranged("capacity_m3h"),
        "Payback (years)": shown(None if unsure(action) else action["payback_years"], 1),
    }


def repair_row(repair: Mapping[str, Any], currency: str) -> dict[str, object]:
    sizes = " to ".join(shown(repair[key], 2) for key in ("size_before", "size_after"))
    energies = " to ".join(shown(repair[f"energy_kwh_per_m3_{k}"]) for k in ("before", "after"))
    return {
        "Cause": repair["cause"],
        "Grew from": repair["cycle_began"],
        "Put right": f"{repair['earliest']} to {repair['latest']}",
        "Size": f"{sizes} {unit_text(repair)}",
        "kWh per m³": "–" if repair["energy_kwh_per_year"] is None else energies,
        "kWh a year": _cell(repair, "energy_kwh_per_year"),
        f"{currency or 'Saving'} a year": _cell(repair, "saving_per_year"),
        "Basis": repair["quality"]["energy_kwh_per_year"]["basis"],
    }
