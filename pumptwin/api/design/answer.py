"""The result of a calculation, and how it is laid out for a reader."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pumptwin.engine import units

Grid = tuple[str, list[str], list[list[Any]]]
"""A title, headings and rows."""

_SHOWN_IN = {
    **{"m": "m", "m2": "m2", "m3": "m3", "ms": "m/s", "m2s": "m2/s", "m3s": "m3/h", "s": "h"},
    **{"sm2": "s/m2", "s2m5": "s2/m5", "pa": "bar", "w": "kW", "hz": "rpm"},
}
_SHARES = ("efficiency", "misfit", "margin", "difference", "relative_speed", "trim")
_APART = ("intervals", "warnings", "notices", "toml")
_WORDS = {"rmse": "RMSE", "npsh": "NPSH", "b": "B", "c": "C", "k": "K", "reynolds": "Reynolds"}


class Answer(dict[str, Any]):
    """What `--json` prints. A key ends in its SI unit; a list of dicts is a table.

    Every answer has "warnings" (doubts about the result), "notices" (what was assumed or left out)
    and "toml" (what to paste into a plant file; empty if there is nothing).
    """

    def __init__(self, title: str, shown_in: Mapping[str, str] | None = None) -> None:
        super().__init__(warnings=[], notices=[], toml="")
        self._title = title
        self._shown_in = {**_SHOWN_IN, **(shown_in or {})}
        self._figures: list[tuple[str, dict[str, Any]]] = []

    def plot(self, path: str | Path) -> Path:
        """Write the answer and its figures as one HTML page that needs no network."""
        from pumptwin.report.page import Page

        page = Page(self._title)
        for warning in self["warnings"]:
            page.notice(warning)
        for caption, figure in self._figures:
            page.figure(figure, caption, half=len(self._figures) > 1)
        for title, headings, rows in grids(self):
            caption = "" if title == self._title else title
            page.table([dict(zip(headings, row, strict=True)) for row in rows], caption)
        for note in self["notices"]:
            page.text(note)
        return page.write(path)


def grids(answer: Answer) -> Iterator[Grid]:
    """The single values as one grid, then each table, in the units that are shown."""
    tables = {k: v for k, v in answer.items() if isinstance(v, list) and k not in _APART}
    single = {k: v for k, v in answer.items() if k not in tables and k not in _APART}
    intervals, rows = answer.get("intervals", {}), []
    for key, value in single.items():
        if value is not None:
            ends = " to ".join(_text(shown(answer, key, end)) for end in intervals.get(key, ()))
            rows.append([heading(answer, key), _text(shown(answer, key, value)), ends])
    width = 3 if intervals else 2
    if rows:
        yield (
            answer._title,
            ["Quantity", "Value", "95 % interval"][:width],
            [r[:width] for r in rows],
        )
    for name, table in tables.items():
        if table:
            title, headings, rows = _grid(answer, name, table)
            if len(rows) == 1 and len(headings) > 6:  # one long row reads better upright
                rows = [[h, _text(value)] for h, value in zip(headings, rows[0], strict=True)]
                headings = ["Quantity", "Value"]
            yield title if single else answer._title, headings, rows


def _grid(answer: Answer, name: str, table: list[dict[str, Any]]) -> Grid:
    """A dict within a row gives a column for each of its names; a list is for JSON only."""
    keys = [key for key in table[0] if any(row.get(key) not in (None, "") for row in table)]
    headings: list[str] = []
    rows: list[list[Any]] = [[] for _ in table]
    title = _label(name)
    for key in keys:
        cells = [row.get(key) for row in table]
        if isinstance(cells[0], dict):
            title, headings = f"{title}: {heading(answer, key).lower()}", [*headings, *cells[0]]
            for row, cell in zip(rows, table, strict=True):
                row += [shown(answer, key, value) for value in cell[key].values()]
        elif not any(isinstance(cell, list) for cell in cells):
            headings.append(heading(answer, key))
            for row, value in zip(rows, cells, strict=True):
                row.append(shown(answer, key, value))
    return title, headings, rows


def _unit(answer: Answer, key: str) -> tuple[str, str | None]:
    stem, _, suffix = key.rpartition("_")
    if stem and suffix in _SHOWN_IN:
        small = "mm" if stem.endswith(("bore", "impeller", "roughness", "wall")) else None
        return stem, answer._shown_in.get(key) or small or answer._shown_in[suffix]
    return key, "%" if key.endswith(_SHARES) else None


def heading(answer: Answer, key: str) -> str:
    """A key as a heading, such as "Flow (m3/h)"."""
    stem, unit = _unit(answer, key)
    return _label(stem) + (f" ({unit})" if unit else "")


def shown(answer: Answer, key: str, value: Any) -> Any:
    """A value, or an array of them, in the unit of its key's heading."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    unit = _unit(answer, key)[1]
    return value if unit is None or value is None else units.unit(unit).from_si(value)


