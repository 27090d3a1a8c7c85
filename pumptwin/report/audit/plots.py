"""An audit's plots: each element's condition and outlook, and the daily figures."""

import numpy as np
import pandas as pd

from pumptwin.engine.quantities import DAY_S
from pumptwin.report import figures
from pumptwin.report.audit.words import unit_text
from pumptwin.report.page import Page
from pumptwin.telemetry.audit.actions import AHEAD_DAYS
from pumptwin.telemetry.audit.audit import Audit
from pumptwin.telemetry.audit.degradations import Key
from pumptwin.telemetry.audit.figures import Z90
from pumptwin.telemetry.audit.trends import Trend

MOST_PLOTS = 8
_BAND, _AHEAD = "rgba(31,95,139,0.18)", "rgba(138,147,156,0.25)"


def conditions(page: Page, result: Audit) -> None:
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
    unit = unit_text({"unit": history[-1].unit, "at_flow_m3h": wear.flow_m3h(key)})
    layout = figures.axes("", unit) | {"height": 250, "shapes": shapes}
    near = limit < 2 * max(high[-1], sizes.max())
    return {"data": data, "layout": layout | {"limits": {"limit": limit} if near else {}}}


def daily_figures(page: Page, result: Audit, subject: str) -> None:
    """Those of one of the audit's `SUBJECTS`."""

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
