"""Valves, set apart by short pipes where EPANET forbids their neighbours."""

from collections import defaultdict

from pumptwin.engine import schema as s
from pumptwin.engine.files.inp.links import VALVE_KINDS
from pumptwin.engine.files.inp.writing import parts
from pumptwin.engine.files.inp.writing.sheet import Sheet
from pumptwin.engine.model.valves import Valve

_CODES = {kind: code for code, kind in VALVE_KINDS.items()}
_KEYS = "from to vertices kind diameter minor_loss kv cv"
_SETTINGS = "flow pressure loss_coefficient position curve tank opens closes pump"
_REGULATORS = ("PRV", "PSV", "FCV")
_RIVALS = {
    # The end whose pressure a valve holds (0 is its inlet), and the ends that may not meet it.
    ("PRV", 1): {("PRV", 0), ("PRV", 1), ("PSV", 0), ("FCV", 0)},
    ("PSV", 0): {("PSV", 0), ("PSV", 1), ("PRV", 1), ("FCV", 1)},
}


def code_of(valve: Valve) -> str:
    """EPANET's type for a valve; CV is a kind of pipe there."""
    if valve.kind == "check":
        return "CV"
    if valve.is_mechanical or (valve.kind == "isolating" and not valve.given("position", "curve")):
        return "TCV"
    if valve.kind in ("throttling", "isolating"):
        return "PCV" if valve.loss_coefficient is None else "TCV"
    return _CODES[valve.kind]


def valve_setting(sheet: Sheet, valve: Valve, value: s.Quantity | None = None) -> float:
    """A setting, or else the valve's own, in the file's units."""
    code = code_of(valve)
    own = next(x for x in (valve.flow_m3s, valve.loss_coefficient, valve.position) if x is not None)
    value = value or valve.pressure or s.Quantity(own)
    if valve.kind == "recycle":
        return valve.open_loss
    if code == "TCV" and valve.loss_coefficient is None:
        return valve.open_loss / max(value.value, 1e-6) ** 2
    if code in ("TCV", "PCV"):
        return value.value * (100 if code == "PCV" else 1)
    return sheet.flow(value.value) if code == "FCV" else sheet.pressure(value)


def write_valves(sheet: Sheet) -> None:
    valves = sheet.plant.valves
    meeting: dict[str, dict[str, tuple[str, int]]] = defaultdict(dict)
    for name, valve in valves.items():
        for side, node in enumerate(parts.link_ends(sheet, valve)):
            meeting[node][name] = code_of(valve), side
    stores = (*sheet.plant.tanks, *sheet.plant.reservoirs)
    barred = {sheet.nodes[name] for name in stores} | set(sheet.inlets.values())
    for name, valve in valves.items():
        code, ends = code_of(valve), parts.link_ends(sheet, valve)
        for side, node in enumerate(ends):
            others = {end for other, end in meeting[node].items() if other != name}
            if (code in _REGULATORS and node in barred) or others & _RIVALS.get(
                (code, side), set()
            ):
                ends[side] = _set_apart(sheet, name, node, side)
        (_check_valve if code == "CV" else _valve)(sheet, name, valve, ends)
        parts.draw(sheet, sheet.links[name], valve)


def _set_apart(sheet: Sheet, name: str, node: str, side: int) -> str:
    label = f"{name}-{('in', 'out')[side]}"
    spacer = parts.junction(sheet, label, sheet.floors_m[node])
    parts.stub(sheet, sheet.links.new(label), (spacer, node) if side else (node, spacer))
    sheet.note("A short pipe joins a valve to what EPANET will not join it to", name)
    return spacer


def _check_valve(sheet: Sheet, name: str, valve: Valve, ends: list[str]) -> None:
    status = "Closed" if valve.status == "closed" else "Open"
    if status == "Open" and name not in sheet.operated:
        status = "CV"
    else:
        ends[0] = parts.check_valve(sheet, name, ends[0])
    written, bore_m = sheet.links[name], valve.diameter_m
    parts.stub(sheet, written, ends, status, bore_m=bore_m, minor_loss=valve.open_loss)
    sheet.leave_out("valves.", valve, f"{_KEYS} status", name)


def _valve(sheet: Sheet, name: str, valve: Valve, ends: list[str]) -> None:
    code, written = code_of(valve), sheet.links[name]
    setting: str | float = valve_setting(sheet, valve)
    capacity = []
    if valve.curve and code == "GPV":
        curve = sheet.plant.curves[valve.curve]
        points = parts.points_of(curve, curve.flow_m3s, curve.loss_m)
        points = points if len(points) > 1 else [(0.0, 0.0), *points]
        losses = [(sheet.flow(flow), sheet.length(loss)) for flow, loss in points]
        setting = sheet.curve(valve.curve, "HEADLOSS", losses)
    elif valve.curve and code == "PCV":
        curve = sheet.plant.curves[valve.curve]
        points = parts.points_of(curve, curve.position, curve.capacity)
        capacity = [sheet.curve(valve.curve, "VALVE", [(100 * x, 100 * y) for x, y in points])]
    bore = valve.diameter_m / sheet.units.bore_m
    sheet.add("VALVES", written, *ends, bore, code, setting, valve.open_loss, *capacity)
    if valve.status != "active":
        sheet.add("STATUS", written, valve.status.title())
    elif valve.kind == "recycle":
        sheet.add("STATUS", written, "Closed")
        sheet.note("A minimum-flow recycle is left shut", name)
    elif valve.kind == "float":
        sheet.note("A float valve is shut or wide open, and switches at its two levels", name)
    sheet.leave_out("valves.", valve, f"{_KEYS} {_SETTINGS} status", name)
