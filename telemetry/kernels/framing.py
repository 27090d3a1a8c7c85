"""From a step's readings to the network's inputs, the zones that are unsettled, and the rows."""

import math
from typing import Any

import numpy as np

from pumptwin.engine.jit import compiled, kernel

UNSETTLED, AT_LIMIT, MOVED = range(3)
"""The rows of a step's flags by zone."""
SWITCH = np.dtype([("column", "<i8"), ("zone", "<i8")])
SIGN = np.dtype([("sensor", "<i8"), ("threshold", "<f8"), ("reported", "?")], align=True)
"""A sensor that shows a switch to be on above a threshold. A sensor of -1 ends a switch's signs."""
TANK = np.dtype(
    [
        *((name, "<i8") for name in ("sensor", "column", "first", "last")),
        *((name, "<f8") for name in ("low_m", "high_m")),
        ("spills", "?"),
    ],
    align=True,
)
"""A gauged tank: the ends of its volume curve in a shared table, and the levels beyond which it
may be at a limit."""
LONGEST_BALANCE_S = 3700.0
"""Over a longer gap, a tank's change of level says little about its flows at either end."""
ALWAYS_ON = 0.99


@kernel
def impose(imposed: Any, values: Any, inputs: Any, given: Any) -> None:
    """Write the imposed sensors' values to `given`, and those that are known to the inputs."""
    for k in range(len(imposed)):
        each = imposed[k]
        given[k] = 0.0 if values[each.sensor] < each.zero_below else values[each.sensor]
        if not math.isnan(given[k]):
            inputs[each.column] = each.scale * given[k] + each.shift


@kernel
def read_switches(
    switches: Any, signs: Any, values: Any, inputs: Any, on: Any, unknown: Any, reported: Any
) -> bool:
    """Take each switch's state from its surest sign that has a value. True if any has none."""
    guessed = False
    for k in range(len(switches)):
        on[k], unknown[k], reported[k] = inputs[switches[k].column], True, False
        for place in range(signs.shape[1]):
            sign = signs[k, place]
            if sign.sensor >= 0 and not math.isnan(values[sign.sensor]):
                value = values[sign.sensor]
                share = value if sign.reported and value <= ALWAYS_ON else 1.0
                on[k] = share if abs(value) > sign.threshold else 0.0
                unknown[k], reported[k] = False, sign.reported
                break
        guessed |= unknown[k]
    return guessed


@kernel
def set_switches(
    switches: Any,
    on: Any,
    reported: Any,
    before: Any,
    timed: Any,
    sudden: bool,
    inputs: Any,
    states: Any,
    zones: Any,
) -> None:
    """Write the switches to the inputs and to `states`, and flag their zones.

    In a `timed` zone, a switch may be on for a share of the step. If a change is `sudden`, only a
    `running` sensor can tell that it has settled.
    """
    for k in range(len(switches)):
        column, zone, state = switches[k].column, switches[k].zone, 1.0 if on[k] > 0 else 0.0
        if state != before[column]:
            zones[MOVED, zone] = True
            zones[UNSETTLED, zone] |= sudden and not reported[k]
        if 0 < on[k] < 1:
            state = on[k] if timed[zone] else state
            zones[MOVED if timed[zone] else UNSETTLED, zone] = True
        inputs[column] = states[k] = state


@kernel
def unsettle(sensor_zones: Any, unsteady: Any, settled_s: Any, start_s: float, zones: Any) -> None:
    """Flag the zones of unsteady sensors, and those that are still settling when a step starts."""
    for zone in range(len(settled_s)):
        zones[UNSETTLED, zone] |= settled_s[zone] > start_s
        for k in range(len(unsteady)):
            zones[UNSETTLED, zone] |= unsteady[k] and sensor_zones[k, zone]


@kernel
def read_tanks(tanks: Any, curves: Any, inputs: Any, values: Any, volumes: Any, near: Any) -> bool:
    """Give each tank's volume, and whether it may have shut. True if any may have.

    The volume is NaN where its sensor gave nothing, or the tank may be full.
    """
    found = False
    for k in range(len(tanks)):
        tank, level_m = tanks[k], inputs[tanks[k].column]
        near[k] = level_m < tank.low_m or (level_m > tank.high_m and not tank.spills)
        found |= near[k]
        volumes[k] = math.nan
        if level_m < tank.high_m and not math.isnan(values[tank.sensor]):
            at = tank.first
            while at < tank.last - 1 and level_m > curves[0, at + 1]:
                at += 1
            share = (level_m - curves[0, at]) / (curves[0, at + 1] - curves[0, at])
            rise_m3 = curves[1, at + 1] - curves[1, at]
            volumes[k] = curves[1, at] + min(max(share, 0.0), 1.0) * rise_m3
    return found


