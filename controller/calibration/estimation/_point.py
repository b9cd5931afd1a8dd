"""The residuals near one guess, as a weighted linear problem."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from controller.calibration.estimation._parameter import Parameter, Values, values_at
from plants.model import Array

Linearisation = Callable[[Values, Values], tuple[Array, Array]]
"""From values, and a step for each: the residuals, and their slopes over those steps.

The slopes have one more, last, axis for the parameters.
"""

_PRIOR = 0.5
"""Standard deviation of a parameter about its start, in its own size. It only keeps one that
the data say nothing about from running away."""
_CAUCHY = 4.0
"""Standard deviations at which a residual has half the weight."""
_LONGEST_MOVE = 0.7


class Point:
    """The weighted linear problem at one guess: of tangents, or of secants over `reach`."""

    def __init__(
        self,
        linearised: Linearisation,
        parameters: Sequence[Parameter],
        moves: Array,
        reach: Array | None = None,
    ) -> None:
        values = values_at(parameters, moves)
        reaches = zip(parameters, np.zeros_like(moves) if reach is None else reach, strict=True)
        steps = {p.name: p.nudge(values[p.name], float(by)) for p, by in reaches}
        self.moves = np.array([p.distance(values[p.name]) for p in parameters])
        self._at_low = np.array([values[p.name] <= p.low for p in parameters])
        self._at_high = np.array([values[p.name] >= p.high for p in parameters])
        residuals, slopes = linearised(values, steps)
        residuals = residuals.reshape(len(residuals), math.prod(residuals.shape[1:]))
        slopes = slopes.reshape(*residuals.shape, len(parameters))
        slopes = slopes * [p.slope(values[p.name]) for p in parameters]
        usable = np.isfinite(residuals) & np.isfinite(slopes).all(axis=-1)
        self._rows = np.cumsum(usable.any(axis=1))[np.nonzero(usable)[0]] - 1
        self._residuals, slopes = residuals[usable], slopes[usable]
        self.count = int(usable.sum())
        self.scale = _scale(self._residuals[slopes.any(axis=1)])
        self.weights = 1 / (1 + (self._residuals / (_CAUCHY * self.scale)) ** 2)
        weighted = slopes * (self.weights / self.scale**2)[:, None]
        self._weighted, self._slopes = weighted, slopes
        self._scores = weighted * self._residuals[:, None]
        self._prior = np.eye(len(parameters)) / _PRIOR**2
        self.information = weighted.T @ slopes + self._prior

    def cost(self, scale: float) -> float:
        return float(np.log1p((self._residuals / (_CAUCHY * scale)) ** 2).mean())

    def step(self) -> Array:
        downhill = -self._scores.sum(axis=0) - self._prior @ self.moves
        free = ~((self._at_low & (downhill < 0)) | (self._at_high & (downhill > 0)))
        step = np.zeros_like(self.moves)
        step[free] = np.linalg.solve(self.information[np.ix_(free, free)], downhill[free])
        step /= max(1.0, float(np.abs(step).max()) / _LONGEST_MOVE)
        return step

    def covariance(self, spans: int) -> Array:
        """The sandwich of Newey and West 1987, but never less than white noise would give."""
        white = np.linalg.inv(self.information)
        sandwich = white @ (self._long_run(spans) + self._prior) @ white
        stretch = np.sqrt(np.maximum(1, white.diagonal() / sandwich.diagonal()))
        covariance: Array = sandwich * np.outer(stretch, stretch)
        return covariance

    def jackknife(self, spans: int) -> Array:
        """Variances from how far the optimum moves without each span in turn (Künsch 1989).

        Residuals cannot show the error of what rests on one event, since the fit absorbs it.
        """
        parts, moves = self._rows * spans // (self._rows[-1] + 1), []
        for part in range(spans):
            kept = parts != part
            information = self._weighted[kept].T @ self._slopes[kept] + self._prior
            moves.append(np.linalg.solve(information, self._scores[~kept].sum(axis=0)))
        variances: Array = (spans - 1) * np.var(moves, axis=0)
        return variances

    def inflation(self, spans: int) -> Array:
        """By how much correlated residuals raise the variance of each parameter on its own."""
        correlated = self._long_run(spans) + self._prior
        ratio: Array = correlated.diagonal() / self.information.diagonal()
        return np.maximum(1, ratio)

    def _long_run(self, spans: int) -> Array:
        """The covariance of the summed scores, under Bartlett's window, from moving sums."""
        scores = np.column_stack([np.bincount(self._rows, column) for column in self._scores.T])
        span = max(1, len(scores) // spans)
        totals = np.cumsum(np.pad(scores - scores.mean(axis=0), ((span, span), (0, 0))), axis=0)
        sums = totals[span:] - totals[:-span]
        long_run: Array = sums.T @ sums / span / (1 - 1 / spans)
        return long_run


def _scale(residuals: Array) -> float:
    """A standard deviation that outliers do not move, even if most residuals are zero."""
    if not residuals.size:
        return 1.0
    return max(float(np.quantile(np.abs(residuals), 0.8) / stats.norm.ppf(0.9)), 1e-12)
