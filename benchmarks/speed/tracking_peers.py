"""The tracking problem as users of do-mpc and of cvxpy would state it."""

from dataclasses import dataclass

import casadi as ca
import cvxpy as cp
import numpy as np

from benchmarks.speed.do_mpc_import import do_mpc
from benchmarks.speed.summer_day import Design
from controller.tracking.mpc import Moment
from plants.model import Array

_IPOPT = {
    **dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes"),
    **{f"warm_start_{name}_push": 1e-8 for name in ("bound", "mult_bound", "slack_bound")},
    "warm_start_init_point": "yes",
    "mu_strategy": "monotone",
    "mu_init": 1e-4,
    "tol": 1e-3,
}


@dataclass(frozen=True)
class Posed:
    """A moment with the preparation done that a peer would need, so that it is not timed."""

    moment: Moment
    state_kick: Array
    output_kick: Array
    """What the disturbances' last change adds in the first step."""
    references: Array
    low: Array
    high: Array
    """A row for each step."""


def posed(design: Design, moment: Moment) -> Posed:
    system, inputs = design.system, design.inputs
    state_kick = system.b[:, inputs:] @ moment.disturbance_change
    output_kick = system.d[:, inputs:] @ moment.disturbance_change
    change, outputs, free = moment.state_change, moment.outputs + output_kick, []
    for k in range(design.steps):
        change = system.a @ change + state_kick * (k == 0)
        outputs = outputs + system.c @ change
        free.append(outputs)
    largest = design.weights.largest_error
    references = np.array(free) - (np.array(free) - moment.references).clip(-largest, largest)
    reach = np.arange(1.0, design.steps + 1)[:, None]
    low, high = np.minimum(moment.input_low, reach), np.maximum(moment.input_high, -reach)
    return Posed(moment, state_kick, output_kick, references, low, high)


class CvxpyMpc:
    """Built once with parameters, and solved by OSQP from its last answer."""

    def __init__(self, design: Design) -> None:
        system, weights, steps, inputs = design.system, design.weights, design.steps, design.inputs
        size, outputs = len(system.a), len(system.c)
        self._start, self._outputs = cp.Parameter(size), cp.Parameter(outputs)
        self._references = cp.Parameter((steps, outputs))
        self._low, self._high, self._plan = (cp.Parameter((steps, inputs)) for _ in range(3))
        self._ceiling = cp.Parameter((steps, len(design.limited))) if design.limited else None
        self._a, self._steps = system.a, steps
        self._v = v = cp.Variable((steps, inputs))
        dx, y = cp.Variable((steps, size)), cp.Variable((steps, outputs))
        dv = cp.vstack([v[:1], v[1:] - v[:-1]])
        drifting = cp.vstack([self._start[None], dx[:-1] @ system.a.T])
        last_y = cp.vstack([self._outputs[None], y[:-1]])
        constraints = [
            dx == drifting + dv @ system.b[:, :inputs].T,
            y == last_y + dx @ system.c.T + dv @ system.d[:, :inputs].T,
            *(v >= self._low, v <= self._high, dv >= -1, dv <= 1),
        ]
        cost = cp.sum_squares((y - self._references) @ np.diag(np.sqrt(weights.tracking)))
        cost += weights.move * cp.sum_squares(dv) + weights.pull * cp.sum_squares(v - self._plan)
        if self._ceiling is not None:
            slack = cp.Variable((1, len(design.limited)), nonneg=True)
            constraints.append(y[:, design.limited] <= self._ceiling + np.ones((steps, 1)) @ slack)
            cost += weights.slack * cp.sum_squares(slack)
        self._problem = cp.Problem(cp.Minimize(cost), constraints)

    def step(self, given: Posed) -> Array:
        moment = given.moment
        self._start.value = self._a @ moment.state_change + given.state_kick
        self._outputs.value = moment.outputs + given.output_kick
        self._references.value = given.references
        self._low.value, self._high.value = given.low, given.high
        self._plan.value = np.tile(moment.input_plan, (self._steps, 1))
        if self._ceiling is not None:
            self._ceiling.value = np.tile(moment.output_high, (self._steps, 1))
        self._problem.solve(solver=cp.OSQP, warm_start=True)
        return np.array(self._v.value[0])


