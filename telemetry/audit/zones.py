"""Each zone's water balance and night flow. A zone is bounded by flow meters, pumps and sources."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pumptwin.engine.elements.tanks import volume_curve
from pumptwin.engine.network.connectivity import components
from pumptwin.engine.quantities import HOUR_S
from pumptwin.telemetry.audit.figures import Z90, Figure, Period, Rate, summed
from pumptwin.telemetry.audit.meters import Meters
from pumptwin.telemetry.estimation.measurement_map import MeasurementMap

NIGHT_H = (2, 5)


@dataclass
class Zone:
    """Junctions and tanks that are joined with no meter or pump between."""

    nodes: list[str] = field(default_factory=list)
    bounds: list[tuple[str, float]] = field(default_factory=list)
    """Links, each with 1 if its flow comes in and -1 if it goes out."""


def zones_of(mapping: MeasurementMap) -> dict[str, Zone]:
    """Those that hold or use water, each named after its first tank, or else its first consumer."""
    plant, topology = mapping.plant, mapping.topology
    nodes = plant.tanks | plant.junctions
    numbers = {name: k for k, name in enumerate(nodes)}
    ends = {name: (topology.link(name).from_, topology.link(name).to) for name in topology.links}
    cuts = {c.element for c in mapping.channels if c.quantity == "flow" and len(c.targets) == 1}
    cuts |= {*plant.pumps, *(name for name, both in ends.items() if set(both) - nodes.keys())}
    inner = [[numbers[k] for k in both] for name, both in ends.items() if name not in cuts]
    labels = components(len(nodes), [a for a, _ in inner], [b for _, b in inner]).tolist()
    label, zones = dict(zip(nodes, labels, strict=True)), defaultdict[int, Zone](Zone)
    for name, node in nodes.items():
        taking = node.demand_m3s or node.demands or node.inflow_m3s
        if name in plant.tanks or taking or getattr(node, "injectivity_si", None):
            zones[label[name]].nodes.append(name)
    for name, (first, second) in ends.items():
        if name in cuts and label.get(first) != label.get(second):
            for node, sign in ((first, -1.0), (second, 1.0)):
                if label.get(node) in zones:
                    zones[label[node]].bounds.append((name, sign))
    return {zone.nodes[0]: zone for zone in zones.values() if zone.bounds}


def zone_measures(mapping: MeasurementMap) -> Iterator[str]:
    """What `Balance` asks of a trace."""
    for zone in zones_of(mapping).values():
        yield from (f"link/{name}.flow" for name, _ in zone.bounds)


class Balance:
    """What came into a zone, less what went on and what its tanks gained, is what it used."""

    def __init__(self, meters: Meters, zone: Zone) -> None:
        self._meters, mapping, count = meters, meters.mapping, len(meters.trace.heard)
        none = Rate(
            np.where(meters.trace.heard, 0.0, np.nan), np.ones(count, bool), np.zeros(count)
        )
        self._in = self._out = self._billed = none
        for name, sign in zone.bounds:
            place = mapping.topology.links[name], name
            flow = (meters.flow[name] if place[0] == "pumps" else meters.of(place, "flow")).times(
                sign
            )
            if np.nansum(flow.values) >= 0:
                self._in = self._in.plus(flow)
            else:
                self._out = self._out.plus(flow.times(-1.0))
        for name in zone.nodes:
            place = mapping.topology.nodes[name], name
            for k in mapping.sensors_on(place, "inflow")[:1]:
                self._in = self._in.plus(meters.read(mapping.channels[k]))
            for k in mapping.sensors_on(place, "demand")[:1]:
                self._billed = self._billed.plus(meters.read(mapping.channels[k]))
        tanks = [name for name in zone.nodes if name in meters.plant.tanks]
        self._gauged = all(name in mapping.balances for name in tanks)
        self._stored, self._stored_sd_m3 = none, 0.0
        for name in tanks if self._gauged else ():
            self._add_tank(name)
        self.used = self._in.plus(self._out.times(-1.0)).plus(self._stored.times(-1.0))

    def _add_tank(self, name: str) -> None:
        trace, plant, mapping = self._meters.trace, self._meters.plant, self._meters.mapping
        gauge = next(each for each in mapping.level_inputs if each.place[1] == name)
        read = trace.signals.level_m(mapping.channels[gauge.sensor].id, trace.edges_s)
        levels_m, volumes_m3 = volume_curve(plant, plant.tanks[name])
        rates = np.diff(np.interp(gauge.scale * read + gauge.shift, levels_m, volumes_m3))
        rates /= trace.lengths_s
        self._stored = self._stored.plus(Rate(rates, np.isfinite(rates), 0 * rates))
        error_m = mapping.floor(gauge.sensor) * gauge.scale
        self._stored_sd_m3 += 1.4 * error_m * np.ptp(volumes_m3) / np.ptp(levels_m)

    def figures(self, period: Period) -> dict[str, Figure]:
        """`unmetered_m3` is use and leakage that no meter counts; below zero, it is an inflow."""
        found = {"inflow_m3": period.total(self._in), "outflow_m3": period.total(self._out)}
        found["stored_m3"] = self._gain(period)
        found["metered_use_m3"] = period.total(self._billed)
        unmetered = period.total(self.used.plus(self._billed.times(-1.0)))
        if unmetered.value is not None:
            unmetered = summed([unmetered, Figure(0.0, "", found["stored_m3"].spread, 1.0)])
        return found | {"unmetered_m3": unmetered, "night_flow_m3h": self._night_flow(period)}

    def _gain(self, period: Period) -> Figure:
        """Over the time with readings: what a tank did in a gap is not like its other days."""
        if not self._gauged:
            return Figure(None, "no level gauge")
        rates = self._stored.values[period.pieces]
        coverage = min(float(np.isfinite(rates) @ period.lengths_s / period.duration_s), 1.0)
        gain_m3 = float(np.nansum(rates * period.lengths_s))
        if not coverage:
            return Figure(None, "too few readings")
        return Figure(gain_m3, "measured", Z90 * self._stored_sd_m3, coverage)

    def nights_m3h(self) -> np.ndarray:
        """Each night's mean use."""
        calendar = self._meters.calendar
        night = (calendar.hour >= NIGHT_H[0]) & (calendar.hour < NIGHT_H[1])
        return calendar.daily(self.used.values, night) * HOUR_S

    def _night_flow(self, period: Period) -> Figure:
        if not self._gauged:
            return Figure(None, "no level gauge")
        nights = self.nights_m3h()[np.unique(self._meters.calendar.day[period.pieces])]
        known, whole = nights[np.isfinite(nights)], period.total(self.used)
        if not len(known) or whole.value is None:
            return Figure(None, "too few readings")
        scatter = Z90 * 1.25 * known.std() / np.sqrt(len(known))
        meters = Z90 * np.nanmean(self.used.errors[period.pieces]) * HOUR_S
        spread = float(np.hypot(scatter, meters))
        return Figure(float(np.median(known)), whole.basis, spread, len(known) / len(nights))
