"""The days that stand for a year."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.studies.scenario import DAY_S
from plant_io.errors import InputError
from plant_io.feeds.weather import Weather

YEAR_DAYS = 365


@dataclass(frozen=True)
class Period:
    start: float
    """Unix seconds from which costs count."""
    days: float
    warm_up_days: float
    """Simulated before `start` and not counted, so that the stores forget their first state."""
    stands_for_days: float

    @property
    def first(self) -> float:
        return self.start - self.warm_up_days * DAY_S

    @property
    def simulated_days(self) -> float:
        return self.warm_up_days + self.days

    @property
    def weight(self) -> float:
        """How often it counts in a year."""
        return self.stands_for_days / self.days


def characteristic_periods(
    weather: Weather, count: int, days: float, warm_up_days: float
) -> tuple[Period, ...]:
    """In each of `count` parts of the year, the days whose mean sun and air are nearest its own."""
    length = math.ceil(days)
    if length > YEAR_DAYS // count:
        raise InputError(
            f"A year does not hold {count} periods of {days:g} days. "
            "Lower --periods or --days, or give --start."
        )
    origin = _first_of_a_year(weather)
    hours = origin + 3600 * (np.arange(24 * YEAR_DAYS).reshape(-1, 24) + 0.5)
    sky = weather.sample(hours)
    daily = np.array([sky[name].mean(axis=1) for name in ("ghi", "dni", "temp_air")])
    daily /= np.maximum(daily.std(axis=1, keepdims=True), 1e-9)
    # A measured year has nothing before its first day to warm up on.
    earliest = 0 if weather.typical else math.ceil(warm_up_days)
    periods = []
    for first, end in pairwise(np.linspace(0, YEAR_DAYS, count + 1).astype(int).tolist()):
        part = daily[:, first:end]
        means = sliding_window_view(part, length, axis=1).mean(axis=2)
        distance = ((means - part.mean(axis=1, keepdims=True)) ** 2).sum(axis=0)
        distance[: max(earliest - first, 0)] = np.inf
        day = first + int(distance.argmin())
        periods.append(Period(_midnight(weather, origin, day), days, warm_up_days, end - first))
    return tuple(periods)


def _midnight(weather: Weather, origin: float, day: int) -> float:
    """Local, which summer time moves against a count of whole days."""
    noon = origin + (day + 0.5) * DAY_S
    return noon - float(weather.sample([noon])["clock"][0]) % DAY_S


def _first_of_a_year(weather: Weather) -> float:
    origin = weather.start_of("01-01" if weather.typical else weather.first_day())
    try:
        weather.require(origin, origin + YEAR_DAYS * DAY_S)
    except InputError as error:
        raise InputError(
            f"There is too little weather to stand for a year: {error} "
            "With --start and --days, a shorter span is scaled to one."
        ) from None
    return origin
