"""Faults for the demo, chosen where a plant is busy and its sensors can see them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.network.network import Network
from pumptwin.engine.quantities import DAY_S, HOUR_S
from pumptwin.sim.operation import prepare
from pumptwin.sim.results import Run
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import Stretch

RESTRICTION_S, STARVING_S = (600.0, 8 * HOUR_S), (1800.0, 4 * HOUR_S)
"""When each fault begins, from the opening, and how long it lasts."""
WATCHED_S = HOUR_S
"""Both faults must show within this time of the opening."""
BUSY_SHARE = 0.7
"""Of the most pumps that run together."""
LEAST_LOSS_M = 4.0
LOSS_SHARE = 0.25
"""Of the link's own loss."""
LIFT_SHARE = 0.02
"""Of the highest pump head, since gauges on a high pressure are coarse."""
SHORTFALL_M = 2.0
"""How far below zero a starved pump's NPSH margin is taken, give or take half of it."""
_STILL_M3S = 1e-5
_MOST_TRIED = 10


@dataclass(frozen=True)
class DemoFault:
    """A fault: the keys of its event but for its times, and what it is in words."""

    event: dict[str, Any]
    text: str
    after_s: float
    duration_s: float
    unprotected: tuple[str, ...] = ()
    """The stations whose trips do not work."""


