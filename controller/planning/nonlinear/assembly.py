"""Chains stages into one nonlinear program, whose derivatives are those of a single stage.

Differentiating the whole horizon at once would take many seconds and hundreds of MB.
"""

from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from controller.planning.nonlinear.stage import Stage

_QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
_FATROP = {"print_level": 0, "max_iter": 150, "tol": 1e-4, "mu_init": 1e-2}
_IPOPT = {"print_level": 0, "sb": "yes", "max_iter": 300, "tol": 1e-4, "mu_strategy": "adaptive"}


class Assembly:
    """The variables are each stage's, then the final state. A stage's rows of conditions begin
    with the gap to the next stage. The parameters are each stage's numbers, then the end's worth.
    """

    def __init__(self, stage: Stage, states: int, steps: int, equations: int) -> None:
        self.width, self.rows = stage.variables.numel(), states + stage.conditions.numel()
        self._states, self._steps = states, steps
        self._equality = [row < states + equations for row in range(self.rows)] * steps
        self._w = ca.MX.sym("w", self.width * steps + states)
        self._p = ca.MX.sym("p", stage.numbers.numel() * steps + states)
        self._problem, self._derivatives = self._chained(stage)

    def riccati_solver(self) -> ca.Function:
        """Fatrop (Vanroye et al. 2023), whose time grows linearly with the steps."""
        options = {"structure_detection": "auto", "equality": self._equality, "fatrop": _FATROP}
        return ca.nlpsol("plan", "fatrop", self._problem, self._common() | options)

    def general_solver(self) -> ca.Function:
        """IPOPT, which is slower and harder to defeat."""
        names = {"grad_f": "grad_f", "jac_g": "nlp_jac_g", "hess_lag": "hess_lag"}
        given = {option: self._derivatives[name] for option, name in names.items()}
        return ca.nlpsol("plan", "ipopt", self._problem, self._common() | given | {"ipopt": _IPOPT})

    def _common(self) -> dict[str, object]:
        return _QUIET | {"cache": self._derivatives}

    def _chained(self, stage: Stage) -> tuple[dict[str, Any], dict[str, ca.Function]]:
        w, p, states, steps = self._w, self._p, self._states, self._steps
        own = ca.vertcat(-stage.variables[-states:], stage.conditions)
        weight, duals = ca.SX.sym("weight"), ca.SX.sym("duals", self.rows)
        curvature, slope = ca.hessian(weight * stage.cost + ca.dot(duals, own), stage.variables)
        lam_f, lam_g = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", self.rows * steps)
        tables = [ca.reshape(v[:-states], -1, steps) for v in (w, p)]

        def each(*results: ca.SX, dual: bool = False) -> list[ca.MX]:
            inputs = [stage.variables, stage.numbers] + [weight, duals] * dual
            mapped = ca.Function("stage", inputs, list(results), {"cse": True}).map(steps)
            given = tables + [lam_f, ca.reshape(lam_g, -1, steps)] * dual
            return list(mapped.call(given))

        def diagonal(blocks: ca.MX, below: int) -> ca.MX:
            parts = ca.horzsplit(blocks, self.width)
            return ca.diagcat(*parts, ca.MX(below, states))

        links, worth = self._links(), p[-states:]
        f = ca.sum2(each(stage.cost)[0]) - ca.dot(worth, w[-states:])
        g = ca.vec(each(own)[0]) + links @ w
        costs, slopes = each(stage.cost, ca.densify(ca.gradient(stage.cost, stage.variables)))
        grad_f = ca.vertcat(ca.vec(slopes), -worth)
        values, jacobians = each(own, ca.jacobian(own, stage.variables))
        jac_g = [ca.vec(values) + links @ w, diagonal(jacobians, 0) + links]
        slopes, blocks = each(ca.densify(slope), curvature, dual=True)
        grad_l = ca.vertcat(ca.vec(slopes), -lam_f * worth) + links.T @ lam_g
        hess_l, with_duals = diagonal(blocks, states), [w, p, lam_f, lam_g]
        results = {
            "grad_f": ([w, p], [ca.sum2(costs) - ca.dot(worth, w[-states:]), grad_f]),
            "nlp_grad": (with_duals, [f, g, grad_l, ca.MX(p.numel(), 1)]),
            "nlp_grad_f": ([w, p], [grad_f]),
            "nlp_jac_g": ([w, p], jac_g),
            "nlp_hess_l": (with_duals, [grad_l, hess_l]),
            "hess_lag": (with_duals, [ca.triu(hess_l)]),
        }
        functions = {name: ca.Function(name, *parts) for name, parts in results.items()}
        return {"x": w, "p": p, "f": f, "g": g}, functions

    def _links(self) -> ca.DM:
        """Picks the next stage's starting state into each gap."""
        stage, state = np.divmod(np.arange(self._steps * self._states), self._states)
        places = stage * self.rows + state, (stage + 1) * self.width + state
        shape = self._steps * self.rows, self._w.numel()
        return ca.DM(sparse.csc_matrix((np.ones(state.size), places), shape=shape))
