"""The live monitor, and what stands in for a plant or listens to one."""

import math
import os
import threading
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pumptwin.api.arguments import Duration, Location, Progress, in_si, seconds, watched
from pumptwin.api.plants import PlantLike, load
from pumptwin.engine import quantities
from pumptwin.engine.errors import InputError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.sources.mqtt.address import Broker

if TYPE_CHECKING:
    import pandas as pd

MOST_EMULATED = 50_000_000
"""Readings in one emulation."""
_INTEGRATION_STEP_S, _MOST_INTEGRATED = 10.0, 100_000
"""Means and counters are summed from records this far apart, or from about so many in all."""
_FINEST_DEFAULT_STEP_S = 60.0
_NOT_CSV = (".toml", ".inp", ".xlsx", ".xls", ".ods", ".gz")
"""A plant would be lost, and the others would not be what their names say."""


def monitor(
    plant: PlantLike,
    *,
    mqtt: str | None = None,
    influx: str | None = None,
    bucket: str | None = None,
    data: Location = "pumptwin-data",
    host: str = "127.0.0.1",
    port: int = 8000,
    tls_cert: Location | None = None,
    tls_key: Location | None = None,
    stop: threading.Event | None = None,
    on_ready: Callable[[str], object] | None = None,
) -> None:
    """Watch a plant and serve its dashboard, until `stop` is set or Ctrl-C is pressed.

    Parameters
    ----------
    plant
        If it is given as a file, each edit of that is taken up.
    mqtt
        The broker, as mqtt://HOST:PORT or mqtts://HOST:PORT; needless if every sensor has a source.
    influx, bucket
        An InfluxDB server that gets a copy of everything, and its database ("pumptwin").
    data
        The folder that holds the history, the monitor's state and the users.
    host, port
        Where the dashboard listens. Port 0 takes any free one.
    tls_cert, tls_key
        PEM files, with which it speaks HTTPS.
    on_ready
        Called with the dashboard's URL, once each source has answered or failed to.
    """
    from pumptwin.api.auditing import monthly_audit
    from pumptwin.dashboard.server import checked_tls, serve
    from pumptwin.telemetry.service.reloading import PlantFile
    from pumptwin.telemetry.service.service import Service
    from pumptwin.telemetry.service.sources import refuse_unserved

    stop, token = stop or threading.Event(), os.environ.get("PUMPTWIN_TOKEN") or None
    tls = checked_tls(tls_cert, tls_key)
    file = PlantFile(plant) if isinstance(plant, str | os.PathLike) else None
    loaded = file.load() if file else load(plant)
    refuse_unserved(loaded, mqtt)
    with (
        Service(loaded, data, mqtt, influx, bucket, file=file, auditor=monthly_audit) as service,
        serve(service, host, port, token, tls) as url,
    ):
        if on_ready:
            on_ready(url)
        while not stop.wait(0.5):
            pass


