"""What is known to be missing from the record, kept so that `/health` can say it."""

import logging
import time
from typing import Any

from pumptwin.engine.wording import counted
from pumptwin.telemetry.store.history import History

log = logging.getLogger(__name__)

FRESH_S = 86400.0
"""For this long after its last case, a loss is a problem. Later it is only listed."""
LOSSES = {
    "history": "history.db was deleted or emptied, so this history begins anew; "
    "to have the old one, stop the monitor and restore it from a backup",
    "older history": "history.db is older than journal.db, and lacks {messages}",
    "journal": "journal.db was deleted or replaced: messages that only it held are lost",
    "session": "the broker had forgotten the session: what was published meanwhile is lost",
    "qos 0": "messages come at QoS 0, so those sent while the monitor was last away are lost",
    "sparkplug": "Sparkplug's sequence numbers show that at least {messages} never came",
    "unjudged": "{readings} came later than `look_back`, or from before a new baseline: "
    "stored, but not judged",
    "refused": "InfluxDB refused {points}, which only the data folder has",
}
ROUTINE = ("qos 0", "sparkplug")
"""Any restart brings these, so they are only listed."""


def note_loss(history: History, kind: str, count: int = 1) -> None:
    """Count a loss, within the caller's transaction. The count begins anew after a quiet day."""
    if count:
        losses, now_s = history.state("losses") or {}, time.time()
        last_s, before = losses.get(kind, (0.0, 0))
        if now_s - last_s > FRESH_S:
            log.warning(_text(kind, count))
            before = 0
        history.save("losses", losses | {kind: (now_s, before + count)})


def described(losses: dict[str, Any] | None) -> list[dict[str, Any]]:
    """The saved losses, each with its kind, count, text and the wall time of its last case."""
    return [
        {"kind": kind, "time_s": time_s, "count": count, "text": _text(kind, count)}
        for kind, (time_s, count) in (losses or {}).items()
    ]


def _text(kind: str, count: int) -> str:
    things = {f"{noun}s": counted(count, noun) for noun in ("message", "reading", "point")}
    return LOSSES[kind].format(**things)
