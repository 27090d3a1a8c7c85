"""Packs what a builder has collected into the arrays that the compiled code reads."""

import math
from itertools import product
from typing import Any

import numpy as np

from pumptwin.engine.elements.builder import Builder, Place
from pumptwin.engine.elements.common import FLUID_ROWS
from pumptwin.engine.laws.aquifer import RATES_PER_S
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Aquifer, Arrays, Factor, Floats, Indices, Topology
from pumptwin.engine.solver.ordering import analyse

_RECORDS = {
    "stores": at.STORE,
    "pumps": at.PUMP_RECORD,
    "valves": at.VALVE,
    "settings": at.SETTINGS,
}
_FIELDS = {
    table: {n: i for i, n in enumerate(kind.names or ())} for table, kind in _RECORDS.items()
}
# Tight enough that volumes balance to 1e-8, and that small differences of solves are smooth.
_TOLERANCE = 1e-7


class Slots:
    """Where each table begins in the flat array. The results of all tables lie side by side."""

    def __init__(self, builder: Builder) -> None:
        counts = {table: len(rows) for table, rows in builder.records.items()} | {"settings": 1}
        self.shapes = {
            "node": (at.NODE_ROWS, len(builder.elevations)),
            "at_store": (at.STORE_ROWS, counts["stores"]),
            "at_pump": (at.PUMP_ROWS, counts["pumps"]),
            "link": (at.LINK_ROWS, len(builder.ends[0])),
            **{table: (count, len(_FIELDS[table])) for table, count in counts.items()},
            "fluid": (1, len(FLUID_ROWS)),
            "history": builder.aquifer_terms.shape[:2],
        }
        self.starts, self.size = {}, 0
        for table, (rows, columns) in self.shapes.items():
            self.starts[table] = self.size
            self.size += rows * columns

    def __call__(self, place: Place | tuple[str, int | str, Any]) -> Any:
        """The slot of a place; the slots, if its index is an array."""
        table, row, index = place
        start, width = self.starts[table], self.shapes[table][1]
        if isinstance(row, str):
            return start + _FIELDS[table][row] + index * width
        return start + row * width + index

    def place(self, slot: int) -> tuple[str, int, int]:
        """The table, row and column of a slot."""
        table = [name for name, start in self.starts.items() if start <= slot][-1]
        return table, *divmod(slot - self.starts[table], self.shapes[table][1])

    def view(self, values: Floats, table: str) -> Any:
        rows, columns = self.shapes[table]
        flat = values[self.starts[table] : self.starts[table] + rows * columns]
        return flat.view(_RECORDS[table]) if table in _RECORDS else flat.reshape(rows, columns)


def fill_tables(builder: Builder, slots: Slots) -> tuple[Floats, dict[str, Any]]:
    """The flat array, and its tables by name."""
    values = np.zeros(slots.size)
    tables = {table: slots.view(values, table) for table in slots.shapes}
    for table, rows in builder.records.items():
        blank = dict.fromkeys(_FIELDS[table], 0)
        tables[table][:] = [tuple((blank | row).values()) for row in rows]
    _fill_settings(builder, tables["settings"][0])
    tables.pop("fluid")[0] = *builder.plant.fluid.state, 0.0, 0.0
    node = tables["node"]
    node[at.ELEVATION] = builder.elevations
    node[at.DEMAND_FACTOR] = node[at.INFLOW_FACTOR] = 1.0
    node[at.STORE_AT, tables["stores"]["node"]] = np.arange(len(tables["stores"])) + 1
    for name, taps in builder.taps.items():
        node[at.STORE_AT, taps] = -1 - builder.stores[name]
    _fill_links(builder, tables["link"])
    for place, value in builder.cells:
        values[slots(place)] = value
    return values, tables


def pack(builder: Builder, slots: Slots, gates: bool) -> Arrays:
    values, tables = fill_tables(builder, slots)
    tables["settings"][0]["gates"] = gates
    topology, factor, well_entries = _connect(builder, tables["stores"], tables["valves"], gates)
    wells = len(well_entries)
    aquifer = Aquifer(
        rates=RATES_PER_S[: len(builder.aquifer_terms)],
        terms=builder.aquifer_terms,
        history=tables.pop("history"),
        response=np.zeros((wells, wells + 1)),
        entries=well_entries,
    )
    return Arrays(
        values=values,
        results=values[slots(("node", at.HEAD, 0)) : slots(("link", at.FLOW + 1, 0))],
        curves=np.array(builder.curves, dtype=float).reshape(-1, 5),
        topology=topology,
        factor=factor,
        aquifer=aquifer,
        **tables,
    )


