"""The monitor's known faults, as changes that a repair would undo."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pumptwin.engine.plant import KINDS
from pumptwin.telemetry.diagnosis.causes import size_kind
from pumptwin.telemetry.diagnosis.faults import DiscreteFault, Fault, label
from pumptwin.telemetry.diagnosis.tracker import Tracker
from pumptwin.telemetry.model.plant import Plant

REPAIRABLE = ("head_loss", "leak", "pump_wear", "well_loss")
_OF_DISCRETE = {"no delivery": "head_factor", "backflow": "check_valve", "shut": "extra_loss"}

Key = tuple[str, str]
"""An alarm's kind, and an element."""


class Degradation(NamedTuple):
    """One cause, however many elements could have it."""

    kind: str
    element: str
    name: str
    """Such as "wear of P1"."""
    rivals: tuple[tuple[str, str], ...]
    """The other causes that fit the readings, each as `kind:element` and in words."""
    size: float | None
    """None for a fault that is there or not."""
    sd: float
    unit: str
    began_s: float
    lost_m3s: float
    settings: dict[tuple[str, str], tuple[float, float | None]]
    """By the network's name and key: the healthy value, and the present one. That is None where
    the monitor's last step has it."""
    growing: bool = False
    """Whether its alarm would say so."""
    extra_power: float = 0.0
    """The share of further power that a worn pump draws at the same flow."""


class Scale(NamedTuple):
    """How one element's condition is judged, in its own unit."""

    name: str
    least: float
    """The size that matters."""
    severe: float
    """That from which its alarm is severe."""
    flow_m3s: float | None = None
    """For a loss, which goes with its square: the flow at which its sizes are given."""


def scales(tracker: Tracker) -> dict[Key, Scale]:
    """For everything that can be repaired."""
    model, conditions, found = tracker.model, tracker.conditions, {}
    causes = tracker.causes.parameters.tolist(), conditions.usual_flows, conditions.least_alarms
    for k, flow_m3s, least in zip(*causes, strict=True):
        if (each := model.parameters[k]).kind in REPAIRABLE:
            healthy_m = model.mapping.design_losses_m.get(each.place[1], 0.0)
            amount = tracker.messages.amount(each, 0.0, float(flow_m3s), float(healthy_m))
            least = float(least * amount.per_unit)
            name = _name(each.what, *each.place)
            at_m3s = float(flow_m3s) if size_kind(each) == "loss" else None
            severe = max(amount.serious, 2 * least)
            found[each.kind, each.place[1]] = Scale(name, least, severe, at_m3s)
    return found


def degradations(tracker: Tracker) -> Iterator[Degradation]:
    """Those that stand. A sensor's error and an improvement are none."""
    for fault in tracker.faults:
        own = label(tracker.model, fault.mode, fault.size)
        if own[0] in REPAIRABLE and fault.size > 0 and not fault.course.ended:
            yield _of(fault, own, tracker)


def _of(fault: Fault, own: list[str], tracker: Tracker) -> Degradation:
    model, (kind, what, table, element) = tracker.model, own
    rivals = tuple((f"{k[0]}:{k[3]}", _name(*k[1:])) for k in fault.candidates if k[1:] != own[1:])
    head = kind, element, _name(what, table, element), rivals
    if isinstance(fault.mode, DiscreteFault):
        setting = model.mapping.topology.name((table, element)), _OF_DISCRETE[what]
        healthy = float(model.design[model.mapping.inputs[setting]])
        return Degradation(*head, None, 0.0, "", fault.began_s, 0.0, {setting: (healthy, None)})
    parameter, names = model.parameters[fault.mode], list(model.mapping.inputs)
    usual = model.design + np.asarray(model.moves @ tracker.twin.usual)[: len(names)]
    settings: dict[tuple[str, str], tuple[float, float | None]] = {
        names[k]: (float(usual[k]), float(usual[k] + move * fault.size))
        for k, move in parameter.moves.items()
    }
    flow_m3s = float(tracker.conditions.usual_flows[tracker.causes.place[fault.mode]])
    amount = tracker.messages.amount(parameter, fault.size, flow_m3s, 0.0)
    sizes = float(fault.size * amount.per_unit), float(fault.sigma * amount.per_unit)
    lost_m3s = float(fault.size) if what == "leak" else 0.0
    growing = bool(fault.rate > 3 * fault.rate_sd > 0)
    power = float(tracker.messages.extra_power(fault.mode, tracker.known)[1])
    return Degradation(
        *head, *sizes, amount.unit, fault.began_s, lost_m3s, settings, growing, power
    )


def drawing_more(plant: Plant, faults: Iterable[Degradation]) -> dict[str, dict[str, Any]]:
    """Changes to the file's `pumps`, by which the worn ones draw their extra power."""
    return {
        k.element: {
            "motor_efficiency": plant.pumps[k.element].motor_efficiency / (1 + k.extra_power)
        }
        for k in faults
        if k.extra_power
    }


def _name(what: str, table: str, element: str) -> str:
    if table == "sensors":
        return f"an error of {element}"
    return KINDS[table].faults[what].name.format(element)