@compiled
def _touches(row_zones: Any, row: int, zones: Any, flag: int) -> bool:
    found = False
    for zone in range(row_zones.shape[1]):
        found |= row_zones[row, zone] and zones[flag, zone]
    return found


@kernel
def fill_rows(
    predicted: Any,
    powered: Any,
    row_zones: Any,
    zones: Any,
    values: Any,
    on: Any,
    volumes: Any,
    last: Any,
    time_s: float,
    measured: Any,
) -> None:
    """The predicted sensors' values and the tanks' balances, less those that cannot be judged.

    `powered` has the switch of each row that is a pump's power, and otherwise -1. `last` has the
    time and the volume of each tank in the step before.
    """
    first = len(predicted)
    for row in range(first):
        stopped = powered[row] >= 0 and on[powered[row]] == 0
        unjudged = stopped or _touches(row_zones, row, zones, UNSETTLED)
        measured[row] = math.nan if unjudged else values[predicted[row]]
    for k in range(len(volumes)):
        row, span_s = first + k, time_s - last[0, k]
        if _touches(row_zones, row, zones, UNSETTLED):
            volumes[k] = math.nan
        comparable = span_s <= LONGEST_BALANCE_S and not _touches(row_zones, row, zones, MOVED)
        measured[row] = (volumes[k] - last[1, k]) / span_s if comparable else math.nan


@kernel
def keep_inputs(
    switches: Any,
    on: Any,
    before: Any,
    faulty: Any,
    design: Any,
    until_s: float,
    inputs: Any,
    settled_s: Any,
) -> None:
    """Take the faults out of a step's inputs. A zone that has switched settles until a time."""
    for column in faulty:
        inputs[column] = design[column]
    for k in range(len(switches)):
        column = switches[k].column
        inputs[column] = 1.0 if on[k] > 0 else 0.0
        if inputs[column] != before[column] and not math.isnan(until_s):
            settled_s[switches[k].zone] = until_s


FLOW = np.dtype([("sensor", "<i8"), ("place", "<i8"), ("least_jump", "<f8"), ("share", "<f8")])
"""An imposed flow, its place among the imposed, and the change, in m3/s or as a share, that is a
jump."""
BELIEVED, GREATEST, HEARD, STEADY_STEPS, STEADY_S, DOUBTED_S = range(6)
"""The rows of the flows' memory: the last and the greatest value that were imposed; the last that
was read; for how many steps and since when it has not jumped; and since when it is withheld."""


@compiled
def _jumps(flow: Any, believed: float, before: float, value: float) -> bool:
    least = max(flow.least_jump, flow.share * abs(believed))
    return not abs(value - before) <= least


@kernel
def find_jumps(flows: Any, memory: Any, values: Any, jumped: Any) -> bool:
    """Flag the flows that are far from the last believed, and then those far from the last read."""
    found = False
    for k in range(len(flows)):
        believed, value = memory[BELIEVED, k], values[flows[k].sensor]
        jumped[0, k] = not math.isnan(value) and _jumps(flows[k], believed, believed, value)
        jumped[1, k] = _jumps(flows[k], believed, memory[HEARD, k], value)
        found |= jumped[0, k]
    return found


@kernel
def follow_flows(flows: Any, memory: Any, values: Any, given: Any, time_s: float) -> bool:
    """Take the flows as they were read and as they were imposed. True if any was withheld."""
    found = False
    for k in range(len(flows)):
        value = values[flows[k].sensor]
        if math.isnan(value):
            continue
        if _jumps(flows[k], memory[BELIEVED, k], memory[HEARD, k], value):
            memory[STEADY_STEPS, k], memory[STEADY_S, k] = 0.0, time_s
        memory[STEADY_STEPS, k] += 1
        memory[HEARD, k] = value
        if math.isnan(given[flows[k].place]):
            found, memory[DOUBTED_S, k] = True, min(memory[DOUBTED_S, k], time_s)
        else:
            memory[BELIEVED, k], memory[DOUBTED_S, k] = value, math.inf
            memory[GREATEST, k] = max(memory[GREATEST, k], value)
    return found
