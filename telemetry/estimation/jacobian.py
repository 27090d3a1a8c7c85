"""How each row moves with each parameter, at one operating point."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pumptwin.engine.network.sensitivity import Sensitivity
from pumptwin.engine.solver import layout as at
from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.estimation.measurement_model import InputPoint, Model

ADJOINT_FROM = 150
"""Past this many nodes, a solve for each row costs less than a solve for each parameter."""
LOSS_STEP_M = 0.02
STILL = 2e-3
"""A flow under this share of its typical size is no flow."""
_ADJOINT_KEYS = ("extra_demand", "demand_factor", "extra_loss", "resistance_factor")


class Jacobian(NamedTuple):
    """The network, linearised."""

    jacobian: Floats
    rows: Floats
    idle: Flags
    """The rows with no flow beside them."""
    shut_in: Flags
    """Pressures locked in by shut valves and check valves, which may be anything."""


class Differentiator:
    """Finite differences, and for the many nodes and pipes of a large network, adjoints."""

    def __init__(self, model: Model) -> None:
        self.model, mapping = model, model.mapping
        parameters, links = model.parameters, list(mapping.topology.links)
        self._moves = model.moves.T.tocsr()
        self._steps = model.column_of("step")
        self._typical_flows = np.array([mapping.typical_flow(id_) for id_ in links])
        signals = [model.network.signal(f"link/{id_}.flow") for id_ in links]
        self._flow_slots = np.array([each.slots[0] for each in signals], int)
        self._flow_weights = np.array([each.weights[0] for each in signals])
        place = {id_: k for k, id_ in enumerate(links)}
        on_link = [
            place[e.place[1]] if e.place[0] in model.plant.LINK_TABLES and e.place[1] else -1
            for e in parameters
        ]
        self._links = np.array(on_link, int)
        self._pump_states = np.array(
            [mapping.column(e.place, "open") if e.place[0] == "pumps" else -1 for e in parameters],
            int,
        )
        imposed = {each.sensor for each in mapping.imposed}
        solved = np.array(
            [bool(e.moves or imposed & {*e.offsets, *e.gains}) for e in parameters], bool
        )
        width, slots = len(model.design), len(mapping.channels) + len(mapping.balances)
        self._sensitivity = self._prepare_adjoint()
        self._adjoint, self._homes = self._choose_adjoint(), self._find_homes()
        self._adjoint_moves = self._moves[np.flatnonzero(self._adjoint)][:, :width]
        self._differenced = solved & ~self._adjoint
        on_sensors = np.array([bool(e.offsets or e.gains) for e in parameters], bool)
        self._direct = np.flatnonzero(on_sensors & ~self._differenced)
        self._offsets = model.moves[width + model.row_slots][:, self._direct].toarray()
        self._gains = model.moves[width + slots + model.row_slots][:, self._direct].toarray()
        self._history = np.array([each.what == "history" for each in parameters], bool)
        self._beside = np.zeros((mapping.row_count, len(links)), bool)
        self._gauged = np.full(mapping.row_count, -1)
        for row, places in enumerate(model.row_places[: len(mapping.predicted)]):
            (table, id_), quantity = places[0], mapping.channels[mapping.predicted[row]].quantity
            if quantity in ("head", "pressure", "suction_pressure", "loss"):
                node = id_ if table in model.plant.NODE_TABLES else mapping.topology.link(id_).from_
                self._gauged[row] = model.network.index.nodes[node]
            for table, id_ in places:
                beside = (
                    [id_] if table in model.plant.LINK_TABLES else mapping.topology.at_node[id_]
                )
                self._beside[row, [place[each] for each in beside]] = True

    def __call__(self, point: InputPoint, sizes: Floats) -> Jacobian:
        model = self.model
        moved = model.moves @ sizes
        rows, true_observations, _ = model.solve_many(point, moved[None])
        flows = np.abs(model.network.values[self._flow_slots] * self._flow_weights)
        idle = self._beside.any(axis=1) & ~(self._beside @ (flows > STILL * self._typical_flows))
        shut_in = self._shut_in(idle)
        jacobian = np.zeros((rows.shape[1], len(sizes)))
        if self._sensitivity:
            jacobian[:, self._adjoint] = self._by_adjoint(self._sensitivity)
        jacobian[:, self._direct] += self._offsets + self._gains * true_observations.T
        drawdowns = self._aquifer_drawdowns()

        chosen = self._differenced & model.active(point)
        chosen &= (self._pump_states < 0) | (point.inputs[self._pump_states] > 0)
        steps = self._steps.copy()
        quadratic = np.flatnonzero(steps == 0)
        chosen[quadratic] &= (flows > STILL * self._typical_flows)[self._links[quadratic]]
        flow = np.maximum(flows, 0.02 * self._typical_flows)[self._links[quadratic]]
        steps[quadratic] = LOSS_STEP_M / flow**2
        columns = np.flatnonzero(chosen)
        if len(columns):
            changes = self._moves[columns].toarray() * steps[columns, None]
            trial = point.inputs + (moved + changes)[:, : len(point.inputs)]
            outside = ((trial < model.least) | (trial > model.most)) & (
                changes[:, : trial.shape[1]] != 0
            )
            sign = np.where(outside.any(axis=1), -1.0, 1.0)
            results = model.solve_many(point, moved + changes * sign[:, None])[0]
            jacobian[:, columns] = (results - rows).T / (sign * steps[columns])
        jacobian[:, self._history] *= point.initial_sd
        for id_, drawdown_m in drawdowns.items():
            aquifer = model.index[f"aquifer:aquifers/{model.plant.wells[id_].aquifer}"]
            jacobian[:, aquifer] += (
                drawdown_m * jacobian[:, model.index[f"static head:wells/{id_}"]]
            )
        return Jacobian(np.nan_to_num(jacobian, copy=False), rows[0], idle, shut_in)

    def _shut_in(self, idle: Flags) -> Flags:
        suspects = idle & (self._gauged >= 0)
        if not suspects.any():
            return suspects
        arrays = self.model.network.arrays
        link, count = arrays.link, arrays.node.shape[1]
        both_ways = (link[at.FLOOR] < 0) & (link[at.CEILING] > 0)
        both_ways &= link[at.YIELD] <= 0  # mud at rest holds a pressure too
        flowing = np.abs(link[at.FLOW]) > 0.1 * STILL * self._typical_flows.min()
        first, second = arrays.topology.ends[: at.TO + 1, both_ways | flowing]
        graph = sparse.coo_array((np.ones(len(first)), (first, second)), (count, count))
        part = connected_components(graph, directed=False)[1]
        return np.asarray(
            suspects & ~np.isin(part[self._gauged], part[[at.GROUND, *arrays.stores["node"]]])
        )

    def _aquifer_drawdowns(self) -> dict[str, float]:
        """The part of each well's drawdown that falls as transmissivity rises."""
        found = {}
        for id_, well in self.model.plant.wells.items():
            flow = -self.model.read(("wells", id_), "net_inflow")
            own_m = well.skin_loss_si * flow + well.well_loss_si * flow * abs(flow)
            found[id_] = self.model.read(("wells", id_), "drawdown") - own_m
        return found

    def _choose_adjoint(self) -> Flags:
        model = self.model
        keys = list(model.mapping.inputs)
        fits = [
            bool(each.moves) and all(keys[column][1] in _ADJOINT_KEYS for column in each.moves)
            for each in model.parameters
        ]
        return np.asarray(np.array(fits, bool) & (self._sensitivity is not None))

    def _prepare_adjoint(self) -> Sensitivity | None:
        model, network = self.model, self.model.network
        if len(model.plant.junctions) <= ADJOINT_FROM or not model.measures:
            return None
        try:
            return Sensitivity(network, model.measures)
        except ValueError:  # a sensor of power, say
            return None

    def _by_adjoint(self, sensitivity: Sensitivity) -> Floats:
        """A resistance factor is taken to act on a pipe's whole loss, fittings included."""
        model, network = self.model, self.model.network
        node, link = network.arrays.node, network.arrays.link
        by_draw, by_loss = (np.add.reduceat(each, model.row_starts) for each in sensitivity())
        first, second = network.arrays.topology.ends[: at.TO + 1]
        losses_m = np.nan_to_num(node[at.HEAD, first] - node[at.HEAD, second])
        by_key = {
            "extra_demand": by_draw,
            "demand_factor": by_draw * node[at.DEMAND],
            "extra_loss": by_loss * link[at.FLOW] * np.abs(link[at.FLOW]),
            "resistance_factor": by_loss * losses_m / np.maximum(link[at.FACTOR], 1e-9),
        }
        by_input = np.zeros((len(by_draw), len(model.design)))
        for key, (columns, elements) in self._homes.items():
            by_input[:, columns] = by_key[key][:, elements]
        return np.asarray((self._adjoint_moves @ by_input.T).T)

    def _find_homes(self) -> dict[str, tuple[list[int], list[int]]]:
        """For each key: its input columns, and the network's nodes or links that they write."""
        network = self.model.network
        homes: dict[str, tuple[list[int], list[int]]] = {key: ([], []) for key in _ADJOINT_KEYS}
        for (name, key), column in self.model.mapping.inputs.items():
            if key in homes and self._sensitivity:
                homes[key][0].append(column)
                homes[key][1].append(network.slot.place(network.setter(name, key)[0][0])[2])
        return homes
