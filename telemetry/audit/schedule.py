"""The plant as it is now, written as changes to its file, for a search of tomorrow's schedule."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

from pumptwin.engine.network.network import Network
from pumptwin.engine.plant import KINDS
from pumptwin.engine.quantities import HOUR_S, WEEK_S
from pumptwin.sim.patterns import start_of, steps_of
from pumptwin.telemetry.audit.actions import Wear
from pumptwin.telemetry.audit.degradations import drawing_more
from pumptwin.telemetry.estimation.demand import SLOTS, slot_at
from pumptwin.telemetry.forecast.hot_start import InitialState
from pumptwin.telemetry.model.plant import Plant

Document = dict[str, Any]
_OPERATED = ("open", "speed", "level")
"""Settings that the schedule chooses, or that a key of the file gives."""


def as_measured(plant: Plant, wear: Wear, duration_s: float) -> tuple[Document, list[str]]:
    """Changes that start a run from the last step, and notices of what they cannot carry."""
    state, snapshot = InitialState(wear.plant, wear.snapshot), wear.snapshot
    document: Document = defaultdict(dict, remove=[])
    document["run"] = {"start": state.time, "duration": f"{duration_s:.12g} s"}
    document["tanks"] = {name: {"level": f"{state.level_m(name):.9g} m"} for name in plant.tanks}
    staged = {link for station in plant.stations.values() for link in station.links}
    for name in plant.pumps.keys() - staged:
        running = state.seen.get(f"link/{name}", "open")
        document["pumps"][name] = {"status": "open" if running else "closed"}
    for name, keys in drawing_more(plant, wear.faults).items():
        document["pumps"][name] = document["pumps"].get(name, {}) | keys
    _keep_in_time(document, plant, state.time)
    events = [*_settings(wear, state), *_demands(wear, state.time, duration_s)]
    events += [
        {"kind": "stop" if link in plant.pumps else "close", "element": f"link/{link}"}
        for link, logged in snapshot.logged.items()
        if logged.get("out_of_service")
    ]
    document["events"] |= {f"measured {k}": each for k, each in enumerate(events, 1)}
    return {key: value for key, value in document.items() if value}, list(_lacking(plant))


def _keep_in_time(document: Document, plant: Plant, now: datetime) -> None:
    """Whatever counts from the run's start stays where it was on the calendar."""
    first = start_of(plant)
    for name, pattern in plant.patterns.items():
        if pattern.file is None:
            old, new = (steps_of(plant, name, each) for each in (first, now))
            if shift_s := (new.origin_s - old.origin_s) % old.period_s:
                document["patterns"][name] = {"offset": f"{pattern.offset_s + shift_s:.12g} s"}
    for name, event in plant.events.items():
        if event.is_fault:
            document["remove"].append(f"events.{name}")
        elif event.at is None:
            document["remove"] += [f"events.{name}.after"] * (event.after_s is not None)
            document["events"][name] = {"at": first + timedelta(seconds=event.after_s or 0.0)}
    for name, unit in plant.filters.items():
        if (wash := unit.backwash) and wash.every_s and wash.at is None:
            document["remove"] += [f"filters.{name}.backwash.after"] * (wash.after_s is not None)
            after_s = wash.every_s if wash.after_s is None else wash.after_s
            document["filters"][name] = {"backwash": {"at": first + timedelta(seconds=after_s)}}
    for name, control in plant.controls.items():
        if control.after_s is not None:
            left_s = first.timestamp() + control.after_s - now.timestamp()
            keys = {"after": f"{left_s:.12g} s"} if left_s >= 0 else {"enabled": False}
            document["controls"][name] = keys


def _settings(wear: Wear, state: InitialState) -> Iterator[Document]:
    """Each that differs from the file: faults, measured heads and valve positions."""
    plant, seen = wear.plant, state.seen
    filed = Network(plant)
    worn = {at: now for k in wear.faults for at, (_, now) in k.settings.items() if now is not None}
    for table, kind in KINDS.items():
        keys = [k for k in kind.settings if k.public and k.name not in _OPERATED]
        for id_, key in ((id_, key) for id_ in getattr(plant, table) for key in keys):
            name = f"{kind.side}/{id_}"
            if key.carried or (name, key.name) in worn:
                planned = wear.snapshot.planned.get((table, id_, key.name), 0.0)
                value = worn.get((name, key.name), seen.get(name, key.name) - planned)
                value = min(max(value, key.least), key.most)
                if abs(value - filed.get(name, key.name)) > 1e-6 * abs(value) + 1e-12:
                    amount = float(f"{value:.6g}") if key.unit == "-" else f"{value:.6g} {key.unit}"
                    yield {"kind": "set", "element": name, "setting": key.name, "value": amount}


def _demands(wear: Wear, now: datetime, duration_s: float) -> Iterator[Document]:
    """The learnt demand, as a factor for each spell in which it is one."""
    alike = defaultdict[tuple[float, ...], list[str]](list)
    for name, each in wear.snapshot.demands.items():
        alike[tuple(round(max(k, 0.0), 2) for k in each.week or (each.usual,) * SLOTS)].append(name)
    first_s = now.replace(minute=0, second=0).timestamp()
    hours_s = [first_s + HOUR_S * k for k in range(int(min(duration_s, WEEK_S) // HOUR_S) + 2)]
    assert now.tzinfo
    slots = [slot_at(each, now.tzinfo) for each in hours_s]
    for week, names in alike.items():
        done = 0
        for factor, hours in groupby(week[slot] for slot in slots):
            count, event = len(list(hours)), {"kind": "demand", "factor": factor}
            event |= {"element": [f"node/{name}" for name in names]}
            event |= {"at": datetime.fromtimestamp(hours_s[done], now.tzinfo)}
            done += count
            if factor != 1:
                yield event | ({"duration": f"{count} h"} if done < len(slots) else {})


def _lacking(plant: Plant) -> Iterator[str]:
    if plant.wells:
        yield "The aquifers start from their past pumping as the file gives it, not as measured."
    if any(each.measures == "time" for rule in plant.rules.values() for each in rule.if_):
        yield "Rules that test `time` count it from the measured state."
    if any(pattern.file for pattern in plant.patterns.values()):
        yield "A pattern's file that has elapsed times, not dates, counts from the measured state."
