"""Where a broker is, and how to be let in."""

import os
import secrets
import ssl
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from pumptwin.engine.errors import InputError

_SECURE = {"mqtt": False, "tcp": False, "mqtts": True, "ssl": True}
KEEPALIVE_S = 30


@dataclass(frozen=True)
class Broker:
    """A broker's address and credentials. Its text never holds the password."""

    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None
    certificate_file: str | None = None
    key_file: str | None = None

    @classmethod
    def parse(cls, url: str) -> Self:
        """Read `mqtt://HOST:PORT` or `mqtts://HOST:PORT`, and the PUMPTWIN_MQTT_* variables."""
        try:
            parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
            tls = _SECURE[parts.scheme]
            port = parts.port or (8883 if tls else 1883)
            host = (parts.hostname or "").encode("idna").decode()
        except (KeyError, ValueError):
            host = ""
        if not host:
            raise InputError("--mqtt: write the broker as mqtt://HOST:PORT or mqtts://HOST:PORT")
        broker = cls(
            host,
            port,
            tls,
            unquote(parts.username or "") or _variable("USERNAME"),
            unquote(parts.password or "") or _variable("PASSWORD"),
            *map(_variable, ("CA", "CERT", "KEY")),
        )
        if broker.password and not broker.username:
            raise InputError("--mqtt: a password needs a user; set PUMPTWIN_MQTT_USERNAME")
        if tls:
            broker._context()
        elif broker.ca_file or broker.certificate_file:
            raise InputError("--mqtt: certificates are set but mqtt:// has no TLS; write mqtts://")
        return broker

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def client(self, *, session: str = "", version5: bool = False) -> Client:
        """An unconnected client. With a `session`, the broker keeps what it does not `ack`."""
        client = Client(
            CallbackAPIVersion.VERSION2,
            client_id=session or f"pumptwin{secrets.token_hex(7)}",  # some brokers want one
            clean_session=None if version5 else not session,
            protocol=MQTTProtocolVersion.MQTTv5 if version5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=bool(session),
        )
        if self.username:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self._context())
        return client

    def _context(self) -> ssl.SSLContext:
        variables = "PUMPTWIN_MQTT_CA"
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            variables = "PUMPTWIN_MQTT_CERT and PUMPTWIN_MQTT_KEY"
            if self.certificate_file:
                password = _variable("KEY_PASSWORD") or ""
                context.load_cert_chain(self.certificate_file, self.key_file, password)
        except OSError as error:
            raise InputError(f"{variables}: expected readable PEM files ({error})") from None
        return context


def _variable(name: str) -> str | None:
    return os.environ.get(f"PUMPTWIN_MQTT_{name}") or None
