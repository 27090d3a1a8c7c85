"""The hydraulic part of a plant, whose fields register the kinds of element."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import PrivateAttr

from pumptwin.engine import schema as s
from pumptwin.engine.elements import common
from pumptwin.engine.elements.filters import FILTERS, Filter
from pumptwin.engine.elements.junctions import JUNCTIONS
from pumptwin.engine.elements.kind import ElementKind, Quantity, Setting
from pumptwin.engine.elements.pipes import PIPES
from pumptwin.engine.elements.pumps import PUMPS
from pumptwin.engine.elements.reservoirs import RESERVOIRS
from pumptwin.engine.elements.tanks import TANKS
from pumptwin.engine.elements.valves import VALVES
from pumptwin.engine.elements.wellbores import WELLBORES
from pumptwin.engine.elements.wells import WELLS
from pumptwin.engine.errors import PlantError
from pumptwin.engine.model.aquifers import Aquifer, Well
from pumptwin.engine.model.columns import Listing
from pumptwin.engine.model.epanet import EpanetOptions
from pumptwin.engine.model.fluid import Fluid, Hydraulics, Site
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.model.nodes import Junction, Reservoir, Tank
from pumptwin.engine.model.properties import Properties
from pumptwin.engine.model.pumps import Pump
from pumptwin.engine.model.series import Curve, Pattern
from pumptwin.engine.model.speeds import with_pump_speeds
from pumptwin.engine.model.valves import Valve
from pumptwin.engine.model.wellbores import Wellbore
from pumptwin.engine.wording import choose, listed, nearest, shown

FORMAT = 1
"""The newest version of the plant file that this release reads."""


@dataclass(frozen=True)
class Origin:
    """Where a plant came from. It plays no part in comparing plants."""

    source: Path | None = field(default=None, compare=False)
    written: dict[str, Any] | Callable[[], dict[str, Any]] = field(
        default_factory=dict, compare=False, repr=False
    )
    """The document, or what makes it: that of an .inp is costly, and seldom needed."""
    notices: tuple[str, ...] = field(default=(), compare=False)
    listing: Listing | None = field(default=None, compare=False, repr=False)

    @cached_property
    def document(self) -> dict[str, Any]:
        return self.written() if callable(self.written) else self.written


class HydraulicPlant(s.Table):
    """Everything that a steady solve needs."""

    NODE_TABLES: ClassVar[tuple[str, ...]]
    LINK_TABLES: ClassVar[tuple[str, ...]]

    format: int = FORMAT
    """The version of the plant file."""
    name: str = ""
    """The file's own name if absent."""
    description: str = ""
    fluid: Fluid = Fluid()
    site: Site = Site()
    hydraulics: Hydraulics = Hydraulics()
    epanet: EpanetOptions = EpanetOptions()
    curves: dict[str, Curve] = {}
    patterns: dict[str, Pattern] = {}
    aquifers: dict[str, Aquifer] = {}
    junctions: Annotated[dict[str, Junction], JUNCTIONS] = {}
    reservoirs: Annotated[dict[str, Reservoir], RESERVOIRS] = {}
    tanks: Annotated[dict[str, Tank], TANKS] = {}
    wells: Annotated[dict[str, Well], WELLS] = {}
    pipes: Annotated[dict[str, Pipe], PIPES] = {}
    pumps: Annotated[dict[str, Pump], PUMPS] = {}
    valves: Annotated[dict[str, Valve], VALVES] = {}
    wellbores: Annotated[dict[str, Wellbore], WELLBORES] = {}
    filters: Annotated[dict[str, Filter], FILTERS] = {}

    _origin: Origin = PrivateAttr(Origin())

    @classmethod
    def with_relative_speeds(cls, document: dict[str, Any]) -> dict[str, Any]:
        """A document whose speeds in rpm or Hz are shares of their pumps' ratings."""
        return with_pump_speeds(document)

    @property
    def source(self) -> Path | None:
        """The file that was loaded; None for a dict."""
        return self._origin.source

    @property
    def document(self) -> dict[str, Any]:
        """The plant file as a dict, merged with all that it extends. Do not change it."""
        return self._origin.document

    @property
    def notices(self) -> tuple[str, ...]:
        """What the user should know of how the file was read."""
        return self._origin.notices

    @property
    def listing(self) -> Listing:
        """The large tables as columns."""
        kept = self._origin.listing
        return kept if kept and kept.describes(self) else Listing(self)

    @property
    def properties(self) -> Properties:
        return self.properties_at(self.fluid.temperature_k)

    def properties_at(self, temperature_k: float) -> Properties:
        """The properties at another temperature. Those that the file states do not change."""
        site = self.site
        return Properties(*self.fluid.at(temperature_k), site.atmosphere_pa, site.gravity_ms2)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy that has forgotten its cached properties, as they may no longer hold."""
        copy = super().model_copy(update=update, deep=deep)
        for name in copy.__dict__.keys() - type(self).model_fields.keys():
            del copy.__dict__[name]
        return copy

    def assumptions(self) -> list[str]:
        """What is no fault, but should be told when the plant is read."""
        return [line for each in self.patterns.values() for line in each.notices(self)]

    def clock(self) -> tuple[str, datetime | None]:
        """The time zone and the aware start of the plant's run, if it has one."""
        return "UTC", None

    @property
    def from_epanet(self) -> bool:
        """Whether the plant is an .inp, or extends one."""
        return "epanet" in self.model_fields_set

    def knows_npsh(self, name: str) -> bool:
        """Whether a pump's margin means anything: an .inp has no NPSH, and made-up elevations."""
        pump = self.pumps[name]
        curve = self.curves.get(pump.npsh_curve or pump.curve or "")
        stated = pump.elevation_m is not None or bool(curve and curve.npsh_required_m)
        return stated or not self.from_epanet

    def exceeds(self, pressure: s.Quantity, other: s.Quantity) -> bool:
        """Whether one pressure or head is above another."""
        weight = 1.0 if pressure.dimension == other.dimension else self.properties.weight_nm3
        return pressure.head_m(weight) > other.head_m(weight)

    def find(self, name: str, *tables: str) -> tuple[str, str]:
        """The table and id of an element, among `tables` or else all nodes and links.

        `name` may begin with `node/` or `link/`, and must if a node and a link both fit.
        """
        tables = tables or self.NODE_TABLES + self.LINK_TABLES
        found = [table for table in tables if name in getattr(self, table)]
        if len(found) > 1 and found[0] in self.NODE_TABLES and found[-1] in self.LINK_TABLES:
            remedy = f"write {shown('node/' + name)} or {shown('link/' + name)}"
            raise PlantError(f"{shown(name)} is both a node and a link; {remedy}")
        if found:
            return found[0], name
        prefix, _, rest = name.partition("/")
        group = {"node": self.NODE_TABLES, "link": self.LINK_TABLES}.get(prefix, ())
        if narrowed := [table for table in tables if table in group]:
            return self.find(rest, *narrowed)
        raise PlantError(self._unknown(name, tables))

    def locate(self, measures: str) -> tuple[str, str, str]:
        """The table, id and quantity that a text such as "header.pressure" names."""
        name, dot, quantity = measures.rpartition(".")
        if not dot:
            remedy = 'write an id and a quantity, like "tower.level"'
            raise PlantError(f"{shown(measures)} names no quantity; {remedy}")
        quantity = quantity.strip().lower()
        if quantity not in _TABLES_WITH:
            remedy = nearest(quantity, _TABLES_WITH) or f"use {listed(_TABLES_WITH, limit=40)}"
            raise PlantError(f"{shown(quantity)} is not a quantity; {remedy}")
        return *self.find(name, *_TABLES_WITH[quantity]), quantity

    def refer(self, key: str, name: str | None, *tables: str) -> tuple[tuple[str, str], ...]:
        """For `faults`: a fault at `key`, unless `name` is None or an id in one of `tables`."""
        if name is None:
            return ()
        for table in tables:
            if name in getattr(self, table):
                return ()
        return ((key, self._unknown(name, tables)),)

    def refer_curve(self, key: str, name: str | None, *columns: str) -> s.Faults:
        """As `refer`, for a curve that must have these attributes."""
        yield from self.refer(key, name, "curves")
        if name is not None and name in self.curves:
            lacks = [s.key_of(c) for c in columns if getattr(self.curves[name], c) is None]
            if lacks:
                yield key, f"names {shown(name)}, which lacks {listed(lacks, 'and')}; add it there"

    def _unknown(self, name: str, tables: tuple[str, ...]) -> str:
        kinds = dict.fromkeys(table.removesuffix("s") for table in tables)
        for word, group in (("node", self.NODE_TABLES), ("link", self.LINK_TABLES)):
            if set(group) <= set(tables):
                kinds = {word: None} | {k: None for k in kinds if k + "s" not in group}
        remedy = choose(name, (each for table in tables for each in getattr(self, table)))
        for table in self.NODE_TABLES + self.LINK_TABLES:
            if name in getattr(self, table):
                return f"{shown(name)} is a {table[:-1]}, not a {listed(kinds)}; {remedy}"
        return f"there is no {listed(kinds)} {shown(name)}; {remedy}"


