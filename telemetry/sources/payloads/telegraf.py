"""Telegraf's metrics, whether as JSON or as line protocol."""

import re
from typing import Any

from pumptwin.telemetry.sources.payloads.values import PayloadError, document

_NAME = r"(?:\\.|[^ ,=\\\n])++"
_VALUE = r'"(?:\\.|[^"\\])*+"|[^ ,"\n]++'
_LINE = re.compile(
    rf"((?:\\.|[^ ,\\\n])++)((?:,{_NAME}={_NAME})*+) ++"
    rf"({_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(-?\d{{1,20}}))? *+(?:\n|\Z)"
)
_SKIPPED = re.compile(r"(?:\s++|#[^\n]*+)*+")
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE}),?")
_ESCAPED = re.compile(r"\\([ ,=])")
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}


def metrics(text: str) -> list[Any]:
    r"""Records with `name`, `tags`, `fields` and, if there is one, `timestamp`.

    >>> metrics(r"pump,site=a\ b flow=2.5,on=t 1780272000")
    [{'name': 'pump', 'tags': {'site': 'a b'}, 'fields': {'flow': 2.5, 'on': True}, 'timestamp': 1780272000}]
    """  # noqa: E501
    if text[0] not in "{[":
        return _lines(text.replace("\r\n", "\n"))
    found = document(text)
    if isinstance(found, dict):
        found = found.get("metrics", [found])
    return found if isinstance(found, list) else []


def path_of(key: str) -> tuple[str, ...]:
    """Where a key of `match` is in a record.

    >>> path_of("name"), path_of("tags.name"), path_of("slave_id")
    (('name',), ('tags', 'name'), ('tags', 'slave_id'))
    """
    return (key,) if key == "name" else ("tags", "name" if key == "tags.name" else key)


def by_name_tag(records: list[Any]) -> list[Any]:
    """Copies that go by their tag `name`, as Modbus metrics have, and not by their measurement."""
    named = ((record, _tags(record).get("name")) for record in records)
    return [each | {"name": name} for each, name in named if name and name != each.get("name")]


class Series:
    """Which device or OPC UA node each sensor's values have come from."""

    def __init__(self) -> None:
        self._first: dict[str, list[object]] = {}
        self._mixed: set[str] = set()

    def doubt(self, sensor: str, record: Any) -> str | None:
        """Note a value's source, and say so if the sensor's values have had more than one."""
        source = _source(record)
        if self._first.setdefault(sensor, source) != source:
            self._mixed.add(sensor)
        if sensor in self._mixed:
            return "it fits several devices or nodes; add their tag name, slave_id or id to `match`"
        return None

    def lacks_value(self, sensor: str, record: Any, matched_by_id: bool) -> bool:
        """Whether this is the sensor's node with a quality alone, as `opcua` sends a bad one."""
        ours = matched_by_id or (
            "id" in _tags(record) and self._first.get(sensor) == _source(record)
        )
        fields = record.get("fields") if ours else None
        return isinstance(fields, dict) and set(fields) - {"DataType"} == {"Quality"}


def _tags(record: Any) -> dict[str, Any]:
    tags = record.get("tags") if isinstance(record, dict) else None
    return tags if isinstance(tags, dict) else {}


def _source(record: Any) -> list[object]:
    return [*map(_tags(record).get, ("name", "slave_id", "id"))]


def _lines(text: str) -> list[Any]:
    records, at = [], 0
    while (skipped := _SKIPPED.match(text, at)) and skipped.end() < len(text):
        line = _LINE.match(text, skipped.end())
        if line is None:
            raise PayloadError("the payload is neither line protocol nor JSON")
        name, tags, fields, time = line.groups()
        record = {
            "name": _plain(name),
            "tags": {_plain(key): _plain(value) for key, value in _TAG.findall(tags)},
            "fields": {_plain(key): _field(value) for key, value in _FIELD.findall(fields)},
        }
        records.append(record | {"timestamp": int(time)} if time else record)
        at = line.end()
    return records


def _plain(name: str) -> str:
    return _ESCAPED.sub(r"\1", name) if "\\" in name else name


def _field(text: str) -> float | bool | str:
    if text[0] == '"':
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    try:
        return float(text[:-1] if text[-1] in "iu" else text)
    except ValueError:
        return _BOOLEANS.get(text.lower(), text)
