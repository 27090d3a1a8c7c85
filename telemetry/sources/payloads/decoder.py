"""From a message to the readings of the sensors that listen on its topic.

Each format gives a list of records. A sensor picks its records by `match`, and finds its value,
time and quality in them by path.
"""

import json
import logging
import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pumptwin.engine.tables.numbers import is_failure
from pumptwin.telemetry.model import topics
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.readings import BAD, GOOD, UNCERTAIN, Sample
from pumptwin.telemetry.sources.payloads import telegraf, values
from pumptwin.telemetry.sources.payloads.sparkplug import Sparkplug
from pumptwin.telemetry.sources.payloads.stamps import Stamps
from pumptwin.telemetry.sources.payloads.values import PayloadError
from pumptwin.telemetry.store.journal import CONNECTED, FROM_PLC, MAX_PAYLOAD_BYTES, Message

log = logging.getLogger(__name__)

Path = tuple[str, ...]
TIME_KEYS = ("time", "timestamp", "ts")
_ABSENT = object()


@dataclass
class Decoded:
    """What some messages gave."""

    samples: list[Sample] = field(default_factory=list)
    rejections: list[tuple[Message, str]] = field(default_factory=list)


class Listener(NamedTuple):
    """Where in a record a sensor finds its value, time and quality."""

    channel: Channel
    value: Path | None
    times: tuple[Path, ...]
    quality: Path
    scheme: str | None


class Selection(NamedTuple):
    """How a group of sensors finds its records."""

    format: str
    array: Path | None
    keys: tuple[Path, ...]


_Groups = dict[Selection, dict[tuple[str, ...], list[Listener]]]


def listener_of(channel: Channel) -> tuple[Selection, tuple[str, ...], Listener]:
    """How a sensor's records are found, their values at those keys, and how one is read."""
    sensor = channel.sensor
    form, item = sensor.payload_format, sensor.item or channel.id
    array, value, scheme = sensor.array, sensor.path, sensor.quality
    times = (sensor.time_path,) if sensor.time_path else tuple((key,) for key in TIME_KEYS)
    quality = sensor.quality_path or ("quality",)
    match = {tuple(key.split(".")): text for key, text in sensor.match.items()}
    if form == "kepware":
        array, match, value, quality = ("values",), {("id",): item}, ("v",), ("q",)
        times, scheme = (("t",), ("timestamp",)), scheme or "opc_da"
    elif form == "telegraf":
        match = {telegraf.path_of(key): text for key, text in sensor.match.items()}
        value, quality = ("fields", item), sensor.quality_path or ("fields", "Quality")
    elif form == "sparkplug":
        match, scheme = {("name",): item}, scheme or "sparkplug"
    listener = Listener(channel, value, times, quality, scheme)
    return Selection(form, array, tuple(match)), tuple(match.values()), listener


