"""Follows a plan with the linear MPC, in whichever configuration the plan has the plant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from controller.estimation.estimator import Estimate
from controller.planning.plan import Plan, Step
from controller.plantfile.tuning import Tuning
from controller.tracking.mpc import (
    Linear,
    LinearMpc,
    Moment,
    Weights,
    balanced_truncation,
    zero_order_hold,
)
from plants.discrete import Buffered
from plants.family import Move, Season
from plants.limits import Limit
from plants.model import Array, Model

_LARGEST_ERROR, _LARGEST_TRIM = 3.0, 2.0
"""In tolerances."""
_TRIM_S = 1200.0
_PULL = 10.0
"""Of the commands to an economic plan, whose savings lie in them and not in its temperatures."""
_RELINEARISE_S = 1800.0


@dataclass(frozen=True)
class Task:
    """What to follow now."""

    plan: Plan
    step: Step
    time: float
    """On the plan's clock."""
    season: Season
    limits: Sequence[Limit]


@dataclass(frozen=True)
class _Design:
    """An MPC for one linearisation, in units of tolerances and of largest steps."""

    mpc: LinearMpc
    project: Array
    moves: Sequence[Move]
    steps: Array
    limits: Sequence[str]
    rows: list[int]
    scales: Array
    """Of the tracked outputs, then of the limited ones, negative for a lower limit."""


