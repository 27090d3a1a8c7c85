"""Each quantity through time: from its meter where one speaks, and otherwise from the model."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.audit.figures import Calendar, Rate, estimated
from pumptwin.telemetry.audit.fill_and_draw import draws
from pumptwin.telemetry.estimation.measurement_map import MeasurementMap
from pumptwin.telemetry.estimation.topology import Place, PlantGraph
from pumptwin.telemetry.model.channels import Channel

CALIBRATED, AS_DESIGNED = 0.03, 0.08
"""The standard deviation of the model's flows, as a share."""
BRIDGED = 0.02
"""That of a model that is scaled to a meter, or to a wet well's fill and draw."""
ALIKE = 0.03
"""A meter carries some pumps' flow if the model has the two this close."""
_IDLE = 0.05
"""With its pumps at rest, a flow meter that shows less than this of its usual flow shows none."""


def banks(topology: PlantGraph, end: str = "to") -> list[list[str]]:
    """The pumps that deliver into one part of the network, or with "from_" draw from one."""
    parts, found = topology.parts(topology.plant.pumps), defaultdict(list)
    for name, pump in topology.plant.pumps.items():
        node = getattr(pump, end)
        found[parts[topology.nodes[node], node]].append(name)
    return list(found.values())


def metered_measures(mapping: MeasurementMap) -> Iterator[str]:
    """What `Meters` asks of a trace."""
    for channel in mapping.channels:
        if channel.quantity == "flow":
            yield from (mapping.measure(place, "flow") for place in _links(channel, mapping))
    for name in mapping.plant.pumps:
        yield from (f"link/{name}.{each}" for each in ("flow", "power", "running"))


def _links(channel: Channel, mapping: MeasurementMap) -> list[Place]:
    return [place for place in channel.targets if place[0] in mapping.plant.LINK_TABLES]


