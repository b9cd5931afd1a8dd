"""A step whose length does not depend on the smallest cell, at a cost linear in the cells."""

import math
from collections.abc import Callable

import casadi as ca

from plants.expressions import Expr

_GAMMA = 1 - 1 / math.sqrt(2)


def rosenbrock(slope: Callable[[Expr], Expr], state: Expr, step_s: Expr) -> Expr:
    """One second-order, L-stable step that conserves energy exactly: ROS2 of Verwer et al. 1999.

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
