"""How each row moves with each parameter, at one operating point."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pumptwin.engine.elements.pump_shapes import BENDS, head_share
from pumptwin.engine.network.connectivity import shut_in
from pumptwin.engine.network.sensitivity import KEYS, Sensitivity
from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.estimation.measurement_model import InputPoint, Model

ADJOINT_FROM = 150
"""Past this many nodes, a solve for each row costs less than a solve for each parameter."""
LOSS_STEP_M = 0.02
STILL = 2e-3
"""A flow under this share of its typical size is no flow."""


class Jacobian(NamedTuple):
    """The network, linearised."""

    jacobian: Floats
    rows: Floats
    idle: Flags
    """The rows with no flow beside them."""
    shut_in: Flags
    """Pressures locked in by shut valves and check valves, which may be anything."""
    flows: Floats
    """Through each link, either way."""


class Differentiator:
    """Finite differences, and for the many nodes and pipes of a large network, adjoints."""

    def __init__(self, model: Model) -> None:
        self.model, mapping, topology = model, model.mapping, model.mapping.topology
        parameters, links = model.parameters, list(mapping.topology.links)
        self._moves = model.moves.T.tocsr()
        self._steps = model.column_of("step")
        self._typical_flows = np.array([mapping.typical_flow(id_) for id_ in links])
        self._flows = [f"link/{id_}.flow" for id_ in links]
        place = {id_: k for k, id_ in enumerate(links)}
        on_link = [
            place[e.place[1]] if e.place[0] in model.plant.LINK_TABLES and e.place[1] else -1
            for e in parameters
        ]
        self._links = np.array(on_link, int)
        on = [mapping.column(e.place, "open") if e.place[0] == "pumps" else -1 for e in parameters]
        self._pump_states = np.array(on, int)
        imposed = {each.sensor for each in mapping.imposed}
        solved = np.array(
            [bool(e.moves or imposed & {*e.offsets, *e.gains}) for e in parameters], bool
        )
        width, slots = len(model.design), len(mapping.channels) + len(mapping.balances)
        settings = {k: setting for setting, k in mapping.inputs.items() if setting[1] in KEYS}
        self._sensitivity = None
        if len(model.plant.junctions) > ADJOINT_FROM and model.measures:
            with suppress(ValueError):  # a sensor of power, say
                self._sensitivity = Sensitivity(model.network, model.measures, [*settings.values()])
        fits = [bool(e.moves) and e.moves.keys() <= settings.keys() for e in parameters]
        self._adjoint = np.array(fits, bool) & (self._sensitivity is not None)
        self._adjoint_moves = self._moves[np.flatnonzero(self._adjoint)][:, list(settings)]
        self._differenced = solved & ~self._adjoint
        on_sensors = np.array([bool(e.offsets or e.gains) for e in parameters], bool)
        self._direct = np.flatnonzero(on_sensors & ~self._differenced)
        self._offsets = model.moves[width + model.row_slots][:, self._direct].toarray()
        self._gains = model.moves[width + slots + model.row_slots][:, self._direct].toarray()
        self._bends = {
            k: head_share(model.plant, model.plant.pumps[each.place[1]], each.what)
            for k, each in enumerate(parameters)
            if each.what in BENDS
        }
        self._history = np.array([each.what == "history" for each in parameters], bool)
        self._beside = np.zeros((mapping.row_count, len(links)), bool)
        self._gauged = dict[int, str]()  # the node of each row that is a head
        for row, places in enumerate(model.row_places[: len(mapping.predicted)]):
            (table, id_), quantity = places[0], mapping.channels[mapping.predicted[row]].quantity
            if quantity in ("head", "pressure", "suction_pressure", "loss"):
                node = id_ if table in model.plant.NODE_TABLES else topology.link(id_).from_
                self._gauged[row] = node
            for table, id_ in places:
                beside = [id_] if table in model.plant.LINK_TABLES else topology.at_node[id_]
                self._beside[row, [place[each] for each in beside]] = True

    def __call__(self, point: InputPoint, sizes: Floats) -> Jacobian:
        model = self.model
        moved = model.moves @ sizes
        rows, true_observations, _ = model.solve_many(point, moved[None])
        flows = np.abs([model.network.read(each) for each in self._flows])
        idle = self._beside.any(axis=1) & ~(self._beside @ (flows > STILL * self._typical_flows))
        locked = np.zeros(len(idle), bool)
        if suspects := {row: node for row, node in self._gauged.items() if idle[row]}:
            least_m3s = 0.1 * STILL * self._typical_flows.min()
            locked[list(suspects)] = shut_in(model.network, list(suspects.values()), least_m3s)
        jacobian = np.zeros((rows.shape[1], len(sizes)))
        if self._sensitivity:
            terms = self._sensitivity.to_settings() * model.signs[:, None]
            by_input = np.add.reduceat(terms, model.row_starts)
            jacobian[:, self._adjoint] = (self._adjoint_moves @ by_input.T).T
        jacobian[:, self._direct] += self._offsets + self._gains * true_observations.T
        drawdowns = self._aquifer_drawdowns()
        bends = {k: share(self._rated_flow(k, flows)) for k, share in self._bends.items()}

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
            outside = (trial < model.least) | (trial > model.most)
            outside &= changes[:, : trial.shape[1]] != 0
            sign = np.where(outside.any(axis=1), -1.0, 1.0)
            results = model.solve_many(point, moved + changes * sign[:, None])[0]
            jacobian[:, columns] = (results - rows).T / (sign * steps[columns])
        jacobian[:, self._history] *= point.initial_sd
        for k, share in bends.items():  # at one flow, a bend is the opposite of wear
            wear = model.index[f"wear:pumps/{model.parameters[k].place[1]}"]
            jacobian[:, k] = share * (jacobian[:, k] - jacobian[:, wear])
        for id_, drawdown_m in drawdowns.items():
            aquifer = model.index[f"aquifer:aquifers/{model.plant.wells[id_].aquifer}"]
            static = model.index[f"static head:wells/{id_}"]
            jacobian[:, aquifer] += drawdown_m * jacobian[:, static]
        return Jacobian(
            np.nan_to_num(jacobian, copy=False), rows[0], idle, locked, np.nan_to_num(flows)
        )

    def _rated_flow(self, parameter: int, flows: Floats) -> float:
        """Where a pump works on its curve."""
        place = self.model.parameters[parameter].place
        ratio = self.model.read(place, "speed") * self.model.plant.pumps[place[1]].trim
        return float(flows[self._links[parameter]] / ratio) if ratio > 0 else 0.0

    def _aquifer_drawdowns(self) -> dict[str, float]:
        """The part of each well's drawdown that falls as transmissivity rises."""
        found = {}
        for id_, well in self.model.plant.wells.items():
            flow = -self.model.read(("wells", id_), "net_inflow")
            own_m = well.skin_loss_si * flow + well.well_loss_si * flow * abs(flow)
            found[id_] = self.model.read(("wells", id_), "drawdown") - own_m
        return found
