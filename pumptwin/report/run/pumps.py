"""Pumps in a run's report: when they ran, where on their curves, and at what cost."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from pumptwin.engine.network.bench import PumpCurves, curves_of
from pumptwin.engine.wording import listed
from pumptwin.report import figures
from pumptwin.report.figures import Figure, numbers
from pumptwin.report.run.sheet import MOST, Sheet, among, least

TIMELINE_PUMPS = 40
TIMELINE_PIXELS = 1500
"""A pause shorter than this share of the run could not be seen, and is not drawn."""
DUTY_POINTS = 400


def operation(sheet: Sheet) -> None:
    """The timeline, each pump's totals, and the speeds of those that vary theirs."""
    if not sheet.plant.pumps:
        return
    totals = _totals(sheet)
    names = least(-totals["energy_kwh"], TIMELINE_PUMPS)
    sheet.page.section("Pumps", among(len(names), len(totals), "pumps that use most energy"))
    sheet.page.figure(_timeline(sheet, names), "When each pump runs")
    speeds = sheet.run.speed.where(sheet.run.speed > 0)
    if varied := least(-(speeds.max() - speeds.min()).loc[lambda spread: spread > 0.01]):
        sheet.page.figure(figures.lines(100 * speeds[varied], "Speed (% of rated)"), "Speed")
    columns = {
        "Hours": totals["hours"],
        "Starts": totals["starts"].astype(int),
        "Volume (m³)": totals["volume_m3"],
        "Energy (kWh)": totals["energy_kwh"],
        sheet.cost_title: totals["cost"] if totals["cost"].any() else None,
        "Efficiency (%)": 100 * totals["efficiency"],
        "Flow over best (%)": 100 * totals["flow_over_best"],
        sheet.display.title("Least NPSH margin", "head"): sheet.display.of(
            "head", totals["min_npsh_margin_m"]
        ),
    }
    sheet.page.table(pd.DataFrame(columns).dropna(axis=1, how="all").rename_axis("Pump"))


def duty(sheet: Sheet) -> None:
    """Duty points on each kind of pump's curves, and the NPSH margins."""
    running = sheet.run.speed > 0
    kinds: dict[PumpCurves, list[str]] = defaultdict(list)
    for name, curves in curves_of(sheet.plant).items():
        if running[name].any():
            kinds[curves].append(name)
    energy = _totals(sheet)["energy_kwh"] if kinds else pd.Series()
    chosen = sorted(kinds, key=lambda curves: -energy[kinds[curves]].sum())[:MOST]
    if chosen:
        remark = among(len(chosen), len(kinds), "kinds of pump that use most energy")
        sheet.page.section("Duty points", f"Brought to rated speed by the affinity laws. {remark}")
    for curves in (curves for curves in kinds if curves in chosen):
        names = kinds[curves]
        caption = ", ".join(names) if len(names) < 5 else f"{names[0]} and {len(names) - 1} like it"
        sheet.page.figure(_on_curves(sheet, curves, names), caption, half=len(chosen) > 1)
    if unknown := [name for name in sheet.plant.pumps if not sheet.plant.knows_npsh(name)]:
        which = listed(unknown, "and")
        sheet.page.notice(f"The NPSH margin of {which} is not assessed: no NPSH data.")
    margins = sheet.run.npsh_margin_m.where(running)
    if sheet.timed and (names := least(margins.min())):
        remark = among(len(names), int(margins.notna().any().sum()), "pumps with the least margin")
        sheet.page.section("NPSH margin", f"Available less required, while running. {remark}")
        allowance_m = max(sheet.plant.pumps[name].npsh_allowance_m for name in names)
        sheet.lines(
            margins[names], "Margin", "head", "", limits_si={"cavitation risk": allowance_m}
        )


def cost(sheet: Sheet) -> None:
    """The plant's power through the run, and which pumps cost most."""
    summary = sheet.run.summary
    if not summary["energy_kwh"]:
        return
    priced, totals = bool(summary["cost"]), _totals(sheet)
    sheet.page.section("Energy and cost" if priced else "Energy")
    power = (sheet.run.power_w.sum(axis=1) / 1000).to_frame("All pumps")
    figure = figures.lines(power, "Power (kW)", steps=True)
    figure["data"][0] |= {"fill": "tozeroy", "fillcolor": "rgba(31,95,139,0.12)"}
    figure["layout"]["showlegend"] = False
    shares = totals["cost" if priced else "energy_kwh"].nlargest(MOST + 2).loc[lambda x: x > 0]
    sheet.page.figure(figure, "Power drawn", half=len(shares) > 1)
    if len(shares) > 1:
        bars = figures.bars(shares.to_dict(), sheet.cost_title if priced else "Energy (kWh)")
        bars["layout"]["height"] = 300
        sheet.page.figure(bars, "The dearest pumps" if priced else "The largest users", half=True)
    facts = {
        "Energy per m³ (kWh)": summary["energy_kwh_per_m3"],
        "Energy per m³ circulated (kWh)": summary["energy_kwh_per_m3_circulated"],
        "For energy": (summary["demand_cost"] or summary["standing_cost"])
        and summary["energy_cost"],
        "For peak power": summary["demand_cost"],
        "Standing charge": summary["standing_cost"],
        "Mean price per kWh": summary["cost"] / summary["energy_kwh"],
        "Volume balance error (m³)": summary["balance_error_m3"],
    }
    sheet.page.facts({label: value for label, value in facts.items() if value})


