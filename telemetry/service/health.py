"""The truth about the service's parts, as JSON and as Prometheus text."""

import math
import shutil
import sqlite3
import time
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pumptwin.engine.wording import counted, listed
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.service.clock import SET_BACK_S
from pumptwin.telemetry.service.freshness import Freshness
from pumptwin.telemetry.service.monitor_worker import MonitorWorker
from pumptwin.telemetry.service.pipeline import Pipeline
from pumptwin.telemetry.service.recorder import COUNTS, Recorder
from pumptwin.telemetry.service.reloading import Reloader
from pumptwin.telemetry.service.sources import Sources
from pumptwin.telemetry.sinks.notifications import SEVERITIES
from pumptwin.telemetry.sinks.outbox import Outbox
from pumptwin.telemetry.sources.mqtt.intake import Intake
from pumptwin.telemetry.sources.reader import Reader
from pumptwin.telemetry.store.database import DamageError
from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.store.losses import FRESH_S, ROUTINE, described

LOW_DISK_BYTES = 200 * 2**20
_BEHIND_S = 60.0
_STATUSES = ("ok", "degraded", "failing")
_COUNTS = COUNTS | {
    "refused": "Points that InfluxDB refused since the start.",
    "sessions_lost": "Times since the start that the broker had forgotten the session.",
    "skipped": "Spans of readings on which the monitor failed since the start.",
}

Problems = list[tuple[str, str]]
"""Pairs of the status that a problem leads to, and its text."""


def report(
    history: History,
    pipeline: Pipeline,
    sources: Sources,
    reloader: Reloader | None,
    fresh: Freshness,
) -> dict[str, Any]:
    """`failing`: readings are not being taken in or judged. `degraded`: something else is amiss."""
    archive, outbox, recorder = pipeline.archive, pipeline.outbox, pipeline.recorder
    monitor_worker, intake, readers = pipeline.live, sources.intake, sources.readers
    problems: Problems = []
    failure, damage = history.failure, history.damage() or recorder.journal.absence()
    try:
        pending, late_from_s = archive.pending(), archive.late_from_s()
        losses = archive.state("losses")
    except sqlite3.DatabaseError as error:
        pending, late_from_s, losses, failure = {}, None, None, str(error)
        damage = damage or (failure if isinstance(error, DamageError) else "")
    parts = {
        "history": _history(history, damage, problems),
        "plant_file": _plant_file(reloader, problems),
        "sources": _sources(readers, problems),
        "broker": _broker(intake),
        "database": _database(outbox, pending, problems),
        "disk": _disk(history.path.parent, readers.values(), failure, damage, problems),
        "backlog": _backlog(recorder, monitor_worker, outbox, pending, late_from_s, problems),
        "data": _data(recorder, monitor_worker, fresh, problems),
        "coverage": [each._asdict() for each in monitor_worker.monitor.coverage()],
        "sparkplug": _sparkplug(recorder, problems),
        "missing": _missing(losses, ZoneInfo(monitor_worker.plant.run.timezone), problems),
        "counts": dict(recorder.counts)
        | {
            "refused": outbox.influx.refused if outbox.influx else 0,
            "sessions_lost": intake.sessions_lost if intake else 0,
            "skipped": monitor_worker.skipped,
        },
    }
    for worker in pipeline.workers:
        if worker.failure and not (damage and worker not in outbox.sinks):
            status = "failing" if worker in (recorder, monitor_worker) else "degraded"
            problems.append((status, f"{worker.name}: {worker.failure}"))
    status = max((status for status, _ in problems), key=_STATUSES.index, default="ok")
    return {"status": status, "problems": [text for _, text in problems]} | parts


def _history(history: History, damage: str, problems: Problems) -> dict[str, Any]:
    if damage:
        problems.append(("failing", damage))
        return {"state": "damaged", "detail": damage}
    if history.was_empty:
        return {"state": "new", "detail": "the data folder held no history at this start"}
    return {"state": "kept", "detail": ""}


