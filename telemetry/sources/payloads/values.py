"""The value, time and quality in a payload. What cannot be read raises `PayloadError`."""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Any

from pumptwin.engine import units
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.readings import BAD, GOOD, UNCERTAIN

MAX_DEPTH = 32
MAX_RECORDS = 100_000
"""Objects, lists or lines in one payload."""
MAX_YEARS_AWAY = 15
"""Further from now than this is a clock that was never set, or a time in another unit."""
LARGEST = 1e30
"""Above this are the marks that controllers send for a failed input, such as 3.4e38."""

_FURTHEST_US = MAX_YEARS_AWAY * 365 * 86400 * 10**6
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
STATES = {
    **dict.fromkeys(("true", "on", "run", "running", "open", "yes"), 1.0),
    **dict.fromkeys(("false", "off", "stop", "stopped", "closed", "shut", "no"), 0.0),
}
_QUALITY_WORDS = (
    (("good", "ok", "true", "valid"), GOOD),
    (("uncertain", "stale", "questionable", "suspect"), UNCERTAIN),
    (("bad", "error", "false", "invalid", "fail", "fault"), BAD),
)
_NUMBER = re.compile(r"[-+]?\d{1,20}(\.\d{0,20})?")
_OPC_UA_STATUS = re.compile(r"\((0x[0-9a-fA-F]{1,8})\)\s*$")
"""Ends what Telegraf writes: "The operation succeeded. StatusGood (0x0)"."""
_NO_NUMBER = 'the value is not a finite number; send one, or "Bad" for a failed reading'
_decode_json = json.JSONDecoder().decode


class PayloadError(ValueError):
    """Why a payload, or a part of it, gives no reading. The text quotes nothing of it."""


def text_of(payload: bytes) -> str:
    """The payload without a byte-order mark, blanks around it, or the NUL that ends a C string."""
    try:
        text = payload.decode().strip("\ufeff\0 \t\r\n")
    except UnicodeDecodeError:
        raise PayloadError("the payload is not UTF-8 text") from None
    if not text:
        raise PayloadError("the payload is empty")
    if len(text) > MAX_RECORDS and _records_in(text) > MAX_RECORDS:
        raise PayloadError(f"the payload has over {MAX_RECORDS:,} records; send smaller batches")
    return text


def _records_in(text: str) -> int:
    return text.count("{") + text.count("[") if text[0] in "{[" else text.count("\n")


def document(text: str) -> Any:
    """What JSON holds; a bare word or number stays text."""
    if text[0] not in '{["':
        return text
    try:
        found = _decode_json(text)
        level = [found] if text.count("{") + text.count("[") > MAX_DEPTH else []
    except RecursionError:
        raise PayloadError(f"the JSON is nested over {MAX_DEPTH} deep") from None
    except ValueError:
        raise PayloadError("the payload is not valid JSON") from None
    for _ in range(MAX_DEPTH if level and not isinstance(found, str) else 0):
        inner = (x for each in level for x in (each.values() if type(each) is dict else each))
        level = [x for x in inner if type(x) in (dict, list)]
    if level and not isinstance(found, str):
        raise PayloadError(f"the JSON is nested over {MAX_DEPTH} deep")
    return found


def unwrapped(found: Any) -> Any:
    """The object or list that a string holds as JSON, as LoRaWAN servers send it; else the same.

    >>> unwrapped('{"bar": 3.3}'), unwrapped("[off]")
    ({'bar': 3.3}, '[off]')
    """
    if type(found) is str and found.lstrip()[:1] in ("{", "["):
        with suppress(PayloadError):
            return document(found.strip())
    return found


