"""`pumptwin size`: design calculations."""

from typing import Annotated

import typer

from pumptwin.cli.answers import Density, Gravity, Plot, Temperature, Unit, Viscosity, answer
from pumptwin.cli.options import (
    PLANT,
    DayFirst,
    Decimal,
    Encoding,
    JsonOption,
    Sheet,
    Text,
    Texts,
    Timezone,
    flag,
)

app = typer.Typer(
    name="size", help="Size wells, pipes, pumps, tanks and lines.", no_args_is_help=True
)

Plant = Annotated[Text, PLANT]
Whole = int | None
Length = Annotated[Text, flag("LENGTH", "Of the pipe.")]
Bore = Annotated[Text, flag("LENGTH", "The bore.")]
Roughness = Annotated[Text, flag("LENGTH", 'Of the wall, such as "0.05 mm".')]
Friction = Annotated[Text, flag("LAW", "For a roughness: colebrook if absent, or as in a plant.")]
Factor = Annotated[Text, flag("NUMBER", "Multiplies friction: 1.15 adds 15 % for fittings.")]


@app.command()
def wells(
    context: typer.Context,
    plant: Annotated[
        Text, typer.Argument(metavar="PLANT", help="A plant, or a table of wells.")
    ] = None,
    duration: Annotated[Text, flag("DURATION", "How long the wells pump.")] = None,
    drawdown: Annotated[Texts, flag("[WELL=]LENGTH", "Allowed, for one well or for all.")] = None,
    flow: Annotated[Texts, flag("[WELL=]FLOW", "Give the drawdown at these flows instead.")] = None,
    min_flow: Annotated[Texts, flag("[WELL=]FLOW", "The least that a well must give.")] = None,
    max_flow: Annotated[Texts, flag("[WELL=]FLOW", "The most that a well may give.")] = None,
    well_loss: Annotated[Texts, flag("[WELL=]C", 'Such as "1322 s2/m5".')] = None,
    model: Annotated[Text, flag("NAME", "theis (default) or jacob.")] = None,
    transmissivity: Annotated[Texts, flag("[WELL=]T", 'Such as "0.005 m2/s".')] = None,
    storativity: Annotated[Text, flag("NUMBER", "Such as 0.001.")] = None,
    resistance: Annotated[Text, flag("DURATION", "Of a leaky layer.")] = None,
    radius: Annotated[Texts, flag("[WELL=]LENGTH", "Of the well.")] = None,
    distances: Annotated[Text, flag("FILE", "Between the wells, in place of x and y.")] = None,
    matrix: Annotated[Text, flag("FILE", "Drawdown at each row's well per unit of flow.")] = None,
    matrix_unit: Annotated[Text, flag("UNIT", "s/m2 if absent.")] = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: JsonOption = False,
) -> None:
    """Interference between wells, and their largest yield within allowed drawdowns."""
    from pumptwin.api.design.wells import yields

    answer(yields.wells, context)


@app.command()
def pipe(
    context: typer.Context,
    plant: Plant = None,
    pipe: Annotated[Text, flag("ID", "A pipe of the plant; other flags change it.")] = None,
    flow: Annotated[Text, flag("FLOW", 'Such as "250 m3/h".')] = None,
    diameter: Bore = None,
    velocity: Annotated[Text, flag("VELOCITY", "Find the bore or the flow for this.")] = None,
    loss: Annotated[Text, flag("HEAD", "Find the bore or the flow for this.")] = None,
    length: Length = None,
    roughness: Roughness = None,
    hazen_williams: Annotated[Text, flag("C", "In place of a roughness.")] = None,
    friction_factor: Annotated[Text, flag("NUMBER", "Darcy's, in place of a roughness.")] = None,
    friction: Friction = None,
    resistance_factor: Factor = None,
    minor_loss: Annotated[Text, flag("K", "Of fittings that are not named.")] = None,
    fitting: Annotated[Texts, flag("TEXT", 'Such as "mitre, count=13, angle=30 deg".')] = None,
    upstream: Annotated[Text, flag("PRESSURE", "The first of two gauges.")] = None,
    downstream: Annotated[Text, flag("PRESSURE", "The second.")] = None,
    rise: Annotated[Text, flag("LENGTH", "Of the second gauge above the first.")] = None,
    upstream_velocity: Annotated[Text, flag("VELOCITY", "At the first, if it differs.")] = None,
    laws: Annotated[bool, typer.Option("--laws", help="Compare all the friction laws.")] = False,
    temperature: Temperature = None,
    density: Density = None,
    viscosity: Viscosity = None,
    gravity: Gravity = None,
    plot: Plot = None,
    as_json: JsonOption = False,
) -> None:
    """A pipe's loss, its bore for a velocity or a loss, or the loss between two gauges."""
    from pumptwin.api.design.pipes import pipe as pipes

    answer(pipes.pipe, context)


