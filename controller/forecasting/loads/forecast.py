"""All that is known of one load, checked on unseen days, and the forecast that follows."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from controller.forecasting.loads.carryover import Carryover, Signs, measure
from controller.forecasting.loads.coverage import Coverage
from controller.forecasting.loads.history import (
    BIN_S,
    BINS,
    SEEN,
    DayType,
    History,
    Table,
)
from controller.forecasting.loads.profile import Guess, Profile, Spread, regress
from controller.forecasting.outlook import Outlook
from plant_io.feeds.local_time import clock_at
from plants.calendar import Calendar
from plants.model import Array
from plants.timeline import Timeline

LEAST_DAYS = 3
_BETTER, _STANDARD_ERRORS = 0.05, 2.0
"""What a profile must gain to be used: as a share of the guess's error, and against luck."""
_AHEAD_BINS = 112
_DAYS_BACK = 4


@dataclass(frozen=True)
class LoadForecast:
    """Means over half hours, in W."""

    course: Timeline
    """The series `mean`, its quantiles `low` and `high`, and the plant file's `guess`."""

    def over(self, edges: Array) -> dict[str, Array]:
        return self.course.means(edges)


@dataclass(frozen=True)
class Fit:
    guess: Guess
    """That which the rest is relative to. It may be older than the plant's."""
    profile: Profile | None = None
    """None if the guess was as good."""
    spread: Spread = field(default_factory=Spread)
    carryover: Carryover = field(default_factory=Carryover.lasting)
    error: float = 0.0
    """W: the profile's mean absolute error on each day, when fitted to the others."""
    guess_error: float = 0.0
    lowest: float = -np.inf
    """Zero for a load that has never been negative."""


def fitted(guess: Guess, table: Table) -> Generator[None, None, Fit]:
    """Yields after each millisecond or two of work."""
    table = replace(
        table, inputs={n: np.where(table.usual, each, np.nan) for n, each in table.inputs.items()}
    )
    guessed, watts = guess.watts(table), np.where(table.usual, table.watts, np.nan)
    yield
    profile, offsets = yield from regress(guess, table, guessed)
    own, guesses = (np.nanmean(np.abs(watts - guessed - each), axis=1) for each in (offsets, 0))
    gains, odd = np.sort(guesses - own), len(own) // 6
    gains = gains.clip(gains[odd], gains[-1 - odd])  # so that an odd day decides nothing
    luck = _STANDARD_ERRORS * gains.std(ddof=1) / np.sqrt(gains.size)
    better = gains.mean() > max(_BETTER * guesses.mean(), luck)
    course = guessed + better * offsets
    spread = Spread.of(watts - course, course)
    signs = Signs.of(watts - course, table.usual, course, spread)
    yield
    carryover = yield from measure(watts - course, table.numbers, signs)
    errors = float(own.mean()), float(guesses.mean())
    lowest = 0.0 if np.nanmin(watts) >= -0.05 * np.nanmax(watts) else -np.inf
    return Fit(guess, profile if better else None, spread, carryover, *errors, lowest)


def forecast(
    fit: Fit,
    guess: Guess,
    history: History,
    coverage: Coverage,
    utc: float,
    outlook: Outlook,
    measured: Mapping[str, float],
    calendar: Calendar | None,
    zone: str,
) -> LoadForecast:
    """For 56 hours. `guess` is the plant's present one; `measured` is as the outlook takes it."""
    into_s = clock_at(np.array([utc]), zone).item() % BIN_S
    starts = utc - into_s + BIN_S * np.arange(_AHEAD_BINS)
    bins = (clock_at(starts + BIN_S / 2, zone) // BIN_S).astype(np.intp)
    today = int(bins[0] // BINS)
    past = history.table(range(today - _DAYS_BACK, today + 4))
    places = bins - past.numbers[0] * BINS
    now = int(places[0])

    early, late = (outlook.expected(starts + part * BIN_S, utc, measured) for part in (0.25, 0.75))
    inputs = {name: values.copy() for name, values in past.inputs.items()}
    for signal in guess.model.inputs:
        if (name := signal.name) in inputs:
            coming = (early[name] + late[name]) / 2 if name in early else signal.default
            inputs[name].ravel()[places] = coming
    ahead = (DayType.of(today + i, calendar, history.inputs) for i in range(4))
    table = replace(past, inputs=inputs, types=(*past.types[:_DAYS_BACK], *ahead))
    guessed = fit.guess.watts(table)
    course = guessed + (fit.profile.offsets(table, guessed) if fit.profile else 0.0)

    errors = past.watts - course
    errors.ravel()[now + 1 :] = np.nan  # there only if the clock was set back
    # The running bin joins the one before it, as a few minutes alone are noisy.
    flat, day = errors.ravel(), history.days.get(today)
    if day and np.isfinite(flat[now]):
        share = min(day.sums[now % BINS, SEEN] / BIN_S, 1.0)
        flat[now] += (guessed - fit.guess.watts(past)).item(now)
        if np.isfinite(flat[now - 1]):
            flat[now] = share * flat[now] + (1 - share) * flat[now - 1]
    origin = now if np.isfinite(flat[now]) else now - 1
    signs = Signs.of(errors, past.usual, course, fit.spread)
    watts = fit.carryover.ahead(signs, course.ravel()[places], origin, places)
    watts = coverage.widened(bins, watts, history)

    present = guessed if guess is fit.guess else guess.watts(table)
    lowest = np.where(guessed.ravel()[places] < 0, -np.inf, fit.lowest)
    rows = *np.maximum(watts, lowest), present.ravel()[places]
    # A second point just before each change makes steps of the timeline's straight lines.
    times = np.column_stack([starts, np.nextafter(starts + BIN_S, -np.inf)]).ravel()
    series = zip(("mean", "low", "high", "guess"), rows, strict=True)
    return LoadForecast(Timeline(times, {name: np.repeat(row, 2) for name, row in series}))
