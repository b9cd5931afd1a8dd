"""The arithmetic of an extended Kalman filter, apart from any model."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgesv

from plants.model import Array


@dataclass(frozen=True, slots=True)
class Correction:
    change: Array
    """What the measurements added to the mean."""
    used: NDArray[np.bool_]
    """Which measurements were neither missing nor outliers."""
    normalised_innovation: float
    """v' S^-1 v of the used ones. If the filter is consistent, its mean is their number."""


class KalmanFilter:
    def __init__(self, mean: Array, covariance: Array) -> None:
        self.mean, self.covariance = mean, covariance

    def predict(self, mean: Array, transition: Array, process_variance: Array) -> None:
        """P = F P F' + Q, with the mean that the nonlinear model gave and a diagonal Q."""
        self.mean = mean
        self.covariance = _plus_diagonal(
            transition.dot(self.covariance).dot(transition.T), process_variance
        )

    def correct(
        self, innovation: Array, sensitivity: Array, noise_variance: Array, gates: Array
    ) -> Correction:
        """Take in measurements. A NaN innovation is a missing one.

        An outlier is a reading that lies more than its gate, in standard deviations, from what
        the prediction and all the other readings say of it. They are dropped worst first.
        """
        used = np.isfinite(innovation)
        while count := np.count_nonzero(used):
            rows = slice(None) if count == used.size else used
            h, v, r = sensitivity[rows], innovation[rows], noise_variance[rows]
            cross = self.covariance.dot(h.T)
            precision = _inverse(_plus_diagonal(h.dot(cross), r))
            weighted = precision.dot(v)
            surprise = np.abs(weighted) / (np.sqrt(precision.diagonal()) * gates[rows])
            worst = surprise.argmax()
            if surprise[worst] <= 1:
                change = self._apply(cross.dot(precision), h, v, r)
                return Correction(change, used, float(v.dot(weighted)))
            used[np.flatnonzero(used)[worst]] = False
        return Correction(np.zeros_like(self.mean), used, 0.0)

    def _apply(self, gain: Array, sensitivity: Array, innovation: Array, variance: Array) -> Array:
        # Joseph's form is a sum of positive definite terms, whatever the rounding in the gain.
        kept = _identity(len(gain)) - gain.dot(sensitivity)
        covariance = kept.dot(self.covariance).dot(kept.T)
        covariance += (gain * variance).dot(gain.T)
        self.covariance = 0.5 * (covariance + covariance.T)
        change: Array = gain.dot(innovation)
        self.mean = self.mean + change
        return change


def _plus_diagonal(matrix: Array, diagonal: Array) -> Array:
    """May overwrite `matrix`."""
    flat = matrix.ravel()
    flat[:: len(matrix) + 1] += diagonal
    return flat.reshape(matrix.shape)


def _inverse(matrix: Array) -> Array:
    # At this size, most of the time of numpy's `inv` goes on checking its argument.
    _, _, inverse, failed = dgesv(matrix, _identity(len(matrix)))
    if failed:
        raise np.linalg.LinAlgError("the readings' covariance is singular")
    return np.asarray(inverse)


@cache
def _identity(size: int) -> Array:
    return np.eye(size)
