"""What a user's own controller sees of a run."""

from collections.abc import Callable, Generator
from datetime import UTC, datetime, timedelta
from typing import Any

import simpy

from pumptwin.engine import schema as s
from pumptwin.engine import units
from pumptwin.engine.errors import InputError
from pumptwin.engine.model.speeds import relative_to
from pumptwin.engine.plant import SETTABLE, SETTINGS
from pumptwin.engine.wording import choose, shown
from pumptwin.sim.control.settings import Settings
from pumptwin.sim.model.measures import convert, unit_of
from pumptwin.sim.simulation import Simulation


class Panel:
    """A controller's view of the plant. Values are numbers in SI, or texts such as "3.5 m".

    A controller is a generator function that takes a panel and yields SimPy events: those of
    `when` and `wait`, any of `env`, or several joined with `|` and `&`.
    """

    def __init__(self, sim: Simulation, settings: Settings) -> None:
        self._sim, self._settings = sim, settings

    @property
    def env(self) -> simpy.Environment:
        """SimPy's environment, whose clock counts seconds from the start."""
        return self._sim.env

    @property
    def time(self) -> datetime:
        """The plant's local time."""
        start = self._sim.start
        return (start.astimezone(UTC) + timedelta(seconds=self.env.now)).astimezone(start.tzinfo)

    def read(self, measures: str) -> float:
        """The present value of a quantity such as "tower.level", in SI."""
        return self._sim.read(measures)

    def when(
        self, measures: str, *, below: float | str | None = None, above: float | str | None = None
    ) -> simpy.Event:
        """An event that fires as a quantity passes a limit, or at once if it is past it."""
        side, limit = ("above", above) if below is None else ("below", below)
        if limit is None or (below is not None and above is not None):
            raise InputError(f"when({shown(measures)}) needs just one of below and above")
        return self._sim.when(measures, **{side: self._si(measures, limit, unit_of(measures))})

    def wait(self, duration: float | str) -> simpy.Event:
        """An event that fires after a time, such as "10 min"."""
        return self.env.timeout(
            units.parse(duration, "s") if isinstance(duration, str) else duration
        )

    def start(self, pump: str) -> None:
        """Start a pump, or open a valve or a pipe."""
        self.set(pump, "open", 1)

    def stop(self, pump: str) -> None:
        """Stop a pump, or close a valve or a pipe."""
        self.set(pump, "open", 0)

    def set(self, element: str, setting: str, value: float | str) -> None:
        """Change a setting, such as a pump's "speed" or a valve's "position"."""
        if setting not in SETTABLE:
            raise InputError(f"{shown(setting)} is not a setting; {choose(setting, SETTABLE)}")
        declared = SETTINGS[setting]
        unit, least, most = declared.unit, declared.least, declared.most
        plant = self._sim.plant
        _, name = plant.find(element, *SETTABLE[setting])
        for owner, station in plant.stations.items():
            if setting == "open" and name in station.links:
                remedy = "remove it from the station to control it yourself"
                raise InputError(
                    f"{shown(name)} is switched by the station {shown(owner)}; {remedy}"
                )
        given = relative_to(plant.pumps[name], value) if setting == "speed" else value
        size = self._si(f"{element}.{setting}", given, unit)
        if not least <= size <= most:
            raise InputError(f"{element}.{setting} is {value}; give {least:g} to {most:g}")
        self._settings.command(name, setting, size)

    def log(self, element: str, event: str, detail: str = "") -> None:
        """Add a line to the run's events."""
        self._sim.log(element, event, detail)

    def _si(self, place: str, value: float | str, unit: str) -> float:
        if not isinstance(value, str):
            return float(value)
        try:
            plant = self._sim.plant
            return convert(plant, s.Quantity.read(value, plant.site.atmosphere_pa), unit)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


Controller = Callable[[Panel], Generator[simpy.Event, Any, Any]]
