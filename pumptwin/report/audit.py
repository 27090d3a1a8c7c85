"""The report of an audit: a first page of findings, then the accounts and the plots."""

from collections.abc import Iterator, Mapping
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pumptwin.engine.quantities import DAY_S
from pumptwin.engine.wording import counted, listed
from pumptwin.report import figures
from pumptwin.report.display import pretty
from pumptwin.report.page import Page, shown
from pumptwin.telemetry.audit.actions import AHEAD_DAYS
from pumptwin.telemetry.audit.audit import Audit
from pumptwin.telemetry.audit.degradations import Key
from pumptwin.telemetry.audit.figures import Z90
from pumptwin.telemetry.audit.meters import banks
from pumptwin.telemetry.audit.trends import Trend
from pumptwin.telemetry.estimation.topology import PlantGraph
from pumptwin.telemetry.phrases import percent, rounded

MOST_FINDINGS, MOST_PLOTS = 5, 8
_BAND, _AHEAD = "rgba(31,95,139,0.18)", "rgba(138,147,156,0.25)"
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
_NONE = "cannot be told from none"
_STAGES = "Water that is lifted in stages counts at each, in the volume and in the kWh per m³."
_SECTIONS = {
    "pumps": ("Pump", ""),
    "zones": (
        "Zone",
        "A zone lies between flow meters, pumps and sources, and is named after its first tank or "
        "consumer. An unmetered inflow is net of any use. Night is from 02:00 to 05:00.",
    ),
    "wells": ("Well", ""),
    "permits": ("Permit", ""),
    "injectors": ("Injector", ""),
}


def write_audit_report(result: Audit, path: Path) -> Path:
    """Write the page."""
    summary = result.summary
    last = summary["previous"] or {}
    beside = f", beside {period_of(last)}" if last else ""
    page = Page(result.plant.name, f"Condition and cost, {period_of(summary)}{beside}")
    reasons = list(findings(summary))
    page.verdict(
        headline(summary),
        good=not (summary["actions"] or summary["urgent"]) and bool(summary["conditions"]),
        reasons=reasons,
    )
    if result.plant.pumps:
        page.table(_rows(summary, summary["totals"], last.get("totals")), "All pumps together")
        if len(banks(PlantGraph(result.plant))) > 1:
            page.text(_STAGES)
    for notice in summary["notices"]:
        if notice not in result.source_notices:
            page.notice(notice)
    if summary["actions"]:
        page.section(
            "Actions",
            "Each is simulated alone, under the plant's own controls and tariff, so the savings do "
            "not add up exactly. Actions whose savings cannot be told apart share a rank. An "
            "element's limit is the size at which its alarm is severe, unless the plant file "
            "gives a limit under [repairs].",
        )
        table = pd.DataFrame(_action_row(each, summary["currency"]) for each in summary["actions"])
        page.table(table.loc[:, (table != "–").any()])
        for each in summary["urgent"][MOST_FINDINGS:]:
            page.notice(f"Urgent: {each}")
    if summary["repairs"]:
        page.section("Repairs", "Falls in the condition, with the energy used before and after.")
        page.table(_repair_row(each, summary["currency"]) for each in summary["repairs"])
    _conditions(page, result)
    for subject, (noun, text) in _SECTIONS.items():
        if summary[subject]:
            page.section(f"{noun}s", text)
            before = last.get(subject, {})
            page.table(
                {noun: name if k == 0 else ""} | row
                for name, each in summary[subject].items()
                for k, row in enumerate(_rows(summary, each, before.get(name)))
            )
            _plots(page, result, subject)
    page.section("Notes")
    for notice in result.source_notices:
        page.notice(notice)
    page.text(
        "± gives a 90 % interval. A measured figure was counted by meters, and an estimated one "
        "rests on the model. Covered is the share of the period that has readings for it."
    )
    return page.write(path)


def period_of(summary: Mapping[str, Any]) -> str:
    """Its first and last day, with the times if it is short and not of whole days."""
    start, end = (datetime.fromisoformat(summary[key]) for key in ("start", "end"))
    if end - start < timedelta(days=2) and not start.time() == end.time() == time():
        day = "" if start.date() == end.date() else f"{_day(end)} "
        return f"{_day(start)} {start:%H:%M} to {day}{end:%H:%M}"
    return " to ".join(dict.fromkeys(map(_day, (start, end - timedelta(seconds=1)))))


def _day(moment: datetime) -> str:
    return f"{moment.day} {moment:%b %Y}"


