"""Comfort margins that follow the measured errors, and the optimiser's freedom."""

from dataclasses import replace

import numpy as np

from controller.learning.comfort import Comfort
from controller.learning.errors import PredictionErrors
from controller.learning.freedom import Freedom
from plants.limits import Limit
from plants.model import Array
from plants.plant import Plant

_RENEWED_S = 3 * 3600.0
_GRAIN = 0.02
"""K. A change of margin calls for a new plan, so smaller ones are not made."""
_WIDEST, _OF_THE_BAND = 1.5, 0.25
"""K beyond the file's margin, and the share of a band, that a margin may take."""
_UNCORRECTED = 0.4
"""Of the error's growth with lead time. Later plans see the rest coming, and make up for it."""
_FOR_OVERSHOOT = 0.5
"""K of margin for each K·h by which plans have passed the limit in about a week."""
_MOST_FOR_OVERSHOOT = 0.4
_CAUTION = 0.5
"""K that no freedom adds at least."""


class Margins:
    def __init__(
        self,
        plant: Plant,
        errors: PredictionErrors,
        comfort: Comfort,
        freedom: Freedom,
        quantile: float,
    ) -> None:
        self._signals = plant.model().signals
        self._tracked = {t.output for each in plant.seasons if each.moves for t in each.tracked}
        """The tracker corrects these at every sample, where the others wait for a plan."""
        self._errors, self._comfort, self._freedom = errors, comfort, freedom
        self._quantile, self._due_s = quantile, -np.inf
        self._given: tuple[Limit, ...] = ()
        self.limits: tuple[Limit, ...] = ()
        """As last handed out."""

    def applied(self, limits: tuple[Limit, ...], now_s: float) -> tuple[Limit, ...]:
        if limits != self._given or now_s >= self._due_s:
            self._given, self._due_s = limits, now_s + _RENEWED_S
            self.limits = tuple(self._widened(k) if k.kind == "comfort" else k for k in limits)
        return self.limits

    def _widened(self, limit: Limit) -> Limit:
        """The file's margin stands for what no reading shows, such as a sensor's offset."""
        scores = self._comfort.scores
        unit = self._signals[limit.signal].unit.si  # a per cent of humidity, or a kW, counts as a K
        errors = self._errors.adverse(limit, self._quantile)
        unseen = 0.0 if limit.signal in self._tracked else errors[0]
        margins: Array = np.hypot(limit.margin, unseen + _UNCORRECTED * (errors - unseen))
        # Predictions are given the applied commands, so they miss how well a plan is followed.
        margins += min(
            _FOR_OVERSHOOT * scores.overshoots.get(limit.name, 0), _MOST_FOR_OVERSHOOT * unit
        )
        as_the_rules = np.maximum(scores.clearances.get(limit.name, 0.0) - margins, _CAUTION * unit)
        margins += (1 - self._freedom.share) * as_the_rules
        widest = min(limit.margin + _WIDEST * unit, _OF_THE_BAND * self._band(limit))
        added = np.maximum(np.minimum(margins, widest) - limit.margin, 0)
        added = _GRAIN * unit * np.round(added / (_GRAIN * unit))
        if not added.any():
            return limit
        learned = tuple((limit.margin + added).tolist())
        return replace(limit, margin=learned[0], margins=learned)

    def _band(self, limit: Limit) -> float:
        facing = (k for k in self._given if k.signal == limit.signal and k.sign != limit.sign)
        return min((limit.sign * (limit.bound - k.bound) for k in facing), default=np.inf)
