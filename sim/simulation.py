"""A run in progress: SimPy keeps the time, and one of its processes drives the kernel."""

import math
from collections.abc import Generator, Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import simpy

from pumptwin.engine.errors import SolveError
from pumptwin.engine.laws.curves import curve_at
from pumptwin.engine.network.network import Network
from pumptwin.engine.solver import layout as at
from pumptwin.sim.kernel import layout as run
from pumptwin.sim.kernel.advance import advance
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.patterns import pack_patterns, start_of
from pumptwin.sim.results import Run
from pumptwin.sim.results.journal import Journal
from pumptwin.sim.stepping.controls import pack_controls
from pumptwin.sim.stepping.deadlocks import DEADLOCK_DETAIL, Deadlock, deadlocks
from pumptwin.sim.stepping.limits import Limit, limits_of
from pumptwin.sim.stepping.pace import cause_of_short_steps
from pumptwin.sim.stepping.recording import open_ledger
from pumptwin.sim.stepping.watches import WatchList

# EPANET's stepping is itself far coarser than this.
_EPANET_HEAD_TOLERANCE_M = 1e-4
_EPANET_FLOW_TOLERANCE = 1e-5
_FIRST_STRIDE_S = 60.0
# A regulator closes on a tank's level with this time constant.
_LEVEL_LAG_S = 300.0
_MOST_WAKINGS_AT_ONCE = 10_000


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
        settings = plant.run
        self.plant, self.env = plant, simpy.Environment()
        self.network = Network(plant, leaks, gates=settings.stepping == "exact")
        self.start = start.astimezone(ZoneInfo(settings.timezone)) if start else start_of(plant)
        self.duration_s = settings.duration_s if duration_s is None else duration_s
        clock = np.zeros(1, run.CLOCK)
        self._clock = now = clock[0]
        now["exact"], now["unsettled"] = settings.stepping == "exact", 1
        now["end"], now["stride"] = self.duration_s, _FIRST_STRIDE_S
        now["solver"] = self.network.solver_address()
        if not now["exact"]:
            now["hydraulic_step"] = settings.hydraulic_step_s
            now["pattern_step"] = settings.pattern_step_s
            now["pattern_start"] = settings.pattern_start_s
            solver = self.network.arrays.settings[0]
            solver["head_tolerance"] = _EPANET_HEAD_TOLERANCE_M
            solver["flow_tolerance"] = _EPANET_FLOW_TOLERANCE
        patterns = pack_patterns(plant, self.network, self.start, self.duration_s)
        now["late"] = late_s = self.start.timestamp() - start_of(plant).timestamp()
        logic = pack_controls(plant, self.network, float(patterns.zone[0, 1]), late_s)
        if len(logic.rules):
            now["rule_step"] = settings.rule_step_s or max(settings.hydraulic_step_s // 10, 1)
        record = settings.record if record is None else record
        ledger = open_ledger(self.network, self.duration_s, step_s or settings.step_s, record)
        self._watches, self._journal = WatchList(self.network, clock), Journal(self.network)
        self._waiting: dict[int, Watch] = {}
        self._course = run.Course(
            self.network.arrays, clock, patterns, *logic, self._watches.arrays, ledger
        )
        for limit in limits_of(plant):
            self.report(limit)
        if now["exact"]:
            self._watch_controls()
        else:
            for deadlock in deadlocks(plant):
                self._set_available(deadlock, 0.0)
                self.env.process(self._await_release(deadlock))

    def read(self, measures: str) -> float:
        """A result such as "tower.level", after all that has been set."""
        if self._clock["unsettled"]:
            self._advance(self._clock["time"])
        return self.network.read(measures)

    def set(self, name: str, key: str, value: float) -> None:
        self.network.set(name, key, value)
        self._clock["unsettled"] = 1

    def log(self, element: str, event: str, detail: str = "") -> None:
        """Add an event. A start, stop or trip replaces the kernel's own for that pump."""
        self._journal.notes.append((self.env.now, element, event, detail))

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
        terms, offset = self._watches.terms_of(measures)
        threshold = sign * (value - offset)
        threshold -= 1e-12 * abs(threshold)
        signed = [(slot, sign * weight) for slot, weight in terms]
        index = self._watches.add(run.WAKES | run.CUTS, signed, threshold)
        self._waiting[index] = Watch(self, index)
        return self._waiting[index]

    def report(self, limit: Limit) -> None:
        """Log an event whenever a limit is passed."""
        terms, threshold = [], limit.threshold
        for quantity, factor in limit.weights.items():
            signal = self.network.signal(f"{limit.element}.{quantity}")
            terms += [(s, factor * w) for s, w in zip(signal.slots, signal.weights, strict=True)]
            threshold -= factor * signal.offset
        index = self._watches.add(run.LOGS | run.CUTS * limit.cuts, terms, threshold, limit.band)
        self._journal.limits[index] = limit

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
        self._clock["unsettled"] = 1

    def run(self) -> Run:
        self.env.run(self.env.process(self._drive()))
        return Run(self.plant, self.network, self.start, self._course, self._journal)

    def _watch_controls(self) -> None:
        """End a step where a control's level or head is reached."""
        places = {run.ON_LEVEL: ("at_store", at.LEVEL), run.ON_HEAD: ("node", at.HEAD)}
        for trigger, subject, sign, threshold, _ in self._course.controls.tolist():
            if trigger in places:
                slot = self.network.slot((*places[trigger], subject))
                self._watches.add(run.CUTS, [(slot, sign)], sign * threshold, 1e-6)

    def _set_available(self, deadlock: Deadlock, value: float) -> None:
        for link in (deadlock.pump, deadlock.valve):
            self.set(link, "available", value)

    def _await_release(self, deadlock: Deadlock) -> Generator[simpy.Event, None, None]:
        heads = [f"{node}.head" for node in (deadlock.suction, deadlock.outlet)]
        if self.read(heads[1]) > self.read(heads[0]):
            self.log(deadlock.pump, "no_flow", DEADLOCK_DETAIL.format(deadlock.valve))
            (suction, _), (outlet, _) = self._watches.terms_of(heads)[0]
            index = self._watches.add(run.WAKES | run.CUTS, [(suction, 1.0), (outlet, -1.0)], 0.0)
            self._waiting[index] = Watch(self, index)
            yield self._waiting[index]
        self._set_available(deadlock, 1.0)

    def _drive(self) -> Generator[simpy.Event, None, None]:
        """Hand the kernel the time up to SimPy's next event, and wake whoever it asks for."""
        env, wakings = self.env, 0
        while True:
            if wakings > _MOST_WAKINGS_AT_ONCE:
                raise self._failure("a controller keeps switching; give it a delay or a dead band")
            if env.peek() <= env.now:
                wakings += 1
                yield env.timeout(0)
                continue
            outcome = self._advance(env.peek())
            if outcome == run.FINISHED:
                return
            table = self._watches.arrays.table
            fired = [watch for index, watch in self._waiting.items() if table["on"][index]]
            time_s = float(self._clock["time"])
            wakings = (wakings + 1) * (time_s == env.now)
            # Land exactly on the kernel's time, which a sum of floats might miss.
            yield env.timeout(_delay(env.now, time_s))
            for watch in fired if outcome == run.WOKEN else ():
                if not watch.triggered and watch in self._waiting.values():
                    watch.cancel()
                    watch.succeed()

    def _advance(self, until_s: float) -> int:
        if self._course.watches is not self._watches.arrays:
            self._course = self._course._replace(watches=self._watches.arrays)
        outcome = advance(self._course, float(until_s))
        if count := self._clock["logged"]:
            self._journal.rows.append(self._course.watches.log[:count].copy())
            self._clock["logged"] = 0
        if outcome == run.FAILED:
            raise self._failure(self.network.failure())
        if outcome == run.STALLED:
            events, since_s = self._journal.lines(), float(self._clock["counted"])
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