_Declared = TypeVar("_Declared", Quantity, Setting)


def _by_name(declared: Iterable[_Declared]) -> dict[str, _Declared]:
    found: dict[str, _Declared] = {}
    for each in declared:
        if found.setdefault(each.name, each) != each:
            raise TypeError(f"{each.name} is declared in two ways; share one, or rename one")
    return found


KINDS = {
    table: mark
    for table, declared in HydraulicPlant.model_fields.items()
    for mark in declared.metadata
    if isinstance(mark, ElementKind)
}
"""By table."""
HydraulicPlant.NODE_TABLES = tuple(table for table in KINDS if KINDS[table].side == "node")
HydraulicPlant.LINK_TABLES = tuple(table for table in KINDS if KINDS[table].side == "link")
QUANTITIES = _by_name([*(q for kind in KINDS.values() for q in kind.quantities), *common.OF_FLUID])
SETTINGS = _by_name(
    [*(x for kind in KINDS.values() for x in kind.settings), *common.FLUID_SETTINGS]
)
_TABLES_WITH = {
    name: tuple(table for table, kind in KINDS.items() if quantity in kind.quantities)
    for name, quantity in QUANTITIES.items()
    if quantity.public
}
SETTABLE = {
    name: tuple(table for table, kind in KINDS.items() if setting in kind.settings)
    for name, setting in SETTINGS.items()
    if setting.public
}
"""The settings that events and controllers may change, and the tables that have each."""
