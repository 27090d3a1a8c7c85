"""What a step needs beyond its own readings: patterns, set points, tanks' shapes, aquifers."""

import math
from collections.abc import Iterator

import numpy as np

from pumptwin.engine.elements.tanks import volume_curve
from pumptwin.sim.patterns import factors_at
from pumptwin.telemetry.codec import Flags, Floats, by_id
from pumptwin.telemetry.estimation.measurement_model import Model, Solution
from pumptwin.telemetry.kernels import framing
from pumptwin.telemetry.screening.steps import Step

DAY_S = 86400.0
UNSEEN_PUMPING_S = 10 * DAY_S
"""The aquifer may remember this much pumping from before the first reading."""
AQUIFER_GAP_S = 3700.0
SURGE = 3.0
"""A well's meter that reads this many times its modelled and its typical flow is not believed."""


class PatternInputs:
    """The inputs that follow the clock."""

    def __init__(self, model: Model) -> None:
        self.plant = model.plant
        self.names = list(dict.fromkeys(name for _, _, name in model.drives if name))
        columns = list(dict.fromkeys(column for column, _, _ in model.drives))
        rows = {column: row for row, column in enumerate(columns)}
        self.columns = np.array(columns, int)
        self._ahead: dict[float, Floats] = {}
        self._last_s = self._gap_s = 0.0
        self.bases = np.zeros((len(columns), len(self.names) + 1))
        for column, base, name in model.drives:
            self.bases[rows[column], self.names.index(name) if name else -1] += base

    def apply(self, inputs: Floats, time_s: float) -> None:
        """Set those inputs to their values at a time."""
        if not len(self.columns):
            return
        if time_s not in self._ahead:  # readings mostly keep their rhythm, so look a day ahead
            regular = time_s - self._last_s == self._gap_s
            times_s = time_s + self._gap_s * np.arange(288) if regular else np.array([time_s])
            factors = [factors_at(self.plant, name, times_s) for name in self.names]
            self._ahead = dict(
                zip(times_s.tolist(), np.array([*factors, np.ones(len(times_s))]).T, strict=True)
            )
        self._gap_s, self._last_s = time_s - self._last_s, time_s
        inputs[self.columns] = self.bases.dot(self._ahead[time_s])


class LevelSwitches:
    """The controls that switch a link at a measured level: a first guess at unreported switches."""

    def __init__(self, model: Model) -> None:
        mapping, plant = model.mapping, model.plant
        switches = {each.place[1]: k for k, each in enumerate(mapping.switches)}
        self._controls = []
        for control in plant.all_controls():
            switch = control.level_switch(plant)
            if switch and (gauge := mapping.imposes(("tanks", switch[0]), "level")):
                margin_m = 2 * mapping.floor(gauge.sensor) * gauge.scale
                trigger = gauge.column, -1 if switch[1] else 1, switch[2], margin_m
                link = switches[control.link.removeprefix("link/")]
                self._controls.append((link, control.switches_on, trigger))

    def reached(self, before: Floats, now: Floats) -> Iterator[tuple[int, bool]]:
        """Each switch whose level is reached about now, and its new state.

        A level turns at its set point, so readings may never show it there.
        """
        for switch, on, (column, sign, level_m, margin_m) in self._controls:
            was_m, is_m = sign * (before[column] - level_m), sign * (now[column] - level_m)
            if was_m < margin_m and is_m + abs(is_m - was_m) > -margin_m:
                yield switch, on


class Volumes:
    """The tanks whose levels are measured."""

    def __init__(self, model: Model) -> None:
        mapping, plant = model.mapping, model.plant
        self._inputs = mapping.level_inputs
        self._tanks = [plant.tanks[id_] for id_ in mapping.balances]
        self._curves = [np.array(volume_curve(plant, tank)) for tank in self._tanks]
        self.areas_m2 = [np.ptp(volumes) / np.ptp(levels) for levels, volumes in self._curves]
        self._holes: list[tuple[int, int, float]] = []
        """A pit fills the hole that is drilled: each pit, the depth's sensor, the hole's area."""
        for each in mapping.imposed:
            well = mapping.topology.link(each.place[1]) if each.key == "depth" else None
            if well and well.to in mapping.balances:
                pit = list(mapping.balances).index(well.to)
                self._holes.append((pit, each.sensor, well.hole_area_m2))
        errors_m = np.array([mapping.floor(each.sensor) * each.scale for each in self._inputs])
        depths_m = np.array([tank.max_level_m for tank in self._tanks])
        # By how much a gauge with bias, drift and noise may miss that its tank is full.
        margins_m = np.clip(0.05 * depths_m, 3 * errors_m, 5 * errors_m)
        self._points = np.hstack([np.empty((2, 0)), *self._curves])
        self._table, first = np.zeros(len(self._tanks), framing.TANK), 0
        for k, (each, tank) in enumerate(zip(self._inputs, self._tanks, strict=True)):
            last = first + self._curves[k].shape[1] - 1
            levels_m = tank.min_level_m + margins_m[k], tank.max_level_m - margins_m[k]
            self._table[k] = each.sensor, each.column, first, last, *levels_m, tank.overflow
            first = last + 1

    def __call__(self, inputs: Floats, values: Floats) -> tuple[Floats, list[int]]:
        """What each holds, and those so nearly empty or full that they may have shut.

        A volume is NaN where its sensor gave nothing, or the tank may be spilling.
        """
        found = np.empty(len(self._tanks))
        near: Flags = np.empty(len(found), bool)
        any_near = framing.read_tanks(self._table, self._points, inputs, values, found, near)
        for pit, depth, area_m2 in self._holes:
            found[pit] += area_m2 * values[depth]
        return found, np.flatnonzero(near).tolist() if any_near else []


