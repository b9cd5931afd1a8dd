"""Solves one setting as a nonlinear program, with every command continuous."""

from functools import cached_property

import casadi as ca
import numpy as np

from controller.planning.nonlinear.assembly import Assembly
from controller.planning.nonlinear.stage import transcribe
from controller.planning.plan import PlanningError
from controller.planning.trajectory import Setting, Trajectory, TrajectoryProblem
from plants.limits import Limit
from plants.model import Array
from plants.units import JOULES_PER_KWH

_FAR = 1e3
"""An aim, in its signal's unit, for a step in which its limit does not hold."""
_TOLERATED = 1e-2
"""In the conditions of a solve that stopped early."""


class Program:
    """For one set of limited signals."""

    def __init__(self, problem: TrajectoryProblem, limits: tuple[Limit, ...]) -> None:
        self._problem, self._stage = problem, transcribe(problem, limits)
        self._states, self._commands = len(problem.model.states), len(problem.model.commands)
        self._equations = self._states * problem.tuning.collocation
        self._assembly = Assembly(self._stage, self._states, problem.steps, self._equations)
        self._quick = self._assembly.riccati_solver()
        self._points = np.array(ca.collocation_points(problem.tuning.collocation, "radau"))
        self._limited = [problem.model.output_index[limit.signal] for limit in limits]
        self._signs = np.array([limit.sign for limit in limits])

    @cached_property
    def _sturdy(self) -> ca.Function:
        return self._assembly.general_solver()

    def solve(self, setting: Setting, x: Array, u: Array) -> Trajectory:
        """Starting from a guess of the states and the commands."""
        scale = self._scale(setting)
        arguments = self._bounds(setting) | {
            "x0": self._guess(setting, x, u),
            "p": self._numbers(setting, scale),
        }
        found = self._attempt(self._quick, arguments) or self._attempt(self._sturdy, arguments)
        if found is None:
            raise PlanningError(f"the solver ended with {self._sturdy.stats()['return_status']}")
        stage, states = self._stage, self._states
        table = found["x"][:-states].reshape(self._problem.steps, -1)
        commands = stage.least + stage.span * table[:, states : states + self._commands]
        return Trajectory(
            x=np.vstack([table[:, :states], found["x"][-states:]]),
            u=commands.clip(setting.low, setting.high),
            worth=scale * found["lam_g"][:states],
            cost=scale * float(found["f"][0]),
        )

    def _attempt(self, solver: ca.Function, given: dict[str, Array]) -> dict[str, Array] | None:
        """From the last resort, a course that the plant can take will do, best or not."""
        answer = solver(**given)
        found = {name: answer[name].full().ravel() for name in ("x", "f", "g", "lam_g")}
        broken = np.maximum(found["g"] - given["ubg"], given["lbg"] - found["g"]).max()
        usable = solver.stats()["success"] or solver is not self._quick
        return found if usable and broken < _TOLERATED else None

    def _scale(self, setting: Setting) -> float:
        """The cost of an hour with every command half way up, so that costs are near one."""
        model, problem = self._problem.model, self._problem
        x, u = np.tile(setting.start, (problem.steps, 1)), (setting.low + setting.high) / 2
        outputs = problem.outputs(x, u, setting.horizon.d)
        watts = np.abs(outputs[:, [model.output_index[name] for name in model.purchases]])
        return setting.horizon.kwh * max(float(watts.sum(axis=1).mean()) / 1e3, 1e-3)

    def _numbers(self, setting: Setting, scale: float) -> Array:
        durations = setting.durations[:, None]
        prices = setting.horizon.prices[:, :-1] * durations / JOULES_PER_KWH / scale
        slack_costs = setting.passing_costs * self._stage.units / scale
        table = np.hstack([setting.horizon.d, prices, slack_costs, durations])
        return np.concatenate([table.ravel(), setting.end_worth / scale])

    def _bounds(self, setting: Setting) -> dict[str, Array]:
        stage, states, steps = self._stage, self._states, self._problem.steps
        commands = slice(states, states + self._commands)
        low, high = (np.full((steps, self._assembly.width), far) for far in (-np.inf, np.inf))
        low[0, :states] = high[0, :states] = setting.start
        low[:, commands] = (setting.low - stage.least) / stage.span
        high[:, commands] = (setting.high - stage.least) / stage.span
        low[:, commands.stop : commands.stop + stage.units.size] = 0.0
        most = np.zeros((steps, self._assembly.rows))
        if stage.units.size:
            aims = np.where(np.isfinite(setting.aims), setting.aims / stage.units, _FAR)
            most[:, -2 * stage.units.size :] = np.tile(aims, 2)
            most[0, -2 * stage.units.size : -stage.units.size] = _FAR  # the present is as it is
        least = np.where(np.arange(most.shape[1]) < states + self._equations, most, -np.inf)
        free = np.full(states, np.inf)
        return {
            "lbx": np.concatenate([low.ravel(), -free]),
            "ubx": np.concatenate([high.ravel(), free]),
            "lbg": least.ravel(),
            "ubg": most.ravel(),
        }

    def _guess(self, setting: Setting, x: Array, u: Array) -> Array:
        stage = self._stage
        outputs = self._problem.outputs(x[1:], u, setting.horizon.d)
        passed = (self._signs * outputs[:, self._limited] - setting.aims) / stage.units
        points = [x[:-1] + share * (x[1:] - x[:-1]) for share in self._points]
        table = np.hstack([x[:-1], (u - stage.least) / stage.span, np.maximum(passed, 0), *points])
        return np.concatenate([table.ravel(), x[-1]])
