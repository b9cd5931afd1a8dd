"""Solves a parametrised cvxpy problem again and again."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import highspy
import numpy as np
from scipy.sparse import csr_array

from controller.planning.convex.terms import Values
from controller.planning.highs import load, optimum, quiet_highs
from controller.planning.plan import PlanningError
from plants.model import Array


@dataclass(frozen=True)
class Solution:
    cost: float
    variables: list[Array]
    slopes: Array
    """Of the cost, by the right side of the problem's first constraint, which is an equation."""


class QuadraticSolver:
    """Clarabel, through cvxpy."""

    def __init__(self, problem: cp.Problem, wanted: Sequence[cp.Variable]) -> None:
        self._problem, self._wanted = problem, wanted

    def solve(self, values: Values) -> Solution:
        problem = self._problem
        for parameter, value in values.items():
            parameter.value = value
        try:
            with warnings.catch_warnings():  # its reduced accuracy is ample for a plan
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(solver=cp.CLARABEL, enforce_dpp=True)
        except cp.SolverError as error:
            raise PlanningError(f"the quadratic program failed: {error}") from error
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise PlanningError(f"the quadratic program is {problem.status}")
        found = [np.asarray(variable.value) for variable in self._wanted]
        return Solution(float(problem.value), found, -np.asarray(problem.constraints[0].dual_value))


class LinearSolver:
    """HiGHS, fed from the map that cvxpy compiles from parameters to matrices.

    cvxpy's own way to the solver and back takes longer than the solve, and drops the basis.
    """

    def __init__(self, problem: cp.Problem, wanted: Sequence[cp.Variable]) -> None:
        self._wanted, self._first = wanted, problem.constraints[0].size
        for parameter in problem.parameters():
            parameter.value = np.zeros(parameter.shape)
        self._compiled = problem.get_problem_data(cp.HIGHS, enforce_dpp=True)[0]["param_prob"]
        self._highs = quiet_highs()
        self._basis: highspy.HighsBasis | None = None

    def solve(self, values: Values) -> Solution:
        highs = self._highs
        self._load(values)
        if self._basis is not None:
            highs.setBasis(self._basis)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()  # the last plan's basis may be singular in this one
            highs.run()
        self._basis = None
        solution = optimum(highs)
        self._basis = highs.getBasis()
        x, columns = np.array(solution.col_value), self._compiled.var_id_to_col
        found = [x[columns[v.id] :][: v.size].reshape(v.shape, order="F") for v in self._wanted]
        slopes = -np.array(solution.row_dual[: self._first])
        return Solution(highs.getObjectiveValue(), found, slopes)

    def _load(self, values: Values) -> None:
        """The compiled rows say that `matrix @ x + shift` is zero, and then at least zero."""
        compiled = self._compiled
        by_id = {parameter.id: value for parameter, value in values.items()}
        costs, constant, matrix, shift = compiled.apply_parameters(by_id, keep_zeros=True)
        matrix = matrix.tocsr()
        equal = np.arange(shift.size) < compiled.cone_dims.zero
        single = (np.diff(matrix.indptr) == 1) & ~equal
        bounds, row_low = self._bounds(matrix[single], shift[single]), -shift[~single]
        rows = row_low, np.where(equal[~single], row_low, np.inf)
        load(self._highs, costs, bounds, matrix[~single], rows, float(constant))

    def _bounds(self, singles: csr_array, shift: Array) -> tuple[Array, Array]:
        """The variables' own, and those of rows with one entry. A warm start skips presolve."""
        low, high = (
            np.full(singles.shape[1], otherwise) if given is None else given.copy()
            for given, otherwise in (
                (self._compiled.lower_bounds, -np.inf),
                (self._compiled.upper_bounds, np.inf),
            )
        )
        slopes, columns = singles.data, singles.indices
        rising, falling = slopes > 0, slopes < 0
        np.maximum.at(low, columns[rising], -shift[rising] / slopes[rising])
        np.minimum.at(high, columns[falling], -shift[falling] / slopes[falling])
        return low, high
