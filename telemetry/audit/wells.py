"""What each well gave and each injector took, and how easily."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pumptwin.engine.quantities import DAY_S, HOUR_S
from pumptwin.telemetry.audit.figures import Figure, Period, Rate, estimated, summed
from pumptwin.telemetry.audit.meters import Meters
from pumptwin.telemetry.model.plant import Plant

BAR_PA = 1e5
WORKING = 0.3
"""A well is at work above this share of its usual flow."""


def injectors_of(plant: Plant) -> list[str]:
    return [name for name, each in plant.junctions.items() if each.injectivity_si]


def well_measures(plant: Plant) -> Iterator[str]:
    """What `Well` and `Injector` ask of a trace."""
    for name in plant.wells:
        yield from (f"node/{name}.{each}" for each in ("net_inflow", "drawdown", "head"))
    for name in injectors_of(plant):
        yield from (f"node/{name}.{each}" for each in ("demand", "pressure"))


def _at_work(flow: Rate, drive: Rate) -> tuple[Rate, Rate]:
    """Both, and zero wherever the flow is small."""
    flows = flow.values[flow.values > 0]
    working = flow.values > WORKING * np.quantile(flows, 0.75) if len(flows) else flow.values > 0
    return flow.times(working.astype(float)), drive.times(working.astype(float))


class Well:
    """Its specific capacity is its flow over its drawdown, while it is pumped."""

    def __init__(self, meters: Meters, name: str) -> None:
        trace, place, self._calendar = meters.trace, ("wells", name), meters.calendar
        topology, self.flow = meters.mapping.topology, self._flow(meters, name)
        self._drawdown = meters.of(place, "drawdown")
        if (
            heads := meters.mapping.sensors_on(place, "head")
        ) and not self._drawdown.measured.any():
            head = meters.read(meters.mapping.channels[heads[0]])
            rest_m = trace.solved(f"node/{name}.drawdown") + trace.solved(
                f"{topology.name(place)}.head"
            )
            self._drawdown = head._replace(values=rest_m - head.values)
        aquifer = meters.plant.aquifers[meters.plant.wells[name].aquifer]
        if aquifer.follows:  # Drawdown is then from a rest level that moves with that water.
            self._drawdown = self._from_moving_rest(meters, aquifer.follows, aquifer.follows_share)

    def _from_moving_rest(self, meters: Meters, followed: str, share: float) -> Rate:
        reservoir, mapping = meters.plant.reservoirs.get(followed), meters.mapping
        gauges = mapping.sensors_on(("reservoirs", followed), "head")
        if reservoir is None or reservoir.head_m is None or not gauges:
            return self._drawdown
        risen_m = meters.read(mapping.channels[gauges[0]]).values - reservoir.head_m
        return self._drawdown._replace(values=self._drawdown.values + share * risen_m)

    @staticmethod
    def _flow(meters: Meters, name: str) -> Rate:
        """The model's, or that of a pump or a meter that the model has equal to it."""
        trace, mapping = meters.trace, meters.mapping
        given = -trace.solved(f"node/{name}.net_inflow")
        links = mapping.topology.at_node[name]
        if links and all(link in meters.flow for link in links):
            first, *others = (meters.flow[link] for link in links)
            for other in others:
                first = first.plus(other)
            return first
        for channel in mapping.channels:
            if channel.quantity in ("flow", "demand") and len(channel.targets) == 1:
                near = (
                    mapping.topology.zones[channel.targets[0]]
                    == mapping.topology.zones["wells", name]
                )
                meter = meters.read(channel)
                if near and np.nansum(np.abs(meter.values - given)) < 0.03 * np.nansum(
                    given * meter.measured
                ):
                    return Rate(
                        *(
                            np.where(meter.measured, a, b)
                            for a, b in zip(meter, estimated(given, 0.02), strict=True)
                        )
                    )
        return estimated(given, meters.model_error)

    def figures(self, period: Period) -> dict[str, Figure]:
        flow, drawdown = _at_work(self.flow, self._drawdown)
        return {
            "volume_m3": period.total(self.flow),
            "specific_capacity_m3h_per_m": period.ratio(flow, drawdown).scaled(HOUR_S),
        }

    def daily_capacity(self) -> np.ndarray:
        """In m3/h for each metre."""
        flow, drawdown = _at_work(self.flow, self._drawdown)
        flows, drops_m = (
            self._calendar.daily(a.values + 0 * b.values)
            for a, b in ((flow, drawdown), (drawdown, flow))
        )
        return np.asarray(HOUR_S * flows / np.where(drops_m > 0, drops_m, np.nan))


def permit_figures(
    plant: Plant, name: str, wells: dict[str, Well], period: Period
) -> dict[str, Figure]:
    """What a permit's wells gave, beside what it allows."""
    permit, calendar = plant.permits[name], period.calendar
    volume = summed(period.total(wells[well].flow) for well in permit.wells)
    found = {"volume_m3": volume}
    if share_m3 := permit.share_m3(period.duration_s):
        found["share_of_yearly_rate"] = volume.scaled(1 / share_m3)
    flows = np.sum([wells[well].flow.values for well in permit.wells], axis=0)
    days = calendar.day[period.pieces]
    whole = np.flatnonzero(np.bincount(days, period.lengths_s) > 0.9 * DAY_S)
    daily_m3 = calendar.daily(flows)[whole] * DAY_S
    if permit.per_day_m3 and volume.value and np.isfinite(daily_m3).any():
        most = volume.scaled(float(np.nanmax(daily_m3)) / volume.value)
        found["most_per_day_m3"] = most
        found["share_of_daily_limit"] = most.scaled(1 / permit.per_day_m3)
    return found


class Injector:
    """Its injectivity is its flow over the pressure beyond that at which it begins to take any."""

    def __init__(self, meters: Meters, name: str) -> None:
        plant, place, self._calendar = meters.plant, ("junctions", name), meters.calendar
        self.flow = meters.of(place, "demand")
        links = meters.mapping.topology.at_node[name]
        if len(links) == 1 and meters.mapping.topology.link(links[0]).to == name:
            self.flow = meters.of(
                (meters.mapping.topology.links[links[0]], links[0]), "flow", self.flow
            )
        pressure = meters.of(place, "pressure")
        least_pa = plant.junctions[name].injection_pressure.pressure_pa(plant.properties.weight_nm3)
        self._excess = pressure._replace(values=pressure.values - least_pa)

    def figures(self, period: Period) -> dict[str, Figure]:
        injectivity = period.ratio(*_at_work(self.flow, self._excess))
        return {
            "volume_m3": period.total(self.flow),
            "injectivity_m3h_per_bar": injectivity.scaled(HOUR_S * BAR_PA),
        }

    def hall(self, period: Period) -> pd.DataFrame:
        """The integrals of flow and of pressure to each day's end, both without their gaps.

        The slope is one over the injectivity, so a line that bends upwards shows plugging.
        """
        flow, excess = (each.values[period.pieces] for each in _at_work(self.flow, self._excess))
        days, known_s = (
            self._calendar.day[period.pieces],
            period.lengths_s * np.isfinite(flow + excess),
        )
        volumes, pressures = (
            np.bincount(days, np.nan_to_num(k) * known_s).cumsum() for k in (flow, excess)
        )
        table = {"volume_m3": volumes, "pressure_bar_days": pressures / BAR_PA / DAY_S}
        return pd.DataFrame(table, self._calendar.dates[: len(volumes)]).iloc[days.min() :]
