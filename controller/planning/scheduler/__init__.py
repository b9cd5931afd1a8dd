"""The unit-commitment scheduler of a network: which machine runs when, and how hard."""

import numpy as np

from controller.planning.horizon import Horizon, lumping
from controller.planning.plan import Plan, PlanningError, PlanRequest
from controller.planning.scheduler.basis import Basis
from controller.planning.scheduler.commitment import Commitment
from controller.planning.scheduler.imposed import imposed
from controller.planning.scheduler.linear import Lineariser, Premises
from controller.planning.scheduler.reserves import stored_reserve
from controller.planning.scheduler.writer import Course, write
from controller.plantfile.tuning import Tuning
from plant_io.feeds.local_time import clock_at
from plants.model import Array
from plants.network.network import UNLISTED
from plants.plant import Plant

_SECOND_DAY_S = 86400.0
_SHIFT_FADES_S, _TEPID_FADES_S = 2 * 3600.0, 12 * 3600.0
_NEWEST = 0.5
"""Of the newest plan, in the course that the next is linear about. More would oscillate."""
_USUAL_S = 2 * 86400.0
_PRICE_STEP = 0.15
_MOST_ROUNDS, _TRUSTED_K = 3, 4.0
"""It is solved again while its first hours take a store so far from that course."""
_IDLE_SHARE = 0.2
"""Of the mean output, counted in idle steps too. Otherwise hot water would look free then."""


