"""The economic planner that works by mixed-integer programming (Rathod 2017, chapter 5)."""

import math

import numpy as np

from controller.planning.discrete.course import Course, Leg, allowed_now, present_switch
from controller.planning.discrete.stores import StoreModel
from controller.planning.discrete.writer import PlanWriter
from controller.planning.horizon import Horizon
from controller.planning.hybrid.blocks import make_blocks
from controller.planning.hybrid.milp import Solution, System, solve
from controller.planning.hybrid.modes import fit_modes
from controller.planning.plan import Plan, PlanningError, PlanRequest
from controller.plantfile.tuning import Tuning
from plants.model import Array
from plants.plant import Plant
from plants.units import JOULES_PER_KWH

_SHARE_OF_DEADLINE = 1 / 6
_PULL = 0.5
"""kWh that the preview pays for each kWh by which a store strays from the relaxed plan."""


class HybridPlanner:
    """The first steps are binary; the rest of the horizon is relaxed, in ever longer blocks.

    Every plan is made afresh. Without `preview`, it gives two steps, as the next plan only comes
    once the first has ended. A third binary step makes the search several times as long.
    """

    def __init__(
        self, plant: Plant, tuning: Tuning, preview: bool = True, binary_steps: int = 2
    ) -> None:
        self._binary_steps = binary_steps
        self._plant, self._tuning, self._preview = plant, tuning, preview
        self._writer = PlanWriter(plant, tuning)
        self._premises: object = None

    def plan(self, request: PlanRequest) -> Plan:
        tuning, system = self._tuning, self.system(request)
        stores, horizon = system.stores, system.horizon
        gap = tuning.trivial_gain * horizon.kwh / 2
        solution = solve(system, gap, tuning.plan_deadline_s * _SHARE_OF_DEADLINE)
        per_kwh = -solution.slopes[0] / stores.capacities * JOULES_PER_KWH
        values = dict(zip([store.name for store in stores.stores], per_kwh.tolist(), strict=True))
        x = stores.lumped_state(request.estimate.x)
        course = Course(horizon, x, self._legs(system, solution, x), values)
        return self._writer.write("hybrid", request, stores, course, tuning.plan_step_s)

    def system(self, request: PlanRequest) -> System:
        """The piecewise-affine problem that stands for this request."""
        tuning, stores = self._tuning, self._stores_for(request)
        count = math.ceil(tuning.horizon_s / tuning.plan_step_s)
        times = request.time + tuning.plan_step_s * np.arange(count + 1)
        horizon = Horizon.over(times, request, stores.model, tuning)
        horizon = horizon.brightened(request, stores.model, tuning.clear_sky_bias)
        x, switch = stores.lumped_state(request.estimate.x), present_switch(request, stores, tuning)
        if not all(np.isfinite(numbers).all() for numbers in (x, horizon.d, horizon.prices)):
            raise PlanningError("the state or the forecast holds a number that is not finite")
        allowed = allowed_now(request, stores)
        if switch.locked_s > 0:
            held = stores.is_on == switch.on
            allowed = allowed & held if (allowed & held).any() else held
        steps, reached = fit_modes(stores, horizon, x, allowed, min(self._binary_steps, count))
        return System(
            stores,
            horizon,
            stores.means @ x,
            steps,
            reached,
            make_blocks(stores, horizon, len(steps), reached),
            switch,
            tuning.start_cost * horizon.kwh,
            self._first_costs(request, horizon, x),
        )

    def _first_costs(self, request: PlanRequest, horizon: Horizon, x: Array) -> Array:
        """For discomfort through lags that only the coarse model has, and for a change of mind."""
        stores, d, step_s = self._stores, horizon.d[0], self._tuning.plan_step_s
        felt = [self._writer.discomfort(request, d, (row, step_s)) for row in stores.commands]
        counted = stores.try_all(x, d, step_s)[1][:, -1]
        costs: Array = np.maximum(np.array(felt) - counted, 0) * horizon.prices[0, -1]
        if request.following:
            other = (stores.commands != stores.model.command_vector(request.following)).any(axis=1)
            costs[other] += self._tuning.trivial_gain * horizon.kwh
        return costs

    def _stores_for(self, request: PlanRequest) -> StoreModel:
        if (request.season, request.limits) != self._premises:
            season = self._plant.season(request.season)
            # A region's corners double with each store.
            self._stores = StoreModel(self._plant, season, request.limits, most_grids=3)
            self._premises = request.season, request.limits
        return self._stores

    def _legs(self, system: System, solution: Solution, x: Array) -> list[Leg]:
        """The binary steps, then whole choices that follow the relaxed plan, all simulated."""
        stores, horizon, switch = system.stores, system.horizon, system.switch
        step_s, legs = self._tuning.plan_step_s, []
        for k in range(len(horizon.d) if self._preview else min(2, len(horizon.d))):
            reached, meters = stores.try_all(x, horizon.d[k], step_s)
            if k < len(solution.choices):
                choice = solution.choices[k]
            else:
                totals = meters @ horizon.prices[k]
                totals += _cost_to_go(system, solution, horizon.times[k + 1], reached)
                switches = stores.is_on != switch.on
                totals[switches] += (
                    np.inf if switch.locked_s else system.start_cost * (not switch.on)
                )
                choice = int(totals.argmin())
            x, switch = reached[choice], stores.switch_after(switch, choice, step_s)
            legs.append(Leg(choice, x, meters[choice]))
        return legs


def _cost_to_go(system: System, solution: Solution, time: float, states: Array) -> Array:
    """Near the relaxed plan, for each row of the model's states, less a constant."""
    stores = system.stores
    # A block runs at the temperatures of its end, and prices heat as at its start.
    end = int(np.searchsorted(solution.times, time - 1e-3))
    strayed, slopes = states @ stores.means.T - solution.temps[end], solution.slopes[end - 1]
    pull = _PULL * system.horizon.kwh * stores.capacities / JOULES_PER_KWH
    pull *= solution.temps[end] > system.blocks[0].kinks - 1e-3
    cost: Array = strayed @ slopes + np.abs(strayed) @ pull
    return cost + stores.unplanned_cost(states, system.horizon.mean_weights(stores.model))
