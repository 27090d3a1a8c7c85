"""One database or bucket on an InfluxDB server of any version."""

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.telemetry.influx.lines import identifier

BATCH_LINES = 5000
_TIMEOUT_MS = 20_000
_BAD_LINE = re.compile(
    r"unable to parse '|line protocol parse failed|failed to parse line protocol"
    r"|parsing failed for write_lp|partial write of line protocol|field type conflict"
    r"|schema conflict|invalid (tag key|field name)|beyond retention policy"
    r"|outside (of )?(the )?retention"
)
"""How the three versions say that a line is at fault. Any other refusal may pass."""
_EMPTY = re.compile(r"write was empty|writing requires points")
_NOT_INFLUX = "something else answers there, such as a sign-in page; check the address"


class InfluxError(PumptwinError):
    """A request that failed. `status` is 0 if the server gave no answer.

    `of_line` is true if the server says that a line is at fault.
    """

    def __init__(self, server: str, status: int, reason: str, of_line: bool = False) -> None:
        advice = {
            401: "; set PUMPTWIN_INFLUX_TOKEN, or PUMPTWIN_INFLUX_USERNAME and _PASSWORD",
            403: "; give this user or token the right, or create the database yourself",
        }
        super().__init__(f"InfluxDB at {server}: {reason}{advice.get(status, '')}")
        self.status, self.reason, self.of_line = status, reason, of_line


class Refusal(NamedTuple):
    """Points that the server will never take."""

    points: int
    reason: str
    sample: str


