"""A plant with its way of operating."""

from collections.abc import Collection
from datetime import datetime
from typing import Any, Self
from zoneinfo import ZoneInfo

from pumptwin.engine import schema as s
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.wording import shown
from pumptwin.sim.model.backwash import wash_events
from pumptwin.sim.model.controls import Control, Rule
from pumptwin.sim.model.drilling import Drilling
from pumptwin.sim.model.events import Event
from pumptwin.sim.model.permits import Permit
from pumptwin.sim.model.run import RunSettings, Tariff
from pumptwin.sim.model.speeds import with_asked_speeds
from pumptwin.sim.model.stations import Station
from pumptwin.sim.model.timing import Timed


class OperatedPlant(HydraulicPlant):
    """Everything that a simulation needs."""

    run: RunSettings = RunSettings()
    tariff: Tariff = Tariff()
    controls: dict[str, Control] = {}
    rules: dict[str, Rule] = {}
    stations: dict[str, Station] = {}
    events: dict[str, Event] = {}
    drilling: dict[str, Drilling] = {}
    permits: dict[str, Permit] = {}

    @classmethod
    def with_relative_speeds(cls, document: dict[str, Any]) -> dict[str, Any]:
        return with_asked_speeds(super().with_relative_speeds(document))

    def clock(self) -> tuple[str, datetime]:
        start, zone = self.run.start, self.run.timezone
        return zone, start.replace(tzinfo=start.tzinfo or ZoneInfo(zone))

    def assumptions(self) -> list[str]:
        found, (zone, start) = super().assumptions(), self.clock()
        price = self.tariff.price
        if self.tariff.pattern and not self.tariff.given("price") and not self.from_epanet:
            found.append("tariff.pattern multiplies tariff.price, which is missing and so is 0")
        for name, pattern in self.patterns.items():
            if pattern.file is None:
                continue
            times_s, file = pattern.series(zone, start)[0] - start.timestamp(), pattern.file.name
            last_s = 2 * times_s[-1] - times_s[max(len(times_s) - 2, 0)]
            if times_s[0] > 0 or last_s < self.run.duration_s:
                found.append(f"{file} does not cover the run; its nearest value holds")
            # A factor above this is no rate of exchange or markup on 0.001.
            if name == self.tariff.pattern and pattern.prices_per_mwh(self) and price > 0.1:
                found.append(
                    f"{file} has prices per MWh; write tariff.price = 0.001, not {price:g}"
                )
        for name, unit in self.filters.items():
            if (loss := unit.backwash and unit.backwash.loss) and self.exceeds(
                loss, unit.dirty_loss
            ):
                found.append(
                    f"filters.{name}.backwash.loss is above dirty_loss, so at its `flow` the "
                    "filter passes more than run_volume between washes; check both"
                )
        return found

    def all_controls(self, kinds: Collection[str] = ("altitude",)) -> list[Control]:
        """The simple controls, after two for each valve of these kinds that a level switches."""
        own = []
        for name, valve in self.valves.items():
            if valve.kind in kinds and valve.status == "active":
                opens, closes = (
                    s.Quantity(x or 0, "length") for x in (valve.opens_m, valve.closes_m)
                )
                keys: dict[str, Any] = {"link": name, "measures": f"node/{valve.tank}.level"}
                own.append(Control.model_construct(**keys, status="active", below=opens))
                own.append(Control.model_construct(**keys, status="closed", above=closes))
        return [*own, *self.controls.values()]

    @property
    def fluid_events(self) -> list[Event]:
        return [event for event in self.events.values() if event.kind == "fluid"]

    def planned(self) -> Self:
        """The plant without the faults of its scenario."""
        events = {name: event for name, event in self.events.items() if not event.is_fault}
        return self.model_copy(update={"events": events})

    def faults(self, plant: Any) -> s.Faults:
        return s.each(super().faults(plant), self._shared_unit_faults(), self._wash_faults())

    def _wash_faults(self) -> s.Faults:
        for name, unit in self.filters.items():
            if unit.backwash and unit.backwash.every_s:
                for key, fault in Timed.faults(wash_events(name, unit.backwash).shut, self):
                    yield f"filters.{name}.backwash.{key}".rstrip("."), fault

    def _shared_unit_faults(self) -> s.Faults:
        owners: dict[tuple[bool, str], str] = {}
        for name, station in self.stations.items():
            for member in station.links or filter(None, [station.inflow]):
                owner = owners.setdefault((bool(station.inflow), member), name)
                if owner != name:
                    both = f"the stations {shown(owner)} and {shown(name)}"
                    yield "stations", f"{shown(member)} is in both {both}; keep it in one"
