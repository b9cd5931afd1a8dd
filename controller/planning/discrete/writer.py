"""Turns a course into a plan, and explains it in plain words from its own numbers."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from controller.planning.discrete.course import Course
from controller.planning.discrete.stores import StoreModel
from controller.planning.plan import Plan, PlanRequest, Step
from controller.planning.writing import (
    clock,
    expiry,
    limits_in_words,
    marginal_values_in_words,
    purchases_in_words,
    step_of,
)
from controller.plantfile.tuning import Tuning
from plants.discrete import Buffered, fastest_rate, runge_kutta
from plants.limits import Limit
from plants.model import Array, Model
from plants.plant import Plant
from plants.timeline import Timeline


class PlanWriter:
    def __init__(self, plant: Plant, tuning: Tuning) -> None:
        self._tuning = tuning
        self._coarse = plant.model().averaged()
        self._sample = Buffered(_one_sample(self._coarse, tuning.sample_s))

    def write(
        self,
        planner: str,
        request: PlanRequest,
        stores: StoreModel,
        course: Course,
        review_s: float,
    ) -> Plan:
        model, horizon = stores.model, course.horizon
        steps = []
        for k, leg in enumerate(course.legs):
            commands, d = stores.commands[leg.choice], horizon.d[k]
            step = step_of(model, horizon, k, commands, stores.outputs(leg.x, leg.choice, d))
            references = None if k else self._references(request, stores, commands, d, review_s)
            doing = tuple(option.description for option in stores.choices[leg.choice])
            steps.append(replace(step, references=references, doing=doing))
        binding = _first_reached(request.limits, steps, lambda k: k.aim - k.sign * k.margin / 2)
        given_way = _first_reached(request.limits, steps, lambda limit: limit.bound, running=2)
        return Plan(
            planner,
            request.season,
            tuple(steps),
            explanation=explain(request, stores, course, steps, binding, given_way),
            binding=tuple(binding),
            given_way=tuple(given_way),
            marginal_values=course.marginal_values,
            review_after_s=review_s,
            valid_until=expiry(request, review_s),
        )

    def discomfort(self, request: PlanRequest, d: Array, *spells: tuple[Array, float]) -> float:
        """Hours times units past the comfort limits in the coarse model.

        Each spell is the commands, and the seconds for which they hold.
        """
        model, tuning = self._coarse, self._tuning
        held = [u for u, span_s in spells for _ in range(math.ceil(span_s / tuning.sample_s))]
        course = self._simulate(request, held, d)
        passed = 0.0
        for limit in request.limits:
            if limit.kind == "comfort":
                excess = limit.sign * (course[1:, model.output_index[limit.signal]] - limit.bound)
                if limit.prepare_during:
                    excess *= course[1:, model.output_index[limit.prepare_during]] > 0
                passed += np.maximum(excess, 0).sum() / model.signals[limit.signal].unit.si
        return passed * tuning.sample_s / 3600

    def _references(
        self, request: PlanRequest, stores: StoreModel, commands: Array, d: Array, review_s: float
    ) -> Timeline:
        tuning = self._tuning
        count = math.ceil(min(review_s, tuning.plan_step_s) / tuning.sample_s)
        course = self._simulate(request, [commands] * (count + tuning.tracking_steps), d)
        names = [tracked.output for tracked in stores.season.tracked]
        times = request.time + tuning.sample_s * np.arange(len(course))
        return Timeline(times, {name: course[:, self._coarse.output_index[name]] for name in names})

    def _simulate(self, request: PlanRequest, commands: Sequence[Array], d: Array) -> Array:
        """The coarse model's outputs now and after each sample. It has the lags of the plant."""
        course, x = np.empty((len(commands) + 1, len(self._coarse.outputs))), request.estimate.x
        for row, u in zip(course, [*commands, commands[-1]], strict=True):
            moved, outputs = self._sample(x, u, d)
            row[:], x = outputs[:, 0], moved[:, 0]
        return course + request.estimate.bias


@lru_cache(maxsize=16)  # a study plans for the same model many times
def _one_sample(model: Model, sample_s: float) -> ca.Function:
    """The state a sample later, and the outputs now."""
    stages = math.ceil(sample_s * fastest_rate(model) / 2) + 1
    x = model.x
    for _ in range(2):
        x = runge_kutta(lambda z: ca.substitute(model.rates, model.x, z), x, sample_s / 2, stages)
    return model.function(x, model.values)


