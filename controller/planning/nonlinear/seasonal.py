"""Plans the year of the seasonal stores, and gives the daily plans their heat's marginal value.

The year is twelve characteristic days in a ring (van Delft 1989), so it takes from a store no more
than it puts in. Each day stands for many and ends as it began, apart from the slow states. These go
from the middle of one day's span to the middle of the next by the mean of what the two do to them.
The multiplier of that equation is the marginal value. With one day and no slow state, this is van
Delft's periodic end condition.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from controller.forecasting.outlook import Climate, Outlook
from controller.planning.continuous import Setting, TrajectoryProblem
from controller.planning.nonlinear.collocation import Run
from controller.planning.nonlinear.search import Trial, search
from controller.planning.nonlinear.shooting import Program, Shot
from controller.planning.plan import PlanningError, PlanRequest
from controller.plantfile.tuning import Tuning
from plants.model import Array, Model
from plants.plant import Plant
from plants.units import JOULES_PER_KWH

_START_SPAN = 10.0
"""K that count as a large change of a starting state."""
_PRICING_REACH = 0.05
_GAP_COST = 10.0
"""kWh for each kWh of heat that a day gains or loses from nowhere."""
_DAY_S, _YEAR_DAYS = 86400.0, 365.25
_STEP_S = 3 * 3600.0
_RENEW_S = 30 * _DAY_S
_ITERATIONS, _TOLERANCE = 60, 2e-3
_ACCURACY = 1e-9
"""K. A day moves a seasonal store by very little, which is then counted thirty times."""
_FIRST_GUESS = 0.2

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Orbit:
    runs: Sequence[Run]
    marginal_values: Array
    """Of one more kelvin in each slow state (column), at the end of each day's span."""
    gap_kwh: float
    """Heat by which the worst day fails to join up."""


class Ring:
    """The variables are each day's starting state and commands. Costs are those of one day each."""

    def __init__(
        self, model: Model, days: Sequence[Shot], slow: NDArray[np.bool_], repeats: float = 1.0
    ) -> None:
        self._days, self._slow, self._repeats, count = days, slow, repeats, len(days)
        self._states = slow.size
        capacities = np.array([state.heat_capacity for state in model.states]) / JOULES_PER_KWH
        self._kwh = np.tile(np.maximum(capacities, 1e-3) / np.where(slow, repeats, 1), count)
        gaps = _GAP_COST * np.mean([day.setting.horizon.kwh for day in days]) * self._kwh
        self.penalties = np.concatenate([*(day.penalties for day in days), gaps, gaps])
        same, following = np.eye(count), np.roll(np.eye(count), 1, axis=1)
        self._of_changes = np.kron(same, np.diag(~slow))
        self._of_changes += np.kron(same + following, np.diag(slow)) * repeats / 2
        self._of_starts = np.kron(same - following, np.diag(slow))

    def solve(self, starts: Array, u: Sequence[Array], iterations: int, tolerance: float) -> Orbit:
        """From a guess for each day. `tolerance` is in hours at half power, for each day."""
        days, free = self._days, np.full(self._states, np.inf)
        pairs = zip(days, starts, u, strict=True)
        guess = np.concatenate([np.append(x / _START_SPAN, day.shares(v)) for day, x, v in pairs])
        low = np.concatenate([np.append(-free, day.bounds[0]) for day in days])
        high = np.concatenate([np.append(free, day.bounds[1]) for day in days])
        tolerance *= sum(day.scale for day in days)
        determined = np.concatenate([np.append(self._slow, 0 * day.bounds[0]) for day in days])
        found = search(self, guess, (low, high), iterations, tolerance, determined)
        # Move limits that have shrunk to nothing would leave the gaps' penalties as their prices.
        priced = search(self, found.variables, (low, high), 1, np.inf, determined, _PRICING_REACH)
        surplus, lack = priced.multipliers[-2 * self._kwh.size :].reshape(2, len(days), -1)
        gaps = np.abs(found.trial.excess[-self._kwh.size :]) * self._kwh
        values = (lack - surplus) * self._slow * self._repeats
        return Orbit(found.trial.detail, values, float(gaps.reshape(len(days), -1).sum(1).max()))

    def attempt(self, variables: Array, near: Sequence[Run] | None) -> Trial[Sequence[Run]]:
        table, states = variables.reshape(len(self._days), -1), self._states
        trials = [
            day.attempt(row[states:], near[i] if near else None, _START_SPAN * row[:states])
            for i, (day, row) in enumerate(zip(self._days, table, strict=True))
        ]
        runs = [trial.detail for trial in trials]
        gaps = self._of_changes @ np.concatenate([run.x[-1] - run.x[0] for run in runs])
        gaps += self._of_starts @ np.concatenate([run.x[0] for run in runs])
        excess = np.concatenate([*(trial.excess for trial in trials), gaps, -gaps])
        return Trial(math.fsum(trial.cost for trial in trials), excess, runs)

    def slopes(self, detail: Sequence[Run]) -> tuple[Array, Array]:
        parts = [day.sensitivity(run) for day, run in zip(self._days, detail, strict=True)]
        start = np.eye(*parts[0].end.shape)
        gaps = self._of_changes @ block_diag(*(part.end - start for part in parts))
        gaps += self._of_starts @ block_diag(*[start] * len(parts))
        conditions = np.vstack([block_diag(*(part.conditions for part in parts)), gaps, -gaps])
        sizes = np.tile(np.where(start.any(axis=0), _START_SPAN, 1.0), len(parts))
        return np.concatenate([part.cost for part in parts]) * sizes, conditions * sizes