class Tracker:
    def __init__(self, model: Model, tuning: Tuning) -> None:
        self._model, self._tuning = model.averaged(), tuning
        model = self._model
        arguments = ca.vertcat(model.x, model.u, model.d)
        self._jacobians = Buffered(
            model.function(
                ca.jacobian(model.rates, arguments), ca.jacobian(model.values, arguments)
            )
        )
        self._authority = Buffered(model.function(ca.sum1(ca.jacobian(model.rates, model.u) ** 2)))
        swings = np.array([i.swing for i in model.inputs] + [u.spread for u in model.unknowns])
        self._fed = np.flatnonzero(swings)
        self._swings = swings[self._fed]
        self._ahead_s = tuning.sample_s * np.arange(1, tuning.tracking_steps + 1)
        self._trim, self._trimmed_season = np.zeros(0), ""
        self._trimmed_for: Estimate | None = None
        self._designed_for: object = None
        self._design: _Design | None = None

    def take_over(self, other: "Tracker") -> None:
        """From that of the model before."""
        self._trim, self._trimmed_season = other._trim, other._trimmed_season

    def commands(
        self, task: Task, estimate: Estimate, values: Mapping[str, float]
    ) -> dict[str, float]:
        """The plan's commands, with the continuous ones adjusted. `values` are measurements."""
        step, season = task.step, task.season
        model = self._model
        held = dict(zip(model.command, estimate.u_held.tolist(), strict=True))
        # A pump that is off, or only now starting, has no last value to move on from.
        moves = [
            move
            for move in season.moves
            if min(step.commands[move.command], held[move.command])
            >= model.command[move.command].low * (1 - 1e-6)
        ]
        commands = {**step.commands, **_shedding(task, values)}
        if moves:
            design = self._design_for(task, moves, estimate)
            last = np.array([held[move.command] for move in moves])
            moment = self._moment(design, task, estimate, values, last)
            moved = last + design.steps * design.mpc.solve(moment)[0]
            commands.update(zip([move.command for move in moves], moved.tolist(), strict=True))
        return commands

    def _moment(
        self,
        design: _Design,
        task: Task,
        estimate: Estimate,
        values: Mapping[str, float],
        last: Array,
    ) -> Moment:
        def present(row: int) -> float:
            name = self._model.outputs[row].name
            believed = name in values and name not in estimate.outliers
            return values[name] if believed else float(estimate.outputs[row] + estimate.bias[row])

        count = len(task.season.tracked)
        outputs = np.array([present(row) for row in design.rows]) / design.scales
        references = np.zeros((self._tuning.tracking_steps, outputs.size))
        references[:, :count] = self._targets(task) / design.scales[:count]
        if task.plan.operating_point:
            errors = references[0, :count] - outputs[:count]
            references[:, :count] += self._trims(task.season, estimate, errors)
        # Half the planners' margin, so that the limit does not fight a target that sits on it.
        ceilings = {limit.name: (limit.aim + limit.bound) / 2 for limit in task.limits}
        high = np.array([ceilings[name] for name in design.limits]) / design.scales[count:]
        input_low, input_high, input_plan = self._input_ranges(design, task.step, estimate, last)
        return Moment(
            state_change=design.project @ estimate.x_change,
            disturbance_change=estimate.d_change[self._fed] / self._swings,
            outputs=outputs,
            references=references,
            output_high=np.maximum(high, outputs[count:] - _LARGEST_ERROR),
            input_low=input_low,
            input_high=input_high,
            input_plan=input_plan,
        )

    def _input_ranges(self, design: _Design, step: Step, estimate: Estimate, last: Array) -> Array:
        """Rows of the lowest, highest and planned inputs, in steps from the last ones."""
        model, columns = self._model, []
        present_d = estimate.d[: len(model.disturbance_index)]
        authority = self._authority(estimate.x, estimate.u_held, present_d)[0][0]
        for move, held in zip(design.moves, last.tolist(), strict=True):
            planned = step.commands[move.command]
            low, high = min(move.low, planned), move.high
            # Behind a regulator that has saturated, a setpoint does nothing and would only wind up.
            if authority[model.command_index[move.command]] == 0:
                low, high = sorted([held, planned])
            columns.append((low - held, high - held, planned - held))
        ranges: Array = np.array(columns).T / design.steps
        return ranges

    def _targets(self, task: Task) -> Array:
        """One row for all steps ahead, or a row for each."""
        step = task.step
        if step.references is None:
            return np.array([step.outputs[tracked.output] for tracked in task.season.tracked])
        return np.array(list(step.references.sample(task.time + self._ahead_s).values())).T

    def _trims(self, season: Season, estimate: Estimate, errors: Array) -> Array:
        """Slow shifts of the references that bring the mean error to zero.

        A machine that can only cool, say, turns a flickering load into an error of one sign,
        which no linear model foresees.
        """
        if season.name != self._trimmed_season:
            self._trim, self._trimmed_season = np.zeros(errors.size), season.name
        if estimate is not self._trimmed_for:
            self._trimmed_for = estimate
            # An error beyond reach is not the kind that a trim can mend.
            within_reach = np.abs(errors) < 3 * _LARGEST_ERROR
            moved = self._trim + within_reach * errors * self._tuning.sample_s / _TRIM_S
            self._trim = moved.clip(-_LARGEST_TRIM, _LARGEST_TRIM)
        return self._trim

    def _design_for(self, task: Task, moves: Sequence[Move], estimate: Estimate) -> _Design:
        """A steady plan is linearised at its optimum, any other where the plant is now."""
        steady = task.plan.operating_point
        tolerances = {tracked.output: tracked.tolerance for tracked in task.season.tracked}
        # An economic plan has counted on shedding, which is cheaper than any move.
        shed = [] if steady else [s.shedding.limit for s in task.season.stores if s.shedding]
        kept = [k for k in task.limits if k.signal in tolerances and k.name not in shed]
        point = task.plan if steady else (task.step.commands, task.time // _RELINEARISE_S)
        key = (point, moves, [limit.name for limit in kept])
        if self._design is not None and key == self._designed_for:
            return self._design
        model, tuning = self._model, self._tuning
        rows = [model.output_index[name] for name in (*tolerances, *(k.signal for k in kept))]
        scales = np.array([*tolerances.values(), *(k.sign * tolerances[k.signal] for k in kept)])
        steps = np.array([move.max_step for move in moves]) * tuning.sample_s / 60

        size = len(model.states)
        columns = [size + model.command_index[move.command] for move in moves]
        columns += (size + len(model.commands) + self._fed).tolist()
        sizes = np.concatenate([steps, self._swings])
        here = estimate.x, model.command_vector(task.step.commands), estimate.d[: model.d.numel()]
        rates, values = self._jacobians(*(steady or here))
        values = values[rows] / scales[:, None]
        full = Linear(
            rates[:, :size], rates[:, columns] * sizes, values[:, :size], values[:, columns] * sizes
        )
        reduced, project = balanced_truncation(full, tuning.tracking_order)
        tracking = (np.arange(len(rows)) < len(tolerances)).astype(float)
        # A new plan's setpoint should be reached within minutes, so moves are cheap beside it.
        move, pull = (tuning.move_weight, 0.0) if steady else (tuning.move_weight / 20, _PULL)
        mpc = LinearMpc(
            zero_order_hold(reduced, tuning.sample_s),
            len(moves),
            tuning.tracking_steps,
            Weights(tracking, move, pull, largest_error=_LARGEST_ERROR),
            limited=list(range(len(tolerances), len(rows))),
        )
        self._designed_for = key
        self._design = _Design(mpc, project, moves, steps, [k.name for k in kept], rows, scales)
        return self._design


def _shedding(task: Task, values: Mapping[str, float]) -> dict[str, float]:
    passed = {k.name for k in task.limits if k.sign * (values.get(k.signal, k.bound) - k.bound) > 0}
    ways = (store.shedding for store in task.season.stores if store.shedding)
    return {way.command: way.value for way in ways if way.limit in passed}