def _first_reached(
    limits: Sequence[Limit],
    steps: Sequence[Step],
    level: Callable[[Limit], float],
    running: int = 1,
) -> dict[str, float]:
    """When each limit's signal is first past a level, if it stays so for `running` steps.

    One step's end just past a bound is the lumped model's rounding, which reviews take out.
    """
    reached = {}
    for limit in limits:
        past = [
            (not limit.prepare_during or step.outputs[limit.prepare_during] > 0)
            and limit.sign * (step.outputs[limit.signal] - level(limit)) > 0
            for step in steps
        ]
        for k in range(max(1, len(steps) - running + 1)):
            if all(past[k : k + running]):
                reached[limit.name] = steps[k].end
                break
    return reached


def explain(
    request: PlanRequest,
    stores: StoreModel,
    course: Course,
    steps: Sequence[Step],
    binding: Mapping[str, float],
    given_way: Mapping[str, float],
) -> tuple[str, ...]:
    """`binding` and `given_way` give the time at which each limit first does so."""
    words = _Words(request, stores, course, steps)
    doing = (words.doing(group) for group in range(len(stores.season.options)))
    limits = limits_in_words(request, stores.model, binding, given_way)
    values = marginal_values_in_words(request, stores.stores, course.marginal_values)
    return (*doing, *limits, values, *words.purchases())


class _Words:
    def __init__(
        self, request: PlanRequest, stores: StoreModel, course: Course, steps: Sequence[Step]
    ) -> None:
        self._request, self._stores, self._course, self._steps = request, stores, course, steps
        self._unit = request.outlook.objective_unit

    def doing(self, group: int) -> str:
        """What one part of the plant does, until when, to what end, and why."""
        now = self._steps[0].doing[group]
        change = next((k for k, s in enumerate(self._steps) if s.doing[group] != now), None)
        sentence = now[0].upper() + now[1:]
        if change is not None:
            following = self._steps[change]
            sentence += (
                f" until {clock(self._request, following.start)}{self._effect(group, change)}"
            )
            sentence += f", then {following.doing[group]}"
        return f"{sentence}.{self._reason(group)}"

    def purchases(self) -> Iterator[str]:
        if len(self._steps) > 1:
            used = sum(leg.meters for leg in self._course.legs)
            bought = zip(self._stores.model.purchases, np.asarray(used), strict=False)
            span_s = self._steps[-1].end - self._steps[0].start
            yield purchases_in_words(dict(bought), span_s, self._request.outlook.exports)

    @cached_property
    def _first_step(self) -> tuple[Array, Array]:
        """The final states and the meters of every choice."""
        course = self._course
        return self._stores.try_all(course.start, course.horizon.d[0], self._step_s())

    def _effect(self, group: int, until: int) -> str:
        """What happens meanwhile to the store that this part of the plant acts on most."""
        stores, course = self._stores, self._course
        rivals = self._rivals(group)
        reached = self._first_step[0]
        store = int((np.ptp(reached[rivals] @ stores.means.T, axis=0) / self._spans()).argmax())
        first, last = (stores.means[store] @ x for x in (course.start, course.legs[until - 1].x))
        if abs(last - first) < 0.5:
            return ""
        return f", while {stores.stores[store].description} goes from {first:.0f} to {last:.0f} °C"

    def _reason(self, group: int) -> str:
        totals, chosen = self._course.first_totals, self._course.legs[0].choice
        if totals is None:
            return ""
        # The alternative that people wonder about: doing nothing, or else the best other thing.
        rivals = [rival for rival in self._rivals(group) if rival != chosen]
        rival = rivals[0] if rivals[0] < chosen else min(rivals, key=lambda r: totals[r])
        instead = self._stores.choices[rival][group].description
        if not np.isfinite(totals[rival]):
            return f" A dwell time, a trip or an override rules out {instead}."
        passed = self._first_step[1][:, -1]
        if passed[rival] > passed[chosen] + 1e-3:
            return f" {instead[0].upper()}{instead[1:]} would run into a limit."
        gain = totals[rival] - totals[chosen]
        if gain < 0.005:
            return f" There is nothing to gain yet by {instead}."
        minutes = self._step_s() / 60
        return (
            f" That saves {gain:.2f} {self._unit} against {instead} for the next {minutes:.0f} min."
        )

    def _rivals(self, group: int) -> list[int]:
        """The choices that differ from the first one in this group at most."""
        choices = self._stores.choices
        chosen = choices[self._course.legs[0].choice]
        others = [g for g in range(len(chosen)) if g != group]
        return [i for i, c in enumerate(choices) if all(c[g] is chosen[g] for g in others)]

    def _spans(self) -> list[float]:
        return [store.grid[-1] - store.grid[0] for store in self._stores.stores]

    def _step_s(self) -> float:
        return self._steps[0].end - self._steps[0].start