def headline(summary: Mapping[str, Any]) -> str:
    """What the period cost, and how much there is to do."""
    totals, count = summary["totals"], len(summary["actions"])
    todo = (
        f"{counted(count, 'thing')} should be put right."
        if count
        else "Nothing was found to put right."
    )
    if pressing := sum(bool(each["risks"]) for each in summary["actions"]):
        todo = todo[:-1] + (", urgently." if pressing == count else f", {pressing} urgently.")
    if summary["too_little_seen"]:
        todo = "Too little was seen to judge the plant's condition."
    elif summary["urgent"] and not count:
        todo = "The plant needs attention."
    elif not (count or summary["conditions"]):
        todo = "The readings do not show the plant's condition."
    if totals.get("energy_kwh") is None:
        return todo
    cost = "" if totals["cost"] is None else f" and cost {_money(totals['cost'], summary)}"
    return f"The pumps used {_about(totals['energy_kwh'])} kWh{cost}. {todo}"


def findings(summary: Mapping[str, Any]) -> Iterator[str]:
    """In plain words, what is urgent first, and then the most valuable."""
    yield from (f"Urgent: {each}" for each in summary["urgent"][:MOST_FINDINGS])
    if more := len(summary["urgent"][MOST_FINDINGS:]):
        yield f"Urgent: {more} more, under Actions."
    for action in summary["actions"][:MOST_FINDINGS]:
        yield _advice(action, summary)
    if summary["baseline"]:
        yield _from_the_baseline(summary["baseline"])
    last, energy_kwh = summary["previous"], summary["totals"].get("energy_kwh")
    if _unequal(summary) and energy_kwh and (before_kwh := last["totals"]["energy_kwh"]):
        yield (
            f"The pumps used {_about(energy_kwh / summary['days'])} kWh a day, against "
            f"{_about(before_kwh / last['days'])} over {period_of(last)}."
        )
    now = summary["totals"].get("energy_kwh_per_m3")
    if now and (before := (summary["previous"] or {}).get("totals", {}).get("energy_kwh_per_m3")):
        change = 100 * (now / before - 1)
        way = f"{abs(change):.0f} % {'more' if change > 0 else 'less'} energy than"
        way = way if abs(change) >= 1 else "as much energy as"
        yield f"Each cubic metre took {way} in the period before."
    for each in summary["repairs"][-MOST_FINDINGS:]:
        sizes = " to ".join(rounded(each[key], 2) for key in ("size_before", "size_after"))
        sizes += f" {_unit(each)}"
        kwh, money = each["energy_kwh_per_year"], each["saving_per_year"]
        worth = _money(money, summary) if money is not None else kwh and f"{_about(kwh)} kWh"
        sure = kwh and kwh > (each["quality"]["energy_kwh_per_year"]["uncertainty"] or 0.0)
        gain = f" That has saved {worth} a year." if sure else ""
        yield f"By {each['latest']}, {each['cause']} was put right: it fell from {sizes}.{gain}"
    for name, each in summary["permits"].items():
        for key, what in (("share_of_daily_limit", "daily"), ("share_of_yearly_rate", "yearly")):
            if (each.get(key) or 0.0) > 1:
                yield f"Abstraction reached {100 * each[key]:.0f} % of the {what} rate of {name}."
    for name, each in summary["pumps"].items():
        for key, what, share in (
            ("hours_short_of_npsh", "short of NPSH", 0.01),
            ("hours_outside_preferred_region", "outside its preferred region", 0.25),
        ):
            if each[key] and each[key] > max(
                share * (each["hours"] or 0.0), each["quality"][key]["uncertainty"]
            ):
                yield f"{name} ran {what} for {_about(each[key])} hours."


def _from_the_baseline(baseline: Mapping[str, Any]) -> str:
    text = (
        f"Savings are measured from the calibration, which ended on {baseline['end']}, so faults "
        "that were already there are not counted."
    )
    says = {"head_loss": "{} loses {} % more head than drawn"}
    says["pump_wear"] = "{} gives {} % less head than its curve"
    found = [
        says[k["kind"]].format(k["element"], _about(k["percent"], 2))
        for k in baseline["differences"]
    ]
    return f"{text} It takes as normal that {listed(found, 'and', limit=3)}." if found else text


def _unequal(summary: Mapping[str, Any]) -> bool:
    """Whether the two periods differ in length, by more than a change of the clocks in a week."""
    last = summary["previous"]
    return bool(last) and abs(summary["days"] / last["days"] - 1) > 0.01


