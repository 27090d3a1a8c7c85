"""Quantities as people type them, to and from SI.

A unit is a product of named units with powers; all that follows a slash divides.

>>> parse("360 m³/h", "m3/s")
0.1
>>> unit("barg").from_si(250000.0)
2.5
"""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, TypeVar, cast

from pumptwin.engine import unit_names as names
from pumptwin.engine.errors import InputError
from pumptwin.engine.wording import nearest, shown

__all__ = ["Unit", "UnitError", "parse", "quantity", "split", "unit"]

Values = TypeVar("Values")
"""A float, an array or a pandas column."""

MAX_LENGTH = 100
"""Characters in a quantity; the longest that people write have about 40."""

_WATER_AT_60F_KGM3 = 999.016
_DIMENSION_NAMES = {powers: name for name, (powers, _) in names.DIMENSIONS.items()}
_FRACTION = re.compile(r"([-+]?)(?:(\d+)[ -])?(\d+)/([1-9]\d*)(?!\d)\s*(.*)")
_INCHES_THEN_FRACTION = re.compile(r"(\"|''|”|′′|in|inch|inches)[ -]?(\d\d?)/([1-9]\d?)")
"""As drillers write a size: 9"5/8."""
_NUMBER = re.compile(r"([-+]?[.,]?\d(?:[\d.,_]|[ '](?=\d{3}(?!\d)))*)([eE][-+]?\d+)?\s*(.*)")
_DATUM = re.compile(r"(.+?)[ _]?[(\[]?(absolute|abs|a|gauge|g)[)\]]?", re.IGNORECASE)
_TOKEN = re.compile(
    r"[ .*]*(?:(?P<mark>[/(])|(?P<count>\d+)|(?P<name>\)|m3h|[a-z]+h2o|(?:[^\W\d]|[%°\"'”’′-])+?)"
    r"(?:\^(?P<power>-?\d+(?:\.\d+)?)|(?P<digit>-?\d)|(?<=\))|(?![^\W\d]|['′])))",
    re.IGNORECASE,
)


class UnitError(InputError, ValueError):
    """A quantity or unit that cannot be read, or is of the wrong kind."""


@dataclass(frozen=True)
class Unit:
    """A unit. `dimension` is a name such as "length", "pressure", "flow" or "number"."""

    name: str
    dimension: str
    scale: float
    offset: float = 0.0
    datum: Literal["gauge", "absolute"] | None = None
    """What a pressure unit says of itself, as `barg` and `psia` do. `to_si` ignores it."""

    @property
    def absolute(self) -> bool:
        return self.datum == "absolute"

    def to_si(self, value: Values) -> Values:
        return cast(Values, cast(float, value) * self.scale + self.offset)

    def from_si(self, value: Values) -> Values:
        return cast(Values, (cast(float, value) - self.offset) / self.scale)


class _ApiGravity(Unit):
    """Degrees API, which fall as density rises: specific gravity = 141.5 / (131.5 + API)."""

    def to_si(self, value: Values) -> Values:
        return cast(Values, self.scale / (cast(float, value) + self.offset))

    def from_si(self, value: Values) -> Values:
        return cast(Values, self.scale / cast(float, value) - self.offset)


@lru_cache(maxsize=1024)
def unit(text: str, like: str | None = None) -> Unit:
    """The unit that `text` names, which must measure the same thing as `like`, if given."""
    found = _find(text) if len(text) <= MAX_LENGTH else None
    if found is None:
        if re.match("Mm[3³]", text):
            remedy = "write hm3 for a million cubic metres"
            raise UnitError(f"{shown(text)} is not a known unit, as trades differ on it; {remedy}")
        if like is not None:
            raise UnitError(f"{shown(text)} is not a known unit; use {suggestions(like)}")
        hint = nearest(text[:MAX_LENGTH], names.ATOMS) or "write it like m3/h, bar or mm"
        raise UnitError(f"{shown(text)} is not a known unit; {hint}")
    if like is not None and found.dimension != (wanted := unit(like).dimension):
        what = f"a unit of {found.dimension}" if found.dimension != "number" else "a plain ratio"
        raise UnitError(f"{shown(text)} is {what}, not of {wanted}; use {suggestions(like)}")
    return found