def value_of(raw: object, channel: Channel) -> float:
    """A number, a state or the text of either, in the sensor's unit."""
    if isinstance(raw, str):
        raw = raw.strip()
        if (state := STATES.get(raw[:8].lower())) is not None:
            # These words tell the valve's state, whichever contact sends them.
            of_valve = channel.signal == "shut" and raw.lower() in ("open", "closed", "shut")
            raw = bool(state) != of_valve
        else:
            try:
                number, unit = units.split(raw)
                if unit:
                    return _checked(float(f"{channel.from_si(channel.level(raw)):.12g}"))
            except (ValueError, ArithmeticError):
                raise PayloadError(_NO_NUMBER) from None
            raw = number
    if isinstance(raw, bool) and channel.unit and channel.quantity != "position":
        raise PayloadError("the value is true or false, where a number is expected")
    if not isinstance(raw, int | float):
        raise PayloadError("the value is not a number; set the sensor's `path`")
    if isinstance(raw, bool) and channel.quantity == "position":
        return channel.from_si(float(raw))
    return _checked(_checked(raw) * channel.sensor.scale + channel.sensor.offset)


def _checked(number: float) -> float:
    if not abs(number) < LARGEST:
        raise PayloadError(_NO_NUMBER)
    return float(number)


def time_of(
    raw: object, unit: str | None, zone: tzinfo, arrived_us: int, choose: Callable[[int, int], int]
) -> int:
    """Microseconds since 1970, of a number or of ISO 8601. With no offset, it is local time.

    When the clocks go back, a local time has two meanings, between which it is left to `choose`.
    """
    if isinstance(raw, str) and _NUMBER.fullmatch(raw):
        raw = float(raw) if "." in raw else int(raw)
    if isinstance(raw, str):
        time_us = _of_text(raw, zone, choose)
    elif isinstance(raw, int | float) and not isinstance(raw, bool) and abs(raw) < LARGEST:
        unit = unit or ("s" if raw < 1e11 else "ms" if raw < 1e14 else "us" if raw < 1e17 else "ns")
        size = _NANOSECONDS[unit]
        time_us = raw * size // 1000 if isinstance(raw, int) else round(raw * (size / 1000))
    else:
        raise PayloadError("the time is neither ISO 8601 nor a count since 1970")
    if abs(time_us - arrived_us) > _FURTHEST_US:
        raise PayloadError(f"the time is over {MAX_YEARS_AWAY} years from now; check that clock")
    return time_us


def _of_text(text: str, zone: tzinfo, choose: Callable[[int, int], int]) -> int:
    try:
        time = datetime.fromisoformat(text)
        if time.tzinfo:
            return round(time.timestamp() * 1e6)
        both = (round(time.replace(tzinfo=zone, fold=fold).timestamp() * 1e6) for fold in (0, 1))
        return choose(*sorted(both))
    except (ValueError, OverflowError):
        raise PayloadError("the time is neither ISO 8601 nor a count since 1970") from None


def quality_of(raw: object, scheme: str | None) -> int | None:
    """GOOD, UNCERTAIN or BAD; None if it cannot be told, as 0 is good to some and bad to others.

    >>> quality_of(0, "opc_ua"), quality_of(0, "opc_da"), quality_of(0, None)
    (0, 2, None)
    """
    if isinstance(raw, bool):
        return GOOD if raw else BAD
    if isinstance(raw, str) and (status := _OPC_UA_STATUS.search(raw[-40:])):
        raw, scheme = status[1], "opc_ua"
    if isinstance(raw, str):
        word = raw[:40].strip().lower()
        try:
            raw = int(word, 0)
        except ValueError:
            return next(
                (found for starts, found in _QUALITY_WORDS if word.startswith(starts)), None
            )
    if not isinstance(raw, int | float) or (isinstance(raw, float) and not math.isfinite(raw)):
        return None
    code = int(raw)
    if scheme == "opc_da":
        return (BAD, UNCERTAIN, BAD, GOOD)[code >> 6 & 3]
    if scheme in ("opc_ua", "ignition"):
        return (GOOD, UNCERTAIN, BAD, BAD)[code >> 30 & 3]
    if scheme == "sparkplug":
        return {192: GOOD, 500: UNCERTAIN}.get(code, BAD)
    return GOOD if code == 192 else None  # good in every scheme
