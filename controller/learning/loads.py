"""Logs each of the model's loads, fits its forecast once a day, and says how good that is."""

import base64
import math
from collections.abc import Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Literal

import casadi as ca
import numpy as np
from pydantic import BaseModel, Field, JsonValue

from controller.forecasting.loads.coverage import WIDEST, Coverage
from controller.forecasting.loads.forecast import LEAST_DAYS, Fit, LoadForecast, fitted, forecast
from controller.forecasting.loads.history import (
    BIN_S,
    BINS,
    DAY_S,
    INPUTS,
    MOST_DAYS,
    SEEN,
    Day,
    DayType,
    History,
)
from controller.forecasting.loads.profile import Guess
from controller.forecasting.outlook import Outlook
from controller.learning.observation import Observation
from plants.calendar import Calendar
from plants.discrete import Buffered
from plants.model import Model
from plants.plant import Plant
from plants.timeline import local_clock
from plants.units import CELSIUS

_SETTLES_S = 3 * 3600.0
"""After a gap, the filter's corrections are for what it did not see, and not for a load."""
_LOADS_A_STEP = 12
"""So many loads get one step of fitting a minute, which is through with them in half a day."""
_GAP = "there was a gap in the readings"
_NARROW_K = 4.0


@dataclass(frozen=True)
class LoadStatus:
    name: str
    description: str
    days: int
    """That its forecast was last fitted to."""
    learned: bool
    """Whether plans use the learned profile in place of the plant file's."""
    error_kw: float | None
    """The learned profile's mean absolute error on days that it was not fitted to."""
    file_error_kw: float | None
    sentence: str


class _SavedDay(BaseModel):
    weekday: int = Field(ge=0, le=6)
    rest: bool
    holiday: bool
    sums: str
    """`Day.sums` in base 64, as little-endian floats of 32 bits."""


class _SavedLoad(BaseModel):
    inputs: tuple[str, ...]
    days: list[tuple[int, _SavedDay]] = Field(max_length=2 * MOST_DAYS)
    widening: list[Annotated[float, Field(ge=1, le=WIDEST)]] = Field(
        default=[1.0] * 3, min_length=3, max_length=3
    )


class _Saved(BaseModel):
    format: Literal[1]
    loads: dict[str, _SavedLoad]


@dataclass
class _Load:
    guess: Guess
    history: History
    coverage: Coverage = field(default_factory=Coverage)
    fit: Fit | None = None
    fitted_to: tuple[int, ...] = ()
    pause: str | None = None
    """Why the last sample taught nothing, in words that follow "because"."""
    today: tuple[int, Calendar | None] | None = field(default=None, repr=False)

    @property
    def teaching(self) -> tuple[int, ...]:
        return self.history.teaching(self.today[0] if self.today else None)

    @property
    def is_negligible(self) -> bool:
        least = self.guess.term.negligible
        return least > 0 and self.history.largest() < least

    @property
    def is_due(self) -> bool:
        days = self.teaching
        outdated = days != self.fitted_to or (self.fit and self.fit.guess is not self.guess)
        return bool(outdated) and len(days) >= LEAST_DAYS and not self.is_negligible

    def refit(self) -> Generator[None, None, None]:
        # Noted first, so that days which cannot be fitted are tried once and not for ever.
        self.fitted_to = self.teaching
        try:
            self.fit = yield from fitted(self.guess, self.history.table(self.fitted_to))
        except (ValueError, RuntimeError):
            self.fit = None
            raise


