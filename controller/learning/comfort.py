"""Keeps score of comfort, apart for the optimiser and for the rules."""

import math

from pydantic import BaseModel, ConfigDict, JsonValue

from controller.learning.observation import Observation
from plants.model import Model

_DAY_S = 86400.0
_MEMORY_S = 7 * _DAY_S
_CLEARANCE_STEP, _CLEARANCE_QUANTILE = 4.0, 0.2
"""K in a day by which the estimate of that quantile moves towards each reading."""


class Tally(BaseModel):
    """Over about the last week of one control."""

    model_config = ConfigDict(allow_inf_nan=False)

    kelvin_hours: float = 0.0
    days: float = 0.0

    @property
    def daily(self) -> float | None:
        """K·h a day; None before a day has been seen."""
        return self.kelvin_hours / self.days if self.days >= 1 else None

    def add(self, kelvin_hours: float, elapsed_s: float) -> None:
        kept = math.exp(-elapsed_s / _MEMORY_S)
        self.kelvin_hours = kept * self.kelvin_hours + kelvin_hours
        self.days = kept * self.days + elapsed_s / _DAY_S


class _Scores(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    optimiser: Tally = Tally()
    rules: Tally = Tally()
    clearances: dict[str, float] = {}
    """By limit, how far inside it the rules stay for four fifths of the time that it holds."""
    overshoots: dict[str, float] = {}
    """By limit, how far the optimiser has passed it, in SI times hours, over about a week."""


class Comfort:
    """A spell of discomfort is put down to whoever was in control when it began.

    One that was there at a start, or that a new setpoint or a hindrance caused, is nobody's.
    Nor is one that a plan foresaw and found no way to prevent.
    """

    def __init__(self, model: Model) -> None:
        self._row, self._signals = model.output_index, model.signals
        self.scores = _Scores()
        self.blamed: dict[str, float] = {}
        """K by which each limit is passed now through the optimiser's doing, whoever controls."""
        self._kept_under: dict[str, tuple[float, bool]] = {}
        """By limit: its bound when it was last kept, and whether the optimiser was in control."""

    def observe(self, seen: Observation) -> None:
        elapsed_s, scores, self.blamed = seen.estimate.elapsed_s, self.scores, {}
        if seen.hindrance or not elapsed_s:
            self._kept_under.clear()
            return
        outputs = seen.estimate.outputs
        fading, total = math.exp(-elapsed_s / _MEMORY_S), 0.0
        for limit in (k for k in seen.limits if k.kind == "comfort"):
            row, name, passed = self._row[limit.signal], limit.name, 0.0
            kelvin = max(self._signals[limit.signal].unit.si, 1)  # a kW counts as one, not a W
            excess = limit.sign * (outputs.item(row) + seen.estimate.bias.item(row) - limit.bound)
            holds = not limit.during or outputs.item(self._row[limit.during]) > 0
            if (excess <= 0 or not holds) and seen.optimising and name in seen.given_way:
                self._kept_under.pop(name, None)
            elif excess <= 0 or not holds:
                self._kept_under[name] = limit.bound, seen.optimising
            elif self._kept_under.get(name) == (limit.bound, seen.optimising):
                passed = excess * elapsed_s / 3600
            if holds and excess > 0 and self._kept_under.get(name) == (limit.bound, True):
                self.blamed[name] = excess / kelvin
            total += passed / kelvin
            if seen.optimising:
                scores.overshoots[name] = fading * scores.overshoots.get(name, 0.0) + passed
            elif holds:
                clearance = scores.clearances.get(name, 0.0)
                step = kelvin * (_CLEARANCE_QUANTILE - (-excess < clearance))
                scores.clearances[name] = clearance + _CLEARANCE_STEP * step * elapsed_s / _DAY_S
        (scores.optimiser if seen.optimising else scores.rules).add(total, elapsed_s)

    def export(self) -> JsonValue:
        return self.scores.model_dump()

    def restore(self, saved: JsonValue) -> None:
        self.scores = _Scores.model_validate(saved)
