"""A simulation with the plant's stations and events, and the user's controllers, started."""

from collections.abc import Collection, Generator, Iterable, Mapping, Sequence
from datetime import datetime

from pumptwin.engine.errors import InputError
from pumptwin.sim.control.backwash import BackwashProcess
from pumptwin.sim.control.drilling import DrillingProcess
from pumptwin.sim.control.events import EventProcess
from pumptwin.sim.control.fluid import change_fluid
from pumptwin.sim.control.panel import Controller, Panel
from pumptwin.sim.control.settings import Settings
from pumptwin.sim.control.stations.station import StationProcess
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.results import Run
from pumptwin.sim.simulation import Simulation

__all__ = ["leaking", "operate", "play", "prepare", "reusable"]


def prepare(
    plant: OperatedPlant,
    *,
    duration_s: float | None = None,
    step_s: float | None = None,
    record: Sequence[str] | None = None,
    start: datetime | None = None,
    controllers: Iterable[Controller] = (),
    running: Collection[str] = (),
    hours: Mapping[str, float] | None = None,
    inflows: Mapping[str, float] | None = None,
    leaks: Sequence[str] = (),
) -> Simulation:
    """A simulation that is ready to run. Its network may still be set to a measured state.

    Parameters
    ----------
    duration_s, step_s, record
        In place of those of the plant's `run` table.
    start
        A time with a zone, to begin at. Patterns, events and rotation keep their place in time.
    controllers, running, hours, inflows
        As for `operate`.
    leaks
        Junctions that may get a leak, besides those that the plant's events name.
    """
    leaks = list(dict.fromkeys([*leaks, *leaking(plant)]))
    sim = Simulation(
        plant, duration_s=duration_s, step_s=step_s, record=record, leaks=leaks, start=start
    )
    operate(sim, controllers=controllers, running=running, hours=hours, inflows=inflows)
    return sim


def reusable(plant: OperatedPlant, record: Sequence[str] | None = ()) -> Simulation:
    """A simulation with no process started, to be restored and given to `play` many times."""
    return Simulation(plant, record=record, leaks=leaking(plant))


def play(sim: Simulation) -> Run:
    """Run with the stations and events of `sim.plant`, which may have been replaced."""
    operate(sim)
    return sim.run()


def leaking(plant: OperatedPlant) -> list[str]:
    """The junctions that the plant's events give a leak."""
    return [
        name
        for event in plant.events.values()
        if event.kind == "leak"
        for table, name in event.targets(plant)
        if table == "junctions"
    ]


def operate(
    sim: Simulation,
    *,
    controllers: Iterable[Controller] = (),
    running: Collection[str] = (),
    hours: Mapping[str, float] | None = None,
    inflows: Mapping[str, float] | None = None,
) -> None:
    """Start the processes of the simulation's plant, and the user's controllers.

    Parameters
    ----------
    running
        The stations' pumps that already run, and their valves that are already open.
    hours
        The hours that pumps have already run, for rotation.
    inflows
        By node, the share of a station's inflow that is already on.
    """
    plant = sim.plant
    settings = Settings(sim)
    stations = {
        name: StationProcess(
            sim, settings, name, station, running=running, hours=hours or {}, inflows=inflows or {}
        )
        for name, station in plant.stations.items()
    }
    if plant.fluid_events:
        sim.env.process(change_fluid(sim))
    for station in stations.values():
        station.begin()
    for name, event in plant.events.items():
        sim.env.process(EventProcess(sim, settings, stations, name, event).play())
    under_way: dict[str, float] = {}
    for name, unit in plant.filters.items():
        if unit.backwash:
            washing = BackwashProcess(sim, settings, stations, name, unit.backwash, under_way)
            sim.env.process(washing.play())
    for name in plant.drilling:
        sim.env.process(DrillingProcess(sim, settings, stations, name).play())
    for controller in controllers:
        process = controller(Panel(sim, settings)) if callable(controller) else None
        if not isinstance(process, Generator):
            raise InputError(
                "a controller is a function that takes a panel and yields what it waits for, "
                'such as panel.when("tower.level", below="3 m")'
            )
        sim.env.process(process)