class Decoder:
    """Reads any message without raising. `nodes` and `stamps` are what an earlier one held."""

    def __init__(
        self,
        plant: Plant,
        nodes: dict[str, Any] | None = None,
        stamps: dict[str, Any] | None = None,
    ) -> None:
        self.stamps, self._series = Stamps(stamps or {}), telegraf.Series()
        self._zone = ZoneInfo(plant.run.timezone)
        self._channels: dict[str, list[Channel]] = defaultdict(list)
        self._at: dict[tuple[str, str], list[Channel]] = defaultdict(list)
        """By a PLC's topic, and an address there."""
        metrics = set()
        for channel in plant.channels.values():
            if plant.kind_of(sensor := channel.sensor) != "mqtt":
                self._at[f"{FROM_PLC}{sensor.source}", sensor.address(plant)].append(channel)
            topic = channel.topic
            if channel.sensor.payload_format == "sparkplug":
                topic = topics.any_message_type(topic)
                metrics.add(channel.sensor.item or channel.id)
            self._channels[topic].append(channel)
        self._wild = [topic for topic in self._channels if topics.has_wildcard(topic)]
        self._groups = lru_cache(maxsize=len(self._channels) + 10_000)(self._find_groups)
        self.sparkplug = Sparkplug(nodes or {}, metrics)

    def decode(self, message: Message, into: Decoded) -> None:
        """Add the message's readings, and a reason for whatever in it gave none."""
        try:
            if message.size > MAX_PAYLOAD_BYTES:
                raise PayloadError(f"the payload is over {MAX_PAYLOAD_BYTES // 2**20} MiB")
            if message.topic.startswith(topics.SPARKPLUG):
                self._sparkplug(message, into)
            elif message.topic == CONNECTED:
                self.sparkplug.doubt_all()
            elif message.topic.startswith(FROM_PLC):
                self._plc(message, into)
            else:
                self._text(message, into)
        except PayloadError as error:
            into.rejections.append((message, str(error)))
        except Exception:
            # The message is in the journal: were it to stop us, it would do so at every start.
            log.exception("a message on %r could not be read", message.topic)
            into.rejections.append((message, "the payload met a fault in pumptwin; see the log"))

    def _find_groups(self, topic: str) -> _Groups:
        groups: _Groups = {}
        for matching in dict.fromkeys([topic, *(w for w in self._wild if topics.covers(w, topic))]):
            for channel in self._channels.get(matching, ()):
                selection, wanted, listener = listener_of(channel)
                groups.setdefault(selection, {}).setdefault(wanted, []).append(listener)
        return groups

    def _plc(self, message: Message, into: Decoded) -> None:
        """A value that cannot be read is stored as bad, or the one before it would hold."""
        reasons = dict[str, None]()
        for address, time_us, raw, quality, fresh in json.loads(message.payload):
            for channel in self._at.get((message.topic, address), ()):
                try:
                    value, found = values.value_of(raw, channel), quality
                except PayloadError:
                    value, found = math.nan, BAD
                    if quality != BAD and not is_failure(raw):
                        why = "the value is not one that it can take; check its address and `unit`"
                        reasons[f"{channel.id}: {why}"] = None
                into.samples.append(Sample(channel.id, time_us, value, found, fresh))
        into.rejections += [(message, reason) for reason in reasons]

    def _text(self, message: Message, into: Decoded) -> None:
        if not (groups := self._groups(message.topic)):
            raise PayloadError("no sensor has this topic")
        text, found = values.text_of(message.payload), False
        for selection, listeners in groups.items():
            if selection.format == "telegraf":
                envelope, records = None, telegraf.metrics(text)
                if ("name",) in selection.keys:
                    records += telegraf.by_name_tag(records)
            else:
                envelope = values.unwrapped(values.document(text))
                records = _records(envelope, selection, listeners)
            found |= self._take(records, envelope, selection, listeners, message, into)
        if not found:
            raise PayloadError("it holds no sensor's value; check `format`, `path` and `item`")

    def _sparkplug(self, message: Message, into: Decoded) -> None:
        topic, payload, arrived_us = message.topic, message.payload, message.arrived_us
        levels = topic.split("/")
        kind = levels[2][1:] if len(levels) > 3 else ""
        if kind in ("BIRTH", "DATA"):
            records = self.sparkplug.metrics(topic, payload, arrived_us)
            for selection, listeners in self._groups(topic).items():
                self._take(records, None, selection, listeners, message, into)
        elif kind == "DEATH" and (
            time_ms := self.sparkplug.death_time_ms(topic, payload, arrived_us)
        ):
            time_us = values.time_of(time_ms, "ms", self._zone, arrived_us, min)
            for wild in self._wild:  # a node takes its devices with it
                if topics.covers("/".join(wild.split("/")[: len(levels)]), topic):
                    for channel in self._channels[wild]:
                        into.samples.append(Sample(channel.id, time_us, math.nan, BAD, False))

    def _take(
        self,
        records: list[Any],
        envelope: Any,
        selection: Selection,
        listeners: dict[tuple[str, ...], list[Listener]],
        message: Message,
        into: Decoded,
    ) -> bool:
        found, reasons = False, dict[str, None]()
        for record in records:
            key = tuple([_label(dig(record, path)) for path in selection.keys])
            for listener in listeners.get(key, ()):
                raw = dig(record, listener.value or ("value",))
                if not listener.value and not isinstance(record, dict):
                    raw = record
                name, doubt = listener.channel.id, None
                if selection.format == "telegraf":
                    if raw is not _ABSENT:
                        doubt = self._series.doubt(name, record)
                    elif self._series.lacks_value(name, record, ("tags", "id") in selection.keys):
                        raw = None
                elif selection.format == "sparkplug":
                    doubt = record.get("doubt")
                if raw is _ABSENT:
                    continue
                found = True
                try:
                    sample = self._sample(raw, record, envelope, listener, message, reasons)
                except PayloadError as error:
                    reasons[f"{name}: {error}"] = None
                    continue
                if doubt:
                    reasons[f"{name}: kept as uncertain; {doubt}"] = None
                    sample = sample._replace(quality=max(sample.quality, UNCERTAIN))
                into.samples.append(sample)
        into.rejections += [(message, reason) for reason in reasons]
        return found

    def _sample(
        self,
        raw: object,
        record: Any,
        envelope: Any,
        listener: Listener,
        message: Message,
        reasons: dict[str, None],
    ) -> Sample:
        channel = listener.channel
        code = dig(record, listener.quality, None)
        quality = GOOD if code in (None, "") else values.quality_of(code, listener.scheme)
        try:
            value = values.value_of(raw, channel)
        except PayloadError:
            if quality != BAD and not is_failure(raw):
                raise
            value, quality = math.nan, BAD
        stamp = _first(record, listener.times)
        if stamp is None and envelope is not record:
            stamp = _first(envelope, listener.times)
        if stamp is not None:
            arrived_us, unit = message.arrived_us, channel.sensor.time_unit
            choose = partial(self.stamps.local, channel.id, arrived_us)
            time_us = values.time_of(stamp, unit, self._zone, arrived_us, choose)
            time_us += round(channel.sensor.stamped_early_s * 1e6)
        elif channel.sensor.time_path:
            raise PayloadError("there is no time at `time_path`")
        elif message.retained and not channel.on_change:
            raise PayloadError("a retained value with no time may be of any age")
        else:
            time_us = self.stamps.untimed(channel.id, message.arrived_us)
        if quality is None:
            reasons[f"{channel.id}: kept as uncertain; set `quality` to read its code"] = None
            quality = UNCERTAIN
        return Sample(channel.id, time_us, value, quality, not message.retained)


