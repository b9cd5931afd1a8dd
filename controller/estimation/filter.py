"""The extended Kalman filter of a plant's model."""

import math
from collections.abc import Mapping
from functools import cache

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from controller.estimation.kalman import Correction, KalmanFilter
from plants.discrete import Buffered, fastest_rate, runge_kutta
from plants.expressions import Expr
from plants.model import Array, Model

_STAGES = 3
_MOST_AT_ONCE = 8
_BURST_EVIDENCE = 3.0
"""Standard deviations by which the readings must call for a burst. Smaller ones add up to one."""
_BURST_ITERATIONS = 4
_AT_REST = 1e-4
"""Of its spread: the doubt left in an unknown at rest, so that the covariance stays definite."""
_MOST_FADED = 2.0
"""Time constants beyond which undoing an unknown's fading would only magnify noise."""
_STORE_SPREAD, _CELL_SPREAD = 100.0, 20.0
"""At a start, K of doubt common to a store, and minutes' worth of process noise in each state."""


class Transition:
    """Advances the filter's mean, and differentiates that exactly.

    CasADi differentiates each stage of each step, and numpy multiplies those together.

    That is quicker than differentiating a whole step, whose Jacobian is nearly dense.
    """

    def __init__(self, rates: Expr, mean: Expr, u: Expr, d: Expr, fastest_rate: float) -> None:
        step_s, self._size, self._rate = ca.SX.sym("step_s"), mean.numel(), fastest_rate
        stage = ca.SX.eye(self._size) + step_s / (_STAGES - 1) * ca.jacobian(rates, mean)
        self._filled = np.ravel_multi_index(stage.sparsity().get_triplet(), stage.shape)
        stages: list[Expr] = []

        def slope(at: Expr) -> Expr:
            rates_at, stage_at = ca.substitute([rates, stage], [mean], [at])
            stages.extend(stage_at.nonzeros())
            return rates_at

        moved = ca.densify(runge_kutta(slope, mean, step_s, _STAGES))
        results = [moved, ca.vertcat(*stages)]
        self._step = ca.Function("step", [mean, u, d, step_s], results, {"cse": True})
        self._kept = np.eye(self._size) / _STAGES
        self._run = cache(self._compiled)

    def __call__(self, mean: Array, u: Array, d: Array, duration_s: float) -> tuple[Array, Array]:
        """The mean after some time, and its derivative by the mean before."""
        steps = max(1, math.ceil(duration_s * self._rate / (_STAGES - 1)))
        jacobian = None
        for done in range(0, steps, _MOST_AT_ONCE):
            function, stages, places = self._run(min(steps - done, _MOST_AT_ONCE))
            moved, entries = function(mean, u, d, duration_s / steps)
            mean, stages.reshape(-1)[places] = moved[:, 0].copy(), entries.ravel("F")
            chained = stages[:, 0]
            for i in range(1, _STAGES):
                chained = stages[:, i] @ chained
            chained *= 1 - 1 / _STAGES
            chained += self._kept
            for step in chained:
                jacobian = step if jacobian is None else step.dot(jacobian)
        return mean, np.asarray(jacobian)

    def _compiled(self, steps: int) -> tuple[Buffered, Array, NDArray[np.intp]]:
        stages = np.zeros((steps, _STAGES, self._size, self._size))
        places = (self._size**2 * np.arange(steps * _STAGES)[:, None] + self._filled).ravel()
        start, *held = self._step.mx_in()
        mean, entries = start, []
        for _ in range(steps):
            mean, more = self._step(mean, *held)
            entries.append(more)
        function = ca.Function("run", [start, *held], [mean, ca.vertcat(*entries)])
        return Buffered(function), stages, places


