"""The studies' results in words and in the plant's own units, for the terminal and for pages."""

from collections.abc import Iterator, Mapping
from typing import Any, cast

from pumptwin.engine.wording import listed
from pumptwin.report.display import Display, cost_title
from pumptwin.report.page import shown
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.studies.comparison import Comparison
from pumptwin.sim.studies.monte_carlo.ensemble import Ensemble, percent
from pumptwin.sim.studies.monte_carlo.members import RISKS
from pumptwin.sim.studies.scheduling.optimum import Optimum
from pumptwin.telemetry.model.plant import Plant

Rows = list[dict[str, str]]

_TOTALS = {
    "energy_kwh": "Energy (kWh)",
    "energy_kwh_per_m3": "Energy per m³ delivered (kWh)",
    "peak_power_kw": "Peak power (kW)",
    "delivered_m3": "Delivered (m³)",
    "unmet_m3": "Unmet demand (m³)",
    "spilled_m3": "Spilled (m³)",
    "stored_m3": "Gain in the tanks (m³)",
}
_EXTREMES = {
    "min_level_m": ("Lowest level", "level"),
    "min_pressure_pa": ("Lowest pressure", "pressure"),
    "min_npsh_margin_m": ("Least NPSH margin", "npsh_margin"),
    "max_drawdown_m": ("Greatest drawdown", "drawdown"),
}
_STOPS = {
    "stalled": "stopped when it no longer improved, so this seed gives the same result again",
    "budget": "ran out of time; a longer --budget may do better",
    "interrupted": "was interrupted; this is the best so far",
}


def display_of(plant: OperatedPlant) -> Display:
    return Display(cast(Plant, plant))


def side_by_side(comparison: Comparison) -> Rows:
    """A row for each figure and a column for each run."""
    runs = comparison.summary["runs"]
    plant = next(iter(comparison.runs.values())).plant
    display = display_of(plant)
    same = len({run["currency"] for run in runs.values()}) == 1
    cells = {"Works": [shown(run["works"]) for run in runs.values()]}
    if len({run["duration_s"] for run in runs.values()}) > 1:
        cells["Duration (h)"] = [f"{run['duration_s'] / 3600:g}" for run in runs.values()]
    for key, title in {"cost": cost_title(plant) if same else "Cost", **_TOTALS}.items():
        if key == "unmet_m3" or any(abs(run[key] or 0.0) > 1e-3 for run in runs.values()):
            cells[title] = [_number(run[key]) for run in runs.values()]
    cells["Pump starts"] = [shown(run["starts"]) for run in runs.values()]
    for key, (words, quantity) in _EXTREMES.items():
        place = f"{key.rpartition('_')[0]}_at"
        if any(run[place] for run in runs.values()):
            cells[display.title(words, quantity)] = [
                f"{display.of(quantity, run[key]):z.2f} at {run[place]}" if run[place] else "–"
                for run in runs.values()
            ]
    return [{"": title, **dict(zip(runs, row, strict=True))} for title, row in cells.items()]


def effort(result: Optimum) -> str:
    summary = result.summary
    trials = sum(way["trials"] for way in summary["ways"])
    tried = f"The search tried {trials:,} schedules in {summary['elapsed_s']:.0f} s"
    return f"{tried}, and {_STOPS[summary['stopped']]}."


def faults_before(result: Optimum) -> list[str]:
    """The limits that the present way passes, which may be why it costs less."""
    broken = [each["message"] for each in result.summary["broken_before"]]
    more = [f"In all, {len(broken)} limits were passed before."] * (len(broken) > 3)
    return [f"Before, {message}." for message in broken[:3]] + more


def schedule(result: Optimum) -> Rows:
    """What the operator is to do, by pump or station and time of day."""
    lines = [
        (each["link"], each["daily"], _action(each))
        for each in result.changes.get("controls", {}).values()
    ]
    for name, keys in result.changes.get("stations", {}).items():
        for line in keys.get("timetable", [keys]):
            when = " ".join([line.get("at", "always"), *map(str, line.get("days", ()))])
            lines.append((name, when, "; ".join(_duty(line)) or "as its speed calls for"))
    return [dict(zip(("Pump or station", "From", "Do"), line, strict=True)) for line in lines]


