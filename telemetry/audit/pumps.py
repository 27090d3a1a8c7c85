"""What each pump did and cost."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from pumptwin.engine.model.pumps import PREFERRED_RANGE
from pumptwin.engine.quantities import HOUR_S, KWH_J
from pumptwin.sim.patterns import factors_at, tariff_steps
from pumptwin.sim.results.summary import best_flow_m3s
from pumptwin.telemetry.audit.figures import Calendar, Figure, Period, Rate, estimated, summed
from pumptwin.telemetry.audit.meters import Meters
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.model.plant import Plant

NO_TARIFF = Figure(None, "no tariff")
DEMAND_S = 900.0
"""The highest power is the highest mean over so long, as an electricity meter takes it."""


def pump_measures(plant: Plant) -> Iterator[str]:
    """What `Pumps` asks of a trace."""
    for name in plant.pumps:
        yield from (f"link/{name}.{each}" for each in ("hydraulic_power", "speed", "npsh_margin"))


def is_priced(plant: Plant) -> bool:
    """Whether its file says what energy costs."""
    tariff = plant.tariff
    return bool(tariff.price or tariff.periods or any(k.price for k in plant.pumps.values()))


class Pumps:
    """The accounts of the pumps, and of the plant as a whole."""

    def __init__(self, meters: Meters) -> None:
        self.meters, self.plant, self._trace = meters, meters.plant, meters.trace
        self.cost = {
            k: meters.power[k].times(prices(meters.calendar, k) / KWH_J) for k in self.plant.pumps
        }

    def of(self, name: str, period: Period) -> dict[str, Figure]:
        """One pump's figures."""
        meters, trace = self.meters, self._trace
        flow, power, running = meters.flow[name], meters.power[name], meters.running[name]
        solved = trace.solved(f"link/{name}.flow")
        scale = np.divide(flow.values, solved, out=0 * solved, where=solved > 0)
        lifted = estimated(trace.solved(f"link/{name}.hydraulic_power") * scale, meters.model_error)
        return {
            "hours": period.total(running).scaled(1 / HOUR_S),
            "starts": self._starts(name, period),
            "volume_m3": period.total(flow),
            "energy_kwh": period.total(power).scaled(1 / KWH_J),
            "energy_kwh_per_m3": period.ratio(power, flow).scaled(1 / KWH_J),
            "cost": period.total(self.cost[name]) if is_priced(self.plant) else NO_TARIFF,
            "wire_to_water_efficiency": period.ratio(lifted, power),
            "hours_outside_preferred_region": self._off_best(name, period),
            "hours_short_of_npsh": self._short_of_npsh(name, period),
        }

    def totals(self, pumps: dict[str, dict[str, Figure]], period: Period) -> dict[str, Figure]:
        """Of all the pumps, with the tariff's other charges."""
        if not pumps:
            return {}
        found = {k: summed(of[k] for of in pumps.values()) for k in ("volume_m3", "energy_kwh")}
        power, flow = (added(list(each.values())) for each in (self.meters.power, self.meters.flow))
        found["energy_kwh_per_m3"] = period.ratio(power, flow).scaled(1 / KWH_J)
        found["peak_power_kw"] = peak = self._peak(power, found["energy_kwh"], period)
        found["energy_cost"] = summed(of["cost"] for of in pumps.values())
        tariff = self.plant.tariff
        charges = [Figure(tariff.standing_cost(period.duration_s), "measured", 0.0, 1.0)]
        charges += [peak.scaled(tariff.demand_charge)] if tariff.demand_charge else []
        return found | {"cost": summed([found["energy_cost"], *charges])}

    def _peak(self, power: Rate, energy: Figure, period: Period) -> Figure:
        if not energy.value:
            return energy
        edges_s = self._trace.edges_s
        drawn_j = np.r_[0.0, np.cumsum(np.nan_to_num(power.values) * self._trace.lengths_s)]
        marks_s = np.append(np.arange(period.start_s, period.end_s, DEMAND_S), period.end_s)
        peak_kw = np.diff(np.interp(marks_s, edges_s, drawn_j)).max() / DEMAND_S / 1e3
        return energy.scaled(float(peak_kw) / energy.value)

    def _starts(self, name: str, period: Period) -> Figure:
        running, shown = self.meters.running[name], self._trace.switchings[name]
        if shown and shown[0].shortest_s is None:
            return Figure(None, "its means are too long to show starts")
        rises = np.diff(running.values, prepend=running.values[0]).clip(min=0)
        rises = np.where(np.isnan(running.values), np.nan, np.nan_to_num(rises))
        rate = Rate(rises, running.measured, 0.3 * rises * ~running.measured)
        found = period.total(rate.times(1 / self._trace.lengths_s))
        if found.value is None:
            return found
        # Starts are counts, whose scatter is not that of a rate.
        missed = found.value * (1 - found.coverage)
        spread = 1.645 * np.sqrt(missed + (0.1 * missed) ** 2) + 0.5 * found.value * (not shown)
        return found._replace(value=round(found.value), uncertainty=float(spread))

    def _off_best(self, name: str, period: Period) -> Figure:
        if not (best_m3s := best_flow_m3s(self.plant, self.plant.pumps[name])):
            return Figure(None, "no efficiency curve")
        trace, (low, high) = self._trace, PREFERRED_RANGE
        speeds = np.maximum(trace.solved(f"link/{name}.speed"), 1e-3)
        shares = trace.solved(f"link/{name}.flow") / (best_m3s * speeds)
        beyond = np.maximum(low - shares, shares - high)
        return self._hours_beyond(name, beyond, self.meters.model_error, period)

    def _short_of_npsh(self, name: str, period: Period) -> Figure:
        if not self.plant.knows_npsh(name):
            return Figure(None, "no NPSH curve")
        margins_m = self._trace.solved(f"link/{name}.npsh_margin")
        return self._hours_beyond(
            name, self.plant.pumps[name].npsh_allowance_m - margins_m, 0.3, period
        )

    def _hours_beyond(self, name: str, beyond: Floats, sd: float, period: Period) -> Figure:
        """The time that it ran beyond a limit. The time within `sd` of it may be on either side."""
        running = self.meters.running[name].values
        running = np.where(np.isnan(beyond) & (running != 0), np.nan, running)
        rate = estimated(running * (beyond > 0), 0.0)
        near = running * (np.abs(beyond) < sd) / 2
        return period.total(rate._replace(errors=near)).scaled(1 / HOUR_S)


def prices(calendar: Calendar, name: str) -> Floats:
    """A pump's price per kWh in each piece, by the rules of a simulation."""
    plant, times_s = calendar.trace.model.plant, calendar.trace.middles_s
    pump, tariff = plant.pumps[name], plant.tariff
    if pump.price is None and tariff.periods and not pump.price_pattern:
        first = datetime.fromtimestamp(times_s[0], calendar.zone)
        steps = tariff_steps(tariff, first, times_s[-1] - times_s[0])
        phases_s = (calendar.local_s - steps.origin_s) % steps.period_s
        return np.asarray(steps.factors[steps.knots_s.searchsorted(phases_s, "right") - 1])
    price, pattern = tariff.price if pump.price is None else pump.price, pump.price_pattern
    pattern = pattern or tariff.pattern
    return price * (factors_at(plant, pattern, times_s) if pattern else np.ones(len(times_s)))


def added(rates: list[Rate]) -> Rate:
    """Several pumps together."""
    values, measured, errors = (np.array(each) for each in zip(*rates, strict=True))
    return Rate(values.sum(axis=0), (measured | (values == 0)).all(axis=0), errors.sum(axis=0))
