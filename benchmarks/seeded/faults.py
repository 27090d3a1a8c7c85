"""Faults of fixed sizes, which of them the sensors could show, and when each one happens."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

import pumptwin
from seeded.truth import BASELINE_DAYS, usual, with_entries

LOSS_M, LOSS_SHARE = 2.0, 0.05
"""An added loss is the larger of these; the share is of the pressure at the link."""
LEAK_SHARE, DISTRICT_SHARE = 0.10, 0.25
"""Of the flow through the node, and of the unmetered demand between the same meters."""
WEAR = 0.06
CLOGGING_M, CLOGGING_SHARE = 1.0, 0.20
GAIN = 0.10
DRIFT_M, DRIFT_ACCURACIES = {"pressure": 2.0, "drawdown": 1.0}, 8.0
VISIBLE_ACCURACIES, VISIBLE_SHARE = 4.0, 0.25
"""A fault must move some reading by so much, for this share of the time."""
FIRST_DAY = BASELINE_DAYS + 2
"""Scoring starts once the monitor has had two days to catch up with filters and aquifers."""
HOLD_DAYS, REST_DAYS = 4, 2
RAMP_DAYS = (10, 30)


@dataclass(frozen=True)
class Fault:
    """What the monitor should call it, what brings it about, and its times in days of the run."""

    kind: str
    element: str
    size: str
    table: str
    entry: dict
    works: str = ""
    """The measure that is zero while the fault cannot act, if there is one."""
    flow_m3s: float = 0.0
    """Of a leak."""
    onset: float = 0.0
    ramp: float = 0.0
    repair: float = 0.0

    @property
    def name(self):
        return f"{self.kind}:{self.element}"

    def timed(self):
        days = {"after": self.onset, "ramp": self.ramp, "duration": self.repair - self.onset}
        return self.entry | {key: f"{round(1440 * value)} min" for key, value in days.items()}


def links_of(plant):
    return {id_: link for table in plant.LINK_TABLES for id_, link in getattr(plant, table).items()}


def measured(plant, *quantities):
    channels = (each for each in plant.channels.values() if each.quantity in quantities)
    return {id_ for each in channels for _, id_ in each.targets}


def district(plant, node):
    """The nodes that can be reached from one without passing a flow meter."""
    metered, nodes, count = measured(plant, "flow"), {node}, 0
    ends = [set(link.joins()) for id_, link in links_of(plant).items() if id_ not in metered]
    while count < len(nodes):
        count = len(nodes)
        nodes = nodes.union(*(each for each in ends if each & nodes))
    return nodes


def unbalances(plant, readings, leak):
    """Whether a leak's district has a measured volume balance, and meters fine enough for it."""
    nodes, inflows = plant.junctions | plant.tanks, measured(plant, "inflow")
    inside = district(plant, leak.element)
    around = inside | {id_ for id_, link in links_of(plant).items() if inside & set(link.joins())}
    accuracies = [
        channel.sigma(usual(channel.to_si(readings[id_])))
        for id_, channel in plant.channels.items()
        if channel.quantity in ("flow", "demand", "inflow") and not channel.counts
        if around & {element for _, element in channel.targets}
    ]
    return leak.flow_m3s >= VISIBLE_ACCURACIES * max(accuracies, default=np.inf) and all(
        id_ in nodes
        and (id_ in inflows or not nodes[id_].inflow_m3s)
        and (id_ not in plant.tanks or id_ in measured(plant, "level"))
        for id_ in inside
    )


def losses(plant, run):
    heads_m = run.pressure_pa.median() / plant.properties.weight_nm3
    plain = {id_: valve for id_, valve in plant.valves.items() if valve.kind == "isolating"}
    for id_, link in (plant.pipes | plain).items():
        if flow := usual(run.flow_m3s[id_]):
            loss_m = max(LOSS_M, *(LOSS_SHARE * heads_m.get(end, 0.0) for end in link.joins()))
            entry = {"kind": "restriction", "element": f"link/{id_}"}
            entry |= {"loss": f"{loss_m} m", "flow": f"{flow} m3/s"}
            yield Fault("head_loss", id_, f"{loss_m:.3g} m", "events", entry, f"link/{id_}.flow")


def leaks(plant, run):
    nodes, metered = plant.junctions | plant.tanks, measured(plant, "demand")
    for id_ in nodes:
        joined = [name for name, link in links_of(plant).items() if id_ in link.joins()]
        through = max((usual(run.flow_m3s[name]) for name in joined), default=0.0)
        unmetered = sum(nodes[k].demand_m3s for k in district(plant, id_) - metered if k in nodes)
        flow = max(LEAK_SHARE * through, DISTRICT_SHARE * unmetered)
        entry = {"kind": "leak", "element": f"node/{id_}", "flow": f"{flow} m3/s"}
        if id_ in plant.junctions:
            pressure_pa = float(run.pressure_pa[id_].quantile(0.75))
            if not pressure_pa > plant.properties.weight_nm3:
                continue  # nothing leaks from under a metre of head
            entry["pressure"] = f"{pressure_pa} Pa"
        elif id_ in metered:
            continue  # the emulated meter of a tank's demand counts a leak there as demand
        if through:
            yield Fault("leak", id_, f"{1000 * flow:.3g} L/s", "events", entry, flow_m3s=flow)


