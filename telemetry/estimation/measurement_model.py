"""The network as a function from inputs and parameters to the rows that are compared."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pumptwin.engine.elements.tanks import volume_curve
from pumptwin.engine.errors import SolveError
from pumptwin.engine.network.network import Network
from pumptwin.engine.network.state import NetworkState
from pumptwin.engine.plant import SETTINGS
from pumptwin.telemetry.codec import Flags, Floats, Indices
from pumptwin.telemetry.estimation.catalogue import catalogue
from pumptwin.telemetry.estimation.fluids import FluidInputs
from pumptwin.telemetry.estimation.measurement_map import FLOWS, Imposed, MeasurementMap
from pumptwin.telemetry.estimation.planned import PlannedEvents
from pumptwin.telemetry.estimation.topology import Place
from pumptwin.telemetry.estimation.washes import LossWashes
from pumptwin.telemetry.kernels import solving
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.screening.wet_wells import wet_wells

MISPLACED = 0.25
"""The share of a known leak that may be at each junction next to it."""


@dataclass(eq=False, slots=True)
class InputPoint:
    """All that a solve depends on, before any parameter."""

    inputs: Floats
    given: Floats
    """The imposed sensors' values; NaN where missing."""
    history: Floats
    """The network's `drawdown_history`, which may be flat."""
    initial_sd: float = 0.0
    """How little of that history is known, in units of Q / (4 pi T)."""
    requested: Sequence[int] = ()
    """Those parameters that act only on request, and do so here."""

    def with_input(self, column: int, value: float) -> "InputPoint":
        inputs = self.inputs.copy()
        inputs[column] = value
        return replace(self, inputs=inputs)


class Solution(NamedTuple):
    """One solve. Everything is NaN if it failed."""

    rows: Floats
    """What the predicted sensors would read, then each tank's net inflow.

    For a wet well that is its pumps' part alone, which fill and draw measures.
    """
    true_observations: Floats
    """The same without the sensors' errors."""
    features: Floats
    """The flows, drawdowns and throughputs that tell one operating state from another."""
    pump_flows: Floats
    margins: Floats
    """Of NPSH."""
    well_flows: Floats

    @property
    def failed(self) -> bool:
        features = self.features
        return not len(features) or (math.isnan(features[0]) and bool(np.isnan(features).all()))


