"""Alarms that need no model: sensors that have failed, and plain high and low limits."""

import numpy as np

from pumptwin.telemetry.alarms.book import CHATTER_S, AlarmBook, Finding
from pumptwin.telemetry.codec import Flags
from pumptwin.telemetry.phrases import reading, span
from pumptwin.telemetry.screening import accumulators
from pumptwin.telemetry.screening.health import PERIODS, SPIKING_OFF
from pumptwin.telemetry.screening.steps import Screen

EPISODE_PERIODS = 24
"""For a slow sensor, a failure that returns within this many of its periods is chatter."""
MOST_SINGLE = 3
"""More sensors than this that fall silent together make one alarm."""
_LIMIT_NAMES = ("low-low", "low", "high", "high-high")


def judge_sensors(screen: Screen, book: AlarmBook, time_s: float, idle: Flags) -> None:
    """Raise and clear `sensor` alarms. `idle` marks the sensors on stopped pumps."""
    ailing, found = screen.examine(time_s)
    standing, together = _standing(book, screen, "failed:"), book.active("silence")
    if not (ailing or standing or together):
        return
    t, stale, failed = screen.stats, found[0], found[1]
    t["failed_s"][stale | failed] = time_s
    silent = [k for k in np.flatnonzero(stale).tolist() if k not in standing]
    if len(silent) > MOST_SINGLE or (silent and together):
        book.report("silence", _silence(screen, silent), time_s)
        stale[silent] = False
    elif together:
        last = [k for k, id_ in enumerate(screen.ids) if id_ in together.sensors]
        if all(_recovered(screen, book, "silence", k, time_s) for k in last):
            book.clear("silence", time_s)
    # A stopped pump's sensor raises nothing, but is not mended by the rest either.
    reported = stale | (failed & ~idle)
    for k in sorted({*np.flatnonzero(reported).tolist(), *standing}):
        cause = f"failed:{screen.ids[k]}"
        if reported[k]:
            book.report(cause, _failure(screen, k, bool(stale[k])), time_s)
            continue
        well = t["spiking"][k] < SPIKING_OFF and not (failed[k] or t["refused"][k])
        if well and _recovered(screen, book, cause, k, time_s):
            book.clear(cause, time_s)


def _recovered(screen: Screen, book: AlarmBook, cause: str, k: int, time_s: float) -> bool:
    """Whether a sensor has gone on working for as many periods as it takes to be missed."""
    period_s, stat = float(np.nan_to_num(screen.periods_s()[k])), screen.stats[k]
    patience_s = book.patience_s(
        cause, PERIODS * period_s, max(CHATTER_S, EPISODE_PERIODS * period_s)
    )
    well_s = min(time_s, stat["heard_s"] + period_s + screen.settings.step_s)
    if screen.rules["on_change"][k]:
        well_s, patience_s = time_s, book.patience_s(cause, 0.0)
    return bool(well_s - stat["failed_s"] >= patience_s)


def judge_limits(screen: Screen, book: AlarmBook, time_s: float, idle: Flags) -> None:
    """Raise and clear `limit` alarms; those of a stopped pump's sensors are suppressed."""
    t = screen.stats
    standing = _standing(book, screen, "limit:")
    if not (standing or np.count_nonzero(t["passed"])):
        return
    t["passed"][idle], t["beyond_s"][idle] = 0.0, np.nan
    for k in sorted({*np.flatnonzero(t["passed"].any(axis=1)).tolist(), *standing}):
        cause, passed = f"limit:{screen.ids[k]}", t["passed"][k]
        if book.active(cause):
            passed[
                time_s - t["inside_s"][k] >= book.patience_s(cause, screen.settings.clear_after_s)
            ] = 0.0
        worst = next((side for side in (0, 3, 1, 2) if passed[side]), None)
        if worst is None:
            book.clear(cause, time_s)
            continue
        channel, limit = screen.channels[k], screen.rules["limits"][k, worst]
        place = f" at {channel.element}" if channel.element else ""
        finding = Finding(
            kind="limit",
            element=channel.element or channel.id,
            severity="high" if worst in (0, 3) else "medium",
            message=f"{channel.id}{place} passed its {_LIMIT_NAMES[worst]} limit of "
            f"{reading(channel, limit)}.",
            check=f"Confirm {channel.id} on site, then act as the plant's procedure says.",
            sensors=(channel.id,),
        )
        book.report(cause, finding, time_s)


def _standing(book: AlarmBook, screen: Screen, prefix: str) -> list[int]:
    names = [cause.removeprefix(prefix) for cause in book.by_cause if cause.startswith(prefix)]
    return [screen.ids.index(name) for name in names]


def _failure(screen: Screen, k: int, stale: bool) -> Finding:
    channel, t = screen.channels[k], screen.stats[k]
    began_s: float | None = float(t["refused_s"])
    check = "Check the transmitter and its wiring."
    if stale:
        what, began_s = "has stopped reporting", float(t["heard_s"])
        check = "Check its power supply and its link to the control system."
    elif t["refused"] == accumulators.BAD_QUALITY:
        what = "reports bad quality"
    elif t["refused"] == accumulators.OUT_OF_RANGE:
        what = "reads outside its possible range"
        check = "Check the transmitter, and that the sensor's `unit` is that of its readings."
    elif t["frozen"]:
        what, began_s = f"is frozen at {reading(channel, t['last'])}", float(t["run_s"])
        check = "Compare it with a local reading; look for a blocked tapping or a held value."
    else:
        what, began_s = f"spikes in most steps of {span(screen.settings.step_s)}", None
    return Finding(
        kind="sensor",
        element=channel.id,
        severity="low",
        message=f"{channel.id} {what}. What only it can see is not monitored.",
        began_s=began_s,
        check=check,
        sensors=(channel.id,),
    )


def _silence(screen: Screen, silent: list[int]) -> Finding:
    names = [screen.ids[k] for k in silent]
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return Finding(
        kind="sensor",
        element=names[0],
        severity="medium",
        message=f"No readings come from {', '.join(names[:8])}{more}. "
        "What only they can see is not monitored.",
        candidates=tuple(f"sensor:{name}" for name in names),
        began_s=float(screen.stats["heard_s"][silent].min()),
        check="Check the power supply and the link that they share.",
        sensors=tuple(names),
    )