class DemoFaults:
    """A plant's healthy run, and the first time from `earliest_s` at which its faults would show.

    The run must go on for some hours after that, and begin with the plant's own.
    """

    def __init__(self, plant: Plant, run: Run, earliest_s: float) -> None:
        self._plant, self._run = plant, run
        flows = run.flow_m3s[_time(earliest_s) :].abs()
        rows = round(WATCHED_S / (flows.index[1] - flows.index[0]).total_seconds())
        steady = (flows > _STILL_M3S)[::-1].rolling(rows).min()[::-1] > 0
        gauged = [name for name in plant.pumps if self._has_suction_gauge(name)]
        ready = steady[gauged or list(plant.pumps)].any(axis=1)
        # A restriction that shows at a night's flow would choke the day's.
        counts = steady[list(plant.pumps)].sum(axis=1)
        row = int((ready * (1 + (counts >= BUSY_SHARE * counts.max()))).argmax())
        step_s = plant.monitor.step_s
        self.opening_s = float(-(-flows.index[row].timestamp() // step_s) * step_s)
        self._flows = flows[_time(self.opening_s + RESTRICTION_S[0]) :].iloc[: 2 * rows]
        flowing = self._flows > _STILL_M3S
        self._first = flowing.idxmax()[flowing.any()]
        """When each link that flows at all first does."""
        self._busy = flowing.cummin().sum() * len(flowing) + flowing.sum()
        """Highest for the links that flow longest without a break."""
        self._gauged = [name for name in gauged if steady[name].iloc[row]]

    def choose(self, stretches: Iterable[Stretch]) -> tuple[DemoFault | None, DemoFault | None]:
        """A restriction, between gauges if it can be, and a pump short of NPSH."""
        restriction = self._restriction(
            {link for each in stretches if np.isfinite(each.measured_m) for link in each.links}
        )
        return restriction, self._starving(restriction)

    def faulty(self, faults: Sequence[DemoFault | None], days: int = 1) -> Plant:
        """The plant with these faults on each of so many days from the opening."""
        plant, chosen = self._plant, list(filter(None, faults))
        opening_s = self.opening_s - self._run.start.timestamp()
        events = {
            f"demo {day}.{k}": each.event
            | {"after": f"{opening_s + day * DAY_S + each.after_s} s"}
            | {"duration": f"{each.duration_s} s"}
            for day in range(days)
            for k, each in enumerate(chosen)
        }
        # Reading the file anew checks them, but would bring back its own scenario's faults.
        checked = changed(plant, {"events": events}).events
        stations = plant.stations | {
            name: plant.stations[name].model_copy(update={"trips": ()})
            for each in chosen
            for name in each.unprotected
        }
        all_events = plant.events | {name: checked[name] for name in events}
        return plant.model_copy(update={"events": all_events, "stations": stations})

    def _restriction(self, gauged: set[str]) -> DemoFault | None:
        plant, run = self._plant, self._run
        losses_m = run.table("loss").loc[self._flows.index].abs().mean().fillna(0.0)
        work = losses_m * self._flows.mean()
        links = [name for name in self._first.index if name not in plant.pumps]
        suctions = {pump.from_ for pump in plant.pumps.values()} & plant.junctions.keys()
        intakes = {
            name for name, each in (plant.pipes | plant.valves).items() if each.to in suctions
        }
        links.sort(
            key=lambda k: (k not in intakes, k in gauged, self._busy[k], work[k]), reverse=True
        )
        lift_m = run.table("gain").max().max() if plant.pumps else 0.0
        for link in links[:_MOST_TRIED]:
            flow_m3s = self._flows[link][self._first[link]]
            loss_m = max(LEAST_LOSS_M, LOSS_SHARE * losses_m[link], LIFT_SHARE * lift_m)
            solve = self._network(link).batch(
                [(f"link/{link}", "extra_loss")], [f"link/{link}.loss"]
            )
            before_m, after_m = np.abs(solve([[0.0], [loss_m / flow_m3s**2]])[:, 0])
            # A control valve, or a line that runs slack, would absorb it unseen.
            if after_m - before_m > loss_m / 4:
                event = _loss("restriction", link, loss_m, flow_m3s)
                return DemoFault(event, f"{link} is partly blocked", *RESTRICTION_S)
        return None

    def _starving(self, restriction: DemoFault | None) -> DemoFault | None:
        """A loss ahead of a running pump's suction gauge: one that serves no other, if any."""
        plant = self._plant
        sharing = Counter(pump.from_ for pump in plant.pumps.values())
        options = [
            (link == name or sharing[plant.pumps[name].from_] == 1, self._busy[name], name, link)
            for name in self._gauged
            if (link := self._ahead_of_gauge(name))
        ]
        for *_, pump, link in sorted(options, reverse=True)[:3]:
            if found := self._rehearse(pump, self._loss_ahead(pump, link), restriction):
                return found
        return None

    def _loss_ahead(self, pump: str, link: str) -> Callable[[float], DemoFault]:
        """The fault that takes so many metres from a pump's suction, at its healthy flow."""
        time = self._first[pump]

        def sized(loss_m: float) -> DemoFault:
            if link != pump and link in self._plant.pumps:
                factor = max(1 - loss_m / self._run.table("gain")[link][time], 0.05)
                event = {"kind": "wear", "element": f"link/{link}", "factor": factor}
                return DemoFault(event, f"{link} loses head, and starves {pump}", *STARVING_S)
            kind = "restriction" if link in self._plant.valves else "blocked_strainer"
            event = _loss(kind, link, loss_m, self._flows[link][time])
            return DemoFault(event, f"a strainer ahead of {pump} blocks", *STARVING_S)

        return sized

    def _rehearse(
        self, pump: str, sized: Callable[[float], DemoFault], restriction: DemoFault | None
    ) -> DemoFault | None:
        """Find the loss by trial runs, since flows, speeds and trips all answer to it."""
        begin, end = (_time(self.opening_s + at_s) for at_s in (STARVING_S[0], WATCHED_S))
        healthy_m = self._run.npsh_margin_m[pump][self._first[pump]]
        loss_m = wanted_m = max(healthy_m, 0.0) + SHORTFALL_M
        unprotected: tuple[str, ...] = ()
        for _ in range(_MOST_TRIED):
            fault = replace(sized(loss_m), unprotected=unprotected)
            duration_s = (end - self._run.start).total_seconds()
            faulty = self.faulty([restriction, fault])
            run = prepare(faulty, duration_s=duration_s, step_s=300.0, record=()).run()
            events = run.events[(run.events["time"] >= begin) & (run.events["event"] == "lockout")]
            if tripped := sorted(set(events["element"]) - set(unprotected)):
                unprotected += tuple(tripped)
                continue
            margins_m = run.npsh_margin_m[pump].where(run.speed[pump] > 0)[begin:]
            if not margins_m.notna().mean() > 0.5:
                return None
            if abs((margin_m := margins_m.median()) + SHORTFALL_M) < SHORTFALL_M / 2:
                return fault
            loss_m *= min(wanted_m / max(wanted_m - SHORTFALL_M - margin_m, 1e-3), 3.0)
        return None

    def _has_suction_gauge(self, pump: str) -> bool:
        suction = self._plant.pumps[pump].from_
        on_node = suction in self._plant.junctions and self._reads(suction, "pressure", "head")
        on_pump = self._reads(pump, "suction_pressure", "npsh_margin")
        return self._plant.knows_npsh(pump) and (on_node or on_pump)

    def _ahead_of_gauge(self, pump: str) -> str | None:
        """The link whose loss the gauge at the pump's suction would show."""
        plant, flows = self._plant, self._flows.loc[self._first[pump]]
        if self._reads(pump, "suction_pressure", "npsh_margin"):
            return pump
        links, suction = plant.pipes | plant.valves | plant.pumps, plant.pumps[pump].from_
        feeding = [n for n, link in links.items() if link.to == suction and flows[n] > _STILL_M3S]
        return feeding[0] if len(feeding) == 1 else None

    def _reads(self, element: str, *quantities: str) -> bool:
        channels = [each for each in self._plant.channels.values() if len(each.targets) == 1]
        return any(each.element == element and each.quantity in quantities for each in channels)

    def _network(self, link: str) -> Network:
        """With the levels, pumps and valves as they are when a link first flows."""
        network, run, time = Network(self._plant), self._run, self._first[link]
        row = run.level_m.index.get_loc(time)
        speeds = run.speed.replace(0, 1)
        tables = {"level": run.level_m, "open": run.table("running"), "speed": speeds}
        for key, table in tables.items():
            for name, value in zip(table.columns, table.to_numpy()[row], strict=True):
                network.set(f"{'node' if key == 'level' else 'link'}/{name}", key, value)
        return network


def _time(time_s: float) -> pd.Timestamp:
    return pd.Timestamp(time_s, unit="s", tz="UTC")


def _loss(kind: str, link: str, loss_m: float, flow_m3s: float) -> dict[str, Any]:
    sizes = {"loss": f"{loss_m:g} m", "flow": f"{flow_m3s:g} m3/s"}
    return {"kind": kind, "element": f"link/{link}", **sizes}
