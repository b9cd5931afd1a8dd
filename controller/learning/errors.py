"""The record of prediction errors: how good the model is, and which margins it needs."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict, JsonValue

from controller.learning.hindcast import JUDGED, Hindcast, Outcome
from controller.learning.observation import Observation
from plants.limits import LEADS_S, Limit
from plants.model import Array, Model
from plants.plant import Plant

_KEPT = 155
"""Predictions at each lead time: two weeks'."""
_RECENT = 22
"""Of those, the two days' by which the model is judged."""
_FEWEST = 11
_OLDEST = 77
"""A week's. Errors of a signal whose limit has not held since then no longer judge the model."""
_LEAST_SCALE = 0.5
"""In the signal's unit. A quiet signal is not held to less."""


@dataclass(frozen=True, slots=True)
class Accuracy:
    """Of the recent predictions of one signal, in SI."""

    signal: str
    rms: tuple[float | None, ...]
    """At each of `LEADS_S`; None where there are too few."""
    share: float
    """The error at the judged lead time, as a share of the signal's usual movement."""


class _Saved(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    signals: list[str]
    outcomes: list[list[list[float]]]
    seen_s: float


class PredictionErrors:
    """It watches the signals that have comfort limits; on a plant with none, operating ones."""

    def __init__(self, model: Model, limits: Sequence[Limit]) -> None:
        comfort = [k for k in limits if k.kind == "comfort"]
        watched = comfort or [k for k in limits if k.kind == "operating"]
        self.signals = list(dict.fromkeys(limit.signal for limit in watched))
        self._hindcast = Hindcast(model, self.signals)
        self._outcomes: list[deque[Array]] = [deque(maxlen=_KEPT) for _ in LEADS_S]
        """Each has four rows: an `Outcome`'s three, and whether a limit held."""
        self.seen_s = 0.0
        """For how long the plant has been watched in its usual state."""
        self.accuracies: tuple[Accuracy, ...] = ()

    @property
    def worst(self) -> Accuracy | None:
        return max(self.accuracies, key=lambda each: each.share, default=None)

    def observe(self, seen: Observation) -> None:
        if seen.hindrance or not (seen.estimate.elapsed_s and seen.foresee and self.signals):
            self._hindcast.abandon()
            return
        self.seen_s += seen.estimate.elapsed_s
        for outcome in self._hindcast.advance(seen.estimate, seen.foresee):
            self._note(outcome, seen)

    def adopt(self, before: Plant, after: Plant) -> None:
        self._hindcast = Hindcast(after.model(), self.signals)

    def adverse(self, limit: Limit, quantile: float) -> Array:
        """At each lead time, how far reality has been towards this limit from the prediction."""
        errors = np.zeros(len(LEADS_S))
        if limit.signal in self.signals:
            for lead in range(len(LEADS_S)):
                error = self._counted(lead, self.signals.index(limit.signal))[0]
                if error.size >= _FEWEST:
                    errors[lead] = max(np.quantile(limit.sign * error, quantile), 0)
        return np.maximum.accumulate(errors)

    def export(self) -> JsonValue:
        outcomes = [[each.ravel().round(4).tolist() for each in kept] for kept in self._outcomes]
        return _Saved(signals=self.signals, outcomes=outcomes, seen_s=self.seen_s).model_dump()

    def restore(self, saved: JsonValue) -> None:
        kept = _Saved.model_validate(saved)
        if kept.signals != self.signals or len(kept.outcomes) != len(LEADS_S):
            raise ValueError("the plant's limits have changed.")
        shape = 4, len(self.signals)
        self._outcomes = [
            deque((np.reshape(each, shape) for each in lead), _KEPT) for lead in kept.outcomes
        ]
        self.seen_s = kept.seen_s
        self._judge()

    def _note(self, outcome: Outcome, seen: Observation) -> None:
        outputs, row_of = seen.estimate.outputs, self._hindcast.model.output_index
        held = {k.signal for k in seen.limits if not k.during or outputs[row_of[k.during]] > 0}
        counts = [signal in held for signal in self.signals]
        row = np.array([outcome.error, outcome.change, outcome.effect, counts])
        self._outcomes[outcome.lead].append(row)
        if outcome.lead == JUDGED:
            self._judge()

    def _counted(self, lead: int, column: int, last: int = _KEPT) -> Array:
        """Error, change and effect as rows, for the predictions that ended while a limit held."""
        table = np.array([each[:, column] for each in self._outcomes[lead]]).reshape(-1, 4)[-last:]
        return table[table[:, 3] > 0, :3].T

    def _judge(self) -> None:
        accuracies = []
        for column, signal in enumerate(self.signals):
            recent = [
                self._counted(lead, column, _OLDEST)[:, -_RECENT:] for lead in range(len(LEADS_S))
            ]
            if recent[JUDGED].shape[1] >= _FEWEST:
                # Quartiles, as a front that passes a moment early would decide an RMS.
                error, change, effect = np.quantile(np.abs(recent[JUDGED]), 0.75, axis=1).tolist()
                change = max(change, _LEAST_SCALE * self._hindcast.model.signals[signal].unit.si)
                # Control can hold a signal still that a small error of load would move far.
                scale = math.sqrt(change * max(change, effect))
                rms = tuple(_rms(each[0]) if each.shape[1] >= _FEWEST else None for each in recent)
                accuracies.append(Accuracy(signal, rms, error / scale))
        self.accuracies = tuple(accuracies)


def _rms(values: Array) -> float:
    return math.sqrt(float(np.mean(values**2)))