def _fill_settings(builder: Builder, settings: Any) -> None:
    fluid, mud = builder.fluid, builder.plant.fluid
    settings["wells"] = len(builder.plant.wells)
    settings["head_tolerance"] = settings["flow_tolerance"] = _TOLERANCE
    settings["gravity"], settings["density"] = fluid.gravity_ms2, fluid.density_kgm3
    settings["viscosity"] = fluid.viscosity_pas / fluid.density_kgm3
    settings["atmosphere"] = fluid.atmospheric_pressure_pa
    settings["vapour_pressure"] = fluid.vapour_pressure_pa
    settings["yield_stress"], settings["flow_index"] = mud.yield_stress_pa, mud.flow_index
    settings["consistency"] = mud.consistency_si or fluid.viscosity_pas


def _fill_links(builder: Builder, link: Floats) -> None:
    link[at.OPEN] = link[at.AVAILABLE] = link[at.FACTOR] = 1.0
    link[at.LOW], link[at.HIGH] = -math.inf, math.inf
    for start, stop, rows in builder.blocks:
        where = start if stop == start + 1 else slice(start, stop)
        for row, value in rows.items():
            link[row, where if isinstance(value, int | float) else slice(start, stop)] = value
    link[at.FLOW] = link[at.START]


def _through_gates(builder: Builder) -> list[tuple[int, int]]:
    """The pairs of nodes that a link may join, when it hangs on a tank's gate."""
    taps = {builder.nodes[name]: pair for name, pair in builder.taps.items()}
    own = {node for pair in taps.values() for node in pair}
    return [
        pair
        for a, b in zip(*builder.ends, strict=True)
        if (a in taps or b in taps) and a not in own and b not in own
        for pair in product((a, *taps.get(a, ())), (b, *taps.get(b, ())))
    ]


def _connect(
    builder: Builder, stores: Any, valves: Any, gates: bool
) -> tuple[Topology, Factor, Indices]:
    nodes, links, wells = len(builder.elevations), len(builder.ends[0]), len(builder.plant.wells)
    screens = stores["node"][len(stores) - wells :].tolist()
    more = [*product(screens, screens), *(_through_gates(builder) if gates else ())]
    first = np.array(builder.ends[0] + [a for a, _ in more], np.uint32)
    second = np.array(builder.ends[1] + [b for _, b in more], np.uint32)
    factor, entries = analyse(nodes, first, second)
    ends = np.empty((3, links), np.uint32)
    ends[at.FROM], ends[at.TO], ends[at.ENTRY] = first[:links], second[:links], entries[:links]
    store_at = np.full(nodes, -1)
    store_at[stores["node"]] = np.arange(len(stores))
    touching = store_at[ends[: at.TO + 1]]
    side, link = (touching >= 0).nonzero()
    kinds = valves["kind"]
    holding = (kinds == at.REDUCING) | (kinds == at.SUSTAINING) | (kinds == at.RECYCLING)
    (holds,) = (holding & (gates | (valves["gate"] == 0))).nonzero()
    zone = np.zeros(nodes + links, np.uint32)
    zone[nodes:] = ends[at.TO] == at.GROUND
    zone[nodes + valves["link"][holds]] = 1
    topology = Topology(
        ends=ends,
        groups=np.array(builder.groups, np.uint32).reshape(-1, 3),
        bounded=np.zeros(links + 2, np.uint32),
        zone=zone,
        zones=np.zeros(nodes, at.ZONE),
        tank_links=np.array([link, touching[side, link], side], np.uint32).T.copy(),
        holds=holds.astype(np.uint32),
        holding=np.empty(len(holds), np.uint32),
        dense=np.empty((len(holds), len(holds) + 1)),
    )
    return topology, factor, entries[links : links + wells**2].reshape(wells, wells)