def assumptions(result: Ensemble) -> str:
    summary, plant = result.summary, result.plant
    spread = summary["uncertainty"]
    names = ("demand", "local_demand", "roughness", *(["aquifer"] if plant.wells else []))
    parts = [f"{n.replace('_', ' ')} {100 * spread[n]:g} %" for n in names if spread[n]]
    text = f"Standard deviations: {listed(parts, 'and')}. " if parts else ""
    if days := sorted({f"{each / 86400:g} d" for each in spread["mtbf_s"].values()}):
        repair = f"{spread['repair_s'] / 3600:g} h"
        return f"{text}Pumps fail every {listed(days, limit=3)} and take {repair} to repair."
    return f"{text}No pump fails."


def chances(result: Ensemble) -> Rows:
    return [
        {
            "During the run": RISKS[risk],
            "Chance": percent(each["chance"]),
            "95 % interval": f"{percent(each['low'])} to {percent(each['high'])}",
            "Where": listed(each["elements"], "and", limit=3) if each["elements"] else "",
            "Such as members": ", ".join(map(str, each["examples"])),
        }
        for risk, each in result.summary["chances"].items()
    ]


def spreads(result: Ensemble) -> Rows:
    """Percentiles of the totals, and of each tank's lowest level."""
    figures, display = result.summary["figures"], display_of(result.plant)
    titles = {"cost": cost_title(result.plant)} | _TOTALS
    rows = {
        titles[key]: {name: _number(value) for name, value in figures[key].items()}
        for key in ("cost", "energy_kwh", "unmet_m3")
        if abs(figures[key]["mean"]) > 1e-3
    }
    for tank, each in result.summary["lowest_level_m"].items():
        title = display.title(f"Lowest level of {tank}", "level")
        rows[title] = {name: f"{display.of('level', value):z.2f}" for name, value in each.items()}
    return [{"": title, **cells} for title, cells in rows.items()]


def losses(result: Ensemble) -> Rows:
    """The plant as given, then without each pump; the worst first."""
    summary = result.summary
    lost = sorted(
        summary["pump_losses"].items(),
        key=lambda item: (-round(item[1].get("unmet_m3", 1e30)), -len(item[1].get("events", ()))),
    )
    return [
        {
            "Without": pump,
            "Unmet demand (m³)": _number(each.get("unmet_m3")),
            "Energy (kWh)": _number(each.get("energy_kwh")),
            "What happens": each.get("error") or _happenings(each["events"]),
        }
        for pump, each in [("(none)", summary["as_given"]), *lost] * bool(lost)
    ]


def _happenings(events: Mapping[str, list[str]]) -> str:
    parts = [f"{RISKS[risk]} ({listed(where, 'and', limit=3)})" for risk, where in events.items()]
    return "; ".join(parts) or "it copes"


def _number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:.1f}" if 100 <= abs(value) < 1000 else shown(round(float(value), 3))


def _action(control: Mapping[str, Any]) -> str:
    if "setting" in control:
        return f"run at {100 * control['setting']:g} % speed"
    return "run" if control["status"] == "open" else "stop"


def _duty(line: Mapping[str, Any]) -> Iterator[str]:
    if stages := line.get("stages"):
        bands = [f"start at {stage['start']}, stop at {stage['stop']}" for stage in stages]
        yield from (f"stage {k}: " * (len(bands) > 1) + band for k, band in enumerate(bands, 1))
    elif "running" in line:
        yield f"run {line['running']}" if line["running"] else "stop"
    elif "pumps" in line:
        yield f"run {listed(line['pumps'], 'and')}"
    if "speed" in line:
        yield f"speed {line['speed']}"
    if "target" in line:
        yield f"hold {line['target']}"
