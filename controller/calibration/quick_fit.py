"""The whole-plant fit, made cheap enough to run unattended on weeks of history.

Samples are long but for switches, and derivatives are rough. They only steer the search: its end
is where the exact prediction errors no longer correlate with them (instrumental variables).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from controller.calibration.estimation import Parameter, Point, Values, values_at
from controller.calibration.prediction import each_row, reader, with_unknowns
from controller.calibration.samples import Samples
from controller.calibration.whole_plant import Problem
from controller.estimation.parameter_set import is_slow
from plant_io.errors import InputError
from plants.model import Array, Model

SAMPLE_S = 900.0
_PRIOR = 0.1
"""About the values in force, as a logarithm. It stands for 0.3, since errors of the model last for
hours and so nine samples tell no more than one."""
_DOUBTED, _PARTS = 0.2, 6
"""An estimate that moves so far between so many parts of the record counts by half."""
_MOST_PASSES = 5
_SETTLED = 0.03
_REBUILD = 0.5
"""How far a parameter may move, as a logarithm, before derivatives are taken anew."""
_NUDGE = 1e-4
_SAME, _NOTHING = 0.05, 1e-9
_LEAST_ACTING_S = 6 * 3600.0
"""A parameter that acts for less, such as a standby machine's, would only soak up other errors."""
_ROWS = 256
"""Of matrices that are held at once."""


@dataclass(frozen=True)
class QuickFit:
    values: dict[str, float]
    stands_for: dict[str, tuple[str, float]]
    """By slow unknown: the parameter that acts as it does, and to which power; mostly 1."""


def quick_fit(problem: Problem, samples: Samples, parameters: Sequence[Parameter]) -> QuickFit:
    """Each parameter's `value` is both the start and the prior."""
    search, every = _Search(problem, samples, parameters), [*parameters, *problem.habits.parameters]
    here = Point(search.linearised, every, np.zeros(len(every)), prior=_PRIOR)
    if here.count <= 2 * len(every):
        raise InputError(f"{here.count} usable readings are too few.")
    reach, last = 1.0, np.zeros(len(every))
    for _ in range(_MOST_PASSES - 1):
        step = here.step()
        if reach * np.abs(step[: len(parameters)]).max() < _SETTLED:
            break
        if step @ here.information @ last < 0:  # it turns back
            reach *= 0.6
        there = Point(search.linearised, every, here.moves + reach * step, prior=_PRIOR)
        if there.count < here.count / 2 or there.cost(here.scale) > 1.1 * here.cost(here.scale):
            reach, last = reach * 0.4, np.zeros_like(last)
        else:
            here, last = there, step
    here.distrust(_PARTS, _DOUBTED)
    values = values_at(every, here.moves + here.step())
    return QuickFit({p.name: values[p.name] for p in parameters}, search.stands_for)


