"""Scores a set of parameters on days that were not fitted, as the controller would use it.

Its filter follows the record with every unknown free, so an old set gets all the help that
it has in service. Nothing that is read within a prediction enters it, but for bursts of hot water.
"""

import numpy as np

from controller.calibration.estimation import Values
from controller.calibration.prediction import (
    WARM_UP,
    each_row,
    reader,
    substeps,
    with_unknowns,
)
from controller.calibration.samples import Samples
from controller.calibration.whole_plant import HORIZON_S, Problem
from controller.estimation.parameter_set import is_slow
from plant_io.feeds.local_time import clock_at
from plants.discrete import Buffered, stepper
from plants.model import Array, Model

_HOUR_S = 3600.0
_RUN_IN_S = 5 * 86400.0
"""In which the filter's slow unknowns make up for the set's errors as far as they can."""


def hourly_errors(problem: Problem, values: Values, held_out: int, timezone: str) -> Array:
    """Predicted less measured from that sample on: a mean for each hour (row) and sensor."""
    times = problem.samples.durations.cumsum()
    first = int(np.searchsorted(times, times[held_out] - _RUN_IN_S))
    model, s, held_out = (
        problem.model(values, held=False),
        problem.samples.since(first),
        held_out - first,
    )
    means, count = problem.predictor(model, s).run.corrected, len(model.states)
    usual = _usual(model, s, means[:, count:], held_out, timezone)
    memories_s = np.array([np.inf if is_slow(u) else u.memory_s for u in model.unknowns])
    bursts = np.array([u.intermittent for u in model.unknowns], dtype=bool)
    step, course = Buffered(stepper(model, substeps(model, s))), means.copy()
    scored, age, origin = np.zeros(len(s), dtype=bool), 0, 0
    for k, duration_s in enumerate(s.durations.tolist()):
        age = age + 1 if duration_s else 0
        if age < WARM_UP or k < held_out:
            origin = k
            continue
        if s.times[k] - s.times[origin] > HORIZON_S:
            origin = k - 1
        fading = np.exp((s.times[origin] - s.times[k]) / memories_s)
        expected = usual[k] + fading * (means[origin, count:] - usual[origin])
        course[k, count:] = np.where(bursts, means[k, count:], expected)
        d = with_unknowns(model, s.d_mean[k : k + 1], course[k : k + 1])[0]
        x = (means if origin == k - 1 else course)[k - 1, :count]
        course[k, :count], scored[k] = step(x, s.u_mean[k], d, duration_s)[0][:, 0], True
    read = each_row(reader(model), course[:, :count], s.u, with_unknowns(model, s.d, course))
    weights = s.durations[:, None] * (scored[:, None] & np.isfinite(s.readings))
    errors = np.where(weights > 0, read - s.readings, 0.0)
    firsts = np.unique(s.times // _HOUR_S, return_index=True)[1]
    seen_s = np.add.reduceat(weights, firsts)
    hourly: Array = np.add.reduceat(weights * errors, firsts) / np.where(seen_s, seen_s, np.nan)
    return hourly[seen_s.any(axis=1)]


def _usual(model: Model, s: Samples, unknowns: Array, held_out: int, timezone: str) -> Array:
    """For each sample, what the quick unknowns were at that hour of the fitted days."""
    hours = (clock_at(s.times, timezone) // _HOUR_S % 24).astype(int)
    weights = np.eye(24)[hours[:held_out]].T * s.durations[:held_out] + 1e-9
    pattern = weights @ unknowns[:held_out] / weights.sum(axis=1, keepdims=True)
    return np.where([is_slow(u) for u in model.unknowns], 0.0, pattern[hours])
