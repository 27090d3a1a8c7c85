"""`[PATTERNS]` and `[CURVES]`. A curve takes its columns and units from the use made of it."""

from functools import partial
from itertools import pairwise
from math import log

from pumptwin.engine.files.inp.draft import Draft, Entry, Point, unused_name
from pumptwin.engine.files.inp.source import Line, LineError

FACTORS_PER_LINE = 39
"""EPANET stops reading a line after 40 words."""
_STEEPEST_POWER_LAW = 20


def read_series(draft: Draft) -> None:
    """Read the patterns, and the curves' points."""
    draft.source.read("PATTERNS", partial(_pattern, draft))
    draft.source.read("CURVES", partial(_point, draft))


def _pattern(draft: Draft, line: Line) -> None:
    patterns, run = draft.tables["patterns"], draft.tables["run"]
    name = line.words[0]
    if name not in patterns:
        offset = {"offset": run["pattern_start"]} if "pattern_start" in run else {}
        patterns[name] = {"step": run["pattern_step"], "origin": "start", **offset, "factors": []}
    line.need(2, "id factor factor ...")
    factors = [line.value(i, "factor") for i in range(1, len(line.words))]
    patterns[name]["factors"] += factors[:FACTORS_PER_LINE]
    if len(factors) > FACTORS_PER_LINE:
        draft.source.notices.append(
            f"Line {line.number}: as in EPANET, only the first {FACTORS_PER_LINE} of the line's "
            f"{len(factors)} factors are used. Break the line to use them all."
        )


def _point(draft: Draft, line: Line) -> None:
    points = draft.points.setdefault(line.words[0], [])
    line.need(3, "id x y")
    point = Point(line.value(1, "x value"), line.value(2, "y value"), line.number)
    if points and point.x <= points[-1].x:
        raise LineError(
            f"curve {line.words[0]!r} has x = {point.x:g} after {points[-1].x:g}; "
            "put its points in order of rising x"
        )
    points.append(point)


def use_curve(draft: Draft, name: str, use: str) -> str:
    """The id of the plant's curve that gives `use` (head, efficiency, volume, loss, capacity)."""
    points = draft.points[draft.source.known(name, draft.points, "curve")]
    if (name, use) not in draft.curve_names:
        first_use = name not in draft.tables["curves"]
        new = name if first_use else unused_name(f"{name}-{use}", draft.points)
        if points:
            _check(name, use, points)
            draft.tables["curves"][new] = {**_columns(draft, use, points), "shape": "linear"}
        draft.curve_names[name, use] = new
    return draft.curve_names[name, use]


def _check(name: str, use: str, points: list[Point]) -> None:
    if use in ("volume", "loss") and len(points) < 2:
        raise LineError(f"the {use} curve {name!r} has one point; give it at least two")
    for before, point in pairwise(points):
        if use == "head" and point.y >= before.y:
            raise LineError(
                f"the head of pump curve {name!r} does not fall with flow on line {point.line}; "
                "correct or remove that point"
            )
        if use == "volume" and point.y <= before.y:
            raise LineError(
                f"the volume of curve {name!r} does not rise with depth on line {point.line}; "
                "correct or remove that point"
            )
    if use == "head" and not _is_pump_curve(points):
        raise LineError(f"no pump curve passes through the points of {name!r}; check their values")


def _is_pump_curve(points: list[Point]) -> bool:
    first = points[0]
    if len(points) == 3 and first.x == 0:
        _, design, last = points
        exponent = log((first.y - last.y) / (first.y - design.y)) / log(last.x / design.x)
        return first.y > 0 and exponent <= _STEEPEST_POWER_LAW
    return first.y > 0 and (first.x > 0 or (first.x == 0 and len(points) > 1))


def _columns(draft: Draft, use: str, points: list[Point]) -> Entry:
    units = draft.units
    x, y = [point.x for point in points], [point.y for point in points]
    if use == "volume":
        return {"level": _column(x, units.length), "volume": _column(y, f"{units.length}3")}
    if use == "capacity":
        x, y = _as_percentages(*_whole_travel(x, y))
        return {"position": _column(x, "%"), "capacity": _column(y, "%")}
    if use == "efficiency":
        x, y = _as_percentages(x, y)
        return {"flow": _column(x, units.flow), use: _column(y, "%")}
    return {"flow": _column(x, units.flow), use: _column(y, units.length)}


def _whole_travel(x: list[float], y: list[float]) -> tuple[list[float], list[float]]:
    """A valve's curve from shut to wide open, where it has its whole capacity."""
    if x[0] > 0:
        x, y = [0.0, *x], [0.0, *y]
    if x[-1] < 100:
        x, y = [*x, 100.0], [*y, 100.0]
    return x, y


def _as_percentages(x: list[float], y: list[float]) -> tuple[list[float], list[float]]:
    """The curve cut off at 0 and 100. EPANET cuts it after interpolating, so the slopes stay."""
    points = dict(zip(x, y, strict=True))
    for (x0, y0), (x1, y1) in pairwise(list(points.items())):
        for bound in (0.0, 100.0):
            if min(y0, y1) < bound < max(y0, y1):
                points[x0 + (x1 - x0) * (bound - y0) / (y1 - y0)] = bound
    return sorted(points), [min(max(points[at], 0.0), 100.0) for at in sorted(points)]


def _column(values: list[float], unit: str) -> Entry:
    return {"values": values, "unit": unit}
