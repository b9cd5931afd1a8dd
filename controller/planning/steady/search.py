"""The cheapest steady state of one configuration."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from controller.planning.plan import PlanningError
from controller.planning.steady.equilibrium import Equilibrium, EquilibriumSolver
from plants.family import SteadyOption
from plants.limits import Limit
from plants.model import Array, Model

_PENALTY = 100.0
"""Cost of passing a limit by one of its units, beside slopes that are scaled to one."""
_TIE_BREAK = 1e-3
"""Pull of a relaxed discrete command to its option's value, where the cost does not care."""


@dataclass(frozen=True)
class SteadyProblem:
    """Minimise `cost @ outputs` over steady states, within soft limits."""

    d: Array
    cost: Array
    limits: Sequence[Limit]
    drift: Array | float = 0.0
    bias: Array | float = 0.0


class SteadySearch:
    """Searches one option's free commands by SLSQP.

    Every point that it tries is a true steady state, so a search that stalls on a kink still
    has a valid answer: the best point so far.
    """

    def __init__(
        self,
        model: Model,
        solver: EquilibriumSolver,
        problem: SteadyProblem,
        option: SteadyOption,
        guess: Array,
    ) -> None:
        self.option = option
        self._solver, self._problem = solver, problem
        self._u = model.command_vector(option.commands)
        self._free = [model.command_index[name] for name in option.free]
        self._low, high = np.array(list(option.free.values())).reshape(-1, 2).T
        self._span = high - self._low
        self._start = (self._u[self._free] - self._low) / self._span
        self._pull = _TIE_BREAK * np.array([bool(model.command[n].choices) for n in option.free])
        limits = problem.limits
        self._rows = [model.output_index[limit.signal] for limit in limits]
        self._signs = np.array([k.sign / model.signals[k.signal].unit.si for k in limits])
        self._aims = np.array([limit.aim for limit in limits])
        self.best = self._latest = solver.solve(guess, self._u, problem.d, problem.drift)
        # SLSQP's first steps assume slopes near one, however flat the cost is.
        slopes = problem.cost @ self.best.gains[:, self._free] * self._span
        self._scale = max(np.abs(slopes).max(initial=0), 1e-3 * abs(self.cost(self.best)), 1e-9)

    def cost(self, point: Equilibrium) -> float:
        return float(self._problem.cost @ point.outputs)

    def excess(self, point: Equilibrium) -> Array:
        """By how much each limit's aim is passed, in its signal's own unit."""
        excess: Array = self._signs * (
            (point.outputs + self._problem.bias)[self._rows] - self._aims
        )
        return excess

    def run(self) -> None:
        count, slacks = len(self._free), np.maximum(self.excess(self.best), 0)
        if not count:
            return
        limits = {"type": "ineq", "fun": self._room, "jac": self._room_slopes}
        with suppress(PlanningError):
            minimize(
                self._objective,
                np.concatenate([self._start, slacks]),
                jac=True,
                method="SLSQP",
                bounds=[(0, 1)] * count + [(0, None)] * slacks.size,
                constraints=[limits] if slacks.size else [],
                options={"maxiter": 25, "ftol": 1e-7},
            )

    def _merit(self, point: Equilibrium, slacks: Array) -> float:
        moved = (point.u[self._free] - self._low) / self._span - self._start
        penalty = float(self._pull @ moved**2 + _PENALTY * slacks.sum())
        return self.cost(point) / self._scale + penalty

    def _visit(self, variables: Array) -> Equilibrium:
        self._u[self._free] = self._low + self._span * variables[: len(self._free)].clip(0, 1)
        if (self._u != self._latest.u).any():
            problem = self._problem
            self._latest = self._solver.solve(self._latest.x, self._u, problem.d, problem.drift)
            self.best = min(
                self.best, self._latest, key=lambda p: self._merit(p, np.maximum(self.excess(p), 0))
            )
        return self._latest

    def _objective(self, variables: Array) -> tuple[float, Array]:
        point, count = self._visit(variables), len(self._free)
        slope = self._problem.cost @ point.gains[:, self._free] * self._span / self._scale
        slope += 2 * self._pull * (variables[:count] - self._start)
        slacks = variables[count:]
        return self._merit(point, slacks), np.concatenate([slope, np.full(slacks.size, _PENALTY)])

    def _room(self, variables: Array) -> Array:
        return variables[len(self._free) :] - self.excess(self._visit(variables))

    def _room_slopes(self, variables: Array) -> Array:
        gains = self._visit(variables).gains[self._rows][:, self._free]
        return np.hstack([-self._signs[:, None] * gains * self._span, np.eye(len(self._rows))])