@app.command()
def pump(
    context: typer.Context,
    plant: Plant = None,
    station: Annotated[Text, flag("ID", "Plant: which station.")] = None,
    pump: Annotated[Texts, flag("ID", "Plant: these pumps in parallel, not a station.")] = None,
    level: Annotated[Texts, flag("TANK=LENGTH", "Plant: a tank's level.")] = None,
    after: Annotated[Text, flag("DURATION", "Plant: how long its wells have pumped.")] = None,
    branch: Annotated[Text, flag("LINK", "Plant: also the curve and duty of this branch.")] = None,
    impeller: Annotated[Text, flag("LENGTH", "Plant: the diameter that is fitted.")] = None,
    new_impeller: Annotated[Text, flag("LENGTH", "Plant: another diameter to try.")] = None,
    count: Annotated[Whole, flag("N", "How many pumps in parallel.")] = None,
    flow: Annotated[Text, flag("FLOW", "Wanted from all of them together.")] = None,
    head: Annotated[Text, flag("HEAD", "Wanted, as a head or a pressure.")] = None,
    speed: Annotated[Text, flag("SPEED", 'Such as "2950 rpm", "120 spm" or "95 %".')] = None,
    stages: Annotated[Whole, flag("N", "Duty: how many impellers share the head.")] = None,
    catalogue: Annotated[Text, flag("FILE", "Choose from these pumps.")] = None,
    stroke: Annotated[Text, flag("LENGTH", "Size a piston pump of this stroke.")] = None,
    liner: Annotated[Texts, flag("LENGTH", "Piston: a liner at hand; 4 to 7.25 in.")] = None,
    cylinders: Annotated[Whole, flag("N", "Piston: 3 if absent.")] = None,
    rod: Annotated[Text, flag("LENGTH", "Piston: the rod of a double-acting pump.")] = None,
    pressure: Annotated[Text, flag("PRESSURE", "Piston: at the discharge.")] = None,
    power: Annotated[Text, flag("POWER", "Piston: the rated input of one pump.")] = None,
    efficiency: Annotated[Text, flag("SHARE", "Piston: mechanical; 0.9 if absent.")] = None,
    volumetric_efficiency: Annotated[Text, flag("SHARE", "Piston: 0.9 if absent.")] = None,
    density: Density = None,
    gravity: Gravity = None,
    flow_unit: Unit = None,
    head_unit: Unit = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: JsonOption = False,
) -> None:
    """A station's duty points, a choice from a catalogue, a duty's pump, or a piston's liner."""
    from pumptwin.api.design.pumps import pump as pumps

    answer(pumps.pump, context)


