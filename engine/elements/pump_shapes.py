"""Changes to a pump's curves: stretching them along the flow, and bending either end of the head.

A catalogue is surest near the middle of a curve. Each of the two bends leaves the middle point
where it is, and multiplies the head at the other points by exp(size x weight).
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from pumptwin.engine.elements.builder import Plant
from pumptwin.engine.elements.derated import pump_curves
from pumptwin.engine.elements.kind import Coefficient, Keys
from pumptwin.engine.model.pumps import Pump
from pumptwin.engine.model.series import Curve
from pumptwin.engine.schema import key_of
from pumptwin.engine.wording import figure

BENDS = {"head at low flow": 1.0, "head at high flow": -1.0}
"""Each bend's weight at its own end. A positive size makes the curve steeper."""
FLATTEST = 0.2
"""A bend leaves this share of the fall between any two points."""
_UNITS = {
    "flow_m3s": ("m3/h", 3600.0),
    "head_m": ("m", 1.0),
    "power_w": ("kW", 1e-3),
    "npsh_required_m": ("m", 1.0),
    "efficiency": ("%", 100.0),
}


def stretched(plant: Plant, pump: Pump, factor: float) -> Keys:
    """Its curves with every point at a greater flow, and the power that that takes."""
    return _keys(plant.curves[pump.curve or ""], {"flow_m3s": factor, "power_w": factor})


def bend(name: str) -> Coefficient:
    """One of `BENDS`, as calibration writes it."""

    def keys(plant: Plant, pump: Pump, factor: float) -> Keys:
        curve = _with_ends(plant.curves[pump.curve or ""])
        return _keys(curve, {"head_m": factor ** (BENDS[name] * _weights(curve, name))})

    def least(plant: Plant, pump: Pump) -> float:
        curve = _with_ends(plant.curves[pump.curve or ""])
        chords = zip(pairwise(curve.head_m or ()), np.diff(_weights(curve, name)), strict=True)
        sizes = [math.log(a / b) / change for (a, b), change in chords if change and b > 0]
        return (1 - FLATTEST) * max(sizes, default=-math.inf)

    return Coefficient(name, keys, scale=lambda *_: BENDS[name], least=least)


def head_share(plant: Plant, pump: Pump, name: str) -> Callable[[float], float]:
    """The share of head that a bend adds per unit, as a function of the flow at rated speed."""
    curve, size = _with_ends(pump_curves(plant, pump)[pump.curve or ""]), 1e-4
    heads = np.array(curve.head_m)
    plain, bent = (_head(curve, heads * np.exp(k * _weights(curve, name))) for k in (0.0, size))
    return lambda flow: (bent(flow) - plain(flow)) / (size * max(plain(flow), 0.05 * heads[0]))


def _head(curve: Curve, heads: Sequence[float] | np.ndarray) -> Callable[[float], float]:
    from pumptwin.engine.laws.curves import curve_at, pieces, power_law

    flows, smooth = curve.flow_m3s or (), curve.shape == "smooth"
    if law := power_law(flows, list(heads)):
        return lambda flow: float(law[0] - law[1] * flow ** law[2])
    rows = np.array(pieces(flows, list(heads), smooth=smooth, extend=(smooth, True)))
    return lambda flow: float(curve_at(rows, 0, flow)[0])


def _weights(curve: Curve, name: str) -> np.ndarray:
    flows = np.array(curve.flow_m3s)
    middle, end = flows[len(flows) // 2], flows[0 if BENDS[name] > 0 else -1]
    return np.asarray(BENDS[name] * np.maximum((flows - middle) / (end - middle or math.inf), 0.0))


def _with_ends(curve: Curve) -> Curve:
    """A curve of one point as the three that it stands for."""
    flows, heads = curve.flow_m3s or (), curve.head_m or ()
    if len(flows) > 1:
        return curve
    columns = {name: values * 3 for name in _UNITS if (values := getattr(curve, name))}
    columns["flow_m3s"] = 0.0, flows[0], 2 * flows[0]
    columns["head_m"] = 1.33334 * heads[0], heads[0], 0.0
    return curve.model_copy(update=columns)


def _keys(curve: Curve, factors: dict[str, float | np.ndarray]) -> Keys:
    table: Keys = {"shape": curve.shape} if curve.shape != "smooth" else {}
    for name, (unit, scale) in _UNITS.items():
        if (values := getattr(curve, name)) is not None:
            values = scale * np.array(values) * factors.get(name, 1.0)
            table[key_of(name)] = {"values": [figure(x, 7) for x in values], "unit": unit}
    return {"curve": table}
