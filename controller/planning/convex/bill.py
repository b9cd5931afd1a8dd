"""What one carrier costs over a plan, by each of the convex objectives."""

import casadi as ca
import cvxpy as cp
import numpy as np

from controller.planning.convex.terms import Linearised, Point, Term, Values
from plants.model import Array, ConvexPower, Model
from plants.units import KILOWATT

_BLEND_KW = 14.0
"""The power at which the squared and the linear part of `blended` weigh the same (Saraf 2015)."""


class Bill:
    """Powers are in kW. What the machines take is split into `bought` and `own`.

    A negative price on a variable that is only bounded from below would buy power that no machine
    takes. That part of the price goes on the machines' own affine account instead.
    """

    def __init__(
        self, model: Model, power: ConvexPower, objective: str, variables: cp.Expression
    ) -> None:
        steps, piecewise = variables.shape[0], objective == "piecewise"
        own_carrier, supply = power.own_supply or (power.carrier, 0.0)
        self._carriers = [model.purchases.index(name) for name in (power.carrier, own_carrier)]
        most = np.inf if power.most is None else power.most
        self._given = Linearised(model, ca.SX(ca.vertcat(supply, most)) / KILOWATT.si, steps)
        highs = [command.unit.from_si(command.high) for command in model.commands]
        self._mean_machine = np.array([0.0] * len(model.states) + highs) / len(power.machines)
        self._limited = power.most is not None
        forms = power.pieces if piecewise else power.machines, (sum(power.machines),)
        self._forms = [Linearised(model, ca.vertcat(*form) / KILOWATT.si, steps) for form in forms]
        self._terms = [Term(form.pattern, variables) for form in self._forms]
        self._supply, self._most, self._reward = (cp.Parameter(steps) for _ in range(3))
        self._price, self._own_price = (cp.Parameter(steps, nonneg=True) for _ in range(2))

        parts, total = (term.expression for term in self._terms)
        shape = steps, 1 if piecewise else len(power.machines)
        bought, own = cp.Variable(shape, nonneg=True), cp.Variable(shape, nonneg=True)
        taken, own_total = cp.Variable(steps), cp.sum(own, axis=1)
        self.constraints: list[cp.Constraint] = [
            (bought + own) @ np.ones((1, parts.shape[1])) >= parts
            if piecewise
            else bought + own == parts,
            taken == total[:, 0],
            own_total <= self._supply,
            *([taken - own_total <= self._most] if self._limited else []),
        ]
        linear = self._price @ cp.sum(bought, axis=1) + self._own_price @ own_total
        squared = self._price @ cp.sum(cp.square(bought), axis=1)
        squared += self._own_price @ cp.sum(cp.square(own), axis=1)
        forms_of_cost = {"quadratic": squared, "blended": linear + squared / _BLEND_KW}
        self.cost: cp.Expression = forms_of_cost.get(objective, linear) + self._reward @ taken

    def values(self, point: Point, prices: Array) -> Values:
        """`prices` holds what a kW of each purchase costs throughout each step."""
        price, own_price = prices[:, self._carriers].T
        supply, most = np.maximum(self._given.at(point).offsets.T, 0)
        affines = [form.at(point) for form in self._forms]
        # Own supply is used first, so a dearer one makes the bill concave. Its extra cost is
        # spread over what an average machine takes at full output.
        usual = np.maximum(affines[1].slopes[:, 0] @ self._mean_machine, 1e-9)
        price = price + np.maximum(own_price - price, 0) * np.minimum(supply / usual, 1)
        paid = np.maximum(price, 0)
        values = {
            self._supply: supply,
            self._price: paid,
            self._own_price: np.clip(own_price, 0, paid),
            self._reward: price - paid,
        }
        for affine, term in zip(affines, self._terms, strict=True):
            values |= term.values(affine)
        return values | ({self._most: most} if self._limited else {})
