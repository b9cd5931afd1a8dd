"""Static, momentary and dynamic optimisation (van Delft 1989, §4.2)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.planning.nonlinear.shooting import Shot
from controller.studies.optimum._course import Answer, Course, Ending
from controller.studies.optimum._span import Span, daily_stores
from plants.model import Array
from plants.signals import Command

_LEVELS = 0.2, 0.5
"""Of each command's range, in the first guesses. Later ones are drawn at random."""
_LOWER_K = 1.0


def optimum(
    span: Span,
    method: str,
    ending: Ending,
    guesses: Sequence[tuple[Array, Array]],
    restarts: int,
) -> Answer:
    """`guesses` are states and commands; the first state is the one to start from."""
    start, model = guesses[0][0], span.model
    if method == "momentary":
        return _momentary(span, start, restarts)
    shot = span.whole(start)
    held = np.array([method == "static" and not _is_running_time(c) for c in model.commands])
    more = [(start, u) for u in _even_guesses(shot, restarts)]
    course = Course(model, shot, ending, held)
    found = course.best([*guesses, *more])
    if ending.temps.size or not restarts:
        return found
    # Emptying a store further can lie beyond a ridge, which an end condition pulls a search over.
    temps = model.store_temperatures(found.end)
    lower = Ending.terminal(model, {n: temps[n] - _LOWER_K for n in daily_stores(span.season)})
    pulled = Course(model, shot, lower, held).best([(start, found.u), more[0]])
    return min(found, course.best([(start, pulled.u)]), key=lambda answer: answer.cost)


def _momentary(span: Span, start: Array, restarts: int) -> Answer:
    model, x = span.model, start
    free, held = Ending.terminal(model, {}), np.zeros(len(model.commands), dtype=bool)
    steps: list[Answer] = []
    for shot in span.single_steps():
        shot.setting = replace(shot.setting, start=x)
        before = steps[-1].u if steps else shot.setting.low
        guesses = [(x, u) for u in (before, *_even_guesses(shot, restarts))]
        steps.append(Course(model, shot, free, held).best(guesses))
        x = steps[-1].end
    u = np.vstack([step.u for step in steps])
    return Answer(start, u, x, sum(s.bought for s in steps), sum(s.cost for s in steps))


def _is_running_time(command: Command) -> bool:
    """The mean of a machine that is either off or at its rating is a share of time too."""
    return command.time_share or (command.off is not None and command.low == command.high)


def _even_guesses(shot: Shot, count: int) -> list[Array]:
    """Each holds every command at one level."""
    low, high = shot.setting.low, shot.setting.high
    drawn = np.random.default_rng(0).uniform(0.0, 0.7, (count, low.shape[1]))
    return [low + level * (high - low) for level in [*_LEVELS, *drawn][:count]]
