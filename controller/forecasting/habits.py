"""Learns when hot water is drawn, from the filter's estimates.

The forecast by weekday follows Prud'homme and Gillet (2001). The reserve is a quantile of what
that forecast would have missed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from plant_io.feeds.local_time import clock_at
from plants.family import Draws
from plants.model import Array
from plants.settings import Settings
from plants.timeline import Timeline, local_clock

_BIN_S, _BINS, _DAY_S = 900.0, 96, 86400.0
_DAYS = 61
_AHEAD_BINS = 4 * (26 + 60)
"""From a little before a midnight to 60 h after the next."""
_USUAL = 0.5, 7.0
"""The family's usual draws weigh as this many days at first, and nothing after that many."""
_ALL_DAYS = 2.0, 8.0
"""The same for the mean of all days, against the days of one weekday."""
_RESERVE_BINS = 4
_NEIGHBOURS = 10
"""Bins on either side whose surprises count as a bin's own."""
_CAUTIOUS_DAYS = 5.0
_BLURS = (0.0, 1.0, 2.0, 4.0, 8.0)
"""Standard deviations, in bins."""


@dataclass(frozen=True)
class Day:
    """By quarter of an hour of the local clock."""

    volumes: Array
    """m³. Noise can make one negative; clipping it would add up to water that nobody drew."""
    seen_s: Array


