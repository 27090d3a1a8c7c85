"""An EPANET file being written: its rows, its ids, and all that it cannot say as the plant does."""

import re
from collections import defaultdict
from collections.abc import Iterable

from pumptwin.engine import schema as s
from pumptwin.engine.files.inp.source import SECTIONS
from pumptwin.engine.files.inp.units import WATER_WEIGHT_NM3, Units
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.wording import listed

MAX_ID_BYTES = 31
_UNFIT = re.compile(r'[\s;"\x00-\x1f\x7f]|^[\[*]')
_HEADINGS = {
    "JUNCTIONS": "ID Elevation Demand Pattern",
    "RESERVOIRS": "ID Head Pattern",
    "TANKS": "ID Elevation Level MinLevel MaxLevel Diameter MinVolume Curve Overflow",
    "PIPES": "ID From To Length Diameter Roughness MinorLoss Status",
    "PUMPS": "ID From To Parameters",
    "VALVES": "ID From To Diameter Type Setting MinorLoss Curve",
    "DEMANDS": "Junction Demand Pattern",
    "CURVES": "ID X Y",
    "EMITTERS": "Junction Coefficient",
    "LEAKAGE": "Pipe Area Expansion",
}


class Names:
    """Ids as EPANET takes them: one word of at most 31 bytes. Those that fit are kept."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        names = list(names)
        self._taken = {name for name in names if _fitted(name) == name}
        self._given = {name: name for name in self._taken}
        self.renamed = {name: self.new(name) for name in names if name not in self._given}
        self._given |= self.renamed

    def __getitem__(self, name: str) -> str:
        return self._given[name]

    def new(self, wanted: str) -> str:
        """An unused id like `wanted`."""
        name, count = _fitted(wanted), 1
        while name in self._taken:
            count += 1
            name = _fitted(wanted, f"~{count}")
        self._taken.add(name)
        return name


def _fitted(name: str, ending: str = "") -> str:
    word = _UNFIT.sub("_", name).encode()[: MAX_ID_BYTES - len(ending)]
    return word.decode(errors="ignore") + ending


class Sheet:
    """Rows by section. Values are converted to the file's units by the methods named for them."""

    def __init__(self, plant: HydraulicPlant, operated: Iterable[str] = ()) -> None:
        self.plant = plant
        self.operated = set(operated)
        """The links that controls or rules act on."""
        self.weight_nm3 = plant.properties.weight_nm3
        gravity = round(self.weight_nm3 / WATER_WEIGHT_NM3, 7)
        self.units = Units(plant.epanet.flow_units, plant.epanet.pressure_units, gravity)
        # A plant that did not come from EPANET keeps its round litres.
        self._flow_m3s = self.units.flow_m3s if plant.epanet.given("flow_units") else 1e-3
        self.nodes = Names(name for table in plant.NODE_TABLES for name in getattr(plant, table))
        self.links = Names(name for table in plant.LINK_TABLES for name in getattr(plant, table))
        self.patterns = Names(plant.patterns)
        self.formula = "H-W"
        self.rows: dict[str, list[list[str]]] = defaultdict(list)
        self.floors_m: dict[str, float] = {}
        """The height from which EPANET measures each written node's pressure."""
        self.inlets: dict[str, str] = {}
        """The node at which links end, for each tank that is filled from the top."""
        self._curve_names = Names()
        self._curves: dict[tuple[str, str, tuple[tuple[float, float], ...]], str] = {}
        self._notes: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, section: str, *words: str | float) -> None:
        self.rows[section].append([w if isinstance(w, str) else f"{w:.12g}" for w in words])

    def curve(self, name: str, kind: str, points: Iterable[tuple[float, float]]) -> str:
        """The id of a curve with these points, which are already in the file's units."""
        key = (name, kind, tuple(points))
        if key not in self._curves:
            self._curves[key] = self._curve_names.new(name)
            self.add("CURVES", f";{kind}:")
            for x, y in key[2]:
                self.add("CURVES", self._curves[key], x, y)
        return self._curves[key]

    def length(self, metres: float) -> float:
        return metres / self.units.length_m

    def flow(self, flow_m3s: float) -> float:
        return flow_m3s / self._flow_m3s

    def head_m(self, pressure: s.Quantity) -> float:
        return pressure.head_m(self.weight_nm3)

    def pressure(self, pressure: s.Quantity) -> float:
        """Rounded, so that 70 psi, read as a head, is written as 70 again."""
        return float(f"{self.head_m(pressure) / self.units.pressure_m:.10g}")

    def pattern(self, name: str | None) -> list[str]:
        return [self.patterns[name]] if name else []

    def note(self, message: str, *names: str) -> None:
        """Tell the user of a change. Elements that share a message are listed after it."""
        self._notes[message].update(dict.fromkeys(names))

    def leave_out(self, place: str, table: s.Table, written: str, *names: str) -> None:
        """List each key that `table` sets, other than those `written`.

        Keys are listed unless named, so that a key added to the model is never lost in silence.
        """
        fields = type(table).model_fields
        for attribute in sorted(table.model_fields_set):
            key, value = s.key_of(attribute), getattr(table, attribute)
            if key not in written.split() and value != fields[attribute].default:
                ids = names or (value if isinstance(value, dict) else ())
                self.note(f"Left out, as EPANET has no such thing: {place}{key}", *ids)

    def notices(self) -> list[str]:
        renamed = {**self.nodes.renamed, **self.links.renamed, **self.patterns.renamed}
        for old, new in renamed.items():
            self.note("Renamed, as EPANET's ids are one word of 31 bytes", f"{old!r} to {new}")
        return [
            f"{message} ({listed(names, 'and', limit=30)})." if names else f"{message}."
            for message, names in self._notes.items()
        ]

    def text(self) -> str:
        sections = (name for name in SECTIONS if self.rows[name] or name == "END")
        return "\n".join(f"[{name}]\n{self._aligned(name)}" for name in sections)

    def _aligned(self, section: str) -> str:
        rows = self.rows[section]
        if section not in _HEADINGS:
            return "".join(" ".join(row) + "\n" for row in rows)
        rows = [f";{_HEADINGS[section]}".split(), *rows]
        widths: dict[int, int] = defaultdict(int)
        for row in rows:
            for at, word in enumerate(row[:-1]):
                widths[at] = max(widths[at], len(word))
        lines = ("  ".join(w.ljust(widths[at]) for at, w in enumerate(row)) for row in rows)
        return "".join(line.rstrip() + "\n" for line in lines)
