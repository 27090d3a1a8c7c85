"""Real OPC UA and Modbus servers on loopback, and a wire that records what is sent to them."""

import asyncio
import threading
from contextlib import suppress
from datetime import UTC, datetime

from asyncua import Server, ua
from pymodbus.server import ModbusTcpServer
from servers import PATIENCE_S, free_port

URI = "urn:site"


class Looped:
    """Something with an event loop in a thread of its own. Subclasses give `_start` and `_stop`."""

    def __init__(self):
        self.port, self._loop = free_port(), asyncio.new_event_loop()

    def __enter__(self):
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.call(self._end_tasks())
        self._loop.call_soon_threadsafe(self._loop.stop)

    async def _end_tasks(self):
        left = asyncio.all_tasks() - {asyncio.current_task()}
        for task in left:
            task.cancel()
        await asyncio.gather(*left, return_exceptions=True)

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE_S)

    def start(self):
        self.call(self._start())

    def stop(self):
        self.call(self._stop())


class Wire(Looped):
    """Passes connections on to a port. `sent` has all that each client sent."""

    def __init__(self, to):
        super().__init__()
        self.to, self.sent, self._ends = to, [], []

    async def _start(self):
        self._server = await asyncio.start_server(self._join, "127.0.0.1", self.port)

    async def _stop(self):
        self._server.close()
        for end in self._ends:
            end.close()

    async def _join(self, reader, writer):
        self._ends.append(writer)
        with suppress(OSError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.to)
            self.sent.append(kept := bytearray())
            await asyncio.gather(
                self._pass(reader, far_writer, kept), self._pass(far_reader, writer, bytearray())
            )
        writer.close()

    async def _pass(self, reader, writer, kept):
        with suppress(OSError):
            while data := await reader.read(65536):
                kept += data
                writer.write(data)
        writer.close()


class OpcUa(Looped):
    """asyncua's server. Its nodes and their history outlast a restart."""

    def __init__(self, configure=None):
        super().__init__()
        self.url, self.server, self._configure = f"opc.tcp://127.0.0.1:{self.port}", None, configure
        self.nodes = {}

    async def _start(self):
        if self.server is None:
            self.server = Server()
            await self.server.init()
            self.server.set_endpoint(self.url)
            self.server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
            self.index = await self.server.register_namespace(URI)
            if self._configure:
                await self._configure(self.server)
        await self.server.start()

    async def _stop(self):
        await self.server.stop()

    def add(self, name, value, *, history=False, time_s=None):
        """Gives the node's id as a plant file has it."""
        place = ua.NodeId(name, self.index), f"{self.index}:{name}"
        node = self.nodes[name] = self.call(self.server.nodes.objects.add_variable(*place, value))
        self.call(node.set_writable())
        self.set(name, value, time_s)
        if history:
            for attribute in (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel):
                self.call(node.set_attr_bit(attribute, ua.AccessLevel.HistoryRead))
            self.call(self.server.historize_node_data_change(node, period=None))
        return f"nsu={URI};s={name}"

    def set(self, name, value, time_s=None, status="Good"):
        """Gives the source time, in seconds."""
        now = datetime.now(UTC)
        data = ua.DataValue(
            ua.Variant(value),
            StatusCode=ua.StatusCode(getattr(ua.StatusCodes, status)),
            SourceTimestamp=now if time_s is None else datetime.fromtimestamp(time_s, UTC),
            ServerTimestamp=now,
        )
        self.call(self.server.write_attribute_value(self.nodes[name].nodeid, data))
        return data.SourceTimestamp.timestamp()


class Modbus(Looped):
    """pymodbus's server, of the devices that `make` gives."""

    def __init__(self, make):
        super().__init__()
        self.url, self._make = f"modbus://127.0.0.1:{self.port}", make

    async def _start(self):
        self._server = ModbusTcpServer(self._make(), address=("127.0.0.1", self.port))
        await self._server.serve_forever(background=True)

    async def _stop(self):
        await self._server.shutdown()


def stored(service, sensor):
    """A sensor's readings as time, value in its own unit (None if it has none) and quality."""
    channel, rows = service.plant.channels[sensor], service.readings(0, 4e9, [sensor]).rows()
    return [
        (time_s, None if value != value else channel.from_si(value), quality)
        for time_s, _, value, quality in rows
    ]


def values(service, sensor):
    return [value for _, value, _ in stored(service, sensor)]


def source(service, name):
    return service.health()["sources"][name]
