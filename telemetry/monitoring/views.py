"""What people see of the monitor: measured against predicted, and the plant's present state."""

from typing import Any

import numpy as np

from pumptwin.engine.network.state import NetworkState
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.diagnosis.cavitation import Cavitation
from pumptwin.telemetry.diagnosis.tracker import Tracker
from pumptwin.telemetry.estimation.demand_statistics import DemandStatistics
from pumptwin.telemetry.estimation.estimator import Fit
from pumptwin.telemetry.estimation.measurement_model import InputPoint
from pumptwin.telemetry.estimation.rags import RAGS
from pumptwin.telemetry.estimation.run_hours import RunHours
from pumptwin.telemetry.estimation.topology import Place
from pumptwin.telemetry.kernels import fitting
from pumptwin.telemetry.monitoring.equipment import running_signs
from pumptwin.telemetry.outputs import (
    Comparisons,
    DemandRatio,
    ElementState,
    SensorStatus,
    Snapshot,
    Stretch,
)
from pumptwin.telemetry.screening.steps import Screen, Step

UNCALIBRATED = (
    "The model is uncalibrated, so its limits are wide and only large faults are found. "
    "Run `pumptwin calibrate` on healthy readings."
)
DIVERGED = (
    "The filter diverged and has begun again from the baseline. Until its next review succeeds, "
    "the plant is not monitored."
)
LATELY_S = 1800.0
"""An element is monitored if a step within this time could have shown a fault in it."""
LOSES_MORE = 0.15


