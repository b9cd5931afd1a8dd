"""Days that repeat: each ends as it began, apart from the stores that change over months.

The days follow one another round a ring, each standing for many. A slow state goes from the middle
of one day's span to the middle of the next by the mean of what the two do to it. With one day and
no slow state, this is the periodic end condition of van Delft 1989.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from controller.planning.nonlinear.collocation import Run
from controller.planning.nonlinear.search import Trial, search
from controller.planning.nonlinear.shooting import Shot
from plants.model import Array, Model
from plants.units import JOULES_PER_KWH

_START_SPAN = 10.0
"""K that count as a large change of a starting state."""
_PRICING_REACH = 0.05
_GAP_COST = 10.0
"""kWh for each kWh of heat that a day gains or loses from nowhere."""


@dataclass(frozen=True)
class Orbit:
    runs: Sequence[Run]
    worth: Array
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
        worth = (lack - surplus) * self._slow * self._repeats
        return Orbit(found.trial.detail, worth, float(gaps.reshape(len(days), -1).sum(1).max()))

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