class SeasonalLayer:
    def __init__(self, plant: Plant, tuning: Tuning) -> None:
        daily = {"horizon_s": _DAY_S, "near_s": 0, "far_step_s": _STEP_S, "terminal_value": 0}
        self._problem = problem = TrajectoryProblem(plant, tuning.model_copy(update=daily))
        self.slow = np.array([s.store in plant.seasonal_stores for s in problem.model.states])
        self.orbit: Orbit | None = None
        self._made_at = -np.inf

    def priced(self, setting: Setting, request: PlanRequest) -> Setting:
        """With the seasonal stores at their value for the time of year, if the climate is known."""
        climate = request.outlook.climate
        if climate is None:
            return setting
        if abs(request.time - self._made_at) > (_RENEW_S if self.orbit else _DAY_S):
            self._made_at = request.time
            try:
                self.orbit = self._plan_year(request, climate)
            except PlanningError as error:
                _log.warning("The year could not be planned, so earlier values stand: %s.", error)
        if self.orbit is None:
            return setting
        values = _at(setting.horizon.times[-1], self.orbit.marginal_values, first=1.0)
        return replace(
            setting, terminal_values=np.where(self.slow, values, setting.terminal_values)
        )

    def _plan_year(self, request: PlanRequest, climate: Climate) -> Orbit:
        problem, program = self._problem, Program(self._problem, request.limits, _ACCURACY)
        usual = replace(request, time=0.0, recent_inputs={}, imposed={}, held_until={}, habits=None)
        usual = replace(usual, loads={})
        outlooks = (Outlook(inputs, climate.weights) for inputs in climate.months)
        days = [problem.setting(replace(usual, outlook=outlook)) for outlook in outlooks]
        ring = Ring(
            problem.model, [program.shot(d) for d in days], self.slow, _YEAR_DAYS / len(days)
        )
        if self.orbit:
            starts, u = zip(*((run.x[0], run.u) for run in self.orbit.runs), strict=True)
        else:
            starts = tuple(day.start for day in days)
            u = tuple(day.low + _FIRST_GUESS * (day.high - day.low) for day in days)
        return ring.solve(np.array(starts), u, _ITERATIONS, _TOLERANCE)


def _at(time: float, monthly: Array, first: float) -> Array:
    """Between rows that lie a month apart, of which the first lies `first` months into the year."""
    months = len(monthly) * datetime.fromtimestamp(time, UTC).timetuple().tm_yday / _YEAR_DAYS
    knots = first + np.arange(len(monthly))
    return np.array([np.interp(months, knots, column, period=len(monthly)) for column in monthly.T])