class Views:
    """Keeps the last step, and gathers comparisons until they are taken."""

    SAVED = {
        "failed": "failed_solves",
        "time_s": "_time_s",
        "arrays": ["_last", "_parameters", "_statistics.sums", "*_solved"],
    }

    def __init__(self, screen: Screen, tracker: Tracker, cavitation: Cavitation) -> None:
        self._cavitation = cavitation
        self.screen, self.tracker, self.twin = screen, tracker, tracker.twin
        self.model = model = tracker.model
        self.failed_solves, self._first_excess = 0, 0.0
        self._predicted = np.array(model.mapping.predicted, int)
        self._gathered: list[tuple[float, Floats]] = []
        self._time_s: float | None = None
        self._solved: list[Floats] = []  # the arrays of `_point`
        self._last = np.full((3, len(screen.ids)), np.nan)  # measured, predicted, band
        # For each parameter: its last estimate, and when it could last be seen.
        self._parameters = np.zeros((2, len(model.parameters)))
        self._parameters[1] = -np.inf
        self._statistics = DemandStatistics(model, self.twin.boundary.patterns)
        self.run_hours = RunHours(model)
        self._resistance = model.index.get("all resistance:pipes/")

    def record(self, step: Step, fit: Fit | None) -> None:
        """Take a step's comparisons."""
        self._last = np.empty_like(self._last)
        if fit is None:
            self._last[0], self._last[1:] = step.values, np.nan
            self.failed_solves += 1
            return
        linear, boundary = fit.linear, self.twin.boundary
        found = self._healthy(fit), linear.used, linear.band, self._predicted
        fitting.compare(step.values, *found, boundary.gains, boundary.shifts, self._last)
        self._gathered.append((step.first_s, self._last))
        self.run_hours.record(self._solved[0] if self._solved else None, fit.frame.on)
        point = fit.frame.point
        self._time_s, self._solved = step.end_s, [point.inputs, point.given, point.history]
        self._parameters[0] = fit.sizes
        self._statistics.record(step.time_s, fit.frame.point.inputs, fit.sizes)
        if self._resistance is not None and self.twin.noise_model.prior_share < 1:
            signature = linear.white @ linear.jacobian[:, self._resistance]
            self._first_excess = float(
                signature @ (linear.white @ fit.residual) / (signature @ signature + 4)
            )
        if self.tracker.diverged_s is None:
            self._parameters[1, linear.visible] = step.end_s

    def take_comparisons(self) -> Comparisons:
        """Those gathered since the last call."""
        gathered, self._gathered = self._gathered, []
        times = np.array([time_s for time_s, _ in gathered])
        table = np.array([each for _, each in gathered]).reshape(len(times), *self._last.shape)
        step, sensor = np.nonzero(~np.isnan(table[:, 1]))
        columns = (table[step, k, sensor] for k in range(3))
        return Comparisons(self.screen.ids, times[step], sensor.astype(np.int32), *columns)

    def snapshot(self, now_s: float | None, alarms: list[Alarm]) -> Snapshot:
        """See `Snapshot`."""
        model, network, margins_m = self.model, None, {}
        if self._point is not None:
            solution = model.solve(self._point, self._parameters[0])
            values = self.twin.boundary.corrected(self._last[0])
            margins_m = self._cavitation.margins_m(solution, values)
            model.network.drawdown_history = self.twin.boundary.aquifers.history
            network = NetworkState(model.network)
        return Snapshot(
            time_s=self._time_s,
            calibrated=model.plant.baseline is not None,
            sensors=self._sensors(now_s or 0.0),
            elements=self._elements(now_s or 0.0, alarms),
            stretches=self._stretches(now_s or 0.0),
            network=network,
            demands=self._demands(),
            run_hours=dict(zip(model.plant.pumps, self.run_hours.hours.tolist(), strict=True)),
            logged={id_: dict(entry) for id_, entry in model.logged.items()},
            planned=self._planned(),
            signs=running_signs(self.twin),
            npsh_margins_m=margins_m,
            failed_solves=self.failed_solves,
            notices=(*self._notices(), *self.screen.intervals.notices()),
        )

    def _planned(self) -> dict[tuple[str, str, str], float]:
        if (point := self._point) is None:
            return {}
        held = zip(self.model.held.values(), self.model.unplanned, strict=True)
        return {(*c.place, c.key): float(point.inputs[c.column]) - usual for c, usual in held}

    @property
    def _point(self) -> InputPoint | None:
        """Of the last step that was solved."""
        return (
            InputPoint(self._solved[0], self._solved[1], self._solved[2]) if self._solved else None
        )

    def _healthy(self, fit: Fit) -> Floats:
        """The rows without the known faults. Leaks and sensors' errors act almost linearly."""
        known, model = self.tracker.known, self.model
        bent = any(model.parameters[k].kind not in ("leak", "sensor") for k in fit.faults)
        rags = [k for k in fit.frame.point.requested if model.parameters[k].what in RAGS]
        if bent or rags or known.discretes or self.twin.noise_model.margin:
            sizes = fit.sizes * model.estimated
            sizes[rags] = 0.0
            rows = model.solve(self.twin.boundary.plain(fit.frame), sizes).rows
            return np.where(np.isnan(rows), fit.solution.rows, rows)
        rows, faults = fit.solution.rows, list(fit.faults)
        if faults:
            rows = rows.copy()
            rows[fit.linear.used] -= fit.linear.jacobian[:, faults] @ fit.sizes[faults]
        return rows

    def _sensors(self, now_s: float) -> dict[str, SensorStatus]:
        roles, found = self.model.mapping.roles(), {}
        states, heard = self.screen.states(now_s), self.screen.stats["heard_s"]
        for k, id_ in enumerate(self.screen.ids):
            numbers = [
                None if np.isnan(each) else float(each) for each in (heard[k], *self._last[:, k])
            ]
            role: Any = roles.get(k, "unmodelled")
            unpredicted = numbers[1] is not None and numbers[2] is None
            waiting = states[k] == "ok" and role == "predicted" and unpredicted
            found[id_] = SensorStatus("settling" if waiting else states[k], role, *numbers)
        return found

    def _elements(self, now_s: float, alarms: list[Alarm]) -> dict[Place, ElementState]:
        model, topology = self.model, self.model.mapping.topology
        places = [(t, id_) for ids in (topology.nodes, topology.links) for id_, t in ids.items()]
        found: dict[Place, ElementState] = dict.fromkeys(places, "not monitored")
        period_s = np.nanmedian([*self.screen.stats["period_s"], 0.0])
        lately_s = now_s - max(LATELY_S, 2 * float(period_s))
        for parameter, seen_s in zip(model.parameters, self._parameters[1], strict=True):
            if parameter.kind and parameter.place in found and seen_s >= lately_s:
                found[parameter.place] = "normal"
        if self._point is not None and (self._time_s or 0.0) >= lately_s:
            for k, each in enumerate(model.mapping.imposed):
                if each.key in ("level", "head") and not np.isnan(self._point.given[k]):
                    found[each.place] = "normal"
            for switch in model.mapping.switches:
                if not self._point.inputs[switch.column]:
                    found[switch.place] = "stopped"
        for alarm in alarms:
            on_link = alarm.kind in ("head_loss", "cavitation", "pump_wear")
            groups = (topology.links, topology.nodes)[:: 1 if on_link else -1]
            table = next((each[alarm.element] for each in groups if alarm.element in each), None)
            if alarm.active and table and alarm.kind != "sensor":
                found[table, alarm.element] = "alarm"
        return found

    def _stretches(self, now_s: float) -> tuple[Stretch, ...]:
        """Call it with the network solved."""
        model, mapping = self.model, self.model.mapping
        if self._point is None:
            return ()
        weight = model.plant.properties.weight_nm3
        metres = {"pressure": 1 / weight, "head": 1.0, "drawdown": -1.0}
        stores = (*model.plant.reservoirs, *mapping.balances)
        misses_m = dict.fromkeys(stores, 0.0)  # each gauged head, less the solve's
        corrected = self.twin.boundary.corrected(self._last[0])
        states = self.screen.states(now_s)
        for k in mapping.predicted:
            channel = mapping.channels[k]
            if channel.quantity in metres and len(channel.targets) == 1:
                if self._last[2, k] > 0:
                    solved = model.read(channel.targets[0], channel.quantity)
                    misses_m[channel.element] = (corrected[k] - solved) * metres[channel.quantity]
                elif states[k] == "ok":  # It ends a stretch, though this step did not judge it.
                    misses_m.setdefault(channel.element, np.nan)
        faults_m = {}
        for k in self.tracker.known.sizes:
            if (parameter := model.parameters[k]).what == "loss":
                flow = model.read(parameter.place, "flow")
                faults_m[parameter.place[1]] = self._parameters[0, k] * flow * abs(flow)
        found = []
        for start, end, links in mapping.topology.stretches(misses_m):
            first, last = (model.network.read(f"node/{id_}.head") for id_ in (start, end))
            end_m = last + misses_m[end]
            if (tank := model.plant.tanks.get(end)) and tank.inlet_level_m is not None:
                # The free fall from a top inlet is no loss of the pipe's.
                end_m = last = max(last, tank.elevation_m + tank.inlet_level_m)
            measured_m = first + misses_m[start] - end_m
            baseline_m = first - last - sum(faults_m.get(id_, 0.0) for id_ in links)
            found.append(Stretch(start, end, links, float(measured_m), float(baseline_m)))
        return tuple(found)

    def _demands(self) -> dict[str, DemandRatio]:
        if self._point is None or self._time_s is None:
            return {}
        time_s = self._time_s - self.model.plant.monitor.step_s / 2
        found = self._statistics.found(time_s, self._point.inputs, self._parameters[0])
        weeks = self.twin.districts.weeks(self.twin.expected) if self.twin.expected.any() else {}
        return {k: each._replace(week=weeks.get(k, ())) for k, each in found.items()}

    def _friction_excess(self) -> float:
        """Without a baseline: the share by which the pipes together lose more than designed."""
        if self.model.plant.baseline or self._resistance is None:
            return 0.0
        if self.twin.noise_model.prior_share < 1:  # The filter has not yet had its first review.
            return float(self._first_excess)
        pipes, losses_m = self.model.plant.pipes, self.model.mapping.design_losses_m
        moved = self.model.moves @ self.twin.usual
        columns = self.model.parameters[self._resistance].moves
        shares = [moved[column] / factor for column, factor in columns.items()]
        return float(np.average(shares, weights=[losses_m[id_] + 1e-9 for id_ in pipes]))

    def _notices(self) -> tuple[str, ...]:
        notices = [] if self.model.plant.baseline else [UNCALIBRATED]
        excess = self._friction_excess()
        if abs(excess) > LOSES_MORE:
            way = "more than clean pipe would" if excess > 0 else "less than its file says"
            share = f"{100 * abs(excess):.0f} %"
            notices.append(f"The network loses {way}: about {share} {way[:4]} friction.")
        if self.tracker.diverged_s is not None:
            notices.append(DIVERGED)
        if self.failed_solves:
            notices.append(
                f"The solve failed in {self.failed_solves} steps, which were not judged."
            )
        return tuple(notices)
