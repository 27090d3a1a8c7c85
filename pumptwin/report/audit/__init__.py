"""The report of an audit: a first page of findings, then the accounts and the plots."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pumptwin.report.audit import plots
from pumptwin.report.audit.tables import action_row, figure_rows, repair_row
from pumptwin.report.audit.words import (
    MOST_FINDINGS,
    findings,
    headline,
    instrument_advice,
    lesser_risks,
    period_of,
)
from pumptwin.report.page import Page
from pumptwin.telemetry.audit.audit import Audit
from pumptwin.telemetry.audit.meters import banks
from pumptwin.telemetry.estimation.topology import PlantGraph

__all__ = ["write_audit_report"]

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
        good=not any(summary[k] for k in ("actions", "instruments", "urgent"))
        and bool(summary["conditions"]),
        reasons=reasons,
    )
    if result.plant.pumps:
        page.table(
            figure_rows(summary, summary["totals"], last.get("totals")), "All pumps together"
        )
        if len(banks(PlantGraph(result.plant))) > 1:
            page.text(_STAGES)
    for notice in summary["notices"]:
        if notice not in result.source_notices:
            page.notice(notice)
    if summary["actions"]:
        _actions(page, summary)
    if summary["instruments"]:
        page.section("Instruments", "These have no saving, and so no rank.")
        for each in summary["instruments"]:
            page.text(instrument_advice(each))
    if summary["repairs"]:
        page.section("Repairs", "Falls in the condition, with the energy used before and after.")
        page.table(repair_row(each, summary["currency"]) for each in summary["repairs"])
    plots.conditions(page, result)
    for subject, (noun, text) in _SECTIONS.items():
        if summary[subject]:
            page.section(f"{noun}s", text)
            before = last.get(subject, {})
            page.table(
                {noun: name if k == 0 else ""} | row
                for name, each in summary[subject].items()
                for k, row in enumerate(figure_rows(summary, each, before.get(name)))
            )
            plots.daily_figures(page, result, subject)
    page.section("Notes")
    for notice in result.source_notices:
        page.notice(notice)
    page.text(
        "± gives a 90 % interval. A measured figure was counted by meters, and an estimated one "
        "rests on the model. Covered is the share of the period that has readings for it."
    )
    return page.write(path)


def _actions(page: Page, summary: Mapping[str, Any]) -> None:
    page.section(
        "Actions",
        "Each is priced alone, so the savings do not add up exactly. It is simulated under the "
        "plant's own controls and tariff, unless a note on the first page says otherwise. "
        "Actions whose savings cannot be told apart share a rank. An "
        "element's limit is the size at which its alarm is severe, unless the plant file "
        "gives a limit under [repairs].",
    )
    table = pd.DataFrame(action_row(each, summary["currency"]) for each in summary["actions"])
    page.table(table.loc[:, (table != "–").any()])
    for each in summary["urgent"][MOST_FINDINGS:]:
        page.notice(f"Urgent: {each}")
    for action in summary["actions"]:
        for each in lesser_risks(action):
            page.text(each)
