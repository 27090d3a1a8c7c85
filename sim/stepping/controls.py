"""Packs a plant's simple controls and rules for the kernel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pumptwin.engine.network.network import Network
from pumptwin.engine.quantities import DAY_S
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Records
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.model.controls import Action, Condition, Control
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.stepping.policy import stepping_of

_STATUS = {"closed": run.CLOSE, "open": run.OPEN, "active": run.ACTIVATE, None: run.ACTIVATE}
_TESTS = {
    "flow": run.FLOW,
    "status": run.STATUS,
    "setting": run.SETTING,
    "fill_time": run.FILL_TIME,
    "drain_time": run.DRAIN_TIME,
    "time": run.TIME,
    "clock": run.CLOCK_TIME,
}
_RELATIONS = {
    # The kernel's test, and the side on which a slack leaves the strict reading.
    "=": (run.EQUAL, 1),
    "<>": (run.UNEQUAL, 1),
    ">=": (run.AT_LEAST, -1),
    ">": (run.AT_LEAST, 1),
    "<=": (run.AT_MOST, 1),
    "<": (run.AT_MOST, -1),
}
_ROUNDING = 1e-9


class Logic(NamedTuple):
    """The tables of `RunState` that hold controls and rules."""

    controls: Records
    actions: Records
    rules: Records
    clauses: Records


def pack_controls(plant: OperatedPlant, network: Network, local_s: float, late_s: float) -> Logic:
    """For a run that begins at `local_s` on the wall clock, `late_s` after the plant's start."""
    controls = [control for control in plant.all_controls() if control.enabled]
    triggers = [_trigger(plant, network, control, local_s, late_s) for control in controls]
    actions = [_action(plant, network, control, 0) for control in controls]
    rules, clauses, leaders = [], list[tuple[float, ...]](), dict[str, int]()
    for rule in (rule for rule in plant.rules.values() if rule.enabled):
        first, then = len(clauses), len(actions)
        clauses += [_clause(plant, network, each, k > 0) for k, each in enumerate(rule.if_)]
        for action in (*rule.then, *rule.else_):
            leader = leaders.setdefault(action.link, len(actions))
            actions.append(_action(plant, network, action, leader))
        rules.append(
            (first, len(clauses), then, then + len(rule.then), len(actions), rule.priority)
        )
    return Logic(
        np.array(triggers, run.CONTROL),
        np.array(actions, run.ACTION),
        np.array(rules, run.RULE),
        np.array(clauses, run.CLAUSE),
    )


def _link(network: Network, name: str) -> tuple[int, int, int]:
    """The link, pump and valve. A general valve has no setting, so it is only a link."""
    index, valve = network.index, network.plant.valves.get(name)
    has_setting = valve is not None and valve.kind != "general"
    return index.links[name], index.pumps.get(name, -1), index.valves[name] if has_setting else -1


def _setting_name(plant: OperatedPlant, name: str) -> str:
    return plant.valves[name].own_setting if name in plant.valves else "speed"


def _action(
    plant: OperatedPlant, network: Network, action: Action, leader: int
) -> tuple[float, ...]:
    name, status = action.link, _STATUS[action.status]
    setting, slack = math.nan, -1.0
    if action.setting is not None:
        setting = action.setting.head_m(network.index.fluid.weight_nm3)
        slack = stepping_of(plant).setting_slack(_setting_name(plant, name))
    if name in plant.pumps:
        setting = 1.0 if action.setting is None else setting
        status = run.CLOSE if setting == 0 or status == run.CLOSE else run.OPEN
    return *_link(network, name), status, leader, -1, setting, slack, 0.0


def _trigger(
    plant: OperatedPlant, network: Network, control: Control, local_s: float, late_s: float
) -> tuple[int, int, float, float, float]:
    if control.after_s is not None:
        return (
            run.AFTER,
            0,
            0.0,
            0.0,
            control.after_s - late_s if control.after_s >= late_s else math.inf,
        )
    if control.daily is not None:
        return run.DAILY, 0, 0.0, 0.0, local_s + (control.daily - local_s) % DAY_S
    table, name, quantity = plant.locate(control.measures or "")
    index, limit = network.index, control.above or control.below
    node, sign = index.nodes[name], 1.0 if control.above else -1.0
    head_m = limit.head_m(index.fluid.weight_nm3) if limit else 0.0
    head_m += 0.0 if quantity == "head" else index.elevations[node]
    if switch := control.level_switch(plant):
        return run.ON_LEVEL, index.stores[name], sign, switch[2], 0.0
    if table == "reservoirs" and stepping_of(plant).reservoir_controls_hold:
        return run.ON_LEVEL, index.stores[name], 0.0, 0.0, 0.0
    return run.ON_HEAD, node, sign, head_m, 0.0


def _clause(
    plant: OperatedPlant, network: Network, condition: Condition, follows: bool
) -> tuple[float, ...]:
    index, given = network.index, condition.value
    value = _STATUS[given] if isinstance(given, str) else given.head_m(index.fluid.weight_nm3)
    table, name, quantity = "", "", condition.measures
    if "." in quantity:
        table, name, quantity = plant.locate(quantity)
    what, subject = _TESTS.get(quantity, run.RESULT), index.stores.get(name, 0)
    if quantity in ("head", "pressure", "level"):
        subject = network.slot(("node", at.HEAD, index.nodes[name]))
        value += 0.0 if quantity == "head" else index.elevations[index.nodes[name]]
    elif quantity == "demand" and not name:
        what, subject = run.TOTAL_DEMAND, network.slot(("node", at.DEMAND, 0))
    elif quantity == "demand" and table == "junctions":
        subject = network.slot(("node", at.OUTFLOW, index.nodes[name]))
    elif quantity == "demand":
        subject = network.slot(("at_store", at.NET_INFLOW, subject))
    relation, side = _RELATIONS[condition.is_]
    slack = side * _ROUNDING
    if stepping_of(plant).rule_slack and quantity not in ("time", "clock", "status"):
        measured = _setting_name(plant, name) if quantity == "setting" else quantity
        slack = stepping_of(plant).test_slack(plant, measured)
        slack *= -side if relation >= run.AT_LEAST else 1
    link = _link(network, name) if table in plant.LINK_TABLES else (-1, -1, -1)
    return *link, what, subject, relation, follows and condition.join == "or", value, slack


def reschedule(
    state: run.RunState, pump: int, times_s: Sequence[float], speeds: Sequence[float]
) -> None:
    """Give a pump's daily controls new times from the start, and speeds. The rest lie idle."""
    controls, actions = state.controls, state.actions
    daily = (controls["trigger"] == run.DAILY) & (actions["pump"][: len(controls)] == pump)
    controls["due"][daily], rows = math.inf, np.flatnonzero(daily)[: len(times_s)]
    controls["due"][rows] = state.patterns.zone[0, 1] + np.array(times_s)
    actions["status"][rows] = np.where(np.array(speeds) > 0, run.OPEN, run.CLOSE)
    actions["setting"][rows] = speeds
