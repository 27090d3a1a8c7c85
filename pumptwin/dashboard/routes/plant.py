"""What does not change while the service runs: the drawing, the sensors and the pump curves."""

import math
from typing import Any

from fastapi import APIRouter

from pumptwin.dashboard.context import ApiModel, AppContext, Context, number
from pumptwin.engine import units
from pumptwin.engine.network.bench import PumpCurves, curves_of
from pumptwin.engine.schema import Quantity
from pumptwin.report import layout
from pumptwin.report.display import converts, pretty, subject
from pumptwin.report.figures import numbers
from pumptwin.sim.model.stations import Station
from pumptwin.telemetry.model.channels import Channel

router = APIRouter()


class SensorDescription(ApiModel):
    """A sensor of the plant file."""

    id: str
    unit: str
    compared_unit: str
    """Of its predictions: for a counter, the unit of its rate."""
    quantity: str
    """Empty for a sensor that the model does not know."""
    subject: str
    """What it measures, in words."""
    description: str
    keys: list[str]
    """Its elements in the drawing."""
    decimals: int | None
    """As many as its accuracy warrants."""
    limits: dict[str, float | None]
    converted_unit: str | None = None
    """If it reads in percent of its span: the plant's unit for its quantity."""


class Curves(ApiModel):
    """A pump's curves at rated speed, as lists of equal length."""

    flow: list[float | None]
    head: list[float | None]
    efficiency_percent: list[float | None] | None
    npsh_required: list[float | None] | None
    preferred_flows: list[float | None] | None
    """From 70 to 120 % of the flow of best efficiency."""


class SetPoints(ApiModel):
    """What a what-if can change in a station: the target that it holds, or its stages."""

    id: str
    subject: str
    unit: str
    target: float | None
    stages: list[dict[str, float | None]]


class PlantDescription(ApiModel):
    """The plant."""

    edition: str
    """As in /api/state; ask again when it changes there."""
    name: str
    timezone: str
    currency: str
    units: dict[str, str]
    """Of the model's values, by quantity."""
    drawing: dict[str, Any]
    """`nodes` and `links`, each with its `key`, `id`, `kind` and `points`."""
    sensors: list[SensorDescription]
    curves: dict[str, Curves]
    set_points: list[SetPoints]


@router.get("/api/plant")
def plant(context: Context) -> PlantDescription:
    """The plant: its drawing, sensors, units, pump curves and set points."""
    return description(context)


def description(context: AppContext) -> PlantDescription:
    """Made once for each edition."""
    return context.recent(f"plant {context.edition}", lambda: _describe(context), fresh_s=math.inf)


def _describe(context: AppContext) -> PlantDescription:
    plant = context.plant
    points = [_set_points(name, station) for name, station in plant.stations.items()]
    return PlantDescription(
        edition=context.edition,
        name=plant.name,
        timezone=plant.run.timezone,
        currency=plant.tariff.currency,
        units={
            q: context.display.unit(q) for q in ("flow", "pressure", "head", "level", "drawdown")
        },
        drawing=layout.draw(plant),
        sensors=[_sensor(context, channel) for channel in plant.channels.values()],
        curves={name: _curves(context, found) for name, found in curves_of(plant).items()},
        set_points=[each for each in points if each],
    )


def _sensor(context: AppContext, channel: Channel) -> SensorDescription:
    limits = {key: getattr(channel, key) for key in ("low_low", "low", "high", "high_high")}
    accuracy = channel.accuracy[0] / channel.gain
    return SensorDescription(
        id=channel.id,
        unit=pretty(channel.unit),
        compared_unit=pretty(channel.compared_unit),
        quantity=channel.quantity,
        subject=subject(channel),
        description=channel.sensor.description,
        keys=layout.sensor_keys(context.plant, channel.id),
        decimals=min(max(-math.floor(math.log10(accuracy) + 1e-9), 0), 6) if accuracy else None,
        limits={k: number(channel.from_si(v)) for k, v in limits.items() if v is not None},
        converted_unit=context.display.unit(channel.quantity) if converts(channel) else None,
    )


def _curves(context: AppContext, curves: PumpCurves) -> Curves:
    of, efficiency, npsh_m = context.display.of, curves.efficiency, curves.npsh_required_m
    return Curves(
        flow=numbers(of("flow", curves.flow_m3s)),
        head=numbers(of("head", curves.head_m)),
        efficiency_percent=None if efficiency is None else numbers(100 * efficiency),
        npsh_required=None if npsh_m is None else numbers(of("head", npsh_m)),
        preferred_flows=[context.shown("flow", flow) for flow in curves.preferred_m3s] or None,
    )


def _set_points(name: str, station: Station) -> SetPoints | None:
    if station.target is None and not station.stages:
        return None
    stages = () if station.target else station.stages or ()
    unit = units.unit((station.target or stages[0].start).unit)

    def typed(quantity: Quantity) -> float | None:
        return number(unit.from_si(quantity.value))

    levels = [each for stage in stages for each in (stage.start, stage.stop)]
    if unit.absolute or any(each.dimension != unit.dimension for each in levels):
        return None
    return SetPoints(
        id=name,
        subject=station.holds or "",
        unit=pretty(unit.name),
        target=typed(station.target) if station.target else None,
        stages=[{"start": typed(stage.start), "stop": typed(stage.stop)} for stage in stages],
    )
