"""What operators tell the model, where no sensor does: outages and valve positions."""

from typing import Any

from pumptwin.engine.errors import InputError
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.monitoring.monitor import Monitor

KEYS = {"position": "position", "outage": "out_of_service"}
"""By action, its key in `Snapshot.logged`."""


def _withdraws(action: str, args: dict[str, Any]) -> bool:
    """Whether an action takes an earlier entry back."""
    return args["position"] is None if action == "position" else not args["out"]


def check_entry(monitor: Monitor, action: str, args: dict[str, Any]) -> None:
    """Refuse to withdraw what is not in force."""
    plant = monitor.plant
    tables = ("valves",) if action == "position" else plant.LINK_TABLES
    _, link = plant.find(args["element"], *tables)
    if _withdraws(action, args) and KEYS[action] not in monitor.snapshot().logged.get(link, {}):
        what = "position" if action == "position" else "outage"
        raise InputError(f"no {what} of {link} is in force, so there is none to withdraw")


def enter(monitor: Monitor, action: str, args: dict[str, Any]) -> list[Alarm]:
    """Tell the model of a `position` or an `outage`."""
    if action == "position":
        return monitor.log_position(args["element"], args["position"])
    return monitor.log_outage(args["element"], args["out"])
