"""`demo`."""

import os
import signal
import socket
import sys
import webbrowser
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from pumptwin.cli import output
from pumptwin.telemetry.stopping import STOP_SIGNALS

app = typer.Typer()

USUAL_PORT = 8000


@app.command()
def demo(
    plant: Annotated[
        str, Argument(metavar="PLANT", help="Any plant file or shipped name that has sensors.")
    ] = "honaine",
    port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=65535, help="If absent, 8000 or else a free one."),
    ] = None,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the history here; else it is thrown away.")
    ] = None,
) -> None:
    """See it work: an emulated plant develops faults, and the monitor finds them."""
    from pumptwin.api.demo import demo as run

    def announce(url: str) -> None:
        output.say(f"The dashboard is at {url} (Ctrl-C stops it).")
        if sys.stdout.isatty() and _has_screen():
            webbrowser.open(url)

    before = {number: signal.signal(number, signal.default_int_handler) for number in STOP_SIGNALS}
    try:
        run(
            plant,
            port=_free_port() if port is None else port,
            data=data,
            say=output.say,
            on_ready=announce,
        )
    except KeyboardInterrupt:
        output.say("Stopped.")
    finally:
        for number, action in before.items():
            signal.signal(number, action)


def _free_port() -> int:
    try:
        socket.create_server(("127.0.0.1", USUAL_PORT)).close()
    except OSError:
        return 0
    return USUAL_PORT


def _has_screen() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
