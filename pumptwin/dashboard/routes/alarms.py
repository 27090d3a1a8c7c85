"""Alarms, active and past."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import ConfigDict

from pumptwin.dashboard.context import ApiModel, AppContext, Context
from pumptwin.dashboard.routes.entries import bearing_on, entries
from pumptwin.report import layout
from pumptwin.report.display import pretty
from pumptwin.report.page import typeset

router = APIRouter()

_URGENCY = {"high": 0, "medium": 1, "low": 2}


class Alarm(ApiModel):
    """An alarm. The first fields are those of alarms.csv."""

    model_config = ConfigDict(extra="ignore")

    raised: str
    diagnosed: str
    """When `kind` and `element` last changed."""
    cleared: str | None
    kind: str
    element: str
    severity: str
    candidates: str
    """Every cause that fits, best first, as `kind:element` joined by `|`."""
    message: str
    id: str
    began: str | None = None
    size: float | None = None
    uncertainty: float | None = None
    """One standard deviation of `size`."""
    unit: str = ""
    check: str = ""
    """What to look at on site."""
    wasted_kwh_per_day: float | None = None
    wasted_m3_per_day: float | None = None
    sensors: list[str] = []
    """The sensors that show it, the clearest first."""
    acknowledged: str | None = None
    shelved_until: str | None = None
    shelved_reason: str = ""
    found_late: bool = False
    """It was found, or found to have begun sooner, in readings that came after their time."""
    keys: list[str] = []
    """Its elements in the drawing."""
    entries: list[str] = []
    """While it is active: the operators' entries in force on which it depends."""


@router.get("/api/alarms")
def alarms(
    context: Context,
    active: Annotated[bool | None, Query(description="Only the active, or only the past.")] = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
) -> list[Alarm]:
    """The alarms, newest first."""
    found = [_alarm(context, row) for row in context.service.alarms(active=active, limit=limit)]
    standing = [alarm for alarm in found if not alarm.cleared and alarm.kind != "limit"]
    in_force = entries(context) if standing else []
    for alarm in standing:
        alarm.entries = bearing_on(context, in_force, alarm.element, alarm.sensors)
    return found


def calling(context: AppContext) -> list[Alarm]:
    """The active alarms, with those that most need an operator first."""
    return sorted(
        alarms(context, active=True),
        key=lambda a: (bool(a.shelved_until), bool(a.acknowledged), _URGENCY[a.severity]),
    )


def _alarm(context: AppContext, row: dict[str, Any]) -> Alarm:
    keys = layout.keys_of(context.plant, row["kind"], row["element"])
    texts = {name: typeset(row[name]) for name in ("message", "check")}
    return Alarm(**row | texts | {"keys": keys, "unit": pretty(row.get("unit", ""))})
