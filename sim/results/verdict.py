"""Whether a run's schedule works: its problems and warnings, from its events."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

from pumptwin.engine.model.pumps import PREFERRED_RANGE
from pumptwin.engine.plant import KINDS
from pumptwin.engine.wording import listed
from pumptwin.sim.results import Run
from pumptwin.sim.results.abstraction import breaches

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


def _finding(event: str, element: str, first: Any, detail: str) -> dict[str, Any]:
    when = first.isoformat(timespec="seconds")
    return {"event": event, "element": element, "count": 1, "first": when, "detail": detail}


def _from_events(run: Run) -> list[dict[str, Any]]:
    events = run.events[run.events["event"].isin([*PROBLEMS, *WARNINGS])]
    counts = events.value_counts(["element", "event", "detail"])
    firsts = events.drop_duplicates(["element", "event", "detail"]).itertuples(
        index=False, name=None
    )
    return [
        _finding(event, element, time, detail) | {"count": int(counts[element, event, detail])}
        for time, element, event, detail in firsts
    ]


def _under_suction(run: Run) -> Iterator[dict[str, Any]]:
    """Fixed demands are met at any pressure, which a real outlet cannot do."""
    least_pa = run.totals.least("pressure")
    for name in map(str, least_pa.index[least_pa < _SUCTION_PA]):
        junction = run.plant.junctions.get(name)
        if junction is None or run.plant.hydraulics.required_pressure is not None:
            continue
        if junction.demand_m3s > 0 or any(each.flow_m3s > 0 for each in junction.demands):
            seen = run.pressure_pa.get(name)
            first = run.level_m.index[0] if seen is None else (seen < _SUCTION_PA).idxmax()
            yield _finding(
                "negative_pressure", name, first, f"down to {least_pa[name] / 1e5:.3g} bar"
            )


def _of_permits(run: Run) -> Iterator[dict[str, Any]]:
    times = run.level_m.index
    duration_s = (times[-1] - times[0]).total_seconds()
    for (name, permit), daily_m3 in zip(
        run.plant.permits.items(), run._abstraction_m3.T, strict=False
    ):
        for event, days, detail in breaches(permit, daily_m3, duration_s):
            first = times[0] + timedelta(days=days[0])
            yield _finding(event, name, first, detail) | {"count": len(days)}


def _off_best(run: Run, pumps: Mapping[str, Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    low, high = PREFERRED_RANGE
    for name, pump in pumps.items():
        if pump["flow_over_best"] and not low <= pump["flow_over_best"] <= high:
            detail = f"runs at {pump['flow_over_best']:.0%} of its best flow on average"
            yield _finding(
                "off_best", name, (run.speed[name] > 0).idxmax(), detail.replace("%", " %")
            )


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
