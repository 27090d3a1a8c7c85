"""The servers that readings come from, and a sensor's address on one."""

import re
from typing import Any, Literal, NamedTuple
from urllib.parse import urlsplit

from pydantic import Field

from pumptwin.engine import schema as s

Kind = Literal["mqtt", "opcua", "modbus"]
_KINDS: dict[str, Kind] = {"mqtt": "mqtt", "mqtts": "mqtt", "opc.tcp": "opcua", "modbus": "modbus"}
TITLES = {"mqtt": "an MQTT source", "opcua": "an OPC UA source", "modbus": "a Modbus source"}
_KEYS_OF_KIND = {
    "mqtt": (),
    "opcua": ("period_s", "security", "server_certificate", "certificate", "private_key"),
    "modbus": ("period_s", "device"),
}
NODE = re.compile(
    r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>[0-9]{1,4});)?"
    r"(?P<id>i=[0-9]{1,10}|s=.+|g=[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|b=[\w+/=]+)"
)
"""An OPC UA node's id as text (OPC 10000-6, 5.3.1.11)."""

RegisterTable = Literal["holding", "input", "coil", "discrete"]
RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
Order = Literal["high_first", "low_first"]


class Register(NamedTuple):
    """Where a Modbus device keeps a value, and in what form."""

    device: int
    table: RegisterTable
    first: int
    type: RegisterType
    word_order: Order
    byte_order: Order
    bit: int | None

    @property
    def is_bit(self) -> bool:
        """Whether its table holds single bits, and not words."""
        return self.table in ("coil", "discrete")

    @property
    def end(self) -> int:
        """The address after its last."""
        return self.first + (1 if self.is_bit else int(self.type[-2:]) // 16)


class Source(s.Table):
    """A server that is read for the sensors that name it. Nothing is written to it."""

    url: str
    """`opc.tcp://HOST:PORT`, `modbus://HOST:PORT`, `mqtt://HOST:PORT` or `mqtts://HOST:PORT`."""
    period_s: s.Duration = Field(default=1.0, ge=0.01)
    """How often a register is polled, or a node sampled, unless its sensor has a `period`."""
    device: int = Field(default=1, ge=0, le=255)
    """The Modbus unit identifier."""
    security: Literal["none", "sign", "encrypt"] | None = None
    """Of OPC UA messages. If absent, `encrypt` with a `server_certificate` or a login, or where
    the server demands it; otherwise `none`."""
    server_certificate: s.FilePath | None = None
    """The OPC UA server's certificate, as PEM or DER. No other is trusted."""
    certificate: s.FilePath | None = None
    """The monitor's own certificate for OPC UA. If absent, one is made in the data folder."""
    private_key: s.FilePath | None = None
    """The key of `certificate`."""

    @property
    def kind(self) -> Kind | None:
        """Its protocol; None if `url` is faulty."""
        try:
            parts = urlsplit(self.url)
            sound = (parts.hostname or "").encode("idna") and parts.port != 0
        except ValueError:
            return None
        return _KINDS.get(parts.scheme) if sound and "@" not in self.url else None

    def faults(self, plant: Any) -> s.Faults:
        if (kind := self.kind) is None:  # The URL is not quoted, as it may hold a password.
            if "@" in self.url:
                variables = "PUMPTWIN_OPCUA_USERNAME and _PASSWORD, or PUMPTWIN_MQTT_USERNAME"
                yield "url", f"holds a login; remove it, and set {variables} and _PASSWORD"
            else:
                forms = "opc.tcp://HOST:PORT, modbus://HOST:PORT or mqtt://HOST:PORT"
                yield "url", f"is not a server's address; write it as {forms}"
            return
        others = {key for keys in _KEYS_OF_KIND.values() for key in keys}
        yield from self.refuses(TITLES[kind], *sorted(others - set(_KEYS_OF_KIND[kind])))
        if self.certificate or self.private_key:
            yield from self.needs("a certificate of your own", "certificate", "private_key")
        if self.security == "none":
            yield from self.refuses('security = "none"', "server_certificate", "certificate")
        if kind == "mqtt" and plant.sources[plant.broker] is not self:
            yield "url", "is a second broker, and a monitor has one; bridge it to the first"
