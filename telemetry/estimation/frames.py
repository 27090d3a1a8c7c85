"""A step's readings, turned into the network's inputs and the rows to compare."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.estimation.boundaries import Aquifers, LevelSwitches, PatternInputs, Volumes
from pumptwin.telemetry.estimation.imposed_flows import ImposedFlows
from pumptwin.telemetry.estimation.measurement_map import POWERS
from pumptwin.telemetry.estimation.measurement_model import InputPoint, Model, Solution
from pumptwin.telemetry.estimation.part_runs import PartRuns
from pumptwin.telemetry.estimation.rags import Rags
from pumptwin.telemetry.estimation.tank_limits import TurningPoints, open_or_shut
from pumptwin.telemetry.estimation.throughput import Throughputs
from pumptwin.telemetry.estimation.topology import Place
from pumptwin.telemetry.kernels import framing
from pumptwin.telemetry.kernels.framing import AT_LIMIT, LONGEST_BALANCE_S, MOVED, UNSETTLED
from pumptwin.telemetry.model.monitor_tables import SensorBaseline
from pumptwin.telemetry.screening.steps import Step
from pumptwin.telemetry.screening.wet_wells import Draw

# The share of its typical value above which a sign means that its link is on.
_ON_ABOVE = {"running": 0.01, "speed": 0.1, "position": 0.03, "flow": 0.04}


@dataclass(eq=False, slots=True)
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
    """The zones beside a tank that may have shut. The rows that depend on that are NaN."""
    switched: Flags
    """The zones in which a switch has moved since the step before, or within a mean."""
    readings: Floats
    """The corrected readings, with any that were withheld."""
    volumes: Floats
    """What each tank holds; NaN where the next step's balance cannot begin from it."""
    states: Floats
    """The switches as the point has them: a share for a mean over a part-run, and the state
    after a start for a wet well's draw. Otherwise, 1 for each that was on at all."""
    wash: tuple[int, float] | None = None
    """A wash by loss that this step shows: its filter's place in `LossWashes`, and its end."""


