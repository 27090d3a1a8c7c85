"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def flag(metavar: str, text: str) -> Any:
    """An option, with the kind of value that it takes and its help."""
    return typer.Option(metavar=metavar, help=text)


Text = str | None
Texts = list[str] | None

PLANT = typer.Argument(
    metavar="PLANT", help="A plant file, an EPANET .inp or a shipped name, such as honaine."
)
PlantArgument = Annotated[str, PLANT]
BucketOption = Annotated[Text, flag("NAME", "InfluxDB's database or bucket; pumptwin if absent.")]
DurationOption = Annotated[Text, flag("DURATION", 'In place of the plant\'s own, such as "3 d".')]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
OutOption = Annotated[Path | None, flag("DIR", "Write the report and the results here.")]
SeedOption = Annotated[int, flag("N", "The same seed gives the same result.")]
StepOption = Annotated[Text, flag("DURATION", 'How often to record, such as "5 min".')]

# Those of every command that reads a table; they fill `TableOptions`.
Timezone = Annotated[
    Text, flag("ZONE", "Zone of times without an offset, as Europe/Paris or +01:00.")
]
DayFirst = Annotated[
    bool | None,
    typer.Option(
        "--day-first/--month-first",
        help="How to read 01/02/2026, if the file does not show it.",
        show_default=False,
    ),
]
Decimal = Annotated[Text, flag("point|comma", "The decimal mark, if the file does not show it.")]
Sheet = Annotated[Text, flag("NAME", "The sheet of a workbook; the largest if absent.")]
Encoding = Annotated[Text, flag("NAME", "Of a file that is not Unicode, as cp1250 or gbk.")]
TimeColumn = Annotated[Text, flag("HEADER", "The column of times, if it is not found.")]
SensorColumn = Annotated[Text, flag("HEADER", "In a long table, the column of sensors.")]
ValueColumn = Annotated[Text, flag("HEADER", "In a long table, the column of values.")]
QualityColumn = Annotated[Text, flag("HEADER", "The column that judges each row.")]
GoodQuality = Annotated[Text, flag("CODES", "The qualities that mean good, such as 0,128.")]


def arguments(context: typer.Context, **read: object) -> dict[str, Any]:
    """A command's arguments as keywords for its call, with those that it has `read` itself."""
    return {k: v for k, v in context.params.items() if k not in ("plot", "as_json")} | read
