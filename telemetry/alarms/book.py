"""Alarms and their life cycle: raised, revised, acknowledged, shelved, cleared."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, tzinfo
from typing import Any, Literal, Self

from pumptwin.engine.errors import InputError
from pumptwin.telemetry.codec import Leaf

Kind = Literal[
    "head_loss", "leak", "cavitation", "pump_wear", "well_loss", "sensor", "limit", "unexplained"
]
Severity = Literal["low", "medium", "high"]

COLUMNS = ("raised", "diagnosed", "cleared", "kind", "element", "severity", "candidates", "message")
CHATTER_S = 2 * 3600.0
LONGEST_SHELVING_S = 30 * 86400.0


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What is wrong, as far as the readings tell."""

    kind: Kind
    element: str
    severity: Severity
    message: str
    candidates: tuple[str, ...] = ()
    """Every cause that fits, best first, as `kind:element`."""
    began_s: float | None = None
    size: float | None = None
    uncertainty: float | None = None
    """One standard deviation of `size`."""
    unit: str = ""
    check: str = ""
    """What to look at on site; it separates the candidates."""
    wasted_kwh_per_day: float | None = None
    wasted_m3_per_day: float | None = None
    sensors: tuple[str, ...] = ()
    """The sensors that show it, the clearest first."""


@dataclass(frozen=True, kw_only=True)
class Alarm(Finding):
    """A finding with its history. Times are seconds since 1970, on the readings' clock."""

    id: str
    raised_s: float
    diagnosed_s: float
    """When `kind` and `element` last changed."""
    cleared_s: float | None = None
    acknowledged_s: float | None = None
    shelved_until_s: float | None = None
    shelved_reason: str = ""
    found_late: bool = False
    """The service found it, or its true start, in readings that came after their time."""
    withdrawn: bool = False
    """Such readings have shown the service that it had no cause."""

    @property
    def active(self) -> bool:
        """Whether its cause is still there."""
        return self.cleared_s is None

    def public(self, zone: tzinfo = UTC) -> dict[str, Any]:
        """The columns of alarms.csv, then the other fields, with times in ISO 8601."""
        fields = asdict(self)
        for name in [name for name in fields if name.endswith("_s")]:
            time_s = fields.pop(name)
            moment = None if time_s is None else datetime.fromtimestamp(round(time_s), zone)
            fields[name.removesuffix("_s")] = moment and moment.isoformat()
        fields["candidates"] = "|".join(self.candidates)
        return {name: fields[name] for name in COLUMNS} | fields

    def to_json(self) -> dict[str, Any]:
        """Plain data from which `from_json` makes an equal alarm."""
        fields = {name: each for name, each in asdict(self).items() if each is not False}
        return fields | {"candidates": list(self.candidates), "sensors": list(self.sensors)}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        """The inverse of `to_json`."""
        lists = {name: tuple(fields[name]) for name in ("candidates", "sensors")}
        fields = fields | lists
        return cls(**fields)


