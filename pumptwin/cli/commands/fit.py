"""`pumptwin fit`: coefficients from field tests and makers' points."""

from typing import Annotated

import typer

from pumptwin.cli.answers import Density, Plot, Unit, answer
from pumptwin.cli.options import (
    DayFirst,
    Decimal,
    Encoding,
    GoodQuality,
    JsonOption,
    QualityColumn,
    SensorColumn,
    Sheet,
    Text,
    Texts,
    TimeColumn,
    Timezone,
    ValueColumn,
    flag,
)

app = typer.Typer(name="fit", help="Fit pumping tests and pump curves.", no_args_is_help=True)

File = Annotated[str, typer.Argument(metavar="FILE", help="A CSV file or a workbook.")]
Static = Annotated[Text, flag("LENGTH", "The level before the test, if the file has levels.")]
LevelColumn = Annotated[Text, flag("NAME", "The column or sensor that has the levels.")]
RateColumn = Annotated[Text, flag("NAME", "The column or sensor that has the rates.")]


@app.command("pumping-test")
def pumping_test(
    context: typer.Context,
    file: File,
    rate: Annotated[Text, flag("FLOW", 'Such as "788 m3/d"; or a column of the file.')] = None,
    model: Annotated[str, flag("NAME", "theis (default), hantush, jacob or recovery.")] = "theis",
    distance: Annotated[Texts, flag("LENGTH", "To the piezometer; one for each column.")] = None,
    stopped: Annotated[Text, flag("DURATION", "How long the pump ran, for a recovery.")] = None,
    after: Annotated[Text, flag("DURATION", "Leave out readings before this time.")] = None,
    static: Static = None,
    time_unit: Unit = None,
    drawdown_unit: Unit = None,
    distance_unit: Unit = None,
    rate_unit: Unit = None,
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
    level_column: LevelColumn = None,
    rate_column: RateColumn = None,
    plot: Plot = None,
    as_json: JsonOption = False,
) -> None:
    """An aquifer's constants, from columns of time, drawdown and distance."""
    from pumptwin.api.design.wells import pumping_test

    answer(pumping_test.pumping_test, context)


@app.command("step-test")
def step_test(
    context: typer.Context,
    file: File,
    at: Annotated[Text, flag("DURATION", "The time that B is for; 100 min, or a step.")] = None,
    well: Annotated[Text, flag("ID", "The well's id, for the TOML.")] = None,
    static: Static = None,
    time_unit: Unit = None,
    drawdown_unit: Unit = None,
    rate_unit: Unit = None,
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
    level_column: LevelColumn = None,
    rate_column: RateColumn = None,
    plot: Plot = None,
    as_json: JsonOption = False,
) -> None:
    """A well's losses, from columns of rate, drawdown and perhaps time."""
    from pumptwin.api.design.wells import step_test

    answer(step_test.step_test, context)


@app.command()
def pump(
    context: typer.Context,
    file: File,
    name: Annotated[Text, flag("TEXT", "Fit only the curves whose names hold this.")] = None,
    density: Density = None,
    flow_unit: Unit = None,
    head_unit: Unit = None,
    power_unit: Unit = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: JsonOption = False,
) -> None:
    """Pump curves, from columns of flow, head, power, efficiency and NPSH."""
    from pumptwin.api.design.pumps import pump_curves

    answer(pump_curves.pump, context)
