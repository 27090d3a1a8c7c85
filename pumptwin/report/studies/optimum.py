"""The report of a search: the schedule that was found, before and after."""

from pathlib import Path

from pumptwin.report.display import cost_title
from pumptwin.report.findings import period
from pumptwin.report.page import Page
from pumptwin.report.run import pumps
from pumptwin.report.run.sheet import Sheet
from pumptwin.report.studies import tables
from pumptwin.report.studies.comparison import add_comparison
from pumptwin.sim.studies.scheduling.optimum import Optimum


def write_optimum_report(result: Optimum, path: str | Path) -> Path:
    """Write the page."""
    summary, plant = result.summary, result.plant
    page = Page(plant.name, f"The cheapest way to operate that was found. {period(result.after)}")
    page.verdict(result.verdict, good=True, reasons=tables.faults_before(result))
    title = cost_title(plant) if summary["objective"] == "cost" else "Energy (kWh)"
    facts = {
        f"{title}, {when}": summary[when][summary["objective"]] for when in ("before", "after")
    }
    page.facts(facts | {"Starts allowed a pump a day": summary["max_starts"]})
    for notice in summary["notices"]:
        page.notice(notice)
    if rows := tables.schedule(result):
        page.section("Schedule", f"Every day, by the clock of {plant.run.timezone}.")
        page.table(rows)
    pumps.operation(Sheet(page, result.after))
    add_comparison(page, result.comparison)
    page.section("Search", f"{tables.effort(result)} Both runs above have exact stepping.")
    page.table(
        {
            "By": way["by"],
            f"{title}, the least within the limits": way["best"],
            "Schedules tried": way["trials"],
            "Runs that failed": way["failed_trials"],
            "Ended": way["stopped"],
        }
        for way in summary["ways"]
    )
    return page.write(path)
