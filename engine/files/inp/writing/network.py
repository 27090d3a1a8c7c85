"""A plant's whole network, with its title and options."""

import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from pumptwin.engine.elements.kind import LossCurve
from pumptwin.engine.files.inp.units import FOOT_M, PRESSURES_IN_2_2, VISCOSITY_FT2S
from pumptwin.engine.files.inp.writing import nodes, parts
from pumptwin.engine.files.inp.writing.pipes import choose_formula, write_pipes, write_wellbore
from pumptwin.engine.files.inp.writing.pumps import write_pumps
from pumptwin.engine.files.inp.writing.sheet import Sheet
from pumptwin.engine.files.inp.writing.valves import write_valves
from pumptwin.engine.plant import KINDS, HydraulicPlant

NETWORK_KEYS = "format name description fluid site hydraulics epanet curves patterns aquifers "
NETWORK_KEYS += " ".join(KINDS)
"""The top-level keys of a plant that `network_sheet` writes or accounts for."""
_SOLVER_OPTIONS = (
    "trials accuracy checkfreq maxcheck damplimit headerror flowchange htol qtol rqtol"
)
_TITLE_WIDTH = 79
_LEAST_PRESSURE_RANGE = 0.1


def _each(table: str, write: Callable[[Sheet, str, Any], None]) -> Callable[[Sheet], None]:
    def write_all(sheet: Sheet) -> None:
        for name, element in getattr(sheet.plant, table).items():
            write(sheet, name, element)

    return write_all


WRITERS = {
    "junctions": _each("junctions", nodes.write_junction),
    "reservoirs": _each("reservoirs", nodes.write_reservoir),
    "tanks": _each("tanks", nodes.write_tank),
    "wells": _each("wells", nodes.write_well),
    "emitters": nodes.write_emitters,
    "pipes": write_pipes,
    "wellbores": _each("wellbores", write_wellbore),
    "pumps": write_pumps,
    "valves": write_valves,
}
"""For what EPANET has, or builds from several of its parts; in the order written."""


def network_sheet(plant: HydraulicPlant, operated: Iterable[str] = ()) -> Sheet:
    """The network's sections. `operated` names the links that controls or rules will act on."""
    sheet = Sheet(plant, operated)
    for line in (plant.description or plant.name).splitlines():
        for part in textwrap.wrap(line, _TITLE_WIDTH):
            sheet.add("TITLE", f"- {part}" if part.lstrip()[0] in '["' else part)
    choose_formula(sheet)
    for write in (_options, _fluid, _demand_model):
        write(sheet)
    for writer in WRITERS.values():
        writer(sheet)
    for table, kind in KINDS.items():
        if callable(kind.in_epanet):
            for name, link in getattr(plant, table).items():
                _stand_in(sheet, table, name, link, kind.in_epanet(plant, link))
        elif table not in WRITERS:
            raise NotImplementedError(f"{table} have no writer of their own")
    for name, curve in plant.curves.items():
        keys = "flow head efficiency power loss level volume position capacity shape"
        sheet.leave_out("curves.", curve, keys, name)
    _note_unused_curves(sheet)
    return sheet


def _stand_in(sheet: Sheet, table: str, name: str, link: Any, curve: LossCurve) -> None:
    parts.loss_valve(sheet, sheet.links[name], parts.link_ends(sheet, link), name, curve.points)
    parts.draw(sheet, sheet.links[name], link)
    if getattr(link, "status", None) == "closed":
        sheet.add("STATUS", sheet.links[name], "Closed")
    sheet.note(curve.note, name)
    sheet.leave_out(f"{table}.", link, f"from to vertices status {curve.keys}", name)


def _note_unused_curves(sheet: Sheet) -> None:
    plant = sheet.plant
    used = {
        user.curve for table in (plant.tanks, plant.pipes, plant.valves) for user in table.values()
    }
    for pump in plant.pumps.values():
        used |= {pump.curve, pump.efficiency_curve, pump.npsh_curve}
    if unused := [name for name in plant.curves if name not in used]:
        sheet.note("Curves that nothing uses are left out", *unused)


def _options(sheet: Sheet) -> None:
    options = sheet.plant.epanet
    sheet.add("OPTIONS", "Units", options.flow_units)
    if options.pressure_units:
        sheet.add("OPTIONS", "Pressure", options.pressure_units)
    sheet.add("OPTIONS", "Headloss", sheet.formula)
    for key in options.given(*_SOLVER_OPTIONS.split()):
        sheet.add("OPTIONS", key.title(), getattr(options, key))
    extra = options.extra_trials
    sheet.add("OPTIONS", "Unbalanced", "Stop" if extra is None else f"Continue {extra}")


def _fluid(sheet: Sheet) -> None:
    fluid, properties = sheet.plant.fluid, sheet.plant.properties
    viscosity_m2s = properties.viscosity_pas / properties.density_kgm3
    relative = viscosity_m2s / (VISCOSITY_FT2S * FOOT_M**2)
    viscosity = relative if relative > 1e-3 else viscosity_m2s * sheet.length(1) ** 2
    sheet.add("OPTIONS", "Specific Gravity", sheet.units.specific_gravity)
    if sheet.units.differs_in_2_2:
        sheet.note(PRESSURES_IN_2_2)
    sheet.add("OPTIONS", "Viscosity", f"{viscosity:.10g}")
    if fluid.kind not in ("water", "newtonian"):
        sheet.note(f"The {fluid.kind} fluid is written as a Newtonian one, so its losses differ")
    keys = "kind temperature density viscosity vapour_pressure plastic_viscosity"
    sheet.leave_out("fluid.", fluid, keys)
    if abs(properties.gravity_ms2 / (32.2 * FOOT_M) - 1) > 0.005:
        sheet.note("Gravity is EPANET's 32.2 ft/s2")
    sheet.leave_out("site.", sheet.plant.site, "gravity")


def _demand_model(sheet: Sheet) -> None:
    hydraulics = sheet.plant.hydraulics
    if hydraulics.demand_factor not in (0, 1):
        sheet.add("OPTIONS", "Demand Multiplier", hydraulics.demand_factor)
    if hydraulics.required_pressure is not None:
        least = max(sheet.pressure(hydraulics.minimum_pressure), 0.0)
        full = sheet.pressure(hydraulics.required_pressure)
        sheet.add("OPTIONS", "Demand Model PDA")
        sheet.add("OPTIONS", "Minimum Pressure", least)
        if full - least > _LEAST_PRESSURE_RANGE * 1.000001:  # That range is EPANET's default.
            sheet.add("OPTIONS", "Required Pressure", full)
        sheet.add("OPTIONS", "Pressure Exponent", hydraulics.pressure_exponent)
        if hydraulics.minimum_pressure.value < 0 or full - least < _LEAST_PRESSURE_RANGE * 0.999:
            sheet.note("The pressures of pressure-driven demand are raised to EPANET's least")
    keys = "friction demand_factor required_pressure minimum_pressure pressure_exponent"
    sheet.leave_out("hydraulics.", hydraulics, keys)
