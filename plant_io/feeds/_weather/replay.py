"""Rows as functions of time."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plant_io.feeds._numbers import Floats
from plant_io.feeds._stamps import DAY
from plant_io.feeds._weather import year
from plant_io.feeds._weather.record import IRRADIANCES
from plant_io.feeds.site import Site
from plant_io.feeds.sun import sun_position

SECONDS_PER_DEGREE = DAY / 360
_DARK_ZENITH = {"dni": 90.0, "ghi": 96.0, "dhi": 96.0}  # skylight lasts through civil twilight
_FADE = 1.0  # degrees over which light fades in, so that nothing jumps at sunrise
_COARSE_STEP = 600.0
_LEAST_LIT_SHARE = 0.15


def lit(name: str, zenith: Floats) -> Floats:
    """1 where the sun is high enough for this irradiance, 0 where it is not."""
    return np.clip((_DARK_ZENITH[name] - zenith) / _FADE, 0, 1)


@dataclass(frozen=True, eq=False)
class Replay:
    """Linear interpolation between rows, at the site where they were taken."""

    site: Site
    times: Floats
    nodes: Mapping[str, Floats]
    typical_year: int | None

    @classmethod
    def of(cls, site: Site, times: Floats, values: Mapping[str, Floats], typical: bool) -> "Replay":
        nodes = dict(values) | _keeping_energy(site, times, values)
        if not typical:
            return cls(site, times, nodes, None)
        placed_in = year.year_of(times)
        period = year.year_length(placed_in) * DAY
        once = times < times[0] + period
        looped = np.concatenate([times[once] + turn * period for turn in (-1, 0, 1)])
        near = (looped > times[0] - 2 * DAY) & (looped < times[-1] + 2 * DAY)
        nodes = {name: np.tile(column[once], 3)[near] for name, column in nodes.items()}
        return cls(site, looped[near], nodes, placed_in)

    def at(self, times: Floats) -> dict[str, Floats]:
        if self.typical_year is not None:
            # Days change at solar midnight, so that a leap day makes no step in the sunlight.
            days = ((times + self.site.longitude * SECONDS_PER_DEGREE) // DAY).astype(np.int64)
            times = times + (year.same_day_in(self.typical_year, days) - days) * DAY
        values = {}
        for name, nodes in self.nodes.items():
            outside = 0.0 if name in IRRADIANCES else None
            values[name] = np.interp(times, self.times, nodes, left=outside, right=outside)
        return values


def _keeping_energy(site: Site, times: Floats, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """Raise the rows at dawn and dusk by what the dark cuts off their interpolation."""
    step = float(np.median(np.diff(times)))
    if step <= _COARSE_STEP:
        return {}
    offsets = np.linspace(-1, 1, 25)[1:-1]
    weights = (1 - np.abs(offsets)) / (1 - np.abs(offsets)).sum()
    zenith, _ = sun_position(site, times[:, None] + step * offsets)
    raised = {}
    for name in IRRADIANCES:
        column = values[name]
        share = np.maximum((lit(name, zenith) * weights).sum(axis=1), _LEAST_LIT_SHARE)
        brightest_near = np.lib.stride_tricks.sliding_window_view(np.pad(column, 2), 5).max(axis=1)
        raised[name] = np.minimum(column / share, brightest_near)
    return raised
