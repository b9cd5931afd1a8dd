"""One step of a plan, transcribed by collocation at Radau points (Biegler 2010)."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from controller.planning.trajectory import TrajectoryProblem
from plants.limits import Limit
from plants.model import Array, Model

_SMOOTHING = 2e-3
"""Weight of the squared commands. It only decides between plans that cost the same."""


@dataclass(frozen=True)
class Stage:
    """Commands are scaled from 0 to 1, and slacks count in their signals' own units."""

    variables: ca.SX
    """The state at the start, commands, slacks, and the state at each collocation point."""
    numbers: ca.SX
    """`d`, the cost of a W of each purchase, that of each slack, and the duration in s."""
    cost: ca.SX
    conditions: ca.SX
    """The collocation equations, the model's constraints, and the limits at start and end."""
    least: Array
    span: Array
    units: Array


def transcribe(problem: TrajectoryProblem, limits: tuple[Limit, ...]) -> Stage:
    model, degree = problem.model, problem.tuning.collocation
    least = np.array([command.least for command in model.commands], dtype=float)
    span = np.array([command.high for command in model.commands]) - least
    units = np.array([model.signals[limit.signal].unit.si for limit in limits], dtype=float)
    start, points = ca.SX.sym("x", len(model.states)), ca.SX.sym("z", len(model.states), degree)
    scaled, slacks = ca.SX.sym("u", least.size), ca.SX.sym("slack", len(limits))
    prices, slack_costs = ca.SX.sym("price", len(model.purchases)), ca.SX.sym("cost", len(limits))
    duration_s, u = ca.SX.sym("duration_s"), ca.DM(least) + ca.DM(span) * scaled

    slopes, _, weights = ca.collocation_coeff(ca.collocation_points(degree, "radau"))
    changes = ca.horzcat(start, points) @ slopes
    flows, limited = _flows(model), model.function(problem.limited(limits))
    cost = ca.dot(slack_costs, slacks) + _SMOOTHING * duration_s / 3600 * ca.sumsqr(scaled)
    conditions = []
    for j in range(degree):
        rates, watts = flows(points[:, j], u, model.d)
        conditions.append(changes[:, j] - duration_s * rates)
        cost += weights[j] * ca.dot(prices, watts)
    conditions.append(model.function(model.constraints)(points[:, -1], u, model.d))
    conditions += [limited(x, u, model.d) / ca.DM(units) - slacks for x in (start, points[:, -1])]
    return Stage(
        ca.vertcat(start, scaled, slacks, ca.vec(points)),
        ca.vertcat(model.d, prices, slack_costs, duration_s),
        cost,
        ca.vertcat(*conditions),
        least,
        span,
        units,
    )


def _flows(model: Model) -> ca.Function:
    return model.function(model.rates, ca.vertcat(*map(model.output, model.purchases)))
