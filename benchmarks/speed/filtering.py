"""A step of the filter, prediction and correction, on a day of solar cooling."""

from collections.abc import Iterator

import numpy as np

from benchmarks.speed.comparison import Comparison, agreed, timed
from benchmarks.speed.filter_peers import Filterpy
from benchmarks.speed.summer_day import SAMPLE_S, FilterStep, new_filter, recorded
from plants.model import Array

_PEERS = (("filterpy", False), ("filterpy, through our call buffer", True))
_BLOCK = 60


def compare() -> Iterator[Comparison]:
    """Both start each step from the same mean and covariance, and neither drops a reading."""
    ekf = new_filter()
    temperatures = np.flatnonzero([state.heat_capacity for state in ekf.model.states])
    gates, steps = np.full(len(ekf.sensors), np.inf), list(recorded().filter_steps.values())

    def step(given: FilterStep) -> Array:
        ekf.mean, ekf.covariance = given.before
        ekf.advance(given.mean_u, given.mean_d, SAMPLE_S)
        ekf.measure(given.readings, given.u, given.d, gates)
        return ekf.mean

    for name, buffered in _PEERS:
        ours: list[float] = []
        theirs: list[float] = []
        peer, worst = Filterpy(ekf, buffered), 0.0
        for first in range(0, len(steps), _BLOCK):
            block = steps[first : first + _BLOCK]
            difference = np.subtract(timed(step, block, ours), timed(peer.step, block, theirs))
            worst = max(worst, np.abs(difference[:, temperatures]).max())
        agreement = agreed("temperatures", worst, 0.01, " K")
        yield Comparison("Filter step", name, ours, theirs, agreement, faster=10)
