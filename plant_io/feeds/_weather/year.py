"""The calendar of a typical year, whose months come from different real years."""

import numpy as np
from numpy.typing import NDArray

from plant_io.errors import InputError
from plant_io.feeds._numbers import Floats
from plant_io.feeds._stamps import DAY

YEAR = 2023
LEAP_YEAR = 2024  # holds the rows of a file that has a 29 February
_FEBRUARY_28 = 58  # days after 1 January
_Days = NDArray[np.int64]


def place_days(days: _Days) -> _Days:
    """The same calendar days in one year. Days count from 1970."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    leap_day = (months.astype(np.int64) % 12 == 1) & ((dates - months).astype(np.int64) == 28)
    return same_day_in(LEAP_YEAR if leap_day.any() else YEAR, days)


def same_day_in(year: int, days: _Days) -> _Days:
    """The same calendar days in `year`; 29 February is the 28th again if it has none."""
    years = days.astype("datetime64[D]").astype("datetime64[Y]")
    first = years.astype("datetime64[D]").astype(np.int64)
    leap = (years + 1).astype("datetime64[D]").astype(np.int64) - first - 365
    extra = year_length(year) - 365 - leap
    since = days - first
    return np.asarray(first_day_of(year) + since + extra * (since > _FEBRUARY_28))


def first_day_of(year: int) -> int:
    return int(np.datetime64(f"{year}-01-01").astype(np.int64))


def year_length(year: int) -> int:
    return first_day_of(year + 1) - first_day_of(year)


def year_of(times: Floats) -> int:
    """The year in which a typical year's rows were placed."""
    return LEAP_YEAR if np.median(times) >= first_day_of(LEAP_YEAR) * DAY else YEAR


def require_whole_year(clock: Floats, last_line: int) -> None:
    """Refuse placed rows that do not run from 1 January to 31 December."""
    year = year_of(clock)
    begin, end = first_day_of(year) * DAY, first_day_of(year + 1) * DAY
    if clock.min() > begin + DAY / 8 or clock.max() < end - DAY / 8:
        first, last = (str(np.datetime64(int(t), "s"))[5:10] for t in (clock.min(), clock.max()))
        raise InputError(
            f"the rows run from {first} to {last} (line {last_line}), not through a whole year. "
            "The file is truncated; download or copy it again."
        )
