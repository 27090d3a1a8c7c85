"""Sparkplug B 3.0: metrics, the aliases that births define, and deaths."""

import zlib
from collections.abc import Container, Iterator
from functools import cache
from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from pumptwin.telemetry.model.topics import SPARKPLUG
from pumptwin.telemetry.sources.payloads.values import MAX_RECORDS, PayloadError
from pumptwin.telemetry.store.journal import MAX_PAYLOAD_BYTES

_FIELDS = {
    # The part of the specification's schema that we read: name, number and type; * repeats.
    "Payload": "timestamp 1 uint64, metrics 2 *Metric, seq 3 uint64, uuid 4 string, body 5 bytes",
    "Metric": "name 1 string, alias 2 uint64, timestamp 3 uint64, datatype 4 uint32, "
    "is_historical 5 bool, is_null 7 bool, properties 9 PropertySet, int_value 10 uint32, "
    "long_value 11 uint64, float_value 12 float, double_value 13 double, boolean_value 14 bool, "
    "string_value 15 string, template_value 18 Template",
    "PropertySet": "keys 1 *string, values 2 *PropertyValue",
    "PropertyValue": "int_value 3 uint32, long_value 4 uint64, string_value 8 string",
    "Template": "metrics 2 *Metric, is_definition 5 bool",
}
_VALUES = (
    "double_value",
    "float_value",
    "boolean_value",
    "int_value",
    "long_value",
    "string_value",
)
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_BOOLEAN = 11
_COMPRESSED = "SPBV1.0_COMPRESSED"
_MOST_NODES = 10_000


@cache
def payload_class() -> Any:
    """The protobuf message."""
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    kinds = descriptor_pb2.FieldDescriptorProto
    for message_name, fields in _FIELDS.items():
        message = file.message_type.add(name=message_name)
        for name, number, kind in map(str.split, fields.split(",")):
            label = kinds.LABEL_REPEATED if kind[0] == "*" else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name, number=int(number), label=label)
            if (kind := kind.lstrip("*")) in _FIELDS:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


