"""A run's period, problems and warnings in words, for every report that rests on runs."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pumptwin.report.page import shown
from pumptwin.sim.results import Run

MOST_NAMES = 40
"""Of the elements that met one kind of trouble. More are a district, which the map shows."""
_NAMES = {
    "short": "Too few pumps fit to run",
    "off_best": "Far from best efficiency",
    "over_permit": "A permit is exceeded",
    "permit_rate": "Too fast for the year's permit",
    "lockout": "A protection trips",
    "drawdown": "Drawn down too far",
    "set_point_lost": "Cannot hold its set point",
}


def period(run: Run) -> str:
    """What was simulated, with its time zone."""
    summary = run.summary
    start, end = (shown(pd.Timestamp(summary[key])) for key in ("start", "end"))
    span = (
        f"Simulated from {start} to {end}" if summary["duration_s"] else f"Steady state at {start}"
    )
    return f"{span} ({run.plant.run.timezone})"


def troubles(summary: Mapping[str, Any]) -> list[str]:
    """A line for each kind of problem or warning, with the elements that met it."""
    alike = defaultdict(list)
    for trouble in (*summary["problems"], *summary["warnings"]):
        alike[trouble["event"]].append(trouble)
    return [_in_words(found) for found in alike.values()]


def _in_words(found: list[dict[str, Any]]) -> str:
    first = min(found, key=lambda each: pd.Timestamp(each["first"]))
    names = list(dict.fromkeys(each["element"] for each in found))
    more = f" and {len(names) - MOST_NAMES:,} more" if names[MOST_NAMES:] else ""
    count, time = sum(each["count"] for each in found), shown(pd.Timestamp(first["first"]))
    when = f"{count:,} times, first at {time}" if count > 1 else f"at {time}"
    detail = f" ({first['detail']})" if first["detail"] else ""
    what = _NAMES.get(first["event"], first["event"].replace("_", " ").capitalize())
    return f"{what}: {', '.join(names[:MOST_NAMES])}{more}; {when}{detail}"
