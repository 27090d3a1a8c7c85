"""From a reading to the message that its sensor's table describes: the decoder's inverse."""

import json
import math
from datetime import UTC, datetime
from typing import Any

from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.readings import BAD, GOOD, QUALITY_NAMES, Reading
from pumptwin.telemetry.sources.payloads.decoder import Path, listener_of
from pumptwin.telemetry.sources.payloads.sparkplug import payload_class

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_DOUBLE = 10
_WILDCARD = "emulated"


class Encoder:
    """One message for each reading. Sparkplug metrics are sent by name, so need no birth."""

    def __init__(self, plant: Plant) -> None:
        self._listeners = {name: listener_of(each) for name, each in plant.channels.items()}

    def encode(self, reading: Reading) -> tuple[str, str | bytes]:
        """The topic and the payload."""
        selection, wanted, listener = self._listeners[reading.sensor]
        channel, sensor = listener.channel, listener.channel.sensor
        reading = reading._replace(time_s=reading.time_s - sensor.stamped_early_s)
        topic = channel.topic.replace("+", _WILDCARD).replace("#", _WILDCARD)
        value = float(f"{(channel.from_si(reading.value) - sensor.offset) / sensor.scale:.10g}")
        if selection.format == "sparkplug":
            return _sparkplug(topic, wanted[0], reading, value)
        record: Any = _put({}, listener.value or ("value",), None if math.isnan(value) else value)
        time: object = (
            datetime.fromtimestamp(reading.time_s, UTC).isoformat().replace("+00:00", "Z")
        )
        if unit := sensor.time_unit or {"kepware": "ms", "telegraf": "s"}.get(selection.format):
            ticks = reading.time_s * _PER_SECOND[unit]
            time = int(ticks) if ticks.is_integer() else ticks
        _put(record, ("timestamp",) if selection.format == "telegraf" else listener.times[0], time)
        if reading.quality != GOOD:
            _put(record, listener.quality, QUALITY_NAMES[reading.quality])
        for path, text in zip(selection.keys, wanted, strict=True):
            _put(record, path, text)
        if selection.array is not None:
            record = _put({}, selection.array, [record]) if selection.array else [record]
        return topic, json.dumps(record)


def _put(record: dict[str, Any], path: Path, value: object) -> dict[str, Any]:
    inner = record
    for key in path[:-1]:
        inner = inner.setdefault(key, {})
    inner[path[-1]] = value
    return record


def _sparkplug(topic: str, name: str, reading: Reading, value: float) -> tuple[str, bytes]:
    levels = topic.split("/")
    levels[2] = "DDATA" if len(levels) == 5 else "NDATA"
    message = payload_class()(timestamp=round(reading.time_s * 1000))
    message.metrics.add(
        name=name, datatype=_DOUBLE, double_value=value, is_null=reading.quality == BAD
    )
    return "/".join(levels), message.SerializeToString()
