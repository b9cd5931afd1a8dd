"""The whole control cycle in the daytime minutes of solar cooling, when it has most to do.

Ours holds validation, interlocks, filter, tracker with its redesigns, and the order of commands.
do-mpc's holds only its filter and its MPC, whose problems are set up outside the clock.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.speed.comparison import Comparison, agreed, timed
from benchmarks.speed.filter_peers import DoMpcFilter
from benchmarks.speed.summer_day import (
    Design,
    FilterStep,
    Poll,
    closed_loop,
    new_filter,
    optimiser_of,
    recorded,
)
from benchmarks.speed.tracking_peers import DoMpc, Posed, posed
from controller.cycle import run_cycle
from plants.model import Array


def compare() -> Iterator[Comparison]:
    day, state, ekf = recorded(), closed_loop().state, new_filter()
    optimiser, estimator = optimiser_of(state), DoMpcFilter(ekf)
    temperatures = np.flatnonzero([each.heat_capacity for each in ekf.model.states])

    def replay(poll: Poll) -> Array:
        state.expect(poll.outlook)
        run_cycle(poll.snapshot, poll.now, state)
        if poll.plan:
            optimiser.schedule.deliver(poll.plan)
        return optimiser.estimator.filter.mean

    cycles: list[float] = []
    means: list[Array] = []
    ours: list[float] = []
    theirs: list[float] = []
    worst_move = worst_kelvin = 0.0
    for design in day.with_the_pump():
        means += timed(replay, day.polls[len(means) : max(design.moments) + 1], cycles)
        ours += [cycles[minute] for minute in design.moments]
        with estimator.usable:
            answers = _their_cycles(design, estimator, theirs)
        for minute, (mean, move) in answers.items():
            worst_kelvin = max(worst_kelvin, np.abs(mean - means[minute])[temperatures].max())
            worst_move = max(worst_move, np.abs(move - design.answers[minute]).max())
    agreement = agreed("moves", worst_move, 0.01), agreed("temperatures", worst_kelvin, 0.01, " K")
    peer = "do-mpc's filter and MPC"
    yield Comparison("Control cycle", peer, ours, theirs, ", ".join(agreement), faster=20)


def _their_cycles(
    design: Design, estimator: DoMpcFilter, seconds: list[float]
) -> dict[int, tuple[Array, Array]]:
    steps, mpc = recorded().filter_steps, DoMpc(design)
    cases = [(steps[minute], posed(design, each)) for minute, each in design.moments.items()]
    estimator.start(cases[0][0])
    mpc.step(cases[0][1])

    def cycle(case: tuple[FilterStep, Posed]) -> tuple[Array, Array]:
        return estimator.step(case[0]), mpc.step(case[1])

    return dict(zip(design.moments, timed(cycle, cases, seconds), strict=True))