def parse(text: object, like: str) -> float:
    """The SI value of a quantity such as "8 in", which must measure the same thing as `like`."""
    return quantity(text, like)[0]


def quantity(text: object, like: str | None = None) -> tuple[float, Unit]:
    """The SI value of a quantity and the unit that it was written in."""
    number, name = split(text)
    if not name and like is not None and unit(like).dimension != "number":
        example = f"{number:.12g} {suggestions(like).split(',')[0].split(' or ')[0]}"
        raise UnitError(f'{number:.12g} has no unit; write it in quotes with one, as "{example}"')
    if name and not name.isalpha() and (compound := _compound(number, name)):
        return compound[0], unit(compound[1], like)
    found = unit(name, like)
    try:
        value = found.to_si(number)
    except ZeroDivisionError:
        value = math.inf
    if not math.isfinite(value):
        raise UnitError(f"{shown(text)} is out of range; give a smaller value")
    return value, found


def split(text: object) -> tuple[float, str]:
    """The number and the unit's text in a quantity; the latter is empty for a bare number."""
    if isinstance(text, str) and len(text) <= MAX_LENGTH:
        head, _, name = text.partition(" ")
        try:
            number = float(head)
        except ValueError:
            number, name = _split_as_typed(text)
        else:
            if not name[:1].isalpha():
                number, name = _split_as_typed(text)
        whole = number.is_integer() and not name.isalpha()
        if whole and (inches := _INCHES_THEN_FRACTION.fullmatch(_plain(name))):
            number += math.copysign(int(inches[2]) / int(inches[3]), number)
            name = inches[1]
    elif isinstance(text, int | float) and not isinstance(text, bool):
        number, name = (float(text) if abs(text) < 1e308 else math.inf), ""
    else:
        raise UnitError(f'{shown(text)} is not a quantity; write a number and a unit, as "2 m"')
    if not math.isfinite(number):
        raise UnitError(f"{shown(text)} is not a finite number; give one")
    return number, name


def suggestions(like: str) -> str:
    """Some usual units of the same dimension as `like`, for a message."""
    *others, last = names.DIMENSIONS.get(unit(like).dimension, ((), like))[1].split(", ")
    return f"{', '.join(others)} or {last}" if others else last


def _plain(text: str) -> str:
    """The text with superscripts, typographic signs and odd spaces in their plain forms."""
    text = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", text.replace("º", "°").replace("˚", "°"))
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–⁄·⋅×", "--/..."))
    return " ".join(text.split())


def _split_as_typed(text: str) -> tuple[float, str]:
    plain = _plain(text)
    if match := _FRACTION.fullmatch(plain):
        sign, whole, top, bottom, name = match.groups()
        if name or not whole:
            size = int(whole or 0) + int(top) / int(bottom)
            return (-size if sign == "-" else size), name
    if match := _NUMBER.fullmatch(plain):
        digits, exponent, name = match.groups()
        try:
            return float(_with_decimal_point(digits) + (exponent or "")), name
        except UnitError:
            raise
        except ValueError:
            pass
    raise UnitError(f'{shown(text)} does not begin with a number; write it like "2.5 m"')


def _with_decimal_point(digits: str) -> str:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        whole, decimal = digits.replace(",", ""), digits.replace(",", ".")
        raise UnitError(f"{digits} could mean {whole} or {decimal}; write one of those")
    digits = digits.replace(" ", "").replace("'", "")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}((,\d{3})+\.\d*|(,\d{3}){2,})", digits):
        return digits.replace(",", "")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})", digits):
        digits = digits.replace(".", "")
    return digits.replace(",", ".")


def _compound(number: float, rest: str) -> tuple[float, str] | None:
    """The SI value and unit of a time or length in parts: "1 h 30 min", "1h30", 5'6"."""
    parts = re.split(r"\s*(\d+(?:\.\d+)?)\s*", rest)
    if len(parts) < 3:
        return None
    if not parts[-1] and re.fullmatch(r"[0-5]\d", parts[-2]) and (last := _find(parts[-3])):
        parts[-1] = {3600.0: "min", 60.0: "s"}.get(last.scale, "")
    found = [each for each in map(_find, parts[::2]) if each]
    si = {"time": "s", "length": "m"}.get(" ".join({each.dimension for each in found}))
    if si is None or len(found) < len(parts[::2]):
        return None
    if si == "m" and [each.scale for each in found] != [unit("ft").scale, unit("in").scale]:
        return None
    counts = [abs(number), *map(float, parts[1::2])]
    size = sum(count * each.scale for count, each in zip(counts, found, strict=True))
    return math.copysign(size, number), si


