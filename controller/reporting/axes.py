"""Scales and ticks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from plants.model import Array

_TICK_MINUTES = (1, 5, 15, 30, 60, 120, 180, 360, 720)
_MOST_TICKS = 8


@dataclass(frozen=True)
class Window:
    """A span of Unix seconds, shown in local time."""

    start: float
    end: float
    zone: ZoneInfo

    def local(self, moment: float) -> datetime:
        return datetime.fromtimestamp(moment, self.zone)

    def share(self, times: Array) -> Array:
        return (times - self.start) / (self.end - self.start)

    def holds(self, times: Array) -> NDArray[np.intp]:
        """The places of the times that lie within it; the first alone if none does."""
        inside = np.flatnonzero((times >= self.start) & (times <= self.end))
        return inside if inside.size else np.zeros(1, dtype=int)

    def ticks(self) -> Iterator[tuple[float, str]]:
        """Round local times, each as its share of the window and its label."""
        least = (self.end - self.start) / 60 / _MOST_TICKS
        minutes = next((m for m in _TICK_MINUTES if m >= least), 1440 * math.ceil(least / 1440))
        tick = self.local(self.start).replace(hour=0, minute=0, second=0, microsecond=0)
        while (moment := tick.timestamp()) <= self.end:
            if moment >= self.start:
                text = f"{tick:%H:%M}" if tick.hour or tick.minute else f"{tick.day} {tick:%b}"
                yield (moment - self.start) / (self.end - self.start), text
            tick += timedelta(minutes=minutes)


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    step: float

    @classmethod
    def around(cls, low: float, high: float) -> "Scale":
        """Round numbers that take in both."""
        rough = (high - low if high - low > 1e-6 else 1.0) / 5
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(n * power for n in (1, 2, 5, 10) if n * power >= rough * (1 - 1e-9))
        first = math.floor(low / step + 1e-6)
        return cls(first * step, max(math.ceil(high / step - 1e-6), first + 1) * step, step)

    def share(self, values: Array) -> Array:
        return (values - self.low) / (self.high - self.low)

    def ticks(self) -> list[tuple[float, str]]:
        count = round((self.high - self.low) / self.step)
        decimals = max(0, -math.floor(math.log10(self.step) + 1e-9))
        return [(i / count, f"{self.low + i * self.step:z,.{decimals}f}") for i in range(count + 1)]
