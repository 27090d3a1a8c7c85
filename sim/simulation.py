"""A run in progress: SimPy keeps the time, and one of its processes drives the kernel."""

import math
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import simpy
from numpy.typing import NDArray

from pumptwin.engine.elements.kind import Limit
from pumptwin.engine.errors import SolveError
from pumptwin.engine.jit import unchecked
from pumptwin.engine.laws.curves import curve_at
from pumptwin.engine.network.network import Network
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.kernel.advance import advance
from pumptwin.sim.model.operated import controlled_links
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.patterns import longest_period_s, pack_patterns, start_of
from pumptwin.sim.results import Run
from pumptwin.sim.results.abstraction import Meter
from pumptwin.sim.results.gauges import Gauges
from pumptwin.sim.results.totals import Totals
from pumptwin.sim.stepping.controls import pack_controls, reschedule
from pumptwin.sim.stepping.deadlocks import DEADLOCK_DETAIL, Deadlock, deadlocks
from pumptwin.sim.stepping.event_log import EventLog
from pumptwin.sim.stepping.limits import limits_of
from pumptwin.sim.stepping.pace import cause_of_short_steps
from pumptwin.sim.stepping.policy import stepping_of
from pumptwin.sim.stepping.pressures import keep_pressures
from pumptwin.sim.stepping.recording import open_accumulators
from pumptwin.sim.stepping.snapshot import Snapshot
from pumptwin.sim.stepping.watches import Terms, WatchList

_FIRST_STRIDE_S = 60.0
# A regulator closes on a tank's level with this time constant.
_LEVEL_LAG_S = 300.0
_MOST_WAKINGS_AT_ONCE = 10_000
# A target is missed by this many times the tolerance to which it is held.
_MISSED = 100


class Watch(simpy.Event):
    """Fires when a result reaches a threshold."""

    def __init__(self, simulation: "Simulation", index: int) -> None:
        super().__init__(simulation.env)
        self._simulation, self._index = simulation, index

    def cancel(self) -> None:
        if self._simulation._waiting.get(self._index) is self:
            del self._simulation._waiting[self._index]
            self._simulation._watches.remove(self._index)


