"""The tables that describe sensors."""

from typing import Annotated, Any, Literal

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine import units
from pumptwin.engine.wording import choose, shown
from pumptwin.telemetry.model.sources import (
    NODE,
    TITLES,
    Order,
    Register,
    RegisterTable,
    RegisterType,
)
from pumptwin.telemetry.model.topics import SPARKPLUG, filter_problem


def _amount(text: object) -> str:
    units.split(text)
    return str(text)


def _measures(text: object) -> tuple[str, ...]:
    items = text if isinstance(text, list | tuple) else [text]
    if not all(isinstance(item, str) for item in items):
        raise ValueError(f'{shown(text)} is not a measure; write it like "header.pressure"')
    return tuple(map(str, items))


def _path(text: object) -> tuple[str, ...]:
    if isinstance(text, list | tuple) and all(isinstance(key, str | int) for key in text):
        return tuple(map(str, text))
    if not isinstance(text, str):
        raise ValueError(f'{shown(text)} is not a path; write it like "data.values.0.v"')
    dotted = text.removeprefix("$").replace("[", ".").replace("]", "").strip(".")
    return tuple(dotted.split(".")) if dotted else ()


Amount = Annotated[str, s.Read(_amount, "quantity of the sensor's kind")]
Measures = Annotated[tuple[str, ...], s.Read(_measures, "measure, or list of them")]
JsonPath = Annotated[tuple[str, ...], s.Read(_path, "path")]
Format = Literal["json", "kepware", "telegraf", "sparkplug"]
TimeUnit = Literal["s", "ms", "us", "ns"]
QualityScheme = Literal["opc_da", "opc_ua", "sparkplug", "ignition"]

_KEYS_OF_FORMAT = {
    "json": ("path", "array", "match", "time_path", "time_unit", "quality_path", "quality"),
    "kepware": ("item", "time_unit", "quality"),
    "telegraf": ("item", "match", "time_unit", "quality_path", "quality"),
    "sparkplug": ("item", "quality"),
}
_KEYS_OF_SOURCE = {
    "mqtt": ("topic", "format", "item", *_KEYS_OF_FORMAT["json"]),
    "opcua": ("node",),
    "modbus": ("register_", "table", "type", "word_order", "byte_order", "bit", "device"),
}


class InfluxSeries(s.Table):
    """Where a site's own InfluxDB keeps a sensor's history."""

    measurement: s.Id
    field: s.Id = "value"
    tags: dict[str, s.Id] = {}


