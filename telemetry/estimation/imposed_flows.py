"""The screen of metered demands and inflows, which the model would otherwise take on trust."""

import math
from dataclasses import replace

import numpy as np

from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.estimation.measurement_model import InputPoint, Model
from pumptwin.telemetry.kernels import framing
from pumptwin.telemetry.kernels.framing import BELIEVED, DOUBTED_S, GREATEST, STEADY_S, STEADY_STEPS
from pumptwin.telemetry.screening.accumulators import JUMP

NEGLIGIBLE = 0.01
"""This share of the greatest flow in a meter's zone counts as its accuracy, if that is more."""
WITNESS = 3.0
"""A sensor can tell two flows apart if they would move it by this many times its accuracy."""
LASTING_STEPS, LASTING_S = 3, 86400.0
"""A flow that holds for so many steps, or is withheld for so long, is no spike."""


class ImposedFlows:
    """Withholds a flow that has jumped, unless the plant's other sensors moved with it.

    Where none of them can tell, it withholds a flow that the plant could not deliver.
    """

    def __init__(self, model: Model) -> None:
        self._model, mapping, topology = model, model.mapping, model.mapping.topology
        greatest: dict[int, float] = {}
        for id_, table in topology.links.items():
            zone = topology.zones[table, id_]
            greatest[zone] = max(greatest.get(zone, 0.0), mapping.typical_flow(id_))
        flows = []
        for place, each in enumerate(mapping.imposed):
            if each.key in ("demand", "inflow"):
                usual = max(greatest.get(k, 0.0) for k in topology.zones_at(each.place))
                fixed = max(mapping.floor(each.sensor), NEGLIGIBLE * usual)
                share = mapping.channels[each.sensor].accuracy[1]
                flows.append((each.sensor, place, JUMP * fixed, JUMP * share))
        self._flows = np.array(flows, framing.FLOW)
        self._no_sizes = np.zeros(len(model.parameters))
        self.forget()

    def forget(self) -> None:
        """Begin again, as if no reading had come."""
        model = self._model
        self._memory = np.zeros((6, len(self._flows)))
        self._memory[BELIEVED] = model.design[model.imposed_columns[self._flows["place"]]]
        self._memory[GREATEST], self._memory[DOUBTED_S] = self._memory[BELIEVED], math.inf
        # Of the last step with sensors to judge and no flow withheld.
        self._inputs, self._measured = model.design, np.full(model.mapping.row_count, np.nan)

    @property
    def state(self) -> list[Floats]:
        """Its arrays. A saved state may lack them."""
        return [self._memory, self._inputs, self._measured]

    @state.setter
    def state(self, arrays: list[Floats]) -> None:
        if arrays:
            self._memory, self._inputs = arrays[0].reshape(6, -1), arrays[1]
            self._measured = arrays[2]

    def screen(
        self, point: InputPoint, values: Floats, measured: Floats, time_s: float
    ) -> tuple[InputPoint, list[int]]:
        """The point without the flows that are withheld, and the sensors of those refuted."""
        jumped, refuted = np.empty((2, len(self._flows)), bool), list[int]()
        if not (len(self._flows) and framing.find_jumps(self._flows, self._memory, values, jumped)):
            return point, refuted
        for k in np.flatnonzero(jumped[0]).tolist():
            flow, memory = self._flows[k], self._memory[:, k]
            column = self._model.imposed_columns[flow["place"]]
            held = point.with_input(column, memory[BELIEVED])
            borne_out, possible, watched = self._weigh(flow["place"], point, held, measured)
            if possible:
                steady = not jumped[1, k] and memory[STEADY_STEPS] + 1 >= LASTING_STEPS
                lasting = steady or time_s - memory[DOUBTED_S] >= LASTING_S
            else:
                lasting = not jumped[1, k] and time_s - memory[STEADY_S] >= LASTING_S
            wrong = not possible if borne_out is None else not borne_out
            # While its witnesses are silent, as in an outage, a flow may set no record.
            record = values[flow["sensor"]] > memory[GREATEST] + flow["least_jump"]
            if not lasting and (wrong or (borne_out is None and watched and record)):
                given = point.given.copy()
                given[flow["place"]] = np.nan
                point = replace(held, given=given)
                refuted += [int(flow["sensor"])] * wrong
        return point, refuted

    def remember(self, point: InputPoint, values: Floats, measured: Floats, time_s: float) -> None:
        """Move on from a step, given its readings as they came."""
        if not len(self._flows):
            return
        withheld = framing.follow_flows(self._flows, self._memory, values, point.given, time_s)
        witnesses = measured[: len(self._model.mapping.predicted)]
        if not withheld and np.count_nonzero(witnesses == witnesses):
            self._inputs, self._measured = point.inputs, measured

    def _weigh(
        self, place: int, point: InputPoint, held: InputPoint, measured: Floats
    ) -> tuple[bool | None, bool, bool]:
        """Whether the other sensors bear a flow out, or None if none can tell; whether the plant
        could deliver it; and whether any sensor could tell, if it had a reading."""
        model, each = self._model, self._model.mapping.imposed[place]
        first, sizes = len(model.mapping.predicted), self._no_sizes
        new = model.solve(point, sizes)
        possible = not new.failed
        if possible and each.place[0] == "junctions":
            vacuum_pa = -model.plant.properties.atmospheric_pressure_pa
            more = point.inputs[each.column] > held.inputs[each.column]
            possible = not (more and model.read(each.place, "pressure") < vacuum_pa)
        old = model.solve(held, sizes)
        if old.failed:
            return None, True, False
        noise = model.accuracies(old.rows)
        witnesses: Flags = np.abs(new.rows - old.rows) > WITNESS * noise
        witnesses[first:] = False  # A balance lags behind the flow.
        if not witnesses.any():
            return None, possible, False
        # Only changes are compared, so that what the model has always missed does not count.
        missed = self._measured - model.solve(replace(point, inputs=self._inputs), sizes).rows
        misses = ((measured - missed - np.array([new.rows, old.rows])) / noise)[:, witnesses]
        if np.isnan(misses).all():
            return None, possible, True
        of_new, of_old = np.nansum(misses**2, axis=1)
        return bool(of_new <= of_old), possible, True
