"""Whether the journal and the history of a data folder still belong together."""

import logging

from pumptwin.telemetry.store.history import History
from pumptwin.telemetry.store.journal import Journal
from pumptwin.telemetry.store.losses import note_loss

log = logging.getLogger(__name__)


def take_up(history: History, journal: Journal, *, used: bool) -> None:
    """Note what has gone since the last run, and let the two go on from there.

    `used` says whether a monitor has run in the folder before.
    """
    journal.verify()
    place = history.state("recorder") or {}
    session, number = place.get("journal", journal.id), place.get("number", 0)
    forgotten, last = journal.forgotten(), journal.last_number()
    ours = session == journal.id
    with history.writing():
        if history.was_empty and (used or forgotten or journal.filters is not None):
            note_loss(history, "history")
        elif history.was_empty:
            log.info("%s has no history yet: a new one begins", history.path.parent)
        elif journal.was_empty or not ours or last < number:
            note_loss(history, "journal")
        elif forgotten > number:
            note_loss(history, "older history", forgotten - number)
        if last < number if ours else not last:
            journal.take_over(session, number)
        elif not ours or forgotten > number or not place:
            history.save("recorder", place | {"journal": journal.id, "number": forgotten})
