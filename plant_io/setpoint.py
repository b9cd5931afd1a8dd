"""A command to a device without the handshake, whose register may be EEPROM that wears out."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from plant_io.points import Point
from plant_io.station import Sample, Station
from plant_io.tables import Tag

_DAY_S = 86400.0
_SETTLE_S = 5.0


@dataclass(frozen=True, slots=True)
class Writes:
    """What must outlast a restart, for one command."""

    address: str
    original: float | None
    """The value to restore, while ours stands in its place."""
    times: tuple[float, ...]
    """Monotonic times of the writes that count against the budget."""


class Setpoint:
    """Writes only what differs from the read-back, sparingly, and restores what it found."""

    def __init__(self, station: Station, point: Point, tag: Tag) -> None:
        self.station = station
        self.name = point.name
        self._point = point
        self._tag = tag
        self._original: float | None = None
        self._written: Sample | None = None
        self._write_times: deque[float] = deque()
        self._write_fault: str | None = None

    def refusal(self, now: float) -> str | None:
        name, written = self._point.name, self._written
        if self._budget_spent(now):
            return f"{name} has used its {self._tag.writes_per_day} writes for the day"
        read_back = self.station.sample(name)
        if not (written and read_back and self._write_times and self._unconfirmed(read_back)):
            return None
        # The complaint lapses, so that a caller who stops sending over it gets another try.
        lapsed = now - self._write_times[-1] > 2 * _SETTLE_S + self._tag.min_interval_s
        if lapsed or read_back.at - written.at <= _SETTLE_S:
            return None
        why = f" ({self._write_fault})" if self._write_fault else ""
        return f"{name} reads {read_back.value:g} after we wrote {written.value:g}{why}"

    async def send(self, now: float, encoded: Mapping[str, bytes]) -> None:
        name = self._point.name
        present = self.station.sample(name)
        if present is None or self.station.fault or name in self.station.bad:
            return
        wanted = self._point.codec.decode(encoded[name])
        last_write = self._write_times[-1] if self._write_times else -math.inf
        if (
            abs(wanted - present.value) <= self._tag.deadband
            or now - last_write < self._tag.min_interval_s
            or self._budget_spent(now)
        ):
            return
        if self._original is None:
            self._original = present.value
        # Repeating a write that did not take must not restart the wait for its read-back.
        first_tried = self._written.at if self._written and self._unconfirmed(present) else now
        self._written = Sample(wanted, first_tried)
        self._write_times.append(now)
        self._write_fault = await self.station.write(self._point.span, encoded[name])

    async def release(self, now: float) -> None:
        """Restoring counts against the budget, but is never held back by it."""
        data = None if self._original is None else self._point.codec.measure(self._original)
        if data is None:
            return
        self._written = None
        self._write_fault = await self.station.write(self._point.span, data, urgent=True)
        if self._write_fault is None:
            self._write_times.append(now)
            self._original = None

    def writes(self) -> Writes:
        return Writes(str(self._tag.write), self._original, tuple(self._write_times))

    def restore(self, writes: Writes) -> bool:
        """False if they were writes to another address."""
        if writes.address != str(self._tag.write):
            return False
        self._original, self._write_times = writes.original, deque(writes.times)
        return True

    def _unconfirmed(self, read_back: Sample) -> bool:
        written = self._written
        return written is not None and abs(read_back.value - written.value) > self._tag.deadband

    def _budget_spent(self, now: float) -> bool:
        while self._write_times and now - self._write_times[0] >= _DAY_S:
            self._write_times.popleft()
        return len(self._write_times) >= self._tag.writes_per_day
