"""Simple controls and rules in EPANET's words."""

from pumptwin.engine import schema as s
from pumptwin.engine.files.inp.writing.sheet import Names, Sheet
from pumptwin.engine.files.inp.writing.valves import code_of, valve_setting
from pumptwin.sim.export.times import DAY_S, hours
from pumptwin.sim.model.controls import Action, Condition, Control
from pumptwin.sim.model.plant import OperatedPlant

_OBJECTS = {"wells": "JUNCTION"} | {
    f"{word.lower()}s": word for word in ("JUNCTION", "RESERVOIR", "TANK", "PIPE", "PUMP", "VALVE")
}


def write_controls(sheet: Sheet, plant: OperatedPlant) -> Names:
    """Write the plant's own controls and rules, and give the rule ids that are then taken."""
    for control in plant.all_controls(("altitude", "float")):
        disabled = [] if control.enabled else ["DISABLED"]
        link, value = _action(sheet, control)
        sheet.add("CONTROLS", "LINK", sheet.links[link], value, *_when(sheet, control), *disabled)
    labels = Names(plant.rules)
    for name, rule in plant.rules.items():
        sheet.add("RULES", "RULE", labels[name])
        for at, condition in enumerate(rule.if_):
            sheet.add("RULES", condition.join.upper() if at else "IF", *_test(sheet, condition))
        for word, actions in (("THEN", rule.then), ("ELSE", rule.else_)):
            for at, action in enumerate(actions):
                link, value = _action(sheet, action, in_rule=True)
                sheet.add("RULES", "AND" if at else word, *rule_action(sheet, link, value))
        if rule.priority:
            sheet.add("RULES", "PRIORITY", rule.priority)
        if not rule.enabled:
            sheet.add("RULES", "DISABLED")
        sheet.add("RULES")
    return labels


def setting(sheet: Sheet, link: str, value: s.Quantity) -> float:
    """A pump's speed or a valve's setting in the file's units."""
    valve = sheet.plant.valves.get(link)
    return value.value if valve is None else valve_setting(sheet, valve, value)


def switched_on(sheet: Sheet, link: str) -> str | float:
    """What puts a link to work as the plant file sets it."""
    plant = sheet.plant
    if link in plant.pumps:
        return plant.pumps[link].speed or 1.0
    valve = plant.valves.get(link)
    if valve is None or code_of(valve) in ("CV", "GPV"):
        return "OPEN"
    return valve_setting(sheet, valve)


def _action(sheet: Sheet, action: Action, *, in_rule: bool = False) -> tuple[str, str | float]:
    link = action.link
    if action.setting is not None:
        return link, setting(sheet, link, action.setting)
    if action.status == "active" and not in_rule:
        return link, switched_on(sheet, link)
    return link, (action.status or "open").upper()


def rule_action(sheet: Sheet, link: str, value: str | float) -> list[str | float]:
    table = sheet.plant.find(link, *sheet.plant.LINK_TABLES)[0]
    what = "STATUS" if isinstance(value, str) else "SETTING"
    return [_OBJECTS[table], sheet.links[link], what, "IS", value]


def _when(sheet: Sheet, control: Control) -> list[str | float]:
    if control.measures is not None:
        side, limit = ("ABOVE", control.above) if control.above else ("BELOW", control.below)
        return node_trigger(sheet, control.measures, side, limit or s.NO_PRESSURE)
    if control.daily is not None:
        return ["AT CLOCKTIME", hours(control.daily % DAY_S)]
    return ["AT TIME", hours(control.after_s or 0)]


def node_trigger(sheet: Sheet, measures: str, side: str, limit: s.Quantity) -> list[str | float]:
    """A simple control's test: of pressure at a junction, and of level anywhere else."""
    table, name, what = sheet.plant.locate(measures)
    node = sheet.nodes[name]
    depth_m = sheet.head_m(limit) - (sheet.floors_m[node] if what == "head" else 0.0)
    if table in ("junctions", "wells"):
        return ["IF NODE", node, side, sheet.pressure(s.Quantity(depth_m, "length"))]
    return ["IF NODE", node, side, sheet.length(depth_m)]


def _test(sheet: Sheet, condition: Condition) -> list[str | float]:
    return rule_test(sheet, condition.measures, condition.is_, condition.value)


def rule_test(
    sheet: Sheet, measures: str, relation: str, value: str | s.Quantity
) -> list[str | float]:
    """One clause of a rule, after its IF, AND or OR."""
    if measures == "demand" and not isinstance(value, str):
        return ["SYSTEM DEMAND", relation, sheet.flow(value.value)]
    if measures in ("time", "clock") and not isinstance(value, str):
        return [
            "SYSTEM",
            "TIME" if measures == "time" else "CLOCKTIME",
            relation,
            hours(value.value),
        ]
    table, name, what = sheet.plant.locate(measures)
    names = sheet.nodes if table in sheet.plant.NODE_TABLES else sheet.links
    subject = [_OBJECTS[table], names[name], what.replace("_", "").upper()]
    if isinstance(value, str):
        return [*subject, {"=": "IS", "<>": "NOT"}.get(relation, relation), value.upper()]
    return [*subject, relation, _in_file_units(sheet, name, what, value)]


def _in_file_units(sheet: Sheet, name: str, what: str, value: s.Quantity) -> float:
    if what == "setting":
        return setting(sheet, name, value)
    if what == "pressure":
        return sheet.pressure(value)
    if what in ("flow", "demand"):
        return sheet.flow(value.value)
    return value.value / 3600 if what.endswith("_time") else sheet.length(sheet.head_m(value))
