"""The linear program that proposes a change of a plan's commands."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csr_array

from controller.planning.nonlinear.collocation import Slopes
from controller.planning.plan import PlanningError
from plants.model import Array

_NEGLIGIBLE = 1e-5
"""A slope by a command's whole range, in a limited signal's unit."""


@dataclass(frozen=True)
class Proposal:
    change: Array
    """Of each step's commands, as shares of their ranges."""
    gain: float
    """What it should save."""
    worth: Array
    """Of one more kelvin in each state at the start."""


class LinearStep:
    """The states are eliminated, and only conditions that a step could break become rows."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("threads", 1)):
            self._highs.setOptionValue(option, value)

    def linearise(self, slopes: Slopes, span: Array, end_worth: Array) -> None:
        """Find how the cost and the conditions depend on the start and on every command."""
        steps, states, _ = slopes.moves.shape
        reach = np.eye(states, states + steps * span.size)
        results = np.zeros((steps, slopes.results.shape[1], reach.shape[1]))
        for k, (moves, outputs) in enumerate(zip(slopes.moves, slopes.results, strict=True)):
            earlier = slice(states + k * span.size)
            own = slice(earlier.stop, earlier.stop + span.size)
            results[k, :, earlier] = outputs[:, :states] @ reach[:, earlier]
            results[k, :, own] = outputs[:, states:] * span
            reach[:, earlier] = moves[:, :states] @ reach[:, earlier]
            reach[:, own] = moves[:, states:] * span
        self._states, self._cost = states, results[:, 0].sum(axis=0) - end_worth @ reach
        self._conditions = results[:, 1:].reshape(-1, reach.shape[1])

    def propose(self, excess: Array, penalties: Array, low: Array, high: Array) -> Proposal:
        """Within these changes, with each condition's excess over zero at its penalty."""
        states, shape = self._states, low.shape
        low, high, excess, penalties = (table.ravel() for table in (low, high, excess, penalties))
        rows = np.flatnonzero(np.isfinite(excess))
        matrix = self._conditions[rows, states:]
        worst = excess[rows] + matrix @ (high + low) / 2 + np.abs(matrix) @ (high - low) / 2
        rows, matrix = rows[worst > 0], matrix[worst > 0]
        matrix[np.abs(matrix) < _NEGLIGIBLE] = 0.0
        costs = np.concatenate([self._cost[states:], penalties[rows]])
        solution = self._solve(costs, matrix, -excess[rows], low, high)
        found = np.array(solution.col_value)
        gain = penalties[rows] @ np.maximum(excess[rows], 0) - costs @ found
        worth = np.array(solution.row_dual) @ self._conditions[rows, :states] - self._cost[:states]
        return Proposal(found[: low.size].reshape(shape), float(gain), worth)

    def _solve(
        self, costs: Array, matrix: Array, room: Array, low: Array, high: Array
    ) -> highspy.HighsSolution:
        highs, count = self._highs, room.size
        rows = csr_array(np.hstack([matrix, -np.eye(count)]))
        highs.passModel(
            costs.size,
            count,
            rows.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            costs,
            np.concatenate([low, np.zeros(count)]),
            np.concatenate([high, np.full(count, np.inf)]),
            np.full(count, -np.inf),
            room,
            rows.indptr.astype(np.int32),
            rows.indices.astype(np.int32),
            rows.data,
            np.zeros(costs.size, dtype=np.int32),
        )
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise PlanningError(f"a linear program ended as {highs.modelStatusToString(status)}")
        return highs.getSolution()
