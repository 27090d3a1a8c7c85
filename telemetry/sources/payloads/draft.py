"""Drafts `[sensors]` tables from the messages that a broker carries."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import tomlkit

from pumptwin.engine import units
from pumptwin.telemetry.model.topics import SPARKPLUG, any_message_type, filter_problem
from pumptwin.telemetry.sources.payloads import telegraf, values
from pumptwin.telemetry.sources.payloads.decoder import TIME_KEYS, Path, dig
from pumptwin.telemetry.sources.payloads.sparkplug import Sparkplug
from pumptwin.telemetry.store.journal import MAX_PAYLOAD_BYTES

MOST_SENSORS = 5000
_TIMES = (*TIME_KEYS, "t", "datetime", "date_time", "sourcetimestamp", "time_stamp")
_QUALITIES = ("quality", "q", "qual", "qualitycode", "statuscode")
_UNITS = ("unit", "units", "uom", "engunit")
_NAMES = ("id", "name", "tag", "sensor", "key")
_VALUES = ("value", "v", "val")
_KEPT_TIMES = 20

Found = Iterator[tuple[str, dict[str, Any], object, object]]
"""For each signal in a payload: a name, the keys of its table, its value, and its unit."""


@dataclass
class _Signal:
    name: str
    keys: dict[str, Any]
    last: object = None
    unit: object = None
    count: int = 0
    times_s: list[float] = field(default_factory=list)


class SensorDraft:
    """Hears messages, and writes a table for each signal in them."""

    def __init__(self) -> None:
        self.skipped: Counter[str] = Counter()
        """Why messages gave no signal."""
        self._signals: dict[str, _Signal] = {}
        self._sparkplug = Sparkplug({})

    def __len__(self) -> int:
        return len(self._signals)

    def hear(self, topic: str, payload: bytes, arrived_s: float) -> None:
        """Take one message."""
        try:
            if len(payload) > MAX_PAYLOAD_BYTES or filter_problem(topic):
                raise values.PayloadError("the payload is too large, or its topic unusable")
            found = [each for each in self._find(topic, payload) if _is_value(each[2])]
            if not found:
                raise values.PayloadError("it holds no number or state")
        except values.PayloadError as error:
            self.skipped[str(error)] += 1
            return
        for name, keys, value, unit in found:
            identity = repr([keys.get(k) for k in ("topic", "path", "array", "match", "item")])
            if identity not in self._signals and len(self) >= MOST_SENSORS:
                self.skipped[f"there are over {MOST_SENSORS} signals; narrow --topic"] += 1
                return
            signal = self._signals.setdefault(identity, _Signal(name, keys))
            signal.last, signal.unit, signal.count = value, unit or signal.unit, signal.count + 1
            signal.times_s = [*signal.times_s[-_KEPT_TIMES:], arrived_s]

    def toml(self) -> str:
        """The tables, valid as they stand. What only a person knows is left in comments."""
        tables, taken = [], Counter[str]()
        for signal in sorted(self._signals.values(), key=lambda each: each.keys["topic"]):
            name = base = re.sub(r"[^\w-]+", "_", signal.name).strip("_")[:60] or "sensor"
            while taken[name]:
                taken[base] += 1
                name = f"{base}_{taken[base]}"
            taken[name] += 1
            tables.append("\n".join(_table(name, signal)))
        return "\n\n".join(tables) + "\n"

    def _find(self, topic: str, payload: bytes) -> Found:
        if topic.startswith(SPARKPLUG):
            if topic.split("/")[2][1:] in ("BIRTH", "DATA"):
                for metric in self._sparkplug.metrics(topic, payload, 0):
                    name, keys = metric["name"], {"topic": any_message_type(topic)}
                    if not re.match(r"bdSeq$|(Node|Device) Control/", name):
                        yield name, keys | {"item": name}, metric["value"], metric.get("unit")
            return
        text = values.text_of(payload)
        found = values.unwrapped(values.document(text))
        if (isinstance(found, str) and "=" in found) or _is_telegraf(found):
            yield from _of_telegraf(topic, telegraf.metrics(text))
        elif isinstance(items := dig(found, ("values",)), list) and all(map(_is_kepware, items)):
            for item in items:
                keys = {"topic": topic, "format": "kepware", "item": item["id"]}
                yield item["id"], keys, item["v"], None
        elif isinstance(found, dict | list):
            yield from _of_json(topic, found, ())
        else:
            yield topic.rpartition("/")[2], {"topic": topic}, found, None


def _is_value(value: object) -> bool:
    if isinstance(value, str):
        return value.lower() in values.STATES or bool(re.fullmatch(r"[-+]?\d+([.,]\d+)?", value))
    return isinstance(value, int | float) and abs(value) < values.LARGEST


def _is_telegraf(found: Any) -> bool:
    return any(
        isinstance(dig(found, path), dict) for path in (("fields",), ("metrics", "0", "fields"))
    )


def _is_kepware(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("id"), str) and "v" in item


def _of_telegraf(topic: str, metrics: list[Any]) -> Found:
    for metric in metrics:
        tags, fields = dig(metric, ("tags",)), dig(metric, ("fields",))
        tags = {k: v for k, v in tags.items() if k != "host"} if isinstance(tags, dict) else {}
        labels = {"tags.name" if key == "name" else key: text for key, text in tags.items()}
        labels["name"] = dig(metric, ("name",))
        match = {key: text for key, text in labels.items() if text and type(text) is str}
        for item, value in fields.items() if isinstance(fields, dict) else ():
            keys = {"topic": topic, "format": "telegraf", "match": match, "item": item}
            yield " ".join([*match.values(), item]), keys, value, tags.get("unit")


def _of_json(topic: str, found: Any, path: Path, outer: dict[str, Any] | None = None) -> Found:
    """The signals in an object or a list. `outer` has the keys that hold for all within it."""
    outer = outer or {"topic": topic}
    if isinstance(found, list):
        for record in found if "array" not in outer else ():
            if isinstance(record, dict):
                label = _key(record, _NAMES)
                match = {"match": {label: str(record[label])}} if label else {}
                keys = {k: v for k, v in outer.items() if k != "quality_path"}
                yield from _of_json(topic, record, (), keys | {"array": _spelled(path)} | match)
        return
    time, quality, unit = (_key(found, keys) for keys in (_TIMES, _QUALITIES, _UNITS))
    if time and (path or time not in TIME_KEYS):
        outer = outer | {"time_path": _spelled((*path, time))}
    if quality and (path or quality != "quality"):
        outer = outer | {"quality_path": _spelled((*path, quality))}
    for key, value in found.items():
        if isinstance(inner := values.unwrapped(value), dict | list):
            yield from _of_json(topic, inner, (*path, key), outer)
        elif key not in (time, quality, unit, _key(found, _NAMES)):
            words = [*outer.get("match", {}).values(), *path, *[key][: key.lower() not in _VALUES]]
            keys = outer | ({} if (*path, key) == ("value",) else {"path": _spelled((*path, key))})
            yield " ".join(words) or topic.rpartition("/")[2], keys, value, found.get(unit)


def _key(record: dict[str, Any], choices: tuple[str, ...]) -> str | None:
    return next((key for key in record if key.lower() in choices), None)


def _spelled(path: Path) -> str | list[str]:
    return ".".join(path) if all(re.fullmatch(r"[\w -]+", key) for key in path) else list(path)


def _table(name: str, signal: _Signal) -> Iterator[str]:
    yield f"[sensors.{tomlkit.key(name).as_string()}]"
    yield f"# Heard {signal.count} times; the last value was {str(signal.last)[:40]}."
    yield '# measures = "ELEMENT.QUANTITY"'
    keys = dict(signal.keys)
    try:
        keys = {"unit": units.unit(str(signal.unit)).name} | keys
    except units.UnitError:
        yield '# unit = ""'
    waits = [b - a for a, b in zip(signal.times_s, signal.times_s[1:], strict=False) if b > a]
    if len(waits) > 1 and median(waits) > 0.5 and not keys["topic"].startswith(SPARKPLUG):
        keys["period"] = f"{math.ceil(median(waits) - 0.25)} s"
    for key, value in keys.items():
        if isinstance(value, dict):
            value, pairs = tomlkit.inline_table(), value
            value.update(pairs)
        line = f"{key} = {tomlkit.item(value).as_string()}"
        yield line.encode(errors="replace").decode()
