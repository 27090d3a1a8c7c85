"""Serving a dashboard from a thread of its own."""

import asyncio
import logging
import os
import socket
import ssl
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple

import uvicorn
from fastapi import FastAPI

from pumptwin.dashboard.access import Access
from pumptwin.dashboard.app import create_app
from pumptwin.dashboard.guards import is_loopback
from pumptwin.engine.errors import InputError
from pumptwin.telemetry.service.service import Service

MIN_TOKEN_LENGTH = 8


class Tls(NamedTuple):
    """PEM files. The key may be in the certificate's."""

    cert: str
    key: str | None


def checked_tls(
    cert: str | os.PathLike[str] | None, key: str | os.PathLike[str] | None
) -> Tls | None:
    """None if neither is given. The server would fail on bad files in its thread, unheard."""
    if cert is None:
        if key is not None:
            raise InputError("--tls-key needs --tls-cert, the certificate that the key is for")
        return None
    tls = Tls(os.fspath(cert), None if key is None else os.fspath(key))
    files = " and ".join(filter(None, tls))
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(*tls, password="")
    except ssl.SSLError:
        raise InputError(
            f"{files}: give --tls-cert a certificate and --tls-key its own key, "
            "both in PEM form, and the key without a password"
        ) from None
    except OSError as error:
        raise InputError(f"{files}: {error.strerror}; check --tls-cert and --tls-key") from None
    return tls


def listen(host: str, port: int, token: str | None, *, has_users: bool = False) -> socket.socket:
    """A listening socket. Any address but loopback needs a token or users."""
    guarded = len(token) >= MIN_TOKEN_LENGTH if token else has_users
    if not is_loopback(host) and not guarded:
        raise InputError(
            f"{host} can be reached from other machines, so the dashboard needs a token or users; "
            f"set PUMPTWIN_TOKEN to a random text of at least {MIN_TOKEN_LENGTH} characters, "
            "or leave it unset and run `pumptwin users add`"
        )
    if not 0 <= port <= 65535:
        raise InputError(f"port {port} does not exist; give one from 1 to 65535, or 0 for any")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise InputError(
            f"cannot listen on {host}, port {port}: {reason}; choose another with --port"
        ) from error


def serve(
    service: Service,
    host: str = "127.0.0.1",
    port: int = 0,
    token: str | None = None,
    tls: Tls | None = None,
) -> AbstractContextManager[str]:
    """Serve the dashboard of a running service, and give its address. Port 0 is any free one."""
    return serve_app(
        lambda access, names: create_app(service, access, names),
        service.folder,
        host=host,
        port=port,
        token=token,
        tls=tls,
    )


@contextmanager
def serve_app(
    make: Callable[[Access, Collection[str]], FastAPI],
    folder: Path,
    *,
    host: str,
    port: int,
    token: str | None,
    tls: Tls | None,
) -> Iterator[str]:
    """Serve what is made of the access to a data folder, and the host names to answer to."""
    access = Access(token, folder)
    names = os.environ.get("PUMPTWIN_HOSTS", "").replace(",", " ").split()
    if not is_loopback(host):
        names += [host, socket.gethostname()]
    with listen(host, port, token, has_users=access.has_users) as listener:
        # Connections inherit this. Without it, a body waits 40 ms behind its headers.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        config = uvicorn.Config(
            make(access, names),
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
            ssl_certfile=tls.cert if tls else None,
            ssl_keyfile=tls.key if tls else None,
        )
        logging.getLogger("uvicorn.error").addFilter(_is_no_cancellation)
        server = uvicorn.Server(config)
        own = [listener.dup()]  # a second Ctrl-C ends this block before the server has stopped
        thread = threading.Thread(target=server.run, args=(own,), name="http", daemon=True)
        place = f"{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        thread.start()
        try:
            yield f"{'https' if tls else 'http'}://{place}"
        finally:
            server.should_exit = True
            thread.join()


def _is_no_cancellation(record: logging.LogRecord) -> bool:
    """A request that a stop cuts short is no bug, so its traceback is not logged."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))
