"""Variable speed that holds a set point, as a PLC does: a loop around the ordinary solve."""

import math

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver.address import call_at
from pumptwin.sim.kernel.layout import Course
from pumptwin.sim.kernel.watches import add_up

_SWEEPS = 20
_SAME_SPEED = 1e-9


@compiled
def _drive(course: Course, r: int, speed: float) -> bool:
    """Give a regulator's pumps a speed; true if one of them runs."""
    running = False
    course.watches.regulators[r]["speed"] = speed
    for p in range(len(course.net.pumps)):
        if course.watches.regulated[p] == r:
            pump = course.net.pumps[p]
            pump["speed"] = max(speed, _SAME_SPEED)
            running |= pump["on"] * pump["available"] != 0.0
    return running


@compiled
def _miss(course: Course, r: int) -> float:
    regulator = course.watches.regulators[r]
    return float(add_up(course, regulator["first"], regulator["stop"]) - regulator["target"])


@compiled
def _seek(course: Course, r: int) -> bool:
    """A secant search kept inside a bracket. It ends on a limit if the target is out of reach."""
    regulator = course.watches.regulators[r]
    slow, fast = regulator["low"], regulator["high"]
    slow_tried, fast_tried = False, False
    speed, miss = regulator["speed"], _miss(course, r)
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
        _drive(course, r, next_speed)
        if not call_at(course.clock[0]["solver"], course.net):
            return False
        change = _miss(course, r) - miss
        slope = change / (next_speed - speed)
        if abs(change) > 0.01 * regulator["tolerance"] and slope * regulator["slope"] >= 0.0:
            regulator["slope"] = slope
        elif abs(regulator["slope"]) > 1e-12:
            regulator["slope"] *= 0.1  # Flat here, as below the speed that lifts: stride further.
        speed, miss = next_speed, _miss(course, r)
    return True


@compiled
def solve_regulated(course: Course) -> bool:
    """Solve, with each regulator in turn finding its speed until none moves."""
    regulators = course.watches.regulators
    for r in range(len(regulators)):
        if regulators[r]["active"]:
            _drive(course, r, regulators[r]["speed"])
    solved = call_at(course.clock[0]["solver"], course.net)
    for _ in range(_SWEEPS):
        moved = False
        for r in range(len(regulators)):
            before = regulators[r]["speed"]
            if solved and regulators[r]["active"] and _drive(course, r, before):
                solved = _seek(course, r)
                moved |= abs(regulators[r]["speed"] - before) > 100 * _SAME_SPEED
        if not moved or len(regulators) == 1:
            break
    return bool(solved)
