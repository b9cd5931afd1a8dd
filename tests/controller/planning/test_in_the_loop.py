"""When plans are asked for, and how they are followed, on the simulated plant."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from controller.planning.discrete.course import Course, Leg
from controller.planning.discrete.writer import PlanWriter
from controller.planning.horizon import Horizon
from controller.plantfile import load_plant_or_file
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import Scenario
from plant_io.feeds.weather import bundled_weather
from tests.controller.planning.rig import store_model
from tests.plants.solar import HOUR


class Scripted:
    """Plans whichever choice it is told to, and reviews that at every sample."""

    def __init__(self, plant, tuning, season):
        self.choice, self.stores = 0, store_model(plant, season)
        self._tuning, self._writer = tuning, PlanWriter(plant, tuning)

    def plan(self, request):
        stores, step_s = self.stores, self._tuning.plan_step_s
        times = request.time + np.array([0, step_s])
        horizon = Horizon.over(times, request, stores.model, self._tuning)
        x = stores.lumped_state(request.estimate.x)
        reached, meters = stores.try_all(x, horizon.d[0], step_s)
        legs = [Leg(self.choice, reached[self.choice], meters[self.choice])]
        course = Course(horizon, x, legs, {store.name: 0.0 for store in stores.stores})
        return self._writer.write("scripted", request, stores, course, 300.0)


def scripted_loop(day="07-08", hour=0, season="summer"):
    weather, file = bundled_weather(), load_plant_or_file("solar-cooling")
    # Scripted choices ignore comfort, for which the rules would otherwise take over.
    file = file.model_copy(update={"tuning": file.tuning.model_copy(update={"do_no_harm": False})})
    loop = ClosedLoop(Scenario(file, weather, weather.start_of(day) + hour * HOUR, 1, poll_s=60))
    loop.planner = Scripted(loop.state.plant, file.tuning, season)
    return loop


def fresh_plans(loop, minutes):
    """The minutes at which a plan is asked for afresh."""
    requests = [loop.poll().plan_request for _ in range(minutes)]
    return [minute for minute, request in enumerate(requests) if request and request.afresh]


@pytest.fixture
def quiet_night():
    """Just after a fresh plan, with no news from the forecaster."""
    loop = scripted_loop()
    fresh_plans(loop, 30)
    loop.forecaster.update = lambda time: None
    loop.state.optimiser.schedule.hasten()
    assert fresh_plans(loop, 5) == [0]
    return loop


def test_it_plans_afresh_on_schedule(quiet_night):
    assert fresh_plans(quiet_night, 120) == [55, 115]


def test_it_plans_afresh_on_a_new_outlook(quiet_night):
    optimiser = quiet_night.state.optimiser
    optimiser.outlook = replace(optimiser.outlook)
    assert fresh_plans(quiet_night, 10) == [0]


@pytest.mark.parametrize(("kelvin", "replans"), [(0.3, False), (15, True)])
def test_it_plans_afresh_only_on_a_large_correction(quiet_night, kelvin, replans):
    truth = quiet_night.truth
    truth.state[[state.store == "hot_tank" for state in truth.model.states]] += kelvin
    assert bool(fresh_plans(quiet_night, 20)) == replans


@pytest.mark.parametrize(("day", "season"), [("07-08", "summer"), ("01-15", "winter")])
def test_the_tracker_follows_through_every_configuration_without_a_bump(day, season):
    loop = scripted_loop(day, 7, season)
    stores, optimiser = loop.planner.stores, loop.state.optimiser
    moves, model = {move.command: move for move in stores.season.moves}, stores.model
    decisions, errors = [loop.poll()], []
    for choice in np.random.default_rng(0).permutation(len(stores.choices)):
        loop.planner.choice = int(choice)
        optimiser.schedule.hasten()
        decisions += [loop.poll() for _ in range(17)]
        last, step = decisions[-1], optimiser.step
        planned = dict(zip(model.command, stores.commands[choice], strict=True))
        shed = {store.shedding.command for store in stores.stores if store.shedding}
        for name in planned.keys() - moves.keys() - last.exceptions.keys() - shed:
            assert last.commands[name] == planned[name], (step.doing, name)
        errors.append(
            loop.truth.true_value("supply") - step.references.at(loop.truth.time)["supply"]
        )
    assert {decision.source for decision in decisions[1:]} == {"optimiser"}
    assert np.abs(errors).max() < 0.5  # K
    for before, after in itertools.pairwise(decisions[1:]):
        for name, move in moves.items():
            values = before.commands[name], after.commands[name]
            # Starting or stopping a pump is a switch, not a move.
            if model.command[name].off not in values:
                assert abs(values[1] - values[0]) <= move.max_step * (1 + 1e-6), name
