"""What a request must pass before it reaches a route."""

import base64
import binascii
import ipaddress
from collections.abc import Collection
from importlib.resources import files
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import cookie_parser
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pumptwin.dashboard.access import Access
from pumptwin.dashboard.roles import OPEN

MAX_BODY_BYTES = 32_768
"""The largest request is a what-if of a few hundred bytes."""

_HEADERS = {
    # Plotly writes styles into the page, and saves a picture through a blob.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

_PAGES = ("/", "/docs")

Refusal = tuple[int, str]


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine."""
    return host.lower() == "localhost" or (
        (found := _address(host)) is not None and found.is_loopback
    )


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


class Guards:
    """Refuses other host names, other origins, missing credentials and large bodies.

    A page elsewhere can point its own name at this machine, so only loopback and `names` are
    answered; where credentials are needed, so is any bare address. Routes find the `person` in the
    request's state.
    """

    def __init__(self, app: ASGIApp, *, access: Access, names: Collection[str]) -> None:
        self._app = app
        self._access = access
        self._names = {name.lower() for name in names}
        self._sign_in = (files("pumptwin.dashboard") / "static" / "sign-in.html").read_bytes()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        cookie = cookie_parser(headers.get("cookie", "")).get(self._access.cookie_name, "")
        person = self._access.identify(*_credentials(headers.get("authorization", "")), cookie)
        scope["state"] = {**scope.get("state", {}), "person": person}
        answer: ASGIApp = self._app
        if refusal := self._other_host(headers) or _other_origin(scope, headers):
            answer = JSONResponse({"detail": refusal[1]}, refusal[0])
        elif not person.role and scope["path"] not in OPEN:
            answer = self._challenge(scope["path"])
        elif refusal := _bad_body(scope, headers):
            answer = JSONResponse({"detail": refusal[1]}, refusal[0])
        await answer(scope, receive, send_with_headers)

    def _challenge(self, path: str) -> Response:
        if not self._access.has_users:
            reason = "give the token, as a bearer token or as the password"
            ask = {"WWW-Authenticate": 'Basic realm="pumptwin", charset="UTF-8"'}
            return JSONResponse({"detail": reason}, 401, ask)
        # Asked for Basic, a browser would show its own dialog, from which nobody can sign out.
        ask = {"WWW-Authenticate": 'Bearer realm="pumptwin"'}
        if path in _PAGES:
            return HTMLResponse(self._sign_in, 401, ask)
        return JSONResponse({"detail": "sign in, or give a password as a bearer token"}, 401, ask)

    def _other_host(self, headers: Headers) -> Refusal | None:
        try:
            parts = urlsplit(f"//{headers.get('host', '')}")
            host = "" if "@" in parts.netloc else parts.hostname or ""
        except ValueError:
            host = ""
        if is_loopback(host) or host in self._names or (self._access.shut and _address(host)):
            return None
        return 400, "this host name is not served; if it is yours, add it to PUMPTWIN_HOSTS"


def _other_origin(scope: Scope, headers: Headers) -> Refusal | None:
    origin = headers.get("origin")
    foreign = origin is not None and origin.partition("://")[2].lower() != headers["host"].lower()
    linked = headers.get("sec-fetch-dest") == "document" and scope["path"] in _PAGES
    if foreign or (
        headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not linked
    ):
        return 403, "requests from the pages of other sites are refused"
    return None


def _bad_body(scope: Scope, headers: Headers) -> Refusal | None:
    if "transfer-encoding" in headers:
        return 411, "send the body with a Content-Length"
    length = headers.get("content-length", "0")
    if not length.isdecimal() or len(length) > 12 or int(length) > MAX_BODY_BYTES:
        return 413, f"the body is over the limit of {MAX_BODY_BYTES} bytes"
    kind = headers.get("content-type", "").partition(";")[0].strip().lower()
    if scope["method"] == "POST" and (kind or int(length)) and kind != "application/json":
        return 415, "send the body as application/json"
    return None


def _credentials(header: str) -> tuple[str, bytes]:
    """The user's name, if any, and the secret in an Authorization header."""
    scheme, _, value = header.partition(" ")
    if scheme.lower() == "bearer":
        return "", value.strip().encode("latin-1")
    if scheme.lower() == "basic":
        try:
            user, _, password = base64.b64decode(value.encode("latin-1")).partition(b":")
        except binascii.Error:
            return "", b""
        return user.decode(errors="replace")[:100], password
    return "", b""
