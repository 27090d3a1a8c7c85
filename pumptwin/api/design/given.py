"""The arguments of a calculation: quantities as people type them, and faults that name the flag."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pumptwin.api.arguments import flag, in_si
from pumptwin.engine import units, wording
from pumptwin.engine.errors import InputError
from pumptwin.engine.quantities import Quantity
from pumptwin.engine.tables.options import TableOptions

if TYPE_CHECKING:
    from pumptwin.engine.tables.table import Table
    from pumptwin.telemetry.model.plant import Plant

Number = float | str
"""A plain number, or text such as "85 %"."""
Several = str | Sequence[str]
File = str | Path

_EXTREMES = (1e-15, 1e15)
"""In SI. Beyond them a value is a slip, and its powers would overflow."""
_EXAMPLES = {"m": "12 m", "m3/s": "250 m3/h", "s": "8 h", "m3": "500 m3", "Pa": "5 bar"}


class Given:
    """A call's arguments. It remembers which were read, so that none is silently ignored."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self._values = {
            name: value
            for name, value in arguments.items()
            if value is not None
            and (value is not False or name == "day_first")
            and not (isinstance(value, list | tuple) and not value)
        }
        self._unread = dict.fromkeys(self._values)
        self.shown_in: dict[str, str] = {}
        """The user's units of flow and pressure, in which the answer is shown."""
        for key, like, names in (
            ("m3s", "m3/s", ("flow", "rate", "inflow", "demand")),
            ("pa", "Pa", ("pressure", "upstream", "allowable_pressure")),
        ):
            for text in (self._values[name] for name in names if name in self._values):
                try:
                    unit = units.quantity(text, like)[1]
                except units.UnitError:
                    continue
                if not unit.absolute:
                    self.shown_in.setdefault(key, unit.name)

    def has(self, *names: str) -> bool:
        """Whether any of these was given."""
        return any(name in self._values for name in names)

    def raw(self, name: str, default: Any = None) -> Any:
        self._unread.pop(name, None)
        return self._values.get(name, default)

    def several(self, name: str) -> list[Any]:
        value = self.raw(name, [])
        return list(value) if isinstance(value, list | tuple) else [value]

    def choice(self, name: str, choices: Sequence[str]) -> str:
        """One of `choices`, in any letter case; the first if absent."""
        word = str(self.raw(name, choices[0])).strip().lower()
        if word not in choices:
            remedy = wording.choose(word, choices)
            raise InputError(f"{flag(name)} {wording.shown(word)} is not known; {remedy}")
        return word

    def maybe(self, name: str, like: str, *, least: float | None = None) -> float | None:
        """A quantity in SI, or None. It must be above zero, or else at least `least`."""
        text = self.raw(name)
        return None if text is None else read(text, like, flag(name), least=least)

    def get(self, name: str, like: str, default: float, *, least: float | None = None) -> float:
        value = self.maybe(name, like, least=least)
        return default if value is None else value

    def need(self, name: str, like: str, *, least: float | None = None) -> float:
        value = self.maybe(name, like, least=least)
        if value is None:
            example = f', such as "{_EXAMPLES[like]}"' if like in _EXAMPLES else ""
            raise InputError(f"{flag(name)} is missing; give it{example}")
        return value

    def fraction(self, name: str, default: float) -> float:
        value = self.get(name, "-", default)
        if value > 1:
            raise InputError(f'{flag(name)} is {value:g}, above 1; write it as 0.9 or "90 %"')
        return value

    def count(self, name: str, most: int) -> int | None:
        value = self.maybe(name, "-")
        if value is not None and (value != int(value) or value > most):
            raise InputError(f"{flag(name)} is {value:g}; give a whole number up to {most}")
        return None if value is None else int(value)

    def head_m(self, name: str, weight_nm3: float, *, signed: bool = False) -> float | None:
        """A gauge pressure or a head, as a head."""
        if (text := self.raw(name)) is None:
            return None
        try:
            found = Quantity.read(text)
        except units.UnitError as error:
            raise InputError(f"{flag(name)}: {error}") from None
        if found.dimension not in ("pressure", "length"):
            raise InputError(f'{flag(name)} needs a head or a pressure, such as "30 m" or "3 bar"')
        least = -_EXTREMES[1] if signed else None
        return _in_range(found.head_m(weight_nm3), text, flag(name), least)

    def by_name(self, name: str, like: str, known: Sequence[str]) -> dict[str, float]:
        """Values written as "F3=11 m"; one without a name is for all that have none."""
        named: dict[str, float] = {}
        for text in self.several(name):
            element, _, value = (part.strip() for part in str(text).rpartition("="))
            if element and element not in known:
                remedy = wording.choose(element, known)
                raise InputError(f"{flag(name)}: {wording.shown(element)} is not known; {remedy}")
            number = read(value, like, flag(name), least=0)
            named = named | {element: number} if element else dict.fromkeys(known, number) | named
        return named

    def table(self, name: str) -> "Table":
        """The table in the file that this argument names."""
        from pumptwin.engine.tables.table import read_table

        if not self.has(name):
            raise InputError(f"{flag(name)} is missing; name a CSV file or a workbook")
        options = TableOptions(**{key.name: self.raw(key.name) for key in fields(TableOptions)})
        table = read_table(self.raw(name), options)
        if not len(table):
            raise InputError(f"{table.label}: too few rows: it has only a header")
        return table

    def plant(self) -> "Plant":
        """The plant that was named, or else one that has just the fluid that was described."""
        from pumptwin.api.plants import load

        if self.has("plant"):
            return load(self.raw("plant"))
        fluid = {"temperature": self.raw("temperature", "20 degC")}
        if self.has("density", "viscosity"):
            if self.has("temperature"):
                raise InputError(
                    "--temperature is for water; drop it, or --density and --viscosity"
                )
            fluid = {"kind": "newtonian", "vapour_pressure": "0 Pa"}
            fluid["density"] = self.raw("density", "998.2 kg/m3")
            fluid["viscosity"] = self.raw("viscosity", "1.002 cP")
        site = {"gravity": self.raw("gravity", "9.80665 m/s2")}
        return load({"fluid": fluid, "site": site, "reservoirs": {"source": {"head": "0 m"}}})

    def weight_nm3(self) -> float:
        """Of the fluid of `--density`; water at 20 degC if absent."""
        return self.get("density", "kg/m3", 998.2) * self.get("gravity", "m/s2", 9.80665)

    def finish(self, purpose: str) -> None:
        """Refuse whatever was given but has no part in this calculation."""
        if self._unread:
            flags = wording.listed(map(flag, self._unread), "and")
            raise InputError(f"{flags} cannot be used {purpose}; leave it out")


def read(text: object, like: str, place: str, *, least: float | None = None) -> float:
    """A quantity in SI that is above zero, or else at least `least`."""
    return _in_range(in_si(place, text, like), text, place, least)


def _in_range(value: float, text: object, place: str, least: float | None) -> float:
    if value <= 0 if least is None else value < least:
        limit = "above zero" if least is None else f"at least {least:g}"
        raise InputError(f"{place} is {wording.shown(text)}; it must be {limit}")
    if value and not _EXTREMES[0] < abs(value) < _EXTREMES[1]:
        raise InputError(f"{place} is {wording.shown(text)}, which is out of range; check it")
    return value
