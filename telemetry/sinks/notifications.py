"""Telling people of alarms through apprise. Addresses are secrets, and are never shown."""

import hashlib
import json
import logging
import os
import time
from collections.abc import Iterator
from copy import copy
from typing import Any, NamedTuple, get_args
from zoneinfo import ZoneInfo

from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.telemetry.alarms.book import Alarm, Severity
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.sinks.outbox import Sink, news
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.history import History

SEVERITIES: tuple[str, ...] = get_args(Severity)
_VARIABLES = {"PUMPTWIN_NOTIFY": 0} | {
    f"PUMPTWIN_NOTIFY_{name.upper()}": rank for rank, name in enumerate(SEVERITIES)
}
_MOST_TOLD = 10


class Address(NamedTuple):
    """Someone who hears of alarms from a severity up."""

    label: str
    digest: str
    least_rank: int
    sender: Any
    whole: str = ""
    """The digest of the address, if this is one of its recipients."""


def addresses() -> list[Address]:
    """Those in PUMPTWIN_NOTIFY, and in PUMPTWIN_NOTIFY_MEDIUM and _HIGH, between blanks."""
    found: dict[str, Address] = {}
    for variable, rank in _VARIABLES.items():
        for number, url in enumerate(os.environ.get(variable, "").split(), 1):
            import apprise

            logging.getLogger("apprise").disabled = True  # its messages quote addresses
            label, sender = f"address {number} of {variable}", apprise.Apprise()
            if not sender.add(url):
                raise InputError(
                    f"{label} is not one that apprise knows; write it like ntfy://TOPIC"
                )
            found.setdefault(url, Address(label, _digest(url), rank, sender))
    return [each for url, address in found.items() for each in _by_recipient(url, address)]


def _digest(text: str) -> str:
    return hashlib.scrypt(text.encode(), salt=b"pumptwin", n=2**12, r=8, p=1, dklen=8).hex()


def _by_recipient(url: str, address: Address) -> Iterator[Address]:
    """Apprise fails a mail if one recipient is refused, though the others have their copies."""
    import apprise

    service, *others = address.sender
    targets = service.targets if service.protocol == "mailto" and not others else ()
    if len(targets) < 2:
        yield address
        return
    for number, target in enumerate(targets, 1):
        one = copy(service)
        one.targets = [target]
        label, digest = f"recipient {number} of {address.label}", _digest(f"{url} {target[1]}")
        yield Address(label, digest, address.least_rank, apprise.Apprise(one), address.digest)


def notifiers(
    history: History, archive: Archive, plant: Plant, found: list[Address]
) -> list["Notifier"]:
    """One for each. What is pending for a whole address is pending for each of its recipients."""
    with history.writing():
        for whole in {address.whole for address in found if address.whole}:
            heirs = [f"notify {address.digest}" for address in found if address.whole == whole]
            history.pass_on(f"notify {whole}", heirs)
    return [Notifier(history, archive, plant, address) for address in found]


class Notifier(Sink):
    """Sends one address at most one message each `notify_interval`, with all that waited."""

    longest_retry_s = 60.0

    def __init__(self, history: History, archive: Archive, plant: Plant, address: Address) -> None:
        self.name, self.destination = f"notifying {address.label}", f"notify {address.digest}"
        super().__init__(history, archive)
        self._plant, self._address = plant, address
        self._sent_s: float = history.state(self.destination) or 0.0

    def alarm_lines(self, old: Alarm | None, new: Alarm) -> list[str]:
        rank = max(SEVERITIES.index(each.severity) for each in (old or new, new))
        if rank < self._address.least_rank or not (what := news(old, new)):
            return []
        return [json.dumps(new.public(ZoneInfo(self._plant.run.timezone)) | {"news": what})]

    def word_lines(self, title: str, text: str) -> list[str]:
        return [] if self._address.least_rank else [json.dumps({"title": title, "text": text})]

    def step(self) -> bool:
        resting = 0 <= time.time() - self._sent_s < self._plant.service.notify_interval_s
        return not resting and super().step()

    def deliver(self, lines: list[str]) -> None:
        items = list(map(json.loads, lines))
        if words := [each for each in items if "id" not in each]:
            self._send(words[-1]["title"], "\n\n".join(each["text"] for each in words), "info")
        if not (alarms := list({each["id"]: each for each in items if "id" in each}.values())):
            return
        alarms.sort(key=lambda each: (bool(each["cleared"]), -SEVERITIES.index(each["severity"])))
        worst = alarms[0]
        title = _headline(worst) + (f", and {len(alarms) - 1} more" if len(alarms) > 1 else "")
        parts = [_paragraph(alarm) for alarm in alarms[:_MOST_TOLD]]
        if len(alarms) > _MOST_TOLD:
            parts.append(f"The dashboard has the other {len(alarms) - _MOST_TOLD}.")
        kind = "failure" if worst["severity"] == "high" else "warning"
        self._send(title, "\n\n".join(parts), "success" if worst["cleared"] else kind)

    def _send(self, title: str, body: str, kind: str) -> None:
        if not self._address.sender.notify(
            title=" ".join(f"{self._plant.name or 'pumptwin'}: {title}".split()),
            body=body,
            notify_type=kind,
            body_format="text",
        ):
            raise PumptwinError("the message was not taken; try the address with `apprise -vv`")
        self._sent_s = time.time()

    def settled(self) -> None:
        self._history.save(self.destination, self._sent_s)


def _headline(alarm: dict[str, Any]) -> str:
    return f"{alarm['kind'].replace('_', ' ')} at {alarm['element']} {alarm['news']}"


def _paragraph(alarm: dict[str, Any]) -> str:
    when = alarm["cleared"] or alarm["diagnosed"]
    check = "" if alarm["cleared"] else alarm["check"]
    lines = f"{_headline(alarm)} ({alarm['severity']}, {when})", alarm["message"], check
    return "\n".join(filter(None, lines))