class ExtendedKalmanFilter(KalmanFilter):
    """Its mean holds the states, then the unknowns. Jacobians are exact, by CasADi.

    Each method takes the model's whole `d`, and replaces its unknowns by their estimates.
    """

    def __init__(self, model: Model, initial_stores: Mapping[str, float]) -> None:
        self.model = model
        self.sensors = tuple(s for s in model.sensors if s.model_error is not None)
        self.unknowns = slice(len(model.inputs), len(model.inputs) + len(model.unknowns))
        self._count = len(model.states)
        self._state_variance = np.array([state.noise**2 / 60 for state in model.states])
        self._spread = np.array([unknown.spread for unknown in model.unknowns])
        self._memory_s = np.array(
            [math.inf if unknown.intermittent else unknown.memory_s for unknown in model.unknowns]
        )
        self._bursty = np.flatnonzero([unknown.intermittent for unknown in model.unknowns])
        self._lowest = np.array([unknown.low for unknown in model.unknowns])
        self._highest = np.array([unknown.high for unknown in model.unknowns])
        self._noise = np.array([s.noise**2 + (s.model_error or 0) ** 2 for s in self.sensors])
        self._relative_noise = np.array([sensor.relative_noise for sensor in self.sensors])
        self.transition, self._observe = self._compile()
        nominal = [unknown.nominal for unknown in model.unknowns]
        mean = np.concatenate([model.state_vector(initial_stores), nominal])
        super().__init__(mean, np.empty(0))
        self.forget()

    @property
    def x(self) -> Array:
        return self.mean[: self._count]

    def forget(self) -> None:
        """Make the covariance that of a start, so that the next readings set the state."""
        own = self._state_variance * 60 * _CELL_SPREAD
        self.covariance = np.diag(np.concatenate([own, self._spread**2]))
        doubts = np.array([state.doubt or _STORE_SPREAD for state in self.model.states])
        members = (self.model.store_capacities > 0) * doubts
        self.covariance[: self._count, : self._count] += members.T @ members

    def with_unknowns(self, d: Array) -> Array:
        filled = d.copy()
        filled[self.unknowns] = self.mean[self._count :]
        return filled

    def with_bursts(self, d: Array) -> Array:
        """As `with_unknowns`, for those that are estimated as means over the step just taken."""
        filled = d.copy()
        for i in self._bursty.tolist():
            filled[self.unknowns.start + i] = self.mean[self._count + i]
        return filled

    def unknown_means(self, duration_s: float) -> dict[str, float]:
        """Over the step just taken, in which each has faded towards its nominal value."""
        means = {}
        values, memories_s = self.mean[self._count :].tolist(), self._memory_s.tolist()
        estimates = zip(self.model.unknowns, values, memories_s, strict=True)
        for unknown, now, memory_s in estimates:
            faded = min(duration_s / memory_s, _MOST_FADED)
            undone = math.expm1(faded) / faded if faded else 1.0
            means[unknown.name] = unknown.nominal + undone * (now - unknown.nominal)
        return means

    def unknown_doubts(self) -> dict[str, float]:
        variances = self.covariance.diagonal()[self._count :].tolist()
        pairs = zip(self.model.unknowns, variances, strict=True)
        return {unknown.name: math.sqrt(max(variance, 0.0)) for unknown, variance in pairs}

    def observation(self, mean: Array, u: Array, d: Array) -> tuple[Array, Array]:
        """What the sensors should read, and its derivative by the mean."""
        expected, jacobian = self._observe(mean, u, d)
        return expected[:, 0].copy(), jacobian.copy()

    def process_variance(self, duration_s: float) -> Array:
        wander = -np.expm1(-2 * duration_s / self._memory_s) * self._spread**2
        return np.concatenate([self._state_variance * duration_s, wander])

    def noise_variance(self, expected: Array) -> Array:
        variance: Array = self._noise + (self._relative_noise * expected) ** 2
        return variance

    def advance(self, u: Array, d: Array, duration_s: float, readings: Array | None = None) -> None:
        """The `readings` at its end only show where to linearise, if there may be bursts."""
        if self._bursty.size and readings is not None:
            mean, jacobian = self._transition_with_bursts(u, d, duration_s, readings)
        else:
            mean, jacobian = self.transition(self.mean, u, d, duration_s)
        self.predict(mean, jacobian, self.process_variance(duration_s))

    def measure(self, readings: Array, u: Array, d: Array, gates: Array) -> Correction:
        """`readings` follow `sensors`, with NaN for a missing one."""
        expected, jacobian = self.observation(self.mean, u, d)
        correction = self.correct(
            readings - expected, jacobian, self.noise_variance(expected), gates
        )
        unknowns = self.mean[self._count :]
        np.minimum(np.maximum(unknowns, self._lowest), self._highest, out=unknowns)
        return correction

    def _transition_with_bursts(
        self, u: Array, d: Array, duration_s: float, readings: Array
    ) -> tuple[Array, Array]:
        """Hold intermittent unknowns at rest, unless a likelihood ratio test finds a burst.

        As random walks they would follow the sensors' noise, and a bound at zero would turn that
        into a steady flow. A burst's size is found by Gauss-Newton steps and given a wide
        variance, so that the gate passes the readings that it explains.
        """
        rows = self._count + self._bursty
        rest = np.array([self.model.unknowns[i].nominal for i in self._bursty])
        self.mean[rows], self.covariance[rows], self.covariance[:, rows] = rest, 0.0, 0.0
        bursting = np.zeros(rows.size, dtype=bool)
        moved = self.transition(self.mean, u, d, duration_s)
        for _ in range(_BURST_ITERATIONS):
            change, doubt = self._burst_fit(*moved, u, d, duration_s, readings)
            bursting |= change > _BURST_EVIDENCE * doubt
            if not (bursting & (np.abs(change) > doubt)).any():
                break
            highest = self._highest[self._bursty]
            self.mean[rows] = (self.mean[rows] + bursting * change).clip(rest, highest)
            moved = self.transition(self.mean, u, d, duration_s)
        spread = np.where(bursting, 1.0, _AT_REST) * self._spread[self._bursty]
        self.covariance[rows, rows] = spread**2
        return moved

    def _burst_fit(
        self, mean: Array, jacobian: Array, u: Array, d: Array, duration_s: float, readings: Array
    ) -> tuple[Array, Array]:
        """The change of each intermittent unknown that best meets the readings, and its spread."""
        seen = np.isfinite(readings)
        expected, sensitivity = (part[seen] for part in self.observation(mean, u, d))
        through = sensitivity @ jacobian
        noise = np.diag(self._noise[seen] + (self._relative_noise[seen] * expected) ** 2)
        noise += (sensitivity * self.process_variance(duration_s)) @ sensitivity.T
        signature = through[:, self._count + self._bursty]
        weighted = np.linalg.solve(through @ self.covariance @ through.T + noise, signature).T
        variance = np.linalg.inv(weighted @ signature + np.diag(self._spread[self._bursty] ** -2))
        return variance @ weighted @ (readings[seen] - expected), np.sqrt(variance.diagonal())

    def _compile(self) -> tuple[Transition, Buffered]:
        model = self.model
        unknowns = model.d[self.unknowns]
        mean = ca.vertcat(model.x, unknowns)
        # A fresh `d`, whose unknowns are ignored in favour of those in the mean.
        d = ca.SX.sym("d", model.d.numel())
        known = [i for i in range(d.numel()) if not self.unknowns.start <= i < self.unknowns.stop]
        nominal = ca.DM([unknown.nominal for unknown in model.unknowns])
        sensed = ca.vertcat(*(model.output(sensor.name) for sensor in self.sensors))
        rates, expected = (_as_evident(model, each) for each in (model.rates, sensed))
        rates, expected = ca.substitute(
            [ca.vertcat(rates, (nominal - unknowns) / ca.DM(self._memory_s)), expected],
            [model.d[known]],
            [d[known]],
        )
        results = [ca.densify(expected), ca.densify(ca.jacobian(expected, mean))]
        observe = ca.Function("observe", [mean, model.u, d], results, {"cse": True})
        return Transition(rates, mean, model.u, d, fastest_rate(model)), Buffered(observe)


def _as_evident(model: Model, expression: Expr) -> Expr:
    """The same values, with no derivative by an unknown while the readings do not show it."""
    for name, shows in model.shows.items():
        unknown = model.d[model.disturbance_index[name]]
        frozen = ca.floor(unknown * 2**50) / 2**50
        expression = ca.substitute(expression, unknown, ca.if_else(shows, unknown, frozen))
    return expression
