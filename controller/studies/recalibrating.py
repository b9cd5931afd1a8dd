"""Recalibration within a simulated run: on the service's schedule, but inline and from memory."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from controller.calibration.ledger import STAYS, WINDOW_S, Attempt, Ledger
from controller.cycle import ControllerState
from controller.learning.spans import Spans
from controller.plantfile.tuning import Tuning
from plants.model import Array

_LEAST_STEP_S = 30.0


class Recalibrating:
    """It records what the controller read, and its own stand-in for each input with no sensor."""

    def __init__(
        self, state: ControllerState, tuning: Tuning, wired: frozenset[str], poll_s: float
    ) -> None:
        self._state, self._tuning, model = state, tuning, state.plant.model()
        self.ledger = Ledger()
        self.attempts: list[Attempt] = []
        self._read = [name for name in model.signals if name in wired]
        self._guessed = {s.name: i for i, s in enumerate(model.inputs) if s.name not in wired}
        self._rows: deque[Array] = deque(maxlen=round(WINDOW_S / max(poll_s, _LEAST_STEP_S)))
        self._spans = Spans(state.plant.timezone)
        if state.learning:
            state.learning.learners["spans"] = self._spans

    def after_cycle(self, utc: float, believed: Mapping[str, float]) -> bool:
        """Whether the controller has adopted new parameters."""
        estimate, every_days = self._state.estimate, self._tuning.recalibration_days
        if estimate and not (self._rows and utc - self._rows[-1][0] < _LEAST_STEP_S):
            read = (believed.get(name, math.nan) for name in self._read)
            self._rows.append(np.array([utc, *read, *estimate.d[list(self._guessed.values())]]))
        self.ledger = self.ledger.watching(utc, every_days)
        if not (self._rows and self.ledger.is_due(utc)):
            return False
        try:
            attempt = self._attempt()
            if attempt.parameters:
                self._state.adopt(attempt.parameters)
        except (ValueError, ArithmeticError, RuntimeError) as error:  # the service goes on too
            attempt = Attempt(outcome="failed", sentence=f"{STAYS} the fit failed: {error}.")
        self.attempts.append(attempt)
        self.ledger = self.ledger.after(attempt, utc, every_days)
        return attempt.parameters is not None

    def _attempt(self) -> Attempt:
        from controller.calibration.recalibration import recalibrate  # slow to import
        from controller.calibration.samples import Record

        state, (times, *columns) = self._state, np.array(self._rows).T
        record = Record(times, dict(zip([*self._read, *self._guessed], columns, strict=True)))
        spans = list(self._spans.spans)
        return recalibrate(state.plant, self._tuning, record, spans, state.parameters)