@app.command()
def tank(
    context: typer.Context,
    demand: Annotated[Text, flag("FLOW", "The mean over the day.")] = None,
    pattern: Annotated[Text, flag("FACTORS", 'For equal parts of a day: "0.5 1.3 1.2 1".')] = None,
    demand_file: Annotated[Text, flag("FILE", "Flows against time; with a mean, factors.")] = None,
    population: Annotated[Text, flag("NUMBER", "Find the demand from the people served.")] = None,
    growth: Annotated[Text, flag("SHARE", 'Of the population, a year: "3.27 %".')] = None,
    years: Annotated[Text, flag("NUMBER", "Of that growth.")] = None,
    allowance: Annotated[Text, flag("FLOW", 'For one person: "150 L/d".')] = None,
    margin: Annotated[Text, flag("SHARE", "Added to the people's use.")] = None,
    other_demand: Annotated[Text, flag("FLOW", "Public and industrial use.")] = None,
    peak_factor: Annotated[Text, flag("NUMBER", "The peak day over the mean day.")] = None,
    inflow: Annotated[Text, flag("FLOW", "While pumping; what balances if absent.")] = None,
    pumping: Annotated[Texts, flag("PERIOD", '"22:00-06:00", "0-4=3 h" or "6-9=400 m3/h".')] = None,
    reserve: Annotated[Texts, flag("AMOUNT", "A volume, or a time of demand; they add.")] = None,
    refill: Annotated[Text, flag("DURATION", "In which to restore the reserve.")] = None,
    volume: Annotated[Text, flag("VOLUME", "To find a shape for; the need if absent.")] = None,
    height: Annotated[Text, flag("LENGTH", "A fixed height, in place of least steel.")] = None,
    max_height: Annotated[Text, flag("LENGTH", "A limit for the shape.")] = None,
    max_diameter: Annotated[Text, flag("LENGTH", "A limit for the shape.")] = None,
    roof: Annotated[Text, flag("DECKS", "double (default), single or none.")] = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    plot: Plot = None,
    as_json: JsonOption = False,
) -> None:
    """A tank's balancing volume, reserve and refill flow, and its shape of least steel."""
    from pumptwin.api.design.tanks import tank

    answer(tank.tank, context)


@app.command()
def line(
    context: typer.Context,
    plant: Plant = None,
    pipe: Annotated[Texts, flag("ID", "Its pipes, in order; those with a profile.")] = None,
    flow: Annotated[Text, flag("FLOW", "Wanted; gives the loop that it needs.")] = None,
    allowable_pressure: Annotated[
        Text, flag("PRESSURE", "If known; or give --wall and --grade.")
    ] = None,
    wall: Annotated[Text, flag("LENGTH", "The steel's thickness.")] = None,
    grade: Annotated[Text, flag("NAME", "Of API 5L, such as X60.")] = None,
    zone: Annotated[Text, flag("NAME", "urban (default) or rural.")] = None,
    design_factor: Annotated[Text, flag("SHARE", "Of the yield strength, not a zone.")] = None,
    above_ground: Annotated[bool, typer.Option("--above-ground", help="Not buried.")] = False,
    safety_factor: Annotated[Text, flag("NUMBER", "Allowable over working; 1.1 if absent.")] = None,
    diameter: Bore = None,
    outer_diameter: Annotated[
        Text, flag("LENGTH", "The outside diameter, in place of the bore.")
    ] = None,
    length: Length = None,
    roughness: Roughness = None,
    friction: Friction = None,
    resistance_factor: Factor = None,
    rise: Annotated[Text, flag("LENGTH", "Of the end above the start.")] = None,
    end_pressure: Annotated[Text, flag("PRESSURE", "To be kept at the end.")] = None,
    loop: Annotated[Text, flag("LENGTH", "Try a loop of this length, from the start.")] = None,
    loop_diameter: Annotated[Text, flag("LENGTH", "The loop's bore; the line's own.")] = None,
    temperature: Temperature = None,
    density: Density = None,
    viscosity: Viscosity = None,
    gravity: Gravity = None,
    plot: Plot = None,
    as_json: JsonOption = False,
) -> None:
    """A long line's allowable pressure, its largest flow, and the loop for a wanted flow."""
    from pumptwin.api.design.pipes import line

    answer(line.line, context)