class BoundaryConditions:
    """Imposes what the plant reports, and remembers what it last reported."""

    SAVED = {"arrays": ["_inputs", "_settled_s", "_last", "*flows.state"], "time_s": "_time_s"}

    def __init__(self, model: Model) -> None:
        self.model, self.mapping, plant = model, model.mapping, model.plant
        mapping, zones = self.mapping, self.mapping.topology.zones
        self.patterns, self.level_switches = PatternInputs(model), LevelSwitches(model)
        self.aquifers, self.volumes = Aquifers(model), Volumes(model)
        self.throughputs, self.rags = Throughputs(model), Rags(mapping, model.index)
        learnt = plant.baseline.sensors if plant.baseline else {}
        self.gains = np.array([learnt.get(c.id, SensorBaseline()).gain for c in mapping.channels])
        self.shifts = np.array([each.bias - each.height_si for each in mapping.channels])
        faulty = ("head_factor", "check_valve", "extra_loss")
        self._faulty = np.flatnonzero([key in faulty for _, key in mapping.inputs])
        speeds = np.array([each.key == "speed" for each in mapping.imposed], bool)
        self._speeds = model.imposed_sensors[speeds], model.imposed_columns[speeds]
        self._predicted = np.array(mapping.predicted, int)
        self._of_stores = np.array(
            [each.key in ("level", "head") for each in mapping.imposed], bool
        )
        self._switch_columns = np.array([each.column for each in mapping.switches], int)
        self.signs = self._sign_table()
        """A row for each switch: the sensors that show its state, and their thresholds."""
        count = max(zones.values(), default=0) + 1
        self.switch_zones = np.array([zones[each.place] for each in mapping.switches], int)
        self._sensor_zones = self._zone_table([c.targets for c in mapping.channels], count)
        self.row_zones = self._zone_table(model.row_places, count)
        self._switches = np.array(
            [*zip(self._switch_columns, self.switch_zones, strict=True)], framing.SWITCH
        )
        self._switch_of = switch = {each.place: k for k, each in enumerate(mapping.switches)}
        powered = [mapping.channels[k] for k in mapping.predicted]
        self._powered = np.array(
            [switch[each.targets[0]] if each.quantity in POWERS else -1 for each in powered], int
        )
        self._row_sensors = np.array([*mapping.predicted, *mapping.balances.values()], int)
        self._wet_wells = {k: list(mapping.balances).index(k) for k in model.wet_wells}
        self._held, self._untimed = np.array(list(model.held), int), np.zeros(count, bool)
        self.flows, self._turning_points = ImposedFlows(model), TurningPoints(model)
        self._part_runs = PartRuns(model, self.switch_zones, self._sensor_zones)
        self.forget()

    def forget(self) -> None:
        """Begin again, as if no reading had come."""
        self._inputs = self.model.design.copy()
        self._settled_s = np.full(self.row_zones.shape[1], -math.inf)
        self._last = np.full((3, len(self.mapping.balances)), np.nan)  # time, volume, net inflow
        self._time_s: float | None = None
        self.flows.forget()
        self.aquifers.forget()
        self.throughputs.forget()
        self.model.washes.forget()
        self.model.fluid.forget()

    def corrected(self, values: Floats) -> Floats:
        """Readings as the network would give them: without bias, gain or a gauge's height."""
        return np.asarray((values - self.shifts) / self.gains)

    def frame_of(self, step: Step, *, isolated: bool = False) -> Frame:
        """What the step imposes. If `isolated`, it has no steps around it and all is settled."""
        model, readings = self.model, self.corrected(step.values)
        inputs = self._expected(step.time_s, isolated=isolated)
        if model.fluid:
            model.fluid.impose(inputs, readings, step.time_s, isolated=isolated)
        given = self._impose(inputs, readings)
        on, unknown, reported = self._switch(inputs, readings, isolated=isolated)
        timed, explained, unsteady = self._untimed, None, step.unsteady
        if self._part_runs.possible:
            timed = self._part_runs.timed(on, reported)
            given = self._impose(inputs, self._part_runs.at_running_speeds(readings, timed, on))
            explained = self._part_runs.explained(timed)
            unsteady = unsteady & ~explained
        zones, states = np.zeros((3, len(timed)), bool), np.empty(len(on))
        sudden = self._time_s is not None and not step.after_gap
        framing.set_switches(
            self._switches, on, reported, self._inputs, timed, sudden, inputs, states, zones
        )
        start_s = step.end_s - model.plant.monitor.step_s
        framing.unsettle(self._sensor_zones, unsteady, self._settled_s, start_s, zones)
        if changing := self._zones_in_change(step):
            zones[UNSETTLED, changing] = True
        volumes, at_limits = self.volumes(inputs, readings)
        at_limits = [k for k in at_limits if self._mark_limit(k, readings, unknown, zones)]
        for tank in self._wet_wells.values():
            volumes[tank] = np.nan
        if isolated:
            zones[UNSETTLED] = False
        else:
            self.aquifers.catch_up(step)
        measured, tables = np.empty(len(self.row_zones)), (self._predicted, self._powered)
        framing.fill_rows(
            *tables, self.row_zones, zones, readings, on, volumes, self._last, step.time_s, measured
        )
        point = InputPoint(
            inputs, given, self.aquifers.history, self.aquifers.initial_sd(step.time_s)
        )
        frame = Frame(
            step, point, measured, on, unknown, zones[UNSETTLED], self._last[2], zones[AT_LIMIT],
            zones[MOVED], readings, volumes, states,
        )  # fmt: skip
        if model.counted and not isolated:
            point.requested = self.throughputs.unknowns(step.time_s)
        if self.rags.any_until_s > step.end_s:
            self._allow_for_rags(frame, isolated=isolated)
            point = frame.point
        if isolated:
            return frame
        if step.after_gap and (
            turned := self._turning_points.turned(self._last, volumes, step.time_s)
        ):
            balances = self.row_zones[len(self._predicted) :]
            measured[len(self._predicted) :][balances @ balances[turned].any(axis=0)] = np.nan
        if step.since_s is not None:
            mixed = self._mixed_rows(step.since_s, frame.switched, explained)
            measured[mixed], frame.switched = np.nan, frame.switched | mixed @ self.row_zones
            self._part_runs.at_mean_levels(inputs, self._inputs, step.time_s - self._last[0])
        if explained is not None:
            self._leave_out(frame, self._part_runs.out_of_step(timed, on)[self._row_sensors])
        for draw in step.draws:
            self._take_draw(frame, draw, states, changing)
        frame.point, refuted = self.flows.screen(point, readings, measured, step.time_s)
        if refuted:
            self._without_flows(frame, refuted)
        for tank in at_limits:
            frame.point, unknowable = open_or_shut(model, frame.point, measured, tank)
            self._leave_out(frame, unknowable)
        return frame

    def judged(self, measured: Floats, on: Floats) -> Floats:
        """The rows less the power of stopped pumps, which is whatever their panels draw."""
        rows = np.flatnonzero(self._powered >= 0)
        measured[rows[on[self._powered[rows]] == 0]] = np.nan
        return measured

    def flip(self, frame: Frame, switches: list[int]) -> Frame:
        """The frame with some switches the other way."""
        point, on, measured = frame.point, frame.on.copy(), frame.measured.copy()
        states = frame.states.copy()
        for k in switches:
            states[k] = on[k] = on[k] == 0
            point = point.with_input(self._switch_columns[k], on[k])
        zones = self.switch_zones[switches]
        first = len(self._predicted)
        measured[first:][self.row_zones[first:, zones].any(axis=1)] = np.nan
        return replace(frame, point=point, on=on, measured=measured, states=states)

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
        moving = self.row_zones[len(self._predicted) :] @ unsettled
        volumes = np.where(moving, np.nan, frame.volumes)
        return replace(frame, measured=measured, unsettled=unsettled, volumes=volumes)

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
        inputs[self._switch_columns] = frame.states
        return replace(frame.point, inputs=inputs)

    def remember(self, frame: Frame, solution: Solution | None) -> None:
        """Make this step the one before the next."""
        step, model, inputs = frame.step, self.model, frame.point.inputs.copy()
        values = frame.readings
        until_s = (
            math.nan if self._time_s is None else step.first_s + model.plant.monitor.settling_s
        )
        before = self._inputs, self._faulty, model.design
        framing.keep_inputs(self._switches, frame.on, *before, until_s, inputs, self._settled_s)
        self._last = last = np.empty(self._last.shape)
        last.fill(np.nan)
        if solution is not None:
            last[0], last[1] = step.time_s, frame.volumes
            last[2] = solution.rows[len(self._predicted) :]
            for tank in self._wet_wells.values():
                last[2, tank] = np.nan
        if step.since_s is not None:
            self._part_runs.at_last_levels(inputs, values)
        # Should a speed go missing, the last at which its pump ran steadily stands for it.
        sensors, columns = self._speeds
        if len(sensors):
            ramping = columns[(values[sensors] < _ON_ABOVE["speed"]) | step.unsteady[sensors]]
            inputs[ramping] = self._inputs[ramping]
        self._inputs, self._time_s = inputs, step.time_s
        self.flows.remember(frame.point, values, frame.measured, step.time_s)
        self.rags.note_stops(frame.on, step.end_s)
        if self.aquifers.wells:
            self.aquifers.advance(step.end_s, self._shares(frame), values, solution)
        if model.fluid:
            flows = solution.features[: model.flow_features] if solution else ()
            most_m3s, features = max(map(abs, flows), default=0), solution and solution.features
            model.fluid.advance(inputs, values, step.time_s, most_m3s, features)
        if frame.wash:
            model.washes.ends_s[frame.wash[0]] = frame.wash[1]
        if model.counted:
            self.throughputs.advance(step.time_s, solution and self._mean_flows(frame, solution))

    def _expected(self, time_s: float, *, isolated: bool) -> Floats:
        """The last inputs, with what the clock, the plan and the counted volumes have changed."""
        model, inputs = self.model, self._inputs.copy()
        if model.held:
            inputs[self._held] = model.unplanned
        self.patterns.apply(inputs, time_s)
        if model.planned.any:
            model.planned.apply(inputs, time_s)
        if model.washes.ids and not isolated:
            model.washes.apply(inputs, time_s)
        if model.counted and not isolated:
            inputs[self.throughputs.columns] = self.throughputs.at(time_s)
        return inputs

    def _allow_for_rags(self, frame: Frame, *, isolated: bool) -> None:
        rags, time_s = self.rags, frame.step.end_s
        ragging = rags.known(time_s) & (frame.on[rags.switches] > 0)
        clean = rags.clean(time_s) & (not isolated)
        freed, frame.measured[:] = rags.freed(ragging & clean, ragging & ~clean, frame.measured)
        frame.point = replace(frame.point, requested=(*frame.point.requested, *freed))

    def _leave_out(self, frame: Frame, rows: Flags) -> None:
        """A balance that is unsure in this step is so in the next too, which begins from it."""
        frame.measured[rows] = frame.volumes[rows[len(self._predicted) :]] = np.nan

    def _without_flows(self, frame: Frame, sensors: list[int]) -> None:
        """The zones of these imposed flows count as having no readings."""
        rows = self.row_zones @ self._sensor_zones[sensors].any(axis=0)
        values = frame.step.values.copy()
        values[sensors] = values[self._row_sensors[rows]] = np.nan
        frame.step = replace(frame.step, values=values)
        self._leave_out(frame, rows)

    def _mark_limit(self, tank: int, readings: Floats, unknown: Flags, zones: Flags) -> bool:
        """Flag the zones at a tank that may have shut. True if solves can tell the effect."""
        row = len(self._predicted) + tank
        beside = self.row_zones[row]
        zones[AT_LIMIT] |= beside
        if np.isnan(readings[self._row_sensors[row]]) or beside[self.switch_zones[unknown]].any():
            zones[UNSETTLED] |= beside
        return not zones[UNSETTLED, beside].all()

    def _take_draw(self, frame: Frame, draw: Draw, states: Floats, changing: list[int]) -> None:
        """Put a wet well and its pumps as they were just after a start, and fill in its row."""
        if (tank := self._wet_wells.get(draw.tank)) is None:
            return
        pumps, gauge = self.model.wet_wells[draw.tank].pumps, self.mapping.level_inputs[tank]
        switches = [self._switch_of["pumps", id_] for id_ in pumps]
        running, zones = np.isin(list(pumps), draw.running), self.switch_zones[switches]
        others = np.isin(self.switch_zones, zones)
        others[switches] = False
        moved = (frame.on != self._inputs[self._switch_columns]) | frame.unknown
        unsure = (
            moved[others].any() or np.isin(zones, changing).any() or frame.at_limit[zones].any()
        )
        if (
            unsure
            or np.isnan(frame.step.values[gauge.sensor])
            or not frame.on[switches][running].all()
        ):
            return
        inputs = frame.point.inputs
        frame.measured[self.row_zones[:, zones].any(axis=1)] = np.nan  # They are of another time.
        inputs[self._switch_columns[switches]] = states[switches] = running
        inputs[gauge.column] = (draw.level_m - self.shifts[gauge.sensor]) / self.gains[gauge.sensor]
        frame.measured[len(self._predicted) + tank] = draw.inflow_m3s

    def _shares(self, frame: Frame) -> Floats:
        """For each switch, the share of its solved flow that it passed in the step."""
        return np.where(frame.states == frame.on, np.ceil(frame.on), frame.on)

    def _zones_in_change(self, step: Step) -> list[int]:
        """Where an event or a wash may have begun or ended, as far back as a balance reaches."""
        since_s, model = step.first_s, self.model
        if not (model.planned.any or model.washes.ids):
            return []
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
        zones, on = self.mapping.topology.zones, self._shares(frame)
        shares = [on[(self.switch_zones == zones[k]) & (on > 0)] for k in self.model.counted]
        means = [each.mean() if len(each) else 1.0 for each in shares]
        return np.asarray(solution.features[self.model.counted_features] * means)

    def _mixed_rows(self, since_s: Floats, switched: Flags, explained: Flags | None) -> Flags:
        """The rows that rest on a mean of two states of the plant, which fits neither."""
        settled_s = np.where(switched, math.inf, self._settled_s)
        settings = self.model.plant.monitor
        settled_s += settings.step_s - settings.settling_s  # the end of the switch's step
        mixed = (self._sensor_zones & (since_s[:, None] < settled_s)).any(axis=1)
        mixed |= since_s == -math.inf
        if explained is not None:
            mixed &= ~explained
        imposed, first = self.model.imposed_sensors, len(self._predicted)
        rows = self.row_zones @ self._sensor_zones[imposed[mixed[imposed]]].any(axis=0)
        # A store's mean level serves whatever switches beside it, except for its own balance.
        others = imposed[mixed[imposed] & ~self._of_stores]
        rows[:first] = self.row_zones[:first] @ self._sensor_zones[others].any(axis=0)
        rows[:first] |= mixed[self._predicted]
        return np.asarray(rows)

    def _impose(self, inputs: Floats, values: Floats) -> Floats:
        given = np.empty(len(self.model.imposed))
        framing.impose(self.model.imposed, values, inputs, given)
        return np.asarray(given)

    def _switch(
        self, inputs: Floats, values: Floats, *, isolated: bool
    ) -> tuple[Floats, Flags, Flags]:
        """The share of the step that each was on, those that nothing shows, and those reported."""
        count = len(self._switches)
        on, unknown, reported = np.empty(count), np.empty(count, bool), np.empty(count, bool)
        tables = self._switches, self.signs
        if framing.read_switches(*tables, values, inputs, on, unknown, reported) and not isolated:
            for switch, state in self.level_switches.reached(self._inputs, inputs):
                on[switch] = state if unknown[switch] else on[switch]
        if self.model.logged:
            self._apply_log(inputs, values, on, unknown, reported)
        return on, unknown, reported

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

    def _sign_table(self) -> np.ndarray:
        mapping = self.mapping
        most = max((len(each.signs) for each in mapping.switches), default=0)
        signs = np.zeros((len(mapping.switches), most), framing.SIGN)
        signs["sensor"] = -1
        for row, switch in enumerate(mapping.switches):
            for column, k in enumerate(switch.signs):
                quantity = mapping.channels[k].quantity
                noise = 0.0 if quantity == "running" else 5 * mapping.floor(k)
                threshold = max(_ON_ABOVE.get(quantity, 0.05) * mapping.typical[k], noise)
                signs[row, column] = k, threshold, quantity == "running"
        return signs

    def _zone_table(self, groups: Any, count: int) -> Flags:
        table = np.zeros((len(groups), count), bool)
        for row, places in enumerate(groups):
            for place in places:
                table[row, list(self.mapping.topology.zones_at(place))] = True
        return table
