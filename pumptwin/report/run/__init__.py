"""The report of a simulation: does this schedule work, and what does it cost?"""

from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from pumptwin.report.page import Page, shown
from pumptwin.report.run import lines, network, pumps, stores
from pumptwin.report.run.sheet import Sheet
from pumptwin.sim.results import Run

__all__ = ["write_run_report"]

_NAMES = {
    "short": "Too few pumps fit to run",
    "off_best": "Far from best efficiency",
    "over_permit": "A permit is exceeded",
    "permit_rate": "Too fast for the year's permit",
    "lockout": "A protection trips",
    "drawdown": "Drawn down too far",
}
_ROUTINE = ("start", "stop", "open", "close", "inflow")


def write_run_report(run: Run, path: str | Path) -> Path:
    """Write the page. Of a large network it shows a map, and the elements that matter most."""
    summary = run.summary
    start, end = (shown(pd.Timestamp(summary[key])) for key in ("start", "end"))
    span = (
        f"Simulated from {start} to {end}" if summary["duration_s"] else f"Steady state at {start}"
    )
    page = Page(run.plant.name, f"{span} ({run.plant.run.timezone})")
    sheet = Sheet(page, run)
    _answer(sheet, summary)
    network.schematic(sheet)
    if sheet.timed:
        stores.levels(sheet)
        pumps.operation(sheet)
        stores.drawdowns(sheet)
        stores.permits(sheet)
    else:
        network.steady_state(sheet)
    pumps.duty(sheet)
    lines.gradients(sheet)
    network.losses(sheet)
    if sheet.timed:
        network.filters(sheet)
        network.pressures(sheet)
        lines.fluid(sheet)
        lines.wellbores(sheet)
        lines.injectors(sheet)
        pumps.cost(sheet)
    _events(sheet)
    return page.write(path)


def _answer(sheet: Sheet, summary: dict[str, Any]) -> None:
    alike = defaultdict(list)
    for trouble in (*summary["problems"], *summary["warnings"]):
        alike[trouble["event"]].append(trouble)
    reasons = [_in_words(troubles) for troubles in alike.values()]
    sheet.page.verdict(summary["verdict"], good=summary["works"], reasons=reasons)
    facts = {
        "Energy (kWh)": summary["energy_kwh"],
        sheet.cost_title: summary["cost"],
        "Peak power (kW)": summary["peak_power_kw"],
        "Delivered (m³)": summary["delivered_m3"],
        "Pump starts": summary["starts"],
        "Unmet demand (m³)": summary["unmet_m3"],
        "Wash water (m³)": summary["wash_water_m3"],
        "Leaked (m³)": summary["leaked_m3"],
        "Spilled (m³)": summary["spilled_m3"],
    }
    if worth := {label: value for label, value in facts.items() if value and abs(value) > 0.005}:
        sheet.page.facts(worth)
    for notice in sheet.plant.notices:
        sheet.page.notice(notice)


def _in_words(troubles: list[dict[str, Any]]) -> str:
    """One kind of trouble, wherever it was met."""
    first = min(troubles, key=lambda each: pd.Timestamp(each["first"]))
    names = list(dict.fromkeys(each["element"] for each in troubles))
    where = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if names[3:] else "")
    count, time = sum(each["count"] for each in troubles), shown(pd.Timestamp(first["first"]))
    when = f"{count:,} times, first at {time}" if count > 1 else f"at {time}"
    detail = f" ({first['detail']})" if first["detail"] else ""
    what = _NAMES.get(first["event"], first["event"].replace("_", " ").capitalize())
    return f"{what}: {where}; {when}{detail}"


def _events(sheet: Sheet) -> None:
    events = sheet.run.events
    notable = events[~events["event"].isin(_ROUTINE)]
    if len(notable):
        sheet.page.section("Events", "Routine starts and stops are left out; events.csv has them.")
        named = notable.assign(event=notable["event"].astype(str).str.replace("_", " "))
        sheet.page.table(named.rename(columns=str.capitalize))
