"""A filter's backwash, as the events that make it up."""

from typing import Any, NamedTuple

from pumptwin.engine.elements.filters import Backwash
from pumptwin.sim.model.events import Event


class WashEvents(NamedTuple):
    """Each is timed as the washes by the clock are. The filter is clean when they end."""

    shut: Event
    draw: Event


def wash_events(name: str, wash: Backwash) -> WashEvents:
    first_s = None if wash.at else wash.every_s
    times: dict[str, Any] = {
        "at": wash.at,
        "after_s": first_s if wash.after_s is None else wash.after_s,
        "every_s": wash.every_s,
        "duration_s": wash.duration_s,
        "leeway_s": wash.leeway_s,
    }
    source = (f"node/{wash.source}",)
    return WashEvents(
        Event.model_construct(kind="close", element=(f"link/{name}",), **times),
        Event.model_construct(kind="demand", element=source, flow_m3s=wash.flow_m3s, **times),
    )