class Sparkplug:
    """Follows edge nodes through their lives. `nodes` is plain data, kept across restarts.

    Of a node, `devices` has the aliases and types of each last birth, by device or "" for its own.
    `trusted` lists those births after which no other can have been missed.
    """

    def __init__(self, nodes: dict[str, Any], wanted: Container[str] | None = None) -> None:
        self.nodes = nodes
        self.missed = 0
        """Messages that the nodes' sequence numbers show to be missing."""
        self.births = 0
        """Goes up whenever any node's `devices` change."""
        self._wanted = wanted

    def doubt_all(self) -> None:
        """We were away. Even an unbroken sequence proves nothing, as a birth begins it anew."""
        for node in self.nodes.values():
            _doubt(node, "the monitor was away")

    def states(self) -> dict[str, dict[str, str]]:
        """By "GROUP/NODE": its state, and why it is not `born`.

        A node is `unsure` if a birth may have been missed, and `unreadable` once that has kept a
        value from being good.
        """
        return {
            name: {"state": node.get("state", "unsure"), "detail": node.get("why", "")}
            for name, node in self.nodes.items()
        }

    def death_time_ms(self, topic: str, payload: bytes, arrived_us: int) -> int | None:
        """When a node or device died, on its own clock; None for the will of an earlier life."""
        message = _parse(payload)
        _, _, kind, _, *device = topic.split("/")
        node = self._node(topic)
        if kind == "DDEATH":
            self._follow(node, message, arrived_us)
            node["trusted"] = [key for key in node["trusted"] if key != "/".join(device)]
        else:
            life, born = _life(message), node.get("life") if "" in node["trusted"] else None
            if life is not None and born is not None and 0 < (born - life) % 256 < 128:
                return None
            node.update(state="dead", why="", trusted=[], seq=None)
        return int(arrived_us // 1000 + node.get("ahead_ms", 0) + 1)

    def metrics(self, topic: str, payload: bytes, arrived_us: int) -> list[dict[str, Any]]:
        """Records with `name`, `value`, `time` in ms, `quality` and `unit`, of a birth or data.

        One whose name or sign rests on a birth that is not trusted has a `doubt`.
        """
        message = _parse(payload)
        _, _, kind, _, *device = topic.split("/")
        node, key, born = self._node(topic), "/".join(device), kind.endswith("BIRTH")
        if kind == "NBIRTH":
            node.update(life=_life(message), devices={}, trusted=[], seq=None, state="born", why="")
        elif node.get("state") == "dead":
            node.update(state="unsure", why="it has come back with no birth heard")
        self._follow(node, message, arrived_us)
        if born:
            node["devices"][key] = _definitions(message)
            node["trusted"] = [*{*node["trusted"], key}]
            self.births += 1
        known = node["devices"].get(key) or {"aliases": {}, "types": {}}
        names = [_text(m.name) or known["aliases"].get(str(m.alias)) for m in message.metrics]
        if None in names and not born:
            _doubt(node, "it sends aliases that no birth has named")
            node["state"] = "unreadable"
            if not any(names):
                raise PayloadError("no birth has named its aliases; have the node send one again")
        records, trusted = [], key in node["trusted"]
        for name, metric in zip(names, message.metrics, strict=True):
            for full, member, time_ms in _members(name, metric, message.timestamp) if name else ():
                if self._wanted is not None and full not in self._wanted:
                    continue
                if born:
                    time_ms = max(time_ms, message.timestamp)  # it holds now, whenever it changed
                datatype = member.datatype or known["types"].get(full)
                record = {"name": full, "time": time_ms or None} | _read(member, datatype)
                typed = member.datatype or (trusted and datatype) or not _may_be_negative(member)
                if not (typed and (trusted or metric.name)):
                    record["doubt"] = "a birth may have been missed: have the node send one again"
                    node.update(state="unreadable", why=node.get("why") or "no birth was heard")
                records.append(record)
        if node.get("state") != "born" and born and set(node["trusted"]) >= set(node["devices"]):
            node["state"] = "unsure"
        return records

    def _node(self, topic: str) -> dict[str, Any]:
        _, group, _, name, *_ = topic.split("/")
        if len(self.nodes) >= _MOST_NODES and f"{group}/{name}" not in self.nodes:
            raise PayloadError(f"there are over {_MOST_NODES} Sparkplug nodes; narrow the topic")
        node: dict[str, Any] = self.nodes.setdefault(f"{group}/{name}", {"devices": {}})
        node.setdefault("trusted", [])
        return node

    def _follow(self, node: dict[str, Any], message: Any, arrived_us: int) -> None:
        if message.timestamp:
            node["ahead_ms"] = message.timestamp - arrived_us // 1000
        if message.HasField("seq"):
            repeat = (node.get("seq"), node.get("sent_ms")) == (message.seq, message.timestamp)
            follows = node.get("seq") is None or message.seq == (node["seq"] + 1) % 256
            if not (follows or repeat):
                # A birth begins the count anew, so the fewer of the two is all that is certain.
                self.missed += min((message.seq - node["seq"] - 1) % 256, message.seq) or 1
                _doubt(node, "its sequence has a gap")
            node.update(seq=message.seq, sent_ms=message.timestamp)


def rebirth_request(node: str, time_ms: int) -> tuple[str, bytes]:
    """The topic and payload that ask "GROUP/NODE" to send its births again."""
    message = payload_class()(timestamp=time_ms)
    message.metrics.add(
        name="Node Control/Rebirth", timestamp=time_ms, datatype=_BOOLEAN, boolean_value=True
    )
    return SPARKPLUG + node.replace("/", "/NCMD/"), message.SerializeToString()


def _doubt(node: dict[str, Any], why: str) -> None:
    node["trusted"] = []
    if node.get("state") in (None, "born"):
        node["state"] = "unsure"
    node["why"] = node.get("why") or why


def _definitions(birth: Any) -> dict[str, dict[str, Any]]:
    """Of every metric, since a sensor may be added before the next birth."""
    named = [(_text(metric.name), metric) for metric in birth.metrics if metric.name]
    return {
        "aliases": {str(metric.alias): name for name, metric in named if metric.HasField("alias")},
        "types": {full: m.datatype for each in named for full, m, _ in _members(*each, 0)},
    }


def _may_be_negative(metric: Any) -> bool:
    """Whether its number has the top bit of one of the signed types."""
    return int(metric.int_value or metric.long_value).bit_length() in _SIGNED_BITS.values()


def _parse(payload: bytes) -> Any:
    try:
        message = payload_class().FromString(payload)
        if message.uuid == _COMPRESSED:
            message = payload_class().FromString(_inflated(message.body))
    except (DecodeError, UnicodeDecodeError, zlib.error):
        raise PayloadError("the payload is not Sparkplug B") from None
    if len(message.metrics) > MAX_RECORDS:
        raise PayloadError(f"the payload has over {MAX_RECORDS:,} records; send smaller batches")
    return message


def _inflated(body: bytes) -> bytes:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # DEFLATE or GZIP, as its header says
    payload = inflater.decompress(body, MAX_PAYLOAD_BYTES + 1)
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError(f"the payload is over {MAX_PAYLOAD_BYTES // 2**20} MiB when unpacked")
    if not inflater.eof:
        raise PayloadError("the compressed payload is cut short")
    return payload


def _text(name: str | bytes) -> str:
    return name if isinstance(name, str) else name.decode(errors="replace")


def _life(message: Any) -> int | None:
    """The number that pairs a node's death with its birth."""
    return next((m.long_value or m.int_value for m in message.metrics if m.name == "bdSeq"), None)


def _members(name: str, metric: Any, time_ms: int) -> Iterator[tuple[str, Any, int]]:
    """The metric itself; or, of an instance of a template, each member as "instance/member"."""
    time_ms = metric.timestamp or time_ms
    if not metric.HasField("template_value"):
        yield name, metric, time_ms
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            yield from _members(f"{name}/{_text(member.name)}", member, time_ms)


def _read(metric: Any, datatype: int | None) -> dict[str, Any]:
    field = next((name for name in _VALUES if metric.HasField(name)), None)
    if field is None or metric.is_null:
        return {"value": None, "quality": False}
    value = getattr(metric, field)
    if field == "float_value":
        value = float(str(np.float32(value)))  # 3.2, and not 3.200000047683716
    elif type(value) is int and (bits := _SIGNED_BITS.get(datatype or 0)):
        value = (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    properties = dict(zip(metric.properties.keys, metric.properties.values, strict=False))
    quality, unit = properties.get("Quality"), properties.get("engUnit")
    return {
        "value": value,
        "quality": None if quality is None else quality.int_value or quality.long_value,
        "unit": None if unit is None else _text(unit.string_value),
    }
