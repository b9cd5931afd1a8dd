"""When a day-ahead market publishes its prices, and what to expect beyond them."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from plant_io.feeds.local_time import clock_at
from plant_io.feeds.prices import Prices
from plants.model import Array

_DAY, _SLOT, _SLOTS = 86400.0, 900.0, 96
_DAYS_REMEMBERED = 28
_LEVEL_KEPT, _SHAPE_KEPT = 0.5, 0.25
"""Of the latest day's departure from the usual, the share still there a day later."""


def published_until(utc: float, publication: time, zone: str) -> float:
    """The end of today, or of tomorrow once the market's clock has passed `publication`."""
    now = datetime.fromtimestamp(utc, ZoneInfo(zone))
    day = now.date() + timedelta(days=2 if now.time() >= publication else 1)
    return datetime.combine(day, time(), now.tzinfo).timestamp()


def estimated(series: Prices, until: float, ahead_s: Array, zone: str) -> Array:
    """The prices this long after `until` by the local clock, from those before it alone.

    Each is the median of four weeks' working days or weekends at that time of day, plus a fading
    share of how the last 24 hours departed from theirs.
    """
    pattern = _pattern(series, until, zone)
    days, slots = 1 + ahead_s // _DAY, (ahead_s % _DAY // _SLOT).astype(np.intp)
    usual = pattern.usual[_is_weekend(pattern.clock + ahead_s).astype(np.intp), slots]
    return np.asarray(
        usual + _LEVEL_KEPT**days * pattern.level + _SHAPE_KEPT**days * pattern.shape[slots]
    )


@dataclass(frozen=True)
class _Pattern:
    clock: float
    """The local time at which the known prices end, and each row's quarter-hours begin."""
    usual: Array
    """A row for working days and one for weekends."""
    level: float
    shape: Array


@lru_cache(maxsize=8)
def _pattern(series: Prices, until: float, zone: str) -> _Pattern:
    end = float(clock_at(np.array([until]), zone)[0])
    times = until + _SLOT * np.arange(-_DAYS_REMEMBERED * _SLOTS, 0)
    times = np.maximum(times[times + _SLOT > series.times[0]], series.times[0])
    clock, prices = clock_at(times, zone), series.at(times)
    slots, weekend = ((clock - end) % _DAY // _SLOT).astype(np.intp), _is_weekend(clock)
    # A short series lacks weekends, working days or even some times of day.
    any_day = _medians(prices, slots, np.full(_SLOTS, np.median(prices)))
    usual = np.array([_medians(prices[days], slots[days], any_day) for days in (~weekend, weekend)])
    latest = slice(-_SLOTS, None)
    departures = (prices - usual[weekend.astype(np.intp), slots])[latest]
    level, shape = float(departures.mean()), np.zeros(_SLOTS)
    shape[slots[latest]] = departures - level
    return _Pattern(end, usual, level, shape)


def _medians(prices: Array, slots: NDArray[np.intp], otherwise: Array) -> Array:
    """Of each slot's prices."""
    ordered, counts = prices[np.lexsort((prices, slots))], np.bincount(slots, minlength=_SLOTS)
    seen, medians = counts > 0, otherwise.copy()
    first, count = (np.cumsum(counts) - counts)[seen], counts[seen]
    medians[seen] = (ordered[first + (count - 1) // 2] + ordered[first + count // 2]) / 2
    return medians


def _is_weekend(clock: Array) -> NDArray[np.bool_]:
    return np.asarray((clock // _DAY + 3) % 7 >= 5)  # day 0 was a Thursday
