"""A step's readings, turned into the network's inputs and the rows to compare."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.estimation.boundaries import Aquifers, LevelSwitches, PatternInputs, Volumes
from pumptwin.telemetry.estimation.measurement_map import POWERS
from pumptwin.telemetry.estimation.measurement_model import InputPoint, Model, Solution
from pumptwin.telemetry.estimation.throughput import Throughputs
from pumptwin.telemetry.estimation.topology import Place
from pumptwin.telemetry.model.monitor_tables import SensorBaseline
from pumptwin.telemetry.screening.steps import Step

LONGEST_BALANCE_S = 3700.0
"""Over a longer gap, a tank's change of level says little about its flows at either end."""
# The share of its typical value above which a sign means that its link is on.
_ON_ABOVE = {"running": 0.01, "speed": 0.1, "position": 0.03, "flow": 0.04}


@dataclass(eq=False)
class Frame:
    """One step, ready to be solved."""

    step: Step
    point: InputPoint
    measured: Floats
    """Each row's value; NaN where there is none, or none to be judged."""
    on: Floats
    """For each switch, the share of the step that it was on."""
    unknown: Flags
    """The switches that no sensor reports."""
    unsettled: Flags
    """By zone."""
    last_inflows: Floats
    """The tanks' net inflows in the step before."""
    at_limit: Flags
    """The zones that are unsettled because a tank may have shut."""
    switched: Flags
    """The zones in which a switch has moved since the step before."""
    wash: tuple[int, float] | None = None
    """A wash by loss that this step shows: its filter's place in `LossWashes`, and its end."""