def _unit(sized: Mapping[str, Any]) -> str:
    """A loss has its flow beside it."""
    flow_m3h = sized["at_flow_m3h"]
    return pretty(sized["unit"]) + f" at {_about(flow_m3h)} m³/h" * bool(flow_m3h)


def _unsure(action: Mapping[str, Any]) -> bool:
    """Whether the interval of its saving of money includes zero."""
    return abs(action["saving_per_year"] or 0.0) < (action["saving_uncertainty"] or 0.0)


def _advice(action: Mapping[str, Any], summary: Mapping[str, Any]) -> str:
    cause = action["cause"][0].upper() + action["cause"][1:]
    size = f" ({rounded(action['size'], 2)} {_unit(action)})" if action["size"] else ""
    money = None if _unsure(action) else action["saving_per_year"]
    gains = [
        text
        for value, text in (
            (money, _money(money or 0.0, summary, 2)),
            (action["energy_kwh_per_year"], f"{_about(action['energy_kwh_per_year'], 2)} kWh"),
            (action["water_m3_per_year"], f"{_about(action['water_m3_per_year'], 2)} m³ of water"),
        )
        if value and value > 0
    ]
    more = f" ({' and '.join(gains[1:])})" if gains[1:] else ""
    text = (
        f"{cause}{size}: a repair gives back about {gains[0]} a year{more}"
        if gains
        else f"{cause}{size}"
    )
    if _unsure(action):
        text += f"; its saving of money {_NONE}"
    elif (years := action["payback_years"]) is not None:
        wait = counted(max(round(12 * years), 1), "month") if years < 2 else f"{years:.0f} years"
        text += f", and pays for itself in {wait}"
    other = f" Check first: it could also be {action['could_be']}." if action["could_be"] else ""
    return f"{text}. {action['outlook']}{other}"


def _about(value: float | None, digits: int = 3) -> str:
    return f"{float(rounded(value or 0.0, digits)):,.10g}"


def _money(value: float, summary: Mapping[str, Any], digits: int = 3) -> str:
    return f"{_about(value, digits)} {summary['currency']}".strip()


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


def _rows(
    summary: Mapping[str, Any], now: Mapping[str, Any], before: Mapping[str, Any] | None
) -> Iterator[dict[str, str]]:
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
            row["Change, per day" if _unequal(summary) else "Change"] = _change(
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
    if key in _SUMS and _unequal(summary):
        if key == "cost" and now.get("energy_cost", now[key]) != now[key]:
            return "–"  # A demand charge does not go by the day.
        ratio *= summary["previous"]["days"] / summary["days"]
    return f"{100 * (ratio - 1):+z.0f} %" if ratio >= 0 else "–"


def _source(figures_: Mapping[str, Any], key: str) -> tuple[str, str]:
    """A figure's basis, and the share of its own period that has readings."""
    basis, coverage = (figures_["quality"][key][each] for each in ("basis", "coverage"))
    return basis, percent(coverage) if coverage or figures_[key] else "–"


def _action_row(action: Mapping[str, Any], currency: str) -> dict[str, object]:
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
        "Size": f"{size} {_unit(action)}",
        f"{currency or 'Saving'} a year": _NONE if _unsure(action) else saving,
        "kWh a year": ranged("energy_kwh_per_year"),
        "m³ a year": ranged("water_m3_per_year"),
        "Capacity (m³/h)": ranged("capacity_m3h"),
        "Payback (years)": shown(None if _unsure(action) else action["payback_years"], 1),
    }


def _repair_row(repair: Mapping[str, Any], currency: str) -> dict[str, object]:
    sizes = " to ".join(shown(repair[key], 2) for key in ("size_before", "size_after"))
    energies = " to ".join(shown(repair[f"energy_kwh_per_m3_{k}"]) for k in ("before", "after"))
    return {
        "Cause": repair["cause"],
        "Grew from": repair["cycle_began"],
        "Put right": f"{repair['earliest']} to {repair['latest']}",
        "Size": f"{sizes} {_unit(repair)}",
        "kWh per m³": "–" if repair["energy_kwh_per_year"] is None else energies,
        "kWh a year": _cell(repair, "energy_kwh_per_year"),
        f"{currency or 'Saving'} a year": _cell(repair, "saving_per_year"),
        "Basis": repair["quality"]["energy_kwh_per_year"]["basis"],
    }


