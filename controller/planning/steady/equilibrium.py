"""Steady states of a model, and how they move with the commands."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgesv, dgetrs

from controller.planning.plan import PlanningError
from plants.discrete import Buffered
from plants.model import Array, Model

_ITERATIONS = 300
_LONGEST_STEP_S = 1e9


@dataclass(frozen=True)
class Equilibrium:
    x: Array
    u: Array
    outputs: Array
    gains: Array
    """Derivative of each output by each command, from one steady state to the next."""


class EquilibriumSolver:
    """Implicit Euler steps that grow into Newton's method (Kelley and Keyes 1998).

    Plain Newton cycles on the kinks of saturations; following the plant's own motion does not. A
    step is shortened whenever a second Newton iteration would change it by half.
    """

    def __init__(self, model: Model) -> None:
        self._size = len(model.states)
        self._scale = np.array([state.noise for state in model.states])
        both = ca.vertcat(model.x, model.u)
        self._rates = Buffered(model.function(model.rates, ca.jacobian(model.rates, both)))
        self._values = Buffered(model.function(model.values, ca.jacobian(model.values, both)))

    def solve(self, guess: Array, u: Array, d: Array, drift: Array | float = 0.0) -> Equilibrium:
        """The state at which `rates + drift` is zero."""
        size, x = self._size, guess.copy()
        identity = np.eye(size)

        def linearised(state: Array) -> tuple[Array, Array]:
            rates, jacobian = self._rates(state, u, d)
            return rates[:, 0] + drift, jacobian[:, :size].copy()

        (rates, slopes), step_s = linearised(x), _LONGEST_STEP_S
        for _ in range(_ITERATIONS):
            factors, pivots, change, _ = dgesv(identity / step_s - slopes, rates)
            moved = np.abs(change / self._scale).max()
            if moved < 1e-6 and step_s > 1e5:
                return self._at(x + change, u, d)
            next_rates, next_slopes = linearised(x + change)
            missed, _ = dgetrs(factors, pivots, next_rates - change / step_s)
            if np.abs(missed / self._scale).max() <= 0.5 * moved + 1e-9:
                x, rates, slopes = x + change, next_rates, next_slopes
                step_s = min(step_s * 5, _LONGEST_STEP_S)
            else:
                step_s = min(step_s / 4, 1e3)
        raise PlanningError("the model has no steady state for these commands")

    def _at(self, x: Array, u: Array, d: Array) -> Equilibrium:
        size = self._size
        jacobian = self._rates(x, u, d)[1]
        settled = np.eye(size) / _LONGEST_STEP_S - jacobian[:, :size]
        x_gains = np.linalg.solve(settled, jacobian[:, size:])
        values, slopes = self._values(x, u, d)
        return Equilibrium(
            x, u.copy(), values[:, 0].copy(), slopes[:, :size] @ x_gains + slopes[:, size:]
        )