class Influx:
    """Writes and queries, for one thread. It connects when first used, and after any failure."""

    def __init__(self, url: str, bucket: str | None) -> None:
        try:
            parts = urlsplit(url.strip() if "://" in url else f"http://{url.strip()}")
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise InputError("--influx: write the server as http://HOST:PORT or https://HOST:PORT")
        bucket = bucket or "pumptwin"
        if not bucket.isprintable():
            raise InputError("--bucket has a control character; give the database's plain name")
        self.url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        self.bucket = bucket
        self.version = 0
        """1, 2 or 3, once the server has answered."""
        self._token = _variable("TOKEN")
        self._username = unquote(parts.username or "") or _variable("USERNAME")
        self._password = unquote(parts.password or "") or _variable("PASSWORD")
        self._org = _variable("ORG")
        self._client: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Drop the connection."""
        client, self._client = self._client, None
        if client is not None:
            with suppress(ApiException, HTTPError, OSError):
                client.close()

    def check(self) -> None:
        """Raises `InfluxError` unless points could be written now."""
        try:
            self.write([""])
        except InfluxError as error:
            if not _EMPTY.search(error.reason):
                raise

    def major_version(self) -> int:
        """1, 2 or 3, for which it connects if need be."""
        if self._client is None:
            self._ping()
        return self.version

    def _ping(self) -> None:
        basic = bool(self._username and not self._token)
        token = f"{self._username}:{self._password}" if basic else self._token
        self._open(token=token or None, auth_basic=basic)
        try:
            headers, body = self._call("GET", "/ping")
        except InfluxError:
            self.close()
            raise
        told = headers.get("X-Influxdb-Version", "")
        if body and not told:  # the first releases of version 3 say it there
            told = str(self._parsed(body).get("version"))
        major = re.match(r"v?(\d)\.", told)
        self.version = min(int(major[1]), 3) if major else 2  # the cloud services give no number

    def write(self, lines: Sequence[str]) -> list[Refusal]:
        """Store every line that the server will take, creating the database if it may."""
        self.major_version()
        refusals = []
        for first in range(0, len(lines), BATCH_LINES):
            batch = lines[first : first + BATCH_LINES]
            try:
                refusals += self._write(batch)
            except InfluxError as error:
                if error.status != 404:
                    raise
                self._create()
                refusals += self._write(batch)
        return refusals

    def query(self, text: str) -> list[dict[str, Any]]:
        """The series that an InfluxQL query gives, with times in nanoseconds."""
        self.major_version()
        return self._statement("GET", text)

    def _statement(self, method: str, text: str) -> list[dict[str, Any]]:
        answer = self._json(method, "/query", {"db": self.bucket, "q": text, "epoch": "ns"})
        if not answer.keys() & {"results", "error"}:
            raise self._stranger()
        result = (answer.get("results") or [answer])[0]
        if "error" in result:
            raise InfluxError(self.url, 200, self._clean(result["error"]))
        return list(result.get("series") or ())

    def _write(self, lines: Sequence[str]) -> list[Refusal]:
        if self.version == 1:
            path, query = "/write", {"db": self.bucket}
        else:
            path, query = "/api/v2/write", {"bucket": self.bucket} | self._organisation()
        try:
            _, body = self._call("POST", path, query, "\n".join(lines))
        except InfluxError as error:
            reason = error.reason
            bad_line = error.status in (400, 422) and error.of_line
            if not (bad_line or (error.status == 413 and len(lines) > 1)):
                raise
            # Versions 1 and 2 store the rest of a partial write, and count what they drop.
            dropped = re.search(r"partial write.*dropped=([1-9]\d*)", reason, re.DOTALL)
            if dropped or len(lines) == 1:
                return [Refusal(int(dropped[1]) if dropped else 1, reason, lines[0])]
            half = len(lines) // 2
            return self._write(lines[:half]) + self._write(lines[half:])
        if body:  # InfluxDB answers a write that it has stored with nothing
            raise self._stranger()
        return []

    def _organisation(self) -> dict[str, str]:
        by_password = self._password and not self._token
        if self.version == 2 and by_password and not self._client.conf.username:
            # Version 2 takes a password only in exchange for a session.
            self._open(token=None, username=self._username, password=self._password)
        if self.version == 2 and not self._org:
            names = [org["name"] for org in self._json("GET", "/api/v2/orgs").get("orgs") or ()]
            if len(names) != 1:
                raise InfluxError(self.url, 0, "name the organisation in PUMPTWIN_INFLUX_ORG")
            self._org = names[0]
        return {"org": self._org} if self._org else {}

    def _create(self) -> None:
        if self.version == 1:
            self._statement("POST", f"CREATE DATABASE {identifier(self.bucket)}")
        elif self.version == 2:
            for org in self._json("GET", "/api/v2/orgs", {"org": self._org}).get("orgs") or ():
                bucket = {"orgID": org["id"], "name": self.bucket, "retentionRules": []}
                self._call("POST", "/api/v2/buckets", None, bucket)

    def _open(self, **credentials: Any) -> None:
        self.close()
        ca_file = _variable("CA") or None
        self._client = InfluxDBClient(
            self.url, timeout=_TIMEOUT_MS, ssl_ca_cert=ca_file, **credentials
        )

    def _json(self, method: str, path: str, query: dict[str, str] | None = None) -> dict[str, Any]:
        return self._parsed(self._call(method, path, query)[1])

    def _parsed(self, body: bytes) -> dict[str, Any]:
        try:
            return dict(json.loads(body))
        except (ValueError, TypeError):
            raise self._stranger() from None

    def _stranger(self) -> InfluxError:
        self.close()  # what it said of its version was not InfluxDB's either
        return InfluxError(self.url, 0, _NOT_INFLUX)

    def _call(
        self, method: str, path: str, query: dict[str, str] | None = None, body: object = None
    ) -> tuple[Any, bytes]:
        kind = "text/plain; charset=utf-8" if isinstance(body, str) else "application/json"
        try:
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=list((query or {}).items()),
                header_params={"Content-Type": kind},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            return response.headers, response.data
        except ApiException as error:
            status, reason = error.status or 0, _reason(error)
        except (HTTPError, OSError, ValueError) as error:
            status, reason = 0, f"no answer ({_cause(error)})"
        if status not in (400, 404, 413, 422):
            self.close()
        of_line = bool(_BAD_LINE.search(reason)) and not reason.lstrip().startswith("<")
        raise InfluxError(self.url, status, self._clean(reason), of_line)

    def _clean(self, text: object) -> str:
        text = " ".join(str(text).split())
        for secret in filter(None, (self._token, self._password)):
            text = text.replace(secret, "***").replace(repr(secret)[1:-1], "***")
        return text if len(text) < 400 else f"{text[:300]} ... {text[-80:]}"


def _cause(error: Exception) -> str:
    """The system's own words at the root of a failure, without the libraries' wrappers."""
    root: BaseException = error
    while cause := root.__cause__ or root.__context__:
        root = cause
    return getattr(root, "strerror", None) or str(root).rpartition(": ")[2]


def _reason(error: Any) -> str:
    try:
        answer = json.loads(error.body)
        return str(answer.get("error") or answer["message"])
    except (ValueError, TypeError, KeyError, AttributeError):
        body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
        return str(body or error.reason)


def _variable(name: str) -> str:
    """Ours, or else the one that InfluxDB's own command line reads."""
    found = os.environ.get(f"PUMPTWIN_INFLUX_{name}") or os.environ.get(f"INFLUX_{name}", "")
    return found.strip("\r\n")
