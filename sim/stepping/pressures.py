"""Keeps the pressures that a run holds as heads, when the fluid's density changes."""

from collections.abc import Iterator
from typing import Any

from pumptwin.engine.network.network import Network
from pumptwin.engine.solver import layout as at
from pumptwin.sim.kernel.layout import RunState
from pumptwin.sim.model.plant import OperatedPlant


def keep_pressures(plant: OperatedPlant, network: Network, state: RunState, factor: float) -> None:
    """Multiply the pressure heads of controls, rules and the extremes so far by a factor."""
    for heads, where, datum in (*_of_logic(plant, network, state), *_of_extremes(network, state)):
        heads[where] = datum + (heads[where] - datum) * factor


def _of_logic(
    plant: OperatedPlant, network: Network, state: RunState
) -> Iterator[tuple[Any, Any, Any]]:
    """In the order of `pack_controls`."""
    controls = [each for each in plant.all_controls() if each.enabled]
    rules = [each for each in plant.rules.values() if each.enabled]
    clauses = [clause for rule in rules for clause in rule.if_]
    holding = {name for name, valve in plant.valves.items() if valve.own_setting == "pressure"}
    for row, action in enumerate([*controls, *(a for r in rules for a in (*r.then, *r.else_))]):
        if action.link in holding:
            yield state.actions["setting"], row, 0.0
    tests = (controls, state.controls["threshold"]), (clauses, state.clauses["value"])
    for conditions, heads in tests:
        for row, measures in enumerate(each.measures or "" for each in conditions):
            table, name, quantity = plant.locate(measures) if "." in measures else ("", "", "")
            if quantity == "pressure" and table == "junctions":
                yield heads, row, network.index.elevations[network.index.nodes[name]]
            elif quantity == "setting" and name in holding:
                yield heads, row, 0.0


def _of_extremes(network: Network, state: RunState) -> Iterator[tuple[Any, Any, Any]]:
    arrays, first = network.arrays, network.slot(("node", at.HEAD, 0))
    suction = network.slot(("at_pump", at.SUCTION_HEAD, 0)) - first
    for heads in (state.kept.least, state.kept.most):
        yield heads, slice(0, arrays.node.shape[1]), arrays.node[at.ELEVATION]
        yield heads, slice(suction, suction + len(arrays.pumps)), arrays.pumps["elevation"]
