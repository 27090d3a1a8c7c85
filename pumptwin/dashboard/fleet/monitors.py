"""The monitors of a fleet: where each is, and how it is asked."""

import http.client
import os
import re
import ssl
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from urllib.parse import quote, urlsplit

from pumptwin.engine.errors import InputError

MOST_MONITORS = 200
PATIENCE_S = 5.0
_MOST_BYTES = 32 * 2**20
_TOKEN = "PUMPTWIN_FLEET_TOKEN"


@dataclass(frozen=True)
class Monitor:
    """`name` is empty if the plant is to go by its own."""

    name: str
    url: str
    variable: str
    """The one in which its token is looked for first."""
    token: str = field(repr=False)
    trust: ssl.SSLContext | None

    def get(self, path: str) -> tuple[int, bytes]:
        """A status and a body. No redirect is followed, so the token goes nowhere else."""
        parts = urlsplit(self.url)
        connection = (
            http.client.HTTPSConnection(parts.netloc, timeout=PATIENCE_S, context=self.trust)
            if parts.scheme == "https"
            else http.client.HTTPConnection(parts.netloc, timeout=PATIENCE_S)
        )
        headers = {"Authorization": f"Bearer {self.token}".encode()} if self.token else {}
        with closing(connection):
            connection.request("GET", quote(parts.path, "/%") + path, headers=headers)
            with connection.getresponse() as response:
                return response.status, response.read(_MOST_BYTES)


def monitors_of(texts: Sequence[str]) -> list[Monitor]:
    """From addresses, each `URL` or `NAME=URL`, and the environment."""
    if not 0 < len(texts) <= MOST_MONITORS:
        raise InputError(f"give from 1 to {MOST_MONITORS} monitors, each as URL or NAME=URL")
    trust = _trust() if any("https:" in text.lower() for text in texts) else None
    found, faults = [], []
    for place, text in enumerate(texts, 1):
        name, url = text.split("=", 1) if "=" in text.partition("://")[0] else ("", text)
        ending = re.sub(r"\W", "_", name).upper()
        variable = f"{_TOKEN}_{ending}" if name else _TOKEN
        token = (os.environ.get(variable) or os.environ.get(_TOKEN, "")).strip()
        # The text is not repeated in a fault, since it may hold a password.
        if "@" in url:
            faults.append(f"monitor {place}: take the login out of its address, and set {variable}")
        elif not _is_address(url):
            faults.append(f"monitor {place}: give its address as http://HOST:PORT, or https://")
        elif not token.isprintable():
            faults.append(f"monitor {place}: its token has a control character; check {variable}")
        else:
            found.append(Monitor(name, url.rstrip("/"), variable, token, trust))
    for counts in Counter(m.url for m in found), Counter(m.name for m in found if m.name):
        faults += [f"{each} is given twice; give it once" for each, n in counts.items() if n > 1]
    if faults:
        raise InputError(faults)
    return found


def _is_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        plain = url.isprintable() and not re.search(r"[ ?#]", url)
        named = bool((parts.hostname or "").encode("idna"))
        return plain and named and parts.scheme in ("http", "https") and parts.port != 0
    except ValueError:
        return False


def _trust() -> ssl.SSLContext:
    file = os.environ.get("PUMPTWIN_FLEET_CA") or None
    try:
        return ssl.create_default_context(cafile=file)
    except OSError:
        raise InputError(
            f"PUMPTWIN_FLEET_CA: {file} cannot be read as certificates; give a PEM file"
        ) from None
