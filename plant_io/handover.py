"""Commands to the PLC that has the handshake: one block, one request."""

from collections.abc import Mapping

from plant_io.addresses import Span
from plant_io.handshake import PlcWords, SupervisorHandshake, SupervisorWords
from plant_io.station import Station
from plant_io.tables import Handshake


class Handover:
    def __init__(self, station: Station, settings: Handshake, block: Span) -> None:
        self.station = station
        self.handshake = SupervisorHandshake(settings)
        self.distrust: str | None = self.handshake.distrust(0.0)
        """Why the PLC's values cannot be used. It holds while the link is down."""
        self._block = block
        self._unreleased: Mapping[str, bytes] | None = None
        self._write_fault: str | None = None

    def observe(self, now: float) -> None:
        """Judge the handshake words after the station was read at `now`."""
        station = self.station
        names = [point.name for point in station.wiring.plc_words]
        unreadable = [name for name in names if name in station.bad]
        words = [int(sample.value) for name in names if (sample := station.sample(name))]
        if station.fault or unreadable or len(words) < len(names):
            self.handshake.interrupt()
            if unreadable:
                self.distrust = f"{unreadable[0]}: {station.bad[unreadable[0]]}"
            return
        self.handshake.observe(now, PlcWords(*words))
        self.distrust = self.handshake.distrust(now)

    def refusal(self, now: float) -> str | None:
        refusal = self.handshake.refusal(now)
        return f"{refusal} ({self._write_fault})" if refusal and self._write_fault else refusal

    async def send(self, now: float, encoded: Mapping[str, bytes]) -> None:
        if not self.handshake.synchronised:
            await self.station.read(now)
            self.observe(now)
        if self.handshake.synchronised:
            self._unreleased = encoded
            await self._write(self.handshake.next_words(now), encoded)

    async def release(self, now: float) -> None:
        if self._unreleased is not None:
            await self._write(self.handshake.next_words(now, release=True), self._unreleased)
            if self._write_fault is None:
                self._unreleased = None

    async def _write(self, words: SupervisorWords, encoded: Mapping[str, bytes]) -> None:
        wiring = self.station.wiring
        parts = {point.span.start: encoded[point.name] for point in wiring.writes}
        for point, word in zip(wiring.supervisor_words, words, strict=True):
            parts[point.span.start] = word.to_bytes(2)
        data = b"".join(parts[start] for start in sorted(parts))
        self._write_fault = await self.station.write(self._block, data, urgent=words.validity == 0)