def _records(
    document: Any, selection: Selection, listeners: dict[tuple[str, ...], list[Listener]]
) -> list[Any]:
    if selection.array is not None:
        found = values.unwrapped(dig(document, selection.array))
        return found if isinstance(found, list) else []
    if isinstance(document, list):
        paths = (each.value for group in listeners.values() for each in group)
        if not any(path and path[0].isdigit() for path in paths):
            return [record for record in document if isinstance(record, dict)]
    return [document]


def dig(found: Any, path: Path, absent: object = _ABSENT) -> Any:
    """What is at a path. Keys may hold dots themselves, and their letter case may differ.

    >>> dig({"Line.1": [{"V": 7}]}, ("Line", "1", "0", "v"))
    7
    """
    if not path:
        return found
    key = path[0]
    if type(found) is dict:
        if key in found:
            return dig(found[key], path[1:], absent)
        if len(path) > 1:
            for end in range(2, len(path) + 1):
                if (dotted := ".".join(path[:end])) in found:
                    return dig(found[dotted], path[end:], absent)
        for spelling in (key.title(), key.upper()):
            if spelling in found:
                return dig(found[spelling], path[1:], absent)
    elif type(found) is list and key.isdecimal() and int(key) < len(found):
        return dig(found[int(key)], path[1:], absent)
    elif type(found) is str and (inner := values.unwrapped(found)) is not found:
        return dig(inner, path, absent)
    return absent


def _first(record: Any, paths: tuple[Path, ...]) -> Any:
    for path in paths:
        if (found := dig(record, path, None)) is not None:
            return found
    return None


def _label(value: object) -> str:
    return str(value) if isinstance(value, str | int | float) else ""