class DoMpc:
    """IPOPT is silent, warm-started and told that the problem is quadratic; nothing is stored."""

    def __init__(self, design: Design) -> None:
        system, weights, inputs = design.system, design.weights, design.inputs
        size, outputs, limited = len(system.a), len(system.c), design.limited
        model = do_mpc.model.Model("discrete")
        drifting = model.set_variable("_x", "drifting", size)
        last_y = model.set_variable("_x", "y", outputs)
        last_v = model.set_variable("_x", "v", inputs)
        dv = model.set_variable("_u", "dv", inputs)
        count = outputs + 3 * inputs + len(limited)
        given = model.set_variable("_tvp", "given", count)
        edges = np.cumsum([0, outputs, inputs, inputs, inputs, len(limited)]).tolist()

        def following(drifting: ca.SX, y: ca.SX, v: ca.SX, dv: ca.SX) -> tuple[ca.SX, ...]:
            dx = drifting + ca.DM(system.b[:, :inputs]) @ dv
            y = y + ca.DM(system.c) @ dx + ca.DM(system.d[:, :inputs]) @ dv
            return ca.DM(system.a) @ dx, y, v + dv

        names = "drifting", "y", "v"
        for name, value in zip(names, following(drifting, last_y, last_v, dv), strict=True):
            model.set_rhs(name, value)
        model.setup()
        dv, given = model.u["dv"], model.tvp["given"]
        _, y, v = following(*(model.x[name] for name in names), dv)
        reference, low, high, plan, ceiling = ca.vertsplit(given, edges)

        self._mpc = mpc = do_mpc.controller.MPC(model)
        settings = mpc.settings
        settings.n_horizon, settings.t_step = design.steps, 1.0
        settings.store_lagr_multiplier, settings.store_solver_stats = False, []
        settings.nl_cons_single_slack = True
        settings.supress_ipopt_output()
        settings.nlpsol_opts |= {f"ipopt.{name}": value for name, value in _IPOPT.items()}
        cost = ca.dot(ca.DM(weights.tracking), (y - reference) ** 2)
        cost += weights.move * ca.sumsqr(dv) + weights.pull * ca.sumsqr(v - plan)
        mpc.set_objective(mterm=ca.DM(0), lterm=cost)
        mpc.set_rterm(dv=0)
        mpc.bounds["lower", "_u", "dv"], mpc.bounds["upper", "_u", "dv"] = -1, 1
        mpc.set_nl_cons("within", ca.vertcat(v - high, low - v), ub=0)
        if limited:
            excess = y[limited] - ceiling
            mpc.set_nl_cons("limit", excess, ub=0, soft_constraint=True, penalty_term_cons=0)
        self._given = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._given)
        mpc.prepare_nlp()
        if limited:
            mpc.nlp_obj += weights.slack * ca.sumsqr(mpc.opt_x["_eps", 0, 0])
        mpc.create_nlp()
        mpc.set_initial_guess()
        self._a, self._rows = system.a, np.zeros((design.steps + 1, count))

    def step(self, given: Posed) -> Array:
        moment, steps = given.moment, len(given.low)
        steady = np.tile(np.concatenate([moment.input_plan, moment.output_high]), (steps, 1))
        self._rows[:-1] = np.hstack([given.references, given.low, given.high, steady])
        self._given.master = ca.DM(self._rows.ravel())
        drifting = self._a @ moment.state_change + given.state_kick
        start = [drifting, moment.outputs + given.output_kick, np.zeros(given.low.shape[1])]
        return np.array(self._mpc.make_step(np.concatenate(start))).ravel()
