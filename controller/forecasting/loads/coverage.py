"""Widens a load's quantiles until forecasts as they were issued keep to them.

A fit sees the weather that came, so its errors lack those of the weather forecast.
"""

from collections import deque
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from controller.forecasting.loads.carryover import QUANTILES
from controller.forecasting.loads.history import BINS, History
from plants.model import Array

_BANDS = slice(0, 2), slice(2, 12), slice(12, BINS)
"""Of lead times, in bins. The last stands for all later ones too."""
_APART_BINS = 4
_GAIN = 0.25
"""What a forecast that missed throughout adds to the logarithm of a band's factor."""
WIDEST = 3.0


@dataclass
class Coverage:
    factors: list[float] = field(default_factory=lambda: [1.0] * len(_BANDS))
    _issued: deque[tuple[NDArray[np.intp], Array]] = field(
        default_factory=lambda: deque(maxlen=2 * BINS // _APART_BINS)
    )

    def widened(self, bins: NDArray[np.intp], watts: Array, history: History) -> Array:
        """`watts` has rows for the mean and the quantiles in these bins of the local clock.

        Some forecasts are kept, and judged a day later.
        """
        while self._issued and not 0 <= bins[0] - self._issued[0][0][0] <= BINS + 2:
            self._judge(*self._issued.popleft(), history)
        if not self._issued or bins[0] - self._issued[-1][0][0] >= _APART_BINS:
            self._issued.append((bins[:BINS], watts[:, :BINS]))
        factors = np.full(bins.size, self.factors[-1])
        for band, factor in zip(_BANDS, self.factors, strict=True):
            factors[band] = factor
        return np.asarray(watts[0] + factors * (watts - watts[0]))

    def _judge(self, bins: NDArray[np.intp], watts: Array, history: History) -> None:
        if not (watts[1:] - watts[0]).any():
            return  # it had no quantiles yet
        first = int(bins[0] // BINS)
        table, places = history.table(range(first, first + 3)), bins - first * BINS
        errors, usual = table.watts.ravel()[places] - watts[0], table.usual.ravel()[places]
        for place, band in enumerate(_BANDS):
            if (counted := usual[band]).any():
                low, high = self.factors[place] * (watts[1:, band] - watts[0, band])
                missed = ((errors[band] < low) | (errors[band] > high))[counted].mean()
                factor = self.factors[place] * np.exp(_GAIN * (missed - 1 + np.ptp(QUANTILES)))
                self.factors[place] = float(np.clip(factor, 1, WIDEST))
