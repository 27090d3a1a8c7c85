"""The report of a comparison: which schedule is better?"""

from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from pumptwin.engine.wording import listed
from pumptwin.report import figures
from pumptwin.report.display import cost_title, level_limits_m
from pumptwin.report.findings import period, troubles
from pumptwin.report.page import Page
from pumptwin.report.run.sheet import among, least
from pumptwin.report.studies.tables import display_of, side_by_side
from pumptwin.sim.results import Run
from pumptwin.sim.studies.comparison import Comparison


def write_comparison_report(comparison: Comparison, path: str | Path) -> Path:
    """Write the page."""
    rows = comparison.summary["runs"]
    plants = listed(dict.fromkeys(run.plant.name for run in comparison.runs.values()), "and")
    periods = {label: period(run) for label, run in comparison.runs.items()}
    shared = set(periods.values())
    spans = shared if len(shared) == 1 else [f"{k}: {each}" for k, each in periods.items()]
    page = Page(f"Schedules compared: {plants}", ". ".join(spans))
    reasons = [f"{label}: {row['verdict']}" for label, row in rows.items()]
    page.verdict(comparison.verdict, good=any(r["works"] for r in rows.values()), reasons=reasons)
    for notice in comparison.summary["notices"]:
        page.notice(notice)
    add_comparison(page, comparison)
    return page.write(path)


def add_comparison(page: Page, comparison: Comparison) -> None:
    """The table, then the runs laid over each other."""
    runs, rows = comparison.runs, comparison.summary["runs"]
    plant = next(iter(runs.values())).plant
    page.section("Side by side")
    page.table(side_by_side(comparison))
    found = [(label, line) for label, run in runs.items() for line in troubles(run.summary)]
    page.table({"Run": label, "Problem or warning": line} for label, line in found)
    for key, title in (("cost", cost_title(plant)), ("energy_kwh", "Energy (kWh)")):
        if any(row[key] for row in rows.values()):
            bars = figures.bars({label: row[key] for label, row in rows.items()}, title)
            page.figure(bars, half=True)
    if not any(row["duration_s"] for row in rows.values()):
        return
    if any(run.plant.pumps for run in runs.values()):
        page.section("Power")
        totals = {label: run.power_w.sum(axis=1) / 1e3 for label, run in runs.items()}
        figure = _overlay(runs, totals, "Power of all pumps (kW)", "hv")
        figure["layout"]["yaxis"]["rangemode"] = "tozero"
        page.figure(figure)
    _by_element(page, runs, "Levels", "level", lambda run: run.level_m)
    _by_element(page, runs, "Drawdown", "drawdown", lambda run: run.drawdown_m)
    for title, quantity, key in (
        ("Lowest pressures", "pressure", "min_pressure_at"),
        ("NPSH margin", "npsh_margin", "min_npsh_margin_at"),
    ):
        names = list(dict.fromkeys(row[key] for row in rows.values() if row[key]))
        tables = {run: run.table(quantity).filter(names) for run in runs.values()}
        _by_element(page, runs, title, quantity, tables.__getitem__)


def _by_element(
    page: Page,
    runs: Mapping[str, Run],
    title: str,
    quantity: str,
    table_of: Callable[[Run], pd.DataFrame],
) -> None:
    """A figure for each element, or for those with the worst values."""
    tables = {label: table_of(run) for label, run in runs.items()}
    sign = -1 if quantity == "drawdown" else 1
    worst = pd.DataFrame({label: (sign * each).min() for label, each in tables.items()}).min(axis=1)
    # Nothing can be drawn of a pump that ran for an instant, or of a well that was never used.
    drawn = {k for each in tables.values() for k in each.columns[(each.abs() > 1e-3).sum() > 1]}
    if not (names := least(worst[worst.index.isin(drawn)].astype(float))):
        return
    plant = next(iter(runs.values())).plant
    display = display_of(plant)
    page.section(title, among(len(names), len(worst), "that come off worst"))
    words = "NPSH margin" if quantity == "npsh_margin" else quantity.capitalize()
    for name in names:
        lines = {k: display.of(quantity, each[name]) for k, each in tables.items() if name in each}
        figure = _overlay(runs, lines, display.title(words, quantity), "linear")
        if quantity == "level" and (tank := plant.tanks.get(name)):
            marks = {k: display.of("level", m) for k, m in level_limits_m(tank).items()}
            figure["layout"]["limits"] = marks
        page.figure(figure, name, half=len(names) > 1)


def _overlay(
    runs: Mapping[str, Run], lines: Mapping[str, "pd.Series[float]"], title: str, shape: str
) -> figures.Figure:
    """Against the clock, or against hours from the start if the runs begin at different times."""
    together = len({run.start for run in runs.values()}) == 1
    data = []
    for label, series in lines.items():
        if not together:
            series = series.set_axis((series.index - series.index[0]).total_seconds() / 3600)
        # The first run is broad and pale, so that it shows where another lies on top of it.
        place = list(runs).index(label) - 1
        colour = figures.COLOURS[place % len(figures.COLOURS)]
        style = {"color": colour} if place >= 0 else {"color": "#b5bcc3", "width": 3}
        data.append(figures.line(series, label, line={"shape": shape, **style}))
    layout = figures.axes("" if together else "Hours from the start", title)
    return {"data": data, "layout": layout | {"hovermode": "x unified", "showlegend": True}}
