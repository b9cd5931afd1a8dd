"""Solves one setting by successive linear programs, with every command continuous.

Every iterate is a course that the model really takes, so the search can stop at any time, and a
kink in the model only slows it. Each command of each step has its own limit on how far it may
move, which halves when it turns back (Griffith and Stewart 1961; Haftka and Gürdal 1992).
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from controller.planning.nonlinear.collocation import Collocation, Run
from controller.planning.nonlinear.step import LinearStep
from controller.planning.plan import PlanningError
from controller.planning.trajectory import Setting, Trajectory, TrajectoryProblem
from plants.limits import Limit
from plants.model import Array

_FIRST_REACH = 0.35
"""Of a command's range."""
_GROWTH, _TURNED, _WORSE = 1.5, 0.4, 0.7
"""Factors on a reach: going on, turning back, and after a step that made the plan worse."""
_CONSTRAINT_COST = 1e3
"""Of breaking a constraint by one for an hour, in hours at half power."""


@dataclass(frozen=True)
class _Judged:
    run: Run
    excess: Array
    cost: float


class Program:
    """For one set of limited signals. Costs count in hours with every command half way up."""

    def __init__(self, problem: TrajectoryProblem, limits: tuple[Limit, ...]) -> None:
        self._problem, self._model = problem, Collocation(problem, limits)
        self._span = np.array([command.high - command.least for command in problem.model.commands])
        self._step = LinearStep()

    def solve(self, setting: Setting, u: Array, thorough: bool = False) -> Trajectory:
        """Starting from a guess of the commands. `thorough` allows a poor guess more steps."""
        tuning, span, scale = self._problem.tuning, self._span, self._scale(setting)
        aims, penalties = self._conditions(setting, scale)
        judged = partial(self._judged, setting, aims, penalties)
        best = latest = judged(u)
        if not best.run.solved:
            raise PlanningError("the model's equations could not be solved from the present state")
        reach, before = np.full(u.shape, _FIRST_REACH), np.zeros(u.shape)
        for _ in range(tuning.iterations * (3 if thorough else 1)):
            run = latest.run
            self._step.linearise(self._model.slopes(setting, run), span, setting.end_worth)
            low, high = ((bound - run.u) / span for bound in (setting.low, setting.high))
            proposal = self._step.propose(
                latest.excess, penalties, np.maximum(low, -reach), np.minimum(high, reach)
            )
            if proposal.gain < tuning.plan_tolerance * scale:
                break
            change = proposal.change
            tried = judged((run.u + span * change).clip(setting.low, setting.high), run)
            pressed = np.abs(change) > 0.99 * reach
            reach *= np.where(change * before < 0, _TURNED, np.where(pressed, _GROWTH, 1.0))
            reach = np.minimum(reach, 1.0) * (_WORSE if tried.cost > best.cost else 1.0)
            before = change
            latest = tried if tried.run.solved else latest
            best = min(best, tried, key=lambda each: each.cost)
        return Trajectory(best.run.x, best.run.u, proposal.worth, best.cost)

    def cost(self, setting: Setting, u: Array) -> float:
        """What `solve` minimises, for any commands."""
        return self._judged(setting, *self._conditions(setting, self._scale(setting)), u).cost

    def _judged(
        self, setting: Setting, aims: Array, penalties: Array, u: Array, near: Run | None = None
    ) -> _Judged:
        run = self._model.run(setting, u, near)
        excess = run.results[:, 1:] - aims
        cost = run.results[:, 0].sum() - setting.end_worth @ (run.x[-1] - setting.start)
        cost += (penalties * np.maximum(excess, 0)).sum()
        return _Judged(run, excess, float(cost) if run.solved else math.inf)

    def _scale(self, setting: Setting) -> float:
        model, problem = self._problem.model, self._problem
        x, u = np.tile(setting.start, (problem.steps, 1)), (setting.low + setting.high) / 2
        outputs = problem.outputs(x, u, setting.horizon.d)
        watts = np.abs(outputs[:, [model.output_index[name] for name in model.purchases]])
        return setting.horizon.kwh * max(float(watts.sum(axis=1).mean()) / 1e3, 1e-3)

    def _conditions(self, setting: Setting, scale: float) -> tuple[Array, Array]:
        """The aim and the penalty of each of a run's results but the first."""
        units, count = self._model.units, self._problem.model.constraints.numel()
        aims, halves = setting.aims / units, setting.passing_costs * units / 2
        starts = aims.copy()
        starts[0] = np.inf  # the present is as it is
        hard = np.outer(setting.durations / 3600, np.full(count, _CONSTRAINT_COST * scale))
        return np.hstack([0 * hard, starts, aims]), np.hstack([hard, halves, halves])