class Scheduler:
    def __init__(self, plant: Plant, tuning: Tuning, preview: bool = True) -> None:
        assert plant.family.network
        self._plant, self._tuning, self._preview = plant, tuning, preview
        self.network = plant.family.network(plant.parameters)
        limits = (limit for limit in plant.limits if limit.kind != "hard")
        read = (name for k in limits for name in (k.signal, k.during, k.prepare_during) if name)
        self.lineariser = Lineariser(self.network, list(dict.fromkeys(read)))
        # Only whole decisions can be followed, so they must last until the next plan.
        self._near_s = max(tuning.near_s, tuning.replan_s + tuning.plan_step_s)
        self._lumping = lumping(plant)
        self._stores = [
            self.lineariser.node_state[name]
            for name, node in self.network.nodes.items()
            if node.kind == "tank" and not node.is_cylinder(name, self.network.graph)
        ]
        self._last: tuple[Array, Array, Array] | None = None
        """Times of the steps' boundaries, the states at them, and the commands between."""
        self._basis: Basis | None = None
        self._usual_values = np.zeros(len(self.lineariser.model.states))

    def plan(self, request: PlanRequest) -> Plan:
        last = self._last
        if last and not last[0][0] <= request.time < last[0][-1] - _SECOND_DAY_S / 2:
            self._last = None
        first = self._last is None
        course = self._solved(request, first)
        for _ in range(_MOST_ROUNDS - 1):
            moved = np.abs(course.x - course.premises.x)[self._stores, : course.premises.near]
            if course.solution.hurried or (not first and moved.max(initial=0) < _TRUSTED_K):
                break
            try:
                course = self._solved(request, first)
            except PlanningError:
                break  # the round before has a checked answer
        return write(self._plant, self.lineariser, self._tuning, course, self._preview)

    def _solved(self, request: PlanRequest, first: bool) -> Course:
        commitment, premises = self.formulate(request)
        seconds, times = self._tuning.plan_deadline_s / 2 / _MOST_ROUNDS, premises.horizon.times
        solution = commitment.program.solve(seconds, commitment.turnover, times, self._basis)
        self._basis, x = solution.basis, solution.values[commitment.x]
        u = np.maximum(solution.values[commitment.u], 0) * commitment.scale[:, None]
        self._remember_values(request.time, commitment.marginal_values(solution.row_duals), first)
        self._remember(premises, x, u)
        return Course(premises, commitment, solution, x, u)

    def formulate(self, request: PlanRequest) -> tuple[Commitment, Premises]:
        times = self._grid(request)
        horizon = Horizon.of_means(times, request, self._plant.model(), self._tuning)
        start = self._lumping @ request.estimate.x
        stopped, running, pinned = imposed(self.network, self._plant.model(), request)
        premises = Premises(
            request,
            horizon,
            self._inputs(request, horizon),
            start,
            *self._nominal(times, start),
            near=max(int(np.count_nonzero(times[:-1] < request.time + self._near_s - 1)), 1),
            stopped_until=stopped,
            running_until=running,
            pinned=pinned,
            usual_values=self._usual_values,
        )
        stores = self._plant.seasons[0].stores
        return Commitment(self.network, self.lineariser, self._tuning, stores, premises), premises

    def _grid(self, request: PlanRequest) -> Array:
        """Short steps, then ones that grow from `far_step_s` to four times that, by the clock.

        A step also begins at each edge of a schedule or a demand charge, and at a jump in price.
        """
        tuning, now, outlook = self._tuning, request.time, request.outlook
        step_s = tuning.plan_step_s
        times = step_s * np.arange(
            (now + step_s / 3) // step_s + 1, (now + tuning.horizon_s) // step_s + 1
        )
        clock = clock_at(times, outlook.timezone)
        far_s = max(tuning.far_step_s // step_s, 1) * step_s
        long_s = far_s * (
            1 + (times - now > _SECOND_DAY_S / 2) + 2 * (times - now > 1.25 * _SECOND_DAY_S)
        )
        kept = (times - now < self._near_s + step_s) | (clock % long_s < step_s)
        before, after = (outlook.inputs.sample(times + side * step_s / 2) for side in (-1, 1))
        for signal in self._plant.model().inputs:
            if signal.name.endswith("_open") and signal.name in before:
                kept |= np.abs(before[signal.name] - after[signal.name]) > 0.5
        before, after = (outlook.weights.sample(times + side * step_s / 2) for side in (-1, 1))
        for name, weights in before.items():
            jumps = np.abs(after[name] - weights) > _PRICE_STEP * np.abs(weights).mean()
            kept |= jumps & (clock % far_s < step_s)
        for charge in outlook.demand_charges:
            kept |= charge.covers(clock - step_s / 2) != charge.covers(clock + step_s / 2)
        kept[-1] = True
        return np.concatenate([[now], times[kept]])

    def _inputs(self, request: PlanRequest, horizon: Horizon) -> Array:
        coarse, lumped, times = self._plant.model(), self.lineariser.model, horizon.times
        middles, column = (times[:-1] + times[1:]) / 2, lumped.disturbance_index
        d = np.tile(lumped.disturbance_vector({})[:, None], middles.size)
        for name in column.keys() & coarse.disturbance_index.keys():
            d[column[name]] = horizon.d[:, coarse.disturbance_index[name]]
        if UNLISTED in request.loads:
            d[column[UNLISTED]] = request.loads[UNLISTED].over(times)["mean"]
        sampled = request.outlook.inputs.sample(middles)
        for signal in lumped.inputs:
            if signal.choices and signal.name in sampled:
                d[column[signal.name]] = sampled[signal.name].round()
        for name in self.network.machines:
            d[column[f"{name}_fault"]] = name in request.unavailable
            d[column[f"{name}_local_off"]] = 0
        estimated = dict(zip(coarse.output_index, request.estimate.outputs.tolist(), strict=True))
        for name, node in self.network.nodes.items():
            if f"{name}_tepid" in column:
                layers = [estimated[each] for each in node.thermometers(name)]
                fading = np.exp((times[0] - middles) / _TEPID_FADES_S)
                tepid = node.tepid(name, self.network.graph, layers) * fading
                reserve = stored_reserve(name, self.network, coarse, request, times)
                d[column[f"{name}_tepid"]] = tepid + reserve
        return d

    def _nominal(self, times: Array, start: Array) -> tuple[Array, Array]:
        """The last plans' course on these steps, moved to where the plant now is."""
        model, steps = self.lineariser.model, times.size - 1
        u = np.tile(model.command_vector({})[:, None], steps)
        if self._last is None:
            return np.tile(start[:, None], steps), u
        x, u = self._resampled(times)
        shift = (start - x[:, 0])[:, None] * np.exp((times[0] - times[1:]) / _SHIFT_FADES_S)
        usual = u @ np.diff(times) / (times[-1] - times[0])
        return x[:, 1:] + shift, u + _IDLE_SHARE * (usual[:, None] - u)

    def _resampled(self, times: Array) -> tuple[Array, Array]:
        assert self._last
        known, x, u = self._last
        # Beyond its end, the last plan is taken to repeat the day before.
        moved = np.where(times > known[-1], times - _SECOND_DAY_S, times)
        middles = (times[:-1] + times[1:]) / 2
        middles = np.where(middles > known[-1], middles - _SECOND_DAY_S, middles)
        steps = np.clip(known.searchsorted(middles) - 1, 0, known.size - 2)
        return np.array([np.interp(moved, known, each) for each in x]), u[:, steps]

    def _remember_values(self, time: float, values: Array, first: bool) -> None:
        weight = 1.0 if first or not self._last else -np.expm1((self._last[0][0] - time) / _USUAL_S)
        self._usual_values = self._usual_values + weight * (values - self._usual_values)

    def _remember(self, premises: Premises, x: Array, u: Array) -> None:
        times, x = premises.horizon.times, np.column_stack([premises.start, x])
        if self._last:
            old_x, old_u = self._resampled(times)
            x, u = old_x + _NEWEST * (x - old_x), old_u + _NEWEST * (u - old_u)
        self._last = times, x, u
