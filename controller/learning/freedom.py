"""How far the optimiser is trusted, from the scores of its predictions and of comfort."""

from statistics import fmean

from pydantic import BaseModel, Field, JsonValue

from controller.learning.comfort import Comfort
from controller.learning.errors import PredictionErrors
from controller.learning.observation import Observation
from plants.model import Model

GOOD, USELESS = 0.8, 1.25
"""Of `Accuracy.share`: up to the first the optimiser has all freedom, and at the second none."""
_ALLOWED = 0.1
"""K·h a day that the optimiser may cause beyond what the rules do."""
_BUDGET = 2.0
"""K·h beyond that, which use up all freedom."""
_FALLS_S, _RECOVERS_S = 8 * 3600.0, 4 * 86400.0
"""From all to none at the quickest, so that one bad hour is no verdict; and back."""
_GUARDED, _NONE, _RESUMES = 0.6, 0.1, 0.3
_ONE_SPELL, _PAUSE_S = 0.1, 86400.0
"""What a spell costs at most if plans find no cure, and how long nothing recovers after it."""
_RESCUE_K, _RESCUE_S = 0.2, 2 * 3600.0


class _Saved(BaseModel):
    earned: float = Field(ge=0, le=1)
    withdrawn: bool


class Freedom:
    """Its `share` is 1 for the whole comfort band, and 0 for the tuned rules alone."""

    def __init__(
        self, model: Model, errors: PredictionErrors, comfort: Comfort, narrows: bool
    ) -> None:
        self._signals, self._narrows = model.signals, narrows
        self._errors, self._comfort = errors, comfort
        self._earned = 1.0
        """By comfort."""
        self._withdrawn, self._rescue_s = False, 0.0
        self._before_spell, self._helpless, self._pause_s = 0.0, False, 0.0
        self.share = 1.0
        self.cause: str | None = None
        """Why the share is under 1, in words that follow "because"."""

    @property
    def objection(self) -> str | None:
        """Why the rules are to control now."""
        return self.cause if self._withdrawn or self._rescue_s > 0 else None

    def observe(self, seen: Observation) -> None:
        if not self._narrows:
            return
        elapsed_s, blamed = seen.estimate.elapsed_s, self._comfort.blamed
        usual = (self._comfort.scores.rules.daily or 0.0) + _ALLOWED
        # Where the rules lose much comfort too, the plant is short of something else.
        budget = max(_BUDGET, usual * _RECOVERS_S / 86400)
        spent = sum(blamed.values()) * elapsed_s / 3600 / budget if seen.optimising else 0.0
        change = (self._pause_s <= 0) * elapsed_s / _RECOVERS_S - min(spent, elapsed_s / _FALLS_S)
        self._earned = min(max(self._earned + change, 0.0), 1.0)
        self._pause_s -= elapsed_s
        if not blamed:
            self._before_spell, self._helpless = self._earned, False
        elif self._helpless or blamed.keys() <= {*seen.given_way}:
            # The plant may be too small. Only if that recurs do the rules get their try.
            self._helpless, self._pause_s = True, _PAUSE_S
            self._earned = max(self._earned, self._before_spell - _ONE_SPELL)
        self._weigh()
        self._withdrawn = self.share < (_RESUMES if self._withdrawn else _NONE)
        self._rescue_s -= elapsed_s
        # Rules that have not yet mended it go on, or the optimiser would get one sample and fail.
        passed = max(blamed.values(), default=0) > _RESCUE_K
        if passed and self.share < _GUARDED and self._rescue_s <= 0:
            self._rescue_s = _RESCUE_S

    def export(self) -> JsonValue:
        return _Saved(earned=self._earned, withdrawn=self._withdrawn).model_dump()

    def restore(self, saved: JsonValue) -> None:
        kept = _Saved.model_validate(saved)
        if self._narrows:
            self._earned, self._withdrawn = kept.earned, kept.withdrawn
            self._weigh()  # the first margins are set before the first sample, and last for hours

    def _weigh(self) -> None:
        worst = self._errors.worst
        # One bad signal of several widens its own margins, and is no reason to give up the rest.
        share = fmean(each.share for each in self._errors.accuracies) if worst else 0.0
        predicted = min(max((USELESS - share) / (USELESS - GOOD), 0.0), 1.0)
        self.share = min(predicted, self._earned)
        if worst and predicted < self._earned:
            signal = self._signals[worst.signal].description
            self.cause = f'the model predicts "{signal}" badly'
        else:
            self.cause = "plans have lately passed comfort limits" if self.share < 1 else None
