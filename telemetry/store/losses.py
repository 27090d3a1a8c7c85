"""What is known to be missing from the record, kept so that `/health` can say it."""

import logging
import time
from typing import Any

from pumptwin.telemetry.store.history import History

log = logging.getLogger(__name__)

FRESH_S = 86400.0
"""For this long after its last case, a loss is a problem. Later it is only listed."""
LOSSES = {
    "history": "history.db was deleted or emptied, so this history begins anew; "
    "to have the old one, stop the monitor and restore it from a backup",
    "older history": "history.db is older than journal.db, and lacks {count} messages",
    "journal": "journal.db was deleted or replaced: messages that only it held are lost",
    "session": "the broker had forgotten the session: what was published meanwhile is lost",
    "sparkplug": "at least {count} Sparkplug messages never came",
    "unjudged": "{count} readings came later than `look_back`, and are stored but not judged",
    "refused": "InfluxDB refused {count} points; the data folder has them",
}


def note_loss(history: History, kind: str, count: int = 1) -> None:
    """Count a loss, within the caller's transaction. The count begins anew after a quiet day."""
    if count:
        losses, now_s = history.state("losses") or {}, time.time()
        last_s, before = losses.get(kind, (0.0, 0))
        if now_s - last_s > FRESH_S:
            log.warning(LOSSES[kind].format(count=count))
            before = 0
        history.save("losses", losses | {kind: (now_s, before + count)})


def described(losses: dict[str, Any] | None) -> list[dict[str, Any]]:
    """The saved losses, each with its kind, count, text and the wall time of its last case."""
    return [
        {"kind": kind, "time_s": time_s, "count": count, "text": LOSSES[kind].format(count=count)}
        for kind, (time_s, count) in (losses or {}).items()
    ]
