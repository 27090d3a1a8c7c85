"""A broker inside this process, for the demo. It keeps nothing, so it is not for a plant."""

import asyncio
import logging
import socket
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from amqtt.broker import Broker

_PATIENCE_S = 30.0


class _Broker(Broker):  # type: ignore[misc]
    """Passes on all that a client sent before it left, which amqtt acknowledges but then drops."""

    async def _client_message_loop(self, session: Any, handler: Any) -> None:
        left = handler.wait_disconnect

        async def left_and_passed_on() -> Any:
            packet, waiting = await left(), True
            while waiting:  # The last message leaves the queue a turn before it is passed on.
                waiting = not session.delivered_message_queue.empty()
                await asyncio.sleep(0.01)
            return packet

        handler.wait_disconnect = left_and_passed_on
        await super()._client_message_loop(session, handler)


@contextmanager
def built_in_broker() -> Iterator[str]:
    """Serve MQTT 3.1.1 on a free port of the loopback interface, and give its URL."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # clients that hang up are no news
    thread = threading.Thread(target=loop.run_forever, name="broker", daemon=True)
    thread.start()
    broker = None
    try:
        broker = asyncio.run_coroutine_threadsafe(_start(address), loop).result(_PATIENCE_S)
        yield f"mqtt://{address}"
    finally:
        asyncio.run_coroutine_threadsafe(_stop(broker), loop).result(_PATIENCE_S)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


async def _start(address: str) -> Broker:
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        listeners = {"default": {"type": "tcp", "bind": address}}
        broker = _Broker({"listeners": listeners, "plugins": plugins})
    await broker.start()
    return broker


async def _stop(broker: Broker | None) -> None:
    if broker is not None:
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 2.0)
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    if others:
        await asyncio.wait(others, timeout=2.0)
