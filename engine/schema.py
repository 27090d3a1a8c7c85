"""The building blocks of plant-file tables: `Table`, and the types of its keys.

Declare a further quantity by naming any unit of its dimension:

>>> Torque = Annotated[float, In("N.m")]
>>> class Shaft(Table):
...     torque_si: Torque
>>> Shaft.model_validate({"torque": "2 kN.m"}).torque_si
2000.0
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, get_origin

from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from pumptwin.engine import quantities, units
from pumptwin.engine.quantities import Quantity as Quantity
from pumptwin.engine.quantities import ViscosityValue as ViscosityValue
from pumptwin.engine.quantities import WeekSeconds
from pumptwin.engine.wording import listed, shown

Faults = Iterator[tuple[str, str]]
"""Pairs of a key (empty for the table itself) and a message: "what is wrong; the remedy"."""

_WATER_NM3 = 998.2 * 9.80665
_SI_SUFFIX = re.compile(r"_(m|m2|m3|m3s|m2s|ms|ms2|s|pa|pas|k|kg|kgs|kgm3|w|j|hz|rad|nm3|si|)$")


def key_of(attribute: str) -> str:
    """The file's key for an attribute: `length_m` is `length`, and `from_` is `from`."""
    return _SI_SUFFIX.sub("", attribute)


class Unreadable(Exception):
    """A check used a key that failed validation. That fault is listed, so the check is dropped."""


def each(*checks: Faults) -> Faults:
    """The faults of several checks, so that an unreadable key silences only those that use it."""
    for check in checks:
        try:  # noqa: SIM105 (`suppress` costs five times as much, and this runs for every element)
            yield from check
        except Unreadable:
            pass


class Table(BaseModel):
    """A table of the plant file: frozen, in SI, and with no unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", alias_generator=key_of, allow_inf_nan=False, defer_build=True
    )

    LATER_KEYS: ClassVar[tuple[str, ...]] = ()
    """Attributes added since the first release. The monitor's saved state holds a hash of the
    tables' reprs, so these are shown only where a file sets them."""

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        for name, value in super().__repr_args__():
            if name not in self.LATER_KEYS or name in self.__pydantic_fields_set__:
                yield name, value

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name in type(self).__pydantic_fields__:
                raise Unreadable(name)
            return super().__getattr__(name)

    def faults(self, plant: Any) -> Faults:
        """What is wrong beyond single values. The loader asks every table, nested ones too."""
        return iter(())

    def given(self, *attributes: str) -> list[str]:
        """The keys of those attributes that the file sets."""
        present = self.__pydantic_fields_set__
        return [key_of(a) for a in attributes if a in present and getattr(self, a) is not None]

    def needs(self, reason: str, *attributes: str) -> Faults:
        """A fault for each of these attributes that has no value."""
        for name in attributes:
            if getattr(self, name) is None:
                yield key_of(name), f"is missing; {reason} needs it"

    def refuses(self, reason: str, *attributes: str) -> Faults:
        """A fault for each of these attributes that the file sets."""
        for key in self.given(*attributes):
            yield key, f"does not apply to {reason}; remove it"

    def one_of(self, *attributes: str) -> Faults:
        """A fault unless exactly one of these attributes has a value."""
        present = [name for name in attributes if getattr(self, name) is not None]
        if not present:
            yield "", f"needs one of {listed(map(key_of, attributes))}; add it"
        elif len(present) > 1:
            yield "", f"has {listed(map(key_of, present), 'and')}; keep only one"


@dataclass(frozen=True)
class Read:
    """Marks a type that `function` reads from the file's value, or refuses with ValueError."""

    function: Callable[..., Any]
    label: str
    """The type's name in the key reference."""
    contextual: bool = False
    """Whether `function` also takes pydantic's ValidationInfo."""

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        # The handler adds the key's own bounds, such as Field(gt=0) or min_length.
        checked = (get_origin(source) or source) in (float, int, tuple)
        inner = handler(source) if checked else core_schema.any_schema()
        if self.contextual:
            return core_schema.with_info_before_validator_function(self.function, inner)
        return core_schema.no_info_before_validator_function(self.function, inner)


