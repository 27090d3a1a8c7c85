"""`compare`, `optimize` and `ensemble`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pumptwin.cli import output
from pumptwin.cli.commands.simulation import MOST_ROWS, print_summary
from pumptwin.cli.options import (
    DurationOption,
    JsonOption,
    OutOption,
    PlantArgument,
    SeedOption,
    StepOption,
    Text,
    Texts,
    arguments,
    flag,
)
from pumptwin.engine.errors import PumptwinError

app = typer.Typer()


Workers = Annotated[int | None, flag("N", "Processes to use; one for each core if absent.")]
Scheduler = Annotated[Text, flag("ADDRESS", "Use this Dask scheduler's workers.")]


@app.command()
def compare(
    plants: Annotated[
        list[str], typer.Argument(metavar="PLANT", help="Plant files, .inp files or names.")
    ],
    duration: DurationOption = None,
    step: StepOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Set plants or scenarios side by side: which work, and which is cheapest?"""
    from pumptwin.api import studies
    from pumptwin.report.studies.tables import side_by_side

    with output.progress("Simulating") as progress:
        result = studies.compare(*plants, duration=duration, step=step, out=out, progress=progress)
    output.notices(dict.fromkeys(n for run in result.runs.values() for n in run.plant.notices))
    output.notices(result.summary["notices"])
    if as_json:
        output.print_json(result.summary)
        return
    rows = result.summary["runs"].items()
    output.say(result.verdict, *(f"{k}: {row['verdict']}" for k, row in rows if not row["works"]))
    _table(side_by_side(result))
    _wrote(out, "compare.json and compare.csv")


@app.command()
def optimize(
    context: typer.Context,
    plant: PlantArgument,
    out: Annotated[Path, flag("DIR", "Write optimized.toml and the report here.")],
    readings: Annotated[
        Text, flag("SOURCE", "Start from the state, wear and demand that these readings show.")
    ] = None,
    by: Annotated[
        Text, flag("WAY", "timetable, levels or speed; those that suit if absent.")
    ] = None,
    max_starts: Annotated[int | None, flag("N", "Of each pump in a day.")] = None,
    min_run: Annotated[Text, flag("DURATION", 'The shortest run, such as "30 min".')] = None,
    min_pressure: Annotated[
        Text, flag("PRESSURE", 'At every junction with a demand, such as "2 bar".')
    ] = None,
    reserve: Annotated[str, flag("SHARE", "The share of each tank that is never used.")] = "0 %",
    end_drop: Annotated[
        Text, flag("LENGTH", 'How far below its start a tank may end, such as "0.2 m".')
    ] = None,
    min_speed: Annotated[str, flag("SHARE", "The lowest speed that may be chosen.")] = "70 %",
    duration: DurationOption = None,
    budget: Annotated[str, flag("DURATION", "The longest that the search may take.")] = "5 min",
    seed: SeedOption = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: JsonOption = False,
) -> None:
    """Find the cheapest way to operate within the limits. Ctrl-C keeps the best so far."""
    from pumptwin.api import plants, studies
    from pumptwin.report.studies import tables

    loaded = plants.load(plant)
    output.notices(loaded.notices)
    with output.progress(f"Optimizing {loaded.name}") as progress:
        result = studies.optimize(**arguments(context, plant=loaded), progress=progress)
    output.notices(result.summary["notices"])
    if as_json:
        output.print_json(result.summary)
        return
    output.say(result.verdict, tables.effort(result), *tables.faults_before(result))
    _table(tables.side_by_side(result.comparison))
    _table(tables.schedule(result))
    _wrote(out, "optimized.toml" + " and optimized.inp" * loaded.from_epanet)


@app.command()
def ensemble(
    context: typer.Context,
    plant: PlantArgument,
    members: Annotated[int, flag("N", "How many runs.")] = 1000,
    demand: Annotated[str, flag("SD", "Of one factor on all demands.")] = "10 %",
    local_demand: Annotated[str, flag("SD", "Of a further factor at each node.")] = "0 %",
    roughness: Annotated[str, flag("SD", "Of one factor on the pipes' friction.")] = "10 %",
    aquifer: Annotated[str, flag("SD", "Of transmissivity and storativity.")] = "20 %",
    mtbf: Annotated[
        Texts,
        flag("[PUMP=]DURATION", 'Mean time between failures, such as "90 d"; may be repeated.'),
    ] = None,
    repair: Annotated[str, flag("DURATION", "Mean time to repair a pump.")] = "8 h",
    duration: DurationOption = None,
    seed: SeedOption = 0,
    member: Annotated[int | None, flag("N", "Run only this member, as simulate would.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a plant many times under uncertainty: how likely is it to fail?

    SD is a standard deviation, such as "10 %".
    """
    from pumptwin.api import plants, studies

    loaded = plants.load(plant)
    output.notices(loaded.notices)
    pairs = [each.rpartition("=") for each in mtbf or ()]
    by_pump = {pump.strip() or "*": time for pump, _, time in pairs}
    with output.progress(f"Running members of {loaded.name}") as progress:
        result = studies.ensemble(
            **arguments(context, plant=loaded, mtbf=by_pump), progress=progress
        )
    if as_json:
        output.print_json(result.summary)
    elif member is not None:
        print_summary(result.summary)
        _wrote(out, "summary.json and CSV files")
    else:
        _print_ensemble(result)
        _wrote(out, "ensemble.json and CSV files")
    if failed := result.summary.get("failed"):
        numbers = ", ".join(str(each["member"]) for each in failed[:MOST_ROWS])
        more = " and more" * (len(failed) > MOST_ROWS)
        raise PumptwinError(
            f"{len(failed)} of {members} members failed: {numbers}{more}. The intervals allow for "
            f"them.\nMember {failed[0]['member']}: {failed[0]['error']}"
        )


def _print_ensemble(result: Any) -> None:
    from pumptwin.report.studies import tables

    output.say(result.verdict, tables.assumptions(result))
    for rows in (tables.chances(result), tables.spreads(result), tables.losses(result)):
        _table(rows)
    output.say("", "To see one member in full, add --member N to the same command.")


def _table(rows: list[dict[str, str]]) -> None:
    if rows:
        output.say()
        output.table(list(rows[0]), [list(row.values()) for row in rows[:MOST_ROWS]])
    if len(rows) > MOST_ROWS:
        output.say(f"and {len(rows) - MOST_ROWS} more in the files.")


def _wrote(out: Path | None, others: str) -> None:
    if out is None:
        output.say("Add --out DIR for a report with plots.")
    else:
        output.say("", f"Wrote {out / 'report.html'}, with {others} beside it.")
