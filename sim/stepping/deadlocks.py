"""Constant-power pumps that EPANET can fail to start, kept shut in its stepping.

EPANET's first guess is 1 ft/s along every pipe as drawn. Where that sends water backwards into a
reducing valve, the valve shuts at once, and a constant-power pump that feeds only that valve has
no flow. Rounding then decides, about evenly, whether EPANET shuts the pump too; if so, each keeps
the other shut until the suction's head passes the outlet's. The published networks that have this
layout (ky10, ky11) fall that way, so that is the outcome taken here, with an event that says so.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from pumptwin.engine.model.links import Link, Pipe
from pumptwin.engine.model.valves import Valve
from pumptwin.sim.model.operated import controlled_links, switched_links
from pumptwin.sim.model.plant import OperatedPlant

DEADLOCK_DETAIL = "held shut with valve {}, as EPANET often does here; exact stepping starts it"
_FIRST_GUESS_MS = 0.3048

Meeting = dict[str, dict[str, Link]]
"""The links at each node."""


class Deadlock(NamedTuple):
    """A pump and a valve, with the nodes before and after the two."""

    pump: str
    valve: str
    suction: str
    outlet: str


def deadlocks(plant: OperatedPlant) -> Iterator[Deadlock]:
    """Those whose links nothing operates: a command would break the deadlock."""
    driven = [name for name, pump in plant.pumps.items() if pump.power_w and pump.status == "open"]
    operated = controlled_links(plant) | switched_links(plant) if driven else set()
    driven = [name for name in driven if name not in operated]
    if not driven or not plant.valves:
        return
    meeting: Meeting = defaultdict(dict)
    for name, link in (plant.pipes | plant.pumps | plant.valves).items():
        meeting[link.from_][name] = meeting[link.to][name] = link
    for name in driven:
        pump = plant.pumps[name]
        exits = _exits(plant, meeting, pump.to) - {name}
        if len(exits) != 1 or pump.speed_pattern or operated & exits:
            continue
        valve = plant.valves.get(outlet := exits.pop())
        if valve and _shuts_at_once(plant, meeting, valve):
            yield Deadlock(name, outlet, pump.from_, valve.to)


def _exits(plant: OperatedPlant, meeting: Meeting, start: str) -> set[str]:
    """The pumps and valves around the pipes at a node; none if water can leave another way."""
    nodes, exits = [start], set()
    for node in nodes:
        junction = plant.junctions.get(node)
        if junction is None or junction.demand_m3s or junction.demands or junction.emitter:
            return set()
        for name, link in meeting[node].items():
            if isinstance(link, Pipe) and not link.leakage:
                nodes += [end for end in (link.from_, link.to) if end not in nodes]
            else:
                exits.add(name)
    return exits


def _shuts_at_once(plant: OperatedPlant, meeting: Meeting, valve: Valve) -> bool:
    outlet = plant.junctions.get(valve.to)
    if valve.kind != "pressure_reducing" or valve.status != "active" or outlet is None:
        return False
    leaving_m3s = outlet.demand_m3s + sum(each.flow_m3s for each in outlet.demands)
    for pipe in meeting[valve.to].values():
        if isinstance(pipe, Pipe) and pipe.status == "open":
            guess_m3s = _FIRST_GUESS_MS * math.pi / 4 * pipe.diameter_m**2
            leaving_m3s += guess_m3s if pipe.from_ == valve.to else -guess_m3s
    return leaving_m3s < 0
