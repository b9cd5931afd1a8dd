"""The filter's prediction errors over a log, and how they change with the parameters.

Draws and loads that no meter shows are the filter's unknowns, so errors that they could explain
carry no weight. Derivatives hold the filter's gains fixed (Ljung 1999, on prediction errors).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from controller.calibration.samples import Samples
from controller.estimation.filter import ExtendedKalmanFilter
from plants.discrete import Buffered, fastest_rate, stable_steps, stepper
from plants.model import Array, Model

WARM_UP = 8
"""Samples after a gap in which the filter finds the states, and errors do not count."""
_PATIENCE = 3
_START_SPREAD = 5.0
"""K by which each body may differ from the rest of its store after a gap."""
_NUDGE = 1e-7
_BURST = 0.01
"""Of its spread, above which an intermittent unknown is bursting."""

Effects = tuple[Array, Array]
"""Derivatives of each sample's states and readings, by each cause along the last axis."""


@dataclass(frozen=True)
class Pass:
    """The filter's way through the samples. The last two have a column for each sensor."""

    predicted: Array
    """States and unknowns before each sample's readings."""
    corrected: Array
    errors: Array
    """Whitened; NaN where a reading was missing, or rejected, and in warm-ups and bursts."""
    rejected: Array


class _Filter(ExtendedKalmanFilter):
    """It notes the matrices of its latest sample."""

    jacobian: Array
    update: tuple[Array, Array, Array, Array]
    """Gain, sensitivity, whitening, innovation."""

    def forget(self) -> None:
        super().forget()
        bodies = np.flatnonzero([state.heat_capacity for state in self.model.states])
        self.covariance[bodies, bodies] += _START_SPREAD**2

    def predict(self, mean: Array, transition: Array, process_variance: Array) -> None:
        self.jacobian = transition
        super().predict(mean, transition, process_variance)

    def _apply(self, gain: Array, sensitivity: Array, innovation: Array, variance: Array) -> Array:
        spread = sensitivity @ self.covariance @ sensitivity.T + np.diag(variance)
        self.update = gain, sensitivity, np.linalg.inv(np.linalg.cholesky(spread)), innovation
        return super()._apply(gain, sensitivity, innovation, variance)


class Predictor:
    """One model on one set of samples."""

    def __init__(self, model: Model, samples: Samples, stores: Mapping[str, float], gate: float):
        self._model, self._samples, self._gate = model, samples, gate
        self._filter = _Filter(model, stores)
        self._substeps = substeps(model, samples)
        self._bursts = len(model.states) + np.flatnonzero([u.intermittent for u in model.unknowns])
        self._jacobians: list[Array | None] = []
        self._updates: list[tuple[NDArray[np.bool_], Array, Array, Array, Array] | None] = []
        self.run = self._run()

    def effects_of_models(self, others: Sequence[Model], steps: Sequence[float]) -> Effects:
        """Each of `others` has one parameter changed by its small step."""
        return self._differences([self._one_step(other, self._samples) for other in others], steps)

    def effects_of_inputs(self, columns: Sequence[int]) -> Effects:
        s, nudges = self._samples, _NUDGE * np.eye(self._samples.d.shape[1])[list(columns)]
        others = (replace(s, d=s.d + nudge, d_mean=s.d_mean + nudge) for nudge in nudges)
        pairs = [self._one_step(self._model, other) for other in others]
        return self._differences(pairs, [_NUDGE] * len(pairs))

    def slopes(self, pushes: Array, shifts: Array) -> Array:
        """The derivatives of the errors, from the effects that each cause has in one sample."""
        count = len(self._model.states)
        slopes = np.zeros_like(shifts)
        change = np.zeros((self.run.corrected.shape[1], pushes.shape[-1]))
        for k, (jacobian, update) in enumerate(zip(self._jacobians, self._updates, strict=True)):
            change[self._bursts] = 0
            if jacobian is None:
                change[:] = 0
            else:
                change = jacobian @ change
                change[:count] += pushes[k]
            if update:
                used, gain, sensitivity, whitening, _ = update
                innovation = -(sensitivity @ change + shifts[k, used])
                slopes[k, used] = whitening @ innovation
                change += gain @ innovation
        return slopes

    def _run(self) -> Pass:
        ekf, s = self._filter, self._samples
        predicted, corrected = (np.zeros((len(s), ekf.mean.size)) for _ in range(2))
        errors, rejected = np.full(s.readings.shape, np.nan), np.zeros(s.readings.shape, bool)
        doubted, age = np.zeros(len(ekf.sensors), dtype=int), 0
        bursts = self._bursts
        rests = np.array(
            [u.nominal + _BURST * u.spread for u in ekf.model.unknowns if u.intermittent]
        )
        for k, duration_s in enumerate(s.durations.tolist()):
            if duration_s:
                ekf.advance(s.u_mean[k], s.d_mean[k], duration_s, s.readings[k])
            else:
                ekf.forget()
            age = age + 1 if duration_s else 0
            self._jacobians.append(ekf.jacobian if duration_s else None)
            predicted[k] = ekf.mean
            gates = np.where((doubted < _PATIENCE) & (age > 1), self._gate, math.inf)
            used = ekf.measure(s.readings[k], s.u[k], s.d[k], gates).used
            self._updates.append((used, *ekf.update) if used.any() else None)
            corrected[k], rejected[k] = ekf.mean, np.isfinite(s.readings[k]) & ~used
            if used.any():
                errors[k, used] = ekf.update[2] @ ekf.update[3]
            # A reading that was believed in the end keeps its count until the filter has met it.
            far = np.abs(errors[k]) > self._gate
            doubted = (doubted + 1) * (rejected[k] | (far & (doubted > 0)))
            if age < WARM_UP or (ekf.mean[bursts] > rests).any():
                errors[k] = np.nan
        return Pass(predicted, corrected, errors, rejected)

    def _differences(self, pairs: Sequence[tuple[Array, Array]], steps: Sequence[float]) -> Effects:
        base = self._one_step(self._model, self._samples)
        pushes, shifts = (
            (np.stack([pair[part] for pair in pairs], axis=-1) - base[part][..., None]) / steps
            for part in range(2)
        )
        return pushes, shifts

    def _one_step(self, model: Model, s: Samples) -> tuple[Array, Array]:
        """The states after each sample and what the sensors read, from where the filter was."""
        run, count = self.run, len(model.states)
        before = np.roll(run.corrected[:, :count], 1, axis=0)
        d_mean, d = (with_unknowns(model, d, run.predicted) for d in (s.d_mean, s.d))
        moved = each_row(stepper(model, self._substeps), before, s.u_mean, d_mean, s.durations)
        return moved, each_row(reader(model), run.predicted[:, :count], s.u, d)


def substeps(model: Model, samples: Samples) -> int:
    return stable_steps(samples.durations.max(), fastest_rate(model))


def reader(model: Model) -> ca.Function:
    """What the sensors that the filter uses should read."""
    used = [model.output(s.name) for s in model.sensors if s.model_error is not None]
    return model.function(ca.vertcat(*used))


def each_row(function: ca.Function, *tables: Array) -> Array:
    return Buffered(function.map(len(tables[0])))(*(table.ravel() for table in tables))[0].T.copy()


def with_unknowns(model: Model, d: Array, means: Array) -> Array:
    filled, first = d.copy(), len(model.inputs)
    filled[:, first : first + len(model.unknowns)] = means[:, len(model.states) :]
    return filled
