"""The report of a simulation: does this schedule work, and what does it cost?"""

from pathlib import Path
from typing import Any

from pumptwin.report.findings import period, troubles
from pumptwin.report.page import Page
from pumptwin.report.run import lines, network, pumps, stores
from pumptwin.report.run.sheet import Sheet
from pumptwin.sim.results import Run

__all__ = ["write_run_report"]

_ROUTINE = ("start", "stop", "open", "close", "inflow")


def write_run_report(run: Run, path: str | Path) -> Path:
    """Write the page. Of a large network it shows a map, and the elements that matter most."""
    summary = run.summary
    page = Page(run.plant.name, period(run))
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
    sheet.page.verdict(summary["verdict"], good=summary["works"], reasons=troubles(summary))
    delivered = "Left the circuit" if summary["circulated_m3"] else "Delivered"
    facts = {
        "Energy (kWh)": summary["energy_kwh"],
        sheet.cost_title: summary["cost"],
        "Peak power (kW)": summary["peak_power_kw"],
        "Circulated (m³)": summary["circulated_m3"],
        f"{delivered} (m³)": summary["delivered_m3"],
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


def _events(sheet: Sheet) -> None:
    events = sheet.run.events
    notable = events[~events["event"].isin(_ROUTINE)]
    if len(notable):
        sheet.page.section("Events", "Routine starts and stops are left out; events.csv has them.")
        named = notable.assign(event=notable["event"].astype(str).str.replace("_", " "))
        sheet.page.table(named.rename(columns=str.capitalize))
