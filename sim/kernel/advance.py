"""The kernel's entry from Python: run on until SimPy has something to do."""

from pumptwin.engine.jit import compiled, kernel
from pumptwin.engine.solver.address import by_address
from pumptwin.sim.kernel import epanet, exact
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.kernel.layout import Course
from pumptwin.sim.kernel.ledger import adopt_levels, note_extremes, record
from pumptwin.sim.kernel.rules import apply_rules, next_check
from pumptwin.sim.kernel.watches import log_states, turn_watches

# The pace is judged over so many steps. A run is stopped if their mean is under the first length,
# or under the second with more than the most still to go.
_COUNTED_STEPS = 5000
_HOPELESS_STEP_S, _SHORT_STEP_S = 0.25, 2.0
_MOST_SHORT_STEPS = 2e6


@compiled
def _stalls(course: Course) -> bool:
    """Count a step that nothing asked for. True if, at this pace, the run would hardly end."""
    clock = course.clock[0]
    clock["steps"] += 1
    if clock["steps"] < _COUNTED_STEPS:
        return False
    mean_s = (clock["time"] - clock["counted"]) / _COUNTED_STEPS
    endless = mean_s < _SHORT_STEP_S and clock["end"] - clock["time"] > _MOST_SHORT_STEPS * mean_s
    if mean_s < _HOPELESS_STEP_S or endless:
        return True
    clock["steps"], clock["counted"] = 0, clock["time"]
    return False


@kernel
def advance(arrays: Course, until_s: float) -> int:
    """Step towards `until_s`, and say why it stopped. With the present time it only solves.

    An instant is recorded and logged only when it is left, after all that happens in it.
    """
    course = by_address(arrays)
    clock, watches = course.clock[0], course.watches
    while True:
        if clock["unsettled"]:
            adopt_levels(course)
            if not (exact.settle(course) if clock["exact"] else epanet.settle(course)):
                return run.FAILED
            clock["unsettled"] = 0
        if clock["time"] >= until_s:
            return run.REACHED
        turn_watches(course, run.WAKES, 0.0)
        woken = clock["logged"] + len(watches.states) + 2 * clock["watches"] > len(watches.log)
        for w in range(clock["watches"]):
            woken |= watches.table[w]["roles"] & run.WAKES != 0 and watches.table[w]["on"] != 0
        if woken:
            return run.WOKEN
        turn_watches(course, run.CUTS | run.LOGS, 0.0)
        log_states(course)
        note_extremes(course)
        record(course)
        if clock["time"] >= clock["end"]:
            return run.FINISHED
        stop_s = min(until_s, course.ledger.times[clock["row"]])
        if clock["exact"]:
            check_s = next_check(course, clock["time"])
            if not exact.step(course, min(stop_s, check_s)):
                return run.FAILED
            if clock["time"] >= check_s and apply_rules(course, check_s, clock["rule_step"]):
                note_extremes(course)
                clock["unsettled"] = 1
        else:
            epanet.step(course, stop_s)
        if clock["time"] < stop_s and _stalls(course):
            return run.STALLED
