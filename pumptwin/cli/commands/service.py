"""`monitor`, `fleet`, `emulate` and `listen`."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from pumptwin.cli import output
from pumptwin.cli.options import (
    BucketOption,
    DurationOption,
    JsonOption,
    PlantArgument,
    SeedOption,
    Text,
    arguments,
    flag,
)
from pumptwin.engine.errors import InputError
from pumptwin.engine.wording import counted, listed
from pumptwin.telemetry.stopping import STOP_SIGNALS

app = typer.Typer()

_BROKER = "The broker: mqtt://HOST:PORT, or mqtts:// for TLS."

Host = Annotated[str, flag("ADDRESS", "Any address but loopback needs users, or PUMPTWIN_TOKEN.")]
Port = Annotated[
    int, Option(metavar="N", min=0, max=65535, help="The dashboard's port; 0 takes a free one.")
]
TlsCert = Annotated[Path | None, flag("FILE", "A PEM certificate, with which to speak HTTPS.")]
TlsKey = Annotated[Path | None, flag("FILE", "Its key, unless that is in the same file.")]


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            output.complain(self.format(record))
        except (OSError, ValueError):  # the log may be on the disk that is full
            self.handleError(record)


@contextmanager
def _as_service() -> Iterator[threading.Event]:
    """Log to stderr, and give an event that is set when the system asks us to stop."""
    stop, handler, log = threading.Event(), _Log(), logging.getLogger("pumptwin")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False  # a library may give the root logger a handler too
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in STOP_SIGNALS}
    try:
        yield stop
    finally:
        log.removeHandler(handler)
        log.propagate = True
        for number, action in before.items():
            signal.signal(number, action)


@app.command()
def monitor(
    plant: PlantArgument,
    mqtt: Annotated[Text, flag("URL", f"{_BROKER} For sensors without a source.")] = None,
    influx: Annotated[Text, flag("URL", "An InfluxDB 1, 2 or 3 server that gets a copy.")] = None,
    bucket: BucketOption = None,
    data: Annotated[
        Path, flag("DIR", "The folder for the history and the monitor's state.")
    ] = Path("pumptwin-data"),
    host: Host = "127.0.0.1",
    port: Port = 8000,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Watch a plant live: store its readings, raise alarms and serve the dashboard.

    An edit of the plant file is taken up without a restart.

    Secrets come from the environment: PUMPTWIN_MQTT_USERNAME and _PASSWORD, the same with OPCUA,
    PUMPTWIN_INFLUX_TOKEN (or _USERNAME and _PASSWORD), and PUMPTWIN_NOTIFY for the addresses that
    are told of alarms.
    """
    with _as_service() as stop:
        from pumptwin.api import service
        from pumptwin.api.plants import load

        loaded = load(plant)
        output.notices(loaded.notices)
        service.monitor(
            plant,
            mqtt=mqtt,
            influx=influx,
            bucket=bucket,
            data=data,
            host=host,
            port=port,
            tls_cert=tls_cert,
            tls_key=tls_key,
            stop=stop,
            on_ready=lambda url: output.say(f"Watching {loaded.name}. The dashboard is at {url}"),
        )


@app.command()
def fleet(
    monitors: Annotated[
        list[str],
        typer.Argument(metavar="MONITOR...", help="A dashboard's address, as URL or NAME=URL."),
    ],
    data: Annotated[Path, flag("DIR", "The folder with this page's own users.")] = Path(
        "pumptwin-fleet"
    ),
    host: Host = "127.0.0.1",
    port: Port = 8100,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Show several monitors on one page: each plant's health and worst alarms.

    A monitor is given the password in PUMPTWIN_FLEET_TOKEN, or in that variable with _ and its NAME
    at the end. PUMPTWIN_FLEET_CA may name a file of authorities to trust.
    """
    with _as_service() as stop:
        from pumptwin.api import fleets

        watched = counted(len(monitors), "monitor")
        fleets.fleet(
            *monitors,
            data=data,
            host=host,
            port=port,
            tls_cert=tls_cert,
            tls_key=tls_key,
            stop=stop,
            on_ready=lambda url: output.say(f"Watching {watched}. The fleet page is at {url}"),
        )


@app.command()
def emulate(
    context: typer.Context,
    plant: PlantArgument,
    mqtt: Annotated[Text, flag("URL", _BROKER)] = None,
    out: Annotated[Path | None, flag("FILE", "A CSV file to write.")] = None,
    start: Annotated[
        Text,
        flag("TIME", 'A date and time, or "now"; the plant\'s if absent.'),
    ] = None,
    duration: DurationOption = None,
    step: Annotated[Text, flag("DURATION", "The time between readings.")] = None,
    seed: SeedOption = 0,
    noise: Annotated[float, flag("NUMBER", "Multiplies the errors; 0 is exact.")] = 1.0,
    gaps: Annotated[str, flag("SHARE", "The share of readings that are lost.")] = "0 %",
    pace: Annotated[
        float | None, flag("NUMBER", "Times faster than life; at full speed if absent.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make noisy readings from a simulation, faults included."""
    if mqtt is None and out is None:
        raise InputError("say where the readings go: --out FILE, or --mqtt mqtt://HOST:PORT")
    from pumptwin.api import service
    from pumptwin.api.plants import load

    loaded = load(plant)
    output.notices(loaded.notices)
    with output.progress("Emulating") as progress:
        frame = service.emulate(**arguments(context, plant=loaded), progress=progress)
    counts = frame.count()
    if silent := [str(name) for name, count in counts.items() if not count]:
        output.notices(
            [f"{listed(silent, 'and')} sent nothing; without `measures`, give `typical`"]
        )
    total, sensors = int(counts.sum()), len(counts) - len(silent)
    if as_json:
        output.print_json({"readings": total, "sensors": sensors, "file": out})
    else:
        where = " and ".join([f"wrote them to {out}"] * bool(out) + ["published them"] * bool(mqtt))
        output.say(
            f"Made {counted(total, 'reading')} of {counted(sensors, 'sensor')}, and {where}."
        )


@app.command()
def listen(
    context: typer.Context,
    mqtt: Annotated[Text, flag("URL", _BROKER)] = None,
    topic: Annotated[str, flag("FILTER", "The topics to hear.")] = "#",
    duration: Annotated[str, flag("DURATION", "How long; Ctrl-C ends it.")] = "30 s",
    opcua: Annotated[Text, flag("URL", "An OPC UA server: opc.tcp://HOST:PORT.")] = None,
    node: Annotated[str, flag("ID", "The node to search under.")] = "i=85",
    server_certificate: Annotated[
        Path | None, flag("FILE", "The certificate to trust that server with.")
    ] = None,
    data: Annotated[
        Path, flag("DIR", "The monitor's folder, which keeps its own certificate.")
    ] = Path("pumptwin-data"),
    out: Annotated[Path | None, flag("FILE", "A new file for the tables.")] = None,
) -> None:
    """Draft a [sensors] table for each signal of a broker or OPC UA server."""
    from pumptwin.api import service

    with output.progress("Listening") as progress:
        heard = service.listen(**arguments(context), progress=progress)
    output.notices(heard.notices)
    if out is None:
        output.say(heard.toml.rstrip())
    else:
        output.say(f"Wrote {out}. Fill in `measures` and `unit`, and add `extends` for the plant.")