def wear(plant, _):
    for id_ in plant.pumps:
        entry = {"kind": "wear", "element": f"link/{id_}", "factor": 1 - WEAR}
        yield Fault("pump_wear", id_, f"{100 * WEAR:g} %", "events", entry, f"link/{id_}.flow")


def clogging(plant, run):
    for id_ in plant.wells:
        pumps = [name for name, pump in plant.pumps.items() if pump.from_ == id_]
        if pumps and (flow := usual(run.flow_m3s[pumps[0]])):
            loss_m = max(CLOGGING_M, CLOGGING_SHARE * float(run.drawdown_m[id_].quantile(0.9)))
            entry = {"kind": "clogging", "element": f"node/{id_}"}
            entry |= {"loss": f"{loss_m} m", "flow": f"{flow} m3/s"}
            works = f"link/{pumps[0]}.flow"
            yield Fault("well_loss", id_, f"{loss_m:.3g} m", "events", entry, works)


def sensor_faults(plant, readings, random):
    for id_, channel in plant.channels.items():
        sign, values, works = random.choice([-1, 1]), readings[id_], ""
        if channel.quantity in DRIFT_M:
            metre = plant.properties.weight_nm3 if channel.quantity == "pressure" else 1.0
            accuracy = channel.sigma(channel.to_si(values.median()))
            drift = max(DRIFT_M[channel.quantity] * metre, DRIFT_ACCURACIES * accuracy)
            kind, size = "drift", f"{sign * drift / channel.gain:.3g} {channel.sensor.unit}"
        elif channel.quantity in ("flow", "demand", "power") and not channel.counts:
            if (values.abs() > 0.1 * values.abs().max()).mean() < VISIBLE_SHARE:
                continue
            kind, size, works = "gain", f"{100 * sign * GAIN:g} %", channel.measures[0]
        else:
            continue
        entry = {"sensor": id_, "kind": kind, "size": size}
        yield Fault("sensor", id_, size, "sensor_faults", entry, works)


def visibility(true, fault):
    """How far the fault moves the exact readings, in accuracies of the sensor that moves most.

    It is switched on for single readings, each of which is compared with the one before, so that
    tank levels and running pumps are the same with it and without.
    """
    pulses = fault.entry | {"after": "119.9 min", "duration": "0.2 min", "every": "115 min"}
    plant = pumptwin.load(with_entries(true, "events", {"pulses": pulses}))
    readings, moves = pumptwin.emulate(plant, duration="3 d", step="5 min", noise=0).ffill(), []
    for id_, channel in plant.channels.items():
        if any(channel.accuracy) and not channel.counts and channel.quantity != "level":
            values = channel.to_si(readings[id_].to_numpy())
            before, during = values[23:-1:23], values[24::23]
            # A drive's speed is read finely, but tells of the plant only through its gauges.
            least = 0.005 * np.abs(before) if channel.quantity == "speed" else 1e-9
            accuracy = np.fmax(channel.sigma(np.fmax(abs(before), abs(during))), least)
            moves.append(np.abs(during - before) / np.fmax(accuracy, 1e-9))
    return float(np.quantile(np.nanmax(moves, axis=0), 1 - VISIBLE_SHARE))


def visible_faults(true, random):
    """Faults without end: the kinds take turns, and each kind's elements come in random order."""
    plant = pumptwin.load(true)
    run = pumptwin.simulate(plant, duration="4 d", step="15 min")
    readings = pumptwin.emulate(plant, duration="4 d", step="15 min", noise=0)
    every = [fault for find in (losses, leaks, wear, clogging) for fault in find(plant, run)]
    every += sensor_faults(plant, readings, random)
    kinds = defaultdict(list)
    for k in random.permutation(len(every)):
        kinds[every[k].kind].append(every[k])

    def visible(fault):
        if fault.kind == "sensor" or (fault.kind == "leak" and unbalances(plant, readings, fault)):
            return True
        return visibility(true, fault) >= VISIBLE_ACCURACIES

    for kind in cycle([cycle(filter(visible, faults)) for faults in kinds.values()]):
        if fault := next(kind, None):
            yield fault


def schedule(faults, group, count, random):
    """So many cases of one or two faults, each repaired some days before the next begins."""
    cases, day = [], FIRST_DAY
    for _ in range(count):
        ramp = random.uniform(*RAMP_DAYS) if group == "ramps" else 0.0
        onsets = day + np.cumsum(random.uniform(0, 1, 2 if group == "pairs" else 1))
        day = float(onsets[-1]) + ramp + HOLD_DAYS
        cases.append([replace(next(faults), onset=float(k), ramp=ramp, repair=day) for k in onsets])
        day += REST_DAYS
    return cases, day