class Aquifers:
    """The wells' pumping history, kept up with their measured flows."""

    SAVED = {"wells": by_id("wells", "history.T", "flows"), "time_s": "time_s", "unseen": "_unseen"}

    def __init__(self, model: Model) -> None:
        self.model, mapping, plant = model, model.mapping, model.plant
        self.wells = list(plant.wells)
        usual = plant.baseline.well_flows_m3s if plant.baseline else {}
        self._usual = np.array([usual.get(id_, 0.0) for id_ in self.wells])
        self._meters, self._switches = [], []
        at_node = mapping.topology.at_node
        self._typical = np.array([sum(map(mapping.typical_flow, at_node[k])) for k in self.wells])
        for id_ in self.wells:
            links = [(mapping.topology.links[k], k) for k in mapping.topology.at_node[id_]]
            only = len(links) == 1 and mapping.topology.link(links[0][1]).from_ == id_
            self._meters.append([*(mapping.sensors_on(links[0], "flow") if only else ()), -1][0])
            self._switches.append(
                [k for k, each in enumerate(mapping.switches) if each.place in links]
            )
        self.forget()

    def forget(self) -> None:
        """Put the aquifers as the plant file starts them."""
        self.history: Floats = self.model.first_history.copy()
        self.flows = np.zeros(len(self.wells))
        self.time_s: float | None = None
        self._unseen: list[list[float]] = []
        """For each spell without readings: its end, its length, and its unknown share."""

    def catch_up(self, step: Step) -> None:
        """Bring the history to the start of a step."""
        if not self.wells:
            return
        plant = self.model.plant
        start_s = step.end_s - plant.monitor.step_s
        if self.time_s is None:
            self._unseen = [[start_s, *self._unseen_at_first(start_s)]]
            if plant.baseline and (age_s := start_s - plant.baseline.start_s(plant)) > 0:
                self._add(self._usual, age_s)
        elif (gap_s := start_s - self.time_s) > 0:
            long = gap_s > AQUIFER_GAP_S
            self._add(self._usual if long and plant.baseline else self.flows, gap_s)
            if long:
                self._unseen = [self._unseen[0], *self._unseen[1:][-3:], [start_s, gap_s, 1.0]]
        self.time_s = start_s

    def initial_sd(self, time_s: float) -> float:
        """What is still felt of a unit flow in the unseen spells, to the nearest power of two."""
        felt = [
            share * math.log1p(span_s / max(time_s - end_s, 60.0))
            for end_s, span_s, share in self._unseen
        ]
        return 2.0 ** round(math.log2(max([0.5, *felt]))) if self.wells else 0.0

    def advance(self, end_s: float, on: Floats, values: Floats, solution: Solution | None) -> None:
        """Add a step's pumping. `on` is the share of it that each switch was on."""
        if not self.wells:
            return
        if solution is not None:
            shares = [on[each].max() if each else 1.0 for each in self._switches]
            metered = np.append(values, np.nan)[self._meters]
            most = SURGE * np.maximum(np.abs(solution.well_flows), self._typical)
            self.flows = np.where(np.abs(metered) < most, metered, -solution.well_flows * shares)
        self._add(self.flows, self.model.plant.monitor.step_s)
        self.time_s = end_s

    def after(self, flows: Floats, span_s: float) -> Floats:
        """What the history would be after some more pumping."""
        network = self.model.network
        network.drawdown_history = self.history
        network.advance_aquifers(flows, span_s)
        return network.drawdown_history

    def _unseen_at_first(self, start_s: float) -> tuple[float, float]:
        """The baseline tells something of the pumping before it, and of that during it."""
        baseline = self.model.plant.baseline
        if baseline is None:
            return UNSEEN_PUMPING_S, 1.0
        age_s = start_s - baseline.start_s(self.model.plant)
        if abs(age_s) < AQUIFER_GAP_S:
            return UNSEEN_PUMPING_S, min(baseline.wander.get("history", 1.0), 1.0)
        length_s = (baseline.end - baseline.start).total_seconds()
        if age_s < UNSEEN_PUMPING_S or length_s < UNSEEN_PUMPING_S:
            return UNSEEN_PUMPING_S, 1.0
        return min(DAY_S + max(age_s - length_s, 0.0), UNSEEN_PUMPING_S), 1.0

    def _add(self, flows: Floats, span_s: float) -> None:
        self.history = self.after(flows, span_s)
