"""Takes the noise out of measured inputs.

A fit takes its inputs as exact. The plant does not follow their noise, so the gain of a noisy
input would come out low (errors in variables; Fuller 1987).
"""

from dataclasses import replace

import numpy as np
from scipy import signal, stats

from controller.calibration.samples import Record
from plants.model import Array, Model
from plants.signals import Sensor

_WINDOWS = (5, 9, 17, 33)
"""Rows."""
_AGREEMENT = 2.0
"""Standard deviations."""


def with_smooth_inputs(record: Record, model: Model) -> Record:
    series, inputs = dict(record.series), {each.name for each in model.inputs}
    for sensor in model.sensors:
        if sensor.name in inputs & series.keys() and (sensor.noise or sensor.relative_noise):
            series[sensor.name] = _smoothed(record.times, series[sensor.name], sensor)
    return replace(record, series=series)


def _smoothed(times: Array, values: Array, sensor: Sensor) -> Array:
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < _WINDOWS[0]:
        return values
    noise, smooth, steps = np.zeros_like(values), values.copy(), np.diff(times[known])
    noise[known] = _noise(values[known], sensor)
    for rows in np.split(known, np.flatnonzero(steps > 1.5 * np.median(steps)) + 1):
        smooth[rows] = _widest_that_agrees(values[rows], noise[rows])
    return smooth


def _noise(values: Array, sensor: Sensor) -> Array:
    """The sensor's stated noise, or less if the log shows less, as one of means does."""
    stated = sensor.noise + sensor.relative_noise * np.abs(values)
    noisy = stated[1:-1] > 0
    if not noisy.any():
        return stated
    bends = np.abs(np.diff(values, 2))[noisy] / stated[1:-1][noisy]
    return stated * min(1.0, float(np.median(bends) / (np.sqrt(6) * stats.norm.ppf(0.75))))


def _widest_that_agrees(values: Array, noise: Array) -> Array:
    """Local parabolas, each as wide as agrees with all narrower ones (Katkovnik 1999).

    So a cloud's edge stays sharp.
    """
    best, low, high = values.copy(), values - _AGREEMENT * noise, values + _AGREEMENT * noise
    for window in (w for w in _WINDOWS if w <= len(values)):
        weights, inner = signal.savgol_coeffs(window, 2), slice(window // 2, -(window // 2))
        fitted = np.convolve(values, weights, "valid")
        doubt = _AGREEMENT * noise[inner] * np.linalg.norm(weights)
        low[inner] = np.maximum(low[inner], fitted - doubt)
        high[inner] = np.minimum(high[inner], fitted + doubt)
        best[inner] = np.where(low[inner] <= high[inner], fitted, best[inner])
    return best