class Meters:
    """A sensor is not believed while it has an alarm."""

    def __init__(self, calendar: Calendar, alarms: Iterable[Alarm]) -> None:
        self.calendar, self.trace = calendar, calendar.trace
        self.mapping, self.plant = self.trace.model.mapping, self.trace.model.plant
        self._doubted = [each for each in alarms if each.kind == "sensor"]
        self.model_error = CALIBRATED if self.plant.baseline else AS_DESIGNED
        self.running = {name: self._running(name) for name in self.plant.pumps}
        self.flow = self._of_pumps("flow", {k: self._drawn(k) for k in self.plant.pumps})
        self.power = self._of_pumps("power", {k: self._modelled_power(k) for k in self.plant.pumps})

    def of(self, place: Place, quantity: str, modelled: Rate | None = None) -> Rate:
        """One element's quantity. Its sensor's gaps are bridged by the model, scaled to it."""
        rate = modelled or estimated(
            self.trace.solved(self.mapping.measure(place, quantity)), self.model_error
        )
        for k in self.mapping.sensors_on(place, quantity)[::-1]:
            rate = self._bridged(self.read(self.mapping.channels[k]), rate)
        return rate

    def read(self, channel: Channel) -> Rate:
        """A sensor in each piece."""
        trace = self.trace
        values = trace.signals.spans(channel.id).means(trace.edges_s)
        for alarm in (each for each in self._doubted if each.element == channel.id):
            span_s = alarm.began_s or alarm.raised_s, alarm.cleared_s or np.inf
            if alarm.size is not None or not channel.counts:  # A silent counter catches up.
                values[slice(*trace.middles_s.searchsorted(span_s))] = np.nan
        return Rate(values, np.isfinite(values), channel.sigma(values) * (values != 0))

    def _bridged(self, meter: Rate, model: Rate) -> Rate:
        both = self.trace.lengths_s * np.isfinite(meter.values + model.values)
        read, solved = (np.nan_to_num(each.values) @ both for each in (meter, model))
        if not model.measured.any() and solved and 0.5 < read / solved < 2:
            model = estimated(model.values * read / solved, BRIDGED)
        return Rate(*(np.where(meter.measured, a, b) for a, b in zip(meter, model, strict=True)))

    def _running(self, pump: str) -> Rate:
        """Where its own sensors are silent, the monitor's last word of it is no evidence."""
        trace, shown = self.trace, self.trace.switchings[pump]
        if not any(len(each.spans.value) for each in shown):
            return estimated(trace.solved(f"link/{pump}.running"), 0.1)
        states = trace.state(pump)
        if not shown[0].reported:
            return estimated(states, 0.05)
        return Rate(states, np.isfinite(states), 0.005 * states)

    def _drawn(self, pump: str) -> Rate:
        """The model's flow, scaled to the fills and draws of the three days around each time."""
        flows = self.trace.solved(f"link/{pump}.flow") + 0 * self.running[pump].values
        times_s, ratios = draws(self.trace, pump)
        if len(ratios) < 10:
            return estimated(flows, self.model_error)
        series = pd.Series(ratios, pd.to_datetime(times_s, unit="s"))
        smooth = series.rolling("3D", center=True).median().to_numpy()
        return estimated(flows * np.interp(self.trace.middles_s, times_s, smooth), BRIDGED)

    def _modelled_power(self, name: str) -> Rate:
        pump = self.plant.pumps[name]
        curve = self.plant.curves.get(pump.efficiency_curve or pump.curve or "")
        known = bool(curve and (curve.efficiency or curve.power_w)) or pump.given("efficiency")
        powers = self.trace.solved(f"link/{name}.power") + 0 * self.running[name].values
        return estimated(powers, np.hypot(self.model_error, 0.03 if known else 0.12))

    def _of_pumps(self, quantity: str, rates: dict[str, Rate]) -> dict[str, Rate]:
        """Each pump's flow or power, after every meter that counts it: the widest first."""
        meters = [
            (pumps, channel)
            for channel in self.mapping.channels
            if channel.quantity == quantity and (pumps := self._counted(channel))
        ]
        for pumps, channel in sorted(meters, key=lambda k: (-len(k[0]), k[1].counts)):
            meter = self.read(channel)
            if quantity == "flow":
                meter = self._at_rest(meter, pumps)
            if len(pumps) == 1:
                rates[pumps[0]] = self._bridged(meter, rates[pumps[0]])
            else:
                rates |= self._shared(meter, {name: rates[name] for name in pumps})
        return rates

    def _counted(self, channel: Channel) -> list[str]:
        """The pumps whose sum a meter shows."""
        if all(table == "pumps" for table, _ in channel.targets):
            return [name for _, name in channel.targets]
        trace, topology = self.trace, self.mapping.topology
        if len(links := _links(channel, self.mapping)) < len(channel.targets):
            return []
        passed = sum(trace.solved(self.mapping.measure(place, "flow")) for place in links)
        zones = {topology.zones[place] for place in links}
        near = [name for name in self.plant.pumps if topology.zones["pumps", name] in zones]
        groups = [k for end in ("to", "from_") for k in banks(topology, end) if k[0] in near]
        for pumps in [*groups, *([name] for name in near)]:
            given = sum(trace.solved(f"link/{name}.flow") for name in pumps)
            if np.nansum(np.abs(given - passed)) < ALIKE * np.nansum(given):
                return pumps
        return []

    def _at_rest(self, meter: Rate, pumps: list[str]) -> Rate:
        resting = sum(self.running[name].values for name in pumps) == 0
        usual = self.mapping.typical_flow(pumps[0])
        return meter.times(np.where(resting & (np.abs(meter.values) < _IDLE * usual), 0.0, 1.0))

    def _shared(self, meter: Rate, rates: dict[str, Rate]) -> dict[str, Rate]:
        """Share a meter out: by each day's sets of running pumps, then to match its day's total.

        The second step keeps what the meter and the run signals time differently.
        """
        lengths_s, day = self.trace.lengths_s, self.calendar.day
        on = np.nan_to_num([self.running[name].values for name in rates])
        modelled = np.sum([each.values for each in rates.values()], axis=0)
        both = np.isfinite(modelled + meter.values)
        sets = np.unique(np.vstack([day, on]), axis=1, return_inverse=True)[1].ravel()
        factors = np.ones(len(day))
        for group in (0 * day, sets, day):
            read, solved = (
                np.bincount(group, np.where(both, each * lengths_s, 0.0))
                for each in (meter.values, modelled * factors)
            )
            factors *= np.divide(read, solved, out=np.ones(len(read)), where=solved > 0)[group]
        alone = both & (on.sum(axis=0) <= 1)
        shares = np.divide(
            meter.errors, meter.values, out=np.zeros(len(day)), where=meter.values > 0
        )
        error = np.average(shares[both], weights=modelled[both] + 1e-30) if both.any() else 0.0
        errors = np.where(alone, error, np.hypot(error, BRIDGED))
        return (
            {
                name: Rate(k.values * factors, alone, errors * np.abs(k.values * factors))
                for name, k in rates.items()
            }
            if both.any()
            else rates
        )
