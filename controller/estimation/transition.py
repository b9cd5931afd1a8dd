"""Advances the filter's mean, and differentiates that exactly."""

import math
from functools import cache

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from plants.discrete import Buffered, runge_kutta
from plants.expressions import Expr
from plants.model import Array

_STAGES = 3
_MOST_AT_ONCE = 8


class Transition:
    """CasADi differentiates each stage of each step, and numpy multiplies those together.

    That is quicker than differentiating a whole step, whose Jacobian is nearly dense.
    """

    def __init__(self, rates: Expr, mean: Expr, u: Expr, d: Expr, fastest_rate: float) -> None:
        step_s, self._size, self._rate = ca.SX.sym("step_s"), mean.numel(), fastest_rate
        stage = ca.SX.eye(self._size) + step_s / (_STAGES - 1) * ca.jacobian(rates, mean)
        self._filled = np.ravel_multi_index(stage.sparsity().get_triplet(), stage.shape)
        stages: list[Expr] = []

        def slope(at: Expr) -> Expr:
            rates_at, stage_at = ca.substitute([rates, stage], [mean], [at])
            stages.extend(stage_at.nonzeros())
            return rates_at

        moved = ca.densify(runge_kutta(slope, mean, step_s, _STAGES))
        results = [moved, ca.vertcat(*stages)]
        self._step = ca.Function("step", [mean, u, d, step_s], results, {"cse": True})
        self._kept = np.eye(self._size) / _STAGES
        self._run = cache(self._compiled)

    def __call__(self, mean: Array, u: Array, d: Array, duration_s: float) -> tuple[Array, Array]:
        """The mean after some time, and its derivative by the mean before."""
        steps = max(1, math.ceil(duration_s * self._rate / (_STAGES - 1)))
        jacobian = None
        for done in range(0, steps, _MOST_AT_ONCE):
            function, stages, places = self._run(min(steps - done, _MOST_AT_ONCE))
            moved, entries = function(mean, u, d, duration_s / steps)
            mean, stages.reshape(-1)[places] = moved[:, 0].copy(), entries.ravel("F")
            chained = stages[:, 0]
            for i in range(1, _STAGES):
                chained = stages[:, i] @ chained
            chained *= 1 - 1 / _STAGES
            chained += self._kept
            for step in chained:
                jacobian = step if jacobian is None else step.dot(jacobian)
        return mean, np.asarray(jacobian)

    def _compiled(self, steps: int) -> tuple[Buffered, Array, NDArray[np.intp]]:
        stages = np.zeros((steps, _STAGES, self._size, self._size))
        places = (self._size**2 * np.arange(steps * _STAGES)[:, None] + self._filled).ravel()
        start, *held = self._step.mx_in()
        mean, entries = start, []
        for _ in range(steps):
            mean, more = self._step(mean, *held)
            entries.append(more)
        function = ca.Function("run", [start, *held], [mean, ca.vertcat(*entries)])
        return Buffered(function), stages, places
