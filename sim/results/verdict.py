"""Whether a run's schedule works: its problems and warnings, from its events."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from typing import Any

import numpy as np

from pumptwin.engine.model.pumps import PREFERRED_RANGE
from pumptwin.engine.plant import KINDS
from pumptwin.engine.quantities import DAY_S
from pumptwin.engine.solver.layout import Floats
from pumptwin.engine.wording import listed
from pumptwin.sim.results import Run
from pumptwin.sim.results.abstraction import breaches
from pumptwin.sim.results.gauges import Gauges

PROBLEMS = {
    "unmet_demand": "demand is not met at {}",
    "empty": "{} runs empty",
    "overflow": "{} overflows",
    "negative_pressure": "demand is drawn under suction at {}",
    "cavitation": "{} may cavitate",
    "overload": "{} is overloaded",
    "relief": "the relief valve of {} opens",
    "high_pressure": "pressure is too high at {}",
    "low_pressure": "pressure is too low at {}",
    "drawdown": "{} is drawn down too far",
    "over_permit": "the permit {} is exceeded",
    "lockout": "a protection trips at {}",
    "hunting": "{} hunts",
}
"""The events that mean that a schedule fails, worst first, and how the verdict tells of each."""
WARNINGS = (
    "trip",
    "short",
    "set_point_lost",
    "no_flow",
    "low_flow",
    "low_level",
    "high_level",
    "cut_off",
    "out_of_range",
    "off_best",
    "permit_rate",
    *(event for kind in KINDS.values() for event in kind.warnings),
)
_SUCTION_PA = -100.0
"""A centimetre of water: less is rounding, at a junction that stands level with its source."""
_MOST_REASONS = 3


def judge(run: Run, pumps: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The summary's keys `works`, `verdict`, `problems` and `warnings`."""
    found = [*_from_events(run), *_under_suction(run), *_off_best(run, pumps), *_of_permits(run)]
    order = [*PROBLEMS, *WARNINGS]
    found.sort(key=lambda each: order.index(each["event"]))
    problems = [each for each in found if _fails(run, each)]
    warnings = [each for each in found if not _fails(run, each)]
    verdict = _verdict(problems, len(warnings))
    return {"works": not problems, "verdict": verdict, "problems": problems, "warnings": warnings}


def _fails(run: Run, finding: Mapping[str, Any]) -> bool:
    if finding["event"] == "cavitation" and finding["element"] in run.plant.pumps:
        return run.plant.knows_npsh(finding["element"])
    return finding["event"] in PROBLEMS


def _finding(event: str, element: str, first: datetime, detail: str) -> dict[str, Any]:
    when = first.isoformat(timespec="seconds")
    return {"event": event, "element": element, "count": 1, "first": when, "detail": detail}


def _from_events(run: Run) -> list[dict[str, Any]]:
    found: dict[tuple[str, str, str], dict[str, Any]] = {}
    for time_s, element, event, detail in run._lines:
        if (element, event, detail) in found:
            found[element, event, detail]["count"] += 1
        elif event in PROBLEMS or event in WARNINGS:
            first = run._moment(round(time_s, 3))
            found[element, event, detail] = _finding(event, element, first, detail)
    return list(found.values())


def _first(run: Run, measures: str, holds: Callable[[Floats], Any]) -> datetime:
    """The first recorded time at which a result is so; the start if it is not recorded."""
    values = run._values(measures)
    return run._moment(0.0 if values is None else run._times_s[holds(values).argmax()])


def _under_suction(run: Run) -> Iterator[dict[str, Any]]:
    """Fixed demands are met at any pressure, which a real outlet cannot do."""
    names, least_pa = run.totals._plain("pressure", Gauges.least)
    for k in np.flatnonzero(least_pa < _SUCTION_PA).tolist():
        name = names[k]
        junction = run.plant.junctions.get(name)
        if junction is None or run.plant.hydraulics.required_pressure is not None:
            continue
        if junction.demand_m3s > 0 or any(each.flow_m3s > 0 for each in junction.demands):
            first = _first(run, f"node/{name}.pressure", lambda seen: seen < _SUCTION_PA)
            yield _finding("negative_pressure", name, first, f"down to {least_pa[k] / 1e5:.3g} bar")


def _of_permits(run: Run) -> Iterator[dict[str, Any]]:
    duration_s = float(run._times_s[-1])
    for (name, permit), daily_m3 in zip(
        run.plant.permits.items(), run._abstraction_m3.T, strict=False
    ):
        for event, days, detail in breaches(permit, daily_m3, duration_s):
            first = run._moment(days[0] * DAY_S)
            yield _finding(event, name, first, detail) | {"count": len(days)}


def _off_best(run: Run, pumps: Mapping[str, Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    low, high = PREFERRED_RANGE
    for name, pump in pumps.items():
        if pump["flow_over_best"] and not low <= pump["flow_over_best"] <= high:
            detail = f"runs at {pump['flow_over_best']:.0%} of its best flow on average"
            first = _first(run, f"link/{name}.speed", lambda speeds: speeds > 0)
            yield _finding("off_best", name, first, detail.replace("%", " %"))


def _verdict(problems: list[dict[str, Any]], warnings: int) -> str:
    if not problems:
        notes = f", with {warnings} warning{'s' * (warnings > 1)}" if warnings else ""
        return f"The schedule works{notes}."
    elements: dict[str, list[str]] = {}
    for problem in problems:
        names = elements.setdefault(problem["event"], [])
        if problem["element"] not in names:
            names.append(problem["element"])
    reasons = [
        PROBLEMS[event].format(
            names[0] + (f" (also {listed(names[1:], 'and', 2)})" if names[1:] else "")
        )
        for event, names in elements.items()
    ]
    if len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS:] = ["there are other problems"]
    return f"The schedule fails: {listed(reasons, 'and')}."
