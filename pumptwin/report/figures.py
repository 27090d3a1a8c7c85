"""Figures that several reports draw, as plotly dicts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pumptwin.report.page import shown

Figure = dict[str, Any]

MAX_POINTS = 2000
"""Per line: a high and a low for each pixel of a wide figure."""
BREAK_STEPS = 5
"""A line is broken where this many of its usual steps pass without a point."""

COLOURS = ("#1f5f8b", "#3f8f83", "#7a5ea8", "#8a6d3b", "#5b9bd0", "#4c5560", "#b0679b", "#7f9a3c")
"""For series. Red and amber are kept for what is abnormal."""
GREY = "#8a939c"
ALARM = "#b3261e"


def thinned(values: NDArray[np.float64], points: int = MAX_POINTS) -> NDArray[np.intp]:
    """The positions of about `points` values: the ends, and each stretch's lowest and highest.

    Examples
    --------
    >>> thinned(np.array([1.0, 1, 9, 1, 2, 2, 0, 2]), 4).tolist()
    [0, 2, 4, 6, 7]
    """
    count = len(values)
    if count <= points:
        return np.arange(count)
    width = -(-2 * count // points)
    rows = np.append(values, np.full(-count % width, np.nan)).reshape(-1, width)
    gaps = np.isnan(rows)
    starts = np.arange(len(rows)) * width
    lowest = starts + np.where(gaps, np.inf, rows).argmin(axis=1)
    highest = starts + np.where(gaps, -np.inf, rows).argmax(axis=1)
    return np.unique(np.concatenate([[0, count - 1], lowest, highest]))


def broken(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows, with an empty one in the middle of each gap in their index, to break a line there.

    Examples
    --------
    >>> broken(pd.DataFrame({"level": [1, 2, 3, 4]}, [0.0, 1, 2, 10])).index.tolist()
    [0.0, 1.0, 2.0, 6.0, 10.0]
    """
    steps = pd.Series(frame.index).diff().shift(-1)
    if len(frame) < 3 or not (gaps := steps > BREAK_STEPS * steps.median()).any():
        return frame
    middles = pd.Series(frame.index)[gaps] + steps[gaps] / 2
    return pd.concat([frame, pd.DataFrame(index=pd.Index(middles))]).sort_index()


def wall_times(times: Any) -> list[str]:
    """Times on their own zone's clock, with its offset, from which `plots.js` makes one axis."""
    index = pd.DatetimeIndex(times)
    local = index.tz_localize(None)
    texts: list[str] = np.datetime_as_string(local.to_numpy(), unit="s").tolist()
    if index.tz is None:
        return texts
    minutes = ((local - index.tz_convert(None)) // pd.Timedelta(minutes=1)).tolist()
    offsets = {
        m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(minutes)
    }
    return [text + offsets[m] for text, m in zip(texts, minutes, strict=True)]


def numbers(values: ArrayLike) -> list[float | None]:
    """Six figures of each value, which halves the size of a page; None for a gap."""
    flat = np.asarray(values, dtype=float).ravel().tolist()
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in flat]


def line(series: "pd.Series[float]", name: str, points: int = MAX_POINTS, **style: Any) -> Figure:
    """One trace of a series against its index, thinned without losing spikes."""
    kept = series.iloc[thinned(np.asarray(series, np.float64), points)]
    timed = isinstance(kept.index, pd.DatetimeIndex)
    x = wall_times(kept.index) if timed else numbers(kept.index)
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": numbers(kept), **style}


def lines(
    frame: pd.DataFrame,
    y_title: str,
    *,
    steps: bool = False,
    limits: Mapping[str, float] | None = None,
) -> Figure:
    """A line for each column against the index, and a dashed level for each of `limits`."""
    shape = "hv" if steps else "linear"
    data = [line(series, str(name), line={"shape": shape}) for name, series in frame.items()]
    layout: Figure = axes("", y_title) | {"hovermode": "x unified", "showlegend": True}
    return {"data": data, "layout": layout | {"limits": dict(limits or {})}}


def bars(values: Mapping[Any, float], x_title: str) -> Figure:
    """A horizontal bar for each name, from the top down."""
    layout: Figure = axes(x_title, "") | {"height": 90 + 24 * len(values)}
    layout["yaxis"] |= {"type": "category", "autorange": "reversed", "dtick": 1, "ticksuffix": " "}
    bar: Figure = {"type": "bar", "orientation": "h", "name": "", "y": list(values)}
    bar |= {"x": numbers(list(values.values())), "text": list(map(shown, values.values()))}
    return {"data": [bar | {"hoverinfo": "x+y", "cliponaxis": False}], "layout": layout}


def axes(x_title: str, y_title: str) -> dict[str, Any]:
    """A layout with these titles on its axes."""
    titles = {"xaxis": x_title, "yaxis": y_title}
    return {axis: {"title": {"text": text}} if text else {} for axis, text in titles.items()}


def stripe(start: float | str, end: float | str, name: str, colour: str) -> dict[str, Any]:
    """A tinted stretch of the horizontal axis, named in the legend, for a layout's `shapes`."""
    box = {"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1}
    paint = {"fillcolor": colour, "opacity": 0.11, "line": {"width": 0}, "layer": "below"}
    return box | paint | {"name": name, "showlegend": True}