def In(like: str, label: str = "") -> Read:
    """Marks a float written with a unit of the same dimension as `like`, and held in SI."""
    scales: dict[str, float] = {}

    def read(text: object) -> float:
        # A large network has 100,000 values in a handful of units.
        if type(text) is str:
            number, _, name = text.partition(" ")
            if name in scales:
                try:
                    return float(number) * scales[name]
                except ValueError:
                    pass
        value, found = units.quantity(text, like)
        if not found.offset and found.name[:1].isalpha():
            scales[found.name] = found.scale
        return value

    return Read(read, label or units.unit(like).dimension)


def Column(like: str) -> Read:
    """Marks a tuple of floats written as `{ values = [...], unit = "..." }`, and held in SI."""
    plain = units.unit(like).dimension == "number"
    example = f'{{ values = [1, 2], unit = "{units.suggestions(like).split(",")[0]}" }}'

    def read(column: object) -> tuple[float, ...]:
        if isinstance(column, list | tuple):
            if plain or all(isinstance(each, str) for each in column):
                return tuple(units.parse(each, like) for each in column)
            raise ValueError(f"has no unit; write it like {example}")
        if not isinstance(column, Mapping) or set(column) != {"values", "unit"}:
            raise ValueError(f"needs just `values` and `unit`; write it like {example}")
        found = units.unit(str(column["unit"]), like)
        if isinstance(column["values"], str | Mapping) or not hasattr(column["values"], "__len__"):
            raise ValueError(f"needs a list of values; write it like {example}")
        return tuple(found.to_si(units.parse(each, "-")) for each in column["values"])

    return Read(read, "column of " + ("fractions" if plain else units.unit(like).dimension))


def _heads(column: object, info: ValidationInfo) -> tuple[float, ...]:
    """Lengths, or pressures of the plant's fluid. Makers write heads as a height of water."""

    def metres(text: str) -> str:
        value, found = units.quantity(text)
        if found.dimension != "pressure" or found.absolute:
            return text
        if re.search(r"(?i)(h2o|h₂o|w[cgs]|c[ea])$", found.name):
            return f"{value / units.unit('mH2O').scale!r} m"
        return f"{value / _context(info, 'weight_nm3', lambda: _WATER_NM3)()!r} m"

    read = Column("m").function
    if isinstance(column, Mapping) and quantities.has_dimension(
        f"1 {column.get('unit')}", "pressure"
    ):
        size = units.parse(metres(f"1 {column['unit']}"), "m")
        return tuple(size * each for each in read({**column, "unit": "m"}))
    if isinstance(column, list | tuple) and all(isinstance(each, str) for each in column):
        column = [metres(each) for each in column]
    return tuple(read(column))


def _context(info: ValidationInfo, key: str, default: Any) -> Any:
    return (info.context or {}).get(key, default)


def _any_quantity(text: object, info: ValidationInfo) -> Quantity:
    if isinstance(text, Quantity):
        return text
    return Quantity.read(text, _context(info, "atmosphere_pa", quantities.STANDARD_ATMOSPHERE_PA))


def _pressure(text: object, info: ValidationInfo) -> Quantity:
    if not isinstance(text, Quantity) and not quantities.has_dimension(text, "length"):
        units.parse(text, "Pa")
    return _any_quantity(text, info)


def _absolute_pressure(text: object, info: ValidationInfo) -> float:
    value, found = units.quantity(text, "Pa")
    if found.datum != "gauge":
        return value
    if info.field_name == "atmospheric_pressure_pa":
        raise ValueError(f'{shown(text)} is a gauge pressure; give it absolute, like "1.013 bar"')
    return value + float(_context(info, "atmosphere_pa", quantities.STANDARD_ATMOSPHERE_PA))


