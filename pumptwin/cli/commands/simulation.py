"""`simulate`."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from pumptwin.cli import output
from pumptwin.cli.options import (
    BucketOption,
    Encoding,
    JsonOption,
    OutOption,
    PlantArgument,
    StepOption,
    Text,
    arguments,
    flag,
)
from pumptwin.engine.wording import listed

app = typer.Typer()

MOST_ROWS = 30
"""Of each printed table; `--json` and the files have them all."""


@app.command()
def simulate(
    context: typer.Context,
    plant: PlantArgument,
    duration: Annotated[Text, flag("DURATION", 'Such as "3 d"; "0 s" is one steady solve.')] = None,
    step: StepOption = None,
    out: OutOption = None,
    influx: Annotated[Text, flag("URL", "Also write the results to this InfluxDB.")] = None,
    bucket: BucketOption = None,
    encoding: Encoding = None,
    as_json: JsonOption = False,
) -> None:
    """Run a plant over time: does the schedule work, and what does it cost?"""
    from pumptwin.api import plants, simulation

    loaded = plants.load(plant, encoding=encoding)
    output.notices(loaded.notices)
    with output.progress(f"Simulating {loaded.name}") as report:
        run = simulation.simulate(**arguments(context, plant=loaded), progress=report)
    output.notices(_unplayed(run))
    if as_json:
        output.print_json(run.summary)
        return
    print_summary(run.summary)
    if not run.summary["duration_s"]:
        _print_steady_state(run)
    elif out is None:
        output.say("", "Add --out DIR for a report with plots, and the results as CSV files.")
    if out is not None:
        output.say("", f"Wrote {out / 'report.html'}, with summary.json and CSV files beside it.")


def _unplayed(run: Any) -> Iterator[str]:
    """A slip in a date would otherwise give a healthy run, with no word of why."""
    plant = run.plant
    whole = run.start, plant.run.timezone, 0.0, run.summary["duration_s"]
    missed = [
        name
        for name, each in plant.events.items()
        if not any(end > 0 or each.is_instant for _, end in each.spans_s(*whole))
    ]
    if missed:
        yield f"dated outside this run, so not played: {listed(missed, 'and')}"


def print_summary(summary: Mapping[str, Any]) -> None:
    """Print the verdict, the findings and the totals of a run."""
    start, end = _clock(summary["start"]), _clock(summary["end"])
    span = f"{start} to {end}" if summary["duration_s"] else f"steady state at {start}"
    output.say(f"{summary['plant']}: {span}".removeprefix(": "), summary["verdict"])
    _table(("", "Event", "Where", "First", "Detail"), list(_findings(summary)))
    if not summary["duration_s"]:
        return
    _table(("Total", "", ""), list(_totals(summary)))
    pumps = [
        (
            name,
            *(_rounded(pump[key], 1) for key in ("hours", "starts", "volume_m3", "energy_kwh")),
            *(_rounded(pump[key], 0, 100) for key in ("efficiency", "flow_over_best")),
            _rounded(pump["min_npsh_margin_m"], 1),
        )
        for name, pump in summary["pumps"].items()
    ]
    columns = ("Hours", "Starts", "m3", "kWh", "Efficiency %", "% of best flow", "NPSH margin m")
    _table(("Pump", *columns), pumps)
    ran = {name: pump for name, pump in summary["pumps"].items() if pump["hours"]}
    _say_unassessed([name for name, pump in ran.items() if pump["min_npsh_margin_m"] is None])
    for title, table, headings in (
        ("Tank", "tanks", ("Start m", "Lowest m", "Highest m", "End m")),
        ("Well", "wells", ("Largest drawdown m",)),
    ):
        rows = [
            (name, *(f"{v:.2f}" for v in each.values())) for name, each in summary[table].items()
        ]
        _table((title, *headings), rows)


def _findings(summary: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    """A row for all the elements that had the same event for the same reason."""
    for word in ("problem", "warning"):
        alike: dict[tuple[str, str], list[Mapping[str, Any]]] = {}
        for each in summary[f"{word}s"]:
            alike.setdefault((each["event"], each["detail"]), []).append(each)
        for (event, detail), group in alike.items():
            where = listed((each["element"] for each in group), "and", limit=3)
            most = max(each["count"] for each in group)
            again = f" ({most} times)" if most > 1 else ""
            yield word, event.replace("_", " "), where, _clock(group[0]["first"]), detail + again


def _totals(summary: Mapping[str, Any]) -> Iterator[tuple[str, object, str]]:
    circulated_m3 = summary.get("circulated_m3")
    for label, key, unit, always in (
        ("Energy", "energy_kwh", "kWh", True),
        ("Cost", "cost", summary["currency"], False),
        ("  of which standing charge", "standing_cost", summary["currency"], False),
        ("  of which for peak power", "demand_cost", summary["currency"], False),
        ("Peak power", "peak_power_kw", "kW", False),
        ("Circulated", "circulated_m3", "m3", False),
        ("Left the circuit" if circulated_m3 else "Delivered", "delivered_m3", "m3", True),
        ("Energy per m3 circulated", "energy_kwh_per_m3_circulated", "kWh", False),
        ("Energy per m3 delivered", "energy_kwh_per_m3", "kWh", False),
        ("Demand not met", "unmet_m3", "m3", False),
        ("Wash water", "wash_water_m3", "m3", False),
        ("Leaked", "leaked_m3", "m3", False),
        ("Spilled", "spilled_m3", "m3", False),
        ("Volume balance error", "balance_error_m3", "m3", True),
    ):
        if always or abs(summary.get(key) or 0.0) > 1e-6:
            yield label, summary[key], unit


def _print_steady_state(run: Any) -> None:
    flow, power, margin, speed, head, pressure = (
        getattr(run, table).iloc[0]
        for table in ("flow_m3s", "power_w", "npsh_margin_m", "speed", "head_m", "pressure_pa")
    )
    pumps = [
        (name, speed[name], flow[name] * 3600, power[name] / 1e3, margin[name])
        for name in run.plant.pumps
    ]
    _table(("Pump", "Speed", "Flow m3/h", "Power kW", "NPSH margin m"), pumps)
    _say_unassessed([name for name in run.plant.pumps if not run.plant.knows_npsh(name)])
    _table(
        ("Node", "Head m", "Pressure bar"), list(zip(head.index, head, pressure / 1e5, strict=True))
    )
    links = [(name, round(q * 3600, 6)) for name, q in flow.items() if name not in run.plant.pumps]
    _table(("Link", "Flow m3/h"), links)


def _say_unassessed(pumps: list[str]) -> None:
    if pumps:
        output.say(f"The NPSH margin of {listed(pumps, 'and')} is not assessed: no NPSH data.")


def _table(columns: tuple[str, ...], rows: list[Any]) -> None:
    if rows:
        output.say()
        output.table(columns, rows[:MOST_ROWS])
    if len(rows) > MOST_ROWS:
        output.say(f"and {len(rows) - MOST_ROWS} more; --out DIR writes them all.")


def _rounded(value: float | None, digits: int, scale: int = 1) -> float | None:
    return None if value is None else round(value * scale, digits)


def _clock(time: str) -> str:
    return time[:16].replace("T", " ")
