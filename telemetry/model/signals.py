"""Signals that stand for a quantity of the model: counters, motor current and valve contacts."""

import math
from typing import Any, Literal

from pumptwin.engine.errors import InputError
from pumptwin.engine.units import Unit
from pumptwin.engine.wording import shown

Signal = Literal["", "volume", "energy", "current", "open", "shut"]

COUNTED_IN = {"volume": "m3", "energy": "kWh"}
"""The counters, each with a unit of its kind."""
HOUR_S = 3600.0
"""A count is held as the rate that would pass it in an hour. One scale thus takes both m3 and
m3/h to SI, or both kWh and kW."""
LONGEST_MEAN_S = 3700.0
"""A mean over more than this says little about the plant at its end."""
CURRENT_ACCURACY = (0.0, 0.03)
"""That of a panel ammeter, with the usual swings of voltage and power factor."""

_STANDS_FOR: dict[Signal, str] = {
    "volume": "flow",
    "energy": "power",
    "current": "power",
    "open": "running",
    "shut": "running",
}
_MISNAMED = {"closed": "shut", "close": "shut", "opened": "open"}
_AMPERES = {"a": 1.0, "amp": 1.0, "amps": 1.0, "ka": 1000.0}


def modelled(measure: str, plant: Any) -> tuple[str, Signal]:
    """What the model calls a measure, and the signal that stands for it, if any."""
    name, _, word = measure.rpartition(".")
    if name and (meant := _MISNAMED.get(word.strip().lower())):
        raise InputError(f"{shown(word)} is not a quantity; write {shown(f'{name}.{meant}')}")
    signal = next((each for each in _STANDS_FOR if each == word.strip().lower()), None)
    if signal is None or not name:
        return measure, ""
    if signal in ("open", "shut"):
        return f"link/{plant.find(name, 'valves')[1]}.running", signal
    if signal == "volume":
        try:
            table, _ = plant.find(name, *plant.LINK_TABLES)
        except InputError:
            table, _ = plant.find(name, *plant.LINK_TABLES, *plant.NODE_TABLES)
        if table in plant.NODE_TABLES:
            return (f"{name}.demand", signal) if table == "junctions" else (measure, "")
    return f"{name}.{_STANDS_FOR[signal]}", signal


def current_unit(text: str, pumps: list[Any]) -> Unit:
    """The unit that takes a line current to the power drawn: P = sqrt(3) U I cos(phi).

    A single-phase motor lacks the root of three.
    """
    if (amperes := _AMPERES.get(text.lower())) is None:
        raise ValueError(f"{shown(text)} is not a unit of current; use A or kA")
    if any(pump.voltage is None or pump.power_factor is None for pump in pumps):
        raise ValueError(
            f"{shown(text)} needs the pump's `voltage` and `power_factor`; add them from its "
            'nameplate, like "400 V" and 0.85'
        )
    watts = {math.sqrt(pump.phases) * pump.voltage * pump.power_factor for pump in pumps}
    if len(watts) > 1:
        raise ValueError("sums currents of unlike voltage or power factor; give each a sensor")
    return Unit(text, "power", amperes * watts.pop())
