"""A pump's head, power and NPSH at any flow and speed, by the affinity laws."""

import math
from typing import Any

from pumptwin.engine.jit import compiled
from pumptwin.engine.laws.curves import curve_at
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Arrays, Floats

# A constant-power curve follows its tangent above this head, so that it is finite at no flow.
_HIGHEST_HEAD_M = 1e4
# Power at shut-off is the limit of rho g Q H / efficiency, taken at this share of a typical flow.
_SHUTOFF_SHARE = 1e-6
_JOULES_PER_KWH = 3.6e6


@compiled
def _gain(curves: Floats, pump: Any, flow: float, speed: float) -> tuple[float, float]:
    """The head of the unworn pump and its slope. Reverse flow meets a rising head."""
    if pump["kind"] == at.CONSTANT_POWER:
        work = pump["drop"] * speed**3
        least = max(flow, work / _HIGHEST_HEAD_M)
        return work / least * (2.0 - flow / least), -work / (least * least)
    if pump["kind"] == at.PISTON:
        return pump["shutoff"], 0.0
    ratio = speed * pump["trim"]
    rated = max(flow / ratio, 1e-12)
    if pump["kind"] == at.TABULATED:
        head, slope = curve_at(curves, pump["curve"], rated)
    else:
        fall = pump["drop"] * rated ** pump["exponent"]
        head, slope = pump["shutoff"] - fall, -pump["exponent"] * fall / rated
    back = pump["drag"] * min(flow, 0.0)
    return ratio * ratio * head + back * flow, (ratio * slope if flow >= 0.0 else 2.0 * back)


@compiled
def _shaft_power(curves: Floats, pump: Any, flow: float, speed: float, weight: float) -> float:
    """Wear lowers the head and leaves the power as it was."""
    ratio = speed * pump["trim"]
    if pump["powers"] != at.NO_CURVE:
        rated = curve_at(curves, pump["powers"], flow / ratio)[0]
        return float(ratio**3 * rated * weight / pump["curve_weight"])
    efficiency = pump["efficiency"]
    if pump["efficiencies"] != at.NO_CURVE:
        efficiency = curve_at(curves, pump["efficiencies"], flow / ratio)[0]
        if pump["corrected"]:
            efficiency = min(max(1.0 - (1.0 - efficiency) / speed**0.1, 0.01), 1.0)
    head = abs(_gain(curves, pump, flow, speed)[0])
    return float(weight * flow * head / max(efficiency, 1e-12))


@compiled
def _motor_output(pump: Any, shaft_power: float, speed: float) -> float:
    """A fluid coupling passes torque unchanged, and loses the difference in speed."""
    return float(shaft_power * max(pump["coupling"] / speed, 1.0))


@compiled
def _speed(curves: Floats, pump: Any, flow: float, weight: float) -> float:
    """The speed asked for, or the lower one at which the motor gives its limit at this flow."""
    speed, limit = float(pump["speed"]), pump["power_limit"]
    if limit == math.inf:
        return speed
    low, high = 0.0, speed
    for _ in range(44):
        shaft = _shaft_power(curves, pump, max(flow, 1e-12), speed, weight)
        driving = _gain(curves, pump, flow, speed)[0] > 0.0
        if driving and _motor_output(pump, shaft, speed) > limit:
            high = speed
        elif speed == high:
            break
        else:
            low = speed
        speed = 0.5 * (low + high)
    return speed


@compiled
def pump_loss(
    curves: Floats, pump: Any, flow: float, typical: float, weight: float
) -> tuple[float, float]:
    """Minus the pump's head, and its slope. A stopped pump is a resistance."""
    if not pump["running"]:
        return pump["drag"] * abs(flow) * flow, 2.0 * pump["drag"] * abs(flow)
    speed = _speed(curves, pump, flow, weight)
    head, slope = _gain(curves, pump, flow, speed)
    if pump["kind"] == at.PISTON:
        return -head, 0.0
    if speed < pump["speed"]:
        beside = flow + 1e-5 * typical
        other = _gain(curves, pump, beside, _speed(curves, pump, beside, weight))[0]
        slope = (other - head) / (beside - flow)
    # Where the curve is flat or rises, a small slope keeps Newton's step finite and downhill.
    slope = max(-slope, 1e-3 * pump["drag"] * typical)
    return -pump["head_factor"] * head, pump["head_factor"] * slope


