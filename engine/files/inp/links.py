"""Pipes with their leakage, pumps, valves, and their status at the start."""

import re
from functools import partial

from pumptwin.engine.files.inp.curves import use_curve
from pumptwin.engine.files.inp.draft import Draft, Element, Entry, Point, unused_name
from pumptwin.engine.files.inp.source import Line, LineError, number
from pumptwin.engine.files.inp.units import quantity

VALVE_KINDS = {
    "PRV": "pressure_reducing",
    "PSV": "pressure_sustaining",
    "PBV": "pressure_breaker",
    "FCV": "flow_control",
    "TCV": "throttling",
    "PCV": "throttling",
    "GPV": "general",
}
STATUSES = ("OPEN", "CLOSED", "ACTIVE")
_SETTING_KEYS = {"FCV": "flow", "TCV": "loss_coefficient", "PCV": "position"}
_PIPE_STATUSES = ("OPEN", "CLOSED", "CV")


def read_links(draft: Draft) -> None:
    """Read every link."""
    read = draft.source.read
    read("PIPES", partial(_pipe, draft, {}))
    read("PUMPS", partial(_pump, draft))
    read("VALVES", partial(_valve, draft))
    read("LEAKAGE", partial(_leakage, draft))
    read("STATUS", partial(_status, draft))


def _link(draft: Draft, line: Line, table: str, count: int, form: str) -> Entry:
    words, nodes = line.words, draft.nodes
    draft.joined.update(words[1:3])  # Even if its id is refused, its ends are no further fault.
    link = draft.add(line, table)
    if len(words) > 2:
        link["from"], link["to"] = words[1], words[2]
    line.need(count, form)
    if words[1] not in nodes or words[2] not in nodes:
        draft.node(words[1])
        draft.node(words[2])
    if words[1] == words[2]:
        raise LineError(f"{words[0]!r} begins and ends at {words[1]!r}; correct one end")
    return link


def _pipe(draft: Draft, makes: dict[tuple[str, ...], Entry], line: Line) -> None:
    """Thousands of pipes are of a few `makes`, which are read once each."""
    pipe = _link(draft, line, "pipes", 6, "id from to length diameter roughness [loss] [status]")
    pipe["length"] = draft.units.as_length(line.positive(3, "length"))
    if (make := tuple(line.words[4:])) not in makes:
        makes[make] = pipe_make(draft, line)
    pipe.update(makes[make])


def pipe_make(draft: Draft, line: Line) -> Entry:
    """What a pipe's line gives beyond its ends and its length."""
    units, formula = draft.units, draft.options["formula"]
    pipe: Entry = {}
    pipe["diameter"] = quantity(line.positive(4, "diameter"), units.bore)
    if formula == "D-W":
        height = line.unsigned(5, "roughness")
        pipe["roughness"] = quantity(height, "mm") if units.metric else quantity(height / 1e3, "ft")
    else:
        pipe["hazen_williams" if formula == "H-W" else "manning"] = line.positive(5, "roughness")
    count = len(line.words)
    status = line.keyword(6, _PIPE_STATUSES) if count == 7 else None
    if count > 6 and status is None and (loss := line.unsigned(6, "minor loss")):
        pipe["minor_loss"] = loss
    if count > 7:
        status = line.choice(7, _PIPE_STATUSES, "status")
    if status == "CV":
        pipe["check_valve"] = True
    elif status == "CLOSED":
        pipe["status"] = "closed"
    return pipe


def _leakage(draft: Draft, line: Line) -> None:
    """The file gives square millimetres per 100 units of the pipe's length."""
    line.need(3, "pipe leak_area leak_expansion")
    link = draft.link(line.words[0])
    table, pipe = link.table, link.entry
    area, expansion = line.unsigned(1, "leak area"), line.unsigned(2, "leak expansion")
    pipe.pop("leakage", None)
    if table != "pipes":
        draft.source.notices.append(f"Line {line.number}: as in EPANET, only pipes leak.")
    elif "length" in pipe and (area or expansion):
        hundreds = float(pipe["length"].split()[0]) / 100
        pipe["leakage"] = {
            "area": quantity(area * hundreds, "mm2"),
            "expansion": quantity(expansion * hundreds, "mm2/m"),
        }


def _pump(draft: Draft, line: Line) -> None:
    pump = _link(draft, line, "pumps", 4, "id from to HEAD curve, or POWER value")
    if number(line.words[3]) is not None:
        _old_pump(draft, line, pump)
        return
    for at in range(3, len(line.words), 2):
        last = at + 1 == len(line.words)
        if last and ("curve" in pump or "power" in pump):
            if not line.keyword(at, ("PATT",)):  # Some programs leave an empty PATTERN.
                notice = f"as in EPANET, the {line.words[at]!r} that ends the line is ignored"
                draft.source.notices.append(f"Line {line.number}: {notice}.")
            break
        key = line.choice(at, ("HEAD", "POWER", "SPEED", "PATTERN", "SPEE", "PATT"), "keyword")
        if last:
            raise LineError(f"{key} needs a value after it")
        if key == "HEAD":
            pump["curve"] = use_curve(draft, line.words[at + 1], "head")
        elif key == "POWER":
            pump["power"] = _power(draft, line.positive(at + 1, "power"))
        elif key.startswith("SPEE"):
            pump["speed"] = line.unsigned(at + 1, "speed")
        else:
            pump["speed_pattern"] = draft.pattern(line.words[at + 1])
    if "curve" in pump:
        pump.pop("power", None)
    elif "power" not in pump:
        raise LineError(f"pump {line.words[0]!r} needs HEAD and a curve, or POWER and a value")