_ADVERBS = {"hourly": "1 h", "daily": "24 h", "nightly": "24 h", "weekly": "7 d", "monthly": "30 d"}


def _duration(text: object) -> float:
    if isinstance(text, str) and (meant := _ADVERBS.get(text.strip().lower())):
        raise ValueError(f'{shown(text)} is not a duration; write "{meant}"')
    return text.total_seconds() if isinstance(text, timedelta) else units.parse(text, "s")


def _consistency(text: object) -> float:
    number, name = units.split(text)
    per_second = re.sub(r"(?<=s)\s*(\^|\*\*)?\s*(n\b|ⁿ|0?\.\d+|1\.\d+)", "", name)
    try:
        return number * units.unit(per_second, "Pa.s").scale
    except units.UnitError:
        raise ValueError(f'{shown(text)} needs the unit "Pa.s^n" or "lbf.s^n/100ft2"') from None


def _file_path(text: object, info: ValidationInfo) -> Path:
    if not isinstance(text, str | Path) or not str(text).strip() or "\0" in str(text):
        raise ValueError(f'{shown(text)} is not a file name; write it like "demand.csv"')
    return Path(_context(info, "folder", "."), str(text).replace("\\", "/")).absolute()


Id = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]

Acceleration = Annotated[float, In("m/s2")]
Angle = Annotated[float, In("rad")]
Area = Annotated[float, In("m2")]
Density = Annotated[float, In("kg/m3")]
Duration = Annotated[float, Read(_duration, "duration")]
DynamicViscosity = Annotated[float, In("Pa.s")]
Flow = Annotated[float, In("m3/s")]
Fraction = Annotated[float, In("-", "fraction")]
Injectivity = Annotated[float, In("m3/s/Pa")]
Length = Annotated[float, In("m")]
LinearLoss = Annotated[float, In("s/m2")]
Power = Annotated[float, In("W")]
QuadraticLoss = Annotated[float, In("s2/m5")]
Rotation = Annotated[float, In("Hz")]
Stress = Annotated[float, In("Pa", "stress")]
Temperature = Annotated[float, In("K")]
Transmissivity = Annotated[float, In("m2/s")]
Velocity = Annotated[float, In("m/s")]
Volume = Annotated[float, In("m3")]

AbsolutePressure = Annotated[float, Read(_absolute_pressure, "absolute pressure", True)]
AnyQuantity = Annotated[Quantity, Read(_any_quantity, "quantity", True)]
Consistency = Annotated[float, Read(_consistency, "consistency")]
Pressure = Annotated[Quantity, Read(_pressure, "pressure or head", True)]
Viscosity = Annotated[ViscosityValue, Read(ViscosityValue.read, "viscosity")]
NO_PRESSURE = Quantity(0.0, "length", "m")

Flows = Annotated[tuple[float, ...], Column("m3/s")]
Fractions = Annotated[tuple[float, ...], Column("-")]
Heads = Annotated[tuple[float, ...], Read(_heads, "column of head or pressure", True)]
Lengths = Annotated[tuple[float, ...], Column("m")]
Powers = Annotated[tuple[float, ...], Column("W")]
Volumes = Annotated[tuple[float, ...], Column("m3")]

ClockTime = Annotated[float, Read(quantities.clock_time, "time of day")]
DateTime = Annotated[datetime, Read(quantities.date_time, "date and time")]
FilePath = Annotated[Path, Read(_file_path, "file", True)]
TimeZone = Annotated[str, Read(quantities.time_zone, "time zone")]
Weekday = Annotated[int, Read(quantities.weekday, "day of the week")]
Month = Annotated[int, Read(quantities.month, "month")]
WeekTime = Annotated[WeekSeconds, Read(WeekSeconds.read, "time of day or week")]
