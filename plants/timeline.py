"""Named quantities over time."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from plants.model import Array


def local_clock(utc: float, timezone: str) -> float:
    """The local time at a Unix time, counted in seconds as if it were UTC."""
    offset = datetime.fromtimestamp(utc, ZoneInfo(timezone)).utcoffset() or timedelta()
    return utc + offset.total_seconds()


@dataclass(frozen=True)
class Timeline:
    """Straight lines between samples; the first and last values hold beyond the ends."""

    times: Array
    """Unix seconds, rising."""
    series: Mapping[str, Array]

    def at(self, time: float) -> dict[str, float]:
        times = self.times
        after = min(int(times.searchsorted(time, "right")), times.size - 1)
        before = max(after - 1, 0)
        start, end = times.item(before), times.item(after)
        if not start < time < end:
            nearest = after if time >= end else before
            return {name: float(values[nearest]) for name, values in self.series.items()}
        share = (time - start) / (end - start)
        return {
            name: values.item(before) + share * (values.item(after) - values.item(before))
            for name, values in self.series.items()
        }

    def sample(self, times: Array) -> dict[str, Array]:
        return {name: np.interp(times, self.times, values) for name, values in self.series.items()}

    def means(self, edges: Array) -> dict[str, Array]:
        """Between each two of these rising times."""
        inside = self.times[(self.times > edges[0]) & (self.times < edges[-1])]
        knots = np.union1d(edges, inside)
        firsts, widths, spans = np.searchsorted(knots, edges[:-1]), np.diff(knots), np.diff(edges)
        return {
            name: np.add.reduceat((values[1:] + values[:-1]) / 2 * widths, firsts) / spans
            for name, values in self.sample(knots).items()
        }
