from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from controller.planning.steady import EquilibriumSolver
from controller.plantfile import load_plant_or_file
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import Scenario
from plant_io.feeds.weather import bundled_weather, read_weather
from tests.cases.broken_cloud import pooled_errors
from tests.plants.solar import RUNNING

STEADY_SUN = {"irradiance": 930.0, "temp_air": 30.0, "lit_share": 1.0, "stow_offset": 90.0}


def steady_loop(seed, variant="conserving"):
    """A true plant that is up to 15 % off, under a sun that stands still."""
    file, weather = load_plant_or_file("solar-cooling"), bundled_weather()
    file = file.model_copy(
        update={
            "parameters": {"variant": variant},
            "tuning": file.tuning.model_copy(update={"planner": "steady", "replan_s": 3600.0}),
        }
    )
    loop = ClosedLoop(
        Scenario(file, weather, weather.start_of("07-01") + 6 * 3600, 0.45, 0.15, seed)
    )
    loop.truth.forced_inputs.update(STEADY_SUN, wind_speed=0.0)
    return loop


def settle_near(loop, output, value, by):
    """Sets the input `by` so that the true plant can rest with `output` at `value`.

    Only a narrow band of loads lets the hot loop rest between gas mode and defocusing.
    """
    model = loop.truth.plant.model().averaged()
    solver, name, (low, high) = EquilibriumSolver(model), by[0], by[1:]
    u = model.command_vector(RUNNING | {"pump_flow": 4.2e-4, "chilled_setpoint": 11.5})
    guess = model.state_vector({"hot_loop": 170, "cold_tank": 12})

    def miss(level):
        d = model.disturbance_vector(STEADY_SUN | {name: level})
        return solver.solve(guess, u, d).outputs[model.output_index[output]] - value

    loop.truth.forced_inputs[name] = brentq(miss, low, high)


def final_errors(loop, outputs):
    """Mean of true value minus target over the last two hours of the run."""
    errors = []
    for _ in range(round(loop.scenario.days * 86400 / loop.scenario.poll_s)):
        loop.poll()
        if step := loop.state.optimiser.step:
            errors.append([loop.truth.true_value(name) - step.outputs[name] for name in outputs])
    return dict(zip(outputs, np.mean(errors[-240:], axis=0), strict=True))


class FixedTargets:
    """The steady plan, with targets that the planner's own model would not have chosen."""

    def __init__(self, planner, **targets):
        self._planner, self._targets = planner, targets

    def plan(self, request):
        plan = self._planner.plan(request)
        step = plan.steps[0]
        return replace(plan, steps=(replace(step, outputs={**step.outputs, **self._targets}),))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_both_temperatures_settle_on_their_targets_despite_mismatch(seed):
    loop = steady_loop(seed)
    settle_near(loop, "collector_outlet", 173.0, by=("irradiance", 700, 1400))
    loop.planner = FixedTargets(loop.planner, collector_outlet=173.0, supply=11.5)
    errors = final_errors(loop, ["collector_outlet", "supply"])
    assert abs(errors["collector_outlet"]) < 0.1
    assert abs(errors["supply"]) < 0.05


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_identified_plant_settles_on_the_power_sum_that_the_rto_sets(seed):
    loop = steady_loop(seed, "identified")
    settle_near(loop, "collector_outlet", 170.0, by=("irradiance", 600, 1400))
    assert abs(final_errors(loop, ["power_sum"])["power_sum"]) < 100  # W, of some 23 kW


@pytest.mark.long
def test_the_mpc_tracks_the_supply_better_than_a_tuned_pi_loop_under_broken_cloud(shared_data):
    weather = read_weather(shared_data / "weather" / "minute_dtu_lyngby_2017-06.csv.gz")
    days = ["06-20", "06-21", "06-26"]
    # The best gains of the benchmark's grid on these same days.
    pi = pooled_errors(weather, days, {"collector_outlet": (0, 2e-7), "supply": (0.3, 0.05)})
    mpc = pooled_errors(weather, days, None)
    assert mpc["supply"] < pi["supply"]
    # The outlet is out of reach under cloud: both hold the least flow, and neither can do more.
    assert mpc["collector_outlet"] == pytest.approx(pi["collector_outlet"], rel=1e-3)
