"""`replay` and `calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from pumptwin.cli import output
from pumptwin.cli.options import (
    BucketOption,
    DayFirst,
    Decimal,
    Encoding,
    GoodQuality,
    JsonOption,
    PlantArgument,
    QualityColumn,
    SensorColumn,
    Sheet,
    Text,
    TimeColumn,
    Timezone,
    ValueColumn,
    arguments,
    flag,
)

if TYPE_CHECKING:
    from pumptwin.telemetry.calibration.fitting import Calibration

app = typer.Typer()

ReadingsArgument = Annotated[
    str,
    typer.Argument(
        metavar="READINGS", help="A CSV file, a workbook, or the URL of an InfluxDB server."
    ),
]
Start = Annotated[Text, flag("TIME", "Leave out earlier readings.")]
End = Annotated[Text, flag("TIME", "Leave out readings from then on.")]


@app.command()
def replay(
    context: typer.Context,
    plant: PlantArgument,
    readings: ReadingsArgument,
    out: Annotated[
        Path | None,
        flag("DIR", "For report.html, residuals.csv, alarms.csv and other CSV files."),
    ] = None,
    start: Start = None,
    end: End = None,
    bucket: BucketOption = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    time_column: TimeColumn = None,
    sensor_column: SensorColumn = None,
    value_column: ValueColumn = None,
    quality_column: QualityColumn = None,
    good_quality: GoodQuality = None,
    as_json: JsonOption = False,
) -> None:
    """Run the monitor over recorded readings."""
    from pumptwin.api import monitoring
    from pumptwin.engine.wording import counted
    from pumptwin.telemetry.phrases import percent, reasons

    with output.progress("Replaying") as report:
        result = monitoring.replay(**arguments(context), progress=report)
    alarms = [alarm.public(ZoneInfo(result.plant.run.timezone)) for alarm in result.records]
    if as_json:
        counts = {
            "comparisons": len(result.residuals),
            "coverage": [k._asdict() for k in result.parts],
        }
        output.print_json(counts | {"alarms": alarms, "notices": result.notices})
        return
    sensors = result.residuals["sensor"].nunique()
    # What the readings say of the plant is a result; the rest are notes.
    findings = [each for each in result.notices if each.startswith("The network loses")]
    output.notices(each for each in result.notices if each not in findings)
    compared = f"{counted(len(result.residuals), 'comparison')} of {counted(sensors, 'sensor')}."
    output.say(compared, *findings, "")
    shares = [(part, percent(judged), reasons(rest)) for part, judged, rest in result.parts]
    output.table(["part", "time judged", "why not the rest"], shares)
    output.say()
    for alarm in alarms:
        end = f"cleared {_short(alarm['cleared'])}" if alarm["cleared"] else "still active"
        heading = f"{_short(alarm['raised'])}  {alarm['kind']} at {alarm['element']}"
        output.say(f"{heading} ({alarm['severity']}; {end})")
        output.say(f"  {alarm['message']}", f"  {alarm['check']}")
    if not alarms:
        output.say("No alarms.")
    if out is not None:
        tables = "residuals.csv, alarms.csv, condition.csv and coverage.csv"
        output.say("", f"Wrote {out / 'report.html'}, with {tables} beside it.")


@app.command()
def calibrate(
    context: typer.Context,
    plant: PlantArgument,
    readings: ReadingsArgument,
    out: Annotated[Path, flag("FILE", "The plant file to write.")],
    start: Start = None,
    end: End = None,
    bucket: BucketOption = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    time_column: TimeColumn = None,
    sensor_column: SensorColumn = None,
    value_column: ValueColumn = None,
    quality_column: QualityColumn = None,
    good_quality: GoodQuality = None,
    trust_units: Annotated[
        bool, typer.Option("--trust-units", help="Go on, though a column seems in another unit.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Fit the model to healthy readings, as the monitor's baseline."""
    from pumptwin.api import monitoring
    from pumptwin.telemetry.calibration.fitting import CalibrationError

    try:
        with output.progress("Calibrating") as report:
            result = monitoring.calibrate(**arguments(context), progress=report)
    except CalibrationError as error:
        _show_calibration(error.calibration, None, as_json=as_json)
        raise
    _show_calibration(result, out, as_json=as_json)


def _show_calibration(result: "Calibration", out: Path | None, *, as_json: bool) -> None:
    from pumptwin.engine.wording import listed
    from pumptwin.telemetry.calibration.misses import described
    from pumptwin.telemetry.screening.spacing import ON_CHANGE

    changes = result.changes
    if as_json:
        found = {"findings": result.findings, "changes": changes.to_dict("records")}
        found |= {"notices": result.notices}
        output.print_json({"file": out, **found, "misses": [k._asdict() for k in result.misses]})
        return
    first = [each for each in result.notices if each.startswith(ON_CHANGE)]
    output.notices(first)
    if result.findings:
        numbered = (f"  {k}. {each}" for k, each in enumerate(result.findings, 1))
        output.say("What differs from the plant file:", *numbered, "")
    known = changes[changes["determined"]].drop(columns="determined")
    output.table(list(known.columns), known.to_numpy().tolist(), "Changes from design")
    unseen = changes[~changes["determined"]]
    if len(unseen):
        output.say(
            "", "The sensors cannot determine these alone; they follow their kind or design:"
        )
    for name, rows in unseen.groupby("coefficient", sort=False):
        alike: dict[str, list[str]] = {}
        for row in rows.sort_values("change", key=abs, ascending=False).to_dict("records"):
            amount = f"{row['change']:+.3g} {row['unit']}" if row["change"] else "unchanged"
            alike.setdefault(amount, []).append(row["element"])
        groups = (f"{', '.join(ids)} {amount}" for amount, ids in alike.items())
        output.say(f"  {name}: {'; '.join(groups)}")
    if result.misses:
        worst = listed(map(described, result.misses[:3]), "and")
        output.say("", f"Replayed on these readings, it most misses {worst}.")
    output.notices(each for each in result.notices if each not in first)
    if out is not None:
        output.say("", f"Wrote {out}. Give it as PLANT to monitor, replay or simulate.")


def _short(time: str) -> str:
    return time[:16].replace("T", " ")
