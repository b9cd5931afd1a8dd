import asyncio
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from controller.planning.schedule import PlanSchedule
from controller.plantfile import parse, template
from controller.safety.orders import Mode
from controller.studies.closed_loop import ClosedLoop
from controller.studies.scenario import Scenario
from plant_io.clock import Instant
from plant_io.errors import InputError
from plant_io.feeds.weather import bundled_weather
from tests.controller.service.rig import running
from tests.controller.service.test_storage import restart
from tests.steady import spare_port

weather = cache(bundled_weather)


def morning(plant="solar-hot-water", **more):
    file = parse(template(plant, "modbus", spare_port()))
    return Scenario(file, weather(), weather().start_of("03-01") + 6 * 3600, 0.1, **more)


@pytest.fixture
def shower(tmp_path):
    """50 L in five minutes from 06:07."""
    rows = (f"2019-03-01 06:{minute:02},{10 * (7 <= minute < 12)}\n" for minute in range(30))
    (tmp_path / "shower.csv").write_text("time,L\n" + "".join(rows))
    return tmp_path / "shower.csv"


@pytest.mark.parametrize("step_s", [7, 30, 200])
def test_the_simulator_draws_the_files_volume_at_any_step(shower, step_s):
    scenario = morning(draws=shower, poll_s=step_s)
    truth, flows = scenario.true_plant(), []
    truth._input_step_s = step_s
    column = truth.model.disturbance_index[scenario.true_draws.draws.unknown]
    for _ in range(1200 // step_s):
        truth.advance({}, step_s)
        flows.append(truth.disturbances[column])
    assert sum(flows) * step_s == approx(0.05)
    assert np.count_nonzero(flows) <= 300 / step_s + 2


def test_a_plant_without_draws_refuses_a_file_of_them(shower):
    with pytest.raises(InputError, match="no hot water is drawn from solar-cooling"):
        morning("solar-cooling", draws=shower)


def test_only_a_perfect_forecast_knows_the_draws(shower):
    scenario = morning(draws=shower)
    draws, start = scenario.true_draws.draws, scenario.start
    assert draws.unknown not in ClosedLoop(scenario).forecaster.update(start).inputs.series
    outlook = ClosedLoop(replace(scenario, forecast="perfect")).forecaster.update(start)
    means = outlook.inputs.means(start + np.array([0, 900.0]))
    assert (900 * means[draws.unknown][0], means[draws.reserve][0]) == approx((0.05, 0))


def requests(scenario, minutes, disturb=lambda truth: None):
    """The optimiser beside a plant at rest. It gets every plan that it asks for."""
    loop = ClosedLoop(scenario)
    truth, state, asked = loop.truth, loop.state, []
    optimiser = state.optimiser
    optimiser.outlook = loop.forecaster.update(truth.time)
    while (since_s := truth.time - scenario.start) <= 60 * minutes:
        disturb(truth)
        now = Instant(truth.time, since_s)
        if request := optimiser.update(truth.measure(), now, truth.plant.seasons[0], state.orders):
            optimiser.schedule._asked = None
            asked.append(request)
        truth.advance({}, 60)
    return optimiser, asked


def test_the_controller_learns_a_shower_from_temperatures_alone(shower):
    optimiser, asked = requests(morning(draws=shower), 50)
    (day,) = optimiser.habits.days.values()
    assert day.volumes.sum() == approx(0.05, rel=0.2)
    assert day.volumes.argmax() in (24, 25)
    assert optimiser.habits.unknown in asked[0].habits.series


def test_large_corrections_of_one_layer_call_for_a_plan_every_five_minutes_at_most(shower):
    scenario = morning(draws=shower)
    tuning = scenario.file.tuning.model_copy(update={"sample_s": 60.0, "large_correction": 1e-4})
    scenario = replace(scenario, file=scenario.file.model_copy(update={"tuning": tuning}))
    _, asked = requests(scenario, 20)
    assert [r.time - scenario.start for r in asked if r.afresh] == [0, 60, 360, 660, 960]


def test_habits_outlast_a_restart_with_other_parameters(shower, tmp_path, monkeypatch):
    monkeypatch.setattr(PlanSchedule, "is_due", lambda *_: False)  # learning needs no plan

    async def main():
        async with running(morning(draws=shower), Mode.SHADOW) as rig:
            await restart(rig, tmp_path / "data")
            await rig.poll(25, seconds=60)
            (before,) = rig.service.state.optimiser.habits.days.items()
            file = rig.service.file
            changed = file.model_copy(update={"parameters": {"collector": {"area": 5.0}}})
            await restart(rig, tmp_path / "data", away_s=600, file=changed)
            return before, rig.service.state.optimiser.habits.days

    (number, day), after = asyncio.run(main())
    assert day.volumes.sum() > 0.02
    assert after[number].volumes == approx(day.volumes, abs=1e-6)
    assert after[number].seen_s == approx(day.seen_s, abs=1)
