"""One page for several monitors."""

import os
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pumptwin.api.arguments import Location


def fleet(
    *monitors: str,
    data: Location = "pumptwin-fleet",
    host: str = "127.0.0.1",
    port: int = 8100,
    tls_cert: Location | None = None,
    tls_key: Location | None = None,
    stop: threading.Event | None = None,
    on_ready: Callable[[str], object] | None = None,
) -> None:
    """Serve a page of each plant's health and worst alarms, until `stop` is set or Ctrl-C.

    Parameters
    ----------
    monitors
        The address of each one's dashboard, as URL or NAME=URL.
    data
        The folder that holds this page's own users, if it has any.
    host, port, tls_cert, tls_key
        As for `monitor`.
    on_ready
        Called with the page's URL.
    """
    from pumptwin.dashboard.fleet.app import create_fleet_app
    from pumptwin.dashboard.fleet.monitors import monitors_of
    from pumptwin.dashboard.fleet.watch import watching
    from pumptwin.dashboard.server import checked_tls, serve_app

    stop, token = stop or threading.Event(), os.environ.get("PUMPTWIN_TOKEN") or None
    tls = checked_tls(tls_cert, tls_key)
    with watching(monitors_of(monitors)) as watches:
        make = partial(create_fleet_app, watches)
        with serve_app(make, Path(data), host=host, port=port, token=token, tls=tls) as url:
            if on_ready:
                on_ready(url)
            while not stop.wait(0.5):
                pass