def _sparkplug(recorder: Recorder, problems: Problems) -> dict[str, dict[str, str]]:
    nodes = recorder.nodes
    if unreadable := [name for name, node in nodes.items() if node["state"] == "unreadable"]:
        text = (
            f"a birth of the Sparkplug node {listed(unreadable, 'and', 5)} may have been missed, "
            "so values from there are not judged; have it send one, or set `request_rebirth`"
        )
        problems.append(("degraded", text))
    return nodes


def _missing(
    losses: dict[str, Any] | None, zone: ZoneInfo, problems: Problems
) -> list[dict[str, Any]]:
    found = described(losses)
    for loss in found:
        if time.time() - loss["time_s"] < FRESH_S and loss["kind"] not in ROUTINE:
            problems.append(("degraded", loss["text"]))
        loss["time"] = datetime.fromtimestamp(round(loss.pop("time_s")), zone).isoformat()
    return found


def _plant_file(reloader: Reloader | None, problems: Problems) -> dict[str, Any]:
    if reloader is None:
        return {"state": "off", "detail": "", "faults": [], "reloads": 0}
    faults, detail = list(reloader.faults), ""
    if faults:
        more = f" (and {counted(len(faults) - 1, 'more fault')})" if faults[1:] else ""
        detail = f"the edited plant file is refused, and the plant before it runs on: {faults[0]}"
        problems.append(("degraded", detail := detail + more))
    state = "faulty" if faults else "current"
    return {"state": state, "detail": detail, "faults": faults, "reloads": reloader.reloads}


def _sources(readers: dict[str, Reader], problems: Problems) -> dict[str, dict[str, str]]:
    """The loss of a source is `failing` only if no other is left."""
    left = any(each.connected and each.wanted for each in readers.values())
    status = "degraded" if left else "failing"
    for each in readers.values():
        if each.state not in ("connected", "paused"):
            problems.append((status, f"{each.title}: {each.detail or each.state}"))
    return {
        name: {"kind": each.kind, "url": each.url, "state": each.state, "detail": each.detail}
        for name, each in readers.items()
    }


def _broker(intake: Intake | None) -> dict[str, Any]:
    if intake is None:
        return {"state": "off", "detail": ""}
    return {"state": intake.state, "detail": intake.detail, "url": intake.url}


def _database(outbox: Outbox, pending: dict[str, int], problems: Problems) -> dict[str, Any]:
    points = pending.get("influx", 0)
    if (influx := outbox.influx) is None:
        if points:
            problems.append(("degraded", f"{points} points wait for InfluxDB; give --influx again"))
        return {"state": "off", "detail": "", "owed": points}
    state = "down" if influx.failure else "connected" if influx.answered_s else "connecting"
    where = {"url": influx.server.url, "version": influx.server.version or None}
    return {"state": state, "detail": influx.failure, "owed": points} | where


def _disk(
    folder: Path, readers: Iterable[Reader], failure: str, damage: str, problems: Problems
) -> dict[str, Any]:
    try:
        free = shutil.disk_usage(folder).free
    except OSError as error:
        free, failure = 0, str(error)
    detail = failure and f"the history cannot be written ({failure})"
    detail = next((each.detail for each in readers if each.state == "paused"), detail)
    if damage:
        detail = ""  # writes fail for that reason, and not for the disk
    if detail:
        problems.append(("failing", f"the disk is full or failing: {detail}"))
    elif free < LOW_DISK_BYTES:
        problems.append(("degraded", f"the disk has only {free >> 20} MiB left"))
    state = "full" if detail else "low" if free < LOW_DISK_BYTES else "ok"
    return {"state": state, "detail": detail, "free_bytes": free}