class Simulation:
    """Processes on `env` may read, set, wait and log. Values are in SI, times in seconds.

    `start` may differ from that of the plant's run; patterns then keep their place in time.
    """

    def __init__(
        self,
        plant: OperatedPlant,
        *,
        duration_s: float | None = None,
        step_s: float | None = None,
        record: Sequence[str] | None = None,
        leaks: Sequence[str] = (),
        start: datetime | None = None,
    ) -> None:
        settings, stepping = plant.run, stepping_of(plant)
        self.plant, self.env = plant, simpy.Environment()
        self.network = Network(plant, leaks, gates=stepping.adaptive)
        self.start = start.astimezone(ZoneInfo(settings.timezone)) if start else start_of(plant)
        self.duration_s = settings.duration_s if duration_s is None else duration_s
        clock = np.zeros(1, run.CLOCK)
        self._clock = now = clock[0]
        now["adaptive"], now["rules_see_status"] = stepping.adaptive, stepping.rules_see_status
        now["flow_change"], now["level_error"] = stepping.flow_change, stepping.level_error_m(plant)
        now["unsettled"] = 1
        now["end"], now["stride"] = self.duration_s, _FIRST_STRIDE_S
        now["solver"] = self.network.solver_address()
        now["hydraulic_step"] = settings.hydraulic_step_s
        now["pattern_step"] = settings.pattern_step_s
        now["pattern_start"] = settings.pattern_start_s
        solver = self.network.arrays.settings[0]
        solver["head_tolerance"] = stepping.head_tolerance_m
        solver["flow_tolerance"] = stepping.flow_tolerance
        patterns = pack_patterns(plant, self.network, self.start, self.duration_s)
        now["late"] = late_s = self.start.timestamp() - start_of(plant).timestamp()
        logic = pack_controls(plant, self.network, float(patterns.zone[0, 1]), late_s)
        if len(logic.rules):
            now["rule_step"] = settings.rule_step_s or max(settings.hydraulic_step_s // 10, 1)
        record = settings.record if record is None else record
        step_s, fluid = step_s or settings.step_s, bool(plant.fluid_events)
        period_s = 0.0 if stepping.adaptive else longest_period_s(patterns)
        cycle = round(period_s / settings.pattern_step_s) if period_s < self.duration_s else 0
        kept = open_accumulators(
            self.network, self.duration_s, step_s, record, fluid=fluid, cycle=cycle
        )
        self._kernel: Callable[[run.RunState, float], int] | None = None
        self._control_watches: dict[int, int] = {}
        self._watches, self.event_log = WatchList(self.network, clock), EventLog(self.network)
        self._waiting: dict[int, Watch] = {}
        self._sums: dict[tuple[tuple[str, float], ...], tuple[Terms, float, bool]] = {}
        counters = np.array([(*each, 0, 0, 0) for each in self.network.counters], run.COUNTER)
        self._state = run.RunState(
            self.network.arrays, clock, patterns, *logic, self._watches.arrays, kept, counters
        )
        for limit in limits_of(plant):
            self.report(limit)
        for name in sorted(controlled_links(plant).difference(plant.pumps)):
            self._log_switching(name)
        if stepping.adaptive:
            self._watch_controls()
        for deadlock in deadlocks(plant) if stepping.deadlocks else ():
            self._set_available(deadlock, 0.0)
            self.env.process(self._await_release(deadlock))

    def snapshot(self) -> Snapshot:
        """The present state, to come back to."""
        self._state = self._state._replace(watches=self._watches.arrays)
        return Snapshot(self.plant, self._state, self._watches, self.event_log)

    def restore(self, snapshot: Snapshot) -> None:
        """Go back, to the last bit. Processes cannot be copied: all end, and none runs until it
        is started again. The results of a run since then are overwritten."""
        self.plant, (self._watches, self.event_log) = snapshot.plant, snapshot.put_back()
        self.env, self._waiting = simpy.Environment(float(self._clock["time"])), {}
        for index in (self._watches.arrays.table["roles"] & run.WAKES).nonzero()[0].tolist():
            self._watches.remove(index)

    def gauges(self, names: Sequence[str], quantity: str) -> Gauges:
        """What is kept of one quantity of these elements."""
        return self.gauges_of([f"{name}.{quantity}" for name in names])

    def gauges_of(self, measures: Sequence[str]) -> Gauges:
        return Gauges(self.network, self._state.kept, measures)

    def spaced_rows(self, most: int) -> tuple[NDArray[np.intp], Floats]:
        """Evenly spaced records, about so many at most with the first and last, and their times."""
        last = len(self._state.kept.rows) - 1
        rows = np.append(np.arange(0, last, max(-(-last // most), 1)), last)
        return rows, self._state.kept.times[rows]

    @property
    def totals(self) -> Totals:
        return Totals(self.network, self._state)

    def reschedule(self, pump: str, times_s: Sequence[float], speeds: Sequence[float]) -> None:
        """Move a pump's daily controls, of which it must have enough. A speed of zero stops it."""
        reschedule(self._state, self.network.index.pumps[pump], times_s, speeds)

    def read(self, measures: str) -> float:
        """A result such as "tower.level", after all that has been set."""
        if self._clock["unsettled"]:
            self._advance(self._clock["time"])
        return self.network.read(measures)

    def set(self, name: str, key: str, value: float) -> None:
        if key == "density":
            self._keep_pressures(self.network.get(name, key) / value)
        self.network.set(name, key, value)
        self._clock["unsettled"] = 1

    def log(self, element: str, event: str, detail: str = "") -> None:
        """Add an event. A start, stop or trip replaces the kernel's own for that pump."""
        self.event_log.notes.append((self.env.now, element, event, detail))

    def when(
        self,
        measures: str | Sequence[str],
        *,
        above: float | None = None,
        below: float | None = None,
    ) -> Watch:
        """An event at the moment when a result, or a sum of results, is at or past a value."""
        sign, value = (1.0, above) if below is None else (-1.0, below)
        if value is None:
            raise ValueError("give `above` or `below`")
        if isinstance(measures, str):
            return self._when({measures: sign}, sign * value)
        return self._when({name: sign * measures.count(name) for name in measures}, sign * value)

    def when_passed(self, limit: Limit) -> Watch:
        """An event at the moment when a limit is passed."""
        weights = {f"{limit.element}.{quantity}": w for quantity, w in limit.weights.items()}
        return self._when(weights, limit.threshold)

    def _when(self, weights: Mapping[str, float], value: float) -> Watch:
        if (key := tuple(weights.items())) not in self._sums:
            self._sums[key] = *self._watches.weighted(weights), self._by_weight(weights)
        terms, offset, by_weight = self._sums[key]
        threshold = value - offset - 1e-12 * abs(value - offset)
        index = self._watches.add(run.WAKES | run.TERMINAL, terms, threshold)
        if by_weight:
            self._watches.weigh("threshold", index, offset)
        watch = self._waiting[index] = Watch(self, index)
        return watch

    def report(self, limit: Limit) -> None:
        """Log an event whenever a limit is passed."""
        terms, threshold, by_weight = [], limit.threshold, limit.by_weight
        for quantity, factor in limit.weights.items():
            signal = self.network.signal(f"{limit.element}.{quantity}")
            terms += [(s, factor * w) for s, w in zip(signal.slots, signal.weights, strict=True)]
            threshold -= factor * signal.offset
            by_weight |= signal.by_weight
        index = self._watches.add(
            run.LOGS | run.TERMINAL * limit.cuts, terms, threshold, limit.band
        )
        if by_weight:
            self._watches.weigh("threshold", index, limit.threshold - threshold)
        self.event_log.limits[index] = limit

    def hold(
        self,
        pumps: Sequence[str],
        measures: str | Sequence[str] | None,
        target: float | None,
        *,
        min_speed: float = 0.0,
        max_speed: float = 1.0,
    ) -> None:
        """Give these pumps one speed, which holds a result, or their total flow, at a target.

        With no target they keep the speed that they have.
        """
        network = self.network
        measures = [f"{name}.flow" for name in pumps] if measures is None else measures
        terms, offset = self._watches.terms_of(measures)
        index = self._watches.regulator([network.index.pumps[name] for name in pumps])
        table, row, i = network.slot.place(terms[0][0])
        tolerance = 1e-9 + 1e-6 * abs(target or 0.0) if table == "link" else 1e-4 * abs(terms[0][1])
        if (table, row) == ("at_store", at.LEVEL):
            store, curves = network.arrays.stores[i], network.arrays.curves
            area_m2 = curve_at(curves, store["volumes"], target or 0.0)[1]
            head = network.slot(("node", at.HEAD, store["node"]))
            inflow = network.slot(("at_store", at.NET_INFLOW, i))
            terms, offset = [(head, 1.0), (inflow, _LEVEL_LAG_S / area_m2)], -store["floor"]
            tolerance = 1e-7
        span = self._watches.span(terms)
        regulators = self._watches.arrays.regulators
        speed = min(max(regulators["speed"][index] or max_speed, min_speed), max_speed)
        goal = (target or 0.0) - offset
        regulators[index] = (
            target is not None,
            *span,
            goal,
            tolerance,
            min_speed,
            max_speed,
            speed,
            0,
        )
        by_weight = self._by_weight([measures] if isinstance(measures, str) else measures)
        self._watches.weigh("target", index, offset if by_weight else None)
        self._clock["unsettled"] = 1

    def misses_target(self, pump: str) -> bool:
        """Whether a pump's regulator is well off its target, though above its lowest speed."""
        watches, network = self._watches.arrays, self.network
        index = int(watches.regulated[network.index.pumps[pump]])
        if index < 0 or not network.arrays.pumps["running"][watches.regulated == index].any():
            return False
        loop = watches.regulators[index]
        slots, weights = watches.terms[loop["first"] : loop["stop"]].T
        miss = weights @ network.values[slots.astype(int)] - loop["target"]
        flat_out = loop["active"] and loop["speed"] > loop["low"]
        return bool(flat_out and not abs(miss) <= _MISSED * loop["tolerance"])

    def run(self) -> Run:
        meter = None
        if self.plant.permits:
            meter = Meter(self.plant.permits, self.gauges)
            self.env.process(meter.read_daily(self.env, self.duration_s))
        self.env.run(self.env.process(self._drive()))
        daily_m3 = meter.daily_m3() if meter else None
        return Run(self.plant, self.network, self.start, self._state, self.event_log, daily_m3)

    def _watch_controls(self) -> None:
        """End a step where a control's level or head is reached."""
        places = {run.ON_LEVEL: ("at_store", at.LEVEL), run.ON_HEAD: ("node", at.HEAD)}
        for row, (trigger, subject, sign, threshold, _) in enumerate(self._state.controls.tolist()):
            if trigger in places:
                slot = self.network.slot((*places[trigger], subject))
                index = self._watches.add(run.TERMINAL, [(slot, sign)], sign * threshold, 1e-6)
                self._control_watches[row] = index

    def _log_switching(self, link: str) -> None:
        """Log it whenever a valve or a pipe leaves the state that the file gives it, or returns."""
        slot = self.network.setter(link, "open")[0][0]
        sign = -1.0 if self.network.values[slot] else 1.0
        index = self._watches.add(run.LOGS, [(slot, sign)], sign / 2)
        self.event_log.links[index] = link, sign > 0

    def _by_weight(self, measures: Iterable[str]) -> bool:
        return any(self.network.signal(each).by_weight for each in measures)

    def _keep_pressures(self, factor: float) -> None:
        keep_pressures(self.plant, self.network, self._state, factor)
        self._watches.keep_pressures(factor)
        for row, index in self._control_watches.items():
            control = self._state.controls[row]
            self._watches.arrays.table["threshold"][index] = control["sign"] * control["threshold"]

    def _set_available(self, deadlock: Deadlock, value: float) -> None:
        for link in (deadlock.pump, deadlock.valve):
            self.set(link, "available", value)

    def _await_release(self, deadlock: Deadlock) -> Generator[simpy.Event, None, None]:
        heads = [f"{node}.head" for node in (deadlock.suction, deadlock.outlet)]
        if self.read(heads[1]) > self.read(heads[0]):
            self.log(deadlock.pump, "no_flow", DEADLOCK_DETAIL.format(deadlock.valve))
            yield self._when({heads[0]: 1.0, heads[1]: -1.0}, 0.0)
        self._set_available(deadlock, 1.0)

    def _drive(self) -> Generator[simpy.Event, None, None]:
        """Hand the kernel the time up to SimPy's next event, and wake whoever it asks for."""
        env, wakings = self.env, 0
        while True:
            if wakings > _MOST_WAKINGS_AT_ONCE:
                raise self._failure("a controller keeps switching; give it a delay or a dead band")
            now_s, next_s = env.now, env.peek()
            if next_s <= now_s:
                wakings += 1
                yield env.timeout(0)
                continue
            outcome = self._advance(next_s)
            if outcome == run.FINISHED:
                return
            is_on, woken = self._watches.arrays.table["on"].item, outcome == run.WOKEN
            fired = [watch for i, watch in self._waiting.items() if is_on(i)] if woken else []
            time_s = float(self._clock["time"])
            wakings = (wakings + 1) * (time_s == now_s)
            # Land exactly on the kernel's time, which a sum of floats might miss.
            yield env.timeout(_delay(now_s, time_s))
            for watch in fired:
                if not watch.triggered and self._waiting.get(watch._index) is watch:
                    watch.cancel()
                    watch.succeed()

    def _advance(self, until_s: float) -> int:
        if self._state.watches is not self._watches.arrays:
            self._state = self._state._replace(watches=self._watches.arrays)
        outcome = (self._kernel or advance)(self._state, float(until_s))
        self._kernel = self._kernel or unchecked(advance)
        if count := self._clock["logged"]:
            self.event_log.rows.append(self._state.watches.log[:count].copy())
            self._clock["logged"] = 0
        if outcome == run.FAILED:
            raise self._failure(self.network.failure())
        if outcome == run.STALLED:
            events, since_s = self.event_log.lines(), float(self._clock["counted"])
            raise self._failure(cause_of_short_steps(self.network, events, since_s))
        return outcome

    def _failure(self, reason: str) -> SolveError:
        elapsed_s = float(self._clock["time"])
        moment = self.start.astimezone(UTC) + timedelta(seconds=round(elapsed_s))
        when = moment.astimezone(self.start.tzinfo).isoformat(" ")
        return SolveError(f"The run failed at {when}, {elapsed_s / 3600:.4g} h in: {reason}")


def _delay(now_s: float, then_s: float) -> float:
    """A delay that, added to now, gives `then_s` or as near below it as floats allow."""
    delay_s = max(then_s - now_s, 0.0)
    return math.nextafter(delay_s, 0.0) if now_s + delay_s > then_s else delay_s
