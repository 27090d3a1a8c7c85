"""The kernel's entry from Python: run on until SimPy has something to do."""

from pumptwin.engine.jit import by_address, compiled, kernel
from pumptwin.sim.kernel import adaptive, epanet
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.kernel.accumulators import adopt_levels, note_extremes, record
from pumptwin.sim.kernel.layout import RunState
from pumptwin.sim.kernel.rules import apply_rules, next_check
from pumptwin.sim.kernel.throughput import adopt_counts
from pumptwin.sim.kernel.watches import log_states, turn_watches

# The pace is judged over so many steps. A run is stopped if their mean is under the first length,
# or under the second with more than the most still to go.
_COUNTED_STEPS = 5000
_HOPELESS_STEP_S, _SHORT_STEP_S = 0.25, 2.0
_MOST_SHORT_STEPS = 2e6


@compiled
def _stalls(sim: RunState) -> bool:
    """Count a step that nothing asked for. True if, at this pace, the run would hardly end."""
    clock = sim.clock[0]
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
def advance(arrays: RunState, until_s: float) -> int:
    """Step towards `until_s`, and say why it stopped. With the present time it only solves.

    An instant is recorded and logged only when it is left, after all that happens in it.
    """
    sim = by_address(arrays)
    clock, watches = sim.clock[0], sim.watches
    watched = False  # Whether an exact step has just looked at the watches.
    while True:
        if clock["unsettled"]:
            watched = False
            adopt_levels(sim)
            adopt_counts(sim)
            if not (adaptive.settle(sim) if clock["adaptive"] else epanet.settle(sim)):
                return run.FAILED
            clock["unsettled"] = 0
        if clock["time"] >= until_s:
            return run.REACHED
        if not watched:
            turn_watches(sim, run.WAKES, 0.0)
        woken = clock["logged"] + len(watches.states) + 2 * clock["watches"] > len(watches.log)
        for w in range(clock["watches"]):
            woken |= watches.table[w]["roles"] & run.WAKES != 0 and watches.table[w]["on"] != 0
        if woken:
            return run.WOKEN
        if not watched:
            turn_watches(sim, run.TERMINAL | run.LOGS, 0.0)
        log_states(sim)
        note_extremes(sim)
        record(sim)
        if clock["time"] >= clock["end"]:
            return run.FINISHED
        stop_s = min(until_s, sim.kept.times[clock["row"]])
        if clock["adaptive"]:
            check_s = next_check(sim, clock["time"])
            if not adaptive.step(sim, min(stop_s, check_s)):
                return run.FAILED
            watched = True
            if clock["time"] >= check_s and apply_rules(sim, check_s, clock["rule_step"]):
                note_extremes(sim)
                clock["unsettled"] = 1
        else:
            epanet.step(sim, stop_s)
        if clock["time"] < stop_s and _stalls(sim):
            return run.STALLED
