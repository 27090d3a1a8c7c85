"""The alarms of a second judgement, set against those that people were told of."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from pumptwin.telemetry.alarms.book import LONGEST_SHELVING_S, Alarm
from pumptwin.telemetry.monitoring.monitor import Monitor


def reconcile(
    monitor: Monitor,
    found: Iterable[Alarm],
    told: list[Alarm],
    since_s: float,
    is_taken: Callable[[str], bool],
) -> tuple[list[Alarm], dict[str, str]]:
    """The alarms that change, and the public id of each that the monitor still holds.

    `monitor` has judged again from `since_s`, and has `found` these alarms. One that people were
    `told` of keeps its id, and the monitor learns what operators did with it. A new one is marked
    as found late, and one that is not found again is withdrawn.
    """
    now_s, alarms = monitor.time_s or since_s, {alarm.id: alarm for alarm in found}
    pairs = _pairs(alarms.values(), told)
    held = {alarm.id for alarm in monitor.alarms}
    changed, ids = [], dict[str, str]()
    for key, new in alarms.items():
        if old := pairs.get(key):
            new = _carried_over(monitor, old, new, held=key in held)
            late = old.found_late or new.raised_s < old.raised_s
            new = replace(new, id=old.id, found_late=late)
        elif _ended_by(new, since_s):
            continue
        else:
            new = replace(new, found_late=True)
            while is_taken(new.id) or new.id in ids.values():
                new = replace(new, id=f"{new.id}b")
        ids[key] = new.id
        if new != old:
            changed.append(new)
    kept = {old.id for old in pairs.values()}
    changed += [
        replace(old, withdrawn=True, cleared_s=old.cleared_s or now_s)
        for old in told
        if old.id not in kept and not _ended_by(old, since_s)
    ]
    return changed, {alarm.id: ids.get(alarm.id, alarm.id) for alarm in monitor.alarms}


def _ended_by(alarm: Alarm, time_s: float) -> bool:
    return alarm.cleared_s is not None and alarm.cleared_s <= time_s


def _pairs(found: Iterable[Alarm], told: list[Alarm]) -> dict[str, Alarm]:
    """By a found alarm's id, the told one that stood at the same time for the same cause."""
    options = [
        (
            (old.kind, old.element) != (new.kind, new.element),
            old.active != new.active,
            abs(old.raised_s - new.raised_s),
            new.id,
            place,
        )
        for new in found
        for place, old in enumerate(told)
        if old.raised_s == new.raised_s
        or not (_ended_by(old, new.raised_s) or _ended_by(new, old.raised_s))
        if set(old.candidates) & set(new.candidates)
        if old.kind != "limit" or old.sensors == new.sensors  # an element may have several
    ]
    pairs, free = dict[str, Alarm](), dict(enumerate(told))
    for *_, key, place in sorted(options):
        if key not in pairs and place in free:
            pairs[key] = free.pop(place)
    return pairs


def _carried_over(monitor: Monitor, old: Alarm, new: Alarm, *, held: bool) -> Alarm:
    """The new alarm with the old one's shelving and, unless it has grown worse, acknowledgement."""
    if held and old.shelved_until_s != new.shelved_until_s:
        left_s = min((old.shelved_until_s or 0.0) - (monitor.time_s or 0.0), LONGEST_SHELVING_S)
        monitor.shelve(new.id, left_s if left_s > 0 else None, old.shelved_reason)
        new = next(alarm for alarm in monitor.alarms if alarm.id == new.id)
    worse = new.kind != old.kind or (new.severity == "high" and old.severity != "high")
    if old.acknowledged_s is None or worse:
        return new
    if held:
        monitor.acknowledge(new.id)
    return replace(new, acknowledged_s=old.acknowledged_s)
