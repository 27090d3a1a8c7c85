"""Renewing the baseline, and going back to an earlier one."""

from datetime import datetime

from fastapi import APIRouter
from pydantic import Field

from pumptwin.dashboard.context import ApiModel, AppContext, Context, number
from pumptwin.dashboard.refusals import FieldError
from pumptwin.dashboard.routes.actions import Entry, Log
from pumptwin.engine.errors import InputError
from pumptwin.report.display import pretty
from pumptwin.report.page import typeset

router = APIRouter()


class Healthy(ApiModel):
    """The readings to learn from."""

    since: datetime | None = None
    """Since when the plant has been healthy. The last 14 days at most are used."""


class Renewal(Entry, Healthy):
    """A baseline to adopt: that of a trial, or else a new fit."""

    trial: str | None = Field(None, max_length=100)
    """The `id` of the last trial."""


class SensorFit(ApiModel):
    """Medians over the trial's readings, by the baseline in force and by the new one."""

    sensor: str
    unit: str
    miss_before: float | None
    """The distance between measured and predicted."""
    miss_after: float | None
    band_before: float | None
    band_after: float | None


class Coefficient(ApiModel):
    """A fitted coefficient's distance from the plant file's."""

    element: str
    coefficient: str
    change: float | None
    uncertainty: float | None
    unit: str


class BaselineTrial(ApiModel):
    """A baseline that is fitted and not adopted."""

    id: str
    start: str
    end: str
    objections: list[str]
    """Why it cannot be adopted; empty if it can."""
    notices: list[str]
    sensors: list[SensorFit]
    changes: list[Coefficient]
    """Those that the readings determine."""


class Baseline(ApiModel):
    """A baseline that can be put in force."""

    number: int
    """0 is the plant file's own."""
    start: str | None
    """Of its readings; null if the plant file is uncalibrated."""
    end: str | None
    adopted: str | None
    by: str
    in_force: bool


@router.post("/api/baseline/trial")
def trial(context: Context, asked: Healthy) -> BaselineTrial:
    """Fit a baseline, and tell what it would change and how well it fits. Nothing is adopted."""
    with context.alone():
        try:
            found = context.service.try_baseline(_since_s(context, asked))
        except InputError as error:
            raise FieldError("since", str(error)) from None
    fitted = found.calibration
    sensors = [
        SensorFit(
            sensor=each.sensor,
            unit=pretty(context.plant.channels[each.sensor].compared_unit),
            **dict(zip(each._fields[1:], map(number, each[1:]), strict=True)),
        )
        for each in found.sensors
    ]
    changes = [
        Coefficient(
            element=where,
            coefficient=what,
            change=number(size),
            uncertainty=number(sd),
            unit=pretty(unit),
        )
        for where, what, size, sd, unit, determined in fitted.changes.to_numpy().tolist()
        if determined
    ]
    start, end = (context.time(time_s) or "" for time_s in found.span_s)
    return BaselineTrial(
        id=found.id,
        start=start,
        end=end,
        objections=list(map(typeset, found.objections)),
        notices=list(map(typeset, fitted.notices)),
        sensors=sensors,
        changes=changes,
    )


@router.post("/api/baseline", status_code=204)
def renew(context: Context, log: Log, entry: Renewal | None = None) -> None:
    """Adopt a new baseline, as after maintenance. A poor fit is refused with 409."""
    entry = entry or Renewal()
    with context.alone():
        log.add("renew_baseline", entry, since_s=_since_s(context, entry), trial=entry.trial)


@router.get("/api/baselines")
def baselines(context: Context) -> list[Baseline]:
    """The plant file's baseline and each renewal, the oldest first."""
    return [
        Baseline(number=k, start=start, end=end, adopted=context.time(at_s), by=by, in_force=used)
        for k, start, end, at_s, by, used in context.service.baselines()
    ]


@router.post("/api/baselines/{number}/restore", status_code=204)
def restore(log: Log, number: int, entry: Entry | None = None) -> None:
    """Put one of those in force again."""
    log.add("restore_baseline", entry, number=number)


def _since_s(context: AppContext, asked: Healthy) -> float | None:
    return context.seconds(asked.since) if asked.since else None