def _totals(sheet: Sheet) -> pd.DataFrame:
    return pd.DataFrame(sheet.run.summary["pumps"], dtype=float).T


def _timeline(sheet: Sheet, names: list[str]) -> Figure:
    events, times = sheet.run.events, sheet.run.speed.index
    switches = events[
        events["event"].isin(["start", "stop", "trip"]) & events["element"].isin(names)
    ]
    starts, ends, rows = [], [], []
    for name in names:
        own = switches[switches["element"] == name]
        for start, end in _spells(own, times[0], times[-1], on=sheet.run.speed[name].iloc[0] > 0):
            starts.append(start)
            ends.append(end)
            rows.append(name)
    spans = zip(figures.wall_times(starts), figures.wall_times(ends), strict=True)
    trips = switches[switches["event"] == "trip"]
    runs = {
        "name": "Running",
        "mode": "lines",
        "line": {"width": 11, "color": figures.COLOURS[0]},
        "x": [x for span in spans for x in (*span, None)],
        "y": [y for name in rows for y in (name, name, None)],
    }
    tripped = {
        "name": "Trip",
        "mode": "markers",
        "marker": {"symbol": "x", "size": 10, "color": figures.ALARM},
        "x": figures.wall_times(trips["time"]),
        "y": trips["element"].tolist(),
    }
    order = {"categoryorder": "array", "categoryarray": names, "range": [len(names) - 0.4, -0.6]}
    layout: Figure = {
        "height": 96 + 20 * len(names),
        "showlegend": bool(len(trips)),
        "xaxis": {"type": "date", "range": figures.wall_times(times[[0, -1]])},
        "yaxis": {"type": "category", "dtick": 1, "ticksuffix": " ", **order},
    }
    # A pump that never runs still gets its row.
    idle = {
        "mode": "none",
        "showlegend": False,
        "y": names,
        "x": layout["xaxis"]["range"][:1] * len(names),
    }
    return {"data": [idle | {"hoverinfo": "skip"}, runs, tripped], "layout": layout}


def _spells(switches: pd.DataFrame, first: Any, last: Any, *, on: bool) -> list[list[Any]]:
    """The start and end of each spell of running."""
    spells = [[first, last]] if on else []
    for time, event in zip(switches["time"], switches["event"], strict=True):
        if on and event != "start":
            spells[-1][1] = time
        elif not on and event == "start":
            if spells and time - spells[-1][1] < (last - first) / TIMELINE_PIXELS:
                spells[-1][1] = last
            else:
                spells.append([time, last])
        on = event == "start"
    return spells


def _on_curves(sheet: Sheet, curves: PumpCurves, names: list[str]) -> Figure:
    of, run = sheet.display.of, sheet.run
    speed = run.speed[names].where(lambda speeds: speeds > 0)
    rated = [(run.flow_m3s[names] / speed), (run.table("gain")[names] / speed**2)]
    points = np.column_stack([each.to_numpy().ravel() for each in rated])
    points = points[np.isfinite(points).all(axis=1)]
    # Points that would be drawn on top of each other are drawn once.
    cells = np.round(points / [curves.flow_m3s[-1], curves.head_m[0]] * DUTY_POINTS / 2)
    points = points[np.unique(cells, axis=0, return_index=True)[1]]
    points = points[np.linspace(0, len(points) - 1, min(len(points), DUTY_POINTS)).astype(int)]
    x = numbers(of("flow", curves.flow_m3s))
    dots = {"color": "#1d252c", "size": 7, "opacity": 0.6}
    data: list[Figure] = [
        {"name": "Head", "mode": "lines", "x": x, "y": numbers(of("head", curves.head_m))},
        {"name": "Duty", "mode": "markers", "marker": dots}
        | {"x": numbers(of("flow", points[:, 0])), "y": numbers(of("head", points[:, 1]))},
    ]
    layout = figures.axes(sheet.display.title("Flow", "flow"), sheet.display.title("Head", "head"))
    layout["yaxis"]["rangemode"] = "tozero"
    if curves.efficiency is not None:
        dotted = {"line": {"color": figures.GREY, "dash": "dot"}, "yaxis": "y2", "mode": "lines"}
        data.append({"name": "Efficiency", "x": x, "y": numbers(100 * curves.efficiency), **dotted})
        right = {"overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
        layout["yaxis2"] = {"title": {"text": "Efficiency (%)"}, "range": [0, 100], **right}
    if region := [of("flow", flow) for flow in curves.preferred_m3s]:
        layout["shapes"] = [figures.stripe(region[0], region[1], "Preferred", figures.GREY)]
    return {"data": data, "layout": layout}
