"""Finds the optimum and its covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.calibration.estimation._parameter import Parameter, values_at
from controller.calibration.estimation._point import Linearisation, Point
from plant_io.errors import InputError
from plants.model import Array

FEWEST_SPANS, MOST_SPANS = 2, 12
"""Residuals may be correlated over one of so many parts of the record."""
_PROBED, _FARTHEST_PROBE = 6.0, 0.3
"""Slopes are checked over so many standard deviations, but no more of a parameter's size."""
_SETTLED, _MOST_ITERATIONS = 3e-3, 20


@dataclass(frozen=True)
class Solution:
    """The optimum, before it is judged. Its arrays count in the parameters' own sizes."""

    parameters: tuple[Parameter, ...]
    moves: Array
    covariance: Array
    alone: Array
    """Each parameter's variance, were all others known."""
    converged: bool = True
    readings: int = 0
    outliers: int = 0
    spans: int = MOST_SPANS

    @property
    def values(self) -> dict[str, float]:
        return values_at(self.parameters, self.moves)

    def without_nuisance(self) -> "Solution":
        kept = [i for i, parameter in enumerate(self.parameters) if not parameter.nuisance]
        return replace(
            self,
            parameters=tuple(self.parameters[i] for i in kept),
            moves=self.moves[kept],
            covariance=self.covariance[np.ix_(kept, kept)],
            alone=self.alone[kept],
        )


def solve(
    linearised: Linearisation,
    parameters: Sequence[Parameter],
    spans: int = MOST_SPANS,
    jackknife: bool = False,
) -> Solution:
    """Gauss-Newton steps on reweighted residuals.

    It seeks a zero of the gradient and asks little of the cost, so that it also serves where the
    derivatives leave something out, as they do a filter's gains. Residuals may be correlated over
    one of `spans` parts of the record. With `jackknife`, no variance is less than the spread of
    the optimum between them.
    """
    here = Point(linearised, parameters, np.zeros(len(parameters)))
    if here.count <= 2 * len(parameters):
        raise InputError(
            f"{here.count} usable readings are too few to fit {len(parameters)} parameters. "
            "Give a longer log."
        )
    reach, last, settled = 1.0, np.zeros(len(parameters)), False
    for _ in range(_MOST_ITERATIONS):
        step = here.step()
        spread = np.sqrt(here.covariance(spans).diagonal())
        if settled := bool(np.all(reach * np.abs(step) <= np.maximum(_SETTLED, 0.3 * spread))):
            break
        if step @ here.information @ last < 0:  # it turns back
            reach *= 0.6
        there = Point(linearised, parameters, here.moves + reach * step)
        if there.count < here.count / 2 or there.cost(here.scale) > 1.1 * here.cost(here.scale):
            reach, last = reach * 0.4, np.zeros_like(last)
        else:
            here, last = there, step
    covariance, alone = _allowing_for_bends(linearised, parameters, here, spans)
    if jackknife:
        stretch = np.sqrt(np.maximum(1, here.jackknife(spans) / covariance.diagonal()))
        covariance = covariance * np.outer(stretch, stretch)
    moves = here.moves + settled * reach * step
    outliers = int((here.weights < 0.5).sum())
    return Solution(
        tuple(parameters), moves, covariance, alone, settled, here.count, outliers, spans
    )


def _allowing_for_bends(
    linearised: Linearisation, parameters: Sequence[Parameter], here: Point, spans: int
) -> tuple[Array, Array]:
    """The covariance, and each variance alone, by the weakest of the tangent and two secants.

    Beside a saturation the data bound a parameter from one side only, which no tangent shows.
    """
    covariance = here.covariance(spans)
    reach = np.minimum(_PROBED * np.sqrt(covariance.diagonal()), _FARTHEST_PROBE)
    secants = (Point(linearised, parameters, here.moves, side * reach) for side in (-1, 1))
    informations = np.array([point.information for point in (here, *secants)])
    variances = np.linalg.inv(informations).diagonal(axis1=1, axis2=2)
    stretch = np.sqrt(variances.max(axis=0) / variances[0])
    alone = here.inflation(spans) / informations.diagonal(axis1=1, axis2=2).min(axis=0)
    return covariance * np.outer(stretch, stretch), alone
