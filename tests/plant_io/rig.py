"""A Link and an endpoint on loopback, with a relay between them that can misbehave."""

import asyncio
import functools
import tomllib
from contextlib import asynccontextmanager, suppress

import pytest

from plant_io.config import FieldConfig
from plant_io.endpoint import PlcEndpoint
from plant_io.layout import default_layout
from plant_io.link import Link
from tests.steady import spare_port

both_protocols = pytest.mark.parametrize("protocol", ["modbus", "s7"])
TIMEOUT_S = 0.4
VALUES = {"temp": 80.5, "flow": 2.25, "pump": 0.25}


def in_loop(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(test(*args, **kwargs))

    return run


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now


def standard(protocol, sensors=("temp", "flow"), commands=("pump",), **device):
    text = default_layout(dict.fromkeys(sensors, ""), dict.fromkeys(commands, ""), protocol)
    tables = tomllib.loads(text)
    tables["connection"]["plc"] |= device
    return tables


def plain(protocol, tags, **device):
    numbering = {} if protocol == "s7" else {"numbering": "wire"}
    return {"connection": {"plc": {"protocol": protocol} | numbering | device}, "tags": tags}


def at_port(tables, port):
    shared = {"port": port, "timeout_s": TIMEOUT_S}
    devices = {
        name: shared | device | {"port": port} for name, device in tables["connection"].items()
    }
    return FieldConfig(**tables | {"connection": devices})


class Relay:
    """Forwards whole frames and records the requests."""

    def __init__(self, protocol, target):
        self.protocol, self.target, self.port = protocol, target, spare_port()
        self.frames = []
        self.connections = self.most_open = 0
        self.swallow = lambda request: False
        self.alter = lambda request, reply: reply
        self.delay_s = 0
        self._open = set()

    def function(self, frame):
        if self.protocol == "modbus":
            return frame[7]
        return frame[17] if frame[5] == 0xF0 else None

    def is_write(self, frame):
        return self.function(frame) in (5, 6, 15, 16)

    @property
    def writes(self):
        return [frame for frame in self.frames if self.is_write(frame)]

    @property
    def reads(self):
        return [frame for frame in self.frames if self.function(frame) in (1, 2, 3, 4)]

    async def start(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)

    async def stop(self):
        self._server.close()
        await self.cut()

    async def cut(self):
        for writer in list(self._open):
            writer.close()
        await asyncio.sleep(0.02)

    async def inject(self, frame):
        """Deliver a Modbus request that was held back."""
        reader, writer = await asyncio.open_connection("127.0.0.1", self.target)
        writer.write(frame)
        await self._frame(reader)
        writer.close()

    async def _frame(self, reader):
        head = await reader.readexactly(6)
        size = (
            int.from_bytes(head[4:6]) if self.protocol == "modbus" else head[2] * 256 + head[3] - 6
        )
        return head + await reader.readexactly(size)

    async def _serve(self, reader, writer):
        self.connections += 1
        self._open.add(writer)
        self.most_open = max(self.most_open, len(self._open))
        upstream = None
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            replies, upstream = await asyncio.open_connection("127.0.0.1", self.target)
            while True:
                request = await self._frame(reader)
                self.frames.append(request)
                if not self.swallow(request):
                    upstream.write(request)
                    reply = self.alter(request, await self._frame(replies))
                    await asyncio.sleep(self.delay_s)
                    writer.write(reply)
        self._open.discard(writer)
        writer.close()
        if upstream:
            upstream.close()


class Rig:
    def __init__(self, tables, served=None):
        self.clock = Clock()
        port = spare_port()
        self.plc = PlcEndpoint(at_port(served or tables, port), self.clock)
        self.relay = Relay(next(iter(tables["connection"].values()))["protocol"], port)
        self.config = at_port(tables, self.relay.port)
        self.link = Link(self.config, self.clock)
        self.received = None

    async def cycle(self, values=VALUES, send=None, seconds=1):
        """Time passes, the PLC scans, we poll, and perhaps we send."""
        self.clock.now += seconds
        self.received = await self.plc.receive()
        await self.plc.publish(values)
        snapshot = await self.link.poll()
        if send is not None:
            await self.link.send(send)
        return snapshot

    async def cycles(self, count, **kwargs):
        return [await self.cycle(**kwargs) for _ in range(count)][-1]


@asynccontextmanager
async def running(tables, served=None):
    rig = Rig(tables, served)
    await rig.plc.start()
    await rig.relay.start()
    try:
        yield rig
    finally:
        await rig.link.close()
        await rig.relay.stop()
        await rig.plc.stop()