class Model:
    """A plant's network, its parameters, and their standard deviations."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.network = plant, Network(_at_known_speeds(plant))
        self.first_history = self.network.drawdown_history
        self._solve_design()
        self.mapping = mapping = MeasurementMap(plant, self.network)
        self.parameters = catalogue(mapping)
        self.index = {parameter.name: k for k, parameter in enumerate(self.parameters)}
        self._beside = [
            [self.index[replace(each, place=at).name] for at in each.beside]
            for each in self.parameters
        ]
        shared = [
            each.column
            for each in mapping.switches
            if any(mapping.channels[k].averaged for k in mapping.sensors_on(each.place, "running"))
        ]
        self._shared = np.array(shared, int)  # the switches that may be on for part of a step
        self._active: tuple[bytes | None, Flags] = None, np.empty(0, bool)
        self._needs = self.column_of("sensor").astype(int)
        self._while_missing = self.column_of("while_missing")
        self._on_request = self.column_of("on_request").astype(bool)
        self.drives = self._drives()
        """For each input that follows patterns: its column, a base value and a pattern."""
        for id_ in plant.pumps:
            mapping.column(("pumps", id_), "check_valve")
        self.counted = [(mapping.topology.links[k], k) for k in self.network.index.counters]
        """The links whose state follows their throughput."""
        for place in self.counted:
            mapping.column(place, "throughput")
        if "temperature" in mapping.fluid_sensors:
            for key in ("viscosity", "vapour_pressure"):
                mapping.inputs.setdefault(("fluid", key), len(mapping.inputs))
        self.fluid = FluidInputs(mapping)
        self.planned = PlannedEvents(mapping)
        self.washes = LossWashes(plant, self.planned)
        self.held = self.planned.held | {c.column: c for cs in self.washes.changes for c in cs}
        """By column, the inputs that events and washes may change for a time."""
        self.design = np.array([self.network.get(*each) for each in mapping.inputs])
        self._bound_inputs()
        self._lay_out_outputs()
        self._lay_out_parameters()
        self._as_designed = NetworkState(self.network)
        self.follow_log({})

    def follow_log(self, logged: dict[str, dict[str, float]]) -> None:
        """Take what operators logged, by link: a `position`, or that it is `out_of_service`."""
        self.logged, network = logged, self.network
        self._as_designed.restore()
        switches = {each.place[1] for each in self.mapping.switches}
        for id_, entry in logged.items():
            if "position" in entry:
                network.set(f"link/{id_}", "position", entry["position"])
            if entry.get("position") == 0 or ("out_of_service" in entry and id_ not in switches):
                network.set(f"link/{id_}", "available", 0)
        self._cold = NetworkState(network)
        self.unplanned = [self.mapping.design(c.place, c.key) for c in self.held.values()]
        """The `held` inputs between events."""

    def column_of(self, attribute: str) -> Floats:
        """One attribute of every parameter."""
        return np.array([getattr(parameter, attribute) for parameter in self.parameters])

    def solve(self, point: InputPoint, sizes: Floats) -> Solution:
        """Solve with the parameters at these sizes."""
        moves, moved = self.moves, np.empty((1, self._moved_width))
        solving.multiply(moves.indptr, moves.indices, moves.data, sizes, moved)
        rows, true_observations, outputs = self.solve_many(point, moved)
        return Solution(rows[0], true_observations[0], *map(outputs[0].__getitem__, self._parts))

    def solve_many(self, point: InputPoint, moved: Floats) -> tuple[Floats, Floats, Floats]:
        """Rows, true rows and raw outputs, for each row of `moves` times some sizes."""
        if self.first_history.size:
            self.network.drawdown_history = point.history
        if len(self._shared) and (point.inputs[self._shared] % 1).any():
            outputs = self._mixed_outputs(point, moved)
        else:
            outputs = self._outputs(point.inputs, point.given, moved)
        found, width = np.empty((2, len(moved), len(self.row_slots))), len(self.design)
        solving.observe(outputs, self.signs, self.row_starts, self.row_slots, moved, width, found)
        return found[0], found[1], outputs

    def accuracies(self, rows: Floats) -> Floats:
        """What each row's sensor is rated for at these values; for a balance, over one step."""
        fixed, shares = self._accuracies
        return np.asarray(np.fmax(fixed, shares * np.abs(rows)))

    @cached_property
    def _accuracies(self) -> Floats:
        mapping, step_s = self.mapping, max(self.plant.monitor.step_s, 60.0)
        found = [(mapping.floor(k), mapping.channels[k].accuracy[1]) for k in mapping.predicted]
        for each in mapping.level_inputs:
            levels, volumes = volume_curve(self.plant, self.plant.tanks[each.place[1]])
            error_m3 = mapping.floor(each.sensor) * each.scale * np.ptp(volumes) / np.ptp(levels)
            found.append((math.sqrt(2) * error_m3 / step_s, 0.0))
        return np.array(found).reshape(-1, 2).T

    def _mixed_outputs(self, point: InputPoint, moved: Floats) -> Floats:
        """The mean over an interval for a share of which some switches were on.

        Those lie in different zones, so their overlap does not matter. All are on in the last
        solve, which also gives the margins.
        """
        shares, inputs = point.inputs[self._shared], point.inputs.copy()
        mean: Floats = np.zeros(())
        for upper, lower in itertools.pairwise(sorted({0.0, 1.0, *shares.tolist()}, reverse=True)):
            inputs[self._shared] = shares >= upper
            outputs = self._outputs(inputs, point.given, moved)
            mean = mean + (upper - lower) * outputs
        mean[:, self._parts[2]] = outputs[:, self._parts[2]]
        return mean

    def _outputs(self, inputs: Floats, given: Floats, moved: Floats) -> Floats:
        batch, least, most = self._batch, self.least, self.most
        moved = self.fluid.strayed(inputs, moved)
        written = np.empty((len(moved), len(batch.terms)))
        solving.write_slots(inputs, given, moved, self.imposed, least, most, batch.terms, written)
        raw, outputs = batch.solve_slots(written), np.empty((len(moved), len(batch.constants)))
        if not solving.read_slots(raw, batch.weights, batch.starts, batch.constants, outputs):
            self._cold.restore()
        batch.add_special(raw, outputs)
        return outputs

    def read(self, place: Place, quantity: str) -> float:
        """A result of the last solve."""
        return self.network.read(self.mapping.measure(place, quantity))

    def active(self, point: InputPoint) -> Flags:
        """The parameters that can act, given which imposed sensors are missing."""
        absent = np.isnan(point.given)
        if self._active[0] != absent.tobytes():
            missing = np.zeros(self._slots + 1, bool)
            missing[self.imposed_sensors] = absent
            active = (missing[self._needs] == self._while_missing) | (self._needs < 0)
            self._active = absent.tobytes(), active & ~self._on_request
        active = self._active[1]
        if point.requested:
            active = active.copy()
            active[list(point.requested)] = True
        return active

    def misplacements(self, faults: dict[int, float]) -> tuple[list[int], list[int], Floats]:
        """Each fault, a parameter beside it, and the standard deviation of its part there."""
        pairs = [(k, other) for k in faults for other in self._beside[k]]
        sds = np.array([MISPLACED * faults[k] for k, _ in pairs])
        return [k for k, _ in pairs], [other for _, other in pairs], sds

    @cached_property
    def quadratic_causes(self) -> Indices:
        """The causes that are C in a loss C Q^2, over the place among the links of that flow."""
        topology = self.mapping.topology
        places = {id_: k for k, id_ in enumerate(topology.links)}
        found = [
            (k, places[links[0]])
            for k, each in enumerate(self.parameters)
            if each.kind and (each.step == 0 or each.what == "well loss")
            for links in [topology.links_at(each.place)]
            if len(links) == 1
        ]
        return np.array(found, int).reshape(-1, 2).T

    @cached_property
    def gain_rows(self) -> Indices:
        """The rows of the predicted sensors that have a gain, over those parameters."""
        predicted = self.mapping.predicted
        found = [
            (predicted.index(each.sensor), k)
            for k, each in enumerate(self.parameters)
            if each.gains and each.place[0] == "sensors" and each.sensor in predicted
        ]
        return np.array(found, int).reshape(-1, 2).T

    @cached_property
    def row_names(self) -> list[str]:
        """The id of each row's sensor; for a tank's balance, that of its level."""
        sensors = *self.mapping.predicted, *self.mapping.balances.values()
        return [self.mapping.channels[k].id for k in sensors]

    def _solve_design(self) -> None:
        """With every pump on, for the order of each flow and pressure."""
        network = self.network
        network.set_aquifer_step(self.plant.monitor.step_s / 2)
        before = NetworkState(network)
        for id_ in self.plant.pumps:
            network.set(f"link/{id_}", "open", 1)
        try:
            network.solve()
        except SolveError:
            before.restore()
        for id_, pump in self.plant.pumps.items():
            network.set(f"link/{id_}", "open", pump.status == "open")

    def _drives(self) -> list[tuple[int, float, str | None]]:
        mapping, plant = self.mapping, self.plant
        keys = {"reservoirs": ["head"]} | {k: ["demand", "inflow"] for k in ("junctions", "tanks")}
        keys |= {"valves": ["pattern_factor"], "wells": ["table_rise"]}
        places = [((t, k), key) for t in keys for k in getattr(plant, t) for key in keys[t]]
        found = self.network.patterned([(mapping.topology.name(at), key) for at, key in places])
        timed = (k for k, terms in enumerate(found) if any(pattern for _, pattern in terms))
        return [(mapping.column(*places[k]), *term) for k in timed for term in found[k]]

    def _bound_inputs(self) -> None:
        mapping = self.mapping
        self.least = np.array([SETTINGS[key].least_estimate for _, key in mapping.inputs])
        self.most = np.array([SETTINGS[key].most for _, key in mapping.inputs], float)
        for each in self.parameters:
            if each.what == "loss":
                self.least[list(each.moves)] = each.least

    def _lay_out_outputs(self) -> None:
        mapping, plant, topology = self.mapping, self.plant, self.mapping.topology
        channels = [mapping.channels[k] for k in mapping.predicted]
        rows = [[(at, _quantity(at, c.quantity)) for at in c.targets] for c in channels]
        signs = [sign for each in channels for sign in each.signs]
        self.row_places = [[place for place, _ in row] for row in rows]
        self.row_places += [[("tanks", id_)] for id_ in mapping.balances]
        gauges = mapping.balances
        self.wet_wells = {k.tank: k for k in wet_wells(plant) if gauges.get(k.tank) == k.gauge}
        for id_ in mapping.balances:
            outlets = self.wet_wells[id_].outlets if id_ in self.wet_wells else {}
            flows = [((topology.links[k], k), "flow") for k in outlets]
            rows.append(flows or [(("tanks", id_), "net_inflow")])
            signs += outlets.values() or [1.0]
        self.measures = [mapping.measure(*term) for row in rows for term in row]
        self.signs = np.array(signs, float)
        """How each of the `measures` counts in its row."""
        self.row_starts = np.cumsum([0, *map(len, rows)])[:-1]
        first = len(mapping.channels)
        self.row_slots = np.array(
            [*mapping.predicted, *range(first, first + len(mapping.balances))], int
        )

        stores = [id_ for id_, table in topology.nodes.items() if table != "junctions"]
        links = [*plant.pumps, *(link for id_ in stores for link in topology.at_node[id_])]
        links += [
            c.element for c in channels if c.quantity in FLOWS and c.element in topology.links
        ]
        counted = [id_ for _, id_ in self.counted]
        links = list(dict.fromkeys([*(links or topology.links), *counted]))
        self.counted_features = [links.index(id_) for id_ in counted]
        parts = [
            [
                *(f"link/{id_}.flow" for id_ in links),
                *(f"node/{k}.drawdown" for k in plant.wells),
                *(f"link/{id_}.throughput" for id_ in counted),
                *self.fluid.features,
            ],
            [f"link/{id_}.flow" for id_ in plant.pumps],
            [f"link/{id_}.npsh_margin" for id_ in plant.pumps],
            [f"node/{id_}.net_inflow" for id_ in plant.wells],
        ]
        drawdowns = [max(self.read(("wells", id_), "drawdown"), 1.0) for id_ in plant.wells]
        volumes = [86400 * mapping.typical_flow(id_) for id_ in counted]
        typical = map(mapping.typical_flow, links)
        self.feature_scales = np.array([*typical, *drawdowns, *volumes, *self.fluid.feature_scales])
        self.flow_features = len(links)
        ends = np.cumsum([len(self.measures), *map(len, parts)]).tolist()
        self._parts = [slice(*pair) for pair in itertools.pairwise(ends)]
        outputs = [*self.measures, *(measure for part in parts for measure in part)]
        self._batch = self.network.batch(list(mapping.inputs), outputs)

    def _lay_out_parameters(self) -> None:
        mapping, width = self.mapping, len(self.design)
        self._slots = slots = len(mapping.channels) + len(mapping.balances)
        entries = [
            (start + place, k, size)
            for k, each in enumerate(self.parameters)
            for start, part in ((0, each.moves), (width, each.offsets), (width + slots, each.gains))
            for place, size in part.items()
        ]
        places, parameters, sizes = np.array(entries).reshape(-1, 3).T
        shape = width + 2 * slots, len(self.parameters)
        self.moves = sparse.csr_array((sizes, (places.astype(int), parameters.astype(int))), shape)
        """Per unit of each parameter: the change of the inputs, then offsets, then gains."""
        self._moved_width = shape[0]
        self.imposed = np.array([_record(mapping, k) for k in mapping.imposed], solving.IMPOSED)
        self.imposed_sensors = np.array([each.sensor for each in mapping.imposed], int)
        self.imposed_columns = np.array([each.column for each in mapping.imposed], int)
        offsets = {
            next(iter(e.offsets)): k
            for k, e in enumerate(self.parameters)
            if len(e.offsets) == 1 and not e.moves
        }
        self.row_offsets = np.array([offsets[slot] for slot in self.row_slots.tolist()], int)
        """The parameter that moves each row alone."""
        self.causes = np.flatnonzero([bool(each.kind) for each in self.parameters])
        """The parameters that can raise an alarm."""
        rows = {sensor: row for row, sensor in enumerate(mapping.predicted)}
        self.meter_rows = np.array([rows.get(each.meter, -1) for each in self.parameters], int)
        self.districts = np.flatnonzero([each.what == "district" for each in self.parameters])
        """The parameters that scale each district's unmetered demand."""
        self.prior_scale = self.column_of("prior_scale")
        self.model_errors = self.column_of("relative_model_error")
        self.least_sizes = self.column_of("least")
        self.estimated = self.column_of("estimated").astype(bool)