def _power(draft: Draft, value: float) -> str:
    """EPANET's constant power is that of lifting water, whatever the specific gravity."""
    units = draft.units
    return quantity(value * units.specific_gravity, units.power)


def _old_pump(draft: Draft, line: Line, pump: Entry) -> None:
    """EPANET 1 put a power, a design point or three points on the pump's own line."""
    values = [line.value(at, "curve value") for at in range(3, len(line.words))]
    if len(values) == 1:
        pump["power"] = _power(draft, line.positive(3, "power"))
        return
    if len(values) not in (2, 5, 6):
        raise LineError("give a power; a head and a flow; or a shut-off head and two such pairs")
    pairs = [values] if len(values) == 2 else [[values[0], 0.0], values[1:3], values[3:5]]
    if len(pairs) == 3 and not 0 < values[2] < values[4]:
        raise LineError("the two flows of the pump's curve must be above zero and rising")
    name = unused_name(line.words[0], draft.points)
    draft.points[name] = [Point(flow, head, line.number) for head, flow in pairs]
    pump["curve"] = use_curve(draft, name, "head")


def _valve(draft: Draft, line: Line) -> None:
    valve = _link(draft, line, "valves", 6, "id from to diameter type setting [loss] [curve]")
    code = line.choice(4, VALVE_KINDS, "valve type")
    valve["kind"] = VALVE_KINDS[code]
    valve["diameter"] = quantity(line.positive(3, "diameter"), draft.units.bore)
    if len(line.words) > 6 and (loss := line.unsigned(6, "minor loss")):
        valve["minor_loss"] = loss
    elif code == "PCV":
        notice = f"with no minor loss, valve {line.words[0]!r} is wide open unless it is shut"
        draft.source.notices.append(f"Line {line.number}: as in EPANET, {notice}.")
    if code == "GPV":
        valve["curve"] = use_curve(draft, line.words[5], "loss")
    else:
        key = _SETTING_KEYS.get(code, "pressure")
        valve[key] = None
        valve[key] = setting(draft, draft.links[line.words[0]], line, 5)
    if len(line.words) > 7 and code == "PCV":
        valve["curve"] = use_curve(draft, line.words[7], "capacity")


def _setting_key(valve: Entry) -> str | None:
    return next((key for key in ("pressure", *_SETTING_KEYS.values()) if key in valve), None)


def setting(draft: Draft, link: Element, line: Line, index: int) -> str | float:
    """A pump's speed or a valve's setting, as a plant file writes it."""
    key = _setting_key(link.entry)
    if link.entry.get("kind") == "general":
        raise LineError("a general purpose valve has no setting; use OPEN or CLOSED")
    if key == "pressure":
        return draft.units.as_head(line.value(index, "setting"))
    value = line.unsigned(index, "setting")
    if key == "position":
        return quantity(min(value, 100) if "minor_loss" in link.entry else 100 * (value > 0), "%")
    return draft.units.as_flow(value) if key == "flow" else value


def operable(draft: Draft, name: str) -> Element:
    """A link whose status may be set."""
    link = draft.link(name)
    if link.entry.get("check_valve"):
        raise LineError(f"pipe {name!r} is a check valve, which only its flow opens and closes")
    return link


def _status(draft: Draft, line: Line) -> None:
    line.need(2, "link OPEN, CLOSED or a setting")
    if len(line.words) == 2:
        links = [operable(draft, line.words[0])]
    else:
        names = _between(list(draft.links), *line.words[:2])
        links = [draft.links[n] for n in names if not draft.links[n].entry.get("check_valve")]
    status = line.keyword(-1, STATUSES)
    for link in links:
        if status is None:
            _start_at(link, setting(draft, link, line, -1))
        elif link.table == "valves":
            link.entry["status"] = status.lower()
        elif status != "ACTIVE":
            link.entry.pop("speed", None)
            link.entry["status"] = status.lower()


def _start_at(link: Element, value: str | float) -> None:
    entry = link.entry
    if link.table == "pumps":
        entry.pop("speed", None)
        entry.update({"status": "open", "speed": value} if value else {"status": "closed"})
    elif key := _setting_key(entry):
        entry.pop("status", None)
        entry[key] = value


def _between(names: list[str], first: str, last: str) -> list[str]:
    """A range of ids: by their leading numbers if both ends have one, else by their spelling."""

    def leading(name: str) -> int:
        digits = re.match(r"\d{1,18}", name)
        return int(digits[0]) if digits else 0

    if leading(first) and leading(last):
        return [name for name in names if leading(first) <= leading(name) <= leading(last)]
    return [name for name in names if first <= name <= last]
