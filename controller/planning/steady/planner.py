"""Real-time optimisation: the best steady state for the present weather (Rathod 2017, ch. 4)."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from controller.planning.plan import Plan, PlanningError, PlanRequest, Step
from controller.planning.steady.equilibrium import EquilibriumSolver
from controller.planning.steady.search import SteadyProblem, SteadySearch
from plants.family import SteadyOption
from plants.model import Array
from plants.plant import Plant


class SteadyPlanner:
    """Optimises each of the season's configurations and takes the cheapest.

    The filter corrects the model twice over. Its unknowns count for all configurations alike. If
    the plant is in the winning one, that is optimised again with the drift and bias that remain,
    so a plant at rest on the plan's commands reads exactly the plan's targets.
    """

    def __init__(self, plant: Plant, valid_s: float) -> None:
        self._plant, self._valid_s = plant, valid_s
        self._model = plant.model().averaged()
        self._solver = EquilibriumSolver(self._model)

    def plan(self, request: PlanRequest) -> Plan:
        season, estimate = self._plant.season(request.season), request.estimate
        problem = self._problem(request)
        searches = []
        for option in season.steady_options:
            with suppress(PlanningError):
                marked = replace(option, commands={**option.commands, **season.marks})
                searches.append(self._search(problem, marked, estimate.x))
        if not searches:
            raise PlanningError("no configuration has a steady state")
        best = min(searches, key=_rank)
        if self._is_applied(best.option, estimate.u_held):
            corrected = replace(problem, drift=estimate.drift, bias=estimate.bias)
            with suppress(PlanningError):
                best, problem = self._search(corrected, best.option, best.best.x), corrected
        return self._plan_from(request, best, problem)

    def _search(self, problem: SteadyProblem, option: SteadyOption, guess: Array) -> SteadySearch:
        search = SteadySearch(self._model, self._solver, problem, option, guess)
        search.run()
        return search

    def _problem(self, request: PlanRequest) -> SteadyProblem:
        model = self._model
        cost = np.zeros(len(model.outputs))
        named = self._plant.season(request.season).steady_cost
        weights = {named: 1.0} if named else request.outlook.weights.at(request.time)
        for name, weight in weights.items():
            cost[model.output_index[name]] = weight
        estimated = dict(zip(model.disturbance_index, request.estimate.d.tolist(), strict=False))
        d = model.disturbance_vector({**estimated, **request.recent_inputs})
        limits = [k for k in request.limits if not (named and k.kind == "comfort")]
        return SteadyProblem(d, cost, limits)

    def _is_applied(self, option: SteadyOption, applied: Array) -> bool:
        for command, held in zip(self._model.commands, applied, strict=True):
            wanted = option.commands.get(command.name, command.rest)
            if command.name in option.free:
                if held < command.low * (1 - 1e-6):
                    return False
            elif abs(held - wanted) > 0.01 * (command.high - command.low):
                return False
        return True

    def _plan_from(
        self, request: PlanRequest, search: SteadySearch, problem: SteadyProblem
    ) -> Plan:
        model, point, option = self._model, search.best, search.option
        # A share of time cannot be commanded: the option's value stands, and interlocks shed.
        commands = {
            c.name: option.commands.get(c.name, c.rest) if c.choices else c.nearest(value)
            for c, value in zip(model.commands, point.u.tolist(), strict=True)
        }
        outputs = dict(
            zip(model.output_index, (point.outputs + problem.bias).tolist(), strict=True)
        )
        excess = dict(zip(problem.limits, search.excess(point), strict=True))
        tracked = self._plant.season(request.season).tracked
        targets = " and ".join(
            f"{signal.description.lower()} at {signal.text(outputs[signal.name])}"
            for signal in (model.signals[t.output] for t in tracked)
        )
        return Plan(
            planner="steady",
            season=request.season,
            steps=(Step(request.time, request.time + self._valid_s, commands, outputs),),
            operating_point=(point.x, point.u, problem.d),
            explanation=(f"Running {option.description}, with {targets}.",),
            binding=tuple(limit.name for limit, over in excess.items() if over > -0.02),
            given_way=tuple(
                limit.name
                for limit in excess
                if limit.sign * (outputs[limit.signal] - limit.bound) > 0
            ),
        )


def _rank(search: SteadySearch) -> tuple[float, float]:
    """Limits first, then cost."""
    return round(np.maximum(search.excess(search.best), 0).sum(), 1), search.cost(search.best)
