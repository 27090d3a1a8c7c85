"""An oracle for the states of valves, pumps and tanks, which shares no logic with the solver.

It tries every combination of states, solves each by dense Newton on all heads and flows, and
keeps those that are consistent. Every node leaks a trifle towards a very low head, so that no
combination is singular, and a zone that gets too little water shows as an absurd head.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

GRAVITY_MS2 = 9.80665
OPEN, SHUT, ACTIVE = range(3)
STATES = {"pipe": (OPEN,), "check": (OPEN, SHUT), "flow_control": (OPEN, ACTIVE)}
LEAK_M2S, ABYSS_M = 1e-11, -1000.0
HEAD_M, FLOW_M3S = 2e-4, 3e-7


@dataclass
class Branch:
    """It loses resistance Q |Q| - lift. `setting` is a head or a flow."""

    name: str
    first: str
    second: str
    kind: str
    resistance: float = 0.0
    lift: float = 0.0
    setting: float = 0.0
    held: str = ""
    sign: int = 1


def _branches(plant, out_of_service):
    for name, link in (plant.pipes | plant.pumps | plant.valves).items():
        ends = name, link.from_, link.to
        if name in out_of_service:
            continue
        if name in plant.pumps:
            yield Branch(*ends, "check", 20000.0, 70.0)
            continue
        per_k = 1 / (2 * GRAVITY_MS2 * (math.pi * link.diameter_m**2 / 4) ** 2)
        if name in plant.pipes:
            k = link.friction_factor * link.length_m / link.diameter_m
            yield Branch(*ends, "pipe", k * per_k)
        elif link.kind.startswith("pressure"):
            held = link.to if link.kind == "pressure_reducing" else link.from_
            head = (plant.junctions | plant.tanks)[held].elevation_m + link.pressure.value
            yield Branch(*ends, link.kind, link.minor_loss * per_k, setting=head, held=held)
        else:
            yield Branch(*ends, link.kind, link.minor_loss * per_k, setting=link.flow_m3s or 0.0)


def _behind_gates(branches, leaving, entering):
    """Each way through a link of a tank at a limit is a one-way branch of its own."""
    for each in branches:
        ends = each.first, each.second
        if not set(ends) & (leaving.keys() | entering.keys()):
            yield each
            continue
        for sign in (1, -1) if each.kind in ("pipe", "flow_control") else (1,):
            first, second = ends[::sign]
            kind = "check" if each.kind == "pipe" or sign < 0 else each.kind
            changed = {"first": leaving.get(first, first), "second": entering.get(second, second)}
            kind = "one_way_flow_control" if kind == "flow_control" else kind
            yield Branch(**vars(each) | changed | {"kind": kind, "sign": sign})


class Oracle:
    """For a plant at one instant. `draws` and `feeds` are the flows asked for, by node."""

    def __init__(self, plant, levels, draws, feeds, out_of_service):
        self.fixed = {name: each.head_m for name, each in plant.reservoirs.items()}
        self.fixed |= {name: each.elevation_m + levels[name] for name, each in plant.tanks.items()}
        self.draws = {name: draws[name] for name in plant.junctions}
        leaving, entering, gates = {}, {}, []
        for name, tank in plant.tanks.items():
            if levels[name] <= tank.min_level_m + 1e-6:
                leaving[name] = gate = f"{name} out"
                gates.append(Branch(name, name, gate, "gate", held=name, setting=feeds[name]))
                self.draws[gate] = draws[name]
            elif levels[name] >= tank.max_level_m - 1e-6 and not tank.overflow:
                entering[name] = gate = f"{name} in"
                gates.append(Branch(name, gate, name, "gate", held=name, setting=-draws[name]))
                self.draws[gate] = -feeds[name]
        links = _behind_gates(_branches(plant, out_of_service), leaving, entering)
        self.branches = [*links, *gates]
        self.options = [
            (OPEN, ACTIVE) if b.kind == "gate" else STATES.get(b.kind, (OPEN, SHUT, ACTIVE))
            for b in self.branches
        ]
        self.combinations = math.prod(map(len, self.options))

    def solutions(self):
        """The heads and flows, by id, of each consistent combination that meets every demand."""
        nodes = {name: i for i, name in enumerate([*self.draws, *self.fixed])}
        states = np.array(list(product(*self.options))).reshape(self.combinations, -1)
        incidence = np.zeros((len(self.branches), len(nodes)))
        for k, each in enumerate(self.branches):
            incidence[k, [nodes[each.first], nodes[each.second]]] = 1, -1
        heads, flows, good = self._solve(nodes, states, incidence)
        good &= (abs(heads) < 3 * abs(ABYSS_M)).all(axis=1)
        for k, each in enumerate(self.branches):
            spare = (
                heads @ incidence[k] + each.lift - each.resistance * flows[:, k] * abs(flows[:, k])
            )
            held = heads[:, nodes[each.held]] if each.held else None
            gained = each.setting - flows @ incidence[:, nodes[each.held]] if each.held else None
            good &= _is_consistent(each, states[:, k], flows[:, k], spare, held, gained)
        found = []
        for head, flow in zip(heads[good], flows[good], strict=True):
            by_link = {}
            for each, q in zip(self.branches, flow, strict=True):
                if each.kind != "gate":
                    by_link[each.name] = by_link.get(each.name, 0.0) + each.sign * q
            found.append((dict(zip(nodes, head, strict=True)), by_link))
        return found

    def _solve(self, nodes, states, incidence):
        """Rows are the nodes' balances, then an equation for each branch, by its state."""
        count, size, free = len(nodes), len(nodes) + len(self.branches), len(self.draws)
        matrix, target = np.zeros((len(states), size, size)), np.zeros((len(states), size))
        matrix[:, range(count), range(count)] = [LEAK_M2S] * free + [1] * len(self.fixed)
        matrix[:, :free, count:] = incidence.T[:free]
        draws = [LEAK_M2S * ABYSS_M - each for each in self.draws.values()]
        target[:, :count] = [*draws, *self.fixed.values()]
        for k, each in enumerate(self.branches):
            row, opened, active = count + k, states[:, k] == OPEN, states[:, k] == ACTIVE
            matrix[opened, row, :count], target[opened, row] = incidence[k], -each.lift
            matrix[:, row, row] = np.where(opened, -1e-6, 1.0)
            target[active, row] = each.setting
            if each.kind == "gate":
                matrix[active, row, count:] = incidence[:, nodes[each.held]]
                matrix[active, row, row] *= 1 + 1e-9
            elif each.held:
                matrix[active, row, nodes[each.held]], matrix[active, row, row] = (
                    1.0,
                    1e-4 * (1 + k / 7),
                )
        resistance = np.array([each.resistance for each in self.branches]) * (states == OPEN)
        x, links = np.full((len(states), size), 0.01), np.arange(count, size)
        for _ in range(45):
            error = (matrix @ x[..., None])[..., 0] - target
            error[:, count:] -= resistance * x[:, count:] * abs(x[:, count:])
            jacobian = matrix.copy()
            jacobian[:, links, links] -= (2 * abs(x[:, count:]) + 1e-6) * resistance
            jacobian[np.linalg.slogdet(jacobian)[0] == 0] = np.eye(size)  # It then misses.
            x -= np.linalg.solve(jacobian, error[..., None])[..., 0]
        return x[:, :count], x[:, count:], abs(error).max(axis=1) < 1e-7


def _is_consistent(branch, state, flow, spare, held_head, gained):
    """`spare` is the fall in head that its law leaves unexplained."""
    forward, takes_head, unpushed = flow > -FLOW_M3S, spare > -HEAD_M, spare < HEAD_M
    if branch.kind == "pipe":
        return True
    if branch.kind == "check":
        return np.choose(state, [forward, unpushed])
    if branch.kind == "gate":
        within = (gained if branch.first == branch.held else -gained) > -FLOW_M3S
        return np.choose(state, [within, False, takes_head])
    if branch.kind.endswith("flow_control"):
        within = (flow < branch.setting + FLOW_M3S) & (forward | (branch.kind == "flow_control"))
        return np.choose(state, [within, unpushed, takes_head])
    room = (held_head - branch.setting) * (1 if branch.kind == "pressure_sustaining" else -1)
    opened, shut = forward & (room > -HEAD_M), unpushed | (room < HEAD_M)
    return np.choose(state, [opened, shut, forward & takes_head])
