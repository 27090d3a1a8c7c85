"""Simulating a plant."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import simpy
from simpy.events import ProcessGenerator

from pumptwin.api.arguments import Duration, Location, Progress, seconds
from pumptwin.api.plants import PlantLike, load
from pumptwin.engine.errors import InputError
from pumptwin.sim.control.panel import Controller
from pumptwin.sim.model.run import record_faults, span_faults
from pumptwin.sim.operation import prepare
from pumptwin.sim.results import Run


def simulate(
    plant: PlantLike,
    *,
    duration: Duration = None,
    step: Duration = None,
    record: Sequence[str] | None = None,
    controllers: Iterable[Controller] = (),
    out: Location | None = None,
    influx: str | None = None,
    bucket: str | None = None,
    progress: Progress | None = None,
    encoding: str | None = None,
) -> Run:
    """Run a plant with its stations and events.

    Parameters
    ----------
    plant
        A loaded plant, or anything that `load` takes.
    duration, step
        In place of the plant's own, such as "3 d" and "5 min". "0 s" is one steady solve.
    record
        The nodes and links to record, besides the tanks, wells and pumps; all if absent.
    controllers
        Generator functions that take a panel and yield what they wait for.
    out
        A folder for `report.html`, `summary.json`, `events.csv` and a CSV per quantity.
    influx, bucket
        The URL of an InfluxDB server, and the bucket or database that gets the results.
    progress
        Called now and then with the share of the run that is done.
    encoding
        Of the plant's file, if it is not Unicode.

    Returns
    -------
    Run
        Its tables, events and summary are made when they are first read.

    Examples
    --------
    >>> run = simulate("ourhoud", duration="0 s")
    >>> round(float(run.pressure_pa["header"].iloc[0]) / 1e5)
    234
    """
    plant = load(plant, encoding=encoding)
    duration_s = seconds("--duration", duration, plant.run.duration_s)
    step_s = seconds("--step", step, plant.run.step_s)
    record = [record] if isinstance(record, str) else record
    faults = [f"--{key} {message}" for key, message in span_faults(duration_s, step_s)]
    faults += [f"{key}: {message}" for key, message in record_faults(plant, record)]
    if faults:
        raise InputError(faults)
    if bucket is not None and influx is None:
        raise InputError("--bucket needs --influx, the URL of the InfluxDB server")
    # Both places are tried first, so that a slip in either costs no run.
    folder = None if out is None else make_folder(out)
    with nullcontext() if influx is None else _influx_writer(influx, bucket) as write_points:
        sim = prepare(
            plant, duration_s=duration_s, step_s=step_s, record=record, controllers=controllers
        )
        if progress is not None:
            sim.env.process(_report(sim.env, progress, duration_s, step_s))
        run = sim.run()
        if folder is not None:
            write_folder(run, folder)
        if write_points is not None:
            write_points(run)
    return run


def _report(
    env: simpy.Environment, progress: Progress, duration_s: float, step_s: float
) -> ProcessGenerator:
    """Only at recorded times, where a step ends anyway, so that the results stay the same."""
    stride_s = step_s * math.ceil(duration_s / step_s / 100)
    while env.now + stride_s < duration_s:
        yield env.timeout(stride_s)
        progress(env.now / duration_s)


def make_folder(out: Location) -> Path:
    """Make the folder for results, or say why it cannot be one."""
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be used as a folder: {error.strerror}") from None
    return Path(out)


def write_folder(run: Run, folder: Path) -> None:
    """Write a run's tables, events, summary and report."""
    from pumptwin.report.run import write_run_report
    from pumptwin.sim.results.files import write_results

    write_results(run, folder)
    write_run_report(run, folder / "report.html")


@contextmanager
def _influx_writer(url: str, bucket: str | None) -> Iterator[Callable[[Run], int]]:
    from pumptwin.telemetry.influx.server import Influx
    from pumptwin.telemetry.sinks.influx import write_run

    with Influx(url, bucket) as server:
        server.check()
        yield partial(write_run, server)