class BoundaryConditions:
    """Imposes what the plant reports, and remembers what it last reported."""

    SAVED = {"arrays": ["_inputs", "_settled_s", "_last"], "time_s": "_time_s"}

    def __init__(self, model: Model) -> None:
        self.model, self.mapping, plant = model, model.mapping, model.plant
        mapping, zones = self.mapping, self.mapping.topology.zones
        self.patterns, self.level_switches = PatternInputs(model), LevelSwitches(model)
        self.aquifers, self.volumes = Aquifers(model), Volumes(model)
        self.throughputs = Throughputs(model)
        learnt = plant.baseline.sensors if plant.baseline else {}
        self.gains = np.array([learnt.get(c.id, SensorBaseline()).gain for c in mapping.channels])
        self.shifts = np.array([each.bias - each.height_si for each in mapping.channels])
        faulty = ("head_factor", "check_valve", "extra_loss")
        self._faulty = np.array([key in faulty for _, key in mapping.inputs], bool)
        self._shifts = np.array([each.shift for each in mapping.imposed])
        self._positions = np.array([each.key == "position" for each in mapping.imposed], bool)
        speeds = np.array([each.key == "speed" for each in mapping.imposed], bool)
        self._speeds = model.imposed_sensors[speeds], model.imposed_columns[speeds]
        self._floors = np.array([mapping.floor(k) for k in range(len(mapping.channels))])
        self._predicted = np.array(mapping.predicted, int)
        self._switch_columns = np.array([each.column for each in mapping.switches], int)
        self._signs, self._thresholds, self._reported = self._sign_table()
        count = max(zones.values(), default=0) + 1
        self.switch_zones = np.array([zones[each.place] for each in mapping.switches], int)
        self._sensor_zones = self._zone_table([c.targets for c in mapping.channels], count)
        self.row_zones = self._zone_table(model.row_places, count)
        powers = [mapping.channels[k].quantity in POWERS for k in mapping.predicted]
        self._power_rows = np.flatnonzero(powers)
        switch = {each.place: k for k, each in enumerate(mapping.switches)}
        self._powered = np.array([switch[model.row_places[k][0]] for k in self._power_rows], int)
        self.forget()

    def forget(self) -> None:
        """Begin again, as if no reading had come."""
        self._inputs = self.model.design.copy()
        self._settled_s = np.full(self.row_zones.shape[1], -math.inf)
        self._last = np.full((3, len(self.mapping.balances)), np.nan)  # time, volume, net inflow
        self._time_s: float | None = None
        self.aquifers.forget()
        self.throughputs.forget()
        self.model.washes.forget()

    def loaded(self) -> None:
        self._inputs = self.model.completed(self._inputs)

    def corrected(self, values: Floats) -> Floats:
        """Readings as the network would give them: without bias, gain or a gauge's height."""
        return np.asarray((values - self.shifts) / self.gains)

    def frame_of(self, step: Step, *, isolated: bool = False) -> Frame:
        """What the step imposes. If `isolated`, it has no steps around it and all is settled."""
        values = self.corrected(step.values)
        inputs = self._inputs.copy()
        inputs[list(self.model.held)] = self.model.unplanned
        self.patterns.apply(inputs, step.time_s)
        self.model.planned.apply(inputs, step.time_s)
        if not isolated:
            self.model.washes.apply(inputs, step.time_s)
        if self.model.counted and not isolated:
            inputs[self.throughputs.columns] = self.throughputs.at(step.time_s)
        given = self._impose(inputs, values)
        on, unknown, reported = self._switch(inputs, values)
        for switch, state in () if isolated else self.level_switches.reached(self._inputs, inputs):
            on[switch] = state if unknown[switch] else on[switch]
        self._apply_log(inputs, values, on, unknown, reported)
        inputs[self._switch_columns] = on > 0
        unsettled = np.asarray(self._sensor_zones[step.unsteady].any(axis=0))
        unsettled[self.switch_zones[(on > 0) & (on < 1)]] = True
        step_s = self.model.plant.monitor.step_s
        unsettled |= self._settled_s > step.end_s - step_s
        unsettled[self._zones_in_change(step)] = True
        switched = inputs[self._switch_columns] != self._inputs[self._switch_columns]
        if self._time_s is not None and not step.after_gap:
            unsettled[self.switch_zones[switched & ~reported]] = True
        stored, inflows = self.volumes(inputs, values), np.full(len(self.mapping.balances), np.nan)
        span_s = step.time_s - self._last[0]
        np.divide(stored - self._last[1], span_s, out=inflows, where=span_s <= LONGEST_BALANCE_S)
        inflows[self.row_zones[len(self._predicted) :, self.switch_zones[switched]].any(axis=1)] = (
            np.nan
        )
        at_limit, moved = np.zeros((2, len(unsettled)), bool)
        moved[self.switch_zones[switched]] = True
        for place in self.volumes.at_limits(inputs):
            at_limit[list(self.mapping.topology.zones_at(place))] = True
        unsettled |= at_limit
        measured = self.judged(np.concatenate([values[self._predicted], inflows]), on)
        if isolated:
            unsettled[:] = False
        else:
            self.aquifers.catch_up(step)
            if step.since_s is not None:
                measured[self._mixed_rows(step.since_s, moved)] = np.nan
        measured[self.row_zones @ unsettled] = np.nan
        point = InputPoint(
            inputs, given, self.aquifers.history, self.aquifers.initial_sd(step.time_s)
        )
        return Frame(step, point, measured, on, unknown, unsettled, self._last[2], at_limit, moved)

    def judged(self, measured: Floats, on: Floats) -> Floats:
        """The rows less the power of stopped pumps, which is whatever their panels draw."""
        measured[self._power_rows[on[self._powered] == 0]] = np.nan
        return measured

    def flip(self, frame: Frame, switches: list[int]) -> Frame:
        """The frame with some switches the other way."""
        point, on, measured = frame.point, frame.on.copy(), frame.measured.copy()
        for k in switches:
            on[k] = on[k] == 0
            point = point.with_input(self._switch_columns[k], on[k])
        zones = self.switch_zones[switches]
        first = len(self._predicted)
        measured[first:][self.row_zones[first:, zones].any(axis=1)] = np.nan
        return replace(frame, point=point, on=on, measured=measured)

    def possible_washes(self, frame: Frame, solution: Solution) -> Iterator[Frame]:
        """For each filter that is due: the frame with its wash under way, and with it over."""
        washes, counts, step = self.model.washes, self.throughputs, frame.step
        for k, id_ in enumerate(washes.ids):
            link = counts.ids.index(id_)
            column, inputs = counts.columns[link], frame.point.inputs.copy()
            flow_m3s = max(counts.flows[link], solution.features[self.model.counted_features[link]])
            if step.time_s > washes.ends_s[k] and washes.is_due(k, flow_m3s, inputs[column]):
                washes.begin(inputs, k)
                # It began between the last step's readings and this one's.
                end_s = step.first_s - self.model.plant.monitor.step_s / 2 + washes.durations_s[k]
                point = replace(frame.point, inputs=inputs)
                yield replace(frame, point=point, wash=(k, max(end_s, step.first_s)))
                yield replace(
                    frame, point=frame.point.with_input(column, 0), wash=(k, step.first_s)
                )

    def during_wash(self, frame: Frame) -> Frame:
        """One of `possible_washes`, with the parts that its wash changes left unjudged."""
        assert frame.wash is not None
        unsettled, zones = frame.unsettled.copy(), self.mapping.topology.zones
        unsettled[[zones[place] for place in self.model.washes.places(frame.wash[0])]] = True
        measured = np.where(self.row_zones @ unsettled, np.nan, frame.measured)
        return replace(frame, measured=measured, unsettled=unsettled)

    def beside_events(self, frame: Frame) -> Floats:
        """An isolated frame's rows, less those that an event's beginning or end leaves unjudged."""
        changing = np.zeros(len(frame.unsettled), bool)
        places = self.model.planned.changing(frame.step.first_s, frame.step.end_s)
        changing[self._zones_of(places)] = True
        return np.where(self.row_zones @ changing, np.nan, frame.measured)

    def plain(self, frame: Frame) -> InputPoint:
        """A frame's point without the faults that were written into its inputs."""
        inputs = frame.point.inputs.copy()
        inputs[self._faulty] = self.model.design[self._faulty]
        inputs[self._switch_columns] = frame.on > 0
        return replace(frame.point, inputs=inputs)

    def remember(self, frame: Frame, solution: Solution | None) -> None:
        """Make this step the one before the next."""
        step, settings = frame.step, self.model.plant.monitor
        inputs, values = self.plain(frame).inputs, self.corrected(step.values)
        switched = inputs[self._switch_columns] != self._inputs[self._switch_columns]
        if self._time_s is not None:
            self._settled_s[self.switch_zones[switched]] = step.first_s + settings.settling_s
        first = len(self._predicted)
        stored = self.volumes(inputs, values)
        stored[self.row_zones[first:] @ frame.unsettled] = np.nan
        self._last = np.full_like(self._last, np.nan)
        if solution is not None:
            self._last[0], self._last[1], self._last[2] = step.time_s, stored, solution.rows[first:]
        # Should a speed go missing, the last at which its pump ran steadily stands for it.
        sensors, columns = self._speeds
        ramping = columns[(values[sensors] < _ON_ABOVE["speed"]) | step.unsteady[sensors]]
        inputs[ramping] = self._inputs[ramping]
        self._inputs, self._time_s = inputs, step.time_s
        self.aquifers.advance(step.end_s, frame.on, values, solution)
        if frame.wash:
            self.model.washes.ends_s[frame.wash[0]] = frame.wash[1]
        if self.model.counted:
            self.throughputs.advance(step.time_s, solution and self._mean_flows(frame, solution))

    def _zones_in_change(self, step: Step) -> list[int]:
        """Where an event or a wash may have begun or ended, as far back as a balance reaches."""
        since_s, model = step.first_s, self.model
        if self._time_s is not None and step.time_s - self._time_s <= LONGEST_BALANCE_S:
            since_s = self._time_s
        places = *model.planned.changing(since_s, step.end_s), *model.washes.changing(since_s)
        return self._zones_of(places)

    def _zones_of(self, places: Iterable[Place]) -> list[int]:
        topology = self.mapping.topology
        # What a tank gives or takes moves its own balance alone; a source's head moves its links.
        zones = ({topology.zones[k]} if k[0] == "tanks" else topology.zones_at(k) for k in places)
        return [zone for each in zones for zone in each]

    def _mean_flows(self, frame: Frame, solution: Solution) -> Floats:
        """Through the counted links. The solve has every switch on that was on at all."""
        zones = self.mapping.topology.zones
        shares = [
            frame.on[(self.switch_zones == zones[k]) & (frame.on > 0)] for k in self.model.counted
        ]
        means = [each.mean() if len(each) else 1.0 for each in shares]
        return np.asarray(solution.features[self.model.counted_features] * means)

    def _mixed_rows(self, since_s: Floats, switched: Flags) -> Flags:
        """The rows that rest on a mean of two states of the plant, which fits neither."""
        settled_s = np.where(switched, math.inf, self._settled_s)
        settings = self.model.plant.monitor
        settled_s += settings.step_s - settings.settling_s  # the end of the switch's step
        mixed = (self._sensor_zones & (since_s[:, None] < settled_s)).any(axis=1)
        mixed |= since_s == -math.inf
        imposed = self.model.imposed_sensors
        rows = self.row_zones @ self._sensor_zones[imposed[mixed[imposed]]].any(axis=0)
        rows[: len(self._predicted)] |= mixed[self._predicted]
        return np.asarray(rows)

    def _impose(self, inputs: Floats, values: Floats) -> Floats:
        model = self.model
        given = values[model.imposed_sensors]
        given[self._positions & (given < 3 * self._floors[model.imposed_sensors])] = 0.0
        known = ~np.isnan(given)
        inputs[model.imposed_columns[known]] = (model.imposed_scales * given + self._shifts)[known]
        mapping = self.mapping
        kelvin = math.nan if mapping.temperature is None else values[mapping.temperature]
        if not math.isnan(kelvin):
            fluid = self.model.plant.properties_at(round(min(max(kelvin, 274.0), 450.0), 1))
            inputs[mapping.inputs["fluid", "viscosity"]] = fluid.viscosity_pas
            inputs[mapping.inputs["fluid", "vapour_pressure"]] = fluid.vapour_pressure_pa
        return np.asarray(given)

    def _switch(self, inputs: Floats, values: Floats) -> tuple[Floats, Flags, Flags]:
        signs = np.append(values, np.nan)[self._signs]
        first = np.arange(len(signs)), np.isnan(signs).argmin(axis=1)
        sign, reported = signs[first], self._reported[first]
        unknown = np.isnan(sign)
        on = np.where(np.abs(sign) > self._thresholds[first], np.where(reported, sign, 1.0), 0.0)
        on[on > 0.99] = 1.0
        return np.where(unknown, inputs[self._switch_columns], on), unknown, reported & ~unknown

    def _apply_log(
        self, inputs: Floats, values: Floats, on: Floats, unknown: Flags, reported: Flags
    ) -> None:
        """What operators logged holds, unless a `running` sensor says otherwise."""
        mapping = self.mapping
        for id_, entry in self.model.logged.items():
            meter = mapping.imposes(("valves", id_), "position")
            if meter and "position" in entry and np.isnan(values[meter.sensor]):
                inputs[meter.column] = entry["position"]
            for k, switch in enumerate(mapping.switches):
                if switch.place[1] == id_ and "out_of_service" in entry and not reported[k]:
                    on[k], unknown[k] = 0.0, False

    def _sign_table(self) -> tuple[Any, Floats, Flags]:
        mapping = self.mapping
        shape = (
            len(mapping.switches),
            max((len(each.signs) for each in mapping.switches), default=0) + 1,
        )
        signs, thresholds, reported = np.full(shape, -1), np.zeros(shape), np.zeros(shape, bool)
        for row, switch in enumerate(mapping.switches):
            for column, k in enumerate(switch.signs):
                quantity = mapping.channels[k].quantity
                signs[row, column], reported[row, column] = k, quantity == "running"
                noise = 0.0 if quantity == "running" else 5 * self._floors[k]
                thresholds[row, column] = max(
                    _ON_ABOVE.get(quantity, 0.05) * mapping.typical[k], noise
                )
        return signs, thresholds, reported

    def _zone_table(self, groups: Any, count: int) -> Flags:
        table = np.zeros((len(groups), count), bool)
        for row, places in enumerate(groups):
            for place in places:
                table[row, list(self.mapping.topology.zones_at(place))] = True
        return table
