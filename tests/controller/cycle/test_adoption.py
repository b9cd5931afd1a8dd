import pytest

from controller.estimation.parameter_set import ParameterSet
from controller.plantfile import build_plant, load_plant_or_file
from controller.service.planner_hosts.host import Recalibrated
from tests.controller.sites import loop_of, run, shipped

BETTER = ParameterSet(
    values={"hp1.efficiency_factor": 0.8, "rooms.heat_loss_w_k": 4200.0},
    levels={"hp1_efficiency": 0.8, "rooms_loss": 1.2},
)


class Listener:
    heard = None

    def observe(self, seen):
        self.parameters = seen.parameters

    def adopt(self, before, after):
        self.heard = before.parameters.rooms.heat_loss_w_k, after.parameters.rooms.heat_loss_w_k


def test_a_new_model_keeps_state_timers_and_guard_and_counts_nothing_twice():
    loop = loop_of(shipped("school"))
    state, requests, plan = loop.state, [], loop.planner.plan
    loop.planner.plan = lambda request: requests.append(request) or plan(request)
    state.learning.learners["listener"] = listener = Listener()
    run(loop, 30)
    column, ekf = state.plant.model().disturbance_index, state.optimiser.estimator.filter
    rows = {u.name: len(ekf.x) + i for i, u in enumerate(state.plant.model().unknowns)}
    for name, level in BETTER.levels.items():  # as if the filter had found them already
        ekf.mean[rows[name]] = level
        ekf.covariance[rows[name]] = ekf.covariance[:, rows[name]] = 0
        ekf.covariance[rows[name], rows[name]] = 1e-6
    x, hours, guard, filed = ekf.x.copy(), dict(state.fleet.hours), state.guard, state.plant
    state.adopt(BETTER)
    assert (state.fleet.hours, state.guard, state.plant) == (hours, guard, filed)
    assert state.optimiser.estimator.filter.x == pytest.approx(x)
    assert [state.estimate.d[column[name]] for name in BETTER.levels] == pytest.approx([1, 1])
    assert listener.heard == (3500, 4200)
    assert loop.poll().source == "optimiser"
    assert (requests[-1].parameters, listener.parameters) == (BETTER.values, BETTER)

    made = []

    def factory(plant, tuning):
        made.append(plant.parameters.hp1.efficiency_factor)
        return type("Planner", (), {"plan": lambda *_: None})()

    host = Recalibrated(loop.scenario.file, factory)
    for request in requests[0], requests[-1], requests[-1], requests[0]:
        host.plan(request)
    assert made == [1, 0.8, 1]


def test_no_parameter_widens_a_command_s_range():
    plant = build_plant(load_plant_or_file("smart-grid-heat-pump"))
    better = plant.calibrated({"roof.collector_efficiency": 0.7})
    assert better.model().command["solar_heat"] == plant.model().command["solar_heat"]
    assert better.calibrated({}) is plant