@compiled
def report_pumps(net: Arrays) -> None:
    """Fill `at_pump` after a solve."""
    link, head, out, settings = net.link, net.node[at.HEAD], net.at_pump, net.settings[0]
    weight = settings["density"] * settings["gravity"]
    boiling_m = (settings["atmosphere"] - settings["vapour_pressure"]) / weight
    for p in range(len(net.pumps)):
        pump = net.pumps[p]
        k = pump["link"]
        for row in range(at.PUMP_ROWS):
            out[row, p] = 0.0
        out[at.PUMPED, p] = link[at.FLOW, k]
        out[at.NPSH_REQUIRED, p] = out[at.NPSH_MARGIN, p] = math.nan
        flow = max(link[at.FLOW, k], 0.0)
        out[at.SUCTION_HEAD, p] = suction = head[pump["suction"]] - link[at.MINOR, k] * flow * flow
        if not pump["running"]:
            continue
        speed = _speed(net.curves, pump, flow, weight)
        if pump["kind"] == at.PISTON:
            rise = head[net.topology.ends[at.TO, k]] - suction
            gain = min(rise, pump["shutoff"]) if rise > 0.0 else 0.0
            shaft = weight * pump["displacement"] * speed * gain / pump["efficiency"]
        else:
            gain = pump["head_factor"] * _gain(net.curves, pump, flow, speed)[0]
            least = max(flow, _SHUTOFF_SHARE * link[at.START, k])
            shaft = _shaft_power(net.curves, pump, least, speed, weight)
            if flow == 0.0 and pump["powers"] == at.NO_CURVE:
                shaft *= pump["efficiencies"] != at.NO_CURVE and not pump["corrected"]
        required = pump["npsh"]
        if pump["npshs"] != at.NO_CURVE:
            required = speed * speed * curve_at(net.curves, pump["npshs"], flow / speed)[0]
        out[at.RUNNING, p], out[at.SPEED, p], out[at.GAIN, p] = 1.0, speed, gain
        out[at.HYDRAULIC_POWER, p] = weight * flow * max(gain, 0.0)
        out[at.SHAFT_POWER, p] = shaft
        out[at.EFFICIENCY, p] = out[at.HYDRAULIC_POWER, p] / max(shaft, 1e-12)
        out[at.MOTOR_OUTPUT, p] = _motor_output(pump, shaft, speed)
        out[at.ELECTRIC_POWER, p] = out[at.MOTOR_OUTPUT, p] / pump["motor_efficiency"]
        out[at.COST_RATE, p] = out[at.ELECTRIC_POWER, p] * pump["price"] / _JOULES_PER_KWH
        out[at.NPSH_REQUIRED, p] = required
        out[at.NPSH_MARGIN, p] = suction - pump["elevation"] + boiling_m - required


@compiled
def stall_pumps(net: Arrays) -> bool:
    """Stop each constant-power pump that has no flow, as no head would. True if there are any."""
    found = False
    for p in range(len(net.pumps)):
        pump = net.pumps[p]
        driven = pump["kind"] == at.CONSTANT_POWER and net.link[at.OPEN, pump["link"]] != 0.0
        if driven and net.link[at.FLOW, pump["link"]] < at.STILL_M3S:
            pump["stalled"], found = 1, True
    return found


@compiled
def starve_pumps(net: Arrays) -> bool:
    """Let pistons fill less where they are short of suction pressure. True if that is new."""
    found = False
    for p in range(len(net.pumps)):
        pump = net.pumps[p]
        if pump["starving"] and not pump["starved"] and net.at_pump[at.NPSH_MARGIN, p] < 0.0:
            pump["starved"], found = 1, True
    return found