class Sensor(s.Table):
    """An instrument: what it measures, how well, and how its readings arrive."""

    LATER_KEYS = ("stamped", "source", *_KEYS_OF_SOURCE["opcua"], *_KEYS_OF_SOURCE["modbus"])

    measures: Measures = ()
    """Such as "header.pressure" or "fluid.temperature"; a list is summed. Leave it out for what
    the model does not predict."""
    minus: s.Id | None = None
    """For a differential pressure: the pressure or head that is taken from `measures`."""
    element: s.Id | None = None
    """What a sensor without `measures` is mounted on."""
    description: str = ""
    unit: str = ""
    """Of its readings. None for `running` or a contact; "% of span" is of its `range`."""
    sampling: Literal["instant", "mean"] = "instant"
    """With `mean`, each value is the mean since the last."""
    stamped: Literal["end", "start"] = "end"
    """Which end of its interval a mean's time gives. `start` needs `period`."""
    rollover: Amount | None = None
    """The count at which a counter of `volume` or `energy` starts again from zero."""
    accuracy: Amount | None = None
    """Such as "0.025 bar", "1 %" of the reading, or "0.25 % of span"."""
    range: tuple[Amount, Amount] | None = None
    resolution: Amount | None = None
    bias: Amount | None = None
    """How much too high it reads."""
    height_m: s.Length = 0.0
    """Of a gauge above its node, or of a level's zero above the floor."""
    period_s: s.Duration | None = Field(None, gt=0)
    """The usual time between readings."""
    on_change: bool | None = None
    """It reports changes only, so a value holds until the next. If absent, as `monitor` says,
    or else true for Sparkplug and OPC UA."""
    typical: Amount | None = None
    """What `emulate` sends for a sensor without `measures`."""

    low_low: Amount | None = None
    low: Amount | None = None
    high: Amount | None = None
    high_high: Amount | None = None
    deadband: Amount | None = None
    """How far back inside a limit it must come for the alarm to clear."""
    delay_s: s.Duration | None = Field(None, ge=0)
    """How long a limit must be passed before an alarm."""
    suspends_s: s.Duration | None = Field(None, ge=0)
    """For a signal of work that the model does not describe, such as flushing: while it reads
    above zero, and for this long after, nothing is compared with the model."""

    source: s.Id | None = None
    """The source that it is read from; the MQTT broker if absent."""
    node: str | None = None
    """Its OPC UA node, such as "nsu=urn:site;s=PT1"."""
    register_: int | None = Field(None, ge=0, le=65535)
    """Its first Modbus address, counted from 0: a manual's 40001 is 0."""
    table: RegisterTable = "holding"
    """The Modbus table that `register` is in."""
    type: RegisterType = "uint16"
    """Of the number in its registers."""
    word_order: Order = "high_first"
    """Of the registers of a number that takes several."""
    byte_order: Order = "high_first"
    """Of the two bytes in each register."""
    bit: int | None = Field(None, ge=0)
    """Takes one bit of a whole number; 0 is the least significant."""
    device: int | None = Field(None, ge=0, le=255)
    """Its Modbus unit identifier, if not the source's."""

    topic: str | None = None
    """A topic, or a filter with wildcards; "plant/" and the sensor's id if absent."""
    format: Format | None = None
    """Of the payload: `sparkplug` on its own topics, otherwise `json`, which takes bare values."""
    path: JsonPath | None = None
    """Where the value is in the JSON; "value" if absent."""
    array: JsonPath | None = None
    """Where a list of records is. The other paths then start at each record."""
    match: dict[str, s.Id] = {}
    """Takes only the records with these values; for Telegraf, its tags, and as `name` its
    measurement or the tag of that name."""
    item: s.Id | None = None
    """Kepware's id, Telegraf's field or Sparkplug's metric; the sensor's id if absent."""
    time_path: JsonPath | None = None
    """Where the time is; "time", "timestamp" or "ts" if absent."""
    time_unit: TimeUnit | None = None
    """The unit of a time since 1970. If absent, the number's size decides."""
    quality_path: JsonPath | None = None
    """Where the quality is; "quality" if absent."""
    quality: QualityScheme | None = None
    """The meaning of numbers for quality. Words and booleans need none."""
    scale: float = 1.0
    """A payload's number, times `scale` plus `offset`, is the reading in `unit`."""
    offset: float = 0.0
    influx: InfluxSeries | None = None

    @property
    def payload_format(self) -> Format:
        """`format`, or its default."""
        return self.format or ("sparkplug" if (self.topic or "").startswith(SPARKPLUG) else "json")

    @property
    def stamped_early_s(self) -> float:
        """What is added to its source's times. Here, a mean has the time of its interval's end."""
        return (self.period_s or 0.0) if self.stamped == "start" else 0.0

    def registers(self, plant: Any) -> Register:
        """Its place on a Modbus source."""
        device = plant.sources[self.source].device if self.device is None else self.device
        form = self.type, self.word_order, self.byte_order, self.bit
        return Register(device, self.table, self.register_ or 0, *form)

    def address(self, plant: Any) -> str:
        """What the journal knows its values by, on an OPC UA or Modbus source."""
        return self.node or " ".join(map(str, self.registers(plant)))

    def faults(self, plant: Any) -> s.Faults:
        yield from s.each(self._source_faults(plant), self._reading_faults(plant))

    def _source_faults(self, plant: Any) -> s.Faults:
        if self.source is not None and self.source not in plant.sources:
            remedy = choose(self.source, plant.sources) if plant.sources else "add its table"
            yield "source", f"{shown(self.source)} is not in [sources]; {remedy}"
            return
        if (kind := plant.kind_of(self)) is None:
            return
        title = TITLES[kind] if self.source else "a sensor without a `source`"
        for other, keys in _KEYS_OF_SOURCE.items():
            if other != kind:
                yield from self.refuses(title, *keys)
        if kind == "opcua":
            yield from self.needs(title, "node")
            if self.node is not None and not NODE.fullmatch(self.node):
                yield "node", f'{shown(self.node)} is not a node; write it like "nsu=urn:a;s=PT1"'
        elif kind == "modbus":
            yield from self.needs(title, "register_")
            yield from self._register_faults(self.registers(plant))

    def _register_faults(self, place: Register) -> s.Faults:
        if place.is_bit:
            yield from self.refuses("a table of bits", "type", "word_order", "byte_order", "bit")
        elif self.type.startswith("float"):
            yield from self.refuses(f"a {self.type}", "bit")
        elif (self.bit or 0) >= (bits := 16 * (place.end - place.first)):
            yield "bit", f"is {self.bit}, and {self.type} has {bits}; give 0 to {bits - 1}"
        if place.end > 2**16:
            yield "register", f"leaves no room for {self.type} below 65536; lower it"

    def _reading_faults(self, plant: Any) -> s.Faults:
        yield from plant.channel_faults(self)
        if self.topic is not None and (fault := filter_problem(self.topic)):
            yield "topic", f"{shown(self.topic)} {fault}"
        form = self.payload_format
        if (form == "sparkplug") != (self.topic or "").startswith(SPARKPLUG):
            yield "format", f'only "sparkplug" goes with a topic under {SPARKPLUG}; change one'
        others = {key for keys in _KEYS_OF_FORMAT.values() for key in keys}
        for key in self.given(*sorted(others - set(_KEYS_OF_FORMAT[form]))):
            yield key, f"has no meaning in the format {shown(form)}; remove it, or set `format`"
        if self.stamped == "start":
            if self.sampling != "mean":
                yield "stamped", 'is only for means; add sampling = "mean", or remove it'
            yield from self.needs("a mean that is stamped at its start", "period_s")
        if self.scale == 0:
            yield "scale", "is 0, which makes every reading the same; give another"
