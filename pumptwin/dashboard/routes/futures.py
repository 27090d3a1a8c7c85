"""The look-ahead, and what-if trials on it."""

import re
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter
from pydantic import Field

from pumptwin.dashboard.context import ApiModel, AppContext, Context, number
from pumptwin.dashboard.refusals import FieldError
from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.engine.wording import listed
from pumptwin.report.display import common_drawdown_limit_m, level_limits_m
from pumptwin.report.figures import numbers
from pumptwin.report.page import typeset
from pumptwin.sim.results import Run
from pumptwin.telemetry.forecast import look_ahead as ahead
from pumptwin.telemetry.phrases import span

router = APIRouter()

LONGEST_TRIAL_S = 30.0
"""Of the wall clock."""
FRESH_S = 8.0
_FAULTS = ("head_loss", "leak", "pump_wear", "well_loss")

Text = Annotated[str, Field(max_length=500)]


class Hours(IntEnum):
    """How far to look ahead."""

    ONE_DAY = 24
    TWO_DAYS = 48
    THREE_DAYS = 72


class EarlyWarning(ApiModel):
    """The first time that an element meets one kind of trouble."""

    time: str
    element: str
    event: str
    message: str


class Series(ApiModel):
    """A tank's level, or a figure of the whole plant, at each `time`."""

    name: str
    unit: str
    values: list[float | None]
    lowest: list[float | None] | None = None
    """Where demand is uncertain, `values` are the mean of several runs, and these their range."""
    highest: list[float | None] | None = None
    limits: dict[str, float | None] = {}


class Future(ApiModel):
    """The plant simulated from its measured state."""

    time: list[str]
    warnings: list[EarlyWarning]
    series: list[Series]
    energy_kwh: float | None
    cost: float | None
    starts: int
    unmet_m3: float | None
    spilled_m3: float | None
    stored_m3: float | None
    """What the tanks gain; below zero if they are drawn down."""


class LookAhead(ApiModel):
    """A forecast, or why there is none."""

    forecast: Future | None = None
    problem: str | None = None


class Duty(ApiModel):
    """A station's new duty, written as in a plant file."""

    target: Text | None = None
    """Such as "5 bar"."""
    stages: list[dict[Text, Text]] | None = Field(None, max_length=100)
    """Such as [{"start": "3 m", "stop": "5 m"}]."""
    running: int | None = None
    speed: float | None = None


class WhatIf(ApiModel):
    """Changes to try on the model, from now on."""

    hours: Hours = Hours.ONE_DAY
    pumps_out: list[Text] = Field([], max_length=500)
    demand_factor: float = Field(1.0, ge=0, le=ahead.MOST_DEMAND)
    set_points: dict[Text, Duty] = {}
    """By station."""


class Trial(ApiModel):
    """Two futures from one measured state."""

    tried: list[str]
    """The changes, in words."""
    unchanged: Future
    changed: Future


@router.get("/api/forecast")
def forecast(context: Context, hours: Hours = Hours.ONE_DAY) -> LookAhead:
    """The next hours, simulated from the measured state, with early warnings."""

    def look() -> LookAhead:
        try:
            return LookAhead(forecast=_future(context, _run(context, hours, None)))
        except PumptwinError as error:
            return LookAhead(problem=str(error))

    # A new fault is taken in at once. Otherwise a slow forecast is seldom renewed.
    faults = [each["id"] for each in context.service.alarms(active=True) if each["kind"] in _FAULTS]
    return context.recent(
        f"forecast {hours}", look, fresh_s=FRESH_S, given=(sorted(faults), context.estimate().stale)
    )


@router.post("/api/what-if")
def what_if(context: Context, asked: WhatIf) -> Trial:
    """The future with and without some changes. One runs at a time (else 429), for 30 s at most."""
    points = {name: d.model_dump(exclude_none=True) for name, d in asked.set_points.items()}
    changes = ahead.WhatIf(tuple(asked.pumps_out), asked.demand_factor, points)
    with context.alone():
        try:
            found = _run(context, asked.hours, changes)
        except InputError as error:
            raise _at_field(error) from None
    return Trial(
        tried=list(map(typeset, _tried(asked))),
        unchanged=_future(context, found.unchanged or found),
        changed=_future(context, found),
    )


