"""A plan as a problem of optimal control: steps, bounds, soft limits and the terminal value."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from controller.planning.horizon import Horizon, lumping
from controller.planning.plan import PlanRequest
from controller.plantfile.tuning import Tuning
from plants.discrete import Buffered
from plants.family import Season
from plants.limits import Limit
from plants.model import Array, Resolution
from plants.plant import Plant
from plants.units import JOULES_PER_KWH

_SHORTEST_SHARE = 0.2
"""Of a step. A shorter remainder is joined to the step after it."""

Held = NDArray[np.bool_]


@dataclass(frozen=True)
class Setting:
    """The numbers of one plan. Tables have a row for each step; costs are in the objective."""

    horizon: Horizon
    start: Array
    """The lumped model's state now."""
    low: Array
    high: Array
    """Of each command's mean over a step."""
    limits: tuple[Limit, ...]
    aims: Array
    """`sign * signal` should stay under these. Infinite where a limit does not hold."""
    passing_costs: Array
    """Of passing an aim by one SI unit throughout the step."""
    terminal_values: Array
    """Of one more kelvin in each state at the horizon."""
    held: Held
    """Whether an override holds each command."""
    periodic_tasks: Mapping[str, float] = field(default_factory=dict)
    """When each periodic task that has been placed begins."""

    @property
    def durations(self) -> Array:
        return np.diff(self.horizon.times)


@dataclass(frozen=True)
class Trajectory:
    x: Array
    """A row for each boundary of the steps, the start included."""
    u: Array
    """A row for each step."""
    marginal_values: Array
    """What one more kelvin in each state at the start would take off the objective."""
    cost: float = math.nan
    """What was minimised."""


class TrajectoryProblem:
    """The number of steps is the same in every plan, so a solver is built once."""

    def __init__(self, plant: Plant, tuning: Tuning) -> None:
        self.plant, self.tuning = plant, tuning
        self.model = model = plant.model(Resolution.LUMPED).averaged()
        self._far_s = max(tuning.far_step_s, tuning.plan_step_s)
        near_s = min(tuning.near_s, tuning.horizon_s)
        self._near = math.ceil(near_s / tuning.plan_step_s)
        self._far = math.ceil((tuning.horizon_s - near_s) / self._far_s)
        self.steps = self._near + self._far
        self.lumping = lumping(plant)
        """Takes the filter's states to the lumped model's."""
        self._outputs = model.function(model.values)
        self._all_outputs = Buffered(self._outputs.map(self.steps))

    def times(self, now: float) -> Array:
        """Steps end on round times, where prices change."""
        near = _round_times(now, self.tuning.plan_step_s, self._near)
        return np.concatenate([near, _round_times(near[-1], self._far_s, self._far)[1:]])

    def setting(self, request: PlanRequest, more_limits: tuple[Limit, ...] = ()) -> Setting:
        """`more_limits` get columns of their own, but hold nowhere yet."""
        model, season = self.model, self.plant.season(request.season)
        horizon = Horizon.of_means(self.times(request.time), request, model, self.tuning)
        start, limits = self.lumping @ request.estimate.x, request.limits + more_limits
        held = self._held(request, horizon.times)
        low, high = self._bounds(request, season, held)
        outputs = self.outputs(np.tile(start, (self.steps, 1)), low, horizon.d)
        ahead_s = horizon.times[1:] - request.time
        aims = np.full((self.steps, len(limits)), np.inf)
        for column, limit in enumerate(request.limits):
            during = limit.prepare_during
            holds = outputs[:, model.output_index[during]] > 0 if during else slice(None)
            aims[holds, column] = limit.sign * limit.aims_at(ahead_s)[holds]
        units = np.array([model.signals[limit.signal].unit.si for limit in limits])
        costs = np.outer(np.diff(horizon.times) / 3600 * horizon.prices[:, -1], 1 / units)
        values = self._terminal_values(season, horizon, start)
        return Setting(horizon, start, low, high, limits, aims, costs, values, held)

    def outputs(self, x: Array, u: Array, d: Array) -> Array:
        """Every output, with a row for each step in and out."""
        return self._all_outputs(x.ravel(), u.ravel(), d.ravel())[0].T.copy()

    def limited(self, limits: tuple[Limit, ...]) -> ca.SX:
        """`sign * signal` of each limit."""
        signed = (limit.sign * self.model.output(limit.signal) for limit in limits)
        return ca.vertcat(ca.SX(0, 1), *signed)

    def _bounds(self, request: PlanRequest, season: Season, held: Held) -> tuple[Array, Array]:
        model = self.model
        low = np.tile([float(command.least) for command in model.commands], (self.steps, 1))
        high = np.tile([float(command.high) for command in model.commands], (self.steps, 1))
        for name, value in season.marks.items():
            low[:, model.command_index[name]] = high[:, model.command_index[name]] = value
        for name, (least, most) in request.imposed.items():
            column = model.command_index[name]
            if name in request.held_until:
                low[held[:, column], column] = high[held[:, column], column] = most
            else:  # a trip only caps, and only the first step
                high[0, column] = np.clip(max(least, most), low[0, column], high[0, column])
        return low, high

    def _held(self, request: PlanRequest, times: Array) -> Held:
        """The first step always, since an override's end calls for a new plan anyway."""
        ends = np.array([request.held_until.get(name, -math.inf) for name in self.model.command])
        middles = np.append(-math.inf, (times[1:-1] + times[2:]) / 2)
        return middles[:, None] < ends

    def _terminal_values(self, season: Season, horizon: Horizon, start: Array) -> Array:
        model, durations = self.model, np.diff(horizon.times)
        prices = np.maximum(durations @ horizon.prices / durations.sum(), 0)
        temps, values = model.store_temperatures(start), np.zeros(len(model.states))
        for store in season.stores:
            if store.replaces and temps.get(store.name, -math.inf) > store.useful_above:
                carrier, per_joule = store.replaces
                per_kwh = per_joule * prices[model.purchases.index(carrier)]
                values += per_kwh * model.store_capacities[model.stores.index(store.name)]
        return self.tuning.terminal_value * values / JOULES_PER_KWH


def _round_times(start: float, step_s: float, count: int) -> Array:
    first = math.floor(start / step_s + _SHORTEST_SHARE) + 1
    return np.concatenate([[start], step_s * (first + np.arange(count))])
