"""Variable speed that holds a set point, as a PLC does: a loop around the ordinary solve."""

import math

from pumptwin.engine.jit import call_at, compiled
from pumptwin.engine.solver.newton import solve
from pumptwin.sim.kernel.layout import RunState
from pumptwin.sim.kernel.watches import add_up

_SWEEPS = 20
_SAME_SPEED = 1e-9


@compiled
def _drive(sim: RunState, r: int, speed: float) -> bool:
    """Give a regulator's pumps a speed; true if one of them runs."""
    running = False
    sim.watches.regulators[r]["speed"] = speed
    for p in range(len(sim.net.pumps)):
        if sim.watches.regulated[p] == r:
            pump = sim.net.pumps[p]
            pump["speed"] = max(speed, _SAME_SPEED)
            running |= pump["on"] * pump["available"] != 0.0
    return running


@compiled
def _miss(sim: RunState, r: int) -> float:
    regulator = sim.watches.regulators[r]
    return float(add_up(sim, regulator["first"], regulator["stop"]) - regulator["target"])


@compiled
def _seek(sim: RunState, r: int) -> bool:
    """A secant search kept inside a bracket. It ends on a limit if the target is out of reach."""
    regulator = sim.watches.regulators[r]
    slow, fast = regulator["low"], regulator["high"]
    slow_tried, fast_tried = False, False
    speed, miss = regulator["speed"], _miss(sim, r)
    for attempt in range(60):
        if abs(miss) <= regulator["tolerance"]:
            break
        if regulator["slope"] == 0.0 or math.isnan(miss):
            # Which way speed moves the result is not known yet: look at both ends.
            if attempt >= 2 or (math.isnan(miss) and speed == fast):
                break
            next_speed = slow if attempt == 0 and speed != slow else fast
        else:
            if miss * regulator["slope"] > 0.0:
                fast, fast_tried = speed, True
            else:
                slow, slow_tried = speed, True
            if fast - slow <= _SAME_SPEED:
                break
            next_speed = min(max(speed - miss / regulator["slope"], slow), fast)
            again = (next_speed == slow and slow_tried) or (next_speed == fast and fast_tried)
            if again or (attempt % 4 == 3 and slow_tried and fast_tried):
                next_speed = 0.5 * (slow + fast)
        _drive(sim, r, next_speed)
        if not call_at(solve, sim.clock[0]["solver"], sim.net):
            return False
        change = _miss(sim, r) - miss
        slope = change / (next_speed - speed)
        if abs(change) > 0.01 * regulator["tolerance"] and slope * regulator["slope"] >= 0.0:
            regulator["slope"] = slope
        elif abs(regulator["slope"]) > 1e-12:
            regulator["slope"] *= 0.1  # Flat here, as below the speed that lifts: stride further.
        speed, miss = next_speed, _miss(sim, r)
    return True


@compiled
def solve_regulated(sim: RunState) -> bool:
    """Solve, with each regulator in turn finding its speed until none moves."""
    regulators = sim.watches.regulators
    for r in range(len(regulators)):
        if regulators[r]["active"]:
            _drive(sim, r, regulators[r]["speed"])
    solved = call_at(solve, sim.clock[0]["solver"], sim.net)
    for _ in range(_SWEEPS):
        moved = False
        for r in range(len(regulators)):
            before = regulators[r]["speed"]
            if solved and regulators[r]["active"] and _drive(sim, r, before):
                solved = _seek(sim, r)
                moved |= abs(regulators[r]["speed"] - before) > 100 * _SAME_SPEED
        if not moved or len(regulators) == 1:
            break
    return bool(solved)