class AlarmBook:
    """One alarm for each cause. An alarm is kept until it is both cleared and acknowledged."""

    SAVED = {
        "alarms": Leaf(
            lambda book: [each.to_json() for each in book.alarms.values()],
            lambda book, data: book.alarms.update((k["id"], Alarm.from_json(k)) for k in data),
        ),
        "causes": "by_cause",
        "shelves": "_shelves",
        "cleared": "cleared_s",
        "count": "_count",
    }

    MOST_CLEARED = 200
    """Past this many, the oldest cleared alarms are forgotten though nobody acknowledged them."""

    def __init__(self, numbered_from: int = 0) -> None:
        self.alarms: dict[str, Alarm] = {}
        self.by_cause: dict[str, str] = {}
        self._shelves: dict[str, Sequence[Any]] = {}  # until when, and why
        self.cleared_s: dict[str, float] = {}
        """When each cause last cleared, for the past day."""
        self._changed: dict[str, Alarm] = {}
        self._count = numbered_from

    def active(self, cause: str) -> Alarm | None:
        """The alarm that stands for a cause, if any."""
        return self.alarms.get(self.by_cause.get(cause, ""))

    def patience_s(self, cause: str, usual_s: float, chatter_s: float = CHATTER_S) -> float:
        """How long a cause must be gone before it clears: longer if it keeps coming back."""
        alarm = self.active(cause)
        again = alarm and alarm.raised_s - self.cleared_s.get(cause, -math.inf) < chatter_s
        return max(usual_s, chatter_s) if again else usual_s

    def report(self, cause: str, finding: Finding, time_s: float) -> None:
        """Raise an alarm for the cause, or bring its alarm up to date."""
        name = f"{finding.kind}:{finding.element}"
        fields: dict[str, Any] = asdict(finding) | {"candidates": finding.candidates or (name,)}
        old = self.active(cause)
        if old is None:
            self._count += 1
            new = Alarm(
                id=f"{round(time_s)}-{self._count}", raised_s=time_s, diagnosed_s=time_s, **fields
            )
            until_s, reason = self._shelves.get(name, (time_s, ""))
            if until_s > time_s:
                new = replace(new, shelved_until_s=until_s, shelved_reason=reason)
            self.by_cause[cause] = new.id
        else:
            new = replace(old, **fields)
            if (new.kind, new.element) != (old.kind, old.element):
                new = replace(new, diagnosed_s=time_s)
            if new.kind != old.kind or (new.severity == "high" and old.severity != "high"):
                new = replace(new, acknowledged_s=None)
        if new != old:
            self._store(new)

    def clear(self, cause: str, time_s: float) -> None:
        """The cause has gone."""
        if alarm := self.active(cause):
            del self.by_cause[cause]
            self.cleared_s = {k: t for k, t in self.cleared_s.items() if t > time_s - 86400}
            self.cleared_s[cause] = time_s
            self._store(replace(alarm, cleared_s=max(time_s, alarm.diagnosed_s)))
            cleared = [each.id for each in self.alarms.values() if not each.active]
            for old in cleared[: -self.MOST_CLEARED]:
                del self.alarms[old]

    def amend(self, alarm: Alarm) -> None:
        """Put a changed copy of an alarm in its place."""
        self._store(alarm)

    def hand_over(self, cause: str, successor: str) -> None:
        """Let a cause's alarm stand for another cause from now on."""
        if cause in self.by_cause:
            self.by_cause[successor] = self.by_cause.pop(cause)

    def acknowledge(self, alarm_id: str, time_s: float) -> None:
        """An operator has seen the alarm."""
        alarm = self._find(alarm_id)
        if alarm.acknowledged_s is None:
            self._store(replace(alarm, acknowledged_s=time_s))

    def shelve(self, alarm_id: str, time_s: float, until_s: float | None, reason: str) -> None:
        """Set an alarm aside, and any return of it, until a time. None takes it off the shelf."""
        alarm = self._find(alarm_id)
        name = f"{alarm.kind}:{alarm.element}"
        if until_s is None:
            self._shelves.pop(name, None)
            reason = ""
        elif not time_s < until_s <= time_s + LONGEST_SHELVING_S:
            raise InputError("an alarm can be shelved for up to 30 days; choose an end within them")
        elif not reason.strip():
            raise InputError("shelving an alarm needs a reason; give one")
        else:
            self._shelves[name] = until_s, reason
        self._store(replace(alarm, shelved_until_s=until_s, shelved_reason=reason))

    def advance(self, time_s: float) -> None:
        """Bring back the alarms whose time on the shelf is over."""
        self._shelves = {name: each for name, each in self._shelves.items() if each[0] > time_s}
        for alarm in list(self.alarms.values()):
            if alarm.shelved_until_s is not None and alarm.shelved_until_s <= time_s:
                self._store(replace(alarm, shelved_until_s=None, shelved_reason=""))

    def take_changes(self) -> list[Alarm]:
        """Each alarm that changed since the last call, as it now is."""
        changed, self._changed = self._changed, {}
        return list(changed.values())

    def _find(self, alarm_id: str) -> Alarm:
        if alarm_id not in self.alarms:
            raise InputError(f"no alarm {alarm_id!r} is open; choose an active or unseen one")
        return self.alarms[alarm_id]

    def _store(self, alarm: Alarm) -> None:
        self.alarms[alarm.id] = self._changed[alarm.id] = alarm
        if not alarm.active and alarm.acknowledged_s is not None:
            del self.alarms[alarm.id]
