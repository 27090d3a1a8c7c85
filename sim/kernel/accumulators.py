"""Records, totals and extremes of the results, and the tanks' volumes."""

from pumptwin.engine.jit import compiled
from pumptwin.engine.laws.curves import curve_at
from pumptwin.engine.solver import layout as at
from pumptwin.sim.kernel.layout import RunState
from pumptwin.sim.kernel.throughput import count


@compiled
def is_tank(sim: RunState, s: int) -> bool:
    return bool(sim.net.stores[s]["levels"] > 0)


@compiled
def set_volume(sim: RunState, s: int, volume_m3: float) -> None:
    net, volumes = sim.net, sim.kept.volumes
    level = curve_at(net.curves, net.stores[s]["levels"], volume_m3)[0]
    volumes[0, s] = volume_m3
    volumes[1, s] = net.stores[s]["level"] = net.at_store[at.LEVEL, s] = level


@compiled
def adopt_levels(sim: RunState) -> None:
    """Take the volumes from the levels that have been set from outside."""
    net, volumes, clock = sim.net, sim.kept.volumes, sim.clock[0]
    for s in range(len(net.stores)):
        store = net.stores[s]
        if is_tank(sim, s) and store["level"] != volumes[1, s]:
            volume = curve_at(net.curves, store["volumes"], store["level"])[0]
            clock["imposed"] += volume - volumes[0, s]
            volumes[0, s], volumes[1, s] = volume, store["level"]


@compiled
def integrate(sim: RunState, step_s: float, memory: float) -> None:
    """Add a step whose mean is `memory` of the last mean, and the rest the present results."""
    kept, heads = sim.kept, sim.net.node.shape[1]
    mean, total = kept.mean[heads:], kept.total[heads:]
    now = sim.net.results[heads:]
    if sim.clock[0]["adaptive"]:
        for i in range(len(mean)):
            mean[i] = now[i] if memory == 0.0 else memory * mean[i] + (1.0 - memory) * now[i]
        now = mean
    for i in range(len(total)):
        total[i] += step_s * now[i]
    count(sim, step_s, memory)


@compiled
def total_power(sim: RunState) -> float:
    power = 0.0
    for p in range(len(sim.net.pumps)):
        power += sim.net.at_pump[at.ELECTRIC_POWER, p]
    return power


@compiled
def note_extremes(sim: RunState) -> None:
    """Of the heads, and of the stores' and pumps' results."""
    net, kept, clock = sim.net, sim.kept, sim.clock[0]
    heads = net.node.shape[1]
    for first, stop in ((0, heads), ((at.NODE_ROWS - at.HEAD) * heads, len(kept.least))):
        now, least, most = (
            net.results[first:stop],
            kept.least[first:stop],
            kept.most[first:stop],
        )
        for i in range(len(now)):
            least[i], most[i] = min(least[i], now[i]), max(most[i], now[i])  # NaN is passed over.
    if clock["time"] < clock["end"] or clock["end"] == 0.0:
        clock["peak_power"] = max(clock["peak_power"], total_power(sim))


@compiled
def record(sim: RunState) -> None:
    clock, kept = sim.clock[0], sim.kept
    if clock["time"] >= kept.times[clock["row"]]:
        done = 0
        for i in range(len(kept.spans)):
            source = sim.net.values[kept.spans[i, 0] : kept.spans[i, 1]]
            target = kept.rows[clock["row"], done:]
            for j in range(len(source)):
                target[j] = source[j]
            done += len(source)
        clock["row"] += 1
