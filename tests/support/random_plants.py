"""Seeded plants of tanks, pumps, wells and valves, joined anyhow and run for days.

They have valves in series, demands that fall to zero, tanks that run dry and full, trips and
closures. A `plain` one is small, and has only the laws that `state_oracle` knows.
"""

import random

CURVE = {
    "flow": {"values": [0, 30, 50], "unit": "L/s"},
    "head": {"values": [70, 52, 20], "unit": "m"},  # 70 - 20000 Q^2
}
KINDS = ("check", "flow_control", *["pressure_reducing", "pressure_sustaining"] * 2)


def _tank(rng, plain):
    extras = ({}, {}, {"demand": "5 L/s", "pattern": "day"}, {"inflow": "8 L/s"})
    return {
        "elevation": f"{rng.uniform(0, 50)} m",
        "area": f"{rng.uniform(20, 200)} m2",
        "level": f"{rng.choice((0, 1, 2.5, 4))} m",
        "max_level": "4 m",
        "overflow": rng.random() < 0.4,
        **rng.choice(extras if plain else (*extras, {"inlet_level": "4 m"})),
    }


def _junction(rng, plain):
    demand = {"demand": f"{rng.uniform(2, 15)} L/s", "pattern": rng.choice(("day", "night"))}
    leak = {} if plain else {"leak": {"flow": "3 L/s", "pressure": "30 m"}}
    return {"elevation": f"{rng.uniform(0, 10)} m", **rng.choice(({}, {}, leak, demand, demand))}


def _valve(rng):
    kind = rng.choice(KINDS)
    valve = {"kind": kind, "diameter": "150 mm", "minor_loss": rng.choice((0, 0.5, 5, 100))}
    if kind.startswith("pressure"):
        valve["pressure"] = f"{rng.choice((rng.uniform(5, 55), rng.uniform(1, 25)))} m"
    elif kind == "flow_control":
        valve["flow"] = f"{rng.uniform(2, 30)} L/s"
    return valve


def _links(rng, nodes, tanks, plain):
    pairs = [[rng.choice(nodes[max(k - 3, 0) : k]), nodes[k]] for k in range(1, len(nodes))]
    pairs += [rng.sample(nodes, 2) for _ in range(rng.randint(0, 2 if plain else 4))]
    links = {"pipes": {}, "pumps": {}, "valves": {}}
    for k, pair in enumerate(pairs):
        first, second = pair[::-1] if rng.random() < 0.15 else pair
        ends, chance = {"from": first, "to": second}, rng.random()
        if chance < 0.55:
            law = {"friction_factor": 0.02} if plain or k % 2 else {"hazen_williams": 120}
            bore = f"{rng.choice((150, 300))} mm"
            size = {"length": f"{rng.uniform(20, 1500)} m", "diameter": bore}
            links["pipes"][f"L{k}"] = ends | size | law
        elif chance < 0.65:
            links["pumps"][f"P{k}"] = ends | {"curve": "c"}
        else:
            valve = links["valves"][f"V{k}"] = ends | _valve(rng)
            if first in tanks or second in tanks:  # Two levels cannot differ across no loss.
                valve["minor_loss"] = valve["minor_loss"] or 1
    return links


def _events(rng, links):
    events = {}
    for k in range(rng.randint(0, 3)):
        table = rng.choice([name for name in links if links[name]])
        events[f"e{k}"] = {
            "kind": "trip" if table == "pumps" else "close",
            "element": rng.choice(list(links[table])),
            "after": f"{rng.randint(0, 40)} h",
            "duration": f"{rng.randint(1, 20)} h",
        }
    return events


def random_plant(seed, plain=False):
    rng = random.Random(seed)
    tanks = {f"T{k}": _tank(rng, plain) for k in range(rng.randint(1, 2 if plain else 4))}
    junctions = {f"J{k}": _junction(rng, plain) for k in range(rng.randint(2, 5 if plain else 9))}
    well = {"aquifer": "A", "y": "0 m", "radius": "0.2 m", "static_head": "-5 m"}
    count = 0 if plain else rng.choice((0, 0, 1, 3))
    wells = {f"W{k}": well | {"x": f"{150 * k} m"} for k in range(count)}
    nodes = [*tanks, *junctions]
    rng.shuffle(nodes)
    links = _links(rng, nodes, tanks, plain)
    for name in ["R", *wells]:
        target = nodes[0] if name == "R" else rng.choice(nodes)
        links["pumps"][f"P{name}"] = {"from": name, "to": target, "curve": "c"}
    station = {"pumps": ["PR"], "tank": "T0", "stages": [{"start": "1 m", "stop": "3.5 m"}]}
    aquifer = {
        "transmissivity": f"{10 ** rng.uniform(-3.5, -2)} m2/s",
        "storativity": 10 ** rng.uniform(-4, -1),
    }
    return links | {
        "run": {"duration": "3 d", "step": "1 h"},
        "hydraulics": {} if plain else rng.choice(({}, {}, {"required_pressure": "15 m"})),
        "aquifers": {"A": aquifer},
        "patterns": {
            "day": {"step": "6 h", "factors": [0, 1.5, 1, 1.5]},
            "night": {"step": "4 h", "factors": [1, 0.3, 0, 0, 2, 0.7]},
        },
        "curves": {"c": CURVE},
        "reservoirs": {"R": {"head": "0 m"}},
        "stations": rng.choice(({}, {"S": station})),
        "tanks": tanks,
        "junctions": junctions,
        "wells": wells,
        "events": _events(rng, links),
    }


def closed_at(plant, hours):
    """The pipes and valves that events hold shut, so many hours into the run."""
    return {
        name
        for event in plant.document["events"].values()
        for name in [event["element"]]
        if event["kind"] == "close"
        and 0 <= hours - int(event["after"].split()[0]) < int(event["duration"].split()[0])
    }