def _backlog(
    recorder: Recorder,
    monitor_worker: MonitorWorker,
    outbox: Outbox,
    pending: dict[str, int],
    late_from_s: float | None,
    problems: Problems,
) -> dict[str, Any]:
    behind_s = max(time.time() - recorder.wall_s, 0.0)
    if behind_s > _BEHIND_S:
        problems.append(("degraded", f"recording is {behind_s:.0f} s behind the journal"))
    if monitor_worker.skipped:
        problems.append(("degraded", "the monitor failed on some readings; see the log"))
    settled_s, judged_s = recorder.clock.settled_s(recorder.wall_s), monitor_worker.judged_s
    others = [each.destination for each in outbox.sinks if each is not outbox.influx]
    return {
        "messages": recorder.backlog,
        "unjudged_s": max(settled_s - judged_s, 0.0) if settled_s and judged_s else 0.0,
        "late_s": max(judged_s - late_from_s, 0.0) if late_from_s and judged_s else 0.0,
        "points": pending.get("influx", 0),
        "notifications": sum(pending.get(destination, 0) for destination in others),
    }


def _data(
    recorder: Recorder, monitor_worker: MonitorWorker, fresh: Freshness, problems: Problems
) -> dict[str, Any]:
    if fresh.silent:
        problems.append(("degraded", "no readings are coming in"))
    reach_s = max(recorder.look_back_s, SET_BACK_S)
    if (recorder.clock.time_s or math.inf) < (monitor_worker.judged_s or 0.0) - reach_s:
        problems.append(
            ("degraded", "the readings are older than those judged, so are only stored")
        )
    astray = recorder.clock.astray()
    if astray:
        problems.append(
            ("degraded", f"the clock of {listed(astray, 'and', 5)} is far from the rest")
        )
    return {
        "state": fresh.flow,
        "age_s": fresh.quiet_s,
        "clocks_ahead_s": astray,
    }


def prometheus(health: dict[str, Any], active: Iterable[Alarm]) -> str:
    """The report in Prometheus's text format. No label holds a user's text."""
    return "".join(_metrics(health, [alarm.severity for alarm in active]))


def _metrics(health: dict[str, Any], severities: list[str]) -> Iterator[str]:
    backlog, age_s = health["backlog"], health["data"]["age_s"]
    judged = [each["judged"] for each in health["coverage"] if "no sensor" not in each["unjudged"]]
    gauges = {
        "status": ("0 is ok, 1 degraded and 2 failing.", _STATUSES.index(health["status"])),
        "broker_up": ("Whether it is subscribed.", health["broker"]["state"] == "connected"),
        "sources_amiss": (
            "Sources that are not giving all that is asked of them.",
            sum(each["state"] != "connected" for each in health["sources"].values()),
        ),
        "database_up": (
            "Whether InfluxDB takes writes.",
            health["database"]["state"] == "connected",
        ),
        "disk_free_bytes": ("Room left for the data folder.", health["disk"]["free_bytes"]),
        "backlog_messages": ("Messages in the journal and not yet decoded.", backlog["messages"]),
        "backlog_seconds": ("The span of readings not yet judged.", backlog["unjudged_s"]),
        "backlog_late_seconds": ("The span that waits to be judged again.", backlog["late_s"]),
        "backlog_points": ("Points pending for InfluxDB.", backlog["points"]),
        "backlog_notifications": ("Changes of alarms not yet told.", backlog["notifications"]),
        "data_age_seconds": ("Time since a reading came.", "NaN" if age_s is None else age_s),
        "judged_ratio": (
            "The least share of the time that a part with sensors was judged.",
            min(judged, default="NaN"),
        ),
    }
    for name, (text, value) in gauges.items():
        yield _header(name, "gauge", text)
        yield f"pumptwin_{name} {int(value) if isinstance(value, bool) else value}\n"
    for name, text in _COUNTS.items():
        yield _header(f"{name}_total", "counter", text)
        yield f"pumptwin_{name}_total {health['counts'][name]}\n"
    yield _header("alarms_active", "gauge", "Alarms whose cause is still there.")
    for severity in SEVERITIES:
        yield f'pumptwin_alarms_active{{severity="{severity}"}} {severities.count(severity)}\n'


def _header(name: str, kind: str, text: str) -> str:
    return f"# HELP pumptwin_{name} {text}\n# TYPE pumptwin_{name} {kind}\n"