def _record(mapping: MeasurementMap, each: Imposed) -> tuple[float, ...]:
    """A row of `solving.IMPOSED`. A valve within its sensor's noise of shut is shut."""
    zero_below = 3 * mapping.floor(each.sensor) if each.key == "position" else -math.inf
    empty_m, full_m = -math.inf, math.inf
    if each.key == "level":
        tank = mapping.plant.tanks[each.place[1]]
        empty_m, full_m = tank.min_level_m, math.inf if tank.overflow else tank.max_level_m
    return each.sensor, each.column, each.scale, each.shift, zero_below, empty_m, full_m


def _at_known_speeds(plant: Plant) -> Plant:
    """The plant with the speeds that its stations fix.

    A measured speed already shows any limit on power, and the solver must not cut it again.
    """
    pumps = dict(plant.pumps)
    for station in plant.stations.values():
        for id_ in station.driven_pumps if station.speed else ():
            pumps[id_] = pumps[id_].model_copy(update={"speed": station.speed})
    for id_ in (each.element for each in plant.channels.values() if each.quantity == "speed"):
        pumps[id_] = pumps[id_].model_copy(update={"limit_power": False})
    return plant.model_copy(update={"pumps": pumps})


def _quantity(place: Place, quantity: str) -> str:
    """A sensor that sums flows and demands has the quantity of its first term only."""
    if quantity not in ("flow", "demand"):
        return quantity
    return "demand" if place[0] in Plant.NODE_TABLES else "flow"
