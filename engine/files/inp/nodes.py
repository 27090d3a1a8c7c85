"""Junctions with their demands and emitters, reservoirs, tanks, and where they lie."""

from functools import partial

from pumptwin.engine.files.inp.curves import use_curve
from pumptwin.engine.files.inp.draft import Draft, Entry
from pumptwin.engine.files.inp.source import Line, LineError

_LEVEL_SLACK = 1e-6
"""How far a tank's levels may pass the ends of its volume curve, as in EPANET."""


def read_nodes(draft: Draft) -> None:
    """Read every node."""
    read = draft.source.read
    read("JUNCTIONS", partial(_junction, draft))
    read("RESERVOIRS", partial(_storage, draft))
    read("TANKS", partial(_storage, draft))
    read("EMITTERS", partial(_emitter, draft))
    demands: dict[str, list[Entry]] = {}
    read("DEMANDS", partial(_listed_demand, draft, demands))
    for name, listed in demands.items():
        _replace_demands(draft.tables["junctions"][name], listed)


def _junction(draft: Draft, line: Line) -> None:
    junction = draft.add(line, "junctions")
    junction.update(junction_keys(draft, line))


def junction_keys(draft: Draft, line: Line) -> Entry:
    """What a junction's own line gives."""
    junction: Entry = {}
    count = len(line.words)
    junction["elevation"] = draft.units.as_length(line.value(1, "elevation") if count > 1 else 0)
    if count > 2 and ((demand := line.value(2, "demand")) or count > 3):
        junction["demand"] = draft.units.as_flow(demand)
        junction.update(_demand_pattern(draft, line, 3))
    return junction


def _demand_pattern(draft: Draft, line: Line, index: int) -> Entry:
    if index < len(line.words) and line.words[index]:
        return {"pattern": draft.pattern(line.words[index])}
    default = draft.options["pattern"]
    return {"pattern": default} if default in draft.tables["patterns"] else {}


def _listed_demand(draft: Draft, demands: dict[str, list[Entry]], line: Line) -> None:
    line.need(2, "junction demand [pattern]")
    if line.words[0] not in draft.nodes and line.keyword(0, ("MULT",)):  # EPANET 1
        draft.tables["hydraulics"]["demand_factor"] = line.positive(1, "multiplier")
    elif _on_junction(draft, line, "demand"):
        demand = {"flow": draft.units.as_flow(line.value(1, "demand"))}
        demand.update(_demand_pattern(draft, line, 2))
        if category := line.comment.strip():
            demand["name"] = category
        demands.setdefault(line.words[0], []).append(demand)


def _replace_demands(junction: Entry, listed: list[Entry]) -> None:
    junction.pop("demand", None)
    junction.pop("pattern", None)
    if len(listed) == 1 and "name" not in listed[0]:
        junction.update(demand=listed[0].pop("flow"), **listed[0])
    else:
        junction["demands"] = listed


def _on_junction(draft: Draft, line: Line, what: str) -> bool:
    if draft.node(line.words[0]).table == "junctions":
        return True
    draft.source.notices.append(
        f"Line {line.number}: as in EPANET, the {what} at {line.words[0]!r} is ignored, "
        "because that node is not a junction."
    )
    return False


def _emitter(draft: Draft, line: Line) -> None:
    line.need(2, "junction coefficient")
    coefficient = line.unsigned(1, "emitter coefficient")
    if not _on_junction(draft, line, "emitter"):
        return
    junction, units = draft.nodes[line.words[0]].entry, draft.units
    junction.pop("emitter", None)
    if coefficient:
        junction["emitter"] = {
            "flow": units.as_flow(coefficient),
            "pressure": units.as_length(units.emitter_pressure_m / units.length_m),
            "exponent": draft.options.get("emitter exponent", 0.5),
            "backflow": draft.options["backflow"],
        }


def _storage(draft: Draft, line: Line) -> None:
    """The number of values tells a tank from a reservoir, whichever section holds it."""
    words = line.words
    if len(words) <= 3:
        reservoir = draft.add(line, "reservoirs")
        line.need(2, "id head [pattern]")
        reservoir["head"] = draft.units.as_length(line.value(1, "head"))
        if len(words) == 3:
            reservoir["pattern"] = draft.pattern(words[2])
    elif len(words) > 5 and not words[5].strip("0."):
        reservoir = draft.add(line, "reservoirs")
        head = line.value(1, "elevation") + line.unsigned(2, "level")
        reservoir["head"] = draft.units.as_length(head)
        draft.source.notices.append(
            f"Line {line.number}: as in EPANET, tank {words[0]!r} is a reservoir, "
            "because its diameter is zero."
        )
    else:
        try:
            _tank(draft, line, draft.add(line, "tanks"))
        except LineError as error:
            raise LineError(f"tank {words[0]!r}: {error}") from None


def _tank(draft: Draft, line: Line, tank: Entry) -> None:
    line.need(6, "id elevation level min_level max_level diameter [min_volume curve overflow]")
    words, length = line.words, draft.units.as_length
    tank["elevation"] = length(line.value(1, "elevation"))
    level, low = line.unsigned(2, "level"), line.unsigned(3, "minimum level")
    high, diameter = line.unsigned(4, "maximum level"), line.positive(5, "diameter")
    if not low <= level <= high:
        raise LineError(f"the level, {level:g}, must lie between its limits, {low:g} and {high:g}")
    tank.update(level=length(level), min_level=length(low), max_level=length(high))
    if len(words) > 6:
        line.unsigned(6, "minimum volume")  # It bears on water quality alone.
    if len(words) > 7 and words[7][:1] not in ("", "*"):
        tank["curve"] = use_curve(draft, words[7], "volume")
        depths = [point.x for point in draft.points[words[7]]]
        if depths and (low < depths[0] - _LEVEL_SLACK or high > depths[-1] + _LEVEL_SLACK):
            raise LineError(
                f"curve {words[7]!r} covers depths {depths[0]:g} to {depths[-1]:g}; "
                f"extend it to cover the levels {low:g} to {high:g}"
            )
    else:
        tank["diameter"] = length(diameter)
    tank["overflow"] = len(words) > 8 and line.choice(8, ("YES", "NO"), "overflow") == "YES"


def read_map(draft: Draft) -> None:
    """Place the nodes and bend the links. As in EPANET, faulty lines here stop nothing."""
    skipped = []
    for section, elements in (("COORDINATES", draft.nodes), ("VERTICES", draft.links)):
        for line in draft.source.sections[section]:
            try:
                entry = elements[line.words[0]].entry
                x, y = line.value(1, "x"), line.value(2, "y")
            except (LookupError, LineError):
                skipped.append(line.number)
                continue
            if section == "VERTICES":
                entry.setdefault("vertices", []).append([x, y])
            else:
                entry["x"], entry["y"] = f"{line.words[1]} m", f"{line.words[2]} m"
    if skipped:
        draft.source.notices.append(
            f"{len(skipped)} line(s) of the map, from line {min(skipped)}, name no element "
            "or no position, and are left out."
        )