def _conditions(page: Page, result: Audit) -> None:
    """What is ranked or was repaired; failing that, what has moved furthest."""
    summary, past, scales = result.summary, result.histories, result.wear.scales
    named = [(k["kind"], k["element"]) for k in (*summary["actions"], *summary["repairs"])]
    moved = sorted(
        past, key=lambda key: -max(k.size - 2 * k.sd for k in past[key]) / scales[key].least
    )
    if not (keys := [key for key in dict.fromkeys(named or moved[:2]) if key in past]):
        return
    page.section(
        "Condition",
        "How far each has moved from the baseline, with a 90 % band, and where it may be in 90 "
        "days if nothing is done.",
    )
    for key in keys[:MOST_PLOTS]:
        name = scales[key].name
        page.figure(_history(result, key), name[0].upper() + name[1:], half=len(keys) > 1)


def _history(result: Audit, key: Key) -> figures.Figure:
    history, wear = result.histories[key], result.wear
    trend, days = Trend(history, wear.scales[key].least), np.linspace(0, AHEAD_DAYS, 10)
    times_s, sizes, sds = np.array([(k.time_s, k.size, k.sd) for k in history]).T

    def dated(seconds: np.ndarray) -> list[str]:
        return [f"{wear.date(each)}T00:00:00" for each in seconds.tolist()]

    def band(
        x: list[str], low: np.ndarray, high: np.ndarray, name: str, colour: str
    ) -> figures.Figure:
        outline = {"x": x + x[::-1], "y": figures.numbers(np.r_[low, high[::-1]]), "name": name}
        paint = {"mode": "lines", "fill": "toself", "fillcolor": colour, "line": {"width": 0}}
        return outline | paint | {"hoverinfo": "skip"}

    x, (low, _, high) = dated(times_s), trend.band(days)
    data = [
        band(x, sizes - Z90 * sds, sizes + Z90 * sds, "", _BAND) | {"showlegend": False},
        band(dated(trend.time_s + days * DAY_S), low, high, "Ahead", _AHEAD),
        {
            "x": x,
            "y": figures.numbers(sizes),
            "name": "Size",
            "mode": "lines",
            "line": {"color": figures.COLOURS[0]},
        },
    ]
    mended = [k for k in result.summary["repairs"] if (k["kind"], k["element"]) == key]
    shapes = [
        figures.stripe(each["earliest"], each["latest"], "Repair", figures.COLOURS[1])
        | {"opacity": 0.3, "showlegend": not k}
        for k, each in enumerate(mended)
    ]
    limit = wear.limit(key, history[-1].unit)
    unit = _unit({"unit": history[-1].unit, "at_flow_m3h": wear.flow_m3h(key)})
    layout = figures.axes("", unit) | {"height": 250, "shapes": shapes}
    near = limit < 2 * max(high[-1], sizes.max())
    return {"data": data, "layout": layout | {"limits": {"limit": limit} if near else {}}}


def _plots(page: Page, result: Audit, subject: str) -> None:
    def daily(figure: str) -> pd.DataFrame:
        table = pd.DataFrame(result.daily.xs(figure, axis=1, level="figure"))
        return table.iloc[:, :MOST_PLOTS]

    def plot(table: pd.DataFrame, unit: str, caption: str) -> None:
        if table.count().max() > 1:
            drawing = figures.lines(table, unit)
            drawing["layout"]["yaxis"]["rangemode"] = (
                "tozero" if table.min().min() >= 0 else "normal"
            )
            page.figure(
                drawing | {"layout": drawing["layout"] | {"height": 250}}, caption, half=True
            )

    if subject == "pumps":
        energy, volume = daily("energy_kwh"), daily("pumped_m3")
        plot(energy, "kWh", "Energy each day")
        plot(
            energy / volume.where(volume > 0.05 * volume.max()),
            "kWh/m³",
            "Energy for each cubic metre",
        )
    elif subject == "zones":
        plot(daily("night_flow_m3h"), "m³/h", "Night flow")
    elif subject == "wells":
        plot(daily("abstracted_m3"), "m³", "Abstraction each day")
        plot(daily("specific_capacity_m3h_per_m"), "m³/h per m", "Specific capacity")
    elif subject == "injectors":
        tables = list(result.hall.items())[:MOST_PLOTS]
        data = [
            figures.line(k.set_index("volume_m3")["pressure_bar_days"], name) for name, k in tables
        ]
        layout = figures.axes("Volume injected (m³)", "Pressure × time (bar days)")
        caption = "Hall plot: a line that bends upwards shows plugging"
        page.figure({"data": data, "layout": layout | {"showlegend": True}}, caption)