class Habits:
    def __init__(
        self, draws: Draws[Settings], parameters: Settings, timezone: str, quantile: float
    ) -> None:
        self._draws, self._parameters, self._quantile = draws, parameters, quantile
        self._zone = timezone
        self.days: dict[int, Day] = {}
        """By local day since 1970."""
        self._made: tuple[int, Timeline] | None = None

    @property
    def unknown(self) -> str:
        return self._draws.unknown

    def observe(self, utc: float, elapsed_s: float, flow: float) -> None:
        """`flow` is the mean m³/s over the `elapsed_s` that end at `utc`."""
        start = utc - elapsed_s
        while start < utc:
            end = min(utc, (start // _BIN_S + 1) * _BIN_S)
            number, quarter = divmod(int(local_clock(start, self._zone) // _BIN_S), _BINS)
            day = self._day(number)
            day.volumes[quarter] += flow * (end - start)
            day.seen_s[quarter] += end - start
            start = end

    def forecast(self, utc: float) -> Timeline:
        """The draws and the reserve for at least 60 h. It is the same object until midnight."""
        clock = local_clock(utc, self._zone)
        today = int(clock // _DAY_S)
        if self._made is None or self._made[0] != today:
            self._made = today, self._timeline(today, utc - clock % _DAY_S)
        return self._made[1]

    def restore(self, days: Mapping[int, Day]) -> None:
        if any(d.volumes.shape != (_BINS,) or d.seen_s.shape != (_BINS,) for d in days.values()):
            raise ValueError(f"a day does not have {_BINS} quarters of an hour.")
        self.days, self._made = dict(days), None

    def _day(self, number: int) -> Day:
        if number not in self.days:
            # By count and not by date, so that a clock that is wrong for a while erases nothing.
            if len(self.days) > _DAYS:
                del self.days[next(iter(self.days))]
            self.days[number] = Day(np.zeros(_BINS), np.zeros(_BINS))
        return self.days[number]

    def _timeline(self, today: int, midnight: float) -> Timeline:
        unseen = Day(np.zeros(_BINS), np.zeros(_BINS))
        past = [self.days.get(number, unseen) for number in range(today - _DAYS, today)]
        history = _History(
            np.array([day.volumes for day in past]),
            np.array([day.seen_s for day in past]) / _BIN_S,
            np.arange(today - _DAYS, today) % 7,
            self._usual_week(today),
        )
        starts = _BIN_S * (round(midnight / _BIN_S) + np.arange(-8, _AHEAD_BINS, dtype=np.float64))
        days, quarters = np.divmod((clock_at(starts, self._zone) // _BIN_S).astype(int), _BINS)
        series = {self.unknown: history.week()[days % 7, quarters] / _BIN_S}
        if self._draws.reserve:
            series[self._draws.reserve] = history.reserve(self._quantile)[quarters]
        # A second point just before each change makes steps of the timeline's straight lines.
        times = np.column_stack([starts, np.nextafter(starts + _BIN_S, -np.inf)]).ravel()
        return Timeline(times, {name: np.repeat(values, 2) for name, values in series.items()})

    def _usual_week(self, today: int) -> Array:
        clock = today * _DAY_S + np.arange(30.0, 7 * _DAY_S, 60.0)
        flows = self._draws.usual(self._parameters, clock).reshape(7, _BINS, -1).mean(axis=2)
        return np.asarray(np.roll(flows * _BIN_S, today % 7, axis=0))


@dataclass(frozen=True)
class _History:
    """Arrays have a row for each day and a column for each bin. Volumes are in m³."""

    volumes: Array
    seen: Array
    """How many times over: 0 in a gap, 2 in an hour that the clock repeats."""
    weekdays: NDArray[np.intp]
    usual: Array
    """A row for each weekday."""

    def week(self) -> Array:
        """The forecast for each weekday."""
        return _blurred(self._forecasts(np.arange(7), np.ones((7, _DAYS))), self._blur)

    @cached_property
    def _from_other_days(self) -> Array:
        return self._forecasts(self.weekdays, 1 - np.eye(_DAYS))

    @cached_property
    def _drawn(self) -> Array:
        return np.asarray(self.volumes / np.where(self.seen >= 0.5, self.seen, np.nan))

    @cached_property
    def _blur(self) -> float:
        """That which foretells each day best from the others. Irregular people need much."""

        def error(blur: float) -> float:
            return float(np.nansum((self._drawn - _blurred(self._from_other_days, blur)) ** 2))

        return min(_BLURS, key=error)

    def reserve(self, quantile: float) -> Array:
        surprises = self._surprises()
        around = np.pad(surprises, ((0, 0), (_NEIGHBOURS, _NEIGHBOURS)), mode="wrap")
        pools = sliding_window_view(around, 2 * _NEIGHBOURS + 1, axis=1).swapaxes(0, 1)
        known = [pool[~np.isnan(pool)] for pool in pools]
        learned = np.array([np.quantile(k, quantile) if k.size else 0.0 for k in known])
        days = np.array([k.size for k in known]) / (2 * _NEIGHBOURS + 1)
        # Until many days have shown otherwise, the largest draw could come at any hour.
        largest = np.nanmax(np.vstack([_hour_ahead(self.usual), surprises]))
        cautious = largest * np.maximum(1 - days / _CAUTIOUS_DAYS, 0) ** 2
        return np.asarray(np.maximum(learned, cautious))

    def _surprises(self) -> Array:
        """What was drawn in the hour from each bin on, beyond a forecast from the other days."""
        return _hour_ahead(self._drawn - _blurred(self._from_other_days, self._blur))

    def _forecasts(self, weekdays: NDArray[np.intp], counted: Array) -> Array:
        """For each of these weekdays, from the days that its row of `counted` marks."""
        alike = counted * (weekdays[:, None] == self.weekdays)
        all_days = _shrunk(
            counted @ self.volumes, counted @ self.seen, self.usual[weekdays], _USUAL
        )
        means = _shrunk(alike @ self.volumes, alike @ self.seen, all_days, _ALL_DAYS)
        clipped = np.maximum(means, 0)
        kept = np.maximum(means.sum(axis=1), 0) / np.maximum(clipped.sum(axis=1), 1e-12)
        return np.asarray(clipped * kept[:, None])


def _blurred(days: Array, bins: float) -> Array:
    return np.asarray(gaussian_filter1d(days, bins, axis=1, mode="wrap")) if bins else days


def _shrunk(total: Array, count: Array, prior: Array, trust: tuple[float, float]) -> Array:
    at_first, gone_after = trust
    weight = at_first * np.maximum(1 - count / gone_after, 0)
    return np.asarray((total + weight * prior) / (count + weight))


def _hour_ahead(volumes: Array) -> Array:
    """NaN where the hour has a gap or runs past the last day."""
    running = np.append(volumes, np.full(_RESERVE_BINS - 1, np.nan))
    return np.asarray(sliding_window_view(running, _RESERVE_BINS).sum(axis=1).reshape(-1, _BINS))
