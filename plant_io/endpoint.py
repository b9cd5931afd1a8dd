"""The PLC's end of the field bus, for the soft PLC."""

import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from plant_io.addresses import Span
from plant_io.batching import batch
from plant_io.codecs import BadValue
from plant_io.config import FieldConfig
from plant_io.errors import InputError
from plant_io.handshake import PlcHandshake, SupervisorWords
from plant_io.points import Point
from plant_io.ranges import Ranges, accepted_ranges, within
from plant_io.servers import Server, serve
from plant_io.wiring import Wiring, wire


class PlcEndpoint:
    """Serves every device of a plant file. Each scan is `receive`, then `publish`."""

    def __init__(
        self,
        config: FieldConfig,
        monotonic: Callable[[], float] = time.monotonic,
        allowed: Mapping[str, Ranges] | None = None,
    ) -> None:
        """Commands outside `allowed`, or outside their `write_range`, are not acknowledged."""
        self.local = False
        """The switch on the panel: True takes control away from the supervisor."""
        self._config = config
        self._monotonic = monotonic
        self._allowed = allowed or {}
        self._ranges: Mapping[str, Ranges] = {}
        self._servers: list[Server] = []
        self._devices: list[_Device] = []
        self._plc: tuple[_Device, Span, PlcHandshake] | None = None

    async def start(self) -> None:
        """Power up with cleared memory. Raises InputError if a port cannot be had."""
        await self.stop()
        config = self._config
        ports: dict[str, list[Wiring]] = {}
        for wiring in wire(config.connection, config.tags, config.handshake):
            ports.setdefault(wiring.device.where, []).append(wiring)
        try:
            for wirings in ports.values():
                self._servers.append(await serve(wirings))
                self._devices += [_Device(wiring, self._servers[-1]) for wiring in wirings]
        except InputError:
            await self.stop()
            raise
        for device in self._devices:
            if config.handshake and (block := device.wiring.command_block):
                self._plc = device, block, PlcHandshake(config.handshake.watchdog_s)
                self._ranges = accepted_ranges(config, device.wiring, self._allowed)

    async def stop(self) -> None:
        servers, self._servers, self._devices, self._plc = self._servers, [], [], None
        for server in servers:
            await server.stop()

    async def publish(self, values: Mapping[str, float]) -> None:
        """Show sensors and applied commands, and count the heartbeat up.

        Tags that are left out keep their value; names without a tag are not on the bus.
        """
        if self._plc:
            plc, _, handshake = self._plc
            handshake.beat()
            plc.stage_words(handshake.words(self._monotonic(), self.local))
        for device in self._devices:
            await device.publish(values)

    async def receive(self) -> Mapping[str, float] | None:
        """The supervisor's commands, or None while the PLC has to run its own rules."""
        setpoints: dict[str, float] = {}
        for device in self._devices:
            setpoints |= await device.setpoints()
        if self._plc is None:
            touched = any(device.touched for device in self._devices)
            return setpoints if touched and not self.local else None
        plc, block, handshake = self._plc
        now = self._monotonic()
        words, offered = await plc.command_block(block)
        if offered and not all(within(offered[n], ranges) for n, ranges in self._ranges.items()):
            offered = None
        commands = handshake.scan(now, words, offered, self.local)
        plc.stage_words(handshake.words(now, self.local))
        await plc.publish({})
        return None if commands is None else {**commands, **setpoints}


class _Device:
    """The memory of one served device."""

    def __init__(self, wiring: Wiring, server: Server) -> None:
        self.wiring = wiring
        self.touched = False
        """Whether a client has changed any plain setpoint."""
        self._server = server
        self._unit_id = wiring.device.unit_id
        self._plain = () if wiring.command_block else wiring.writes
        self._seeds: dict[str, bytes] = {}
        self._setpoints: dict[str, float] = {}
        # A register that is its own read-back belongs to the client, and is never overwritten.
        self._shown = [
            point
            for point in wiring.reads
            if not any(point.span.overlaps(written.span) for written in self._plain)
        ]
        self._blocks = batch([*wiring.plc_words, *self._shown], sys.maxsize)
        self._staged = {block.span: bytearray(block.span.size) for block in self._blocks}
        self._homes = {point.name: block.span for block in self._blocks for point in block.points}

    def stage_words(self, words: tuple[int, ...]) -> None:
        for point, word in zip(self.wiring.plc_words, words, strict=True):
            self._stage(point, word)

    async def publish(self, values: Mapping[str, float]) -> None:
        for point in self._shown:
            if point.name in values:
                self._stage(point, values[point.name])
        for span, data in self._staged.items():
            await self._server.put(self._unit_id, span, bytes(data))
        for point in self._plain:
            unseeded = point.name in values and point.name not in self._seeds
            if unseeded and (seed := point.codec.measure(values[point.name])):
                self._seeds[point.name] = seed
                await self._server.put(self._unit_id, point.span, seed)

    async def setpoints(self) -> Mapping[str, float]:
        """A plain setpoint starts at its first published value, and keeps its last good one."""
        for point in self._plain:
            data = await self._server.get(self._unit_id, point.span)
            self.touched |= data != self._seeds.get(point.name, bytes(point.span.size))
            with suppress(BadValue):
                self._setpoints[point.name] = point.codec.decode(data)
        return self._setpoints

    async def command_block(self, block: Span) -> tuple[SupervisorWords, dict[str, float] | None]:
        data = await self._server.get(self._unit_id, block)
        words = SupervisorWords(
            *(int.from_bytes(point.cut(block, data)) for point in self.wiring.supervisor_words)
        )
        try:
            return words, {p.name: p.codec.decode(p.cut(block, data)) for p in self.wiring.writes}
        except BadValue:
            return words, None

    def _stage(self, point: Point, value: float) -> None:
        data = point.codec.measure(value)
        if data is None:
            return
        home = self._homes[point.name]
        staged, start = self._staged[home], point.span.start - home.start
        if point.codec.bit is not None:
            mask = int.from_bytes(point.codec.encode(1))
            others = int.from_bytes(point.cut(home, bytes(staged))) & ~mask
            data = (others | int.from_bytes(data)).to_bytes(len(data))
        staged[start : start + len(data)] = data
