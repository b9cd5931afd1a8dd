"""Turns a trajectory into a plan, and explains it in plain words from its own numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.planning.continuous.problem import Setting, Trajectory, TrajectoryProblem
from controller.planning.plan import Plan, PlanRequest
from controller.planning.writing import (
    clock,
    expiry,
    limits_in_words,
    marginal_values_in_words,
    purchases_in_words,
    step_of,
)
from plants.family import Store
from plants.model import Array, Model
from plants.signals import Command
from plants.timeline import Timeline
from plants.units import JOULES_PER_KWH

_SNAP = 3e-3
"""Of a command's range. An interior point method stops about this far short of a bound."""
_BINDS = 0.05
"""A limit binds this near its aim, and gives way this far past its bound, in its own unit."""
_NO_CLIMATE = "The year is not planned, as forecast.climate_file names no typical year of the site."


def write_plan(
    planner: str,
    request: PlanRequest,
    problem: TrajectoryProblem,
    setting: Setting,
    trajectory: Trajectory,
    preview: bool = True,
    snap: float = _SNAP,
) -> Plan:
    """Without `preview`, it has no words, and only the steps that may be followed."""
    model, horizon = problem.model, setting.horizon
    u = _snapped(trajectory.u, setting, model, snap)
    outputs = problem.outputs(trajectory.x[1:], u, horizon.d)
    valid_until = expiry(request, problem.tuning.replan_s)
    references = _references(request, problem, setting, trajectory.x, u, outputs)
    marginal_values = model.store_capacities.astype(bool) @ trajectory.marginal_values
    marginal_values *= JOULES_PER_KWH / model.store_capacities.sum(axis=1)
    story = Story(request, problem, setting, trajectory.x, u, outputs)
    followed = horizon.times < valid_until
    steps = tuple(
        replace(
            step_of(model, horizon, k, u[k], outputs[k]),
            references=references if followed[k] else None,
            doing=story.doing(k) if preview else (),
        )
        for k in range(problem.steps)
        if preview or followed[k]
    )
    binding, given_way = _limits_met(request, model, setting, outputs)
    by_store = dict(zip(model.stores, marginal_values.tolist(), strict=True))
    return Plan(
        planner,
        request.season,
        steps,
        explanation=story.sentences(binding, given_way, by_store) if preview else (),
        binding=tuple(binding),
        given_way=tuple(given_way),
        marginal_values=by_store,
        valid_until=valid_until,
    )


def _snapped(u: Array, setting: Setting, model: Model, share: float) -> Array:
    near = share * np.array([command.high - command.least for command in model.commands])
    u = np.where(u > setting.high - near, setting.high, u)
    return np.where(u < setting.low + near, setting.low, u)


def _references(
    request: PlanRequest,
    problem: TrajectoryProblem,
    setting: Setting,
    x: Array,
    u: Array,
    outputs: Array,
) -> Timeline | None:
    """The planned course of the tracked outputs, shifted to start where the filter has them."""
    tracked = [each.output for each in problem.plant.season(request.season).tracked]
    if not tracked:
        return None
    rows, estimate = [problem.model.output_index[name] for name in tracked], request.estimate
    first = problem.outputs(x[:-1], u, setting.horizon.d)[0]
    course = (np.vstack([first, outputs]) + estimate.outputs + estimate.bias - first)[:, rows]
    return Timeline(setting.horizon.times, dict(zip(tracked, course.T, strict=True)))


def _limits_met(
    request: PlanRequest, model: Model, setting: Setting, outputs: Array
) -> tuple[dict[str, float], dict[str, float]]:
    """When each limit first binds, and when each first gives way."""
    binding, given_way, ends = {}, {}, setting.horizon.times[1:]
    for limit, aims in zip(request.limits, setting.aims.T, strict=False):
        unit = model.signals[limit.signal].unit
        past = (limit.sign * outputs[:, model.output_index[limit.signal]] - aims) / unit.si
        if (reached := past > -_BINDS).any():
            binding[limit.name] = float(ends[reached.argmax()])
        if (broken := past > limit.margins_at(ends - request.time) / unit.si + _BINDS).any():
            given_way[limit.name] = float(ends[broken.argmax()])
    return binding, given_way


@dataclass(frozen=True)
class Story:
    request: PlanRequest
    problem: TrajectoryProblem
    setting: Setting
    x: Array
    u: Array
    outputs: Array

    def doing(self, step: int) -> tuple[str, ...]:
        pairs = zip(self.problem.model.commands, self.u[step], strict=True)
        return tuple(f"{c.description}: {_state(c, value)}" for c, value in pairs)

    def sentences(
        self,
        binding: Mapping[str, float],
        given_way: Mapping[str, float],
        marginal_values: Mapping[str, float],
    ) -> tuple[str, ...]:
        request, climate = self.request, self.request.outlook.climate
        season = self.problem.plant.season(request.season)
        stores = [s for s in season.stores if s.replaces and s.name in marginal_values]
        return (
            *self._commands(),
            *self._stores(stores),
            *(
                f"The {task} is placed at {clock(request, time)}, where it costs least."
                for task, time in self.setting.periodic_tasks.items()
            ),
            *limits_in_words(request, self.problem.model, binding, given_way),
            marginal_values_in_words(request, stores, marginal_values),
            *self._purchases(),
            *([_NO_CLIMATE] if any(s.seasonal for s in stores) and not climate else []),
        )

    def _commands(self) -> Iterator[str]:
        said = False
        for command, course in zip(self.problem.model.commands, self.u.T, strict=True):
            runs = course != command.rest
            if not runs.any():
                continue
            said, change = True, int((runs != runs[0]).argmax())
            when = clock(self.request, self.setting.horizon.times[change])
            if not runs[0]:
                yield f"{command.description}: off until {when}."
            else:
                level = "" if command.choices else f" at {command.text(course[0])}"
                level += " on average" * bool(course[0] < command.low)
                until = f"until {when}" if change else "throughout"
                yield f"{command.description}: on {until}{level and f', now{level}'}."
        if not said:
            yield "Nothing needs to run."

    def _stores(self, stores: Sequence[Store]) -> Iterator[str]:
        """Where the plan takes each store that it charges or drains."""
        model, times = self.problem.model, self.setting.horizon.times
        for store in stores:
            capacities = model.store_capacities[model.stores.index(store.name)]
            course = self.x @ capacities / capacities.sum()
            furthest = int(np.abs(course - course[0]).argmax())
            if abs(course[furthest] - course[0]) >= 0.5:
                yield (
                    f"It takes {store.description} from {course[0]:.1f} to "
                    f"{course[furthest]:.1f} °C by {clock(self.request, times[furthest])}."
                )

    def _purchases(self) -> Iterator[str]:
        model, durations = self.problem.model, self.setting.durations
        watts = self.outputs[:, [model.output_index[name] for name in model.purchases]]
        kwh = watts.T * durations / JOULES_PER_KWH
        totals = dict(zip(model.purchases, kwh.sum(axis=1).tolist(), strict=True))
        yield purchases_in_words(totals, durations.sum(), self.request.outlook.exports)
        for name, used, prices in zip(totals, kwh, self.setting.horizon.prices.T, strict=False):
            if np.ptp(prices) > 1e-3 and totals[name] > 0.5:
                yield (
                    f"It pays {used @ prices / totals[name]:.3f} "
                    f"{self.request.outlook.objective_unit} for a kWh of {name.replace('_', ' ')}, "
                    f"where even use would pay {durations @ prices / durations.sum():.3f}."
                )


def _state(command: Command, value: float) -> str:
    if command.choices:
        return command.text(value)
    return "off" if value == command.rest else "on"
