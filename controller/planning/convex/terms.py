"""Carries the model's expressions into cvxpy, as affine terms with a parameter for each step.

Their variables are the states' changes since the start, then the commands in their shown units.
"""

from dataclasses import dataclass

import casadi as ca
import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from plants.discrete import Buffered
from plants.expressions import Expr
from plants.model import Array, Model

Values = dict[cp.Parameter, Array]
Pattern = NDArray[np.bool_]


@dataclass(frozen=True)
class Point:
    """Where the model is linearised, with a row for each step."""

    x: Array
    u: Array
    d: Array


@dataclass(frozen=True)
class Affine:
    slopes: Array
    """By step, expression and variable."""
    offsets: Array
    """By step and expression."""


class Linearised:
    """A column of the model's expressions. The result is exact where they are affine."""

    def __init__(self, model: Model, expressions: Expr, steps: int) -> None:
        self._scales = np.array([1.0] * len(model.states) + [c.unit.si for c in model.commands])
        slopes = ca.jacobian(expressions, ca.vertcat(model.x, model.u))
        offsets = expressions - slopes[:, len(model.states) :] @ model.u
        self.pattern: Pattern = ca.DM(slopes.sparsity(), 1).full() != 0
        self._evaluate = Buffered(model.function(ca.vec(slopes.T), offsets).map(steps))

    def at(self, point: Point) -> Affine:
        slopes, offsets = self._evaluate(point.x.ravel(), point.u.ravel(), point.d.ravel())
        shaped = slopes.T.reshape(len(point.d), *self.pattern.shape)
        return Affine(shaped * self._scales, offsets.T.copy())


class Term:
    """Only the slopes that can differ from zero are parameters, which keeps compiling quick."""

    def __init__(self, pattern: Pattern, variables: cp.Expression) -> None:
        steps, count = variables.shape[0], len(pattern)
        self._rows, self._columns = np.nonzero(pattern)
        self._slopes = cp.Parameter((steps, self._rows.size))
        self._offsets = cp.Parameter((steps, count))
        products = cp.multiply(self._slopes, variables[:, self._columns])
        self.expression: cp.Expression = products @ np.eye(count)[self._rows] + self._offsets

    def values(self, affine: Affine) -> Values:
        slopes = affine.slopes[:, self._rows, self._columns]
        return {self._slopes: slopes, self._offsets: affine.offsets}


def held_pattern(rates: Pattern) -> Pattern:
    """What the states at a step's end depend on, directly or through one another."""
    count = len(rates)
    reach = np.eye(count, dtype=bool) | rates[:, :count]
    for _ in range(count.bit_length()):
        reach = reach @ reach
    return np.hstack([reach, reach @ rates[:, count:]])


def held(rates: Affine, durations: Array) -> Affine:
    """The states at each step's end, by zero-order hold."""
    steps, count = rates.offsets.shape
    blocks = np.zeros((steps, 2 * count, 2 * count))
    blocks[:, :count, :count] = rates.slopes[:, :, :count] * durations[:, None, None]
    blocks[:, :count, count:] = np.eye(count)
    # Most steps are alike, and the exponential is the dear part.
    keys = [block.tobytes() for block in blocks]
    distinct = {
        key: expm(block)[:count] for key, block in dict(zip(keys, blocks, strict=True)).items()
    }
    moved = np.array([distinct[key] for key in keys])
    gathered = moved[:, :, count:] * durations[:, None, None]
    slopes = np.concatenate([moved[:, :, :count], gathered @ rates.slopes[:, :, count:]], axis=2)
    return Affine(slopes, np.einsum("kij,kj->ki", gathered, rates.offsets))
