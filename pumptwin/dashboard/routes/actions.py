"""What an operator can log. It changes alarms and the monitor's model, never the plant."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query
from pydantic import Field

from pumptwin.dashboard.context import ApiModel, Context
from pumptwin.dashboard.identity import SignedIn
from pumptwin.dashboard.refusals import FieldError
from pumptwin.engine.errors import InputError
from pumptwin.report.display import lasting
from pumptwin.telemetry.alarms.book import LONGEST_SHELVING_S

router = APIRouter()


class Entry(ApiModel):
    """What every entry in the log has."""

    by: str = Field("", max_length=100)
    """Who makes it; it is used only where nobody is signed in."""
    note: str = Field("", max_length=500)


class Shelving(Entry):
    """How long to set an alarm aside, and why."""

    note: str = Field(min_length=1, max_length=500)
    """The reason."""
    hours: float = Field(gt=0, le=LONGEST_SHELVING_S / 3600)


class Position(Entry):
    """A valve's position, where no sensor reports it."""

    element: str = Field(max_length=500)
    percent: float | None = Field(ge=0, le=100)
    """How far open; null withdraws an earlier entry."""


class Outage(Entry):
    """Equipment out of service, or back in it."""

    element: str = Field(max_length=500)
    out: bool


class Logged(ApiModel):
    """An entry in the operators' log."""

    time: str | None
    action: str
    by: str
    note: str
    text: str
    """The action in words."""


class _Log:
    """Passes a request's entry to the service."""

    def __init__(self, context: Context, user: SignedIn) -> None:
        self._room, self._user = context, user

    def add(self, action: str, entry: Entry | None, **arguments: Any) -> None:
        entry = entry or Entry()
        try:
            self._room.service.act(action, by=self._user or entry.by, note=entry.note, **arguments)
        except KeyError:
            raise HTTPException(404, "there is no such alarm; /api/alarms lists them") from None
        self._room.forget(*(["state"] if "alarm" in arguments else []))


Log = Annotated[_Log, Depends()]


@router.post("/api/alarms/{id}/acknowledge", status_code=204)
def acknowledge(log: Log, id: str, entry: Entry | None = None) -> None:
    """Log that an operator has seen an alarm."""
    log.add("acknowledge", entry, alarm=id)


@router.post("/api/alarms/{id}/shelve", status_code=204)
def shelve(log: Log, id: str, entry: Shelving) -> None:
    """Set an alarm aside for a time, and any return of it."""
    log.add("shelve", entry, alarm=id, duration_s=entry.hours * 3600)


@router.post("/api/alarms/{id}/unshelve", status_code=204)
def unshelve(log: Log, id: str, entry: Entry | None = None) -> None:
    """Bring a shelved alarm back."""
    log.add("unshelve", entry, alarm=id)


@router.post("/api/positions", status_code=204)
def position(context: Context, log: Log, entry: Position) -> None:
    """Tell the model a valve's position."""
    share = None if entry.percent is None else entry.percent / 100
    _, valve = context.plant.find(entry.element, "valves")
    try:
        log.add("position", entry, element=valve, position=share)
    except InputError as error:
        if share is None:
            raise
        reason = f"the model knows {valve} only as shut or fully open; enter 0 or 100 %"
        raise FieldError("percent", reason) from error


@router.post("/api/outages", status_code=204)
def outage(log: Log, entry: Outage) -> None:
    """Tell the model that a pump, valve or pipe is out of service, or back."""
    log.add("outage", entry, element=entry.element, out=entry.out)


@router.get("/api/actions")
def actions(context: Context, limit: Annotated[int, Query(ge=1, le=10_000)] = 200) -> list[Logged]:
    """The operators' log, newest first."""
    rows = context.service.actions(limit=limit)
    alarms = context.service.alarms(limit=1000) if rows else []
    names = {a["id"]: f"{a['kind'].replace('_', ' ')} at {a['element']}" for a in alarms}
    return [
        Logged(
            time=context.time(row["time_s"]),
            action=row["action"],
            by=row["by"],
            note=row["note"],
            text=_in_words(row["action"], row["args"], names),
        )
        for row in rows
    ]


def _in_words(action: str, arguments: dict[str, Any], names: dict[str, str]) -> str:
    alarm = names.get(arguments.get("alarm", ""), "an alarm")
    element = arguments.get("element")
    match action:
        case "acknowledge" | "unshelve":
            return f"{action.capitalize()}d {alarm}"
        case "shelve":
            return f"Shelved {alarm} for {lasting(arguments['duration_s'])}"
        case "position" if arguments["position"] is None:
            return f"Withdrew the position of {element}"
        case "position":
            return f"Entered {element} as {100 * arguments['position']:g} % open"
        case "outage":
            return f"Entered {element} as {'out of' if arguments['out'] else 'back in'} service"
        case "withdraw":
            kind = arguments["kind"].replace("_", " ")
            return f"Withdrew {kind} at {element}: readings that came late show no cause"
        case "renew_baseline":
            kept = f", as renewal {arguments['number']}" if "number" in arguments else ""
            return f"Renewed the baseline{kept}"
        case "restore_baseline":
            count = arguments["number"]
            return "Went back to " + (f"renewal {count}" if count else "the plant file's baseline")
    return action.replace("_", " ").capitalize()
