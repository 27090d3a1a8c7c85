"""The report of an ensemble: how likely is this way of operating to fail?"""

from pathlib import Path

import pandas as pd

from pumptwin.report import figures
from pumptwin.report.display import lasting, level_limits_m
from pumptwin.report.page import Page, shown
from pumptwin.report.run.sheet import among, least
from pumptwin.report.studies import tables
from pumptwin.sim.patterns import start_of
from pumptwin.sim.studies.monte_carlo.ensemble import Ensemble


def write_ensemble_report(result: Ensemble, path: str | Path) -> Path:
    """Write the page."""
    summary, plant = result.summary, result.plant
    start = shown(start_of(plant))
    span = f"{lasting(summary['duration_s'])} from {start} ({plant.run.timezone})"
    page = Page(plant.name, f"{summary['members']:,} runs of {span}, with seed {summary['seed']}")
    page.verdict(result.verdict, good=result.safe, reasons=[tables.assumptions(result)])
    if failed := summary["failed"]:
        page.notice(f"{len(failed):,} members failed. They widen every interval at both ends.")
    page.section("Chances", "Each is the share of the members in which it happens at least once.")
    page.table(tables.chances(result))
    page.table(tables.spreads(result), "p5 is the value that 5 % of the members do not exceed.")
    _bands(page, result, result.level_m, "Level")
    _bands(page, result, result.drawdown_m, "Drawdown")
    if rows := tables.losses(result):
        page.section("Losing a pump", "Each is out for the whole run, with all else as given.")
        page.table(rows)
    if failed:
        page.section("Members that failed")
        page.table({"Member": each["member"], "Why": each["error"]} for each in failed)
    return page.write(path)


def _bands(page: Page, result: Ensemble, bands_m: pd.DataFrame, words: str) -> None:
    if bands_m.empty:
        return
    display, tanks = tables.display_of(result.plant), result.plant.tanks
    edge, sign = ("p5", 1) if words == "Level" else ("p95", -1)
    worst = (sign * pd.DataFrame(bands_m.xs(edge, axis=1, level=1))).min()
    names = least(worst)
    page.section(f"{words} bands", among(len(names), len(worst), "that come off worst"))
    for name in names:
        bands, data = display.of("level", bands_m[name]), []
        for low, high, opacity in (("5", "95", 0.16), ("25", "75", 0.3)):
            label, plain = f"{low} to {high} %", {"line": {"width": 0}, "legendgroup": low}
            fill = {"fill": "tonexty", "fillcolor": f"rgba(31, 95, 139, {opacity})"}
            data.append(figures.line(bands[f"p{low}"], label, showlegend=False) | plain)
            data.append(figures.line(bands[f"p{high}"], label) | plain | fill)
        data.append(figures.line(bands["p50"], "median", line={"color": figures.COLOURS[0]}))
        layout = figures.axes("", display.title(words, "level")) | {"hovermode": "x unified"}
        if name in tanks:
            marks = {k: display.of("level", m) for k, m in level_limits_m(tanks[name]).items()}
            layout["limits"] = marks
        page.figure({"data": data, "layout": layout}, name, half=len(names) > 1)
