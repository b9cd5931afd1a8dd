"""Discrete-time forms of a model, and a cheap way to call them."""

import math
from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np

from plants.expressions import Expr
from plants.model import Array, Model


@lru_cache(maxsize=16)  # the filter, the planners and the simulator all ask
def fastest_rate(model: Model) -> float:
    """The inverse of the shortest time constant of any single state, in 1/s.

    It is taken with every command and bounded unknown at its top, where flows are largest.
    """
    diagonal = model.function(ca.diag(ca.jacobian(model.rates, model.x)))
    u = [command.high for command in model.commands]
    tops = {unknown.name: unknown.high for unknown in model.unknowns if unknown.high < math.inf}
    x = model.state_vector({})
    rates = [diagonal(x, u, model.disturbance_vector(d)) for d in ({}, tops)]
    return float(np.abs(np.array(rates)).max())


def runge_kutta(slope: Callable[[Expr], Expr], state: Expr, step_s: Expr, stages: int) -> Expr:
    """One second-order step that conserves energy exactly: SSP(s,2) of Ketcheson 2008.

    It is stable, and free of overshoot, for steps up to `stages - 1` shortest time constants.
    """
    moved = state
    for _ in range(stages):
        moved = moved + (step_s / (stages - 1)) * slope(moved)
    return state * (1 / stages) + moved * (1 - 1 / stages)


class Buffered:
    """A CasADi function bound to numpy arrays, which saves most of the cost of a call.

    Fill `arguments`, call, and read `results`; the next call overwrites them.
    """

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self._evaluate = function.buffer()
        self.arguments: list[Array] = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        flat = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, argument in enumerate(self.arguments):
            self._buffer.set_arg(i, argument.data)
        for i, result in enumerate(flat):
            self._buffer.set_res(i, result.data)
        self.results: list[Array] = [
            result.reshape(function.size_out(i), order="F") for i, result in enumerate(flat)
        ]
        """Dense matrices; a vector is one column."""

    def __call__(self, *values: Array | float) -> list[Array]:
        for argument, value in zip(self.arguments, values, strict=False):
            argument[:] = value
        self._evaluate()
        return self.results
