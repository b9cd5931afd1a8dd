"""Holds the model's predictions against what then happened.

Every two hours or so a prediction sets out from the filter's state, with the weather and loads
that were expected then. It gets the commands that are really applied, so it is as good a test in
shadow mode as in control, and a change of plan is no error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from controller.estimation.estimator import Estimate
from plants.discrete import Buffered, fastest_rate, stable_steps, stepper
from plants.limits import LEADS_S
from plants.model import Array, Model

JUDGED = 2
"""The place in `LEADS_S` at which the model is judged."""
_EVERY_S = 130 * 60.0
"""No divisor of a day, so that each lead time meets every hour."""
_FORECAST_STEP_S = 900.0
_DIVERGED = 1e9
"""The error of a prediction that is not finite."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """Of one prediction at one lead time, in SI, with an entry for each signal."""

    lead: int
    """Its place in `LEADS_S`."""
    error: Array
    """What happened, less what was predicted."""
    change: Array
    """What happened since the prediction set out."""
    effect: Array
    """What the commands did by the model's account, against none. Zero beyond `JUDGED`."""


@dataclass
class _Prediction:
    d: Array
    """A row for each `_FORECAST_STEP_S`."""
    x: Array
    idle_x: Array
    """With every machine at rest."""
    first: Array
    age_s: float = 0.0
    lead: int = 0


@dataclass
class Hindcast:
    model: Model
    signals: Sequence[str]
    _running: list[_Prediction] = field(default_factory=list)
    _due_s: float = 0.0

    def __post_init__(self) -> None:
        model = self.model
        self._rows = [model.output_index[name] for name in self.signals]
        self._outputs = Buffered(model.function(model.values[self._rows]))
        self._stepper = cache(lambda steps: Buffered(stepper(model, steps)))
        self._rate, self._rest = fastest_rate(model), model.command_vector({})
        self._latches = slice(len(model.inputs) + len(model.unknowns), None)
        # Reserves cover what no forecast can time: a tap, or a grid operator's signal.
        sudden = [u.name for u in model.unknowns if u.intermittent]
        sudden += [signal.name for signal in model.inputs if signal.abrupt]
        self._given = np.zeros(len(model.disturbance_index), dtype=bool)
        self._given[[model.disturbance_index[name] for name in sudden]] = True
        self._given[self._latches] = True

    def abandon(self) -> None:
        """The predictions under way would be judged on what they could not know."""
        self._running, self._due_s = [], 0.0

    def advance(self, estimate: Estimate, foresee: Callable[[Array], Array]) -> list[Outcome]:
        """Call at each sample. `foresee` gives the expected `d` between times from now."""
        elapsed_s, d_mean = estimate.elapsed_s, estimate.d - estimate.d_change
        step = self._stepper(stable_steps(elapsed_s, self._rate))
        outcomes = []
        for each in self._running:
            row = each.d[min(int((each.age_s + elapsed_s / 2) / _FORECAST_STEP_S), len(each.d) - 1)]
            d = np.where(self._given, d_mean, row)
            each.x = step(each.x, estimate.u_held, d, elapsed_s)[0][:, 0].copy()
            if each.lead <= JUDGED:
                d[self._latches] = 0
                each.idle_x = step(each.idle_x, self._rest, d, elapsed_s)[0][:, 0].copy()
            each.age_s += elapsed_s
            if each.age_s >= LEADS_S[each.lead] - 1e-3:
                outcomes.append(self._outcome(each, estimate))
                each.lead += 1
        self._running = [each for each in self._running if each.lead < len(LEADS_S)]
        self._due_s -= elapsed_s
        if self._due_s <= 0:
            self._due_s = _EVERY_S
            self._set_out(estimate, foresee(np.arange(0, LEADS_S[-1] + 1, _FORECAST_STEP_S)))
        return outcomes

    def _set_out(self, estimate: Estimate, expected: Array) -> None:
        d = np.zeros((len(expected), estimate.d.size))
        d[:, : self._latches.start] = expected[:, : self._latches.start]
        self._running.append(_Prediction(d, estimate.x, estimate.x, self._actual(estimate)))

    def _outcome(self, each: _Prediction, estimate: Estimate) -> Outcome:
        predicted, idle = (
            self._outputs(x, estimate.u, estimate.d)[0][:, 0].copy() for x in (each.x, each.idle_x)
        )
        actual, effect = self._actual(estimate), (predicted - idle) * (each.lead <= JUDGED)
        error = np.where(np.abs(actual - predicted) < _DIVERGED, actual - predicted, _DIVERGED)
        effect = np.where(np.abs(effect) < _DIVERGED, effect, 0.0)
        return Outcome(each.lead, error, actual - each.first, effect)

    def _actual(self, estimate: Estimate) -> Array:
        """The filter follows the sensors, less their noise, and stands in where there is none."""
        actual: Array = (estimate.outputs + estimate.bias)[self._rows]
        return actual
