"""Bring the values that follow patterns up to the present time."""

import math

from pumptwin.engine.jit import compiled
from pumptwin.sim.kernel.layout import RunState

# A time this close before a change is at it.
SAME_TIME_S = 1e-6


@compiled
def follow_patterns(sim: RunState) -> bool:
    """True if a value changed. The clock's `change` becomes the time of the next."""
    clock, patterns = sim.clock[0], sim.patterns
    now, changed = clock["time"] + SAME_TIME_S, False
    while now >= patterns.zone[clock["zone"], 0]:
        clock["zone"] += 1
    clock["change"], clock["local"] = (
        patterns.zone[clock["zone"], 0],
        patterns.zone[clock["zone"], 1],
    )
    for p in range(len(patterns.table)):
        pattern = patterns.table[p]
        if now >= pattern["until"]:
            origin = -pattern["shift"] - clock["local"] * pattern["local"]
            if pattern["period"] < math.inf:
                origin += math.floor((now - origin) / pattern["period"]) * pattern["period"]
            low, high = pattern["first"], pattern["stop"]
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (
                    (middle, high) if origin + patterns.knots[middle] <= now else (low, middle)
                )
            end = patterns.knots[high] if high < pattern["stop"] else pattern["period"]
            pattern["until"] = min(origin + end, patterns.zone[clock["zone"], 0])
            changed |= pattern["value"] != patterns.factors[low]
            pattern["value"] = patterns.factors[low]
        if clock["adaptive"] or pattern["terminal"]:
            clock["change"] = min(clock["change"], pattern["until"])
    if changed:
        values, slots = sim.net.values, patterns.slots
        for i in range(len(slots)):
            values[slots[i]] = 0.0
        for i in range(len(slots)):
            values[slots[i]] += patterns.bases[i] * patterns.table[patterns.followed[i]]["value"]
    return changed


@compiled
def follow_speeds(sim: RunState, restart: bool) -> None:
    """Give pumps their patterns' speeds. With `restart` that undoes a stop, as in EPANET."""
    patterns = sim.patterns
    for i in range(len(patterns.pumps)):
        pump = sim.net.pumps[patterns.pumps[i, 0]]
        pump["speed"] = patterns.table[patterns.pumps[i, 1]]["value"]
        if restart:
            pump["on"] = pump["speed"] > 0.0