def emulate(
    plant: PlantLike,
    *,
    out: Location | None = None,
    mqtt: str | None = None,
    start: str | datetime | None = None,
    duration: Duration = None,
    step: Duration = None,
    seed: int = 0,
    noise: float = 1.0,
    gaps: float | str = 0.0,
    pace: float | None = None,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """What the sensors would read in a simulation, faults included: a column each, in its unit.

    Parameters
    ----------
    out, mqtt
        A CSV file to write, and a broker to publish to.
    start, duration
        In place of the plant's own. `start` may be "now".
    step
        The time between readings, for sensors with no longer `period`. If absent, the shortest
        period, but no more than the plant's step and no less than a minute.
    noise
        Multiplies every error of a healthy sensor; 0 gives exact readings.
    gaps
        The share of readings that are lost.
    pace
        How many times faster than life to publish; as fast as the broker takes them if absent.
    """
    from pumptwin.api.simulation import simulate
    from pumptwin.engine.tables.writer import write_frame
    from pumptwin.telemetry.emulation import emulator
    from pumptwin.telemetry.emulation.publisher import publish

    plant, gaps = _starting(load(plant), start), in_si("--gaps", gaps, "%")
    checks = {
        "the plant has no sensors; add a [sensors.NAME] table": plant.sensors,
        f"--out writes CSV, which {out} is not; end the name with .csv": (
            out is None or Path(out).suffix.lower() not in _NOT_CSV
        ),
        "--seed must not be negative": seed >= 0,
        "--noise must be from 0 to 100": 0 <= noise <= 100,
        '--gaps must be at least 0 and below 1, such as "5 %"': 0 <= gaps < 1,
        "--pace must be above 0; 1 is as in life": pace is None or pace > 0,
    }
    if faults := [fault for fault, sound in checks.items() if not sound]:
        raise InputError(faults)
    if mqtt is not None:
        Broker.parse(mqtt)
    shortest_s = min(sensor.period_s or math.inf for sensor in plant.sensors.values())
    usual_s = min(plant.run.step_s, max(shortest_s, _FINEST_DEFAULT_STEP_S))
    step_s = seconds("--step", step, usual_s)
    duration_s = seconds("--duration", duration, plant.run.duration_s)
    if step_s > 0 and duration_s / step_s * len(plant.sensors) > MOST_EMULATED:
        raise InputError(f"that is over {MOST_EMULATED:,} readings; shorten --duration")
    stride = 1
    if step_s > 0 and any(each.averaged for each in plant.channels.values()):
        stride = math.ceil(step_s / max(_INTEGRATION_STEP_S, duration_s / _MOST_INTEGRATED))
    record = emulator.measured_elements(plant)
    run = simulate(
        plant, duration=f"{duration_s!r} s", step=f"{step_s / stride!r} s", record=record
    )
    usual = emulator.Errors()
    sizes = {key: noise * getattr(usual, key) for key in ("noise", "bias", "wander")}
    readings = emulator.emulate(
        plant,
        run,
        seed=seed,
        errors=emulator.Errors(gaps=gaps, bias_seed=0, **sizes),
        stride=stride,
    )
    stamped = readings.shifted({k: -each.stamped_early_s for k, each in plant.sensors.items()})
    frame = stamped.frame().tz_convert(plant.run.timezone)
    for name, channel in plant.channels.items():
        frame.loc[:, name] = channel.from_si(frame[name]) + 0.0  # never -0
    if out is not None:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        write_frame(Path(out), frame)
    if mqtt is not None:
        publish(plant, readings, mqtt, pace=pace or math.inf, progress=progress)
    return frame


class Heard(NamedTuple):
    """What `listen` found."""

    toml: str
    """A `[sensors.ID]` table for each signal."""
    notices: list[str]


def listen(
    *,
    mqtt: str | None = None,
    topic: str = "#",
    duration: str | timedelta = "30 s",
    opcua: str | None = None,
    node: str = "i=85",
    server_certificate: Location | None = None,
    data: Location = "pumptwin-data",
    out: Location | None = None,
    progress: Progress | None = None,
) -> Heard:
    """Draft sensors for what a broker carries, or an OPC UA server has. `out` must be a new file.

    Parameters
    ----------
    mqtt, topic, duration
        A broker, the topics to hear, and for how long.
    opcua, node
        A server, and the node to search under; its Objects folder if absent.
    server_certificate, data
        The certificate to trust that server with, and the monitor's folder, which keeps ours.
    """
    from pumptwin.engine.files.plant.writer import replace_file

    if out is not None and Path(out).exists():
        raise InputError(f"{out} already exists; choose another name, or delete it first")
    if mqtt is not None and opcua is None:
        heard = _overheard(mqtt, topic, seconds("--duration", duration), progress)
    elif opcua is not None and mqtt is None:
        from pumptwin.telemetry.sources.reader import require_library

        require_library("opcua")
        from pumptwin.telemetry.sources.opcua.draft import draft

        heard = Heard(*draft(opcua, node, server_certificate, Path(data)))
    else:
        raise InputError("give one of --mqtt mqtt://HOST:PORT and --opcua opc.tcp://HOST:PORT")
    if out is not None:
        replace_file(Path(out), heard.toml)
    return heard


def _overheard(mqtt: str, topic: str, duration_s: float, progress: Progress | None) -> Heard:
    from pumptwin.telemetry.model.topics import filter_problem
    from pumptwin.telemetry.sources.mqtt.overhear import overhear
    from pumptwin.telemetry.sources.payloads.draft import SensorDraft

    if fault := filter_problem(topic):
        raise InputError(f"--topic {fault}")
    draft = SensorDraft()
    for message in overhear(Broker.parse(mqtt), topic, duration_s, watched(progress)):
        draft.hear(*message)
    notices = [f"{count} messages were left out: {why}" for why, count in draft.skipped.items()]
    if not len(draft):
        raise InputError([*notices, "no reading was heard; lengthen --duration, or widen --topic"])
    return Heard(draft.toml(), notices)


def _starting(plant: Plant, start: str | datetime | None) -> Plant:
    if start is None:
        return plant
    try:
        time = (
            datetime.now(UTC).replace(microsecond=0)
            if start == "now"
            else quantities.date_time(start)
        )
    except ValueError as error:
        raise InputError(f"--start: {error}") from None
    return changed(plant, {"run": {"start": time}})
