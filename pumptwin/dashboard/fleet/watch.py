"""Keeping up with each monitor from a thread of its own, so that a page waits for none."""

import http.client
import ssl
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

from pydantic import BaseModel, TypeAdapter, ValidationError

from pumptwin.dashboard.context import ApiModel
from pumptwin.dashboard.fleet.monitors import PATIENCE_S, Monitor

EVERY_S = 5.0
_OLD_S = EVERY_S + 3 * PATIENCE_S
"""A round is three requests at most. One that trickles on for longer counts as no answer."""
_MOST_SHOWN = 3
_SEVERITIES = ("high", "medium", "low")
_STATUSES = ("no answer", "refused", "failing", "degraded", "asking", "ok")


class FleetAlarm(BaseModel):
    """The fields of a monitor's alarm that the fleet page shows."""

    id: str
    kind: str
    element: str
    severity: Literal["high", "medium", "low"]
    message: str
    acknowledged: str | None = None
    shelved_until: str | None = None

    def urgency(self) -> tuple[bool, bool, int]:
        """The least comes first, as on the plant's own page."""
        return bool(self.shelved_until), bool(self.acknowledged), _SEVERITIES.index(self.severity)


class FleetPlant(ApiModel):
    """A plant, as its monitor last gave it."""

    name: str
    url: str
    status: str = "asking"
    """That of its /health; or `no answer`, `refused`, or `asking` before the first answer."""
    problems: list[str] = []
    age_s: float | None = None
    """Since its last whole answer, which the alarms are from; null if there has been none."""
    active: int = 0
    unacknowledged: int = 0
    alarms: list[FleetAlarm] = []
    """The most urgent three."""


class _Health(BaseModel):
    status: Literal["ok", "degraded", "failing"]
    problems: list[str] = []


class _Named(BaseModel):
    name: str


_ALARMS = TypeAdapter(list[FleetAlarm])


class _AnswerError(Exception):
    """Its arguments are the status to show, and the reason."""


class Watch:
    """What is known of one monitor."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._plant = FleetPlant(name=monitor.name or monitor.url, url=monitor.url)
        self._asked_s = time.monotonic()
        self._heard_s: float | None = None

    def now(self) -> FleetPlant:
        """Without asking."""
        now_s, plant = time.monotonic(), self._plant
        changes: dict[str, object] = {}
        if self._heard_s is not None:
            changes["age_s"] = round(now_s - self._heard_s, 1)
        if now_s - self._asked_s > _OLD_S:
            changes |= {"status": "no answer", "problems": ["its answer does not come to an end"]}
        return plant.model_copy(update=changes)

    def ask(self) -> None:
        """One round. If it fails, the alarms of the last good one stay."""
        try:
            self._plant, self._heard_s = self._read(), time.monotonic()
        except _AnswerError as error:
            self._fail(*error.args)
        except ssl.SSLCertVerificationError as error:
            remedy = "check its address, or add its authority to PUMPTWIN_FLEET_CA"
            self._fail(
                "refused", f"its certificate is not trusted ({error.verify_message}); {remedy}"
            )
        except (ssl.SSLError, http.client.HTTPException, ValidationError):
            reason = "what answers is no monitor; check the address, and http against https"
            self._fail("no answer", reason)
        except OSError as error:
            self._fail("no answer", f"it cannot be reached: {error.strerror or error}")
        self._asked_s = time.monotonic()

    def _fail(self, status: str, reason: str) -> None:
        self._plant = self._plant.model_copy(update={"status": status, "problems": [reason]})

    def _read(self) -> FleetPlant:
        health = _Health.model_validate_json(self._get("/health", 503))
        try:
            alarms = _ALARMS.validate_json(self._get("/api/alarms?active=true&limit=10000"))
        except _AnswerError as error:
            if health.status == "failing" and health.problems:  # they say more than a status does
                raise _AnswerError("failing", "; ".join(health.problems[:_MOST_SHOWN])) from error
            raise
        name = self._plant.name
        if not self._monitor.name and self._plant.status in ("asking", "no answer", "refused"):
            name = _Named.model_validate_json(self._get("/api/plant")).name
        return FleetPlant(
            name=name,
            url=self._monitor.url,
            status=health.status,
            problems=health.problems[:_MOST_SHOWN],
            active=len(alarms),
            unacknowledged=sum(not (a.acknowledged or a.shelved_until) for a in alarms),
            alarms=sorted(alarms, key=FleetAlarm.urgency)[:_MOST_SHOWN],
        )

    def _get(self, path: str, *also: int) -> bytes:
        status, body = self._monitor.get(path)
        if status in (200, *also):
            return body
        remedies = {
            400: "it does not serve this host name; add that to its PUMPTWIN_HOSTS",
            401: f"it needs a viewer's password, or its token; set {self._monitor.variable}",
        }
        if status in remedies:
            raise _AnswerError("refused", remedies[status])
        raise _AnswerError("no answer", f"its address gives status {status}")


def worst_first(watches: Sequence[Watch]) -> list[FleetPlant]:
    """Plants that are not being watched, then by their most urgent alarm, then by health."""

    def rank(plant: FleetPlant) -> tuple[object, ...]:
        status = _STATUSES.index(plant.status)
        urgency = plant.alarms[0].urgency() if plant.alarms else (True, True, len(_SEVERITIES))
        return status > _STATUSES.index("failing"), urgency, status

    return sorted((watch.now() for watch in watches), key=rank)


@contextmanager
def watching(monitors: Sequence[Monitor]) -> Iterator[list[Watch]]:
    """Ask each monitor every few seconds. A request under way at the end is not waited for."""
    watches, stop = [Watch(monitor) for monitor in monitors], threading.Event()

    def keep_up(watch: Watch, lag_s: float) -> None:
        watch.ask()
        stop.wait(lag_s)  # so that the rounds do not all fall together
        while not stop.is_set():
            watch.ask()
            stop.wait(EVERY_S)

    for place, watch in enumerate(watches, 1):
        lag_s = EVERY_S * place / len(watches)
        threading.Thread(target=keep_up, args=(watch, lag_s), name="fleet", daemon=True).start()
    try:
        yield watches
    finally:
        stop.set()