class _Search:
    def __init__(self, problem: Problem, samples: Samples, parameters: Sequence[Parameter]) -> None:
        self._problem, self._samples = problem, samples
        self._names = [p.name for p in parameters]
        self._anchor: dict[str, float] = {}
        self._nudged: list[tuple[ca.Function, ca.Function]] = []
        """Rates and readings at the anchor, and then with each parameter nudged."""
        self._fitted = np.ones(len(parameters), dtype=bool)
        self.stands_for: dict[str, tuple[str, float]] = {}

    def linearised(self, values: Values, steps: Values) -> tuple[Array, Array]:
        problem, habits = self._problem, self._problem.habits
        model, s = problem.model(values), habits.filled(self._samples, values)
        predictor, count = problem.predictor(model, s), len(model.states)
        first = not self._anchor
        if first or max(abs(np.log(values[n] / at)) for n, at in self._anchor.items()) > _REBUILD:
            self._anchor = {name: values[name] for name in self._names}
            others = ({**values, n: values[n] * (1 + _NUDGE)} for n in self._names)
            self._nudged = [_functions(model), *(_functions(problem.model(v)) for v in others)]
        x = predictor.run.predicted[:, :count]
        over, at_end = (with_unknowns(model, d, predictor.run.predicted) for d in (s.d_mean, s.d))

        def flows(functions: tuple[ca.Function, ca.Function], over: Array, at_end: Array) -> Array:
            rates, readings = functions
            return np.hstack(
                [each_row(rates, x, s.u_mean, over), each_row(readings, x, s.u, at_end)]
            )

        base = flows(self._nudged[0], over, at_end)

        def by_inputs(columns: Sequence[int], relative: bool = False) -> Array:
            changes = np.zeros((*base.shape, len(columns)))
            for i, column in enumerate(columns):
                nudge = np.eye(over.shape[1])[column] * (_NUDGE if relative else 1e-7)
                changes[..., i] = flows(self._nudged[0], over + nudge, at_end + nudge) - base
                changes[..., i] /= nudge[column]
            return changes

        by_share = np.stack([flows(f, over, at_end) - base for f in self._nudged[1:]], -1) / _NUDGE
        if first:
            slow = [u.name for u in model.unknowns if is_slow(u)]
            by_slow = by_inputs([model.disturbance_index[name] for name in slow], relative=True)
            self.stands_for = dict(_alike(slow, by_slow, self._names, by_share))
            acting_s = s.durations @ (np.abs(by_share) > _NOTHING).any(axis=1)
            self._fitted = acting_s >= _LEAST_ACTING_S
        by_share *= self._fitted
        causes = np.concatenate(
            [by_share / [values[name] for name in self._names], by_inputs(habits.columns)], -1
        )
        causes[:, :count] = _integrated(model, s, x, over, causes[:, :count])
        own = len(self._names)
        effects = np.concatenate([causes[..., :own], habits.by_parameter(s, causes[..., own:])], -1)
        return predictor.run.errors, predictor.slopes(effects[:, :count], effects[:, count:])


def _functions(model: Model) -> tuple[ca.Function, ca.Function]:
    return model.function(model.rates), reader(model)


def _integrated(model: Model, s: Samples, x: Array, d: Array, pushes: Array) -> Array:
    """What steady pushes on the rates do to the states over each sample.

    h (e^Z - 1) / Z with Z = h df/dx, by Padé's (1 - Z/6) / (1 - 2Z/3 + Z²/6), which also holds
    for states that are much quicker than a sample.
    """
    size, moved = len(model.states), np.empty_like(pushes)
    jacobian = model.function(ca.vec(ca.jacobian(model.rates, model.x).T))
    for first in range(0, len(s), _ROWS):
        rows = slice(first, first + _ROWS)
        h = s.durations[rows, None, None]
        z = h * each_row(jacobian, x[rows], s.u_mean[rows], d[rows]).reshape(-1, size, size)
        push = pushes[rows]
        moved[rows] = h * np.linalg.solve(np.eye(size) - z * 2 / 3 + z @ z / 6, push - z @ push / 6)
    return moved


def _alike(
    unknowns: Sequence[str], by_unknown: Array, parameters: Sequence[str], by_parameter: Array
) -> Iterator[tuple[str, tuple[str, float]]]:
    """Each unknown with the parameter that acts in proportion to it on most flows."""
    for unknown, own in zip(unknowns, np.moveaxis(by_unknown, -1, 0), strict=True):
        if not (flows := np.abs(own).sum(axis=0) > _NOTHING).any():
            continue
        own, others = own[:, flows, None], by_parameter[:, flows]
        powers = np.median((own * others).sum(axis=0) / (own**2).sum(axis=0), axis=0)
        misfits = np.abs(others - powers * own).sum(axis=0) / np.abs(own).sum(axis=0)
        apart = np.where(np.abs(powers - 1.25) < 0.75, np.median(misfits, axis=0), np.inf)
        if apart[best := int(apart.argmin())] < _SAME:
            yield unknown, (parameters[best], round(float(powers[best]), 2))
