"""`audit`."""

from pathlib import Path
from typing import Annotated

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

app = typer.Typer()

_READINGS = "A CSV file, a workbook, the URL of an InfluxDB server, or a monitor's data folder."
_PUMP = {"hours": "hours", "starts": "starts", "volume_m3": "m3", "energy_kwh": "kWh"}
_PUMP |= {"energy_kwh_per_m3": "kWh/m3", "cost": "cost"}


@app.command()
def audit(
    context: typer.Context,
    plant: PlantArgument,
    readings: Annotated[str, typer.Argument(metavar="READINGS", help=_READINGS)],
    out: Annotated[Path | None, flag("DIR", "For report.html, audit.json and CSV files.")] = None,
    start: Annotated[Text, flag("TIME", "Of the period; the first reading if absent.")] = None,
    end: Annotated[Text, flag("TIME", "Of the period; the last reading if absent.")] = None,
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
    """What did a period cost, and what should be put right first?"""
    from pumptwin.api import auditing
    from pumptwin.report.audit.words import findings, headline, period_of
    from pumptwin.report.page import shown

    with output.progress("Auditing") as report:
        summary = auditing.audit(**arguments(context), progress=report).summary
    if as_json:
        output.print_json(summary)
        return
    output.notices(summary["notices"])
    output.say(f"{period_of(summary)}. {headline(summary)}", *(f"  {k}" for k in findings(summary)))
    if pumps := summary["pumps"]:
        rows = [
            [name, *(shown(each[key]) for key in _PUMP), each["quality"]["energy_kwh"]["basis"]]
            for name, each in pumps.items()
        ]
        output.say()
        output.table(["pump", *_PUMP.values(), "its energy is"], rows)
    if out is not None:
        output.say("", f"Wrote {out / 'report.html'}, with audit.json and CSV files beside it.")