def _tried(asked: WhatIf) -> Iterator[str]:
    if asked.pumps_out:
        yield f"{listed(asked.pumps_out, 'and')} out of service"
    if asked.demand_factor != 1:
        yield f"demand at {100 * asked.demand_factor:g} %"
    for name, duty in asked.set_points.items():
        if duty.target is not None:
            yield f"{name} holds {duty.target}"
        for k, stage in enumerate(duty.stages or (), 1):
            yield f"stage {k} of {name} starts at {stage['start']} and stops at {stage['stop']}"
        if duty.running is not None:
            yield f"{name} runs {duty.running} of its units"
        if duty.speed is not None:
            yield f"{name} runs at {100 * duty.speed:g} % speed"


def _at_field(error: InputError) -> InputError:
    """A fault in a set point, at its place in the request. A fault counts stages from 1."""
    found = re.match(
        r"set_points: (.+?)\.(?:target|stages\[(\d+)\]\.(start|stop)) (.*)", error.faults[0]
    )
    if not found:
        return error
    station, stage, end, text = found.groups()
    key, words = (
        (f"stages.{int(stage) - 1}.{end}", f"stage {stage}'s {end}")
        if stage
        else ("target", "the target")
    )
    return FieldError(f"set_points.{station}.{key}", typeset(f"{words} {text}"), str(error))


def _run(context: AppContext, hours: int, changes: ahead.WhatIf | None) -> ahead.Forecast:
    estimate = context.estimate()
    if estimate.stale:
        age = span(estimate.age_s or 0.0)
        raise PumptwinError(f"there is no recent state to start from: the last is {age} old")
    return ahead.forecast(
        estimate.plant, estimate.snapshot, 3600.0 * hours, changes, seconds=LONGEST_TRIAL_S
    )


def _flows(context: AppContext, run: Run) -> Iterator[Series]:
    """Of each station's pumps, and of each pump that is in no station."""
    stations, display = context.plant.stations, context.display
    banks = [(name, [unit[-1] for unit in each.pumps]) for name, each in stations.items()]
    staged = {pump for each in stations.values() for pump in each.links}
    banks += [(name, [name]) for name in context.plant.pumps if name not in staged]
    for name, pumps in banks:
        if pumps:
            flows = numbers(display.of("flow", run.flow_m3s[pumps].sum(axis=1)))
            yield Series(name=f"{name} flow", unit=display.unit("flow"), values=flows)


def _future(context: AppContext, found: ahead.Forecast) -> Future:
    run, plant = found.run, context.plant
    totals: dict[str, Any] = {
        key: number(run.summary[key])
        for key in ("energy_kwh", "cost", "unmet_m3", "spilled_m3", "stored_m3")
    }

    def heights(
        name: str, values_m: "pd.Series[float]", limits: Mapping[str, float | None]
    ) -> Series:
        return Series(
            name=name,
            unit=context.display.unit("level"),
            values=numbers(context.display.of("level", values_m)),
            limits={key: context.shown("level", m) for key, m in limits.items() if m is not None},
        )

    series = [
        heights(f"{name} level", found.level_m[name], level_limits_m(tank))
        for name, tank in plant.tanks.items()
    ]
    for each, name in zip(series, plant.tanks, strict=True):
        if not found.lowest_m[name].equals(found.highest_m[name]):
            each.lowest = numbers(context.display.of("level", found.lowest_m[name]))
            each.highest = numbers(context.display.of("level", found.highest_m[name]))
    if plant.wells:
        common = common_drawdown_limit_m(plant)
        series.append(heights("Greatest drawdown", run.drawdown_m.max(axis=1), common))
    if plant.pumps:
        power = numbers(run.power_w.sum(axis=1) / 1000)
        series.append(Series(name="Power of all pumps", unit="kW", values=power))
    if known := list(filter(plant.knows_npsh, plant.pumps)):
        least = run.npsh_margin_m.where(run.speed > 0)[known].min(axis=1)
        allowance_m = max(plant.pumps[name].npsh_allowance_m for name in known)
        series.append(heights("Least NPSH margin", least, {"cavitation risk": allowance_m}))
    series += _flows(context, run)
    return Future(
        time=[moment.isoformat() for moment in run.level_m.index],
        warnings=[
            EarlyWarning(**each._asdict() | {"time": context.time(each.time.timestamp())})
            for each in found.warnings
        ],
        series=series,
        starts=run.summary["starts"],
        **totals,
    )
