"""The process that washes a filter, by the clock or at a loss."""

from collections.abc import Mapping
from math import inf

import simpy
from simpy.events import ProcessGenerator

from pumptwin.engine.elements.filters import Backwash, loss_limit
from pumptwin.sim.control.events import EventProcess, spans_in_run
from pumptwin.sim.control.settings import Settings
from pumptwin.sim.control.stations.station import START_ROUNDS, StationProcess
from pumptwin.sim.model.backwash import wash_events
from pumptwin.sim.results.wash_water import node_volumes_m3
from pumptwin.sim.simulation import Simulation
from pumptwin.sim.stepping.event_log import Wash

_NEVER = inf, inf


class BackwashProcess:
    """`under_way` is shared by a plant's filters: each wash in progress, with its end."""

    def __init__(
        self,
        sim: Simulation,
        settings: Settings,
        stations: Mapping[str, StationProcess],
        name: str,
        wash: Backwash,
        under_way: dict[str, float],
    ) -> None:
        self._sim, self._name, self._wash, self._under_way = sim, name, wash, under_way
        events = wash_events(name, wash)
        self._parts = [
            EventProcess(sim, settings, stations, f"backwash of {name}", each) for each in events
        ]
        place = f"filters.{name}.backwash"
        self._timed = spans_in_run(sim, events.shut, place) if wash.every_s else iter(())

    def play(self) -> ProcessGenerator:
        env, wash = self._sim.env, self._wash
        begin_s, end_s = next(self._timed, _NEVER)
        armed_s = 0.0
        while wash.loss or begin_s < inf:
            if end_s <= env.now:
                begin_s, end_s = next(self._timed, _NEVER)
                continue
            if begin_s <= env.now:
                yield from self._wash_until(end_s, "by the clock")
            elif (yield from self._await_loss(armed_s, begin_s)):
                yield from self._wash_until(env.now + wash.duration_s, f"loss of {wash.loss}")
            else:
                continue
            # A flow so high that the clean filter passes `loss` must not keep it shut for good.
            armed_s = env.now + wash.duration_s

    def _await_loss(self, armed_s: float, until_s: float) -> ProcessGenerator:
        """Wait for whatever comes next, and say whether that is a wash by loss."""
        sim, loss = self._sim, self._wash.loss
        free_s = max([armed_s, *self._under_way.values()])
        if loss is None or free_s > sim.env.now:
            yield self._at(min(free_s, until_s) if loss else until_s)
            return False
        for _ in range(START_ROUNDS + 1):  # Let all else that happens now go first.
            yield sim.env.timeout(0)
        reached = sim.when_passed(loss_limit(sim.plant, f"link/{self._name}", loss))
        yield reached if until_s == inf else reached | self._at(until_s)
        reached.cancel()
        return reached.triggered and not self._under_way

    def _wash_until(self, end_s: float, reason: str) -> ProcessGenerator:
        sim, name, wash = self._sim, self._name, self._wash
        sim.log(name, "backwash", reason)
        self._under_way[name] = end_s
        before = node_volumes_m3(sim.totals, wash.source)
        washes, index = sim.event_log.washes, len(sim.event_log.washes)
        washes.append(Wash(wash.source, wash.flow_m3s, sim.env.now, before))
        for part in self._parts:
            part.begin()
        yield self._at(end_s)
        after = node_volumes_m3(sim.totals, wash.source)
        washes[index] = washes[index]._replace(end_s=sim.env.now, after_m3=after)
        sim.set(f"link/{name}", "throughput", 0.0)
        for part in self._parts:
            part.end()
        del self._under_way[name]

    def _at(self, time_s: float) -> simpy.Event:
        return self._sim.env.timeout(max(time_s - self._sim.env.now, 0.0))
