"""One carrier's market prices, from a file, from pushes or from both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import time

import numpy as np
from numpy.typing import NDArray

from controller.forecasting._calendar import lined_up
from controller.forecasting._unpublished import estimated, published_until
from plant_io.feeds.local_time import clock_at
from plant_io.feeds.prices import Prices
from plants.model import Array


@dataclass(frozen=True)
class Spot:
    """Prices are NaN where the tariff's fixed price counts."""

    zone: str
    published_at: time
    replayed: Prices | None
    """A simulation's series, which lines up with any year and is revealed day by day."""
    runs: tuple[Prices, ...]
    """Unbroken stretches that are known in full, in the order of time."""
    fixed_before: bool
    """Whether the fixed price counts until the first run."""

    def true(self, times: Array) -> Array:
        """Where there is no price, the nearest day's stands in."""
        prices = np.full(times.shape, np.nan)
        if self.replayed:
            prices = self.replayed.at(lined_up(self.replayed, times, self.zone, True)[0])
        elif not self.fixed_before:
            prices = self._nearest(self.runs[0], times)
        for run in self.runs:
            inside = run.covers(times) if self.replayed else times >= run.times[0]
            prices[inside] = self._nearest(run, times[inside])
        return prices

    def expected(self, times: Array, utc: float) -> Array:
        """As they can be known at `utc`, with estimates for the rest."""
        prices, unknown = self.true(times), ~self._in_runs(times)
        if self.replayed:
            until = self.known_until(utc)
            # In the series' own year, so that its weekends count and its December stays unknown.
            last, _ = lined_up(self.replayed, np.array([until - 1.0]), self.zone, True)
            ends = [(self.replayed, float(last[0]) + 1.0, until)]
        else:
            ends = [(run, run.end, run.end) for run in self.runs]
        for series, in_series, until in ends:
            if (later := unknown & (times >= until)).any():
                clock = clock_at(np.append(times[later], until), self.zone)
                ahead_s = np.maximum(clock[:-1] - clock[-1], 0)
                prices[later] = estimated(series, in_series, ahead_s, self.zone)
        return prices

    def known_until(self, utc: float) -> float:
        if self.replayed is None:
            return self.runs[-1].end
        return published_until(utc, self.published_at, self.replayed.market_zone or self.zone)

    def found(self, times: Array) -> NDArray[np.bool_]:
        """Whether each time has a price of its own."""
        if self.replayed:
            return self._in_runs(times) | lined_up(self.replayed, times, self.zone, True)[1]
        return np.asarray(
            self._in_runs(times) | (self.fixed_before & (times < self.runs[0].times[0]))
        )

    def known(self, times: Array, utc: float) -> NDArray[np.bool_]:
        """Whether each time's own price can be known at `utc`."""
        published = self._in_runs(times) | (times < self.known_until(utc))
        return np.asarray(self.found(times) & published)

    def _in_runs(self, times: Array) -> NDArray[np.bool_]:
        inside = np.zeros(times.shape, dtype=bool)
        for run in self.runs:
            inside |= run.covers(times)
        return inside

    def _nearest(self, run: Prices, times: Array) -> Array:
        return run.at(lined_up(run, times, self.zone, False)[0])


def laid_over(runs: Sequence[Prices], new: Prices) -> tuple[Prices, ...]:
    """`new` replaces what it overlaps, and joins the runs that it touches."""
    apart = []
    for run in runs:
        if run.end < new.times[0] or run.times[0] > new.end:
            apart.append(run)
            continue
        before = run.times[run.times < new.times[0]]
        after = np.append(new.end, run.times[run.times > new.end])
        after = after[after < run.end]
        new = replace(
            new,
            times=np.concatenate([before, new.times, after]),
            values=np.concatenate([run.at(before), new.values, run.at(after)]),
            end=max(new.end, run.end),
        )
    return tuple(sorted([*apart, new], key=lambda run: run.end))
