"""A page of text, tables and figures in one file that opens without a network."""

import math
import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from importlib.resources import files
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from pumptwin.engine.errors import PumptwinError

MAX_ROWS = 200
"""Longer tables are cut, with a line that says so: nobody reads further in a browser."""

_SCRIPTS = ("dom", "plots", "symbols", "labels", "fold", "schematic", "report")


class Page:
    """A report, built from top to bottom. All that is passed in is shown as text, never as markup.

    Examples
    --------
    >>> page = Page("Pump P1", "Fitted to 12 points")
    >>> page.section("Duty")
    >>> page.table([{"Point": "<best>", "Flow (m³/h)": 245.04}])
    >>> "&lt;best&gt;" in page.html()
    True
    """

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._subtitle = subtitle
        self._blocks: list[dict[str, Any]] = []

    def verdict(self, text: str, *, good: bool, reasons: Iterable[str] = ()) -> None:
        """The answer to the report's question, with a list of reasons."""
        self._add("verdict", text=typeset(text), good=good, reasons=list(map(typeset, reasons)))

    def facts(self, facts: Mapping[str, object]) -> None:
        """A row of headline figures, by label."""
        self._add("facts", facts={label: shown(value) for label, value in facts.items()})

    def section(self, title: str, text: str = "") -> None:
        """A heading, which is also listed at the top of the page."""
        self._add("section", title=title, anchor=f"part-{len(self._blocks)}")
        if text:
            self.text(text)

    def text(self, text: str) -> None:
        """A paragraph."""
        self._add("text", text=typeset(text))

    def notice(self, text: str) -> None:
        """A paragraph that must not be missed."""
        self._add("notice", text=typeset(text))

    def table(self, rows: pd.DataFrame | Iterable[Mapping[str, object]], caption: str = "") -> None:
        """A table. A frame's index is shown if it has a name. Without rows, nothing is added."""
        if isinstance(rows, pd.DataFrame):
            frame = rows.reset_index() if any(rows.index.names) else rows
        else:
            frame = pd.DataFrame(list(rows))
        if frame.empty:
            return
        columns = [_column(name, values) for name, values in frame.head(MAX_ROWS).items()]
        self._add("table", columns=columns, total=len(frame), caption=caption)

    def figure(self, figure: Any, caption: str = "", *, half: bool = False) -> None:
        """A plotly figure, or its dict. Figures marked `half` stand side by side on a wide screen.

        Strings in it are text, with "\\n" for a new line. Only a `hovertemplate` is markup: pass
        ids to it through `text`, `customdata` or `name`. The layout may have `limits`: values by
        label, each drawn as a dashed level.
        """
        from plotly.io.json import to_json_plotly

        spec = figure if isinstance(figure, dict) else figure.to_plotly_json()
        layout = {key: value for key, value in spec.get("layout", {}).items() if key != "template"}
        data = to_json_plotly({"data": spec["data"], "layout": layout})
        self._add("figure", data=_inert(data), caption=caption, half=half, drawing="plot")

    def schematic(self, drawing: Mapping[str, Any], caption: str = "") -> None:
        """The plant as `layout.draw` lays it out, with optional `notes` and `marks` by key."""
        from plotly.io.json import to_json_plotly

        data = _inert(to_json_plotly(drawing))
        self._add("figure", data=data, caption=caption, half=False, drawing="schematic")

    def html(self) -> str:
        """The whole page."""
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        plotted = any(block.get("drawing") == "plot" for block in self._blocks)
        # One inline module holds all the scripts, so their imports of each other are dropped.
        script = re.sub(
            r"(?m)^import .*\n", "", "".join(_static(f"{name}.js") for name in _SCRIPTS)
        )
        return environment.from_string(_static("page.html")).render(
            title=self._title,
            subtitle=self._subtitle,
            blocks=self._blocks,
            style=_static("look.css"),
            script=script,
            plotly=plotly_script().read_text(encoding="utf-8") if plotted else "",
        )

    def write(self, path: str | Path) -> Path:
        """Write the page, making its folder if need be."""
        path = Path(path)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(self.html(), encoding="utf-8")
        except OSError as error:
            raise PumptwinError(f"cannot write {path}: {error.strerror}") from error
        return path

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, **content})


def plotly_script() -> Path:
    """Where plotly keeps its own script."""
    return Path(str(files("plotly") / "package_data" / "plotly.min.js"))


def shown(value: Any, decimals: int | None = None) -> str:
    """A value as a reader wants it: numbers to about three figures, a dash for a gap.

    Examples
    --------
    >>> [shown(value) for value in (12345.6, 3.14159, 0.012345, 7, None)]
    ['12,346', '3.14', '0.0123', '7', '–']
    """
    if value is None or value is pd.NaT or value is pd.NA:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        number = float(value)
        if not math.isfinite(number):
            return "–"
        if decimals is None and 0 < abs(number) < 1e-4:
            return f"{number:.2e}"
        return f"{number:z,.{_decimals(number) if decimals is None else decimals}f}"
    return typeset(str(value))


def typeset(text: str) -> str:
    """A message, with its units printed as the tables and figures beside it print them.

    Examples
    --------
    >>> typeset("Pump m3 passes 85 m3/h")
    'Pump m3 passes 85 m³/h'
    """
    return re.sub(r"(?<=\d )(m|ft)3\b", r"\1³", text)


def _decimals(size: float) -> int:
    return max(0, 2 - math.floor(math.log10(abs(size)))) if size else 0


def _column(name: object, values: "pd.Series[Any]") -> dict[str, Any]:
    """Numbers of like size get the same decimals, so that they line up."""
    numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    decimals = None
    if numeric:
        sizes = [abs(size) for size in values.dropna() if math.isfinite(size) and size]
        if sizes and max(sizes) >= 0.01:
            decimals = _decimals(max(sizes)) + (min(sizes) < max(sizes) / 30 and max(sizes) < 1000)
    cells = [shown(value, decimals) for value in values.tolist()]
    numeric = numeric or all(re.fullmatch(r"-?[\d,]+\.\d+|–", cell) for cell in cells)
    kind = "prose" if max(map(len, cells)) > 40 else "words" if " " in "".join(cells) else ""
    if kind == "words" and not any(map(str.isalpha, "".join(cells))):
        kind = "figures"  # such as "3 ± 1", which wrap only on a narrow page
    return {"name": name, "cells": cells, "kind": "number" if numeric else kind}


def _inert(data: str) -> str:
    """JSON that cannot end the script element that holds it."""
    return data.replace("<", "\\u003c")


def _static(name: str) -> str:
    return (files("pumptwin.report") / "static" / name).read_text(encoding="utf-8")
