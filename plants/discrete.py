"""Discrete-time forms of a model, and a cheap way to call them."""

import math
from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np

from plants.expressions import Expr
from plants.model import Array, Model

_GAMMA = 1 - 1 / math.sqrt(2)
_STAGES = 3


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
    return max(float(np.abs(np.array(rates)).max()), model.fastest_rate)


def runge_kutta(slope: Callable[[Expr], Expr], state: Expr, step_s: Expr, stages: int) -> Expr:
    """One second-order step that conserves energy exactly: SSP(s,2) of Ketcheson 2008.

    It is stable, and free of overshoot, for steps up to `stages - 1` shortest time constants.
    """
    moved = state
    for _ in range(stages):
        moved = moved + (step_s / (stages - 1)) * slope(moved)
    return state * (1 / stages) + moved * (1 - 1 / stages)


def stable_steps(duration_s: float, rate: float) -> int:
    """How many steps `stepper` needs for this time, given the model's `fastest_rate`."""
    return max(1, math.ceil(duration_s * rate / (_STAGES - 1)))


def stepper(model: Model, steps: int) -> ca.Function:
    """The states after some time, from `x`, `u`, `d` and that time."""
    rates, duration_s = model.function(model.rates), ca.SX.sym("duration_s")
    moved = runge_kutta(lambda x: rates(x, model.u, model.d), model.x, duration_s / steps, _STAGES)
    step = ca.Function("step", [model.x, model.u, model.d, duration_s], [ca.densify(moved)])
    x, *held = step.mx_in()
    end = x
    for _ in range(steps):
        end = step(end, *held)
    return ca.Function("sample", [x, *held], [end])


def rosenbrock(slope: Callable[[Expr], Expr], state: Expr, step_s: Expr) -> Expr:
    """One second-order, L-stable step that conserves energy exactly: ROS2 of Verwer et al. 1999.

    Its length does not depend on the smallest cell, and its cost is linear in the cells.

    (I - g h J) k1 = f(y),   (I - g h J) k2 = f(y + h k1) - 2 k1,   y+ = y + h (3 k1 + k2) / 2
    """
    rates = slope(state)
    solve = _factorised(ca.SX.eye(state.numel()) - _GAMMA * step_s * ca.jacobian(rates, state))
    first = solve(rates)
    second = solve(slope(state + step_s * first) - 2 * first)
    return state + (1.5 * step_s) * first + (0.5 * step_s) * second


def _factorised(matrix: Expr) -> Callable[[Expr], Expr]:
    """Gaussian elimination on symbols, as CasADi's own fills a sparse matrix in.

    Heat balances are heaviest on the diagonal, so no pivots need to be sought.
    """
    size = matrix.size1()
    rows: list[dict[int, Expr]] = [{} for _ in range(size)]
    below: list[set[int]] = [set() for _ in range(size)]
    for i, j, entry in zip(*matrix.sparsity().get_triplet(), matrix.nonzeros(), strict=True):
        rows[i][j] = entry
        if i > j:
            below[j].add(i)
    for k, pivot_row in enumerate(rows):
        pivot_row[k] = 1 / pivot_row[k]
        for i in sorted(below[k]):
            rows[i][k] *= pivot_row[k]
            for j, entry in pivot_row.items():
                if j > k:
                    rows[i][j] = rows[i].get(j, 0) - rows[i][k] * entry
                    if i > j:
                        below[j].add(i)

    def solve(right: Expr) -> Expr:
        x = ca.densify(right).nonzeros()
        for i, row in enumerate(rows):
            x[i] -= sum(entry * x[j] for j, entry in row.items() if j < i)
        for i, row in reversed(list(enumerate(rows))):
            x[i] = (x[i] - sum(entry * x[j] for j, entry in row.items() if j > i)) * row[i]
        return ca.vertcat(*x)

    return solve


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
