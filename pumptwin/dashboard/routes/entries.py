"""The outages and valve positions that operators have entered, and that still hold."""

import math
from collections.abc import Collection, Iterator
from typing import Any

from fastapi import APIRouter

from pumptwin.dashboard.context import ApiModel, AppContext, Context
from pumptwin.report.display import pretty
from pumptwin.telemetry.estimation.topology import PlantGraph
from pumptwin.telemetry.monitoring.entries import KEYS
from pumptwin.telemetry.phrases import rounded
from pumptwin.telemetry.readings import BAD

router = APIRouter()

_SEARCHED = 2000
"""Lines of the log in which an entry's author is looked for."""


class InForce(ApiModel):
    """An entry that the model follows."""

    element: str
    action: str
    """outage or position."""
    percent: float | None
    text: str
    time: str | None
    by: str
    note: str
    contradiction: str
    """What a live sensor says against it; empty if none does."""


@router.get("/api/entries")
def entries(context: Context) -> list[InForce]:
    """The outages and valve positions in force."""
    logged = context.estimate().snapshot.logged
    if not logged:
        return []
    made = {
        (row["action"], row["args"].get("element", "").removeprefix("link/")): row
        for row in reversed(context.service.actions(limit=_SEARCHED))
    }
    live = {
        name: last["value"]
        for name, last in context.service.latest().items()
        if not last["stale"] and last["quality"] != BAD and last["value"] is not None
    }
    found = []
    for link, settings in logged.items():
        for action in (action for action, key in KEYS.items() if key in settings):
            share = settings["position"] if action == "position" else None
            row: dict[str, Any] = made.get((action, link), {})
            found.append(
                InForce(
                    element=link,
                    action=action,
                    percent=None if share is None else round(100 * share, 6),
                    text=f"{link} "
                    + ("out of service" if share is None else f"{100 * share:g} % open"),
                    time=context.time(row.get("time_s")),
                    by=row.get("by", ""),
                    note=row.get("note", ""),
                    contradiction=next(_against(context, link, share, live), ""),
                )
            )
    return found


def _against(
    context: AppContext, link: str, share: float | None, live: dict[str, float]
) -> Iterator[str]:
    """The readings that an entry rules out. `share` is how far open; None for an outage."""
    signs = {sign.sensor: sign for sign in context.estimate().snapshot.signs.get(link, ())}
    for name, channel in context.plant.channels.items():
        if name not in live or [each for _, each in channel.targets] != [link] or channel.counts:
            continue
        value = live[name]
        noise = 5 * channel.sigma(value)
        if channel.quantity == "position":
            wrong = abs(value - (share or 0.0)) > noise
        elif name in signs:
            wrong = not share and signs[name].shows_on(value)
        else:
            wrong = not share and channel.quantity == "flow" and abs(value) > noise > 0
        if wrong:
            amount = f"{rounded(channel.from_si(value))} {pretty(channel.unit)}".strip()
            yield f"{name} reads {'on' if channel.quantity == 'running' else amount}"


def bearing_on(
    context: AppContext, found: list[InForce], element: str, sensors: Collection[str]
) -> list[str]:
    """The entries that change what is expected of an element or sensors: those in their zones."""
    if not found:
        return []
    plant = context.plant
    graph = context.recent(f"graph {context.edition}", lambda: PlantGraph(plant), fresh_s=math.inf)
    places = [(table[element], element) for table in (graph.nodes, graph.links) if element in table]
    channels = [plant.channels[name] for name in (element, *sensors) if name in plant.channels]
    places += [place for channel in channels for place in channel.targets]
    zones = {zone for place in places for zone in graph.zones_at(place)}
    return [e.text for e in found if graph.zones[graph.links[e.element], e.element] in zones]