@lru_cache(maxsize=1024)
def _find(text: str) -> Unit | None:
    plain = _plain(text).replace("**", "^")
    plain = re.sub(r"(?<=[a-zA-Z])(-(?=[a-zA-Z])|\*)", ".", plain)
    plain = re.sub(r" per ", "/", plain, flags=re.IGNORECASE)
    plain = re.sub(r" (?=(h2o|hg|wc|ce|asl|aod|ahd|ngf)\b)", "", plain, flags=re.IGNORECASE)
    plain = re.sub(r"(?i)\b(?:(cu|cubic)|sq|square)[. ]+([a-z]+)", _with_power, plain)
    squeezed = re.sub(r"[ ^_]", "", plain.lower())
    if squeezed in names.TEMPERATURES:
        return Unit(text, "temperature", *names.TEMPERATURES[squeezed])
    if squeezed in ("api", "°api", "degapi"):
        return _ApiGravity(text, "density", 141.5 * _WATER_AT_60F_KGM3, 131.5)
    if squeezed == "rad/s":
        return Unit(text, "rotation", 1 / math.tau)
    match = _DATUM.fullmatch(plain)
    if match and (base := _find(match[1])) and base.dimension == "pressure" and not base.datum:
        return replace(base, name=text, datum="gauge" if match[2][0] in "gG" else "absolute")
    try:
        scale, powers, end = _product(names.IDIOMS.get(squeezed, plain).rstrip("."), 0)
    except (KeyError, ArithmeticError):
        return None
    if end is not None or not 0 < scale < math.inf:
        return None
    bases = zip(("m", "kg", "s", "K", "rad"), powers, strict=True)
    formula = " ".join(f"{base}^{power:g}" for base, power in bases if power)
    return Unit(text, _DIMENSION_NAMES.get(cast(names.Exponents, powers), formula), scale)


def _with_power(match: re.Match[str]) -> str:
    return match[2] + ("3" if match[1] else "2")


def _product(text: str, at: int) -> tuple[float, tuple[float, ...], re.Match[str] | None]:
    """Read factors up to the end or a closing bracket, which is returned."""
    powers: tuple[float, ...] = (0.0,) * 5
    scale, sign = 1.0, 1
    while at < len(text):
        token = _TOKEN.match(text, at)
        if token is None:
            raise KeyError(text)
        if token["name"] == ")":
            return scale, powers, token
        size: float
        base: tuple[float, ...]
        if token["mark"] == "/":
            sign, at = -1, token.end()
            continue
        if token["mark"] == "(":
            size, base, token = _product(text, token.end())
            if token is None:
                raise KeyError(text)
        elif token["count"]:
            # A number only begins "1/min", or counts the unit behind it, as in "lb/100ft2".
            begins = sign > 0 and token["count"] == "1" and text[:at][-1:] in "("
            if not (begins or (sign < 0 and text[token.end() :].lstrip(" .*")[:1].isalpha())):
                raise KeyError(text)
            size, base = float(token["count"]), (0,) * 5
        else:
            size, base = _atom(token["name"])
        if token["digit"] in ("0", "1"):  # "2h1" is a slip, not a power
            raise KeyError(text)
        power = sign * float(token["power"] or token["digit"] or 1)
        scale = scale * size**power if power > 0 else scale / size**-power
        powers = tuple(sum_ + power * each for sum_, each in zip(powers, base, strict=True))
        at = token.end()
    return scale, powers, None


def _atom(name: str) -> tuple[float, names.Exponents]:
    if name in names.MISLEADING:
        raise KeyError(name)
    lower = name.lower()
    if found := names.ATOMS.get(name) or names.LOWER_CASE_ATOMS.get(lower):
        return found
    return names.LOWER_CASE_ATOMS[lower.removesuffix("s") if len(lower) > 2 else lower]
