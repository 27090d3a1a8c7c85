"""Fill and draw: the change in a wet well's rate of filling when a pump starts is its flow.

The inflow, which no meter shows, is the same just before and just after the start, and cancels.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pumptwin.engine.elements.tanks import volume_curve
from pumptwin.engine.model.nodes import Junction, Tank
from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.screening.accumulators import JUMP

FILL_S, DRAW_S, LEAST_S = 300.0, 180.0, 75.0
"""A rate is taken over so long before a start and after its settling, or over at least the last."""
SLOWEST_S = 60.0
"""A gauge that is read less often than this cannot show those rates."""


class WetWell(NamedTuple):
    """A tank with an unmetered inflow, from which unmetered pumps draw."""

    tank: str
    gauge: int
    pumps: dict[str, int]
    """The `running` sensor of each."""
    outlets: dict[str, float]
    """The links that lead to them, each with the sign of its flow into the tank."""


class Draw(NamedTuple):
    """What one start showed."""

    tank: str
    running: list[str]
    inflow_m3s: float
    """By how much the pumps changed the tank's net inflow."""
    level_m: float
    """The gauge's mean reading meanwhile."""


def wet_wells(plant: Plant) -> list[WetWell]:
    """Those tanks whose plain balance says nothing, and whose pumps' starts are reported."""
    sensors: dict[tuple[str, str, str], int] = {}
    for k, channel in enumerate(plant.channels.values()):
        for target in channel.targets:
            plain = len(channel.targets) == 1 and not channel.averaged
            sensors.setdefault((*target, channel.quantity), k if plain else -1)
    links = {k: (t, each) for t in plant.LINK_TABLES for k, each in getattr(plant, t).items()}
    at_node = defaultdict(list)
    for id_, (_, link) in links.items():
        for node in link.joins():
            at_node[node].append(id_)

    def reach(tank: str, start: str, *, past_pumps: bool) -> tuple[list[str], list[str]]:
        """The links and nodes from one of a tank's links to the next stores, or pumps."""
        found, nodes = [start], []
        for id_ in found:
            for node in links[id_][1].joins() if past_pumps or id_ not in plant.pumps else ():
                if node != tank and node not in nodes:
                    nodes.append(node)
                    found += [
                        k for k in at_node[node] if node in plant.junctions and k not in found
                    ]
        return found, nodes

    def is_metered_feed(id_: str) -> bool:
        negative = id_ in plant.junctions and _takes_in(plant.junctions[id_])
        kinds = ("inflow", "demand") if negative else ("inflow",)
        return any(("junctions", id_, each) in sensors for each in kinds)

    def well(tank: str) -> Iterator[WetWell]:
        gauge = sensors.get(("tanks", tank, "level"), -1)
        period_s = list(plant.sensors.values())[gauge].period_s or 0.0 if gauge >= 0 else np.inf
        if period_s > SLOWEST_S or ("tanks", tank, "inflow") in sensors:
            return
        pumps, outlets = dict[str, int](), dict[str, float]()
        fed = _takes_in(plant.tanks[tank])
        for id_ in at_node[tank]:
            zone, nodes = reach(tank, id_, past_pumps=True)
            metered = any((links[k][0], k, "flow") in sensors for k in zone)
            if metered or any(map(is_metered_feed, nodes)):
                return
            suction, nodes = reach(tank, id_, past_pumps=False)
            if not (own := [k for k in suction if k in plant.pumps]):
                fed |= any(_takes_in(plant.junctions[k]) for k in nodes if k in plant.junctions)
                continue
            shared = any(k not in plant.junctions or plant.junctions[k].demand_m3s for k in nodes)
            if shared or any(plant.pumps[k].from_ not in (tank, *nodes) for k in own):
                return
            pumps |= {k: sensors.get(("pumps", k, "running"), -1) for k in own}
            outlets[id_] = -1.0 if links[id_][1].from_ == tank else 1.0
        driven = any(("pumps", k, "speed") in sensors for k in pumps)
        if fed and pumps and min(pumps.values()) >= 0 and not driven:
            yield WetWell(tank, gauge, pumps, outlets)

    return [found for tank in plant.tanks for found in well(tank)]


def _takes_in(node: Junction | Tank) -> bool:
    """EPANET's files give an inflow as a negative demand."""
    return bool(node.inflow_m3s) or node.demand_m3s + sum(k.flow_m3s for k in node.demands) < 0