class LoadLearner:
    """Its history is in W, so other parameters change only the guess that a fit starts from."""

    def __init__(self, plant: Plant) -> None:
        self._zone, self._loads = plant.timezone, dict[str, _Load]()
        self._fitting: Generator[None, None, None] | None = None
        self._may_be_due = False
        self._followed_s = 0.0
        self._season, self._calendar = "", plant.calendar
        self._use(plant.model())

    def adopt(self, before: Plant, after: Plant) -> None:
        """The old fits serve, with the old guess, until they have been made again."""
        self._use(after.model())

    def observe(self, seen: Observation) -> None:
        if not self._loads:
            return
        elapsed_s, self._season, self._calendar = (
            seen.estimate.elapsed_s,
            seen.season,
            seen.calendar or self._calendar,
        )
        self._followed_s = self._followed_s + elapsed_s if elapsed_s else 0.0
        estimated = self._estimated(seen.estimate.d)[0][:, 0].tolist()
        clock, claimed = local_clock(seen.utc, self._zone), set[str]()
        for load, watts in zip(self._loads.values(), estimated, strict=True):
            missed, load.pause = self._missed(load, seen, claimed) if elapsed_s else (None, _GAP)
            if missed is not None:
                self._log(load, seen, clock, watts + missed)
        for _ in range(math.ceil(max(elapsed_s / 60, 1) * len(self._loads) / _LOADS_A_STEP)):
            self._step()

    def forecasts(
        self, utc: float, outlook: Outlook, recent: Mapping[str, float]
    ) -> dict[str, LoadForecast]:
        """A load that is left out stays with the plant file and the filter.

        `recent` holds each input's mean over the last minutes. This runs outside the cycle's
        guard, so a forecast that fails is left out too.
        """
        found = {}
        measured = {s.name: recent[s.name] for s in self._model.sensors if s.name in recent}
        for name, load in self._loads.items():
            term, fit = load.guess.term, load.fit
            if term.season not in (None, self._season) or load.is_negligible:
                continue
            if fit is None and load.today and term.through not in self._model.disturbance_index:
                fit = Fit(load.guess)  # no filter follows it meanwhile
            if fit is None:
                continue
            try:
                known = outlook, measured, self._calendar, self._zone
                ahead = forecast(fit, load.guess, load.history, load.coverage, utc, *known)
            except Exception as error:
                load.pause = f"its forecast failed: {error}"
                continue
            if np.isfinite([*ahead.course.series.values()]).all():
                found[name] = ahead
        return found

    def history(self, name: str) -> History:
        return self._loads[name].history

    def status(self) -> tuple[LoadStatus, ...]:
        return tuple(_status(load) for load in self._loads.values())

    def export(self) -> JsonValue:
        loads = {name: _saved(load) for name, load in self._loads.items()}
        return _Saved(format=1, loads=loads).model_dump(mode="json")

    def restore(self, saved: JsonValue) -> None:
        """A load whose inputs are no longer the same begins again. It fits at once."""
        given = _Saved.model_validate(saved).loads
        kept = {
            name: _restored(name, given[name])
            for name, load in self._loads.items()
            if name in given and set(load.history.inputs) <= set(given[name].inputs)
        }
        if given and not kept:
            raise ValueError("none of its loads is in the plant file with the same inputs.")
        self._fitting = None
        for name, days in kept.items():
            guess, inputs = self._loads[name].guess, given[name].inputs
            columns = [*range(INPUTS), *(INPUTS + inputs.index(each) for each in guess.inputs)]
            coverage = Coverage(given[name].widening)
            self._loads[name] = load = _Load(guess, History(guess.inputs), coverage)
            load.history.days = {n: Day(day.type, day.sums[:, columns]) for n, day in days.items()}
            load.today = (next(reversed(days)), None) if days else None
            with suppress(ValueError, RuntimeError):  # the days are sound, and tomorrow may fit
                for _ in load.refit() if load.is_due else ():
                    pass

    def _use(self, model: Model) -> None:
        self._model, self._may_be_due = model, True
        every = ca.densify(ca.vertcat(ca.SX(0, 1), *(term.watts for term in model.loads)))
        self._estimated = Buffered(ca.Function("loads", [model.d], [every]))
        for term in model.loads:
            guess = Guess(term, model)
            self._loads.setdefault(term.name, _Load(guess, History(guess.inputs))).guess = guess

    def _missed(
        self, load: _Load, seen: Observation, claimed: set[str]
    ) -> tuple[float | None, str | None]:
        """W of the load that the filter has not found, and why that must teach nothing.

        Its unknowns fade and lag. What they miss shows at a meter, or else as heat that the
        readings add to a store. Each of those can speak for only one load.
        """
        term, estimate, model = load.guess.term, seen.estimate, self._model
        if term.season not in (None, seen.season):
            return None, f"it exists only in {term.season}"
        for meter in term.meters:
            if meter in seen.values and meter not in claimed:
                claimed.add(meter)
                modelled = estimate.outputs.item(model.output_index[meter])
                return seen.values[meter] - modelled, seen.hindrance
        if term.through not in model.disturbance_index:
            return None, "its meter gives no reading"
        if self._followed_s < _SETTLES_S:
            return 0.0, seen.hindrance or "the filter is still settling after a gap in the readings"
        stores = [name for name in term.stores if name not in claimed]
        claimed.update(stores)
        heat = sum(estimate.heat_corrections.get(name, 0.0) for name in stores)
        return (heat if term.warms else -heat) / estimate.elapsed_s, seen.hindrance

    def _log(self, load: _Load, seen: Observation, clock: float, watts: float) -> None:
        history, estimate, column = load.history, seen.estimate, self._model.disturbance_index
        values = [watts, *(estimate.d.item(column[name]) for name in history.inputs)]
        start = clock - estimate.elapsed_s
        while start < clock and math.isfinite(sum(values)):
            end, number = min(clock, (start // BIN_S + 1) * BIN_S), int(start // DAY_S)
            if load.today != (number, seen.calendar):
                history.begin(number, DayType.of(number, seen.calendar, history.inputs))
                load.today, self._may_be_due = (number, seen.calendar), True
            if history.days[number].type.holiday:
                load.pause = "today is a holiday, or its schedule is closed"
            history.add(start, end - start, load.pause is None, values)
            start = end

    def _step(self) -> None:
        if self._fitting is None and self._may_be_due:
            due = next((load for load in self._loads.values() if load.is_due), None)
            self._fitting, self._may_be_due = due.refit() if due else None, due is not None
        # Put back only after the step, so that a fit that fails is dropped.
        fitting, self._fitting = self._fitting, None
        if fitting and next(fitting, True) is None:
            self._fitting = fitting


def _status(load: _Load) -> LoadStatus:
    term, fit, days = load.guess.term, load.fit, len(load.fitted_to)
    if load.is_negligible:
        fit, words = None, f"It has stayed under {_kw(term.negligible)}, so plans leave it out."
    elif fit is None:
        meanwhile = "the plant file's guess" if term.arguments else "today's level"
        words = f"Plans use {meanwhile} until {LEAST_DAYS} usual days have been seen and fitted."
    else:
        errors = f"{_kw(fit.error)} on days that it has not seen, and the plant file by "
        words = f"The profile from {days} days is off by {errors}{_kw(fit.guess_error)}. "
        words += "Plans use it." if fit.profile else "It is not clearly better, so it is not used."
    if narrow := fit and fit.profile and _narrow_range(fit):
        words += f" {narrow}"
    yesterday = load.history.days.get(load.today[0] - 1) if load.today else None
    if load.pause:
        words += f" Nothing is being learned, because {load.pause}."
    elif yesterday and yesterday.usual.any() and not yesterday.varies:
        words += " Yesterday taught nothing, because the load never varied."
    error_kw, file_error_kw = (fit.error / 1e3, fit.guess_error / 1e3) if fit else (None, None)
    learned = bool(fit and fit.profile)
    return LoadStatus(term.name, term.description, days, learned, error_kw, file_error_kw, words)


def _narrow_range(fit: Fit) -> str | None:
    """Of the model's first temperature, which is the outdoor air's."""
    if not (fit.profile and fit.profile.terms.ranges):
        return None
    name, (low, high) = next(iter(fit.profile.terms.ranges.items()))
    signal = fit.guess.model.signals[name]
    if signal.unit != CELSIUS or high - low >= _NARROW_K:
        return None
    return (
        f"{signal.description} has stayed between {low:.1f} and {high:.1f} °C, so the plant file "
        "still says how the load follows it."
    )


def _kw(watts: float) -> str:
    return f"{watts / 1e3:.{0 if watts >= 1e4 else 1 if watts >= 1e3 else 2}f} kW"


def _saved(load: _Load) -> _SavedLoad:
    def saved(day: Day) -> _SavedDay:
        sums = base64.b64encode(day.sums.astype("<f4").tobytes()).decode()
        return _SavedDay(**vars(day.type), sums=sums)

    days = [(number, saved(day)) for number, day in load.history.days.items()]
    return _SavedLoad(inputs=load.history.inputs, days=days, widening=load.coverage.factors)


def _restored(name: str, saved: _SavedLoad) -> dict[int, Day]:
    days = {}
    for number, day in saved.days:
        raw, width = base64.b64decode(day.sums), INPUTS + len(saved.inputs)
        sums = np.frombuffer(raw, "<f4", len(raw) // 4).astype(np.float64)
        whole = sums.size == BINS * width and np.isfinite(sums).all()
        if not whole or (sums[SEEN::width] < 0).any():
            raise ValueError(f"a day of the load {name} is damaged.")
        days[number] = Day(DayType(day.weekday, day.rest, day.holiday), sums.reshape(BINS, width))
    return days