def written(answer: Answer, key: str, value: float) -> str:
    """A value with its unit, for a message or a plant file."""
    return f"{float(f'{shown(answer, key, value):.5g}'):.10g} {_unit(answer, key)[1] or ''}".strip()


def _label(key: str) -> str:
    text = " ".join(_WORDS.get(word, word) for word in key.split("_"))
    return text[:1].upper() + text[1:]


def _text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if 0 < abs(value) < 1e-3 or abs(value) >= 1e9:
        return f"{value:.3e}"
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value + 0.0:.5g}"


def paste(answer: Answer, document: Mapping[str, Any]) -> None:
    """Set the answer's TOML."""
    from pumptwin.engine.files.plant.writer import to_toml

    answer["toml"] = to_toml(document, Path()).partition("\n")[2].lstrip()


def column(answer: Answer, key: str, values: Iterable[float]) -> dict[str, Any]:
    """Values as a plant file's curve holds them."""
    numbers = [float(f"{shown(answer, key, float(value)):.5g}") for value in values]
    return {"values": numbers, "unit": _unit(answer, key)[1]}


class Chart:
    """A figure of an answer, whose axes are named by keys and drawn in the shown units."""

    def __init__(
        self, answer: Answer, caption: str, x: str, y: str, **axes: Mapping[str, Any]
    ) -> None:
        self._answer, self._keys = answer, (x, y)
        self._traces: list[dict[str, Any]] = []
        layout: dict[str, Any] = {"showlegend": True}
        for name, key in (("xaxis", x), ("yaxis", y)):
            layout[name] = {"title": {"text": heading(answer, key)}, **axes.get(name, {})}
        answer._figures.append((caption, {"data": self._traces, "layout": layout}))

    def points(self, name: str, x: Any, y: Any, colour: int | None = None) -> None:
        self._add(name, x, y, colour, type="scatter", mode="markers")

    def line(self, name: str, x: Any, y: Any, colour: int | None = None) -> None:
        self._add(name, x, y, colour, type="scatter", mode="lines")

    def bars(self, name: str, labels: Iterable[str], y: Any) -> None:
        values = [shown(self._answer, self._keys[1], float(value)) for value in y]
        self._traces.append({"type": "bar", "name": name, "x": list(labels), "y": values})

    def _add(self, name: str, x: Any, y: Any, colour: int | None, **style: Any) -> None:
        import numpy as np

        step = len(x) // 2000 + 1
        for axis, key, values in zip("xy", self._keys, (x, y), strict=True):
            style[axis] = shown(self._answer, key, np.asarray(values, float)[::step])
        if colour is not None:
            from pumptwin.report.figures import COLOURS

            style["marker"] = style["line"] = {"color": COLOURS[colour % len(COLOURS)]}
        self._traces.append({"name": name, "showlegend": bool(name), **style})