class FillAndDraw:
    """Follows the wet wells' levels and pumps, one reading at a time."""

    SAVED = "_states"

    def __init__(self, plant: Plant) -> None:
        self._plant, self._channels = plant, list(plant.channels.values())
        self.wells = wet_wells(plant)
        self._places = {well.gauge: (well, "") for well in self.wells}
        self._places |= {k: (well, id_) for well in self.wells for id_, k in well.pumps.items()}
        self._lags_s = {well.tank: self._lag_s(well) for well in self.wells}
        self.forget()

    def forget(self) -> None:
        """Begin again, as if no reading had come."""
        self._states: dict[str, dict[str, Any]] = {well.tank: _at_first() for well in self.wells}

    def loaded(self) -> None:
        saved = self._states
        self.forget()
        for well in self.wells:
            if well.tank in saved and saved[well.tank]["on"].keys() <= well.pumps.keys():
                self._states[well.tank] = saved[well.tank]

    def take(self, times_s: Floats, sensors: np.ndarray, values: Floats, bad: Flags) -> None:
        """Add readings, in time order."""
        columns = (each[~bad].tolist() for each in (times_s, sensors, values))
        for time_s, sensor, value in zip(*columns, strict=True):
            if sensor in self._places and value == value:
                well, pump = self._places[sensor]
                state = self._states[well.tank]
                if not pump:
                    self._add_level(well, state, time_s, value)
                elif state["on"].get(pump) != (value > 0.5):
                    self._switch(well, state, time_s)
                    state["on"][pump] = value > 0.5

    def close(self) -> tuple[Draw, ...]:
        """End the step. Gives each well's last draw in it.

        A draw counts only in a step in which its pump ran, so short steps do not wait for its end.
        """
        enough_s = max(LEAST_S, self._plant.monitor.step_s)
        for well in self.wells:
            state = self._states[well.tank]
            points = state["points"]
            if (
                any(state["on"].values())
                and points[2:]
                and points[-1][0] - points[0][0] >= enough_s
            ):
                self._end_draw(well, state, points[-1][0])
        found = [state.pop("draw", None) for state in self._states.values()]
        return tuple(Draw(*each) for each in found if each)

    def _lag_s(self, well: WetWell) -> float:
        """How long after a switch its report may come."""
        polled = (self._channels[k] for k in well.pumps.values() if not self._channels[k].on_change)
        return max((each.sensor.period_s or 0.0 for each in polled), default=0.0)

    def _add_level(self, well: WetWell, state: dict[str, Any], time_s: float, value: float) -> None:
        points, until_s = state["points"], time_s - self._lags_s[well.tank]
        settled_s = state["switched_s"] + self._plant.monitor.settling_s
        if not any(state["on"].values()):
            while points and points[0][0] < until_s - FILL_S:
                del points[0]
        elif state["fill"] is None:
            return
        elif until_s > settled_s + DRAW_S:
            self._end_draw(well, state, settled_s + DRAW_S)
            return
        if time_s >= settled_s:
            points.append([time_s, value])

    def _switch(self, well: WetWell, state: dict[str, Any], time_s: float) -> None:
        until_s = time_s - max(self._lags_s[well.tank], 1e-3)
        if any(state["on"].values()):
            if (
                time_s - state["switched_s"] > self._plant.monitor.settling_s
            ):  # or both have started
                self._end_draw(well, state, until_s)
        else:
            recent = [each for each in state["points"] if until_s - FILL_S <= each[0] <= until_s]
            fill = self._rate(well, recent) if len(state["on"]) == len(well.pumps) else None
            state["fill"] = fill and fill[0]
        state["points"], state["switched_s"] = [], time_s

    def _end_draw(self, well: WetWell, state: dict[str, Any], until_s: float) -> None:
        draw = self._rate(well, [each for each in state["points"] if each[0] <= until_s])
        if draw and state["fill"] is not None:
            running = [id_ for id_, on in state["on"].items() if on]
            state["draw"] = [well.tank, running, draw[0] - state["fill"], draw[1]]
        state["points"], state["fill"] = [], None

    def _rate(self, well: WetWell, points: list[list[float]]) -> tuple[float, float] | None:
        """The net inflow and the mean reading; None unless the readings lie on a straight line."""
        if len(points) < 3 or points[-1][0] - points[0][0] < LEAST_S:
            return None
        tank, gauge = self._plant.tanks[well.tank], self._channels[well.gauge]
        times_s, readings_m = np.array(points).T
        levels_m = readings_m + gauge.height_si - gauge.bias
        error_m = max(gauge.sigma(float(levels_m.mean())), gauge.resolution / 2)
        reach_m = JUMP / 2 * error_m
        inside = tank.min_level_m + reach_m < levels_m.min() < levels_m.max()
        if not (inside and levels_m.max() < tank.max_level_m - reach_m):
            return None
        volumes_m3 = np.interp(levels_m, *volume_curve(self._plant, tank))
        times_s, volumes_m3 = times_s - times_s.mean(), volumes_m3 - volumes_m3.mean()
        rate_m3s = float(times_s @ volumes_m3 / (times_s @ times_s))
        area_m2 = np.ptp(volumes_m3) / np.ptp(levels_m)
        if np.abs(volumes_m3 - rate_m3s * times_s).max() > reach_m * area_m2:
            return None
        return rate_m3s, float(readings_m.mean())


def _at_first() -> dict[str, Any]:
    """Each pump's state, the last switch, the levels since, and the rate of filling before it."""
    return {"on": {}, "switched_s": 0.0, "points": [], "fill": None}
